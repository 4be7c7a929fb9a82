"""The lab, solved from its own text as a student would, and the exercises' slips."""

import math
import re
from itertools import product

import numpy as np
import pytest

from relkit.course import exercises, lab

SIX, FIVE = (np.array(list(product([1, 0], repeat=n))) for n in (6, 5))


def number(text, pattern):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), text)[1])


def failure(states, works, qs):
    return np.where(states, 1 - np.array(qs), qs).prod(axis=1)[~works].sum()


def processors(qs):
    return failure(SIX, (SIX[:, :4].sum(1) >= 3) & (SIX[:, 2:].sum(1) >= 3), qs)


def links(qs):
    a, b, c, d, e = FIVE.T == 1
    return failure(FIVE, a & b | c & d | a & e & d | c & e & b, qs)


def whole(stages):
    return 1 - math.prod(1 - q for q in stages)


def solved(story):
    """Each stage's figure under each option, and the fall in a stage from one perfect part."""
    x, q = number(story, r"each processor \| #"), number(story, r"all causes \| #")
    cables = np.array([number(story, rf"link {name},.*\| #") for name in "abcde"])
    supply, beta = number(story, r"the supply \| #"), number(story, "beta factor #")
    rate = number(story, "rate of #")

    def said(option):
        return number(story, rf"\| {option} \|\D*#")

    def pumps(n):
        return beta * q + (1 - beta * q) * ((1 - beta) * q) ** n

    def valve(months):
        return 1 + math.expm1(-rate * months) / (rate * months)

    stages = {
        "processors": {"keep": processors([x] * 6)}
        | {each: processors([x * said(each)] * 6) for each in ("industrial", "rugged")},
        "links": {"keep": links(cables), "armoured": links(cables * said("armoured"))},
        "pumps": {"keep": pumps(2), "same make": pumps(3), "other make": pumps(2) * q},
        "power": {"keep": supply, "second supply": supply**2},
        "valve": {"keep": valve(number(story, "It is tested every #"))}
        | {each: valve(said(each)) for each in ("half-yearly", "quarterly")},
    }
    perfected = [
        *({"processors": processors(x * row)} for row in 1 - np.eye(6)),
        *({"links": links(cables * row)} for row in 1 - np.eye(5)),
        {"pumps": beta * q},
        {"pumps": ((1 - beta) * q) ** 2},
        {"power": 0},
        {"valve": 0},
    ]
    return stages, perfected


@pytest.fixture(scope="module")
def labs():
    return [lab("gl-models", variant) for variant in range(100)]


def test_a_hundred_labs_are_solved_from_their_text(labs):
    winners, working = set(), []
    for index, problem in enumerate(labs):
        story, redesign = problem.story, problem.parts[6]
        stages, perfected = solved(story)
        today = {name: own["keep"] for name, own in stages.items()}
        now = whole(today.values())
        expected = [
            *(today[name] for name in ("processors", "links", "pumps")),
            now,
            max(1 - whole((today | each).values()) / now for each in perfected),
            whole((today | {"pumps": stages["pumps"]["same make"]}).values()),
        ]
        assert [part.answer for part in problem.parts[:6]] == pytest.approx(expected, rel=1e-6)

        limit, budget = number(story, "at most #"), number(story, "budget of #")
        prices = {x: int(n) for x, n in re.findall(r"\| \w+ \| (.+?) \| .+ \| (\d+) \|", story)}
        designs = {
            options: (
                whole(own[each] for own, each in zip(stages.values(), options, strict=True)),
                sum(prices[each] for each in options if each != "keep"),
            )
            for options in product(*stages.values())
        }
        affordable = [x for x, (_, price) in designs.items() if price <= budget]
        right = [x for x in affordable if designs[x][0] <= limit]
        known = tuple(redesign.answer[name] for name in stages)
        assert now > limit
        assert expected[5] > limit
        assert min(designs.values())[1] > budget
        assert known in right
        assert designs[known][1] == min(designs[each][1] for each in right)
        reply = redesign.check(redesign.answer)
        assert reply
        assert number(reply.markdown, "unavailability is #") == pytest.approx(
            designs[known][0], rel=1e-3
        )
        if index < 5:
            nearest = min(set(affordable) - set(right), key=designs.get)
            for wrong in (nearest, min(designs, key=designs.get)):
                assert not redesign.check(dict(zip(stages, wrong, strict=True)))
        winners.add(known)
        working.append(len(right) / len(affordable))
    assert len(winners) >= 15
    assert max(working) <= 0.2


def test_one_variant_never_changes(labs):
    parts = labs[1].parts
    pinned = [0.0055328, 0.0038928, 0.0055569, 0.021999, 0.17675, 0.020492]
    assert [part.answer for part in parts[:6]] == pytest.approx(pinned, rel=5e-5)
    assert "at most 0.0117 and the price is at most 70 " in parts[6].question
    assert [*parts[6].answer.values()] == ["industrial", "armoured", "other make", "keep", "keep"]


def test_slips_get_their_own_replies(labs):
    sets = [(*exercises("gl-models", k), *labs[k].parts[:6]) for k in range(40)]
    for tasks in zip(*sets, strict=True):
        assert 2 <= len(tasks[0].slips) <= 4
        for place in range(len(tasks[0].slips)):
            slips = [(task, *task.slips[place]) for task in tasks]
            told = [task.check(wrong).markdown.endswith(reply) for task, wrong, reply in slips]
            assert sum(told) >= 38, slips[0][2]
