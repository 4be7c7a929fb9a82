"""A process as a table of steps."""

import pytest
import xlsxwriter

from relkit import ModelError, ModelWarning, load
from relkit.files import loads
from relkit.process import Check, Process, Rework, Work, inspect, retry

HEADER = "Step,Type,Errors,Detect,Remove,Time,If rejected,Max cycles,Share\n"
A, B, R = "a,work,0.1,,,2\n", "b,work,0.2,,,3\n", "r,rework,,,0.5,4\n"


def check(name, action="", cycles="", share=""):
    return f"{name},check,,0.8,,1,{action},{cycles},{share}\n"


def steps(*rows):
    return loads(HEADER + "".join(rows), name="steps.csv")


@pytest.mark.parametrize(
    ("rows", "expression"),
    [
        ([A, B], "a >> b"),
        ([A, check("k"), B, check("m")], "retry(a, k) >> retry(b, m)"),
        ([A, B, check("k", "redo b", 3)], "a >> retry(b, k, max_cycles=3)"),
        ([A, check("k"), check("m", "Redo a")], "retry(retry(a, k), m)"),
        ([A, B, check("k", "redo b"), check("m", "redo a")], "retry(a >> retry(b, k), m)"),
        ([R, A, check("k", "fix r", "", "30%")], "a >> inspect(k, r, share=0.3)"),
        ([A, check("k", "fix r and recheck", 2), R], "a >> rework_loop(k, r, max_cycles=2)"),
        ([A, check("k", "fix r"), R, B, check("m")], "a >> inspect(k, r) >> retry(b, m)"),
        ([A, check("k", "fix r"), R, check("m", "redo a")], "retry(a >> inspect(k, r), m)"),
        ([A, B, check("k", "повторити з a")], "retry(a >> b, k)"),
        ([A, check("k", "виправити «r» і перевірити знову"), R], "a >> rework_loop(k, r)"),
        ([A, check("k", "брак")], "retry(a, k, max_cycles=1)"),
    ],
)
def test_the_rows_give_the_expression(rows, expression):
    assert steps(*rows).to_dict()["process"].replace(".0", "") == expression


def test_a_scrapped_item_is_unfinished_and_spends_no_more():
    result = steps(A, check("k", "scrap"), B).evaluate()
    assert result.outcomes["unfinished"] == pytest.approx(0.1 * 0.8)
    assert result.time.mean == pytest.approx(2 + 1 + 0.92 * 3)


def test_the_first_row_may_scrap():
    model = loads("step,type,detect,false alarm,if rejected\nk,check,1,5%,scrap\n")
    assert model.evaluate().outcomes["unfinished"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([A, B, check("k"), check("m", "redo b")], "line 5.*lines 3 to 5 overlaps.* lines 2 to 4"),
        ([A, check("k"), check("m")], "line 4.*follows another.*redo a"),
        ([check("k"), A], "line 2.*no step above"),
        ([A, check("k", "redo b"), B], "line 3.*'b' is not above"),
        ([A, check("k", "redo z")], "line 3.*no step is called 'z'"),
        ([A, check("k", "fix a")], "line 3.*fix needs a rework"),
        ([A, check("k", "fix"), R], "line 3.*as in fix r"),
        ([A, check("k", "fix r"), R, check("m", "redo r")], "line 5.*not a step in the line"),
        ([A, check("k", "ask")], "line 3.*redo STEP"),
        ([A, check("k", "redo a", "", 0.5)], "line 3, column 'Share'.*only with fix"),
        ([A, check("k", "fix r", 3), R], "line 3, column 'Max cycles'.*only with redo"),
        ([A, check("k", "redo a", "many")], "line 3, column 'Max cycles'.*write a number"),
        (["a,work,0.1,,,2,scrap\n"], "line 2.*only a check rejects"),
        (["a,work,0.1,0.9\n"], "line 2, column 'Detect'.*has no detect"),
    ],
)
def test_a_faulty_table_is_refused_at_its_cell(rows, message):
    with pytest.raises(ModelError, match=message):
        steps(*rows)


def test_a_table_without_types_is_not_taken_for_failures():
    with pytest.raises(ModelError, match="needs a column 'type'"):
        loads("Step;Errors;Time, min\na;0,1;2\n")


def test_a_rework_that_no_check_names_gives_a_warning():
    with pytest.warns(ModelWarning, match="done to every item.*fix r"):
        steps(A, check("k"), R)


UKRAINIAN = [
    ["Крок", "Тип", "Помилки: доза", "Помилки: ліки", "Виявлення", "Час, хв", "Що далі"],
    ["запис рецепта", "робота", "", 0.1, "", 2, ""],
    ["добір", "робота", 0.2, "", "", 3, ""],
    ["огляд", "контроль", "", "", 1, 1, "повторити запис рецепта"],
]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_ukrainian_table_with_its_own_header_for_rejects(suffix, tmp_path):
    path = tmp_path / f"аптека{suffix}"
    if suffix == ".csv":
        text = "\n".join(";".join(str(x).replace(".", ",") for x in row) for row in UKRAINIAN)
        path.write_text(text, encoding="cp1251")
    else:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(UKRAINIAN):
                sheet.write_row(index, 0, row)
    model = load(path)
    assert model.evaluate().time.mean == pytest.approx(6 / (0.9 * 0.8))
    assert model.errors == ("доза", "ліки")
    assert "Що далі (as if_rejected)" in model.account


def test_a_model_file_adds_requirements_and_losses(tmp_path):
    (tmp_path / "s.csv").write_text(HEADER + A + check("k", "redo a", "n"))
    text = "kind: process\nelements: s.csv\nparameters: {n: 1}\nlosses: {error: 100}\n"
    result = loads(text + "require: [error_free >= 0.95]", folder=tmp_path).evaluate()
    assert result.loss.mean == pytest.approx(100 * 0.1 * 0.2)
    assert [each.met for each in result.requirements] == [False]


def test_an_expression_in_the_model_file_overrules_the_rows(tmp_path):
    (tmp_path / "s.csv").write_text("step,type,errors,time,share\na,work,0.1,2,0.5\n")
    with pytest.warns(ModelWarning, match="'share' are left out"):
        model = loads("kind: process\nelements: s.csv\nprocess: repeat(a, 2)", folder=tmp_path)
    assert model.evaluate().error_free == pytest.approx(0.81)


def test_the_template():
    assert load("example:templates/steps.csv").to_dict()["process"].startswith('retry("copy the')


def test_checks_in_a_row_are_nested_loops():
    work, first, second = Work("w", errors=0.2), Check("k", detect=0.5), Check("m", detect=0.75)
    model = Process(retry(work, first >> second))
    assert model.evaluate().error_free == pytest.approx(0.8 / (0.8 + 0.2 * 0.5 * 0.25))
    assert Process.from_dict(model.to_dict() | {"process": "retry(w, k >> m)"}) == model
    with pytest.raises(ModelError, match="its own loop"):
        retry(work, first >> second, max_cycles=2)
    with pytest.raises(ModelError, match="takes one check"):
        inspect(first >> second, Rework("r", remove=1))
    with pytest.raises(ModelError, match="not a step by itself"):
        Process(first >> second)
