"""The lab, solved from its story alone."""

import re
from collections import Counter
from itertools import product
from math import exp, prod

import pytest
from scipy.optimize import brentq

from relkit.course import lab

THEME = "measurement-complexes"


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), text)[1])


def either(*chances):
    return 1 - prod(1 - each for each in chances)


def reading(p):
    """By the state of the two sensors, where the lab conditions on the link."""
    one, two, link = p["adc1"], p["adc2"], p["link"]
    a, b = p["sensor1"], p["sensor2"]
    alone = a * (1 - b) * either(one, link * two) + b * (1 - a) * either(two, link * one)
    return a * b * either(one, two) + alone


def gauge(p):
    return p["power"] * reading(p) * p["cpu"] * either(p["radio"], p["logger"])


class Student:
    def __init__(self, story):
        blocks, tasks, self.upgrades = (
            [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
            for table in story.split("\n\n")
            if table.startswith("|")
        )
        self.hours, self.target = number("for # hours", story), number("at least #", story)
        self.budget = number("spend # UAH", story)
        self.p = {name: self.lasts(float(rate)) for name, _, rate, _ in blocks}
        self.harms = {row[0]: [x for x in row[3].split(", ") if x in self.p] for row in blocks}
        self.amounts = [int(row[2]) for row in tasks]

    def lasts(self, per_million):
        return exp(-per_million * self.hours / 1e6)

    def answers(self):
        p, harms = self.p, self.harms
        ranks = {x: sum(1 + len(harms[y]) for y in harms[x]) for x in p}
        c = brentq(
            lambda c: gauge({x: self.lasts(c / (ranks[x] + 1)) for x in p}) - self.target, 0, 1e4
        )
        both = p["sensor1"] * p["sensor2"] * p["adc1"] * p["adc2"]
        done = [reading(p) * p["radio"], reading(p) * p["logger"], both]
        mean = sum(x * y for x, y in zip(done, self.amounts, strict=True)) / sum(self.amounts)
        limit = max(gauge(p | {x: 1}) for x in p)
        allowed = c / (ranks["cpu"] + 1)
        return [ranks["power"], reading(p), gauge(p), limit, allowed, p["power"] * p["cpu"] * mean]

    def upgraded(self, block, option, words):
        p, q = self.p[block], 1 - self.p[block]
        if option == "rugged":
            return self.lasts(number("with # failures", words))
        if option == "voted":
            return number("reliability #", words) * (p**3 + 3 * p**2 * q)
        if block == "power":
            beta = number("β = #", words)
            return (1 - beta * q) * (1 - (q - beta * q) ** 2)
        return 1 - q ** {"two": 2, "three": 3}[option]

    def designs(self):
        """The options, the reliability and the price of each design."""
        options = {x: [("plain" if x == "cpu" else "one", self.p[x], 0)] for x, *_ in self.upgrades}
        for block, option, words, price in self.upgrades:
            options[block].append((option, self.upgraded(block, option, words), int(price)))
        for picks in product(*options.values()):
            names, chances, prices = zip(*picks, strict=True)
            p = self.p | dict(zip(options, chances, strict=True))
            yield dict(zip(options, names, strict=True)), gauge(p), sum(prices)


@pytest.mark.filterwarnings("error")
def test_a_hundred_students_solve_their_labs():
    best, unrecognised = Counter(), Counter()
    for variant in range(1, 101):
        problem = lab(THEME, variant)
        student, (*numeric, redesign, _) = Student(problem.story), problem.parts
        assert [part.answer for part in numeric] == pytest.approx(student.answers(), rel=1e-8)
        assert gauge(student.p) < student.target - 0.01

        designs = list(student.designs())
        affordable = [each for each in designs if each[2] <= student.budget]
        right = [chosen for chosen, reliability, _ in affordable if reliability >= student.target]
        assert redesign.answer in right
        assert len(right) <= len(affordable) / 5
        assert designs[-1][2] > student.budget
        best[tuple(redesign.answer.values())] += 1
        for part in numeric:
            unrecognised.update(
                said for wrong, said in part.slips if said not in part.check(wrong).markdown
            )
        if variant <= 3:
            chosen, reliability, _ = next(each for each in designs if each[0] == right[0])
            assert redesign.check(chosen)
            assert number("reliability is #", redesign.check(chosen).markdown) == pytest.approx(
                reliability, abs=6e-5
            )
            assert not redesign.check(designs[0][0]) and not redesign.check(designs[-1][0])
    assert len(best) >= 12 and max(best.values()) <= 25
    assert max(unrecognised.values(), default=0) <= 5, unrecognised


def test_a_variant_never_changes():
    *numeric, redesign, _ = lab(THEME, 1).parts
    assert [part.answer for part in numeric] == pytest.approx(
        [17.0, 0.985523, 0.935756, 0.955615, 13.082, 0.780224], rel=1e-5
    )
    assert redesign.answer == {
        "power": "two",
        "sensor1": "two",
        "adc2": "two",
        "cpu": "plain",
        "radio": "two",
    }


def test_the_wrong_block_is_not_taken_for_rounding():
    problem = lab(THEME, 15)
    p = Student(problem.story).p
    for block in ("power", "logger"):
        assert "Another block" in problem.parts[3].check(gauge(p | {block: 1})).markdown
