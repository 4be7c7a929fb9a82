import math

import numpy as np
import pytest

from relkit import ModelError, ModelWarning
from relkit.complexes import Allocation, Complex
from relkit.system import System

RANKS = {"x1": 0.275, "x2": 0.237, "x3": 0.143, "x4": 0.203, "x5": 0.143}
BOOK = Complex(
    system=System(dict.fromkeys(RANKS, 0.9), "x5 | x1 & x2 | x3 & x4"),
    allocation=Allocation(reliability=0.99, time=1000, ranks=RANKS),
)
PAIR = System({"a": 0.9, "b": 0.9}, "a | b")
EQUAL = {"a": 1, "b": 1}


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_textbook_example():
    exact = BOOK.evaluate().allocation
    scale = exact.rates["x5"]
    ratios = [rate / scale for rate in exact.rates.values()]
    assert ratios == pytest.approx([0.52, 0.60338, 1, 0.70443, 1], abs=5e-6)
    assert scale * 1000 == pytest.approx(0.196077266, abs=5e-10)
    assert exact.reliability == close(0.99)
    by_life = BOOK.allocate(mean_life=5000)
    assert by_life.rates["x5"] * 5000 == pytest.approx(1.543783403, abs=5e-10)
    textbook = BOOK.allocate(method="textbook")
    assert textbook.rates["x5"] * 1000 == pytest.approx(0.015515542, abs=5e-10)
    assert textbook.reliability == pytest.approx(0.999993, abs=5e-7)
    assert int(scale / textbook.rates["x5"]) == 12
    assert exact.meets_target and by_life.meets_target and textbook.meets_target


def test_the_textbook_method_can_miss_and_says_so():
    found = Complex(system=PAIR).allocate(reliability=0.1, time=1, ranks=EQUAL, method="textbook")
    assert found.reliability == close(1 - (1 - 0.1**1.5) ** 2)
    assert not found.meets_target
    assert "too high for the target" in found.summary()[1]


@pytest.mark.parametrize(
    ("target", "unreliability"),
    [
        ({"reliability": "0.999999999999999"}, 1e-15),
        ({"unreliability": 1e-40}, 1e-40),
        ({"reliability": 0.25}, 0.75),
    ],
)
def test_strict_targets_keep_their_digits(target, unreliability):
    found = Complex(system=PAIR).allocate(**target, time=50, ranks=EQUAL)
    assert found.rates["a"] == close(-math.log1p(-math.sqrt(unreliability)) / 50)
    assert found.meets_target


def test_a_fuzzy_target_that_reaches_perfection_reaches_a_rate_of_zero():
    goal = {"reliability": {"triangle": [0.75, 0.9, 1]}, "time": 1, "ranks": EQUAL}
    rate = Complex(system=PAIR, allocation=goal).evaluate().to_dict()["allocation"]["rates"]["a"]
    assert (rate["low"][0], rate["high"][0]) == close((0, math.log(2)))


def test_a_very_weak_target():
    found = Complex(system=PAIR).allocate(reliability=1e-30, time=1, ranks=EQUAL)
    assert found.rates["a"] == close(-math.log(0.5e-30))


def test_simple_ranks_with_an_output_block_get_one_added():
    system = System(dict.fromkeys("abc", 0.9), "a & b & c", mission_time=10)
    model = Complex(
        structure=[("a", "b"), ("b", "c")], system=system, allocation={"reliability": 0.9}
    )
    found = model.evaluate().allocation
    assert dict(found.ranks) == {"a": 3, "b": 2, "c": 1}
    total = -math.log(0.9) / 10
    assert list(found.rates.values()) == close([total * k / 11 for k in (2, 3, 6)])
    assert "1 was added to every rank, since it is 0 for c." in found.summary()
    assert dict(model.allocate(method="textbook").rates) == close(dict(found.rates))


def test_blocks_that_are_not_components_are_named():
    arcs = [("in", "a"), ("in", "b"), ("a", "out"), ("b", "out")]
    found = Complex(structure=arcs, system=PAIR, allocation={"mean_life": 1.5}).allocate()
    assert dict(found.rates) == close({"a": 1, "b": 1})
    assert "get no rate: in, out" in found.summary()[-1]


def test_an_unused_component_needs_no_rank():
    system = {"components": {"a": 0.9, "b": 0.9, "spare": 0.9}, "top": "a | b"}
    with pytest.warns(ModelWarning, match="spare"):
        model = Complex(system=system, allocation={"mean_life": 1.5, "ranks": EQUAL})
    assert dict(model.allocate().rates) == close({"a": 1, "b": 1})


def test_the_allocated_system_in_time():
    system = Complex(system=PAIR).allocated_system(mean_life=1.5, ranks=EQUAL)
    times = np.array([0.1, 1, 4])
    p, curves = np.exp(-times), system.over_time(times)
    assert curves.density == close(2 * p * (1 - p))
    assert curves.hazard == close(2 * (1 - p) / (2 - p))
    assert system.mean_life() == close(1.5)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"allocation": {"reliability": 1, "time": 1}},
            "reliability: the target cannot be reached",
        ),
        ({"allocation": {"unreliability": 0, "time": 1}}, "cannot be reached"),
        ({"allocation": {"reliability": 0, "time": 1}}, "any rates would meet"),
        ({"allocation": {"reliability": 1.2, "time": 1}}, "1.2 is out of range"),
        ({"allocation": {"reliability": 0.9, "ranks": EQUAL}}, "needs its `time`"),
        ({"allocation": {"reliability": 0.9, "mean_life": 5}}, "not reliability and mean_life"),
        ({"allocation": {"mean_life": 5}}, "no ranks"),
        (
            {"allocation": {"mean_life": 5, "ranks": {"a": 1, "c": 1}}},
            "allocation.ranks: the ranks do not match.*no rank for b and no component called c",
        ),
        ({"allocation": {"mean_life": 5, "ranks": {**EQUAL, "c": 1}}}, "no component called c"),
        ({"allocation": {"mean_life": 5, "ranks": {"a": -1, "b": 1}}}, "allocation.ranks.a"),
        ({"allocation": {"mean_life": 5}, "structure": [("a", "z")]}, "no rank for b"),
        ({"allocation": {"mean_life": 5}, "system": None}, "needs a `system`"),
        (
            {"allocation": {"mean_life": 5}, "system": System({"a": 1, "b": 1}, "a & ~b")},
            "cannot be reached: the system is down even when every component works",
        ),
    ],
)
def test_bad_input(sections, message):
    with pytest.raises(ModelError, match=message):
        Complex(**{"system": PAIR, **sections})
