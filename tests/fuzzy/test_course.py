"""Each exercise is solved again from the numbers in its question alone."""

import re

import pytest

from relkit.course import exercises
from relkit.course.fuzzy import three_ways
from relkit.fuzzy import FuzzyNumber, terms

VARIANTS = [exercises("fuzzy-prediction", variant) for variant in range(1, 31)]


def words(text, low, high, level):
    peak = low + (high - low) * terms().index(text.split("*")[1]) / 4
    return high - level * (high - peak)


def retry(_, p0, p1, _p2, k0, k1, _k2, level):
    p, k = p0 + level * (p1 - p0), k0 + level * (k1 - k0)
    return (1 - p) * (1 - k) / (1 - k + p * k)


def inside(_, count, low, _peak, high, mended, _level):
    assert low < 1 / count < high
    return mended * (1 - 1 / count) ** (count - 1)


def necessity(_, _a0, a1, a2, _b0, b1, b2, count, allowed):
    return (allowed - a1 - count * b1) / (a2 - a1 + count * (b2 - b1))


def sum_limit(_, _a0, _a1, a2, crack, b0, _b1, b2, pore):
    assert b0 < 1 - a2 < b2
    return crack * a2 + pore * (1 - a2)


@pytest.mark.parametrize(
    ("index", "solve"), [*enumerate([words, retry, inside, necessity, sum_limit])]
)
def test_answers_are_right_and_differ(index, solve):
    tasks = [variant[index] for variant in VARIANTS]
    for task in tasks:
        numbers = map(float, re.findall(r"\d+(?:\.\d+)?", task.question))
        assert task.answer == pytest.approx(solve(task.question, *numbers), rel=1e-6)
    assert sum(sum(bool(a.check(b.answer)) for b in tasks) == 1 for a in tasks) >= 22


@pytest.mark.parametrize("index", range(5))
def test_each_wrong_method_gets_its_own_reply(index):
    tasks = [variant[index] for variant in VARIANTS]
    assert all(2 <= len(task.slips) <= 4 for task in tasks)
    told = [x.check(number).markdown.endswith(reply) for x in tasks for number, reply in x.slips]
    assert sum(told) >= 0.9 * len(told)


def test_the_shortcuts_are_too_wide_and_too_narrow():
    p, k = FuzzyNumber.triangle(0.7, 0.8, 0.9), FuzzyNumber.triangle(0.85, 0.9, 0.95)
    ways = three_ways(lambda p, k: p / (p + (1 - p) * (1 - k)), {"p": p, "k": k})
    assert ways["interval arithmetic"].support == pytest.approx((0.741, 1.277), abs=5e-4)
    ways = three_ways(lambda q: q * (1 - q), {"q": FuzzyNumber.triangle(0.2, 0.5, 0.8)})
    assert ways["corners only"].support == pytest.approx((0.16, 0.16))
    assert ways["extension principle"].support == pytest.approx((0.16, 0.25))
