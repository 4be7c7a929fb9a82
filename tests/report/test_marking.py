"""Graded work, from the class list to the gradebook. Names and answers are illustrative."""

import csv
import json
import os
import re
import shutil
import zipfile

import nbformat
import papermill
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook
from support.commands import locked

from relkit import ModelError, ModelWarning, files
from relkit.core.themes import THEMES
from relkit.course import answer, propose
from relkit.course.assignments import Assignment
from relkit.course.exercise import PROBABILITY, Draw, Exercise
from relkit.course.handing_in import ANSWER_TYPE
from relkit.course.labs import Conclusion, Lab, Redesign
from relkit.design import Design
from relkit.report import write_coursework, write_key, write_marks
from relkit.system import System

A, B, C, D = NAMES = ["Студент А", "Student B", "=Student <b>C", "Student Dʼe"]
CLASS = [
    {"name": name, "group": group, "email": f"{number}@example.org"}
    for number, (name, group) in enumerate(zip(NAMES, ["G10", "G2", "G10", "G2"], strict=True))
]
# Three pumps fail together with probability 0.001, and four cost 160.
PUMPS = Design(
    System({"pump": 0.9}, "pump"),
    {"pump": {"copies": [1, 5], "takes": {"price": 40}}},
    minimise="price",
    require=["reliability >= 0.995", "price <= 160"],
)


def small_work(_course, variant):
    """E1, E2 and L1 earn 1 point each, L2 earns 3 and L3 earns 2. E1 is the same for all."""
    draw = Draw(str(variant))

    def drawn(low):
        number = draw.whole(low, 2 * low)
        return Exercise("Sevenths", f"What is {number}/7?", "Divide.", "By 7.", number / 7, 1e-9)

    slips = [(0.681, "You lost a zero.")]
    first = Exercise("Share", "How many?", "Count.", "Counted.", 0.0681, 0.005, slips, PROBABILITY)
    design = Redesign("Pumps", "How many pumps?", "Add one.", "Try.", PUMPS, known={"pump": 3})
    parts = (drawn(10**8), design, Conclusion("Advice", "What now?", "Buy three."))
    return Assignment("Small", "gl-models", (first, drawn(10**7)), (Lab("Station", "Data", parts),))


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Course:
    def __init__(self, folder, theme="gl-models", students=CLASS):
        self.folder, self.work, self.inbox = folder, folder / "work", folder / "in"
        self.inbox.mkdir()
        self.write(students, theme)

    def write(self, students, theme="gl-models"):
        # A workbook, since a CSV file would get a quote before the name with "=".
        files.export(students, self.folder / "class.xlsx")
        paths = write_coursework(theme, self.folder / "class.xlsx", output=self.work, graded=True)
        self.paths = {each["name"]: path for each, path in zip(students, paths, strict=True)}
        write_key(self.work, output=self.folder / "key.csv")
        self.key = {}
        for row in table(self.folder / "key.csv"):
            self.key.setdefault(row["name"].removeprefix("'"), {})[row["part"]] = row["answer"]

    def hand_in(self, name, answers=None, *, to=None, text=None, run=True):
        notebook = nbformat.read(self.paths[name], 4)
        answers = self.key[name] if answers is None else answers
        for cell in notebook.cells:
            call = re.match(r'(answer|propose)\("(\w+)", ', cell.source)
            if call and call[2] in answers:
                cell.source = f"{call[0]}{answers[call[2]]})"
                cell.execution_count = 1 if run else None
            elif text and cell.source.startswith("*Double-click"):
                cell.source = text
        path = self.inbox / (to or self.paths[name].name)
        path.parent.mkdir(exist_ok=True, parents=True)
        nbformat.write(notebook, path)
        return path

    def mark(self, book="marks.csv", handed_in=None):
        rows = write_marks(self.work, handed_in or self.inbox, output=self.folder / book)
        return {row["name"]: row for row in rows}

    def type_in(self, name, cells, book="marks.csv"):
        """As Excel saves it where the comma marks decimals, and in another order."""
        rows = table(self.folder / book)[::-1]
        next(row for row in rows if row["name"] == name).update(cells)
        files.export(rows, self.folder / book, decimal="comma")

    def feedback(self, name):
        return (self.work / "feedback" / f"{self.paths[name].stem}.html").read_text("utf-8")


@pytest.fixture
def course(tmp_path, monkeypatch):
    monkeypatch.setattr("relkit.report.keys.assignment", small_work)
    monkeypatch.setattr("relkit.report.coursework.assignment", small_work)
    return Course(tmp_path)


def edit(path, change):
    notebook = json.loads(path.read_bytes())
    for cell in notebook["cells"]:
        cell["source"] = "".join(cell["source"])
    change(notebook)
    path.write_text(json.dumps(notebook))


def cell_of(notebook, start):
    return next(each for each in notebook["cells"] if each["source"].startswith(start))


@pytest.mark.parametrize("theme", THEMES)
def test_the_keys_answers_earn_every_point_but_the_written_ones(theme, tmp_path):
    course = Course(tmp_path, theme, CLASS[:1])
    course.hand_in(A, text="My advice.")
    row, key = course.mark()[A], table(tmp_path / "key.csv")
    *checked, written = key
    assert [row[each["part"]] for each in checked] == [float(each["points"]) for each in checked]
    assert row["note"] == f"{written['part']} waits for your points."
    assert row["possible"] == row["total"] + float(written["points"])


def test_the_keys_overview_is_split_to_fit_the_page(tmp_path):
    write_key(Course(tmp_path, students=CLASS[:1]).work, output=tmp_path / "key.html")
    heads = re.findall(r"<thead.*?</thead>", (tmp_path / "key.html").read_text("utf-8"), re.DOTALL)
    parts = [" ".join(re.findall(r">([EL]\d)<", head)) for head in heads[:2]]
    assert parts == ["E1 E2 E3 E4 E5 L1", "L2 L3 L4 L5 L6"]


def test_a_graded_notebook_gives_nothing_away(course, tmp_path):
    text = course.paths[A].read_text("utf-8")
    notebook = nbformat.reads(text, 4)
    nbformat.validate(notebook)
    code = [x.source for x in notebook.cells if x.cell_type == "code" and x.source[0] != "#"]
    calls = ['answer("E1", ...)', 'answer("E2", ...)', 'answer("L1", ...)']
    assert code[1:] == [*calls, 'propose("L2", {"pump": ...})']
    secret = json.loads((course.work / "teacher" / "key.json").read_bytes())["secret"]
    for hidden in (secret, "variant", course.key[A]["E2"], "Counted", "Buy three", "lost a zero"):
        assert hidden not in text
    assert list(table(tmp_path / "key.csv")[0]) == ["name", "part", "answer", "points"]
    assert course.key[A]["L2"] == "{'pump': 3}"
    (tmp_path / "next").mkdir()
    assert Course(tmp_path / "next").key[A]["L1"] != course.key[A]["L1"] != course.key[B]["L1"]


@pytest.mark.notebook
def test_cells_record_what_they_are_given_and_a_later_change_is_noted(course):
    def add_cells(notebook):
        for number, source in enumerate(written):
            cell = nbformat.v4.new_code_cell(f'answer("X{number}", {source})')
            notebook["cells"].append(cell)

    written = {"...": None, "0,5": 0.5, "-0,5": -0.5, "1,5e-3": 0.0015, '"6,81%"': 0.0681}
    written |= {"abs(-2), 0.5": None, "[1, 2]": None, 'float("nan")': None, "1 - 1 / 4": 0.75}
    given = {"E1": "681 * 1e-4", "E2": "1 + 1", "L1": "5 - 1", "L2": "dict(pump=2 + 2)"}
    path = course.hand_in(A, given)
    edit(path, add_cells)
    run = papermill.execute_notebook(path, path, progress_bar=False, execution_timeout=120)
    records = [cell.outputs[0].data[ANSWER_TYPE] for cell in run.cells[-len(written) :]]
    assert [each["value"] for each in records] == list(written.values())

    def change(notebook):
        cell_of(notebook, 'answer("E2"')["source"] = f'answer("E2", {course.key[A]["E2"]})'
        cell_of(notebook, 'answer("L1"')["source"] = f'answer("L1", 0 + {course.key[A]["L1"]})'

    edit(path, change)
    row = course.mark()[A]
    assert [row[part] for part in given] == [1, 0, 0, 3]
    assert row["note"] == (
        f"E2 was changed to {float(course.key[A]['E2'])} after it last ran, and the earlier "
        "answer was marked. "
        "L1 was changed after it last ran, and the earlier answer was marked."
    )


def test_the_calls_never_fail_and_never_judge(capsys):
    answer("E1", ...)
    answer("E1", "about five")
    propose("L2", {"pump": ..., "valve": 1})
    propose("L2", 3)
    said = [line.split(": ")[1][:13] for line in capsys.readouterr().out.splitlines()]
    assert said == ["no answer yet", "that is not o", "no design yet", "that is not a"]


def test_numbers_are_read_from_the_source_and_no_code_is_run(course, tmp_path):
    right = ["0,0681", "0, 0681", '"0,0681"', "'6,81%'", "6,81%", "6.81e-2,", "\n0.0681  # mine)\n"]
    wrong = [
        "0,681",
        "-0,0681",
        "True",
        f"open({str(tmp_path / 'ran')!r}, 'w')",
        "9" * 400,
        "(" * 400,
    ]
    for source in [*right, *wrong]:
        course.hand_in(B, {"E1": source}, run=False)
        row = course.mark()[B]
        assert (row["E1"], "never run" in row["note"]) == (source in right, True), source
    assert "E1 is not a plain number" in row["note"]
    assert not (tmp_path / "ran").exists()


def test_any_design_that_meets_the_requirements_is_right(course):
    for name, pumps in zip(NAMES, [2, '"4"', 5, "[]"], strict=True):
        course.hand_in(name, {"L2": f'{{"Pump": {pumps}}}'})
    marks = course.mark()
    assert [marks[name]["L2"] for name in NAMES] == [0, 3, 0, 0]
    assert ["one of the options" in marks[name]["note"] for name in NAMES] == [0, 0, 0, 1]


@pytest.mark.parametrize("typed", ["e1", "\N{CYRILLIC CAPITAL LETTER IE}1"])
def test_a_part_is_known_however_its_name_was_typed(course, typed):
    path = course.hand_in(A, {})
    edit(path, lambda x: cell_of(x, 'answer("E1"').update(source=f'answer("{typed}", 0.0681)'))
    assert course.mark()[A]["E1"] == 1


def test_an_answer_in_the_wrong_place_is_not_passed_over(course):
    def misplace(notebook):
        cell_of(notebook, "# Your work on E1")["source"] += "\n0.0681"
        cell_of(notebook, 'answer("E2"').update(cell_type="markdown", source='answer("E2", 5)')
        notebook["cells"].append({"cell_type": "code", "source": "# Three will do."})

    edit(course.hand_in(A, {}), misplace)
    assert course.mark()[A]["note"].split(". ")[1:] == [
        "E1 has some work, but no answer in place of the dots",
        "E2 has lost its cell for the answer",
        "L3 waits for your points.",
    ]
    assert "Three will do." in (course.work / "teacher" / "written.html").read_text("utf-8")


def test_a_later_copy_under_a_friends_name_does_not_replace_the_owners_notebook(course):
    os.utime(course.hand_in(A), (1e9, 1e9))
    copy = course.hand_in(A, {"E1": "0.5"}, to="lab.ipynb")
    copy.write_text(copy.read_text("utf-8").replace(A, B), "utf-8")
    marks = course.mark()
    assert (marks[A]["total"], marks[B]["total"]) == (6, 0)
    assert f"lab.ipynb is the notebook of {A}" in marks[B]["note"]


def test_a_typed_total_is_not_replaced_in_silence(course):
    course.hand_in(A, text="Four.")
    course.mark()
    course.type_in(A, {"L3": "1,5", "total": "7,5"})
    course.mark()
    course.type_in(B, {"total": "5"})
    with pytest.warns(ModelWarning, match="replaced by the sum, 0;") as warned:
        course.mark()
    assert len(warned) == 1


def test_the_gradebook_is_by_group_and_safe_in_a_spreadsheet(course, tmp_path):
    course.hand_in(C, {"E1": "0.681", "E2": course.key[C]["E2"]}, text="<script>$x$")
    course.mark()
    assert (tmp_path / "marks.csv").read_bytes().startswith(b"\xef\xbb\xbfname,group,E1,E2,L1,L2,")
    rows = table(tmp_path / "marks.csv")
    assert [row["name"] for row in rows] == [B, D, A, f"'{C}"]
    assert list(rows[3].values())[1:9] == ["G10", "0", "1", "0", "0", "", "1", "8"]
    assert (rows[3]["email"], rows[0]["total"]) == ("2@example.org", "0")
    assert rows[0]["note"].startswith("Missing")
    course.mark("marks.xlsx")
    sheet = CalamineWorkbook.from_path(str(tmp_path / "marks.xlsx")).get_sheet_by_index(0)
    assert sheet.to_python()[4][:4] == [C, "G10", 0, 1]
    written = (course.work / "teacher" / "written.html").read_text("utf-8")
    for page in (course.feedback(C), written):
        assert "&lt;script&gt;$x$" in page
        assert "<b>" not in page
    assert "You lost a zero." in course.feedback(C)
    assert "Buy three." in written
    assert "Counted." not in course.feedback(B)


def test_no_notebook_stops_the_marking(course):
    course.hand_in(A, to="late/Untitled.ipynb.txt")
    edit(course.inbox / "late/Untitled.ipynb.txt", lambda notebook: notebook.pop("metadata"))
    os.utime(course.hand_in(B, to="old.ipynb"), (1e9, 1e9))
    course.hand_in(B, {"E1": "0.0681"})
    course.hand_in(B, to=".ipynb_checkpoints/Student-B-checkpoint.ipynb")
    cut = course.hand_in(C, to="cut.ipynb")
    cut.write_bytes(cut.read_bytes()[:900])
    (course.inbox / "d'E student.pdf").write_bytes(b"%PDF")
    (course.inbox / "broken.zip").write_bytes(b"PK")
    stranger = course.hand_in(D, to="stranger.ipynb")
    stranger.write_bytes(re.sub(rb"relkit-\w{16}", b"relkit-" + b"0" * 16, stranger.read_bytes()))
    with pytest.warns(ModelWarning) as warned:
        marks = course.mark()
    assert [str(each.message).split()[2] for each in warned] == ["broken.zip", "stranger.ipynb"]
    assert [marks[name]["total"] for name in NAMES] == [6, 1, 0, 0]
    for name, word in zip(NAMES, ["renamed", "twice", "damaged", "not a notebook"], strict=True):
        assert word in marks[name]["note"]


def test_a_moodle_zip_with_a_notebook_in_the_wrong_place(course, tmp_path):
    with zipfile.ZipFile(tmp_path / "moodle.zip", "w") as packed:
        for folder, path in [(A, course.hand_in(A)), (B, course.hand_in(A, {}, to="x.ipynb"))]:
            packed.write(path, f"{folder}_17_assignsubmission_file_/{course.paths[A].name}")
        bare = course.hand_in(D)
        text = re.sub(r"relkit-\w{16}", "", bare.read_text("utf-8"))
        packed.writestr("D’e Student_18_assignsubmission_file_/lab.ipynb", text)
    marks = course.mark(handed_in=tmp_path / "moodle.zip")
    assert [marks[name]["total"] for name in NAMES] == [6, 0, 0, 6]
    assert f"is the notebook of {A}" in marks[B]["note"]
    assert "by its name alone" in marks[D]["note"]


def test_borrowed_answers_are_pointed_out_but_one_match_is_not(course):
    course.hand_in(A)
    course.hand_in(B, course.key[A])
    course.hand_in(D, {**course.key[D], "E2": course.key[A]["E2"]})
    marks = course.mark()
    said = f"The answers to E2, L1 are wrong here, but right for the variant of {A}."
    assert [marks[name]["note"] for name in (A, B, D)] == ["", said, ""]
    assert A not in course.feedback(B)


def test_the_teachers_points_survive(course, tmp_path):
    def answer_below(notebook):
        notebook["cells"].append({"cell_type": "markdown", "source": "Three."})

    course.hand_in(A, text="Four.")
    edit(course.hand_in(B, {}), answer_below)
    assert [course.mark()[name]["L3"] for name in (A, B, D)] == [None, None, 0]
    course.type_in(A, {"L3": "1,5", "E1": "0.5", "comment": "Well put."})
    assert course.mark("marks.xlsx")[A]["total"] == 7
    assert "Well put." in course.feedback(A)
    (tmp_path / "marks.csv").unlink()
    course.hand_in(A, text="Five.")
    course.hand_in(D)
    marks = course.mark()
    assert (marks[A]["L3"], marks[A]["comment"], marks[D]["total"]) == (1.5, "Well put.", 6)
    assert "L3 has changed since" in marks[A]["note"]
    course.type_in(A, {"E1": ""})
    assert course.mark()[A]["total"] == 7.5
    shutil.copy(tmp_path / "marks.csv", tmp_path / "copy.csv")
    course.type_in(B, {"L3": "2"}, "copy.csv")
    assert course.mark("copy.csv")[B]["total"] == 2


def test_a_workbook_with_the_teachers_own_sheet_is_read_but_not_replaced(course, tmp_path):
    course.hand_in(A, text="Four.")
    rows = course.mark("marks.xlsx")
    rows[A]["L3"] = 0.5
    with xlsxwriter.Workbook(tmp_path / "marks.xlsx") as book:
        book.add_worksheet("Mine").write_column(0, 0, ["name", A])
        sheet = book.add_worksheet("Results")
        for index, cells in enumerate([list(rows[A]), list(rows[A].values())]):
            sheet.write_row(index, 0, cells)
    with pytest.raises(ModelError, match="other sheets"):
        course.mark("marks.xlsx")
    assert course.mark()[A]["total"] == 6.5


@pytest.mark.parametrize("points", ["3", "-1", "good"])
def test_impossible_points_are_refused_and_nothing_is_lost(course, tmp_path, points):
    course.hand_in(A, text="Four.")
    course.mark()
    course.type_in(A, {"L3": points})
    before = (tmp_path / "marks.csv").read_bytes()
    with pytest.raises(ModelError, match=r"marks\.csv, line 3.*from 0 to 2"):
        course.mark()
    assert (tmp_path / "marks.csv").read_bytes() == before


def test_points_in_an_open_gradebook_are_read_next_time(course, tmp_path, monkeypatch):
    monkeypatch.setattr("relkit.files.paths._LOCK_PAUSES", ())
    course.hand_in(A, text="Four.")
    course.mark()
    course.type_in(A, {"L3": "2"})
    with locked(tmp_path / "marks.csv"), pytest.raises(ModelError, match="close it"):
        course.mark()
    assert course.mark()[A]["total"] == 8


def test_the_gradebook_of_other_work_is_neither_read_nor_replaced(course, tmp_path):
    (tmp_path / "next").mkdir()
    course.hand_in(A)
    course.mark()
    with pytest.raises(ModelError, match="other work"):
        Course(tmp_path / "next").mark("../marks.csv")


def test_a_late_student_changes_nobodys_numbers(course):
    before, notebook = course.key, course.paths[A].read_bytes()
    retyped = {**CLASS[3], "name": "STUDENT D'e"}
    with pytest.warns(ModelWarning, match="kept from an earlier one: Student B"):
        course.write([{"name": "Student E"}, retyped, CLASS[0], CLASS[2]])
    assert course.key.keys() == {A, B, C, "Student E", "STUDENT D'e"}
    assert [course.key[x] for x in (A, B, C, "STUDENT D'e")] == [before[x] for x in NAMES]
    assert course.paths[A].read_bytes() == notebook


def test_questions_that_were_handed_out_stay(course, monkeypatch):
    before = course.key
    monkeypatch.setattr("relkit.report.keys.assignment", lambda _, x: small_work(_, f"new {x}"))
    with pytest.warns(ModelWarning, match="questions have changed"):
        course.write(CLASS)
    assert course.key == before


def test_graded_work_is_never_replaced(course):
    before = course.paths[A].read_bytes()
    with pytest.raises(ModelError, match="another folder"):
        course.write(CLASS, "h-functions")
    (course.work / "teacher" / "key.json").write_text("{")
    with pytest.raises(ModelError, match="damaged"):
        course.write(CLASS)
    shutil.rmtree(course.work / "teacher")
    with pytest.raises(ModelError, match="put it back"):
        course.write(CLASS)
    with pytest.raises(ModelError, match="no key"):
        course.mark()
    assert course.paths[A].read_bytes() == before
