import math
import os
import pickle
import random
import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats
from support.systems import grid, linked, quiet_system, random_twins

from relkit.core.errors import LimitError
from relkit.system import Budget, Network, System
from relkit.system.budget import Meter
from relkit.system.exact import bdd


def close(value, relative=1e-11):
    return pytest.approx(float(value), rel=relative, abs=0)


def alike(names, p):
    return dict.fromkeys(names, p)


def numbered(count):
    return [f"x{k + 1}" for k in range(count)]


@pytest.mark.parametrize("seed", range(int(os.environ.get("RELKIT_TRIALS", "120"))))
def test_every_exact_method_agrees_with_brute_force_within_its_rounding_bound(seed):
    twins = random_twins(seed)
    truth = twins.unreliability()
    for method in ("auto", "enumeration", "conditioning"):
        result = twins.model.evaluate(method)
        assert result.rounding_error < 1e-12
        assert result.unreliability == close(truth, result.rounding_error)
        assert result.reliability == close(1 - truth, result.rounding_error)


@pytest.mark.parametrize("seed", range(int(os.environ.get("RELKIT_TRIALS", "80"))))
def test_the_frontier_method_agrees_with_brute_force(seed):
    draw = random.Random(seed)
    edges = [(*draw.sample("abcdef", 2), f"x{k}") for k in range(draw.randint(4, 9))]
    vertices = sorted({vertex for edge in edges for vertex in edge[:2]})
    terminals, directed = draw.sample(vertices, draw.randint(2, len(vertices))), seed % 2 == 0
    if directed:
        terminals = [edges[0][0], *sorted({edge[1] for edge in edges[:3]})]
    p = [draw.random() for _ in edges]
    truth = sum(
        math.prod(x if up else 1 - x for x, up in zip(p, state, strict=True))
        for state in product([0, 1], repeat=len(edges))
        if linked(edges, state, list(dict.fromkeys(terminals)), directed)
    )
    components = {edge[2]: x for edge, x in zip(edges, p, strict=True)}
    model = System(components, "net", {"net": Network(edges, terminals, directed)})
    assert model.evaluate().reliability == close(truth)


@pytest.mark.parametrize("terminals", [[(0, 0), (3, 3)], [(1, 1), (0, 3), (3, 0)], None])
def test_arcs_both_ways_are_as_reliable_as_edges(terminals):
    names, network = grid(4, terminals)
    arcs = [*network.edges, *((b, a, f"{x}'") for a, b, x in network.edges)]
    both = Network(arcs, network.terminals or network.vertices, directed=True)
    directed = System(alike([arc[2] for arc in arcs], 0.8), "net", {"net": both}).evaluate()
    plain = System(alike(names, 0.8), "net", {"net": network}).evaluate()
    assert directed.method == "frontier"
    assert directed.unreliability == close(plain.unreliability)


def test_a_complete_graph_follows_gilberts_recurrence():
    size, q, connected = 9, Fraction(1, 2), {}
    for n in range(1, size + 1):
        terms = (math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n))
        connected[n] = 1 - sum(terms)
    edges = [(a, b, f"e{a}{b}") for a in range(size) for b in range(a)]
    model = System(alike([edge[2] for edge in edges], 0.5), "net", {"net": Network(edges)})
    assert model.evaluate().unreliability == close(1 - connected[size])


def test_a_wide_tree_has_a_narrow_frontier():
    edges = [(k // 2, k, f"e{k}") for k in range(2, 1024)]
    model = System(alike([edge[2] for edge in edges], 0.999), "net", {"net": Network(edges)})
    assert model.evaluate("exact").reliability == close(0.999**1022)


def test_a_grid_that_shares_a_component_factors_on_it():
    names, network = grid(5, [(0, 0), (4, 4)])
    edges = [(a, b, "hub" if x in ("e3", "e17", "e30") else x) for a, b, x in network.edges]
    shared = quiet_system(
        alike([*names, "hub"], 0.9), "n", {"n": Network(edges, network.terminals)}
    )
    plain = System(alike(names, 0.9), "n", {"n": network})
    up, down = (plain.with_parameters(e3=p, e17=p, e30=p).evaluate().unreliability for p in (1, 0))
    assert shared.evaluate().unreliability == close(0.9 * up + 0.1 * down)


def test_k_out_of_n_is_binomial_far_into_the_tail():
    names = numbered(300)
    model = System(alike(names, {"failure_probability": 1e-4}), f"basic(9, {', '.join(names)})")
    result = model.evaluate()
    assert result.method == "k-out-of-n recurrence"
    assert result.unreliability == close(stats.binom.sf(9, 300, 1e-4))
    assert result.unreliability < 1e-20


def test_real_weights_mean_what_was_written():
    parts = alike("abc", 0.9)
    assert System(parts, "threshold(a, b, c, weights=[0.1, 0.7, 0], level=0.8)").structure.works()
    assert System(parts, "threshold(a, b, c, weights=[1/3, 1/3, 1/3], level=1)").structure.works()


def test_thirty_real_weights_agree_with_meeting_in_the_middle():
    weights = np.random.default_rng(1).random(30)
    halves = [np.array(list(product([0, 1], repeat=15))) @ part for part in np.split(weights, 2)]
    short = np.searchsorted(np.sort(halves[0]), 9 - halves[1]).sum() / 2**30
    top = f"threshold({', '.join(numbered(30))}, weights={weights.tolist()}, level=9)"
    assert System(alike(numbered(30), 0.5), top).evaluate("exact").unreliability == close(short)


def test_thousands_of_nested_blocks():
    blocks, truth = {"b0": "x0"}, 0.5
    for k in range(1, 3000):
        blocks[f"b{k}"] = f"b{k - 1} {'&|'[k % 2]} x{k}"
        truth = 1 - (1 - truth) / 2 if k % 2 else truth / 2
    model = System(
        alike([f"x{k}" for k in range(3000)], 0.5), "b2999", dict(reversed(blocks.items()))
    )
    for method in ("auto", "conditioning"):
        assert model.evaluate(method).reliability == close(truth)
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_long_run_system_follows_its_recurrence():
    chances = [1.0, 0.0, 0.0]  # by the length of the current run
    for _ in range(2000):
        chances = [0.95 * sum(chances), 0.05 * chances[0], 0.05 * chances[1]]
    model = System(
        alike(numbered(2000), 0.95), f"no_run_of_failures(3, {','.join(numbered(2000))})"
    )
    assert model.evaluate().reliability == close(sum(chances))


def test_the_compiled_kernel_agrees_with_brute_force(monkeypatch):
    monkeypatch.setattr(bdd, "_PLAIN_STEPS", -1)
    for twins in map(random_twins, range(20)):
        assert twins.model.evaluate().unreliability == close(twins.unreliability())
        assert set(map(frozenset, twins.model.minimal_cuts())) == twins.cuts


def test_a_diagram_has_no_node_twice_however_its_tables_grow():
    """Σ xᵢyᵢ, with every x before every y, needs 2^(n + 1) nodes (Bryant, 1986)."""
    pairs, draw = 10, random.Random(0)
    store, roots = bdd.Bdd(2 * pairs, Meter()), []
    for _ in range(3):
        root = 0
        for k in draw.sample(range(pairs), pairs):
            root = store.choose(
                store.choose(store.variable(k), store.variable(pairs + k), 0), 1, root
            )
        roots.append(root)
    diagram, nodes = store.diagrams(np.array(roots))
    assert (diagram.size, len(set(nodes))) == (2 ** (pairs + 1), 1)


def test_k_4_100_with_chords_needs_no_numba():
    code = """if True:
        import sys
        from relkit.system import Network, System
        ring = Network.basic(4, 100)
        for k in (1, 15, 30):
            ring = ring.with_edge(f"v{k}", f"v{k + 48}", f"x{k}")
        System({f"x{k + 1}": 0.99 for k in range(100)}, "ring", {"ring": ring}).evaluate("exact")
        assert not {"numba", "scipy", "pandas", "networkx"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_new_probabilities_reuse_the_compiled_structure():
    model = System({"a": 0.9, "b": {"rate": 0.1}}, "a & b", mission_time=1)
    changed = model.with_parameters({"a": 0.5, "b.rate": 0.2}, mission_time=2)
    assert changed.structure is model.structure
    assert changed.evaluate().reliability == close(0.5 * math.exp(-0.4))
    assert model.evaluate().reliability == close(0.9 * math.exp(-0.1))


@pytest.mark.parametrize("budget", [Budget(megabytes=0.05), Budget(seconds=1e-6)])
def test_past_the_budget_it_samples_and_says_so(budget):
    names, network = grid(6, [(0, 0), (5, 5)])
    model = System(alike(names, 0.99), "net", {"net": network})
    with pytest.raises(LimitError, match="needs more than"):
        model.evaluate("exact", budget=budget)
    sampled = model.evaluate(budget=budget, samples=10_000)
    assert sampled.method == "rare-event"
    assert "sampled because" in " ".join(sampled.summary())
    exact = model.evaluate(budget=Budget())
    assert exact.method == "frontier"
    assert sampled.interval[0] < exact.unreliability < sampled.interval[1]


@pytest.mark.parametrize("seed", range(15))
def test_restriction_dual_and_expansion(seed):
    twins = random_twins(seed, tiny=False)
    structure, (p, q) = twins.model.structure, twins.model.probabilities()
    held = structure.restrict({"x0": True, "x3": False}).probability(p, q)[1]
    assert held == close(twins.unreliability(x0=0, x3=1))
    assert structure.dual().probability(q, p)[0] == close(twins.unreliability())
    assert structure.expand([1 - Fraction(each) for each in q]) == 1 - twins.unreliability()
    assert all(structure.works(failed) == works for failed, works in twins.table.items())
