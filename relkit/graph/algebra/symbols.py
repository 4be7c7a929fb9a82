from relkit.graph.symbolic.path_algebra import Symbols as Symbols  # moved
