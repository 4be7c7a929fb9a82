import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from relkit import ModelError
from relkit.software import RuntimeChecking

COSTS = {"useful": -1, "checking": 1, "corrupted": 5, "recovery": 2, "false_recovery": 3}
MODEL = RuntimeChecking(
    corruption_rate=0.2,
    interval=2,
    check_time=0.3,
    detect=0.7,
    false_alarm=0.1,
    recovery_time=1.5,
    recovery_success=0.6,
    threshold=6,
    costs={**COSTS, "per_recovery": 4},
)


def simulate(m, stretches):
    """Step through the five states, one stretch and check at a time."""
    draw, spent, delays, outages = random.Random(1), Counter(), [], []
    recoveries, since, detected = 0, None, False
    for _ in range(stretches):
        useful = min(draw.expovariate(m.corruption_rate), m.interval) if since is None else 0
        spent["useful"] += useful
        if since is None and useful < m.interval:
            since, detected = spent.total(), False
        spent["corrupted"] += m.interval - useful
        spent["checking"] += m.check_time
        if since is None and draw.random() < m.false_alarm:
            spent["false_recovery"] += m.recovery_time
            recoveries += 1
            outages.append(m.check_time + m.recovery_time)
        elif since is not None and draw.random() < m.detect:
            if not detected:
                delays.append(spent.total() - since)
            detected, recoveries = True, recoveries + 1
            spent["recovery"] += m.recovery_time
            if draw.random() < m.recovery_success:
                outages.append(spent.total() - since)
                since = None
    return spent, recoveries, np.array(delays), np.array(outages)


def test_everything_against_a_simulation():
    spent, recoveries, delays, outages = simulate(MODEL, 300_000)
    time, result = spent.total(), MODEL.evaluate()
    assert dict(result.shares) == pytest.approx({key: spent[key] / time for key in spent}, 0.02)
    assert result.detection_delay == pytest.approx(delays.mean(), rel=0.01)
    cost = sum(COSTS[key] * spent[key] for key in spent) + 4 * recoveries
    assert result.loss == pytest.approx(cost / time, rel=0.01)
    for threshold in (0, 1.7, 1.8, 2.5, 4, 6, 13):
        result = MODEL.with_parameters(threshold=threshold).evaluate()
        rates = (outages <= threshold).sum() / time, (outages > threshold).sum() / time
        assert (result.glitch_rate, result.failure_rate) == pytest.approx(rates, rel=0.03)
        assert result.mean_time_between_failures == pytest.approx(1 / rates[1], rel=0.03)


def test_the_best_interval_has_the_least_loss():
    found = minimize_scalar(
        lambda tau: MODEL.with_parameters(interval=tau).evaluate().loss,
        bounds=(0.01, 20),
        options={"xatol": 1e-9},
    )
    result = MODEL.evaluate()
    assert (result.best_interval, result.least_loss) == pytest.approx((found.x, found.fun), 1e-6)


def test_rare_corruptions_give_youngs_interval_and_keep_their_digits():
    model = RuntimeChecking(
        corruption_rate=1e-14, check_time=2, recovery_time=0, recovery_success=0.5
    )
    assert model.evaluate().interval == pytest.approx(math.sqrt(2 / 1.5e-14), rel=1e-6)
    sure = RuntimeChecking(corruption_rate=1e-14, check_time=2, recovery_time=0)
    assert sure.evaluate().interval == pytest.approx(math.sqrt(4 / 1e-14), rel=1e-6)


def test_a_tiny_failure_rate_is_exact():
    model = RuntimeChecking(
        corruption_rate=1e-9, interval=1, check_time=0, recovery_time=0, detect=0.9, threshold=30
    )
    assert model.evaluate().failure_rate == pytest.approx(1e-9 * 0.1**30, rel=1e-6, abs=0)


def test_extremes():
    assert MODEL.with_parameters(detect=0).evaluate().shares["useful"] == 0
    sound = MODEL.with_parameters(corruption_rate=0, detect=0).evaluate()
    assert sound.shares["useful"] == pytest.approx(2 / 2.45) and sound.failure_rate == 0
    free = MODEL.with_parameters(check_time=0, false_alarm=0).evaluate()
    assert free.best_interval == 0 and "shorter" in free.summary()[0]
    harmless = {
        "corruption_rate": 1,
        "check_time": 1,
        "recovery_time": 1,
        "costs": {"corrupted": 0},
    }
    with pytest.raises(ModelError, match="add interval"):
        RuntimeChecking(**harmless).evaluate()


def test_fuzzy_inputs_and_bad_ones():
    fuzzy = MODEL.with_parameters(detect={"triangle": [0.6, 0.7, 0.8]})
    cuts = fuzzy.evaluate_fuzzy(levels=2, only=["detection_delay"]).to_dict()["detection_delay"]
    assert cuts["high"][0] == pytest.approx(
        MODEL.with_parameters(detect=0.6).evaluate().detection_delay
    )
    with pytest.raises(ModelError, match=r"detect: 1\.2 is out of range"):
        MODEL.with_parameters(detect=1.2)
    with pytest.raises(ModelError, match="other units"):
        MODEL.with_parameters(corruption_rate=1e-320)
