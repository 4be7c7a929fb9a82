"""The middle step of conditioning."""

import itertools
import math
import random

import pytest

from relkit.core.errors import LimitError, ModelError
from relkit.system import System

BLOCKS = {"one": "majority(a, b, c)", "low": "d & e | d & f", "two": "low & (b | ~c)"}


@pytest.mark.parametrize("seed", range(5))
def test_every_cell_is_a_sum_over_states(seed):
    rng = random.Random(seed)
    p = {name: rng.random() for name in "abcdefg"}
    model = System(p, "majority(one, two, g)", BLOCKS)
    table = model.conditioning()
    assert table.failed == ((), ("b",), ("c",), ("b", "c"))
    columns = {**table.subsystems, model.top: table.system}
    for row, failed in enumerate(table.failed):
        chance, sums = 0.0, dict.fromkeys(columns, 0.0)
        for state in itertools.product([True, False], repeat=len(p)):
            down = [name for name, works in zip(p, state, strict=True) if not works]
            if {*down} & {"b", "c"} == {*failed}:
                chance += (each := math.prod(1 - p[x] if x in down else p[x] for x in p))
                for name in sums:
                    sums[name] += each * model.structure_of(name).works(down)
        assert table.probability[row] == pytest.approx(chance)
        assert {x: columns[x][row] * chance for x in columns} == pytest.approx(sums)
    assert sum(table.product) == pytest.approx(model.evaluate().reliability)
    assert len(table.to_frame()) == 4


def test_a_block_has_its_own_table_and_small_figures_keep_their_digits():
    parts = {name: {"failure_probability": 1e-20} for name in "sab"}
    model = System(parts, "pair & s", {"x": "s | a", "y": "s | b", "pair": "x & y"})
    table = model.conditioning("pair")
    assert table.shared == ("s",) and table.fails == pytest.approx(2e-40, abs=0)
    with pytest.raises(ModelError, match="pair"):
        model.conditioning("piar")


def test_too_many_shared_components_are_refused():
    names = [f"x{k}" for k in range(13)]
    blocks = {"a": " & ".join(names), "b": " | ".join(names)}
    with pytest.raises(LimitError, match=r"share 13 components.*evaluate\(\)"):
        System(dict.fromkeys(names, 0.9), "a | b", blocks).conditioning()
