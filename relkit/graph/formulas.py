from relkit.graph.symbolic.formulas import Formulas as Formulas  # moved
from relkit.graph.symbolic.formulas import reduced_formulas as reduced_formulas  # moved
from relkit.graph.symbolic.formulas import written_formulas as written_formulas  # moved
