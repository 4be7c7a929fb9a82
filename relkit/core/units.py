"""The units of a model: their names, and the conversion of times and rates that are typed with one.

A *dimension* says what a number measures: a resource, "rate", or a resource with "²" for its
variance. A model names one unit for each resource, and holds all its numbers in those.
"""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from relkit.core.data import Data, FrozenMap, read_fields, read_name
from relkit.core.errors import KeyPath, ModelError, at, shortened
from relkit.core.formatting import format_number
from relkit.core.numbers import looks_like_number, read_number

RESOURCES = ("time", "labour", "cost", "income")
Dimensions = Mapping[str, "str | Dimensions"]
"""The dimension of the numbers under each key of a model's plain data. "*" matches any key."""

TIME_SPELLINGS = {
    "ms": "мс",
    "seconds": "s|secs?|second|с|сек|секунд(?:а|и|ы|ах)?",
    "minutes": "mins?|minute|хв|хвилин(?:а|и|ах)?|мин|минут(?:а|ы|ах)?",
    "hours": "h|hrs?|hour|год|годин(?:а|и|у|ах)?|ч|час(?:ы|ов|ах)",
    "days": "d|day|дн|день|дні|днів|днях|діб|доба|доби|дни|дней|сут",
    "weeks": "week|тиждень|тижні|тижнів|тижнях",
    "months": "month|міс",
    "years": "y|yrs?|year|рік|роки|років|роках",
}
_HOUR = Fraction(3600)
SECONDS = {
    **{"ms": Fraction(1, 1000), "seconds": Fraction(1), "minutes": Fraction(60), "hours": _HOUR},
    **{"days": 24 * _HOUR, "weeks": 168 * _HOUR, "months": 730 * _HOUR, "years": 8760 * _HOUR},
}
_SYMBOLS = {"seconds": "s", "minutes": "min", "hours": "h"}
_CURRENCIES = {"UAH": "uah|грн|₴", "USD": r"usd|\$", "EUR": "eur|€", "GBP": "gbp|£"}
_MONEY = ("cost", "income")
NET_COST = {"cost": 1, "loss": 1, "income": -1}
"""The sign of each term of the net cost."""
_OF_A_PERSON = re.compile(r"^(?:cpu|man|person|люд)[-. ]*")
_TYPED = re.compile(
    r"(?P<number>[-+−]?[\d.,].*?)(?P<gap>\s*)(?P<per>(?:(?<=\s)1\s?)?/\s?|per\s|на\s)?"
    r"(?P<unit>[^\W\d²¹]+(?:[-.][^\W\d²¹]+)?|[$€£₴])\.?(?P<inverse>\^?\(?[-−–]1\)?|⁻¹)?"
)
_SIGN_FIRST = re.compile(r"([$€£₴])\s?(.+)")
_PLAIN_FIELDS = {"shape", "probabilities", "alpha", "term", "scipy"}  # inside a time or a cost


class Units(FrozenMap[str]):
    """The name of the unit of each resource that has one.

    `typed` has the dimension of each parameter that was typed with a unit.
    """

    def __init__(
        self, names: Mapping[str, str] | None = None, typed: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(names or {})
        self.typed = dict(typed or {})

    def of(self, dimension: str) -> str:
        """The name of a dimension's unit, such as "min", "min²" or "1/min"; or "" if unknown."""
        resource = dimension.removesuffix("²")
        if resource == "rate":
            unit = self.get("time", "")
            return unit and "1/" + (unit.removesuffix("s") if unit in TIME_SPELLINGS else unit)
        if resource in (*_MONEY, "loss", "net_cost"):
            unit = self.get(resource) or self.get("cost") or self.get("income", "")
        else:
            unit = self.get(resource, "")
        return unit and unit + dimension[len(resource) :]

    def amount(self, number: float, dimension: str, digits: int = 4) -> str:
        """A number with its unit, for a sentence."""
        return with_unit(number, self.of(dimension), digits)

    def title(self, words: str, dimension: str) -> str:
        """The title of a column or of an axis, such as "mean time, min"."""
        return titled(words, self.of(dimension))


NO_UNITS = Units()


def with_unit(number: float, unit: str, digits: int = 4) -> str:
    return f"{format_number(number, digits)} {unit}".rstrip()


def titled(words: str, unit: str) -> str:
    return f"{words}, {unit}" if unit else words


def read_units(raw: object) -> Units:
    units = {}
    with at("units"):
        for resource, unit in read_fields({} if raw is None else raw, (), RESOURCES).items():
            with at(resource):
                units[resource] = read_name(unit).strip()
                if looks_like_number(units[resource]):
                    raise ModelError("expected the name of a unit, such as min or UAH")
    return Units(units)


def _time_name(unit: str) -> str | None:
    plain = _OF_A_PERSON.sub("", unit.casefold().rstrip("."))
    names = (name for name, more in TIME_SPELLINGS.items() if re.fullmatch(f"{name}|{more}", plain))
    return next(names, None)


def _currency(unit: str) -> str | None:
    codes = (code for code, more in _CURRENCIES.items() if re.fullmatch(more, unit.casefold()))
    return next(codes, unit if re.fullmatch("[A-Z]{3}", unit) and unit != "FIT" else None)


def mixes_currencies(units: Units) -> bool:
    """Whether an income could not be set against a cost."""
    return symbol_of(units.of("cost")) != symbol_of(units.of("income"))


def symbol_of(unit: str) -> str:
    """One name for all spellings of a unit: "hours" and "год" are "h"."""
    name = _time_name(unit)
    return _SYMBOLS.get(name, name) if name else _currency(unit) or unit


@dataclass(frozen=True)
class Quantity:
    """A number that was typed with its unit. A rate has the unit of its time."""

    text: str
    number: float
    unit: str
    is_rate: bool

    @property
    def dimension(self) -> str | None:
        """What the unit shows by itself."""
        if _time_name(self.unit):
            return "rate" if self.is_rate else "time"
        return "cost" if _currency(self.unit) and not self.is_rate else None

    def in_units(self, units: Units, dimension: str) -> float:
        """The number in the model's unit of this dimension."""
        typed, wanted = shortened(self.text), units.of("time" if dimension == "rate" else dimension)
        is_money = dimension in (*_MONEY, "loss", "net_cost")
        if self.is_rate != (dimension == "rate"):
            example = "2e-5 1/h" if dimension == "rate" else "5" if is_money else "1.5 h"
            raise ModelError(f"{typed!r} is no {dimension}; write it like {example}")
        if symbol_of(self.unit) == symbol_of(wanted):
            return self.number
        if is_money and self.dimension == "cost" and wanted:
            raise ModelError(
                f"{typed!r} is not in {wanted}, and money is never converted; "
                f"write the amount in {wanted}"
            )
        source, target = _time_name(self.unit), _time_name(wanted)
        if not wanted and self.dimension == ("cost" if is_money else self.dimension or "time"):
            resource = "cost" if is_money else "time" if self.is_rate else dimension
            cure = f"add units: {{{resource}: {self.unit}}} to the model"
            raise ModelError(f"{typed!r} has a unit, but the model has none; {cure}")
        if source is None or target is None:
            known = "a currency" if is_money else "s, min, h, days, weeks, months or years"
            cure = f"write it in {wanted if wanted and target is None else known}"
            raise ModelError(f"{typed!r} cannot be converted to {wanted or dimension}; {cure}")
        factor = SECONDS[source] / SECONDS[target]
        return float(Fraction(repr(self.number)) * (1 / factor if self.is_rate else factor))


def read_quantity(raw: object, parameters: Container[str] = ()) -> Quantity | None:
    """A number with a unit, or None for anything else, such as a parameter or 2/h with one."""
    if not isinstance(raw, str) or raw in parameters or len(raw) > 100:
        return None
    text = _SIGN_FIRST.sub(r"\2 \1", raw.strip()) if raw.strip()[:1] in "$€£₴" else raw.strip()
    if not (found := _TYPED.fullmatch(text)) or not looks_like_number(found["number"]):
        return None
    unit, is_rate = found["unit"], bool(found["per"] or found["inverse"])
    stands_apart = bool(found["gap"]) and not (found["per"] or "").startswith("/")
    if unit == "FIT" and not is_rate:
        return Quantity(raw, float(Fraction(repr(read_number(found["number"]))) / 10**9), "h", True)
    is_known = _time_name(unit) or _currency(unit)
    if (unit in parameters or not is_known) and not stands_apart:
        return None
    if unit in parameters and not is_known:
        return None
    return Quantity(raw, read_number(found["number"]), unit, is_rate)


def dimension_at(dimensions: Dimensions, path: KeyPath) -> str:
    """Of the number at this path in a model's plain data, or "" if it has none."""
    here: str | Dimensions = dimensions
    for depth, key in enumerate(path):
        if isinstance(here, str):
            return here if _PLAIN_FIELDS.isdisjoint(path[depth:]) else ""
        here = here.get(str(key), here.get("*", ""))
    return here if isinstance(here, str) else ""


def texts_with_dimension(
    data: Any, dimensions: str | Dimensions, path: KeyPath = ()
) -> Iterator[tuple[KeyPath, str, str]]:
    """The path, the text and the dimension of each text that stands where a unit may."""
    if isinstance(data, str) and isinstance(dimensions, str):
        yield path, data, dimensions
    elif isinstance(data, Mapping | list | tuple):
        for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
            inner: str | Dimensions | None
            if isinstance(dimensions, str):
                inner = None if key in _PLAIN_FIELDS else dimensions
            else:
                inner = dimensions.get(str(key), dimensions.get("*"))
            if inner:
                yield from texts_with_dimension(item, inner, (*path, key))


def converted(data: Mapping[str, Any], dimensions: Dimensions) -> Data:
    """A model's data with `units` read, and a plain number for each that was typed with a unit.

    A resource with no unit takes the first that is typed. A parameter has the dimension of the
    fields that use it, or else the one that its unit shows.
    """
    units, parameters = dict(read_units(data.get("units"))), data.get("parameters")
    names = parameters if isinstance(parameters, Mapping) else {}
    texts = list(texts_with_dimension(data, {**dimensions, "parameters": "?"}))
    typed = dict(getattr(data.get("units"), "typed", {}))
    changes: dict[Any, Any] = {}
    for path, text, dimension in texts:
        with at(*path):
            if not (quantity := read_quantity(text, names)):
                continue
            own = _dimensions_of(str(path[1]), quantity, texts) if dimension == "?" else []
            typed |= {str(path[1]): own[0]} if own else {}
            numbers = {_adopting(units, quantity, each) for each in own or [dimension]}
            if len(numbers) > 1:
                raise ModelError("this parameter is used in two units; make two parameters of it")
            holder = changes
            for key in path[:-1]:
                holder = holder.setdefault(key, {})
            holder[path[-1]] = numbers.pop()
    return {**_replaced(data, changes), "units": Units(units, typed)}


def _dimensions_of(
    parameter: str, quantity: Quantity, texts: Sequence[tuple[KeyPath, str, str]]
) -> list[str]:
    """In arithmetic, a time stays a time unless it gives labour, and money follows its field."""
    shown, found, users = quantity.dimension or "time", list[str](), [parameter]
    for name in users:
        mention = re.compile(rf"(?<![\w.]){re.escape(name)}(?![\w.])")
        for path, text, dimension in (each for each in texts if mention.search(each[1])):
            if dimension == "?":
                users += [str(path[1])] * (path[1] not in users)
            elif text == parameter:
                found.insert(0, dimension)
            else:
                alike = {"time": ["labour"], "cost": _MONEY}.get(shown, [])
                found.append(dimension if dimension in alike else shown)
    return found or [shown]


def _adopting(units: dict[str, str], quantity: Quantity, dimension: str) -> float:
    resource = "time" if dimension == "rate" else dimension
    fits = (quantity.dimension == "cost") == (resource in _MONEY)
    if fits and quantity.dimension and not Units(units).of(resource):
        units[resource] = quantity.unit
    return quantity.in_units(Units(units), dimension)


def _replaced(data: Any, changes: Any) -> Any:
    """A copy with the numbers of nested `changes`. The caller's own data stay as they are."""
    if not isinstance(changes, dict):
        return changes
    copy: Any = dict(data) if isinstance(data, Mapping) else list(data)
    for key, inner in changes.items():
        copy[key] = _replaced(data[key], inner)
    return copy
