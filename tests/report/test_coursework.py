import csv
import hashlib
import json

import nbformat
import papermill
import pytest
from support.commands import refusal, relkit

from relkit import ModelError, ModelWarning
from relkit.core.formatting import format_number
from relkit.core.themes import THEMES
from relkit.course import exercises, lab
from relkit.report import write_answers, write_coursework, write_key
from relkit.report.name_lists import read_class

THEME = "multi-type-errors"
# Illustrative names.
NAMES = [*(f"Студент {number}" for number in range(1, 29)), "../<script>$5$", "=A1 'x' \\"]


@pytest.fixture
def students(tmp_path):
    lines = ["Група 1;", "№;ПІБ", *(f"{row};{name}" for row, name in enumerate(NAMES, 1))]
    (tmp_path / "class.csv").write_text("\r\n".join(lines), encoding="utf-16")
    return tmp_path / "class.csv"


@pytest.mark.notebook
def test_a_class_gets_notebooks_that_accept_the_keys_answers(students, tmp_path):
    assert relkit("coursework", THEME, students, "-o", tmp_path / "out").returncode == 0
    assert relkit("answers", THEME, students, "-o", tmp_path / "key.csv").returncode == 0
    with (tmp_path / "key.csv").open(encoding="utf-8-sig", newline="") as file:
        answers = [row[1:] for row in csv.reader(file)][1:]
    assert len(list((tmp_path / "out").glob("*.ipynb"))) == len(set(map(tuple, answers))) == 30

    notebook = nbformat.read(tmp_path / "out" / "A1-x.ipynb", 4)
    nbformat.validate(notebook)
    assert not any("solution(" in cell.source or cell.get("outputs") for cell in notebook.cells)
    checks = [cell for cell in notebook.cells if ".check()" in cell.source]
    for cell, answer in zip(checks, answers[-1], strict=True):
        cell.source = cell.source.replace("check()", f"check({answer})")
    run = papermill.execute_notebook(notebook, None, progress_bar=False, execution_timeout=120)
    replies = [cell.outputs[0].data["text/plain"] for cell in run.cells if ".check(" in cell.source]
    assert replies == ["**Right.**"] * len(checks)
    boxes = [cell.outputs[0].data["text/plain"] for cell in run.cells if "\nask(" in cell.source]
    own = lab(THEME, NAMES[-1])
    assert [each[:4] for each in boxes] == ["VBox"] * (len(checks) + len(own.parts) - 1)
    assert any(own.story in cell.source for cell in run.cells)


def test_a_students_work_is_not_overwritten(tmp_path):
    (students := tmp_path / "class.csv").write_text("name\nA\nB\n")
    first = write_coursework(THEME, students, output=tmp_path)[0]
    first.write_text("my work")
    with pytest.warns(ModelWarning, match="kept"):
        write_coursework(THEME, students, output=tmp_path, lesson=True)
    assert first.read_text() == "my work"


@pytest.mark.parametrize("by_the_release", [False, True])
def test_a_second_theme_leaves_the_first_themes_notebooks(tmp_path, by_the_release):
    (names := tmp_path / "class.csv").write_text("name\nA\n")
    (first,) = write_coursework(THEME, names, output=tmp_path)
    if by_the_release:
        cell = nbformat.v4.new_code_cell(f"tasks = exercises('{THEME}', variant)")
        nbformat.write(nbformat.v4.new_notebook(cells=[cell]), first)
        checksum = hashlib.sha256(first.read_bytes()).hexdigest()
        (tmp_path / ".relkit-files.json").write_text(json.dumps({first.name: checksum}))
    before = first.read_bytes()
    for _ in range(2):
        with pytest.warns(ModelWarning, match="other work"):
            write_coursework("gl-models", names, output=tmp_path)
    assert {path.name for path in tmp_path.glob("*.ipynb")} == {"A.ipynb", "A-gl-models.ipynb"}
    assert first.read_bytes() == before
    assert write_coursework(THEME, names, output=tmp_path) == [first]


def test_a_teachers_file_is_not_needed_once_the_work_is_written(tmp_path):
    (names := tmp_path / "class.csv").write_text("name\nA\n")
    (own := tmp_path / "own.yaml").write_text("exercises: [{theme: gl-models, only: 2, points: 5}]")
    right = exercises("gl-models", "A")[1].answer
    (path,) = write_coursework(own, names, output=tmp_path)
    write_coursework(own, names, output=tmp_path, graded=True)
    with pytest.raises(ModelError, match="no lesson"):
        write_coursework(own, names, output=tmp_path, lesson=True)
    own.unlink()
    variables = {}
    for cell in nbformat.read(path, 4).cells:
        exec(cell.source if cell.cell_type == "code" else "", variables)
    assert variables["tasks"][0].check(right)
    write_key(tmp_path, output=tmp_path / "key.csv")
    (row,) = csv.DictReader((tmp_path / "key.csv").read_text("utf-8-sig").splitlines())
    assert (row["name"], row["part"], float(row["points"])) == ("A", "E1", 5)


def test_the_key_has_worked_solutions_by_given_variant(tmp_path):
    (tmp_path / "class.csv").write_text("name,variant\n<script>,7\n")
    write_answers(THEME, tmp_path / "class.csv", output=tmp_path / "key.html")
    key = (tmp_path / "key.html").read_text("utf-8")
    assert "<script>" not in key
    for task in exercises(THEME, 7):
        assert f"Answer: {format_number(task.answer, 5)}" in key


def test_namesakes_are_refused(tmp_path):
    (tmp_path / "class.csv").write_text("name\nA\nB\nA\n")
    words = ["coursework", THEME, "class.csv", "-o", "out"]
    assert "4" in refusal(relkit(*words, folder=tmp_path))


@pytest.mark.parametrize(
    "text",
    [
        "Full name\nStudent One\nStudent Two",
        "First name,Last name,Email\nStudent,One,a@example.org\nStudent,Two,",
        "Група 1;;\n№ з/п;Прізвище;Ім’я\n1;Student;One\n2;Student ;Two",
        "Прізвище, ім'я, по батькові\nStudent One\nStudent Two",
        "Прізвище та ініціали студента;\n1. Student One;+\n2. Student  Two;",
    ],
)
def test_class_lists_as_teachers_keep_them(text, tmp_path):
    (tmp_path / "class.csv").write_text(text, encoding="utf-8")
    found = read_class(tmp_path / "class.csv", None)
    assert [each.name for each in found] == ["Student One", "Student Two"]


@pytest.mark.parametrize("text", ["Zed A\nZed B", "1;Zed;A\n2;Zed;B", "1. Zed A\n2. Zed B"])
def test_a_list_with_no_header_loses_nobody(text, tmp_path):
    (tmp_path / "class.txt").write_text(text)
    with pytest.warns(ModelWarning, match="first student"):
        found = read_class(tmp_path / "class.txt", None)
    assert [each.variant for each in found] == ["Zed A", "Zed B"]


def test_numbers_with_no_header_are_not_guessed_at(tmp_path):
    (tmp_path / "class.csv").write_text("A;7\nB;3")
    with pytest.raises(ModelError, match="put the header `name`"):
        read_class(tmp_path / "class.csv", None)
    (tmp_path / "class.csv").write_text("П.І.Б.;№ варіанта\nA;7,0\nB;3", encoding="cp1251")
    assert [each.variant for each in read_class(tmp_path / "class.csv", None)] == ["7", "3"]


@pytest.mark.parametrize("theme", THEMES)
def test_a_solution_is_folded_in_a_notebook_and_open_in_a_report(theme, monkeypatch):
    for task in exercises(theme):
        solution = task.solution()
        monkeypatch.delenv("RELKIT_REPORT", raising=False)
        before, after = solution._repr_markdown_().split(solution.markdown)
        assert before.startswith("<details>")
        assert after.endswith("</details>")
        monkeypatch.setenv("RELKIT_REPORT", "1")
        assert solution._repr_markdown_() == str(solution) == solution.markdown
