"""A system state by state: a graph under given failures, and the share of states survived."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from relkit.core.data import Data, read_choice
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.formatting import format_percent
from relkit.core.numbers import read_whole
from relkit.core.results import Result
from relkit.system.bits import holds, pack, unpack, values
from relkit.system.budget import Budget
from relkit.system.circuit import Graph
from relkit.system.language import Logic
from relkit.system.networks import Network
from relkit.system.results import NO_HIT_ERROR
from relkit.system.structure import Structure

_MOST_TERMS = 5e6  # nodes × failures, for an exact count
_WORTH_COUNTING = 12  # failures
_FLAGS = 2**23  # components × states, for each number of failures that is tested


@dataclass(frozen=True, repr=False)
class GraphState(Result):
    """A graph after some failures. `lost` has the places of the lost edges in `network.edges`.

    `pieces` are its connected parts; in a directed graph, what the source reaches and the rest.
    """

    block: str
    network: Network
    failed: tuple[str, ...]
    lost: tuple[int, ...]
    pieces: tuple[tuple[str, ...], ...]
    holds: bool
    system_works: bool

    def _data(self) -> Data:
        keys = ("block", "failed", "pieces", "holds", "system_works")
        lost = [self.network.edges[index] for index in self.lost]
        return {**{key: getattr(self, key) for key in keys}, "lost": lost}

    def _rows(self) -> list[Data]:
        return [
            {"from": start, "to": end, "function": function, "present": index not in self.lost}
            for index, (start, end, function) in enumerate(self.network.edges)
        ]

    def summary(self) -> list[str]:
        count = len(self.failed)
        cause = f"With {count or 'no'} failed component{'s' * (count != 1)}"
        loss = f"{len(self.lost) or 'none'} of its {len(self.network.edges)} edges"
        if self.network.terminals:
            verdict = "still links its terminals" if self.holds else "no longer links its terminals"
        else:
            verdict = "stays connected" if self.holds else f"splits into {len(self.pieces)} pieces"
        outcome = "works" if self.system_works else "has failed"
        return [f"{cause}, {self.block} loses {loss} and {verdict}.", f"The system {outcome}."]


def graph_state(logic: Logic, failed: Iterable[str], block: str | None) -> GraphState:
    graphs, names = logic.graphs, logic.structure.names
    if not graphs:
        raise ModelError("the system has no graph; structure.works(failed) says whether it works")
    block = next(iter(graphs)) if block is None else read_choice(block, "graph", graphs)
    network, indices = graphs[block], sorted(set(logic.structure._indices(failed)))
    state = np.ones((len(names), 1), bool)
    state[indices] = False
    literals = logic.edges(block)
    known = values(logic.translator.builder.gates_for(literals), pack(state))
    present = [bool(unpack(known[each])[0]) for each in literals]
    pieces = _pieces(network, present)
    return GraphState(
        block=block,
        network=network,
        failed=tuple(names[index] for index in indices),
        lost=tuple(index for index, is_there in enumerate(present) if not is_there),
        pieces=pieces,
        holds=set(pieces[0]) >= set(network.terminals or network.vertices),
        system_works=bool(holds(logic.structure._circuit, state)[0]),
    )


def _pieces(network: Network, present: list[bool]) -> tuple[tuple[str, ...], ...]:
    vertices = network.vertices
    place = {vertex: index for index, vertex in enumerate(vertices)}
    kept = (edge for edge, is_there in zip(network.edges, present, strict=True) if is_there)
    edges = tuple((place[edge.start], place[edge.end]) for edge in kept)
    left = set(place.values())
    pieces: list[tuple[str, ...]] = []
    start = place[(network.terminals or vertices)[0]]
    while left:
        is_rest = network.directed and pieces
        piece = left if is_rest else set(Graph(edges, (start,), network.directed).reached())
        pieces.append(tuple(vertices[index] for index in sorted(piece)))
        left = left - piece
        start = min(left, default=0)
    return tuple(pieces)


@dataclass(frozen=True, repr=False)
class Survival(Result):
    """By the number of failures, from 0: the shares of states survived and not survived.

    `standard_error` is 0 where every state was counted.
    """

    survived: tuple[float, ...]
    failed: tuple[float, ...]
    standard_error: tuple[float, ...]

    def _data(self) -> Data:
        return {key: getattr(self, key) for key in ("survived", "failed", "standard_error")}

    def _rows(self) -> list[Data]:
        data = self._data()
        if not any(self.standard_error):
            del data["standard_error"]
        rows = enumerate(zip(*data.values(), strict=True))
        return [{"failures": k, **dict(zip(data, row, strict=True))} for k, row in rows]

    def summary(self) -> list[str]:
        sure = zip(self.failed, self.standard_error, strict=True)
        first = next((k for k, pair in enumerate(sure) if any(pair)), len(self.failed))
        sentences = []
        if first > 1:
            sentences.append(f"The system survives any {_failures(first - 1)}.")
        if first == 0:
            sentences.append("The system fails even when every component works.")
        elif first < len(self.failed) and self.failed[first]:
            share = format_percent(self.failed[first])
            sentences.append(f"It fails in {share} of the states with {_failures(first)}.")
        if sampled := [k for k, error in enumerate(self.standard_error) if error]:
            sentences.append(f"From {_failures(sampled[0])} on, the shares are sampled.")
        return sentences


def _failures(count: int) -> str:
    return "one failure" if count == 1 else f"{count} failures"


def survival_of(structure: Structure, most: int | None, seed: int) -> Survival:
    size = len(structure.names)
    with at("most"):
        most = size if most is None else min(read_whole(most), size)
    with at("seed"):
        generator = np.random.default_rng(read_whole(seed))
    rows: list[tuple[float, float, float]] = []
    with suppress(LimitError):
        reach = min(most, int(_MOST_TERMS / (structure._compile(Budget(5)).nodes + 1)) - 1)
        if reach >= min(most, _WORTH_COUNTING):
            for failures, count in enumerate(_counted(structure, reach)):
                total = math.comb(size, failures)
                rows.append((count / total, (total - count) / total, 0.0))
    tested = _tested(structure, len(rows), generator)
    is_monotone = structure._circuit.is_monotone
    while len(rows) <= most:
        is_hopeless = is_monotone and rows and not rows[-1][0]
        rows.append(rows[-1] if is_hopeless else next(tested))
    return Survival(*zip(*rows, strict=True))


def _counted(structure: Structure, most: int) -> list[int]:
    """With every q = z / (1 + z), R (1 + z)ⁿ counts the working states by their failures."""
    from flint import ctx, fmpz_series

    usual, ctx.cap = ctx.cap, most + 2
    try:
        size, z = len(structure.names), fmpz_series([0, 1])
        in_q = fmpz_series([0]) + structure.expand([1 - z] * size)
        counts = in_q(z / (1 + z)) * (1 + z) ** size
        return [int(counts[k]) for k in range(most + 1)]
    finally:
        ctx.cap = usual


def _tested(
    structure: Structure, first: int, generator: np.random.Generator
) -> Iterator[tuple[float, float, float]]:
    """The shares from `first` failures on: over all states if they are few, else over a sample
    in which each state loses one more component at each step."""
    size = len(structure.names)
    count = min(max(_FLAGS // size, 1024), 2**15)
    sample = np.ones((size, count), bool)
    for failures in range(size + 1):
        if failures >= first:
            states, total = sample, math.comb(size, failures)
            if total <= count:
                states = np.ones((size, total), bool)
                members = chain.from_iterable(combinations(range(size), failures))
                states[np.fromiter(members, int), np.arange(total).repeat(failures)] = False
            share = float(holds(structure._circuit, states).mean())
            error = max(math.sqrt(share * (1 - share) / count), NO_HIT_ERROR / count)
            yield share, 1 - share, error if total > count else 0.0
        columns = np.arange(count)
        while len(columns):
            rows = generator.integers(size, size=len(columns))
            had_failed = ~sample[rows, columns]
            sample[rows, columns] = False
            columns = columns[had_failed]
