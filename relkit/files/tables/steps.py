"""A table of steps as a process, and a process as such a table where it is only a line of steps.

The rows are done in order. The cell `if rejected` of a check says what follows a reject, and
becomes a `retry`, an `inspect` or a `rework_loop` in the expression of the process.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from relkit.core.columns import chosen_columns, column_letters, is_note
from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, Source, shortened, skeleton, unknown
from relkit.core.expressions import quoted
from relkit.files.tables.cells import BLANKS, Table
from relkit.files.tables.columns import FLOW, STEPS, Keys, match_columns
from relkit.files.tables.layouts import OWN_FIELDS, elements_in, values_in
from relkit.model.inputs import Domain, read_value, write_value
from relkit.process import structures as s
from relkit.process.error_models import MULTIPLE

_REDO = (
    "redo from|redo|repeat from|repeat|retry from|retry|go back to|back to|return to"
    "|повторити (?:з кроку|з|із|від)|повторити|повтор|переробити (?:з|із|від)|переробити"
    "|повернутися до|повернутись до|повернути (?:до|на)|назад до"
)
_FIX = "fix|rework|repair|correct|виправити|виправлення|доробити|доопрацювати|усунути"
_RECHECK = (
    r"(?:[,;]? (?:and then|and|then|&|і|й|та|з|із|потім|а потім) |[,;] ?| ?\+ ?)"
    "(?:re-?check|check again|переперевірити|перевірити(?: знову| ще раз| повторно)?"
    "|(?:знову|повторно|ще раз) перевірити|повторити (?:перевірку|контроль)"
    "|повторна перевірка|повторний контроль|повторною перевіркою|повторним контролем)"
)
_SCRAP = (
    "scrap|discard|брак|[ву] брак|забракувати|відбракувати|вибракувати|бракувати|списати"
    "|утилізувати|відкинути|викинути"
)
_ACTIONS = {
    "scrap": rf"(?:{_SCRAP})\.?()",
    "recheck": rf"(?:{_FIX})(?:[: ] ?(.+?))??{_RECHECK}\.?",
    "fix": rf"(?:{_FIX})(?:[: ] ?(.+))?",
    "redo": rf"(?:(?:{_REDO})(?:[: ] ?(.+))?)?",
}
_FORMS = "redo STEP, fix STEP, fix STEP and recheck, or scrap"
_FIXES = ("rework", "renewal")
_TAKES = {"redo": "max_cycles", "recheck": "max_cycles", "fix": "share", "scrap": ""}
_ONLY_WITH = {
    "max_cycles": "max cycles goes only with redo, or with fix and recheck",
    "share": "a share goes only with fix STEP, without a recheck",
}


def read_steps(table: Table, model: Data) -> dict[KeyPath, Source]:
    """Put the `elements` into a model's plain data, with its `errors` and `process` if it has none.

    The answer is the source of each key that was put in.
    """
    columns = match_columns(_with_reject_column(table), STEPS)
    flow = {key: columns.pop((key,)) for key in FLOW if (key,) in columns}
    declared = model.get("errors")
    types = [keys[1] for keys in columns if keys[0] == "errors" and keys[1:]]
    known = [x for x in declared if isinstance(x, str)] if isinstance(declared, list) else types
    model["elements"], source = elements_in(table, columns, known, model)
    parts: dict[KeyPath, Source] = {("elements",): source}
    if declared is None and types:
        model["errors"] = [name for name in types if name != MULTIPLE]
        parts["errors",] = _Whole(table.place())
    line = _Line(table, columns, flow, model)
    if model.get("process") is None:
        model["process"], parts["process",] = line.expression(), _Whole(table.place())
        table.account.notes.append(f"the process is {shortened(model['process'], 400)}")
    else:
        line.refuse_flow()
    return parts


def _readings(text: str) -> list[tuple[str, str]]:
    """Each action that a cell may mean, with the name that follows it."""
    matches = {x: re.fullmatch(form, text[:1000], re.IGNORECASE) for x, form in _ACTIONS.items()}
    return [(verb, found[1] or "") for verb, found in matches.items() if found]


def _with_reject_column(table: Table) -> Table:
    """A column of nothing but words like "redo pick" is `if rejected`, whatever its header."""
    chosen = table.settings.columns or {}
    if not isinstance(chosen, dict):
        return table
    if any(STEPS.keys(str(title)) == ("if_rejected",) for title in [*table.header, *chosen]):
        return table
    named, ignored = chosen_columns(table, chosen, STEPS.keys, STEPS.usual_names())
    for col, title in enumerate(table.header):
        if col in ignored or col in named.values() or STEPS.knows(title) or is_note(title):
            continue
        if (texts := set(table.texts(col)) - BLANKS) and all(map(_readings, texts)):
            columns = {**chosen, "if_rejected": f"column {column_letters(col)}"}
            return replace(table, settings=replace(table.settings, columns=columns))
    return table


@dataclass(frozen=True)
class _Whole:
    """A value that the table gives as a whole."""

    name: str

    def locate(self, path: KeyPath) -> str:
        return self.name


class _Line:
    """The rows of a table of steps, with what follows each reject."""

    def __init__(
        self, table: Table, columns: Mapping[Keys, int], flow: Mapping[str, int], model: Data
    ) -> None:
        elements, self.parameters = model["elements"], model.get("parameters") or ()
        self.table, self.flow, self.elements = table, flow, elements
        self.names = list(elements)
        self.rows = {name: row for row, name in enumerate(elements)}
        self.kinds = [each["type"] for each in elements.values()]
        self.cells: dict[str, list[Any]] = {key: [None] * len(table) for key in FLOW}
        for key, col in flow.items():
            texts = [None if x in BLANKS else " ".join(x.split()) for x in table.texts(col)]
            self.cells[key] = texts if key == "if_rejected" else values_in(table, col)
        for row, (kind, element) in enumerate(zip(self.kinds, elements.values(), strict=True)):
            if kind not in s.ELEMENTS:
                raise table.fault(unknown("type", kind, s.ELEMENTS).problem, row, columns["type",])
            for keys, col in columns.items():
                alien = keys[0] in STEPS.per_type and keys[0] not in OWN_FIELDS.get(kind, ())
                if alien and keys[0] in element and table.value(row, col):
                    problem = f"a step of type {kind} has no {keys[0].replace('_', ' ')}"
                    raise table.fault(f"{problem}; clear this cell, or change the type", row, col)

    def fault(self, problem: str, row: int, key: str = "if_rejected") -> ModelError:
        if key not in self.flow:
            problem += " (add a column 'if rejected' for that)"
        return self.table.fault(problem, row, self.flow.get(key))

    def refuse_flow(self) -> None:
        for key, cells in self.cells.items():
            for row in (row for row, cell in enumerate(cells) if cell):
                problem = "the process is given as an expression; clear that, or clear this cell"
                raise self.fault(problem, row, key)

    def expression(self) -> str:
        actions = {row: self.action(row) for row in range(len(self.names))}
        fixes = {target for verb, target in actions.values() if verb in ("fix", "recheck")}
        pieces: list[tuple[int, int, str]] = []  # the first and last row of each, and its text
        for row, (verb, target) in actions.items():
            if row in fixes:
                continue
            name, more = quoted(self.names[row]), self.argument(row, verb)
            if verb == "redo":
                first = self.loop_start(row, target, pieces, fixes)
                body = " >> ".join(text for _, _, text in pieces[first:])
                pieces[first:] = [(pieces[first][0], row, f"retry({body}, {name}{more})")]
            elif verb == "scrap":
                start, _, body = pieces.pop() if pieces else (row, row, self.arrival())
                pieces.append((start, row, f"retry({body}, {name}, max_cycles=1)"))
            elif target is not None:
                call = "inspect" if verb == "fix" else "rework_loop"
                pieces.append((row, row, f"{call}({name}, {quoted(self.names[target])}{more})"))
            else:
                if self.kinds[row] == "rework" and row and self.kinds[row - 1] == "check":
                    self.table.account.assume(
                        self.table.place(row),
                        f"no check names {self.names[row]!r}, so it is done to every item",
                        f"for rejects only, write fix {self.names[row]} under 'if rejected'",
                    )
                pieces.append((row, row, name))
        return " >> ".join(text for _, _, text in pieces)

    def action(self, row: int) -> tuple[str, int | None]:
        """What follows a reject, and the row of the step that it names."""
        text = self.cells["if_rejected"][row] or ""
        if self.kinds[row] != "check":
            if text not in ("", "0"):
                raise self.fault("only a check rejects; clear this cell, or change the type", row)
            return "", None
        if not (readings := _readings(text)):
            forms = f"redo {text} or fix {text}" if text in self.rows else _FORMS
            raise self.fault(f"{shortened(text)!r} does not say what to do; write {forms}", row)
        if readings[0][0] == "redo":  # in "redo from stock", the step may be "from stock"
            readings.append(("redo", text.partition(" ")[2]))
        verb, written = next((each for each in readings if each[1] in self.rows), readings[0])
        target = self.row_named(written, row) if written else None
        if verb in ("fix", "recheck") and (target is None or self.kinds[target] not in _FIXES):
            reworks = [x for x, kind in zip(self.names, self.kinds, strict=True) if kind in _FIXES]
            if target is None:
                cure = f"as in fix {reworks[0]}" if reworks else "and give it a row of type rework"
                raise self.fault(f"name the step that does the fixing, {cure}", row)
            raise self.fault(
                f"{written!r} is of type {self.kinds[target]}, and fix needs a rework; "
                f"change its type, or write redo {written}",
                row,
            )
        return verb, target

    def row_named(self, written: str, row: int) -> int:
        for name in (written, written.strip("\"'«»“”„‘’")):
            if name in self.rows:
                return self.rows[name]
        alike = [name for name in self.names if skeleton(name) == skeleton(written)]
        if len(alike) != 1:
            cure = unknown("step", written, self.names).problem.partition("; did you")[2]
            cure = f"did you{cure}" if cure else "add a row for it, or correct the name"
            raise self.fault(f"no step is called {shortened(written)!r}; {cure}", row)
        place = self.table.place(row, self.flow["if_rejected"])
        self.table.account.assume(place, f"{written!r} is read as {alike[0]!r}", "spell them alike")
        return self.rows[alike[0]]

    def argument(self, row: int, verb: str) -> str:
        """The `max_cycles` or the `share` of a check, as the end of its call."""
        text = ""
        for key, domain in (("max_cycles", Domain.COUNT), ("share", Domain.PROBABILITY)):
            if (cell := self.cells[key][row]) is None:
                continue
            if key == _TAKES.get(verb):
                if key == "max_cycles" and cell == 0:
                    raise self.fault("write at least 1, or leave it blank for no limit", row, key)
                try:
                    value = read_value(cell, domain)
                except ModelError as error:
                    raise self.fault(error.problem, row, key) from None
                if isinstance(value, str) and value.isidentifier() and value not in self.parameters:
                    problem = f"{shortened(value)!r} is not a parameter; write a number"
                    raise self.fault(f"{problem}, or leave the cell blank", row, key)
                text = f", {key}={s.setting_text(value)}"
            elif cell != 1 and not (cell == 0 and (not verb or key == "max_cycles")):
                raise self.fault(f"{_ONLY_WITH[key]}; clear this cell", row, key)
        return text

    def loop_start(
        self, row: int, target: int | None, pieces: list[tuple[int, int, str]], fixes: set[Any]
    ) -> int:
        """The first of the pieces that a check has done again."""
        if not pieces:
            problem = "there is no step above this check to redo; add one, or write fix or scrap"
            raise self.fault(problem, row)
        if target is None:
            checks = [i for i, (_, last, _) in enumerate(pieces) if self.kinds[last] == "check"]
            if (first := checks[-1] + 1 if checks else 0) < len(pieces):
                return first
            raise self.fault(
                "this check follows another; say what a reject leads to, "
                f"as in redo {self.names[pieces[-1][0]]}",
                row,
            )
        name = self.names[target]
        if target in fixes:
            problem = f"{name!r} fixes rejects, and is not a step in the line"
            raise self.fault(f"{problem}; write fix {name}, or redo another step", row)
        if target >= row:
            cure = f"write fix {name}" if self.kinds[target] in _FIXES else "redo an earlier step"
            raise self.fault(f"{name!r} is not above this check; {cure}", row)
        first = next(i for i, (_, last, _) in enumerate(pieces) if target <= last)
        start, last, _ = pieces[first]
        if start != target:
            lines, span = self.table.places.lines, self.table.places.span
            raise self.fault(
                f"the loop of {span(lines[target], lines[row])} overlaps that of "
                f"{span(lines[start], lines[last])}, and neither is inside the other; "
                f"write redo {self.names[start]}"
                + f", or redo a step after {self.names[last]!r}"
                * (first + 1 < len(pieces)),
                row,
            )
        return first

    def arrival(self) -> str:
        """A loop needs a body, so a first row that scraps gets a step that does nothing."""
        name = "arrival"
        while name in self.elements:
            name += "_"
        self.elements[name] = {"type": "delay"}
        return name


def line_of(structure: s.Structure) -> dict[str, Data] | None:
    """The cells of `FLOW` for each step in order, or None if the rows cannot say it all."""
    rows: dict[str, Data] = {}

    def add(node: s.Structure) -> bool:
        if isinstance(node, s.Element):
            return node.name not in rows and rows.setdefault(node.name, {}) is not None
        if isinstance(node, s.Sequence):
            return all(map(add, node.children))
        if isinstance(node, s.Retry) and node.between is None:
            start = len(rows)
            if not (add(node.body) and add(node.check)):
                return False
            scraps = node.max_cycles == 1 and not isinstance(node.body, s.Sequence)
            action = "scrap" if scraps else f"redo {list(rows)[start]}"
        elif isinstance(node, s.Inspect | s.ReworkLoop) and isinstance(node.fix, s.Element):
            if node.fix.kind not in _FIXES or not add(node.check):
                return False
            if node.fix not in fixes and not add(node.fix):
                return False
            fixes.add(node.fix)
            action = f"fix {node.fix.name}" + " and recheck" * isinstance(node, s.ReworkLoop)
        else:
            return False
        numbers = {} if action == "scrap" else s.settings(node)
        rows[node.check.name] = {"if_rejected": action}
        rows[node.check.name] |= {key: write_value(value) for key, value in numbers.items()}
        return True

    fixes: set[s.Structure] = set()
    return rows if add(structure) else None
