"""What a student is told of an answer, of a design, and in the box for an answer."""

from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError
from relkit.course.exercise import POSITIVE, PROBABILITY, Exercise
from relkit.course.labs import Redesign
from relkit.design import Design
from relkit.system import System

CHANCE = Exercise("", "", "A hint.", "", 0.0681, slips=[(0.05, "A slip.")], within=PROBABILITY)
TIME = Exercise("", "", "A hint.", "", 17.54, within=POSITIVE)


def pumps(least=0.98):
    prices = {"pump": 40, "valve": 4}
    choose = {x: {"copies": [1, 3], "takes": {"price": price}} for x, price in prices.items()}
    model, require = System({"pump": 0.9, "valve": 0.95}, "pump & valve"), ["price <= 100"]
    design = Design(model, choose, minimise="price", require=[f"reliability >= {least}", *require])
    return Redesign("Pumps", "", "A hint.", "", design)


@pytest.mark.parametrize(
    ("task", "answer", "words"),
    [
        (CHANCE, "0,0681", "Right"),
        (CHANCE, "6,81%", "Right"),
        (CHANCE, 0.0501, "A slip."),
        (CHANCE, 0.9319, "opposite event"),
        (CHANCE, 6.81, "per cent"),
        (CHANCE, 0.000681, "100 times too small"),
        (CHANCE, -0.0681, "sign"),
        (CHANCE, 3, "between 0 and 1"),
        (CHANCE, 0.069, "close"),
        (CHANCE, 0.2, "Not yet.** A hint."),
        (CHANCE, "about 7", "not a number"),
        (TIME, -3, "cannot be less than 0"),
        (TIME, 1 - 17.54, "cannot be less than 0"),
    ],
)
def test_the_reply_names_the_slip(task, answer, words):
    reply = task.check(answer)
    assert words in reply.markdown
    assert bool(reply) == (words == "Right")


@given(st.floats(-200, 200))
def test_only_an_answer_within_half_a_per_cent_is_right_and_no_reply_tells_it(answer):
    reply = TIME.check(answer)
    assert bool(reply) == (abs(answer - 17.54) <= 0.005 * 17.54)
    assert "17" not in reply.markdown


def test_every_design_that_meets_the_requirement_within_the_budget_is_right():
    part = pumps()
    for a, b in product([1, 2, 3], repeat=2):
        right = (1 - 0.1**a) * (1 - 0.05**b) >= 0.98 and 40 * a + 4 * b <= 100
        assert bool(part.check({"Pump": str(a), "valve": b})) == right
    assert part.answer == {"pump": 2, "valve": 2}
    assert "price is 128" in part.check({"pump": 3, "valve": 2}).markdown


def test_a_design_with_an_unknown_option_is_told_the_options():
    assert "`1`, `2`, `3`" in pumps().check({"pump": "<b>", "valve": 1}).markdown
    assert "`pump`, `valve`" in pumps().check({"pump": 2}).markdown


def test_a_redesign_that_nothing_meets_has_no_answer():
    with pytest.raises(ModelError, match="no design meets the requirements of 'Pumps'"):
        pumps(0.9999).solution()
