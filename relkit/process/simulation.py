"""Monte Carlo simulation: items go through a process at random, by the rules in words.

This uses no matrix and shares no arithmetic with the exact solver, so each is a check on the
other. An item's errors are a row of flags under every error model. Under `lumped`, two flags or
more are `multiple`. The intervals are Clopper and Pearson's for probabilities, and normal ones for
means and variances.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import LimitError
from relkit.core.estimates import (
    Estimate,
    EstimatedMoments,
    Estimates,
    SimulationPlan,
    estimated_moments,
    estimated_share,
)
from relkit.core.formatting import format_percent, grouped
from relkit.core.numbers import Array
from relkit.core.outputs import plain_output
from relkit.core.units import NET_COST
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED
from relkit.process.losses import loss_of, type_losses
from relkit.process.solver.selection import MOST_OUTCOMES
from relkit.process.structures import (
    Check,
    Element,
    Renewal,
    Rework,
    Work,
    expression_of,
)

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Flags = NDArray[np.bool_]
_Indices = NDArray[np.intp]

_MOST_WORK = 4e8  # executions of one batch; each step counts for some items more
_ITEMS_PER_STEP = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Estimates):
    """The numbers of a `ProcessResult`, each as an estimate with `value`, `low` and `high`.

    Attributes
    ----------
    runs
        The number of simulated items.
    confidence
        The confidence level of each interval.
    error_free
        The probability of ending without error.
    outcomes
        The probability of each outcome that occurred, or of the 256 commonest.
    error_probability
        The probability of each type of error. It is None under "lumped".
    resources
        The mean and variance of time, and of each other resource that is spent.
    on_time, error_free_on_time
        The probabilities of finishing by the deadline, and of doing so without error. They are None
        without a deadline.
    executions
        The mean number of executions of each element.
    samples
        `samples["time"]` has the time of every item, and likewise each other resource and the loss.
        `samples["ok"]` and `samples["unfinished"]` say how each item ended.
    loss, net_cost
        The `mean` and `variance` of each, or None where the result has none.
    """

    error_free: Estimate
    outcomes: Mapping[str, Estimate]
    error_probability: Mapping[str, Estimate] | None
    resources: Mapping[str, EstimatedMoments]
    on_time: Estimate | None
    error_free_on_time: Estimate | None
    executions: Mapping[str, float]
    samples: Mapping[str, Any]
    loss: EstimatedMoments | None = None
    net_cost: EstimatedMoments | None = None

    @property
    def time(self) -> EstimatedMoments:
        """The estimated mean and variance of time."""
        return self.resources["time"]

    def _estimates(self) -> Data:
        data = {
            "error_free": self.error_free,
            "outcomes": self.outcomes,
            "error_probability": self.error_probability,
            **{resource: vars(moments) for resource, moments in self.resources.items()},
            "loss": self.loss and vars(self.loss),
            "net_cost": self.net_cost and {"mean": self.net_cost.mean},
            "on_time": self.on_time,
            "error_free_on_time": self.error_free_on_time,
        }
        return {key: value for key, value in data.items() if value is not None}

    def _dimension(self, name: str) -> str:
        return plain_output(tuple(name.split("."))).dimension

    def summary(self) -> list[str]:
        amount = self._units.amount
        money = {"loss": self.loss, "net cost": self.net_cost}
        return [
            f"Of {grouped(self.runs)} simulated items, {format_percent(self.error_free.value)} end "
            f"without error, and the mean time is {amount(self.time.mean.value, 'time')}.",
            *(f"The mean {k} is {amount(x.mean.value, 'cost')}." for k, x in money.items() if x),
            f"Each interval has {format_percent(self.confidence)} confidence.",
        ]


@dataclass(frozen=True)
class _Batch:
    outcomes: Counter[str]
    by_type: Array
    executions: Counter[str]
    samples: dict[str, Any]


def simulate(
    process: CompiledProcess,
    runs: int,
    seed: int | None,
    confidence: float,
    progress: bool,
    executor: "Executor | None",
) -> Simulation:
    """Simulate the items in seeded batches. `Process.simulate` describes the arguments."""
    plan = SimulationPlan.read(runs, seed, confidence)
    batches = plan.run(partial(_run, process), executor, progress)
    return _estimated(process, batches, plan.runs, plan.confidence)


def _run(process: CompiledProcess, size: int, seed: np.random.SeedSequence) -> _Batch:
    items = _Items(process, size, np.random.default_rng(seed))
    errors = items.errors[items.run(process.structure, np.arange(size))]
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
    lost = {"loss": items.losses()} if process.losses else {}
    return _Batch(outcomes, errors.sum(0), Counter(items.executions), items.spent | lost | ends)


def _estimated(
    process: CompiledProcess, batches: list[_Batch], runs: int, confidence: float
) -> Simulation:
    share = partial(estimated_share, runs=runs, confidence=confidence)
    samples = {key: np.concatenate([b.samples[key] for b in batches]) for key in batches[0].samples}
    outcomes: Counter[str] = sum((batch.outcomes for batch in batches), Counter())
    executions: Counter[str] = sum((batch.executions for batch in batches), Counter())
    by_type = np.sum([batch.by_type for batch in batches], 0)
    in_time = (
        None if process.deadline is None else samples["time"] <= process.deadline * (1 + 1e-12)
    )
    net_cost: Any = sum(sign * samples[name] for name, sign in NET_COST.items() if name in samples)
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
        loss=estimated_moments(samples["loss"], confidence) if process.losses else None,
        net_cost=estimated_moments(net_cost, confidence) if process.has_net_cost else None,
    )


class _Items:
    """A batch of items. Each method acts on those whose numbers it is given."""

    def __init__(self, process: CompiledProcess, size: int, random: np.random.Generator) -> None:
        self.process, self.random = process, random
        self.model = process.error_model
        self.errors: _Flags = np.zeros((size, len(process.errors)), bool)
        self.unfinished: _Flags = np.zeros(size, bool)
        self.spent = {resource: np.zeros(size) for resource in process.resources}
        self.executions: dict[str, int] = dict.fromkeys(process.elements, 0)
        self._work = 0.0

    def run(self, node: s.Structure, items: _Indices) -> _Indices:
        """Take the items through a structure, and return those that go on."""
        if not len(items):
            return items
        match node:
            case Element():
                self._execute(node, items)
                self._change(node, items)
            case s.Sequence() | s.Part():
                for step in node.children:
                    items = self.run(step, items)
            case s.Repeat():
                self._repeat(node, items)
            case s.Choice():
                weights = np.concatenate(self.process.weights(node))
                chosen = self.random.choice(len(weights), len(items), p=weights / weights.sum())
                for index, option in enumerate(node.options):
                    self.run(option, items[chosen == index])
            case s.Branch():
                rejected = self._rejects(node.check, items)
                self.run(node.passed, items[~rejected])
                self.run(node.rejected, items[rejected])
            case s.Inspect():
                checked = items[self.random.random(len(items)) < self.process.share(node)]
                self.run(node.fix, checked[self._rejects(node.check, checked)])
            case s.Retry() | s.ReworkLoop():
                self._loop(node, items)
            case s.Parallel():
                self._parallel(node, items)
        return items[~self.unfinished[items]]

    def losses(self) -> Array:
        """What each item loses if it ends as it is."""
        losses = self.errors @ type_losses(self.process)[:, 0]
        if self.model == "lumped":
            losses[self.errors.sum(1) > 1] = loss_of(self.process, MULTIPLE)
        return np.where(self.unfinished, loss_of(self.process, UNFINISHED), losses)

    def _repeat(self, node: s.Repeat, items: _Indices) -> None:
        times = self.process.count(node) or 0
        if times * (len(items) + _ITEMS_PER_STEP) > _MOST_WORK:
            raise _too_long(node)
        for _ in range(times):
            items = self.run(node.body, items)
            self._check_work(0, node)

    def _loop(self, node: s.Loop, items: _Indices) -> None:
        arrived, as_arrived = items, self.errors[items]
        checks, most = 0, self.process.count(node)
        while len(items):
            self._check_work(0, node)
            if isinstance(node, s.Retry):
                items = self.run(node.body, items)
            items, checks = items[self._rejects(node.check, items)], checks + 1
            if checks == most:
                self.unfinished[items] = True
                return
            if isinstance(node, s.Retry):
                self.errors[items] = as_arrived[np.searchsorted(arrived, items)]
                items = self.run(node.between, items) if node.between else items
            else:
                items = self.run(node.fix, items)

    def _parallel(self, node: s.Parallel, items: _Indices) -> None:
        item, started = self.errors[items], self.spent["time"][items]
        parts, stopped, times = [], [], []
        for branch in node.branches:
            self.errors[items], self.unfinished[items], self.spent["time"][items] = False, False, 0
            self.run(branch, items)
            parts.append(self.errors[items])
            stopped.append(self.unfinished[items])
            times.append(self.spent["time"][items])
        took, counted = np.max(times, 0), np.ones((len(parts), len(items)), bool)
        if node.join == "first":
            took = np.min(times, 0)
            winner = np.argmax(np.array(times) <= took * (1 + 1e-12), 0)
            counted = winner == np.arange(len(parts))[:, None]
        for part, counts in zip(parts, counted, strict=True):
            if self.model == "exclusive":
                counts = counts & ~item.any(1)
            item |= part & counts[:, None]
        self.errors[items], self.unfinished[items] = item, (counted & stopped).any(0)
        self.spent["time"][items] = started + took

    def _execute(self, element: Element, items: _Indices) -> None:
        self._check_work(len(items) + _ITEMS_PER_STEP, None)
        self.executions[element.name] += len(items)
        for resource in self.process.spending(element):
            law = self.process.law(element, resource)
            self.spent[resource][items] += law.sample(self.random, len(items))

    def _change(self, element: Element, items: _Indices) -> None:
        had = self.errors[items]
        if isinstance(element, Renewal):
            self.errors[items] = False
        elif isinstance(element, Work):
            new = self._brought(element, len(items))
            self.errors[items] = had | (
                new & ~had.any(1, keepdims=True) if self.model == "exclusive" else new
            )
        elif isinstance(element, Rework):
            clean = ~had if self.model == "independent" else ~had.any(1, keepdims=True)
            kept = had & ~self._happens(element, "remove", had)
            self.errors[items] = kept | (self._brought(element, len(items)) & clean)

    def _brought(self, element: Element, size: int) -> _Flags:
        probabilities = self._probabilities(element, "errors")
        if self.model == "independent":
            return self.random.random((size, len(probabilities))) < probabilities
        drawn = np.searchsorted(probabilities.cumsum(), self.random.random(size), side="right")
        return np.asarray(drawn[:, None] == np.arange(len(probabilities)))

    def _rejects(self, check: Check, items: _Indices) -> _Flags:
        self._execute(check, items)
        had, alarms = self.errors[items], self._probabilities(check, "false_alarm")
        if not isinstance(check.false_alarm, Mapping):
            alarms = 1 - (1 - alarms) ** (1 / len(alarms))
        may_alarm = ~had if self.model == "independent" else ~had.any(1, keepdims=True)
        alarmed = (self.random.random(had.shape) < alarms) & may_alarm
        return np.asarray((alarmed | (had & self._happens(check, "detect", had))).any(1))

    def _happens(self, element: Element, field: str, had: _Flags) -> _Flags:
        """For each item and type: whether such an error would be detected, or removed."""
        probabilities, given = self._probabilities(element, field), getattr(element, field)
        happens = self.random.random(had.shape) < probabilities
        several = np.flatnonzero(had.sum(1) > 1) if self.model == "lumped" else ()
        if not len(several):
            return happens
        if isinstance(given, Mapping) and "multiple" in given:
            probability = self.process.number(given["multiple"], f"{element.name}.{field}.multiple")
            outcome = self.random.random(len(several)) < probability
        else:  # as for two different errors, drawn at random
            pairs = self.random.choice(
                list(combinations(range(len(probabilities)), 2)), len(several)
            )
            both = self.random.random(pairs.shape) < probabilities[pairs]
            outcome = both.any(1) if field == "detect" else both.all(1)
        happens[several] = outcome[:, None]
        return happens

    def _probabilities(self, element: Element, field: str) -> Array:
        return self.process.probabilities(element, field)[:, 0]

    def _check_work(self, work: float, node: s.Structure | None) -> None:
        self._work += work + 10
        # A loop speaks up a little before the limit, so that the message can name it.
        if self._work > _MOST_WORK * (0.5 if node else 1):
            raise _too_long(node)


def _too_long(node: s.Structure | None) -> LimitError:
    subject = expression_of(node, 80) if node else "the process"
    return LimitError(
        f"{subject} takes too many steps to simulate, or never ends; "
        "use evaluate(), or bound its loops with max_cycles"
    )
