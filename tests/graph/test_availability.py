import math
import random
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import relkit
from relkit.core.errors import ModelError
from relkit.files import dumps, loads
from relkit.graph import Arc, Graph
from relkit.view import graph as view
from relkit.view.blocks import bundles

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
PAIR = [("a", "b", 1, 90), ("b", "a", 1, 10)]
# One run in four is scrapped; the others go round a cycle in which they are up for 3 hours in 4.
FORK = [("s", "a", 0.75, 8), ("s", "scrap", 0.25, 8), ("a", "b", 1, 3), ("b", "a", 1, 1)]


def machine(**more):
    arcs = [Arc("a", "b", rate="rate"), Arc("b", "a", 1, "repair", cost=50, income=20)]
    return Graph(arcs, "a", up="a", parameters={"rate": 0.01, "repair": 25}, **more)


def limit_shares(arcs, size):
    """In fractions: the limit of ε (εI − Q)⁻¹ for the Markov chain with the same mean stays."""
    stay, generator = [0] * size, sympy.zeros(size)
    for u, _, p, time in arcs:
        stay[u] += p * time
    for u, v, p, _ in arcs:
        generator[u, v] += p / stay[u]
        generator[u, u] -= p / stay[u]
    small = sympy.Rational(1, 10**30)
    shares = (small * sympy.eye(size) - generator).T.LUsolve(small * sympy.eye(size)[:, 0])
    return [float(x) for x in shares], stay


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_random_graphs_agree_with_exact_fractions(seed):
    draw, size, arcs = random.Random(seed), 6, []
    for u in range(size):
        weights = [draw.randint(1, 9) for _ in range(draw.choice([1, 1, 2, 3]))]
        for w in weights:
            arcs.append((u, draw.randrange(size), Fraction(w, sum(weights)), draw.randint(1, 9)))
    up = draw.sample(range(size), 3)
    result = Graph([(u, v, float(p), t) for u, v, p, t in arcs], 0, up=up).evaluate()
    shares, stay = limit_shares(arcs, size)
    assert [result.shares[str(v)] for v in range(size)] == approx(shares, abs=1e-12)
    assert result.availability == approx(sum(shares[v] for v in up), abs=1e-12)
    failures = sum(shares[u] * p / stay[u] for u, v, p, _ in arcs if u in up and v not in up)
    assert result.failure_frequency == approx(failures, abs=1e-12)


def test_a_rare_failure_keeps_its_digits_and_is_not_simulated_in_silence():
    rate, arcs = 1e-8, [(2, 1, 2e-8), (1, 0, 1e-8), (1, 2, 1), (0, 1, 1)]
    graph = Graph([Arc(u, v, rate=x) for u, v, x in arcs], 2, up=[2, 1])
    result = graph.evaluate()
    assert result.unavailability == approx(2e-16 / (1 + 2e-8 + 2e-16), rel=1e-13, abs=0)
    assert result.mean_time_to_failure == approx((3 * rate + 1) / (2 * rate**2), rel=1e-13)
    assert result.mean_up_time == approx((2 * rate + 1) / (2 * rate**2), rel=1e-13)
    assert "cannot be trusted" in graph.simulate(100).notes[0]


@pytest.mark.parametrize("start", [0, 2999])
def test_a_long_chain_whose_shares_span_more_than_a_float(start):
    arcs = [Arc(k, k + 1, rate=1) for k in range(2999)]
    arcs += [Arc(k + 1, k, rate=2) for k in range(2999)]
    arcs += [Arc(2999, 2999, rate=1e6)]  # the rarest vertex looks like the likeliest
    result = Graph(arcs, start, up=range(50)).evaluate()
    assert result.unavailability == approx(2.0**-50, rel=1e-10, abs=0)


def test_classes_ends_and_a_start_that_is_down():
    result = Graph(FORK, "s", up=["s", "a"], losses={"scrap": 1}, deadline=9).evaluate()
    assert dict(result.shares) == approx({"s": 0, "scrap": 0.25, "a": 9 / 16, "b": 3 / 16})
    assert (result.mean_time_to_failure, result.on_time) == approx((8 + 0.75 * 3, 0.25))
    safe = Graph(FORK, "s", up=["s", "a", "scrap"]).evaluate()
    assert safe.mean_time_to_failure == math.inf and "never fails in 25%" in str(safe)
    late = Graph(PAIR, {"a": 0.5, "b": 0.5}, up="a").evaluate()
    assert (late.availability, late.mean_time_to_failure) == approx((0.9, 45))


@pytest.mark.parametrize(
    "graph", [machine(), Graph(FORK, "s", up=["s", "a"]), relkit.load("example:compressor.yaml")]
)
def test_the_simulation_agrees(graph):
    exact, found = graph.evaluate(), graph.simulate(20_000, confidence=0.999)
    for key in ("availability", "mean_up_time", "mean_down_time", "mean_time_to_failure"):
        assert getattr(exact, key) in getattr(found, key)
    assert all(x in found.shares[name] for name, x in exact.shares.items())
    assert all(x in found.per_time[name] for name, x in exact.per_time.items())


def test_questions_about_a_machine():
    graph = machine(units={"time": "h"}, require=["mean_down_time <= 1 day"])
    assert loads(dumps(graph)) == graph == graph.with_deadline(None)
    assert graph.evaluate().summary()[0] == "The requirement is not met."
    table = graph.sweep(rate=[0, 0.01, 0.04])
    assert list(table["availability"]) == approx([1, 0.8, 0.5])
    assert list(table["per_time.net_cost"]) == approx([0, 30 / 125, 30 / 50])
    assert graph.solve("repair", "availability >= 0.9").value == approx(100 / 9)
    slopes = {x.input: x.derivative for x in graph.sensitivity("availability")["availability"]}
    assert slopes["repair"] == approx(-100 / 125**2)
    fuzzy = graph.with_parameters(repair={"triangle": [0, 25, 100]}).evaluate()
    assert fuzzy.availability.support == approx((0.5, 1))
    assert fuzzy.availability.method == "proved monotone"
    assert fuzzy.per_time.cost.support == approx((0.25, 0.5))


@pytest.mark.parametrize(
    ("arcs", "more", "message"),
    [
        (PAIR, {}, r"no end.*up: \[a\]"),
        (PAIR, {"up": ["c"]}, "unknown vertex 'c'"),
        (PAIR, {"up": []}, "no vertex is named"),
        (PAIR, {"up": "a", "max_visits": {"b": 2}}, "vertex for each visit"),
        (PAIR, {"up": "a", "deadline": 5}, "remove the deadline"),
        (PAIR, {"up": "a", "losses": {"b": 5}}, "cost per unit of time"),
        ([("a", "b", 1), ("b", "a", 1)], {"up": "a"}, "'a', 'b' for ever and no time passes"),
    ],
)
def test_bad_input(arcs, more, message):
    with pytest.raises(ModelError, match=message):
        Graph(arcs, "a", **more).evaluate()


@pytest.mark.parametrize("call", ["time_distribution", "reduction", "formulas"])
def test_a_call_that_needs_an_end_says_what_to_try(call):
    with pytest.raises(ModelError, match="remove the arcs out of the down vertices"):
        getattr(machine(), call)()


@pytest.mark.parametrize("graph", [machine(), Graph(FORK, "s", up=["s", "a"])])
def test_the_sections(graph):
    assert "Availability" in bundles(view.overview(graph))[0]["text/html"]
    assert "▲ up" in next(view.picture(graph)).svg
    for render in (view.where_time_goes, view.stepper, view.formulas):
        lacks_an_end = "needs a graph with an end" in str(bundles(render(graph)))
        assert lacks_an_end == ("s" not in graph.vertices)


@pytest.mark.notebook
def test_the_report():
    from support.notebooks import recorded

    to_failure = (1 + 0.002 * (0.8 * 48 + 0.2 * 200)) / 0.0022
    down = (0.002 * (0.8 * 4 + 0.2 * 40) + 0.0002 * 40) / 0.0022
    numbers = recorded("h-functions", model="example:compressor.yaml")
    assert numbers["availability"] == approx(to_failure / (to_failure + down))
