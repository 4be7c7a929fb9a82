"""Random walks through a graph, all runs of a batch a step at a time."""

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
from relkit.graph import evaluation
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain
from relkit.graph.elimination import Indices
from relkit.timing.laws import Law

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relkit.graph.model import Graph


_MOST_STEPS = 300_000_000
_MOST_STEPS_A_RUN = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class GraphSimulation(Estimates):
    """Estimates with confidence intervals. There are no moments if a run never ended.

    `samples["time"]` has every run's time, and likewise each other resource and "outcome".
    """

    outcomes: Mapping[str, Estimate]
    resources: Mapping[str, EstimatedMoments]
    on_time: Estimate | None
    samples: Mapping[str, Any]

    @property
    def time(self) -> EstimatedMoments | None:
        return self.resources.get("time")

    def _estimates(self) -> Data:
        timely = {"on_time": self.on_time} if self.on_time else {}
        return {
            "outcomes": self.outcomes,
            **{r: vars(m) for r, m in self.resources.items()},
            **timely,
        }

    def summary(self) -> list[str]:
        sure = format_percent(self.confidence)
        return [f"These are estimates from {self.runs:,} runs, with {sure} confidence intervals."]


def simulate(
    graph: "Graph",
    runs: int,
    seed: int | None,
    confidence: float,
    progress: bool,
    executor: "Executor | None",
) -> GraphSimulation:
    plan = SimulationPlan.read(runs, seed, confidence)
    runs, confidence = plan.runs, plan.confidence
    weights, steps = graph._weights, evaluation.expected_steps(graph)
    if steps > min(_MOST_STEPS_A_RUN, _MOST_STEPS / runs):
        raise LimitError(
            f"a run takes {format_number(steps)} steps on average, too many to simulate "
            f"{runs:,} runs; ask for fewer, or use evaluate(), which is exact"
        )
    arcs = weights.at({})
    chain = evaluation.unrolled(graph, arcs, {})
    laws = {resource: weights.laws(resource, {}) for resource in weights.resources}
    walk = partial(_walk, chain, arcs.probability[chain.arc, 0], laws)
    batches = plan.run(walk, executor, progress)
    samples = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    outcome, deadline = samples["outcome"], evaluation.deadline(graph, {})
    samples["time"][outcome == ENDLESS] = np.inf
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
        FrozenMap(samples),
    )


def _walk(
    chain: Chain,
    probability: Array,
    laws: Mapping[str, tuple[tuple[Law, ...], Indices]],
    runs: int,
    seed: np.random.SeedSequence,
) -> dict[str, Any]:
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
