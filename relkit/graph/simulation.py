"""Random walks through a graph, all runs of a batch a step at a time."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import LimitError, at
from relkit.core.numbers import Array, format_number, read_whole
from relkit.core.progress import track
from relkit.core.results import Result
from relkit.graph import evaluation
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain
from relkit.graph.elimination import Indices
from relkit.timing.laws import Law

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relkit.graph.model import Graph

_BATCH = 25_000
_MOST_RUNS = 10_000_000
_MOST_STEPS = 300_000_000
_MOST_STEPS_A_RUN = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class GraphSimulation(Result):
    """`samples["time"]` has every run's time, and likewise each other resource and "outcome".

    A run that never ends has an infinite time.
    """

    runs: int
    outcomes: Mapping[str, float]
    on_time: float | None
    samples: Mapping[str, Any]

    def _rows(self) -> list[Data]:
        shares = {f"outcomes.{name}": share for name, share in self.outcomes.items()}
        shares |= {} if self.on_time is None else {"on_time": self.on_time}
        found = {name: (p, math.sqrt(p * (1 - p))) for name, p in shares.items()}
        for resource, sample in self.samples.items():
            if resource != "outcome" and ENDLESS not in self.outcomes:
                found[f"{resource}.mean"] = float(sample.mean()), float(sample.std(ddof=1))
        return [
            {"quantity": name, "estimate": value, "standard error": sd / math.sqrt(self.runs)}
            for name, (value, sd) in found.items()
        ]

    def _data(self) -> Mapping[str, Any]:
        estimates = {
            row["quantity"]: {"value": row["estimate"], "standard_error": row["standard error"]}
            for row in self._rows()
        }
        return {"runs": self.runs, **estimates}

    def summary(self) -> list[str]:
        return [f"These are estimates from {self.runs:,} simulated runs."]


def simulate(
    graph: "Graph", runs: int, seed: int | None, progress: bool, executor: "Executor | None"
) -> GraphSimulation:
    with at("runs"):
        runs = read_whole(runs, 2, _MOST_RUNS)
    with at("seed"):
        seeds = np.random.SeedSequence(seed if seed is None else read_whole(seed))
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
    sizes = [min(_BATCH, runs - start) for start in range(0, runs, _BATCH)]
    done = (executor.map if executor else map)(walk, sizes, seeds.spawn(len(sizes)))
    batches = list(track(done, "Simulating", total=len(sizes), show=progress))
    samples = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    outcome, deadline = samples["outcome"], evaluation.deadline(graph, {})
    samples["time"][outcome == ENDLESS] = np.inf
    shares = FrozenMap((name, n / runs) for name, n in Counter(outcome.tolist()).most_common())
    timely = (samples["time"] <= (deadline or 0) * (1 + 1e-12)) & (outcome != UNFINISHED)
    on_time = None if deadline is None else float(timely.mean())
    return GraphSimulation(runs, shares, on_time, FrozenMap(samples))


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
