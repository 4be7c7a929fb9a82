import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import optimize, stats
from support.growth import CURVES, HAZARDS, TRUTHS, log_likelihood

import relkit
from relkit import ModelError
from relkit.software import Failures, plan_testing
from relkit.software.growth.models import MODELS

LOG = relkit.load("example:musa-system-1.yaml")
END, N, TAIL = 91208, 136, 2526
DROP = stats.chi2.ppf(0.95, 1) / 2


def drop_at(fit, values, start):
    """How far the log-likelihood falls when only the free numbers of `values` may move."""

    def loss(point):
        return -np.nan_to_num(log_likelihood(fit.model, values(*np.exp(point)), LOG), nan=-1e300)

    options = {"xatol": 1e-8, "fatol": 1e-10}
    found = optimize.minimize(loss, np.log(start), method="Nelder-Mead", options=options)
    return fit.log_likelihood + found.fun


def test_limits_lie_where_the_profile_has_fallen_by_half_of_chi_squared():
    fit = LOG.fit("goel-okumoto")
    forecast = fit.forecast()
    for side in ("low", "high"):
        a = getattr(fit.intervals()["a"], side)
        left, rate = getattr(forecast.faults_left, side), getattr(forecast.intensity, side)
        held = (
            lambda b, a=a: (a, b),
            lambda b, left=left: (left * math.exp(b * END), b),
            lambda b, rate=rate: (rate * math.exp(b * END) / b, b),
        )
        assert [drop_at(fit, each, [3e-5]) for each in held] == pytest.approx([DROP] * 3, rel=1e-3)


def test_the_same_with_three_parameters():
    fit = LOG.fit("weibull-growth")
    found = fit.intervals()
    for side in ("low", "high"):
        a, c = getattr(found["a"], side), getattr(found["c"], side)
        assert drop_at(fit, lambda b, c, a=a: (a, b, c), [6e-4, 0.7]) == pytest.approx(DROP, 0.02)
        assert drop_at(fit, lambda a, b, c=c: (a, b, c), [160, 6e-4]) == pytest.approx(DROP, 0.02)


def test_intervals_are_open_where_the_data_set_no_bound():
    fit = Failures([4, 9, 3, 8, 12, 6, 15, 9], end=80).fit("goel-okumoto")
    forecast = fit.forecast()
    assert 0 < forecast.faults_left.low < forecast.faults_left.value < math.inf
    assert forecast.faults_left.high == forecast.time_to_find_all.high == math.inf
    assert fit.intervals()["b"].low == 0 and forecast.intensity.high < 1
    assert forecast.to_dict()["faults_left"]["high"] is None
    assert "no upper limit" in " ".join(fit.release(intensity=0.01).summary())


@pytest.mark.parametrize("model", MODELS)
def test_intervals_cover_the_truth_about_as_often_as_they_claim(model):
    runs, truth = 40 if len(TRUTHS[model]) == 3 else 120, TRUTHS[model]
    covered = []
    for seed in range(runs):
        fit = Failures.simulate(model, truth, end=100, seed=seed).fit(model)
        if fit.has_estimate:
            covered.append(
                [x.low <= truth[key] <= x.high for key, x in fit.intervals(confidence=0.8).items()]
            )
    assert np.abs(np.mean(covered, axis=0) - 0.8).max() < 3 * math.sqrt(0.16 / runs)


@pytest.mark.parametrize("model", CURVES)
def test_forecasts_of_a_mean_curve(model):
    fit = LOG.fit(model)
    mean, rate = (lambda t, f=f: f(t, *fit.parameters.values()) for f in CURVES[model])
    forecast = fit.forecast(1000)
    assert forecast.intensity.value == pytest.approx(rate(END))
    assert forecast.mean_time_to_failure.value == pytest.approx(1 / rate(END))
    assert forecast.reliability.value == pytest.approx(math.exp(mean(END) - mean(END + 1000)))
    for count, wait in enumerate(forecast.next_failures, 1):
        ahead = mean(END + min(wait.value, 1e9)) - mean(END)
        chance = stats.poisson.sf(count - 1, ahead)
        assert chance < 0.5 if wait.value == math.inf else chance == pytest.approx(0.5)
    if "a" in fit.parameters:
        a = fit.parameters["a"]
        assert forecast.faults_left.value == pytest.approx(a - N)
        assert math.exp(mean(END + forecast.time_to_find_all.value) - a) == pytest.approx(0.95)
    else:
        assert forecast.faults_left.value == math.inf
    assert rate(fit.release(intensity=1e-5).time.value) == pytest.approx(1e-5)
    time = fit.release(reliability=0.99, mission=500).time.value
    assert math.exp(mean(time) - mean(time + 500)) == pytest.approx(0.99)


@pytest.mark.parametrize("model", HAZARDS)
def test_forecasts_of_a_hazard_model_match_a_simulation(model):
    log = Failures.simulate(model, TRUTHS[model], end=60, seed=2)
    fit, n, tail = log.fit(model), log.record.n, log.record.tail
    values, grid = fit.parameters.values(), np.append(0, np.geomspace(1e-5, 1e3, 3000))
    generator = np.random.default_rng(0)
    spans, now = [], 0
    for k in range(1, 400):
        age = tail * (k == 1)
        risk = HAZARDS[model][0](n + k, age + grid, *values)
        draws = risk[0] + generator.exponential(size=8000)
        if risk[-1] <= 0:
            break
        now = now + np.interp(draws, risk, grid)
        spans.append(now)
    forecast = fit.forecast(0.2)
    medians = [each.value for each in forecast.next_failures]
    assert medians == pytest.approx(np.median(spans[:3], axis=1), rel=0.05)
    assert forecast.reliability.value == pytest.approx((spans[0] > 0.2).mean(), abs=0.02)
    ahead = (np.array(spans) < 25).sum(axis=0).mean()
    assert fit.failures_ahead([25]).value[0] == pytest.approx(ahead, rel=0.03)
    if model == "schick-wolverton":
        cleared = np.quantile(spans[-1], 0.95)
        assert forecast.time_to_find_all.value == pytest.approx(cleared, rel=0.02)


def test_jelinski_moranda_in_closed_form():
    fit = LOG.fit("jelinski-moranda")
    left, phi = fit.parameters["N"] - N, fit.parameters["phi"]
    forecast = fit.forecast(probability=0.9)
    assert forecast.faults_left.value == pytest.approx(left)
    assert (1 - math.exp(-phi * forecast.time_to_find_all.value)) ** left == pytest.approx(0.9)
    third = -math.log1p(-stats.beta.median(3, left - 2)) / phi
    assert forecast.next_failures[2].value == pytest.approx(third, rel=0.01)
    release = fit.release(intensity=phi)
    assert release.further_time.value == pytest.approx(math.log(left) / phi)
    assert release.further_failures.value == pytest.approx(left - 1)


def test_a_program_with_no_fault_left():
    fit = Failures([1, 2, 4, 50, 400]).fit("jelinski-moranda")
    forecast = fit.forecast(100)
    assert (forecast.faults_left.value, forecast.reliability.value) == (0, 1)
    assert forecast.time_to_find_all.value == 0 < forecast.faults_left.high
    assert forecast.next_failures[0].value == math.inf
    assert fit.release(intensity=1e-6).further_time.value == 0


def test_least_cost_is_okumoto_and_goels_time():
    a, b = LOG.fit("goel-okumoto").parameters.values()
    costs = {"testing": 0.01, "fix": 50, "field": 2000}
    expected = math.log(a * b * 1950 / 0.01) / b
    assert LOG.fit("goel-okumoto").release(costs=costs).time.value == pytest.approx(expected)
    assert LOG.fit("goel-okumoto").release(costs={**costs, "testing": 9}).further_time.value == 0
    with pytest.raises(ModelError, match="add life"):
        LOG.fit("musa-okumoto").release(costs=costs)


def test_least_cost_with_a_service_life_is_the_least():
    fit = LOG.fit("musa-okumoto")

    def cost(time):
        found, later = (
            CURVES[fit.model][0](t, *fit.parameters.values()) for t in (time, time + 5e5)
        )
        return 0.1 * time + 50 * found + 2000 * (later - found)

    expected = optimize.minimize_scalar(cost, bounds=(END, 1e7)).x
    found = fit.release(costs={"testing": 0.1, "fix": 50, "field": 2000, "life": 5e5})
    assert found.time.value == pytest.approx(expected, rel=1e-5)


def test_a_low_but_rising_intensity_does_not_meet_a_target():
    fit = Failures(times=[20, 35, 45, 53, 60, 66, 72, 77], end=82).fit("delayed-s")
    a, b = fit.parameters.values()
    target = (fit.forecast().intensity.value + a * b / math.e) / 2
    assert fit.release(intensity=target).time.value > 1 / b > 82
    assert Failures([10, 9, 8, 7]).fit("crow-amsaa").release(intensity=9).time.value == math.inf


def test_a_log_with_dates_gets_a_release_date():
    start = datetime(2026, 1, 5)
    days = np.cumsum([1, 1, 2, 1, 3, 2, 5, 4, 8, 7, 12, 15, 22])
    dated = Failures(dates=[start + timedelta(int(day)) for day in days], start=start)
    release = dated.outlook(intensity=0.02).release
    time = Failures(times=days).outlook(intensity=0.02).release.time.value
    assert release.dates["value"] == start + timedelta(time)
    assert f"{release.dates['value']:%b %Y}" in release.summary()[0]
    assert release.to_dict()["date"]["value"].startswith(f"{release.dates['value']:%Y-%m-%d}")


def test_the_outlook_opens_with_what_to_do():
    outlook = LOG.outlook(intensity=1 / 5000)
    first, k = outlook.fit.parameters.values()
    expected = (5000 - 1 / (first * k**N)) / -math.log(k)
    assert outlook.release.further_time.value == pytest.approx(expected)
    assert outlook.summary()[0].startswith("Test for about 116\u202f000 seconds more")


@pytest.mark.parametrize(
    "log",
    [
        relkit.load("example:musa-ss2.csv"),
        Failures([5] * 6),
        Failures(np.arange(40, 0, -1)),
        Failures(ends=range(1, 13), counts=[90, 60, 30, 9, 4, 2, 1, 2, 15, 30, 45, 60]),
        Failures([0, 0, 0], end=5),
    ],
)
def test_the_outlook_says_when_there_is_none(log):
    outlook = log.outlook()
    assert not outlook.supported and outlook.to_dict()["release"] is None
    assert outlook.summary()[0].startswith("The data support no forecast")


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "give one goal"),
        ({"intensity": -1}, "intensity: -1 is out of range"),
        ({"reliability": 0.9}, "give the mission"),
        ({"reliability": 95, "mission": 1}, "between 0 and 1"),
        ({"costs": {"testing": 1, "feild": 2}}, "did you mean 'field'"),
        ({"intensity": 1, "confidence": 1}, "confidence"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(ModelError, match=message):
        LOG.fit("goel-okumoto").release(**question)


def test_a_plan_agrees_with_the_exponential_model():
    plan = plan_testing(300, 2, 50, present=5, size=20)
    mean, rate = (lambda t, f=f: f(t, 300, 1 / 600) for f in CURVES["goel-okumoto"])
    now, then = (optimize.brentq(lambda t, x=x: rate(t) - 1 / x, 0, 1e5) for x in (5, 50))
    assert (plan.testing, plan.fixes) == pytest.approx((then - now, mean(then) - mean(now)))
    assert plan.mean_time_after(plan.testing) == pytest.approx(50)
    assert plan.to_dict()["faults_left_per_size"] == pytest.approx((300 - mean(then)) / 20)
    assert plan_testing(300, 2, 1).testing == plan_testing(300, 2, 1).fixes == 0


def test_approximate_forecasts_say_so():
    def notes(model):
        fit = LOG.fit(model)
        return " ".join([*fit.forecast().notes, *fit.release(intensity=1e-4).notes])

    assert notes("goel-okumoto") == ""
    assert "too narrow" in notes("weibull-growth")
    assert "about 2%" in notes("geometric") and "a failure or two" in notes("geometric")


def test_a_program_that_has_long_stopped_failing_needs_no_more_testing():
    outlook = Failures(range(1, 26), end=5000, models=["goel-okumoto"]).outlook()
    assert outlook.release.further_time.high == 0
    assert "twice the length of the log" in outlook.advice[-1]
    assert "faults left at about 0." in outlook.grounds[-1]


def test_a_count_that_is_only_rough_says_so():
    log = Failures([3, 5, 4, 9, 12, 10, 21, 30])
    assert "a failure or two" in " ".join(log.fit("weibull").summary())
    assert "a failure or two" not in " ".join(log.fit("goel-okumoto").summary())


def test_intervals_without_a_mean_still_give_a_reliability_and_a_count():
    fit = Failures([1, 2, 4, 50, 400, 3, 9000, 20, 1e5], end=2e5).fit("littlewood-verrall")
    alpha, beta0, beta1 = fit.parameters.values()
    psi = beta0 + beta1 * np.arange(10, 110)
    psi[0] += fit.record.tail
    forecast = fit.forecast(5e4)
    assert alpha < 1 and forecast.mean_time_to_failure.value == math.inf
    assert forecast.reliability.value == pytest.approx((psi[0] / (psi[0] + 5e4)) ** alpha)
    assert forecast.reliability.low < forecast.reliability.value < forecast.reliability.high
    times = (psi * np.random.default_rng(1).pareto(alpha, (20_000, 100))).cumsum(axis=1)
    counted = (times < 2e5).sum(axis=1).mean()
    assert fit.failures_ahead([2e5]).value[0] == pytest.approx(counted, rel=0.1)
    assert fit.faults_left().value == math.inf
    assert fit.release(reliability=0.5, mission=1).further_time.value == 0
    assert "cannot plan" in fit.release(reliability=0.999, mission=1e5).summary()[0]


def test_the_best_model_that_counts_faults_may_see_none_left():
    outlook = Failures([3, 0, 7, 12, 0, 25, 40]).outlook()
    counting = [fit for fit in outlook.comparison.ranked if fit.counts_faults]
    assert outlook.faults_left_by == counting[0].model == "jelinski-moranda"
    assert outlook.faults_left.value == 0 < outlook.faults_left.high
    assert "jelinski-moranda, sees none left, but the data allow 0 to" in outlook.grounds[-1]
