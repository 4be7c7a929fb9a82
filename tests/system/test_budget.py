"""One budget covers building, the exact attempt and sampling. The clock here counts work."""

import time
from math import comb

import pytest

from relkit.core.errors import LimitError
from relkit.system import Budget, System, rare_event, structure

NAMES = [f"x{k}" for k in range(60)]
TRUTH = sum(comb(60, k) * 0.01**k * 0.99 ** (60 - k) for k in range(7, 61))
SHORT = "The time ran short"


class Clock:
    """Building takes 2 s, the exact attempt never ends, and a test of states takes `tick`."""

    def __init__(self, monkeypatch, tick):
        self.now, self.attempts, simulate = 0.0, 0, rare_event.simulate

        def slow(*arguments):
            self.now += tick
            return simulate(*arguments)

        def endless(_circuit, meter):
            self.attempts += 1
            while True:
                self.now += 0.01
                meter.check()

        readings = iter([0.0, 2.0])
        monkeypatch.setattr(time, "thread_time", lambda: next(readings))
        self.model, self.now = (
            System(dict.fromkeys(NAMES, 0.99), f"basic(6, {', '.join(NAMES)})"),
            2,
        )
        monkeypatch.setattr(time, "thread_time", lambda: self.now)
        monkeypatch.setattr(rare_event, "simulate", slow)
        monkeypatch.setattr(structure, "compile_circuit", endless)


@pytest.mark.parametrize("tick", [0.05, 0.1, 0.2, 1])
def test_a_slow_system_gets_an_honest_estimate_within_the_budget(tick, monkeypatch):
    clock = Clock(monkeypatch, tick)
    result = clock.model.evaluate()
    assert 30 < clock.now <= 45
    assert result.interval[0] <= TRUTH <= result.interval[1]
    assert SHORT in " ".join(result.summary())


def test_the_error_from_the_inputs_shares_the_budget(monkeypatch):
    clock = Clock(monkeypatch, 0.03)
    assert clock.model.evaluate(uncertainty=0.001).input_error > 0
    assert clock.now <= 45
    assert clock.attempts == 1


def test_with_time_to_spare_the_clock_changes_nothing(monkeypatch):
    clock = Clock(monkeypatch, 1e-5)
    result = clock.model.evaluate()
    assert SHORT not in " ".join(result.summary())
    assert result.unreliability == clock.model.evaluate("rare-event").unreliability


def test_a_given_sample_is_drawn_in_full(monkeypatch):
    result = Clock(monkeypatch, 1).model.evaluate(samples=4096)
    assert result.samples == 4096
    assert SHORT not in " ".join(result.summary())


def test_the_exact_method_has_all_the_time(monkeypatch):
    clock = Clock(monkeypatch, 1)
    clock.model.evaluate(budget=Budget(12))
    with pytest.raises(LimitError, match="more than 12 s"):
        clock.model.evaluate("exact", budget=Budget(12))
