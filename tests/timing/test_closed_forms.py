"""Awkward distributions against closed forms. The error estimate must cover the true error."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammainc, ndtr

from relkit.graph import Graph
from relkit.process import Check, Delay, Process, Work, choice, parallel, repeat, retry


def gamma(shape, scale=1):
    return {"gamma": {"shape": shape, "scale": scale}}


def exponential(mean):
    return {"exponential": {"mean": mean}}


def normal(mean, sd):
    return {"normal": {"mean": mean, "sd": sd}}


def steps(*times):
    return [Delay(f"step{i}", time=time) for i, time in enumerate(times)]


def process(structure):
    return Process(structure, errors=["slip"])


def in_order(*times):
    first, *rest = steps(*times)
    for step in rest:
        first >>= step
    return process(first)


def tries(body, check, again):
    """A loop whose body is a time or a structure of delays."""
    work = Work("work", errors={"slip": again})
    body = body if hasattr(body, "children") else Delay("body", time=body)
    return process(retry(body >> work, Check("check", detect=1, time=check)))


def looped_graph(body, check, leave):
    arcs = [
        {"from": "a", "to": "b", "probability": 1, "time": body},
        {"from": "b", "to": "a", "probability": 1 - leave, "time": check},
        {"from": "b", "to": "done", "probability": leave, "time": check},
    ]
    return Graph(arcs=arcs, start="a")


def geometric_sum(again, cdf_of_rounds, most=200):
    n = np.arange(1, most)
    return lambda t: float(((1 - again) * again ** (n - 1.0) * cdf_of_rounds(n, t)).sum())


def irwin_hall(n, x):
    if x >= n:
        return 1.0
    with mpmath.workdps(80):
        terms = ((-1) ** k * math.comb(n, k) * (mpmath.mpf(x) - k) ** n for k in range(int(x) + 1))
        return float(sum(terms) / math.factorial(n)) if x > 0 else 0.0


def sum_of_two(first, second):
    def cdf(t):
        cuts = [first.cdf(t - end) for end in second.support()]
        return integrate.quad(
            lambda u: second.cdf(t - first.ppf(u)),
            0,
            first.cdf(t),
            points=cuts,
            epsabs=1e-11,
            limit=200,
        )[0]

    return lambda t: cdf(t) if t > 0 else 0.0


def lognormal(mean, sd):
    spread = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))


def two_loops(t):
    """Rounds of π, then rounds of √2."""
    pairs = ((i, j) for i in range(1, 60) for j in range(1, 120))
    return sum(
        0.4 * 0.6 ** (i - 1) * 0.3 * 0.7 ** (j - 1)
        for i, j in pairs
        if i * math.pi + j * math.sqrt(2) <= t + 1e-12
    )


def incommensurate():
    check = Check("check", detect=1)
    first = retry(Work("a", errors={"slip": 0.6}, time=math.pi), check)
    return process(first >> retry(Work("b", errors={"slip": 0.7}, time=math.sqrt(2)), check))


def gamma_rounds(shape, wait):
    return geometric_sum(0.4, lambda n, t: gammainc(n * shape, np.maximum(t - n * wait, 0)))


def slower_of_two_rounds(t):
    """One or two rounds of max(2, Exp(1)); the second comes with probability 1/2."""
    one = (1 - math.exp(-t)) * (t >= 2)
    rest = t - 4
    atom, tail = 1 - math.exp(-2), math.exp(-2)
    two = (
        atom**2 + 2 * atom * tail * gammainc(1, rest) + tail**2 * gammainc(2, rest)
        if rest >= 0
        else 0
    )
    return (one + two) / 2


def one_or_two(part):
    return process(choice(part, repeat(part, 2)))


NEAR = [0, 1e-9, 1e-4, 0.3, 1, 1 + 1e-7, 1.001, 1.5, 2, 2.00001, 3, 4, 7.7, 30]
SINGULAR = sum_of_two(stats.gamma(0.2), stats.gamma(0.3, scale=5))
WEIBULL = stats.weibull_min(0.5, scale=2)

CASES = {
    "gamma of shape 0.1 in a loop": (tries(gamma(0.1), 1, 0.4), NEAR, gamma_rounds(0.1, 1)),
    "the same as a graph": (looped_graph(gamma(0.1), 1, 0.6), NEAR, gamma_rounds(0.1, 1)),
    "gamma of shape 0.5 alone": (tries(gamma(0.5), 0, 0.4), NEAR, gamma_rounds(0.5, 0)),
    "two singular gammas": (in_order(gamma(0.2), gamma(0.3, 5)), NEAR, SINGULAR),
    "two singular gammas after a wait": (
        in_order(1, gamma(0.2), gamma(0.3, 5)),
        NEAR,
        lambda t: SINGULAR(t - 1),
    ),
    "uniform in a loop, on its kinks": (
        tries({"uniform": [1, 2]}, 0.5, 0.4),
        [1.5, 2, 2.5, 3, 3.0001, 4, 4.5, 5, 9],
        geometric_sum(0.4, lambda ns, t: [irwin_hall(int(n), t - 1.5 * n) for n in ns], 12),
    ),
    "lognormal with a heavy tail": (
        in_order({"lognormal": {"mean": 1, "sd": 10}}, {"lognormal": {"mean": 3, "sd": 1}}),
        [0.5, 2, 5, 50, 1e3],
        sum_of_two(lognormal(3, 1), lognormal(1, 10)),
    ),
    "pert with its peak at an end": (
        in_order({"pert": [1, 1, 3]}, {"pert": [0, 1.9, 2]}),
        [1, 1.5, 3, 3.5, 5, 6],
        sum_of_two(stats.beta(1, 5, 1, 2), stats.beta(4.8, 1.2, 0, 2)),
    ),
    "weibull from scipy, twice after a wait": (
        in_order(2, WEIBULL, stats.weibull_min(0.5, scale=2)),
        [1, 2, 2.001, 3, 40],
        lambda t: sum_of_two(WEIBULL, WEIBULL)(t - 2),
    ),
    "poisson from scipy": (
        in_order(stats.poisson(3), stats.poisson(4)),
        [0, 1, 6.5, 7, 20],
        stats.poisson(7).cdf,
    ),
    "very narrow normal in a loop": (
        tries(normal(2, 1e-7), 1, 0.4),
        [3, 3 + 1e-7, 6 - 2e-7, 7, 9],
        geometric_sum(0.4, lambda n, t: ndtr((t - 3 * n) / (1e-7 * np.sqrt(n)))),
    ),
    "wide normal in a loop": (
        tries(normal(4, 1), 0, 0.4),
        [0, 0.01, 1, 4, 9, 30],
        geometric_sum(0.4, lambda n, t: ndtr((t - 4 * n) / np.sqrt(n))),
    ),
    "a comb of hundreds of narrow peaks": (
        tries(normal(1, 0.008), 0, 0.997),
        [299.9, 400.25],
        geometric_sum(0.997, lambda n, t: ndtr((t - n) / (0.008 * np.sqrt(n))), 500),
    ),
    "narrow gamma": (
        tries({"mean": 5, "sd": 1e-3}, 0, 0.4),
        [4.999, 5, 10.001, 12],
        geometric_sum(0.4, lambda n, t: gammainc(n * 2.5e7, t / 2e-7)),
    ),
    "a jump amid a density": (
        process(choice(*steps(2, exponential(3)))),
        [0, 2 - 1e-9, 2, 5],
        lambda t: (t >= 2) / 2 + gammainc(1, t / 3) / 2,
    ),
    "thirds": (
        tries("1/3", 0, 0.5),
        [0.333, 1 / 3, 1, 2, 2 - 1e-9],
        lambda t: 1 - 0.5 ** math.floor(3 * t + 1e-12),
    ),
    "π and √2": (
        incommensurate(),
        [4, math.pi + math.sqrt(2), 3 * math.pi + 2**1.5, 20, 77],
        two_loops,
    ),
    "discrete": (
        process(
            repeat(*steps({"discrete": {"values": [0.7, 2.37], "probabilities": [0.3, 0.7]}}), 500)
        ),
        [900, 350 + 350 * 1.67, 960],
        lambda t: stats.binom(500, 0.7).cdf((t - 350) / 1.67 + 1e-9),
    ),
    "a loop of no time that is nearly closed": (
        looped_graph(0, 0, 1e-12),
        [0, 1],
        lambda t: 1,
    ),
    "a mean of 1e4 in steps of 1": (
        tries(1, 0, 1 - 1e-4),
        [1, 10.5, 1e4, 5e4 - 0.1],
        lambda t: 1 - (1 - 1e-4) ** math.floor(t),
    ),
    "a mean of 1e6 in steps of 1": (
        tries(1, 0, 1 - 1e-6),
        [1, 1e3, 1e6],
        lambda t: 1 - (1 - 1e-6) ** math.floor(t),
    ),
    "a mean of 1e7 in steps of 1": (
        looped_graph(1, 0, 1e-7),
        [1, 1e3, 1e7, 3e7 + 0.5],
        lambda t: -math.expm1(math.floor(t) * math.log1p(-1e-7)),
    ),
    "a mean of 1e12 in exponential steps": (
        looped_graph(exponential(1), 0, 1e-12),
        [1, 1e6, 1e12, 1e13],
        lambda t: -math.expm1(-t * 1e-12),
    ),
    "a mean of 1e12 in uniform steps": (
        looped_graph({"uniform": [0, 2]}, 0, 1e-12),
        [1e12, 1e13],
        lambda t: -math.expm1(-t * 1e-12),
    ),
    "a long wait, then quick steps": (
        in_order(1e6, exponential(0.01), exponential(0.02)),
        [1e6, 1e6 + 0.03125, 1e6 + 1],
        lambda t: (1 - math.exp(-(t - 1e6) / 0.02)) ** 2,
    ),
    "a million steps": (
        process(repeat(*steps(exponential(1)), 10**6)),
        [999_000, 1e6, 1_002_000],
        lambda t: gammainc(1e6, t),
    ),
    "the slower of a fixed and a random time, once or twice": (
        one_or_two(parallel(*steps(2, exponential(1)))),
        [1, 2, 3, 4, 4.001, 9],
        slower_of_two_rounds,
    ),
    "the last of fifty": (
        process(parallel(*steps(exponential(1)) * 50)),
        [1, 3, 5, 12],
        lambda t: (1 - math.exp(-t)) ** 50,
    ),
    "a race in a loop": (
        tries(parallel(*steps(exponential(1.5), exponential(3)), join="first"), 1, 0.4),
        NEAR,
        gamma_rounds(1, 1),
    ),
    "singular branches": (
        process(parallel(*steps(gamma(0.2), WEIBULL))),
        NEAR,
        lambda t: gammainc(0.2, t) * WEIBULL.cdf(t),
    ),
    "a loop in a branch": (
        process(parallel(tries(gamma(0.5), 1, 0.4).structure, *steps({"uniform": [1, 4]}))),
        NEAR,
        lambda t: gamma_rounds(0.5, 1)(t) * stats.uniform(1, 3).cdf(t),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_function_is_within_its_own_error(name):
    model, times, exact = CASES[name]
    distribution = model.time_distribution()
    wrong_by = np.abs(distribution.cdf(times) - [exact(time) for time in times])
    assert (wrong_by <= distribution.error(times) + 1e-9).all()
    assert distribution.error(times).max() <= 1e-6


@pytest.mark.parametrize("name", ["thirds", "π and √2", "discrete", "a mean of 1e4 in steps of 1"])
def test_fixed_times_come_out_exact(name):
    model, times, exact = CASES[name]
    found = [model.time_distribution().cdf(time) for time in times]
    assert found == pytest.approx([exact(time) for time in times], abs=1e-10)
