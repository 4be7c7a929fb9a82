"""Basic events as components, and CCF groups as common causes.

The format gives each law its own time. The system's mission time is `system-mission-time` if any
law uses that, or else the time that all laws share. A law at another time is constant.
"""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from relkit.core.errors import listed, shortened
from relkit.files.openpsa.definitions import Defined, Definitions, part_of
from relkit.files.openpsa.elements import Element
from relkit.files.openpsa.terms import HOURS, LAWS, MISSION, YEAR, Term, Terms, combined

_KEYS = {  # of each argument but the last, which is the time
    ("exponential", 2): ("rate",),
    ("GLM", 4): ("initially_down", "rate", "repair_rate"),
    ("Weibull", 4): ("scale", "shape", "shift"),
    ("periodic-test", 4): ("rate", "test_interval", "first_test"),
    ("periodic-test", 5): ("rate", "repair_rate", "test_interval", "first_test"),
}
_ZERO_BY_DEFAULT = ("initially_down", "shift")
_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}


class _Law(NamedTuple):
    element: Element
    terms: dict[str, Term]
    time: Term | None = None
    unit: str = ""

    @property
    def written(self) -> tuple[object, ...]:
        return self.time and self.time.written, *((k, x.written) for k, x in self.terms.items())


class Events:
    """The components and common causes of some events, with the parameters that they follow."""

    def __init__(
        self, definitions: Definitions, events: Sequence[Defined], live: Container[str] | None
    ) -> None:
        self.terms = Terms(definitions, live)
        self.names: dict[str, set[str]] = {}  # the parameters of each event
        self.common_causes: dict[str, dict[str, Any]] = {}
        self.needs_mission_parameter = False
        self._own: dict[str, float | str] = {}  # the parameters that the file does not have
        self._owners: dict[str, str] = {}  # the group of each member
        laws = {
            each.name: self._law(each.element, each.scope) if each.element.children else None
            for each in events
        }
        for name, group in definitions.groups.items():
            if any(member.name in laws for member in definitions.members[name]):
                laws |= self._group(group, definitions.members[name])
        known = [law for law in laws.values() if law]
        times = {law.time.written for law in known if law.time}
        self.has_times = bool(times)
        self.is_timed = self.needs_mission_parameter or any(
            term and term.is_timed for law in known for term in (law.time, *law.terms.values())
        )
        self.time = MISSION if self.is_timed else times.pop() if len(times) == 1 else None
        self.components = {name: law and self._component(name, law) for name, law in laws.items()}
        units = {law.unit for law in known if law.time and law.time.written == self.time}
        units |= {"hours"} if self.is_timed else set()
        self.unit = units.pop() if len(units) == 1 else ""
        self.parameters = self.terms.parameters | self._own
        if self.is_timed and MISSION in self.parameters:
            problem = f"the name {MISSION} is kept for <system-mission-time>; rename the parameter"
            raise definitions.defined[True, MISSION].element.fault(problem)
        if self.needs_mission_parameter:
            self.parameters[MISSION] = YEAR
        elif self.is_timed:
            self.time = YEAR

    def _law(self, holder: Element, scope: tuple[str, ...]) -> _Law:
        (given,) = holder.holding(1)
        law, inner, chain = self.terms.followed(given, scope)
        if law.tag not in LAWS:
            return self._growth(law, inner, chain) or self._probability(holder, given, scope)
        for each in chain:
            self.terms.fixed[each.name] = f"it is the law <{law.tag}>; set its rate or its time"
        (*terms, time), unit = self.terms.arguments(law, inner)
        if law.tag == "exponential" and time.slope and not time.is_mission:
            terms = [combined(law, "{0} * {1}", [*terms, time.slope])]
            time = self._mission(law)
        elif time.text in self.terms.parameters:  # two names of one time are still one time
            chain = self.terms.followed(law.children[-1], inner)[2]
            for alias in chain[:-1]:
                time = time._replace(text=chain[-1].name)
                self.terms.fixed[alias.name] = f"it stands for the parameter {time.text!r}; set it"
        fields = zip(_KEYS[law.tag, len(law.children)], terms, strict=True)
        kept = {key: x for key, x in fields if x.written or key not in _ZERO_BY_DEFAULT}
        return _Law(law, kept, time, unit)

    def _mission(self, element: Element) -> Term:
        return self.terms.read(element._replace(tag="system-mission-time", attributes={}), ())

    def _growth(self, law: Element, scope: tuple[str, ...], chain: list[Defined]) -> _Law | None:
        """The exponential law, if it is spelt out as 1 − exp(−λ t) of the mission time."""
        if law.tag != "sub" or [each.tag for each in law.children[1:]] != ["exp"]:
            return None
        first, second = law.children
        one, power = (self.terms.read(each, scope) for each in (first, *second.holding(1)))
        if one.written != 1 or not power.slope:
            return None
        for each in chain:
            self.terms.fixed[each.name] = f"it follows from the mission time; set {MISSION}"
        rate = combined(law, "-{0}", [power.slope])
        return _Law(law, {"rate": rate}, self._mission(law), "hours")

    def _probability(self, holder: Element, given: Element, scope: tuple[str, ...]) -> _Law:
        term = self.terms.read(given, scope)
        if term.unit and term.unit not in HOURS:
            problem = f"the unit {shortened(term.unit)!r} is not converted"
            raise holder.fault(f"{problem}; give a probability from 0 to 1, with no unit")
        if term.unit and " " not in term.text:
            self.terms.doubts.setdefault(
                f"a number with a unit in {term.unit} is read as a probability; "
                "if it is a rate, put it in an <exponential> with its time",
                holder.place,
            )
        return _Law(holder, {"failure_probability": term})

    def _component(self, name: str, law: _Law) -> dict[str, Any]:
        terms, owner = dict(law.terms), self._owners.get(name, name)
        names = self.names.setdefault(name, set())
        names.update(*(each.names for each in (*terms.values(), law.time) if each))
        if law.time and law.time.written != self.time:
            terms["time"] = law.time
            if law.element.tag == "exponential":
                if min(each.value for each in terms.values()) < 0:
                    raise law.element.fault("a rate or time is negative")
                found = combined(law.element, "1 - exp(-{0} * {1})", list(terms.values()))
                terms = {"failure_probability": found}
                if found.text:  # as a parameter, the probability itself can still be set
                    key = f"{owner}.failure_probability"
                    terms["failure_probability"] = self._named(key, found)
        if name in self._owners:  # one input serves all the members
            terms = {k: x if x.text else self._named(f"{owner}.{k}", x) for k, x in terms.items()}
        fields = {key: self._written(law.element, term) for key, term in terms.items()}
        if law.element.tag != "Weibull":
            return fields
        own_time = {"time": fields.pop("time")} if "time" in fields else {}
        return {"weibull": fields, **own_time}

    def _named(self, name: str, term: Term) -> Term:
        if not name[0].isalpha() or name in self.terms.parameters:
            return term
        self._own[name] = term.written
        return term._replace(text=name)

    def _written(self, element: Element, term: Term) -> float | str:
        if term.is_timed:
            self.needs_mission_parameter = True
            doubt = (
                "An expression of the mission time that is no law of life is taken at the end of "
                "the mission. Curves in time, means over the mission and the mean life keep that "
                "value at all times, so only the result at the mission time is exact."
            )
            self.terms.notes[doubt] = None
            self.terms.doubts.setdefault("a" + doubt[1:-1], element.place)
        return term.written

    def _group(self, group: Defined, members: list[Defined]) -> dict[str, _Law]:
        """Note a group, and give the law of each of its members."""
        element, size = group.element, len(members)
        if (model := element.attribute("model")) not in _MODELS:
            problem = f"unknown model {shortened(model)!r}; write one of {listed(_MODELS)}"
            raise element.fault(problem)
        if size < 2:
            raise element.fault(f"the group {group.name!r} has one member; give it at least two")
        law = self._law(part_of(element, "distribution"), group.scope)
        for member in members:
            own = member.element
            if own.children and self._law(own, member.scope).written != law.written:
                raise own.fault(
                    f"{member.name!r} differs from the <distribution> of its group {group.name!r} "
                    f"in {element.place}; all members are alike, so remove this definition"
                )
        levels = range({"beta-factor": size, "MGL": 2}.get(model, 1), size + 1)
        factors = [self.terms.read(x, group.scope) for x in _factors(element, levels)]
        for member in members:
            self._owners[member.name] = group.name
            self.names.setdefault(member.name, set()).update(*(each.names for each in factors))
        values = [self._written(element, each) for each in factors]
        self.common_causes[group.name] = {
            "members": [each.name for each in members],
            _MODELS[model]: values[0] if model == "beta-factor" else values,
        }
        return {each.name: law for each in members}


def _factors(group: Element, levels: range) -> list[Element]:
    """The expression of each level. A factor that names no level follows the one before it."""
    holder = part_of(group, "factors", "factor")
    span = f"levels {levels[0]} to {levels[-1]}" if len(levels) > 1 else f"level {levels[0]}"
    needs = f"with {levels[-1]} members, the model {group.attributes['model']} needs one for {span}"
    found: dict[int, Element] = {}
    level = levels[0] - 1
    for factor in holder.holding() if holder.tag == "factors" else [holder]:
        if factor.tag != "factor":
            raise factor.unsupported("<factors> holds only <factor>s")
        level = factor.whole("level", 1, None) if factor.attributes.get("level") else level + 1
        if level in found or level not in levels:
            raise factor.fault(f"this factor of level {level} does not fit the group; {needs}")
        (found[level],) = factor.holding(1)
    if missing := [each for each in levels if each not in found]:
        raise holder.fault(f"the factor of level {missing[0]} is missing; {needs}, even if it is 0")
    return [found[each] for each in levels]
