"""Losses and net cost, against sums over the outcomes, closed forms and simulation."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.processes import ERROR_MODELS, random_process

from relkit import ModelError
from relkit.process import Check, Delay, Process, Rework, Work, inspect, retry
from relkit.process.losses import state_losses
from relkit.process.model import compiled_of

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
LOSSES = {"e0": 500, "e1": 30, "e2": 7, "unfinished": 11}


def loss_by_name(outcome, losses):
    if outcome == "multiple" and outcome not in losses:
        return np.mean([losses[a] + losses[b] for a, b in combinations(("e0", "e1", "e2"), 2)])
    return sum(losses.get(name, 0) for name in outcome.split("+"))


@pytest.mark.parametrize("error_model", ERROR_MODELS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), own=st.booleans())
def test_the_loss_is_a_sum_over_the_outcomes(error_model, seed, own):
    losses = LOSSES | ({"multiple": 900} if own else {})
    model = replace(random_process(seed, error_model, types=3, depth=2), losses=losses)
    result = model.evaluate()
    p = np.array(list(result.outcomes.values()))
    each = np.array([loss_by_name(name, losses) for name in result.outcomes])
    assert result.loss.mean == pytest.approx(p @ each)
    assert result.loss.variance == pytest.approx(p @ (each - p @ each) ** 2)
    assert result.net_cost.mean == pytest.approx(result.cost.mean + p @ each)
    row = model.sweep({"losses.e0": [0, 500]}).iloc[1]
    assert row["loss.variance"] == pytest.approx(result.loss.variance)
    assert row["net_cost.mean"] == pytest.approx(result.net_cost.mean)
    sampled = model.simulate(5000, seed=1)
    assert abs(sampled.loss.mean.value - p @ each) <= 6 * result.loss.sd / 5000**0.5 + 0.5


@pytest.mark.parametrize("types", [10, 16, 60])
@pytest.mark.parametrize("cycles", [None, 2])
def test_many_independent_types(types, cycles):
    """An item that passes has each type by itself, with the chance q."""
    p, each = np.linspace(0.001, 0.02, types), np.arange(1.0, types + 1)
    names = [f"e{j}" for j in range(types)]
    work = Work("w", dict(zip(names, p, strict=True)))
    losses = dict(zip(names, each, strict=True)) | {"unfinished": 40}
    loop = retry(work, Check("k", 0.75), max_cycles=cycles)
    model = Process(loop, error_model="independent", losses=losses)
    q = 0.25 * p / (1 - 0.75 * p)
    stopped = (1 - np.prod(1 - 0.75 * p)) ** cycles if cycles else 0
    mean = (1 - stopped) * (q @ each) + stopped * 40
    square = (1 - stopped) * ((q * (1 - q)) @ each**2 + (q @ each) ** 2) + stopped * 1600
    result, table = model.evaluate(), model.sweep({"losses.unfinished": [0, 40]})
    assert not result.all_listed
    assert [result.loss.mean, table["loss.mean"][1]] == pytest.approx([mean] * 2, rel=1e-9)
    assert result.loss.variance == pytest.approx(square - mean**2, rel=1e-9)


def test_a_mixture_of_products():
    work, fix = Work("w", 0.02), inspect(Check("k", 1), Rework("u", 1), share=0.5)
    names = [f"e{j}" for j in range(30)]
    losses = dict.fromkeys(names, 1)
    model = Process(work >> fix, errors=names, error_model="independent", losses=losses)
    loss = model.evaluate().loss
    assert (loss.mean, loss.variance) == pytest.approx((0.3, (0.6 * 0.98 + 0.36) / 2 - 0.09))


def test_the_loss_of_each_state():
    model = Process(Work("w", {"a": 0.1, "b": 0.1}), losses={"a": 1, "b": 10, "unfinished": 5})
    rows = {
        name: state_losses(compiled_of(model.with_error_model(name))).T.tolist()
        for name in ERROR_MODELS
    }
    assert rows.pop("exclusive") == [[0, 1, 10, 5]]
    assert list(rows.values()) == [[[0, 1, 10, 11, 5]]] * 3


def test_which_results_exist():
    work = Work("w", 0.1, cost=2)
    assert {"loss", "net_cost"}.isdisjoint(Process(work).evaluate().to_dict())
    sold = Process(work >> Delay("sell", income=5))
    assert sold.evaluate().to_dict()["net_cost"] == {"mean": -3}
    assert sold.evaluate().loss is None
    assert sold.simulate(10).net_cost.mean.value == -3
    abroad = replace(sold, units={"cost": "UAH", "income": "USD"}, losses={"error": 10})
    assert abroad.evaluate().net_cost is abroad.simulate(10).net_cost is None
    assert "net_cost.mean" not in abroad.sweep({"w.cost": [1]})
    assert "no net cost, as the cost is in UAH and the income is in USD" in repr(abroad.evaluate())
    with pytest.raises(ModelError, match="write both in one currency"):
        replace(abroad, require=["net_cost.mean <= 0"])
    assert replace(abroad, units={"cost": "UAH", "income": "грн"}).evaluate().net_cost.mean == -2


def test_fuzzy_losses_costs_and_incomes():
    work = Work("w", 0.1, cost={"interval": [1, 2]}, income={"interval": [4, 6]})
    result = Process(work, losses={"error": {"triangle": [10, 20, 40]}}).evaluate()
    assert result.loss.mean.support == pytest.approx((1, 4))
    assert result.loss.variance.support == pytest.approx((9, 144))
    assert result.net_cost.mean.support == pytest.approx((1 + 1 - 6, 2 + 4 - 4))


def test_pooling_the_types_keeps_the_mean_loss_of_one_step():
    model = Process(Work("w", {"a": 0.1, "b": 0.3}), losses={"a": 100, "b": 10})
    assert model.with_one_error_type().evaluate().loss.mean == pytest.approx(13)


@pytest.mark.parametrize(
    ("losses", "message"),
    [({"typoo": 1}, "typo"), ({"typo": -1}, "at least 0"), (5, "give each type of error its loss")],
)
def test_bad_losses(losses, message):
    with pytest.raises(ModelError, match=f"losses.*{message}"):
        Process(Work("w", {"typo": 0.1}), losses=losses)
