"""Many independent error types as one, where that changes no time.

Time depends on errors only through the checks. With no check it is enough to know whether an item
is faulty. That is so too with one check, if it ends a `retry` that starts from a clean item: each
round then presents a fresh item, and a faulty one is rejected with one and the same chance.
"""

from dataclasses import dataclass, fields

import numpy as np

from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import Scene
from relkit.process.duration.parallel import moments_by_state, time_transform
from relkit.process.error_models import Independent, Numbers
from relkit.process.structures import Check, Delay, Element, Rework, Work
from relkit.timing.inversion import Inversion
from relkit.timing.result import TimeDistribution, checked

_FEW_TYPES = 10
_PLAIN = (Work, Delay, s.Sequence, s.Part, s.Repeat)


def on_time_curve(scene: Scene, deadlines: Array) -> tuple[Array, Array, Array]:
    """For each deadline: the chance of finishing by it, of doing so error-free, and their error."""
    scene = coarsened(scene)
    columns = np.zeros((2, scene.states.count + 1))
    columns[0, :-1] = columns[1, 0] = 1
    found, errors = checked(Inversion(time_transform(scene, scene.structure), columns), deadlines)
    return found[:, 0], found.min(axis=1), errors


def time_distribution(scene: Scene) -> TimeDistribution:
    scene, root = coarsened(scene), scene.structure
    source = time_transform(scene, root)
    chances, means, variances = moments_by_state(scene, root, "time")
    labels = tuple(map(scene.states.label, range(len(chances))))
    deadline = None if scene.deadline is None else float(scene.deadline)
    return TimeDistribution(source, labels, chances, means, variances, deadline)


def coarsened(scene: Scene) -> Scene:
    """The same scene, or one with the single error type `faulty` and the same times."""
    if not isinstance(scene.states, Independent) or len(scene.states.errors) <= _FEW_TYPES:
        return scene
    stages = [stage for stage in s.stages(scene.structure) if not isinstance(stage, Delay)]
    loop = stages.pop(0) if stages and isinstance(stages[0], s.Retry) else None
    if any(isinstance(node, Check | Rework | s.Parallel) for node in s.nodes(*stages)):
        return scene
    if not isinstance(loop, s.Retry):
        return _Coarse.of(scene, None)
    is_plain = loop.between is None and all(isinstance(n, _PLAIN) for n in s.nodes(loop.body))
    return _Coarse.of(scene, loop.body) if is_plain else scene


@dataclass(frozen=True, eq=False, kw_only=True)
class _Coarse(Scene):
    """The process `fine` with one error type. `body` is that of its only retry, if it has one."""

    fine: Scene
    body: s.Structure | None

    @classmethod
    def of(cls, fine: Scene, body: s.Structure | None) -> "_Coarse":
        given = {each.name: getattr(fine, each.name) for each in fields(Scene)}
        given["states"] = Independent(("faulty",))
        return cls(**given, fine=fine, body=body)

    def chances(self, element: Element, field: str) -> Numbers:
        if not isinstance(element, Check):
            return _any_of(self.fine.chances(element, field))
        alarms = Independent(self.fine.states.errors).alarms(self.fine, element)
        if field != "detect":
            return _any_of(alarms)
        # Type by type: the chances of being clean or faulty so far, and of the latter being caught.
        clean, missed, caught, alarmed = 1.0, 0.0, 0.0, 0.0
        found = self.fine.chances(element, field)
        for present, detect, alarm in np.hstack([self._brought(), found, alarms]):
            rejects = present * detect + (1 - present) * alarm
            caught += missed * rejects + (clean * detect + alarmed) * present
            missed = missed * (1 - rejects) + clean * present * (1 - detect)
            alarmed = (alarmed + clean * alarm) * (1 - present)
            clean *= (1 - present) * (1 - alarm)
        return np.array([[caught / (caught + missed or 1)]])

    def _brought(self) -> Numbers:
        """The chance that the loop's body brings in each type."""
        spared: dict[s.Structure, Numbers] = {}
        for node in s.nodes(self.body) if self.body else ():
            if isinstance(node, Element):
                spared[node] = 1 - self.fine.chances(node, "errors")
            else:
                times = self.count(node) or 0 if isinstance(node, s.Repeat) else 1
                spared[node] = np.prod([spared[child] for child in node.children], axis=0) ** times
        return 1 - spared[node]


def _any_of(chances: Numbers) -> Numbers:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-chances).sum(axis=0, keepdims=True)))
