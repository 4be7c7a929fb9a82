import math

import numpy as np
import pytest
from support.systems import random_twins

import relkit
from relkit import ModelError, ModelWarning
from relkit.files import loads
from relkit.system import System

HEAD = "kind: system\ncomponents: {a: 0.9, b: 0.8, c: 0.7}\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("top: a & b & cc", 3, "unknown component or block 'cc'; did you mean 'c'"),
        ("blocks:\n  p: a & q\n  q: b | p\ntop: p & c", 4, "'p' uses itself through q"),
        ("blocks: {a: b & c}\ntop: a", 3, "a component has this name"),
        ("top: at_least(4, a, b, c)", 3, "4 is out of range; write a whole number from 1 to 3"),
        ("top: basic(0, a, b, c)", 3, "0 is out of range"),
        ("top: at_least(a, b, c)", 3, "starts with a count"),
        ("top: at_least(k, a, b, c)", 3, "unknown parameter 'k'"),
        ("top: atleast(2, a, b, c)", 3, "did you mean 'at_least'"),
        ("top: threshold(a, b, c, weights=[1, 2], level=2)", 3, "3 inputs but 2 weights"),
        ("top: threshold(a, b, c)", 3, "level=2"),
        ("top: a >> b", 3, "write &"),
        ("blocks:\n  n:\n    edges: [[s, t, a]]\n    terminals: [s, u]\ntop: n", 6, "terminal 'u'"),
        ("blocks:\n  n:\n    edges: [[s, t, a]]\n    directed: yes\ntop: n", 6, "needs terminals"),
        ("blocks:\n  n:\n    edges:\n    - [s, t, a]\n    - [s, t, z]\ntop: n", 7, "'z'"),
        ("blocks:\n  n:\n    edges:\n    - [s, t, majority(a, b, c)]\ntop: n", 6, "in quotes"),
    ],
)
def test_bad_input_is_named_with_its_line(text, line, words):
    with pytest.raises(ModelError) as caught:
        loads(HEAD + text)
    assert words in str(caught.value)
    assert f"line {line}" in str(caught.value)


@pytest.mark.parametrize(
    ("component", "words"),
    [
        ({"rate": 1e-3}, "'a' fails over time, so the system needs a mission_time"),
        (1.2, "a probability from 0 to 1"),
        ({"rate": 1, "failure_probability": 0.1}, "exactly one"),
        ({"weibull": {"shape": 0, "scale": 1}}, "above 0"),
    ],
)
def test_bad_components(component, words):
    with pytest.raises(ModelError, match=words):
        System({"a": component}, "a")


def test_an_unused_component_is_a_warning():
    with pytest.warns(ModelWarning, match="not used.*: c"):
        loads(HEAD + "blocks: {spare: c}\ntop: a & b")


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@pytest.mark.parametrize("seed", range(10))
def test_a_saved_model_loads_the_same(seed, tmp_path):
    model = random_twins(seed).model
    relkit.save(model, tmp_path / "m.yaml")
    assert relkit.load(tmp_path / "m.yaml") == model


def test_any_name_may_be_quoted():
    model = System({"насос №1": "0,9", "007": "80%", "a&b": 0.5}, "'насос №1' & 007 | \"a&b\"")
    assert model.evaluate().reliability == pytest.approx(0.86)


def test_a_file_can_build_a_basic_graph():
    model = loads(HEAD + "blocks:\n  r: {basic: 1, processors: [a, b, c]}\ntop: r")
    assert model.evaluate().reliability == pytest.approx(0.72 + 0.63 + 0.56 - 2 * 0.504)


def test_sweeps_over_times_and_counts():
    parts = {x: {"rate": "rate"} for x in "abc"}
    model = System(parts, "at_least(k, a, b, c)", mission_time=1, parameters={"k": 3, "rate": 0.1})
    times = np.array([1, 2, 5])
    assert model.sweep(mission_time=times).reliability.tolist() == pytest.approx(
        np.exp(-0.3 * times)
    )
    q = -math.expm1(-0.1)
    assert model.sweep(k=[1, 3]).unreliability.tolist() == pytest.approx([q**3, 1 - (1 - q) ** 3])


def test_fuzzy_components_of_a_function_that_is_not_monotone():
    model = System({"a": "p", "b": "p"}, "a ^ b", parameters={"p": {"interval": [0.2, 0.9]}})
    assert model.evaluate().reliability.support == pytest.approx((0.18, 0.5))


def test_only_provable_directions_are_claimed():
    parts = {"a": {"rate": 1}, "b": {"weibull": {"shape": 2, "scale": 3}}, "c": 0.5, "d": 0.5}
    model = System(parts, "(a & b | ~c) & (a | d) & (b | ~d)", mission_time=1)
    expected = {"a.rate": -1, "b.scale": 1, "c": -1, "mission_time": -1}
    assert model._directions(("reliability",)) == expected
