import math
import re
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from relkit.course import lab, software
from relkit.course.exercise import Draw


def laplace(end, *rest):
    return (np.mean(rest[:6]) - end / 2) * math.sqrt(72) / end


def power_law(*numbers):
    *times, end = numbers[:5]
    return end * np.log(end / np.array(times)).sum() / 16


def release(*numbers):
    times, target = np.cumsum(numbers[:8]), numbers[-1]
    end = times[-1]
    b = brentq(lambda b: 1 / b - end / math.expm1(b * end) - times.mean(), 1e-6, 1, xtol=1e-14)
    return math.log(target * 8 * b / -math.expm1(-b * end)) / b - end


def time_lost(mean, interval, check, recovery):
    p = 1 - math.exp(-interval / mean)
    return 1 - mean * p / (interval + check + recovery * p)


BY_HAND = (
    laplace,
    power_law,
    release,
    lambda faults, first, now, target: faults * first * math.log(target / now),
    lambda planted, found, real: planted * real // found - real,
    time_lost,
)


@pytest.mark.parametrize(("make", "by_hand"), list(zip(software.EXERCISES, BY_HAND, strict=True)))
def test_each_variant_can_be_worked_from_its_question_alone(make, by_hand):
    tasks = [make(Draw(f"student {number}")) for number in range(30)]
    for task in tasks:
        prose = re.sub(r"\$.*?\$", "", task.question)
        numbers = map(float, re.findall(r"\d+(?:\.\d+)?", prose))
        assert task.answer == pytest.approx(by_hand(*numbers), rel=1e-6)
        assert 0 < abs(task.answer) < math.inf
    assert sum(sum(bool(a.check(b.answer)) for b in tasks) == 1 for a in tasks) >= 20


def assert_slips_are_recognised(tasks):
    """Each slip gets its own reply, unless it happens to give the answer or another slip."""
    assert 2 <= len(tasks[0].slips) <= 4
    for slips in zip(*(task.slips for task in tasks), strict=True):
        told = [
            reply in task.check(x).markdown for task, (x, reply) in zip(tasks, slips, strict=True)
        ]
        assert sum(told) >= 0.85 * len(tasks)


@pytest.mark.parametrize("make", software.EXERCISES)
def test_the_slips_of_an_exercise_are_recognised(make):
    assert_slips_are_recognised([make(Draw(f"student {number}")) for number in range(30)])


@pytest.fixture(scope="module")
def labs():
    return [lab("software-reliability", variant) for variant in range(100)]


def numbers_in(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text)]


class Student:
    """Works a lab in plain Python from its story."""

    def __init__(self, story):
        before, log, after = story.split("`")
        (self.end,), self.times = numbers_in(before), np.array(numbers_in(log))
        self.target, self.useful, self.budget, self.week, self.week_price, *rest = numbers_in(after)
        self.checks = {"light": rest[:3], "medium": rest[3:6], "deep": rest[6:9]}
        self.recovery, self.threshold = rest[9:]
        end, mean = self.end, self.times.mean()
        self.b = brentq(lambda b: 1 / b - end / math.expm1(b * end) - mean, 1e-6, 0.1, xtol=1e-14)
        self.a = len(self.times) / -math.expm1(-self.b * end)

    def intensity(self, weeks):
        return self.a * self.b * math.exp(-self.b * (self.end + self.week * weeks))

    def figures(self, weeks, check, minutes):
        """The hours between failures, the useful share and the price."""
        detect, length, price = self.checks[check]
        rate, work = self.intensity(weeks) / 3600, 60 * minutes
        corrupted = -math.expm1(-rate * work)
        cycle = (work + length) * (1 - corrupted + corrupted / detect) + corrupted * self.recovery
        too_long = 0
        for misses in range(10):
            # The outage is too long if the corruption comes this early in its stretch.
            early = (misses + 1) * (work + length) + self.recovery - self.threshold
            share = -math.expm1(-rate * min(max(early, 0), work))
            too_long += detect * (1 - detect) ** misses * share
        too_long += (1 - detect) ** 10 * corrupted
        return cycle / too_long / 3600, corrupted / rate / cycle, price + weeks * self.week_price

    def works(self, *choice):
        hours, useful, price = self.figures(*choice)
        return hours >= self.target and useful >= self.useful and price <= self.budget

    def answers(self, guess):
        times, end, (a, b) = self.times, self.end, guess
        first = self.figures(0, "light", 4)[0]
        changes = (4, "light", 4), (0, "medium", 4), (0, "light", 2)
        return [
            (times.mean() - end / 2) * math.sqrt(12 * len(times)) / end,
            np.log(a * b * np.exp(-b * times)).sum() - a * (1 - math.exp(-b * end)),
            1 / self.intensity(0),
            math.log(self.a * self.b * self.target) / self.b - end,
            first,
            max(self.figures(*change)[0] for change in changes) / first,
        ]


def test_each_lab_can_be_worked_from_its_story_alone(labs):
    for each in labs:
        student, answers = Student(each.story), [part.answer for part in each.parts[:6]]
        guess = numbers_in(each.parts[1].question)
        assert answers == pytest.approx(student.answers(guess), rel=1e-6)
        assert max(answers[2], answers[4]) < student.target
        assert answers[3] / student.week * student.week_price > student.budget
    assert len({each.parts[2].answer for each in labs}) == len(labs)


def test_few_designs_work_and_they_differ_between_students(labs):
    working = []
    for each in labs:
        student, redesign = Student(each.story), each.parts[6]
        weeks, checks, minutes = redesign.options.values()
        right = {x for x in product(map(int, weeks), checks, minutes) if student.works(*x)}
        known = redesign.answer
        assert (int(known["weeks"]), known["check"], known["minutes"]) in right
        assert len(right) <= 3
        assert student.figures(12, "deep", 1)[2] > student.budget
        assert redesign.check(known)
        working += right
    assert max(map(working.count, working)) < len(labs) / 3


def test_a_design_without_more_testing_is_refused(labs):
    redesign = labs[0].parts[6]
    reply = redesign.check(redesign.answer | {"weeks": 0})
    assert not reply and "mean time between failures" in reply.markdown


@pytest.mark.parametrize("part", range(6))
def test_the_slips_of_the_lab_are_recognised(labs, part):
    assert_slips_are_recognised([each.parts[part] for each in labs])


def test_a_variant_of_the_lab_never_changes(labs):
    pinned = [-2.73871, -102.906, 40.2463, 798.18, 96.0182, 2.33508]
    assert [part.answer for part in labs[1].parts[:6]] == pytest.approx(pinned, rel=1e-5)
    assert labs[1].parts[6].answer == {"weeks": "4", "check": "deep", "minutes": 4}
