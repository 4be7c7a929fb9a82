"""The distribution of one step's time, once every field is a number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.numbers import Array


@dataclass(frozen=True)
class Law:
    form: str
    numbers: tuple[float, ...]
    frozen: Any = None

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        form, n = self.form, self.numbers
        if form == "scipy":
            return np.asarray(self.frozen.rvs(size=size, random_state=generator), float)
        mean, variance = moments(form, n)
        if not variance:
            return np.full(size, float(mean))
        if form == "normal":
            return generator.normal(*n, size)
        if form == "lognormal":
            spread = math.log1p(variance / mean**2)
            return generator.lognormal(math.log(mean) - spread / 2, spread**0.5, size)
        if form == "uniform":
            return generator.uniform(*n, size)
        if form == "pert":
            a, m, b = n
            return a + (b - a) * generator.beta(
                1 + 4 * (m - a) / (b - a), 1 + 4 * (b - m) / (b - a), size
            )
        if form == "discrete":
            half = len(n) // 2
            return generator.choice(n[:half], size, p=np.array(n[half:]) / sum(n[half:]))
        return generator.gamma(mean**2 / variance, variance / mean, size)


ZERO = Law("fixed", (0.0,))


def of_form(form: str, numbers: tuple[float, ...]) -> Law:
    return Law(form, numbers)


def of_scipy(frozen: Any) -> Law:
    return Law("scipy", (), frozen)


def moments(form: str, fields: Sequence[Any]) -> tuple[Any, Any]:
    """Mean and variance in plain arithmetic, which serves numbers, arrays and symbols alike."""
    match form, *fields:
        case "fixed", value:
            return value, 0
        case "exponential", mean:
            return mean, mean**2
        case "gamma", shape, scale:
            return shape * scale, shape * scale**2
        case "uniform", least, most:
            return (least + most) / 2, (most - least) ** 2 / 12
        case "pert", least, likely, most:
            rise, fall = likely - least, most - likely
            return (least + 4 * likely + most) / 6, (5 * rise + fall) * (rise + 5 * fall) / 252
        case "discrete", *both:
            half = len(both) // 2
            pairs, total = list(zip(both[:half], both[half:], strict=True)), sum(both[half:])
            mean = sum(value * chance for value, chance in pairs) / total
            return mean, sum((value - mean) ** 2 * chance for value, chance in pairs) / total
    mean, sd = fields
    return mean, sd**2
