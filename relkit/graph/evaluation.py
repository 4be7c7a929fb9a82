"""A graph's results at one point of its inputs, or at many.

The absorbing chain gives the probabilities and the moments, and its first passage time gives the
probability of being on time. Points that have the same possible arcs share one elimination, unless
several vertices are bounded and the bounds differ.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, LimitError, listed, warn
from relkit.core.formatting import format_number, format_percent
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.requirements import ModelResult
from relkit.core.results import Mean, Moments, without_rounding
from relkit.core.units import NET_COST, RESOURCES
from relkit.graph import availability
from relkit.graph.compiled import Cell, CompiledGraph, Point
from relkit.graph.markov.absorbing_chain import (
    ENDLESS,
    UNFINISHED,
    AbsorbingChain,
    SemiMarkovChain,
    solve,
)
from relkit.graph.markov.gth import Indices, sum_by
from relkit.model.batch import Batch
from relkit.timing.distributions import MEAN_DIRECTIONS, STOCHASTICALLY_INCREASING

_MOST_CELLS_AT_ONCE = 200_000
_MOST_ALWAYS_COUNTED = 50
_NEGLIGIBLE = 1e-15
_UNKNOWN = 2  # a direction, beside −1, 0 and +1


@dataclass(frozen=True)
class Outcome:
    """The probability of one end, and what is spent given that end.

    Attributes
    ----------
    probability
        The probability that a run ends here.
    resources
        The `mean` and `variance` of each resource, given this end. They are NaN if it is never
        reached.
    """

    probability: float
    resources: Mapping[str, Moments]

    @property
    def mean(self) -> float:
        """The mean time, given this end."""
        return self.resources["time"].mean

    @property
    def variance(self) -> float:
        """The variance of time, given this end."""
        return self.resources["time"].variance

    def to_dict(self) -> Data:
        others = {key: each.to_dict() for key, each in self.resources.items() if key != "time"}
        return {"probability": self.probability, **self.resources["time"].to_dict(), **others}


@dataclass(frozen=True, repr=False)
class GraphResult(ModelResult):
    """How the runs of a graph end and what they spend, and how much of the time it is up.

    The attributes from `availability` to `shares` are None unless the graph has `up`.

    Attributes
    ----------
    outcomes
        For each end by name: its `probability`, the `mean` and `variance` of time given that end,
        and those of all `resources`. The outcome "unfinished" holds the runs that `max_visits`
        stops, and "endless" those that can reach no end.
    resources
        The `mean` and `variance` of each resource over all ends. They are NaN if a run may never
        end.
    visits
        The expected number of visits to each vertex on the way to an end.
    time_at
        For each vertex, the mean time that a run spends on the arcs out of it.
    deadline
        The graph's deadline, or None.
    on_time
        The probability of reaching an end by the deadline, or None if there is no deadline.
    on_time_error
        An estimate of the numerical error of `on_time`.
    loss
        The `mean` and `variance` of the loss, or None if the graph has no `losses`. They are NaN
        if a run may never end.
    net_cost
        The `mean` of cost + loss − income, or NaN if a run may never end. It is None if there is
        neither a loss nor an income, or if cost and income are in different currencies.
    availability, unavailability
        The shares of time in the up vertices and in the others, in the long run.
    mean_up_time, mean_down_time
        The mean length of a period of being up, and of being down, in the long run. If failures
        stop, the one that lasts for ever is infinite, and one that never comes again is NaN.
    mean_time_to_failure
        The mean time from the start to the first down vertex. It is infinite if the system may
        never fail.
    failure_frequency
        The jumps from an up vertex to a down one in a unit of time, in the long run.
    per_time
        The "labour", "cost", "income" and "net_cost" in a unit of time, in the long run, as far as
        the arcs have them.
    shares
        The share of time at each vertex, in the long run.
    notes
        Sentences on how to understand the figures of the long run.
    """

    outcomes: Mapping[str, Outcome]
    resources: Mapping[str, Moments]
    visits: Mapping[str, float]
    time_at: Mapping[str, float]
    deadline: float | None = None
    on_time: float | None = None
    on_time_error: float | None = None
    loss: Moments | None = None
    net_cost: Mean | None = None
    _losses: Mapping[str, float] | None = None
    availability: float | None = None
    unavailability: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    mean_time_to_failure: float | None = None
    failure_frequency: float | None = None
    per_time: Mapping[str, float] | None = None
    shares: Mapping[str, float] | None = None
    notes: tuple[str, ...] = ()
    _up: Collection[str] = ()

    @property
    def time(self) -> Moments:
        """The mean and variance of time over all ends."""
        return self.resources["time"]

    @property
    def _has_end(self) -> bool:
        return any(name != ENDLESS for name in self.outcomes)

    def _data(self) -> Mapping[str, Any]:
        long_run = {key: getattr(self, key) for key in availability.KEYS if self.shares}
        long_run = {key: each for key, each in long_run.items() if each != {}}
        return long_run | (self._data_of_ends() if self._has_end else {})

    def _additions(self) -> Data:
        return super()._additions() | ({"notes": self.notes} if self.notes else {})

    def _data_of_ends(self) -> Data:
        timely = {"on_time": self.on_time, "on_time_error": self.on_time_error}
        money = {"loss": self.loss, "net_cost": self.net_cost}
        return {
            "outcomes": self.outcomes,
            **self.resources,
            **{key: each for key, each in money.items() if each},
            **({} if self.deadline is None else timely),
        }

    def _rows(self) -> list[Data]:
        if self.shares:
            return [
                {"vertex": name, "state": "up" if name in self._up else "down", "share": share}
                for name, share in self.shares.items()
            ]
        rows = []
        for name, outcome in self.outcomes.items():
            row: Data = {"outcome": name, "probability": outcome.probability}
            for resource, moments in outcome.resources.items():
                row |= {
                    f"mean {resource}": moments.mean,
                    f"variance of {resource}": moments.variance,
                }
            if self._losses:
                row["loss"] = math.nan if name == ENDLESS else self._losses.get(name, 0.0)
            rows.append(row)
        return rows

    def _dimension(self, name: str) -> str:
        if name.startswith("variance of "):
            return name.removeprefix("variance of ") + "²"
        return name.removeprefix("mean ")

    def _error(self, key: str) -> float:
        return (self.on_time_error or 0.0) if key == "on_time" else 0.0

    def _sentences(self) -> list[str]:
        ends = self._sentences_on_ends() if self._has_end else []
        return [*self._sentences_on_long_run(), *self.notes, *ends]

    def _sentences_on_long_run(self) -> Iterator[str]:
        if self.availability is None or self.unavailability is None:
            return
        amount, unit = self._units.amount, self._units.of("time")
        yield (
            f"In the long run the availability is {format_number(self.availability)}, and the "
            f"unavailability is {format_number(self.unavailability)}."
        )
        up, down, first = (
            amount(each or 0, "time")
            for each in (self.mean_up_time, self.mean_down_time, self.mean_time_to_failure)
        )
        if self.failure_frequency:
            yield f"The mean up time is {up}, and the mean down time is {down}."
        if self.mean_time_to_failure != math.inf:
            yield f"The mean time to the first failure is {first}."
        for name, flow in (self.per_time or {}).items():
            words = availability.output(("per_time", name), unit).words
            yield f"In the long run the {words} is {amount(flow, name)}."

    def _sentences_on_ends(self) -> list[str]:
        probabilities = {name: outcome.probability for name, outcome in self.outcomes.items()}
        endless, unfinished = probabilities.pop(ENDLESS, 0), probabilities.pop(UNFINISHED, 0)
        sentences = []
        if any(probabilities.values()):
            name = max(probabilities, key=probabilities.__getitem__)
            which = "The likeliest end is" if len(probabilities) > 1 else "The graph ends in"
            sentences.append(
                f"{which} “{name}”, with probability {format_number(probabilities[name])}."
            )
        if unfinished:
            sentences.append(
                f"The work is left unfinished in {format_percent(unfinished)} of runs."
            )
        if endless:
            sentences.append(
                f"There is no overall mean, because {format_percent(endless)} of runs never end."
            )
        amount = self._units.amount
        sentences += [
            f"The mean {resource} is {amount(moments.mean, resource)}, "
            f"with standard deviation {amount(moments.sd, resource)}."
            for resource, moments in {**self.resources, "loss": self.loss}.items()
            if moments and not math.isnan(moments.mean) and (moments.mean or moments.variance)
        ]
        if self.net_cost and not endless:
            sentences.append(
                "The mean net cost, which is cost + loss − income, is "
                f"{amount(self.net_cost.mean, 'net_cost')}."
            )
        elif "income" in self.resources and not self.net_cost:
            sentences.append(
                f"There is no net cost, because costs are in {self._units.of('cost')} and income "
                f"is in {self._units.of('income')}, and money is never converted."
            )
        if self.deadline is not None and self.on_time is not None:
            error = self.on_time_error or 0
            doubt = f" That may be out by {format_number(error, 1)}." if error > 1e-6 else ""
            sentences.append(
                f"By the deadline of {amount(self.deadline, 'time', 6)}, "
                f"{format_percent(self.on_time)} of runs are finished.{doubt}"
            )
        return sentences


def _negligible_bounds(
    chain: AbsorbingChain, arcs: ConditionalMoments, most: Mapping[int, Any]
) -> dict[int, float]:
    """The high bounds that are almost never met, each with a limit on that probability."""
    negligible = {}
    for state, count in most.items():
        if np.min(count) > _MOST_ALWAYS_COUNTED:
            with np.errstate(all="ignore"):
                alone = solve(chain, arcs, {state: count})[0]
            probability = alone.probability[chain.outcomes.index(UNFINISHED)].max()
            if probability < _NEGLIGIBLE:
                negligible[state] = float(probability)
    return negligible


def _absorption(
    graph: CompiledGraph, arcs: ConditionalMoments, most: Mapping[int, Any]
) -> tuple[ConditionalMoments, Array]:
    """Where the visits are too many to count, the negligible bounds are dropped."""
    chain = graph.possible_chain(arcs)
    try:
        return solve(chain, arcs, most)
    except LimitError:
        if not (negligible := _negligible_bounds(chain, arcs, most)):
            raise
    found = solve(chain, arcs, {state: most[state] for state in most if state not in negligible})
    if probability := sum(negligible.values()):
        names = listed(repr(graph.table.vertices[chain.vertex[state]]) for state in negligible)
        warn(
            f"the visits to {names} are too many to count, so their bounds are ignored; "
            f"this changes a probability by {format_number(probability, 2)} at most"
        )
    return found


def _solve(
    graph: CompiledGraph, arcs: ConditionalMoments, point: Point
) -> tuple[Array, Array, Array]:
    """The probabilities; the moments by outcome, with a last row for all; and the visits.

    The points must agree in which arcs are possible, and in their bounds if there are several.
    """
    with np.errstate(all="ignore"):
        found, visits = _absorption(graph, arcs, graph.bounds(point, arcs))
        overall = found.total(0)[None]
        moments = np.concatenate([[each.mean, each.variance] for each in (found, overall)], axis=2)
        moments[1] = without_rounding(*moments)
    if not np.isfinite(found.probability).all():
        raise LimitError("a cycle is run more than 1e308 times; make its ways out likelier")
    undefined = np.concatenate([found.probability == 0, found.probability[-1:] > 0])
    undefined[-2] = True  # the last outcome is `endless`
    return np.minimum(found.probability, 1), np.where(undefined, np.nan, moments), visits


def evaluate(graph: CompiledGraph) -> GraphResult:
    """The result at the nominal point."""
    arcs = graph.weights.at({})
    probability, moments, visits = _solve(graph, arcs, {})
    *by_outcome, overall = (
        FrozenMap(zip(graph.weights.resources, (Moments(*pair) for pair in row), strict=True))
        for row in moments[..., 0].T.tolist()
    )
    chain = graph.topology.chain
    rows = zip(chain.outcomes, probability[:, 0].tolist(), by_outcome, strict=True)
    outcomes = {name: Outcome(p, spent) for name, p, spent in rows if p or name != ENDLESS}
    stay = sum_by(chain.source, (arcs.probability * arcs.mean[0])[chain.arc], chain.size)
    seen = np.flatnonzero(visits[1:, 0]) + 1
    names = [graph.table.vertices[vertex] for vertex in chain.vertex[seen].tolist()]
    visits_by_vertex, time_by_vertex = (
        FrozenMap(zip(names, each[seen, 0].tolist(), strict=True))
        for each in (visits, visits * stay)
    )
    deadline, on_time, error = (None, None, None) if graph.deadline is None else _on_time(graph, {})
    shares = dict(zip(chain.outcomes, probability, strict=True))
    means = {resource: each.mean for resource, each in overall.items()}
    money = {key: float(row[0]) for key, row in _money(graph, shares, means, {}).items()}
    result = GraphResult(
        FrozenMap(outcomes),
        overall,
        visits_by_vertex,
        time_by_vertex,
        deadline,
        on_time,
        error,
        loss=Moments(money["loss", "mean"], money["loss", "variance"]) if graph.losses else None,
        net_cost=Mean(money["net_cost", "mean"]) if graph.has_net_cost else None,
        _losses=graph.losses_at({}),
    )
    if not graph.up:
        return result
    batch, notes = availability.nominal(graph, arcs)
    fields = availability.nested({key: float(row[0]) for key, row in batch.items()})
    return replace(result, **fields, notes=tuple(notes), _up=frozenset(graph.up))


def _money(
    graph: CompiledGraph, shares: Mapping[str, Array], means: Mapping[str, Any], points: Point
) -> Batch:
    """The loss and the net cost, from the share of each outcome and the mean of each resource."""
    losses, found = graph.losses_at(points), Batch()
    mean = np.where(shares[ENDLESS] > 0, np.nan, 0.0)
    mean = mean + sum(shares[name] * loss for name, loss in losses.items() if name in shares)
    if losses:
        spread = sum(share * (losses.get(name, 0) - mean) ** 2 for name, share in shares.items())
        found = {("loss", "mean"): mean, ("loss", "variance"): without_rounding(mean, spread)}
    if graph.has_net_cost:
        found["net_cost", "mean"] = mean + sum(
            sign * means.get(x, 0) for x, sign in NET_COST.items()
        )
    return found


def expected_steps(graph: CompiledGraph) -> float:
    """The mean number of arcs that a run takes."""
    return float(_solve(graph, graph.weights.at({}), {})[2].sum())


def evaluate_batch(graph: CompiledGraph, points: Point, keys: Collection[KeyPath] | None) -> Batch:
    """The numbers of the result at many points. `keys`, if given, are the only ones needed."""
    size = len(next(iter(points.values())))
    batch: Batch = {}
    if graph.up and (keys is None or any(key[0] in availability.KEYS for key in keys)):
        for chosen, arcs in _solvable_together(graph, points, size):
            for key, values in availability.numbers(graph, arcs, keys).items():
                batch.setdefault(key, np.empty(size))[chosen] = values
    others = ("on_time", *availability.KEYS)
    if graph.has_end if keys is None else any(key[0] not in others for key in keys):
        batch |= _moments(graph, points, size)
        if keys is None and not batch["outcomes", ENDLESS, "probability"].any():
            del batch["outcomes", ENDLESS, "probability"]
    if graph.deadline is not None and (keys is None or ("on_time",) in keys):
        batch["on_time",] = np.array([_on_time(graph, _point(points, i))[1] for i in range(size)])
    return batch if keys is None else {key: batch.get(key, _absent(key, size)) for key in keys}


def _absent(key: KeyPath, size: int) -> Array:
    """A vertex that is no end at some point has probability 0 there, and no moments."""
    return np.full(size, 0.0 if key[-1] == "probability" else np.nan)


def _point(points: Point, index: int | Indices) -> Point:
    return {name: column[index] for name, column in points.items()}


def _moments(graph: CompiledGraph, points: Point, size: int) -> Batch:
    batch: Batch = {}
    for chosen, arcs in _solvable_together(graph, points, size):
        point = _point(points, chosen if len(graph.max_visits) == 1 else chosen[0])
        for key, values in _numbers(graph, arcs, point).items():
            if key not in batch:
                batch[key] = _absent(key, size)
            batch[key][chosen] = values
    if graph.losses or graph.has_net_cost:
        shares = {str(key[1]): row for key, row in batch.items() if key[2:] == ("probability",)}
        means = {resource: batch[resource, "mean"] for resource in graph.weights.resources}
        batch |= _money(graph, shares, means, points)
    return dict(sorted(batch.items(), key=lambda item: item[0][0] != "outcomes"))


def _numbers(graph: CompiledGraph, arcs: ConditionalMoments, point: Point) -> Batch:
    outcomes, resources = graph.topology_at(arcs).chain.outcomes, graph.weights.resources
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


def _solvable_together(
    graph: CompiledGraph, points: Point, size: int
) -> Iterator[tuple[Indices, ConditionalMoments]]:
    """Groups of points that can be solved together, each with its arcs."""
    most = list(graph.max_visits_at(points).values()) if len(graph.max_visits) > 1 else []
    copies = np.prod([np.max(each) for each in most])
    step = max(1, int(_MOST_CELLS_AT_ONCE / len(graph.table) / max(copies, 1)))
    for first in range(0, size, step):
        part = slice(first, first + step)
        arcs = graph.weights.at({name: column[part] for name, column in points.items()})
        taken = arcs.probability > 0
        differing = taken[taken.any(axis=1) & ~taken.all(axis=1)]
        traits = np.vstack([differing, *(each[part] for each in most if np.ndim(each))])
        group = np.zeros(taken.shape[1], int)
        if len(traits):
            group = np.unique(traits, axis=1, return_inverse=True)[1]
        for label in range(group.max() + 1):
            chosen = np.flatnonzero(group == label)
            yield first + chosen, arcs[:, chosen]


def unrolled_chain(graph: CompiledGraph, arcs: ConditionalMoments, point: Point) -> AbsorbingChain:
    """The possible chain with its visits counted, but for those of the negligible bounds."""
    chain, most = graph.possible_chain(arcs), graph.bounds(point, arcs)
    negligible = _negligible_bounds(chain, arcs, most)
    return chain.unrolled(
        {state: most[state] for state in most if state not in negligible}
    ).trimmed()


def semi_markov_chain(graph: CompiledGraph, point: Point) -> SemiMarkovChain:
    """The unrolled chain at one point, with the distribution of each arc's time."""
    arcs = graph.weights.at(point)
    chain = unrolled_chain(graph, arcs, point)
    laws, which = graph.weights.laws("time", point)
    used, law = np.unique(which[chain.arc], return_inverse=True)
    probability, distinct = arcs.probability[chain.arc, 0], tuple(laws[index] for index in used)
    return SemiMarkovChain(
        chain.size, chain.source, chain.target, probability, law, distinct, chain.outcomes
    )


def _on_time(graph: CompiledGraph, point: Point) -> tuple[float, float, float]:
    """The deadline, the probability of meeting it, and the error of that probability."""
    from relkit.graph.markov.first_passage_time import on_time

    latest = graph.deadline_at(point) or 0.0
    return latest, *on_time(semi_markov_chain(graph, point), latest)


def directions(graph: CompiledGraph, key: KeyPath) -> dict[str, int]:
    """How a result provably moves with the inputs that change only what is spent."""
    binding, found = graph.weights.variable, {}
    due = graph.deadline if isinstance(graph.deadline, str) else "deadline"
    losses = {x if isinstance(x, str) else f"losses.{name}" for name, x in graph.losses.items()}
    for name in binding.inputs:
        signs = [int(key == ("on_time",))] if name == due else []
        if name in losses and key[0] in ("loss", "net_cost"):
            signs.append(1 if key[1] == "mean" else _UNKNOWN)
        for cell in binding.users.get(name, ()):
            amount = binding.cells[cell]
            field = amount.form, amount.fields.index(name)
            if key[0] in availability.KEYS:
                role = _long_run_direction(graph, key, cell, *field)
            else:
                role = _direction(key, cell[0], *field)
            signs.append(role if amount.fields.count(name) == 1 else _UNKNOWN)
        if name not in graph.max_visits.values() and len(moving := {*signs} - {0}) < 2:
            found[name] = max(moving, default=0)
    return {name: sign for name, sign in found.items() if sign != _UNKNOWN}


def _long_run_direction(
    graph: CompiledGraph, key: KeyPath, cell: Cell, form: str, position: int
) -> int:
    """A figure of the long run depends on an amount only through its mean."""
    column, row = cell
    if column not in RESOURCES or key[0] == "per_time":
        return _UNKNOWN
    if column != "time":
        return 0
    sign = availability.direction(graph, key, row)
    mean = _direction(("time", "mean"), column, form, position)
    return _UNKNOWN if sign is None or mean == _UNKNOWN else sign * mean


def _direction(key: KeyPath, column: str, form: str, position: int) -> int:
    """How a result moves with one field of one arc."""
    if column not in RESOURCES:
        return _UNKNOWN
    if key[0] == "net_cost" and column in NET_COST:
        sign = _direction((column, "mean"), column, form, position)
        return sign if sign == _UNKNOWN else sign * NET_COST[column]
    names = key[2:] if key[0] == "outcomes" else key
    resource = names[0] if len(names) > 1 else "time"
    if names == ("probability",) or resource != column:
        return 0
    if key == ("on_time",):
        return -1 if form in STOCHASTICALLY_INCREASING else _UNKNOWN
    if names[-1] != "mean" or form not in MEAN_DIRECTIONS:
        return _UNKNOWN
    return MEAN_DIRECTIONS[form][position]
