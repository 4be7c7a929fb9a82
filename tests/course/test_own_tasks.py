"""A teacher's file: built-in tasks, own exercises and own labs. All figures are illustrative."""

import json
import math
import re
from itertools import product
from pathlib import Path

import pytest

from relkit import ModelError
from relkit.core.themes import THEMES
from relkit.course import exercises, lab
from relkit.course.assignments import assignment
from relkit.files.courses import read_course

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLE = "example:teaching/tasks.yml"
EXERCISE = r"""exercises:
  - title: Дві помпи
    numbers:
      p: {from: 0.8, to: 0.95, step: 0.01}
      n: [2, 3, 4]
      q: 1 - p
    question: |
      Кожна з <<n>> помп працює з імовірністю <<p>>. Нехай $\frac{{a}}{b} << 1$, а $c >> 1$.
    answer: 1 - q^n
    slips:
      - {gives: p^n, reply: Досить однієї з <<n>>.}
    working: Це <<answer>>.
"""
LAB = """labs:
  - title: Line
    numbers:
      p: [0.8, 0.85]
    model:
      kind: system
      components: {pump: <<p>>, valve: 0.99}
      top: pump & valve
    story: The pump works with probability <<p>>.
    parts:
      - {title: Now, question: How reliable is it, answer: reliability}
      - title: Spares
        question: Add pumps.
        choose:
          pump: {copies: [1, 3], takes: {price: 10}}
        minimise: price
        require: [reliability >= 0.94, price <= 20]
      - {kind: conclusion, title: Why, question: Explain.}
"""


@pytest.fixture
def made(tmp_path):
    def make(text, variant=1, encoding="utf-8"):
        (tmp_path / "tasks.yaml").write_text(text, encoding)
        return assignment(read_course(tmp_path / "tasks.yaml"), variant)

    return make


def numbers_in(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text)]


@pytest.mark.parametrize("variant", range(4))
def test_the_example_is_solved_from_its_own_text(variant):
    parts = (own := assignment(read_course(EXAMPLE), variant)).parts
    assert list(parts)[:9] == ["E1", "E2", "E3", "E4", "E5", "L1", "L2", "L3", "L4"]
    n, rate, hours = numbers_in(parts["E4"].question)
    assert parts["E4"].answer == pytest.approx(1 - (1 - math.exp(-rate * hours)) ** n)
    assert "all the pumps" in parts["E4"].check(math.exp(-rate * hours * n)).markdown
    (p,) = numbers_in(parts["E5"].question)
    assert parts["E5"].answer == pytest.approx(1 - 3 * p**2 + 2 * p**3)

    target, *table = numbers_in(own.labs[0].story)
    works, prices, budget = table[::2], table[1::2], numbers_in(parts["L3"].question)[-1]
    assert parts["L1"].answer == pytest.approx(math.prod(works))
    assert parts["L2"].answer == pytest.approx(math.prod(works[1:]))
    for counts in product((1, 2), repeat=3):
        reliability = math.prod(1 - (1 - p) ** n for p, n in zip(works, counts, strict=True))
        price = sum(each * n for each, n in zip(prices, counts, strict=True))
        reply = parts["L3"].check(dict(zip(("pump", "filter", "valve"), counts, strict=True)))
        assert bool(reply) == (reliability >= target and price <= budget)


def test_a_variant_keeps_its_numbers(made):
    question = made(EXERCISE, "Student A").exercises[0].question
    assert numbers_in(question)[:2] == [3, 0.86]  # worked out from SHA-256 itself
    assert question.endswith(r"Нехай $\frac{{a}}{b} << 1$, а $c >> 1$.")
    moved = EXERCISE.replace("exercises:", "exercises:\n  - gl-models")
    assert made(moved, "Student A").exercises[-1].question == question
    assert len({made(EXERCISE, variant).exercises[0].answer for variant in range(20)}) > 10


def test_new_tasks_take_all_apostrophes_for_one(made):
    names = [f"Мар{sign}яна" for sign in "'’ʼ`"]
    assert len({made(EXERCISE, name).exercises[0].question for name in names}) == 1
    assert len({lab("gl-models", name).story for name in names}) == 1


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-8-sig"])
def test_windows_encodings_and_decimal_commas(encoding, made):
    block = "p:\n        from: 0,8\n        to: 0,95\n        step: 0,01"
    typed = re.sub(r"p: \{.*", block, EXERCISE).replace("1 - p", "1,0 - p") + "    points: 1,5\n"
    found = made(typed.replace("\n", "\r\n"), encoding=encoding).exercises[0]
    plain = made(EXERCISE).exercises[0]
    assert (found.question, found.answer, found.points) == (plain.question, plain.answer, 1.5)


def test_built_in_tasks_are_chosen_and_given_points(made):
    own = made(
        "theme: gl-models\n"
        "exercises: [{only: [3, 1], points: [2, 0.5]}, {theme: h-functions, points: {2: 7}}]\n"
        "labs: [{points: {1: 9}}, h-functions]",
        variant="Мар’яна",
    )
    first, second = (exercises(theme, "Мар’яна") for theme in ("gl-models", "h-functions"))
    assert [x.answer for x in own.exercises] == [x.answer for x in (first[2], first[0], *second)]
    assert [each.points for each in own.exercises[:4]] == [2, 0.5, 1, 7]
    parts = [*lab("gl-models", "Мар’яна").parts, *lab("h-functions", "Мар’яна").parts]
    assert own.parts[f"L{len(parts)}"].question == parts[-1].question
    assert [own.parts[key].points for key in ("L1", "L2")] == [9, parts[1].points]


def test_a_theme_gives_its_exercises_and_its_lab():
    own = assignment("gl-models", 7)
    assert own.theme in THEMES
    assert own.exercises == exercises("gl-models", 7)
    assert [each.story for each in own.labs] == [lab("gl-models", 7).story]


def test_linked_files_are_put_in_place(tmp_path):
    (tmp_path / "parts.csv").write_text("name;reliability\npump;0,5\nvalve;0,9\n")
    (tmp_path / "m.yaml").write_text("kind: system\ncomponents: parts.csv\ntop: pump & valve")
    (tmp_path / "tasks.yaml").write_text(
        "exercises:\n- {title: T, numbers: {pump: [0.7]}, model: m.yaml,\n"
        "   question: <<pump>>, answer: reliability}"
    )
    data = json.loads(json.dumps(read_course(tmp_path / "tasks.yaml")))
    (tmp_path / "m.yaml").write_text("kind: system\ncomponents: parts.csv\ntop: pump & vale")
    with pytest.raises(ModelError, match=r"m\.yaml, line 3: .*vale"):
        assignment(read_course(tmp_path / "tasks.yaml"))
    (tmp_path / "parts.csv").unlink()
    assert assignment(data).exercises[0].answer == pytest.approx(0.7 * 0.9)


def test_a_count_is_exact(made):
    text = "exercises: [{title: T, question: Q, answer: 0.1 * 3 * 10, tolerance: 0}]"
    assert made(text).exercises[0].check(3)


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "message"),
    [
        (EXERCISE, "answer: 1", "anwser: 1", 9, "did you mean 'answer'"),
        (EXERCISE, "<<p>>", "<<pp>>", 7, "unknown number 'pp'; did you mean 'p'"),
        (EXERCISE, "<<p>>", "{{p}}", 7, "write <<p>>"),
        (EXERCISE, "<<p>>", "<<p>", 7, "write <<p>>"),
        (EXERCISE, "<<p>>", "{p}", 4, "never told it; write <<p>> in the question"),
        (EXERCISE, "<<p>>", "<<answer>>", 7, "only in `working`"),
        (EXERCISE, "1 - q^n", "1 / (p - 0.94)", 9, "draws p = 0.94, .* no finite value; correct"),
        (EXERCISE, "1 - q^n", "q * n * 2\n    within: probability", 9, "`within` rules out"),
        (EXERCISE, "1 - q^n", "__import__('os')", 9, "there is no function"),
        (EXERCISE, "1 - q^n", "q\n    tolerance: 5", 10, "like 1%"),
        (EXERCISE, "1 - q^n", "q\n    points: -1", 10, "0 or more"),
        (EXERCISE, "from: 0.8", "from: 0,8", 4, "write a point, 0.8"),
        (EXERCISE, "[2, 3, 4]", "2-4", 5, "draws nothing; write a range like"),
        (EXERCISE, "step: 0.01", "step: 1", 4, "does not fit this range"),
        (EXERCISE, ", step: 0.01", "", 4, "'step' is missing"),
        (EXERCISE, "Це <<answer>>.", r'"$\frac12$"', 12, "use single quotes"),
        (EXERCISE, "gives: p^n", "gives: p^m", 11, "unknown number 'm'"),
        (LAB, "0.94", "0.999", 17, "draws p = .* cannot be solved; loosen the requirement"),
        (LAB, "0.94", "0.7", 17, "meets reliability >= 0.7 with no change; ask for more"),
        (LAB, "reliability >= 0.94, ", "", 17, "no requirement on the model's result"),
        (LAB, "answer: reliability", "answer: relability", 11, "did you mean 'reliability'"),
        (LAB, ", answer: reliability", "", 11, "or kind: conclusion"),
        (LAB, "pump: <<p>>", "pump: p", 7, "write <<p>>"),
        (LAB, "pump: <<p>>", "pump: 0.8", 4, "neither the model nor an answer uses it"),
        (LAB, "[0.8, 0.85]", "[1.2]", 7, "draws p = 1.2"),
        (LAB, "pump: {copies", "pmp: {copies", 15, "did you mean 'pump'"),
        (
            LAB,
            "pump: {copies: [1, 3], ",
            "pump: {between: [0.8, 1]}\n          valve: {copies: [1, 2], ",
            15,
            "list the values",
        ),
        ("title: T\nexercises: [x]", "x]", "gl-model]", 2, "did you mean 'gl-models'"),
        ("exercises:\n- theme: gl-models\n  only: [1]", "[1]", "[99]", 3, "no exercise 99"),
        ("exercises:\n- theme: gl-models\n  only: [1]", "[1]", "[]", 3, "no exercise is chosen"),
        ("exercises:\n- theme: gl-models\n  only: [1]", "[1]", "[1, 1]", 2, "twice"),
        ("labs:\n- theme: gl-models\n  points: x", "x", "10", 3, "a value for each"),
        ("title: T\nx: system", "x:", "kind:", 2, "this is a model"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_told_with_its_line_and_its_cure(text, old, new, line, message, made):
    with pytest.raises(ModelError, match=rf"tasks\.yaml, line {line}: .*{message}"):
        made(text.replace(old, new, 1))


@pytest.mark.parametrize("text", ["", "just words", "title: T"])
def test_a_file_without_tasks_says_what_to_write(text, made):
    with pytest.raises(ModelError, match=r"tasks\.yaml: .*exercises: \[gl-models\]"):
        made(text)


def test_the_files_in_the_manual_work(made):
    page = Path(__file__).parents[2] / "docs" / "own-exercises.md"
    texts = re.findall(r"^```yaml\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    assert len(texts) > 2
    for text in texts:
        checked = [each for each in made(text).parts.values() if hasattr(each, "check")]
        assert all(each.check(each.answer) for each in checked)
