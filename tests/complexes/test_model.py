import json
import pickle
from itertools import permutations

import pytest

from relkit import ModelError, files
from relkit.complexes import Complex, Majority
from relkit.core.data import leaves
from relkit.core.errors import dotted

TEXT = """\
kind: complex
title: Everything
parameters: {p: 0.9, cable: "2,5", k: 2}
structure:
  arcs: [[a, b, cable], [b, c], {from: c, to: a, multiplicity: 2, name: bus}]
system:
  parameters: {wear: 1e-3}
  mission_time: 100
  components: {a: p, b: {rate: wear}, c: 95%}
  top: a & (b | c)
allocation: {reliability: 0.99, ranks: {a: 2, b: 1, c: 1}}
tasks:
- {needs: "at_least(k, a, b, c)", delivers: 2, probability: 0.25, partial: {a: 0.5}}
- {needs: a & c, probability: 0.75, name: logging}
majority: {channels: 3, rate: wear, repair_rate: 0.1, crews: 1, voter: p, mission_time: 100}
"""


@pytest.fixture(scope="module")
def model():
    return files.loads(TEXT)


def numbers(model):
    return {dotted(path): value for path, value in leaves(model.evaluate().to_dict())}


def test_nothing_is_lost_in_saving_or_pickling(model):
    assert files.loads(files.dumps(model)) == model
    assert model.to_dict()["majority"]["rate"] == "wear"
    assert model.structure.shortest_path("a", "c").length == 3.5
    result = model.evaluate()
    assert pickle.loads(pickle.dumps(model)).evaluate() == pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert "majority.availability" in set(result.to_frame()["quantity"])


def test_one_parameter_serves_every_section(model):
    found = model.with_parameters(p=0.5, k=3).evaluate()
    b = 0.9048374180359595
    assert found.system.reliability == pytest.approx(0.5 * (1 - (1 - b) * 0.05))
    assert found.majority.reliability == pytest.approx(0.5 * (3 * b**2 - 2 * b**3))
    assert found.effectiveness.tasks[0]["done in full"] == pytest.approx(0.5 * b * 0.95)


@pytest.mark.parametrize(
    "points",
    [
        {"p": [0.5, 1], "wear": [1e-9, 0.01], "mission_time": [1, 500]},
        {"allocation.reliability": [0.5, 0.999999], "allocation.ranks.b": [0, 7]},
        {"tasks.1.delivers": [0, 5], "tasks.1.partial.a": [0, 1], "majority.repair_rate": [0, 2]},
        {"majority.channels": [1, 7], "k": [1, 3]},
        {"structure.arcs.3.multiplicity": [1, 4]},
    ],
)
def test_a_sweep_agrees_with_one_model_at_a_time(model, points):
    for index, row in enumerate(model.sweep(points).to_dict("records")):
        single = numbers(model.with_parameters({k: v[index] for k, v in points.items()}))
        swept = {key: value for key, value in row.items() if key not in points and value == value}
        assert len(swept) >= 20
        assert swept == pytest.approx({key: float(single[key]) for key in swept}, rel=1e-11)


def test_fuzzy_inputs_reach_every_section(model):
    vague = {
        "wear": {"triangle": [5e-4, 1e-3, 2e-3]},
        "allocation.reliability": {"interval": [0.9, 0.99]},
    }
    found = model.with_parameters(vague).evaluate().to_dict()
    best = model.with_parameters({"wear": 5e-4, "allocation.reliability": 0.9}).evaluate()
    assert found["majority"]["unavailability"]["low"][0] == pytest.approx(
        best.majority.unavailability
    )
    assert found["system"]["reliability"]["high"][0] == pytest.approx(best.system.reliability)
    assert found["effectiveness"]["served"]["high"][0] == pytest.approx(best.effectiveness.served)
    assert found["allocation"]["rates"]["a"]["high"][0] == pytest.approx(best.allocation.rates["a"])
    assert found["ranks"]["simple"] == dict(best.ranks.simple)


def test_sensitivity_leaves_the_channels_odd_and_a_rank_of_zero_alone(model):
    found = model.with_parameters({"allocation.ranks.b": 0}).sensitivity().to_frame()
    assert {"majority.channels", "allocation.ranks.b"}.isdisjoint(found["input"])
    slopes = found.set_index(["result", "input"])["derivative"]
    assert slopes["majority.mean_time_to_failure", "majority.repair_rate"] == pytest.approx(
        1 / 6e-6
    )


def test_fuzzy_task_probabilities_still_sum_to_one():
    wide = {"interval": [0.2, 0.7]}
    tasks = [{"needs": name, "probability": wide} for name in "ab"]
    model = Complex(system={"components": {"a": 1, "b": 0.5}, "top": "a | b"}, tasks=tasks)
    served = model.evaluate().to_dict()["effectiveness"]["served"]
    assert (served["low"][0], served["high"][0]) == pytest.approx((0.65, 0.85))
    model = Complex(system=model.system, tasks=[*tasks, {"needs": "a", "probability": 0.5}])
    served = model.evaluate().to_dict()["effectiveness"]["served"]
    assert (served["low"][0], served["high"][0]) == pytest.approx((0.85, 0.9))
    assert "tasks.3.probability" not in model.inputs


def test_refused_path_counts_leave_the_other_sections():
    model = Complex(structure=permutations(range(30), 2), majority=Majority(3, channel=0.9))
    result = model.evaluate()
    data = result.to_dict()
    assert "path_counts" not in data
    assert data["notes"][0].startswith("path_counts is left out: 30 blocks lead to one another")
    assert data["notes"][0] in result.summary()
    assert data["ranks"]["limit"]["7"] == pytest.approx(1 / 30)
    assert data["majority"]["reliability"] == pytest.approx(0.972)


def test_a_missing_limit_rank_is_null_and_explained():
    data = Complex(structure=[(1, 2), (2, 3)]).evaluate().to_dict()
    assert data["ranks"]["limit"] is None
    assert "no cycle" in data["notes"][0]
    assert data["hanging"] == ["1", "3"]


def test_no_sections():
    assert "nothing to evaluate" in Complex().evaluate().summary()[0]
    with pytest.raises(ModelError, match="needs the section `system`"):
        Complex().polynomial()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("channels: 3", "channels: 4", "line 15: majority.channels: an even number"),
        ("probability: 0.75", "probability: 0.7", "line 1[23]: tasks: .*sum to 0.95"),
        ("b: 1, c: 1", "b: 1", "line 11: allocation.ranks: .*no rank for c"),
        ("reliability: 0.99", "reliability: 100%", "line 11: .*cannot be reached"),
        ("[b, c]", "[b, c, -1]", r"line 5: structure.arcs\[2\].length"),
        ("voter: p", "voter: q", "line 15: majority.voter: unknown parameter 'q'"),
        ("c: 95%", "c: 95", "line 9: system.components.c: 95 is out of range"),
        ("crews: 1", "crews: unlimited", "line 15: majority.crews: leave out crews"),
    ],
)
def test_a_fault_names_its_line(old, new, message):
    with pytest.raises(ModelError, match=message):
        files.loads(TEXT.replace(old, new))
