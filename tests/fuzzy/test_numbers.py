import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError
from relkit.fuzzy import FuzzyNumber, terms

TRIANGLE = FuzzyNumber.triangle(1, 2, 6)
corners = st.lists(st.integers(-50, 50), min_size=4, max_size=4).map(sorted)


def test_a_triangle_by_hand():
    assert (TRIANGLE.support, TRIANGLE.peak, TRIANGLE.cut(0.25)) == ((1, 6), 2, (1.25, 5))
    assert TRIANGLE.membership([0, 1, 1.5, 2, 5, 7]).tolist() == [0, 0, 0.5, 1, 0.25, 0]
    assert TRIANGLE.centroid == pytest.approx((1 + 2 + 6) / 3)


def test_given_cuts_are_joined_by_straight_lines():
    number = FuzzyNumber.from_cuts([0, 0.5, 1], [0, 4, 5], [9, 6, 5])
    assert number.cut(0.25) == (2, 7.5)
    assert number.membership(4.5) == 0.75


@given(corners.filter(lambda ends: ends[0] < ends[3]))
def test_centroid_is_the_mean_under_the_membership(ends):
    values = ends[0] + (ends[3] - ends[0]) * (np.arange(20_000) + 0.5) / 20_000
    weights = np.interp(values, ends, [0, 1, 1, 0])
    expected = np.average(values, weights=weights)
    assert FuzzyNumber.trapezoid(*ends).centroid == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("number", "requirement", "possibility", "necessity"),
    [
        (TRIANGLE, {"at_least": 5}, 0.25, 0),
        (TRIANGLE, {"at_most": 5}, 1, 0.75),
        (TRIANGLE, {"at_least": 1}, 1, 1),
        (TRIANGLE, {"at_least": 7}, 0, 0),
        (TRIANGLE, {"at_least": 1.5, "at_most": 5}, 1, 0.5),
        (FuzzyNumber.interval(1, 2), {"at_least": 2}, 1, 0),
        (FuzzyNumber.interval(1, 2), {"at_most": 2}, 1, 1),
        (FuzzyNumber.triangle(3, 3, 3), {"at_least": 3}, 1, 1),
    ],
)
def test_requirements(number, requirement, possibility, necessity):
    assert number.possibility(**requirement) == possibility
    assert number.necessity(**requirement) == necessity


@pytest.mark.parametrize(
    ("term", "scale", "peak"),
    [
        ("low", 5, 0),
        (" Below  Average", 5, 3),
        ("вище середнього", 5, 9),
        ("Висока", 3, 12),
        ("high", 7, 10),
        ("fair", ["poor", "fair", "good", "superb"], 4),
        ("низька", terms(7, "uk"), 2),
    ],
)
def test_a_term_places_the_peak(term, scale, peak):
    assert FuzzyNumber.from_term(0, 12, term, scale).peak == pytest.approx(peak)


@given(st.integers(2, 40), st.data())
def test_words_come_back_on_a_scale_of_any_length(length, data):
    words = [f"word {index}" for index in range(length)]
    word = data.draw(st.sampled_from(words))
    assert FuzzyNumber.from_term(0.01, 0.07, word, words).term(words) == word


def test_the_published_labels_fit_three_bands():
    results = [(39.82, 63.43, 91.66), (0, 0.0045, 0.0161), (0.0044, 0.0099, 0.0206)]
    words = [FuzzyNumber.triangle(*each).term(3, "uk") for each in results]
    assert words == ["середній", "низький", "середній"]


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ({"triangle": [1, 2, 4]}, "1 to 4, peak 2"),
        ({"trapezoid": [1, 2, 3, 4]}, "1 to 4, peak 2 to 3"),
        ({"interval": [1, 2]}, "1 to 2"),
        ({"range": [0, 0.08], "term": "низька"}, "0 to 0.08, низька"),
        ({"range": [0, 1], "term": "very low", "scale": 7}, "0 to 1, very low"),
        ({"range": [0, 1], "term": "b", "scale": ["a", "b"]}, "0 to 1, b"),
        ({"alpha": [0, 0.5, 1], "low": [0, 1, 2], "high": [5, 3, 2]}, "0 to 5, peak 2"),
    ],
)
def test_a_number_is_saved_as_it_was_written(data, text):
    number = pickle.loads(pickle.dumps(FuzzyNumber.from_dict(data)))
    assert (number.to_dict(), str(number)) == (data, text)


def test_text_from_a_file_is_read():
    number = FuzzyNumber.from_dict({"range": ["1%", "0,05"], "term": "average", "scale": "3"})
    assert number.to_dict() == {"range": [0.01, 0.05], "term": "average", "scale": 3}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"triangle": [3, 2, 4]}, r"out of order.*\[2, 3, 4\]"),
        ({"triangle": [0, 1, 0, 2]}, "expected 3 values"),
        ({"triangle": [1, 2, 3], "interval": [1, 2]}, "unknown key 'interval'"),
        ({"triangel": [1, 2, 3]}, "did you mean 'triangle'"),
        ({"range": [2, 1], "term": "low"}, "range: .* out of order"),
        ({"range": [1, 2]}, "'term' is missing"),
        ({"range": [1, 2], "term": "hihg"}, "low, below average, average, above average, high"),
        ({"range": [1, 2], "term": "малий"}, "низький, нижче середнього"),
        ({"range": [1, 2], "term": "very high"}, "add scale: 7"),
        ({"range": [1, 2], "term": "low", "scale": 4}, "list your own words"),
        ({"range": [1, 2], "term": "a", "scale": ["a", "A"]}, "all different"),
        ({"alpha": [0, 1], "low": [1, 0], "high": [3, 2]}, "not nested"),
        ({"alpha": [0, 0.5], "low": [0, 1], "high": [3, 2]}, "rise from 0 to 1"),
        ({"alpha": [0, 1], "low": [0], "high": [3, 2]}, "differ in length"),
        ({}, "expected a number"),
    ],
)
def test_bad_numbers_are_refused(data, message):
    with pytest.raises(ModelError, match=message):
        FuzzyNumber.from_dict(data)
