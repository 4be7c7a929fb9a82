"""The distribution of the time of a process, and the probability of meeting a deadline.

Both come from inverting the Laplace transform, for a process at a single point.

Many independent error types are first aggregated into one, where that changes no time. Time depends
on errors only through the checks. With no check it is enough to know whether an item is faulty.
That is so too with one check, if it ends a `retry` that starts from a clean item: each round then
presents a fresh item, and a faulty one is rejected with one and the same probability.
"""

from dataclasses import dataclass, fields

import numpy as np

from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.duration.parallel import moments_by_state, time_transform
from relkit.process.error_models import Independent, Numbers
from relkit.process.structures import Check, Delay, Element, Rework, Work
from relkit.timing.inversion.laplace import Inversion
from relkit.timing.result import TimeDistribution, checked

_FEW_TYPES = 10
_PLAIN = (Work, Delay, s.Sequence, s.Part, s.Repeat)


def on_time_curve(process: CompiledProcess, deadlines: Array) -> tuple[Array, Array, Array]:
    """For each deadline: P(finished by it), P(finished by it and error-free), and their error."""
    process = aggregated(process)
    columns = np.zeros((2, process.states.count + 1))
    columns[0, :-1] = columns[1, 0] = 1
    found, errors = checked(
        Inversion(time_transform(process, process.structure), columns), deadlines
    )
    return found[:, 0], found.min(axis=1), errors


def time_distribution(process: CompiledProcess) -> TimeDistribution:
    """The distribution of time, overall and given each outcome."""
    process, root = aggregated(process), process.structure
    source = time_transform(process, root)
    probabilities, means, variances = moments_by_state(process, root, "time")
    labels = tuple(map(process.states.label, range(len(probabilities))))
    deadline = None if process.deadline is None else float(process.deadline)
    return TimeDistribution(source, labels, probabilities, means, variances, deadline)


def aggregated(process: CompiledProcess) -> CompiledProcess:
    """The same process, or one with the single error type `faulty` and the same times."""
    if not isinstance(process.states, Independent) or len(process.errors) <= _FEW_TYPES:
        return process
    stages = [stage for stage in s.stages(process.structure) if not isinstance(stage, Delay)]
    loop = stages.pop(0) if stages and isinstance(stages[0], s.Retry) else None
    if any(isinstance(node, Check | Rework | s.Parallel) for node in s.nodes(*stages)):
        return process
    if not isinstance(loop, s.Retry):
        return _Aggregated.of(process, None)
    is_plain = loop.between is None and all(isinstance(n, _PLAIN) for n in s.nodes(loop.body))
    return _Aggregated.of(process, loop.body) if is_plain else process


@dataclass(frozen=True, eq=False, kw_only=True)
class _Aggregated(CompiledProcess):
    """The process `fine` with one error type. `body` is that of its only retry, if it has one."""

    fine: CompiledProcess
    body: s.Structure | None

    @classmethod
    def of(cls, fine: CompiledProcess, body: s.Structure | None) -> "_Aggregated":
        given = {each.name: getattr(fine, each.name) for each in fields(CompiledProcess)}
        given["states"] = Independent(("faulty",))
        return cls(**given, fine=fine, body=body)

    def probabilities(self, element: Element, field: str) -> Numbers:
        if not isinstance(element, Check):
            return _any_of(self.fine.probabilities(element, field))
        alarms = Independent(self.fine.states.errors).alarms(self.fine, element)
        if field != "detect":
            return _any_of(alarms)
        # Type by type, with the probability of each kind of item and verdict so far.
        clean, missed, caught, alarmed = 1.0, 0.0, 0.0, 0.0
        found = self.fine.probabilities(element, field)
        for present, detect, alarm in np.hstack([self._brought(), found, alarms]):
            rejects = present * detect + (1 - present) * alarm
            caught += missed * rejects + (clean * detect + alarmed) * present
            missed = missed * (1 - rejects) + clean * present * (1 - detect)
            alarmed = (alarmed + clean * alarm) * (1 - present)
            clean *= (1 - present) * (1 - alarm)
        return np.array([[caught / (caught + missed or 1)]])

    def _brought(self) -> Numbers:
        """The probability that the loop's body brings in each type."""
        spared: dict[s.Structure, Numbers] = {}
        for node in s.nodes(self.body) if self.body else ():
            if isinstance(node, Element):
                spared[node] = 1 - self.fine.probabilities(node, "errors")
            else:
                times = self.count(node) or 0 if isinstance(node, s.Repeat) else 1
                spared[node] = np.prod([spared[child] for child in node.children], axis=0) ** times
        return 1 - spared[node]


def _any_of(probabilities: Numbers) -> Numbers:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-probabilities).sum(axis=0, keepdims=True)))
