"""The lab is solved again from its text alone, in plain Python."""

import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from relkit.core.errors import ModelError
from relkit.course import lab
from relkit.course.labs import Redesign
from relkit.design import Design
from relkit.fuzzy import FuzzyNumber
from relkit.process import Check, Process, Work, repeat, retry
from relkit.system import System

WORDS = ["low", "below average", "average", "above average", "high"]
STEPS = ["fill", "weigh", "seal", "label"]
OPTIONS = ["keep", "adjust", "replace"]


@cache
def variant(number):
    return lab("fuzzy-prediction", number)


class Story:
    def __init__(self, text):
        rows = [x.strip("| ").split(" | ") for x in re.findall(r"(?m)^\| [a-z].*", text)]
        self.given = [(float(low), float(high), word) for *_, low, high, word in rows[:4]]
        self.low, self.high = np.array([each[:2] for each in self.given]).T
        places = np.array([WORDS.index(each[2]) / 4 for each in self.given])
        self.peak = self.low + places * (self.high - self.low)
        self.factors = np.array([[1, row[1], row[3]] for row in rows[4:]], float)
        self.prices = np.array([[0, row[2], row[4]] for row in rows[4:]], float)
        self.seams, self.least, self.necessity, self.budget = (
            float(re.search(rf"{words} (\d+(\.\d+)?)", text)[1])
            for words in ("seals", "be at least", "necessity of at least", "budget is")
        )

    def right(self, chances):
        fill, weigh, seal, label = chances
        return (1 - fill) / (1 - fill * (1 - weigh)) * (1 - seal) ** self.seams * (1 - label)

    def end(self, level, far, design=(0, 0, 0, 0)):
        return self.right((far + level * (self.peak - far)) * self.factors[range(4), design])

    def price(self, design):
        return self.prices[range(4), design].sum()

    def crossing(self, far, design=(0, 0, 0, 0)):
        return brentq(lambda level: self.end(level, far, design) - self.least, 0, 1)

    def narrowing(self):
        def width(known):
            low, high = (np.where(known, self.peak, x) for x in (self.low, self.high))
            return self.right(low) - self.right(high)

        return max(1 - width(known) / width(False) for known in np.eye(4))

    def centroid(self):
        levels = (np.arange(100) + 0.5) / 100
        worst, best = (
            np.array([self.end(x, far) for x in levels]) for far in (self.high, self.low)
        )
        return np.average((worst + best) / 2, weights=best - worst)


def test_a_hundred_variants_are_solved_from_their_text():
    designs, chosen, told = list(product(range(3), repeat=4)), set(), []
    for number in range(100):
        story, (*tasks, redesign, _) = Story(variant(number).story), variant(number).parts
        level = 1 - story.necessity
        orders = {x: y for y, x in re.findall(r"(\w+) the (\w+) machine", tasks[5].question)}
        cheap = [OPTIONS.index(orders.get(step, "keep")) for step in STEPS]
        answers = [
            story.high[2] - level * (story.high[2] - story.peak[2]),
            story.end(level, story.high),
            story.centroid(),
            story.crossing(story.low),
            story.narrowing(),
            1 - story.crossing(story.high, cheap),
        ]
        for task, answer, digits in zip(
            tasks, answers, [".4g", ".4f", ".4f", ".3g", ".3f", ".3g"], strict=True
        ):
            assert task.answer == pytest.approx(answer, rel=1e-4)
            assert task.check(format(answer, digits))
            told += [task.check(slip).markdown.endswith(reply) for slip, reply in task.slips]

        assert story.end(1, story.high) < story.least
        assert answers[5] < story.necessity
        at_peaks = [x for x in designs if story.end(1, story.high, x) >= story.least]
        assert story.price(cheap) == min(map(story.price, at_peaks))
        affordable = [x for x in designs if story.price(x) <= story.budget]
        good = [x for x in affordable if story.end(level, story.high, x) >= story.least]
        assert (2, 2, 2, 2) not in affordable
        assert len(good) <= len(affordable) / 8
        known = tuple(OPTIONS.index(redesign.answer[step]) for step in STEPS)
        assert known in good
        chosen.add(known)
        if number < 10:
            assert redesign.check(redesign.answer)
            reply = redesign.check({step: orders.get(step, "keep") for step in STEPS})
            assert not reply
            assert f"but {story.necessity} is needed" in reply.markdown
    assert len(chosen) >= 15
    assert sum(told) >= 0.95 * len(told)


def test_a_variant_never_changes():
    *tasks, redesign, _ = variant(1).parts
    pinned = [0.0131, 0.8947, 0.92929, 0.30757, 0.56301, 0.21612]
    assert [each.answer for each in tasks] == pytest.approx(pinned, abs=1e-5)
    assert list(redesign.answer.values()) == ["adjust", "adjust", "replace", "adjust"]


def test_a_wrong_method_is_named():
    story, parts = Story(variant(12).story), variant(12).parts
    worst, peak, best = story.end(0, story.high), story.end(1, story.high), story.end(0, story.low)
    assert "whole ranges" in parts[1].check(worst).markdown
    assert "curved" in parts[2].check((worst + peak + best) / 3).markdown
    assert "1 minus the possibility" in parts[3].check(1 - story.crossing(story.low)).markdown


def test_a_students_own_process_gives_the_answers():
    story, parts = Story(variant(2).story), variant(2).parts
    line = Process(
        retry(Work("filling", errors="fill"), Check("weighing", detect="1 - weigh"))
        >> repeat(Work("sealing", errors="seal"), int(story.seams))
        >> Work("labelling", errors="label"),
        parameters={x: FuzzyNumber.from_term(*y) for x, y in zip(STEPS, story.given, strict=True)},
    )
    found = line.evaluate().error_free
    assert parts[1].check(found.cut(1 - story.necessity)[0])
    assert parts[2].check(found.centroid)
    assert parts[3].check(found.possibility(at_least=story.least))
    assert parts[4].check(max(found.vagueness().narrowing.values()))


def pump_to_choose(budget):
    """It may fail with 0.1. The necessity is 0 as it is, 0.25 if oiled, and 0.75 if new."""
    parameters = {"q": {"triangle": [0.05, 0.1, 0.5]}, "factor": 1}
    pump = System({"a": {"failure_probability": "q * factor"}}, "a", parameters=parameters)
    offers = {"old": (1, 0), "oiled": (0.5, 1), "new": (0.25, 2)}
    options = {x: {"set": {"factor": f}, "takes": {"price": p}} for x, (f, p) in offers.items()}
    require = ["unreliability <= 0.1", f"price <= {budget}"]
    design = Design(pump, {"pump": options}, minimise="price", require=require)
    return Redesign("Pump", "Which?", "Try again.", "Try all.", design, necessity=0.75)


def test_a_redesign_looks_for_a_design_that_is_certain_enough():
    part = pump_to_choose(budget=2)
    assert part.answer == {"pump": "new"}
    assert "The necessity is 0.25, but 0.75 is needed." in part.check({"pump": "oiled"}).markdown
    assert replace(part, necessity=0).answer == {"pump": "old"}
    with pytest.raises(ModelError, match="lower the necessity"):
        pump_to_choose(budget=1).solution()
    with pytest.raises(ModelError, match="from 0 to 1"):
        replace(part, necessity=80)
