import io
import zipfile
from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from relkit.core.errors import LimitError, ModelError, ModelWarning
from relkit.files import loads
from relkit.files.tables.reader import parse_table
from relkit.files.tables.settings import Settings

SHEET = "xl/worksheets/sheet1.xml"


def table(content, sheet=None):
    return parse_table(content, "book", Settings(sheet=sheet), {"from", "to", "time"}.__contains__)


def xlsx(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd.mm.yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if callable(rows):
                rows(sheet)
            else:
                for index, row in enumerate(rows):
                    sheet.write_row(index, 0, row)
    return buffer.getvalue()


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def ods(rows, prolog=""):
    spaces = " ".join(
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
        for part in ("office", "table", "text")
    )
    for short, tag in {"R": "table:table-row", "C": "table:table-cell", "P": "text:p"}.items():
        rows = rows.replace(f"<{short}", f"<{tag}").replace(f"</{short}>", f"</{tag}>")
    document = (
        f"{prolog}<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Дуги">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped({"content.xml": document})


def number(value):
    return f'<C office:value-type="float" office:value="{value}"><P>rounded</P></C>'


def write_arcs(sheet):
    sheet.write("B1", "Illustrative arcs")
    sheet.write_row("B3", ["from", "to", "probability", "date", "broken"])
    sheet.merge_range("B4:B5", "а")
    sheet.write_row("C4", ["б", 0.25, datetime(2026, 3, 4)])
    sheet.write_row("C5", [7])
    sheet.write_formula("D5", "=1-D4", None, 0.75)
    sheet.write_formula("F5", "=1/0", None, "#DIV/0!")


ARCS = {
    "xlsx": xlsx(Дуги=write_arcs),
    "xls": (Path(__file__).parent / "samples" / "arcs.xls").read_bytes(),
    "ods": ods(
        "<R><C/><C><P>Illustrative arcs</P></C></R><R><C/></R><R><C/>"
        + "".join(f"<C><P>{x}</P></C>" for x in ["from", "to", "probability", "date", "broken"])
        + '</R><R><C/><C table:number-rows-spanned="2"><P>а</P></C>'
        f"<C><office:annotation><P>a note</P></office:annotation><P>б</P></C>{number(0.25)}"
        '<C office:value-type="date" office:date-value="2026-03-04"/></R>'
        f"<R><C/><table:covered-table-cell/>{number(7)}{number(0.75)}<C/>"
        '<C office:value-type="string" office:string-value=""><P>#DIV/0!</P></C></R>'
        '<R table:number-rows-repeated="1048570"><C table:number-columns-repeated="16384"/></R>'
    ),
}


@pytest.mark.parametrize("form", ARCS)
def test_each_format_gives_the_same_table(form):
    read = table(ARCS[form])
    assert read.texts(read.find("from")) == ["а", "а"]
    assert read.texts(read.find("to")) == ["б", "7"]
    assert read.numbers(read.find("probability")) == [0.25, 0.75]
    assert read.dates(read.find("date")) == [datetime(2026, 3, 4), None]
    with pytest.raises(ModelError, match=r"book, sheet Дуги, cell F5: the formula.*#DIV/0!"):
        read.values(read.find("broken"))


@pytest.mark.parametrize("form", ARCS)
def test_a_workbook_that_libreoffice_saved(form):
    """It has a title, a comment, formats, formulas (one gives ""), totals and a hidden sheet."""
    text = f"kind: process\nelements: elements.{form}\nprocess: retry(набір, перевірка)"
    with pytest.warns(ModelWarning, match="totals"):
        model = loads(text, folder=Path(__file__).parent / "samples")
    assert model.to_dict()["elements"] == {
        "набір": {"type": "work", "errors": {"поле": 0.05}, "time": 5, "cost": 1234.5},
        "перевірка": {"type": "check", "detect": 0.9, "time": 1.5},
    }


def test_a_time_of_day_keeps_the_seconds_that_its_format_hides():
    cell = '<C office:value-type="time" office:time-value="PT14H30M15S"><P>2:30 PM</P></C>'
    assert table(ods(f"<R><C><P>time</P></C></R><R>{cell}</R>")).texts(0) == ["14:30:15"]


def test_a_formula_without_a_result_is_not_a_blank():
    def write(sheet):
        sheet.write_column("A1", ["time", 1])
        sheet.write_formula("A3", "=1+1", None, "")

    with pytest.raises(ModelError, match="cell A3: the formula"):
        table(xlsx(one=write)).values(0)


def test_stored_numbers_are_never_doubtful_but_text_may_be():
    assert table(xlsx(one=[["time"], [1.234], ["0,5"], [0]])).numbers(0) == [1.234, 0.5, 0]
    with pytest.raises(ModelError, match=r"cell A3.*decimal: comma"):
        table(xlsx(one=[["time"], [0.5], ["1,234"]])).numbers(0)


def test_a_number_that_the_spreadsheet_made_a_date_is_named():
    with pytest.raises(ModelError, match=r"cell A2.*a date"):
        table(xlsx(one=[["time"], [datetime(2026, 5, 1)]])).numbers(0)


def test_percentages_under_a_percent_header():
    assert table(xlsx(one=[["time, %"], [95], [0.5]])).numbers(0) == [0.95, 0.005]
    with pytest.raises(ModelError, match="take % out of the header"):
        table(xlsx(one=[["time, %"], [0.95]])).numbers(0)


def test_choosing_a_sheet():
    notes, first, second = [["read me"]], [["time"], [1]], [["time"], [2]]
    assert table(xlsx(notes=notes, empty=[], a=first)).numbers(0) == [1]
    book = xlsx(notes=notes, SYS1=first, SYS2=second)
    assert table(book, " sys2").numbers(0) == [2]
    with pytest.raises(ModelError, match=r"several sheets have tables \(SYS1, SYS2\).*sheet: SYS1"):
        table(book)
    with pytest.raises(ModelError, match="unknown sheet 'note'; did you mean 'notes'"):
        table(book, "note")


def with_cells(cells, **more):
    parts = unzipped(xlsx(one=[["time"]]))
    parts[SHEET] = parts[SHEET].replace(b"</sheetData>", cells.encode() + b"</sheetData>")
    return zipped(parts | more)


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_cells('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'),
        lambda: with_cells('<row r="900000">' + "<c/>" * 99 + "<c><v>1</v></c></row>"),
        lambda: with_cells(
            "<row>" + '<c t="s"><v>0</v></c>' * 9000 + "</row>",
            **{"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 32_000}</t></si></sst>"},
        ),
        lambda: with_cells("", **{f"xl/{n}.xml": b" " * 21_000_000 for n in range(10)}),
        lambda: ods(
            '<R table:number-rows-repeated="1000000">'
            '<C table:number-columns-repeated="1000"><P>x</P></C></R>'
        ),
    ],
    ids=["far cell", "unnumbered cells", "repeated text", "zip bomb", "repeated cells"],
)
def test_small_files_that_unpack_hugely_are_refused(make):
    with pytest.raises(LimitError, match="book"):
        table(make())


@pytest.mark.parametrize(
    "content",
    [
        ARCS["xlsx"][:500],
        ARCS["xls"][:700],
        zipped({"word/document.xml": "<a/>"}),
        ods("<R><C><P>&a;</P></C></R>", '<!DOCTYPE a [<!ENTITY a "text">]>'),
    ],
    ids=["cut xlsx", "cut xls", "document", "entities"],
)
def test_damaged_workbooks(content):
    with pytest.raises(ModelError, match="damaged"):
        table(content)


@given(st.sampled_from(list(ARCS)), st.integers(0, 10**6), st.binary(min_size=1, max_size=3))
def test_any_damage_gives_a_table_or_a_message(form, where, noise):
    def damaged(content):
        start = where % len(content)
        return content[:start] + noise + content[start + len(noise) :]

    content = damaged(ARCS[form])
    if form != "xls":
        parts, name = unzipped(ARCS[form]), SHEET if form == "xlsx" else "content.xml"
        content = zipped(parts | {name: damaged(parts[name])})
    try:
        assert table(content).header
    except ModelError as error:
        assert error.place.startswith("book")
