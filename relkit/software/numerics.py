"""Functions of the growth models that keep their digits near 0, and two ways to find a time."""

from typing import Any

import numpy as np

from relkit.core.numbers import Array
from relkit.core.roots import Test, bisect

Real = Array | float

allow_nonfinite = np.errstate(all="ignore")
"""Decorates code in which infinities and NaN are answers: "never", "impossible"."""

KS_CRITICAL = 1.358
"""The 5% point of √n times the Kolmogorov-Smirnov distance."""

_TINY = 1e-300
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_NODES + 1) / 2, (_NODES + 1) * _WEIGHTS / 4


def decay_mean(x: Any) -> Array:
    """∫₀¹ exp(−xs) ds = (1 − exp(−x))/x."""
    x = -_TINY - x
    return np.asarray(np.expm1(x) / x)


def decay_moment(x: Any) -> Array:
    """∫₀¹ s exp(−xs) ds. Near 0 its closed form cancels, and Gauss's rule is exact."""
    x = np.asarray(x + _TINY)
    near = np.exp(-x[..., None] * _NODES) @ _WEIGHTS
    return np.asarray(np.where(np.abs(x) < 2, near, (decay_mean(x) - np.exp(-x)) / x))


def log_ratio(x: Any) -> Array:
    """ln(1 + x)/x."""
    x = x + _TINY
    return np.asarray(np.log1p(x) / x)


def log_power_slope(start: Real, width: Real, power: Array) -> Array:
    """The log of the mean slope of t^power over (start, start + width), or at start."""
    if not np.any(width):
        return np.asarray(np.log(power) + (power - 1) * np.log(start))
    share = -np.expm1(-power * np.log1p(np.divide(width, start)))
    return np.asarray(power * np.log(start + width) + np.log(share / width))


def rayleigh_sum(left: Array, phi: Array, age: Real, probability: float) -> Array:
    """A quantile of the sum of intervals with hazards phi·left·u, phi·(left − 1)·u and so on.

    The first has already lasted `age`. The sum is taken as a gamma with its mean and variance.
    """
    from scipy.special import digamma, erfcx, gammaincinv

    first = np.sqrt(np.pi / 2 / phi / left) * erfcx(age * np.sqrt(phi * left / 2))
    variance = 2 / phi / left - 2 * age * first - first**2
    last = left - np.ceil(left) + np.arange(1, 33)  # these are summed, and any others integrated
    roots = ((last < left - 0.5) / np.sqrt(last)).sum(axis=1, keepdims=True)
    roots += 2 * np.maximum(np.sqrt(np.abs(left - 0.5)) - np.sqrt(last[:, -1:] + 0.5), 0)
    mean = first + np.sqrt(np.pi / 2 / phi) * roots
    variance += (2 - np.pi / 2) / phi * (digamma(left) - digamma(last[:, :1]))
    span = gammaincinv(mean**2 / variance, probability) * variance / mean
    return np.where((left == 0) | np.isinf(left), left, span)


def time_until(pending: Test, scale: float) -> Array:
    """How long something stays pending: 0 if it is not so now, ∞ if it never ends."""
    near, far = 1e-12 * scale, 1e15 * scale
    log = bisect(lambda log: pending(np.exp(log)), np.log([near]), np.log([far]))
    at_first, at_last = pending(np.array([near])), pending(np.array([far]))
    return np.where(at_last, np.inf, np.where(at_first, np.exp(log), 0.0))
