"""Fault trees in the Open-PSA Model Exchange Format 2.0.

A tree says when things fail and a system says when they work, so each gate becomes the block
that is its dual. Nothing outside the file is ever read: entities and includes are refused. Labels
are dropped. Whatever else the format does not have is refused if it may change the answer, and
is named in a warning if not.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.parsers import expat

from relkit.core.errors import LimitError, ModelError, listed, located, shortened, unknown, warn
from relkit.core.expressions import quoted
from relkit.core.limits import MOST_NESTING, MOST_VALUES
from relkit.core.numbers import looks_like_number, read_number, read_whole
from relkit.files.lookalikes import warn_of_lookalikes
from relkit.files.sources import TextSource
from relkit.model.base import with_source
from relkit.model.inputs import Input
from relkit.system.model import System

_CONTAINERS = ("define-fault-tree", "define-component")
_EVENTS = ("gate", "basic-event", "house-event")
_DEFINITIONS = {f"define-{kind}": kind for kind in (*_EVENTS, "parameter")}
_HOLDERS = ("opsa-mef", "model-data", *_CONTAINERS)
_LEAVES = {
    **dict.fromkeys(["event", "gate", "basic-event", "house-event"], ("name", "type")),
    **dict.fromkeys(["float", "int"], ("value", "unit")),
    "constant": ("value",),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
}
_ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys([*_HOLDERS, *_DEFINITIONS], ("name", "role")),
    **dict.fromkeys(["and", "or", "not", "xor", "iff", "nand", "nor", "imply", "exponential"], ()),
    **_LEAVES,
    "define-parameter": ("name", "role", "unit"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
}
_DESCRIPTIVE = re.compile(
    "name|role|id|label|title|desc.*|comment|notes?|author|date|version|x|y|colou?r"
)
_NOTES = ("label", "attributes")


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["_Element"]


def _parse_elements(text: str, name: str) -> _Element:
    parser = expat.ParserCreate()
    stack, count = [_Element("", {}, 0, [])], 0
    passed: dict[str, int] = {}  # what is not read, with its first line
    if declaration := re.match(r"(\s+)(<\?xml[^>]*>)", text):  # XML wants it at the very start
        text = declaration[2] + declaration[1] + text[declaration.end() :]

    def fault(problem: str) -> ModelError:
        return ModelError(problem, place=f"{name}, line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MOST_VALUES:
            problem = f"the file has more than {MOST_VALUES:,} elements; split the model"
            raise LimitError(problem, place=name)
        stripped = {key: value.strip() for key, value in attributes.items()}
        element, parent = _Element(tag, stripped, parser.CurrentLineNumber, []), stack[-1]
        try:
            passed.update({x: element.line for x in _unread(element, parent) if x not in passed})
        except ModelError as error:
            raise fault(error.problem) from None
        if parent.tag in _NOTES:
            element = element._replace(tag=parent.tag)
        elif tag not in _NOTES:
            parent.children.append(element)
        stack.append(element)

    def characters(content: str) -> None:
        if content.strip() and stack[-1].tag in _ATTRIBUTES:
            passed.setdefault(f"the text inside <{stack[-1].tag}>", parser.CurrentLineNumber)

    def entity(entity_name: str, *_details: object) -> None:
        raise fault(f"the entity {entity_name!r} is not read; write its text in the file itself")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _tag: stack.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = "".join(text.split("\n")[error.lineno - 1 : error.lineno])
        is_curly = re.search('= *[“”„«‘’]|="[^"<>]*[“”»]', line)
        cure = 'put values in straight quotes, as in name="pump"' if is_curly else "mend the line"
        problem = f"this is not well-formed XML ({expat.ErrorString(error.code)}); {cure}"
        raise ModelError(problem, place=f"{name}, line {error.lineno}") from None
    if not stack[0].children or stack[0].children[0].tag != "opsa-mef":
        raise ModelError("this is not an Open-PSA model, which starts with <opsa-mef>", place=name)
    if passed:
        things = listed((f"{thing} (line {line})" for thing, line in passed.items()), 5)
        warn(f"{name}: relkit does not read {things}; if that is only a note, put it in a <label>")
    return stack[0].children[0]


def _unread(element: _Element, parent: _Element) -> Iterator[str]:
    """What the reader will pass over in an element. It refuses an unknown element itself."""
    tag, attributes = element.tag, element.attributes
    if parent.tag in _NOTES:
        if tag in _ATTRIBUTES:
            yield f"<{tag}> inside <{parent.tag}>"
        elif looks_like_number(attributes.get("value", "")):
            yield f"the attribute {shortened(attributes.get('name', tag))!r}"
        return
    if parent.tag in _LEAVES and tag not in _NOTES:
        problem = f"<{shortened(tag)}> is not supported inside <{parent.tag}>"
        raise ModelError(f"{problem}, which holds nothing; close <{parent.tag}> before it")
    for key, value in attributes.items() if tag in _ATTRIBUTES else ():
        if key in _ATTRIBUTES[tag] or key.startswith(("xmlns", "xsi:", "xml:")) or not value:
            continue
        is_quantity = looks_like_number(value) or value.lower() in ("true", "false")
        may_count = tag not in _HOLDERS and (tag not in _DEFINITIONS or is_quantity)
        if may_count and not _DESCRIPTIVE.fullmatch(key.rpartition(":")[2].lower()):
            known = listed(_ATTRIBUTES[tag]) or "none"
            raise ModelError(
                f"the attribute {shortened(key)!r} of <{tag}> is not supported, and may change "
                f"the answer; <{tag}> takes {known}, so write what it means as gates and events"
            )
        yield f"the attribute {shortened(key)!r} of <{tag}>"


# From the elements to a system

_YEAR = 8760  # hours
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply")
_ARITIES = {"not": 1, "imply": 2, "exponential": 2}
_DEEPEST_INLINE = 20  # deeper formulas become blocks of their own
_PLAIN_UNITS = {"", "float", "int", "bool"}
_TIME_UNITS = ("hours", "years")


class _Defined(NamedTuple):
    kind: str
    name: str  # its own if it is public, else its full path
    scope: tuple[str, ...]
    element: _Element


class _FaultTree(System):
    """A system that can say why a parameter of its file is not one of its inputs."""

    _refusals: Mapping[str, tuple[str, str]]  # by name, the problem and its place

    def _refuse_parameters(self, refusals: Mapping[str, tuple[str, str]]) -> None:
        object.__setattr__(self, "_refusals", refusals)

    def _input(self, name: str) -> Input:
        if name not in self.inputs and name in getattr(self, "_refusals", ()):
            problem, place = self._refusals[name]
            raise ModelError(f"{name!r} cannot be set, since {problem}", place=place)
        return super()._input(name)


def read_open_psa(text: str, name: str) -> System:
    """The system whose unreliability is the probability of the tree's top event."""
    with located(TextSource(name)):
        return _Reader(text, name).system()


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        self.file, self.root = name, _parse_elements(text, name)
        # By (is a parameter, name or full path): parameters have a name space of their own.
        self.known: dict[tuple[bool, str], _Defined] = {}
        self.defined: dict[tuple[bool, str], _Defined] = {}
        self.used: set[str] = set()
        self.pending: list[_Defined] = []
        self.parameters: dict[str, float] = {}
        self.followed_parameters: set[str] = set()
        self.fixed: dict[str, str] = {}  # why a parameter cannot be set
        self.doubts: dict[str, int] = {}  # about units, each with its first line
        self.title = self.root.attributes.get("name")

    def fault(self, element: _Element, problem: str) -> ModelError:
        return ModelError(problem, place=f"{self.file}, line {element.line}")

    def unsupported(self, element: _Element, wanted: str) -> ModelError:
        return self.fault(element, f"<{shortened(element.tag)}> is not supported here; {wanted}")

    def attribute(self, element: _Element, key: str) -> str:
        if value := element.attributes.get(key, "").strip():
            return value
        raise self.fault(element, f'<{element.tag}> has no {key}; add {key}="…"')

    def children(self, element: _Element, count: int | None) -> list[_Element]:
        found = len(element.children)
        if not found or found != (count or found):
            wanted = {None: "at least one element", 1: "one element"}.get(count, "two elements")
            raise self.fault(element, f"<{element.tag}> must hold {wanted}, but holds {found}")
        return element.children

    def system(self) -> System:
        self.collect(self.root, (), True)
        every = self.defined.values()
        self.pending = [each for each in every if each.kind in ("gate", "house-event")]
        blocks = {each.name: self.block(each) for each in self.pending}
        tops = [x.name for x in every if x.kind == "gate" and x.name not in self.used]
        if len(tops) > 1:
            problem = f"there are {len(tops)} top gates ({listed(tops)}); keep one, or join them"
            raise self.fault(self.defined[False, tops[1]].element, problem)
        gates = tops or [each.name for each in every if each.kind == "gate"]
        if not gates:
            raise self.fault(self.root, "there is no gate; add a <define-gate>")
        events = [each for each in every if each.kind == "basic-event"]
        components, time = self.components(events)
        refusals = self.settle_parameters(components, time)
        self.warn_of_doubts()
        lines: Any = {
            "components": (1, {each.name: (each.element.line, None) for each in events}),
            "blocks": (1, {each.name: (each.element.line, None) for each in self.pending}),
            "parameters": (1, {x.name: (x.element.line, None) for x in every if x.kind[0] == "p"}),
        }
        source = TextSource(self.file, lines)
        names = {"components": components, "blocks": blocks, "parameters": self.parameters}
        warn_of_lookalikes({"kind": "system", **names}, source)
        with located(source):
            options: Any = {"mission_time": time, "parameters": self.parameters}
            build = _FaultTree if refusals else System
            model = build(components, quoted(gates[0]), blocks, title=self.title, **options)
        if isinstance(model, _FaultTree):
            model._refuse_parameters(refusals)
        return with_source(model, source)

    def settle_parameters(
        self, laws: dict[str, Any], time: float | str | None
    ) -> dict[str, tuple[str, str]]:
        """Keep the parameters that reach every event that uses them, and explain the others."""
        active = {time, *(x for name in laws.keys() & self.used for x in laws[name].values())}
        refusals = {}
        for each in self.defined.values():
            if each.kind == "parameter" and (each.name in self.fixed or each.name not in active):
                reason = self.fixed.get(each.name, "no event under the top gate uses it")
                refusals[each.name] = reason, f"{self.file}, line {each.element.line}"
        for law in laws.values():
            law.update({key: self.parameters[x] for key, x in law.items() if x in refusals})
        self.parameters = {x: value for x, value in self.parameters.items() if x not in refusals}
        if time is None and "mission_time" in self.fixed:
            refusals["mission_time"] = self.fixed["mission_time"], self.file
        return refusals

    def warn_of_doubts(self) -> None:
        for doubt, line in self.doubts.items():
            warn(f"{self.file}, line {line}: {doubt}")
        used = {"house-event": self.used, "parameter": self.followed_parameters}
        if idle := [x for x in self.defined.values() if x.name not in used.get(x.kind, [x.name])]:
            names = listed(f"the {each.kind} {each.name!r}" for each in idle)
            warn(f"{self.file}, line {idle[0].element.line}: nothing uses {names}")

    def collect(self, container: _Element, scope: tuple[str, ...], is_public: bool) -> None:
        if len(scope) > MOST_NESTING:
            raise self.fault(container, f"components are nested more than {MOST_NESTING} deep")
        for element in container.children:
            role = element.attributes.get("role", "public" if is_public else "private")
            if role not in ("public", "private"):
                raise self.fault(element, f"unknown role {role!r}; write public or private")
            if element.tag in _DEFINITIONS:
                self.define(element, scope, role == "public" or not scope)
            elif element.tag in _CONTAINERS:
                name = self.attribute(element, "name")
                self.title = self.title or name
                self.collect(element, (*scope, name), role == "public")
            elif element.tag == "model-data" and container is self.root:
                self.collect(element, scope, True)
            else:
                wanted = "relkit reads fault trees, with their gates, events and parameters"
                raise self.unsupported(element, wanted)

    def define(self, element: _Element, scope: tuple[str, ...], is_public: bool) -> None:
        kind, name = _DEFINITIONS[element.tag], self.attribute(element, "name")
        path, space = ".".join([*scope, name]), kind == "parameter"
        found = _Defined(kind, name if is_public else path, scope, element)
        if earlier := self.defined.get((space, found.name)):
            warn(
                f"{self.file}, line {element.line}: {name!r} was defined on line "
                f"{earlier.element.line} too; the later definition counts"
            )
            self.known[space, ".".join([*earlier.scope, name])] = found
        self.defined[space, found.name] = self.known[space, found.name] = found
        self.known[space, path] = found

    def referent(self, element: _Element, scope: tuple[str, ...]) -> _Defined:
        name, space = self.attribute(element, "name"), element.tag == "parameter"
        kind = (element.tag == "event" and element.attributes.get("type")) or element.tag
        if kind not in (*_EVENTS, element.tag):
            problem = f"unknown type {shortened(kind)!r}; write one of {', '.join(_EVENTS)}"
            raise self.fault(element, problem)
        for depth in range(len(scope), -1, -1):
            if found := self.known.get((space, ".".join([*scope[:depth], name]))):
                if kind not in (found.kind, "event"):
                    problem = f"{name!r} is a {found.kind}, not a {kind}; write <{found.kind}>"
                    raise self.fault(element, problem)
                return found
        options = [each.name for each in self.defined.values() if kind in (each.kind, "event")]
        raise self.fault(element, unknown(kind, name, options).problem)

    def block(self, defined: _Defined) -> str:
        if defined.kind == "house-event" and not defined.element.children:
            return "true"
        (formula,) = self.children(defined.element, 1)
        if defined.kind == "house-event" and formula.tag != "constant":
            raise self.unsupported(formula, "a house event holds a <constant>")
        return self.absent(formula, defined, 0)

    def absent(self, formula: _Element, owner: _Defined, depth: int) -> str:
        """The expression that is true when a formula's event does not occur."""
        tag = formula.tag
        if tag in _EVENTS or tag == "event":
            name = self.referent(formula, owner.scope).name
            self.used.add(name)
            return quoted(name)
        if tag == "constant":
            value = self.attribute(formula, "value").lower()
            if value not in ("true", "false", "1", "0"):
                raise self.fault(formula, f"{shortened(value)!r} will not do; write true or false")
            return self.constant(value in ("false", "0"))
        if tag not in _CONNECTIVES:
            raise self.unsupported(formula, f"write one of {', '.join(_CONNECTIVES)}")
        if depth > _DEEPEST_INLINE:
            name = f"formula {len(self.pending)}"
            holder = formula._replace(children=[formula])
            self.pending.append(owner._replace(name=name, element=holder))
            return quoted(name)
        parts = [
            self.absent(x, owner, depth + 1) for x in self.children(formula, _ARITIES.get(tag))
        ]
        text = self.joined(formula, parts)
        return f"({text})" if depth else text

    def constant(self, value: bool) -> str:
        """`true` or `false`, in a spelling that no event has taken for its name."""
        word = str(value).lower()
        spellings = (word, word.upper(), word.title(), word.title().swapcase())
        return next(each for each in spellings if (False, each) not in self.defined)

    def joined(self, formula: _Element, parts: list[str]) -> str:
        def fewer_than(count: int) -> str:
            if 0 < count <= len(parts):
                return f"at_least({len(parts) - count + 1}, {', '.join(parts)})"
            return self.constant(count > 0)

        match formula.tag:
            case "and" | "or":
                return (" | " if formula.tag == "and" else " & ").join(parts)
            case "nand" | "nor" | "not":
                return f"~({(' | ' if formula.tag == 'nand' else ' & ').join(parts)})"
            case "xor":  # negating n inputs and the output changes the parity n + 1 times
                return f"{'' if len(parts) % 2 else '~'}({' ^ '.join(parts)})"
            case "iff":
                return " ^ ".join(parts)
            case "imply":
                return f"~{parts[0]} & {parts[1]}"
            case "atleast":
                return fewer_than(self.count(formula, "min", 0, len(parts)))
        least = self.count(formula, "min", 0, len(parts))
        return f"{fewer_than(least)} | ~{fewer_than(self.count(formula, 'max', least, None) + 1)}"

    def count(self, element: _Element, key: str, least: int, most: int | None) -> int:
        text = self.attribute(element, key)
        try:
            return read_whole(text, least, most)
        except ModelError as error:
            raise self.fault(element, f"{key} of <{element.tag}>: {error.problem}") from None

    def components(self, events: list[_Defined]) -> tuple[dict[str, Any], float | str | None]:
        """Each basic event as a component, and the mission time if some have rates."""
        laws: dict[str, Any] = {}
        times: dict[str, float | str | None] = {}  # None stands for the system's mission time
        for event in events:
            if not event.element.children:
                problem = f'{event.name!r} has no probability; add one like <float value="0.01"/>'
                raise self.fault(event.element, problem)
            (given,) = self.children(event.element, 1)
            given, scope, name, units = self.followed(given, event.scope)
            self.check_probability_unit(event, units)
            if given.tag != "exponential":
                laws[event.name] = {"failure_probability": self.value(given, name)}
                continue
            if name:
                self.fixed[name] = "it is an <exponential>; set its rate or its time"
            rate, time = (self.followed(each, scope) for each in self.children(given, 2))
            is_mission = time[0].tag == "system-mission-time"
            self.check_time_units(given, rate[3], time[3], is_mission)
            if is_mission and time[2]:
                self.fixed[time[2]] = "it stands for the system's mission time; set mission_time"
            laws[event.name] = {"rate": self.value(rate[0], rate[2])}
            times[event.name] = None if is_mission else self.value(time[0], time[2])
        return laws, self.mission_time(laws, times) if times else None

    def check_probability_unit(self, event: _Defined, units: set[str]) -> None:
        for unit in sorted(units - {"demands", "demands-1"}):
            if unit != "fit" and unit.removesuffix("-1") not in _TIME_UNITS:
                problem = f"the unit {shortened(unit)!r} is not converted"
                raise self.fault(
                    event.element, f"{problem}; give a probability from 0 to 1, with no unit"
                )
            self.doubts.setdefault(
                f"a number with the unit {unit!r} is read as a probability; "
                "if it is a rate, put it in an <exponential> with its time",
                event.element.line,
            )

    def check_time_units(
        self, law: _Element, rate: set[str], time: set[str], is_mission: bool
    ) -> None:
        """Rate times time is right only in one unit, which is the hour unless both name another."""
        units = {unit.removesuffix("-1") for unit in rate | time}
        if "fit" in units or len(units) > 1 or (is_mission and units - {"hours"}):
            found = listed(map(repr, sorted(rate | time)))
            raise self.fault(
                law, f"units are not converted ({found}); give rates and times in hours"
            )
        if rate & set(_TIME_UNITS) or any(unit.endswith("-1") for unit in time):
            doubt = (
                "the units do not fit an <exponential>, which is read as a rate and then a time; "
                "for a mean life, give 1 / life with the unit hours-1"
            )
        elif units - {"hours"} and not (rate and time):
            given, other = ("rate", "time") if rate else ("time", "rate")
            doubt = (
                f"the {given} has the unit {shortened(min(rate | time))!r} but the {other} has "
                f"none, so the {other} is read in {shortened(min(units))} too, not in hours; "
                "give both in hours, or give both their unit"
            )
        else:
            return
        self.doubts.setdefault(doubt, law.line)

    def mission_time(self, laws: dict[str, Any], times: dict[str, Any]) -> float | str | None:
        """The events' common time. One with a time of its own gets a fixed probability."""
        common = next(iter(times.values())) if len(set(times.values())) == 1 else None
        for name, time in times.items():
            if time != common:
                rate, span = (self.parameters.get(x, x) for x in (laws[name]["rate"], time))
                if min(rate, span) < 0:
                    raise self.fault(
                        self.defined[False, name].element, "a rate or time is negative"
                    )
                for each in (laws[name]["rate"], time, "mission_time"):
                    if isinstance(each, str):
                        self.fixed[each] = (
                            "the events have different times, and relkit has worked out a fixed "
                            f"probability for {name!r}; change the value in the file, or set "
                            f"{name}.failure_probability"
                        )
                laws[name] = {"failure_probability": -math.expm1(-rate * span)}
        if None in times.values():
            warn(
                f"{self.file} does not give its mission time, so a year of {_YEAR} hours is "
                "taken; set the input mission_time to change it"
            )
        return _YEAR if None in times.values() else common

    def followed(
        self, element: _Element, scope: tuple[str, ...]
    ) -> tuple[_Element, tuple[str, ...], str | None, set[str]]:
        """What a chain of parameters ends in, with its scope, the last name and the units met."""
        names: dict[str, None] = {}
        holders = [element]
        while element.tag == "parameter":
            found = self.referent(element, scope)
            if found.name in names:
                raise self.fault(element, f"the parameter {found.name!r} uses itself; mend it")
            (element,), scope, names[found.name] = (
                self.children(found.element, 1),
                found.scope,
                None,
            )
            holders += [found.element, element]
        last = next(reversed(names), None)
        self.followed_parameters.update(names)
        for name in names.keys() - {last}:
            self.fixed[name] = f"it stands for the parameter {last!r}; set that one"
        units = {each.attributes.get("unit", "").lower() for each in holders}
        return element, scope, last, units - _PLAIN_UNITS

    def value(self, element: _Element, parameter: str | None) -> float | str:
        """A constant, or the name of the parameter that holds it."""
        if element.tag not in ("float", "int"):
            wanted = "a probability is a <float>, a <parameter> or an <exponential> of those"
            raise self.unsupported(element, wanted)
        text = self.attribute(element, "value")
        try:
            number = read_number(text)
        except ModelError as error:
            raise self.fault(element, error.problem) from None
        if parameter:
            self.parameters[parameter] = number
        return parameter or number
