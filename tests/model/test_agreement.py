"""For every kind of model, `sweep` and `sensitivity` agree with `with_parameters`."""

import math
from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import relkit
from relkit import ModelError
from relkit.core.data import leaves
from relkit.core.errors import dotted
from relkit.graph import Graph
from relkit.model.inputs import Domain
from relkit.model.kinds import KINDS
from relkit.process import Check, Process, Work, choice, retry

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")

WITH_BATCHES = [kind for kind in KINDS if kind != "design"]  # a design solves each point anew
TIMES = [
    {"pert": [1, 2, 4]},
    {"normal": {"mean": 8, "sd": 1}},
    {"mean": 3, "sd": 1},
    {"discrete": {"values": [1, 2], "probabilities": [0.5, 0.5]}},
]


@cache
def model_of(kind):
    if kind == "graph":
        arcs = [("a", "a", 0.2), ("a", "b", 0.5), ("a", "x", 0.3), ("b", "y", "p")]
        arcs = [(*arc, time) for arc, time in zip(arcs, TIMES, strict=True)]
        return Graph(
            [*arcs, ("b", "a", "rest", 1)], "a", parameters={"p": 0.7}, max_visits={"a": 3}
        )
    if kind == "process":
        a, b, c = (Work(f"w{i}", {"x": 0.1, "y": 0.2}, time=t) for i, t in enumerate(TIMES[:3]))
        loop = retry(a, Check("k", 1, time=TIMES[3]), max_cycles=3)
        return Process(loop >> choice(b, c, weights=[0.3, "rest"]))
    return relkit.load(f"example:templates/{kind}.yaml").at_peaks()


@cache
def sensitivity_of(kind):
    return model_of(kind).sensitivity()


def rebuilt(model, name, value):
    """The numbers of the result, or None if the point is refused."""
    try:
        result = model.with_parameters({name: value}).evaluate().to_dict()
    except ModelError:
        return None
    return {dotted(key): float(x) for key, x in leaves(result) if isinstance(x, int | float)}


@pytest.mark.parametrize("kind", WITH_BATCHES)
@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([0, 0.3, 0.9, 1.1, 3, 10]), st.booleans())
@example(0, 0, True)
def test_a_sweep_gives_and_refuses_the_same(kind, index, factor, to_one):
    model = model_of(kind)
    each = list(model.inputs.values())[index % len(model.inputs)]
    value = 1 if to_one and not factor else each.nominal * factor
    expected = rebuilt(model, each.name, value)
    if expected is None:
        with pytest.raises(ModelError):
            model.sweep({each.name: [each.nominal, value]})
        return
    row = model.sweep({each.name: [each.nominal, value]}).iloc[1]
    shared = [key for key in expected if key in row and key != each.name]
    assert shared
    assert [row[key] for key in shared] == pytest.approx([expected[key] for key in shared])


@pytest.mark.parametrize("kind", WITH_BATCHES)
def test_each_influence_is_what_a_changed_model_shows(kind):
    model, found = model_of(kind), sensitivity_of(kind)
    compared = 0
    for name in (each.input for each in next(iter(found.influences.values()))):
        each = model.inputs[name]
        own = {key: next(x for x in found[key] if x.input == name) for key in found.results}
        raised = next(iter(own.values())).raised
        move = raised - each.nominal
        if not move:
            assert rebuilt(model, name, each.nominal * 1.001) is None
            continue
        step = math.copysign(1, move) if each.domain is Domain.COUNT else move * 1e-3
        if each.domain is Domain.COUNT and raised % 1:  # one more for a share of the items
            near = rebuilt(model, name, each.nominal + step)
            far = {key: x + abs(move) * (near[key] - x) for key, x in found.results.items()}
        else:
            near, far = (rebuilt(model, name, value) for value in (each.nominal + step, raised))
        for key in own.keys() & near.keys() & far.keys():
            base, slope = found.results[key], own[key].derivative
            rise, slack = near[key] - base, 1e-7 * abs(base)
            if math.isnan(slope):
                assert own[key].effect == pytest.approx(far[key] - base), (name, key)
                continue
            assert slope * step == pytest.approx(rise, rel=1e-2, abs=slack), (name, key)
            assert own[key].effect == pytest.approx(far[key] - base, rel=1, abs=slack), (name, key)
            compared += 1
    assert compared > len(model.inputs)


@pytest.mark.parametrize("kind", ["graph", "process"])
def test_every_rule_of_a_distribution_holds_in_a_sweep(kind):
    model = model_of(kind)
    faults = {".likely": 5, ".sd": 4, ".mean": 0, ".probabilities.1": 0.4, "max_visits.a": 0}
    points = [(n, x) for n in model.inputs for end, x in faults.items() if n.endswith(end)]
    refused = [(name, value) for name, value in points if rebuilt(model, name, value) is None]
    assert len(refused) >= 5
    for name, value in refused:
        with pytest.raises(ModelError):
            model.sweep({name: [model.inputs[name].nominal, value]})
