"""The extension principle on functions whose extremes are known in closed form."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from relkit import ModelError
from relkit.core.errors import LimitError
from relkit.fuzzy import FuzzyNumber, extend

triangle, interval = FuzzyNumber.triangle, FuzzyNumber.interval
RETRY = {"p": triangle(0.7, 0.8, 0.9), "k": triangle(0.85, 0.9, 0.95)}
THREE = {"a": triangle(0, 0.4, 0.9), "b": triangle(0, 0.3, 0.9), "c": triangle(0, 0.3, 0.9)}
SUM = ({"a": 1, "b": 1, "c": 1}, 1)


def accepted(p, k):
    return p / (p + (1 - p) * (1 - k))


def near(value):
    return pytest.approx(value, rel=1e-7, abs=0)


def test_an_input_is_one_quantity():
    result = extend(accepted, RETRY)
    assert result.support == near((0.7 / 0.745, 0.9 / 0.905))
    assert result.bound("low", 0.5).inputs == near({"p": 0.75, "k": 0.875})
    assert [result.bound("high", level).method for level in (0, 1)] == ["searched", "single point"]


def test_an_extreme_inside_the_box():
    result = extend(lambda p: p * (1 - p), {"p": {"triangle": [0.2, 0.45, 0.8]}})
    assert result.support == near((0.16, 0.25))
    assert result.bound("high").inputs["p"] == pytest.approx(0.5, abs=1e-5)


def test_a_tiny_result_with_a_sharp_peak():
    result = extend(lambda p, n: 1e-30 * p * (1 - p) ** n, {"p": triangle(0, 0.01, 0.1), "n": 9999})
    assert result.high[0] == near(1e-34 * (1 - 1e-4) ** 9999)


def test_the_best_of_many_peaks():
    def waves(x, y):
        return np.cos(9 * (x - 1.3)) * np.cos(7 * y) - ((x - 1.3) ** 2 + y**2) / 50

    assert extend(waves, {"x": triangle(-2, -1, 2), "y": triangle(-1, 2, 3)}).high[0] == near(1)


def test_a_narrow_curved_valley():
    def rosenbrock(x, y, z):
        return 1 + 1e4 * ((y - x**2) ** 2 + (z - y**2) ** 2) + (1 - x) ** 2

    assert extend(rosenbrock, dict.fromkeys("xyz", interval(0, 2)), levels=2).low[0] == near(1)


@pytest.mark.parametrize("limits", [[SUM], [SUM, ({"a": -1, "b": -1, "c": -1}, -1)]])
def test_an_extreme_on_the_face_of_a_sum(limits):
    def monomial(a, b, c):
        assert (a + b + c <= 1 + 1e-12).all()
        return a * b**2 * c**3

    assert extend(monomial, THREE, limits=limits).high[0] == near(1 / 6 / 3**2 / 2**3)


def test_limits_that_share_an_input():
    limits = [({"a": 1, "b": 1}, 1), ({"b": 1, "c": 2}, 1)]
    result = extend(lambda a, b, c: a * b * c, THREE, limits=limits, levels=3)
    assert result.high[0] == near(2 / 27)  # b (1 − b)² / 2 at b = 1/3


def test_a_crisp_input_takes_its_share_of_a_limit():
    result = extend(lambda a, b, c: 2 * a + b, {**THREE, "c": 0.25}, limits=[SUM])
    assert result.high[0] == near(1.5)


def test_the_middle_of_an_interval_may_break_a_limit():
    result = extend(
        lambda a, b, c: a + b + c, dict.fromkeys("abc", interval(0.2, 0.9)), limits=[SUM]
    )
    assert result.core == near((0.6, 1))


@pytest.mark.parametrize(
    ("least", "message"), [(0.5, "anywhere in their ranges"), (0.1, "peaks.*α = 0.46")]
)
def test_inputs_that_leave_no_valid_combination(least, message):
    inputs = dict.fromkeys("abc", triangle(least, 0.6, 0.7))
    with pytest.raises(ModelError, match=f"'a', 'b', 'c' .*{message}"):
        extend(lambda a, b, c: a, inputs, limits=[SUM])


def test_a_result_that_does_not_exist_on_the_edge_takes_its_limit():
    def both(p):
        return {"finite": np.sin(p) / p, "endless": p / p**2, "zero": p**2 / p}

    result = extend(both, {"p": triangle(0, 0.5, 1)})
    assert result.finite.support == near((math.sin(1), 1))
    assert (result.endless.support, result.zero.support) == ((1, math.inf), (0, 1))
    assert result.to_dict()["endless"]["high"][:2] == [None, near(20)]
    assert "no limit to endless" in " ".join(result.summary())


def test_a_result_that_exists_only_in_part_says_so():
    result = extend(lambda x: {"root": np.sqrt(x), "log": np.log(-x)}, {"x": triangle(-1, 1, 4)})
    assert (result.root.high[0], result.log) == (2, None)
    assert "For some inputs there is no root" in " ".join(result.summary())


def test_a_step_that_no_input_can_cross_alone():
    inputs = {f"t{index}": triangle(1, 2, 2.1) for index in range(30)}
    result = extend(lambda **times: 1.0 * (sum(times.values()) <= 31), inputs)
    assert result.high[:2] == (1, 0)


def test_two_hundred_inputs_take_nothing_like_their_corners():
    calls, centres = [], np.linspace(-2, 2, 200)

    def bowl(**inputs):
        calls.append(len(inputs["0"]))
        return ((np.array(list(inputs.values())).T - centres) ** 2).sum(axis=1)

    result = extend(bowl, {str(index): triangle(-1, 0, 1) for index in range(200)}, levels=3)
    expected = (np.maximum(abs(centres) - 1, 0) ** 2).sum(), ((abs(centres) + 1) ** 2).sum()
    assert result.support == near(expected)
    assert sum(calls) < 5 * 200**2


def test_possibility_and_necessity_are_not_limited_by_the_levels():
    result = extend(lambda x: x**4, {"x": triangle(0, 1, 2)})
    assert result.possibility(at_least=1.23**4) == pytest.approx(0.77, abs=1e-5)
    assert result.necessity(at_least=0.456**4) == pytest.approx(1 - 0.456, abs=1e-5)
    assert "out of reach: possibility 0, necessity 0" in result.verdict(at_least=17)


def test_rounding_does_not_decide_a_requirement():
    total = extend(lambda a, b: a + b, {"a": interval(0, 0.1), "b": interval(0, 0.2)})
    assert total.high[0] > 0.3
    assert total.necessity(at_most=0.3) == 1


def test_vagueness_of_a_weighted_sum():
    inputs = {"a": triangle(0, 1, 2), "b": triangle(0, 1, 3), "c": triangle(0, 1, 9)}
    found = extend(lambda a, b, c: a - 2 * b + 0 * c, inputs).vagueness()
    assert list(found.narrowing.items()) == [("b", 0.75), ("a", 0.25), ("c", 0)]
    assert found.alone == {"b": 6, "a": 2, "c": 0}


def test_a_term_moves_the_peak_and_keeps_the_range():
    sweep = extend(accepted, RETRY).by_term("p", 3, "uk")
    assert list(sweep.results) == ["низький", "середній", "високий"]
    peaks = [each.peak for each in sweep.results.values()]
    assert peaks == near([accepted(p, 0.9) for p in (0.7, 0.8, 0.9)])
    assert sweep.results["низький"].cut(0.5) == near((accepted(0.7, 0.875), accepted(0.8, 0.925)))


def test_partners_give_way_to_a_term_as_far_as_they_can():
    inputs = {**THREE, "b": triangle(0.2, 0.3, 0.9)}
    sweep = extend(lambda a, b, c: b + c, inputs, limits=[SUM]).by_term("a")
    peaks = {term: each.peak for term, each in sweep.results.items()}
    assert peaks == near(
        {"low": 0.6, "below average": 0.6, "average": 0.55, "above average": 0.325}
    )


def test_an_executor_changes_no_number():
    with ThreadPoolExecutor(2) as executor:
        shared = extend(lambda a, b, c: a * b * (1 - b) - c, THREE, executor=executor)
    assert shared == extend(lambda a, b, c: a * b * (1 - b) - c, THREE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 1}, "levels: .* from 2"),
        ({"levels": [0.5, 2]}, "each from 0 to 1"),
        ({"effort": 0}, "effort"),
        ({"limits": [({"kk": 1}, 1)]}, "did you mean 'k'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        extend(accepted, RETRY, **options)


@pytest.mark.parametrize(("levels", "cure"), [(2, "share parameters"), (1001, "fewer levels")])
def test_a_search_too_large_for_memory_is_refused(levels, cure):
    inputs = dict.fromkeys(map(str, range(5000)), interval(0, 1))
    with pytest.raises(LimitError, match=cure):
        extend(lambda **each: each["0"], inputs, levels=levels)


def test_a_function_that_is_not_vectorised_is_refused():
    with pytest.raises(TypeError, match="vectorize"):
        extend(lambda p, k: np.sum([p, k]), RETRY)


@pytest.mark.parametrize(
    ("function", "a", "support"),
    [
        (lambda a: 1 / a, (-1, 1, 2), (-math.inf, math.inf)),
        (lambda a: 1 / a, (-0.001, 1, 2), (-math.inf, math.inf)),
        (lambda a: 1 / a, (-2, -1, 0), (-math.inf, -0.5)),
        (lambda a: 1 / a, (1e-14, 1, 2), (0.5, 1e14)),
        (lambda a: 1 / (a - 0.3) ** 2, (-1, 1, 2), (1 / 1.7**2, math.inf)),
        (lambda a: np.log(abs(a - 0.3)), (-1, 1, 2), (-math.inf, math.log(1.7))),
        (lambda a: np.tan(a), (0, 1, 3), (-math.inf, math.inf)),
        (lambda a: 1 / (a - 1e6 - 0.3), (1e6 - 1, 1e6 + 1, 1e6 + 2), (-math.inf, math.inf)),
        (lambda a: 1 / (a * a + 1e-12), (-1, 1, 2), (0.25, 1e12)),
        (lambda a: a % 1, (0.2, 0.5, 1.7), (0, 1)),
    ],
)
def test_an_end_is_infinite_only_at_a_pole(function, a, support):
    assert extend(function, {"a": triangle(*a)}).support == pytest.approx(support, abs=1e-9)


def test_cuts_that_miss_the_pole_stay_finite():
    found = extend(lambda a, b: 1 / (a - b), {"a": triangle(1, 3, 4), "b": triangle(0, 1, 2.2)})
    assert found.cut(0.3) == (-math.inf, math.inf)
    assert found.cut(0.5) == pytest.approx((1 / 3, 1 / 0.4))
