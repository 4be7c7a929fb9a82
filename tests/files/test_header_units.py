import csv
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from relkit import ModelError
from relkit.files import export, loads, read_text
from relkit.software import RuntimeChecking

GRAPH = "kind: graph\nstart: a\narcs: t.csv\n"
SYSTEM = "kind: system\ntop: a & b\ncomponents: t.csv\n"


@pytest.fixture
def linked(tmp_path):
    def load(model, table):
        (tmp_path / "t.csv").write_text(table.replace("|", "\n"), encoding="utf-8")
        return loads(model, folder=tmp_path)

    return load


def test_a_bare_table_gives_its_units():
    model = loads("from;to;p;Час, хв;Cost, грн\na;b;1;2;3\nb;c;1;1,5 h;2*4\n")
    assert dict(model.units) == {"time": "min", "cost": "UAH"}
    found = model.evaluate().to_dict()
    assert (found["time"]["mean"], found["cost"]["mean"]) == (92, 11)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 99), st.integers(1, 99))
def test_columns_of_one_resource_are_converted(mean, sd):
    time = loads(f"from,to,p,time (min),time sd (h)\na,b,1,{mean},{sd}\n").evaluate().time
    assert (time.mean, time.sd) == pytest.approx((mean, 60 * sd))


@pytest.mark.parametrize(
    ("columns", "mean", "sd"),
    [
        ("time (h);time sd|a;b;1;2;0,5", 120, 30),
        ("time (h);time variance|a;b;1;2;4", 120, 120),
        ("time (h)|a;b;1;30 s", 0.5, 0),
        ("time (h)|a;b;1;2 * 3", 360, 0),
        ("time (h)|a;b;1;{gamma: {shape: 4, scale: 1}}", 240, 120),
        ("time shape;time scale (h)|a;b;1;4;1", 240, 120),
        ("time (min);time variance|a;b;1;2 * t;t * t", 6, 3),
    ],
)
def test_a_column_is_converted_to_the_declared_unit(linked, columns, mean, sd):
    model = linked(GRAPH + "units: {time: min}\nparameters: {t: 3}", f"from;to;p;{columns}")
    assert (model.evaluate().time.mean, model.evaluate().time.sd) == pytest.approx((mean, sd))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("time;cost, USD|a;b;1;1;2", "column 'cost, USD': .* money is never converted"),
        ("time, km|a;b;1;2", "cannot be converted to min"),
        ("time, h|a;b;1;t", "line 2, column 'time, h': 't' cannot be converted"),
        ("time, 10^3 min|a;b;1;2*3", "multiplier in the header is not applied"),
    ],
)
def test_what_cannot_be_converted_is_refused(linked, columns, words):
    with pytest.raises(ModelError, match=words):
        linked(GRAPH + "units: {time: min, cost: UAH}\nparameters: {t: 3}", f"from;to;p;{columns}")


@pytest.mark.parametrize(
    ("keys", "table", "unit"),
    [
        ("mission_time: 5", "name;Rate, 1/year|a;0,1|b;0,2", "years"),
        ("mission_time: 5", "name;Rate, 1/km|a;0,1|b;0,2", "km"),
        ("mission_time: 5", "name;Rate, 1/year;MTTF, months|a;0,1;|b;;60", "years"),
        ("mission_time: 5", "name;MTTF, years|a;2 * 5|b;60 months", "years"),
        ("mission_time: 43800\nunits: {time: h}", "name;MTTF, years|a;10|b;5", "h"),
    ],
)
def test_the_life_of_components(linked, keys, table, unit):
    model = linked(SYSTEM + keys, table)
    assert model.units["time"] == unit
    assert model.evaluate().reliability == pytest.approx(math.exp(-1.5))


def test_the_table_in_a_complex_takes_its_unit(linked):
    file = (
        "kind: complex\nunits: {time: h}\nsystem: {top: a, components: t.csv, mission_time: 8760}"
    )
    found = linked(file, "name;Rate, 1/year|a;2").evaluate().to_dict()
    assert found["system"]["reliability"] == pytest.approx(math.exp(-2))


def test_a_process_keeps_a_currency_for_each_resource(linked):
    table = "name;type;errors;Time, s;Cost, UAH;Income, USD|w;work;0,1;2;3;4"
    model = linked("kind: process\nelements: t.csv\nprocess: w", table)
    assert dict(model.units) == {"time": "s", "cost": "UAH", "income": "USD"}
    assert model.evaluate().cost.mean == 3


def test_an_export_has_units_and_verdicts(tmp_path):
    times = {"check_time": 1, "recovery_time": 5, "interval": "10 min"}
    result = RuntimeChecking(corruption_rate=0.01, **times, require="interval < 9").evaluate()
    export(result, tmp_path / "r.csv")
    header, first, *_ = csv.reader(read_text(tmp_path / "r.csv").splitlines())
    assert header == ["quantity", "value", "time unit", "require interval < 9"]
    assert first[2:] == ["min", "not met"]
    export(result, tmp_path / "r.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "r.xlsx")
    assert book.get_sheet_by_name("Results").to_python()[0] == header[:3]
    assert book.get_sheet_by_name("Requirements").to_python()[1][:3] == ["interval < 9", 10, False]
