"""Units, arithmetic and requirements in a process."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import relkit
from relkit import ModelError
from relkit.process import Check, Delay, Process, Work, part, repeat, retry
from relkit.view import process as view
from relkit.view.blocks import bundles

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


def careful(**more):
    enter = Work("enter", 0.08, time="0.2 h", cost=10)
    verify = Check("verify", "1 - exp(-0.6 * t)", time="t", cost="1.5 * t")
    given = {"parameters": {"t": "120 s"}, "units": {"time": "min", "cost": "UAH"}}
    return Process(retry(enter, verify), **given | {"losses": {"error": "300 UAH"}} | more)


def net_cost(t):
    missed = 0.08 * np.exp(-0.6 * t)
    return (10 + 1.5 * t + 300 * missed) / (0.92 + missed)


def test_arithmetic_follows_its_parameter_in_every_call():
    model, t = careful(), np.array([0.5, 2, 7])
    assert model.evaluate().net_cost.mean == pytest.approx(net_cost(2))
    assert model.sweep(t=t)["net_cost.mean"].tolist() == pytest.approx(net_cost(t))
    assert model.with_parameters(t="0.1 h").evaluate().net_cost.mean == pytest.approx(net_cost(6))
    slopes = {x.input: x.derivative for x in model.sensitivity("net_cost.mean")["net_cost.mean"]}
    assert slopes["t"] == pytest.approx((net_cost(2.0001) - net_cost(1.9999)) / 0.0002, rel=1e-4)
    assert net_cost(2) in model.simulate(20_000, confidence=0.9999).net_cost.mean
    cut = model.with_parameters(t={"interval": [1, 8]}).evaluate().net_cost.mean.support
    values = net_cost(np.linspace(1, 8, 5000))
    assert cut == pytest.approx((values.min(), values.max()), rel=1e-5)
    assert model == pickle.loads(pickle.dumps(model)) == Process.from_dict(model.to_dict())
    assert model.to_dict()["elements"]["verify"]["cost"] == "1.5 * t"


def test_converting_an_element_keeps_what_is_shared():
    twice = part("twice", repeat(Delay("heat", time="1.5 h") >> Delay("press", time="30 min"), 2))
    model = Process(twice >> twice, deadline="1 day", unused=[Delay("spare", time="60 s")])
    assert dict(model.units) == {"time": "h"}
    assert (model.evaluate().time.mean, model.deadline) == (8, 24)
    assert model.elements["spare"].time == pytest.approx(1 / 60)
    assert [name for name in model.inputs if name.startswith("repeat")] == ["repeat1.n"]
    assert model.with_deadline("90 min").deadline == 1.5


def test_arithmetic_in_structures():
    data = {
        "parameters": {"n": 4, "q": 0.2},
        "elements": {"a": {"type": "delay", "time": 1}, "b": {"type": "delay", "time": 11}},
        "process": "repeat(a, 2 * (n - 1)) >> choice(a, b, weights=[rest, q / 2])",
    }
    model = Process.from_dict(data)
    assert model.sweep(n=[1, 4], q=[0, 0.2])["time.mean"].tolist() == pytest.approx([1, 8])
    assert Process.from_dict(model.to_dict()).evaluate().time.mean == pytest.approx(8)
    with pytest.raises(ModelError, match="is -2 at n = 0"):
        model.sweep(n=[0, 1])
    loop = retry(Work("w", 0.1), Check("k", 1), max_cycles="n - 1")
    with pytest.raises(ModelError, match="write at least 1"):
        Process(loop, parameters={"n": 2}).sweep(n=[3, 1])


def test_copies_keep_the_requirements_that_still_make_sense():
    require = ["on_time >= 0.9", "error_probability.a <= 0.2", "outcomes.a+b <= 1", "time.sd <= 1"]
    work = Work("w", {"a": 0.1, "b": 0.1}, time=1)
    model = Process(work, error_model="joint", deadline=0.5, require=require)
    assert [each.met for each in model.evaluate().requirements] == [False, True, True, True]
    assert model.with_deadline(None).require == tuple(require[1:])
    assert model.with_error_model("lumped").require == (require[0], require[3])
    assert model.with_one_error_type().require == (require[0], require[3])
    with pytest.raises(ModelError, match="error_free"):
        replace(model, require=["error_fre >= 0.9"]).evaluate()


def test_the_graph_and_the_formulas():
    model = careful(require=["error_free >= 0.9", "net_cost.mean <= 5"])
    result = model.to_graph().evaluate()
    assert result.net_cost.mean == pytest.approx(net_cost(2))
    assert [each.met for each in result.requirements] == [False]
    assert result.to_dict()["units"] == {"time": "min", "cost": "UAH"}
    assert "exp(-3*t/5)" in repr(model.formulas())


def test_the_sections_show_units_and_the_verdict_once():
    model = relkit.load("example:assembly.yaml")
    plain = " ".join(each["text/plain"] for each in bundles(view.overview(model)))
    assert plain.count("Both requirements are met.") == 1
    assert "Mean net cost" in plain
    assert "mean time, min" in str(bundles(view.outcomes(model)))
    assert "Mean cost for one item, UAH" in str(bundles(view.spending(model, "cost")))
    assert "mean loss, UAH" in str(bundles(view.simulated(model)))
