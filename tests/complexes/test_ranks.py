import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit.complexes import Arc, BlockDiagram


def ranks(arcs):
    return BlockDiagram([tuple(arc) for arc in arcs.split()]).ranks()


def test_the_textbook_ranks():
    found = ranks("12 13 14 24 25 35 43 45 51")
    assert list(found.simple.values()) == [8, 5, 2, 4, 4]
    expected = [0.306564, 0.218889, 0.111345, 0.178448, 0.184755]
    assert list(found.limit.values()) == pytest.approx(expected, abs=5e-7)
    assert found.bottlenecks == ("1",)


@pytest.mark.parametrize(
    ("arcs", "expected"),
    [
        ("12 23 31", [1 / 3] * 3),  # periodic, and yet every share is constant
        ("12 21 23", None),  # the tail makes the two phases unequal
        ("12 21 13 31", None),
        ("12 21 31", [1 / 3] * 3),
        ("11 12 23", [1, 0, 0]),
        ("11 12 22", [1, 0]),  # k + 1 walks against 1: the share settles only as 1/k
        ("11 22 23", [1 / 3, 2 / 3, 0]),  # equal radii side by side
        ("11 12 23 32 24", [1, 0, 0, 0]),  # a periodic part, outgrown by a factor k
        ("12 21 23 44 44", [0, 0, 0, 1]),  # a periodic part, outgrown geometrically
        ("12 21 23 45 54 56", None),
        ("12 21 23 34 43", [0.5, 0.5, 0, 0]),  # oscillation of a lower order only
    ],
)
def test_limits_worked_by_hand(arcs, expected):
    found = ranks(arcs)
    if expected is None:
        assert found.limit is None
        assert "periodic" in found.summary()[0]
    else:
        assert list(found.limit.values()) == pytest.approx(expected, rel=1e-14, abs=0)


def test_without_a_cycle_the_simple_rank_is_used_and_said():
    found = ranks("12 13 14 15 26 36 46 56")
    assert found.limit is None
    assert found.used == found.simple
    assert "no cycle" in found.summary()[0]
    assert found.bottlenecks == ("1",)
    assert ranks("12 23 34 45").bottlenecks == ()


def test_a_cycle_that_holds_all_the_limit_rank_is_a_bottleneck():
    assert ranks("11 12 21 23 34 45 56 67").bottlenecks == ("1", "2")


def test_multiplicities_count_and_lengths_do_not():
    doubled = BlockDiagram([Arc(1, 2, 7.5, multiplicity=2), (2, 1, 3), (2, 2)]).ranks()
    assert dict(doubled.simple) == {"1": 6, "2": 6}
    assert doubled == ranks("12 12 21 22")


def test_a_limit_that_iteration_would_take_millions_of_steps_to_reach():
    size = 120
    ring = [(i, (i + 1) % size) for i in range(size)]
    limit = BlockDiagram([*ring, (0, 2)]).ranks().limit
    radius = max(np.roots([1, *[0] * (size - 2), -1, -1]).real)  # cycles of 120 and 119 arcs
    assert limit["3"] / limit["2"] == pytest.approx(radius, rel=1e-12)


def test_radii_too_close_for_floating_point_are_told_apart():
    detour = [("b", 0), *((i, i + 1) for i in range(80)), (80, "b")]
    twins = [Arc("a", "a", multiplicity=2), Arc("b", "b", multiplicity=2)]
    limit = BlockDiagram([*twins, *detour]).ranks().limit
    assert limit["a"] == 0
    assert limit["b"] == pytest.approx(0.5)


def shares_after_very_long_walks(structure):
    """The shares at 12 lengths in a row from 2²⁶ on, by repeated squaring."""
    number = {block: i for i, block in enumerate(structure.blocks)}
    matrix = np.zeros((len(number), len(number)))
    for arc in structure.arcs:
        matrix[number[arc.source], number[arc.target]] += 1
    power = matrix
    for _ in range(26):
        power = power @ power
        power /= power.max() or 1
    walks = np.array([np.linalg.matrix_power(matrix, k) @ power.sum(axis=1) for k in range(12)])
    return walks / walks.sum(axis=1, keepdims=True) if walks.any() else None


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=9))
def test_against_very_long_walks(arcs):
    structure = BlockDiagram(arcs)
    limit, shares = structure.ranks().limit, shares_after_very_long_walks(structure)
    if shares is None or np.ptp(shares, axis=0).max() > 1e-5:
        assert limit is None
    else:
        assert list(limit.values()) == pytest.approx(shares[0], abs=1e-5)
