from relkit.graph.symbolic.names import tex_name as tex_name  # moved
