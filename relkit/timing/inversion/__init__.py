"""Numerical inversion of the Laplace transform of a time, with an error for every value."""
