import math
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import hypergeom

from relkit import ModelError
from relkit.software import Seeding


@settings(max_examples=40)
@given(st.integers(1, 15), st.integers(0, 15), st.integers(0, 20))
def test_the_estimate_and_interval_by_trying_every_number(found, missed, real):
    planted = found + missed
    result = Seeding(planted, found, real, confidence=0.9).evaluate().real

    def law(total):
        return (total + planted, planted, found + real)

    def allowed(total):
        tails = hypergeom.cdf(found, *law(total)), hypergeom.sf(found - 1, *law(total))
        return total >= real and min(tails) > 0.05 + 1e-12

    assert allowed(result.low) and not allowed(result.low - 1)
    assert allowed(result.high) and not allowed(result.high + 1)
    best = max(hypergeom.pmf(found, *law(total)) for total in range(real, result.value + 9))
    assert hypergeom.pmf(found, *law(result.value)) == pytest.approx(best)


@pytest.mark.parametrize("real", [3, 20, 150])
def test_the_interval_covers_at_least_as_often_as_it_claims(real):
    coverage = 0
    for found in range(max(0, 12 - real), 13):
        interval = Seeding(15, found, 12 - found).evaluate().real
        coverage += hypergeom.pmf(found, real + 15, 15, 12) * (
            interval.low <= real <= interval.high
        )
    assert coverage >= 0.95


def test_no_planted_find_gives_no_estimate():
    result = Seeding(10, 0, 4).evaluate()
    assert result.to_dict()["status"] == "no-finite-estimate"
    assert result.real.high == math.inf and result.real.low > 4


def test_confidence_counts_the_orders_of_discovery():
    orders = list(combinations(range(6 + 3), 3))  # the places of 3 real errors among 6 planted
    exposed = sum(last < 4 + 2 for *_, last in orders) / len(orders)
    assert Seeding(6, 4, 1, claim=2).evaluate().claim_confidence == pytest.approx(exposed)
    assert Seeding(6, 4, 3, claim=2).evaluate().claim_confidence == 0


@pytest.mark.parametrize(
    ("confidence", "claim", "planted"), [(0.95, 0, 19), (0.9, 3, 36), (0.8, 0, 4)]
)
def test_how_many_to_plant(confidence, claim, planted):
    assert Seeding.to_plant(confidence, claim) == planted
    backed = Seeding(planted, planted, 0, claim=claim).evaluate().claim_confidence
    assert backed == pytest.approx(confidence)


@pytest.mark.parametrize(
    ("counts", "message"),
    [((5, 6, 1), "only 5 were"), ((0, 0, 1), "nothing was"), ((5, 1.5, 1), "whole number")],
)
def test_bad_experiments(counts, message):
    with pytest.raises(ModelError, match=message):
        Seeding(*counts)
