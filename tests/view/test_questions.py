"""The shared sliders and the questions. Two parts in series work with probability p · 0.8."""

import pytest

from relkit.files import loads
from relkit.view import Workbench
from relkit.view.blocks import CHART_TYPE

PAIR = """
kind: system
title: ../Two <parts>
parameters: {p: 0.9}
components: {pump: p, valve: 0.8}
top: pump & valve
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workbench(loads(PAIR), kinds=["system"], theme="gl-models")


def reliability(model):
    return f"{model.evaluate().reliability:.3f}"


def text(panel):
    return " ".join(each["text/plain"] for each in panel.shown)


def tab(questions, title):
    questions.panels[title].watcher.in_view = True
    return questions.panels[title]


def test_one_set_of_sliders_moves_every_panel_and_can_be_reset(bench):
    first, second = bench.panel(reliability), bench.panel(reliability)
    assert first.sliders["valve"].description == "reliability of valve"
    first.sliders["p"].value = first.sliders["valve"].value = 0.5
    assert text(first) == text(second) == "0.250"
    bench._shared_sliders().reset.click()
    assert text(first) == text(second) == "0.720"


def test_a_panel_out_of_view_hides_its_numbers_until_it_is_seen(bench):
    panel = bench.panel(reliability)
    body = panel.widget.children[-1]
    panel.watcher.in_view = False
    panel.sliders["p"].value = 0.5
    assert (text(panel), "relkit-waiting" in body._dom_classes) == ("0.720", True)
    panel.watcher.in_view = True
    assert (text(panel), "relkit-waiting" in body._dom_classes) == ("0.400", False)


def test_a_result_against_an_input(bench):
    panel = tab(bench.questions(), "A result against an input")
    panel.controls["span"].value = "50% to 1"
    curve, now = panel.shown[0][CHART_TYPE]["data"]
    assert (curve["x"][0], curve["x"][-1], now["x"]) == (0.5, 1, [0.9])
    assert curve["y"] + now["y"] == pytest.approx([0.8 * p for p in curve["x"] + now["x"]])
    panel.controls["span"].value = "0 to 2"
    assert "probability" in str(panel.fault)


def test_a_kept_version_stands_beside_a_changed_one(bench):
    questions = bench.questions()
    panel = tab(questions, "Before and after")
    panel.sliders["p"].value = 0.5
    questions.keep.click()
    assert "Move a slider" in text(panel)
    bench._open(lambda: loads(PAIR.replace("&", "|")))
    assert panel.shown[-1][CHART_TYPE]["data"][0]["x"] == pytest.approx([0.4, 1 - 0.1 * 0.2])


def test_what_it_would_take_asks_for_a_requirement(bench):
    panel = tab(bench.questions(), "What it would take")
    assert "no requirement" in text(panel)
    panel.controls["typed"].value = "reliability >= 0.76"
    assert "must be at least 0.95." in text(panel)


def fill(panel, index, *values):
    for field, value in zip(panel.controls["rows"].children[index].children, values, strict=True):
        field.value = value


def test_the_best_design_from_the_form(bench):
    panel = tab(bench.questions(), "The best design")
    panel.controls["require"].value = "reliability >= 0.94"
    fill(panel, 0, ("input", "p"), "0,9; 0,95; 0,99", "0; 30; 100")
    fill(panel, 1, ("copies", "valve"), "1 to 4", "20")
    # 0.95 · (1 − 0.2³) = 0.9424 costs 90, and 0.99 · (1 − 0.2²) = 0.9504 costs 140.
    assert "Total price: 90\n" in text(panel)


@pytest.mark.parametrize(
    ("values", "prices", "cure"),
    [("1,2", "", "different values"), ("0.8; 0.9", "5", "one price"), ("0.8; 0.9", "", "aim")],
)
def test_a_bad_row_of_the_form_gets_its_cure(bench, values, prices, cure):
    panel = tab(bench.questions(), "The best design")
    fill(panel, 0, ("input", "p"), values, prices)
    assert cure in str(panel.fault)


def pressed(report):
    report.button.click()
    report.thread.join()
    return report.status.outputs[0]["data"]["text/html"]


@pytest.mark.notebook
def test_the_report_has_the_sliders_values_and_a_new_name(bench, tmp_path):
    (tmp_path / "two-parts-report.html").write_text("mine")
    bench.panel(reliability).sliders["p"].value = 0.543
    assert 'href="two-parts-report-2.html"' in pressed(bench.questions().report)
    assert "0.4344" in (tmp_path / "two-parts-report-2.html").read_text(encoding="utf-8")
    assert (tmp_path / "two-parts-report.html").read_text() == "mine"


def test_a_report_that_fails_says_why_and_leaves_no_file(bench, tmp_path):
    report = bench.questions(sede=1).report
    assert "sede" in pressed(report)
    assert not report.button.disabled
    assert not list(tmp_path.glob("*.html"))
