"""Monte Carlo simulation of a graph by random walks, with all runs of a batch a step at a time.

The estimates come from drawing arcs and amounts, not from elimination, so they check the exact
results.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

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
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array
from relkit.core.outputs import plain_output
from relkit.graph.compiled import MONEY, CompiledGraph
from relkit.graph.evaluation import expected_steps, unrolled_chain
from relkit.graph.markov.absorbing_chain import ENDLESS, UNFINISHED, AbsorbingChain
from relkit.graph.markov.gth import Indices
from relkit.timing.distributions import Law

if TYPE_CHECKING:
    from concurrent.futures import Executor


_MOST_STEPS = 300_000_000
_MOST_STEPS_A_RUN = 20_000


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
    """

    outcomes: Mapping[str, Estimate]
    resources: Mapping[str, EstimatedMoments]
    on_time: Estimate | None
    samples: Mapping[str, Any]
    loss: EstimatedMoments | None = None
    net_cost: EstimatedMoments | None = None

    @property
    def time(self) -> EstimatedMoments | None:
        """The estimated mean and variance of time, or None if a run never ended."""
        return self.resources.get("time")

    def _estimates(self) -> Data:
        timely = {"on_time": self.on_time} if self.on_time else {}
        return {
            "outcomes": self.outcomes,
            **{r: vars(m) for r, m in self.resources.items()},
            **({"loss": vars(self.loss)} if self.loss else {}),
            **({"net_cost": {"mean": self.net_cost.mean}} if self.net_cost else {}),
            **timely,
        }

    def _dimension(self, name: str) -> str:
        return plain_output(tuple(name.split("."))).dimension

    def summary(self) -> list[str]:
        sure = format_percent(self.confidence)
        return [f"These are estimates from {self.runs:,} runs, with {sure} confidence intervals."]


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
    weights, steps = graph.weights, expected_steps(graph)
    if steps > min(_MOST_STEPS_A_RUN, _MOST_STEPS / runs):
        raise LimitError(
            f"a run takes {format_number(steps)} steps on average, too many to simulate "
            f"{runs:,} runs; ask for fewer, or use evaluate(), which is exact"
        )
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
        money["net_cost"] = loss + sum(sign * samples.get(x, 0) for x, sign in MONEY.items())
    share = partial(estimated_share, runs=runs, confidence=confidence)
    counts = Counter(outcome.tolist())
    names = [name for name in chain.outcomes if counts[name] or name != ENDLESS]
    timely = (samples["time"] <= (deadline or 0) * (1 + 1e-12)) & (outcome != UNFINISHED)
    return GraphSimulation(
        runs,
        confidence,
        FrozenMap((name, share(counts[name])) for name in names),
        FrozenMap(
            (r, estimated_moments(samples[r], confidence)) for r in laws if not counts[ENDLESS]
        ),
        None if deadline is None else share(int(timely.sum())),
        FrozenMap(samples | money),
        **{x: estimated_moments(money[x], confidence) for x in money if not counts[ENDLESS]},
    )


def _walk(
    chain: AbsorbingChain,
    probability: Array,
    laws: Mapping[str, tuple[tuple[Law, ...], Indices]],
    runs: int,
    seed: np.random.SeedSequence,
) -> dict[str, Any]:
    """The outcome of each run of one batch, and what it spends."""
    generator, order = np.random.default_rng(seed), np.argsort(chain.source, kind="stable")
    ceilings = np.cumsum(probability[order])  # the arcs of state k share the span from k to k + 1
    first = np.searchsorted(chain.source[order], np.arange(chain.size + 1))
    state, going = np.zeros(runs, np.intp), np.arange(runs)
    spent = {resource: np.zeros(runs) for resource in laws}
    while len(going):
        here = state[going]
        drawn = np.searchsorted(ceilings, here + generator.random(len(going)), side="right")
        taken = order[np.clip(drawn, first[here], first[here + 1] - 1)]
        for resource, (distinct, which) in laws.items():
            law = which[chain.arc[taken]]
            indices, counts = np.unique(law, return_counts=True)
            amounts = [
                distinct[i].sample(generator, n) for i, n in zip(indices, counts, strict=True)
            ]
            spent[resource][going[np.argsort(law, kind="stable")]] += np.concatenate(amounts)
        state[going] = chain.target[taken]
        going = going[state[going] < chain.size]
    return {"outcome": np.array(chain.outcomes, object)[state - chain.size], **spent}
