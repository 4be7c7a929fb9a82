"""Numerical inversion of the Laplace transform of a time, with an error for every value."""

from relkit.timing.inversion.laplace import PROMISED_ERROR as PROMISED  # moved
from relkit.timing.inversion.laplace import Inversion as Inversion  # moved
