import csv
import json
import math
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import relkit
from relkit import ModelError
from relkit.files import export, safe_file_name, write_atomically

TEXTS = ["=SUM(A1)", "+1+1", "-x", "@x", " =1", "{=A1}", "<script>", "http://a.b", 'ї "я"', "007"]


def test_xlsx_keeps_text_as_text(tmp_path):
    path = tmp_path / "результати.xlsx"
    export([{"=name": text, "value": -0.5} for text in TEXTS], path)
    rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    assert rows == [["=name", "value"], *([text, -0.5] for text in TEXTS)]
    with zipfile.ZipFile(path) as archive:
        sheet = archive.read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet and b"hyperlink" not in sheet


def test_csv_is_marked_for_excel_and_starts_no_formula(tmp_path):
    path = tmp_path / "a.csv"
    export([{"name": text, "value": -0.1} for text in TEXTS], path)
    assert path.read_bytes().startswith(b"\xef\xbb\xbfname,value\r\n")
    _, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert rows == [["'" * (index < 5) + text, "-0.1"] for index, text in enumerate(TEXTS)]


def test_a_frame_with_gaps_an_index_and_decimal_commas(tmp_path):
    frame = pd.DataFrame({"p": [0.5, math.nan], "t": [math.inf, 1]}, index=["a.b", "c"])
    export(frame, tmp_path / "a.csv", decimal="comma")
    lines = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert lines == ["index;p;t", "a.b;0,5;inf", "c;;1,0"]


def test_a_result(tmp_path):
    result = relkit.load("example:two-operators.yaml").evaluate()
    for name in ("a.json", "a.tsv"):
        export(result, tmp_path / name)
    assert json.loads((tmp_path / "a.json").read_bytes())["error_free"] == pytest.approx(0.672)
    assert [*pd.read_csv(tmp_path / "a.tsv", sep="\t")] == [*result.to_frame(), "time unit"]


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [([], "a.doc", r"\.csv"), (5, "a.csv", "a result"), ([{"a": "x" * 40_000}], "a.xlsx", "large")],
)
def test_what_cannot_be_exported_leaves_no_file(table, name, message, tmp_path):
    with pytest.raises(ModelError, match=message):
        export(table, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "raised"), [(PermissionError, ModelError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failed_write_keeps_the_old_file(fault, raised, tmp_path, monkeypatch):
    path = tmp_path / "нова тека" / "a.txt"
    write_atomically(path, b"old")

    def fail(*_):
        raise fault

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(raised):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_a_folder_is_not_written_over(tmp_path):
    with pytest.raises(ModelError, match="folder"):
        write_atomically(tmp_path, b"")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Група 3: Її варіант", "Група-3-Її-варіант"),
        ("../x", "x"),
        ("C:\\a\\b", "C-a-b"),
        ("=SUM(A1)", "SUM-A1"),
        ("CON", "_CON"),
        ("nul.html", "_nul.html"),
        ("..", "unnamed"),
        ("я" * 500, "я" * 60),
    ],
)
def test_safe_file_names(text, name):
    assert safe_file_name(text) == name


@given(st.text())
def test_any_text_gives_a_portable_name(text):
    name = safe_file_name(text)
    assert name.isprintable() and name == name.strip(".- ") != ""
    assert not set(name) & set('<>:"/\\|?*')
