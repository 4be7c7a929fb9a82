"""`parallel` against enumeration, integrals and simulation."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from support.processes import ERROR_MODELS, STRUCTURES, random_process

from relkit.process import Check, Delay, Process, Work, parallel, retry

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


def tries(name, again, time, cost, most=None):
    work = Work(name, errors={name: again}, time=time, cost=cost)
    return retry(work, Check(f"check {name}", detect=1), max_cycles=most)


def moments(pairs):
    mean = sum(probability * value for probability, value in pairs)
    return mean, sum(probability * (value - mean) ** 2 for probability, value in pairs)


@pytest.mark.parametrize("join", ["all", "first"])
def test_bounded_loops_with_ties_match_enumeration(join):
    both = parallel(tries("a", 0.6, 0.2, 5, most=3), tries("b", 0.7, 0.3, 1, most=2), join=join)
    model = Process(both >> Delay("after", time=1, cost=100), deadline=1.4)
    first = [(0.4, 1, True), (0.24, 2, True), (0.144, 3, True), (0.216, 3, False)]
    second = [(0.3, 1, True), (0.21, 2, True), (0.49, 2, False)]
    runs = []
    for (p, i, a_done), (q, j, b_done) in itertools.product(first, second):
        if join == "all":
            tenths, done = max(2 * i, 3 * j), a_done and b_done
        else:
            tenths, done = (2 * i, a_done) if 2 * i <= 3 * j else (3 * j, b_done)
        runs.append((p * q, done, tenths / 10 + done, 5 * i + j + 100 * done))
    result = model.evaluate()
    assert result.error_free == pytest.approx(sum(p for p, done, *_ in runs if done), abs=1e-13)
    on_time = sum(p for p, done, time, _ in runs if done and time < 1.41)
    assert result.on_time == pytest.approx(on_time, abs=1e-13)
    for column, resource in ((2, "time"), (3, "cost")):
        found = result.resources[resource]
        exact = moments([(run[0], run[column]) for run in runs])
        assert (found.mean, found.variance) == pytest.approx(exact, rel=1e-11)


def test_the_cost_of_a_race_depends_on_who_wins():
    """Exponential tries at 1 each, against a fixed time: they win if all fit into it."""
    race = parallel(
        tries("a", 0.5, {"exponential": {"mean": 1}}, 1), Work("b", {"b": 1}, time=2), join="first"
    )
    won = [(0.5**n * mpmath.gammainc(n, 0, 2, regularized=True), n) for n in range(1, 60)]
    result = Process(race).evaluate()
    assert result.error_free == pytest.approx(1 - math.exp(-1), abs=1e-8)
    cost = result.by_outcome["ok"]["cost"]
    exact = moments([(float(p) / (1 - math.exp(-1)), n) for p, n in won])
    assert (cost.mean, cost.variance) == pytest.approx(exact, rel=1e-6)


def test_a_heavy_tail_keeps_its_share_of_the_variance():
    slow = Delay("slow", time={"lognormal": {"mean": 1, "sd": 20}})
    time = Process(parallel(slow, Delay("fixed", time=3)), errors=["slip"]).evaluate().time
    spread = math.sqrt(math.log(401))
    z = (math.log(3) + spread**2 / 2) / spread
    mean = 3 * mpmath.ncdf(z) + mpmath.ncdf(spread - z)
    square = 9 * mpmath.ncdf(z) + 401 * mpmath.ncdf(2 * spread - z)
    assert (time.mean, time.variance) == pytest.approx((mean, square - mean**2), rel=1e-7)


def test_narrow_times_far_from_zero_keep_their_variance():
    a, b = (Delay(name, time={"normal": {"mean": 1000, "sd": 0.001}}) for name in "ab")
    time = Process(parallel(a, b), errors=["slip"]).evaluate().time
    assert time.mean - 1000 == pytest.approx(0.001 / math.sqrt(math.pi), rel=1e-6)
    assert time.variance == pytest.approx(1e-6 * (1 - 1 / math.pi), rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_random_processes_match_their_simulation(seed):
    kinds = (*STRUCTURES, "all", "first", "all", "first")
    model = random_process(seed, ERROR_MODELS[seed % 4], kinds=kinds, spread=seed % 3 > 0)
    runs, result = 30_000, model.evaluate()
    samples = model.simulate(runs, seed=seed).samples
    times = np.quantile(samples["time"], [0.1, 0.5, 0.9], method="lower")
    met = samples["time"][:, None] <= times
    distribution, slack = model.time_distribution(), 2 / math.sqrt(runs)
    assert distribution.cdf(times) == pytest.approx(met.mean(axis=0), abs=slack)
    error_free = (met & samples["ok"][:, None]).mean(axis=0)
    assert distribution.error_free_on_time(times) == pytest.approx(error_free, abs=slack)
    for name, found in result.resources.items():
        squares = (samples[name] - found.mean) ** 2
        assert samples[name].mean() == pytest.approx(found.mean, abs=2 * slack * found.sd + 1e-9)
        assert squares.mean() == pytest.approx(found.variance, abs=2 * slack * squares.std() + 1e-9)


@pytest.mark.parametrize(("join", "sign"), [("all", 1), ("first", -1)])
def test_the_negative_tails_of_normals_count_in_the_moments(join, sign):
    pair = [Delay(name, time={"normal": {"mean": 4, "sd": 1}}) for name in "ab"]
    time = Process(parallel(*pair, join=join), errors=["slip"]).evaluate().time
    assert time.mean == pytest.approx(4 + sign / math.sqrt(math.pi), rel=1e-8)
    assert time.variance == pytest.approx(1 - 1 / math.pi, rel=1e-7)


def test_an_outcome_that_cannot_win_a_race_has_no_chance():
    def step(name, time):
        return Work(name, errors={"slip": 0.1}, time=time)

    check = Check("check", detect=0.5, time={"uniform": [3, 3.5]})
    slow = retry(step("a", {"exponential": {"mean": 1}}), check, max_cycles=2)
    race = parallel(slow, step("b", {"pert": [2.5, 2.5, 4.5]}), join="first")
    assert Process(race).evaluate().unfinished == 0
