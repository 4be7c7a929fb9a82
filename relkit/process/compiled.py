"""A process as the solvers see it: its states, labels and inputs, and a value for each input.

A number in an element is the input `enter.errors.field` or `enter.time.mean`. A number in a
structure is named after the structure's place among those of its kind: `inspect1.share`,
`repeat2.n`, `retry1.max_cycles`, `choice1.weight.2`.

This module also says which values of the inputs go together, and in which direction a result
provably moves with an input.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import FrozenMap, read_each, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, unknown, warn
from relkit.core.formatting import grouped
from relkit.core.numbers import Array
from relkit.core.units import NET_COST, RESOURCES, Units, mixes_currencies
from relkit.model.inputs import Domain, Inputs, InputTable, Value, nominal_values
from relkit.process import structures as s
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED, ErrorModel, Numbers
from relkit.process.structures import (
    Element,
    Structure,
    probabilities_of,
    spending_of,
)
from relkit.timing.distributions import (
    MEAN_DIRECTIONS,
    STOCHASTICALLY_INCREASING,
    Law,
    Spending,
    SumLimit,
)

_Kind = TypeVar("_Kind", bound=Structure)
_MOST_TYPES = 500
_DOMAINS = {"n": Domain.COUNT, "max_cycles": Domain.COUNT, "share": Domain.PROBABILITY}

DEADLINE_KEYS = ("on_time", "error_free_on_time")


@dataclass(frozen=True)
class Waste:
    """What a retry, or else every retry, spends on rejecting errors that came in before it."""

    resource: str
    loop: Structure | None = None


Measure = str | tuple[str, str] | Structure | Waste
"""Something that adds up along the way: a resource, ("runs", name of an element), waste, or a
loop, which stands for the event of being caught in it for ever."""


JoinBranches = Callable[
    ["CompiledProcess", s.Parallel, Sequence[Measure]], tuple[Array, Array, Array]
]
"""At one point: the probability of each state after a `parallel`, and given that state the mean and
the variance of each measure."""


@dataclass(frozen=True, eq=False)
class CompiledProcess:
    """All that the solvers know of a process, with a value for each of its inputs.

    Attributes
    ----------
    structure
        The root of the tree of steps.
    nodes
        Each distinct node, after its children. Unused elements and parts are among them.
    elements
        Each element by its name.
    labels
        A name, such as retry1, for each structure that is no element, sequence or part.
    paths
        The key of the model file for each node that is written inside a part.
    states
        The error model, which knows the states of an item.
    resources
        Time, and the other resources that some element spends.
    inputs
        Each input by its name, with those that arithmetic gives.
    parameters
        The named numbers, as they were written.
    amounts
        What each element spends, in terms of the names of inputs.
    written_deadline
        The deadline as it was written, or None.
    losses
        The losses as they were written.
    units
        The unit of each resource that has one.
    join_branches
        Finds what depends on whole distributions of time. That needs the solver in turn, which
        is why the solver is handed this function and does not import it.
    values
        For each input a number, an array with one number for each point, or a symbol. Counts are
        never symbols.
    dtype
        `float`, or `object` if the values are symbols.
    """

    structure: Structure
    nodes: Sequence[Structure]
    elements: Mapping[str, Element]
    labels: Mapping[Structure, str]
    paths: Mapping[Structure, KeyPath]
    states: ErrorModel
    resources: tuple[str, ...]
    inputs: Inputs
    parameters: Mapping[str, Any]
    amounts: Mapping[str, Spending]
    written_deadline: Value | None
    losses: Mapping[str, Value]
    units: Units
    join_branches: JoinBranches
    values: Mapping[str, Any]
    dtype: type = float

    @property
    def errors(self) -> tuple[str, ...]:
        return self.states.errors

    @property
    def error_model(self) -> str:
        return self.states.name

    @cached_property
    def counts(self) -> list[str]:
        """The names of the inputs that are whole numbers."""
        return [name for name, each in self.inputs.items() if each.domain is Domain.COUNT]

    @property
    def in_one_currency(self) -> bool:
        """Whether the income, if there is any, can be set against the cost."""
        return "income" not in self.resources or not mixes_currencies(self.units)

    @property
    def has_net_cost(self) -> bool:
        return bool(self.losses or "income" in self.resources) and self.in_one_currency

    def of_kind(self, kind: type[_Kind]) -> list[_Kind]:
        """The structures of one kind among those that have a label."""
        return [node for node in self.labels if isinstance(node, kind)]

    def path_of(self, node: Structure) -> KeyPath:
        """The key of the model file under which a structure is written."""
        return self.paths.get(node, ("process",))

    @cached_property
    def size(self) -> int:
        """The number of points."""
        return max(
            (len(each) for each in self.values.values() if isinstance(each, np.ndarray)), default=1
        )

    def at(self, points: int | NDArray[np.intp]) -> "CompiledProcess":
        """One point of the batch, or some."""
        values = {
            name: each[points] if isinstance(each, np.ndarray) else each
            for name, each in self.values.items()
        }
        return replace(self, values=values)

    def constant(self, number: Any) -> Numbers:
        """A number, or an array of them, with an axis for the points."""
        return np.array(number, self.dtype, ndmin=1, copy=None)

    def number(self, value: Value, name: str) -> Numbers:
        """A field's value: that of the parameter that it names, or else of its own input."""
        return self.constant(self._value(value, name))

    def _value(self, value: Value, name: str) -> Any:
        return self.values[value if isinstance(value, str) else name]

    def rest(self, taken: Numbers) -> Numbers:
        """1 − taken, which rounding never makes negative."""
        return 1 - taken if self.dtype is object else np.maximum(1 - taken, 0)

    def probabilities(self, element: Element, field: str) -> Numbers:
        """A per-type field, with a row for each error type."""
        given, name = getattr(element, field, None), f"{element.name}.{field}"
        errors = self.errors
        if isinstance(given, Mapping):
            rows = [self._value(given[e], f"{name}.{e}") if e in given else 0 for e in errors]
        else:
            rows = [0 if given is None else self._value(given, name)] * len(errors)
        return self.stacked(rows)

    def stacked(self, rows: list[Any]) -> Numbers:
        """Rows of numbers or arrays, as one array of the shape (rows, points)."""
        if any(isinstance(row, np.ndarray) for row in rows):
            return np.array(np.broadcast_arrays(*rows), self.dtype)
        return np.array(rows, self.dtype)[:, None]

    def split_alarm(self, alarm: Numbers, types: int) -> Numbers:
        """The false alarm of each of several types that together give `alarm`."""
        if types == 1:
            return alarm
        if self.dtype is object:
            from sympy import Rational

            return np.array([[1 - (1 - each) ** Rational(1, types)] for each in alarm[:, 0]])
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(np.log1p(-alarm) / types))

    def share(self, node: s.Inspect) -> Numbers:
        """The share of items that an inspection checks."""
        if node.share is None:
            return self.constant(1)
        return self.number(node.share, f"{self.labels[node]}.share")

    def weights(self, node: s.Choice) -> list[Numbers]:
        """The probability of each option of a choice."""
        label = self.labels[node]
        weights = [
            self.constant(0)
            if index == node.rest
            else self.number(w, f"{label}.weight.{index + 1}")
            for index, w in enumerate(node.weights)
        ]
        total = sum(weights[1:], weights[0])
        if node.rest is None:
            return [weight / total for weight in weights]
        weights[node.rest] = self.rest(total)
        return weights

    def count(self, node: Structure) -> int | None:
        """The `n` of a repeat, or the `max_cycles` of a loop, which may have none."""
        found = self.count_by_point(node)
        return int(found[0]) if isinstance(found, np.ndarray) else found

    def count_by_point(self, node: Structure) -> int | Array | None:
        """The same, but an array if the points differ in it."""
        field = "n" if node.kind == "repeat" else "max_cycles"
        given = getattr(node, field)
        if given is None:
            return None
        found = self.number(given, f"{self.labels[node]}.{field}")
        return found if len(found) > 1 and np.ptp(found) else int(found[0])

    @property
    def deadline(self) -> Any:
        given = self.written_deadline
        return None if given is None else self._value(given, "deadline")

    def spending(self, element: Element) -> Spending:
        """An element's amounts, in terms of the names in `values`."""
        return self.amounts[element.name]

    def law(self, element: Element, resource: str = "time") -> Law:
        """The distribution of what an element spends, at a single point."""
        return self.spending(element).law(resource, self.values)

    def moments(self, element: Element, measure: Measure) -> tuple[Any, Any]:
        """The mean and variance of what one execution adds to a measure."""
        if isinstance(measure, str):
            return self.spending(element).moments(measure, self.values)
        return int(measure == ("runs", element.name)), 0


def compile_process(
    structure: Structure,
    nodes: Sequence[Structure],
    elements: Mapping[str, Element],
    states: ErrorModel,
    parameters: Mapping[str, Any],
    deadline: Value | None,
    losses: Mapping[str, Value],
    units: Units,
    join_branches: JoinBranches,
) -> CompiledProcess:
    """Name the structures and the inputs, and give each input its nominal value."""
    labels, paths = _labels(nodes), _paths(nodes)
    table = InputTable(parameters)
    amounts = _bind_elements(table, elements, states.errors)
    for node, label in labels.items():
        for name, value, domain in numbers_of(node, label):
            table.add(name, value, domain, paths.get(node, ("process",)))
    if deadline is not None:
        table.add("deadline", deadline, Domain.NON_NEGATIVE, ("deadline",))
    for name, loss in losses.items():
        if name not in (known := (*states.errors, MULTIPLE, UNFINISHED)):
            raise unknown("error type", name, known, ("losses", name))
        table.add(f"losses.{name}", loss, Domain.NON_NEGATIVE, ("losses", name))
    inputs = table.collected()
    spent = {resource for each in amounts.values() for resource in each}
    return CompiledProcess(
        structure=structure,
        nodes=nodes,
        elements=elements,
        labels=labels,
        paths=paths,
        states=states,
        resources=tuple(each for each in RESOURCES if each in {"time", *spent}),
        inputs=inputs,
        parameters=parameters,
        amounts=amounts,
        written_deadline=deadline,
        losses=losses,
        units=units,
        join_branches=join_branches,
        values=nominal_values(inputs),
    )


def _bind_elements(
    table: InputTable, elements: Mapping[str, Element], errors: tuple[str, ...]
) -> dict[str, Spending]:
    """Add the fields of the elements to the inputs, and return their amounts in terms of these."""
    amounts, known = {}, set(errors)
    for name, element in elements.items():
        for keys, value in probabilities_of(element):
            path: KeyPath = ("elements", name, *keys)
            lumps = keys[-1] == MULTIPLE and keys[0] in ("detect", "remove")
            if len(keys) == 2 and keys[1] not in known and not lumps:
                raise unknown("error type", keys[1], errors, path)
            table.add(".".join((name, *keys)), value, Domain.PROBABILITY, path)
        amounts[name] = spending_of(element).registered(table, name, ("elements", name))
    return amounts


def elements_by_name(order: list[Structure]) -> FrozenMap[Element]:
    """The elements among these nodes. Different things with one name are refused."""
    found: dict[str, Element] = {}
    for node in order:
        if isinstance(node, Element):
            known = found.setdefault(node.name, node)
            if known is not node and known.to_dict() != node.to_dict():
                raise ModelError(f"two different elements are called {node.name!r}; rename one")
    parts = [node for node in order if isinstance(node, s.Part)]
    names = {each.name for each in parts}
    if clash := found.keys() & names:
        raise ModelError(f"an element and a part are called {min(clash)!r}; rename one")
    if len(names) < len(parts):
        s.write(*parts)  # refuses namesakes that differ
    return FrozenMap(found)


def read_errors(raw: object, elements: Iterable[Element]) -> tuple[str, ...]:
    """The error types as listed, or else those that the elements mention."""
    names = read_each(raw, read_name)
    if not names:
        mentioned = (
            keys[1] for each in elements for keys, _ in probabilities_of(each) if len(keys) == 2
        )
        names = [name for name in dict.fromkeys(mentioned) if name != MULTIPLE] or ["error"]
    if len(names) > _MOST_TYPES:
        raise LimitError(
            f"{grouped(len(names))} error types are too many; keep to {_MOST_TYPES} at most"
        )
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise ModelError(f"{name!r} is listed twice; remove one", path=(index,))
        if name in (OK, MULTIPLE, UNFINISHED) or "+" in name:
            raise ModelError(
                f"{name!r} could be mistaken for an outcome; give the error type a name that has "
                f"no '+' and is not {OK}, {MULTIPLE} or {UNFINISHED}",
                path=(index,),
            )
        seen.add(name)
    return tuple(names)


def _paths(order: Sequence[Structure]) -> dict[Structure, KeyPath]:
    """The key of the file for each structure that is written inside a part."""
    found: dict[Structure, KeyPath] = {}
    for node in reversed(order):
        if path := ("parts", node.name) if isinstance(node, s.Part) else found.get(node):
            found.update(dict.fromkeys(node.children, path))
    return found


def _labels(order: Sequence[Structure]) -> dict[Structure, str]:
    """A name for each structure, such as retry1. Inner ones come first."""
    seen: Counter[str] = Counter()
    named = {}
    for node in order:
        if not isinstance(node, Element | s.Sequence | s.Part):
            seen[node.kind] += 1
            named[node] = f"{node.kind}{seen[node.kind]}"
    return named


def numbers_of(node: Structure, label: str) -> Iterator[tuple[str, Value, Domain]]:
    """The name, value and domain of each number that a structure is free to vary."""
    for field, domain in _DOMAINS.items():
        if (value := getattr(node, field, None)) is not None:
            yield f"{label}.{field}", value, domain
    if isinstance(node, s.Choice):
        for index, weight in enumerate(node.weights):
            if index != node.rest:
                yield f"{label}.weight.{index + 1}", weight, Domain.PROBABILITY


def changed_settings(
    process: CompiledProcess, changes: Mapping[str, Value], node: Structure
) -> dict[str, Any]:
    """A structure's settings with new values for some of its inputs."""
    label, given = process.labels.get(node, ""), s.settings(node)
    settings = {field: changes.get(f"{label}.{field}", value) for field, value in given.items()}
    if isinstance(node, s.Choice):
        weights = [changes.get(f"{label}.weight.{i + 1}", w) for i, w in enumerate(node.weights)]
        if node.rest is not None and tuple(weights) != node.weights:
            weights[node.rest] = s.REST
        settings["weights"] = weights
    return settings


def _error_sums(process: CompiledProcess) -> Iterator[tuple[KeyPath, Counter[str]]]:
    """For each step that brings in one error at most: the inputs that must sum to 1 at most."""
    if process.states.one_error_a_step:
        for name, element in process.elements.items():
            terms: Counter[str] = Counter()
            for keys, value in probabilities_of(element):
                if keys[0] == "errors":
                    term = value if isinstance(value, str) else ".".join((name, *keys))
                    terms[term] += 1 if len(keys) == 2 else len(process.errors)
            if terms.total() > 1:
                yield ("elements", name, "errors"), terms


def _weight_sums(process: CompiledProcess) -> Iterator[tuple[s.Choice, Counter[str]]]:
    for node, label in process.labels.items():
        if isinstance(node, s.Choice):
            numbers = numbers_of(node, label)
            yield node, Counter(v if isinstance(v, str) else name for name, v, _ in numbers)


def sum_limits(process: CompiledProcess) -> list[SumLimit]:
    """The linear limits that the inputs must keep together, for fuzzy cuts and sweeps."""
    sums = [terms for _, terms in _error_sums(process)]
    sums += [terms for node, terms in _weight_sums(process) if node.rest is not None]
    limits: list[SumLimit] = [(dict(terms), 1.0) for terms in sums if terms.total() > 1]
    return limits + [row for each in process.amounts.values() for row in each.sum_limits()]


def check_values(process: CompiledProcess) -> None:
    """Refuse plain numbers that do not go together. Fuzzy ones are judged by `sum_limits`."""
    plain = {n: each.value for n, each in process.inputs.items() if isinstance(each.value, float)}

    def total(terms: Counter[str]) -> float:
        return sum(plain.get(name, 0) * times for name, times in terms.items())

    for path, terms in _error_sums(process):
        if total(terms) > 1 + 1e-12:
            raise ModelError(
                f"the error probabilities sum to {total(terms):.12g}, but under "
                f"{process.error_model!r} a step brings in one error at most; lower them to a "
                "sum of 1 at most, or choose the error model 'independent'",
                path=path,
            )
    for node, terms in _weight_sums(process):
        with at(*process.path_of(node)):
            _check_weights(node, total(terms), all(name in plain for name in terms))
    for name, spending in process.amounts.items():
        if all(field in plain for amount in spending.values() for field in amount.fields):
            with at("elements", name):
                spending.check(plain)
    for most in (getattr(each, "max_cycles", None) for each in process.labels):
        if isinstance(most, str) and plain[most] < 1:
            problem = "max_cycles counts the checks, so write at least 1"
            raise ModelError(problem, path=process.inputs[most].path)


def suspect_points(process: CompiledProcess, points: Mapping[str, Array]) -> list[int]:
    """The points of a sweep at which the model may be invalid. Invalid amounts are refused here."""
    known: dict[str, Any] = {**process.values, **points}
    for name, spending in process.amounts.items():
        for resource, amount in spending.items():
            if not points.keys().isdisjoint(amount.fields):
                with at("elements", name, resource):
                    amount.check_points(known)
    suspects = [np.argmin(points[name]) for name in process.counts if name in points]
    for weights, bound in sum_limits(process):
        if not points.keys().isdisjoint(weights):
            total = sum(weight * known[name] for name, weight in weights.items())
            suspects += [np.argmax(total)] * bool(np.max(total) > bound + 1e-12)
    for node, terms in _weight_sums(process):
        if node.rest is None and not points.keys().isdisjoint(terms):
            suspects += np.flatnonzero(sum(known[name] for name in terms) == 0)[:1].tolist()
    return list(dict.fromkeys(map(int, suspects)))


def _check_weights(node: s.Choice, total: float, all_plain: bool) -> None:
    if node.rest is not None and total > 1 + 1e-9:
        raise ModelError(f"the weights of choice sum to {total:.12g}; make them sum to 1")
    if node.rest is None and all_plain and abs(total - 1) > 1e-9:
        if not total:
            raise ModelError("the weights of choice are all 0; make them sum to 1")
        warn(
            f"the weights of choice sum to {total:.12g}, so each is divided by that sum; "
            f"to keep a weight as it is, write {s.REST} in place of another"
        )


def directions(process: CompiledProcess, key: KeyPath) -> dict[str, int]:
    """Which way a result provably moves: +1, −1 or 0 for each input whose uses all agree.

    A fuzzy bound that follows from these needs no search. Nothing is claimed of the probabilities:
    even a better check can make an item worse, by sending it to a rework that brings in errors.
    """
    found: dict[Value, set[int | None]] = {}
    for name, direction in _uses(process, key):
        found.setdefault(name, set()).update({direction} - {0})
    return {
        name: 1 if ways == {1} else -1 if ways else 0
        for name, ways in found.items()
        if isinstance(name, str) and ways in (set(), {1}, {-1})
    }


def _uses(process: CompiledProcess, key: KeyPath) -> Iterator[tuple[Value, int | None]]:
    joins = {node.join for node in process.of_kind(s.Parallel)}
    for spending in process.amounts.values():
        for resource, amount in spending.items():
            ways = _of_amount(resource, amount.form, key, joins if resource == "time" else set())
            every = (ways,) * len(amount.fields) if isinstance(ways, int) else ways
            yield from zip_longest(amount.fields, every, fillvalue=None)
    if process.written_deadline is not None:
        name = process.written_deadline if isinstance(process.written_deadline, str) else "deadline"
        yield name, int(key[0] in DEADLINE_KEYS)
    for name, loss in process.losses.items():
        way = 0 if key[0] not in ("loss", "net_cost") else 1 if key[1] == "mean" else None
        yield loss if isinstance(loss, str) else f"losses.{name}", way
    for element in process.elements.values():
        yield from ((value, None) for _, value in probabilities_of(element))
    for node, label in process.labels.items():
        yield from ((value, None) for _, value, _ in numbers_of(node, label))


def _of_amount(resource: str, form: str, key: KeyPath, joins: set[str]) -> int | tuple[int, ...]:
    """One direction for all the fields, or one for each, or none."""
    if "first" in joins:
        return ()  # the winner of a race may change, and with it everything
    if key[0] in DEADLINE_KEYS and resource == "time":
        return -1 if form in STOCHASTICALLY_INCREASING else ()
    if key[0] == "net_cost" and resource in NET_COST:
        return tuple(NET_COST[resource] * way for way in MEAN_DIRECTIONS.get(form, ()))
    if key[0] != resource:
        return 0
    if key[1] != "mean":
        return ()
    if joins:
        return 1 if form in STOCHASTICALLY_INCREASING else ()
    return MEAN_DIRECTIONS.get(form, ())
