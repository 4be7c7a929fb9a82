"""The distribution of the total time of a process or a graph, exactly and as points to draw.

`TimeDistribution` is the result that users get. Its probabilities come from inverting the model's
Laplace transform, and its moments from the model itself. `Curve` is a quick view of it for charts,
with the normal and gamma approximations that it is compared with.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import ModelError, listed, unknown, warn
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array, describe, read_number
from relkit.core.results import Result, with_units, without_rounding
from relkit.core.units import Units, read_quantity
from relkit.timing.inversion.laplace import PROMISED_ERROR, HFunctions, Inversion
from relkit.timing.inversion.mixtures import Gamma, Normal, Shape

OK, UNFINISHED, ENDLESS = "ok", "unfinished", "endless"
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_SECTIONS = 32  # into which the search for a quantile cuts its bracket
_DOUBTFUL_DENSITY = 1e-5
_STOPPED, _FINISHED, _ERROR_FREE = range(3)  # the columns of the inversion

# For charts.
_POINTS, _MOST_JUMPS = 200, 150
_VISIBLE = 1e-4
_SHOWN_LEVELS = np.array([0.001, 0.995])


def checked(inversion: Inversion, times: Array) -> tuple[Array, Array]:
    """Probabilities by time and column, and their errors; with a warning if those are too large."""
    found, errors = inversion(times)
    if errors.max(initial=0) > PROMISED_ERROR:
        warn(
            f"The chance at time {format_number(times[errors.argmax()], 7)} may be out by "
            f"{format_number(errors.max(), 1)}: the distribution has finer detail there than could "
            "be resolved. Rounding the fixed times to fewer digits usually helps."
        )
    return np.clip(found, 0, 1), errors


@dataclass(frozen=True, eq=False, repr=False)
class TimeDistribution(Result):
    """The distribution of the time at which a process or a graph stops.

    `model.time_distribution()` gives it over all outcomes, and `given` narrows it to some. Times
    and shares may be numbers or arrays. A run that is given up as `unfinished` has stopped, so it
    counts in `cdf` and `quantile`, but it is never on time. An `endless` run never stops.

    Probabilities have an absolute error of at most 1e-6, or else come with a warning.

    Attributes
    ----------
    deadline
        The model's own deadline, or None.
    condition
        The outcomes that were chosen with `given`. It is empty if all count.

    Examples
    --------
    An exponential time with the mean 5 is over by t with the probability 1 − exp(−t/5).

    >>> from relkit.process import Process, Work
    >>> work = Work("enter", errors=0.1, time={"exponential": {"mean": 5}})
    >>> time = Process(work, deadline=10).time_distribution()
    >>> round(time.on_time(), 4), round(time.error_free_on_time(), 4)
    (0.8647, 0.7782)
    >>> round(time.quantile(0.5), 3)
    3.466
    """

    _source: HFunctions
    _labels: tuple[str, ...]
    _probabilities: Array
    _means: Array
    _variances: Array
    deadline: float | None
    condition: tuple[str, ...] = ()

    def given(self, *outcomes: str) -> "TimeDistribution":
        """Return the distribution among the runs that end in one of these outcomes.

        Parameters
        ----------
        *outcomes
            Names of outcomes, such as "ok". At least one must be able to happen.

        Returns
        -------
        TimeDistribution
            The conditional distribution, whose `condition` lists the outcomes. It keeps its
            full accuracy for a rare outcome.
        """
        for outcome in outcomes:
            if outcome not in self._labels:
                raise unknown("outcome", str(outcome), self.outcomes)
        if not any(outcome in self.outcomes for outcome in outcomes):
            raise ModelError(f"no run ends that way; choose among {listed(self.outcomes)}")
        narrowed = replace(self, condition=tuple(o for o in outcomes if o in self.outcomes))
        return with_units(narrowed, self._units)

    @cached_property
    def outcomes(self) -> Mapping[str, float]:
        """The probability of each outcome that can happen, likeliest first."""
        order = np.argsort(-self._shares, kind="stable")[: np.count_nonzero(self._shares)]
        return FrozenMap((self._labels[index], float(self._shares[index])) for index in order)

    @property
    def mean(self) -> float:
        """The mean time. It is infinite if some runs never end."""
        if ENDLESS in self.outcomes:
            return math.inf
        live = self._shares > 0
        return float(self._shares[live] @ self._means[live])

    @property
    def variance(self) -> float:
        """The variance of the time. It is infinite if some runs never end."""
        if ENDLESS in self.outcomes:
            return math.inf
        live = self._shares > 0
        spread = self._shares[live] @ (self._variances + (self._means - self.mean) ** 2)[live]
        return float(without_rounding(self.mean, spread))

    @property
    def sd(self) -> float:
        """The standard deviation of the time."""
        return math.sqrt(self.variance)

    def cdf(self, time: ArrayLike) -> Any:
        """Return the probability of having stopped by a time, that time included.

        Parameters
        ----------
        time
            A number or an array of numbers, in the model's unit of time or as in "90 s".

        Returns
        -------
        float or numpy.ndarray
            P(T ≤ time), in the shape of `time`. Unfinished runs count as stopped.
        """
        return self._probability(time, _STOPPED)

    def on_time(self, deadline: ArrayLike | None = None) -> Any:
        """Return the probability of having finished by the deadline, with or without errors.

        Parameters
        ----------
        deadline
            A number or an array of numbers, in the model's unit of time or as in "90 s". The
            default is the model's own deadline. A run that ends exactly then is on time.

        Returns
        -------
        float or numpy.ndarray
            The probability, in the shape of `deadline`. Unfinished runs do not count.
        """
        return self._probability(self._deadline(deadline), _FINISHED)

    def error_free_on_time(self, deadline: ArrayLike | None = None) -> Any:
        """Return the probability of having finished by the deadline in the outcome `ok`.

        Parameters
        ----------
        deadline
            A number or an array of numbers, in the model's unit of time or as in "90 s". The
            default is the model's own deadline. A run that ends exactly then is on time.

        Returns
        -------
        float or numpy.ndarray
            The probability, in the shape of `deadline`.
        """
        if OK not in self._labels:
            raise ModelError(
                "this model has no outcome 'ok'; for another one, multiply "
                "given(outcome).cdf(time) by outcomes[outcome]"
            )
        return self._probability(self._deadline(deadline), _ERROR_FREE)

    def error(self, time: ArrayLike) -> Any:
        """Return how far `cdf`, `on_time` and `error_free_on_time` may be out at a time.

        Parameters
        ----------
        time
            A number or an array of numbers, in the model's unit of time or as in "90 s".

        Returns
        -------
        float or numpy.ndarray
            The absolute error, in the shape of `time`. It is an estimate and not a proof; the
            true error is usually much smaller.
        """
        times = read_times(time, self._units)
        return _shaped(self._inversion(times.ravel())[1], times)

    def density(self, time: ArrayLike) -> Any:
        """Return the slope of `cdf`. It leaves out the jumps, which `atoms` lists.

        Parameters
        ----------
        time
            A number or an array of numbers, in the model's unit of time or as in "90 s".

        Returns
        -------
        float or numpy.ndarray
            The probability per unit of time, in the shape of `time`.
        """
        times = read_times(time, self._units)
        if not any(mixture.pieces for mixture in self._source.mixtures):
            return _shaped(np.zeros(times.size), times)
        found, errors = self._inversion(times.ravel(), density=True)
        if errors.max(initial=0) > _DOUBTFUL_DENSITY:
            warn(
                f"The density at time {format_number(times.ravel()[errors.argmax()], 7)} changes "
                "too sharply to be resolved; use a difference of cdf() there."
            )
        return _shaped(np.where(found > 1e290, np.inf, np.maximum(found, 0))[:, 0], times)

    def atoms(self, until: float | None = None) -> tuple[Array, Array]:
        """List the jumps of `cdf`: the times that have a probability of their own.

        Jumps below 1e-12 are left out, and so are the smaller ones where there are very many.

        Parameters
        ----------
        until
            The time at which the list ends. The default is 8 standard deviations above the mean.

        Returns
        -------
        tuple of numpy.ndarray
            The times in rising order, and their probabilities.
        """
        until = self._late_time if until is None else float(read_times(until, self._units))
        times, weights = self._inversion.atoms(until)
        kept = weights[:, _STOPPED] > 1e-12
        return times[kept], weights[kept, _STOPPED]

    def quantile(self, level: ArrayLike) -> Any:
        """Return the least time by which a share of the runs has stopped.

        Parameters
        ----------
        level
            The share, above 0 and below 1, or an array of shares.

        Returns
        -------
        float or numpy.ndarray
            The time, in the shape of `level`. It is infinite if that share never stops.
        """
        levels = _read(level)
        if ((levels <= 0) | (levels >= 1)).any():
            raise ModelError("a quantile needs a share between 0 and 1, such as 0.95")
        found = np.full(levels.size, np.inf)
        wanted = levels.ravel() * (1 - 1e-12)  # a level that a jump reaches exactly is reached
        possible = wanted < self._share_stopped
        if possible.any():
            found[possible] = self._quantiles(wanted[possible], self._inversion, 1e-9)
            errors = checked(self._inversion, found[possible])[1]
            if (np.minimum(wanted, 1 - wanted)[possible] < 10 * errors).any():
                warn(
                    "A quantile this far in the tail is only rough, since the probabilities "
                    f"there are known to {format_number(errors.max(), 1)}."
                )
        return _shaped(found, levels)

    def _quantiles(self, levels: Array, inversion: Inversion, precision: float) -> Array:
        """Cut each bracket into `_SECTIONS` parts in a round, and end on a jump if one is there.

        Bisection would need five times as many rounds, and each round is a call of the inversion.
        """

        def cdf(times: Array) -> Array:
            return inversion(times.ravel())[0][:, 0].reshape(times.shape)

        end = self._late_time
        for _ in range(60):
            if cdf(np.array(end)) >= min(levels.max(), self._share_stopped - 1e-10):
                break
            end *= 4
        low = np.zeros(len(levels))
        high = np.where(cdf(np.zeros(1)) >= levels, 0, end)
        for _ in range(200):
            if not len(rows := np.flatnonzero(high - low > precision * high + 1e-280)):
                break
            cuts = np.linspace(low[rows], high[rows], _SECTIONS + 1, axis=1)
            below = cdf(cuts[:, 1:-1]) < levels[rows, None]
            section = np.cumprod(below, axis=1).sum(axis=1)
            each = np.arange(len(rows))
            low[rows], high[rows] = cuts[each, section], cuts[each, section + 1]
        jumps = np.append(inversion.atoms(float(high.max()) * (1 + 1e-9))[0], np.inf)
        nearest = jumps[np.searchsorted(jumps, low)]
        return np.where(nearest <= high * (1 + 1e-9), nearest, high)

    @cached_property
    def _shares(self) -> Array:
        chosen = np.isin(self._labels, self.condition) if self.condition else 1
        return np.asarray(self._probabilities * chosen / (self._probabilities * chosen).sum())

    @cached_property
    def _inversion(self) -> Inversion:
        labels, live = np.array(self._labels), self._shares > 0
        stopped = live & (labels != ENDLESS)
        columns = np.array([stopped, stopped & (labels != UNFINISHED), live & (labels == OK)])
        return Inversion(self._source, columns / self._probabilities[live].sum())

    @property
    def _share_stopped(self) -> float:
        return 1 - self.outcomes.get(ENDLESS, 0)

    @cached_property
    def _late_time(self) -> float:
        """A time by which most runs that stop have stopped."""
        live = (self._shares > 0) & (np.array(self._labels) != ENDLESS)
        shares, means = self._shares[live] / max(self._share_stopped, 1e-300), self._means[live]
        mean = shares @ means
        return float(mean + 8 * np.sqrt(shares @ (self._variances[live] + (means - mean) ** 2)))

    def _probability(self, time: ArrayLike, column: int) -> Any:
        times = read_times(time, self._units)
        found = np.empty(times.size)
        never = np.isposinf(times.ravel())
        found[never] = self._inversion.columns[column] @ self._probabilities
        found[~never] = checked(self._inversion, times.ravel()[~never])[0][:, column]
        return _shaped(np.minimum(found, 1), times)

    def _deadline(self, given: ArrayLike | None) -> ArrayLike:
        if given is not None:
            return given
        if self.deadline is None:
            raise ModelError("the model has no deadline; give one, as in on_time(30)")
        return self.deadline

    @cached_property
    def _figures(self) -> Data:
        quantiles = self.quantile(_LEVELS)
        figures: Data = {"mean": self.mean, "variance": self.variance}
        figures["quantiles"] = dict(zip(map(str, _LEVELS), quantiles.tolist(), strict=True))
        asked = quantiles[np.isfinite(quantiles)]
        if self.deadline is not None:
            figures |= {"deadline": self.deadline, "on_time": self.on_time()}
            if OK in self._labels:
                figures["error_free_on_time"] = self.error_free_on_time()
            asked = np.append(asked, self.deadline)
        return figures | {"error": self.error(asked).max(initial=0)}

    def _data(self) -> Mapping[str, Any]:
        return self._figures

    def _rows(self) -> list[Data]:
        times = self._figures["quantiles"].values()
        return [
            {"share of runs": format_percent(level), "over by time": time}
            for level, time in zip(_LEVELS, times, strict=True)
        ]

    def _dimension(self, name: str) -> str:
        return "time" if name == "over by time" else ""

    def summary(self) -> list[str]:
        """Describe the distribution in words.

        Returns
        -------
        list of str
            Sentences on the mean, the quantiles, the deadline and the accuracy.
        """
        figures, among = self._figures, listed(self.condition, 4)
        time = partial(self._units.amount, dimension="time")
        sentences = [f"These are the runs that end as {among}."] if among else []
        if ENDLESS in self.outcomes:
            sentences.append(f"{format_percent(self.outcomes[ENDLESS])} of the runs never end.")
        else:
            median, late = (time(figures["quantiles"][key]) for key in ("0.5", "0.95"))
            sentences.append(
                f"The time is {time(self.mean)} on average, with a standard deviation of "
                f"{time(self.sd)}. Half of the runs are over by {median}, "
                f"and 95% by {late}."
            )
        if self.deadline is not None:
            sentences.append(
                f"The chance of finishing by {time(self.deadline, digits=6)} is "
                f"{format_percent(figures['on_time'])}."
            )
        bound = 10.0 ** math.ceil(math.log10(max(figures["error"], 1e-12)))
        return [*sentences, f"The probabilities are right to within {format_number(bound)}."]


def read_times(raw: Any, units: Units) -> Array:
    """A time or several, in the model's unit. Any of them may be typed with a unit of its own."""

    def plain(each: Any) -> Any:
        quantity = read_quantity(each)
        return quantity.in_units(units, "time") if quantity else each

    return _read([*map(plain, raw)] if isinstance(raw, list | tuple) else plain(raw))


def _read(raw: ArrayLike) -> Array:
    if isinstance(raw, str):
        return np.array(read_number(raw))
    try:
        numbers = np.asarray(raw, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if np.isnan(numbers).any():
        raise ModelError(f"expected a number or a list of numbers, but found {describe(raw)}")
    return numbers


def _shaped(values: Array, like: Array) -> Any:
    return values.reshape(like.shape) if like.ndim else float(values[0])


@dataclass(frozen=True, eq=False)
class Curve:
    """A time distribution as points to draw. It is right to about 1e-4, which is quick.

    The usual shortcut takes a normal or a gamma distribution with the true mean and variance. Here
    it stands for the runs that finish, and is scaled by their share.
    """

    distribution: TimeDistribution

    @cached_property
    def finished(self) -> TimeDistribution | None:
        """The distribution among the runs that finish, if any do."""
        ends = [name for name in self.distribution.outcomes if name not in (UNFINISHED, ENDLESS)]
        return self.distribution.given(*ends) if ends else None

    @cached_property
    def share_finished(self) -> float:
        return float(self.distribution.on_time(math.inf))

    @property
    def stride(self) -> float:
        """The widest gap between the times at which a run can end, roughly."""
        return self.distribution._source.stride

    @cached_property
    def span(self) -> tuple[float, float]:
        """Times that hold nearly all of the distribution, with a margin."""
        if not self.distribution._share_stopped > 1e-9:
            return 0.0, 1.0
        levels = _SHOWN_LEVELS * self.distribution._share_stopped
        spread = min(self.finished.sd / (self.finished.mean or 1), 1) if self.finished else 1
        precision = max(spread / 50, 1e-9)
        low, high = self.distribution._quantiles(levels, self._quick_inversion, precision)
        margin = (high - low) / 12 or high / 5 or 1
        return (0.0 if low < high / 4 else float(low - margin)), float(high + margin)

    @cached_property
    def edges(self) -> Array:
        return np.linspace(*self.span, _POINTS + 1)

    @cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The largest jumps of the probability of having finished."""
        times, weights = self._quick_inversion.atoms(self.span[1])
        largest = np.sort(np.argsort(-weights[:, _FINISHED])[:_MOST_JUMPS])
        largest = largest[weights[largest, _FINISHED] > _VISIBLE]
        return times[largest], weights[largest, _FINISHED]

    @cached_property
    def times(self) -> Array:
        """Even steps, and both sides of each jump."""
        jumps = self.jumps[0][self.jumps[0] >= self.span[0]]
        before = jumps - 1e-7 * (self.span[1] - self.span[0]) - 1e-11 * jumps
        return np.unique(np.concatenate([self.edges, jumps, before]))

    @cached_property
    def probabilities(self) -> Array:
        """At `times`, the probabilities of having stopped, finished, and finished error-free."""
        return np.clip(self._quick_inversion(self.times)[0].T, 0, 1)

    def time_of(self, share: float) -> float:
        """The first of `times` by which this share of the runs that finish has done so."""
        finished = self.probabilities[_FINISHED]
        return float(self.times[np.argmax(finished >= share * finished[-1])])

    @cached_property
    def density(self) -> Array:
        """Of finishing, averaged between neighbouring `edges`; `jumps` are left out."""
        times, weights = self.jumps
        passed = np.append(0, np.cumsum(weights))
        smooth = np.interp(self.edges, self.times, self.probabilities[_FINISHED])
        smooth -= passed[np.searchsorted(times, self.edges * (1 + 1e-12), "right")]
        return np.asarray(np.maximum(np.diff(smooth) / np.diff(self.edges), 0))

    @property
    def has_density(self) -> bool:
        return bool(self.density @ np.diff(self.edges) > 0.01 * self.share_finished)

    @cached_property
    def shortcuts(self) -> dict[str, Shape]:
        """The normal and the gamma distribution with the same two moments."""
        if self.finished is None or not self.finished.sd > 1e-9 * self.finished.mean:
            return {}
        mean, variance = self.finished.mean, self.finished.variance
        return {
            "normal": Normal(mean, variance),
            "gamma": Gamma(mean**2 / variance, variance / mean),
        }

    def shortcut(self, name: str, times: Array) -> Array:
        """The probability of having finished, as a shortcut has it."""
        return self.share_finished * self.shortcuts[name].cdf(times)

    def largest_gap(self, name: str) -> tuple[float, float]:
        """How far a shortcut is from the truth at worst, among `times`, and when."""
        gaps = np.abs(self.shortcut(name, self.times) - self.probabilities[_FINISHED])
        return float(gaps.max()), float(self.times[gaps.argmax()])

    @cached_property
    def _quick_inversion(self) -> Inversion:
        exact = self.distribution._inversion
        return Inversion(exact.source, exact.columns, _VISIBLE, 2**14)


@dataclass(frozen=True, eq=False)
class SimulatedTimes:
    """Simulated runs: the times of those that finished, in order, and the number of all."""

    times: Array
    runs: int

    def on_time(self, deadlines: Array) -> Array:
        return np.searchsorted(self.times, deadlines * (1 + 1e-12), "right") / self.runs

    def density(self, edges: Array, without: Array) -> Array:
        """The histogram of the runs that took none of the given times."""
        nearest = np.append(without, np.inf)[np.searchsorted(without * (1 + 1e-9), self.times)]
        counts, _ = np.histogram(self.times[nearest > self.times * (1 + 1e-9)], edges)
        return np.asarray(counts / self.runs / np.diff(edges))
