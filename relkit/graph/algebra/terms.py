from relkit.graph.symbolic.path_algebra import PathSet as Term  # moved
