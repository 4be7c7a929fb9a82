"""From a table to a report, as a user with JupyterLab's default settings does it."""

import pytest

pytestmark = [pytest.mark.browser, pytest.mark.notebook]

# An illustrative pharmacy. Its first rows are typed, and the others come from a spreadsheet.
TYPED = [
    ["transcribe", "work", "0,01", "", "", "", "2", "", "0,02"],
    ["pick", "work", "0,02", "", "", "", "3", "", "0,005"],
]
PASTED = """Step;Type;Errors: drug;Errors: dose;Detect;False alarm;Remove;Time, min;If rejected
first check;check;;;0,85;0,02;;1;redo transcribe
second check;check;;;0,7;0,01;;1;redo transcribe
label;work;0,002;0,01;;;;1;
hand over;check;;;0,5;0,01;;0,5;fix relabel
relabel;rework;;;;;0,9;2;
""".replace(";", "\t").replace("\n", "\r\n")
# On a slow computer, anywidget's time for loading a script runs out.
SLOW_COMPUTER = "() => { AbortSignal.timeout = AbortSignal.timeout.bind(AbortSignal, 0) }"


def error_free(first_check):
    right = 0.97 * 0.975
    passed, missed = right * 0.98 * 0.99, (1 - right) * (1 - first_check) * 0.3
    labelled = passed / (passed + missed) * 0.988
    return labelled + (1 - labelled) * 0.5 * 0.9


def test_the_pharmacy_goes_from_the_table_to_a_report(lab, tmp_path_factory):
    from playwright.sync_api import expect

    notebook = lab.run("multi-type-errors")
    page, keys = notebook.page, notebook.page.keyboard

    def cell(row, column):
        return page.locator(f'.relkit-sheet [data-at="{row},{column}"]')

    def shows(words):
        page.get_by_text(words).first.wait_for(state="attached")

    page.get_by_label("Start from").select_option(label="A blank table of steps")
    page.wait_for_function("document.querySelector('.relkit-sheet td input').value === 'step 1'")
    cell(-1, 2).fill("Errors: drug")
    cell(-1, 6).fill("Time, min")
    page.get_by_label("Add a column").select_option("")
    keys.type("Errors: dose")
    cell(0, 0).select_text()
    for text in (text for row in TYPED for text in row):
        keys.type(text)
        keys.press("Tab")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("text => navigator.clipboard.writeText(text)", PASTED)
    keys.press("ControlOrMeta+v")
    page.get_by_text("Not saved yet").wait_for(state="detached")
    assert not notebook.problems()

    cell(2, 3).fill("85")
    message = page.locator(".relkit-sheet tr:has([aria-invalid]) + tr").get_by_role("alert")
    expect(message).to_be_in_viewport(timeout=60_000)
    shows("Your unfinished edits are kept")

    page.evaluate(SLOW_COMPUTER)
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    notebook.command("notebook:run-all-cells")
    shows("This is the model as you left it")
    assert (cell(2, 3).input_value(), cell(2, 3).get_attribute("aria-invalid")) == ("85", "true")
    assert message.count() == 1
    cell(2, 3).fill("0,85")
    message.wait_for(state="detached")
    page.get_by_text("Not saved yet").wait_for(state="detached")

    page.get_by_role("tab", name="Before and after").click()
    page.get_by_role("button", name="Keep this version").click()
    shows("This version is kept")
    cell(2, 3).fill("0,95")
    keys.press("Enter")
    page.get_by_role("button", name="Keep this version").click(trial=True)
    both = page.locator(".relkit-questions tr", has_text=f"{error_free(0.85):.6f}")
    both.filter(has_text=f"{error_free(0.95):.6f}").wait_for()

    page.get_by_role("button", name="Write the report").click()
    page.get_by_role("link", name="model-report.html").wait_for()
    (report,) = tmp_path_factory.getbasetemp().glob("lab[0-9]*/lab/model-report.html")
    assert f"{100 * (1 - error_free(0.95)):.3g}% with errors" in report.read_text("utf-8")
    assert not notebook.problems()
