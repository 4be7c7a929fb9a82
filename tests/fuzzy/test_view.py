import pytest

import relkit
from relkit.files import loads
from relkit.process import Process, Work
from relkit.system import System
from relkit.view import fuzzy as view
from relkit.view.blocks import bundles


def crisp(error="a"):
    return Process(Work("w", errors={error: 0.1, "b": 0.2}, time=10))


def text(panel):
    assert panel.fault is None
    return " ".join(bundle["text/plain"] for bundle in panel.shown)


def test_every_fuzzy_thing_has_a_chart():
    number = view.predict(crisp().blurred(0.5)).time.mean
    outline = relkit.plot(number).data[0]
    assert (outline.x[0], outline.x[-1], max(outline.y)) == pytest.approx((5, 15, 1))
    assert relkit.plot(number.vagueness()).data[0].x == pytest.approx((100,))
    assert relkit.plot(number.by_term("w.time")).data[1].y == pytest.approx((5, 7.5, 10, 12.5, 15))


def test_the_blur_moves_every_panel():
    bench = view.FuzzyWorkbench(crisp(), blur=0.2)
    panel = bench.panel(view.overview)
    assert "Mean time: 8 to 12" in text(panel)
    bench._slider.value = 50
    assert "Mean time: 5 to 15" in text(panel)


def test_a_requirement_follows_its_result_and_turns_round():
    panel = view.FuzzyWorkbench(crisp(), blur=0.2).panel(view.requirement, wanted=view.Requirement)
    assert "No requirement is set" in text(panel)
    result, offer = panel.controls["wanted"].children
    offer.click()
    result.value = "time.mean"
    assert "at most 11 " in text(panel)
    assert "possibility 1, necessity 0.5" in text(panel)
    panel.controls["wanted"].children[-1].click()
    assert "possibility 0.5, necessity 0" in text(panel)


def test_a_second_opinion_and_a_bad_one():
    bench = view.FuzzyWorkbench(crisp(), blur=0.2)
    panel = bench.panel(view.second_opinion, opinion=view.Opinion)
    _, _, high, term = panel.controls["opinion"].children
    high.value, term.value = 0.3, "high"
    assert "is 0.46 to 0.76, peak 0.5." in text(panel)
    high.value = 1.5
    assert "w.errors.a" in str(panel.fault)


def test_a_requirement_next_to_one_keeps_its_digits():
    system = System({"a": {"failure_probability": 1e-11}}, "a")
    panel = view.FuzzyWorkbench(system, blur=0.2).panel(view.requirement, wanted=view.Requirement)
    panel.controls["wanted"].children[-1].click()
    assert "at least 0.999999999989 " in text(panel)


def test_a_complex_leads_with_its_main_results_in_words():
    majority = "majority: {channels: 3, rate: 0.01, repair_rate: 0.1, mission_time: 100}"
    bench = view.FuzzyWorkbench(loads(f"kind: complex\n{majority}"), blur=0.2)
    assert text(bench.panel(view.overview)).startswith("Majority's reliability over 100 ")
    panel = bench.panel(view.requirement, wanted=view.Requirement)
    panel.controls["wanted"].children[-1].click()
    assert "be at least" in text(panel)


@pytest.mark.parametrize("section", [view.overview, view.cuts, view.sensitivity, view.witnesses])
def test_a_name_stays_text(section):
    shown = bundles(section(crisp("<script>$5$").blurred(0.2)))
    drawn = str([{key: each[key] for key in each if key != "text/plain"} for each in shown])
    assert "&lt;script" in drawn
    assert "<script" not in drawn
