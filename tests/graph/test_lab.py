"""The lab is solved from its own text, without the library."""

import re
from collections import Counter
from functools import cache
from itertools import count, product

import numpy as np
import pytest
from pytest import approx

from relkit.course import lab

STEPS = ("diagnose", "wait", "repair", "test", "trial")
LEVELS = ("none", "basic", "full")
# The row of the story that each choice changes, and the place of its number in that row.
CHANGED = {
    "stock": ("diagnose", 2),
    "courier": ("wait", 0),
    "tools": ("repair", 0),
    "training": ("test", 1),
    "scanner": ("trial", 1),
}


def rows(text):
    found = re.findall(r"(?m)^\| `?([a-z]+)`? \|(.*)", text)
    return {name: [float(x) for x in re.findall(r"[\d.]*\d", rest)] for name, rest in found}


def ways(shop):
    (_, hopeless, no_part), test, trial = shop["diagnose"], shop["test"][1], shop["trial"][1]
    return {
        "diagnose": {"written off": hopeless, "wait": no_part, "repair": 1 - hopeless - no_part},
        "wait": {"repair": 1},
        "repair": {"test": 1},
        "test": {"repair": test, "trial": 1 - test},
        "trial": {"diagnose": trial, "returned": 1 - trial},
    }


def closed_by(shop):
    onward = ways(shop)

    @cache
    def chance(left, step="diagnose"):
        if left < 0 or step not in onward:
            return left >= 0
        return sum(p * chance(left - shop[step][0], to) for to, p in onward[step].items())

    return chance


def changed(shop, values):
    new = {step: list(numbers) for step, numbers in shop.items()}
    for choice, value in values.items():
        step, place = CHANGED[choice]
        new[step][place] = value
    return new


def read(problem):
    """The steps, the deadline, the share, the offers and the budget."""
    deadline, percent = map(int, re.findall(r"\*\*(\d+)", problem.story))
    question = problem.parts[6].question
    budget = int(re.search(r"\*\*(\d+) EUR", question)[1])
    return rows(problem.story), deadline, percent / 100, rows(question), budget


def bought(offers, design):
    """The new values, and their price."""
    places = {"basic": slice(0, 2), "full": slice(2, 4)}
    taken = {x: offers[x][places[level]] for x, level in design.items() if level != "none"}
    return {x: value for x, (value, _) in taken.items()}, sum(y for _, y in taken.values())


@pytest.fixture(scope="module")
def labs():
    return [lab("h-functions", variant) for variant in range(1, 101)]


def test_a_hundred_students_can_solve_their_labs(labs):
    for problem in labs:
        shop, deadline, share, offers, budget = read(problem)
        onward, hours = ways(shop), np.array([shop[step][0] for step in STEPS])
        visits = np.linalg.inv(np.eye(5) - [[onward[a].get(b, 0) for b in STEPS] for a in STEPS])
        returned = visits[:, -1] * onward["trial"]["returned"]
        chance = closed_by(shop)
        halves = [{x: shop[a][i] / 2} for x, (a, i) in CHANGED.items() if i]
        assert [part.answer for part in problem.parts[:6]] == approx(
            [
                (shop["repair"][0] + shop["test"][0]) / (1 - shop["test"][1]),
                returned[0],
                visits[0] * returned @ hours / returned[0],
                chance(deadline),
                next(limit for limit in count() if chance(limit) >= share),
                max(closed_by(changed(shop, half))(deadline) for half in halves),
            ]
        )
        assert all(part.check(f"{part.answer:.4g}") for part in problem.parts[:6])
        assert chance(deadline) < share and visits[0] @ hours < deadline
        values, price = bought(offers, problem.parts[6].answer)
        assert closed_by(changed(shop, values))(deadline) >= share
        assert price <= budget < bought(offers, dict.fromkeys(CHANGED, "full"))[1]


@pytest.mark.parametrize("index", range(3))
def test_few_designs_work_and_the_check_knows_which(labs, index):
    shop, deadline, share, offers, budget = read(labs[index])
    works, misses = [], []
    for levels in product(LEVELS, repeat=5):
        design = dict(zip(CHANGED, levels, strict=True))
        values, price = bought(offers, design)
        if price <= budget:
            is_met = closed_by(changed(shop, values))(deadline) >= share
            (works if is_met else misses).append(design)
    assert 0 < 10 * len(works) < len(misses)
    check = labs[index].parts[6].check
    assert all(map(check, works))
    assert not any(map(check, [misses[0], misses[-1], dict.fromkeys(CHANGED, "full")]))


def test_students_differ_and_their_slips_are_named(labs):
    assert len({problem.story for problem in labs}) == 100
    assert max(Counter(str(problem.parts[6].answer) for problem in labs).values()) <= 25
    for index in range(6):
        parts = [problem.parts[index] for problem in labs]
        assert sum(all(y in part.check(x).markdown for x, y in part.slips) for part in parts) >= 95


def test_leaving_out_the_deadline_itself_is_named(labs):
    shop, deadline, *_ = read(labs[12])
    reply = labs[12].parts[3].check(closed_by(shop)(deadline - 1))
    assert not reply and "exactly at the deadline" in reply.markdown


def test_a_variant_never_changes(labs):
    *numbers, design = (part.answer for part in labs[0].parts[:7])
    assert numbers == approx([12.9032258, 0.8058252, 32.2427493, 0.768795, 64, 0.8554136])
    assert design == {
        "stock": "none",
        "courier": "none",
        "tools": "full",
        "training": "none",
        "scanner": "full",
    }
