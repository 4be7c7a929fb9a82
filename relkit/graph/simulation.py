"""Monte Carlo simulation of a graph by random walks, with all runs of a batch a step at a time.

The estimates come from drawing arcs and amounts, not from elimination, so they check the exact
results.

For the long run, each run goes into a closed class and makes one cycle of it. The cycles are
independent, so there is no warm-up and no bias from a finite horizon. The figures are ratios of
totals over all cycles, and their intervals come from the jackknife over groups of runs.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, LimitError
from relkit.core.estimates import (
    Estimate,
    EstimatedMoments,
    Estimates,
    SimulationPlan,
    estimated_moments,
    estimated_share,
)
from relkit.core.formatting import counted, format_number, format_percent, grouped
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.outputs import plain_output
from relkit.core.units import NET_COST
from relkit.graph import availability
from relkit.graph.compiled import CompiledGraph
from relkit.graph.evaluation import expected_steps, unrolled_chain
from relkit.graph.markov.absorbing_chain import ENDLESS, UNFINISHED, AbsorbingChain
from relkit.graph.markov.gth import Indices
from relkit.timing.distributions import Law

if TYPE_CHECKING:
    from concurrent.futures import Executor


_MOST_STEPS = 300_000_000
_MOST_STEPS_A_RUN = 20_000
_GROUPS = 20
_FEW_FAILURES = 100
Laws = Mapping[str, tuple[tuple[Law, ...], Indices]]


@dataclass(frozen=True, repr=False, eq=False)
class GraphSimulation(Estimates):
    """The estimates from simulated runs of a graph, each with `value`, `low` and `high`.

    Attributes
    ----------
    runs
        The number of runs.
    confidence
        The confidence level of each interval.
    outcomes
        The estimated probability of each end.
    resources
        The estimated `mean` and `variance` of each resource. It is empty if a run never ended.
    on_time
        The estimated probability of reaching an end by the deadline, or None if there is none.
    samples
        An array with a value for each run, under "outcome", "time", each other resource,
        "loss" and "net_cost".
    loss, net_cost
        Their estimated `mean` and `variance`. They are None where the exact result has none, or if
        a run never ended.
    availability, unavailability, mean_up_time, mean_down_time, failure_frequency, per_time, shares
        Estimates of the long run, if the graph has `up`. Each run is then one cycle of the graph.
        The mean up time and the mean down time are None if too few failures were seen.
    mean_time_to_failure
        Its estimate. It is None if the system may never fail, or fails too rarely to simulate.
    notes
        Sentences on what limits the estimates of the long run.
    """

    outcomes: Mapping[str, Estimate]
    resources: Mapping[str, EstimatedMoments]
    on_time: Estimate | None
    samples: Mapping[str, Any]
    loss: EstimatedMoments | None = None
    net_cost: EstimatedMoments | None = None
    availability: Estimate | None = None
    unavailability: Estimate | None = None
    mean_up_time: Estimate | None = None
    mean_down_time: Estimate | None = None
    mean_time_to_failure: Estimate | None = None
    failure_frequency: Estimate | None = None
    per_time: Mapping[str, Estimate] | None = None
    shares: Mapping[str, Estimate] | None = None
    notes: tuple[str, ...] = ()

    @property
    def time(self) -> EstimatedMoments | None:
        """The estimated mean and variance of time, or None if a run never ended."""
        return self.resources.get("time")

    def _estimates(self) -> Data:
        timely = {"on_time": self.on_time} if self.on_time else {}
        long_run = {key: each for key in availability.KEYS if (each := getattr(self, key))}
        if long_run and set(self.outcomes) == {ENDLESS}:
            return long_run
        return {
            **long_run,
            "outcomes": self.outcomes,
            **{r: vars(m) for r, m in self.resources.items()},
            **({"loss": vars(self.loss)} if self.loss else {}),
            **({"net_cost": {"mean": self.net_cost.mean}} if self.net_cost else {}),
            **timely,
        }

    def _dimension(self, name: str) -> str:
        key = tuple(name.split("."))
        is_long_run = key[0] in availability.KEYS
        return (availability.output(key, "") if is_long_run else plain_output(key)).dimension

    def _additions(self) -> Data:
        return {"notes": self.notes} if self.notes else {}

    def summary(self) -> list[str]:
        sure = format_percent(self.confidence)
        lead = (
            f"These are estimates from {grouped(self.runs)} runs, with {sure} confidence intervals."
        )
        return [lead, *self.notes]


def simulate(
    graph: CompiledGraph,
    runs: int,
    seed: int | None,
    confidence: float,
    progress: bool,
    executor: "Executor | None",
) -> GraphSimulation:
    plan = SimulationPlan.read(runs, seed, confidence)
    runs, confidence = plan.runs, plan.confidence
    weights = graph.weights
    _check_steps(expected_steps(graph), runs)
    arcs = weights.at({})
    chain = unrolled_chain(graph, arcs, {})
    laws = {resource: weights.laws(resource, {}) for resource in weights.resources}
    walk = partial(_walk, chain, arcs.probability[chain.arc, 0], laws)
    batches = plan.run(walk, executor, progress)
    samples = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    outcome, deadline = samples["outcome"], graph.deadline_at({})
    samples["time"][outcome == ENDLESS] = np.inf
    loss = np.where(outcome == ENDLESS, np.nan, 0.0)
    for name, amount in graph.losses_at({}).items():
        loss[outcome == name] = amount
    money = {"loss": loss} if graph.losses else {}
    if graph.has_net_cost:
        money["net_cost"] = loss + sum(sign * samples.get(x, 0) for x, sign in NET_COST.items())
    share = partial(estimated_share, runs=runs, confidence=confidence)
    counts = Counter(outcome.tolist())
    names = [name for name in chain.outcomes if counts[name] or name != ENDLESS]
    timely = (samples["time"] <= (deadline or 0) * (1 + 1e-12)) & (outcome != UNFINISHED)
    spread: Data = {
        x: estimated_moments(money[x], confidence) for x in money if not counts[ENDLESS]
    }
    found = GraphSimulation(
        runs,
        confidence,
        FrozenMap((name, share(counts[name])) for name in names),
        FrozenMap(
            (r, estimated_moments(samples[r], confidence)) for r in laws if not counts[ENDLESS]
        ),
        None if deadline is None else share(int(timely.sum())),
        FrozenMap(samples | money),
        **spread,
    )
    if not graph.up:
        return found
    return replace(found, **_long_run(graph, arcs, laws, plan, executor, progress))


def _too_many(steps: float, runs: int) -> bool:
    return not steps <= min(_MOST_STEPS_A_RUN, _MOST_STEPS / runs)


def _check_steps(steps: float, runs: int) -> None:
    if _too_many(steps, runs):
        raise LimitError(
            f"a run takes {format_number(steps)} steps on average, too many to simulate "
            f"{grouped(runs)} runs; ask for fewer, or use evaluate(), which is exact"
        )


def _long_run(
    graph: CompiledGraph,
    arcs: ConditionalMoments,
    laws: Laws,
    plan: SimulationPlan,
    executor: "Executor | None",
    progress: bool,
) -> Data:
    """The estimates of a graph with `up`, as fields of its simulation."""
    from scipy.special import stdtrit

    cycles, first = availability.Cycles.of(graph, arcs), availability.FirstFailure.of(graph, arcs)
    cycles.refuse_timeless(arcs)
    _check_steps(cycles.taken.sum(), plan.runs)
    chain, groups = cycles.chain, min(_GROUPS, plan.runs)
    tally = partial(_tally, chain, arcs.probability[chain.arc, 0], laws, groups)
    totals = np.sum(plan.run(tally, executor, progress), axis=0)
    totals = totals @ np.hstack([np.ones((groups, 1)), 1 - np.eye(groups)])  # all, and all but one
    factor = stdtrit(groups - 1, (1 + plan.confidence) / 2) * np.sqrt(groups - 1)
    found: dict[KeyPath, Estimate] = {}
    for key, row in cycles.figures(totals[0], totals[1:]).items():
        if np.isfinite(row).all() and key != ("mean_time_to_failure",):
            value, reach = float(row[0]), float(factor * row[1:].std())
            least = -np.inf if key[0] == "per_time" else 0.0
            most = 1.0 if key[0] in ("availability", "unavailability", "shares") else np.inf
            found[key] = Estimate(value, max(value - reach, least), min(value + reach, most))
    notes, fails = [], cycles.failures()
    if fails.any() and (seen := int(totals[0, fails, 0].sum())) < _FEW_FAILURES:
        notes.append(
            f"The cycles had only {counted(seen, 'failure')}, so the intervals cannot be trusted. "
            "Ask for more runs, or use evaluate(), which is exact."
        )
    if first.never[0] or _too_many(first.steps[0], plan.runs):
        why = "may never come" if first.never[0] else "takes too many steps"
        notes.append(f"The first failure {why}, so its time is not simulated.")
    else:
        probability = arcs.probability[first.chain.arc, 0]
        walk = partial(_walk, first.chain, probability, {"time": laws["time"]})
        times = np.concatenate([batch["time"] for batch in plan.run(walk, executor, progress)])
        found["mean_time_to_failure",] = estimated_moments(times, plan.confidence).mean
    return availability.nested(found) | {"notes": tuple(notes)}


def _steps(
    chain: AbsorbingChain, probability: Array, laws: Laws, runs: int, seed: np.random.SeedSequence
) -> Iterator[tuple[Indices, Indices, Array]]:
    """At each step: the runs that still go, their arcs, and what they spend of each resource."""
    generator, order = np.random.default_rng(seed), np.argsort(chain.source, kind="stable")
    ceilings = np.cumsum(probability[order])
    first = np.searchsorted(chain.source[order], np.arange(chain.size + 1))
    floors = np.cumsum(np.diff(first, prepend=0) > 0)  # the arcs of a state share a span of 1
    here, going = np.zeros(runs, np.intp), np.arange(runs)
    while len(going):
        drawn = np.searchsorted(ceilings, floors[here] + generator.random(len(here)), side="right")
        taken = order[np.clip(drawn, first[here], first[here + 1] - 1)]
        spent = np.empty((len(laws), len(going)))
        for row, (distinct, which) in zip(spent, laws.values(), strict=True):
            law = which[chain.arc[taken]]
            indices, counts = np.unique(law, return_counts=True)
            amounts = [
                distinct[i].sample(generator, n) for i, n in zip(indices, counts, strict=True)
            ]
            row[np.argsort(law, kind="stable")] = np.concatenate(amounts)
        yield going, taken, spent
        goes_on = chain.target[taken] < chain.size
        here, going = chain.target[taken[goes_on]], going[goes_on]


def _walk(
    chain: AbsorbingChain, probability: Array, laws: Laws, runs: int, seed: np.random.SeedSequence
) -> dict[str, Any]:
    """The outcome of each run of one batch, and what it spends."""
    last, spent = np.zeros(runs, np.intp), {resource: np.zeros(runs) for resource in laws}
    for going, taken, amounts in _steps(chain, probability, laws, runs, seed):
        last[going] = taken
        for total, amount in zip(spent.values(), amounts, strict=True):
            total[going] += amount
    return {"outcome": np.array(chain.outcomes, object)[chain.target[last] - chain.size], **spent}


def _tally(
    chain: AbsorbingChain,
    probability: Array,
    laws: Laws,
    groups: int,
    runs: int,
    seed: np.random.SeedSequence,
) -> Array:
    """For each arc and group of runs: how often it is taken, and then each resource it spends."""
    totals = np.zeros((1 + len(laws), len(chain.arc) * groups))
    for going, taken, amounts in _steps(chain, probability, laws, runs, seed):
        for total, amount in zip(totals, (1.0, *amounts), strict=True):
            np.add.at(total, taken * groups + going % groups, amount)
    return totals.reshape(len(totals), -1, groups)
