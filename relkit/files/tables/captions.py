"""Units and powers of ten that stand in, above or below the header of a table."""

import re
from collections.abc import Sequence

from relkit.core.columns import Account, fold, is_identifier, is_note
from relkit.core.errors import ModelError, listed, warn
from relkit.core.numbers import looks_like_number
from relkit.files.sources import CellPlaces
from relkit.files.tables.columns import ELEMENTS, holds_names, log_purpose
from relkit.files.tables.grid import Cell, cell_text
from relkit.files.tables.headers import is_remark, is_unit, measure, read_title, split_unit
from relkit.files.tables.regions import Region

_STATED = re.compile(
    r"[×*·⋅∙xх] ?(?:10|1[eе])|[,(] ?(?:10|1[eе]|%|‰|тис|ppm|FIT)"
    r"|\b(?:in|per|units of|[ув]|на) (?:10|1[eе]|%|‰|thous|mill|тис|млн|ppm|FIT)"
)
_OF_UNITS = re.compile(r"units?|multiplier|factor|множник|множитель|одиниц\w+.*|од\.? ?вим\w*\.?")


def with_units(
    places: CellPlaces, columns: Sequence[Sequence[Cell]], region: Region, account: Account
) -> list[str]:
    """The header, with the units and multipliers that stand around it put into its titles."""
    header, grid = list(places.header), region.grid
    numeric = [col for col, title in enumerate(header) if _is_quantity(title, columns[col])]
    if region.is_matrix:
        _apply_corner(header, columns)
    elif not places.across:
        _check_columns_of_units(header, columns, places)
    for i in region.captions:
        row, line = grid.rows[i], grid.lines[i]
        place = f"{places.name}, {places.span(line, line)}"
        for col, cell in enumerate(row):
            if not isinstance(cell, str) or not cell:
                continue
            if is_unit(cell) and col in numeric and i < region.head.start and not places.across:
                last = dict(grid.merged.get(line, ())).get(col, col)
                for each in range(col, last + 1):
                    if each in numeric and not _has_scale(header[each]):
                        header[each] = f"{header[each]}, {cell.strip('()[]')}"
                _check_neighbour(header, row, last + 1, numeric, place)
            elif scale := _scale_in(cell):
                unscaled = [each for each in numeric if not _has_scale(header[each])]
                if any(_scale_in(title) == scale for title in header) or not unscaled:
                    continue
                if is_remark(row) or not (is_unit(cell) or _STATED.search(cell)):
                    if scale != "%" and (_STATED.search(cell) or not is_remark(row)):
                        warn(
                            f"{place}: the multiplier here is not applied; if it is meant for a "
                            "column, write it in that column's header, as in λ, ×10^-6"
                        )
                    continue
                target = _target(cell, header, unscaled, region.is_matrix, place)
                titles = listed(repr(header[each]) for each in target)
                for each in target:
                    header[each] = f"{header[each]}, {scale}"
                reading = f"the {scale} outside the header is applied to {titles}"
                account.assume(place, reading, "to confirm it, move it into that header")
    return header


def _apply_corner(header: list[str], columns: Sequence[Sequence[Cell]]) -> None:
    side = next(col for col, column in enumerate(columns) if any(map(cell_text, column)))
    if scale := _scale_in(header[side]):
        header[side + 1 :] = [title and f"{title}, {scale}" for title in header[side + 1 :]]


def _check_columns_of_units(
    header: list[str], columns: Sequence[Sequence[Cell]], places: CellPlaces
) -> None:
    """To pass over a multiplier or a change of unit beside a number would make it wrong."""
    for col, title in enumerate(header):
        of_units = _OF_UNITS.fullmatch(fold(title))
        if not (of_units or (title[:1] != "#" and (is_note(title) or not title))):
            continue
        units = {str(cell) for cell in set(columns[col]) if is_unit(cell)}
        scales = [x for x in units if _scale_in(x) and (of_units or not looks_like_number(x))]
        if scales or (of_units and len({measure(x.casefold()) for x in units}) > 1):
            raise ModelError(
                "a unit or a multiplier in a column of its own is not applied; give all rows the "
                "same, write it in the header of the numbers, as in λ, ×10^-6, and remove it here",
                place=places.place(list(columns[col]).index((scales or list(units))[0]), col),
            )


def _scale_in(text: str) -> str:
    """The multiplier or the % that a caption names, as a header would have it."""
    title = read_title(f"x, {text.strip('()[]')}" if is_unit(text) else text)
    if title.power:
        return f"×10^{title.power} {title.unit}".strip()
    return "%" if title.unit == "%" and not re.search(r"\d$", title.name) else ""


def _has_scale(header: str) -> bool:
    title = read_title(header)
    return bool(title.power) or title.unit == "%"


def _is_quantity(title: str, column: Sequence[Cell]) -> bool:
    if not title or is_note(title) or is_identifier(title) or holds_names(title):
        return False
    if log_purpose(title) in ("number", "period"):
        return False
    return any(text[:1] == "{" or looks_like_number(text) for text in map(cell_text, column[:50]))


def _check_neighbour(
    header: list[str], row: Sequence[Cell], col: int, numeric: list[int], place: str
) -> None:
    """CSV keeps a merged cell in its first column only."""
    if col in numeric and row[col:][:1] in ((), ("",), [], [""]) and _has_scale(header[col - 1]):
        own, other = (ELEMENTS.keys(title) or (title,) for title in header[col - 1 : col + 1])
        if own[0] == other[0] and not _has_scale(header[col]):
            raise ModelError(
                f"the multiplier over {split_unit(header[col - 1])[0]!r} may be meant for "
                f"{header[col]!r} too; write it in the header of each column that has it",
                place=place,
            )


def _target(caption: str, header: list[str], cols: list[int], every: bool, place: str) -> list[int]:
    """The only column of numbers, or else those that the caption names."""
    words = " " + fold(re.sub(r"\W", " ", caption)) + " "
    named = [col for col in cols if f" {fold(split_unit(header[col])[0])} " in words]
    if every or len(cols) == 1 or named:
        return cols if every else named or cols
    raise ModelError(
        "this multiplier does not show which columns it is for; write it in the header of each, "
        "as in λ, ×10^-6",
        place=place,
    )
