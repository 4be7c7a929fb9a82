"""Fuzzy processes, graphs and systems, against closed forms, dense search and sampling."""

import json
import math
import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relkit
from relkit import ModelError
from relkit.core.data import leaves
from relkit.course.fuzzy import five_operators
from relkit.files import loads
from relkit.fuzzy import FuzzyNumber
from relkit.graph import Arc, Graph
from relkit.process import Check, Process, Rework, Work, inspect, repeat, retry, rework_loop

triangle = FuzzyNumber.triangle


def near(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.fixture(scope="module")
def published():
    model = relkit.load("example:five-operators.yaml")
    return model, model.evaluate()


def assert_sound(model, result, shares):
    """The cuts are attained by their own inputs, and no valid point lies outside them."""
    names = list(result.inputs)
    for level in (0, 0.3, 0.8):
        low, high = np.array([each.cut(level) for each in result.inputs.values()]).T
        points = dict(zip(names, (low + shares * (high - low)).T, strict=True))
        valid = np.ones(len(shares), bool)
        for weights, bound in model._sum_limits():
            known = {name: points.get(name, model.inputs[name].nominal) for name in weights}
            valid &= sum(weights[name] * known[name] for name in weights) <= bound
        inside = model.sweep({name: column[valid] for name, column in points.items()})
        bounds = [
            (name, each.bound(end, level))
            for name, each in result.predictions.items()
            for end in ("low", "high")
        ]
        attained = model.sweep({key: [each.inputs[key] for _, each in bounds] for key in names})
        for row, (name, bound) in enumerate(bounds):
            assert attained[name][row] == pytest.approx(bound.value, rel=1e-9, abs=1e-12)
            beyond = (inside[name] - bound.value) * (1 if bound.end == "high" else -1)
            assert beyond.max() <= 1e-9 * abs(bound.value) + 1e-12, (name, bound)
            point = np.array(list(bound.inputs.values()))
            assert ((low - 1e-12 <= point) & (point <= high + 1e-12)).all()


@pytest.mark.filterwarnings("ignore:The loop")
@settings(max_examples=20)
@given(st.sampled_from(["exclusive", "lumped", "joint", "independent"]), st.integers(0, 10**6))
def test_small_random_processes_against_dense_search(error_model, seed):
    random = np.random.default_rng(seed)

    def vague(least, peak, most):
        ends = random.uniform([least, 0.1], [0.1, peak]).tolist()
        return triangle(*ends, random.uniform(peak, most))

    first = Work("first", errors={"a": "x", "b": "y"}, time=2)
    second = Work("second", errors={"a": 0.1, "b": "z"}, time=3)
    check = Check("check", detect={"a": "z", "b": 0.7}, false_alarm=0.05, time=1)
    fix = Rework("fix", remove={"a": 0.9, "b": "y"}, time=1)
    steps = [
        repeat(first, 3),
        retry(first, check),
        second >> rework_loop(check, fix),
        first >> inspect(check, fix),
        retry(second, check, max_cycles=3),
    ]
    one, other = random.permutation(len(steps))[:2]
    model = Process(
        first >> steps[one] >> steps[other],
        error_model=error_model,
        parameters={name: vague(0.01, 0.45, 0.9) for name in "xyz"},
    )
    grid = np.array(list(product(np.linspace(0, 1, 15), repeat=3)))
    assert_sound(model, model.evaluate(), grid)


def test_no_sample_of_the_published_process_falls_outside(published):
    model, result = published
    shares = np.random.default_rng(1).random((4000, len(result.inputs)))
    # Random points of 48 dimensions lie far from any bound, so add the neighbours of the bounds.
    low, high = np.array([each.support for each in result.inputs.values()]).T
    found = [each.bound(end) for each in result.predictions.values() for end in ("low", "high")]
    ends = (np.array([list(each.inputs.values()) for each in found]) - low) / (high - low)
    neighbours = np.where(shares[::-1] < 0.05, shares, np.resize(ends, shares.shape))
    assert_sound(model, result, np.vstack([shares[:500], shares[:500].round(), neighbours]))


def test_the_published_process_against_the_textbook_formula(published):
    _, result = published
    for cut, level in enumerate(result.error_free.alpha):
        worst = {
            name: each.cut(level)[int("detect" not in name and "remove" not in name)]
            for name, each in result.inputs.items()
        }
        assert result.error_free.low[cut] == near(five_operators(**worst))


def test_the_last_operator_matters_and_the_first_hardly(published):
    _, result = published
    moves = [result.time.mean.by_term(name).results for name in ("A1.time", "A5.time")]
    assert [each["high"].peak - each["low"].peak for each in moves] == near([4 - 2, 5 * (13 - 5)])
    assert next(iter(result.error_free.vagueness().narrowing)).startswith("A5.errors")


def test_a_fuzzy_result_is_shaped_like_the_crisp_one(published):
    model, result = published
    result, crisp = pickle.loads(pickle.dumps(result)), model.at_peaks().evaluate()
    assert result.outcomes["e1"].peak == near(crisp.outcomes["e1"])
    assert result.time.sd.peak == near(crisp.time.sd)
    assert result.on_time is None
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert "not proved extreme" in data.pop("notes")[0]
    others = ("by_outcome", "units", "requirements")
    wanted = {key for key, _ in leaves(crisp.to_dict()) if key[0] not in others}
    assert {key[:-1] for key, _ in leaves(data) if key[0] not in others[1:]} == wanted
    assert data["error_free"]["alpha"] == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    with pytest.raises(AttributeError, match=r"at_peaks\.by_outcome"):
        _ = result.by_outcome


def test_only_some_results_at_some_levels(published):
    model, whole = published
    result = model.evaluate_fuzzy(only=["time"], levels=[0.5])
    assert list(result.predictions) == ["time.mean", "time.variance"]
    assert result.time.mean.low == near(whole.time.mean.low[::5])
    with pytest.raises(ModelError, match="did you mean 'error_free'"):
        model.evaluate_fuzzy(only=["errorfree"])


def test_error_chances_cannot_sum_to_more_than_one():
    wide = triangle(0.1, 0.3, 0.8)
    result = Process(repeat(Work("w", errors={"a": wide, "b": wide}), 2), error_model="joint")
    result = result.evaluate()
    assert result.error_free.low[0] == pytest.approx(0, abs=1e-14)
    assert result.outcomes["a+b"].high[0] == near(2 * 0.5 * 0.5)


def test_a_loop_that_cannot_end_at_the_edge():
    work = Work("w", errors=triangle(0.1, 0.5, 1), time=1)
    result = Process(retry(work, Check("k", detect=1))).evaluate()
    assert result.time.mean.high[:2] == (math.inf, near(20))
    assert result.error_free.support == near((1, 1))


def test_the_likeliest_of_a_thousand_outcomes():
    probabilities = {f"e{index}": triangle(0.01, 0.02, 0.03 + index / 100) for index in range(10)}
    result = Process(Work("w", errors=probabilities), error_model="independent").evaluate()
    assert len(result.outcomes) == 256
    assert result.outcomes["e0+e9"].high[0] == near(0.03 * 0.12 * 0.99**8)


def test_the_on_time_chance_steps_with_fixed_times():
    work = Work("w", errors=triangle(0.1, 0.2, 0.3), time=triangle(2, 3, 5))
    result = Process(retry(work, Check("k", detect=1, time=1)), deadline=10.1).evaluate()
    for level, low, high in zip(*(result.to_dict()["on_time"].values()), strict=True):
        (q_low, q_high), (t_low, t_high) = (each.cut(level) for each in result.inputs.values())
        assert low == near(1 - q_high ** (10.1 // (t_high + 1)), 1e-6)
        assert high == near(1 - q_low ** (10.1 // (t_low + 1)), 1e-6)


def test_a_shortened_search_of_a_slow_result_says_so():
    probabilities = {name: triangle(0.01, 0.02, 0.04) for name in "abcd"}
    model = Process(Work("w", errors=probabilities, time=1), deadline=2)
    short, whole = (model.evaluate_fuzzy(only="error_free_on_time", effort=e) for e in (0.05, 1))
    assert whole.error_free_on_time.support == near((0.84, 0.96))
    assert ["cut short" in " ".join(each.notes) for each in (short, whole)] == [True, False]


def test_a_range_that_is_partly_invalid_is_noted():
    result = Process(Work("w", errors={"a": triangle(0.1, 0.2, 0.9), "b": 0.5})).evaluate()
    assert result.outcomes["a"].support == near((0.1, 0.5))
    assert "Part of the range of w.errors.a is not valid" in result.to_dict()["notes"][1]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (triangle(1000.001, 1000.002, 1000.004), "between 1000.001 and 1000.004, and is most"),
        ({"interval": [1, 2]}, "between 1 and 2, and all of that range is fully possible."),
    ],
)
def test_a_sentence_suits_its_range(time, words):
    result = Process(Work("w", errors=0.1, time=time)).evaluate()
    assert words in result.summary()[1]
    assert "at least 0.95 is out of reach" in result.error_free.verdict(at_least="95%")


def test_the_arcs_of_a_vertex_keep_their_sum():
    probabilities = {"a": triangle(0.1, 0.5, 0.7), "good": triangle(0.2, 0.3, 0.6)}
    probabilities["bad"] = triangle(0.15, 0.2, 0.25)
    result = Graph([Arc("a", to, each, time=1) for to, each in probabilities.items()], start="a")
    result = result.evaluate()
    assert result.time.mean.support == near((1 / 0.85, 1 / 0.35))
    assert result.outcomes["good"].probability.support == near((0.2 / 0.45, 0.6 / 0.75))


def test_an_end_that_is_unreachable_at_the_edge_keeps_its_mean():
    arcs = [Arc("a", "bad", triangle(0, 0.1, 0.2), time=triangle(1, 2, 3)), Arc("a", "ok", "rest")]
    assert Graph(arcs, start="a").evaluate().outcomes["bad"].mean.support == near((1, 3))


def test_an_outcome_that_cannot_happen_at_the_peaks_is_reported():
    trap = [Arc("a", "b", triangle(0, 0, 0.1)), Arc("b", "c", 1, time=1), Arc("c", "b", 1)]
    result = Graph([Arc("a", "done", "rest", time=1), *trap], start="a").evaluate()
    assert result.outcomes["endless"].probability.support == near((0, 0.1))
    assert result.time.mean.support == (1, math.inf)


def test_only_a_coherent_system_is_proved_monotone():
    text = "kind: system\ncomponents: {a: {triangle: [0.2, 0.5, 0.9]}, b: {interval: [0.3, 0.6]}}\n"
    coherent, parity = (loads(f"{text}top: a {sign} b").evaluate().reliability for sign in "|^")
    assert (coherent.method, parity.method) == ("proved monotone", "searched")
    assert coherent.support == near((1 - 0.8 * 0.7, 1 - 0.1 * 0.4))
    assert parity.support == near((0.2 * 0.7 + 0.8 * 0.3, 0.9 * 0.7 + 0.1 * 0.3))


def test_blurring_keeps_probabilities_valid_and_counts_crisp():
    steps = repeat(Work("w", errors=0.1, time=5), 2) >> inspect(Check("k", detect=0.9), Work("v"))
    inputs = Process(steps, deadline=20).blurred("20%").inputs
    assert inputs["w.time"].value == triangle(4, 5, 6)
    assert inputs["k.detect"].value.support == near((0.88, 0.92))
    assert (inputs["deadline"].value, inputs["repeat1.n"].value) == (20, 2)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ("{a: {triangle: [0.3, 0.2, 0.4]}}", r"w\.errors\.a.*out of order"),
        ("{a: {interval: [0.5, 1.2]}}", r"w\.errors\.a.*from 0 to 1"),
        ("{a: {range: [0, 1], term: big}}", r"w\.errors\.a.*below average, average"),
        ("{a: {interval: [0.6, 0.7]}, b: 0.5}", r"w\.errors"),
        ("{a: &x {triangle: [0.1, 0.6, 0.7]}, b: *x}", r"w\.errors\.a.*w\.errors\.b.*peaks"),
    ],
)
def test_bad_input_names_the_line_and_the_input(errors, message):
    text = f"kind: process\nerrors: [a, b]\nelements:\n  w: {{type: work, errors: {errors}}}\n"
    with pytest.raises(ModelError, match=f"line 4.*{message}"):
        loads(f"{text}process: w").evaluate()


def test_what_needs_plain_numbers_names_the_fuzzy_input(published):
    with pytest.raises(ModelError, match=r"A1\.errors\.e1.*at_peaks"):
        published[0].evaluate_crisp()
