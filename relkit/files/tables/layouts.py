"""The rows of a table as the plain data that a model file would have.

A table lists elements, arcs or components, or it is a matrix, or a log of failures. The many
layouts of a log are in `relkit.software`, which is imported only when a table needs it.

A reader takes the plain data of the `model`, and adds to its `units` those that the header names.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

from relkit.core.arithmetic import is_arithmetic
from relkit.core.columns import Account, Vocabulary, account_for_columns, columns_setting, fold
from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, Source, skeleton, unknown, warn
from relkit.core.formatting import counted
from relkit.core.units import read_quantity
from relkit.files.documents import read_plain_data
from relkit.files.sources import MatrixSource, TableSource
from relkit.files.tables.cells import Table, cell_date
from relkit.files.tables.columns import (
    ARCS,
    COMPONENTS,
    ELEMENTS,
    RESOURCES,
    STRUCTURE,
    Keys,
    log_purpose,
    match_columns,
)
from relkit.files.tables.headers import measure, read_title, split_unit
from relkit.files.tables.units import NO_MEASURE, conversions, log_in_units, without_typed_times

if TYPE_CHECKING:
    from relkit.software.layouts.table import Origins

STEP_TYPES = Vocabulary.of(
    work="operation, робота, робоча, операція, робоча операція, работа, рабочая",
    check="inspection, контроль, контрольна, перевірка, контрольна операція, проверка",
    rework="repair, доробка, доопрацювання, виправлення, доработка",
    renewal="оновлення, відновлення, заміна",
    delay="wait, затримка, очікування",
)
OWN_FIELDS = {
    "work": ("errors",),
    "check": ("detect", "false_alarm"),
    "rework": ("remove", "errors"),
}
_ENDS = ("from", "to")
_LAWS = Vocabulary.of(
    fixed="constant, сталий, фіксований",
    exponential="exp, експоненційний, експоненціальний, показниковий",
    gamma="гамма",
    normal="нормальний",
    lognormal="log normal, логнормальний",
    uniform="рівномірний",
    pert="beta pert, перт",
)


def read_elements(
    table: Table, error_types: Iterable[str], model: Data
) -> tuple[Data, TableSource]:
    """`error_types` are the declared ones, which a header may spell in another case."""
    return elements_in(table, match_columns(table, ELEMENTS), error_types, model)


def elements_in(
    table: Table, matched: dict[Keys, int], error_types: Iterable[str], model: Data
) -> tuple[Data, TableSource]:
    """The elements in the columns that have been `matched` with their keys."""
    declared = {fold(name): name for name in error_types}
    columns: dict[Keys, int] = {}
    for keys, col in matched.items():
        if keys[0] in ELEMENTS.per_type and len(keys) == 2 and keys[1] not in error_types:
            keys = (keys[0], declared.get(fold(keys[1]), keys[1]))
        if columns.setdefault(keys, col) != col:
            raise table.fault("another column means the same; keep one", col=col)
    return _named(table, columns, _element, model)


def read_components(
    table: Table, model: Data, valueless: Container[str] = ()
) -> tuple[Data, TableSource]:
    """The components that are named in `valueless` may have nothing but their name."""
    columns = match_columns(table, COMPONENTS)
    names = iter(table.texts(columns["name",]))

    def build(record: Data) -> Any:
        return None if next(names) in valueless and not record else _component(record)

    return _named(table, columns, build, model)


def read_arcs(table: Table, model: Data) -> tuple[dict[str, list[Any]], TableSource]:
    """The arcs of a graph as a list for each key, with None for a blank, as they may be many."""
    columns = match_columns(table, ARCS)
    if not table.merged and all(keys[1:] in ((), ("mean",)) for keys in columns):
        arcs = {keys[0]: cells for keys, _, cells in _cells(table, columns, model, _ENDS)}
    else:
        rows = _each(table, _records(table, columns, model, _ENDS), _with_resources)
        arcs = {key: [row.get(key) for row in rows] for key in dict.fromkeys(x[0] for x in columns)}
    return arcs, _source(table, columns)


def read_links(table: Table) -> tuple[list[Data], TableSource]:
    """The arcs of a complex."""
    columns = match_columns(table, STRUCTURE)
    return _records(table, columns, {}, _ENDS), _source(table, columns)


def _source(table: Table, columns: dict[Keys, int], names: Iterable[str] = ()) -> TableSource:
    places: dict[KeyPath, int] = {keys[:1]: col for keys, col in columns.items() if "mean" in keys}
    places.update(columns.items())
    return TableSource(table.places, places, {name: row for row, name in enumerate(names)})


def _named(
    table: Table, columns: dict[Keys, int], build: Callable[[Data], Any], model: Data
) -> tuple[Data, TableSource]:
    records = _records(table, columns, model, names=("name", "type"))
    rows: dict[str, int] = {}
    for row, record in enumerate(records):
        name = record.pop("name")
        if rows.setdefault(name, row) != row:
            problem = f"{name!r} is given twice, first in row {table.places.lines[rows[name]]}"
            raise table.fault(f"{problem}; remove or rename one", row, columns["name",])
    built = _each(table, records, build)
    return dict(zip(rows, built, strict=True)), _source(table, columns, rows)


def _cells(
    table: Table, columns: dict[Keys, int], model: Data, names: Keys
) -> Iterator[tuple[Keys, int, list[Any]]]:
    """Each column with its cells, in the model's units."""
    converting = conversions(table, columns, model)
    for keys, col in sorted(columns.items(), key=lambda column: len(column[0])):
        key = keys[0]
        cells: list[Any]
        if key in names:
            cells = table.names(col)
        else:
            cells = (
                [text or None for text in table.texts(col)]
                if key == "name"
                else values_in(table, col)
            )
        if col in converting:
            cells = _each(table, cells, converting[col], col)
        yield keys, col, cells


def _records(table: Table, columns: dict[Keys, int], model: Data, names: Keys) -> list[Data]:
    """A mapping for each row, without its blank cells."""
    records: list[Data] = [{} for _ in range(len(table))]
    for keys, col, cells in _cells(table, columns, model, names):
        key = keys[0]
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


def values_in(table: Table, col: int) -> list[Any]:
    """A cell in braces is read as in a model file: {triangle: [1, 2, 4]}."""
    table.refuse_dates(col)
    values: list[Any] = table.values(col)
    title = read_title(table.header[col])
    for row, value in enumerate(values if str in set(map(type, values)) else ()):
        if type(value) is not str or value == "rest":
            continue
        braced = value.startswith("{")
        computed = value[0].isdigit() and (is_arithmetic(value) or read_quantity(value))
        if title.power or ((braced or computed) and title.unit == "%" and "%" not in value):
            problem = (
                f"the {'multiplier' if title.power else '%'} in the header is not applied here"
            )
            cure = "take it out of the header, and write it in each cell"
            if computed or (braced and title.power):
                raise table.fault(f"{problem}; {cure}", row, col)
            warn(f"{table.place(row, col)}: {problem}; {cure}")
        if braced:
            try:
                values[row] = read_plain_data(value)
            except ModelError as error:
                raise table.fault(error.problem, row, col) from None
    return values


def _each(
    table: Table, records: list[Any], build: Callable[[Any], Any], col: int | None = None
) -> list[Any]:
    built: list[Any] = []
    try:
        for record in records:
            built.append(build(record))
    except ModelError as error:
        raise table.fault(error.problem, len(built), col) from None
    return built


def _element(record: Data) -> Data:
    written = str(record["type"])
    kind = record["type"] = STEP_TYPES.guess(written) or written
    # People put zeros in the cells that do not apply.
    for key in ELEMENTS.per_type:
        value = record.get(key)
        parts = value.values() if isinstance(value, dict) else [value]
        if key not in OWN_FIELDS.get(kind, ()) and all(part == 0 for part in parts):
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
        variance = given.pop("variance")
        if isinstance(variance, str) and not read_quantity(variance):
            given["sd"] = f"sqrt({variance})"
        else:
            given["sd"] = math.sqrt(_plain_number(variance, f"the variance of {key}"))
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


_OF_SERVICE = (
    *("repair_rate", "repair_time", "test_interval", "first_test"),
    *("spares", "switch", "standby_rate"),
)


def _component(record: Data) -> Any:
    service = {key: record.pop(key) for key in _OF_SERVICE if key in record}
    if service.get("spares") == 0:  # a column of counts says so where it does not apply
        service = {key: service[key] for key in _OF_SERVICE[:4] if key in service}
    law = _law(record)
    if service and "reliability" in record:
        law = {"probability": law}
    return {**law, **service} if service else law


def _law(record: Data) -> Any:
    if record.keys() == {"shape", "scale"}:
        return {"weibull": record}
    if len(record) != 1 or record.keys() & {"shape", "scale"}:
        keys = " and ".join(record).replace("_", " ")
        raise ModelError(
            f"this component has {keys or 'no value'}; give it just one of "
            "reliability, failure probability, rate, mean life, or shape with scale"
        )
    if "mean_life" in record:
        typed = read_quantity(record["mean_life"])
        if isinstance(record["mean_life"], str) and not typed:
            return {"rate": f"1 / ({record['mean_life']})"}
        given = typed.number if typed and not typed.is_rate else record["mean_life"]
        life = _plain_number(given, "a mean life")
        if life == 0:
            raise ModelError("a mean life must be above 0")
        return {"rate": f"{1 / life!r} 1/{typed.unit}" if typed else 1 / life}
    return record.get("reliability", record)


def _plain_number(value: object, what: str) -> float:
    if not isinstance(value, float) or value < 0:
        raise ModelError(f"{what} must be a plain number, and not negative")
    return value


# Matrices

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Matrix:
    table: Table
    labels: list[str]
    entries: dict[tuple[int, int], float | str]
    """The cells that are neither blank nor 0, by the indices of their labels."""
    columns: list[int]
    """The table's column for each label."""

    @classmethod
    def read(cls, table: Table) -> Self:
        side = next(col for col in range(len(table.header)) if any(table.texts(col)))
        labels = table.names(side)
        above = list(enumerate(table.header))[side + 1 :]
        places = {skeleton(title.rpartition(", ")[0]): col for col, title in above}  # a multiplier
        places |= {skeleton(title): col for col, title in above}
        if not places.keys() >= set(map(skeleton, labels)):
            problem = "the labels of this matrix are not above their columns; add a corner cell"
            raise table.fault(problem)
        columns = [places[skeleton(label)] for label in labels]
        entries: dict[tuple[int, int], float | str] = {}
        for j, col in enumerate(columns):
            table.refuse_dates(col)
            entries |= {(i, j): value for i, value in enumerate(table.values(col)) if value}
        account_for_columns(
            table,
            dict.fromkeys([side, *columns], ""),
            (),
            lambda _: "remove the column, or start its header with #",
        )
        table.account.sources.clear()
        sums = _sums(entries, 0)
        if len(sums) > 1 and all(math.isclose(total, 100) for total in sums):
            entries = {at: float(value) / 100 for at, value in entries.items()}
            reading = "the rows sum to 100, so the entries are read as percentages"
            table.account.assume(table.place(), reading, "confirm it with % in the corner cell")
        return cls(table, labels, dict(sorted(entries.items())), columns)

    def kind(self) -> str:
        """ "probability", "rate" or "adjacency"."""
        rows: dict[int, list[float]] = {}
        for (i, _), value in self.entries.items():
            if isinstance(value, str):
                return "probability"
            rows.setdefault(i, []).append(value)
        values = [value for row in rows.values() for value in row]
        if any(isinstance(x := self.entries.get((i, i), 0), float) and x < 0 for i in rows):
            return "rate"
        ones = sum(math.isclose(sum(row), 1, abs_tol=0.011) for row in rows.values())
        if all(value.is_integer() for value in values):
            return "probability" if ones == len(self.labels) else "adjacency"
        # A slip in one row of transitions is then reported, and does not change their meaning.
        slip = 2 * ones >= len(rows) and max(values) <= 1
        return "probability" if ones == len(rows) or slip else "adjacency"

    def transitions(self) -> tuple[list[Data], MatrixSource]:
        """The arcs of a graph."""
        key = "rate" if self.kind() == "rate" else "probability"
        entries = self._off_diagonal() if key == "rate" else self.entries
        self._count("rates" if key == "rate" else "transitions", len(entries))
        return self._arcs({place: {key: value} for place, value in entries.items()})

    def links(self) -> tuple[list[Data], MatrixSource]:
        """The arcs of a structure. A whole number counts arcs, and any other is a length."""
        whole = all(isinstance(x, float) and x.is_integer() for x in self.entries.values())
        self._count("adjacency", len(self.entries))
        if not whole and all(math.isclose(total, 1) for total in _sums(self.entries, 1) or [0]):
            raise self.table.fault(
                "the columns sum to 1, but an entry leads from its row to its column; "
                "transpose the matrix"
            )
        if not whole:
            reading = "the matrix has fractions, so its entries are read as the lengths of arcs"
            cure = "make each row sum to 1 for probabilities, or with its diagonal to 0 for rates"
            self.table.account.assume(self.table.place(), reading, cure)
        elif any(value != 1 for value in self.entries.values()):
            self.table.account.notes.append("an entry above 1 is that many parallel arcs")
        key = "multiplicity" if whole else "length"
        return self._arcs(
            {at: {} if x == 1 and whole else {key: x} for at, x in self.entries.items()}
        )

    def _off_diagonal(self) -> dict[tuple[int, int], float | str]:
        rates: dict[tuple[int, int], Any] = {
            (i, j): x for (i, j), x in self.entries.items() if i != j
        }
        totals = [0.0] * len(self.labels)
        for (i, _), rate in rates.items():
            totals[i] += rate
        for i, total in enumerate(totals):
            diagonal: Any = self.entries.get((i, i), 0.0)
            if not math.isclose(-diagonal, total, rel_tol=_ROUNDING):
                raise self.table.fault(
                    f"a row of rates sums to 0, so this cell should be {-total:.12g}; correct the "
                    "row. If it is the columns that sum to 0, transpose the matrix",
                    i,
                    self.columns[i],
                )
        return rates

    def _count(self, what: str, arcs: int) -> None:
        size = len(self.labels)
        self.table.account.found = (
            f"{counted(arcs, 'arc')}, from a {size} × {size} matrix of {what}"
        )

    def _arcs(self, fields: dict[tuple[int, int], Data]) -> tuple[list[Data], MatrixSource]:
        arcs = [{"from": self.labels[i], "to": self.labels[j], **fields[i, j]} for i, j in fields]
        return arcs, MatrixSource(self.table.places, [(i, self.columns[j]) for i, j in fields])


def _sums(entries: dict[tuple[int, int], float | str], axis: int) -> list[float]:
    """Of each row (0) or column (1) that is not empty; none if an entry is not a number."""
    sums: dict[int, float] = {}
    for place, value in entries.items():
        if isinstance(value, str):
            return []
        sums[place[axis]] = sums.get(place[axis], 0.0) + value
    return list(sums.values())


# Logs of failures

_LIKELY_DAYS = (29_221, 58_441)  # a spreadsheet's numbers for 1980 and 2060


@dataclass(frozen=True)
class _FileSheet:
    table: Table

    @property
    def header(self) -> tuple[str, ...]:
        return self.table.header

    @property
    def account(self) -> Account:
        return self.table.account

    def name(self, col: int) -> str:
        return self.table.name(col)

    def texts(self, col: int) -> list[str]:
        return self.table.texts(col)

    def cells(self, col: int, dated: bool | None) -> list[Any]:
        if dated is None and isinstance(next(iter(self.table.values(col)), None), str):
            try:
                return self.table.dates(col)
            except ModelError:
                if sum(isinstance(value, str) for value in self.table.values(col)) > 1:
                    raise
        return self.table.dates(col) if dated else self.table.numbers(col)

    def place(self, row: int | None = None, col: int | None = None) -> str:
        return self.table.place(row, col)


def read_failures(table: Table, model: Data) -> tuple[Data, dict[KeyPath, Source]]:
    """The model's keys, with the unit of time if the header names one, and each list's source."""
    from relkit.software.layouts.reader import read_layout

    table, typed = without_typed_times(table, model)
    data, origins = read_layout(_FileSheet(table), table.settings.columns)
    _mention_blanks(table)
    amounts = {col for key, (col, _) in origins.items() if key in ("counts", "intervals")}
    for row, col in table.copies:
        if col in amounts:
            problem = "this cell is merged with the one above, and would count twice"
            raise table.fault(f"{problem}; join the two rows into one, or unmerge it", row, col)
    clock, _ = next(iter(origins.values()))
    unit = measure(split_unit(table.header[clock])[1]) or typed
    if table.settings.columns is None and not unit:
        _refuse_day_numbers(table, data, origins)
    sources: dict[KeyPath, Source] = {
        (key,): TableSource(table.places, {(): col}, {i: x for i, x in enumerate(rows) if i != x})
        for key, (col, rows) in origins.items()
    }
    data = data if unit in NO_MEASURE else {**data, "unit": unit}
    return log_in_units(table, clock, data, model), sources


def _mention_blanks(table: Table) -> None:
    """In a single column, a cell left blank looks just like an empty row, which is skipped."""
    lines = table.places.lines
    gaps = [row for row, (above, line) in enumerate(pairwise(lines), 1) if line > above + 1]
    double_spaced = len(gaps) == len(lines) - 1
    explained = table.account.notes or table.settings.rows == "visible"
    if sum(map(bool, table.header)) == 1 and gaps and not double_spaced and not explained:
        warn(
            f"{table.place(gaps[0])}: the row above has no value and is skipped; is a failure lost?"
        )


def _refuse_day_numbers(table: Table, data: Data, origins: "Origins") -> None:
    """Times that start late and then crowd together may be dates that lost their format."""
    key = "ends" if "ends" in data else "times"
    times = data.get(key, ())
    if len(times) < 3 or not isinstance(times[0], float):
        return
    if _LIKELY_DAYS[0] <= times[0] <= times[-1] <= min(1.1 * times[0], _LIKELY_DAYS[1]):
        clock, *counts = (col for col, _ in origins.values())
        rest = {log_purpose(table.header[col]) or "count": col for col in counts}
        raise table.fault(
            f"{times[0]:g} may be a time, or a spreadsheet's number for the day "
            f"{cell_date(times[0], None):%Y-%m-%d}; choose with "
            f"{columns_setting(table, date=clock, **rest)} or "
            f"{columns_setting(table, **{key.removesuffix('s'): clock}, **rest)}",
            0,
            clock,
        )
