"""Each answer, worked again by a closed form from the numbers in the question's own words."""

import re

import pytest

from relkit.course import exercises


def time_of_a_loop(typing, p1, p2, reading, d1, d2):
    passes = (1 - p1 * d1) * (1 - p2 * d2)
    return (typing + reading) * (1 - passes) ** 0.5 / passes


BY_HAND = [
    lambda a1, a2, b1, b2: a1 * b2 + a2 * b1,
    lambda p, d, f: p * (1 - d) / (1 - p * d - (1 - p) * f),
    time_of_a_loop,
    lambda n, p, share, d, v: (1 - (1 - p) ** n) * (1 - share * d * v),
    lambda p, d, f, most: (p * d + (1 - p) * f) ** most,
]


@pytest.mark.parametrize("number", range(len(BY_HAND)))
def test_the_answers_are_right_and_differ_between_variants(number):
    tasks = [exercises("multi-type-errors", variant)[number] for variant in range(1, 31)]
    for task in tasks:
        given = map(float, re.findall(r"\d+(?:\.\d+)?", task.question))
        assert task.answer == pytest.approx(BY_HAND[number](*given), rel=1e-12)
    alone = [task for task in tasks if sum(bool(task.check(other.answer)) for other in tasks) == 1]
    assert len(alone) >= 22


@pytest.fixture(scope="module")
def variants():
    return [exercises("multi-type-errors", variant) for variant in range(1, 61)]


@pytest.mark.parametrize("number", range(len(BY_HAND)))
def test_wrong_methods_get_their_own_replies(number, variants):
    tasks = [each[number] for each in variants]
    assert len(tasks[0].slips) >= 2
    for slip in range(len(tasks[0].slips)):
        told = [x.slips[slip][1] in x.check(x.slips[slip][0]).markdown for x in tasks]
        assert sum(told) >= 54, slip


def test_forgetting_the_false_alarms_is_named(variants):
    task = variants[0][4]
    faulty, detect, _, most = map(float, re.findall(r"\d+(?:\.\d+)?", task.question))
    assert "false alarms" in task.check((faulty * detect) ** most).markdown
