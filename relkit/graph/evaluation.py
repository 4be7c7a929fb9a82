"""A graph's results at one point of its inputs, or at many."""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import FrozenMap
from relkit.core.errors import KeyPath, LimitError, ModelError, listed, warn
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.results import Moments, without_rounding
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain, TimedChain
from relkit.graph.elimination import Indices, sum_by
from relkit.graph.passage import Passage, solve
from relkit.graph.result import GraphResult, Outcome
from relkit.graph.topology import Topology
from relkit.model.batch import Batch
from relkit.model.inputs import Value
from relkit.timing.distributions import RESOURCES

if TYPE_CHECKING:
    from relkit.graph.model import Graph

Point = Mapping[str, Any]
_MOST_CELLS_AT_ONCE = 200_000
_MOST_ALWAYS_COUNTED = 50
_NEGLIGIBLE = 1e-15
_UNKNOWN = 2  # a direction, beside −1, 0 and +1


def _setting(graph: "Graph", name: str, value: Value, point: Point) -> Any:
    return graph._weights.values(point)[value if isinstance(value, str) else name]


def _topology(graph: "Graph", arcs: Passage) -> Topology:
    return graph._topology.given(arcs.probability[:, 0] > 0)


def bounds(graph: "Graph", point: Point, arcs: Passage | None = None) -> dict[int, int]:
    """The most visits to each bounded state. Away from the graph's own point, give its arcs."""
    found, topology = {}, graph._topology if arcs is None else _topology(graph, arcs)
    for name, value in graph.max_visits.items():
        most = int(_setting(graph, f"max_visits.{name}", value, point))
        if most < 1:
            problem = f"vertex {name!r} must allow a visit; write 1 or more"
            raise ModelError(problem, path=("max_visits", name))
        if not topology.is_end[topology.index[name]]:
            found[int(topology.state[topology.index[name]])] = most
    return found


def possible(graph: "Graph", arcs: Passage) -> Chain:
    """The chain without its arcs of probability 0."""
    chain = _topology(graph, arcs).chain
    return chain.where(arcs.probability[chain.arc, 0] > 0)


def _idle_bounds(chain: Chain, arcs: Passage, most: Mapping[int, int]) -> dict[int, float]:
    """The high bounds that are as good as never met, each with the most that its chance can be."""
    idle = {}
    for state, count in most.items():
        if count > _MOST_ALWAYS_COUNTED:
            with np.errstate(all="ignore"):
                alone = solve(chain, arcs, {state: count})[0]
            if (chance := alone.probability[chain.outcomes.index(UNFINISHED)].max()) < _NEGLIGIBLE:
                idle[state] = float(chance)
    return idle


def _passages(graph: "Graph", arcs: Passage, most: Mapping[int, int]) -> tuple[Passage, Array]:
    """Where the visits are too many to count, the idle bounds are dropped."""
    chain = possible(graph, arcs)
    try:
        return solve(chain, arcs, most)
    except LimitError:
        if not (idle := _idle_bounds(chain, arcs, most)):
            raise
    found = solve(chain, arcs, {state: most[state] for state in most if state not in idle})
    if chance := sum(idle.values()):
        names = listed(repr(graph.vertices[chain.vertex[state]]) for state in idle)
        warn(
            f"the visits to {names} are too many to count, so their bounds are ignored; "
            f"this changes a probability by {format_number(chance, 2)} at most"
        )
    return found


def _solve(graph: "Graph", arcs: Passage, point: Point) -> tuple[Array, Array, Array]:
    """The probabilities; the moments by outcome, with a last row for all; and the visits.

    The points must agree in their bounds and in which arcs are possible.
    """
    with np.errstate(all="ignore"):
        found, visits = _passages(graph, arcs, bounds(graph, point, arcs))
        moments = np.concatenate([[each.mean, each.variance] for each in (found, found.total())], 2)
        moments[1] = without_rounding(*moments)
    if not np.isfinite(found.probability).all():
        raise LimitError("a cycle is run more than 1e308 times; make its ways out likelier")
    undefined = np.concatenate([found.probability == 0, found.probability[-1:] > 0])
    undefined[-2] = True  # the last outcome is `endless`
    return np.minimum(found.probability, 1), np.where(undefined, np.nan, moments), visits


def evaluate(graph: "Graph") -> GraphResult:
    arcs = graph._weights.at({})
    probability, moments, visits = _solve(graph, arcs, {})
    *by_outcome, overall = (
        FrozenMap(zip(graph._weights.resources, (Moments(*pair) for pair in row), strict=True))
        for row in moments[..., 0].T.tolist()
    )
    chain = graph._topology.chain
    rows = zip(chain.outcomes, probability[:, 0].tolist(), by_outcome, strict=True)
    outcomes = {name: Outcome(p, spent) for name, p, spent in rows if p or name != ENDLESS}
    stay = sum_by(chain.source, (arcs.probability * arcs.mean[0])[chain.arc], chain.size)
    seen = np.flatnonzero(visits[1:, 0]) + 1
    names = [graph.vertices[vertex] for vertex in chain.vertex[seen].tolist()]
    by_vertex = (
        FrozenMap(zip(names, each[seen, 0].tolist(), strict=True))
        for each in (visits, visits * stay)
    )
    timely = (None, None, None) if graph.deadline is None else _on_time(graph, {})
    return GraphResult(FrozenMap(outcomes), overall, next(by_vertex), next(by_vertex), *timely)


def expected_steps(graph: "Graph") -> float:
    return float(_solve(graph, graph._weights.at({}), {})[2].sum())


def evaluate_batch(graph: "Graph", points: Point, keys: Collection[KeyPath] | None) -> Batch:
    size = len(next(iter(points.values())))
    batch = {} if keys is not None and {*keys} <= {("on_time",)} else _moments(graph, points, size)
    if keys is None and not batch["outcomes", ENDLESS, "probability"].any():
        del batch["outcomes", ENDLESS, "probability"]
    if graph.deadline is not None and (keys is None or ("on_time",) in keys):
        batch["on_time",] = np.array([_on_time(graph, _point(points, i))[1] for i in range(size)])
    return batch if keys is None else {key: batch.get(key, _absent(key, size)) for key in keys}


def _absent(key: KeyPath, size: int) -> Array:
    """A vertex that is no end at some point has probability 0 there, and no moments."""
    return np.full(size, 0.0 if key[-1] == "probability" else np.nan)


def _point(points: Point, index: int) -> Point:
    return {name: column[index] for name, column in points.items()}


def _moments(graph: "Graph", points: Point, size: int) -> Batch:
    batch: Batch = {}
    for chosen, arcs in _alike(graph, points, size):
        for key, values in _numbers(graph, arcs, _point(points, chosen[0])).items():
            if key not in batch:
                batch[key] = _absent(key, size)
            batch[key][chosen] = values
    return dict(sorted(batch.items(), key=lambda item: item[0][0] != "outcomes"))


def _numbers(graph: "Graph", arcs: Passage, point: Point) -> Batch:
    outcomes, resources = _topology(graph, arcs).chain.outcomes, graph._weights.resources
    probability, moments, _ = _solve(graph, arcs, point)
    moments[:, 0, -1, probability[-1] > 0] = np.inf  # the time of a run that may never end
    batch: Batch = {}
    for row, name in enumerate(outcomes):
        batch["outcomes", name, "probability"] = probability[row]
        for index, resource in enumerate(resources if name != ENDLESS else ()):
            stem = ("outcomes", name) if resource == "time" else ("outcomes", name, resource)
            batch[*stem, "mean"], batch[*stem, "variance"] = moments[:, index, row]
    for index, resource in enumerate(resources):
        batch[resource, "mean"], batch[resource, "variance"] = moments[:, index, -1]
    return batch


def _alike(graph: "Graph", points: Point, size: int) -> Iterator[tuple[Indices, Passage]]:
    """Groups of points that can be solved together, each with its arcs."""
    most = [_setting(graph, f"max_visits.{v}", m, points) for v, m in graph.max_visits.items()]
    copies = np.prod([np.max(each) for each in most]) if len(most) > 1 else 1
    step = max(1, int(_MOST_CELLS_AT_ONCE / len(graph._table) / max(copies, 1)))
    for first in range(0, size, step):
        part = slice(first, first + step)
        arcs = graph._weights.at({name: column[part] for name, column in points.items()})
        taken = arcs.probability > 0
        differing = taken[taken.any(axis=1) & ~taken.all(axis=1)]
        traits = np.vstack([differing, *(each[part] for each in most if np.ndim(each))])
        group = np.zeros(taken.shape[1], int)
        if len(traits):
            group = np.unique(traits, axis=1, return_inverse=True)[1]
        for label in range(group.max() + 1):
            chosen = np.flatnonzero(group == label)
            yield first + chosen, arcs.at(chosen)


def unrolled(graph: "Graph", arcs: Passage, point: Point) -> Chain:
    """The possible chain with its visits counted, but for those of the idle bounds."""
    chain, most = possible(graph, arcs), bounds(graph, point, arcs)
    idle = _idle_bounds(chain, arcs, most)
    return chain.unrolled({state: most[state] for state in most if state not in idle}).trimmed()


def timed_chain(graph: "Graph", point: Point) -> TimedChain:
    arcs = graph._weights.at(point)
    chain = unrolled(graph, arcs, point)
    laws, which = graph._weights.laws("time", point)
    used, law = np.unique(which[chain.arc], return_inverse=True)
    probability, distinct = arcs.probability[chain.arc, 0], tuple(laws[index] for index in used)
    return TimedChain(
        chain.size, chain.source, chain.target, probability, law, distinct, chain.outcomes
    )


def deadline(graph: "Graph", point: Point) -> float | None:
    given = graph.deadline
    return None if given is None else float(_setting(graph, "deadline", given, point))


def _on_time(graph: "Graph", point: Point) -> tuple[float, float, float]:
    """The deadline, the chance of meeting it, and the error of that chance."""
    from relkit.graph.timed import on_time

    latest = deadline(graph, point) or 0.0
    return latest, *on_time(timed_chain(graph, point), latest)


def directions(graph: "Graph", key: KeyPath) -> dict[str, int]:
    """How a result provably moves with the inputs that change only what is spent."""
    binding, found = graph._weights.variable, {}
    due = graph.deadline if isinstance(graph.deadline, str) else "deadline"
    for name in binding.inputs:
        signs = [int(key == ("on_time",))] * (name == due)
        for cell in binding.users.get(name, ()):
            amount = binding.cells[cell]
            roles = [_direction(key, cell[0], amount.form, amount.fields.index(name))]
            signs += roles if amount.fields.count(name) == 1 else [_UNKNOWN]
        if name not in graph.max_visits.values() and len(moving := {*signs} - {0}) < 2:
            found[name] = max(moving, default=0)
    return {name: sign for name, sign in found.items() if sign != _UNKNOWN}


def _direction(key: KeyPath, column: str, form: str, position: int) -> int:
    """How a result moves with one field of one arc."""
    if column not in RESOURCES:
        return _UNKNOWN
    names = key[2:] if key[0] == "outcomes" else key
    resource = None if names == ("probability",) else names[0] if len(names) > 1 else "time"
    if resource != column:
        return 0
    if key == ("on_time",):
        return -1 if form in ("fixed", "exponential", "gamma", "uniform") else _UNKNOWN
    if names[-1] != "mean" or form == "discrete":
        return _UNKNOWN
    return int(position == 0 or form in ("gamma", "uniform", "pert"))
