"""The rows of the right sheet of a workbook."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZipFile

from relkit.core.columns import Account, fold
from relkit.core.errors import ModelError, listed, shortened, unknown, warn
from relkit.files.ods import ods_sheets
from relkit.files.tables.grid import Grid, Sheet
from relkit.files.tables.headers import Known
from relkit.files.tables.regions import table_fit
from relkit.files.xls import xls_sheets
from relkit.files.xlsx import xlsx_sheets

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_workbook(
    content: bytes, name: str, wanted: str | None, known: Known | None, account: Account
) -> tuple[str, Grid]:
    """The sheet that is named, or else the only one with a table that the caller can use."""
    with _faults_named(name):
        sheets = _sheets(content)
        if wanted is not None:
            sheet = _named(sheets, wanted)
            return sheet.name, sheet.read()
    best: tuple[str, Grid] = (sheets[0].name if sheets else "", Grid([], []))
    fits, with_numbers = dict[str, int](), []
    for sheet in [each for each in sheets if each.visible]:
        with _faults_named(name):
            grid = sheet.read()
        if grid.rows:
            fit = table_fit(grid.rows, known)
            if fit > max(fits.values(), default=-1):
                best = (sheet.name, grid)
            fits[sheet.name] = fit
        if any(isinstance(cell, float) for row in grid.rows for cell in row):
            with_numbers.append(sheet.name)
    if len(rivals := [each for each in fits if fits[each] == fits[best[0]]]) > 1:
        raise ModelError(
            f"several sheets have tables ({listed(rivals, 40)}); "
            f"choose one with the setting sheet, as in sheet: {rivals[0]}",
            place=name,
        )
    for other in [each.name for each in sheets if each.name in fits or not each.visible]:
        if other != best[0]:
            account.omit(f"the {'sheet' if other in fits else 'hidden sheet'} {other}")
    if passed := [each for each in with_numbers if each != best[0]]:
        warn(
            f"{name}: only the sheet {best[0]} is read, and the numbers on {listed(passed)} are "
            f"left out; confirm it with sheet: {best[0]}, or name another"
        )
    return best


def _sheets(content: bytes) -> list[Sheet]:
    if content.startswith(_COMPOUND):
        return xls_sheets(content)
    with ZipFile(io.BytesIO(content)) as archive:
        return ods_sheets(archive) if "content.xml" in archive.namelist() else xlsx_sheets(archive)


def _named(sheets: list[Sheet], wanted: str) -> Sheet:
    matching = [each for each in sheets if each.name == wanted] or [
        each for each in sheets if fold(each.name) == fold(wanted)
    ]
    if len(matching) != 1:
        raise unknown("sheet", wanted, [each.name for each in sheets])
    return matching[0]


@contextmanager
def _faults_named(name: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        error.place = name
        raise
    except (KeyboardInterrupt, SystemExit, ImportError):
        raise
    except (
        BaseException
    ) as error:  # a damaged file may raise anything, and Rust's panic is no Exception
        raise ModelError(
            f"this is a damaged workbook, or none at all ({shortened(str(error))}); "
            "open it in a spreadsheet, and save it again as xlsx or CSV",
            place=name,
        ) from None
