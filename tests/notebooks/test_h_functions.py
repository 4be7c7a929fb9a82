import math

import pytest
from pytest import approx
from support.notebooks import recorded

pytestmark = pytest.mark.notebook
THEME = "h-functions"

MODEL = "kind: graph\ntitle: Заявка <b>$5</b>\nstart: подання\narcs: дуги.csv\n"
TABLE = "from;to;rate\nподання;<розгляд>;0,5\n<розгляд>;так;0,75\n<розгляд>;ні $;0,25\n"


def shop(fails):
    """The chance of giving up, and the mean cost."""
    repaired, attempts = 0.3 + 0.7 * 0.75, 1 + fails + fails**2
    an_attempt = 0.8 * 90 + 0.2 * 130 + fails * 10 + (1 - fails) * 30
    return repaired * fails**3, 0.7 * (0.85 * 40 + 0.15 * 20) + repaired * attempts * an_attempt


def test_the_default_model_with_the_lesson():
    numbers = recorded(THEME, lesson=True, solutions=True)
    assert (numbers["outcomes"]["unfinished"]["probability"], numbers["cost"]["mean"]) == approx(
        shop(0.2)
    )
    lesson = numbers["lesson"]
    assert lesson["doors"]["time"] == approx({"mean": 15, "variance": 218})
    assert lesson["doors"]["on_time"] == approx(5 / 9)
    assert lesson["rework"]["time"]["mean"] == approx(12 * (1 + 0.4 + 0.16))
    passes = (0.95 * 0.8056 + 0.05 * 0.1) * (0.98 * 0.98 + 0.02 * 0.2)
    assert lesson["retail_mean_time"][0] == approx((12 + 2.9) / passes)
    assert lesson["design"] == {"templates": "no", "checklist": "no", "meeting": "yes"}

    by_hand = lesson["by_hand"]
    assert [*by_hand["doors"], by_hand["doors_on_time"]] == approx([1, 15, 218, 5 / 9])
    assert by_hand["permit"]["withdrawn"]["P"] == approx(0.06 / (0.06 + 0.63), abs=1e-4)
    given_done = 12 * (1 + 2 * 0.4 + 3 * 0.16) / (1 + 0.4 + 0.16)
    assert by_hand["rework"]["done"]["M"] == approx(given_done, abs=1e-4)
    assert lesson["rework"]["outcomes"]["done"]["mean"] == approx(given_done)
    assert by_hand["rework"]["all outcomes"]["M"] == approx(18.72)
    *outcomes, time = by_hand["retail"].values()
    assert time == approx(lesson["retail_mean_time"])
    assert [sum(row) for row in zip(*outcomes, strict=True)] == approx([1] * 8)
    assert outcomes[0][0] == approx(0.95 * 0.8056 * 0.98 * 0.98 / passes)
    assert by_hand["promise"] == 5 + 2 + 7 + 3 * (3 + 2)  # three fixes
    two, one = 0.002 + 5e-5, 0.05 + 0.001 + 5e-5  # the rates out of each vertex, with the flood
    assert by_hand["pumps"] == approx([0.053 / 2e-6, (one + 0.002) / (two * one - 0.002 * 0.05)])
    assert by_hand["availability"] == approx(5784 / (5784 + 8 * 4 + 3 * 40))  # in 11 cycles


def test_other_inputs_and_a_deadline_that_nothing_misses():
    numbers = recorded(THEME, inputs={"reject": 0.5}, deadline=500)
    assert (1 - numbers["on_time"], numbers["cost"]["mean"]) == approx(shop(0.5), abs=1e-6)


def test_a_process():
    numbers = recorded(THEME, model="example:retail.yaml")
    passes = (0.95 * 0.9412 + 0.05 * 0.1) * (0.98 * 0.98 + 0.02 * 0.2)
    assert numbers["time"]["variance"] == approx(256 * (1 - passes) / passes**2 + 9.64 / passes)


def test_another_users_table_of_rates(tmp_path):
    (tmp_path / "заявка.yaml").write_text(MODEL, encoding="utf-8")
    (tmp_path / "дуги.csv").write_bytes(TABLE.replace("\n", "\r\n").encode("cp1251"))
    numbers = recorded(THEME, model=tmp_path / "заявка.yaml", deadline=4)
    assert numbers["outcomes"]["так"] == approx({"probability": 0.75, "mean": 3, "variance": 5})
    assert numbers["on_time"] == approx((1 - math.exp(-2)) ** 2, abs=1e-6)


@pytest.mark.browser
def test_the_sliders_move_the_drawings(lab):
    page = lab.run(THEME)
    for slider in ("Step", "Minutes of entry", "reject"):
        page.move_slider(slider)
