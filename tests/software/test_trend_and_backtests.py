import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats
from support.growth import CURVES, HAZARDS

import relkit
from relkit import ModelError
from relkit.software import Failures

LOG = relkit.load("example:musa-system-2.csv")
DAILY = relkit.load("example:musa-system-4-daily.csv")


def test_laplace_by_hand():
    stopped = Failures(times=[1, 3, 6, 20]).trend()
    assert stopped.laplace == pytest.approx((10 / 3 - 10) / (20 / 6))
    assert stopped.running_laplace[2] == pytest.approx((2 - 3) / (6 / math.sqrt(24)))
    assert stopped.running_mean == pytest.approx([1, 1.5, 2, 5])
    timed = Failures(times=[1, 3, 6], end=20).trend()
    assert timed.laplace == pytest.approx(stopped.laplace)
    assert timed.p_value == pytest.approx(2 * stats.norm.cdf(-2))


def test_laplace_for_equal_periods_is_kanouns():
    counts, k = np.array(DAILY.counts), 72
    offset = np.arange(k) @ counts - (k - 1) / 2 * counts.sum()
    assert DAILY.trend().laplace == pytest.approx(offset / math.sqrt((k**2 - 1) / 12 * 53))


def test_laplace_for_unequal_periods_is_standard_at_a_constant_rate():
    ends, generator = np.array([1, 2, 10, 11, 30]), np.random.default_rng(1)
    draws = generator.poisson(3 * np.diff(ends, prepend=0), (1000, 5))
    trends = [Failures(ends=ends, counts=counts).trend() for counts in draws]
    values = [trend.laplace for trend in trends]
    assert (np.mean(values), np.std(values)) == pytest.approx((0, 1), abs=0.1)
    assert np.mean([trend.shows_growth for trend in trends]) < 0.05


def test_growth_after_a_slow_start_is_seen():
    log = Failures(ends=range(1, 11), counts=[0, 1, 3, 8, 20, 30, 22, 9, 3, 1])
    assert log.trend().verdict == "late growth" and log.outlook().supported


@pytest.mark.parametrize("model", ["geometric", "musa-okumoto", "jelinski-moranda"])
def test_prequential_likelihood_sums_the_densities_of_refits(model):
    x, total, chances = np.array(LOG.intervals[:40]), 0, []
    for i in range(25, 40):
        values = Failures(x[:i]).fit(model).parameters.values()
        if model in HAZARDS:
            risk, rate = (f(i + 1, x[i], *values) for f in HAZARDS[model])
        else:
            mean, intensity = CURVES[model]
            now = x[:i].sum()
            risk, rate = (
                mean(now + x[i], *values) - mean(now, *values),
                intensity(now + x[i], *values),
            )
        total += (math.log(rate) if rate else -math.inf) - risk
        chances.append(1 - math.exp(-risk))
    score = Failures(x).prequential([model], first=25).scores[model]
    assert score.log_likelihood == pytest.approx(total)
    assert score.u == pytest.approx(chances)
    assert score.u_distance == pytest.approx(stats.kstest(chances, "uniform").statistic)


def test_prequential_for_counts():
    counts = [12, 9, 10, 6, 7, 3, 4]
    earlier = Failures(ends=range(1, 7), counts=counts[:6])
    scores = Failures(ends=range(1, 8), counts=counts).prequential(first=6).scores
    place = 1 - (0.5 + 3 * (math.sqrt(5) - 1)) % 1
    a, b = earlier.fit("goel-okumoto").parameters.values()
    law = stats.poisson(a * (math.exp(-6 * b) - math.exp(-7 * b)))
    assert scores["goel-okumoto"].log_likelihood == pytest.approx(law.logpmf(4))
    assert scores["goel-okumoto"].u == pytest.approx([law.sf(4) + place * law.pmf(4)])
    total, phi = earlier.fit("jelinski-moranda").parameters.values()
    left, p = total - 47, 1 - math.exp(-phi)
    chances = [
        math.prod((left - j) / (j + 1) for j in range(k)) * p**k * (1 - p) ** (left - k)
        for k in range(5)
    ]
    assert scores["jelinski-moranda"].log_likelihood == pytest.approx(math.log(chances[4]))
    assert scores["jelinski-moranda"].u == pytest.approx([1 - sum(chances) + place * chances[4]])


def test_a_true_model_is_unbiased_even_on_sparse_counts_and_a_false_one_is_not():
    truth = {"a": 150, "b": 0.01}
    log = Failures.simulate("goel-okumoto", truth, ends=range(1, 301), seed=0)
    assert log.prequential(["goel-okumoto"], refits=20).scores["goel-okumoto"].bias == "none found"
    scores = relkit.load("example:musa-system-1.csv").prequential("delayed-s, weibull").scores
    assert (scores["delayed-s"].bias, scores["weibull"].bias) == ("optimistic", "pessimistic")


def test_a_fit_without_an_estimate_forecasts_by_its_limit():
    score = Failures([9, 8, 7, 6]).prequential(["goel-okumoto"]).scores["goel-okumoto"]
    assert score.without_estimate == 1
    assert score.log_likelihood == pytest.approx(stats.expon(scale=8).logpdf(6))


def test_a_hold_out_sees_only_the_earlier_part():
    held = LOG.hold_out(30)
    earlier = Failures(LOG.intervals[:30])
    assert held.earlier.to_dict() == earlier.evaluate().to_dict()
    a, b = earlier.fit("goel-okumoto").parameters.values()
    misses = a * -np.expm1(-b * LOG.record.ends[30:]) - np.arange(31, 55)
    expected = {
        "forecast": misses[-1] + 24,
        "error": misses[-1],
        "rms_error": np.sqrt(np.mean(misses**2)),
    }
    assert held.errors()["goel-okumoto"] == pytest.approx(expected)


def test_too_little_to_hold_back():
    with pytest.raises(ModelError, match="too short"):
        Failures([1, 2, 3]).hold_out()
    with pytest.raises(ModelError, match="from 3 to 53"):
        LOG.prequential(first=54)


def dated(days, **settings):
    return Failures(dates=[datetime(2026, 1, 1) + timedelta(day) for day in days], **settings)


def test_steady_dated_logs_are_called_growth_as_seldom_as_the_test_promises():
    assert dated(range(0, 70, 7)).trend().laplace == pytest.approx(0, abs=1e-12)
    days = np.random.default_rng(0).exponential(7, (2000, 10)).cumsum(axis=1)
    assert 0.015 < np.mean([dated(each).trend().laplace < -1.96 for each in days]) < 0.035


def test_the_failure_that_starts_the_clock_is_counted_but_not_fitted():
    days = [0, 1, 1, 3, 6, 10, 19, 33, 70, 120]
    log, later = dated(days, end=150), Failures(np.diff(days), end=150, unit="days")
    assert log.evaluate().to_dict() == later.evaluate().to_dict() | {"failures": 10}
    assert log.hold_out().to_dict() == later.hold_out().to_dict()
    assert log.outlook().forecast.to_dict() == later.outlook().forecast.to_dict()
    beta = 9 / np.log(150 / np.array(days[1:])).sum()
    assert log.fit("crow-amsaa").parameters["beta"] == pytest.approx(beta)
    assert "only starts the clock" in log.evaluate().summary()[2]
    assert log.describe().startswith("10 failures in 150 days")
    assert dated(days, start="2025-12-31").trend().record.n == 10
    assert dated([0, 1, 30]).evaluate().to_dict()["failures"] == 3
