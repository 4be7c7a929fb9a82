import pytest

import relkit
from relkit import ModelError
from relkit.fuzzy import FuzzyNumber
from relkit.model.sensitivity import sensitivity
from relkit.process import Check, Process, Work, repeat, retry
from relkit.system import System


def derivatives(found, result):
    return {each.input: each.derivative for each in found[result]}


def test_derivatives_of_a_retry_match_the_closed_form():
    p, d, t = 0.2, 0.9, 5
    found = sensitivity(Process(retry(Work("w", p, time=t), Check("k", d))))
    passes = 1 - p * d
    assert derivatives(found, "error_free") == pytest.approx(
        {"w.errors": (d - 1) / passes**2, "k.detect": p * (1 - p) / passes**2, "w.time": 0},
        rel=1e-7,
        abs=0,
    )
    first, second, third = found["time.mean"]
    assert (first.input, first.elasticity) == ("w.time", pytest.approx(1))
    assert (second.input, second.effect) == ("w.errors", pytest.approx(t * d / passes**2 * 0.02))
    assert (third.input, third.effect) == ("k.detect", pytest.approx(t * p / passes**2 * 0.01))
    assert "“w.errors” matters most to error_free" in found.summary()[0]


def test_a_tiny_input_is_seen_in_a_tiny_result_and_in_one_near_1():
    found = sensitivity(Process(repeat(Work("w", {"x": 1e-14}), 3)))
    assert derivatives(found, "error_free")["w.errors.x"] == pytest.approx(-3, rel=1e-6)
    assert derivatives(found, "outcomes.x") == pytest.approx(
        {"w.errors.x": 3, "repeat1.n": 1e-14}, rel=1e-7, abs=0
    )


def test_inputs_at_the_edge_of_what_is_valid_move_inwards():
    model = Process(
        repeat(Work("a", {"x": 0.4, "y": 0.6}), 2) >> Work("b", {"x": 0}), error_model="joint"
    )
    assert derivatives(sensitivity(model), "error_probability.x") == pytest.approx(
        {"a.errors.x": 1.2, "a.errors.y": 0, "b.errors.x": 0.36, "repeat1.n": 0.144}
    )


def test_the_chance_of_being_on_time():
    model = Process(Work("w", time={"exponential": {"mean": 2}}), deadline=2)
    slope = 0.5 / 2.718281828
    assert derivatives(sensitivity(model, ["on_time"]), "on_time") == pytest.approx(
        {"deadline": slope, "w.time.mean": -slope}, rel=1e-3
    )


def test_any_model_serves_and_a_fuzzy_one_is_taken_at_its_peaks():
    system = System({"a": FuzzyNumber.triangle(0.8, 0.9, 0.95), "b": 0.7}, "a | b")
    found = sensitivity(system, ["reliability"])
    assert derivatives(found, "reliability") == pytest.approx({"a": 0.3, "b": 0.1})
    assert "peaks" in found.summary()[-1]
    assert relkit.plot(found).data[0].x == pytest.approx((0.003, 0.003))


def test_a_misspelt_result_gets_a_suggestion():
    with pytest.raises(ModelError, match=r"did you mean 'time\.mean'"):
        sensitivity(Process(Work("w", 0.1)), ["time.men"])
