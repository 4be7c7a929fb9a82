"""The distribution of the time of a process, and the probability of meeting a deadline.

Both come from inverting the Laplace transform. Points of a batch that differ only in probabilities
have the same possible times, and so share one inversion, which costs little more than one point's.

Many independent error types are first aggregated into one, where that changes no time. Time depends
on errors only through the checks. With no check it is enough to know whether an item is faulty.
That is so too with one check, if it ends a `retry` that starts from a clean item: each round then
presents a fresh item, and a faulty one is rejected with one and the same probability.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.moments import nonzero
from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, directions
from relkit.process.duration.laplace import takes_batches
from relkit.process.duration.parallel import moments_by_state, time_transform
from relkit.process.error_models import Independent, Indices, Numbers
from relkit.process.structures import Check, Delay, Element, Rework, Work
from relkit.timing.inversion.laplace import Inversion
from relkit.timing.result import TimeDistribution, checked

_FEW_TYPES = 10
_MOST_OUTCOMES = 600  # of all the points in one inversion
_PLAIN = (Work, Delay, s.Sequence, s.Part, s.Repeat)


def on_time_curve(process: CompiledProcess, deadlines: Array) -> tuple[Array, Array, Array]:
    """For each deadline: P(finished by it), P(finished by it and error-free), and their error."""
    process = aggregated(process)
    found, errors = checked(_inversion(process), deadlines)
    return found[:, 0], found.min(axis=1), errors


def on_time_by_point(process: CompiledProcess, points: Indices) -> Iterator[tuple[Indices, Array]]:
    """Some of these points at a time, with the two probabilities of `on_time_curve` for each."""
    deadlines = np.broadcast_to(process.deadline, process.size)
    idle = {name for name, way in directions(process, ("on_time",)).items() if way == 0}
    idle |= {"deadline"} - process.parameters.keys()
    varied = {
        n: x for n, x in process.values.items() if isinstance(x, np.ndarray) and n not in idle
    }
    times = (each["time"].fields for each in process.amounts.values() if "time" in each)
    timing = varied.keys() & set(process.counts).union(*times)
    most = _MOST_OUTCOMES // (aggregated(process).states.count + 1)
    most = most if takes_batches(aggregated(process)) else 1
    for same_times in _alike(points, [varied[name] for name in timing]):
        first, cases = process.at(same_times[0]), _alike(same_times, list(varied.values()))
        for start in range(0, len(cases), most):
            some = cases[start : start + most]
            own = {n: x[[each[0] for each in some]] for n, x in varied.items() if n not in timing}
            batch = replace(first, values={**first.values, **own})
            found = _together(batch, [deadlines[each] for each in some]) if len(some) > 1 else None
            if found is not None:
                yield np.concatenate(some), found
                continue
            for each in some:
                yield each, np.array(on_time_curve(process.at(each[0]), deadlines[each])[:2])


def _alike(points: Indices, rows: list[Array]) -> list[Indices]:
    """The points in groups that agree in all the rows."""
    groups: dict[bytes, list[int]] = {}
    table = np.reshape([row[points] for row in rows], (len(rows), len(points)))
    for point, column in zip(points, table.T, strict=True):
        groups.setdefault(column.tobytes(), []).append(point)
    return [np.array(group) for group in groups.values()]


def _together(process: CompiledProcess, deadlines: list[Array]) -> Array | None:
    """Each point at its own deadlines; or None if they cannot share the work and stay accurate."""
    times, rows = np.unique(np.concatenate(deadlines), return_inverse=True)
    owners = np.repeat(np.arange(process.size), [len(each) for each in deadlines])
    with suppress(LimitError):
        inversion = _inversion(aggregated(process))
        found, errors = inversion(times)
        if errors.max() <= inversion.tolerance:
            both = found.clip(0, 1).reshape(len(times), -1, 2)[rows, owners]
            return np.array([both[:, 0], both.min(axis=1)])
    return None


def _inversion(process: CompiledProcess) -> Inversion:
    """With two columns for each point: finished, and finished error-free."""
    source = time_transform(process, process.structure)
    columns = np.zeros((2, process.states.count + 1))
    columns[0, :-1] = columns[1, 0] = 1
    return Inversion(source, np.asarray(np.kron(np.eye(process.size), columns), float))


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
        clean, missed, caught, alarmed = np.eye(4, 1)
        found = self.fine.probabilities(element, field)
        for present, detect, alarm in zip(self._brought(), found, alarms, strict=True):
            rejects = present * detect + (1 - present) * alarm
            caught = caught + missed * rejects + (clean * detect + alarmed) * present
            missed = missed * (1 - rejects) + clean * present * (1 - detect)
            alarmed = (alarmed + clean * alarm) * (1 - present)
            clean = clean * (1 - present) * (1 - alarm)
        return np.array([caught / nonzero(caught + missed)])

    def _brought(self) -> Numbers:
        """The probability that the loop's body brings in each type."""
        spared: dict[s.Structure, Numbers] = {}
        for node in s.nodes(self.body) if self.body else ():
            if isinstance(node, Element):
                spared[node] = 1 - self.fine.probabilities(node, "errors")
            else:
                times: Any = self.count_by_point(node) if isinstance(node, s.Repeat) else 1
                spared[node] = reduce(mul, (spared[child] for child in node.children)) ** times
        return 1 - spared[node]


def _any_of(probabilities: Numbers) -> Numbers:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-probabilities).sum(axis=0, keepdims=True)))
