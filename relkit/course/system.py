"""The lesson's systems, and exercises on GL-models."""

import math
import warnings

from relkit.core.errors import ModelWarning
from relkit.core.formatting import format_number as shown
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.system import Network, System

BRIDGE = Network(
    [("s", "u", "a"), ("u", "t", "b"), ("s", "v", "c"), ("v", "t", "d"), ("u", "v", "e")],
    terminals=["s", "t"],
)


def _processors(first: int, last: int) -> list[str]:
    return [f"x{k}" for k in range(first, last + 1)]


def _survives(m: int, first: int, last: int) -> str:
    return f"basic({m}, {', '.join(_processors(first, last))})"


def basic_system(network: Network, n: int, p: float) -> System:
    """A GL-model over x1 … xn."""
    return System(dict.fromkeys(_processors(1, n), p), "ring", {"ring": network})


def _pair(shared: int, joined: str, q: float) -> System:
    blocks = {"left": _survives(2, 1, 6), "right": _survives(2, 7 - shared, 12 - shared)}
    components = {name: {"failure_probability": q} for name in _processors(1, 12 - shared)}
    return System(components, f"left {joined} right", blocks)


def sharing_figures(joined: str, q: float) -> tuple[list[float], list[float]]:
    """The true and the level-by-level unreliability of two K(2, 6) that share 0 … 6 processors."""
    models = [_pair(shared, joined, q) for shared in range(7)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        naive = [model.evaluate("level-by-level").unreliability for model in models]
    return [model.evaluate_crisp().unreliability for model in models], naive


def three_subsystems(q: float) -> System:
    """24 processors in three subsystems, of which two are needed. Each pair shares two."""
    names = _processors(1, 24) * 2
    blocks = {f"s{k}": f"basic(3, {', '.join(names[8 * k : 8 * k + 10])})" for k in range(3)}
    components = {name: {"failure_probability": q} for name in names}
    return System(components, "majority(s0, s1, s2)", blocks)


def basic_unreliability(draw: Draw) -> Exercise:
    """An exercise on the unreliability of K(m, n)."""
    m, n, q = draw.whole(1, 3), draw.whole(6, 14), draw.number(0.02, 0.12, 0.001)
    model = basic_system(Network.basic(m, n), n, 1 - q)
    exactly = [math.comb(n, f) * q**f * (1 - q) ** (n - f) for f in range(n + 1)]
    return Exercise(
        "A basic system",
        f"The GL-model K({m}, {n}) is a ring of {n - m + 1} edges. Each of its {n} processors "
        f"fails with probability {q}, independently. What is the probability that the graph is "
        "no longer connected? Give four significant digits.",
        "Count how many edges f failures remove, and how many a ring can lose.",
        f"A ring splits when it loses two edges, which takes {m + 1} failures. So "
        rf"$Q = 1 - \sum_{{f=0}}^{{{m}}} \binom{{{n}}}{{f}} \, {q}^f \cdot "
        rf"{shown(1 - q)}^{{{n} - f}}$.",
        model.evaluate_crisp().unreliability,
        slips=[
            (sum(exactly[m:]), "You counted the loss of one edge, but a ring survives that."),
            (exactly[m + 1], f"That is for exactly {m + 1} failures. More failures split it too."),
            (sum(exactly[m + 2 :]), "You let the system survive one failure too many."),
        ],
        within=PROBABILITY,
    )


def shared_processor(draw: Draw) -> Exercise:
    """An exercise on two subsystems that share a processor."""
    q, hub = draw.number(0.02, 0.12, 0.005), draw.number(0.03, 0.2, 0.005)
    components = dict.fromkeys("abcd", 1 - q) | {"h": 1 - hub}
    model = System(components, "majority(a, b, h) | majority(c, d, h)")
    with_h, without_h = q * q, q * (2 - q)
    one = (1 - hub) * with_h + hub * without_h
    return Exercise(
        "A shared processor",
        "One subsystem needs two of the processors a, b and h; another needs two of c, d and h. "
        f"The system works while either subsystem does. The shared processor h fails with "
        f"probability {hub}, and each of the others with {q}. Processors fail independently. "
        "What is the system's unreliability? Give four significant digits.",
        "The subsystems are independent only once the state of h is known. Take its two states.",
        f"While h works, a subsystem fails with probability ${q}^2 = {shown(q * q)}$. Once h has "
        f"failed, it does with $1 - {shown(1 - q)}^2 = {shown(q * (2 - q), 6)}$. So "
        rf"$Q = {shown(1 - hub)} \cdot {shown(q * q)}^2 + {hub} \cdot {shown(q * (2 - q), 6)}^2$.",
        model.evaluate_crisp().unreliability,
        slips=[
            (one**2, "You took the subsystems as independent, but h fails in both at once."),
            (one, "That is one subsystem. The system fails only if both do."),
            (with_h**2 + without_h**2, "Weigh each case by the probability of that state of h."),
        ],
        within=PROBABILITY,
    )


def bridge_importance(draw: Draw) -> Exercise:
    """An exercise on the Birnbaum importance of a bridge's middle link."""
    a, b, c, d = (draw.number(0.6, 0.95, 0.01) for _ in range(4))
    components = {"a": a, "b": b, "c": c, "d": d, "e": 0.9}
    model = System(components, "bridge", {"bridge": BRIDGE})
    joined, apart = (a + c - a * c) * (b + d - b * d), a * b + c * d - a * b * c * d
    return Exercise(
        "The importance of a bridge",
        f"A network joins s to t. The links s–u, u–t, s–v and v–t work with probabilities {a}, "
        f"{b}, {c} and {d}. A fifth link joins u and v. Every link carries the signal both ways, "
        "and links fail independently. What is the Birnbaum importance of the fifth link? Give "
        "four significant digits.",
        "Find the reliability with a perfect link, and subtract the reliability without it.",
        "The link decides only if s–u and v–t work while s–v and u–t have failed, or the reverse. "
        rf"So $B = {a} \cdot {shown(1 - b)} \cdot {shown(1 - c)} \cdot {d} + "
        rf"{shown(1 - a)} \cdot {b} \cdot {c} \cdot {shown(1 - d)}$.",
        model.importance().birnbaum["e"],
        slips=[
            (joined, "That is the reliability with a perfect link. Compare it with no link."),
            (apart, "That is the reliability without the link. Compare it with a perfect link."),
            (a * (1 - b) * (1 - c) * d, "You used the link from u to v only. It works both ways."),
            ((1 - a) * b * c * (1 - d), "You used the link from v to u only. It works both ways."),
        ],
        within=PROBABILITY,
    )


def mean_life(draw: Draw) -> Exercise:
    """An exercise on the mean life of a system that survives m failures."""
    m, n, life = draw.whole(1, 3), draw.whole(5, 12), 100 * draw.whole(40, 400)
    components = {name: {"rate": 1 / life} for name in _processors(1, n)}
    stages = " + ".join(f"1/{n - k}" for k in range(m + 1))
    return Exercise(
        "Mean life",
        f"A system of {n} processors survives the failure of any {m} of them, and no more. Each "
        f"processor has a constant failure rate and a mean life of {life} hours, and none is "
        "repaired. What is the system's mean life in hours? Give four significant digits.",
        "While k processors work, the mean wait for a failure is one processor's mean life over k.",
        f"The system lives until failure number {m + 1}. Adding the mean waits for each failure "
        rf"gives ${life}\,({stages})$.",
        System(components, _survives(m, 1, n), mission_time=0).mean_life(),
        slips=[
            (
                sum(life / (n - k) for k in range(m)),
                "You stopped one failure too early. The system still works after that one.",
            ),
            (
                (m + 1) * life / n,
                "The waits are not equal: with fewer processors, the next failure comes later.",
            ),
            (
                sum(life / k for k in range(1, n + 1)),
                "That is the time until every processor has failed. The system stops sooner.",
            ),
        ],
        within=POSITIVE,
    )


def plain_sampling(draw: Draw) -> Exercise:
    """An exercise on the sample size that crude Monte Carlo needs."""
    n, q, percent = draw.whole(4, 9), draw.number(0.002, 0.02, 0.0005), draw.choice([2, 5, 10])
    components = dict.fromkeys(_processors(1, n), 1 - q)
    fails = System(components, _survives(1, 1, n)).evaluate_crisp().unreliability
    return Exercise(
        "The price of plain sampling",
        f"A system of {n} processors survives one failure and no more. Each processor fails with "
        f"probability {q}. You draw states with their true probabilities and count the failed "
        f"ones. How many draws bring the standard error down to {percent}% of the unreliability? "
        "Give a whole number. Four significant digits are enough.",
        "Find Q first. The share of failures in N draws has the variance Q (1 − Q)/N.",
        rf"$Q = 1 - {shown(1 - q)}^{{{n}}} - {n} \cdot {q} \cdot {shown(1 - q)}^{{{n - 1}}} = "
        rf"{fails:.8f}$. Setting $\sqrt{{Q(1 - Q)/N}} = {percent / 100}\,Q$ gives "
        rf"$N = (1 - Q)/({percent / 100}^2\,Q)$.",
        math.ceil((1 - fails) / (fails * (percent / 100) ** 2)),
        slips=[
            (
                fails * (1 - fails) / (percent / 100) ** 2,
                "The error must be that share of the unreliability, not that share of 1.",
            ),
            ((1 - fails) / (fails * percent / 100), "The error falls as √N, so square the share."),
            (
                9 * (1 - fails) / (fails * (percent / 100) ** 2),
                "That is for three standard errors. The question asks about one.",
            ),
        ],
        within=POSITIVE,
    )


EXERCISES = (basic_unreliability, shared_processor, bridge_importance, mean_life, plain_sampling)
