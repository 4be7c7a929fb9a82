import re
from itertools import pairwise

import networkx as nx
import pytest

import relkit
from relkit.course import exercises
from relkit.course.complexes import textbook_terms

VARIANTS = [exercises("measurement-complexes", variant) for variant in range(1, 31)]


def numbers_of(task):
    plain = re.sub(r"\$.*?\$", "", task.question)
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", plain)]


def slowest_route(numbers):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*[iter(numbers[:30])] * 3, strict=True))
    paths = nx.all_simple_paths(graph, 1, 6)
    return max(sum(graph.edges[arc]["weight"] for arc in pairwise(path)) for path in paths)


def bridge(numbers):
    a, b, c, d, e = numbers
    return e * (a + c - a * c) * (b + d - b * d) + (1 - e) * (a * b + c * d - a * b * c * d)


def allocation(numbers):
    s, a, b = (1 / rank for rank in numbers[:3])
    return numbers[3] / (1 / (s + a) + 1 / (s + b) - 1 / (s + a + b)) / s


def delivered(numbers):
    bus, a, b, first, either, both = numbers
    return bus * (first * a + either * (a + b - a * b) + both * a * b) / (first + either + both)


def tripled_voters(numbers):
    channels, p, v = numbers
    most = 3 * p**2 - 2 * p**3 if channels == 3 else 10 * p**3 - 15 * p**4 + 6 * p**5
    return 1 - most * (3 * v**2 - 2 * v**3)


def repair_time(numbers):
    life, wanted = numbers
    return 1 / (6 * wanted / life**2 - 5 / life)


@pytest.mark.parametrize(
    ("index", "solve"),
    list(enumerate([slowest_route, bridge, allocation, delivered, tripled_voters, repair_time])),
)
def test_each_answer_follows_from_the_question_alone(index, solve):
    tasks = [variant[index] for variant in VARIANTS]
    for task in tasks:
        assert task.answer == pytest.approx(solve(numbers_of(task)), rel=1e-9)
    alike = sum(any(one.check(b.answer) for b in tasks if b is not one) for one in tasks)
    assert alike <= 6


@pytest.mark.parametrize("index", range(6))
def test_each_wrong_method_gets_its_own_reply(index):
    tasks = [variant[index] for variant in VARIANTS]
    for slips in zip(*(task.slips for task in tasks), strict=True):
        replies = [task.check(number) for task, (number, _) in zip(tasks, slips, strict=True)]
        assert sum(map(bool, replies)) <= 1
        assert sum(said in x.markdown for x, (_, said) in zip(replies, slips, strict=True)) >= 28


@pytest.mark.parametrize(
    ("index", "slip", "words"),
    [
        (1, lambda x: bridge([*x[:4], 1 - x[4]]), "swapped"),
        (1, lambda x: bridge([*x[:4], 0]), "has failed"),
        (2, lambda x: x[3] * x[0] * sum(1 / rank for rank in x[:3]), "in series"),
        (2, lambda x: 1 / allocation(x), "failure rate"),
        (3, lambda x: delivered([1, *x[1:]]), "bus"),
        (4, lambda x: 1 - tripled_voters(x), "opposite"),
        (4, lambda x: 1 - x[2] * (1 - tripled_voters([*x[:2], 1])), "one voter"),
        (5, lambda x: x[0] ** 2 / (6 * x[1]), "dropped"),
    ],
)
def test_a_student_who_slips_is_told_how(index, slip, words):
    task = VARIANTS[0][index]
    assert words in task.check(slip(numbers_of(task))).markdown


def test_the_terms_of_the_textbook_sum():
    rows = textbook_terms(relkit.load("example:bridge-tasks.yaml"))
    assert [row["as printed"] for row in rows] == pytest.approx([2.3166, -1.7872164, 0.459165024])
    once = [row["shared components counted once"] for row in rows]
    assert once == pytest.approx([2.3166, -1.942056, 0.59049])
