import json
import pickle
import subprocess
import sys

import pytest
import xlsxwriter
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

from relkit import ModelError, load, save
from relkit.core.errors import LimitError
from relkit.core.limits import MOST_FILE_BYTES
from relkit.files import dumps, loads
from relkit.graph import Arc, Graph
from relkit.model.base import source_of

PROCESS = "kind: process\nerrors: [поле]\nelements: {}\nprocess: retry(набір, перевірка)\n"
ELEMENTS = (
    "Назва;Тип;Помилки: Поле;Виявлення;Час, хв\r\n"
    "набір;робота;10%;;5\r\nперевірка;контроль;;0,8;1,5"
)
ARCS = "from,to,probability,time\n007,007,0.2,1\n007,no,0.6,1\n007,yes,0.2,1\n"
PAIR = "kind: system\ncomponents: parts.csv\ntop: a | b\n"
TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
<define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes files and gives the first one's path. The working folder is not theirs."""
    monkeypatch.chdir(tmp_path)

    def write(contents, encoding="utf-8"):
        for name, text in contents.items():
            path = tmp_path / "моя тека" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode(encoding))
        return tmp_path / "моя тека" / next(iter(contents))

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_process_with_a_table_saved_on_windows(files, encoding):
    model = PROCESS.format("дані\\кроки.csv").replace("\n", "\r\n")
    result = load(files({"m.yaml": model, "дані/кроки.csv": ELEMENTS}, encoding)).evaluate()
    assert result.error_free == pytest.approx(0.9 / 0.92)
    assert result.time.mean == pytest.approx(6.5 / 0.92)


def test_a_fault_in_a_table_names_its_cell(files):
    path = files({"m.yaml": PROCESS.format("e.csv"), "e.csv": ELEMENTS.replace("0,8", "8")})
    with pytest.raises(ModelError, match=r"e\.csv, line 3, column 'Виявлення'.*8 is out of range"):
        load(path)


def test_a_loaded_model_keeps_its_source_through_pickling(files):
    model = load(files({"m.yaml": "kind: graph\nstart: '007'\narcs: a.csv", "a.csv": ARCS}))
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert source_of(copy).locate(("arcs", 1, "time")).endswith("a.csv, line 3, column 'time'")


def test_a_bare_table_of_arcs(files):
    outcomes = load(files({"a.txt": ARCS})).evaluate().outcomes
    assert outcomes["no"].probability == pytest.approx(0.75)
    with pytest.raises(ModelError, match="where to start"):
        load(files({"a.csv": ARCS + "no,007,1,1"}))
    assert list(load(files({"a.csv": ARCS.replace("007", "Start") + "no,Start,1,1"})).start) == [
        "Start"
    ]


def test_a_bare_structure_and_bare_failures(files):
    assert load(files({"a.csv": "from;to\na;b\nb;c"})).structure.blocks == ("a", "b", "c")
    inline = loads("kind: failures\nintervals: [1.5, 2, 4]")
    assert load(files({"f.csv": "Log\n\nInterval\n1,5\n2\n4"})) == inline


def test_components_need_a_model_file_but_elements_do_not(files):
    assert load(files({"e.csv": ELEMENTS})).to_dict()["process"] == "retry(набір, перевірка)"
    with pytest.raises(ModelError, match="write a model file with kind: system"):
        load(files({"t.csv": "component,rate\na,1"}))


def test_arguments_overrule_the_settings_of_the_file(files):
    model = "kind: graph\nstart: a\narcs: a.csv\n"
    path = files({"m.yaml": model, "a.csv": "from;to;p;time\na;b;1;1,234"})
    with pytest.raises(ModelError, match="decimal: comma"):
        load(path)
    files({"m.yaml": model + "decimal: comma"})
    assert load(path).evaluate().time.mean == pytest.approx(1.234)
    assert load(path, decimal="point").evaluate().time.mean == pytest.approx(1234)


def test_a_list_of_dates_is_not_the_setting(files):
    inline = loads("kind: failures\ndates: [2026-01-01, 2026-02-01, 2026-04-01]")
    model = "kind: failures\ndata: f.csv\ndates: day-first"
    table = "date\n01/01/2026\n01/02/2026\n01/04/2026"
    assert load(files({"m.yaml": model, "f.csv": table})) == inline


def test_each_section_may_have_its_own_sheet(files):
    path = files(
        {
            "m.yaml": "kind: complex\nstructure: {arcs: b.xlsx, sheet: links}\n"
            "system: {components: b.xlsx, sheet: new, top: a & b}"
        }
    )
    sheets = {
        "links": [["from", "to"], ["a", "b"]],
        "old": [["name", "p"], ["a", 0.5], ["b", 0.5]],
        "new": [["name", "p"], ["a", 0.9], ["b", 0.8]],
    }
    with xlsxwriter.Workbook(path.with_name("b.xlsx")) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    assert load(path).evaluate().to_dict()["system"]["reliability"] == pytest.approx(0.72)


def test_a_system_in_another_file_has_its_own_folder_and_lines(files):
    contents = {"m.yaml": "kind: complex\nsystem: sub/s.yaml", "sub/s.yaml": PAIR}
    path = files(contents | {"sub/parts.csv": "name,q\na,0.1\nb,0.2"})
    assert load(path).system.evaluate().reliability == pytest.approx(0.98)
    files({"sub/s.yaml": PAIR.replace("| b", "| c")})
    with pytest.raises(ModelError, match=r"s\.yaml, line 3"):
        load(path)
    files({"sub/s.yaml": PAIR, "sub/parts.csv": "name,q\na,0.1\nb,2"})
    with pytest.raises(ModelError, match=r"parts\.csv, line 3"):
        load(path)


def test_a_fault_tree_alone_and_in_a_complex(files):
    path = files({"m.yaml": "kind: complex\nsystem: t.xml", "t.xml": TREE})
    for system in (load(path).system, load(path.with_name("t.xml"))):
        assert system.evaluate().unreliability == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "m.yaml: the file is empty"),
        ("- 1", "the file has a list"),
        ("top: a", "'kind' is missing"),
        ("title: a\nkind: proces", "line 2: kind: unknown kind 'proces'; did you mean 'process'"),
        ("kind: new\nformat: 2", "line 2: format: this relkit reads format 1; upgrade"),
        (PAIR.replace("parts", "part"), "line 2: components: .*did you mean 'parts.csv'"),
        (PAIR + "decimal: coma", "line 4: decimal: .*did you mean 'comma'"),
        (PAIR + "columns: {rate: l}", "line 4: columns.rate: unknown header 'l'"),
        (PAIR + "shet: a", "line 4: shet: unknown key 'shet'; did you mean 'sheet'"),
        ("kind: complex\nsystem: m.yaml", "a model of kind system is needed"),
        ("kind: failures\ndata: [1, 2]", "line 2: data: expected the path"),
        ("kind: failures\ndata: f.csv\nintervals: [1]", "line 3: intervals: the table gives"),
    ],
)
def test_faults_of_a_model_file(files, text, message):
    tables = {"parts.csv": "name,p\na,1\nb,1", "f.csv": "interval\n1\n2"}
    with pytest.raises(ModelError, match=message):
        load(files({"m.yaml": text} | tables))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("no such/file.yaml", "no such file"),
        (".", "a folder"),
        ("a\0b", "no such file"),
        ("x" * 5000, "cannot be read|no such file"),
        (None, "expected the path"),
        ("example:retial.yaml", "did you mean 'retail.yaml'"),
        ("example:../pyproject.toml", "unknown example"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_of_a_path(path, message):
    with pytest.raises(ModelError, match=message):
        load(path)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(MOST_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="50 MB"):
        load(tmp_path / "a.csv")


def test_text_from_a_panel(files):
    folder = files({"parts.csv": "name,p\na,0.9\nb,0.8"}).parent
    assert loads(PAIR, folder=folder).evaluate().reliability == pytest.approx(0.98)
    assert loads(ARCS).kind == "graph"
    with pytest.raises(ModelError, match=r"^edited, line 2"):
        loads("kind: graph\nkind: system", name="edited")


def test_reading_a_table_does_not_import_pandas(files):
    code = "import relkit, sys; relkit.load(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, files({"a.csv": ARCS})]).returncode == 0


AWKWARD = [
    "007",
    "no",
    "null",
    "~",
    "<<",
    "a: b",
    "a #b",
    "0,05",
    "[",
    "'",
    " a",
    "и\u0306",
    "a\xa0b",
]


@example("\U0002f800")  # Unicode would normalise it to another letter
@given(st.sampled_from(AWKWARD) | st.text(min_size=1).filter(str.strip))
def test_any_name_survives_saving(name):
    graph = Graph([Arc(name, "the end", 1, time=1 / 3)], start=name, title=name)
    for form, other_reader in (("yaml", yaml.safe_load), ("json", json.loads)):
        assert loads(dumps(graph, form)) == graph
        assert other_reader(dumps(graph, form)) == {"format": 1, **graph.to_dict()}


def test_saved_text_is_laid_out_for_people(tmp_path):
    model = loads("kind: system\ncomponents: {a: 90%, б: {failure_probability: 1e-9}}\ntop: a|б")
    save(model, tmp_path / "a.YML")
    assert (tmp_path / "a.YML").read_text("utf-8") == (
        "kind: system\nformat: 1\ncomponents:\n  a: 0.9\n  б: {failure_probability: 1.0e-09}\n"
        "top: a|б\n"
    )
    with pytest.raises(ModelError, match=r"\.yaml or \.json"):
        save(model, tmp_path / "a.csv")
    with pytest.raises(ModelError, match="export"):
        save(model.evaluate(), tmp_path / "a.yaml")


def test_day_numbers_are_not_taken_for_times():
    text = "end,count\n46023,5\n46030,3\n46037,1\n"
    with pytest.raises(ModelError, match=r"line 2.*2026-01-01.*\{date: end, count: count\}"):
        loads(text, name="t.csv")
    as_dates = loads(text, name="t.csv", columns={"date": "end", "count": "count"})
    assert as_dates.to_dict()["ends"][0] == "2026-01-01"
    as_times = loads(text, name="t.csv", columns={"end": "end", "count": "count"})
    assert as_times.to_dict()["ends"][0] == 46023
