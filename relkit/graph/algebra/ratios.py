from relkit.graph.symbolic.rational_functions import Ratio as Ratio  # moved
from relkit.graph.symbolic.rational_functions import too_large as too_large  # moved
