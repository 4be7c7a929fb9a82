"""The order of a page, large diagrams in print, and the index of many reports."""

import re
from itertools import pairwise

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from relkit import ModelError
from relkit.core.formatting import about, counted, format_number, html_table, text_table
from relkit.report import write_reports
from relkit.report.diagrams import for_print
from relkit.report.index import Standing, compared, goals_of
from relkit.report.notebooks import notebook_bytes, read_notebook
from relkit.report.page import markdown, notebook_html, page
from relkit.system import System
from relkit.view import Note, Say, first_page
from relkit.view.blocks import bundles
from relkit.view.svg import Diagram

MODEL = System({"a": 0.8}, "a", require=["reliability >= 0.9"])


def cell(*blocks):
    return new_code_cell(outputs=[new_output("display_data", each) for each in bundles(blocks)])


def test_the_verdict_comes_before_what_the_workbench_says():
    cells = [cell(Say(MODEL.describe()), Note("Row 4 was left out.")), cell(first_page(MODEL))]
    html = notebook_html(new_notebook(cells=cells))
    assert html.startswith('<div class="relkit-verdict')
    assert html.count(MODEL.describe()) == 1
    assert html.index("How far to trust it") < html.index("Row 4 was left out.")


def test_only_an_appendix_starts_a_new_page():
    html = page("Title", "<h3>Why</h3><h3>Appendix</h3>").decode()
    assert re.findall(r'class="appendix">(\w+)', html) == ["Appendix"]


def test_the_sheets_of_a_wide_diagram_cover_it_with_overlaps():
    small = Diagram("small", 900, 400, "")._repr_html_()
    assert for_print(small) == small
    html = for_print(Diagram("wide", 4000, 400, "")._repr_html_())
    sheets = re.findall(r"width:(\d+)px;margin:-?0px 0 0 -?(\d+)px", html)
    width, lefts = int(sheets[0][0]), [int(left) for _, left in sheets]
    assert width > 0.7 * 4000
    assert (lefts[0], lefts[-1] + 860) == (0, width)
    assert all(0 < right - left < 820 for left, right in pairwise(lefts))


def test_the_index_names_who_meets_the_requirements():
    models = {"old": MODEL, "new": MODEL.with_parameters(a=0.95), "vague": MODEL.blurred(0.9)}
    rows = [Standing(name, x.evaluate().to_dict(), goals_of(x)) for name, x in models.items()]
    found = compared(rows, {})
    assert found.verdict.text == (
        "1 of 3 meets all the requirements. Meeting them: new. In doubt: vague. "
        "Missing at least one: old."
    )
    assert [each["reliability (≥\u00a00.9)"] for each in found.cells] == pytest.approx(
        [0.8, 0.95, 0.8]
    )
    assert found.charts[0].layout.yaxis.ticktext == ("old", "vague", "new")


def test_a_column_that_is_no_parameter_gets_its_cure(tmp_path):
    (table := tmp_path / "rows.csv").write_text("name,group,deadline\nAnna,A,20\nIvan,B,25\n")
    with pytest.raises(ModelError, match=r"the column 'group' is no parameter.*call it '#group'"):
        write_reports("multi-type-errors", "example:retail.yaml", each=table, output=tmp_path / "o")


def test_thousands_are_written_in_one_way():
    written = {format_number(96400), about(96431), counted(96400, "run").removesuffix(" runs")}
    assert written == {"96\u202f400"}
    assert ">96\u202f400<" in html_table([{"runs": 96400}])
    assert [format_number(x, 6) for x in (1000, -1234.5, -12345.6)] == [
        *("1000", "-1234.5", "-12\u202f345.6")
    ]
    assert text_table([{"time": 96400.0}]) == "time\n96400"


def test_a_fold_is_the_only_html_that_prose_may_have():
    html = markdown("<b>a</b>\n\n<details>\n<summary>A & B</summary>\n\n*c* <i>\n\n</details>\n\nd")
    assert "".join(html.split("\n")) == (
        "<p>&lt;b&gt;a&lt;/b&gt;</p><details open><summary>A &amp; B</summary>"
        "<p><em>c</em> &lt;i&gt;</p></details><p>d</p>"
    )


def test_a_notebook_takes_its_drawings_into_the_page(tmp_path):
    (tmp_path / "images").mkdir()
    (tmp_path / "images" / "dot.svg").write_text("<svg/>")
    prose = new_markdown_cell("![A dot](images/dot.svg)")
    (tmp_path / "own.ipynb").write_bytes(notebook_bytes(new_notebook(cells=[prose])))
    html = notebook_html(read_notebook(tmp_path / "own.ipynb"))
    assert '<img src="data:image/svg+xml;base64,PHN2Zy8+" alt="A dot" />' in html


def test_text_that_was_printed_in_pieces_is_one_box():
    pieces = [new_output("stream", text=text) for text in ("mean ", "3\n")]
    html = notebook_html(new_notebook(cells=[new_code_cell(outputs=pieces)]))
    assert html == '<pre class="stdout">mean 3\n</pre>'
