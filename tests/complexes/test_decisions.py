"""Units, arithmetic and requirements of a complex, and its target as a requirement."""

import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relkit
from relkit.complexes import Complex, Majority
from relkit.core.errors import ModelError
from relkit.system import System
from relkit.view import complexes as view

PAIR = {"components": {"a": {"rate": "r"}, "b": {"rate": "2 * r"}}, "top": "a & b"}


def series(target, rate=1e-4, system=(), **more):
    """Its reliability is exp(−3rt), and its mission lasts 100."""
    return Complex(
        system={**PAIR, "mission_time": 100, **dict(system)},
        allocation={"ranks": {"a": 1, "b": 1}, **target},
        parameters={"r": rate},
        **more,
    )


def test_the_station_says_first_that_it_misses_its_target():
    station = relkit.load("example:pressure-station.yaml")
    sentences = station.evaluate().summary()
    assert sentences[:2] == [
        "The requirement is not met.",
        "The system's reliability at 1000 h is 0.9027, but it must be at least 0.95.",
    ]
    assert not any("meets the target" in each for each in sentences)
    assert next(view.overview(station)).text == " ".join(sentences[:2])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1e-6, 1e-3), st.floats(1, 1000))
def test_the_target_is_judged_at_its_own_time(rate, time):
    model, truth = series({"reliability": 0.9, "time": time}, rate), math.exp(-3 * rate * time)
    (verdict,) = model.evaluate().requirements
    assert (verdict.value, verdict.met) == (pytest.approx(truth), truth >= 0.9)
    found = model.sweep(mission_time=[1, 5000])["achieved.reliability"]
    assert found.tolist() == pytest.approx([truth, truth])


def test_a_mean_life_is_judged_crisp_fuzzy_and_in_batches():
    model = series({"mean_life": "100 days"}, units={"time": "h"})
    (verdict,) = model.evaluate().requirements
    assert "3333 h, which meets the requirement of at least 2400 h" in verdict.sentence
    lives = model.sweep(r=[1e-4, 1e-3])["achieved.mean_life"]
    assert lives.tolist() == pytest.approx([1e4 / 3, 1e3 / 3])
    (verdict,) = model.with_parameters(r={"triangle": [0.5e-4, 1e-4, 2e-4]}).evaluate().requirements
    assert (verdict.possibility, verdict.necessity) == pytest.approx((1, 1e4 / 7200 - 1), abs=1e-3)


@pytest.mark.parametrize(
    "target", [(0.97, 90), ("goal", "span"), ("1 - goal / 97 * 3", "1 * span")]
)
def test_blurring_leaves_the_target_and_its_time_plain(target):
    model = Complex(
        system={**PAIR, "mission_time": 100},
        allocation={"ranks": {"a": 1, "b": 1}, "reliability": target[0], "time": target[1]},
        parameters={"r": 1e-4} | ({"goal": 0.97, "span": 90} if target[1] != 90 else {}),
    )
    result = model.blurred(0.2).evaluate()
    assert list(result.inputs) == ["r"]
    most = -math.log(0.97) / (3 * 90)  # the greatest r that meets the target
    assert result.requirements[0].necessity == pytest.approx((most - 1e-4) / 2e-5, abs=1e-3)


def test_a_fuzzy_target_or_time_is_judged():
    model = series({"reliability": {"triangle": [0.96, 0.98, 0.99]}})
    (verdict,) = model.evaluate().requirements
    possible = (math.exp(-0.03) - 0.96) / 0.02
    assert (verdict.possibility, verdict.necessity) == pytest.approx((possible, 0), abs=1e-3)
    assert "possibility" in next(view.overview(model)).text
    model = series({"unreliability": 0.5, "time": {"interval": [10, 20]}})
    ends = model.evaluate().requirements[0].value.support
    assert ends == pytest.approx((-math.expm1(-0.003), -math.expm1(-0.006)))


def test_a_very_strict_target_keeps_its_digits():
    target = {"reliability": 0.999999999999999}
    met = [series(target, r).evaluate().requirements[0].met for r in (3.33e-18, 3.34e-18)]
    assert met == [True, False]


def test_a_system_that_never_wears_out_is_not_judged_by_a_mean_life():
    result = series({"mean_life": 5}, system={"components": {"a": 0.9, "b": 0.9}}).evaluate()
    assert not result.requirements
    assert "not judged" in result.notes[-1]


def test_requirements_keep_their_order_and_survive_saving(tmp_path):
    own = {"require": ["unreliability <= 1000 * r"]}
    model = series(
        {"reliability": "1 - 10 * r"},
        system=own,
        require="allocation.rates.a > 1 FIT",
        units={"time": "h"},
    )
    verdicts = model.evaluate().requirements
    assert [(each.text, each.met) for each in verdicts] == [
        ("allocation.rates.a > 1 FIT", True),
        ("system.unreliability <= 1000 * r", True),
        ("system.reliability >= 1 - 10 * r", False),
    ]
    relkit.save(model, tmp_path / "model.yaml")
    for again in (relkit.load(tmp_path / "model.yaml"), pickle.loads(pickle.dumps(model))):
        assert again.evaluate().requirements == verdicts
    with pytest.raises(ModelError, match=r"system\.require.*reliability"):
        series({"reliability": 0.9}, system={"require": "reliabilty > 0.9"}).evaluate()


def test_all_sections_have_one_unit():
    parts = {"components": {"a": {"rate": "r"}}, "top": "a", "parameters": {"r": "0.6 1/h"}}
    data = {**parts, "mission_time": "1 h"}
    vote = {"rate": "r", "mission_time": "60 s"}
    result = Complex(system=data, majority=vote, units={"time": "min"}).evaluate()
    assert result.system.reliability == pytest.approx(math.exp(-0.6))
    assert result.majority.single_reliability == pytest.approx(math.exp(-0.01))
    in_hours = System.from_dict(data)
    result = Complex(system=in_hours, majority=vote).evaluate()
    assert result.majority.single_reliability == pytest.approx(math.exp(-0.01))
    assert "1.389 h" in " ".join(result.summary())  # 5 / 6λ
    for section in ({"system": in_hours}, {"majority": Majority(rate="0.6 1/h")}):
        with pytest.raises(ModelError, match="has its time in h, but the complex has it in min"):
            Complex(**section, units={"time": "min"})


def test_counts_are_swept_with_other_inputs():
    model = Complex(
        system={"components": dict.fromkeys("abc", "p"), "top": "a & b & c"},
        tasks=[{"needs": "at_least(k + 1, a, b, c)"}],
        majority={"channels": "2 * n + 1", "channel": "p"},
        parameters={"p": 0.9, "n": 1, "k": "n"},
    )
    table = model.sweep(n=[0, 1, 2, 1], p=[0.9, 0.8, 0.5, 0.9])
    assert table["majority.reliability"].tolist() == pytest.approx([0.9, 0.896, 0.5, 0.972])
    assert table["effectiveness.delivered"].tolist() == pytest.approx([0.999, 0.896, 0.125, 0.972])
    assert model.with_parameters(n=2).effectiveness().delivered == pytest.approx(0.729)
    ranked = model.sensitivity("majority.reliability")["majority.reliability"]
    assert sorted(each.derivative for each in ranked) == pytest.approx([0, 0.54, 0.972])


def test_the_probabilities_of_tasks_may_be_arithmetic():
    tasks = [{"needs": "a", "probability": "s"}, {"needs": "b", "probability": "1 - s"}]
    system = System({"a": 0.9, "b": 0.5}, "a & b")
    model = Complex(system=system, tasks=tasks, parameters={"s": {"interval": [0.25, 0.75]}})
    assert model.evaluate().effectiveness.served.support == pytest.approx((0.6, 0.8))
    assert model.sweep(s=[0, 1])["effectiveness.served"].tolist() == pytest.approx([0.5, 0.9])


def test_a_linked_system_keeps_the_unit_that_it_types(tmp_path):
    system = "kind: system\nmission_time: 1 year\ncomponents: {a: {rate: 0.1}}\ntop: a"
    (tmp_path / "system.yaml").write_text(system)
    (tmp_path / "whole.yaml").write_text("kind: complex\nunits: {time: h}\nsystem: system.yaml")
    with pytest.raises(ModelError, match="year"):
        relkit.load(tmp_path / "whole.yaml")
