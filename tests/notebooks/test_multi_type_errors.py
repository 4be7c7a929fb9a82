import numpy as np
import pytest
from support.notebooks import recorded

pytestmark = pytest.mark.notebook
THEME = "multi-type-errors"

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


def test_the_default_model_with_the_lesson():
    numbers, (passes, clean) = recorded(THEME, lesson=True), retail(0.05)
    assert numbers["error_free"] == pytest.approx(clean / passes)
    assert numbers["time"]["mean"] == pytest.approx(16 / passes)
    assert numbers["executions"]["verify"]["variance"] == pytest.approx((1 - passes) / passes**2)
    assert numbers["lesson"]["two_operators"][0] == pytest.approx([0.672, 0.144, 0.164, 0.02])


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
    page.move_slider("A1, first type")
    page.move_slider("enter.errors.field")
