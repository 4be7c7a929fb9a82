from relkit.timing.distributions import Law as Law  # moved
from relkit.timing.distributions import law_of_form as of_form  # moved
