from relkit.fuzzy.optimisation.problem import Problem as Problem  # moved
