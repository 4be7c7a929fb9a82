"""Estimates from simulated items, each with a confidence interval.

A probability has Clopper and Pearson's interval, which holds also when an event is never seen.
A mean and a variance have the normal approximation, from the second and fourth moments.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, FrozenMap, leaves
from relkit.core.errors import ModelError, at, dotted
from relkit.core.numbers import Array, format_number, format_percent, read_number, read_whole
from relkit.core.progress import track
from relkit.core.results import Result
from relkit.process.items import Items
from relkit.process.outcomes import MOST_OUTCOMES
from relkit.process.scene import Scene
from relkit.process.states import MULTIPLE, OK, UNFINISHED

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BATCH = 25_000
_MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Estimate:
    """An estimate and the ends of its confidence interval. `x in estimate` tests a value."""

    value: float
    low: float
    high: float

    def __contains__(self, number: float) -> bool:
        slack = 1e-9 * abs(number)
        return self.low - slack <= number <= self.high + slack

    def to_dict(self) -> Data:
        return {"value": self.value, "low": self.low, "high": self.high}

    def __str__(self) -> str:
        value, low, high = map(format_number, (self.value, self.low, self.high))
        return f"{value} ({low} to {high})"


@dataclass(frozen=True)
class EstimatedMoments:
    mean: Estimate
    variance: Estimate


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The numbers of a `ProcessResult`, as estimates.

    `samples["time"]` has every item's time, and likewise each other resource; `samples["ok"]` and
    `samples["unfinished"]` say how it ended. `executions` has each element's mean count.
    """

    runs: int
    confidence: float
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

    def _data(self) -> Mapping[str, Any]:
        return {"runs": self.runs, "confidence": self.confidence, **self._estimates()}

    def _rows(self) -> list[Data]:
        return [
            {"quantity": dotted(path), "estimate": each.value, "low": each.low, "high": each.high}
            for path, each in leaves(self._estimates())
        ]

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
    with at("runs"):
        runs = read_whole(runs, 2, _MOST_RUNS)
    with at("seed"):
        seeds = np.random.SeedSequence(seed if seed is None else read_whole(seed))
    with at("confidence"):
        if not 0 < (confidence := read_number(confidence)) < 1:
            raise ModelError("write a confidence between 0 and 1, such as 0.95")
    sizes = [min(_BATCH, runs - start) for start in range(0, runs, _BATCH)]
    done = (executor.map if executor else map)(partial(_run, scene), sizes, seeds.spawn(len(sizes)))
    batches = list(track(done, "Simulating", total=len(sizes), show=progress))
    return _estimated(scene, batches, runs, confidence)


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
    process, share = scene.process, partial(_share, runs=runs, confidence=confidence)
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
        resources=FrozenMap((r, _moments(samples[r], confidence)) for r in process.resources),
        on_time=None if in_time is None else share((in_time & ~samples[UNFINISHED]).sum()),
        error_free_on_time=None if in_time is None else share((in_time & samples[OK]).sum()),
        executions=FrozenMap((name, executions[name] / runs) for name in process.elements),
        samples=FrozenMap(samples),
    )


def _share(seen: int, runs: int, confidence: float) -> Estimate:
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(seen, runs - seen + 1, tail) if seen else 0
    high = betaincinv(seen + 1, runs - seen, 1 - tail) if seen < runs else 1
    return Estimate(int(seen) / runs, float(low), float(high))


def _moments(sample: Array, confidence: float) -> EstimatedMoments:
    if sample.min() == sample.max():
        return EstimatedMoments(Estimate(*[float(sample[0])] * 3), Estimate(0.0, 0.0, 0.0))
    runs, z = len(sample), NormalDist().inv_cdf((1 + confidence) / 2)
    mean, variance = float(sample.mean()), float(sample.var(ddof=1))
    fourth = float(np.mean(np.square(np.square(sample - mean))))
    reach = z * math.sqrt(variance / runs)
    spread = z * math.sqrt(max(fourth - variance**2 * (runs - 3) / (runs - 1), 0) / runs)
    return EstimatedMoments(
        Estimate(mean, mean - reach, mean + reach),
        Estimate(variance, max(variance - spread, 0), variance + spread),
    )
