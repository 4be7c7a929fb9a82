import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import relkit
from relkit import ModelError, ModelWarning
from relkit.files import loads
from relkit.software import Failures

TIMES = [3, 5, 5, 12, 30]


def table(text, **settings):
    return loads(text.replace("|", "\n"), name="log.csv", **settings)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Failures([3, 2, 0, 7, 18]),
        lambda: Failures(times=np.array(TIMES, np.int32)),
        lambda: Failures(times=pd.Series(TIMES, index=list("abcde"))),
        lambda: Failures(dates=[date(2026, 1, 1 + day) for day in TIMES], start="2026-01-01"),
        lambda: Failures(dates=np.datetime64("2026-01-01") + TIMES, start=date(2026, 1, 1)),
        lambda: Failures.from_frame(pd.DataFrame({" Failure_Time": TIMES, "who": "x"})),
        lambda: Failures.from_frame(pd.Series(TIMES, name="FT")),
        lambda: Failures.from_frame({"up": [3, 2, 0, 7, 18]}, columns={"interval": "up"}),
        lambda: table("FT,FN,IF|3,1,3|5,2,2|5,3,0|12,4,7|30,5,18"),
        lambda: table("Журнал||Інтервал, год;примітка|3,0;а|2;|0;|7;|18;"),
        lambda: table("IF,FT,note|3,,a|2,,|0,,|7,,|18,,|,,checked"),
        lambda: table("IF,FT|3,9|2,9|0,9|7,9|18,9", columns="IF"),
        lambda: table("time|3|2|0|7|18", columns={"interval": "time"}),
        lambda: table("IF,FT (ms),FT|3,3000,3|2,5000,5|0,5000,5|7,12000,12|18,30000,30"),
    ],
)
def test_every_way_to_give_the_same_failures(make):
    log = make()
    assert log.record.ends.tolist() == TIMES and log.record.counts is None
    assert Failures.from_dict(log.to_dict()).record.ends.tolist() == TIMES


@pytest.mark.parametrize(
    "text",
    [
        "end,count|7,5|14,0|28,2",
        "CFC,T|5,7|5,14|7,28",
        "FC,CFC,T,E|5,5,7,x|0,5,14,y|2,7,28,z",
        "time,failures|7,5|14,0|28,2",
        "interval,count|7,5|7,0|14,2",
        "Дата;Кількість відмов|15.03.2026;5|22.03.2026;0|05.04.2026;2",
        "end,count|2026-03-15,5|2026-03-22,0|2026-04-05,2",
    ],
)
def test_every_way_to_give_the_same_counts(text):
    record = table(text).record
    assert (record.ends.tolist(), record.counts.tolist()) == ([7, 14, 28], [5, 0, 2])


def test_dates_count_from_the_first_failure_and_say_so():
    log = table("date|2026-03-01 12:00|2026-03-02|2026-03-05").with_parameters(end="2026-03-09")
    assert (log.record.ends.tolist(), log.record.end) == ([0, 0.5, 3.5], 7.5)
    assert "counts from the first" in log.describe()


def test_a_time_of_day_joins_its_date():
    log = table("date,time|2026-03-01,6:00|2026-03-01,18:00:00|2026-03-05,12:00")
    assert log.record.ends.tolist() == [0, 0.5, 4.25]


def test_a_header_gives_the_unit():
    assert table("interval (h)|1|2|3").unit == "hours"


def test_rounded_columns_agree():
    assert table("IF,FT|1.33,1.33|1.33,2.67|1.33,4.00").record.n == 3


def test_an_end_within_rounding_of_the_last_failure_is_no_tail():
    assert Failures([0.1, 0.2, 0.3], end=0.6).record.tail == 0


def test_one_failure_in_each_uneven_period_is_a_list_of_times():
    text = "T,CFC|1,1|3,2|4,3|9,4|20,5"
    with pytest.warns(ModelWarning, match="columns: {end: T}"):
        assert table(text).times == (1, 3, 4, 9, 20)
    assert table(text, columns={"end": "T"}).counts == (1,) * 5


def test_a_gap_in_the_numbering_is_pointed_out():
    with pytest.warns(ModelWarning, match="line 4.*failure 4 follows 2"):
        table("FN,FT|1,3|2,5|4,9")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval|3|-2|5", "line 3.*negative"),
        ("interval|3|abc|5", "line 3.*not a number"),
        ("time|3|9|5|8|6", "line 4.*backwards.*line 6.*columns: {interval: time}"),
        ("time|-3|9|15", "line 2.*start"),
        ("date|2026-03-05|2026-03-01|2026-03-09", "line 3.*backwards"),
        ("end,count|1,4|2,1.5", "line 3.*whole number"),
        ("end,count|1,4|1,2", "line 3.*two periods"),
        ("end,count|1,4|2,|3,1", "line 3.*empty"),
        ("T,CFC|1,4|2,3", "line 3.*cannot fall"),
        ("T,FC,CFC|1,4,4|2,3,8", "line 3.*disagree.*7, not 8"),
        ("IF,FT|300,300|200,501|100,601", "line 3.*disagree.*columns: {time: FT}"),
        ("interval|3|4", "too few failures"),
        ("interval", "too few failures"),
        ("interval|0|0|0", "no time has passed"),
        ("FN,FC|1,4|2,3", "does not say when.*Add a column `period`"),
        ("IF,interval|1,1|2,2|3,3", "choose one"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(ModelError, match=f"log.csv.*{message}"):
        table(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("intervals: [1, 2, 3]|end: 5", "line 3: end: 5 is before the last failure, at 6"),
        ("intervals: [1, 2, 3]|end: 2026-01-01", "no dates"),
        ("intervals: [1, 2, 3]|start: 2026-01-01", "unit of the calendar"),
        ("dates: [2026-01-01, 2026-02-30, 2026-03-01]", "dates[2]: '2026-02-30' is not a date"),
        ("intervals: [1, 2, 3]|times: [1, 3, 6]", "keep one"),
        ("ends: [1, 2]|counts: [4]", "1 counts for 2 ends"),
        ("counts: [4, 3]", "counts go with ends"),
        ("title: x", "there are no failures"),
        ("times: [1, 2, 3]|models: [goel-okumato]", "did you mean 'goel-okumoto'"),
        ("ends: [1, 2]|counts: [4, 1]|models: [geometric]", "needs the time of each failure"),
        ("ends: [1, 2]|counts: [1e12, 1]", "over 5\u202f000\u202f000"),
        ("intervals: [1e308, 1e308, 1]", "another unit"),
    ],
)
def test_bad_files(keys, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        loads("kind: failures\n" + keys.replace("|", "\n"))


def test_a_fault_in_a_frame_names_its_cell():
    with pytest.raises(ModelError, match=r"row 2, column IF.*negative"):
        Failures.from_frame(pd.DataFrame({"IF": [1, -2, 3]}))
    with pytest.raises(ModelError, match=r"row 3, column IF.*empty"):
        Failures.from_frame(pd.DataFrame({"IF": [1, 2, None, 4]}))


def test_a_whole_frame_is_sent_to_from_frame():
    with pytest.raises(ModelError, match="from_frame"):
        Failures(pd.DataFrame({"IF": [1, 2, 3]}))


def test_a_blank_in_a_single_column_is_mentioned():
    with pytest.warns(ModelWarning, match="line 4: the row above has no value"):
        assert table("interval|3||5|9").record.n == 3


def test_a_workbook_needs_its_sheet_and_names_its_cells(tmp_path):
    path = tmp_path / "logs.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, column in {"good": [3, 2, 0, 7, 18], "bad": [3, -2, 1]}.items():
            book.add_worksheet(name).write_column(0, 1, ["IF", *column])
    with pytest.raises(ModelError, match=r"good.*bad"):
        relkit.load(path)
    assert relkit.load(path, sheet="good").record.ends.tolist() == TIMES
    with pytest.raises(ModelError, match=r"sheet bad.*B3.*negative"):
        relkit.load(path, sheet="bad")


def test_the_end_is_an_input():
    log = loads("kind: failures\nparameters: {stop: 40}\nend: stop\ntimes: [3, 5, 5, 12, 30]")
    swept = log.sweep(stop=[40, 60])["fits.crow-amsaa.parameters.beta"]
    assert list(swept) == pytest.approx(
        [5 / np.log(end / np.array(TIMES)).sum() for end in (40, 60)]
    )


def crow_beta(times, end):
    return len(times) / np.log(end / np.array(times)).sum()


def test_an_entry_may_be_a_parameter():
    log = loads("kind: failures\nparameters: {last: 18}\nintervals: [3, 2, 0, 7, last]")
    assert log.record.ends.tolist() == TIMES and log.to_dict()["intervals"][-1] == "last"
    swept = log.sweep(last=[8, 28])["fits.crow-amsaa.parameters.beta"]
    assert list(swept) == pytest.approx([crow_beta([*TIMES[:4], end], end) for end in (20, 40)])
    with pytest.raises(ModelError, match="whole number"):
        loads("kind: failures\nparameters: {k: 1.5}\nends: [1, 2]\ncounts: [4, k]")


def test_a_fuzzy_entry_is_cut_for_a_few_models_and_refused_for_all():
    times = [*TIMES[:4], {"interval": [20, 40]}]
    cuts = Failures(times=times, models=["crow-amsaa"]).evaluate().to_dict()
    beta = cuts["fits"]["crow-amsaa"]["parameters"]["beta"]
    expected = [crow_beta([*TIMES[:4], end], end) for end in (40, 20)]
    assert [beta["low"][0], beta["high"][0]] == pytest.approx(expected)
    with pytest.raises(ModelError, match="up to 3 under models"):
        Failures(times=times).evaluate()


def test_sensitivity_never_moves_the_end_before_the_last_failure():
    key = "fits.crow-amsaa.parameters.beta"
    found = Failures(times=TIMES, models=["crow-amsaa"]).sensitivity(key).to_frame()
    slope = found.set_index("input")["derivative"]["end"]
    assert slope == pytest.approx(-(crow_beta(TIMES, 30) ** 2) / 30, rel=1e-5)


@pytest.mark.parametrize("name", ["failures.yaml", "seeding.yaml", "checking.yaml"])
def test_templates_survive_saving(name, tmp_path):
    model = relkit.load(f"example:templates/{name}")
    relkit.save(model, tmp_path / name)
    assert relkit.load(tmp_path / name).evaluate().to_dict() == model.evaluate().to_dict()
