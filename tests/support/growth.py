"""The growth models as the literature writes them, sharing no code with relkit."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

# The mean number of failures, and its derivative.
CURVES = {
    "goel-okumoto": (
        lambda t, a, b: -a * np.expm1(-b * t),
        lambda t, a, b: a * b * np.exp(-b * t),
    ),
    "delayed-s": (
        lambda t, a, b: a * (-np.expm1(-b * t) - b * t * np.exp(-b * t)),
        lambda t, a, b: a * b * b * t * np.exp(-b * t),
    ),
    "inflection-s": (
        lambda t, a, b, psi: -a * np.expm1(-b * t) / (1 + psi * np.exp(-b * t)),
        lambda t, a, b, psi: a * b * (1 + psi) * np.exp(-b * t) / (1 + psi * np.exp(-b * t)) ** 2,
    ),
    "weibull-growth": (
        lambda t, a, b, c: -a * np.expm1(-b * t**c),
        lambda t, a, b, c: a * b * c * t ** (c - 1) * np.exp(-b * t**c),
    ),
    "musa-okumoto": (
        lambda t, first, theta: np.log1p(first * theta * t) / theta,
        lambda t, first, theta: first / (1 + first * theta * t),
    ),
    "crow-amsaa": (
        lambda t, scale, beta: scale * t**beta,
        lambda t, scale, beta: scale * beta * t ** (beta - 1),
    ),
}
# The cumulative hazard after time x in interval i, and the hazard.
HAZARDS = {
    "jelinski-moranda": (
        lambda i, x, n, phi: phi * (n - i + 1) * x,
        lambda i, x, n, phi: phi * (n - i + 1),
    ),
    "schick-wolverton": (
        lambda i, x, n, phi: phi * (n - i + 1) * x * x / 2,
        lambda i, x, n, phi: phi * (n - i + 1) * x,
    ),
    "weibull": (
        lambda i, x, alpha, beta: alpha * x**beta,
        lambda i, x, alpha, beta: alpha * beta * x ** (beta - 1),
    ),
    "geometric": (
        lambda i, x, d, k: d * k ** (i - 1) * x,
        lambda i, x, d, k: d * k ** (i - 1),
    ),
    "littlewood-verrall": (
        lambda i, x, alpha, b0, b1: alpha * np.log1p(x / (b0 + b1 * i)),
        lambda i, x, alpha, b0, b1: alpha / (x + b0 + b1 * i),
    ),
}
SINGULAR = {
    *("schick-wolverton", "weibull"),
    *("crow-amsaa", "musa-okumoto", "delayed-s", "weibull-growth"),
}
TRUTHS = {
    "jelinski-moranda": {"N": 400, "phi": 0.02},
    "goel-okumoto": {"a": 400, "b": 0.02},
    "schick-wolverton": {"N": 380, "phi": 0.15},
    "weibull": {"alpha": 2.5, "beta": 0.7},
    "delayed-s": {"a": 400, "b": 0.04},
    "inflection-s": {"a": 400, "b": 0.06, "psi": 8},
    "weibull-growth": {"a": 400, "b": 0.003, "c": 1.5},
    "musa-okumoto": {"lambda0": 25, "theta": 0.009},
    "crow-amsaa": {"lambda": 20, "beta": 0.6},
    "geometric": {"D": 20, "k": 0.992},
    "littlewood-verrall": {"alpha": 3, "beta0": 0.1, "beta1": 0.003},
}
"""Parameters that give some 350 failures in 100 units of time."""


@np.errstate(all="ignore")
def log_likelihood(model, values, log):
    record = log.record
    ends, x, end, n = record.ends, record.widths, record.end, record.n
    if record.counts is not None:
        used = record.counts > 0
        counts, edges = record.counts[used], np.append(0, ends)
        if model == "jelinski-moranda":
            total, phi = values
            chances = (np.exp(-phi * edges[:-1]) * -np.expm1(-phi * x))[used]
            ways = np.log(total - np.arange(n)).sum() - gammaln(counts + 1).sum()
            return ways + counts @ np.log(chances) - phi * end * (total - n)
        means = CURVES[model][0](edges, *values)
        return counts @ np.log(np.diff(means)[used]) - gammaln(counts + 1).sum() - means[-1]
    delta = record.resolution
    if model in CURVES:
        mean, rate = CURVES[model]
        zero = (ends == 0) & (model in SINGULAR)
        rates = np.where(zero, mean(delta, *values) / delta, rate(ends, *values))
        return np.log(rates).sum() - mean(end, *values)
    cumulative, hazard = HAZARDS[model]
    i = np.arange(1.0, n + 1)
    logs = np.log(hazard(i, x, *values)) - cumulative(i, x, *values)
    blurred = np.log(-np.expm1(-cumulative(i, delta, *values)) / delta)
    tail = cumulative(n + 1, end - ends[-1], *values)
    return np.where((x == 0) & (model in SINGULAR), blurred, logs).sum() - tail


def from_many_starts(model, log, starts=6, seed=0):
    """The greatest log-likelihood that Nelder and Mead's method finds, for a log of end near 1."""
    n = log.record.n

    def values(point):
        first, second, *rest = np.exp(np.clip(point, -25, 25))
        if model in ("jelinski-moranda", "schick-wolverton"):
            return n + first, second
        if model == "littlewood-verrall":
            return first, (second - rest[0] / n) / n, rest[0] / n / n
        if model == "delayed-s":
            return first, max(second, 1e-3)  # below this the formula above has no digits
        return first, second ** (1 / n) if model == "geometric" else second, *rest

    def loss(point):
        value = log_likelihood(model, values(point), log)
        return -value if np.isfinite(value) else 1e300

    centre = np.zeros(len(TRUTHS[model]))
    centre[0] = 1 if model == "littlewood-verrall" else np.log(n)
    points = centre + np.random.default_rng(seed).normal(0, 1.5, (starts, len(centre)))
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 1200}
    return -min(
        minimize(loss, point, method="Nelder-Mead", options=options).fun for point in points
    )
