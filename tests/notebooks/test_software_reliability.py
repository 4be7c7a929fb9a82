import math

import pytest
import xlsxwriter
from support.notebooks import recorded

import relkit

pytestmark = pytest.mark.notebook
THEME = "software-reliability"


def test_system_1_with_the_lesson_and_a_target():
    numbers = recorded(THEME, lesson=True, target_intensity="1/5000")
    lesson, a, b = numbers["lesson"], 142.880914, 3.42037841e-05  # SFRAT's estimates
    published = {"N": 141.902891867, "phi": 3.49665159665e-05, "plain N": 141.902891867}
    published |= {"a": a, "b": b}
    assert {key: lesson[key] for key in published} == pytest.approx(published)
    assert lesson["further"] == pytest.approx(math.log(5000 * a * b) / b - 88682, abs=0.1)
    system_1 = relkit.load("example:musa-system-1.csv")  # the plain Python must agree with relkit
    assert lesson["laplace"] == pytest.approx(system_1.trend().laplace)
    assert round(lesson["laplace"], 2) == -9.11
    geometric = system_1.fit("geometric")
    assert lesson["k"] == pytest.approx(geometric.parameters["k"], abs=1e-5)
    wait = geometric.release(intensity=1 / 5000).further_time.value
    assert wait < lesson["further geometric"] < wait + 5000  # whole fixes add less than one wait
    assert lesson["beta"] == pytest.approx(system_1.fit("crow-amsaa").parameters["beta"])
    score = system_1.prequential(["crow-amsaa"]).scores["crow-amsaa"]
    assert lesson["prequential"] == pytest.approx(score.log_likelihood)
    assert lesson["useful"] == pytest.approx(39.7786 / 40.25525, rel=1e-5)
    # A third check is in time for the corruptions in the last 4.4 s of a stretch of 40 s.
    assert lesson["too long"] == pytest.approx(0.11 * 0.1**3 + 0.89 * 0.1**2, rel=1e-3)
    assert lesson["price"] == 2 * 5000 + 2000
    first, k = 0.0108216539814, 0.976736162993
    assert numbers["fits"]["geometric"]["parameters"] == pytest.approx({"D": first, "k": k})
    further = numbers["outlook"]["release"]["further_time"]["value"]
    assert further == pytest.approx((5000 - 1 / (first * k**136)) / -math.log(k))


def test_another_users_workbook_without_growth(tmp_path):
    path = tmp_path / "журнал відмов.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, column in {"стара": [1, 2, 4, 50], "нова": [10, 9, 8, 7, 6, 5]}.items():
            book.add_worksheet(name).write_column(0, 0, ["Інтервал", *column])
    numbers = recorded(THEME, model=path, sheet="нова")
    assert numbers["fits"]["crow-amsaa"]["parameters"]["beta"] == pytest.approx(1.83194274)
    assert numbers["fits"]["goel-okumoto"]["status"] == "no-finite-estimate"
    assert numbers["outlook"]["summary"][0].startswith("The data support no forecast")


def test_dated_counts_and_the_cheapest_release(tmp_path):
    (tmp_path / "weeks.csv").write_text("date;count\n15.03.2026;64\n22.03.2026;32\n29.03.2026;16\n")
    path = tmp_path / "weeks.yaml"
    path.write_text("kind: failures\ndata: weeks.csv\nmodels: [goel-okumoto]\n")
    b = math.log(2) / 7  # 128 faults, halved each week; 4 are left after two more
    numbers = recorded(THEME, model=path, costs={"testing": 4 * b * 90, "fix": 10, "field": 100})
    assert numbers["outlook"]["faults_left"]["value"] == pytest.approx(16)
    assert numbers["outlook"]["release"]["further_time"]["value"] == pytest.approx(14)
    assert numbers["outlook"]["release"]["date"]["value"][:10] in ("2026-04-11", "2026-04-12")


def test_seeding():
    numbers = recorded(THEME, "example:seeded-review.yaml", planted_found=25, confidence=0.9)
    assert (numbers["real"]["value"], numbers["to_plant"]) == (34, 9 * 35)
    assert numbers["claim_confidence"] == pytest.approx(25 / 60)


def test_checking():
    perfect = {"detect": 1, "false_alarm": 0, "recovery_success": 1}
    numbers = recorded(THEME, "example:self-checking-controller.yaml", inputs=perfect)
    p = 1 - math.exp(-60 / 3600)
    assert numbers["shares"]["useful"] == pytest.approx(3600 * p / (60.2 + 5 * p))


@pytest.mark.browser
def test_the_sliders_move_the_charts(lab):
    page = lab.run(THEME)
    for label in (
        "Failures known",
        "Target time to failure, seconds",
        "Work between checks, seconds",
    ):
        page.move_slider(label)
