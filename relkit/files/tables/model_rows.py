"""The steps, arcs, components or failures of a model as rows of text, under the usual headers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from relkit.core.data import Data
from relkit.files.tables.columns import COMPONENTS, RESOURCES, STEPS
from relkit.files.tables.fields import text_of
from relkit.files.tables.steps import line_of
from relkit.process import Process
from relkit.process.error_models import MULTIPLE

LOGS = {
    "intervals": "interval",
    "times": "time",
    "dates": "date",
    "ends": "end",
    "counts": "count",
}
"""The header for each list of a log of failures."""

_SPENT = [x for key in dict.fromkeys(RESOURCES.values()) for x in (key, f"{key} sd")]
_FLOW = ["if rejected", "max cycles", "share"]


class Rows(NamedTuple):
    columns: list[str]
    rows: list[list[str]]
    more_columns: list[str]


def _laid_out(records: Sequence[Data], order: Sequence[str], always: Iterable[str]) -> Rows:
    shown = {*always, *(title for record in records for title in record)}
    columns = [title for title in order if title in shown]
    rows = [[text_of(record.get(title)) for title in columns] for record in records]
    return Rows(columns, rows, [title for title in order if title not in shown])


def _titled(fields: Mapping[str, Any]) -> Data:
    """The fields by their headers. A mean and an sd get a column each."""
    record: Data = {}
    for key, value in fields.items():
        if key in _SPENT and isinstance(value, dict) and value.keys() == {"mean", "sd"}:
            record |= {key: value["mean"], f"{key} sd": value["sd"]}
        else:
            record[key.replace("_", " ")] = value
    return record


def fit_headers(types: Iterable[str]) -> bool:
    """Whether each of these types of error would be read back from a header."""
    return all(STEPS.keys(f"errors: {name}") == ("errors", name) for name in types)


def step_rows(model: Process) -> tuple[Rows, bool]:
    """The rows, and whether they say how the steps are joined."""
    line = None if model.unused else line_of(model.structure)
    types = list(model.errors) if fit_headers(model.errors) else []
    records = []
    for name in line or model.elements:
        record: Data = {"step": name} | _titled(model.elements[name].to_dict())
        for field in (key.replace("_", " ") for key in STEPS.per_type):
            given = record.get(field)
            by_type = isinstance(given, dict) and given.keys() <= {*types, MULTIPLE}
            if types and by_type and not any(isinstance(x, list) for x in record[field].values()):
                record |= {f"{field}: {error}": x for error, x in record.pop(field).items()}
        records.append(record | _titled(line[name] if line else {}))
    used = {title for record in records for title in record}
    if types == ["error"] and not any(":" in title for title in used):
        types = []
    order = ["step", "type"]
    for field in (key.replace("_", " ") for key in STEPS.per_type):
        order += [field, *(f"{field}: {error}" for error in types)]
        order += {f"{field}: {MULTIPLE}"} & used
    always = ["step", "type", "time", *([f"errors: {error}" for error in types] or ["errors"])]
    for field in ("detect", "false alarm", "remove"):
        always += [] if any(title.startswith(field) for title in used) else [field]
    rows = _laid_out(records, [*order, *_SPENT, *_FLOW], always + _FLOW[:1] * bool(line))
    return rows, bool(line)


def arc_rows(arcs: Sequence[Data]) -> Rows:
    order = ["from", "to", "probability", "rate", *_SPENT, "name"]
    return _laid_out(list(map(_titled, arcs)), order, ["from", "to", "probability", "time"])


def component_rows(components: Mapping[str, Any]) -> Rows:
    keys = list(dict.fromkeys(COMPONENTS.plain.values()))[1:]
    records = []
    for name, law in components.items():
        fields = law if isinstance(law, dict) else {}
        fields = fields["weibull"] if fields.keys() == {"weibull"} else fields
        if not fields or not fields.keys() <= set(keys) or fields.get("spares") == 0:
            fields = {"reliability": law}  # a number, or in braces what no column holds
        records.append({"component": name} | _titled(fields))
    order = ["component", *(key.replace("_", " ") for key in keys)]
    return _laid_out(records, order, ["component", "reliability", "rate"])


def failure_rows(log: Data) -> Rows | None:
    """None if an entry is fuzzy or names a parameter, which a table of failures cannot hold."""
    lists = {title: log[key] for key, title in LOGS.items() if key in log}
    for value in (value for values in lists.values() for value in values):
        if not isinstance(value, int | float) and not re.match(r"\d{4}-\d\d-", str(value)):
            return None
    rows = [list(map(text_of, row)) for row in zip(*lists.values(), strict=True)]
    return Rows(list(lists), rows, [])
