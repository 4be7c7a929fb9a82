"""The rows of the right sheet of a workbook."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZipFile

from relkit.core.errors import ModelError, listed, shortened, unknown
from relkit.files.headers import Known, find_header, fold
from relkit.files.ods import ods_sheets
from relkit.files.sheets import Rows, Sheet
from relkit.files.xls import xls_sheets
from relkit.files.xlsx import xlsx_sheets

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_workbook(
    content: bytes, name: str, wanted: str | None, known: Known | None
) -> tuple[str, Rows]:
    """The sheet that is named, or else the only one with a table that the caller can use."""
    with _faults_named(name):
        sheets = _sheets(content)
        if wanted is not None:
            sheet = _named(sheets, wanted)
            return sheet.name, sheet.read()
    best: tuple[str, Rows] = (sheets[0].name if sheets else "", {})
    rivals: list[str] = []
    best_fit = 0
    for sheet in [each for each in sheets if each.visible]:
        with _faults_named(name):
            rows = sheet.read()
        fit = bool(rows) + bool(find_header(list(rows.values()), known)[1])
        if fit > best_fit:
            best, best_fit, rivals = (sheet.name, rows), fit, []
        if rows and fit == best_fit:
            rivals.append(sheet.name)
    if len(rivals) > 1:
        raise ModelError(
            f"several sheets have tables ({listed(rivals, 40)}); "
            f"choose one with the setting sheet, as in sheet: {rivals[0]}",
            place=name,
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
