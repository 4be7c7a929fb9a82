from relkit.timing.inversion.laplace import Deficits as Deficits  # moved
from relkit.timing.inversion.laplace import common_step as common_step  # moved
