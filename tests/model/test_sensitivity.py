import math

import pytest

import relkit
from relkit import ModelError
from relkit.fuzzy import FuzzyNumber
from relkit.graph import Arc, Graph
from relkit.model.base import sensitivity_of as sensitivity
from relkit.process import Check, Process, Work, repeat, retry
from relkit.software import RuntimeChecking, Seeding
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


def influence(model, result, name):
    return next(each for each in model.sensitivity(result)[result] if each.input == name)


def test_the_other_arcs_of_a_vertex_give_way():
    doors = Graph([("a", "out", 1 / 3, 3), ("a", "a", 1 / 3, 5), ("a", "a", 1 / 3, 7)], "a")
    # The mean is 3 + 6 (1 − p)/p.
    assert influence(doors, "time.mean", "a->out.probability").derivative == pytest.approx(-54)


@pytest.mark.parametrize("q", [1e-4, 1e-9, 1e-30])
def test_a_probability_near_1_keeps_its_derivative(q):
    system = System({name: {"failure_probability": q} for name in "abc"}, "a | b | c")
    arcs = [("a", "b", q), ("b", "c", q), ("c", "lost", q), *((v, "ok", "rest") for v in "abc")]
    process = Process(retry(Work("w", q), Check("k", 0), max_cycles=1) >> Work("v", 0))
    found = [
        influence(system, "reliability", "a.failure_probability").derivative / q**2,
        influence(Graph(arcs, "a"), "outcomes.ok.probability", "a->b.probability").derivative
        / q**2,
        influence(process, "error_free", "w.errors").derivative,
    ]
    assert found == pytest.approx([-1, -1, -1], rel=1e-6)


def test_a_tiny_rate_is_seen_beside_a_large_one():
    graph = Graph([Arc("a", "x", rate=1e-15), Arc("a", "y", rate=2)], "a")
    assert influence(graph, "time.mean", "a->x.rate").derivative == pytest.approx(-0.25, rel=1e-5)
    checking = RuntimeChecking(corruption_rate=1e-20, check_time=1, recovery_time=0, interval=1)
    found = influence(checking, "shares.corrupted", "corruption_rate")
    assert found.derivative == pytest.approx(0.25, rel=1e-5)


def test_a_jump_has_its_true_effect_and_no_derivative():
    model = Process(Work("w", 0.1, time=10), deadline=10)
    at_it = influence(model, "on_time", "w.time")
    assert math.isnan(at_it.derivative) and at_it.effect == pytest.approx(-1)
    assert "jump" in model.sensitivity("on_time").summary()[1]
    near_it = influence(model.with_deadline(10.01), "on_time", "w.time")
    assert (near_it.derivative, near_it.effect) == (0, pytest.approx(-1))


def test_a_steep_result_loses_no_more_than_it_has():
    model = Process(Work("w", time={"normal": {"mean": 10, "sd": 0.01}}), deadline=10)
    found = influence(model, "on_time", "w.time.mean")
    assert found.derivative == pytest.approx(-100 / math.sqrt(2 * math.pi), rel=1e-2)
    assert found.effect == pytest.approx(-0.5)


def test_a_certain_detection_is_lowered():
    found = Process(retry(Work("w", 0.1), Check("k", 1))).sensitivity("error_free")
    first = found["error_free"][0]
    assert (first.input, first.raised) == ("k.detect", 0.99)
    assert first.effect == pytest.approx(-0.01 * 0.1 / 0.9)
    assert "lowering it from 1 to 0.99 takes off" in found.summary()[0]


def test_counts_move_by_whole_numbers_and_stay_valid():
    found = {each.input: each for each in Seeding(10, 10, 40).sensitivity()["real.value"]}
    assert (found["planted_found"].raised, found["planted_found"].derivative) == (9, 40 - 400 // 9)
    assert (found["planted"].raised, found["planted"].effect) == (11, 4)


def test_inputs_that_cannot_change_alone_are_named():
    graph = Graph([("a", "x", "p", 1), ("a", "y", "q", 2)], "a", parameters={"p": 0.4, "q": 0.6})
    assert math.isnan(influence(graph, "time.mean", "p").derivative)
    assert "no change of “p”, “q” alone" in graph.sensitivity("time.mean").summary()[-1]
