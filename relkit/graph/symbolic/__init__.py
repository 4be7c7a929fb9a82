"""The algebra behind formulas. Each module builds on the one before.

polynomials   expanding and factoring, by FLINT
ratios        probabilities, as cancelled ratios of polynomials
terms         H-functions with their means and variances, under the rules of reduction
symbols       what each variable is called and stands for
writing       terms as sympy expressions, with letters for their long parts
notation      those expressions as LaTeX
"""
