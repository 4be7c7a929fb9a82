"""The result of a process, estimated from simulated items with confidence intervals."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.estimates import (
    Estimate,
    EstimatedMoments,
    Estimates,
    SimulationPlan,
    estimated_moments,
    estimated_share,
)
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array
from relkit.process.compiled import Scene
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED
from relkit.process.items import Items
from relkit.process.solver.selection import MOST_OUTCOMES

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Estimates):
    """The numbers of a `ProcessResult`, as estimates.

    `samples["time"]` has every item's time, and likewise each other resource; `samples["ok"]` and
    `samples["unfinished"]` say how it ended. `executions` has each element's mean count.
    """

    error_free: Estimate
    outcomes: Mapping[str, Estimate]
    error_probability: Mapping[str, Estimate] | None
    resources: Mapping[str, EstimatedMoments]
    on_time: Estimate | None
    error_free_on_time: Estimate | None
    executions: Mapping[str, float]
    samples: Mapping[str, Any]

    @property
    def time(self) -> EstimatedMoments:
        return self.resources["time"]

    def _estimates(self) -> Data:
        data = {
            "error_free": self.error_free,
            "outcomes": self.outcomes,
            "error_probability": self.error_probability,
            **{resource: vars(moments) for resource, moments in self.resources.items()},
            "on_time": self.on_time,
            "error_free_on_time": self.error_free_on_time,
        }
        return {key: value for key, value in data.items() if value is not None}

    def summary(self) -> list[str]:
        return [
            f"Of {self.runs:,} simulated items, {format_percent(self.error_free.value)} end "
            f"without error, and the mean time is {format_number(self.time.mean.value)}.",
            f"Each interval has {format_percent(self.confidence)} confidence.",
        ]


@dataclass(frozen=True)
class _Batch:
    outcomes: Counter[str]
    by_type: Array
    executions: Counter[str]
    samples: dict[str, Any]


def simulate(
    scene: Scene,
    runs: int,
    seed: int | None,
    confidence: float,
    progress: bool,
    executor: "Executor | None",
) -> Simulation:
    plan = SimulationPlan.read(runs, seed, confidence)
    batches = plan.run(partial(_run, scene), executor, progress)
    return _estimated(scene, batches, plan.runs, plan.confidence)


def _run(scene: Scene, size: int, seed: np.random.SeedSequence) -> _Batch:
    process, items = scene.process, Items(scene, size, np.random.default_rng(seed))
    errors = items.errors[items.do(process.structure, np.arange(size))]
    outcomes = Counter({UNFINISHED: size - len(errors)})
    packed = np.packbits(errors, axis=1)
    sets = packed.view(f"V{packed.shape[1]}").ravel()
    for first, count in zip(
        *np.unique(sets, return_index=True, return_counts=True)[1:], strict=True
    ):
        names = [name for name, flag in zip(process.errors, errors[first], strict=True) if flag]
        lumped = process.error_model == "lumped" and len(names) > 1
        outcomes[MULTIPLE if lumped else "+".join(names) or OK] += int(count)
    ends = {OK: ~items.errors.any(1) & ~items.unfinished, UNFINISHED: items.unfinished}
    return _Batch(outcomes, errors.sum(0), Counter(items.executions), items.spent | ends)


def _estimated(scene: Scene, batches: list[_Batch], runs: int, confidence: float) -> Simulation:
    process, share = scene.process, partial(estimated_share, runs=runs, confidence=confidence)
    samples = {key: np.concatenate([b.samples[key] for b in batches]) for key in batches[0].samples}
    outcomes: Counter[str] = sum((batch.outcomes for batch in batches), Counter())
    executions: Counter[str] = sum((batch.executions for batch in batches), Counter())
    by_type = np.sum([batch.by_type for batch in batches], 0)
    in_time = None if scene.deadline is None else samples["time"] <= scene.deadline * (1 + 1e-12)
    return Simulation(
        runs,
        confidence,
        error_free=share(outcomes[OK]),
        outcomes=FrozenMap((name, share(n)) for name, n in outcomes.most_common(MOST_OUTCOMES)),
        error_probability=None
        if process.error_model == "lumped"
        else FrozenMap(zip(process.errors, map(share, by_type), strict=True)),
        resources=FrozenMap(
            (r, estimated_moments(samples[r], confidence)) for r in process.resources
        ),
        on_time=None if in_time is None else share((in_time & ~samples[UNFINISHED]).sum()),
        error_free_on_time=None if in_time is None else share((in_time & samples[OK]).sum()),
        executions=FrozenMap((name, executions[name] / runs) for name in process.elements),
        samples=FrozenMap(samples),
    )
