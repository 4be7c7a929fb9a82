import math
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit import ModelError
from relkit.complexes import Majority

REGIMES = [{}, {"crews": 1}, {"crews": 2}, {"spares": "unlimited"}]


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def most_of(count, p):
    return sum(math.comb(count, i) * p ** (count - i) * (1 - p) ** i for i in range(count // 2 + 1))


def generator(channels, rate, repair, crews=None, spares=None):
    size = 22 if spares else channels + 1
    matrix = mpmath.zeros(size)
    for k in range(size - 1):
        matrix[k, k + 1] = (channels - (0 if spares else k)) * mpmath.mpf(rate)
        matrix[k + 1, k] = min(k + 1, crews or size) * mpmath.mpf(repair)
    for k in range(size):
        matrix[k, k] = -sum(matrix[k, :])
    return matrix


def test_the_textbook_votes():
    assert Majority(3, channel=0.9, voter=0.99).evaluate().reliability == close(0.96228)
    p = 0.83
    five = Majority(5, channel=p, voter=0.99).evaluate()
    assert five.reliability == close(0.99 * (10 * p**3 - 15 * p**4 + 6 * p**5))
    tripled = Majority(3, channel=0.9, voter=0.99, voters=3).evaluate()
    assert tripled.reliability == close(0.972 * 0.999702)
    assert five.mean_time_to_failure is five.availability is None


@pytest.mark.parametrize(
    ("regime", "availability", "mean_time"),
    [
        ({}, 0.976709241, 250),
        ({"crews": 1}, 0.951683748, 250),
        ({"spares": "unlimited"}, 0.963063687, 177.78),
    ],
)
def test_the_three_textbook_regimes(regime, availability, mean_time):
    found = Majority(3, rate=0.01, repair_rate=0.1, **regime).evaluate()
    assert found.availability == pytest.approx(availability, abs=5e-10)
    assert found.mean_time_to_failure == pytest.approx(mean_time, abs=0.005)
    assert "mission_time" in found.summary()[0]


def test_the_textbook_example_and_what_the_voter_touches():
    found = Majority(3, rate=5e-5, repair_rate=6, voter=0.999, mission_time=100).evaluate()
    perfect = Majority(3, rate=5e-5, repair_rate=6, mission_time=100).evaluate()
    assert found.single_reliability == pytest.approx(0.995012, abs=5e-7)
    assert found.reliability == pytest.approx(0.998926, abs=5e-7)
    assert found.unavailability == close(2.083287e-10, 3e-7)
    assert found.availability_with_voter == close(0.999 * perfect.availability)
    assert found.reliability_with_repair == close(0.999 * perfect.reliability_with_repair)
    assert found.mean_time_to_failure == perfect.mean_time_to_failure


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize(("channels", "rate"), [(3, 1e-8), (5, 1e-6), (7, 0.05), (1, 1e-15)])
def test_repair_against_sixty_digit_linear_algebra(channels, rate, regime):
    model, up = Majority(channels, rate=rate, repair_rate=2, **regime), channels // 2 + 1
    times = [1e-4, 3, 1e9]
    found, curves = model.evaluate(), model.over_time(times)
    with mpmath.workdps(60):
        matrix = generator(channels, rate, 2, **regime)
        mean = mpmath.lu_solve(-matrix[:up, :up], mpmath.ones(up, 1))[0]
        assert found.mean_time_to_failure == close(float(mean))
        balance = matrix.T.copy()
        balance[0, :] = mpmath.ones(1, matrix.rows)
        steady = mpmath.lu_solve(balance, mpmath.eye(matrix.rows)[:, 0])
        assert found.unavailability == close(float(sum(steady[up:, 0])))
        assert curves.unavailability[2] == close(float(sum(steady[up:, 0])))
        for index, time in enumerate(times):
            never_down = sum(mpmath.expm(matrix[:up, :up] * time)[0, :])
            assert curves.unreliability_with_repair[index] == close(float(1 - never_down), 1e-11)
        down = sum(mpmath.expm(matrix * times[0])[0, up:])
        assert curves.unavailability[0] == close(float(down))


def test_availability_in_time_with_independent_channels():
    times = np.linspace(0, 60, 7)
    one = (0.1 + 0.01 * np.exp(-0.11 * times)) / 0.11
    curves = Majority(31, rate=0.01, repair_rate=0.1).over_time(times)
    assert curves.availability == close(most_of(31, one))
    assert curves.reliability == close(most_of(31, np.exp(-0.01 * times)))


def test_the_usual_times_take_in_the_mission_and_the_mean_life():
    times = Majority(3, rate=1e-9, mission_time=10).over_time().time
    assert times[0] < 10 < times[-1] == close(1e9)


def test_small_unreliability_keeps_its_digits():
    found = Majority(3, channel="0.99999999", voter="0.999999999999999").evaluate()
    q, v = Fraction(1, 10**8), Fraction(1, 10**15)
    assert found.unreliability == close(float(1 - (1 - v) * most_of(3, 1 - q)))


def test_the_ends_of_the_ranges():
    assert Majority(3, rate=0.01).evaluate().mean_time_to_failure == close(5 / 0.06)
    assert Majority(3, rate=0.01, repair_rate=0).evaluate().availability == 0
    assert Majority(3, channel=0.9, voter=0).evaluate().reliability == 0
    never = Majority(3, rate=0, repair_rate=0, mission_time=5).evaluate()
    assert (never.availability, never.reliability, never.mean_time_to_failure) == (1, 1, math.inf)
    assert Majority(99, rate=1e-9, repair_rate=1).evaluate().mean_time_to_failure == math.inf
    assert 1e200 < Majority(99, rate=1e-5, repair_rate=1).evaluate().mean_time_to_failure < 1e300
    swamped = Majority(3, rate=100, repair_rate=1, spares="unlimited").evaluate()
    assert swamped.availability == close(301 * math.exp(-300))


@pytest.mark.parametrize(
    ("target", "ratio"),
    [(0.999999, 1730.717), (0.99999, 546.389), (0.9999, 171.871), (0.999, 53.436)],
)
def test_the_textbook_table_of_repair_rates(target, ratio):
    needed = Majority(3, rate=1e-3).required_repair_rate(availability=target)
    assert needed / 1e-3 == pytest.approx(ratio, abs=5e-4)
    allowed = Majority(3, rate=1, repair_rate=ratio).allowed_rate(availability=target)
    assert allowed == pytest.approx(1, rel=1e-5)


def test_other_inverse_problems():
    model = Majority(3, rate=0.01, repair_rate=0.1, crews=1, mission_time=10)
    assert model.required_repair_rate(mean_time_to_failure=250) == close(0.1)
    assert model.allowed_rate(mean_time_to_failure=250) == close(0.01)
    assert model.required_repair_rate(mean_time_to_failure=80) == 0
    assert model.allowed_parts(3e-4, mean_time_to_failure=250) == 33
    assert model.allowed_parts(1e-4, mean_time_to_failure=250) == 100
    assert model.allowed_rate(unavailability=6e-30) == close(1e-16)  # 6(λ/μ)²
    reached = model.evaluate().reliability_with_repair
    assert model.required_repair_rate(reliability=reached) == close(0.1, 1e-9)
    plain = Majority(3, rate=1, mission_time=10)
    assert plain.allowed_rate(reliability=0.972) == close(-math.log(0.9) / 10)
    assert plain.allowed_rate(unreliability=3e-30) == close(1e-16)  # 3(λt)²


def test_break_even():
    assert Majority(5, channel=0.9).break_even() == close((0.5, 1))
    root = math.sqrt(9 - 8 / 0.99)  # of 0.99 (3p − 2p²) = 1
    found = Majority(3, channel=0.9, voter=0.99).break_even()
    assert found == close(((3 - root) / 4, (3 + root) / 4))
    assert Majority(3, channel=0.9, voter=0.888).break_even() is None
    assert Majority(3, channel=0.9, voter=0.889).break_even() is not None
    assert Majority(1, channel=0.9).break_even() is None


def test_the_network_scheme_against_every_state_of_its_parts():
    stages, voter, total = [0.9**2, 0.9], 0.95, 0
    chances = [*[stages[0]] * 3, *[voter] * 3, *[stages[1]] * 3, *[voter] * 3]
    for state in product((0, 1), repeat=12):
        signals = [1, 1, 1]
        for part in (state[:6], state[6:]):
            vote = sum(x & signal for x, signal in zip(part, signals, strict=False)) >= 2
            signals = [vote & works for works in part[3:]]
        chance = math.prod(p if x else 1 - p for x, p in zip(state, chances, strict=True))
        total += chance * (sum(signals) >= 2)
    model = Majority(3, channel=0.9**3, voter=voter)
    assert model.chain([2, 1], scheme="network").reliability == close(total)
    assert model.chain(1, scheme="network").reliability == close(
        most_of(3, 0.729) * most_of(3, voter)
    )


@settings(max_examples=25)
@given(st.sampled_from([3, 5]), st.floats(0.05, 0.99), st.floats(0.9, 0.9999))
def test_the_best_chain_against_trying_each(channels, p, voter):
    model, counts = Majority(channels, channel=p, voter=voter), np.arange(1, 40_000)
    stage = p ** (1 / counts)
    node = (voter * most_of(channels, stage)) ** counts
    ends = most_of(channels, stage) * most_of(channels, voter)
    network = ends * most_of(channels, voter * stage) ** (counts - 1)
    for scheme, curve in (("node", node), ("network", network)):
        best = model.best_chain(scheme=scheme)
        assert best.reliability == close(curve.max(), 1e-10)
        assert model.chain(7, scheme=scheme).reliability == close(curve[6])
        assert not best.at_limit


def test_a_perfect_voter_has_no_best_chain_and_says_so():
    best = Majority(3, channel=0.5).best_chain(most=50)
    assert (best.stages, best.at_limit) == (50, True)
    assert "More stages" in best.summary()[1]


def test_a_lone_channel_is_compared_without_a_voter():
    rows = Majority(3, channel=0.9, voter=0.99).compare().rows
    assert [row["reliability"] for row in rows] == close(
        [0.9, *(0.99 * most_of(count, 0.9) for count in (3, 5, 7))]
    )


REPAIRED = Majority(3, rate=0.01, repair_rate=0.1, voter=0.99, mission_time=10)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Majority(4, rate=1), "channels: an even number of channels.*3 or 5"),
        (lambda: Majority(3, rate=1, voters=2), "even number of voters"),
        (lambda: Majority(3, rate=1e308), "rate: .*change the units"),
        (lambda: Majority(3, rate=1e-320), "rate: .*change the units"),
        (lambda: Majority(100, rate=1), "an odd number from 1 to 99"),
        (lambda: REPAIRED.over_time([]), "at least one time"),
        (lambda: Majority(rate=1).required_repair_rate(unavailability=1e-250), "too extreme"),
        (lambda: Majority(rate=1, repair_rate=0).allowed_rate(availability=0.9), "never repaired"),
        (lambda: Majority(3), "one of rate, channel"),
        (lambda: Majority(3, channel=0.9, repair_rate=1), "repair needs a failure rate"),
        (lambda: Majority(3, rate=1, crews="unlimited"), "spares: unlimited"),
        (lambda: Majority(3, rate=1, crews=1, spares="unlimited"), "leave out crews"),
        (lambda: Majority(3, rate=1).chain(2), "mission_time"),
        (lambda: Majority(3, rate=1).allowed_rate(availability=0.9), "repair_rate"),
        (lambda: REPAIRED.chain(2, scheme="nodes"), "did you mean 'node'"),
        (lambda: REPAIRED.required_repair_rate(availability=1), "never perfect"),
        (lambda: REPAIRED.required_repair_rate(reliability=0.995), "the voter alone"),
        (lambda: REPAIRED.allowed_parts(1, availability=0.99), "less than one part"),
        (lambda: REPAIRED.allowed_rate(availabilty=0.9), "did you mean 'availability'"),
        (lambda: Majority(1, rate=1).required_repair_rate(mean_time_to_failure=2), "lone channel"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(ModelError, match=message):
        ask()
