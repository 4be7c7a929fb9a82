import math
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from support.systems import random_twins

from relkit import ModelError, ModelWarning
from relkit.core.errors import LimitError
from relkit.system import Budget, Network, System
from relkit.system.hierarchy import table_variance

NAMES = [f"x{k}" for k in range(200)]


def hierarchy(p):
    """Three levels, with processors shared at the upper two."""
    blocks = {
        "a": "at_least(2, x0, x1, x2)",
        "b": "at_least(2, x2, x3, x4)",
        "c": "x4 | x5 & x0",
        "d": "majority(x6, x7, x3)",
        "left": "majority(a, b, x8)",
    }
    return System(dict.fromkeys(NAMES[:9], p), "at_least(2, left, c, d)", blocks)


def repeated(model, method, runs, **options):
    """How many standard errors the mean is from the truth, and how often ±3σ covers it."""
    truth = model.evaluate()
    results = [model.evaluate(method, seed=seed, **options) for seed in range(runs)]
    estimates = np.array([[each.reliability, each.unreliability] for each in results])
    bias = estimates.mean(axis=0) - [truth.reliability, truth.unreliability]
    covered = [
        each.interval[0] <= truth.unreliability <= each.interval[1]
        and each.reliability_interval[0] <= truth.reliability <= each.reliability_interval[1]
        for each in results
    ]
    return max(abs(bias) / estimates.std(axis=0) * math.sqrt(runs)), np.mean(covered)


@pytest.mark.parametrize(
    ("method", "samples", "runs", "coverage"),
    [
        ("uniform-sample", 150, 300, 0.97),
        ("sampled-conditioning", (5, None), 200, 0.85),
        ("sampled-conditioning", (None, 5), 200, 0.8),
        ("sampled-conditioning", (6, 6), 200, 0.85),
        ("sampled-conditioning", (4, 4, 3), 20, 0.9),
    ],
)
def test_the_textbook_estimators_are_unbiased_and_cover(method, samples, runs, coverage):
    bias, covered = repeated(hierarchy(0.6), method, runs, samples=samples)
    assert bias < 3.5
    assert covered >= coverage


def test_uniform_sampling_misses_a_reliable_system():
    assert repeated(hierarchy(0.999), "uniform-sample", 100, samples=50)[1] < 0.3


def test_the_rare_event_estimator_is_unbiased_and_covers():
    top = " & ".join(f"basic(4, {', '.join(NAMES[k : k + 16])})" for k in (0, 14))
    model = System(dict.fromkeys(NAMES[:30], 0.998), top)
    bias, covered = repeated(model, "rare-event", 40, samples=2000)
    assert bias < 3.5
    assert covered >= 0.95


def test_the_variance_estimate_is_unbiased_over_every_sample_of_a_table():
    table = np.add.outer([0, 9, 30, 14], [0, 20, 7, 45, 31]) + np.arange(20).reshape(4, 5) % 3
    pairs = [(r, c) for r in combinations(range(4), 3) for c in combinations(range(5), 2)]
    samples = [table[np.ix_(rows, columns)] for rows, columns in pairs]
    estimate = np.mean([table_variance(each, 1 / 4, 3 / 5) for each in samples])
    assert estimate == pytest.approx(np.var([each.mean() for each in samples]), rel=1e-12)


def test_two_hundred_processors_near_a_billionth():
    groups = [f"basic(6, {', '.join(NAMES[k : k + 20])})" for k in range(0, 200, 20)]
    model = System({x: {"failure_probability": 0.0075} for x in NAMES}, " & ".join(groups))
    result, truth = model.evaluate("rare-event"), 10 * stats.binom.sf(6, 20, 0.0075)
    assert result.standard_error < 0.02 * truth
    assert result.interval[0] < truth < result.interval[1]


def test_a_small_cut_is_not_hidden_by_a_crowd_of_large_ones():
    parts = {x: {"failure_probability": 0.02} for x in NAMES[:100]}
    parts |= {x: {"failure_probability": 1e-5} for x in "ab"}
    model = System(parts, f"basic(15, {', '.join(NAMES[:100])}) & (a | b)")
    result, truth = model.evaluate("rare-event"), 1e-10 + stats.binom.sf(15, 100, 0.02)
    assert result.interval[0] < truth < result.interval[1] < 1.05 * truth


@pytest.mark.parametrize("seed", range(20))
def test_rare_events_of_any_structure(seed):
    twins = random_twins(seed)
    result = twins.model.evaluate("rare-event", samples=2000)
    truth = twins.unreliability()
    assert result.standard_error > 0
    assert abs(result.unreliability - truth) < 4.5 * result.standard_error + 1e-15 * truth


def test_a_rare_survival_is_estimated_directly():
    result = System(dict.fromkeys("abc", 1e-7), "a & b & c").evaluate("rare-event")
    assert result.reliability == pytest.approx(1e-21, rel=0.01, abs=0)


@pytest.mark.parametrize("method", ["rare-event", "uniform-sample", "sampled-conditioning"])
def test_no_failure_seen_is_never_zero_plus_or_minus_zero(method):
    model = System(dict.fromkeys(NAMES[:70], 1), " | ".join(NAMES[:70]))
    result = model.evaluate(method)
    assert result.unreliability == 0 < result.standard_error < result.interval[1]
    assert result.notes


@pytest.mark.parametrize(
    ("method", "samples"),
    [("rare-event", 70_000), ("uniform-sample", 100), ("sampled-conditioning", (4, 4, 3))],
)
def test_a_seed_gives_one_answer_with_or_without_an_executor(method, samples):
    model = hierarchy(0.9)
    with ThreadPoolExecutor(2) as executor:
        spread = model.evaluate(method, samples=samples, seed=5, executor=executor)
    assert spread == model.evaluate(method, samples=samples, seed=5)
    assert spread != model.evaluate(method, samples=samples, seed=6)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("sign", ["&", "|"])
def test_level_by_level_takes_shared_subsystems_as_independent(sign, named):
    blocks = {"a": "at_least(2, x0, x1, x2)", "b": "at_least(2, x1, x2, x3)"}
    top = f" {sign} ".join(blocks if named else blocks.values())
    model = System(dict.fromkeys(NAMES[:4], 0.9), top, blocks)
    with pytest.warns(ModelWarning, match="share x1, x2"):
        naive = model.evaluate("level-by-level")
    assert naive.reliability == pytest.approx(0.972**2 if sign == "&" else 1 - 0.028**2)
    assert (naive.reliability < model.evaluate().reliability) == (sign == "&")


def test_level_by_level_is_exact_without_sharing():
    parts = {x: {"failure_probability": 1e-10} for x in "abcd"}
    result = System(parts, "l | r", {"l": "a & b", "r": "c & d"}).evaluate("level-by-level")
    assert result.unreliability == pytest.approx((2e-10 - 1e-20) ** 2, rel=1e-13, abs=0)
    assert not result.notes


def test_the_error_from_the_inputs():
    model = System({"a": 0.9, "b": 0.8}, "a | b")
    assert model.evaluate(uncertainty=0.01).input_error == pytest.approx(0.003)
    assert model.evaluate("enumeration", uncertainty={"b": "1%"}).input_error == pytest.approx(
        0.001
    )
    sampled = hierarchy(0.99).evaluate(uncertainty=0.001, budget=Budget(megabytes=1e-9))
    assert sampled.method == "rare-event"
    exact = hierarchy(0.99).evaluate(uncertainty=0.001)
    assert sampled.input_error == pytest.approx(exact.input_error, rel=0.25)


@pytest.mark.parametrize("method", ["enumeration", "conditioning"])
def test_too_many_states_are_refused(method):
    listed = ", ".join(NAMES)
    model = System(dict.fromkeys(NAMES, 0.9), f"basic(3, {listed}) & majority({listed})")
    with pytest.raises(LimitError, match="default method"):
        model.evaluate(method)


def test_an_unknown_method_names_the_nearest():
    with pytest.raises(ModelError, match="did you mean 'conditioning'"):
        hierarchy(0.9).evaluate("conditionning")


def test_the_rare_event_estimator_finds_the_large_cuts_of_a_dense_graph():
    edges = [(a, b, f"e{a}_{b}") for a in range(18) for b in range(a)]
    model = System({edge[2]: 0.9 for edge in edges}, "net", {"net": Network(edges)})
    result = model.evaluate("rare-event", samples=16384)
    # Nearly every failure cuts off one vertex.
    assert result.unreliability == pytest.approx(18 * 0.1**17, rel=0.01, abs=0)
