"""Requirements, and the three questions: a grid, `solve` and `compare`."""

import math
from unittest.mock import ANY

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit import ModelError, compare
from relkit.process import Delay, Process, Work, repeat
from relkit.software import Seeding
from relkit.system import System


def pair(p=0.9, **more):
    return System({"a": "p", "b": "q"}, "a | b", parameters={"p": p, "q": 0.9}, **more)


def test_the_result_says_which_requirements_are_met():
    step = Work("x", errors=0.1, time={"mean": 30, "sd": 4})
    require = ["time.mean <= 0.5 h", "error_free ≥ 95%", "time.sd < limit / 2"]
    model = Process(step, units={"time": "min"}, parameters={"limit": 8}, require=require)
    result = model.evaluate()
    assert result.to_dict()["requirements"] == [
        {"text": text, "value": pytest.approx(value), "met": met}
        for text, value, met in zip(require, (30, 0.9, 4), (True, False, False), strict=True)
    ]
    assert result.summary()[:4] == [
        "2 of the 3 requirements are not met.",
        "The chance of no error is 0.9, but it must be at least 0.95.",
        "The standard deviation of time is 4 min, but it must be below 4 min.",
        "The mean time is 30 min, which meets the requirement of at most 30 min.",
    ]
    assert "requirements" not in Process(step).evaluate().to_dict()


def test_rounding_does_not_decide_a_verdict():
    assert pair(require="unreliability <= 0.01").evaluate().requirements[0].met
    assert not pair(require="unreliability < 0.01").evaluate().requirements[0].met
    assert not pair(1 - 1e-13, require="reliability >= 1").evaluate().requirements[0].met


def test_an_infinite_number_meets_a_least_value():
    result = Seeding(10, 0, 3, require="real.value >= 100").evaluate()
    assert result.to_dict()["requirements"] == [{"text": ANY, "value": None, "met": True}]


def test_a_fuzzy_result_has_possibility_and_necessity():
    result = pair({"triangle": [0.6, 0.8, 1]}, require="reliability >= 0.99").evaluate()
    (verdict,) = result.to_dict()["requirements"]
    assert (verdict["possibility"], verdict["necessity"]) == pytest.approx((0.5, 0))
    assert "met" not in verdict


@pytest.mark.parametrize(
    ("require", "message"),
    [
        (["reliabilty >= 0.9"], r"require\[1\]: unknown result .* did you mean 'reliability'"),
        (["reliability = 0.9"], "is not a requirement"),
        (["reliability >= 0", "99"], r"require\[2\]: .* write decimals with a point"),
        (["0.9 <= reliability"], "the result goes first"),
        (["reliability >= 5 h"], "has no unit"),
    ],
)
def test_a_wrong_requirement_is_refused(require, message):
    with pytest.raises(ModelError, match=message):
        pair(require=require).evaluate()


def test_a_grid_crosses_its_lists():
    table = pair().sweep(p=[0, 0.5], q=[0, 0.2, 1], grid=True)
    assert table["reliability"].tolist() == pytest.approx([0, 0.2, 1, 0.5, 0.6, 1])
    named = System({"a": "grid"}, "a", parameters={"grid": 0.5})
    assert named.sweep(grid=[0.1, 0.2])["reliability"].tolist() == [0.1, 0.2]


@settings(max_examples=15)
@given(st.floats(-10, -0.1), st.floats(-7, -1))
def test_solve_finds_the_rate_that_a_reliability_allows(target, start):
    model = System({"x": {"rate": 10**start}}, "x", mission_time=1000)
    expected = -math.log1p(-(10**target)) / 1000
    found = model.solve("x.rate", f"unreliability <= {10**target}")
    assert found.value == pytest.approx(expected, rel=1e-9, abs=0)
    assert found.met_now == (10**start <= expected) or math.isclose(10**start, expected)


def test_solve_gives_a_whole_count_and_says_which_side_will_do():
    model = Process(
        repeat(Work("x", errors=0.01), "n"), parameters={"n": 30}, require="error_free >= 0.9"
    )
    found = model.solve("n")
    assert found.value == math.floor(math.log(0.9) / math.log(0.99))
    assert found.summary()[0].endswith("“n” must be at most 10.")


def test_solve_says_how_near_it_gets():
    model = System({"a": "p", "b": 0.9}, "a & b", parameters={"p": 0.5})
    found = model.solve("p", "reliability >= 0.95")
    assert (found.value, found.nearest, found.achieved) == (None, 1, 0.9)
    assert found.summary()[0] == "No value of “p” from 0 to 1 makes the reliability at least 0.95."
    assert "at every “p”" in model.solve("p", "reliability <= 0.95").summary()[0]
    with pytest.raises(ModelError, match="say which requirement"):
        model.solve("p")


def test_solve_finds_a_narrow_dip_and_keeps_to_valid_values():
    model = Process(Delay("x", cost="(m - 7.3) ** 2", time="10 - m"), parameters={"m": 1})
    assert model.solve("m", "cost.mean <= 1e-4").value == pytest.approx(7.29)
    assert model.solve("m", "time.mean <= 0.001").value == pytest.approx(9.999)
    assert model.solve("m", "cost.mean <= 1", between=[8, 10]).value == pytest.approx(8.3)


def test_solve_does_not_step_over_the_teeth_of_periodic_tests():
    model = System({"a": {"rate": 1e-6, "test_interval": 1000}}, "a", mission_time=100)
    found = model.solve("mission_time", "unavailability <= 9e-4")
    assert found.value == pytest.approx(-1e6 * math.log1p(-9e-4))
    assert "rises and falls many times" in found.summary()[-1]
    found = model.with_parameters(mission_time=8760).solve(
        "a.test_interval", "unavailability <= 1e-3"
    )
    assert found.value == pytest.approx(8760 / 8)


def test_compare_shows_what_differs_and_who_meets_the_requirement():
    before = pair(require="reliability >= 0.995")
    after = System(
        {"a": "p", "b": "q", "c": 0.8},
        "a | b | c",
        parameters=before.parameters,
        require=before.require,
    )
    found = compare(before, after)
    assert dict(found.inputs) == {"top": ("a | b", "a | b | c"), "c": (None, 0.8)}
    assert found.results["unreliability"] == pytest.approx((0.01, 0.002))
    assert found.summary()[:2] == [
        "“before” does not meet reliability >= 0.995.",
        "“after” meets its requirement.",
    ]
    change = found.to_frame().set_index("quantity")["change"]
    assert change["reliability"] == pytest.approx(0.008)
    with pytest.raises(ModelError, match="in h and another in days"):
        compare(pair(units={"time": "h"}), pair(units={"time": "days"}))
