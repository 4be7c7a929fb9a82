"""The best of many variants of a model: where to put checks, and how many spares to buy."""

from relkit.design.model import Design
from relkit.design.results import DesignResult

__all__ = ["Design", "DesignResult"]
