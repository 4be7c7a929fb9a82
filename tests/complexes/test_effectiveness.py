import math
import random
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit import ModelError
from relkit.complexes import Complex, Task
from relkit.system import System

PATHS = {"x1 & x2": 2, "x3 & x4": 2, "x1 & x5 & x4": 3, "x3 & x5 & x2": 3}
BRIDGE = System({f"x{k}": 0.9 for k in range(1, 6)}, " | ".join(PATHS))
BOOK = Complex(system=BRIDGE, tasks=[Task(*each) for each in PATHS.items()])


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=1e-15)


def in_series(sets, chances, delivers):
    tasks = [
        Task(" & ".join(f"x{k}" for k in needs), amount)
        for needs, amount in zip(sets, delivers, strict=True)
    ]
    components = {f"x{k}": p for k, p in enumerate(chances)}
    return Complex(system=System(components, " | ".join(components)), tasks=tasks)


def test_the_four_readings_of_the_textbook_case():
    result = BOOK.evaluate()
    found = result.effectiveness
    assert found.textbook_as_printed == close(2.3166 - 1.7872164 + 0.459165024)
    assert found.textbook_as_printed == close(0.988548624)
    assert found.textbook == close(0.965034)
    assert found.delivered == close(0.7614)
    assert found.served == close(0.7695)
    assert found.simultaneous == close(4 * 0.7695)
    assert found.textbook < result.system.reliability == close(0.97848)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sets(st.integers(0, 5), min_size=1), st.integers(0, 3)), max_size=5))
def test_against_the_sum_over_all_sets_of_tasks(others):
    sets, delivers = zip(({0, 3}, 1), *others, strict=True)
    chances = [0.9, 0.35, 1, 0.6, 0.8, 0]
    shared = independent = 0
    for size in range(1, len(sets) + 1):
        for chosen in combinations(range(len(sets)), size):
            weight = (-1) ** (size + 1) * (1 - sum(delivers[i] for i in chosen) / sum(delivers))
            listed = [k for i in chosen for k in sets[i]]
            shared += weight * math.prod(chances[k] for k in set(listed))
            independent += weight * math.prod(chances[k] for k in listed)
    found = in_series(sets, chances, delivers).effectiveness()
    assert found.textbook == close(shared)
    assert found.textbook_as_printed == close(independent)


def test_a_hundred_tasks_against_every_state():
    draw = random.Random(1)
    sets = [draw.sample(range(10), draw.randint(3, 6)) for _ in range(100)]
    model = in_series(sets, [0.5] * 10, range(1, 101))
    needs = [frozenset(f"x{k}" for k in each) for each in sets]
    expected = 0
    for state in range(1024):
        working = {f"x{k}" for k in range(10) if state >> k & 1}
        done = [amount for amount, each in enumerate(needs, 1) if each <= working]
        expected += (1 - done[0] / 5050 if len(done) == 1 else bool(done)) / 1024
    assert model.effectiveness().textbook == close(expected)


def test_tasks_with_long_polynomials_and_negations():
    pairs = " & ".join(f"(x{k} | x{k + 1})" for k in range(0, 12, 2))  # 729 terms
    tasks = [Task(pairs, 1), Task("x0 & ~x1", 2), Task("x2 | x3", 5)]
    model = Complex(system=System({f"x{k}": 0.7 for k in range(12)}, pairs), tasks=tasks)

    def score(_task, working):
        x = [f"x{k}" in working for k in range(12)]
        done = [all(x[k] or x[k + 1] for k in range(0, 12, 2)), x[0] and not x[1], x[2] or x[3]]
        return 1 - (1, 2, 5)[done.index(True)] / 8 if sum(done) == 1 else any(done)

    assert model.effectiveness().textbook == close(model.expected_effect(score))


def test_partial_effects_and_the_general_formula_agree():
    tasks = [
        Task("x1 & x2", 3, probability=0.25, partial={"x1": 0.5, "x3": 0.2}),
        Task("x4", probability=0.75),
    ]
    model, first = Complex(system=BRIDGE, tasks=tasks), 0.81 + 0.09 * 0.5 + 0.1 * 0.9 * 0.2
    assert model.effectiveness().served == close(0.25 * first + 0.75 * 0.9)
    assert model.effectiveness().delivered == close(0.75 * first + 0.25 * 0.9)

    def effect(task, working):
        if task.needs == "x4":
            return "x4" in working
        return (1 if "x2" in working else 0.5) if "x1" in working else 0.2 * ("x3" in working)

    assert model.expected_effect(effect) == close(0.25 * first + 0.75 * 0.9)
    assert model.expected_effect(effect, simultaneous=True) == close(first + 0.9)


def test_the_general_formula_on_many_components():
    model = in_series([[0]], [0.9] * 30, [1])
    with pytest.raises(ModelError, match="depends_on"):
        model.expected_effect(lambda task, working: 1)
    count = model.expected_effect(lambda task, working: len(working), depends_on=["x0", "x7"])
    assert count == close(1.8)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # those come from other tests
def test_a_component_may_serve_a_task_alone():
    system = {"components": {"a": 0.9, "b": 0.8}, "top": "a"}
    assert Complex(system=system, tasks=[Task("a & b")]).effectiveness().served == close(0.72)


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([Task("x1", probability=0.5), Task("x2", probability=0.6)], "tasks: .* sum to 1.1, not 1"),
        ([Task("x1", probability=1), Task("x2")], r"tasks\[2\]: .*all or none"),
        ([Task("x1"), Task("x1 & x9")], r"tasks\[2\].needs: unknown component or block 'x9'"),
        ([Task("x1", 0)], "no task delivers"),
        ([{"needs": "x1", "partial": {"x2": 2}}], r"tasks\[1\].partial.x2: 2 is out of range"),
        ([{"need": "x1"}], "did you mean 'needs'"),
    ],
)
def test_bad_input(tasks, message):
    with pytest.raises(ModelError, match=message):
        Complex(system=BRIDGE, tasks=tasks)
