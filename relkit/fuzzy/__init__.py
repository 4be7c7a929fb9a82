"""Fuzzy numbers, and the extension principle applied to a whole model."""

from relkit.fuzzy.extension import extend
from relkit.fuzzy.linguistic_terms import terms
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.results import FuzzyResult, Prediction

__all__ = ["FuzzyNumber", "FuzzyResult", "Prediction", "extend", "terms"]
