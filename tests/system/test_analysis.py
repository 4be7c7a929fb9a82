import math
import os
from collections import Counter
from itertools import combinations, islice

import numpy as np
import pytest
from support.systems import grid, random_twins

from relkit.system import Budget, Network, System, survival

SEEDS = range(int(os.environ.get("RELKIT_TRIALS", "60")))


def close(value):
    return pytest.approx(float(value), rel=1e-9, abs=1e-300, nan_ok=True)


def ratio(above, below):
    return above / below if below else math.inf if above else math.nan


@pytest.mark.parametrize("seed", SEEDS)
def test_cuts_and_paths_agree_with_brute_force(seed):
    twins = random_twins(seed)
    model = twins.model
    for find, truth in [(model.minimal_cuts, twins.cuts), (model.minimal_paths, twins.paths)]:
        found = list(find())
        assert set(map(frozenset, found)) == truth
        assert [len(each) for each in found] == sorted(map(len, truth))
        assert find(2).counts == Counter(len(each) for each in truth if len(each) <= 2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("order", [2, None])
def test_the_likeliest_cuts_come_first(seed, order):
    twins = random_twins(seed)
    cuts = [cut for cut in twins.cuts if len(cut) <= (order or 6)]
    truth = sorted((math.prod(twins.failing[x] for x in cut) for cut in cuts), reverse=True)
    for _ in range(2):  # by trial, and then from the compiled structure
        found = twins.model.minimal_cuts(order).likeliest(4)
        assert list(found.values()) == pytest.approx(truth[:4], rel=1e-9, abs=0)
        assert set(map(frozenset, found)) <= set(cuts)
        twins.model.evaluate()


def test_small_cuts_of_a_system_too_large_to_compile():
    names, network = grid(16)
    model = System(dict.fromkeys(names, 0.9), "net", {"net": network})
    assert model.minimal_cuts(2).counts == {2: 4}  # the corners


@pytest.mark.parametrize("seed", SEEDS)
def test_importance_agrees_with_its_definitions(seed):
    twins = random_twins(seed, size=5)
    found, total = twins.model.importance(), twins.unreliability()
    for name, q in twins.failing.items():
        down, up = twins.unreliability(**{name: 1}), twins.unreliability(**{name: 0})
        cuts = [cut for cut in twins.cuts if name in cut]
        in_cut = twins.chance(lambda x, cuts=cuts: not twins.table[x] and any(c <= x for c in cuts))
        assert found.birnbaum[name] == close(down - up)
        assert found.criticality[name] == close(ratio((down - up) * q, total))
        assert found.fussell_vesely[name] == close(ratio(in_cut, total))
        assert found.risk_achievement[name] == close(ratio(down, total))
        assert found.risk_reduction[name] == close(ratio(total, up))


def test_a_component_in_every_cut_has_infinite_reduction_worth():
    names = ["B1", "B2", "B3", "B4"]
    model = System(dict.fromkeys(names, 0.9), "B1 | at_least(2, B1, B2, B3) | B2 & B4")
    found = model.importance()
    assert found.risk_reduction["B1"] == math.inf
    assert found.fussell_vesely["B1"] == close(1)
    assert found.to_dict()["risk_reduction"]["B1"] is None
    assert set(model.minimal_cuts()) == {("B1", "B2"), ("B1", "B3", "B4")}


def test_birnbaum_keeps_its_digits_beside_a_far_likelier_failure():
    q = {"a": 1e-12, "b": 1e-12, "c": 1e-12, "d": 0.1, "e": 0.1}
    parts = {name: {"failure_probability": value} for name, value in q.items()}
    model = System(parts, "(a | b | c) & (d | e) & (b | d | c) & (a | d | e)")
    assert model.importance().birnbaum["a"] == close(1e-24 * 0.9)


def test_astronomically_many_cuts_are_counted_and_listed_lazily():
    names = [f"x{k}" for k in range(100)]
    cuts = System(dict.fromkeys(names, 0.9), f"basic(29, {', '.join(names)})").minimal_cuts()
    assert cuts.counts == {30: math.comb(100, 30)}
    assert len(set(islice(cuts, 50))) == len(cuts.likeliest(50)) == 50


def test_a_grids_paths_are_its_self_avoiding_walks_and_spanning_trees():
    for terminals, count in [([(0, 0), (3, 3)], 184), (None, 100_352)]:  # OEIS A007764, A007341
        names, network = grid(4, terminals)
        model = System(dict.fromkeys(names, 0.9), "net", {"net": network})
        assert model.minimal_paths().count == count


def test_fussell_vesely_is_left_out_past_the_budget_with_a_note():
    names, network = grid(4)
    model = System(dict.fromkeys(names, 0.9), "net", {"net": network})
    model.evaluate()
    found = model.importance(budget=Budget(megabytes=0.01))
    assert math.isnan(found.fussell_vesely["e0"])
    assert found.birnbaum["e0"] > 0
    assert "left out" in " ".join(found.summary())


@pytest.mark.parametrize("most_terms", [0, 1e6])
@pytest.mark.parametrize("seed", range(10))
def test_survival_agrees_with_brute_force(seed, most_terms, monkeypatch):
    monkeypatch.setattr(survival, "_MOST_TERMS", most_terms)
    twins = random_twins(seed)
    counts = Counter(len(failed) for failed, works in twins.table.items() if works)
    assert twins.model.survival().survived == tuple(counts[k] / math.comb(6, k) for k in range(7))


def test_sampled_survival_is_hypergeometric(monkeypatch):
    monkeypatch.setattr(survival, "_MOST_TERMS", 0)
    names = [f"x{k}" for k in range(60)]
    model = System(
        dict.fromkeys(names, 0.9), f"{' & '.join(names[:5])} & ({' | '.join(names[5:])})"
    )
    found = model.survival(6)
    assert 0 < found.standard_error[6] < 0.01
    assert (
        abs(found.survived[6] - math.comb(55, 6) / math.comb(60, 6)) < 4 * found.standard_error[6]
    )


def test_k_2_5_is_the_published_graph():
    functions = [edge.function for edge in Network.basic(2, 5).edges]
    assert functions == ["x1 | x2", "x1 & x2 | x3", "x1 & x2 & x3 | x4 & x5", "x4 | x5"]


@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (1, 4), (2, 2), (2, 7), (3, 6), (4, 9), (6, 7), (3, 11)]
)
def test_a_basic_graph_loses_one_edge_for_each_failure_from_the_mth(m, n):
    ring, names = Network.basic(m, n), [f"x{k + 1}" for k in range(n)]
    model = System(dict.fromkeys(names, 0.9), "ring", {"ring": ring})
    assert len(ring.edges) == n - m + 1
    for count in range(n + 1):
        for failed in islice(combinations(names, count), 0, None, 1 if n < 9 else 7):
            state = model.state(failed)
            assert len(state.lost) == max(0, count - m + 1)
            assert state.holds == state.system_works == (count <= m)
            assert len(state.pieces) == max(1, len(state.lost))


def test_a_chord_survives_some_larger_failures():
    ring = Network.basic(2, 5).with_edge("v1", "v3", "true")
    model = System({f"x{k + 1}": 0.9 for k in range(5)}, "ring", {"ring": ring})
    # Of the ten triples, those that take one edge from each side of the chord are survived.
    sides = [
        {index // 2 for index in model.state(x).lost} for x in combinations(model.components, 3)
    ]
    assert model.survival(3).survived == (1, 1, 1, sides.count({0, 1}) / 10)
    assert 0 < sides.count({0, 1}) < 10


def test_mean_life_and_hazard_of_two_out_of_three():
    model = System({x: {"rate": 1e-3} for x in "abc"}, "majority(a, b, c)", mission_time=1)
    assert model.mean_life() == close(5 / 6e-3)
    times = np.array([1e-7, 100, 5000])
    curve, p, q = model.over_time(times), np.exp(-1e-3 * times), -np.expm1(-1e-3 * times)
    assert curve.unreliability == pytest.approx(3 * q**2 - 2 * q**3, rel=1e-12, abs=0)
    assert curve.hazard == pytest.approx(6e-3 * q / (3 - 2 * p), rel=1e-10, abs=0)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.5, 40])
def test_mean_life_of_weibulls_in_series(shape):
    parts = {x: {"weibull": {"shape": shape, "scale": 2e4}} for x in "abc"}
    model = System({**parts, "switch": 0.9}, "a & b & c & switch", mission_time=1)
    assert model.mean_life() == close(0.9 * 2e4 * 3 ** (-1 / shape) * math.gamma(1 + 1 / shape))


def test_mean_life_across_scales_and_without_end():
    parts = {"a": {"rate": 1e-9}, "b": {"rate": 1e3}}
    assert System(parts, "a | b", mission_time=1).mean_life() == close(
        1e9 + 1e-3 - 1 / (1e3 + 1e-9)
    )
    assert System({**parts, "c": 0.5}, "a | b | c", mission_time=1).mean_life() == math.inf


def test_survival_of_a_thousand_components_ends_exactly_where_none_survives():
    names = [f"x{k}" for k in range(1000)]
    found = System(dict.fromkeys(names, 0.9), f"basic(8, {', '.join(names)})").survival()
    assert found.survived == (1,) * 9 + (0,) * 992
    assert not any(found.standard_error)
