import pytest
from support.models import RETRY, error_free

from relkit import ModelError
from relkit.core.errors import warn
from relkit.files import load, loads
from relkit.view import Headline, Note, Panel, Say, Table, Workbench
from relkit.view.blocks import CHART_TYPE, bundles
from relkit.view.controls import Toggles, input_slider, slider
from relkit.view.style import figure, label
from relkit.view.svg import Diagram, text


def chance(model):
    return figure("Error-free", "", "", {"type": "bar", "y": [model.evaluate().error_free]})


def drawn(panel):
    """The bar's height, as it is sent to the browser."""
    (record,) = panel.widget.children[-1].children[0].outputs
    return record["data"][CHART_TYPE]["data"][0]["y"][0]


def message(panel):
    return panel.widget.children[1].value


@pytest.fixture
def bench(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("# my comment\n" + RETRY)
    return Workbench(path, kinds=["process"])


def test_sliders_come_from_the_model_and_move_the_chart(bench):
    panel = bench.panel(chance, sliders=True)
    assert list(panel.sliders)[:2] == ["p", "d"]
    assert drawn(panel) == pytest.approx(error_free())
    panel.sliders["p"].value = 0.5
    assert drawn(panel) == pytest.approx(error_free(p=0.5))


def test_a_bad_value_shows_its_message_and_keeps_the_last_chart(bench):
    panel = bench.panel(chance, sliders=True)
    panel.sliders["verify.false_alarm"].max = 1
    panel.sliders["d"].value = 1
    panel.sliders["p"].value = 1
    assert "retry" in message(panel)
    assert drawn(panel) == pytest.approx(1)
    panel.sliders["d"].value = 0.9
    assert (message(panel), drawn(panel)) == ("", 0)


def test_an_edit_replaces_the_model_and_a_bad_one_loses_nothing(bench):
    panel, editor = bench.panel(chance, sliders=True), bench.editor()
    assert editor.text.value.startswith("# my comment")
    editor.text.value = bad = RETRY.replace("0.2", "1.2")
    editor.apply.click()
    assert "mine.yaml, line 3" in editor.text.fault["message"]
    assert (editor.text.value, drawn(panel)) == (bad, pytest.approx(error_free()))
    editor.text.value = RETRY.replace("p: 0.2", "q: 0.4").replace("errors: p", "errors: q")
    editor.apply.click()
    assert "q" in panel.sliders
    assert drawn(panel) == pytest.approx(error_free(p=0.4))


def test_a_model_and_its_table_may_be_uploaded_one_after_the_other(bench):
    panel, editor = bench.panel(chance), bench.editor()
    editor.receive({"../m.yaml": "kind: process\nelements: мої дані.csv\nprocess: набір".encode()})
    assert "no such file" in editor.status.value
    assert drawn(panel) == pytest.approx(error_free())
    editor.receive({"мої дані.csv": "name;type;errors.x\r\nнабір;work;0,25\r\n".encode("utf-16")})
    assert drawn(panel) == pytest.approx(0.75)


def test_the_file_that_names_the_others_is_the_model():
    bench = Workbench("example:bridge-tasks.yaml", kinds=["complex"])
    editor, system = bench.editor(), b"kind: system\ncomponents: {a: %b}\ntop: a"
    whole = "kind: complex\nsystem: схема.yaml".encode("utf-16")
    editor.receive({"схема.yaml": system % b"0.9", "whole.yaml": whole})
    assert bench.model.evaluate().to_dict()["system"]["reliability"] == pytest.approx(0.9)
    editor.receive({"схема.yaml": system % b"1.9"})
    assert ">схема.yaml, line 2" in editor.status.value


def test_an_example_of_the_notebooks_kinds_may_be_chosen(bench):
    editor = bench.editor()
    assert "three-doors.yaml" not in dict(editor.example.options)
    editor.example.value = "retail.yaml"
    assert bench.model == load("example:retail.yaml")


@pytest.mark.browser
@pytest.mark.notebook
def test_files_go_through_the_upload_button(lab, tmp_path):
    notebook = lab.run("multi-type-errors")
    page = notebook.page

    def upload(contents):
        for name, content in contents.items():
            (tmp_path / name).write_bytes(content)
        with page.expect_file_chooser() as chooser:
            page.locator("button.widget-upload").click()
        chooser.value.set_files([tmp_path / name for name in contents])

    table = "Назва;Тип;Помилки: хиба\r\nнабір;робота;%s\r\n"
    model = "kind: process\nelements: мої дані.csv\nprocess: repeat(набір, 2)"
    upload({"m.yaml": model.encode("cp1251"), "мої дані.csv": (table % "0,3").encode("cp1251")})
    headline = page.locator(".relkit-headline", has=page.get_by_text("49%", exact=True))
    figures = page.locator(".relkit-follower", has=page.locator(".relkit-headline")).first
    for _ in range(300):  # a panel waits while it is out of view, and those above it move it
        figures.evaluate("panel => panel.scrollIntoView({block: 'center'})")
        page.wait_for_timeout(300)
        if headline.count():
            break
    assert headline.count()
    upload({"мої дані.csv": (table % "1,3").encode("utf-16")})
    page.get_by_role("alert").filter(has_text="мої дані.csv, line 2").wait_for(state="attached")
    assert len(notebook.problems()) == 1
    assert headline.count()


def test_an_upload_of_another_kind_is_refused(bench):
    editor = bench.editor()
    editor.receive({"s.yaml": b"kind: system\ncomponents: {a: 0.9}\ntop: a"})
    assert "not system" in editor.status.value
    assert bench.model.kind == "process"


def test_warnings_become_notes():
    def render(size):
        warn(f"{size} is a lot")
        return Say("done")

    panel = Panel(render, size=slider("size", 3, 1, 5))
    assert [bundle["text/plain"] for bundle in panel.shown] == ["done", "3 is a lot"]


def test_a_fault_in_a_panel_fails_a_report(monkeypatch):
    def render():
        raise ModelError("no good")

    monkeypatch.setenv("RELKIT_REPORT", "1")
    with pytest.raises(ModelError, match="no good"):
        Panel(render)._ipython_display_()


def test_toggles_give_the_names_pressed():
    toggles = Toggles("failed", ["a", "b", "c"], pressed=["c"])
    toggles.children[1].value = True
    assert toggles.value == ("a", "c")


@pytest.mark.parametrize("value", [0, 1e-12, 0.004, 0.05, 0.123456789, 0.9999999, 1])
def test_a_slider_starts_at_its_input_and_stays_a_probability(value):
    control = input_slider(loads(RETRY).with_parameters(p=value).inputs["p"])
    assert control.value == value
    control.value = 7
    assert value <= control.value <= 1


def test_users_text_stays_text():
    name = '<script>"$5"</script>'
    drawing = Diagram(name, 10, 10, text(0, 0, name))
    blocks = [Say(name), Note(name), Headline({name: name}), Table([{name: name}], name), drawing]
    for markup in [*(bundle["text/html"] for bundle in bundles(blocks)), drawing.svg]:
        assert "<script>" not in markup
        assert "&lt;script&gt;" in markup
    assert label("<b>$5 %{x}") == "&lt;b&gt;&#36;5 %&#123;x}"


def test_a_graphs_sliders_cannot_break_a_sum():
    arcs = "[{from: a, to: x, probability: 0.3}, {from: a, to: y, probability: 0.7}]"
    bench = Workbench(loads(f"kind: graph\nstart: a\narcs: {arcs}"), kinds=["graph"])
    panel = bench.panel(
        lambda m: str(round(m.evaluate().outcomes["y"].probability, 9)), sliders=True
    )
    (only,) = panel.sliders.values()
    only.value = 0.9
    assert panel.shown[0]["text/plain"] == "0.1"
