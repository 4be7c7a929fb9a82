"""Random models against a count of every way, a matrix exponential, and their own moments."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from relkit.graph import Arc, Graph
from relkit.process import Check, Process, Work, retry

STATES = 4
QUICK = settings(max_examples=25)


def graphs(labels):
    """For each state, three arcs as (target, label). The first leads on, so the end is reached."""
    targets = st.integers(0, STATES)
    return st.tuples(
        *(
            st.tuples(st.tuples(st.just(state + 1), labels), *[st.tuples(targets, labels)] * 2)
            for state in range(STATES)
        )
    )


@QUICK
@given(
    graphs(st.sampled_from([(0, 0), (1, 0), (0, 1), (2, 1)])), st.integers(0, 6), st.integers(0, 3)
)
def test_times_of_ones_and_pis_match_a_count_of_the_ways(rows, ones, pis):
    deadline, arcs, steps = ones + pis * math.pi, [], {}
    for state, row in enumerate(rows):
        for (target, (a, b)), probability in zip(row, (0.5, 0.3, 0.2), strict=True):
            arcs.append(Arc(f"v{state}", f"v{target}", probability, time=a + b * math.pi))
            steps.setdefault((a, b), np.zeros((STATES + 1, STATES + 1)))[state, target] += (
                probability
            )
    at_once = np.linalg.inv(np.eye(STATES + 1) - steps.pop((0, 0), 0))
    visits = {(0, 0): at_once[0]}
    for a, b in np.ndindex(17, 7):
        if 0 < a + b * math.pi <= deadline + 1e-9:
            none = np.zeros(STATES + 1)
            came = (visits.get((a - i, b - j), none) @ step for (i, j), step in steps.items())
            visits[a, b] = sum(came, none) @ at_once
    found = Graph(arcs, start="v0", deadline=deadline).evaluate().on_time
    assert found == pytest.approx(sum(row[-1] for row in visits.values()), abs=1e-12)


@QUICK
@given(graphs(st.sampled_from([0.01, 0.5, 1, 3, 200])))
def test_rates_match_the_matrix_exponential(rows):
    arcs, rates = [], np.zeros((STATES + 1, STATES + 1))
    for state, row in enumerate(rows):
        for target, rate in row:
            arcs.append(Arc(f"v{state}", f"v{target}", rate=rate))
            rates[state, target] += rate
    rates -= np.diag(rates.sum(axis=1))
    time = Graph(arcs, start="v0").time_distribution()
    times = time.mean * np.array([0.01, 0.5, 3])
    states = np.array([expm(rates * t)[0] for t in times])
    assert time.cdf(times) == pytest.approx(states[:, -1], abs=1e-6)
    assert time.density(times) * times == pytest.approx(states @ rates[:, -1] * times, abs=1e-5)


TIMES = st.sampled_from(
    [
        2.37,
        {"mean": 3, "sd": 2},
        {"exponential": {"mean": 1}},
        {"lognormal": {"mean": 2, "sd": 1}},
        {"normal": {"mean": 6, "sd": 1}},
        {"uniform": [1, 2]},
        {"pert": [0, 1, 5]},
        {"discrete": {"values": [0, 1 / 3], "probabilities": [0.4, 0.6]}},
    ]
)


@settings(max_examples=12)
@given(TIMES, TIMES, st.floats(0.01, 0.99))
def test_a_quantile_is_where_the_distribution_function_reaches_its_level(work, check, level):
    loop = retry(Work("work", {"slip": 0.3}, time=work), Check("check", detect=0.8, time=check))
    time = Process(loop).time_distribution()
    quantile = time.quantile(level)
    assert time.cdf(quantile * (1 - 1e-6) - 1e-9) - 1e-6 <= level <= time.cdf(quantile) + 1e-6
    by_outcome = sum(p * time.given(name).cdf(quantile) for name, p in time.outcomes.items())
    assert by_outcome == pytest.approx(time.cdf(quantile), abs=1e-6)
