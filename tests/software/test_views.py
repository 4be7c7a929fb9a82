import json

import pytest

import relkit
from relkit.software import Failures, RuntimeChecking, Seeding, plan_testing
from relkit.view import software as view
from relkit.view.blocks import CHART_TYPE, bundles

SECTIONS = (view.overview, view.growth, view.fits, view.hindsight, view.track_record, view.release)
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
