from itertools import product

import pytest

from relkit import ModelError
from relkit.complexes import Threshold, majority_basis


def outputs(element):
    return [row["output"] for row in element.truth_table().rows]


@pytest.mark.parametrize("inputs", [1, 3, 5, 7])
def test_a_majority_element_follows_most_of_its_inputs(inputs):
    states = product((0, 1), repeat=inputs)
    assert outputs(Threshold.majority(inputs)) == [int(2 * sum(x) > inputs) for x in states]


def test_the_majority_element_is_a_complete_basis():
    assert outputs(Threshold.majority().tie(0)) == [0, 0, 0, 1]
    assert outputs(Threshold.majority().tie(1)) == [0, 1, 1, 1]
    assert outputs(Threshold.majority(inverted=True).tie(0, 1)) == [1, 0]
    for row in majority_basis().rows:
        a, b, *found = row.values()
        assert found == [a & b, a | b, 1 - a]


def test_masked_errors_in_each_state():
    rows = Threshold.majority().truth_table().rows
    assert rows[0b000]["masked errors"] == ["x1", "x2", "x3"]
    assert rows[0b011]["masked errors"] == ["x1"]


def test_a_heavy_input_is_not_masked():
    assert "masks 6 of the 6" in Threshold.majority().masked_faults().summary()[0]
    heavy, light, _ = Threshold([2, 1, 1], 3).masked_faults().rows
    assert list(heavy.values()) == ["x1", False, True]
    assert list(light.values()) == ["x2", True, True]


def test_weights_add_as_they_were_typed():
    assert Threshold([0.1, 0.7], 0.8)(1, 1) == 1
    assert Threshold(["1/3"] * 3, 1)(1, 1, 1) == 1
    assert outputs(Threshold([1, -1], 1)) == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Threshold.majority(4), "even number of inputs.*3 or 5"),
        (lambda: Threshold.majority()(1, 0), "give 3 inputs"),
        (lambda: Threshold.majority()(1, 0, 2), "0 or 1"),
        (lambda: Threshold.majority(31).truth_table(), "at most 14 inputs"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()
