"""eval, sweep, solve and compare. They run in this process, which is quicker than starting one."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest
from support.commands import contents, refusal, relkit
from support.models import RETRY, error_free
from typer.testing import CliRunner

from relkit import ModelError, load
from relkit.cli import app

MODEL = RETRY + "units: {time: min}\nrequire: [error_free >= 0.99]\n"
DESIGN = """\
kind: design
model: pump.yaml
choose: {pump: {copies: [1, 4], takes: {price: 40}}}
minimise: price
require: [reliability >= 0.995]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MODEL)
    Path("thrice.yaml").write_text(
        MODEL.replace("retry(enter, verify)", "repeat(retry(enter, verify), 3)")
    )
    Path("design.yaml").write_text(DESIGN)
    Path("pump.yaml").write_text("kind: system\ncomponents: parts.csv\ntop: pump\n")
    Path("parts.csv").write_text("name,probability\npump,0.9\n")
    return tmp_path


def run(line):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def answer(line):
    return json.loads(run(line + " --json"))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("typed", "minutes"),
    [
        ("0.5;2", [0.5, 2]),
        ("0,5; 1,5;", [0.5, 1.5]),
        ("[0.5, 2]", [0.5, 2]),
        ("[1, 2]", [1, 2]),
        ("0.5,2", [0.5, 2]),
        ("1e-1,2", [0.1, 2]),
        ("1,2,5", [1, 2, 5]),
        ("0;30 s;1,5 h", [0, 0.5, 90]),
        ("1..2:3", [1, 1.5, 2]),
        ("0,1..0,4:4", [0.1, 0.2, 0.3, 0.4]),
        ("30s..2 min:4", [0.5, 1, 1.5, 2]),
        ("10..0", list(range(10, -1, -1))),
        ("1e-2..10:4:log", [0.01, 0.1, 1, 10]),
    ],
)
def test_sweep_reads_lists_and_ranges(typed, minutes):
    points = answer(f"sweep m.yaml 'enter.time={typed}'")["points"]
    assert [each["enter.time"] for each in points] == minutes
    expected = [(each + 1) / (1 - 0.2 * 0.9) for each in minutes]
    assert [each["time.mean"] for each in points] == pytest.approx(expected)


def test_a_range_of_a_count_has_whole_numbers():
    Path("n.yaml").write_text(
        Path("thrice.yaml").read_text().replace("3)", "n)").replace("{p:", "{n: 3, p:")
    )
    points = answer("sweep n.yaml n=1..4 -p p=0")["points"]
    assert [each["time.mean"] for each in points] == pytest.approx([6, 12, 18, 24])


def test_a_grid_is_printed_with_units_and_exported_in_full():
    printed = run("sweep m.yaml p=0.1..0.3:101 'd=50%;80%' --grid -p enter.time=9 -o out.csv")
    assert "time.mean, min" in printed and "2 more rows" in printed
    rows = rows_of("out.csv")
    assert len(rows) == 202
    assert float(rows[-1]["error_free"]) == pytest.approx(error_free(0.3, 0.8))
    assert float(rows[-1]["time.mean"]) == pytest.approx(10 / (1 - 0.24))


@pytest.mark.parametrize("line", ["sweep m.yaml p=0.1", "solve m.yaml d", "compare m.yaml -p p=0"])
def test_an_export_as_json_is_what_is_printed(line):
    assert answer(f"{line} -o out.json") == json.loads(Path("out.json").read_bytes())


def test_solve_meets_the_models_requirement_or_another():
    assert error_free(d=answer("solve m.yaml d")["value"]) == pytest.approx(0.99)
    found = answer("solve m.yaml enter.time 'time.mean <= 1 h' -p p=0.5")
    assert found["value"] == pytest.approx(60 * 0.55 - 1)


def test_solve_says_how_near_it_gets():
    found = answer("solve m.yaml d --between 0,5 80%")
    assert (found["value"], found["nearest"]) == (None, 0.8)
    assert found["achieved"] == pytest.approx(error_free(d=0.8))


def test_compare_one_file_with_its_changes():
    found = answer("compare m.yaml -p d=0.99")
    assert (found["names"], found["inputs"]) == (["before", "after"], {"d": [0.9, 0.99]})
    assert found["results"]["error_free"] == pytest.approx([error_free(), error_free(d=0.99)])


def test_compare_exports_a_table():
    run("compare m.yaml -p d=0.99 -o out.csv")
    rows = {row["quantity"]: row for row in rows_of("out.csv")}
    assert float(rows["error_free"]["after"]) == pytest.approx(error_free(d=0.99))


def test_compare_changes_all_of_several_files():
    found = answer("compare m.yaml ./thrice.yaml -p p=0")
    assert found["names"] == ["m.yaml", "thrice.yaml"]
    assert found["results"]["time.mean"] == pytest.approx([6, 18])


def test_the_options_for_tables_reach_the_model():
    Path("parts.csv").write_text("name,Mine\npump,0.9\n")
    found = answer("compare pump.yaml -p pump=0.5 --columns '{probability: Mine}'")
    assert found["results"]["reliability"] == [0.9, 0.5]


def test_eval_saves_the_chosen_model_and_gives_the_trade_off():
    run("eval design.yaml --save best.yaml --trade-off reliability -o curve.csv")
    assert load("best.yaml").evaluate().reliability == pytest.approx(0.999)
    curve = {float(row["price"]): float(row["reliability"]) for row in rows_of("curve.csv")}
    assert curve == pytest.approx({40: 0.9, 80: 0.99, 120: 0.999, 160: 0.9999})


def test_eval_saves_any_other_model_with_its_changes():
    run("eval m.yaml -p p=0.3 --save new.json")
    assert json.loads(Path("new.json").read_bytes())["parameters"]["p"] == 0.3


@pytest.mark.parametrize(
    "line",
    [
        "eval m.yaml",
        "eval design.yaml",
        "eval design.yaml --trade-off reliability",
        "sweep m.yaml p=0.1..0.3",
        "sweep m.yaml p=0.1..0.3 d=0.5..0.9 --grid",
        "solve m.yaml d",
        "compare m.yaml -p d=0.99",
    ],
)
def test_a_chart_is_a_page_in_which_text_stays_text(line):
    for name in ("m.yaml", "design.yaml"):
        Path(name).write_text(Path(name).read_text() + "title: <img src=x>\n")
    run(f"{line} --chart chart.html")
    page = Path("chart.html").read_text("utf-8")
    assert json.loads(re.search('"application/json">(.*?)</script>', page)[1])["data"]
    assert "default-src 'none'" in page and "<img src=x>" not in page


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sweep m.yaml p", "NAME=VALUES"),
        ("sweep m.yaml enter.tme=1..2", "'enter.time'"),
        ("sweep m.yaml p=0,1", "semicolons"),
        ("sweep m.yaml 'enter.time=[0,5, 1,5]'", "semicolons"),
        ("sweep m.yaml enter.time=0,5,1,5", "semicolons"),
        ("sweep m.yaml 'enter.time=1..2 h'", "every value its unit"),
        ("sweep m.yaml 'enter.time=1;2 h'", "every value its unit"),
        ("sweep m.yaml 'verify.false_alarm=1 h'", "plain number"),
        ("sweep m.yaml enter.time=1...5", "not a range"),
        ("sweep m.yaml enter.time=1..5:0.5", "not a range"),
        ("sweep m.yaml enter.time=1..5:1", "from 2 to"),
        ("sweep m.yaml enter.time=1..5:9999999999", "from 2 to"),
        ("sweep m.yaml p=0..1:5:log", "above 0"),
        ("sweep m.yaml p=0..2", "from 0 to 1"),
        ("sweep m.yaml p=0.1 p=0.2", "twice"),
        ("sweep m.yaml p=0.1 -p p=0.2", "keep one"),
        ("sweep m.yaml p=0..0.1:3 d=0..0.1:4", "one length"),
        ("solve m.yaml d error_free 0.99", "in quotes"),
        ("solve m.yaml d 'eror_free > 0.9'", "'error_free'"),
        ("solve m.yaml enter.time 'time.mean < 9' --between 1 2h", "every value its unit"),
        ("compare m.yaml", "second file"),
        ("compare m.yaml m.yaml", "twice"),
        ("compare m.yaml pump.yaml -p d=0.5", "pump.yaml: unknown input"),
        ("eval m.yaml --trade-off error_free", "needs a design"),
        ("eval design.yaml --trade-off reliabilty --save best.yaml", "'reliability'"),
        ("eval design.yaml --save pump.yaml", "write elsewhere"),
        ("eval design.yaml --save best.txt", ".yaml"),
        ("eval design.yaml -o parts.csv", "write elsewhere"),
        ("eval design.yaml -o out.json --save out.json", "write elsewhere"),
        ("eval m.yaml -o out.csv --chart chart.png", ".html"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(folder, line, expected):
    before = contents(folder)
    with pytest.raises(ModelError, match=re.escape(expected)):
        run(line)
    assert contents(folder) == before


def test_a_refusal_is_one_message(folder):
    assert "in quotes" in refusal(relkit("solve", "m.yaml", "d", "error_free", folder=folder))
