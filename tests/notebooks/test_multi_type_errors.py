import numpy as np
import pytest
from support.notebooks import recorded

pytestmark = pytest.mark.notebook
THEME = "multi-type-errors"
PUBLISHED = [[0.672, 0.144, 0.164, 0.02], [0, 0.816, 0, 0.184], [0, 0, 0.836, 0.164], [0, 0, 0, 1]]

INVOICES = """
kind: process
title: Рахунки <b>$5</b>
errors: [сума, адреса]
error_model: exclusive
elements:
  ввід: {type: work, errors: {сума: "0,1", адреса: 5%}, time: 4, labour: 2}
  звірка: {type: check, detect: {сума: 0.9, адреса: 0.5}, false_alarm: 1/50, time: 1}
  правка: {type: rework, remove: {triangle: [0.7, 0.8, 0.9]}, time: 3}
process: ввід >> inspect(звірка, правка)
"""


def retail(field):
    """The chance that one round passes, and that it passes without error."""
    clean = np.array([(1 - field) * 0.9412, 0.98 * 0.98])
    return (clean + np.array([field * 0.1, 0.02 * 0.2])).prod(), clean.prod()


def check_the_lesson(lesson):
    hand = lesson["by_hand"]
    for matrix in (lesson["two_operators"], hand["two_operators"]):
        assert np.array(matrix) == pytest.approx(np.array(PUBLISHED))
    assert hand["common_cause"][0] == pytest.approx(0.2 * 0.4 * 0.52 + 0.8 * 0.9 * 0.92)
    assert hand["common_cause"][3] == pytest.approx(0.02 * (0.2 * 3**2 + 0.8 * 0.5**2))
    assert hand["retry"] == pytest.approx(np.array([0.6384, 0.0144, 0.082, 0.001]) / 0.7358)
    assert hand["inspect"][0] == pytest.approx(0.672 + 0.1296 * 0.9 + 0.082 * 0.8 + 0.019 * 0.72)

    # The visits to the check, state by state: an order with both errors can come from no other.
    both = 0.02 / (1 - 0.95 * 0.02)
    amount = (0.144 + both * 0.95 * 0.08) / (1 - 0.9 * 0.1)
    address = (0.164 + both * 0.95 * 0.18) / (1 - 0.5 * 0.2)
    wrong = [amount * 0.1, address * 0.5, both * 0.05]
    assert hand["rework_loop"] == pytest.approx([1 - sum(wrong), *wrong])

    clean = 0.84 * 0.95
    renewed = clean / (clean + 0.12 * 0.1 + 0.04 * 0.5)
    in_place = 0.672 * 0.95 / (1 - 0.05 * 0.84)
    assert hand["three_loops"] == pytest.approx([0.8 * renewed, renewed, in_place])
    assert hand["net_costs"][0] == pytest.approx(10 + 400 * 0.164 + 60 * 0.184)
    assert hand["net_costs"] == pytest.approx(lesson["net_costs"])
    # With a call alone, the check rejects these shares of the four states.
    rejected = 0.672 * 0.01 + 0.144 * 0.98 + 0.164 * 0.95 + 0.02 * 0.999
    assert hand["costs"][2] == pytest.approx(10 + 4 + 20 * rejected)
    assert lesson["best"] == ["read", "call"]
    assert lesson["gains"]["spelling"] < 0 < lesson["gains"]["syntax"] < lesson["gains"]["style"]


def test_the_default_model_with_the_lesson():
    numbers, (passes, clean) = recorded(THEME, lesson=True), retail(0.05)
    assert numbers["error_free"] == pytest.approx(clean / passes)
    assert numbers["time"]["mean"] == pytest.approx(16 / passes)
    assert numbers["executions"]["verify"]["variance"] == pytest.approx((1 - passes) / passes**2)
    check_the_lesson(numbers["lesson"])


def test_other_inputs_and_a_deadline_that_nothing_misses():
    numbers = recorded(THEME, inputs={"enter.errors.field": 0.3}, deadline=2000)
    passes, clean = retail(0.3)
    assert numbers["cost"]["mean"] == pytest.approx(2.5 / passes)
    assert numbers["error_free_on_time"] == pytest.approx(clean / passes, abs=1e-6)


def test_another_error_model():
    numbers = recorded(THEME, model="example:two-operators.yaml", error_model="exclusive")
    assert numbers["outcomes"] == pytest.approx({"ok": 0.672, "first": 0.146, "second": 0.182})


def test_another_users_model(tmp_path):
    path = tmp_path / "мої рахунки.yaml"
    path.write_bytes(INVOICES.replace("\n", "\r\n").encode("cp1251"))
    numbers, rejected = recorded(THEME, model=path), 0.85 * 0.02 + 0.09 + 0.025
    assert numbers["error_probability"] == pytest.approx({"сума": 0.028, "адреса": 0.03})
    assert numbers["time"] == pytest.approx(
        {"mean": 5 + 3 * rejected, "variance": 9 * rejected * (1 - rejected)}
    )


@pytest.mark.browser
def test_the_sliders_move_the_charts(lab):
    page = lab.run(THEME)
    page.move_slider("A1, wrong amount")
    page.move_slider("enter.errors.field")
