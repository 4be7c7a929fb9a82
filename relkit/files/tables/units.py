"""The units in the header of a table: they become the model's, or the cells are converted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from relkit.core.arithmetic import is_arithmetic, read_expression
from relkit.core.data import Data
from relkit.core.errors import ModelError, shortened, warn
from relkit.core.numbers import looks_like_number, read_number
from relkit.core.units import (
    RESOURCES,
    TIME_SPELLINGS,
    Quantity,
    Units,
    read_quantity,
    read_units,
    symbol_of,
    texts_with_dimension,
)
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import Keys, log_purpose
from relkit.files.tables.headers import is_inverse, measure, split_unit

NO_MEASURE = ("", "%", "шт")
_OF_LIFE = {
    **dict.fromkeys(("rate", "repair_rate", "standby_rate"), "rate"),
    **dict.fromkeys(("mean_life", "scale", "repair_time", "test_interval", "first_test"), "time"),
}


@dataclass(frozen=True)
class _Conversion:
    """From the unit of a column to that of the model. `header` is what a message calls it."""

    header: str
    unit: str
    units: Units
    dimension: str
    is_variance: bool = False

    def number(self, number: float) -> float:
        for _ in range(1 + self.is_variance):
            quantity = Quantity(self.header, number, self.unit, self.dimension == "rate")
            number = quantity.in_units(self.units, self.dimension)
        return number

    def __call__(self, cell: Any) -> Any:
        if isinstance(cell, dict) and not {"scipy", "rate"} & set(_keys_in(cell)):
            for (*path, last), text, _ in list(texts_with_dimension(cell, self.dimension)):
                holder = cell
                for key in path:
                    holder = holder[key]
                holder[last] = self(text)
            return cell
        if cell is None or read_quantity(cell):  # the model converts a number with its own unit
            return cell
        if isinstance(cell, float) or (isinstance(cell, str) and looks_like_number(cell)):
            return self.number(read_number(cell))
        if isinstance(cell, str) and is_arithmetic(cell) and _is_constant(cell):
            return self.number(read_number(read_expression(cell, ()).at({})))
        raise ModelError(
            f"{shortened(str(cell))!r} cannot be converted from the {self.unit} of this column to "
            f"the model's {self.units.of(self.dimension)}; write the column in the model's unit"
        )


def _keys_in(cell: Any) -> list[str]:
    items = cell.items() if isinstance(cell, dict) else ()
    return [name for key, inner in items for name in (key, *_keys_in(inner))]


def _is_constant(text: str) -> bool:
    try:
        read_expression(text, ())
    except ModelError:
        return False
    return True


def conversions(
    table: Table, columns: Mapping[Keys, int], model: Data
) -> dict[int, Callable[[Any], Any]]:
    """What turns a cell into the model's unit, for each column that needs it.

    A resource that has no unit in the model's data is given the first that the header names. A
    column with no unit has that of the others of its resource.
    """
    declared, first, measured = read_units(model.get("units")), dict[str, str](), []
    for keys, col in sorted(columns.items(), key=lambda column: column[1]):
        dimension = keys[0] if keys[0] in RESOURCES else _OF_LIFE.get(keys[0])
        if dimension is None or keys[-1] in ("shape", "distribution"):
            continue
        resource = "time" if dimension == "rate" else dimension
        written = split_unit(table.header[col])[1]
        if written in NO_MEASURE or (is_inverse(written) and dimension != "rate"):
            written = ""
        if unit := symbol_of(measure(written)):
            first.setdefault(resource, unit)
        measured.append((keys, col, dimension, resource, unit))
    units = Units({**declared, **{key: x for key, x in first.items() if not declared.of(key)}})
    if units != declared:
        model["units"] = dict(units)
    found: dict[int, Callable[[Any], Any]] = {}
    for keys, col, dimension, resource, own in measured:
        if (unit := own or first.get(resource, "")) and unit != symbol_of(units.of(resource)):
            found[col] = _checked(
                table,
                col,
                _Conversion(table.header[col], unit, units, dimension, "variance" in keys),
            )
    return found


def _checked(table: Table, col: int, conversion: _Conversion) -> _Conversion:
    try:
        conversion.number(1.0)
    except ModelError as error:
        raise table.fault(error.problem, col=col) from None
    wanted = conversion.units.of(conversion.dimension)
    table.account.notes.append(f"{table.header[col]!r} is converted to {wanted}")
    return conversion


def without_typed_times(table: Table, model: Data) -> tuple[Table, str]:
    """A log in which each time like `1.5 h` is a plain number, and the unit of those numbers."""
    columns, unit = list(table.columns), ""
    for col, title in enumerate(table.header):
        if log_purpose(title) not in ("interval", "time", "end"):
            continue
        cells = (x for x in columns[col] if type(x) is str and x[-1:].isalpha())
        typed = {x: q for x in cells if (q := read_quantity(x)) and q.dimension == "time"}
        if typed:
            declared = read_units(model.get("units")).of("time") or model.get("unit")
            unit = unit or str(declared or symbol_of(next(iter(typed.values())).unit))
            units = Units({"time": measure(split_unit(title)[1]) or unit})
            try:
                numbers: dict[Any, float] = {x: q.in_units(units, "time") for x, q in typed.items()}
            except ModelError as error:
                raise table.fault(error.problem, col=col) from None
            columns[col] = [numbers.get(cell, cell) for cell in columns[col]]
    return (replace(table, columns=columns) if unit else table), unit


def log_in_units(table: Table, clock: int, log: Data, model: Data) -> Data:
    """The data of a log, in the unit of time that the model's `units` declare, if they do."""
    unit, units = log.get("unit"), read_units(model.get("units"))
    wanted = units.get("time", model.get("unit"))
    if not unit or not isinstance(wanted, str):
        return log
    log = {key: value for key, value in log.items() if key != "unit"}
    if unit == "periods" or symbol_of(unit) == symbol_of(wanted):
        return log
    if "time" not in units:  # `unit` has always just named the numbers of the table
        if {measure(x.casefold()) for x in (unit, wanted)} <= TIME_SPELLINGS.keys():
            warn(
                f"{table.place(col=clock)}: this column is in {unit}, but is read as {wanted}, as "
                f"unit says; to convert it, write units: {{time: {wanted}}} in place of unit"
            )
        return log
    factor = _checked(table, clock, _Conversion(table.header[clock], unit, units, "time")).number(1)

    def scaled(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(scaled, value))
        return float(f"{value * factor:.15g}") if isinstance(value, int | float) else value

    return {key: value if key == "counts" else scaled(value) for key, value in log.items()}
