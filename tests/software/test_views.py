import json
import math

import pytest

import relkit
from relkit.software import Failures, RuntimeChecking, Seeding, plan_testing
from relkit.view import software as view
from relkit.view.blocks import CHART_TYPE, bundles

SECTIONS = (
    view.first_page,
    view.overview,
    view.growth,
    view.fits,
    view.hindsight,
    view.track_record,
    view.release,
)
LOG = relkit.load("example:templates/failures.yaml")
MODELS = {
    "dated": LOG,
    "counts": relkit.load("example:musa-system-4-daily.csv"),
    "no growth": Failures([10, 9, 8, 7, 6, 5]),
    "three failures": Failures([1, 2, 40]),
    "all at once": Failures([0, 0, 0], end=5),
    "one period": Failures(ends=[3], counts=[9]),
    "no fault left": Failures([1, 2, 4, 50, 400], end=9000, models=["jelinski-moranda"]),
    "no planted find": Seeding(5, 0, 0),
    "never recovers": RuntimeChecking(
        corruption_rate=1, check_time=1, recovery_time=1, interval=2, detect=0, threshold=9
    ),
}


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # those come from other tests
@pytest.mark.parametrize("name", MODELS)
def test_any_model_gets_a_clean_page(name):
    shown = bundles([section(MODELS[name]) for section in SECTIONS])
    charts = [each[CHART_TYPE]["layout"] for each in shown if CHART_TYPE in each]
    assert charts and all(chart["xaxis"]["title"]["text"] for chart in charts)
    assert not {"nan", "inf", "None"} & set(" ".join(each["text/plain"] for each in shown).split())


def test_every_model_and_result_has_a_picture():
    fit, outlook = LOG.fit("geometric"), LOG.outlook()
    others = [relkit.load(f"example:templates/{kind}.yaml") for kind in ("seeding", "checking")]
    subjects = [LOG, LOG.evaluate(), LOG.trend(), LOG.hold_out(), LOG.prequential(), fit, outlook]
    subjects += [outlook.forecast, outlook.release, plan_testing(100, 1, 9), *others]
    subjects += [model.evaluate() for model in others]
    assert all(relkit.plot(subject).layout.title.text for subject in subjects)


def test_a_dated_log_is_drawn_on_the_calendar():
    assert relkit.plot(LOG.outlook()).data[0].x[0].startswith("2026-03-02")


def test_a_users_unit_stays_text():
    log = Failures(LOG.intervals, unit="<b>$x$</b>")
    for each in bundles([section(log) for section in SECTIONS]):
        assert "<b>" not in json.dumps(each.get(CHART_TYPE) or each["text/html"])


def test_each_of_eleven_growth_models_has_its_own_marker():
    chart = relkit.plot(relkit.load("example:musa-system-1.yaml").hold_out())
    symbols = [each.marker.symbol for each in chart.data if each.marker.symbol]
    assert len(symbols) == len(set(symbols)) == 11
    rivals = ("goel-okumoto", "musa-okumoto", "geometric", "crow-amsaa", "littlewood-verrall")
    assert len({each.line.color for each in chart.data if each.name in rivals}) == len(rivals)


def test_the_first_page_plans_for_the_faults_that_are_required():
    """128 faults are halved each week. 16 are left, so 2 are left after three more."""
    log = Failures(
        ends=[1, 2, 3],
        counts=[64, 32, 16],
        unit="weeks",
        models=["goel-okumoto"],
        require="faults_left <= 2",
    )
    text = " ".join(each["text/plain"] for each in bundles(view.first_page(log)))
    assert "What would do Test for about 3 weeks more to reach the goal of at most 2 faults" in text
    assert "No goal was given" not in text
    figures, _chart = view.overview(log, verdict=False)
    assert figures.figures["Further testing"] == "3 weeks"
    stricter = log.outlook(intensity=math.log(2) / 2)  # half a fault is left
    assert stricter.advice[0].startswith("Test for about 5 weeks more")


def test_a_seeding_verdict_within_its_interval_is_in_doubt():
    def verdict(most):
        return Seeding(25, 20, 34, require=f"left.value <= {most}").evaluate().requirements[0]

    assert "in doubt" in verdict(10).sentence
    assert "in doubt" not in verdict(100).sentence
