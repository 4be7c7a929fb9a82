"""The format's expressions as relkit's own arithmetic, so that they follow their parameters.

An operation that this arithmetic lacks, such as `sin` or a comparison, is worked out at once, and
the parameters under it become fixed. A deviate is its mean. A number keeps the unit that the file
gives it, and is converted to hours only where it meets another unit.
"""

import math
import operator
from collections.abc import Callable, Container, Sequence
from functools import lru_cache
from typing import NamedTuple

from relkit.core.arithmetic import Expression, read_expression
from relkit.core.errors import ModelError, shortened
from relkit.core.limits import MOST_NESTING
from relkit.core.numbers import read_number
from relkit.core.units import SECONDS
from relkit.files.openpsa.definitions import Defined, Definitions
from relkit.files.openpsa.elements import Element

YEAR = int(SECONDS["years"] / SECONDS["hours"])
MISSION = "mission_time"
PLAIN_UNITS = ("", "float", "int", "bool", "demands", "demands-1")
HOURS = {"hours": 1, "days": 24, "years": YEAR, "fit": 1e9}  # a FIT is one in so many hours
LAWS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5)}
_LONGEST_TEXT = 5000

_CHAINS = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / "}
_REPAIR_IN_ARITHMETIC = (
    "A <GLM> inside arithmetic is taken as a plain probability. It allows for repair, so what is "
    "called the reliability here is an availability."
)
_FORMULAS: dict[str, dict[int, str]] = {  # by the number of arguments
    **{name: {1: name + "({0})"} for name in ("exp", "log", "sqrt")},
    "neg": {1: "-{0}"},
    "abs": {1: "max({0}, -{0})"},
    "log10": {1: "log({0}) / log(10)"},
    "pow": {2: "{0} ** {1}"},
    "cosh": {1: "(exp({0}) + exp(-{0})) / 2"},
    "uniform-deviate": {2: "({0} + {1}) / 2"},
    "normal-deviate": {2: "{0}"},
    "lognormal-deviate": {2: "exp({0} + {1} ** 2 / 2)", 3: "{0}"},
    "gamma-deviate": {2: "{0} * {1}"},
    "beta-deviate": {2: "{0} / ({0} + {1})"},
    # A law inside arithmetic. As the whole of an event, it becomes a component's law instead.
    "exponential": {2: "1 - exp(-{0} * {1})"},
    "Weibull": {4: "1 - exp(-(max({3} - {2}, 0) / {0}) ** {1})"},
    "GLM": {4: "{0} * exp(-({1} + {2}) * {3}) + {1} / ({1} + {2}) * (1 - exp(-({1} + {2}) * {3}))"},
}
_AT_ONCE: dict[str, tuple[tuple[int, ...], Callable[..., float]]] = {
    **{
        name: ((1,), getattr(math, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "tanh", "ceil", "floor")
    },
    **{name: ((2,), getattr(operator, name)) for name in ("eq", "lt", "gt")},
    **{"df": ((2,), operator.ne), "leq": ((2,), operator.le), "geq": ((2,), operator.ge)},
    **{"and": ((), lambda *x: all(x)), "or": ((), lambda *x: any(x)), "not": ((1,), operator.not_)},
    "mod": ((2,), math.fmod),
}
_KEEP_THE_UNIT = ("add", "sub", "min", "max", "mean", "neg", "abs", "histogram")
_POWERS = {  # of time, in each argument of a law
    ("exponential", 2): (-1, 1),
    ("GLM", 4): (0, -1, -1, 1),
    ("Weibull", 4): (1, 0, 1, 1),
    ("periodic-test", 4): (-1, 1, 1, 1),
    ("periodic-test", 5): (-1, -1, 1, 1, 1),
}


class Term(NamedTuple):
    """A number, with the arithmetic that gives it unless it is constant."""

    value: float
    text: str = ""
    names: frozenset[str] = frozenset()  # the parameters that it follows, directly or not
    unit: str = ""  # such as "years"; its power is 1 for a time and -1 for a rate
    power: int = 0
    is_timed: bool = False  # whether it follows the system's mission time
    slope: "Term | None" = None  # if it is this multiple of the mission time

    @property
    def written(self) -> float | str:
        return self.text or self.value

    @property
    def is_mission(self) -> bool:
        return self.is_timed and self.text == MISSION

    @property
    def operand(self) -> str:
        text = self.text or repr(self.value).removesuffix(".0")
        return f"({text})" if " " in text or text[0] == "-" else text


@lru_cache(256)
def _parsed(formula: str, count: int) -> Expression:
    names = [f"a{index}" for index in range(count)]
    return read_expression(formula.format(*names), names)


def combined(element: Element, formula: str, terms: Sequence[Term]) -> Term:
    """The term that a formula such as "{0} * {1}" makes of others. It has no unit."""
    if formula == "{0}":
        return terms[0]
    try:
        expression = _parsed(formula, len(terms))
    except ModelError:
        raise element.fault("there are too many terms; give some of them a parameter") from None
    value = _finite(element, expression.at({f"a{k}": x.value for k, x in enumerate(terms)}))
    if not any(each.text for each in terms):
        return Term(value)
    if len(text := formula.format(*(each.operand for each in terms))) > _LONGEST_TEXT:
        raise element.fault("there are too many terms; give some of them a parameter")
    names = frozenset[str]().union(*(each.names for each in terms))
    return Term(value, text, names, is_timed=any(each.is_timed for each in terms))


def _product(element: Element, formula: str, terms: Sequence[Term]) -> Term:
    """As `combined`, for a formula that is proportional to the term that follows the time."""
    found, timed = combined(element, formula, terms), [x for x in terms if x.is_timed]
    if len(timed) == 1 and timed[0].slope:
        return found._replace(slope=combined(element, formula, [x.slope or x for x in terms]))
    return found


def _finite(element: Element, value: float) -> float:
    if not math.isfinite(value):
        raise element.fault(f"<{element.tag}> has no value for these numbers; change them")
    return float(value)


class Terms:
    """Reads expressions. A parameter that is not `live` is replaced by its value."""

    def __init__(self, definitions: Definitions, live: Container[str] | None) -> None:
        self.definitions, self.live = definitions, live
        self.parameters: dict[str, float | str] = {}
        self.met: dict[str, Term] = {}
        self.passed: set[str] = set()  # the parameters that only led to something else
        self.fixed: dict[str, str] = {}  # why a parameter cannot be set
        self.doubts: dict[str, str] = {}  # each with its first place
        self.notes: dict[str, None] = {}
        self._trail: dict[str, None] = {}

    def followed(
        self, element: Element, scope: tuple[str, ...]
    ) -> tuple[Element, tuple[str, ...], list[Defined]]:
        """What a chain of parameters ends in, with its scope and the chain."""
        chain: dict[str, Defined] = {}
        while element.tag == "parameter":
            found = self.definitions.referent(element, scope)
            if found.name in chain:
                raise element.fault(f"the parameter {found.name!r} uses itself; mend it")
            (element,), scope, chain[found.name] = found.element.holding(1), found.scope, found
        self.passed.update(chain)
        return element, scope, list(chain.values())

    def read(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> Term:
        if depth > MOST_NESTING:
            raise element.fault(f"this is nested more than {MOST_NESTING} deep; simplify it")
        match element.tag:
            case "float" | "int":
                text = element.attribute("value")
                try:
                    return _with_unit(Term(read_number(text)), element)
                except ModelError as error:
                    raise element.fault(error.problem) from None
            case "bool":
                return Term(float(element.truth()))
            case "pi":
                return Term(math.pi)
            case "system-mission-time":
                if (unit := element.attributes.get("unit") or "hours").lower() != "hours":
                    problem = f"the mission time is in hours, not in {shortened(unit)!r}"
                    raise element.fault(f"{problem}; remove the unit")
                return Term(YEAR, MISSION, unit="hours", power=1, is_timed=True, slope=Term(1.0))
            case "parameter":
                return _with_unit(self._parameter(element, scope, depth), element)
            case "ite" | "switch":
                return self.read(self._branch(element, scope, depth), scope, depth + 1)
        return self._operation(element, scope, depth)

    def _parameter(self, element: Element, scope: tuple[str, ...], depth: int) -> Term:
        found = self.definitions.referent(element, scope)
        if (name := found.name) in self.met:
            return self.met[name]
        if name in self._trail:
            raise element.fault(f"the parameter {name!r} uses itself; mend it")
        self._trail[name] = None
        term = self.read(found.element.holding(1)[0], found.scope, depth + 1)
        term = _with_unit(term, found.element)
        del self._trail[name]
        if term.is_timed:
            self.fixed[name] = f"it follows from the system's mission time; set {MISSION}"
        elif self.live is None or name in self.live:
            self.parameters[name] = term.written
            term = term._replace(text=name, names=term.names | {name})
        self.met[name] = term
        return term

    def _branch(self, element: Element, scope: tuple[str, ...], depth: int) -> Element:
        *cases, otherwise = element.holding(3) if element.tag == "ite" else element.holding()
        if element.tag == "ite":
            cases = [element._replace(tag="case", children=cases)]
        for case in cases:
            if case.tag != "case":
                raise case.unsupported("a <switch> holds <case>s, and then one last value")
            condition, branch = case.holding(2)
            if self._settled(element, self.read(condition, scope, depth + 1)):
                return branch
        return otherwise

    def _settled(self, element: Element, term: Term) -> float:
        """The value of a term that cannot follow its parameters inside this element."""
        if term.is_timed:
            cure = "write a number in its place"
            raise element.fault(f"<{element.tag}> of the mission time is not supported; {cure}")
        for name in term.names:
            self.fixed[name] = (
                f"<{element.tag}> in {element.place} uses it, and is worked out when the file is "
                "read; change the value in the file"
            )
        return term.value

    def _operation(self, element: Element, scope: tuple[str, ...], depth: int) -> Term:
        tag, formula = element.tag, ""
        if tag == "GLM":
            self.notes[_REPAIR_IN_ARITHMETIC] = None
        if tag in LAWS and tag in _FORMULAS:
            terms, _ = self.arguments(element, scope, depth)
            return combined(element, _FORMULAS[tag][len(terms)], terms)
        if tag in _FORMULAS:
            children = element.holding(*_FORMULAS[tag])
            formula = _FORMULAS[tag][len(children)]
        elif tag in _AT_ONCE:
            children = element.holding(*_AT_ONCE[tag][0])
        elif tag == "histogram":
            children, formula = _histogram(element)
        elif tag in (*_CHAINS, "min", "max", "mean"):
            children = element.holding()
            formula = _of_several(tag, len(children))
        elif tag in LAWS:
            raise element.unsupported("it must be the whole expression of a basic event")
        else:
            raise element.unsupported("write a number, a parameter, arithmetic, a law or a deviate")
        terms = [self.read(child, scope, depth + 1) for child in children]
        if len({each.unit for each in terms} - {""}) > 1:
            terms = [self._in_hours(element, each) for each in terms]
        if tag in _AT_ONCE:
            values = [self._settled(element, each) for each in terms]
            try:
                found = Term(_finite(element, _AT_ONCE[tag][1](*values)))
            except (ValueError, OverflowError):
                found = Term(_finite(element, math.nan))
        else:
            divides_by_time = tag == "div" and any(each.is_timed for each in terms[1:])
            is_product = tag in ("mul", "div", "neg") and not divides_by_time
            found = (_product if is_product else combined)(element, formula, terms)
        if tag.endswith("-deviate") or tag == "histogram":
            self.notes["Random deviates are taken at their means, and their spread is unused."] = (
                None
            )
        unit = next((each.unit for each in terms if each.unit), "")
        power = _power(tag, formula, [each.power for each in terms])
        return found._replace(unit=unit if power else "", power=power)

    def arguments(
        self, law: Element, scope: tuple[str, ...], depth: int = 0
    ) -> tuple[list[Term], str]:
        """The arguments of a law in one unit, which is the hour unless they name only another."""
        if law.tag == "periodic-test" and len(law.children) == 11:
            raise law.fault(
                "<periodic-test> with 11 arguments is not supported; if the tests are instant and "
                "perfect, write it with 5: rate, repair rate, interval, first test and time"
            )
        terms = [self.read(child, scope, depth + 1) for child in law.holding(*LAWS[law.tag])]
        powers = _POWERS[law.tag, len(terms)]
        units = {each.unit for each in terms} - {""}
        if any(x.unit and x.power != power for x, power in zip(terms, powers, strict=True)):
            order = ", ".join({-1: "rate", 0: "number", 1: "time"}[each] for each in powers)
            self.doubts.setdefault(
                f"the units do not fit <{law.tag}>, whose arguments are read as {order}; "
                "for a mean life, give 1 / life with the unit hours-1",
                law.place,
            )
        if len(units) > 1 or "fit" in units:
            return [self._in_hours(law, each) for each in terms], "hours"
        unit = min(units, default="hours")
        if unit != "hours" and any(k and not x.unit for x, k in zip(terms, powers, strict=True)):
            self.doubts.setdefault(
                f"one argument of <{law.tag}> has its unit in {shortened(unit)} but another has "
                f"none, so that one is read in {shortened(unit)} too, not in hours; "
                "give all of them in hours, or give each its unit",
                law.place,
            )
        return terms, unit

    def _in_hours(self, element: Element, term: Term) -> Term:
        if term.unit in ("", "hours"):
            return term
        if term.unit not in HOURS:
            problem = f"the unit {shortened(term.unit)!r} is not converted"
            raise element.fault(f"{problem}; give rates and times in hours or in years")
        if " " in term.text:
            self.doubts.setdefault(
                f"{shortened(term.text)} is taken to be in the unit of its parameters, and is "
                "converted to hours; if that is wrong, make it a parameter with its own unit",
                element.place,
            )
        self.notes[
            f"Rates and times are converted to hours, with {YEAR} hours in a year. "
            "Each parameter stays in the unit that the file gives it."
        ] = None
        formula = "{0} * {1}" if term.power > 0 else "{0} / {1}"
        size = Term(float(HOURS[term.unit] ** abs(term.power)))
        return _product(element, formula, [term, size])._replace(unit="hours", power=term.power)


def _with_unit(term: Term, holder: Element) -> Term:
    """The term with the unit that an element declares, if it declares one."""
    if (unit := holder.attributes.get("unit", "").lower()) in PLAIN_UNITS:
        return term
    power, unit = -1 if unit == "fit" or unit.endswith("-1") else 1, unit.removesuffix("-1")
    is_same_number = holder.tag == "parameter" or " " not in term.text
    if term.text and is_same_number and term.unit not in ("", unit):
        problem = f"{term.text!r} has its unit in {term.unit}, but here in {shortened(unit)}"
        raise holder.fault(f"{problem}; give it one unit")
    return term._replace(unit=unit, power=power)


def _power(tag: str, formula: str, powers: list[int]) -> int:
    """The power of time in the result of an operation."""
    if tag in ("mul", "div", "gamma-deviate"):
        return powers[0] + sum(powers[1:]) * (-1 if tag == "div" else 1)
    keeps = tag in (*_KEEP_THE_UNIT, "uniform-deviate", "ceil", "floor", "mod") or formula == "{0}"
    return next(filter(None, powers), 0) if keeps else 0


def _of_several(tag: str, count: int) -> str:
    slots = [f"{{{index}}}" for index in range(count)]
    if tag in _CHAINS or count == 1:
        return _CHAINS.get(tag, "").join(slots)
    return f"({' + '.join(slots)}) / {count}" if tag == "mean" else f"{tag}({', '.join(slots)})"


def _histogram(element: Element) -> tuple[list[Element], str]:
    """The lowest bound, then each bin's upper bound and weight; and the formula of their mean."""
    lowest, *bins = element.holding()
    if not bins or any(each.tag != "bin" for each in bins):
        raise element.fault("<histogram> must hold its lowest bound, and then its <bin>s")
    uppers = range(1, 2 * len(bins), 2)
    moments = " + ".join(f"({{{max(k - 2, 0)}}} + {{{k}}}) * {{{k + 1}}}" for k in uppers)
    weights = " + ".join(f"{{{k + 1}}}" for k in uppers)
    children = [lowest, *(child for each in bins for child in each.holding(2))]
    return children, f"({moments}) / (2 * ({weights}))"
