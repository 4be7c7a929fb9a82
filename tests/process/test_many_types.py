"""The product structure of independent types, and loops over many states."""

import itertools
import math

import numpy as np
import pytest
from support.processes import STRUCTURES, random_process

from relkit import ModelError, ModelWarning
from relkit.core.data import leaves
from relkit.core.errors import LimitError
from relkit.process import (
    Check,
    Process,
    Rework,
    Work,
    choice,
    inspect,
    repeat,
    retry,
    rework_loop,
    sequence,
)
from relkit.process.solver import raw_moments, selection

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


def independent(structure, types):
    return Process(structure, errors=[f"e{j}" for j in range(types)], error_model="independent")


def per_type(row):
    return {f"e{j}": value for j, value in enumerate(row)}


def unequal_stages(stages, types):
    random = np.random.default_rng(0)
    p, d, f = (
        random.uniform(*ends, (stages, types)) for ends in [(0, 0.03), (0.3, 0.8), (0, 0.01)]
    )
    loops = [
        retry(
            Work(f"w{i}", per_type(p[i]), time=i + 1),
            Check(f"k{i}", per_type(d[i]), per_type(f[i]), time=1),
        )
        for i in range(stages)
    ]
    return independent(sequence(*loops), types), p, d, f


@pytest.mark.parametrize("types", [20, 70])
def test_stages_match_the_closed_form_type_by_type(types):
    model, p, d, f = unequal_stages(20, types)
    passes_clean = (1 - p) * (1 - f) + p * (1 - d)
    absent = np.cumprod((1 - p) * (1 - f) / passes_clean, 0)
    before = np.vstack([np.ones(types), absent[:-1]])
    rounds = np.prod(before / passes_clean + (1 - before) / (1 - d), 1)
    result = model.evaluate()
    assert result.error_free == pytest.approx(absent[-1].prod(), rel=1e-12)
    assert list(result.error_probability.values()) == pytest.approx(1 - absent[-1], rel=1e-12)
    assert result.time.mean == pytest.approx(rounds @ np.arange(2, 22), rel=1e-11)
    assert model.executions()["k7"].mean == pytest.approx(rounds[7], rel=1e-11)

    odds = sorted((1 - absent[-1]) / absent[-1], reverse=True)
    few = (itertools.combinations(odds[: 70 if size < 3 else 25], size) for size in range(5))
    best = sorted(map(math.prod, itertools.chain(*few)), reverse=True)[:256]
    assert list(result.outcomes.values()) == pytest.approx(result.error_free * np.array(best))


def both_ways(model, monkeypatch):
    answers = []
    for products in (True, False):
        monkeypatch.setattr(selection, "suits_products", lambda _, products=products: products)
        with monkeypatch.context() as patch:
            if products:
                patch.setattr(selection, "_by_vector", _refuse)
            numbers = leaves(model.evaluate().to_dict())
            answers.append({key: value for key, value in numbers if key != ("notes",)})
    return answers


def _refuse(*_):
    raise LimitError("no vector")


def test_products_agree_with_the_vector_on_random_structures(monkeypatch):
    compared = 0
    for seed in range(60):
        kinds = [kind for kind in STRUCTURES if kind != "rework_loop"]
        try:
            first, second = both_ways(random_process(seed, "independent", 4, 2, kinds), monkeypatch)
        except LimitError:
            continue
        compared += 1
        for key in first.keys() & second.keys():
            if key[0] != "by_outcome" or second["outcomes", key[1]] > 1e-4:
                assert first[key] == pytest.approx(second[key], rel=1e-8, abs=1e-9), (seed, key)
    assert compared > 45


def numbers(model):
    return {key: value for key, value in leaves(model.evaluate().to_dict()) if key != ("notes",)}


def test_a_batch_of_products_agrees_with_the_vector_at_each_point(monkeypatch):
    together = []

    def by_products(process, *others, solve=selection._by_products):
        found = solve(process, *others)
        together.append(process.size > 1 and found.error <= selection.ACCURATE)
        return found

    for seed in range(20):
        kinds = [kind for kind in STRUCTURES if kind != "rework_loop"]
        data = random_process(seed, "independent", 3, 2, kinds).to_dict()
        model = Process.from_dict(data | {"losses": {"e0": 3, "e2": 5}})
        random = np.random.default_rng(seed)
        names = [x for x in model.inputs if "cost" not in x and "choice" not in x]
        points = {
            name: model.inputs[name].nominal * random.choice([0.5, 1, 1], 4)
            if name.split(".")[-1] not in ("n", "max_cycles")
            else random.integers(1, 3, 4)
            for name in random.choice(names, min(len(names), 6), replace=False).tolist()
        }
        expected = model.sweep(points)
        with monkeypatch.context() as patch:
            patch.setattr(selection, "_by_products", by_products)
            patch.setattr("relkit.process.evaluation._WORTH_NARROWING", 1)
            patch.setattr(selection, "suits_products", lambda _: True)
            assert model.sweep(points).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)
    assert sum(together) > 10


def test_a_batch_of_products_finds_the_points_with_an_endless_loop():
    work = Work("w", 0.01)
    model = independent(work >> retry(work, Check("k", 0.5)), 14)
    found = model.sweep({"k.detect": [0.5, 1, 0]})["error_free"]
    passes = 0.99 / (0.99 + 0.01 * 0.5)
    assert list(found) == pytest.approx([(0.99 * passes) ** 14, np.nan, 0.99**28], nan_ok=True)


def test_a_point_that_loses_digits_leaves_its_batch():
    model = independent(retry(Work("w", 0.01, time=3), Check("k", 0.5, time=1)), 14)
    variances = model.sweep({"w.errors": [0.01, 1e-13]})["time.variance"]
    rejects = np.array([1 - 0.995**14, 14 * 0.5e-13])
    assert list(variances) == pytest.approx(16 * rejects / (1 - rejects) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(("types", "seeds"), [(5, 30), (9, 3)])
def test_raw_moments_agree_with_centred_ones(types, seeds, monkeypatch):
    kinds, compared = ["sequence", "choice", "branch", "inspect", "rework_loop"], 0
    for seed in range(seeds):
        data = random_process(seed, "independent", types, 2, kinds).to_dict()
        with monkeypatch.context() as patch:
            patch.setattr(raw_moments, "_LEAST_STATES", 1)
            patch.setattr(raw_moments, "_TYPES_IN_A_PART", 3)
            patch.setattr(raw_moments, "_NUMBERS_AT_ONCE", 16)
            patch.setattr(selection, "MomentSemiring", _refuse)
            try:
                found = numbers(Process.from_dict(data))
            except LimitError:
                continue
        compared += 1
        assert found == pytest.approx(numbers(Process.from_dict(data)), rel=1e-11, abs=0), seed
    assert compared > seeds / 2


def test_points_that_share_their_first_stages_agree_with_single_points(monkeypatch):
    a, b = Work("a", 0.02, time=1), Work("b", 0.01, time=3)
    k, fix = Check("k", 0.8, 0.1, time=1), Rework("fix", 0.7, 0.01, time=2)
    last = rework_loop(Check("last", 0.9, time=1), Rework("mend", 0.9, time=4))
    steps = (
        Work("w", 0.01) >> choice(a, b, weights=[0.3, "rest"]) >> inspect(k, fix, share=0.5) >> last
    )
    model = independent(steps, 10)
    sweeps = [{name: model.inputs[name].nominal * np.array([1, 0.5])} for name in model.inputs]
    keys = [("error_free",), ("outcomes", "e1+e2"), ("time", "mean"), ("time", "variance")]
    found = [model._evaluate_batch(each, keys) for each in sweeps]
    monkeypatch.setattr(selection, "suits_raw_moments", lambda _: False)
    for batch, points in zip(found, sweeps, strict=True):
        for key, expected in model._evaluate_batch(points, keys).items():
            assert batch[key] == pytest.approx(expected, rel=1e-11), points


def test_a_point_with_an_endless_rework_loop_leaves_the_others_alone():
    model = independent(Work("w", 0.01) >> rework_loop(Check("k", 1), Rework("fix", 0.9)), 10)
    found = model._evaluate_batch({"fix.remove": np.array([0.9, 0])}, [("error_free",)])
    assert list(found["error_free",]) == pytest.approx([1, np.nan], nan_ok=True)


def test_a_small_variance_beside_a_long_rework_keeps_its_digits():
    fix = Rework("fix", 0.5, time={"mean": 1e6, "sd": 1e-3})
    model = independent(inspect(Check("k", 0.5, false_alarm=1), fix), 10)
    assert model.evaluate().time.variance == pytest.approx(1e-6, rel=1e-12)


def test_rare_errors_keep_their_digits_in_a_rework_loop(monkeypatch):
    check, fix = Check("k", 0.9, 0.3, time=1), Rework("fix", 0.8, 1e-12, time=2)
    steps = Work("w", per_type(1e-11 * 1.3 ** np.arange(10))) >> rework_loop(check, fix)
    found = numbers(independent(steps, 10))
    monkeypatch.setattr(selection, "suits_raw_moments", lambda _: False)
    assert found == pytest.approx(numbers(independent(steps, 10)), rel=1e-11, abs=0)


def test_the_likeliest_outcomes_of_a_mixture_are_those_of_the_vector(monkeypatch):
    random = np.random.default_rng(1)
    a, b = (Work(name, per_type(random.uniform(0, 0.4, 13)), time=2) for name in "ab")
    k = Check("k", per_type(random.uniform(0.2, 0.6, 13)), 0.05, time=1)
    fix = Rework("fix", per_type(random.uniform(0.5, 1, 13)), time=3)
    steps = choice(a, b) >> inspect(k, fix, share=0.5) >> retry(a, k, max_cycles=3) >> retry(b, k)
    first, second = both_ways(independent(steps, 13), monkeypatch)
    assert first == pytest.approx(second, rel=1e-8)


def test_rare_errors_keep_their_digits_though_the_products_cancel():
    model = independent(retry(Work("w", 1e-13, time=3), Check("k", 0.5, time=1)), 14)
    reject = 14 * 0.5e-13
    assert model.evaluate().time.variance == pytest.approx(16 * reject, rel=1e-9, abs=0)


def test_lost_digits_are_owned_up_to_when_no_vector_fits():
    model = independent(retry(Work("w", 1e-13, time=3), Check("k", 0.5, time=1)), 40)
    with pytest.warns(ModelWarning, match="lose digits"):
        result = model.evaluate()
    assert result.error_probability["e0"] == pytest.approx(0.5e-13, rel=1e-9, abs=0)


@pytest.mark.parametrize("types", [10, 30])
def test_a_huge_repeat_of_many_types(types):
    result = independent(repeat(Work("w", 1e-13, time=2), 10**12), types).evaluate()
    assert result.error_free == pytest.approx(math.exp(-0.1 * types), rel=1e-10)
    assert (result.time.mean, result.time.variance) == (2e12, 0)


def by_counting_errors(types, p, detect, remove, brought):
    """Types that are all alike need only a chain over the number present."""
    from scipy.stats import binom

    counts = np.arange(types + 1)
    fix = [
        np.convolve(
            binom.pmf(counts[: n + 1], n, 1 - remove),
            binom.pmf(counts[: types - n + 1], types - n, brought),
        )
        for n in counts
    ]
    passes = (1 - detect) ** counts
    visits = np.linalg.inv(np.eye(types + 1) - (1 - passes)[:, None] * fix)
    start, checks = binom.pmf(counts, types, p), visits.sum(1)
    mean = start @ checks
    return (start @ visits)[0], mean, start @ (2 * visits @ checks - checks) - mean**2


@pytest.mark.parametrize(
    ("types", "remove", "brought"), [(12, 0.8, 0.02), (9, 0.01, 0.01), (9, 0, 0.1)]
)
def test_rework_loops_over_many_states(types, remove, brought):
    loop = rework_loop(Check("k", 0.7, time=1), Rework("fix", remove, brought))
    result = independent(Work("w", 0.1) >> loop, types).evaluate()
    expected = by_counting_errors(types, 0.1, 0.7, remove, brought)
    assert (result.error_free, result.time.mean, result.time.variance) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("types", [9, 30])
def test_an_endless_loop_is_found_among_many_types(types):
    work, check = Work("w", 0.01), Check("k", 1)
    assert independent(retry(work, check), types).evaluate().error_free == pytest.approx(1)
    with pytest.raises(ModelError, match=r"retry\(w, k\) can never end"):
        independent(work >> retry(work, check), types).evaluate()


@pytest.mark.parametrize("types", [9, 14])
def test_an_endless_rework_loop_is_found_among_many_types(types):
    fix = Rework("fix", per_type([0] + [0.9] * (types - 1)))
    with pytest.raises(ModelError, match=r"rework_loop\(k, fix\) .*can never end"):
        independent(Work("w", 0.01) >> rework_loop(Check("k", 1), fix), types).evaluate()


def test_too_many_states_are_refused_with_advice():
    model = independent(Work("w", 0.01) >> rework_loop(Check("k", 0.9), Rework("fix", 0.9)), 40)
    with pytest.raises(LimitError, match="simulate"):
        model.evaluate()
    assert 0.9 < model.simulate(2000).error_free.value < 1


def test_a_slow_rework_loop_of_many_types_is_added_up_to_the_end():
    loop = rework_loop(Check("k", 0.99, time=1), Rework("fix", 0.01))
    result = independent(Work("w", 0.1) >> loop, 13).evaluate()
    assert (result.error_free, result.time.mean, result.time.variance) == pytest.approx(
        by_counting_errors(13, 0.1, 0.99, 0.01, 0), rel=1e-10
    )


def test_a_deadline_that_is_out_of_reach_costs_only_its_own_numbers():
    plain, *_ = unequal_stages(3, 25)
    model = plain.with_deadline(20)
    with pytest.warns(ModelWarning, match="deadline is left out"):
        result = model.evaluate()
    assert result.time == plain.evaluate().time
    assert result.to_dict()["on_time"] is None
    assert "simulate()" in result.to_dict()["notes"][-1]
    with pytest.warns(ModelWarning, match="deadline is left out"):
        table = model.sweep(deadline=[10, 20])
    assert table["on_time"].isna().all()
    assert list(table["error_free"]) == pytest.approx([result.error_free] * 2)


@pytest.mark.parametrize("types", [2, 9, 20])
def test_an_impossible_outcome_has_the_chance_0_and_keeps_its_column(types):
    model = independent(Work("w", {"e0": 0.1, "e1": 0}), types)
    chances = model.evaluate().outcomes
    assert chances["e1"] == chances["e0+e1"] == chances["unfinished"] == 0
    assert "unfinished" not in chances
    with pytest.raises(KeyError, match="no outcome"):
        chances["e0+x"]
    table = model.sweep({"w.errors.e1": [0, 0.5]})
    assert list(table["outcomes.e1"]) == pytest.approx([0, 0.45])


def test_an_outcome_beyond_the_likeliest_is_not_taken_for_impossible():
    chances = independent(Work("w", 0.1), 9).evaluate().outcomes
    with pytest.raises(KeyError, match="256 likeliest"):
        chances["+".join(f"e{j}" for j in range(9))]
