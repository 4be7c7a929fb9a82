import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq

from relkit.course import software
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
