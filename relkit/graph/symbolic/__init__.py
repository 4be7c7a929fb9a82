"""The formulas of a graph, derived in symbols. Each module builds on those before it.

names                users' names in LaTeX; it alone loads neither FLINT nor sympy
rational_functions   probabilities, as cancelled ratios of polynomials
path_algebra         H-functions with their means and variances, and the symbols in them
printing             those as sympy expressions with letters for long parts, and as LaTeX
formulas             what the user receives, from any flow graph in symbols
derivation           the symbols of a `Graph`'s own arcs
"""
