"""Maximum likelihood estimation of any growth model, with profile-likelihood intervals.

The scale is profiled out, and the optimiser searches the shape. Where the maximum lies, inside the
range or on one of its edges, decides whether the model has a finite estimate.

The confidence region holds the points whose log-likelihood is within χ²₁/2 of the greatest. The
least and greatest values that any quantity takes on it are that quantity's profile-likelihood
interval, so one set of points on its surface serves every forecast and every band. They are found
by bisection along rays from the maximum.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from relkit.core.errors import ModelError
from relkit.core.numbers import Array
from relkit.core.roots import bisect
from relkit.software.estimates import Band
from relkit.software.failure_log import Record
from relkit.software.fields import read_probability
from relkit.software.growth.families import UNBOUNDED, GrowthModel, LikelihoodTerms
from relkit.software.growth.optimiser import Limit, Maximum, edges, grid, maximise
from relkit.software.numerics import allow_nonfinite

Quantity = Callable[[GrowthModel], Array]
"""A function of the parameters, with a row of values for each point of a model."""

_CELLS_AT_ONCE = 16_000  # keeps the arrays in the processor's cache
_LONG_LOG = 3000
_ALL_AT_FIRST = Limit(
    "every failure came at the very start, so nothing shows how fast the rate falls",
    "Record the failures more finely, or go on testing.",
)
_FEW_PERIODS = Limit(
    "the log has fewer periods than the model has parameters", "Count in shorter periods."
)
_SPIKE = Limit(
    "zero intervals let the likelihood rise without bound as ψ falls to 0",
    "Record the failures more finely, or use another model.",
)
_NOT_CONVERGED = Limit(
    "the search did not reach a maximum",
    "Use another model, and look in the log for a time that is far out of scale.",
)


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The log-likelihood of one model on one log, as a function of the shape alone."""

    family: GrowthModel
    record: Record

    @cached_property
    def constant(self) -> float:
        """What `GrowthModel.terms` leaves out of the log-likelihood."""
        if self.record.counts is None:
            return -self.record.n * math.log(self.family.unit)
        return -math.fsum(math.lgamma(count + 1) for count in self.record.counts)

    def _terms(self, points: Array) -> Iterator[LikelihoodTerms]:
        step = max(1, _CELLS_AT_ONCE // max(self.record.n, len(self.record)))
        for start in range(0, len(points), step):
            yield self.family.at(points[start : start + step]).terms(self.record)

    def per_failure(self, points: Array) -> Array:
        """The profile log-likelihood per failure, less a constant."""
        values = [terms.at(terms.best_scale()) for terms in self._terms(points)]
        return np.concatenate(values)[:, 0] / self.record.n

    def scaled(self, growth: GrowthModel) -> tuple[GrowthModel, Array]:
        """The model at the best scale for each of its shapes, and the log-likelihoods there."""
        terms = growth.terms(self.record)
        scale = terms.best_scale()
        return growth.with_point(scale, *growth.shape), terms.at(scale)[:, 0] + self.constant

    def region(self, maximum: Maximum, confidence: float) -> GrowthModel:
        """Points on the surface of the confidence region."""
        floor = maximum.value - NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2 / self.record.n
        points = self._rays(maximum, floor)
        if self.record.n < _LONG_LOG:  # a short log may have separate parts that no ray meets
            points = np.vstack([points, grid(self.family.axes).reshape(-1, len(maximum.point))])
        terms = LikelihoodTerms.stacked(list(self._terms(points)))
        inside = terms.at(terms.best_scale())[:, 0] >= floor * self.record.n - 1e-9
        scales = terms.scales_above(floor * self.record.n)
        shape = [np.repeat(each, 2) for each in self.family.at(points[inside]).shape]
        return self.family.with_point(scales[inside].ravel(), *shape)

    def _rays(self, maximum: Maximum, floor: float) -> Array:
        """Points on rays from the maximum to the boundary. A ray slides along an edge it meets."""
        low, high = edges(self.family.axes)
        long = self.record.n >= _LONG_LOG
        if len(low) == 1:
            directions, stops, steps = np.array([[-1.0], [1.0]]), 128, 36
        else:
            count, stops, steps = (32, 8, 14) if long else (128, 12, 20)
            angles = (np.arange(count) + 0.5) * 2 * np.pi / count
            directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        eigenvalues, eigenvectors = np.linalg.eigh(maximum.curvature * self.record.n)
        rays = directions / np.sqrt(np.maximum(np.abs(eigenvalues), 1.0)) @ eigenvectors.T
        room = np.where(rays > 0, high - maximum.point, low - maximum.point) / rays
        farthest = np.arcsinh(np.nanmax(np.where(rays == 0, 0, room), axis=1) * (1 + 1e-9))

        def along(distance: Array) -> Array:
            offset = np.sinh(distance)[..., None] * rays
            return np.asarray(np.clip(maximum.point + offset, low, high))

        def holds(distance: Array) -> np.ndarray:
            return self.per_failure(along(distance)) >= floor

        boundary = np.where(holds(farthest), farthest, bisect(holds, 0.0, farthest, steps))
        fractions = np.sin(np.linspace(0, np.pi / 2, stops + 1)[1:, None])
        return np.vstack([maximum.point, along(fractions * boundary).reshape(-1, len(low))])


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """The outcome of the search. If the search did not run or broke down, `maximum` is None."""

    model: str
    status: str
    record: Record
    reason: str | None = None
    advice: str | None = None
    profile: ProfileLikelihood | None = None
    maximum: Maximum | None = None
    _regions: dict[float, GrowthModel] = field(default_factory=dict)

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "boundary")

    @cached_property
    @allow_nonfinite
    def supremum(self) -> tuple[GrowthModel, float]:
        """The model at its greatest log-likelihood, which may be at a limit, and that value."""
        if self.profile is None or self.maximum is None:
            raise self._refusal()
        growth, values = self.profile.scaled(self.profile.family.at(self.maximum.point[None]))
        return growth, float(values[0])

    @property
    def estimate(self) -> GrowthModel:
        """The fitted model. If there is none, a `ModelError` says why."""
        if not self.has_estimate:
            raise self._refusal()
        return self.supremum[0]

    def _refusal(self) -> ModelError:
        return ModelError(f"{self.model} has no estimate, because {self.reason}. {self.advice}")

    @allow_nonfinite
    def band(self, quantity: Quantity, confidence: float, guide: Quantity | None = None) -> Band:
        """A row of quantities with their intervals. A cheap `guide` may find their extremes."""
        value = quantity(self.estimate)[0]
        confidence = read_probability("confidence", confidence)
        if confidence not in self._regions and self.profile and self.maximum:
            self._regions[confidence] = self.profile.region(self.maximum, confidence)
        region = self._regions[confidence]
        if guide:
            rough = guide(region)[:, 0]
            region = region.rows(np.array([np.nanargmin(rough), np.nanargmax(rough)]))
        values = np.vstack([value, quantity(region)])
        ends = np.fmin.reduce(values), np.fmax.reduce(values)
        return Band(value, *(np.where(np.isnan(value), np.nan, end) for end in ends))


@allow_nonfinite
def maximum_likelihood(kind: type[GrowthModel], record: Record) -> MaximumLikelihood:
    """Any growth model at the maximum of its likelihood, or the reason that it has none."""

    def without_estimate(limit: Limit, status: str = "no-finite-estimate") -> MaximumLikelihood:
        return MaximumLikelihood(kind.name, status, record, limit.reason, limit.advice)

    if record.counts is not None and len(record) < len(kind.symbols):
        return without_estimate(_FEW_PERIODS)
    if record.last_failure == (0 if record.counts is None else record.ends[0]):
        return without_estimate(_ALL_AT_FIRST)
    if kind.may_step and _bunched(record):
        return without_estimate(UNBOUNDED)
    try:
        found = _maximised(ProfileLikelihood(kind(kind.unit_of(record), record.n), record))
    except (ArithmeticError, np.linalg.LinAlgError):  # one model never stops the others
        found = None
    found = found or without_estimate(_NOT_CONVERGED, "failed")
    diverged = found.reason in (UNBOUNDED.reason, _NOT_CONVERGED.reason)
    if diverged and kind.may_spike and kind.zeros(record):
        return replace(
            found, status="no-finite-estimate", reason=_SPIKE.reason, advice=_SPIKE.advice
        )
    return found


def _bunched(record: Record) -> bool:
    """Whether one moment could hold every failure, though the log is longer."""
    if record.counts is None:
        return bool(record.ends[0] == record.ends[-1])
    return len(record) > 2 and bool(np.ptp(np.flatnonzero(record.counts)) < 2)


def _maximised(profile: ProfileLikelihood) -> MaximumLikelihood | None:
    axes = profile.family.axes
    maximum = maximise(profile.per_failure, axes)
    if maximum is None:
        return None
    limits = [
        axis.at_low if coordinate <= axis.low else axis.at_high
        for axis, coordinate in zip(axes, maximum.point, strict=True)
        if not axis.low < coordinate < axis.high
    ]
    endless = [limit for limit in limits if not limit.attained]
    limit: Limit | None
    if endless:
        status, limit = "no-finite-estimate", endless[0]
    elif not maximum.converged:
        status, limit = "failed", _NOT_CONVERGED
    elif maximum.flat:
        status, limit = "no-finite-estimate", UNBOUNDED
    else:
        status, limit = ("boundary", limits[0]) if limits else ("ok", None)
    reason, advice = (limit.reason, limit.advice or None) if limit else (None, None)
    return MaximumLikelihood(
        profile.family.name, status, profile.record, reason, advice, profile, maximum
    )
