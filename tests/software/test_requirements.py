import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relkit
from relkit import ModelError, ModelWarning
from relkit.files import dumps, loads
from relkit.software import Failures, RuntimeChecking, Seeding
from relkit.view import software as view
from relkit.view.blocks import bundles

GROWING = [1, 2, 3, 5, 8, 13, 21, 34, 55, 89]
PROGRAM = {"corruption_rate": 0.01, "check_time": 1, "recovery_time": 5, "interval": 10}


def test_unit_and_units_are_one_thing():
    short, full = Failures(GROWING, unit="hours"), Failures(GROWING, units={"time": "hours"})
    assert short == full
    assert (dict(short.units), full.unit) == ({"time": "hours"}, "hours")
    assert "units" not in dumps(short)
    assert Failures(GROWING, unit="hours", units={"time": "h"}) == short
    with pytest.raises(ModelError, match="units has time: min; keep one"):
        RuntimeChecking(**PROGRAM, unit="h", units={"time": "min"})


def test_a_dated_log_stays_in_days_and_knows_the_symbols():
    dates = ["2026-01-01", "2026-01-02", "2026-01-04", "2026-01-08"]
    log = Failures(dates=dates, end="240 h")
    assert (log.record.end, log.unit, log.units["time"]) == (10, None, "days")
    assert loads(dumps(log)) == log
    assert Failures(dates=dates, units={"time": "h"}).record.end == 168


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 999), min_size=3, max_size=8))
def test_typed_intervals_are_converted(hours):
    log = Failures([f"{each} h" for each in hours], unit="min")
    assert log.record.widths.tolist() == [60 * each for each in hours]


def test_arithmetic_in_a_log_follows_its_parameter():
    log = Failures([1, "2 * x", "90 s"], end="10 * x", parameters={"x": "2 min"}, unit="min")
    assert (log.record.widths.tolist(), log.record.end) == ([1, 4, 1.5], 20)
    assert list(log.inputs) == ["x"]
    assert log.sweep(x=[1, "1 h"])["end"].tolist() == [10, 600]
    assert pickle.loads(pickle.dumps(log)) == loads(dumps(log)) == log
    assert "2 * x" in dumps(log)


def test_a_requirement_on_a_log_is_judged_and_is_its_goal():
    times = [1, 2, 4, 8, 16, 32]
    log = Failures(
        times=times, end=100, unit="h", models=["crow-amsaa"], require="intensity <= 1 1/day"
    )
    beta = 6 / sum(math.log(100 / each) for each in times)
    (verdict,) = log.evaluate().requirements
    assert (verdict.value, verdict.met) == (pytest.approx(beta * 6 / 100), True)
    log = Failures.from_dict(log.to_dict() | {"require": "mean_time_to_failure >= 100"})
    assert not log.evaluate().requirements[0].met
    assert log.outlook().release.time.value == pytest.approx(100 * (6 * beta) ** (1 / (1 - beta)))


def test_the_present_figures_are_those_of_the_outlook():
    log = relkit.load("example:musa-system-1.yaml")
    found, outlook = log.evaluate().to_dict(), log.outlook()
    assert found["intensity"] == pytest.approx(outlook.forecast.intensity.value)
    assert found["faults_left"] == pytest.approx(outlook.faults_left.value)


def test_a_log_without_growth_is_judged_by_no_better_than_its_mean():
    result = Failures([10] * 8, require=["mean_time_to_failure > 10", "faults_left < 9"]).evaluate()
    assert [each.met for each in result.requirements] == [False, False]


def test_seeding_with_arithmetic():
    model = Seeding("n", "n - 5", 36, parameters={"n": 25}, require=["left.value <= 8"])
    assert "errors left is 9, but it must be at most 8" in model.evaluate().summary()[1]
    assert model.sweep(n=[10, 25])["real.value"].tolist() == [72, 45]


def test_checking_with_units():
    typed = {"corruption_rate": "0.6 1/h", "check_time": "60 s", "recovery_time": "5 * c"}
    model = RuntimeChecking(
        **PROGRAM | typed,
        parameters={"c": 1},
        units={"time": "min", "cost": "UAH"},
        require="detection_delay <= 1 h",
    )
    p, result = -math.expm1(-0.1), model.evaluate()
    assert result.shares["useful"] == pytest.approx(100 * p / (11 + 5 * p))
    assert "at most 60 min" in result.summary()[1]
    assert model.with_parameters(interval="2 h").interval == 120
    assert loads(dumps(model)) == model
    ranked = model.sensitivity("detection_delay")
    assert "from 10 to 11 min adds about 0.52 min" in ranked.summary()[0]
    assert "interval, min" in repr(ranked)
    assert relkit.plot(ranked).layout.xaxis.title.text.endswith(", min")


@pytest.mark.parametrize("name", ["musa-system-1", "seeded-review", "self-checking-controller"])
def test_the_overview_has_the_verdict_once(name):
    model = relkit.load(f"example:{name}.yaml")
    shown = " ".join(each["text/plain"] for each in bundles(view.overview(model)))
    assert shown.count(model.evaluate().requirements[0].sentence) == 1


def test_the_table_of_a_log(tmp_path):
    (tmp_path / "log.csv").write_text("interval (h)\n1\n30 min\n2\n")
    file = "kind: failures\ndata: log.csv\n"
    assert loads(file + "units: {time: min}", folder=tmp_path).intervals == (60, 30, 120)
    assert loads(file + "end: 1 day", folder=tmp_path).record.end == 24
    with pytest.warns(ModelWarning, match="is read as minutes"):
        assert loads(file + "unit: minutes", folder=tmp_path).intervals == (1, 0.5, 2)
    with pytest.raises(ModelError, match="cannot be converted to runs"):
        loads(file + "units: {time: runs}", folder=tmp_path)
    bare = loads("interval\n1 h\n30 min\n2 h\n")
    assert (bare.intervals, bare.unit) == ((1, 0.5, 2), "h")
