from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit.core.columns import fold
from relkit.core.errors import LimitError, ModelError, ModelWarning
from relkit.files.tables.reader import parse_table
from relkit.files.tables.settings import Settings


def table(text, **settings):
    known = {"name", "time", "date", "cost", "count"}
    return parse_table(text.encode(), "t.csv", Settings(**settings), lambda x: fold(x) in known)


@pytest.mark.parametrize(
    "text",
    [
        "name,time\n007,0.5\nб в,1200",
        "name;time\r\n007;0,5\r\nб в;1200\r\n",
        "name\ttime\n007\t0,5\nб в\t1 200\n",
        "name|time\n007|1/2\nб в|1.2e3\n",
        'name time\n007   .5\n"б в" 1200\n',
        "sep=;\nname;time\n007;50%\nб\xa0в;1\xa0200\n",
        '"name","time"\n"007","0,5"\n"б в","1.200"\n',
        'name,time\n007,0.5\nб в,"1,200"\n',
        "name;time\n007;5,0E-01\nб в;1.200,00\n",
        "name;time\n007;+0.5\nб в;1'200\n",
        "  NAME , Time \n 007 , 0.5 \n б в , 1200 \n",
        'Name;"Time, h"\n007;0,5\nб в;1200\n',
        "Name;Time, h\n007;0,5\nб в;1200\n",
        "Times, by step, 2026\n\nname;time\n007;0,5\nб в;1200\n",
        "Time\nname,time\n007,0.5\nб в,1200\n",
        ",,,\n,name,,time,\n,,,\n,007,,0.5,\n\n,б в,,1200,\n,,,\n",
        "# name, time, cost\n#\nname,time\n007,0.5\n# a remark, too, here\nб в,1200\n",
        'time,name,note\n0.5,007,"two\nlines; ""quoted"""\n1200,б в\n',
    ],
)
def test_each_way_of_saving_gives_the_same_table(text):
    read = table(text)
    assert read.texts(read.find("name")) == ["007", "б в"]
    assert read.numbers(read.find("time")) == [0.5, 1200]


@pytest.mark.parametrize(
    "header", ["time", "Time, h", "Log, day 1\ntime", "time (h)", "Date:;2026-03-04\nBy;Ann\ntime"]
)
def test_one_column_keeps_its_decimal_commas(header):
    assert table(f"{header}\n1,5\n2,25\n").numbers(0) == [1.5, 2.25]


@pytest.mark.parametrize(
    "rows", ["1;2\n2;3,5\nTotal;9\nAverage;2,75", "a;2\nb;3,5\nРазом:;5,5", ";2\n;3,5\nsum;"]
)
def test_totals_are_not_data(rows):
    with pytest.warns(ModelWarning, match="totals in lines? 4"):
        assert table(f"name;time\n{rows}").numbers(1) == [2, 3.5]


def test_a_component_may_be_called_sum():
    assert table("name,time\na,2\nb,3\nsum,4").numbers(1) == [2, 3, 4]


def test_a_header_is_found_without_known_names():
    read = parse_table("Group 3\n\nstudent;p;q\nІра;0,1;007\n", "t.csv")
    assert read.header == ("student", "p", "q")
    assert (read.values(0), read.values(1), read.texts(2)) == (["Іра"], [0.1], ["007"])


@pytest.mark.parametrize(
    "text",
    [
        "time\n1,234\n5",
        'time,name\n"1,234",1.2',
        "time;name\n1.234;a",
        "time\n1,234\n1.234",
        "time\n1.200\n45",
    ],
)
def test_a_doubtful_mark_names_the_setting(text):
    with pytest.raises(ModelError, match=r"line 2, column 'time'.*decimal: comma"):
        table(text).numbers(0)


@pytest.mark.parametrize(
    ("text", "settings", "first"),
    [
        ("time\n1,234", {"decimal": "comma"}, 1.234),
        ("time\n1,234", {"decimal": "point"}, 1234),
        ("time\n1.234", {"decimal": ","}, 1234),
        ("time\n1.234", {}, 1.234),
        ("time\n1,234\n2,5", {}, 1.234),
        ("time\n1,234\n1,234,567", {}, 1234),
        ("time;cost\n1,234;0,5", {}, 1.234),
        ("time\n1 234,567", {}, 1234.567),
        ("time\n−0,125", {}, -0.125),
        ("time, %\n7", {}, 0.07),
        ("time (%)\n7%", {}, 0.07),
        ("time;name\n—;a", {}, None),
    ],
)
def test_what_settles_a_number(text, settings, first):
    assert table(text, **settings).numbers(0)[0] == first


@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=5),
    st.sampled_from([".,", ",.", " ,", "'."]),
    st.integers(0, 4),
)
def test_grouped_numbers_are_read_rightly_or_not_at_all(wholes, marks, places):
    numbers = [whole / 10**places for whole in wholes]
    cells = [f"{each:,.{places}f}".translate(str.maketrans(",.", marks)) for each in numbers]
    text = "time;name\n" + "".join(f"{cell};a\n" for cell in cells)
    assert table(text, decimal=marks[1]).numbers(0) == numbers
    try:
        assert table(text).numbers(0) == numbers
    except ModelError as error:
        assert "decimal: comma" in error.problem


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_0", "$5", "1,2,3", "1/0", "#DIV/0!"])
def test_what_is_not_a_number_names_its_cell(cell):
    with pytest.raises(ModelError, match=r"t\.csv, line 4, column 'time'"):
        table(f"name;time\na;1\n\nb;{cell}").numbers(1)


def test_one_cell_can_be_read_beside_a_faulty_one():
    read = table("time\n1,234\n5%")
    assert read.value(1, 0) == 0.05
    with pytest.raises(ModelError, match="line 2"):
        read.value(0, 0)


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-14", "2026/3/14", "2026.03.14", "20260314", "14.03.2026", "14.3.26", "46095"),
        *("14/03/2026", "3/14/2026", "3/14/26", "14-03-2026", "14 Mar 2026", "14-Mar-26"),
        *("March 14, 2026", "Sat, 14th of March 2026", "14 березня 2026 р.", "2026-03-14T00:00Z"),
        *("2026-03-14 02:00:00+02:00", "3/14/2026 12:00:00 AM", "13.03.2026 24:00"),
    ],
)
def test_spellings_of_a_date(cell):
    assert table(f"date;name\n{cell};a").dates(0) == [datetime(2026, 3, 14)]


def test_times_of_day():
    read = table("date\n2026-03-14 14:05:30.5\n3/14/2026 2:05 PM")
    assert read.dates(0) == [
        datetime(2026, 3, 14, 14, 5, 30, 500_000),
        datetime(2026, 3, 14, 14, 5),
    ]


@pytest.mark.parametrize(
    ("text", "settings", "first"),
    [
        ("03/04/2026\n13/04/2026", {}, datetime(2026, 4, 3)),
        ("03/04/2026\n03/14/2026", {}, datetime(2026, 3, 4)),
        ("03/04/2026", {"dates": "day-first"}, datetime(2026, 4, 3)),
        ("03/04/2026", {"dates": "month-first"}, datetime(2026, 3, 4)),
        ("26-03-04", {"dates": "year-first"}, datetime(2026, 3, 4)),
        ("03.04.2026", {}, datetime(2026, 4, 3)),
    ],
)
def test_what_settles_a_date(text, settings, first):
    assert table(f"date\n{text}", **settings).dates(0)[0] == first


@pytest.mark.parametrize("text", ["03/04/2026", "26-03-04", "13/01/2026\n01/13/2026"])
def test_a_doubtful_date_names_the_setting(text):
    with pytest.raises(ModelError, match=r"line 2.*dates: day-first"):
        table(f"date\n{text}").dates(0)


@pytest.mark.parametrize("cell", ["31.02.2026", "soon", "5", "2026-03-14 25:00"])
def test_what_is_not_a_date(cell):
    with pytest.raises(ModelError, match="is not a date"):
        table(f"date\n{cell}").dates(0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n,,\n", "empty"),
        ("name,time\na,0,5\n", "line 2: this row has more cells"),
        ("name,time,\na,0,5\n", "line 2: this row has more cells"),
        ('name,time\na,1\n"b,2\nc,3\n', "line 3: a quotation mark is never closed"),
        ("time,Time (h)\n1,2\n", "mean the same"),
    ],
)
def test_broken_tables(text, message):
    with pytest.raises(ModelError, match=message):
        table(text).find("time")


@pytest.mark.parametrize(
    "text",
    ["time\n" + "1\n" * 1_100_000, "time" + ",x" * 20_000, "time" + ",x" * 9999 + "\n1" * 1000],
    ids=["long", "wide", "sparse"],
)
def test_huge_tables_are_refused(text):
    with pytest.raises(LimitError):
        table(text)


def test_a_bad_setting_lists_the_choices():
    with pytest.raises(ModelError, match="dates: unknown choice 'european'; write one of: day-f"):
        Settings(dates="european")


@given(st.lists(st.sampled_from([*'0123,.;\t\n"/:%# -e', "time", "date", "sep=", "Mar"])))
def test_any_text_gives_a_table_or_a_message(pieces):
    try:
        read = table("".join(pieces))
        for col in range(len(read.header)):
            assert len(read.values(col)) == len(read.dates(col)) == len(read)
    except ModelError as error:
        assert error.place.startswith("t.csv")
