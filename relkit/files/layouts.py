"""Tables of elements, arcs and components, as the plain data that a model file would have."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, unknown
from relkit.files.columns import RESOURCES, Keys, Layout, spellings
from relkit.files.documents import read_plain_data
from relkit.files.headers import fold, measure, split_unit
from relkit.files.sources import TableSource
from relkit.files.tables import Table

_NAME = "id, назва, ім'я, найменування, позначення"
_RATE = "lambda, λ, intensity, інтенсивність"
_ENDS = spellings(
    **{"from": "source, src, from state, from vertex, з, із, від, звідки, початок"},
    to="target, destination, dst, to state, to vertex, до, в, у, куди, кінець",
)
ELEMENTS = Layout(
    "elements",
    spellings(
        name=f"{_NAME}, element, step, operation, елемент, крок, операція",
        type="kind, тип, вид",
        errors="error, error probability, помилки, помилка, ймовірність помилки",
        detect="detection, detects, detection probability, виявлення, ймовірність виявлення",
        false_alarm="false alarms, хибна тривога, хибне спрацювання",
        remove="removal, removes, removal probability, усунення, виправлення",
    ),
    required=("name", "type"),
    per_type=("errors", "detect", "false_alarm", "remove"),
    spends=True,
)
ARCS = Layout(
    "arcs",
    _ENDS
    | spellings(probability="p, prob, chance, ймовірність, імовірність", rate=_RATE, name="назва"),
    required=("from", "to"),
    spends=True,
)
STRUCTURE = Layout(
    "arcs",
    _ENDS
    | spellings(length="weight, distance, довжина, вага", multiplicity="кратність", name="назва"),
    required=("from", "to"),
)
COMPONENTS = Layout(
    "components",
    spellings(
        name=f"{_NAME}, component, element, компонент, елемент",
        reliability="p, r, probability, probability of working, надійність, ймовірність, "
        "імовірність, ймовірність безвідмовної роботи, імовірність безвідмовної роботи",
        failure_probability="q, unreliability, probability of failure, ймовірність відмови, "
        "імовірність відмови",
        rate=f"{_RATE}, failure rate, інтенсивність відмов",
        mean_life="mttf, mean time to failure, напрацювання до відмови, середнє напрацювання",
        shape="weibull shape, beta, β, форма",
        scale="weibull scale, eta, η, масштаб",
    ),
    required=("name",),
)

_TYPES = spellings(
    work="operation, робота, робоча, операція",
    check="inspection, контроль, контрольна, перевірка",
    rework="repair, доробка, доопрацювання, виправлення",
    renewal="оновлення, відновлення, заміна",
    delay="wait, затримка, очікування",
)
_OWN_FIELDS = {
    "work": ("errors",),
    "check": ("detect", "false_alarm"),
    "rework": ("remove", "errors"),
}
_LAWS = spellings(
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
    for keys, col in ELEMENTS.match(table).items():
        if keys[0] in ELEMENTS.per_type and len(keys) == 2 and keys[1] not in error_types:
            keys = (keys[0], declared.get(fold(keys[1]), keys[1]))
        if columns.setdefault(keys, col) != col:
            raise table.fault("another column means the same; keep one", col=col)
    return _named(table, columns, _element)


def read_components(table: Table) -> tuple[Data, TableSource]:
    return _named(table, COMPONENTS.match(table), _component)


def read_arcs(table: Table, layout: Layout = ARCS) -> tuple[list[Data], TableSource]:
    """The arcs of a graph, or with `STRUCTURE` those of a complex."""
    columns = layout.match(table)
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
            cells = _names(table, col)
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
    return records


def _check_units(table: Table, columns: dict[Keys, int]) -> None:
    units: dict[str, str] = {}
    for keys, col in columns.items():
        unit = measure(split_unit(table.header[col])[1])
        what = "time" if keys[0] in ("rate", "mean_life", "scale") else keys[0]
        if unit not in ("", "%") and what in RESOURCES and units.setdefault(what, unit) != unit:
            problem = f"{what} is in {units[what]} in one column and in {unit} here"
            raise table.fault(f"{problem}; use one unit", col=col)


def _names(table: Table, col: int) -> list[Any]:
    names = table.texts(col)
    if "" in names:
        raise table.fault("this cell is empty; fill it, or remove the row", names.index(""), col)
    return names


def _values(table: Table, col: int) -> list[Any]:
    """A cell in braces is read as in a model file: {triangle: [1, 2, 4]}."""
    table.refuse_dates(col)
    values: list[Any] = table.values(col)
    for row, value in enumerate(values):
        if type(value) is str and value.startswith("{"):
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
    kind = record["type"] = _TYPES.get(fold(written), written)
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
        if (law := _LAWS.get(fold(written))) is None:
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
