"""YAML and JSON as plain data, with the line of every value.

The data are built from the parser's events, so nothing is ever constructed or converted: each
scalar stays the text that was written, and only null becomes None. Slips of typing that have one
reading, such as tabs in the indents, are put right first.
"""

import gc
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import yaml

from relkit.core.errors import KeyPath, LimitError, ModelError, Source, shortened, warn
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_NESTING, MOST_VALUES
from relkit.core.numbers import looks_like_number, read_number
from relkit.files.sources import Lines, TextSource
from relkit.files.yaml_repair import respelt

NULLS = frozenset(["", "~", "null", "Null", "NULL"])

_PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge)")
_WHOLE_PART = re.compile(r"[+-]?(0|[1-9][0-9]*)")
_DECIMAL_PART = re.compile(r"[0-9]+(?:$| ?[^0-9.,/ ])")
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_TAB_INDENT = re.compile(r"^[ -]*\t(?:[ \t]|-(?=[ \t]))*", re.MULTILINE)
_FOREIGN_COMMENT = re.compile(r"^ *(?://|/\*|[;%] )|[,{\[] *// ", re.MULTILINE)
_TAB_WIDTHS = (2, 4, 8)
_TOO_MANY = (
    f"the file has over {grouped(MOST_VALUES)} values, counting each use of an alias; "
    "put long lists in tables"
)
_TOO_DEEP = f"the file is nested more than {MOST_NESTING} deep; name its inner parts"
_CHARACTERS_PER_VALUE = 25  # a long text weighs as several values when aliases repeat it


class _Node(NamedTuple):
    value: Any
    lines: Lines | None
    event: Any  # the event that starts it
    size: int = 1
    depth: int = 0

    @property
    def line(self) -> int:
        return int(self.event.start_mark.line) + 1

    @property
    def bare_text(self) -> str:
        """The text of an unquoted scalar, and otherwise none."""
        bare = type(self.event) is yaml.ScalarEvent and not self.event.style
        return self.event.value if bare else ""


@dataclass
class _Open:
    """A collection whose end is still to come."""

    event: Any
    children: list[_Node] = field(default_factory=list)


@contextmanager
def collector_paused() -> Iterator[None]:
    """On a long file the garbage collector would take much of the time, and find nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def read_document(text: str, name: str) -> tuple[Any, TextSource]:
    """The plain data of a YAML or JSON text, and the line of each value."""
    keys, items = text.count(": "), sum(map(text.count, (",", "- ", "[")))
    if keys + max(keys, items) > MOST_VALUES:  # seen at once, without parsing
        raise LimitError(_TOO_MANY, place=name)
    if text.lstrip().startswith("{"):  # JSON allows two things that YAML does not
        text = re.sub(r"\A\s+", lambda space: space[0].replace("\t", " "), text).rstrip()
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    with collector_paused():
        root = _read_as_typed(text, name)
    if root is None:
        return None, TextSource(name)
    source = TextSource(name, root.lines or {})
    _check_for_matrices(root.value, source)
    return root.value, source


def _read_as_typed(text: str, name: str) -> _Node | None:
    """Tabs in the indents are read if every usual width of a tab that fits gives the same data."""
    literal = _attempt(text, name)
    if not isinstance(literal, ModelError) or not (tab := _TAB_INDENT.search(text)):
        return _read_respelt(text, name, literal)
    readings: list[_Node | None] = []
    faults = []
    for width in _TAB_WIDTHS:
        spaced = _TAB_INDENT.sub(partial(_expanded, width=width), text)
        try:
            readings.append(
                _read_respelt(spaced, name, _attempt(spaced, name), quiet=bool(readings))
            )
        except ModelError as error:
            faults.append(error)
    # A width that leaves a key without the lines below it is not the one that the author saw.
    empty = [_empty_values(_value(each)) for each in readings]
    readings = [each for each, count in zip(readings, empty, strict=True) if count == min(empty)]
    if readings and all(_value(each) == _value(readings[0]) for each in readings):
        return readings[0]
    if not readings and not (re.search("^ +[^\\s#]", text, re.M) and "indent" in faults[0].problem):
        raise faults[0]
    line = text.count("\n", 0, tab.start()) + 1
    raise ModelError(
        "the indents mix tabs and spaces, so their depth is unclear; indent with spaces, not tabs",
        place=f"{name}, line {line}",
    )


def _empty_values(data: Any) -> int:
    if isinstance(data, dict | list):
        return sum(map(_empty_values, data.values() if isinstance(data, dict) else data))
    return int(data is None)


def _expanded(indent: re.Match[str], width: int) -> str:
    return indent[0].expandtabs(width)


def _read_respelt(
    text: str, name: str, literal: _Node | ModelError | None, quiet: bool = False
) -> _Node | None:
    """The data of a text whose signs are put right. `literal` is what YAML makes of it as it is."""
    if isinstance(literal, LimitError):
        raise literal
    mended, gaps = respelt(text, name, _value(literal))
    found = literal if mended == text else _attempt(mended, name)
    if isinstance(found, ModelError):
        if isinstance(literal, ModelError) or gaps:
            raise found
        return literal
    if gaps and not quiet:
        start, key = gaps[0]
        line = text.count("\n", 0, start) + 1
        place = f"{name}, line {line}: " if name else ""
        more = f" and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        problem = f"there is no space after the colon of {shortened(key)!r}{more}"
        warn(f"{place}{problem}; relkit reads it as key: value, so add the space")
    return found


def _attempt(text: str, name: str) -> _Node | ModelError | None:
    try:
        return _Builder(name).build(text)
    except (yaml.YAMLError, UnicodeError) as error:
        return _syntax_fault(error, text, name)
    except ModelError as error:
        return error


def _value(found: _Node | ModelError | None) -> Any:
    return found.value if isinstance(found, _Node) else None


def read_plain_data(text: str) -> Any:
    """Read a value that is written as in a model file.

    Parameters
    ----------
    text
        A value in YAML or JSON.

    Returns
    -------
    Any
        A dict, a list, a text, or None for null. Every scalar stays the text that was written, so
        007 does not become 7.

    Examples
    --------
    >>> read_plain_data("{triangle: [1, 2, 4]}")
    {'triangle': ['1', '2', '4']}
    """
    try:
        return read_document(text, "")[0]
    except ModelError as error:
        error.place = None
        raise


def structured(raw: Any) -> Any:
    """Text from a command or a cell that is a [list] or a {mapping}, as such; all else as it is."""
    if isinstance(raw, str) and raw.lstrip().startswith(("[", "{")):
        return read_plain_data(raw)
    return raw


class _Builder:
    def __init__(self, name: str) -> None:
        self.name = name
        self.anchors: dict[str, _Node] = {}

    def fault(self, problem: str, event: Any, kind: type[ModelError] = ModelError) -> ModelError:
        return kind(problem, place=f"{self.name}, line {event.start_mark.line + 1}")

    def build(self, text: str) -> _Node | None:
        stack, total = [_Open(None)], 0
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.ScalarEvent):
                value = None if event.value in NULLS and event.implicit[0] else event.value
                node = _Node(value, None, event, 1 + len(event.value) // _CHARACTERS_PER_VALUE)
                total += node.size
            elif isinstance(event, yaml.CollectionStartEvent):
                self.check_depth(len(stack), event)
                stack.append(_Open(event))
                total += 1
                continue
            elif isinstance(event, yaml.CollectionEndEvent):
                node = self.close(stack.pop())
            elif isinstance(event, yaml.AliasEvent):
                node = self.alias(event)
                self.check_depth(len(stack) - 1 + node.depth, event)
                total += node.size
            else:
                continue
            if total > MOST_VALUES:
                raise self.fault(_TOO_MANY, event, LimitError)
            if node.event.anchor or node.event.tag:
                self.note_properties(node)
            stack[-1].children.append(node)
        documents = [node for node in stack[0].children if node.value is not None]
        if len(documents) > 1:
            raise self.fault("a file holds one model; remove the --- above", documents[1].event)
        return documents[0] if documents else None

    def check_depth(self, depth: int, event: Any) -> None:
        if depth > MOST_NESTING:
            raise self.fault(_TOO_DEEP, event, LimitError)

    def note_properties(self, node: _Node) -> None:
        if node.event.tag and not _PLAIN_TAG.fullmatch(node.event.tag):
            problem = "YAML reads a leading ! as a tag; write ~ for 'not', or put text in quotes"
            raise self.fault(problem, node.event)
        if node.event.anchor:
            self.anchors[node.event.anchor] = node

    def alias(self, event: Any) -> _Node:
        if event.anchor not in self.anchors:
            name = shortened(event.anchor)
            problem = f"*{name} needs a finished value marked &{name} above it"
            raise self.fault(f"{problem}; if it is text, put it in quotes", event)
        used = yaml.ScalarEvent(None, None, (False, False), "", event.start_mark, event.end_mark)
        node = self.anchors[event.anchor]
        used.value, used.style = node.value if isinstance(node.value, str) else "", '"'
        return node._replace(event=used)

    def close(self, collection: _Open) -> _Node:
        event, children = collection.event, collection.children
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            if event.flow_style:
                self.check_commas_in_mapping(children)
            value, lines = self.mapping(children)
        else:
            if event.flow_style:
                self.check_commas_in_list(children)
            value = [child.value for child in children]
            lines = {index: (child.line, child.lines) for index, child in enumerate(children)}
        size = 1 + sum([child.size for child in children])
        depth = 1 + max([child.depth for child in children], default=0)
        return _Node(value, lines, event, size, depth)

    def mapping(self, children: list[_Node]) -> tuple[dict[str, Any], Lines]:
        data: dict[str, Any] = {}
        lines: Lines = {}
        merged: list[_Node] = []
        for key, node in zip(children[::2], children[1::2], strict=True):
            if key.lines is not None:
                raise self.fault("a key must be a name; put it in quotes", key.event)
            name = key.event.value
            if name == "<<" and key.bare_text:
                merged.append(node)
            elif node.value is None and ":" in key.bare_text:
                raise self.fault(f"put a space after the colon in {shortened(name)!r}", key.event)
            elif name in data:
                first = f"{shortened(name)!r} is given twice, first on line {lines[name][0]}"
                raise self.fault(f"{first}; remove or rename one", key.event)
            else:
                data[name], lines[name] = node.value, (key.line, node.lines)
                if node.value is None and name in ("from", "to"):  # a vertex may be called null
                    data[name] = node.bare_text or None
        for node in merged:
            self.merge(node, data, lines)
        return data, lines

    def merge(self, node: _Node, data: dict[str, Any], lines: Lines) -> None:
        """Add the keys that `<<` brings, where the mapping has none of its own."""
        for other in node.value if isinstance(node.value, list) else [node.value]:
            if not isinstance(other, dict):
                raise self.fault("<< merges mappings; write it like <<: *defaults", node.event)
            for name, value in other.items():
                if name not in data:
                    data[name], lines[name] = value, (node.lines or {}).get(name, (node.line, None))

    def check_commas_in_mapping(self, children: list[_Node]) -> None:
        """`{a: 0,05}` and `{a: f(x, y)}` fall apart at the comma, leaving a key with no value."""
        for value, key, after in zip(children[1::2], children[2::2], children[3::2], strict=False):
            if after.value is not None or after.bare_text:
                continue
            if _splits_number(value, key, re.sub(r"(?<=\d) (?=\d{3})", "", value.bare_text)):
                raise self.decimal_comma(value, key, "")
            self.check_brackets(value)

    def check_commas_in_list(self, children: list[_Node]) -> None:
        """`[0,05, 0,1]` is refused; `[1,2,3]` and `[0,1]` are lists as they stand."""
        for child in children:
            self.check_brackets(child)
        pairs = list(pairwise(children))
        tight = [_splits_number(left, right, left.bare_text) for left, right in pairs]
        if not any(tight) or any(first and second for first, second in pairwise(tight)):
            return
        numeric = all(_is_decimal_part(child.bare_text.lstrip("+-")) for child in children)
        unevenly_spaced = (numeric or tight[-1]) and not all(tight)
        for (left, right), suspect in zip(pairs, tight, strict=True):
            if suspect and (unevenly_spaced or re.match(r"0\d", right.bare_text)):
                raise self.decimal_comma(left, right, "; for two values, put a space after it")

    def check_brackets(self, node: _Node) -> None:
        if (text := node.bare_text) and text.count("(") > text.count(")"):
            problem = f"within braces or brackets YAML ends {shortened(text)!r} at the comma"
            raise self.fault(f"{problem}; put the whole expression in quotes", node.event)

    def decimal_comma(self, left: _Node, right: _Node, more: str) -> ModelError:
        whole, part = shortened(left.bare_text), shortened(right.bare_text)
        return self.fault(
            f"YAML splits {whole},{part} at the comma; write a point, {whole}.{part}, "
            f'or quote the decimal comma, "{whole},{part}"{more}',
            left.event,
        )


def _splits_number(left: _Node, right: _Node, whole: str) -> bool:
    """Whether only a comma stands between what may be the two parts of a number."""
    return bool(
        right.event.start_mark.index == left.event.end_mark.index + 1
        and _WHOLE_PART.fullmatch(whole)
        and _is_decimal_part(right.bare_text)
    )


def _is_decimal_part(text: str) -> bool:
    """Whether a text may follow a decimal comma, as 5, 5% and 5·10^-3 may."""
    return bool(_DECIMAL_PART.match(text)) and looks_like_number(text)


def _syntax_fault(error: Exception, text: str, name: str) -> ModelError:
    lines = text.split("\n")
    mark, context = getattr(error, "problem_mark", None), getattr(error, "context", None) or ""
    if mark is None:
        odd = re.search("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        return ModelError("remove the control character", place=f"{name}, line {line}")
    problem = getattr(error, "problem", None) or ""
    if re.search("flow (mapping|sequence)|quoted scalar|simple key", context):
        mark = getattr(error, "context_mark", None) or mark
    line = min(mark.line, len(lines) - 1)
    if "nesting depth" in problem:
        return LimitError(_TOO_DEEP, place=f"{name}, line {line + 1}")
    cure = _cure(f"{problem} {context}", "\n".join(lines[max(line - 1, 0) : line + 1]))
    if comment := _FOREIGN_COMMENT.search("\n".join(lines[: line + 1])):
        line, cure = text.count("\n", 0, comment.start()), "start a comment with #"
    return ModelError(
        f"this is not valid YAML ({problem}); {cure}", place=f"{name}, line {line + 1}"
    )


def _cure(complaint: str, lines: str) -> str:
    """`lines` are the line of the fault and the one above it."""
    if re.search(r"^ *-[^\W\d]", lines, re.MULTILINE):
        return "put a space after the dash that starts an item"
    if re.search(r": +[\[{].*[\]}] *[&|^]", lines):
        return "group the parts of an expression with round brackets"
    for clue, cure in (
        ("escape|hexdecimal", "write / in a path, or use single quotes"),
        ("quoted scalar", "close the quotes"),
        ("flow", "close each bracket, part values with commas, and quote any expression"),
        ("simple key", "write key: value, with a space after the colon"),
        ("mapping values", "check the indentation and the line above; quote text with a colon"),
    ):
        if re.search(clue, complaint):
            return cure
    return "check the indentation, and put quotes round text that starts with a sign"


# The rows of a matrix, typed where arcs should be
#
# An arc may be a list too, so a small square of numbers can have both readings.

_MOST_LABELS = 100  # enough to know a matrix by
_MATRIX_CURE = (
    "write an arc for each entry that is not 0, like {from: 1, to: 2%s}, where from is its row "
    "and to is its column"
)


def _check_for_matrices(data: Any, source: Source) -> None:
    """Refuse the arcs of a graph or a complex if they are a matrix, and warn if they may be one."""
    if not isinstance(data, dict):
        return
    structure = data.get("structure")
    if isinstance(structure, dict) and "arcs" in structure:
        _check_arcs(structure["arcs"], ("structure", "arcs"), (2, 3), source)
    else:
        _check_arcs(structure, ("structure",), (2, 3), source)
    if str(data.get("kind")).casefold() == "graph":
        _check_arcs(data.get("arcs"), ("arcs",), (3, 4), source)


def _check_arcs(raw: Any, path: KeyPath, lengths: tuple[int, int], source: Source) -> None:
    """`lengths` are those that an arc may have as a list."""
    rows = _square(raw)
    if rows is None:
        return
    size, sums = len(rows), [sum(row) for row in rows]
    is_binary = all(entry in (0, 1) for row in rows for entry in row)
    is_rates = _all_near(sums, 0)
    is_chain = is_rates or _all_near([each for each in sums if each], 1)
    may_be_arcs = (
        size in lengths
        and isinstance(raw, list)
        and all(isinstance(row, list) and len(row) == size for row in raw)
    )
    number = "" if lengths[0] == 2 else ", rate: 0.5" if is_rates else ", probability: 0.5"
    if not may_be_arcs or (size > 2 and (is_binary or is_chain)):
        problem = f"this is a matrix, not a list of arcs; {_MATRIX_CURE % number}"
        raise ModelError(problem, path=path, place=source.locate(path))
    no_loops = not any(row[index] for index, row in enumerate(rows))
    if (is_binary or is_chain or no_loops) and rows != [[0, 1], [1, 0]]:
        warn(
            f"{source.locate(path)}: each row is read as one arc, which starts with its two ends; "
            f"if the rows are a matrix, {_MATRIX_CURE % number}"
        )


def _all_near(numbers: list[float], wanted: float) -> bool:
    return all(math.isclose(number, wanted, abs_tol=0.011) for number in numbers)


def _square(raw: Any) -> list[list[float]] | None:
    """The numbers of a square, whose rows are lists or text, and may have labels."""
    if isinstance(raw, dict) and all(
        isinstance(row, dict) and "to" not in row for row in raw.values()
    ):
        labels = list(islice(dict.fromkeys(chain(raw, *raw.values())), _MOST_LABELS))
        raw = [", ".join(str(raw.get(a, {}).get(b, 0)) for b in labels) for a in labels]
    elif isinstance(raw, str):  # YAML joins the lines of a plain text
        cells = _row_cells(raw)
        size = math.isqrt(len(cells))
        raw = [cells[k : k + size] for k in range(0, len(cells), size or 1)]
    elif isinstance(raw, dict) and "from" not in raw:
        raw = list(raw.values())
    if not isinstance(raw, list) or len(raw) < 2 or not isinstance(raw[0], list | str):
        return None
    if len(_row_cells(raw[0])) not in (len(raw) - 1, len(raw), len(raw) + 1):
        return None
    rows = [_row_cells(row) for row in raw]
    if not any(map(_is_number, rows[0])):
        rows = rows[1:]
    is_labelled = all(len(row) == len(rows) + 1 and not _is_number(row[0]) for row in rows)
    rows = [row[is_labelled:] for row in rows]
    if len(rows) < 2 or any(len(row) != len(rows) or not all(map(_is_number, row)) for row in rows):
        return None
    try:
        return [[read_number(cell) for cell in row] for row in rows]
    except ModelError:
        return None


def _row_cells(row: Any) -> list[Any]:
    if isinstance(row, list) and len(row) == 1:
        row = row[0]
    if isinstance(row, str):
        return row.replace(", ", " ").replace(";", " ").split()
    return row if isinstance(row, list) else []


def _is_number(cell: Any) -> bool:
    return isinstance(cell, str) and looks_like_number(cell)
