from relkit.graph.reduction import Reduction as Reduction  # moved
from relkit.graph.symbolic.formulas import symbolic_reduction as record  # moved
