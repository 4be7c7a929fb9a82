"""The lab, solved again in plain numpy from the text of its story."""

import re
from collections import Counter
from itertools import product

import numpy as np
import pytest

from relkit.course import lab

STATIONS, PLACES = ("wire", "mount", "close"), ("after wire", "after mount", "after close")
TOOLS = {"none": [], "meter": ["meter"], "camera": ["camera"], "both": ["meter", "camera"]}
TODAY = ("none",) * 3


def work(c, s):
    return np.array([[1 - c - s, c, s, 0], [0, 1 - s, 0, s], [0, 0, 1 - c, c], [0, 0, 0, 1]])


def passes(c, s, alarm):
    return np.array([1 - alarm, 1 - c, 1 - s, (1 - c) * (1 - s)])


def repair(v):
    w = 1 - v
    return np.array([[1, 0, 0, 0], [v, w, 0, 0], [v, 0, w, 0], [v * v, v * w, v * w, w * w]])


class Workshop:
    def __init__(self, story):
        found = re.findall(r"(?m)^\| ([a-z]+) \| ([\d. |]+) \|$", story)
        rows = [(name, [float(x) for x in cells.split("|")]) for name, cells in found]
        self.stations, self.checks, self.places = dict(rows[:3]), dict(rows[3:6]), dict(rows[6:])
        contact, scratch = map(float, re.findall(r"loss of (\d+) UAH", story))
        self.losses = np.array([0, contact, scratch, contact + scratch])
        self.limit = float(re.search(r"at most ([\d.]+) UAH", story)[1])
        self.budget = float(re.search(r"(\d+) thousand UAH", story)[1])

    def wiring(self):
        (*errors, cost), (*test, testing) = self.stations["wire"], self.checks["test"]
        row = work(*errors)[0] * passes(*test)
        return row / row.sum(), (cost + testing) / row.sum()

    def run(self, plan):
        """The row of outcomes, and the mean net cost."""
        row, spent = self.wiring()
        for station, option in zip(STATIONS, plan, strict=True):
            if station != "wire":
                *errors, cost = self.stations[station]
                row, spent = row @ work(*errors), spent + cost
            remove, repairing, *_ = self.places[station]
            for tool in TOOLS[option]:
                *skill, cost = self.checks[tool]
                rejected = row * (1 - passes(*skill))
                spent += cost + repairing * rejected.sum()
                row = row - rejected + rejected @ repair(remove)
        return row, spent + row @ self.losses

    def price(self, plan):
        pairs = zip(STATIONS, plan, strict=True)
        return sum(self.places[x][2 + (tool == "camera")] for x, y in pairs for tool in TOOLS[y])

    def with_one_error_halved(self):
        for row, index in product(self.stations.values(), (0, 1)):
            row[index] /= 2
            yield self.run(TODAY)[1]
            row[index] *= 2


@pytest.fixture(scope="module")
def labs():
    return [lab("multi-type-errors", variant) for variant in range(1, 101)]


def test_every_number_follows_from_the_story(labs):
    for problem in labs:
        shop = Workshop(problem.story)
        row, net = shop.run(TODAY)
        expected = [
            shop.wiring()[0][1],
            row[3],
            net,
            net - min(shop.with_one_error_halved()),
            shop.run(("none", "meter", "none"))[0][[1, 3]].sum(),
            shop.run(("both",) * 3)[1],
        ]
        assert [part.answer for part in problem.parts[:6]] == pytest.approx(expected, rel=1e-9)


def test_the_requirement_is_missed_and_few_designs_meet_it(labs):
    winners = Counter()
    for number, problem in enumerate(labs):
        shop, redesign = Workshop(problem.story), problem.parts[6]
        affordable = [x for x in product(TOOLS, repeat=3) if shop.price(x) <= shop.budget]
        right = [plan for plan in affordable if shop.run(plan)[1] <= shop.limit]
        assert TODAY not in right and ("both",) * 3 not in affordable
        assert 1 <= len(right) <= len(affordable) / 4
        assert tuple(redesign.answer[place] for place in PLACES) in right
        winners.update(right)
        if number < 5:
            for plan in (*right, TODAY, ("both",) * 3):
                assert bool(redesign.check(dict(zip(PLACES, plan, strict=True)))) == (plan in right)
    assert max(winners.values()) < 50  # no design can be passed round the class


def test_wrong_methods_are_recognised(labs):
    for number in range(6):
        parts = [problem.parts[number] for problem in labs]
        for slip in range(len(parts[0].slips)):
            told = [x.slips[slip][1] in x.check(x.slips[slip][0]).markdown for x in parts]
            assert sum(told) >= 90, (number, slip)


def test_a_variant_never_changes(labs):
    *numbers, design = (part.answer for part in labs[0].parts[:7])
    assert numbers == pytest.approx([0.18415, 0.020188, 169.87, 39.486, 0.087668, 104.12], rel=5e-5)
    assert design == {"after wire": "meter", "after mount": "camera", "after close": "none"}
    shop = Workshop(labs[0].story)
    assert (shop.limit, shop.budget) == (106.4, 33)
