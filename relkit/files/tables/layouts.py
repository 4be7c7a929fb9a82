"""Tables of elements, arcs and components, as the plain data that a model file would have."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from relkit.core.columns import Vocabulary, fold
from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, unknown, warn
from relkit.files.documents import read_plain_data
from relkit.files.matching import match_columns
from relkit.files.sources import TableSource
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import ARCS as ARCS
from relkit.files.tables.columns import COMPONENTS as COMPONENTS
from relkit.files.tables.columns import ELEMENTS as ELEMENTS
from relkit.files.tables.columns import RESOURCES, Keys, Layout
from relkit.files.tables.headers import measure, read_title, split_unit

_TYPES = Vocabulary.of(
    work="operation, робота, робоча, операція, робоча операція, работа, рабочая",
    check="inspection, контроль, контрольна, перевірка, контрольна операція, проверка",
    rework="repair, доробка, доопрацювання, виправлення, доработка",
    renewal="оновлення, відновлення, заміна",
    delay="wait, затримка, очікування",
)
_OWN_FIELDS = {
    "work": ("errors",),
    "check": ("detect", "false_alarm"),
    "rework": ("remove", "errors"),
}
_LAWS = Vocabulary.of(
    fixed="constant, сталий, фіксований",
    exponential="exp, експоненційний, експоненціальний, показниковий",
    gamma="гамма",
    normal="нормальний",
    lognormal="log normal, логнормальний",
    uniform="рівномірний",
    pert="beta pert, перт",
)


def read_elements(table: Table, error_types: Iterable[str]) -> tuple[Data, TableSource]:
    """`error_types` are the declared ones, which a header may spell in another case."""
    declared = {fold(name): name for name in error_types}
    columns: dict[Keys, int] = {}
    for keys, col in match_columns(table, ELEMENTS).items():
        if keys[0] in ELEMENTS.per_type and len(keys) == 2 and keys[1] not in error_types:
            keys = (keys[0], declared.get(fold(keys[1]), keys[1]))
        if columns.setdefault(keys, col) != col:
            raise table.fault("another column means the same; keep one", col=col)
    return _named(table, columns, _element)


def read_components(table: Table) -> tuple[Data, TableSource]:
    return _named(table, match_columns(table, COMPONENTS), _component)


def read_arcs(table: Table, layout: Layout = ARCS) -> tuple[list[Data], TableSource]:
    """The arcs of a graph, or with `STRUCTURE` those of a complex."""
    columns = match_columns(table, layout)
    arcs = _records(table, columns, names=("from", "to"))
    if any(keys[0] in RESOURCES for keys in columns):
        arcs = _each(table, arcs, _with_resources)
    return arcs, _source(table, columns)


def _source(table: Table, columns: dict[Keys, int], names: Iterable[str] = ()) -> TableSource:
    places: dict[KeyPath, int] = {keys[:1]: col for keys, col in columns.items() if "mean" in keys}
    places.update(columns.items())
    return TableSource(table.cells, places, {name: row for row, name in enumerate(names)})


def _named(
    table: Table, columns: dict[Keys, int], build: Callable[[Data], Any]
) -> tuple[Data, TableSource]:
    records = _records(table, columns, names=("name", "type"))
    rows: dict[str, int] = {}
    for row, record in enumerate(records):
        name = record.pop("name")
        if rows.setdefault(name, row) != row:
            problem = f"{name!r} is given twice, first in row {table.cells.lines[rows[name]]}"
            raise table.fault(f"{problem}; remove or rename one", row, columns["name",])
    built = _each(table, records, build)
    return dict(zip(rows, built, strict=True)), _source(table, columns, rows)


def _records(table: Table, columns: dict[Keys, int], names: Keys) -> list[Data]:
    """A mapping for each row, without its blank cells."""
    _check_units(table, columns)
    records: list[Data] = [{} for _ in range(len(table))]
    for keys, col in sorted(columns.items(), key=lambda column: len(column[0])):
        key = keys[0]
        cells: list[Any]
        if key in names:
            cells = table.names(col)
        else:
            cells = (
                [text or None for text in table.texts(col)]
                if key == "name"
                else _values(table, col)
            )
        for row, (record, cell) in enumerate(zip(records, cells, strict=True)):
            if cell is None:
                continue
            if len(keys) == 1:
                record[key] = cell
            elif isinstance(record.setdefault(key, {}), dict) and keys[1] not in record[key]:
                record[key][keys[1]] = cell
            else:
                problem = f"{key!r} is given both for all types and for one; clear either cell"
                raise table.fault(problem, row, col)
    _unmerge(table, columns, records)
    return records


def _check_units(table: Table, columns: dict[Keys, int]) -> None:
    units: dict[str, str] = {}
    for keys, col in columns.items():
        unit = measure(split_unit(table.header[col])[1])
        what = "time" if keys[0] in ("rate", "mean_life", "scale") else keys[0]
        if unit not in ("", "%") and what in RESOURCES and units.setdefault(what, unit) != unit:
            problem = f"{what} is in {units[what]} in one column and in {unit} here"
            raise table.fault(f"{problem}; use one unit", col=col)


def _unmerge(table: Table, columns: dict[Keys, int], records: list[Data]) -> None:
    """One number across "mean" and "sd", or across "min" and "max", is a fixed amount."""
    keys_of = {col: keys for keys, col in columns.items()}
    for row, first, last in table.merged:
        covered = [keys_of[col] for col in range(first, last + 1) if col in keys_of]
        fields = {keys[0] for keys in covered}
        if len(covered) < 2 or not fields <= records[row].keys():
            continue
        if len(fields) > 1:
            titles = " and ".join(repr(table.header[columns[keys]]) for keys in covered)
            warn(
                f"{table.place(row, first)}: this merged cell is read for each of {titles}; "
                "unmerge it, and fill the cells that it is meant for"
            )
        elif (field := covered[0][0]) in RESOURCES:
            given = records[row][field]
            given["mean"], *_ = [given.pop(keys[1]) for keys in covered]


def _values(table: Table, col: int) -> list[Any]:
    """A cell in braces is read as in a model file: {triangle: [1, 2, 4]}."""
    table.refuse_dates(col)
    values: list[Any] = table.values(col)
    title = read_title(table.header[col])
    for row, value in enumerate(values):
        if type(value) is not str or value == "rest":
            continue
        braced = value.startswith("{")
        if title.power or (braced and title.unit == "%" and "%" not in value):
            problem = (
                f"the {'multiplier' if title.power else '%'} in the header is not applied here"
            )
            cure = "take it out of the header, and write it in each cell"
            if braced and title.power:
                raise table.fault(f"{problem}; {cure}", row, col)
            warn(f"{table.place(row, col)}: {problem}; {cure}")
        if braced:
            try:
                values[row] = read_plain_data(value)
            except ModelError as error:
                raise table.fault(error.problem, row, col) from None
    return values


def _each(table: Table, records: list[Data], build: Callable[[Data], Any]) -> list[Any]:
    built: list[Any] = []
    try:
        for record in records:
            built.append(build(record))
    except ModelError as error:
        raise table.fault(error.problem, len(built)) from None
    return built


def _element(record: Data) -> Data:
    written = str(record["type"])
    kind = record["type"] = _TYPES.guess(written) or written
    # People put zeros in the cells that do not apply.
    for key in ELEMENTS.per_type:
        value = record.get(key)
        parts = value.values() if isinstance(value, dict) else [value]
        if key not in _OWN_FIELDS.get(kind, ()) and all(part == 0 for part in parts):
            del record[key]
    return _with_resources(record)


def _with_resources(record: Data) -> Data:
    return {
        key: _resource(key, value) if key in RESOURCES else value for key, value in record.items()
    }


def _resource(key: str, given: Data) -> Any:
    """A number or a distribution from the cells of one resource."""
    law = None
    if "distribution" in given:
        written = str(given.pop("distribution"))
        if (law := _LAWS.guess(written)) is None:
            raise unknown("distribution", written, dict.fromkeys(_LAWS.values()))
    if "variance" in given and "sd" not in given:
        given["sd"] = math.sqrt(_plain_number(given.pop("variance"), f"the variance of {key}"))
    if given.get("sd") == 0 and law != "exponential":
        law = given.pop("sd") or None
    if given.keys() == {"mean"} and law in (None, "fixed"):
        return given["mean"]
    if given.keys() == {"mean", "sd"} and law in (None, "gamma"):
        return given
    if given.keys() == {"min", "max"} and law in (None, "uniform"):
        return {"uniform": [given["min"], given["max"]]}
    if given.keys() == {"min", "likely", "max"} and law in (None, "pert"):
        return {"pert": [given["min"], given["likely"], given["max"]]}
    if given.keys() == {"shape", "scale"} and law in (None, "gamma"):
        return {"gamma": given}
    if law in ("exponential", "normal", "lognormal"):
        return {law: given}
    raise ModelError(
        f"{key} has {', '.join(filter(None, [law, *given]))}; give it a mean, a mean and sd, "
        "min and max, min with likely and max, or shape and scale"
    )


def _component(record: Data) -> Any:
    if record.keys() == {"shape", "scale"}:
        return {"weibull": record}
    if len(record) != 1 or record.keys() & {"shape", "scale"}:
        given = " and ".join(record).replace("_", " ")
        raise ModelError(
            f"this component has {given or 'no value'}; give it just one of "
            "reliability, failure probability, rate, mean life, or shape with scale"
        )
    if "mean_life" in record:
        life = _plain_number(record["mean_life"], "a mean life")
        if life == 0:
            raise ModelError("a mean life must be above 0")
        return {"rate": 1 / life}
    return record.get("reliability", record)


def _plain_number(value: object, what: str) -> float:
    if not isinstance(value, float) or value < 0:
        raise ModelError(f"{what} must be a plain number, and not negative")
    return value
