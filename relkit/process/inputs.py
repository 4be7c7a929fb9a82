"""The names in a process, its inputs, and which of their values go together.

A number in an element is `enter.errors.field` or `enter.time.mean`. A number in a structure is
named after the structure's place among those of its kind: `inspect1.share`, `repeat2.n`,
`retry1.max_cycles`, `choice1.weight.2`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import FrozenMap, read_each, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, unknown, warn
from relkit.core.numbers import Array
from relkit.model.inputs import Domain, Input, InputTable, Value
from relkit.process import language
from relkit.process import structures as s
from relkit.process.elements import Element
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED
from relkit.timing.distributions import Spending, SumLimit

if TYPE_CHECKING:
    from relkit.process.model import Process

_MOST_TYPES = 500
_DOMAINS = {"n": Domain.COUNT, "max_cycles": Domain.COUNT, "share": Domain.PROBABILITY}


def elements(order: list[s.Structure]) -> FrozenMap[Element]:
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
        language.write(*parts)  # refuses namesakes that differ
    return FrozenMap(found)


def read_errors(raw: object, elements: Iterable[Element]) -> tuple[str, ...]:
    """The error types as listed, or else those that the elements mention."""
    names = read_each(raw, read_name)
    if not names:
        mentioned = (keys[1] for each in elements for keys, _ in each._chances() if len(keys) == 2)
        names = [name for name in dict.fromkeys(mentioned) if name != MULTIPLE] or ["error"]
    if len(names) > _MOST_TYPES:
        raise LimitError(f"{len(names):,} error types are too many; keep to {_MOST_TYPES} at most")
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


def paths(order: list[s.Structure]) -> dict[s.Structure, KeyPath]:
    """The key of the file for each structure that is written inside a part."""
    found: dict[s.Structure, KeyPath] = {}
    for node in reversed(order):
        if path := ("parts", node.name) if isinstance(node, s.Part) else found.get(node):
            found.update(dict.fromkeys(node.children, path))
    return found


def labels(order: list[s.Structure]) -> dict[s.Structure, str]:
    """A name for each structure, such as retry1. Inner ones come first."""
    seen: Counter[str] = Counter()
    named = {}
    for node in order:
        if not isinstance(node, Element | s.Sequence | s.Part):
            seen[node.kind] += 1
            named[node] = f"{node.kind}{seen[node.kind]}"
    return named


def numbers_of(node: s.Structure, label: str) -> Iterator[tuple[str, Value, Domain]]:
    """The name, value and domain of each number that a structure is free to vary."""
    for field, domain in _DOMAINS.items():
        if (value := getattr(node, field, None)) is not None:
            yield f"{label}.{field}", value, domain
    if isinstance(node, s.Choice):
        for index, weight in enumerate(node.weights):
            if index != node.rest:
                yield f"{label}.weight.{index + 1}", weight, Domain.PROBABILITY


def changed_settings(
    process: "Process", changes: Mapping[str, Value], node: s.Structure
) -> dict[str, Any]:
    """A structure's settings with new values for some of its inputs."""
    label, given = process._labels.get(node, ""), language.settings(node)
    settings = {field: changes.get(f"{label}.{field}", value) for field, value in given.items()}
    if isinstance(node, s.Choice):
        weights = [changes.get(f"{label}.weight.{i + 1}", w) for i, w in enumerate(node.weights)]
        if node.rest is not None and tuple(weights) != node.weights:
            weights[node.rest] = s.REST
        settings["weights"] = weights
    return settings


def collect(process: "Process") -> tuple[Mapping[str, Input], dict[str, Spending]]:
    """Every input, and each element's amounts in terms of them."""
    inputs, spending = InputTable(process.parameters), {}
    known = {*process.errors}
    for name, element in process.elements.items():
        for keys, value in element._chances():
            path: KeyPath = ("elements", name, *keys)
            lumps = keys[-1] == MULTIPLE and keys[0] in ("detect", "remove")
            if len(keys) == 2 and keys[1] not in known and not lumps:
                raise unknown("error type", keys[1], process.errors, path)
            inputs.add(".".join((name, *keys)), value, Domain.PROBABILITY, path)
        spending[name] = element._spending.registered(inputs, name, ("elements", name))
    for node, label in process._labels.items():
        for name, value, domain in numbers_of(node, label):
            inputs.add(name, value, domain, process._path_of(node))
    if process.deadline is not None:
        inputs.add("deadline", process.deadline, Domain.NON_NEGATIVE, ("deadline",))
    return inputs.collected(), spending


def error_sums(process: "Process") -> Iterator[tuple[KeyPath, Counter[str]]]:
    """For each step that brings in one error at most: the inputs that must sum to 1 at most."""
    if process._states.one_error_a_step:
        for name, element in process.elements.items():
            terms: Counter[str] = Counter()
            for keys, value in element._chances():
                if keys[0] == "errors":
                    term = value if isinstance(value, str) else ".".join((name, *keys))
                    terms[term] += 1 if len(keys) == 2 else len(process.errors)
            if terms.total() > 1:
                yield ("elements", name, "errors"), terms


def weight_sums(process: "Process") -> Iterator[tuple[s.Choice, Counter[str]]]:
    for node, label in process._labels.items():
        if isinstance(node, s.Choice):
            numbers = numbers_of(node, label)
            yield node, Counter(v if isinstance(v, str) else name for name, v, _ in numbers)


def sum_limits(process: "Process") -> list[SumLimit]:
    sums = [terms for _, terms in error_sums(process)]
    sums += [terms for node, terms in weight_sums(process) if node.rest is not None]
    limits: list[SumLimit] = [(dict(terms), 1.0) for terms in sums if terms.total() > 1]
    return limits + [row for each in process._spending.values() for row in each.sum_limits()]


def check(process: "Process") -> None:
    """Refuse plain numbers that do not go together. Fuzzy ones are judged by `sum_limits`."""
    plain = {n: each.value for n, each in process.inputs.items() if isinstance(each.value, float)}

    def total(terms: Counter[str]) -> float:
        return sum(plain.get(name, 0) * times for name, times in terms.items())

    for path, terms in error_sums(process):
        if total(terms) > 1 + 1e-12:
            raise ModelError(
                f"the error probabilities sum to {total(terms):.12g}, but under "
                f"{process.error_model!r} a step brings in one error at most; lower them to a "
                "sum of 1 at most, or choose the error model 'independent'",
                path=path,
            )
    for node, terms in weight_sums(process):
        with at(*process._path_of(node)):
            _check_weights(node, total(terms), all(name in plain for name in terms))
    for name, spending in process._spending.items():
        if all(field in plain for amount in spending.values() for field in amount.fields):
            with at("elements", name):
                spending.check(plain)
    for most in (getattr(each, "max_cycles", None) for each in process._labels):
        if isinstance(most, str) and plain[most] < 1:
            problem = "max_cycles counts the checks, so write at least 1"
            raise ModelError(problem, path=("parameters", most))


def check_points(process: "Process", points: Mapping[str, Array]) -> None:
    """Refuse a sweep as the model at an impossible point would be refused."""
    known: dict[str, Any] = {**process._nominal, **points}
    for name, spending in process._spending.items():
        for resource, amount in spending.items():
            if not points.keys().isdisjoint(amount.fields):
                with at("elements", name, resource):
                    amount.check_points(known)
    suspects = [np.argmin(points[name]) for name in process._counts if name in points]
    for weights, bound in sum_limits(process):
        if not points.keys().isdisjoint(weights):
            total = sum(weight * known[name] for name, weight in weights.items())
            suspects += [np.argmax(total)] * bool(np.max(total) > bound + 1e-12)
    for node, terms in weight_sums(process):
        if node.rest is None and not points.keys().isdisjoint(terms):
            suspects += np.flatnonzero(sum(known[name] for name in terms) == 0)[:1].tolist()
    for index in dict.fromkeys(suspects):
        process.with_parameters({name: row[index] for name, row in points.items()})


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
