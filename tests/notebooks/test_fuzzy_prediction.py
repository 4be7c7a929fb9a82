import numpy as np
import pytest
from support.notebooks import recorded

from relkit.process import Process, Work
from relkit.view.fuzzy import FuzzyWorkbench

THEME = "fuzzy-prediction"
pytestmark = pytest.mark.notebook


def ends(cuts):
    return cuts["low"][0], cuts["high"][0]


def test_the_lesson_and_the_example():
    numbers = recorded(THEME, lesson=True, solutions=True)
    assert numbers["lesson"]["accepted_right"] == pytest.approx([0.9396, 0.9945], abs=5e-5)
    assert numbers["lesson"]["first_alone"] == pytest.approx([0.16, 0.25])
    # With p = 0.7 + 0.1α and k = 0.85 + 0.05α, the result is 0.97 where 3p = 97(1 − p)(1 − k).
    short = min(np.roots([97 * 0.005, -97 * 0.03 - 0.3, 97 * 0.045 - 2.1]))
    # With p = 0.9 − 0.1α and k = 0.95 − 0.05α, it is 0.98 where p = 49(1 − p)(1 − k).
    reach = max(np.roots([49 * 0.005, 49 * 0.01 + 0.1, 49 * 0.005 - 0.9]))
    least, most = 0.7 / 0.745, 0.9 / 0.905
    frame = least * 0.987**4, most * 0.999**4
    by_hand = {
        "centroid": 80 / 3,
        "cut": [0.96, 0.85 / 0.86125],
        "loss": 76,
        "frame": frame,
        "narrowing": 1 - (most - least) * 0.996**4 / (frame[1] - frame[0]),
        "improved": 0.832 / (0.832 + 0.168 * 0.14) * (1 - 0.3 * 0.0112) ** 4,
        "down": [1 / 20100 + (1 - 1 / 20100) * (0.99 / 201) ** 2, 1 / 255 + 254 * 16 / 255**3],
    }
    for found in (numbers["lesson"]["plain"], numbers["lesson"]["library"]):
        assert found["necessity"] == pytest.approx(1 - short, abs=1e-3)
        assert found["possibility"] == pytest.approx(reach, abs=1e-3)
        for name, expected in by_hand.items():
            assert found[name] == pytest.approx(expected, rel=2e-5), name
    # The four structures in turn, with every input at its worst.
    inspected = 0.96 + 0.012 * 0.81 + 0.01 * 0.765 + 0.006 * 0.765 + 0.012 * 0.792
    branched = 0.85 * 0.987 + 0.15 * 0.979
    retried = 0.865 * 0.94 / (0.865 * 0.94 + 0.0024 + 0.005 + 0.0025 + 0.0018)
    worst = inspected * branched * retried * 0.9855**5
    assert numbers["error_free"]["low"][0] == pytest.approx(worst)


def test_a_crisp_model_is_blurred(tmp_path):
    model = tmp_path / "креслення.yaml"
    model.write_text(
        "kind: process\nelements:\n  креслити: {type: work, errors: 0.1, time: 5}\n"
        "process: repeat(креслити, 2)\n",
        encoding="utf-8",
    )
    numbers = recorded(THEME, model, blur=0.5, at_least=0.87**2)
    assert ends(numbers["error_free"]) == pytest.approx((0.85**2, 0.95**2))
    assert numbers["requirement"] == pytest.approx({"possibility": 1, "necessity": 0.6}, abs=1e-4)


def test_another_users_graph(tmp_path):
    model = tmp_path / "calls.yaml"
    model.write_text(
        "kind: graph\nstart: dial\nparameters: {busy: 0.5}\narcs:\n"
        "  - {from: dial, to: dial, probability: busy, time: 2}\n"
        "  - {from: dial, to: done, probability: rest, time: {range: [1, 3], term: низький}}\n",
        encoding="utf-8",
    )
    inputs = {"busy": {"triangle": [0.2, 0.5, 0.6]}}
    numbers = recorded(THEME, model, inputs=inputs, quantity="time.mean", at_most=7)
    assert ends(numbers["time"]["mean"]) == pytest.approx((1 + 2 * 0.25, 3 + 2 * 1.5))
    assert numbers["requirement"] == {"possibility": 1, "necessity": 1}


def test_a_system(tmp_path):
    model = tmp_path / "pair.yaml"
    model.write_text("kind: system\ncomponents: {a: {interval: [0.8, 0.9]}, b: 0.5}\ntop: a | b\n")
    assert ends(recorded(THEME, model)["reliability"]) == pytest.approx((0.9, 0.95))


@pytest.mark.browser
def test_the_sliders_redraw_their_charts(lab):
    page = lab.run(THEME)
    page.move_slider("Cut at α")
    page.move_slider("Necessity wanted")
    page.page.locator(".jupyter-button").get_by_text("Try a limit").click()  # keeps the chart
    page.move_slider("At least")
    page.click("Turn round")


def test_the_button_reports_a_blurred_model_as_blurred_and_judges_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    work = Process(Work("w", 0.1, time=5))
    bench = FuzzyWorkbench(work, blur=0.2, theme=THEME)
    report = bench.questions().report
    bench._slider.value = 50
    report.button.click()
    report.thread.join()
    page = (tmp_path / "model-report.html").read_text(encoding="utf-8").partition("</main>")[0]
    assert "blurred by 50%" in page
    assert "between 0.85 and 0.95" in page
    assert "<figure" in page
    assert "necessity" not in page
