"""Points with different counts are solved together, and must agree with each solved alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.processes import ERROR_MODELS, random_process

from relkit.process import Check, Process, Rework, Work, repeat, retry, rework_loop

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")


@pytest.mark.parametrize("error_model", ERROR_MODELS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), between=st.booleans())
def test_against_one_point_at_a_time(error_model, seed, between):
    inner = random_process(seed, error_model, types=2, depth=1)
    body, check, fix = inner.structure, Check("k", 0.7, 0.1, time=1), Rework("u", 0.6, time=2)
    loops = retry(body, check, fix if between else None, "m") >> rework_loop(check, body, "n + 1")
    model = Process(
        repeat(repeat(body, "n") >> loops, "m"),
        errors=inner.errors,
        error_model=error_model,
        parameters={"n": 1, "m": 1},
    )
    points = {"n": [0, 1, 6, 19], "m": [3, 1, 2, 5], "k.detect": [0.1, 0.5, 0.7, 0.9]}
    for _, row in model.sweep(points).iterrows():
        alone = model.with_parameters({name: row[name] for name in points}).evaluate()
        expected = alone.error_free, alone.unfinished, alone.time.variance, alone.cost.mean
        found = row[["error_free", "outcomes.unfinished", "time.variance", "cost.mean"]]
        assert found.tolist() == pytest.approx(expected, rel=1e-9)


def test_closed_forms_with_counts_of_every_size():
    n = np.array([1, 2, 3, 1000, 10**6, 10**12])
    model = Process(repeat(Work("w", 1e-12, time={"mean": 2, "sd": 1}), 1))
    table = model.sweep({"repeat1.n": n})
    assert table["outcomes.error"].tolist() == pytest.approx(-np.expm1(n * np.log1p(-1e-12)))
    assert table["time.variance"].tolist() == pytest.approx(n)
    n = np.arange(1, 300)
    loop = Process(retry(Work("w", 0.2, time=4), Check("k", 1), max_cycles=1))
    table = loop.sweep({"retry1.max_cycles": n})
    assert np.allclose(table["outcomes.unfinished"], 0.2**n, rtol=1e-11, atol=0)
    assert table["time.mean"].tolist() == pytest.approx(5 * (1 - 0.2**n))


def test_an_endless_loop_spoils_only_the_points_that_enter_it():
    model = Process(repeat(retry(Work("w", 1), Check("k", 1)), 0))
    found = model.sweep({"repeat1.n": [0, 1, 2]})["error_free"]
    assert found.isna().tolist() == [False, True, True]
