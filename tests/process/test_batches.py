"""Points that are solved together give what each gives as a model of its own."""

import math

import numpy as np
import pytest
from support.processes import ERROR_MODELS, random_process

from relkit.core.requirements import numbers_of
from relkit.fuzzy import FuzzyNumber
from relkit.process import Check, Process, Rework, Work, repeat, retry, sequence
from relkit.process.duration import distribution
from relkit.process.model import compiled_of
from relkit.process.retry_line import line_of

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


def compare(model, points, keys=None, **tolerance):
    table = model.sweep(points)
    for row in range(len(table)):
        alone = model.with_parameters({name: values[row] for name, values in points.items()})
        expected = numbers_of(alone.evaluate())
        for key in keys or expected.keys() & set(table.columns):
            assert table[key][row] == pytest.approx(expected[key], **tolerance), key


def shaken(model, seed, size):
    random = np.random.default_rng(seed)
    return {
        name: each.nominal * random.uniform(0.5, 1, size)
        for name, each in model.inputs.items()
        if each.domain.name == "PROBABILITY"
    }


@pytest.mark.parametrize("error_model", ERROR_MODELS)
@pytest.mark.parametrize("seed", range(1, 3))
def test_points_that_share_an_inversion(error_model, seed):
    model = random_process(seed, error_model, depth=2, spread=seed % 2)
    mean = model.evaluate().time.mean
    points = shaken(model, seed, 3) | {"deadline": mean * np.array([0.9, 1.3, 0.9])}
    compare(model.with_deadline(mean), points, ["on_time", "error_free_on_time"], abs=4e-7)


def test_one_inversion_serves_each_set_of_times(monkeypatch):
    made, make = [], distribution._inversion
    monkeypatch.setattr(distribution, "_inversion", lambda x: made.append(x.size) or make(x))
    model = Process(retry(Work("w", errors=0.1, time=2), Check("k", detect=1)), deadline=7)
    table = model.sweep({"w.time": [2, 3], "w.errors": [0.1, 0.2, 0.3]}, grid=True)
    tries = 7 // table["w.time"]
    assert list(table["on_time"]) == pytest.approx(list(1 - table["w.errors"] ** tries))
    assert made == [3, 3]


def random_line(seed, types):
    random, errors = np.random.default_rng(seed), [f"e{i}" for i in range(types)]

    def some(most):
        return dict(zip(errors, random.uniform(0, most, types), strict=True))

    work = Work("work", some(0.2), time={"mean": 3, "sd": 1}, cost=2)
    fix = Rework("fix", some(1), some(0.05), time=1, income=4)
    strict, lax = Check("strict", some(0.9), some(0.02), time=2), Check("lax", 0.4, 0.1, cost=1)
    stages = [work, fix, retry(work >> fix, strict), retry(repeat(work, 2), lax)]
    stages.append(repeat(retry(work, strict), 2))
    line = sequence(*(stages[i] for i in random.permutation(5)))
    return Process(line, errors=errors, error_model="independent", losses=some(9))


@pytest.mark.parametrize("seed", range(2))
def test_a_line_of_retries_against_the_vector_of_all_states(seed):
    model = random_line(seed, 8)
    assert line_of(compiled_of(model))
    compare(model, shaken(model, seed, 2) | {"work.cost": [1, 5]}, rel=1e-11, abs=0)


def one_retry(errors, detect, before=(), **more):
    loop = retry(Work("w", errors=errors, time=5), Check("k", detect=detect, time=1))
    types = [f"e{i}" for i in range(20)]
    return Process(sequence(*before, loop), errors=types, error_model="independent", **more)


@pytest.mark.parametrize("q", [1e-30, 0.1, 0.999])
def test_a_line_keeps_the_digits_of_rare_and_of_common_errors(q):
    (row,) = one_retry(0.5, 1).sweep({"w.errors": [q]}).to_dict("records")
    fails, passes = -math.expm1(20 * math.log1p(-q)), (1 - q) ** 20
    assert row["time.mean"] == pytest.approx(6 / passes, rel=1e-12)
    if q > 1e-20:  # a smaller variance is taken for rounding
        assert row["time.variance"] == pytest.approx(36 * fails / passes**2, rel=1e-12)
    (row,) = one_retry(0.5, 0.5).sweep({"w.errors": [q]}).to_dict("records")
    assert row["error_probability.e3"] == pytest.approx(q / (2 - q), rel=1e-12, abs=0)


def test_a_line_has_no_result_where_an_item_can_never_leave():
    model = one_retry(0.1, 1, [Work("early", errors=0)])
    found = model._evaluate_batch({"early.errors": np.array([0, 0.1])}, [("error_free",)])
    assert found["error_free",] == pytest.approx([1, np.nan], nan_ok=True)


def test_fuzzy_retry_with_twenty_types_against_its_formulas():
    errors = {f"e{i}": FuzzyNumber.triangle(0.01, 0.02, 0.04) for i in range(20)}
    model = one_retry(errors, FuzzyNumber.triangle(0.8, 0.9, 0.95), deadline=13)
    found = model.evaluate_fuzzy(levels=2, only=["error_free", "time.mean", "on_time"])
    passes = (1 - np.array([0.04 * 0.95, 0.01 * 0.8])) ** 20
    clean = (np.array([0.96, 0.99]) / (1 - np.array([0.04 * 0.8, 0.01 * 0.95]))) ** 20
    assert found.error_free.support == pytest.approx(clean, rel=1e-12)
    assert found.time.mean.support == pytest.approx(6 / passes[::-1], rel=1e-12)
    assert found.on_time.support == pytest.approx(1 - (1 - passes) ** 2, rel=1e-12)
