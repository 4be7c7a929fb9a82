"""The one fitter: any growth model at the maximum of its likelihood, or the reason it has none."""

from dataclasses import replace

import numpy as np

from relkit.software.fits import Fit
from relkit.software.growth.families import UNBOUNDED, Growth
from relkit.software.growth.mle import Profile
from relkit.software.growth.optimiser import Limit, maximise
from relkit.software.numerics import quietly
from relkit.software.record import Record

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
_LOST = Limit(
    "the search did not reach a maximum",
    "Use another model, and look in the log for a time that is far out of scale.",
)


@quietly
def fit(kind: type[Growth], record: Record) -> Fit:
    def without_estimate(limit: Limit, status: str = "no-finite-estimate") -> Fit:
        return Fit(kind.name, status, record, limit.reason, limit.advice)

    if record.counts is not None and len(record) < len(kind.symbols):
        return without_estimate(_FEW_PERIODS)
    if record.last_failure == (0 if record.counts is None else record.ends[0]):
        return without_estimate(_ALL_AT_FIRST)
    if kind.may_step and _bunched(record):
        return without_estimate(UNBOUNDED)
    try:
        found = _climbed(Profile(kind(kind.unit_of(record), record.n), record))
    except (ArithmeticError, np.linalg.LinAlgError):  # one model never stops the others
        found = None
    found = found or without_estimate(_LOST, "failed")
    if kind.may_spike and kind.zeros(record) and found.reason in (UNBOUNDED.reason, _LOST.reason):
        return replace(
            found, status="no-finite-estimate", reason=_SPIKE.reason, advice=_SPIKE.advice
        )
    return found


def _bunched(record: Record) -> bool:
    """Whether one moment could hold every failure, though the log is longer."""
    if record.counts is None:
        return bool(record.ends[0] == record.ends[-1])
    return len(record) > 2 and bool(np.ptp(np.flatnonzero(record.counts)) < 2)


def _climbed(profile: Profile) -> Fit | None:
    axes = profile.family.axes
    peak = maximise(profile.height, axes)
    if peak is None:
        return None
    limits = [
        axis.at_low if place <= axis.low else axis.at_high
        for axis, place in zip(axes, peak.place, strict=True)
        if not axis.low < place < axis.high
    ]
    endless = [limit for limit in limits if not limit.attained]
    limit: Limit | None
    if endless:
        status, limit = "no-finite-estimate", endless[0]
    elif not peak.converged:
        status, limit = "failed", _LOST
    elif peak.flat:
        status, limit = "no-finite-estimate", UNBOUNDED
    else:
        status, limit = ("boundary", limits[0]) if limits else ("ok", None)
    reason, advice = (limit.reason, limit.advice or None) if limit else (None, None)
    return Fit(profile.family.name, status, profile.record, reason, advice, profile, peak)
