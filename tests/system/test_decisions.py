"""Units, arithmetic and requirements of a system."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relkit
from relkit.core.errors import ModelError
from relkit.system import System
from relkit.system.model import shaping_parameters
from relkit.system.structure import is_compiled
from relkit.view import system as view

NAMES = "abcde"


def voter(count="k + 1", parameters=None, **more):
    parameters = parameters or {"k": 1, "q": 0.1}
    top = f"at_least({count}, {', '.join(NAMES)})"
    return System(dict.fromkeys(NAMES, "1 - q"), top, parameters=parameters, **more)


def binomial(k, q):
    return sum(math.comb(5, i) * (1 - q) ** i * q ** (5 - i) for i in range(k, 6))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 5), st.floats(0, 1)), min_size=1, max_size=8))
def test_a_count_follows_its_parameters_in_sweeps_and_copies(points):
    model = voter(parameters={"n": 2, "k": "n - 1", "q": 0.1})
    counts, chances = zip(*points, strict=True)
    wanted = [binomial(n, q) for n, q in points]
    assert model.sweep(n=counts, q=chances)["reliability"].tolist() == pytest.approx(wanted)
    copies = [model.with_parameters(n=n, q=q).evaluate().reliability for n, q in points]
    assert copies == pytest.approx(wanted)
    assert shaping_parameters(model) == {"n": False, "k": False, "k + 1": True}


def test_a_sweep_builds_each_count_once(monkeypatch):
    model, built, translate = voter(), [], System._translated
    monkeypatch.setattr(System, "_translated", lambda *x: built.append(1) or translate(*x))
    model.sweep(k=[0, 1, 2], q=np.linspace(0, 1, 50), grid=True)
    assert len(built) == 3


def test_weights_are_free_of_rounding():
    top = "threshold(a, b, weights=[1 - w, 2 * w], level=0.1)"
    model = System({"a": 0.5, "b": 0.5}, top, parameters={"w": 0.9})
    assert model.evaluate().reliability == 0.75


def test_arithmetic_in_graphs_and_in_other_expressions():
    parts = dict.fromkeys(NAMES, 0.9)
    model = System(parts, "basic(m - 1, a, b, c, d, e)", parameters={"m": 3, "k": 1})
    assert model.state(["a", "b"]).holds
    assert not model.state(["a", "b", "c"]).holds
    expression = "at_least(k + 1, a, b, c)"
    assert model.structure_of(expression).works(["a"])
    assert not model.with_parameters(k=2).structure_of(expression).works(["a"])
    assert model.structure_of(expression).works(["a"])


def test_a_count_out_of_range_names_its_expression():
    with pytest.raises(ModelError, match=r"k \+ 1 at k = 5"):
        voter().with_parameters(k=5)
    with pytest.raises(ModelError, match="cannot be fuzzy"):
        voter().with_parameters(k={"triangle": [0, 1, 2]})


def test_times_and_rates_are_converted_and_kept(tmp_path):
    parts = {"a": {"rate": "0.24 1/day"}, "b": {"weibull": {"shape": 2, "scale": "2 * life"}}}
    model = System(
        parts, "a & b", mission_time="90 min", parameters={"life": "1 day"}, units={"time": "h"}
    )
    assert model.evaluate().reliability == pytest.approx(math.exp(-0.015 - (1.5 / 48) ** 2))
    later = model.with_parameters(mission_time="2 days")
    assert later.evaluate().reliability == pytest.approx(math.exp(-1.48))
    assert later.structure is model.structure
    assert later.evaluate().summary()[0].startswith("At 48 h, the system works")
    assert "hazard, 1/h" in repr(model.over_time(["1 day"]))
    relkit.save(model, tmp_path / "model.yaml")
    assert relkit.load(tmp_path / "model.yaml") == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("method", ["auto", "exact", "enumeration", "conditioning", "rare-event"])
def test_every_method_is_judged(method):
    model = voter(require=["reliability >= 0.9", "unreliability <= q ** 6"])
    assert [each.met for each in model.evaluate(method).requirements] == [True, False]


def test_a_sample_that_cannot_decide_says_so():
    truth = 1 - binomial(2, 0.1)
    model = voter(require=[f"unreliability <= {truth}", "unreliability <= 0.5"])
    near, far = model.evaluate("rare-event", samples=2000).requirements
    assert "in doubt" in near.sentence
    assert "in doubt" not in far.sentence
    assert not is_compiled(model.structure)
    assert "in doubt" not in model.evaluate().requirements[0].sentence


@pytest.mark.parametrize("share", [0, 0.1])
def test_the_overview_gives_the_verdict_first_and_once(share):
    model = voter(require="reliability >= 0.9").blurred(share, ["q"])
    texts = [getattr(block, "text", "") for block in view.overview(model)]
    assert ["requirement" in text for text in texts] == [True] + [False] * (len(texts) - 1)
