"""Distributions of time: of one step, and of a whole process or graph."""

from relkit.timing.distributions import RESOURCES

__all__ = ["RESOURCES"]
