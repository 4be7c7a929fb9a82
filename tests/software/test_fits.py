import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.growth import TRUTHS, from_many_starts, log_likelihood

import relkit
from relkit import ModelError
from relkit.software import Failures
from relkit.software.growth.models import MODELS

SYSTEM_1 = relkit.load("example:musa-system-1.csv")
DAILY = relkit.load("example:musa-system-4-daily.csv")
UNCHECKED = ["schick-wolverton", "weibull", "inflection-s", "weibull-growth", "littlewood-verrall"]


def in_unit(log, unit):
    record = log.record
    if record.counts is None:
        return Failures(record.widths / unit, end=record.end / unit)
    return Failures(ends=record.ends / unit, counts=record.counts)


def test_every_model_has_a_reference():
    assert set(MODELS) == set(TRUTHS)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [  # as SFRAT publishes them
        ("jelinski-moranda", {"N": 141.902891867447, "phi": 3.49665159664521e-05}),
        ("goel-okumoto", {"a": 142.880914316195, "b": 3.42037840642496e-05}),
        ("geometric", {"D": 0.0106303732494466, "k": 0.977114771748347}),
    ],
)
def test_published_estimates_for_system_1(model, parameters):
    assert dict(SYSTEM_1.fit(model).parameters) == pytest.approx(parameters, rel=1e-9)


def test_crow_amsaa_has_a_closed_form():
    times = SYSTEM_1.record.ends
    beta = len(times) / np.log(times[-1] / times).sum()
    expected = {"lambda": len(times) / times[-1] ** beta, "beta": beta}
    assert dict(SYSTEM_1.fit("crow-amsaa").parameters) == pytest.approx(expected, rel=1e-9)


LOGS = {
    "system 1 with its tail": SYSTEM_1.with_parameters(end=91208),
    "daily counts": DAILY,
    "failures at time 0": Failures([0, 0, 3, 7, 0, 12, 25, 40, 31, 90], end=250),
    "unequal and empty periods": Failures(
        ends=[1, 1.5, 4, 5, 9, 10, 17], counts=[0, 4, 19, 0, 11, 1, 2], end=20
    ),
    "an S": Failures(times=[9, 14, 16, 19, 20, 21, 23, 24, 26, 29, 33, 41], end=50),
}


@pytest.mark.parametrize("name", LOGS)
def test_likelihoods_are_the_textbook_ones_and_so_comparable(name):
    log = LOGS[name]
    for fit in log.evaluate().ranked:
        expected = log_likelihood(fit.model, list(fit.parameters.values()), log)
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-8), fit.model
        assert fit.aic == pytest.approx(2 * len(fit.parameters) - 2 * expected)
        assert fit.bic == pytest.approx(math.log(log.record.n) * len(fit.parameters) - 2 * expected)


@pytest.mark.parametrize("model", UNCHECKED)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_general_optimiser_from_many_starts_finds_the_same_maximum(model, seed):
    log = Failures.simulate(model, TRUTHS[model], end=100, seed=seed) if seed else SYSTEM_1
    log = in_unit(log, log.record.end)
    theirs = from_many_starts(model, log, starts=5)
    assert theirs - 1e-8 <= log.fit(model).log_likelihood <= theirs + 1e-4


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].suits_counts])
def test_the_same_for_counts(model):
    log = in_unit(LOGS["unequal and empty periods"], 20)
    theirs = from_many_starts(model, log, starts=4)
    assert theirs - 1e-8 <= log.fit(model).log_likelihood <= theirs + 1e-4


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("unit", [1e-9, 1 / 3600, 1e9])
def test_the_unit_of_time_changes_nothing_but_the_units(name, unit):
    log = LOGS[name]
    other = in_unit(log, unit)
    shift = log.record.n * math.log(unit) if log.record.counts is None else 0
    for model, fit in log.evaluate().fits.items():
        moved = other.fit(model)
        assert moved.status == fit.status, model
        if fit.has_estimate:
            assert moved.log_likelihood == pytest.approx(fit.log_likelihood + shift, abs=1e-8)
            times = log.record.end * np.array([0.1, 1, 3])
            assert moved.curve(times / unit) == pytest.approx(fit.curve(times), 1e-8, nan_ok=True)


@pytest.mark.parametrize("gap", [1e-1, 1e-3, 1e-5, 2.0**-20])
def test_maxima_very_near_no_growth(gap):
    """Five-unit intervals have growth by Goel-Okumoto once T > 35, by Jelinski-Moranda T > 30."""
    extended = np.finfo(np.longdouble).eps < 1e-18
    tolerance = 1e-7 if extended or gap > 1e-4 else 1e-4
    with mpmath.workdps(60):
        end = mpmath.mpf(35 + gap)
        u = mpmath.findroot(lambda u: 1 / u - 1 / mpmath.expm1(u) - 17.5 / end, gap / 6)
        found = Failures([5] * 6, end=35 + gap).fit("goel-okumoto").parameters
        assert found["a"] == pytest.approx(float(-6 / mpmath.expm1(-u)), rel=tolerance)
        end = mpmath.mpf(30 + gap)

        def score(v):
            exposure = 105 + (1 / v - 6) * end
            return (sum(1 / (1 / v - i) for i in range(6)) - 6 * end / exposure) / v**2

        found = Failures([5] * 6, end=30 + gap).fit("jelinski-moranda").parameters
        assert found["N"] == pytest.approx(
            float(1 / mpmath.findroot(score, gap / 25, tol=1e-40)), rel=tolerance
        )


@settings(max_examples=60)
@given(st.lists(st.integers(0, 30), min_size=3, max_size=9), st.integers(0, 40))
def test_an_estimate_exists_exactly_when_theory_says(intervals, tail):
    intervals[0] += 1
    times, n = np.cumsum(intervals), len(intervals)
    total, end = times.sum(), times[-1] + tail
    log = Failures(np.array(intervals) / 7, end=end / 7)
    assert log.fit("goel-okumoto").has_estimate == (2 * total < n * end)
    assert log.fit("delayed-s").has_estimate == (3 * total < 2 * n * end)
    assert log.fit("jelinski-moranda").has_estimate == (2 * total < (n + 1) * end)
    assert all(fit.status != "failed" for fit in log.evaluate().fits.values())


def test_no_estimate_is_an_answer_with_reason_and_advice():
    result = Failures([10, 9, 8, 7, 6, 5]).evaluate()
    found = result.to_dict()["fits"]["goel-okumoto"]
    assert (found["parameters"], found["log_likelihood"], found["aic"]) == (None, None, None)
    assert "no growth yet" in found["reason"] and "Keep testing" in found["advice"]
    assert result.fits["geometric"].parameters["k"] > 1
    with pytest.raises(ModelError, match="no growth yet"):
        result.fits["goel-okumoto"].forecast()


@pytest.mark.parametrize(
    ("log", "model", "status", "reason"),
    [
        (Failures([5] * 6), "weibull", "no-finite-estimate", "never stops rising"),
        (Failures([5] * 6), "littlewood-verrall", "no-finite-estimate", "exponential"),
        (Failures([10, 9, 8, 7, 6, 5]), "weibull-growth", "no-finite-estimate", "level off"),
        (Failures([64, 8, 4, 2, 1, 1]), "inflection-s", "no-finite-estimate", "still rising"),
        (
            Failures([0, 3, 7, 12, 25, 40]),
            "littlewood-verrall",
            "no-finite-estimate",
            "zero interv",
        ),
        (SYSTEM_1, "inflection-s", "boundary", "Goel-Okumoto"),
        (Failures([1, 2, 4, 50], end=1e12), "schick-wolverton", "boundary", "no fault left"),
        (Failures([4, 0, 0]), "crow-amsaa", "no-finite-estimate", "never stops rising"),
        (Failures([0, 0, 0], end=9), "goel-okumoto", "no-finite-estimate", "very start"),
        (Failures(ends=[1, 2, 3], counts=[7, 0, 0]), "crow-amsaa", "no-finite-estimate", "start"),
        (Failures(ends=[1, 2, 3], counts=[9, 1, 0]), "inflection-s", "no-finite-estimate", "never"),
        (Failures(ends=[1, 2], counts=[9, 1]), "weibull-growth", "no-finite-estimate", "periods"),
    ],
)
def test_a_supremum_at_a_limit_is_named(log, model, status, reason):
    fit = log.fit(model)
    assert fit.status == status and reason in fit.reason


def test_one_failure_does_not_stop_the_others(monkeypatch):
    monkeypatch.setattr(MODELS["geometric"], "level", lambda self, i: 1 / 0)
    fits = Failures([1, 2, 4, 50, 400]).evaluate().fits
    assert (fits["geometric"].status, fits["goel-okumoto"].status) == ("failed", "ok")


def test_the_resolution_touches_only_singular_models():
    fine, coarse = (Failures([3, 0, 7, 12, 0, 25, 40], resolution=delta) for delta in (0.1, None))
    assert coarse.record.resolution == 3
    for model, fit in fine.evaluate().fits.items():
        told = "resolution" in "".join(fit.notes)
        assert told == (fit.log_likelihood != coarse.fit(model).log_likelihood), model
        assert told == (model in ("weibull", "schick-wolverton"))


@pytest.mark.parametrize("log", [SYSTEM_1, DAILY, Failures([1, 2, 4, 50, 400])])
def test_the_best_whole_number_of_faults(log):
    from scipy.optimize import minimize_scalar

    def best(total):
        def loss(log_phi):
            return -log_likelihood("jelinski-moranda", (total, math.exp(log_phi)), log)

        return -minimize_scalar(loss, bounds=(-14, 0), options={"xatol": 1e-9}).fun

    expected = max(range(log.record.n, log.record.n + 25), key=best)
    whole = log.fit("jelinski-moranda").whole
    assert (whole["N"], whole["log_likelihood"]) == (expected, pytest.approx(best(expected)))


@pytest.mark.parametrize("model", MODELS)
def test_simulated_data_give_back_their_parameters(model):
    fit = Failures.simulate(model, TRUTHS[model], end=100, seed=3).fit(model)
    for name, found in fit.intervals(confidence=0.999).items():
        assert found.low < TRUTHS[model][name] < found.high < math.inf


def test_simulation_by_count_and_by_period():
    truth = {"a": 20_000, "b": 0.5}
    counted = Failures.simulate("goel-okumoto", truth, ends=[1, 2, 4], seed=1)
    means = -np.diff(20_000 * np.exp(-0.5 * np.array([0, 1, 2, 4])))
    assert (np.abs(np.array(counted.counts) - means) < 4 * np.sqrt(means)).all()
    drawn = [Failures.simulate("geometric", TRUTHS["geometric"], failures=9, seed=4) for _ in "ab"]
    assert drawn[0] == drawn[1] and drawn[0].record.n == 9
    with pytest.raises(ModelError, match="ran out after 49"):
        Failures.simulate("jelinski-moranda", {"N": 49, "phi": 1}, failures=50)
    with pytest.raises(ModelError, match="over a million"):
        Failures.simulate("crow-amsaa", {"lambda": 1e9, "beta": 1}, end=5)


def test_the_ks_distance_is_that_of_scipy():
    from scipy.stats import kstest

    log = LOGS["system 1 with its tail"]
    b = log.fit("goel-okumoto").parameters["b"]
    expected = kstest(log.record.ends, lambda t: np.expm1(-b * t) / np.expm1(-b * 91208))
    assert log.fit("goel-okumoto").ks_distance == pytest.approx(expected.statistic)


def test_results_survive_pickling():
    result = DAILY.evaluate()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert pickle.loads(pickle.dumps(DAILY)) == DAILY
