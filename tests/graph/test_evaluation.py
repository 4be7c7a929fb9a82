import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.graphs import exact, random_graph

import relkit
from relkit.core.errors import LimitError
from relkit.graph import Arc, Graph
from relkit.graph.markov import gth

pytestmark = pytest.mark.filterwarnings("ignore:no path from the start")


def close(value, relative=1e-11):
    return approx(float(value), rel=relative, abs=0)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from(["time", "cost"]))
def test_agrees_with_exact_fractions(seed, bounded, resource):
    graph = random_graph(seed, 4 if bounded else 16, bounded)
    result, expected = graph.evaluate(), exact(graph, resource)
    assert {name for name, each in result.outcomes.items() if each.probability} == {*expected}
    for name, (probability, *moments) in expected.items():
        found = result.outcomes[name].resources[resource]
        assert result.outcomes[name].probability == close(probability)
        if name != "endless":
            assert [found.mean, found.variance] == approx([*map(float, moments)], rel=1e-10)
            assert found.variance >= 0
    if "endless" in expected:
        assert result.to_dict()[resource] == {"mean": None, "variance": None}
    else:
        mean = sum(p * m for p, m, _ in expected.values())
        variance = sum(p * (v + (m - mean) ** 2) for p, m, v in expected.values())
        assert result.resources[resource].mean == approx(float(mean))
        assert result.resources[resource].variance == approx(float(variance))


@pytest.mark.parametrize("leak", [1e-12, 1e-17, 1e-40])
@pytest.mark.parametrize("size", [3, 5000])
def test_a_nearly_closed_ring_keeps_its_digits(size, leak):
    ring = [Arc(i, (i + 1) % size, "rest", 1) for i in range(size)]
    result = Graph([*ring, Arc(0, "x", leak), Arc(0, "y", 3 * leak)], 0).evaluate()
    assert result.outcomes["x"].probability == close(0.25)
    assert result.time.mean == close(size * (1 - 4 * leak) / (4 * leak))
    assert result.time.variance == close(size**2 * (1 - 4 * leak) / (4 * leak) ** 2, 1e-9)


def test_a_nearly_closed_torus():
    """All vertices are visited equally often, so a return takes n² steps on average."""
    n, steps = 36, [(0, 1), (1, 0), (0, -1), (-1, 0)]
    arcs = [
        Arc(i * n + j, (i + a) % n * n + (j + b) % n, 0.25, 1)
        for i in range(n)
        for j in range(n)
        for a, b in steps
    ]
    assert Graph([*arcs, Arc(0, "out", 1e-15)], 0).evaluate().time.mean == close(n * n / 1e-15)


def test_stiff_repair_chain():
    size, failure = 8, Fraction(1, 10**8)
    arcs = [Arc(i, i + 1, rate=float(failure)) for i in range(size)]
    arcs += [Arc(i, i - 1, rate=1) for i in range(1, size)]
    mean = sum(failure ** -(k + 1) for i in range(size) for k in range(i + 1))
    time = Graph(arcs, 0).evaluate().time
    assert time.mean == close(mean)
    assert time.variance == close(mean**2)  # so rare a failure is exponential


def test_a_small_variance_survives_a_large_mean():
    arcs = [Arc("a", "b", 1, 1e9), Arc("b", "b", 0.5, 0.125), Arc("b", "c", 0.5)]
    assert Graph(arcs, "a").evaluate().time.variance == close(2 * 0.125**2, 1e-6)
    fixed = [Arc(i, i + 1, p, 0.1) for i in range(300) for p in (0.3, 0.7)]
    assert Graph(fixed, 0).evaluate().time.variance == 0


def test_thousands_of_ends():
    size, q = 4000, 0.001
    arcs = [arc for i in range(size) for arc in [(i, f"e{i}", q, 1), (i, i + 1, "rest", 1)]]
    outcomes = Graph(arcs, 0).evaluate().outcomes
    assert len(outcomes) == size + 1
    assert outcomes["e3000"].probability == close(q * (1 - q) ** 3000)
    assert outcomes["e3000"].mean == close(3001)


def _tangle(size, leak):
    others = np.random.default_rng(0).integers(size, size=(size, 5)).tolist()
    arcs = [(i, j, (1 - leak) / 6, 1) for i in range(size) for j in [(i + 1) % size, *others[i]]]
    return Graph(arcs + [(i, "out", leak, 1) for i in range(size)], 0)


@pytest.mark.parametrize("widest", [50, 4000], ids=["series", "front"])
def test_an_interwoven_graph(monkeypatch, widest):
    monkeypatch.setattr(gth, "_MOST_FRONT_WIDTH", widest)
    time = _tangle(400, 0.1).evaluate().time
    assert (time.mean, time.variance) == (close(10), close(90))


def test_a_series_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(gth, "_MOST_FRONT_WIDTH", 50)
    monkeypatch.setattr(gth, "_MOST_SERIES_WORK", 1e6)
    with pytest.raises(LimitError, match="interwoven"):
        _tangle(400, 1e-9).evaluate()


def test_overflow_is_refused():
    arcs = [Arc(i, i + 1, 1e-30) for i in range(20)] + [Arc(i, 0, "rest") for i in range(20)]
    with pytest.raises(LimitError, match="1e308"):
        Graph(arcs, 0).evaluate()


def test_a_huge_bound_costs_nothing():
    graph = Graph([("a", "a", "rest", 1), ("a", "b", 1e-12, 1)], "a", max_visits={"a": 10**12})
    result = graph.evaluate()
    assert result.outcomes["unfinished"].probability == close(math.exp(-1))
    assert result.time.mean == close(1e12 * (1 - math.exp(-1)))


def test_bounded_loops_in_a_row_add_up():
    arcs = [arc for i in range(60) for arc in [(i, i, 0.5, 1), (i, i + 1, 0.5, 1)]]
    result = Graph(arcs, 0, max_visits=dict.fromkeys(range(60), 6)).evaluate()
    assert result.outcomes["60"].probability == close((1 - 0.5**6) ** 60)


def test_a_bound_turns_an_endless_cycle_into_unfinished():
    arcs = [("a", "b", 0.5), ("a", "end", 0.5), ("b", "c", 1, 1), ("c", "b", 1, 2)]
    outcomes = Graph(arcs, "a", max_visits={"b": 4}).evaluate().outcomes
    assert list(outcomes) == ["end", "unfinished"]
    assert outcomes["unfinished"].mean == close(12)


def test_visits_and_time_by_vertex():
    result = Graph([("w", "k", 1, 5), ("k", "w", 0.2, 1), ("k", "e", 0.8, 1)], "w").evaluate()
    assert dict(result.visits) == approx({"w": 1.25, "k": 1.25})
    assert dict(result.time_at) == approx({"w": 6.25, "k": 1.25})


def test_a_rate_of_zero_is_no_way_out():
    result = Graph([Arc("up", "down", rate=0)], "up").evaluate()
    assert result.outcomes["up"].probability == 1
    assert result.to_dict()["outcomes"]["down"] == {
        "probability": 0,
        "mean": None,
        "variance": None,
    }


def test_simulation_agrees_and_repeats():
    graph = random_graph(7, bounded=2).with_deadline(9)
    simulate = partial(graph.simulate, 30_000, confidence=0.9999)
    result, runs = graph.evaluate(), simulate()
    for name, estimate in runs.outcomes.items():
        assert result.outcomes[name].probability in estimate
    assert result.on_time in runs.on_time
    assert result.time.variance in runs.time.variance
    assert result.resources["cost"].mean in runs.resources["cost"].mean
    with ThreadPoolExecutor(2) as pool:
        assert simulate(executor=pool).to_dict() == runs.to_dict()


def test_simulation_refuses_a_nearly_closed_loop():
    with pytest.raises(LimitError, match="evaluate"):
        Graph([("a", "a", "rest", 1), ("a", "b", 1e-12)], "a").simulate()


def test_models_and_results_pickle():
    graph = random_graph(3, bounded=1)
    assert pickle.loads(pickle.dumps(graph)) == graph
    assert pickle.loads(pickle.dumps(graph.evaluate())).to_dict() == graph.evaluate().to_dict()


def test_a_deadline_with_a_bound_that_is_never_met():
    arcs = [("a", "a", 0.5, 1), ("a", "b", 0.5, 1)]
    assert Graph(arcs, "a", max_visits={"a": 10**9}, deadline=3).evaluate().on_time == approx(7 / 8)


TWO_LOOPS = [("a", "a", 0.5, 1), ("a", "b", 0.5, 1), ("b", "b", 0.5, 1), ("b", "c", 0.5, 1)]


def test_a_bound_that_is_never_met_needs_no_counting():
    result = Graph(TWO_LOOPS, "a", max_visits={"a": 3, "b": 10**9}, deadline=3).evaluate()
    assert result.outcomes["unfinished"].probability == approx(1 / 8)
    assert result.time.mean == approx(7 / 4 + 2 * 7 / 8)
    assert result.on_time == approx(1 / 4 + 2 / 8)


def test_an_ignored_bound_is_reported_with_its_chance():
    arcs = [*TWO_LOOPS[:2], ("b", "a", 0.5, 1), TWO_LOOPS[3]]
    with pytest.warns(relkit.ModelWarning, match="'a', 'b'.*ignored.*250 at most"):
        assert Graph(arcs, "a", max_visits={"a": 2000, "b": 2000}).evaluate().time.mean == approx(6)


def test_moments_hold_as_far_as_floats_reach():
    time = Graph([("a", "a", 1, 1), ("a", "b", 1e-150, 1)], "a").evaluate().time
    assert (time.mean, time.variance) == approx((1e150, 1e300))
    beyond = Graph([("a", "a", 0.5, 1e200), ("a", "b", 0.5)], "a").evaluate().to_dict()
    assert beyond["outcomes"]["b"]["variance"] is None


def test_a_simulation_bounds_the_chance_of_an_end_that_it_never_saw():
    assert 1e-10 in Graph([("a", "b", 1), ("a", "c", 1e-10)], "a").simulate(100).outcomes["c"]
