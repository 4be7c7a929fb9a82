"""Building, saving, changing and sweeping a process."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.processes import ERROR_MODELS, random_process

import relkit
from relkit import ModelError, ModelWarning
from relkit.core.data import leaves
from relkit.core.errors import LimitError, dotted
from relkit.files import dumps, loads
from relkit.fuzzy import FuzzyNumber
from relkit.process import Check, Delay, Process, Rework, Work, choice, inspect, part, retry
from relkit.process.model import compiled_of

pytestmark = pytest.mark.filterwarnings("ignore:The loop:relkit.ModelWarning")

EVERYWHERE = """
kind: process
errors: [x, y]
error_model: joint
parameters: {q: 0.3, s: 0.5, n: 2, most: 3, due: 9, p: 0.1}
elements:
  a: {type: work, errors: {x: p, y: 0.2}, time: 1, cost: 2}
  b: {type: work, errors: p, time: 2}
  k: {type: check, detect: 0.7, false_alarm: 0.1, time: 1}
  u: {type: rework, remove: 0.9, time: 3}
  unused: {type: delay, time: 4}
parts:
  either: choice(a, b, weights=[q, rest])
  idle: unused >> unused
process: >
  repeat(either, n) >> inspect(k, u, share=s) >> retry(a, k, max_cycles=most)
  >> repeat(choice(a, b, u, weights=[0.2, 0.5, 0.3]), 2) >> inspect(k, u, 0.4)
  >> rework_loop(k, u, max_cycles=2)
deadline: due
"""


def flat(model):
    return {dotted(key): value for key, value in leaves(model.evaluate().to_dict())}


def test_the_interface_in_the_design():
    enter = Work("enter", errors={"field": 0.05, "record": 0.02}, time=5)
    verify = Check("verify", detect=0.9, false_alarm=0.02, time=1)
    result = Process(retry(enter, verify), error_model="independent").evaluate()
    quiet = 0.98**0.5
    passes = (0.95 * quiet + 0.005) * (0.98 * quiet + 0.002)
    assert (result.error_free, result.time.mean) == pytest.approx(
        (0.931 * 0.98 / passes, 6 / passes)
    )
    assert list(result.outcomes) == ["ok", "field", "record", "field+record"]
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["time"]["mean"]
        == result.time.mean
    )
    assert result.to_frame()["probability"][1] == result.error_free
    assert pickle.loads(pickle.dumps(result)) == result


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(ERROR_MODELS))
def test_saving_loses_nothing(seed, error_model):
    model = random_process(seed, error_model)
    for copy in (loads(dumps(model)), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert flat(copy) == pytest.approx(flat(model), rel=1e-12, abs=1e-20)


def test_unused_parts_odd_names_and_fuzzy_settings_survive_saving():
    assert {"unused"} < set(loads(dumps(loads(EVERYWHERE))).elements)
    assert loads(EVERYWHERE).to_dict()["parts"]["idle"] == "unused >> unused"
    work, check = Work('a "b" >> c', {"range": 0.1, "007": 0.2}), Check("None", 0.5)
    share = FuzzyNumber.triangle(0.1, 0.2, 0.4)
    model = Process(part("no, really", work >> inspect(check, Rework("retry", 1), share)))
    assert loads(dumps(model)) == model
    assert loads(dumps(model)).inputs["inspect1.share"].value == share


@pytest.mark.parametrize(
    ("name", "value", "old", "new"),
    [
        ("q", 0.6, "[q, rest]", "[0.6, 0.4]"),
        ("s", 0.1, "share=s", "share=0.1"),
        ("n", 0, "repeat(either, n) >> ", ""),
        ("most", 1, "=most", "=1"),
        ("due", 14, "deadline: due", "deadline: 14"),
        ("repeat2.n", 3, "]), 2)", "]), 3)"),
        ("choice2.weight.1", 0.6, "0.2, 0.5, 0.3", "0.6, 0.1, 0.3"),
        ("inspect2.share", 1, "u, 0.4)", "u)"),
        ("rework_loop1.max_cycles", 4, "max_cycles=2", "max_cycles=4"),
        ("a.errors.y", 0.3, "y: 0.2", "y: 0.3"),
    ],
)
def test_any_number_can_be_changed_or_swept(name, value, old, new):
    model, expected = loads(EVERYWHERE), flat(loads(EVERYWHERE.replace(old, new)))
    assert flat(model.with_parameters({name: value})) == pytest.approx(expected, abs=1e-9)
    table = model.sweep({name: [value, model.inputs[name].value]}).drop(columns=name)
    assert "on_time" in table
    for row, numbers in enumerate([expected, flat(model)]):
        assert table.iloc[row].to_dict() == pytest.approx(
            {key: numbers[key] for key in table}, abs=1e-6
        )


@pytest.mark.parametrize(
    ("error_model", "types"),
    [
        *((m, 3) for m in ERROR_MODELS),
        ("joint", 5),
        ("independent", 5),
        ("lumped", 20),
        ("independent", 8),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_batch_equals_its_points_one_by_one(error_model, types, seed):
    model, random = random_process(seed, error_model, types, depth=2), np.random.default_rng(seed)
    free = [
        name
        for name in model.inputs
        if name not in compiled_of(model).counts and random.random() < 0.4
    ]
    points = {name: model.inputs[name].value * random.uniform(0.8, 1, 33) for name in free}
    table = model.sweep(points).drop(columns=free)
    for row in range(3):
        numbers = flat(model.with_parameters({name: points[name][row] for name in points}))
        shared = [key for key in table if key in numbers]
        assert len(shared) > 5
        assert table.loc[row, shared].tolist() == pytest.approx(
            [numbers[key] for key in shared], rel=1e-9
        )


def test_a_sweep_marks_the_points_at_which_a_loop_cannot_end():
    model = Process(
        Work("w", 0.1) >> retry(Delay("d", time=1), Check("k", "d")), parameters={"d": 0.5}
    )
    means = model.sweep(d=[0.5, 1, 0.75])["time.mean"]
    assert means.tolist() == pytest.approx([1.1, np.nan, 1.3], nan_ok=True)


@pytest.mark.parametrize(
    ("point", "problem"),
    [
        ({"p": [0.1, 0.6]}, "sum to 1.2"),
        ({"most": [2, 0]}, "at least 1"),
        ({"choice2.weight.1": [0.8]}, "sum to 1.1"),
    ],
)
def test_a_sweep_refuses_an_impossible_point(point, problem):
    with pytest.raises(ModelError, match=problem):
        loads(EVERYWHERE).sweep(point)


def test_weights_that_are_all_parameters_are_shares_of_their_sum():
    either = choice(Work("a", 0.1), Work("b", 0.5), weights=["q", "r"])
    with pytest.warns(ModelWarning, match="divided by that sum"):
        model = Process(either, parameters={"q": 0.1, "r": 0.3})
    assert model.evaluate().faulty == pytest.approx(0.4)


@pytest.mark.parametrize("from_the_left", [True, False])
def test_ten_thousand_steps(from_the_left):
    steps = work = Work("w", 1e-4, time={"mean": 2, "sd": 1})
    for _ in range(9999):
        steps = steps >> work if from_the_left else work >> steps
    model = loads(dumps(pickle.loads(pickle.dumps(Process(steps)))))
    result = model.evaluate()
    assert (result.error_free, result.time.mean, result.time.variance) == pytest.approx(
        (0.9999**10_000, 20_000, 10_000), rel=1e-10
    )


def test_parts_that_multiply():
    parts = {f"p{i + 1}": f"p{i} >> choice(p{i}, p{i})" for i in reversed(range(45))} | {"p0": "w"}
    work = {"type": "work", "errors": 2.0**-45, "time": 1}
    from_file = Process.from_dict({"elements": {"w": work}, "parts": parts, "process": "p45"})
    doubled = from_file.elements["w"]
    for _ in range(45):
        doubled >>= doubled
    for model in (from_file, loads(dumps(Process(doubled)))):
        result = model.evaluate()
        assert (result.error_free, result.time.mean) == pytest.approx(
            (np.exp(-1), 2**45), rel=1e-10
        )
        assert model.executions()["w"].mean == pytest.approx(2**45)


def test_nesting_has_a_limit_and_works_up_to_it():
    nested, check = Work("w", 0.5, time=1), Check("k", 0.01)
    for _ in range(99):
        nested = retry(nested, check)
    result = loads(dumps(Process(nested))).evaluate()
    assert result.faulty == pytest.approx(0.99**99 / (1 + 0.99**99))
    for _ in range(2000):
        nested = retry(nested, check)
    with pytest.raises(LimitError, match="nested"):
        Process(nested)


def test_proved_directions_hold_at_random_points():
    proved = 0
    for seed in range(6):
        model = random_process(seed, "lumped", depth=2)
        found = {
            key: model._directions(key)
            for key in [("error_free",), ("time", "mean"), ("cost", "mean")]
        }
        for key, directions in found.items():
            for name, direction in directions.items():
                value = model.inputs[name].value
                low, high = model._evaluate_batch({name: np.array([value, value + 0.5])}, [key])[
                    key
                ]
                assert np.sign(round(high - low, 10)) in (0, direction)
                proved += direction != 0
    assert proved > 30


def test_the_notation():
    a, k, u = Work("A1"), Check("k", 0.5), Rework("fix $5_x", 1)
    formula = Process(retry(a, k, max_cycles=3) >> inspect(k, u)).notation().replace(" ", "")
    assert formula == r"Y=\{A_{1}\}_{k}^{3}\;\;(E\vee\text{fix＄5x})_{k}"


@pytest.mark.parametrize(
    "name", ["retail", "document", "assembly", "two-operators", "templates/process"]
)
def test_the_examples_load_without_a_warning(name, recwarn):
    result = relkit.load(f"example:{name}.yaml").evaluate()
    assert result.error_free + result.faulty + result.unfinished == pytest.approx(1)
    assert not [each for each in recwarn if each.category is ModelWarning]


def test_a_fuzzy_number_in_an_expression_may_be_written_as_anywhere_else():
    elements = {"w": {"type": "work"}, "k": {"type": "check", "detect": 1}}
    braces, call = (
        Process.from_dict({"elements": elements, "process": f"inspect(k, w, share={share})"})
        for share in ("{range: [0.1, 0.3], term: high}", "fuzzy(triangle=[0.1, 0.3, 0.3])")
    )
    assert braces.inputs["inspect1.share"].value.cut(0.5) == pytest.approx((0.2, 0.3))
    assert call.inputs["inspect1.share"].value.cut(0.5) == pytest.approx((0.2, 0.3))
