"""Fuzzy numbers, and the extension principle applied to a whole model."""

from relkit.fuzzy.numbers import FuzzyNumber

__all__ = ["FuzzyNumber"]
