import random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.graphs import exact, random_graph
from support.processes import random_process

import relkit
from relkit import ModelError
from relkit.core.errors import LimitError
from relkit.graph import Graph
from relkit.process import Check, Process, Work, parallel, repeat, retry, typical_structures

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_any_order_ends_in_the_exact_answer(seed, bounded):
    graph = random_graph(seed, 4, bounded)
    inner = sorted({arc.source for arc in graph.arcs if arc.source != arc.target})
    order = random.Random(seed).sample(inner, min(seed % 5, len(inner)))
    reduction, expected = graph.reduction(order), exact(graph)
    last = reduction[-1]
    assert sorted(arc.target for arc in last.arcs) == sorted(expected)
    for arc in last.arcs:
        probability, *moments = expected[arc.target]
        assert (arc.source,) == last.starts
        assert arc.probability == approx(float(probability))
        if arc.target != "endless":
            assert [arc.mean, arc.variance] == approx([*map(float, moments)])
    for step in reduction.steps[1:]:
        if step.rule in ("vertex", "parallel"):
            assert list(step.matrix().sum(axis=1)) == approx([1] * len(step.matrix()))


def test_the_rules_come_in_their_order_of_preference():
    reduction = relkit.load("example:repair-shop.yaml").reduction()
    rules = [(step.rule, step.vertex) for step in reduction]
    assert rules[:4] == [
        ("given", None),
        ("starts", "start"),
        ("ends", "returned"),
        ("parallel", "repair"),
    ]
    assert [vertex for rule, vertex in rules if rule == "vertex"][-1] == "repair"
    assert ("bounded loop", "repair") in rules


def test_the_user_chooses_the_order():
    graph = Graph([("a", "b", 1), ("b", "b", 0.5), ("b", "c", 0.5), ("c", "d", 1)], "a")
    assert [step.vertex for step in graph.reduction()] == [None, "c", "b", "b"]
    chosen = graph.reduction(["b"])
    assert [step.rule for step in chosen] == ["given", "loop", "vertex", "vertex"]
    assert [arc.recipe for arc in chosen[1].arcs if arc.number in chosen[1].new] == [
        "H3 / (1 − H2)"
    ]
    for order, message in [(["bb"], "did you mean 'b'"), (["d"], "'d' is an end")]:
        with pytest.raises(ModelError, match=message):
            graph.reduction(order)


def test_the_symbolic_matrix_of_work_and_check():
    reduction = typical_structures()["work and check"].reduction(symbolic=True)
    B1, K11, K10, f_w, f_k, b = sympy.symbols("B1_w K11_k K10_k f_w f_k b")
    assert reduction[0].matrix().loc["k: ok", "w: ok"] == K10 * f_k
    assert reduction[-1].matrix().loc["w: ok", "ok"] == B1 * K11 * f_w * f_k / (1 - b * f_w * f_k)
    assert list(reduction.definitions) == [b]


def test_a_graph_too_large_to_follow_is_refused():
    with pytest.raises(LimitError, match="evaluate"):
        Graph([(i, i + 1, 1) for i in range(3000)], 0).reduction()


@pytest.mark.parametrize("error_model", ["exclusive", "lumped", "joint", "independent"])
@pytest.mark.parametrize("seed", range(6))
def test_a_process_and_its_graph_agree(seed, error_model):
    process = random_process(seed, error_model)
    ours, theirs = process.to_graph().evaluate(), process.evaluate()
    chances = {name: each.probability for name, each in ours.outcomes.items()}
    assert chances == approx({name: p for name, p in theirs.outcomes.items() if p}, rel=1e-9)
    tabulated = "parallel" in process.to_dict()["process"]
    for resource, moments in theirs.resources.items():
        assert vars(ours.resources[resource]) == approx(
            vars(moments), rel=1e-4 if tabulated else 1e-9
        )


def test_parallel_keeps_its_distribution():
    a, b = (Work(name, errors=0.1, time={"exponential": {"mean": 1}}) for name in "ab")
    graph = Process(parallel(a, b), deadline=2).to_graph()
    assert graph.evaluate().on_time == approx(float((1 - sympy.exp(-2)) ** 2), abs=1e-6)


def test_two_types_give_nine_vertices():
    assert len(typical_structures(2)["work and check"].to_graph().vertices) == 9


def test_a_process_too_large_to_expand_is_refused():
    stage = retry(Work("w", errors=0.1), Check("k", detect=0.9))
    with pytest.raises(LimitError, match="evaluate"):
        Process(repeat(stage, 10**9)).reduction(symbolic=True)
    with pytest.raises(LimitError, match="evaluate"):
        typical_structures(20)["work and check"].to_graph()
