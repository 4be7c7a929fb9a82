"""Each answer follows from the numbers in the question's own words."""

import re

import pytest

from relkit.course import exercises


def loop_mean(work, check, b, fix):
    return work + check + (check + fix) * b / (1 - b)


def variance_of_retry(mean, sd, wrong, check, detect, alarm):
    b = (1 - wrong) * alarm + wrong * detect
    return (mean + check) ** 2 * b / (1 - b) ** 2 + sd**2 / (1 - b)


def bounded_attempts(time, fails, most):
    weights = {k + 1: fails**k for k in range(int(most))}
    return time * sum(k * weight for k, weight in weights.items()) / sum(weights.values())


def two_rates(_, life, __, repair):
    return (3 / life + 1 / repair) * life**2 / 2


def late(out, free, unit, short, twice, long, deadline):
    def on_time(left):
        return (
            free + short * on_time(left - unit) + long * on_time(left - twice) if left >= out else 0
        )

    return 1 - on_time(deadline)


CLOSED_FORMS = (loop_mean, variance_of_retry, bounded_attempts, two_rates, late)


@pytest.mark.parametrize("index", range(len(CLOSED_FORMS)))
def test_answers_are_right_and_differ(index):
    tasks = [exercises("h-functions", variant)[index] for variant in range(1, 31)]
    for task in tasks:
        numbers = map(float, re.findall(r"\d+(?:\.\d+)?", task.question))
        assert task.answer == pytest.approx(CLOSED_FORMS[index](*numbers))
    copied = sum(bool(a.check(b.answer)) for a in tasks for b in tasks if a is not b)
    assert copied < 0.03 * 30 * 29


@pytest.mark.parametrize("index", range(len(CLOSED_FORMS)))
def test_each_slip_gets_its_own_reply(index):
    tasks = [exercises("h-functions", variant)[index] for variant in range(1, 31)]
    for slips in zip(*(task.slips for task in tasks), strict=True):
        pairs = zip(tasks, slips, strict=True)
        assert sum(reply in task.check(number).markdown for task, (number, reply) in pairs) >= 27


def test_the_mean_over_all_outcomes_is_told_from_the_mean_of_one_end():
    task = exercises("h-functions", 1)[2]
    time, fails, most = map(float, re.findall(r"\d+(?:\.\d+)?", task.question))
    reply = task.check(time * (1 - fails**most) / (1 - fails))
    assert not reply and "mean over all outcomes" in reply.markdown
