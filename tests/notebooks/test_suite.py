"""What holds for every notebook."""

import re
from itertools import takewhile

import nbformat
import papermill
import pytest
from support.browser import PATIENCE_MS

from relkit import course
from relkit.core.themes import THEMES
from relkit.files import bundled
from relkit.report import write_report
from relkit.report.notebooks import declared, read_notebook, recorded, tags

PARTS = ("Lesson", "Your model", "Exercises", "Lab", "What you can now do")
START = bundled("notebooks") / "0_start_here.ipynb"
themes = pytest.mark.parametrize("theme", THEMES)


@pytest.mark.parametrize("name", ["0_start_here", *THEMES])
def test_committed_without_outputs(name):
    notebook = nbformat.read(bundled("notebooks") / f"{name}.ipynb", 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@themes
def test_one_order_of_parts_and_parameters(theme):
    notebook = read_notebook(theme)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    parts = [line for line in prose.splitlines() if line.startswith("## ")]
    assert parts == [f"## {each}" for each in PARTS]
    assert list(declared(notebook))[:4] == ["model", "inputs", "reading", "variant"]
    assert sum("solution" in tags(cell) for cell in notebook.cells) >= 4


@pytest.mark.parametrize("name", ["0_start_here", *THEMES])
def test_a_picture_and_a_question_come_before_any_code(name):
    cells = nbformat.read(bundled("notebooks") / f"{name}.ipynb", 4).cells
    opening = " ".join(x.source for x in takewhile(lambda x: x.cell_type == "markdown", cells))
    pictures = re.findall(r"!\[[^]]+\]\((.+?)\)", " ".join(cell.source for cell in cells))
    assert pictures[0] in opening and "?" in opening.partition(pictures[0])[2]
    assert all((bundled("notebooks") / each).is_file() for each in pictures)


@themes
def test_a_lesson_shows_the_method_and_hides_the_plumbing(theme):
    lesson = [
        x for x in read_notebook(theme).cells if x.cell_type == "code" and "lesson" in tags(x)
    ]
    shown = [x.source for x in lesson if not x.metadata.get("jupyter", {}).get("source_hidden")]
    helped = [each for each in shown if re.search(r"\b(view\.|timing\.|Panel\(|show\()", each)]
    assert 3 * len(helped) <= len(shown)
    assert not any("record(" in each for each in shown)


@themes
def test_a_notebook_asks_every_exercise_and_every_part_of_the_lab(theme):
    code = "\n".join(cell.source for cell in read_notebook(theme).cells)
    for name, parts in ("tasks", course.exercises(theme)), ("parts", course.lab(theme).parts):
        assert re.findall(rf"{name}\[(\d+)\]\)", code) == [str(n) for n in range(len(parts))]


@pytest.mark.browser
@themes
def test_the_whole_report_shows_offline(theme, browser, tmp_path):
    path = tmp_path / "report.html"
    write_report(theme, output=path, lesson=True, solutions=True)
    page = browser.new_page(offline=True)
    page.set_default_timeout(PATIENCE_MS)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.goto(path.as_uri())
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.gtitle'))"
    )
    assert page.locator(".chart").count() >= 4
    assert page.locator("math").count() >= 10
    assert page.locator("math[display=block]").first.bounding_box()["height"] > 10
    assert page.locator(".unconverted, main > pre.stderr").all_inner_texts() == []
    printed = "\n".join(page.locator("main > pre").all_inner_texts())
    assert not re.search(r" at 0x|Box\(|np\.float", printed)
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert errors == []
    answers = len(course.exercises(theme)) + len(course.lab(theme).parts)
    assert page.locator("main strong:visible", has_text="Answer:").count() == answers

    heights = "[...document.querySelectorAll('.chart .svg-container')].map(c => c.offsetHeight)"
    wide = page.evaluate(heights)
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(c => c._fullLayout.width == c.clientWidth)"
    )
    assert page.evaluate(heights) == wide
    assert page.locator("html").evaluate("all => all.scrollWidth - all.clientWidth") == 0
    page.close()


@pytest.mark.notebook
def test_papermill_by_itself_runs_a_notebook_with_its_widgets():
    given = {"model": "example:retail.yaml", "inputs": {"enter.errors.field": 0}}
    notebook = read_notebook("multi-type-errors")
    run = papermill.execute_notebook(
        notebook, None, given, progress_bar=False, execution_timeout=240
    )
    assert recorded(run)["error_probability"]["field"] == 0


@pytest.mark.browser
def test_the_first_notebook_runs_and_follows_its_slider(lab):
    notebook = lab.run("0_start_here")
    notebook.move_slider("verify.detect")
    assert notebook.problems() == []


@pytest.mark.browser
def test_charts_keep_their_height_in_jupyterlab(lab):
    notebook = lab.run("multi-type-errors")
    page = notebook.page
    notebook.wait_for_charts(11)
    heights = notebook.chart_heights()
    assert min(heights) > 100

    with notebook.measuring_again():
        notebook.command("launcher:create")
        page.get_by_role("tab", name="multi-type-errors.ipynb").click()
    assert notebook.chart_heights() == heights
    for theme in ("JupyterLab Dark", "JupyterLab Light"):
        with notebook.measuring_again():
            notebook.command("apputils:change-theme", theme=theme)
        assert notebook.chart_heights() == heights
    with notebook.measuring_again():
        page.set_viewport_size({"width": 1000, "height": 700})
    assert notebook.chart_heights() == heights


@pytest.mark.notebook
def test_the_first_notebook_agrees_with_its_own_sums():
    run = papermill.execute_notebook(read_notebook(START), None, progress_bar=False)
    shown = [x.data["text/plain"] for cell in run.cells for x in cell.get("outputs", ())]
    simulated, by_hand, by_relkit = map(float, shown[:3])
    assert by_hand == by_relkit == round(5 / 936, 6) == pytest.approx(simulated, abs=7e-4)
