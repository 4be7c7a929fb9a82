import math

import pytest
from scipy import stats
from support.notebooks import recorded

from relkit.course import exercises

pytestmark = pytest.mark.notebook
THEME = "gl-models"

PUMPS = """
kind: system
title: Насоси <b>$5</b>
components: {перший: "0,9", другий: 80%, "<i>клапан": {triangle: [0.9, 0.95, 0.99]}}
blocks:
  мережа:
    edges: [[бак, вузол, перший], [бак, вузол, другий], [вузол, місто, '"<i>клапан"']]
    terminals: [бак, місто]
    directed: true
top: мережа
"""


def controller(rate):
    """The example's reliability, summed over the failures of its processors."""
    q, total = -math.expm1(-2000 * rate), 0
    for state in range(1024):
        x = [None, *(state >> k & 1 for k in range(10))]
        left = [x[1] or x[2], (x[1] and x[2]) or x[3]]
        right = [(x[1] and x[2] and x[3]) or (x[4] and x[5]), x[4] or x[5]]
        sensing = sum(left + right) >= 3 or (x[3] and any(left) and any(right))
        if sensing and sum(x[4:10]) >= 4 and sum(x[8:]) >= 2:
            total += (1 - q) ** sum(x[1:]) * q ** (10 - sum(x[1:]))
    return total * (1 - math.expm1(-((2000 / 30000) ** 1.5)) ** 2)


def test_the_default_model_with_the_lesson():
    numbers = recorded(THEME, lesson=True)
    assert numbers["reliability"] == pytest.approx(controller(2e-5), rel=1e-12)
    assert numbers["lesson"]["k_2_5"] == pytest.approx(0.99144)
    assert numbers["lesson"]["products"] == pytest.approx([0.9 * 0.9999, 0.1 * (1 - 0.19**2)])
    assert numbers["lesson"]["conditioning"] == pytest.approx(1 - controller(2e-5))

    lesson = numbers["lesson"]
    # Conditioning the bridge on e, by hand.
    joined, apart = 1 - (1 - 0.1 * 0.2) * (1 - 0.05**2), (1 - 0.9 * 0.95) * (1 - 0.8 * 0.95)
    bridge = 0.7 * joined + 0.3 * apart
    by_hand = {
        "ring": 0.00856,
        "chord": 0.00856 - 2 * 0.00081,
        "conditioned": 0.0037,
        "hundred": stats.binom.sf(5, 100, 0.01),
        "bridge": bridge,
        "fussell_vesely": 0.3 * (1 - (1 - 0.1 * 0.05) * (1 - 0.05 * 0.2)) / bridge,
        "repaired": 1 / 21**2,
        "common_cause": 0.005 + 0.995 * 0.045**3,
    }
    assert {key: lesson[key] for key in by_hand} == pytest.approx(by_hand)
    assert lesson["edges"] == [max(0, k.bit_count() - 2) for k in range(256)]
    assert lesson["birnbaum"]["e"] == pytest.approx(apart - joined)
    assert lesson["criticality"]["e"] == pytest.approx(1 - joined / bridge)
    assert lesson["mean_life"] == pytest.approx([47000 / 60] * 3, rel=1e-5)
    assert lesson["tested"] == pytest.approx([0.024 / 2, 0.024**2 / 3], rel=0.02)
    chosen = 1 - (1 - 0.004**2) * (1 - by_hand["common_cause"]) * -math.expm1(-0.012) / 0.012
    assert lesson["best"] == pytest.approx([105, chosen])
    assert [row[1] for row in lesson["designs"] if row[0] <= 0.012] == [65, 60]

    # What the text says of the samples. There are 2350 failed states with six failures.
    assert lesson["share"] == pytest.approx(0.00856, abs=0.003)
    assert lesson["rare"] == pytest.approx(2350e-18, rel=0.2, abs=0)
    poor, plain, uniform, aimed = lesson["ratios"]
    assert poor == pytest.approx([1] * 6, abs=0.1)
    assert plain == [0] * 6
    assert {"low" if x < 0.1 else "high" if x > 3 else "near" for x in uniform} == {"low", "high"}
    assert all(0.5 < each < 2 for each in aimed)


def test_other_inputs_by_sampling():
    numbers = recorded(THEME, inputs={"processor_rate": 1e-6}, method="rare-event", seed=3)
    assert numbers["interval"][0] < 1 - controller(1e-6) < numbers["interval"][1]


def test_a_fault_tree_with_uncertain_inputs():
    numbers = recorded(THEME, model="example:cooling-tree.xml", uncertainty=1e-6)
    no_flow = 0.995 * 0.02 * 0.03 + 0.005 * (1 - 0.97 * 0.95)
    assert numbers["reliability"] == pytest.approx((1 - no_flow) * (1 - 0.000298) * (1 - 1e-5))
    assert 1e-6 < numbers["input_error"] < 2e-6


def test_the_safety_loop():
    numbers = recorded(THEME, model="example:safety-loop.yaml")
    # The usual first-order sums for the valve, the solver, the common cause and the vote.
    rough = 1.5e-6 * 4380 / 2 + 2e-5 * 24 + 2e-7 * 8760 / 2 + (1.8e-6 * 8760) ** 2
    assert numbers["mean_unavailability"] == pytest.approx(rough, rel=0.05)


def test_another_users_fuzzy_network(tmp_path):
    path = tmp_path / "мої насоси.yaml"
    path.write_bytes(PUMPS.replace("\n", "\r\n").encode("cp1251"))
    found = recorded(THEME, model=path)["reliability"]
    assert (found["low"][0], found["high"][0]) == pytest.approx((0.98 * 0.9, 0.98 * 0.99))


@pytest.mark.browser
def test_controls_redraw_and_a_solution_waits_for_its_click(lab):
    notebook = lab.run(THEME)
    notebook.click("x3")
    notebook.page.get_by_text("splits into 2 pieces").wait_for()
    notebook.move_slider("Processors, n")
    notebook.move_slider("processor_rate, 1/h")

    page = notebook.page
    answers = page.locator(".jp-OutputArea strong", has_text="Answer:")
    answers.nth(len(exercises(THEME)) - 1).wait_for(state="attached")
    assert answers.locator("visible=true").count() == 0
    page.get_by_text("Show the solution").first.click()
    answers.first.wait_for()
    assert answers.locator("visible=true").count() == 1
    page.locator("details[open] mjx-container").first.wait_for()

    redesign = page.locator(".jp-Cell", has=page.locator("option", has_text="same make"))
    redesign.get_by_role("button", name="Check").click()
    page.get_by_text("Work out what each option removes").wait_for()

    first = page.locator(".jp-Cell", has=page.get_by_label("Your answer")).first
    right = exercises(THEME)[0].answer
    for number, reply in (1 - right, "Not yet."), (right, "Right."):
        first.get_by_label("Your answer").fill(f"{number:.9f}".replace(".", ","))
        page.keyboard.press("Enter")
        first.get_by_text(reply).wait_for()
