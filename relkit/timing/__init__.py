"""Distributions of time: of one step, and of a whole process or graph."""

from relkit.timing.result import TimeDistribution

__all__ = ["TimeDistribution"]
