"""The solver and the simulation share no arithmetic, so each checks the other."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.processes import ERROR_MODELS, STRUCTURES, random_process

from relkit import ModelError
from relkit.process import Check, Process, Work, retry

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
SURE = 1 - 1e-7


def assert_agree(model, runs=20_000):
    exact, sampled = model.evaluate(), model.simulate(runs, seed=1, confidence=SURE)
    assert sum(exact.outcomes.values()) == pytest.approx(1, abs=1e-12)
    for outcome, estimate in sampled.outcomes.items():
        assert exact.outcomes[outcome] in estimate
    for error, estimate in (sampled.error_probability or {}).items():
        assert exact.error_probability[error] in estimate
    for resource, estimate in sampled.resources.items():
        moments = exact.resources[resource]
        assert abs(estimate.mean.value - moments.mean) <= 5 * moments.sd / runs**0.5 + 1e-9
        assert moments.variance == pytest.approx(estimate.variance.value, rel=0.2, abs=0.01) or (
            moments.variance in estimate.variance
        )
    for name, count in model.executions().counts.items():
        assert abs(sampled.executions[name] - count.mean) <= 6 * count.sd / runs**0.5 + 20 / runs
    clean, given_ok = sampled.samples["time"][sampled.samples["ok"]], exact.by_outcome.get("ok")
    if len(clean) > 100:
        reach = 5 * given_ok["time"].sd / len(clean) ** 0.5
        assert abs(clean.mean() - given_ok["time"].mean) <= reach + 1e-9


@pytest.mark.parametrize("error_model", ERROR_MODELS)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_random_structures(error_model, seed):
    assert_agree(random_process(seed, error_model))


@pytest.mark.parametrize("error_model", ERROR_MODELS)
@pytest.mark.parametrize("seed", range(5))
def test_random_structures_with_parallel_branches(error_model, seed):
    kinds = ("all", "first", "all", "first", *STRUCTURES)
    assert_agree(random_process(seed, error_model, depth=2, kinds=kinds))


@pytest.mark.parametrize(
    ("error_model", "types"), [("exclusive", 25), ("lumped", 20), ("joint", 6), ("independent", 7)]
)
@pytest.mark.parametrize("seed", range(3))
def test_models_with_many_states(error_model, types, seed):
    assert_agree(random_process(seed, error_model, types, depth=2, kinds=STRUCTURES[2:]))


@pytest.fixture
def model():
    return Process(retry(Work("w", 0.2, time=2), Check("k", 0.6, 0.1, time=1)), deadline=6)


def test_a_seed_fixes_the_numbers_with_and_without_an_executor(model):
    alone = model.simulate(60_000, seed=3)
    with ThreadPoolExecutor(2) as executor:
        assert model.simulate(60_000, seed=3, executor=executor).to_dict() == alone.to_dict()
    assert model.simulate(60_000, seed=4).to_dict() != alone.to_dict()
    assert pickle.loads(pickle.dumps(alone)).to_dict() == alone.to_dict()


def test_intervals_cover_as_often_as_they_claim(model):
    reject = 0.8 * 0.1 + 0.2 * 0.6
    runs = [model.simulate(500, seed=seed, confidence=0.9) for seed in range(300)]
    assert 0.86 < np.mean([0.72 / (1 - reject) in run.error_free for run in runs]) < 0.96
    assert 0.85 < np.mean([3 / (1 - reject) in run.time.mean for run in runs]) < 0.95
    assert 0.86 < np.mean([1 - reject**2 in run.on_time for run in runs]) < 0.97


def test_an_event_that_was_never_seen_still_has_an_interval():
    seen = Process(Work("w", {"x": 1e-12})).simulate(1000).error_probability["x"]
    assert (seen.value, seen.high) == (0, pytest.approx(1 - 0.025 ** (1 / 1000)))


@pytest.mark.parametrize("bad", [{"runs": 1}, {"runs": 1e12}, {"confidence": 95}, {"seed": -1}])
def test_bad_settings_are_named(model, bad):
    with pytest.raises(ModelError, match=next(iter(bad))):
        model.simulate(**bad)
