"""The elements of a process, the structures that put them together, and their expressions.

A process is a tree of structures with elements at its leaves. An element works, checks, reworks,
renews or delays. Any of its numbers may be fuzzy, a parameter, or arithmetic on parameters.

A subtree may be shared, so that 50 parts which each use the last one twice stand for 2⁵⁰ steps.
Code that visits a process therefore goes through `nodes`, which yields each of them once.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property, reduce
from itertools import count
from typing import Any, ClassVar

from relkit.core.data import (
    Data,
    FrozenMap,
    read_choice,
    read_fields,
    read_list,
    read_mapping,
    read_name,
    read_named,
)
from relkit.core.errors import LimitError, ModelError, at, shortened, warn
from relkit.core.expressions import quoted
from relkit.core.limits import MOST_NESTING
from relkit.core.numbers import describe
from relkit.core.units import RESOURCES
from relkit.model.inputs import Domain, Value, is_fuzzy, read_value, write_value
from relkit.timing.distributions import Spending

SETTINGS = ("n", "weights", "share", "max_cycles", "join")  # the arguments that are not steps
_LONGEST_REPEATED = 500  # characters; a longer expression that is used twice gets a name
REST = "rest"
"""Among the weights of a choice: whatever the others leave."""


class Structure:
    """A piece of a process: an element, or several put together. `a >> b` does one after the other.

    Attributes
    ----------
    kind
        The word for it in a model file, such as "work" or "retry".
    """

    kind: ClassVar[str]

    @property
    def children(self) -> tuple["Structure", ...]:
        """The elements and structures directly inside this one."""
        return ()

    def __rshift__(self, other: "Structure") -> "Structure":
        return sequence(self, other)


@dataclass(frozen=True, eq=False, repr=False)
class Element(Structure):
    """One step. Its time, labour, cost and income are each a number or a distribution."""

    _probability_fields: ClassVar[tuple[str, ...]] = ()
    name: str
    _: KW_ONLY
    time: Any = None
    labour: Any = None
    cost: Any = None
    income: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", read_name(self.name))
        with at("elements", self.name):
            for field in self._probability_fields:
                with at(field):
                    object.__setattr__(self, field, _read_per_type(getattr(self, field)))
            for resource, amount in self._spending.items():
                object.__setattr__(self, resource, amount.to_data())

    @cached_property
    def _spending(self) -> Spending:
        return Spending.read({resource: getattr(self, resource) for resource in RESOURCES})

    def to_dict(self) -> Data:
        """Give the plain data of the element.

        Returns
        -------
        dict
            Its `type` and its fields, as they stand under `elements` in a model file.
        """
        data: Data = {"type": self.kind}
        for (field, *error), value in probabilities_of(self):
            if error:
                data.setdefault(field, {})[error[0]] = write_value(value)
            else:
                data[field] = write_value(value)
        return data | self._spending.to_dict()

    def __repr__(self) -> str:
        fields = [f"{key}={value!r}" for key, value in self.to_dict().items() if key != "type"]
        return f"{type(self).__name__}({', '.join([repr(self.name), *fields])})"


@dataclass(frozen=True, eq=False, repr=False)
class Work(Element):
    """A step that may bring errors into the item.

    Parameters
    ----------
    name
        The name by which results, inputs and model files refer to the element.
    errors
        The probability of bringing in each type of error. Give a mapping of error types to
        probabilities, in which a missing type is 0, or one probability for every type. They may sum
        to more than 1 only under the error model "independent".
    time, labour, cost, income
        What one execution spends: a number, or a distribution such as `{"mean": 5, "sd": 1}`. One
        that is left out is 0.

    Examples
    --------
    >>> from relkit.process import Process
    >>> enter = Work("enter", errors={"field": 0.05, "record": 0.02}, time=5)
    >>> round(Process(enter).evaluate().error_free, 6)
    0.93
    """

    kind = "work"
    _probability_fields = ("errors",)
    errors: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Check(Element):
    """A step that passes or rejects the item, and changes nothing.

    It misses a faulty item only if it misses every error in it. A check is not a step by itself:
    `retry`, `rework_loop`, `inspect` or `branch` says what follows a reject.

    Parameters
    ----------
    name
        The name by which results, inputs and model files refer to the element.
    detect
        The probability of noticing an error that is present. Give a mapping of error types to
        probabilities, in which a missing type is 0, or one probability for every type. Under
        "lumped" the mapping may have the key `multiple`.
    false_alarm
        The probability of rejecting a clean item. In a mapping, each type of error raises its own
        alarm.
    time, labour, cost, income
        What one execution spends: a number, or a distribution such as `{"mean": 5, "sd": 1}`. One
        that is left out is 0.

    Examples
    --------
    >>> from relkit.process import Process
    >>> verify = Check("verify", detect=0.5)
    >>> loop = retry(Work("enter", errors=0.2), verify)
    >>> round(Process(loop).evaluate().error_free, 6)  # 0.8 / (0.8 + 0.2 · 0.5)
    0.888889
    """

    kind = "check"
    _probability_fields = ("detect", "false_alarm")
    detect: Any = None
    false_alarm: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Rework(Element):
    """A step that may remove the errors that are present.

    Parameters
    ----------
    name
        The name by which results, inputs and model files refer to the element.
    remove
        The probability of removing an error. Give a mapping of error types to probabilities, in
        which a missing type is 0, or one probability for every type. Under "lumped" the mapping may
        have the key `multiple`.
    errors
        The probability of bringing each type of error into a clean item. Under "independent" it
        applies to each type that is absent.
    time, labour, cost, income
        What one execution spends: a number, or a distribution such as `{"mean": 5, "sd": 1}`. One
        that is left out is 0.
    """

    kind = "rework"
    _probability_fields = ("remove", "errors")
    remove: Any = None
    errors: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Renewal(Element):
    """A step that replaces the item with a clean one.

    Parameters
    ----------
    name
        The name by which results, inputs and model files refer to the element.
    time, labour, cost, income
        What one execution spends: a number, or a distribution such as `{"mean": 5, "sd": 1}`. One
        that is left out is 0.
    """

    kind = "renewal"


@dataclass(frozen=True, eq=False, repr=False)
class Delay(Element):
    """A step that spends its resources and changes nothing.

    Parameters
    ----------
    name
        The name by which results, inputs and model files refer to the element.
    time, labour, cost, income
        What one execution spends: a number, or a distribution such as `{"mean": 5, "sd": 1}`. One
        that is left out is 0.
    """

    kind = "delay"


ELEMENTS: dict[str, type[Element]] = {
    each.kind: each for each in (Work, Check, Rework, Renewal, Delay)
}
_PURPOSE = {"check": "detect", "rework": "remove"}


def probabilities_of(element: Element) -> Iterator[tuple[tuple[str, ...], Value]]:
    """Each probability as it was written, with its keys: (field,) or (field, error type)."""
    for field in element._probability_fields:
        given = getattr(element, field)
        if isinstance(given, Mapping):
            yield from (((field, error), value) for error, value in given.items())
        elif given is not None:
            yield (field,), given


def spending_of(element: Element) -> Spending:
    """What an element spends, as it was written."""
    return element._spending


def read_element(name: str, raw: object) -> Element:
    """An element from its plain data."""
    with at("elements", name):
        given = read_mapping(raw)
        if given.get("type") is None:
            known = {field for each in ELEMENTS.values() for field in each._probability_fields}
            read_fields(given, (), ["type", *known, *RESOURCES])  # perhaps it is only misspelt
            raise ModelError(f"'type' is missing; add one of: {', '.join(ELEMENTS)}")
        with at("type"):
            kind = read_choice(given["type"], "type", ELEMENTS)
        fields = read_fields(given, ["type"], [*ELEMENTS[kind]._probability_fields, *RESOURCES])
    if kind in _PURPOSE and fields.get(_PURPOSE[kind]) is None:
        warn(f"the {kind} {name!r} has no {_PURPOSE[kind]!r}, so it does nothing about errors")
    return ELEMENTS[kind](name, **{key: value for key, value in fields.items() if key != "type"})


def _read_per_type(raw: object) -> Value | FrozenMap[Value] | None:
    if raw is None:
        return None
    if isinstance(raw, list | tuple):
        raise ModelError("expected a number or pairs like {typo: 0.1}, but found a list")
    if not isinstance(raw, Mapping) or _is_one_fuzzy_number(raw):
        return read_value(raw, Domain.PROBABILITY)
    return read_named(raw, lambda value: read_value(value, Domain.PROBABILITY))


def _is_one_fuzzy_number(raw: Mapping[Any, Any]) -> bool:
    """An error type may be called `range` or `term`, but only a fuzzy number holds a list."""
    return is_fuzzy(raw) and any(isinstance(value, list | tuple) for value in raw.values())


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Structure):
    """A structure that is made of others. The functions below build and check them."""

    @cached_property
    def children(self) -> tuple[Structure, ...]:
        given = (getattr(self, each.name) for each in fields(self))
        flat = (x for value in given for x in (value if isinstance(value, tuple) else [value]))
        return tuple(each for each in flat if isinstance(each, Structure))

    def __repr__(self) -> str:
        return expression_of(self)


@dataclass(frozen=True, eq=False, repr=False)
class Sequence(Composite):
    kind = "sequence"
    given: tuple[Structure, ...]

    @cached_property
    def children(self) -> tuple[Structure, ...]:
        """The steps, with inner sequences opened up. Doing so late keeps a chain of `>>` linear.

        One that occurs twice stays closed, or else n doublings would open into 2ⁿ steps.
        """
        met: Counter[Structure] = Counter()
        waiting: list[Structure] = [self]
        while waiting:
            met[step := waiting.pop()] += 1
            if isinstance(step, Sequence) and met[step] == 1:
                waiting += step.given
        steps, waiting = [], [self]
        while waiting:
            if isinstance(step := waiting.pop(), Sequence) and met[step] == 1:
                waiting += reversed(step.given)
            else:
                steps.append(step)
        return tuple(steps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sequence, (self.children,)


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Composite):
    """Checks in a row. Only `retry` takes them, and makes a loop of each."""

    kind = "checks"
    checks: tuple[Check, ...]


def _checks_in(raw: Any) -> tuple[Check, ...]:
    return raw.checks if isinstance(raw, Checks) else (raw,)


@dataclass(frozen=True, eq=False, repr=False)
class Part(Composite):
    kind = "part"
    name: str
    body: Structure


@dataclass(frozen=True, eq=False, repr=False)
class Repeat(Composite):
    kind = "repeat"
    body: Structure
    n: Value


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Composite):
    """Weight number `rest`, if there is one, follows the others so that all sum to 1."""

    kind = "choice"
    options: tuple[Structure, ...]
    weights: tuple[Value, ...]
    rest: int | None


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Composite):
    kind = "branch"
    check: Check
    passed: Structure
    rejected: Structure


@dataclass(frozen=True, eq=False, repr=False)
class Inspect(Composite):
    kind = "inspect"
    check: Check
    fix: Structure
    share: Value | None


@dataclass(frozen=True, eq=False, repr=False)
class ReworkLoop(Composite):
    kind = "rework_loop"
    check: Check
    fix: Structure
    max_cycles: Value | None


@dataclass(frozen=True, eq=False, repr=False)
class Retry(Composite):
    kind = "retry"
    body: Structure
    check: Check
    between: Structure | None
    max_cycles: Value | None


@dataclass(frozen=True, eq=False, repr=False)
class Parallel(Composite):
    kind = "parallel"
    branches: tuple[Structure, ...]
    join: str


Loop = Retry | ReworkLoop


def sequence(*steps: Structure) -> Structure:
    """Do steps in order. `a >> b >> c` says the same.

    Parameters
    ----------
    *steps
        One or more elements or structures.

    Returns
    -------
    Structure
        A piece of a process.
    """
    if len(steps) > 1 and all(isinstance(step, Check | Checks) for step in steps):
        return Checks(tuple(check for step in steps for check in _checks_in(step)))
    checked = _steps("sequence", steps)
    return checked[0] if len(checked) == 1 else Sequence(checked)


def part(name: str, body: Structure) -> Structure:
    """Give a structure a name, by which diagrams and saved files refer to it.

    Parameters
    ----------
    name
        A name that no element has.
    body
        The structure. It is solved once, however often the part is used.

    Returns
    -------
    Structure
        A piece of a process.
    """
    return Part(read_name(name), as_step(body))


def repeat(body: Structure, n: int | str) -> Structure:
    """Do a step an exact number of times.

    Parameters
    ----------
    body
        The element or structure.
    n
        The number of times, from 0. It may be a parameter, or arithmetic such as "n - 1".

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> round(Process(repeat(Work("drill", errors=0.1), 3)).evaluate().error_free, 6)  # 0.9³
    0.729
    """
    return Repeat(as_step(body), _number("n", n, Domain.COUNT))


def choice(*options: Structure, weights: Any = None) -> Structure:
    """Do one of several options, chosen at random.

    Parameters
    ----------
    *options
        One or more elements or structures.
    weights
        A probability for each option. They sum to 1, and one may be "rest", which is whatever the
        others leave. By default all are equal.

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> route = choice(Delay("sign", time=1), Delay("ask", time=11), weights=[0.9, "rest"])
    >>> round(Process(route).evaluate().time.mean, 6)
    2.0
    """
    checked = _steps("choice", options)
    given = [1 / len(checked)] * len(checked) if weights is None else read_list(weights)
    if len(given) != len(checked):
        raise ModelError(
            f"choice has {len(checked)} options but {len(given)} weights; "
            "give each option one weight, and write decimals with a point"
        )
    values = tuple(_number("weights", weight, Domain.PROBABILITY) for weight in given)
    if values.count(REST) > 1:
        raise ModelError(f"only one weight can be {REST!r}; give the others their numbers")
    numbers = [value for value in values if isinstance(value, float)]
    if len(numbers) < len(values):
        return Choice(checked, values, values.index(REST) if REST in values else None)
    if abs(sum(numbers) - 1) > 1e-9:
        raise ModelError(f"the weights of choice sum to {sum(numbers):.12g}; make them sum to 1")
    # The largest weight loses least accuracy by being derived from the others.
    return Choice(checked, values, len(numbers) - 1 - numbers[::-1].index(max(numbers)))


def branch(check: Check, passed: Structure, rejected: Structure) -> Structure:
    """Check the item, and go on in one of two ways.

    Parameters
    ----------
    check
        The check that decides.
    passed
        What is done with an item that passes.
    rejected
        What is done with an item that is rejected.

    Returns
    -------
    Structure
        A piece of a process.
    """
    return Branch(_check("branch", check), as_step(passed), as_step(rejected))


def inspect(check: Check, fix: Structure, share: Any = None) -> Structure:
    """Check the item, and fix a reject once, without checking it again.

    Parameters
    ----------
    check
        The check that decides.
    fix
        What is done with a reject, usually a `Rework`.
    share
        The share of items that are checked. By default, all.

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> control = inspect(Check("gauge", detect=0.8), Rework("mend", remove=1), share=0.5)
    >>> round(Process(Work("turn", errors=0.1) >> control).evaluate().faulty, 6)
    0.06
    """
    fraction = None if share is None else _number("share", share, Domain.PROBABILITY)
    return Inspect(_check("inspect", check), as_step(fix), fraction)


def rework_loop(check: Check, fix: Structure, max_cycles: int | str | None = None) -> Structure:
    """Check, fix and check again until the item passes.

    Each round goes on with the item that was rejected. Compare `retry`.

    Parameters
    ----------
    check
        The check that decides.
    fix
        What is done with a reject before the next check.
    max_cycles
        The most checks allowed, or the name of a parameter. A reject at the last one ends the whole
        process as `unfinished`. By default there is no limit.

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> loop = rework_loop(Check("test", detect=1), Rework("mend", remove=0.5, time=3))
    >>> round(Process(Work("build", errors=0.1) >> loop).evaluate().time.mean, 6)  # 0.1 · 3 / 0.5
    0.6
    """
    return ReworkLoop(_check("rework_loop", check), as_step(fix), _cycles(max_cycles))


def retry(
    body: Structure,
    check: Structure,
    between: Structure | None = None,
    max_cycles: int | str | None = None,
) -> Structure:
    """Do a step and check it, and start again after a reject.

    Each try starts from the item as it arrived. The loop therefore cannot remove an error that came
    with the item, unless `body` or `between` has a rework or a renewal.

    Parameters
    ----------
    body
        What is done in each try.
    check
        The check that ends each try, or several in a row: `retry(body, k1 >> k2)` is
        `retry(retry(body, k1), k2)`.
    between
        What is done before each try but the first.
    max_cycles
        The most checks allowed, or the name of a parameter. A reject at the last one ends the whole
        process as `unfinished`. By default there is no limit.

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> loop = retry(Work("weld", errors=0.2, time=4), Check("x-ray", detect=1))
    >>> round(Process(loop).evaluate().time.mean, 6)  # 4 / 0.8
    5.0
    """
    if isinstance(check, Checks):
        if between is not None or max_cycles is not None:
            first, second = (quoted(each.name) for each in check.checks[:2])
            raise ModelError(
                "between and max_cycles belong to one check; give each check its own loop, as in "
                f"retry(retry(work, {first}, max_cycles=3), {second}, max_cycles=3)"
            )
        return reduce(retry, check.checks, body)
    verdict = _check("retry", check)
    return Retry(
        as_step(body), verdict, None if between is None else as_step(between), _cycles(max_cycles)
    )


def parallel(*branches: Structure, join: str = "all") -> Structure:
    """Do branches at the same time, each on a clean part, and merge their errors into the item.

    The labour, cost and income of every branch count in full.

    Parameters
    ----------
    *branches
        One or more elements or structures.
    join
        With "all" the slowest branch sets the time. With "first" the branch that stops first
        decides the time and the result, and a tie goes to the earlier one.

    Returns
    -------
    Structure
        A piece of a process.

    Examples
    --------
    >>> from relkit.process import Process
    >>> both = parallel(Delay("print", time=2), Delay("sign", time=5))
    >>> round(Process(both).evaluate().time.mean, 6)
    5.0
    """
    return Parallel(_steps("parallel", branches), read_choice(join, "join", ("all", "first")))


def nodes(*roots: Structure, seen: set[Structure] | None = None) -> Iterator[Structure]:
    """Every distinct node under the roots, each after its children. They are added to `seen`."""
    seen = set() if seen is None else seen
    waiting = [(root, False) for root in reversed(roots)]
    while waiting:
        node, ready = waiting.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            waiting.append((node, True))
            waiting.extend((child, False) for child in reversed(node.children))


def substituted(
    order: Iterable[Structure], elements: Mapping[str, Element]
) -> dict[Structure, Structure]:
    """A copy of each node, with these elements in place of their namesakes."""
    new: dict[Structure, Structure] = {}

    def copied(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(copied, value))
        return new[value] if isinstance(value, Structure) else value

    for node in order:
        if isinstance(node, Element):
            new[node] = elements.get(node.name, node)
        elif isinstance(node, Sequence):
            new[node] = Sequence(copied(node.children))
        elif isinstance(node, Composite):
            new[node] = type(node)(*(copied(getattr(node, each.name)) for each in fields(node)))
    return new


def uses(order: Iterable[Structure]) -> Counter[Structure]:
    """How many times each node is a child of these."""
    return Counter(child for node in order for child in node.children)


def stages(root: Structure) -> list[Structure]:
    """The steps that every item takes in order. A part that is used once is opened up."""
    used, found, waiting = uses(nodes(root)), [], [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Sequence | Part) and used[node] < 2:
            waiting += reversed(node.children)
        else:
            found.append(node)
    return found


def is_race(node: Parallel) -> bool:
    """Whether the first of several branches to stop decides."""
    return node.join == "first" and len(node.branches) > 1


def check_depth(order: list[Structure]) -> None:
    """Refuse a tree that is nested too deeply. `order` has each node after its children."""
    depth: dict[Structure, float] = {}
    for node in order:
        below = max((depth[child] for child in node.children), default=0)
        depth[node] = below + (0.5 if isinstance(node, Part | Sequence) else 1)
        if depth[node] > MOST_NESTING + 1:
            raise LimitError(
                f"structures and parts are nested more than {MOST_NESTING} deep; "
                "write long chains as one sequence"
            )


def as_step(raw: object) -> Structure:
    """The argument, once it is known to be something that can stand in a sequence."""
    if not isinstance(raw, Structure):
        raise ModelError(f"expected an element or a structure, but found {describe(raw)}")
    if isinstance(raw, Check | Checks):
        name = _checks_in(raw)[0].name
        raise ModelError(
            f"the check {name!r} is not a step by itself; say what follows a reject, as in "
            f"retry(work, {name}), rework_loop({name}, fix) or inspect({name}, fix)"
        )
    return raw


def _steps(owner: str, given: tuple[object, ...]) -> tuple[Structure, ...]:
    if not given:
        raise ModelError(f"{owner} is empty; give it at least one step")
    return tuple(map(as_step, given))


def _check(owner: str, raw: object) -> Check:
    if isinstance(raw, Checks):
        raise ModelError(f"{owner} takes one check; give each check its own {owner}")
    if not isinstance(raw, Check):
        place = "second" if owner == "retry" else "first"
        found = describe(getattr(raw, "name", raw))
        raise ModelError(f"{owner} needs a check as its {place} argument, and {found} is not one")
    return raw


def _number(argument: str, raw: object, domain: Domain) -> Value:
    try:
        return read_value(raw, domain)
    except ModelError as error:
        raise ModelError(f"{argument}: {error.problem}") from None


def _cycles(raw: object) -> Value | None:
    cycles = None if raw is None else _number("max_cycles", raw, Domain.COUNT)
    if cycles == 0:
        raise ModelError("max_cycles counts the checks, so write at least 1")
    return cycles


Settings = Callable[[Structure], Mapping[str, Any]]


def settings(node: Structure) -> dict[str, Any]:
    """The arguments of a structure that are not steps, where they were given."""
    given = {key: getattr(node, key, None) for key in SETTINGS}
    if given["join"] == "all":
        del given["join"]
    return {key: value for key, value in given.items() if value is not None}


def write(*roots: Structure, of: Settings = settings) -> tuple[list[str], dict[str, str]]:
    """The expression of each root, and of each part that they use."""
    order = list(nodes(*roots))
    used = uses(order)
    taken = {node.name for node in order if isinstance(node, Element | Part)}
    free_names = (name for index in count(1) if (name := f"part{index}") not in taken)
    texts: dict[Structure, str] = {}
    parts: dict[str, str] = {}
    for node in order:
        texts[node] = _text(node, texts, of(node))
        if isinstance(node, Part):
            if parts.setdefault(node.name, texts[node.body]) != texts[node.body]:
                raise ModelError(f"two different parts are called {node.name!r}; rename one")
        elif used[node] > 1 and len(texts[node]) > _LONGEST_REPEATED:
            name = next(free_names)
            parts[name], texts[node] = texts[node], name
    return [texts[root] for root in roots], parts


def expression_of(node: Structure, most: int = 400) -> str:
    """The expression of one node, cut short for a message or a label."""
    return shortened(write(node)[0][0], most)


def _text(node: Structure, texts: Mapping[Structure, str], given: Mapping[str, Any]) -> str:
    if isinstance(node, Element | Part):
        return quoted(node.name)
    steps = [texts[child] for child in node.children]
    if isinstance(node, Sequence | Checks):
        return " >> ".join(steps)
    if isinstance(node, Retry) and node.between:
        steps[-1] = f"between={steps[-1]}"
    named = [f"{key}={setting_text(value)}".removeprefix("n=") for key, value in given.items()]
    return f"{node.kind}({', '.join(steps + named)})"


def setting_text(value: Any) -> str:
    """An argument that is not a step, as an expression must spell it."""
    data = write_value(value)
    if isinstance(data, tuple | list):
        return f"[{', '.join(map(setting_text, data))}]"
    if isinstance(data, Mapping):
        return f"fuzzy({', '.join(f'{key}={setting_text(each)}' for key, each in data.items())})"
    return quoted(data) if isinstance(data, str) and data != REST else str(data)
