"""Class lists as teachers keep them. All names are illustrative."""

from datetime import datetime

import pytest
import xlsxwriter

from relkit import ModelError, ModelWarning
from relkit.course import exercises
from relkit.report.name_lists import name_key, read_class, read_report_list

pytestmark = pytest.mark.filterwarnings("error")
APOSTROPHES = "'’ʼ`"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "class.csv").write_text(text.replace("|", "\n"), "utf-8")
        return tmp_path / "class.csv"

    return save


@pytest.mark.parametrize("gap", ["", "|"])
@pytest.mark.parametrize("table", ["name|Zed A|Zed B|{}", "№;ПІБ;Варіант|1;Zed A;|2;Zed B;|;{};"])
@pytest.mark.parametrize(
    "last",
    [
        "Викладач ________",
        "Староста групи",
        "Teacher: Zed C",
        "Зав. кафедри Зед В. В.",
        "Dean: Zed C",
        "________ (підпис)",
        "24.12.2026",
        "«1» вересня 2026 р.",
        "Date: 2026-09-01",
        "Всього: 2",
        "Total 2",
        "2 students",
    ],
)
def test_a_signature_a_date_or_a_total_is_no_student(last, table, gap, saved):
    head, _, tail = table.rpartition("|")
    with pytest.warns(ModelWarning, match="left out as no student") as told:
        found = read_class(saved(f"{head}|{gap}{tail.format(last)}"), None)
    assert [each.name for each in found] == ["Zed A", "Zed B"]
    assert len(told) == 1
    assert f"{last!r} (line {4 + len(gap)})" in str(told[0].message)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("first name,surname|Zed,A|Dean,B|Date,C", ["Zed A", "Dean B", "Date C"]),
        ("№;ПІБ|1;Зед А|2;Староста Б", ["Зед А", "Староста Б"]),
        ("ПІБ|Зед А|1. Староста Б", ["Зед А", "Староста Б"]),
        ("№,name,variant|1,Zed,3|2,May,12|3,Teacher,0", ["Zed", "May", "Teacher"]),
        ("name,signature|Zed A,____|Zed B,____", ["Zed A", "Zed B"]),
        ("tutor,name|Tutor A,Zed A|Tutor B,Zed B", ["Zed A", "Zed B"]),
        ("variant,name|,Zed A|2,Zed B", ["Zed A", "Zed B"]),
        ("name,variant|,-|Zed A,1", ["Zed A"]),
        ("name|Group 1|Group 2", ["Group 1", "Group 2"]),
        ("name|ST-01|ST-02|Zed A", ["ST-01", "ST-02", "Zed A"]),
    ],
)
def test_a_student_who_looks_like_one_stays(text, names, saved):
    assert [each.name for each in read_class(saved(text), None)] == names


def test_a_name_under_a_signature_is_read_with_a_warning(saved):
    with pytest.warns(ModelWarning) as told:
        found = read_class(saved("name|Zed A|Teacher ____|Zed B"), None)
    assert [each.name for each in found] == ["Zed A", "Zed B"]
    assert "'Zed B' (line 4) stands under a signature" in str(told[-1].message)


@pytest.mark.parametrize(
    "text",
    [
        "ПІБ;Група|Зед А;КН-21|Зед Б;КН-21|Зед В;КН-22",
        "group,name|КН-21,Зед А|,Зед Б|КН-22,Зед В",
        "ПІБ|Група КН-21|Зед А|Зед Б||Група КН-22|Зед В",
        "№;ПІБ|Група: КН-21;|1;Зед А|2;Зед Б|;КН-22|1;Зед В",
        "Список студентів групи КН-21|№;ПІБ|1;Зед А|2;Зед Б||Група КН-22|№;ПІБ|1;Зед В",
    ],
)
def test_groups_are_read_from_a_column_or_from_headings(text, saved):
    found = [(x.name, x.variant, x.group) for x in read_class(saved(text), None)]
    groups = {"Зед А": "КН-21", "Зед Б": "КН-21", "Зед В": "КН-22"}
    assert found == [(name, name, group) for name, group in groups.items()]


def test_a_gap_in_a_full_column_of_groups_is_not_filled(saved):
    found = read_class(saved("name,group|Zed A,1|Zed B,1|Zed C,"), None)
    assert [each.group for each in found] == ["1", "1", ""]


def test_a_workbook_with_merged_headings_and_a_date(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "class.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["№", "ПІБ", "Email"])
        for row, letter in ((1, "A"), (3, "B")):
            sheet.merge_range(row, 0, row, 2, f"Група {letter}")
            sheet.write_row(row + 1, 0, [1, f"Zed {letter}", f"{letter}@example.org"])
        sheet.write(6, 1, datetime(2026, 9, 1), book.add_format({"num_format": "dd.mm.yyyy"}))
    with pytest.warns(ModelWarning, match=r"'2026-09-01' \(row 7\)"):
        found = read_class(tmp_path / "class.xlsx", None)
    assert [(x.name, x.group, x.identifiers) for x in found] == [
        ("Zed A", "A", {"Email": "A@example.org"}),
        ("Zed B", "B", {"Email": "B@example.org"}),
    ]


def test_the_columns_of_moodle_identify_a_student(saved):
    path = saved("First name,Last name,ID number,Email address,Groups|Zed,A,007,a@example.org,1")
    (student,) = read_class(path, None)
    assert student.identifiers == {"ID number": "007", "Email address": "a@example.org"}
    assert (student.name, student.group) == ("Zed A", "1")


def test_handouts_go_to_the_same_students(saved):
    path = saved("ПІБ;Група;Email|Зед А;1;a@example.org|Зед Б;2;|Староста групи;;")
    with pytest.warns(ModelWarning, match="Староста групи"):
        listed = read_report_list(path, None, ["variant"], of_class=True)
    assert (listed.names, listed.columns) == (["Зед А", "Зед Б"], {})


def test_any_apostrophe_finds_the_same_student():
    assert len({name_key(f"Зед  МАР{sign}ЯНА") for sign in APOSTROPHES}) == 1
    assert name_key("Зед Мар’яна") == name_key("зед мар'яна") != name_key("Зед Маряна")


def test_one_name_with_two_apostrophes_is_noticed_and_keeps_its_variants(saved):
    with pytest.warns(ModelWarning, match="line 3: .* one name in two spellings"):
        found = read_class(saved("name|Мар'яна|Мар’яна"), None)
    assert [each.variant for each in found] == ["Мар'яна", "Мар’яна"]
    # As the first release gave them.
    answers = [exercises("gl-models", each.variant)[0].answer for each in found]
    assert answers == pytest.approx([0.00110588361, 0.00631957751])
    with pytest.raises(ModelError, match="twice"):
        read_class(saved("name|Мар'яна|Мар'яна"), None)
