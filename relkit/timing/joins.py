from relkit.timing.min_max import first_of as first_of  # moved
from relkit.timing.min_max import last_of as last_of  # moved
