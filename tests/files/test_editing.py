"""A model as a table that is edited."""

import math
from dataclasses import replace

import pytest

from relkit import ModelWarning, load
from relkit.files import bundled, loads
from relkit.files.tables.editing import CellError, blank, model_with, preview, table_of

DATA = bundled("data")
FILES = [*DATA.rglob("*.yaml"), *DATA.glob("*.csv"), *DATA.glob("*.xml")]
STEP_COLUMNS = ["step", "type", "errors", "detect", "time", "if rejected"]


def edited(model, rows=None, columns=None, **settings):
    model = blank(model) if isinstance(model, str) else model
    table = table_of(model)
    columns = columns or (STEP_COLUMNS if rows and model.kind == "process" else table.columns)
    rows = table.rows if rows is None else rows
    settings = table.settings | settings
    return model_with(model, replace(table, columns=columns, rows=rows, settings=settings))


@pytest.mark.parametrize(
    "path", sorted([*FILES, DATA / "templates/steps.csv"]), ids=lambda x: x.name
)
def test_every_example_comes_back_from_its_table(path):
    model = load(path)
    if model.kind in ("design", "seeding", "checking"):
        assert table_of(model) is None
    else:
        assert edited(model) == model
        # A setting that the model lacks is read from its text.
        bare = {x: y for x, y in model.to_dict().items() if x not in ("title", "require")}
        assert model_with(model.from_dict(bare), table_of(model)) == model


@pytest.mark.parametrize(
    "text",
    [
        "kind: process\nerrors: [time in h, b]\nprocess: a\n"
        "elements: {a: {type: work, errors: {time in h: 0.1}, time: 1.125}}",
        "kind: process\nerrors: [a, b]\nelements: {w: {type: work, errors: 0.1}}\nprocess: w",
        "kind: system\nmission_time: 5\ntop: a | b\ncomponents:\n"
        "  a: {weibull: {shape: 2, scale: 9, shift: 1}}\n  b: {triangle: [0.7, 0.8, 0.9]}",
        "kind: complex\nsystem: {components: {a: null, b: null}, top: a & b}\n"
        "allocation: {reliability: 0.9, time: 10, ranks: {a: 1, b: 2}}",
    ],
)
def test_what_no_column_holds_is_kept(text):
    assert edited(loads(text)) == loads(text)


def test_a_process_typed_into_a_blank_table():
    rows = [["pick", "робота", "10%", "", "90 s"], [""] * 6, ["look", "check", "", "2 * p", "0,5"]]
    result = edited(
        "process",
        rows,
        time_unit="min",
        parameters="p = 0,4",
        losses="error: 46, unfinished: 1",
        requirements="error_free >= 0,97; time.mean <= 120 s",
    ).evaluate()
    assert result.time.mean == pytest.approx(2 / 0.92)
    assert result.loss.mean == pytest.approx(1)
    assert [each.met for each in result.requirements] == [True, False]


def test_only_a_process_that_is_more_than_a_line_has_the_setting_process():
    assert "process" not in table_of(load("example:retail.yaml")).settings
    model = loads("kind: process\nelements: {a: {type: work, errors: 0.1}}\nprocess: repeat(a, 2)")
    assert edited(model, process="repeat(a, 3)").evaluate().error_free == pytest.approx(0.729)
    assert edited(model, process="").evaluate().error_free == pytest.approx(0.9)
    with pytest.warns(ModelWarning, match="'b' is not in the setting process"):
        edited(model, [["a", "work"], ["b", "work"]])


@pytest.mark.parametrize("kind", ["system", "complex"])
def test_a_blank_top_is_all_in_series(kind):
    model = edited(kind, [["pump a", "0,9"], ["valve", "", "1e-3"]], mission_time="100 h")
    result = model.evaluate()
    assert getattr(result, "system", result).reliability == pytest.approx(0.9 * math.exp(-0.1))
    assert table_of(model).settings["top"] == ""


def test_arcs_and_failures():
    graph = edited("graph", [["a", "a", "1/2", "1"], ["a", "b", "rest", "1"]])
    assert graph.evaluate().time.mean == pytest.approx(2)
    log = edited("failures", [["1"], [""], ["2,5"], ["4"], ["8"]])
    assert log.to_dict()["intervals"] == [1, 2.5, 4, 8]


@pytest.mark.parametrize(
    ("kind", "rows", "settings", "where", "message"),
    [
        ("process", [[""]], {}, (None, None, None), "fill in its first row"),
        ("process", [[""], ["a"]], {}, (1, 1, None), "choose a type"),
        ("process", [["", "work"]], {}, (0, 0, None), "fill in a name"),
        ("process", [[""], ["a", "work", "5"]], {}, (1, 2, None), "0.05 or 5%"),
        ("process", [["a", "work", "", "", "1,125"]], {}, (0, 4, None), "1.125 or 1125"),
        (
            "process",
            [["a", "work"], ["k", "check", "", "1", "", "fix"]],
            {},
            (1, 5, None),
            "rework",
        ),
        ("process", None, {"losses": "100"}, (None, None, "losses"), "name: value"),
        (
            "process",
            None,
            {"requirements": "time.mean < 1 h"},
            (None, None, "requirements"),
            "h as",
        ),
        (
            "process",
            None,
            {"requirements": "eror_free > 0.9"},
            (None, None, "requirements"),
            "mean",
        ),
        ("system", [["a"]], {}, (0, None, None), "fill in a reliability"),
        ("system", [["a", "", "0.1"]], {}, (None, None, "mission_time"), "fill in the mission"),
        ("complex", None, {"top": "part1 | x"}, (None, None, "top"), "'x'"),
        ("graph", [["a", "b", "0.5"]], {}, (0, None, None), "sum to 0.5"),
        ("failures", [["1"], [""], ["x"], ["3"]], {}, (2, 0, None), "not a number"),
    ],
)
def test_a_fault_knows_its_place(kind, rows, settings, where, message):
    with pytest.raises(CellError, match=message) as caught:
        edited(kind, rows, **settings)
    assert (caught.value.row, caught.value.column, caught.value.setting) == where


def test_the_answer_to_a_preview_loads_the_file(tmp_path):
    content = b"Ward 3\nWhat;Sort;Slips;Time, min\npick;work;0,1;2\nlabel;work;0,2;1\n"
    (tmp_path / "ward.csv").write_bytes(content)
    shown = preview(content, "ward.csv")
    assert shown.header == ["What", "Sort", "Slips", "Time, min"]
    assert shown.rows[0] == ["pick", "work", "0,1", "2"]
    assert shown.guesses == {"time": "Time, min"}
    answer = shown.guesses | {"name": "What", "type": "Sort", "errors: Slips": "Slips"}
    assert set(answer) <= set(shown.purposes)
    assert load(tmp_path / "ward.csv", columns=answer).evaluate().error_free == pytest.approx(0.72)
