import pytest
from support.models import RETRY, error_free

from relkit.files import load, loads
from relkit.view import Workbench
from relkit.view.editor import drafts

TWO_STEPS = {
    "columns": ["name", "type", "errors"],
    "rows": [["cut", "work", "0.1"], ["", "", ""], ["sew", "work", "0,2"]],
    "settings": {},
}
FAULTY = {**TWO_STEPS, "rows": [["cut", "work", "0.1"], ["", "", ""], ["sew", "work", "2"]]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The folder of a notebook that a person runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drafts, "is_attended", lambda: True)
    (tmp_path / "mine.yaml").write_text(RETRY)
    return tmp_path


def run(model="mine.yaml", inputs=None):
    bench = Workbench(model, inputs, kinds=["process"])
    return bench, bench.editor()


def chance(bench):
    return pytest.approx(bench.model.evaluate().error_free)


def test_an_edit_is_saved_beside_the_original_and_found_again(folder):
    bench, editor = run()
    editor.edit_table(TWO_STEPS)
    assert chance(bench) == 0.9 * 0.8
    assert "my-models/mine.yaml" in editor.summary.value
    assert load("my-models/mine.yaml").evaluate().error_free == pytest.approx(0.72)
    assert (folder / "mine.yaml").read_text() == RETRY
    bench, editor = run()
    assert chance(bench) == 0.72
    assert "as you left it" in editor.status.value


def test_a_fault_marks_its_cell_and_the_unfinished_table_is_kept(folder):
    _, editor = run()
    editor.edit_table(TWO_STEPS)
    editor.edit_table(FAULTY)
    for bench, shown in (run(), (None, editor)):
        assert (shown.table.fault["row"], shown.table.fault["column"]) == (2, 2)
        assert shown.table.table["rows"] == FAULTY["rows"]
        assert "last valid model" in shown.summary.value
        assert bench is None or chance(bench) == 0.72


def test_faulty_text_is_kept_and_its_line_is_marked(folder):
    _, editor = run()
    editor.text.value = typed = "kind: process\nelements: {a: {type: work, errors: 7}}\nprocess: a"
    editor.apply.click()
    assert editor.text.fault["line"] == 2
    bench, editor = run()
    assert (editor.text.value, chance(bench)) == (typed, error_free())


def test_there_is_a_way_back_even_after_a_restart(folder):
    _, editor = run()
    editor.edit_table(TWO_STEPS)
    editor.reset.click()
    bench, editor = run()
    assert chance(bench) == error_free()
    editor.undo.click()
    assert chance(bench) == 0.72
    editor.undo.click()
    assert (chance(bench), editor.undo.disabled) == (error_free(), True)


def test_edits_belong_to_one_model_and_to_a_person(folder, monkeypatch):
    run()[1].edit_table(TWO_STEPS)
    (folder / "other.yaml").write_text(RETRY)
    assert chance(run("other.yaml")[0]) == error_free()
    assert chance(run(loads(RETRY))[0]) == error_free()
    assert chance(run(inputs={"p": 0.4})[0]) == error_free(p=0.4)
    monkeypatch.setattr(drafts, "is_attended", lambda: False)
    assert chance(run()[0]) == error_free()


def test_a_changed_original_comes_first_and_says_so(folder):
    run()[1].edit_table(TWO_STEPS)
    (folder / "mine.yaml").write_text(RETRY.replace("p: 0.2", "p: 0.4"))
    bench, editor = run()
    assert chance(bench) == error_free(p=0.4)
    assert "the original has changed" in editor.status.value
    editor.undo.click()
    assert chance(bench) == 0.72


def test_no_saved_file_is_overwritten_by_another_model_or_after_a_change_by_hand(folder):
    _, editor = run()
    editor.edit_table(TWO_STEPS)
    (folder / "my-models/mine.yaml").write_text("# by hand")
    editor.edit_table(TWO_STEPS)
    editor.receive({"mine.yaml": RETRY.encode()})
    assert (folder / "my-models/mine.yaml").read_text() == "# by hand"
    assert load("my-models/mine-2.yaml").evaluate().error_free == pytest.approx(0.72)
    assert load("my-models/mine-3.yaml") == loads(RETRY)


def test_a_damaged_record_and_a_failure_to_save_are_told(folder):
    run()[1].edit_table(TWO_STEPS)
    (record,) = folder.glob("my-models/drafts/*")
    record.write_text("{")
    bench, editor = run()
    assert "cannot be read" in editor.status.value
    record.unlink()
    record.mkdir()
    editor.edit_table(TWO_STEPS)
    assert "not saved" in editor.summary.value
    assert chance(bench) == 0.72


def test_the_user_says_which_column_is_which(folder):
    bench, editor = run()
    editor.receive({"shop.csv": b"Job,Sort,Slips,Room\ncut,work,0.1,12\nsew,work,0.2,14\n"})
    assert editor.tabs.titles[editor.tabs.selected_index] == "Reading a file"
    answers = {"Job": "name", "Sort": "type", "Room": "ignore", "Slips": "errors"}
    for title, purpose in answers.items():
        editor.columns.choices[title].value = purpose
    assert chance(bench) == 0.72
    assert "Read from shop.csv" in editor.status.value
    editor.columns.choices["Room"].value = "errors"
    assert [each.name for each in folder.glob("my-models/*.yaml")] == ["shop.yaml"]
    assert "both" in editor.status.value
