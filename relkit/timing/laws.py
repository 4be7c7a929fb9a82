"""The distribution of one step's time, once every field is a number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from relkit.core.errors import LimitError, ModelError
from relkit.core.numbers import Array
from relkit.timing.inversion.chebyshev import Table, distinct, nodes
from relkit.timing.inversion.mixtures import Gamma, Mixture, Normal, Tabulated

_LARGEST = 1e100  # its square must be a float too
_TAIL = 1e-16
_MOST_VALUES = 1_000_000


@dataclass(frozen=True)
class Law:
    """The forms are those of a file, but an exponential or a mean with an sd is a "gamma"."""

    form: str
    numbers: tuple[float, ...]
    frozen: Any = None

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        match self.form, *self.numbers:
            case "fixed", value:
                return np.full(size, value, float)
            case "discrete", *_:
                values, chances = _halves(self.numbers)
                return generator.choice(values, size, p=chances)
            case "lognormal", *_:
                return generator.lognormal(*_of_logarithm(*self.numbers), size)
            case "pert", *_:
                least, _, most = self.numbers
                return least + (most - least) * generator.beta(*_beta_shapes(*self.numbers), size)
            case ("scipy",):
                return np.asarray(self.frozen.rvs(size=size, random_state=generator), float)
        return np.asarray(getattr(generator, self.form)(*self.numbers, size))

    @property
    def mean(self) -> float:
        return float(self.frozen.mean() if self.frozen else moments(self.form, self.numbers)[0])

    @property
    def variance(self) -> float:
        return float(self.frozen.var() if self.frozen else moments(self.form, self.numbers)[1])

    @property
    def stride(self) -> float:
        """Its longest fixed time, or its mean."""
        return float(self.mixture.times.max(initial=self.mean))

    @property
    def mixture(self) -> Mixture:
        return _mixture(self)


ZERO = Law("fixed", (0.0,))


def of_form(form: str, numbers: tuple[float, ...]) -> Law:
    """The law of a written form. One that does not vary is fixed, whatever its form."""
    check_sizes(numbers)
    mean, variance = moments(form, numbers)
    if math.sqrt(abs(variance)) <= 1e-13 * abs(mean) or (
        abs(mean) < 1 / _LARGEST and form != "normal" and min(numbers) >= 0
    ):
        return Law("fixed", (float(mean),))
    if form == "exponential":
        return Law("gamma", (1.0, mean))
    if form == "moments":
        return Law("gamma", (mean**2 / variance, variance / mean))
    return Law(form, numbers)


def check_sizes(numbers: Sequence[float]) -> None:
    if (largest := max(map(abs, numbers), default=0)) > _LARGEST:
        raise ModelError(f"{largest:.3g} is too large to compute with; use larger units")


def of_scipy(frozen: Any) -> Law:
    if frozen.dist.name == "norm":
        return of_form("normal", (float(frozen.mean()), float(frozen.std())))
    return Law("scipy", (), frozen)


def moments(form: str, fields: Sequence[Any]) -> tuple[Any, Any]:
    """Mean and variance in plain arithmetic, which serves numbers, arrays and symbols alike."""
    written: Any = form, *fields
    match written:
        case "fixed", value:
            return value, 0
        case "exponential", mean:
            return mean, mean**2
        case "gamma", shape, scale:
            return shape * scale, shape * scale * scale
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


@lru_cache(maxsize=1024)
def _mixture(law: Law) -> Mixture:
    numbers = law.numbers
    match law.form:
        case "fixed":
            return Mixture(np.array(numbers), np.ones(1))
        case "discrete":
            return Mixture(*_halves(numbers))
        case "gamma":
            return Mixture.of(Gamma(*numbers))
        case "normal":
            lead = min(numbers[0], 10 * numbers[1])
            return Mixture.of(Normal(lead, numbers[1] ** 2), numbers[0] - lead)
        case "lognormal":
            start, shape = _lognormal(*_of_logarithm(*numbers)).trimmed()
            return Mixture.of(shape, start)
        case "uniform":
            return Mixture.of(_beta(1, 1, numbers[1] - numbers[0]), numbers[0])
        case "pert":
            return Mixture.of(_beta(*_beta_shapes(*numbers), numbers[2] - numbers[0]), numbers[0])
    if hasattr(law.frozen, "bins") and law.frozen.bins[0][0] >= 0:
        return _of_histogram(*law.frozen.bins)
    return _of_continuous(law.frozen) if hasattr(law.frozen, "pdf") else _of_counts(law.frozen)


def _halves(numbers: tuple[float, ...]) -> tuple[Array, Array]:
    values, chances = np.split(np.array(numbers), 2)
    return values, chances / chances.sum()


def _of_logarithm(mean: float, sd: float) -> tuple[float, float]:
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _beta_shapes(least: float, likely: float, most: float) -> tuple[float, float]:
    share = min(max((likely - least) / (most - least), 0), 1)
    return 1 + 4 * share, 5 - 4 * share


def _lognormal(centre: float, spread: float) -> Tabulated:
    from scipy.special import ndtr

    edges = np.exp(centre + spread * np.linspace(-8, 8, 17 + int(24 * spread)))
    return Tabulated.of(lambda t: ndtr((np.log(t) - centre) / spread), distinct(edges))


def _beta(a: float, b: float, width: float) -> Tabulated:
    from scipy.special import betainc

    return Tabulated.of(lambda t: betainc(a, b, np.minimum(t / width, 1)), np.array([0, width]))


def _of_continuous(frozen: Any) -> Mixture:
    """Whatever lies below 0 counts as 0."""
    start, end = map(float, frozen.support())
    start = max(start, 0)
    if math.isinf(end):
        end = float(frozen.mean() + frozen.std())
        for _ in range(60):
            if not frozen.sf(end) > _TAIL:
                break
            end += end - start
    inner = frozen.ppf([1e-9, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])
    edges = np.array([start, *inner[(start < inner) & (inner < end)], end])
    shape = Tabulated.of(lambda t: frozen.cdf(start + t), distinct(edges) - start)
    below = float(frozen.cdf(start))
    piece = Mixture.of(shape, start).pieces[0]._replace(weight=np.array(1 - below))
    return Mixture(np.zeros(1), np.array([below]), (piece,), shape.table.error)


def _of_histogram(edges: Array, chances: Array) -> Mixture:
    passed = np.append(0, np.cumsum(chances / chances.sum()))
    table = Table(edges - edges[0], nodes(passed[:-1], passed[1:])[..., None])
    start, shape = Tabulated(table).trimmed()
    return Mixture.of(shape, edges[0] + start)


def _of_counts(frozen: Any) -> Mixture:
    first, last = frozen.ppf(_TAIL), frozen.ppf(1 - 1e-14)
    if not last - first < _MOST_VALUES:
        raise LimitError(
            f"this {frozen.dist.name} distribution takes over {_MOST_VALUES:,} values; "
            "use a continuous one in its place"
        )
    values = first + np.arange(round(last - first) + 1.0)
    chances = np.diff(frozen.cdf(values + 0.5), prepend=0)
    return Mixture(np.maximum(values, 0), chances / chances.sum())
