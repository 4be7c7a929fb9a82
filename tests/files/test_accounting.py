"""Every cell is used, or the user is told of it, and each cure that a message names works."""

import json
import re
import warnings
from itertools import accumulate
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from support.commands import relkit as run_command

import relkit
from relkit import ModelError, ModelWarning
from relkit.core.errors import LimitError
from relkit.files import loads, read_plain_data
from relkit.report.name_lists import read_class
from relkit.report.notebooks import bind, read_notebook
from relkit.software import Failures
from relkit.view import Workbench

pytestmark = pytest.mark.filterwarnings("error")

AS_TYPED = Path(__file__).parents[1] / "cases" / "as-typed"
SYSTEM = "kind: system\nmission_time: 1000\ncomponents: {}\ntop: x1 & x2"
PROCESS = "kind: process\nelements: {}\nprocess: retry(w, c)"


def bare(text, **settings):
    return loads(text.replace("|", "\n"), name="t.csv", **settings)


def told(read):
    """What `read` gives, or None if it refuses, and every message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model, refusal = read(), []
        except ModelError as error:
            model, refusal = None, [str(error)]
    return model, " ".join([*(str(each.message) for each in caught), *refusal])


def cures(message):
    found = re.findall(r"(columns): (\{.*?\})|(rows): ([\w-]+)", message)
    return [{a or c: read_plain_data(b or d)} for a, b, c, d in found]


@pytest.fixture
def named(tmp_path):
    """The data of a model that names a table, which is a text or a function that fills a sheet."""

    def read(model, table, **settings):
        path = tmp_path / ("t.xlsx" if callable(table) else "t.csv")
        if callable(table):
            with xlsxwriter.Workbook(path) as book:
                table(book.add_worksheet())
        else:
            path.write_text(table.replace("|", "\n"), "utf-8")
        return loads(model.format(path.name), folder=tmp_path, **settings).to_dict()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Week,Failures|1,9|2,14|3,11",
        "Week #,Bugs found|14,9|15,14|16,11",
        "week,number of defects|52,9|1,14|2,11",
        "Day,errors per day|0,9|1,14|2,11",
        "Тиждень;Кількість помилок|Тиждень 1;9|Тиждень 2;14|Тиждень 3;11",
        "№ тижня;Виявлено дефектів|1;9|2;14|3;11",
        "Month,Defects|2025-11,9|2025-12,14|2026-01,11",
        "Week,Defects|2026-W05,11|2026-W04,14|2026-W03,9",
        "Day,Cumulative defects|1,9|2,23|3,34",
        "Day,Failures so far|1,9|2,23|3,34",
        "Місяць;Дефекти|Січень 2026;11|Грудень 2025;14|Листопад 2025;9",
        "Week,Failures,,Week,Failures|1,9,,3,11|2,14",
        "Тиждень;Кількість відмов;|;за тиждень;всього|1;9;9|2;14;23|3;11;34",
        "Week starting,Defects|2026-02-06,9|2026-02-07,14|2026-02-08,11",
        "Інтервал, год;Число відмов|0-1;9|1–2;14|2-3;11",
        "from,to,count|0,1,9|1,2,14|2,3,11",
        "time,fault|1,9|1,14|1,11",
        '"","time","fault"|"1",1,9|"2",1,14|"3",1,11',
        "time,fault,indicator|1,8,1|1,13,0|0,0,1|1,11,0",
        "Date,Opened|2026-02-06,9|2026-02-07,14|2026-02-08,11",
        "Date,Qty|2026-02-08,11|2026-02-07,14|2026-02-06,9",
        "Week;1;2;3|Failures;9;14;11",
        "Week,Failures|1,9|2,14||WEEK,failures|3,11",
    ],
)
def test_ways_to_keep_counts(text):
    record = bare(text).record
    assert (record.ends.tolist(), record.counts.tolist()) == ([1, 2, 3], [9, 14, 11])


@pytest.mark.parametrize(
    "text",
    [
        "№;Інтервал;;№;Інтервал|1;2;;4;9|2;5;;5;14|3;1",
        "Варіант 7|i;1;2;3|Δt;2;5;1|i;4;5|Δt;9;14",
        "Log|interval|2|5|Page 2|interval|1|9|14",
        "Iнтервал ti, год|2|5|1|9|14||Виконав: студент групи 12",
        "time,fault,indicator|2,0,1|3,0,0|2,0,1|1,0,1|9,0,1|14,0,1",
        "Bug ID,interval|1007,2|1002,5|1010,1|1044,9|1051,14",
        "interval, 10^3 h|0.002|0.005|0.001|0.009|0.014",
    ],
)
def test_ways_to_keep_intervals(text):
    assert bare(text).intervals == (2, 5, 1, 9, 14)


@pytest.mark.parametrize(
    "text",
    [
        "Summary,Issue id,Status,Labels,Created,Sprint,Sprint|c,13,New,errors,09/Mar/26 9:15 AM,S1,"
        "S2|b,12,New,,04/Mar/26 9:15 AM,S1,|a,11,Done,,02/Mar/26 9:15 AM,S1,",
        "Bug ID,Component,Changed,Opened|7,UI,2026-05-01,2026-03-04 01:15:00 PST"
        "|9,UI,2026-04-01,2026-03-09 02:15:00 PDT|3,UI,2026-06-01,2026-03-02 11:15:00 EET",
        'number,body,created_at|3,"\x1b[31mFAIL\x00|# again",2026-03-09T09:15:00Z'
        "|2,,2026-03-04T09:15:00Z|1,,2026-03-02 09:15:00 +0000 UTC",
        json.dumps([{"id": day, "createdAt": f"2026-03-0{day}T09:15:00Z"} for day in (9, 4, 2)]),
        json.dumps({"issues": [{"fields": {"created": f"2026-03-0{x} 09:15"}} for x in (9, 2, 4)]}),
    ],
    ids=["Jira", "Bugzilla", "GitHub", "GitHub JSON", "Jira JSON"],
)
def test_exports_of_trackers(text):
    assert bare(text).to_dict()["dates"] == [f"2026-03-0{day} 09:15:00" for day in (2, 4, 9)]


@pytest.mark.parametrize(
    ("text", "words", "failures", "after_each_cure"),
    [
        ("Date,Tickets|2026-02-06,9|2026-02-08,1|2026-02-20,2", "left out", 3, [12, 3]),
        ("Дата;Тікети|1.2.26;9|8.2.26;4|15.2.26;1|22.2.26;8", "read as the count", 22, [22, 4]),
        ("Date,A1,B1|1.2.26,9,1|8.2.26,4,1|15.2.26,1,0|22.2.26,8,3", "choose one", None, [22, 4]),
        ("Week,Hours,Failures|1,40,9|2,35,4|3,60,1", "'Hours' are left out", 14, [14, 14]),
        ('"Hours, net",Failures|40,9|35,4|60,1', "length of each step", None, [14]),
        ("Uptime|3|5|9|12", "since the start", None, [4, 4]),
        ("time,failures|7,3|5,4|7,1", "backwards", None, [8]),
        ("Interval,Failures|1,9|2,4|3,1|4,0", "always rises", 14, [14, 14]),
        ("time,failures|10,1|25,2|70,3|200,4|450,5", "one failure", 5, [15]),
        ("Day,Total bugs|1,3|2,5|3,8", "running total", 8, [8, 16]),
        ("Week,A1,B1,All|1,2,7,9|2,1,3,4|3,0,1,1", "'All' is read as the count", 14, None),
        ("time;fault|1;4|2;3|3;2|5;1", "always rises", 10, [10, 10]),
        ("Date,Downtime (min)|1.2.26,30|2.2.26,5|3.2.26,60|4.2.26,15", "left out", 4, [4]),
        ("Sprint,Bugs|S1,9|S2,4|S3,1|All sprints,14", "totals in line 5", 14, [14]),
        ("Day,Bugs|1,3|2,5|3,9|4,11|5,12|6,12", "never fall", 52, [12, 52]),
        ("Інтервал;Інтервал|2;9|5;14|1;3|7;", "may both be", None, [4, 3]),
        ("interval|1|2|3||end,count|10,4|20,1", "2 tables", None, [3, 5]),
        ("A|№;IF|1;2|2;5|3;1|B|№;IF|1;7|2;9|3;9|4;8", "2 tables", None, [3, 4, 7]),
        ("Monday|IF|2|5|1||Tuesday|IF|7|9|9|8", "repeated", 7, [7, 3, 4]),
        ("Hours of test;500||№;IF|1;2|2;5|3;9", "numbers in line 1", 3, [3]),
        ("№;IF|1;2|2;5|3;9|MTBF;5,3", "totals in line 5", 3, [3]),
        ("IF|2|5|9|1|3|20", "sum of the rows above", 6, [6]),
        ("№;IF|4;20|3;9|2;5|1;1", "put in the order", 4, [4]),
        ("date|2026-03-05|2026-03-01|2026-03-09", "backwards", None, [3]),
        ("Changed|2026-03-05|2026-03-01|2026-03-09", "If the dates", None, [3]),
        ("Issue Type,Created|Bug,1.2.26|Story,3.2.26|Bug,9.2.26", "marked Story", 3, [3]),
    ],
)
def test_each_cure_reads_the_file_in_silence(text, words, failures, after_each_cure):
    def count(model):
        return len(model.dates) if model.dates else model.record.n

    model, message = told(lambda: bare(text))
    assert words in message
    assert (model and count(model)) == failures
    if after_each_cure:
        assert [count(bare(text, **cure)) for cure in cures(message)] == after_each_cure


def test_naming_one_column_keeps_the_others():
    log = bare("Week,Failures|1,9|2,14|3,11", columns={"interval": "Week"})
    assert (log.ends, log.counts) == ((1, 3, 6), (9, 14, 11))


def test_a_fault_names_its_own_cell_wherever_the_row_went():
    for text, place in {
        "date,count|2026-03-09,1|2026-03-04,2|2026-03-02,-3": "line 4, column 'count'",
        "i;1;2;3|IF;2;-5;9": "line 2, column 3",
        "№;IF;№;IF|1;2;3;-9|2;5;4;1": "line 2, column 4",
        ";a;b|a;0;1|b;-0,5;1,5": "line 3, column 'a'",
    }.items():
        with pytest.raises(ModelError, match=place):
            bare(text)


def test_subtotals_are_not_failures():
    with pytest.warns(ModelWarning, match="totals in lines 4, 7"):
        log = bare("№;IF|1;2|2;5|Разом за день;7|3;9|4;11|Разом за день;20")
    assert log.intervals == (2, 5, 9, 11)


def test_the_account_tells_what_was_read_and_what_was_not():
    log = bare("Release 2|Date,Defects,Owner|2026-02-06,9,Ann|2026-02-13,14,Bo")
    assert log.account == (
        "Read from t.csv, lines 3 to 4: 23 failures in 2 periods, from Date and Defects (as count)."
        " Left out: the text in line 1; the column Owner."
    )
    assert log.with_parameters(end=20).account == log.account
    assert Failures([1, 2, 3]).account == ""


def test_a_frame_is_held_to_the_same_account():
    frame = pd.DataFrame({"Week": [1, 2, 3], "Defects": [9, 4, 1], "Hours": [40, 35, 60]})
    with pytest.warns(ModelWarning, match="numbers under 'Hours'"):
        assert Failures.from_frame(frame).counts == (9, 4, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3|5|9|12", "has no header"),
        ("a,b,c|x,y,z", "does not show what this table holds"),
        ("from,to,time|a,b,3", "need a column 'probability'"),
        ("Week|1|2|3", "no column gives the failures"),
        ("from,to|a,b\x07|b,c", "line 2, column 'to': remove the control character"),
        ("from,to|a,#REF!|b,c", "line 2, column 'to': the formula"),
        ("period,count|0-10,4|20-30,1", "line 3.*starts at 20, but the one before ends at 10"),
    ],
)
def test_a_refusal_gives_the_true_cause(text, message):
    with pytest.raises(ModelError, match=message):
        bare(text)


@pytest.mark.parametrize("rows", ["s,t|t,5", "s,m|m,h", "a,b||s,end|1,2", "a,source|source,target"])
def test_a_vertex_may_have_the_name_of_a_header_or_a_unit(rows):
    arcs = bare(f"from,to|{rows}").structure.arcs
    assert [f"{arc.source},{arc.target}" for arc in arcs] == list(filter(None, rows.split("|")))


@pytest.mark.parametrize(
    ("header", "key", "factor"),
    [
        *[
            (f"Елемент;{title}", "rate", 1e-6)
            for title in (
                *("λ·10^6, 1/год", "λ×10⁻⁶", "λ, 10-6 1/год", "λ (×1e-6)", "λi·10-6", "λ x10^-6"),
                *("Failure rate per million hours", "Інтенсивність відмов λ, 10^-6 год^-1"),
                *("λ, 1/10^6 год", "λ|;×10^-6", "λ, fpmh"),
            )
        ],
        (";×10^-6|Елемент;λ", "rate", 1e-6),
        ("Елемент;λ, FIT", "rate", 1e-9),
        ("name;Failure rate (%/1000 h)", "rate", 1e-5),
        ("name;λ, відмов на млн год", "rate", 1e-6),
        ("Елемент;lambda (1/1000 h)", "rate", 1e-3),
        ("Елемент;Q(t), ‰", "failure_probability", 1e-3),
        (";%|Елемент;Ймовірність Q", "failure_probability", 1e-2),
    ],
)
def test_multipliers(named, header, key, factor):
    components = named(SYSTEM, f"{header}|x1;2,5|x2;4")["components"]
    assert [each[key] for each in components.values()] == pytest.approx([2.5 * factor, 4 * factor])


@pytest.mark.parametrize(
    "table",
    ["Відмови, ×10^-6 1/год|№;name;λ|1;x1;2,5|2;x2;4", "name;λ|x1;2,5|x2;4||* усі ×10^-6"],
)
def test_a_multiplier_in_a_title_or_a_footnote_is_applied_with_a_warning(named, table):
    with pytest.warns(ModelWarning, match="outside the header is applied to 'λ'"):
        assert named(SYSTEM, table)["components"]["x2"] == {"rate": 4e-6}


def test_a_power_of_ten_in_a_title_may_be_no_multiplier(named):
    rows = "|name;λ|x1;2e-6|x2;4e-6"
    assert named(SYSTEM, "Target: under 2×10^-3" + rows)["components"]["x2"] == {"rate": 4e-6}
    with pytest.warns(ModelWarning, match="is not applied"):
        assert named(SYSTEM, "Target 10^-3" + rows)["components"]["x2"] == {"rate": 4e-6}


@pytest.mark.parametrize(
    ("above", "cell", "message"),
    [
        (";;×10^-3", "5", "may be meant for 'errors.b' too"),
        ("All ×10^-3", "5", "which columns it is for"),
        (";;×10^-3;×10^-3", "{interval: [4, 6]}", "not applied here"),
    ],
)
def test_a_multiplier_in_doubt_is_refused(named, above, cell, message):
    with pytest.raises(ModelError, match=message):
        named(PROCESS, f"{above}|name;type;errors.a;errors.b;detect|w;work;{cell};2|c;check;;;0,9")


@pytest.mark.parametrize("table", ["λ;note|x1;2;×10^-6|x2;4", "mttf;unit|x1;2;years|x2;400;h"])
def test_a_column_of_units_is_not_passed_over(named, table):
    with pytest.raises(ModelError, match="in a column of its own"):
        named(SYSTEM, f"name;{table}")


def test_a_count_that_is_merged_over_two_periods_is_not_counted_twice(named):
    def fill(sheet):
        sheet.write_column("A1", ["Week", 1, 2, 3])
        sheet.write_column("B1", ["Failures", 12])
        sheet.merge_range("B3:B4", 9)

    with pytest.raises(ModelError, match="cell B4: this cell is merged"):
        named("kind: failures\ndata: {}", fill)


def test_unknown_numbers_beside_a_whole_table_give_a_warning(named):
    table = "name;p;Ціна|x1;0,9;20|x2;0,8;15"
    data, message = told(lambda: named(SYSTEM, table))
    assert data["components"] == {"x1": 0.9, "x2": 0.8}
    assert [named(SYSTEM, table, **cure) for cure in cures(message)] == [data]
    with pytest.raises(ModelError, match="give each copy its own row"):
        named(SYSTEM, table.replace("Ціна", "Кількість"))


def test_cells_merged_across_columns(named):
    def fill(sheet):
        sheet.merge_range("C1:D1", "×10^-3")
        sheet.write_row(
            "A2",
            ["name", "type", "errors.a", "errors.b", "detect.a", "detect.b", "time", "time_sd"],
        )
        sheet.merge_range("A3:H3", "Stage one")
        sheet.write_row("A4", ["w", "work", 5, 2, "", "", 4, 1])
        sheet.write_row("A5", ["c", "check"])
        sheet.merge_range("E5:F5", 0.9)
        sheet.merge_range("G5:H5", 3)

    assert named(PROCESS, fill)["elements"] == {
        "w": {"type": "work", "errors": {"a": 0.005, "b": 0.002}, "time": {"mean": 4, "sd": 1}},
        "c": {"type": "check", "detect": {"a": 0.9, "b": 0.9}, "time": 3},
    }


def test_hidden_rows_and_columns_and_other_sheets(tmp_path):
    path = tmp_path / "log.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("prices").write_column("A1", ["price", 12])
        sheet = book.add_worksheet("log")
        sheet.write_column("A1", ["time", 2, 5, 9, 14, 30])
        sheet.write_column("B1", ["FN", 1, 2, 3, 4, 5])
        sheet.set_row(5, options={"hidden": True})
        sheet.set_column("B:B", options={"hidden": True})
    log, message = told(lambda: relkit.load(path))
    assert log.times == (2, 5, 9, 14, 30)
    for words in ("hidden row 6 is read too", "'FN' is hidden", "numbers on prices", "sheet: log"):
        assert words in message
    with pytest.warns(ModelWarning, match="'FN' is hidden"):
        assert relkit.load(path, sheet="log", rows="visible").times == (2, 5, 9, 14)


def test_a_row_that_is_repeated_without_end_is_refused():
    with pytest.raises(LimitError, match=r"two-million-rows\.ods.*1\u202f048\u202f576 rows"):
        relkit.load(AS_TYPED / "two-million-rows.ods")


@pytest.mark.parametrize(
    "text",
    [
        ";A;B;C|A;0;0,5;0,5|B;0,2;;0,8|C;0;0;1",
        "Матриця переходів||з/до;A;B;C|A;-;50%;50%|B;0,2;0;0,8|C;0;0;0",
        '"A","B","C"|"A",0,0.5,0.5|"B",0.2,0,0.8|"C",0,0,1',
        "P, %;A;B;C|A;0;50;50|B;20;0;80|C;0;0;100",
        "×10^-1;A;B;C|A;0;5;5|B;2;0;8|C;0;0;10",
        ",C,A,B|A,0.5,0,0.5|B,0.8,0.2,0|C,1,0,0",
    ],
)
def test_a_matrix_of_transitions(text):
    arcs = {(x["from"], x["to"]): x["probability"] for x in bare(text).to_dict()["arcs"]}
    arcs.pop(("C", "C"), None)
    assert arcs == {("A", "B"): 0.5, ("A", "C"): 0.5, ("B", "A"): 0.2, ("B", "C"): 0.8}


def test_a_matrix_of_rates(named):
    """Two in parallel with repair last (3λ + μ) / 2λ² on average."""
    text = "state,2,1,0|2,-2,2,0|1,5,-6,1|0,0,0,0"
    assert bare(text).evaluate().time.mean == pytest.approx((3 + 5) / 2)
    assert named("kind: graph\nstart: '2'\narcs: {}", text) == bare(text).to_dict()
    with pytest.raises(ModelError, match=r"line 3, column '1'.*should be -6"):
        bare(text.replace("-6", "-7"))


def test_a_slip_in_a_matrix_does_not_change_its_kind():
    with pytest.raises(ModelError, match=r"line 3.*sum to 0\.9"):
        bare(";A;B;C|A;0;0,5;0,5|B;0,2;0;0,7|C;0;0;1")


def test_a_matrix_of_adjacency_keeps_its_lone_blocks(named):
    text = ",a,b,c,d|a,0,1,0,0|b,0,0,2,0|c,0,0,0,0|d,0,0,0,0"
    structure = bare(text).structure
    assert structure.blocks == ("a", "b", "c", "d")
    assert [(x.source, x.target, x.multiplicity) for x in structure.arcs] == [
        ("a", "b", 1),
        ("b", "c", 2),
    ]
    assert named("kind: complex\nstructure: {}", text) == bare(text).to_dict()


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(0, 5), st.booleans()), min_size=3, max_size=9)
)
def test_the_layout_of_rsrat_keeps_every_failure_and_all_the_time(rows):
    text = "time,fault,indicator|1,0,1|2,0,1|3,0,1|" + "|".join(
        f"{t},{n},{i:d}" for t, n, i in rows
    )
    record = bare(text).record
    assert record.n == 3 + sum(n + i for _, n, i in rows)
    assert record.end == 6 + sum(t for t, _, _ in rows)


@given(
    st.lists(st.integers(1, 99), min_size=6, max_size=9),
    st.integers(0, 9),
    st.sampled_from(["time", "FT|", "|time", "|Part two|time", "|end,count", "|Total"]),
)
def test_no_interruption_loses_failures_in_silence(intervals, where, interruption):
    times = list(accumulate(intervals))
    rows = ["time", *map(str, times)]
    rows.insert(where + 1, interruption)
    log, message = told(lambda: bare("|".join(rows)))
    assert message or log.times == tuple(times)


@given(
    st.lists(
        st.sampled_from(
            [
                *"|||;;;0129ab№%p",
                *("0,5", "-1", "from", "to", "time", "IF", "Week", "date", "1.2.26", "count"),
                *("fault", "indicator", "×10^-3", "Total", "0-1"),
            ]
        ),
        max_size=40,
    )
)
def test_any_table_gives_a_model_or_a_message(pieces):
    model, message = told(lambda: bare("".join(pieces)))
    assert "t.csv" in (model.account if model else message)


def test_the_command_shows_the_account_and_takes_the_rows(tmp_path):
    (tmp_path / "t.csv").write_text("interval\n1\n2\n3\n\nWeek,Bugs\n1,4\n2,1\n")
    done = run_command("eval", "t.csv", "--rows", "6-8", folder=tmp_path)
    assert done.stdout.startswith("Read from t.csv, lines 7 to 8: 5 failures in 2 periods")


def test_the_workbench_shows_the_account():
    bench = Workbench(AS_TYPED / "defects-by-date.csv", kinds=["failures"])
    assert "62 failures in 12 periods, from Date and Defects" in bench.editor().status.value


def test_an_input_called_rows_is_still_a_parameter_of_a_report(tmp_path):
    path = tmp_path / "m.yaml"
    path.write_text("kind: system\nparameters: {rows: 0.5}\ncomponents: {a: rows}\ntop: a")
    _, model = bind(read_notebook("gl-models"), {"model": str(path), "rows": "0.9"})
    assert model.evaluate().reliability == pytest.approx(0.9)


def test_a_class_list_is_held_to_the_same_account(tmp_path):
    path = tmp_path / "class.csv"
    path.write_text("name,task\nA,7\nB,3\nname,task\nC,5\n\nВикладач: ________\n", "utf-8")
    with pytest.warns(ModelWarning) as caught:
        assert [each.name for each in read_class(path, None)] == ["A", "B", "C"]
    signature, column = (str(each.message) for each in caught)
    assert "left out as no student: 'Викладач: ________'" in signature
    assert re.search(r"numbers under 'task'.*`variant`", column)
