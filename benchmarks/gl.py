"""Large GL-models, the budget of the default method, and common causes at ten times the size."""

import time
from functools import partial
from math import comb

from benchmarks.harness import Benchmark, Timed, close, ten_times
from relkit.system import Budget

BUDGET = Budget().seconds
Q = 0.01


def with_edge(m, size, start, end, function, method="auto"):
    """The unreliability of K(m, size) with one extra edge, with the building of the model."""
    from relkit.system import Network, System

    graph = Network.basic(m, size).with_edge(f"v{start}", f"v{end}", function)
    names = [f"x{k + 1}" for k in range(size)] + ["link"] * (function == "link")
    model = System({x: {"failure_probability": Q} for x in names}, "ring", {"ring": graph})
    return model.evaluate(method, progress=False).unreliability


def middle_chord():
    """Of 51 failures, 26 in the first half remove the edges on the two sides of v976."""

    def just(count, size):
        return comb(size, count) * Q**count * (1 - Q) ** (size - count)

    saved = just(26, 1000) * just(25, 1000) * (1 - Q)
    return Timed(sum(just(k, 2000) for k in range(51, 150)) - saved, BUDGET)


def dense_grid(side=30):
    """No exact method finishes. Nearly all failures cut off a corner or a vertex of the rim."""
    from relkit.system import Network, System

    pairs = [(k, k + 1) for k in range(side**2) if (k + 1) % side]
    pairs += [(k, k + side) for k in range(side**2 - side)]
    edges, started = [(a, b, f"e{a}_{b}") for a, b in pairs], time.thread_time()
    model = System({edge[2]: 1 - Q for edge in edges}, "grid", {"grid": Network(edges)})
    return Timed(model.evaluate(progress=False).unreliability, time.thread_time() - started)


def small_cuts(side=30):
    return Timed(4 * Q**2 + (4 * (side - 2) + 8) * Q**3, BUDGET)


def voters(count):
    """Illustrative: groups of four in series, each with the multiple Greek letters."""
    from relkit.system import System

    groups = [[f"{letter}{k}" for letter in "abcd"] for k in range(count)]
    return System(
        {name: {"rate": 1e-6} for group in groups for name in group},
        " & ".join(f"at_least(2, {', '.join(group)})" for group in groups),
        mission_time=1000,
        common_causes={
            f"g{k}": {"members": x, "mgl": [0.1, 0.3, 0.5]} for k, x in enumerate(groups)
        },
    )


def many_groups(count):
    return voters(count).evaluate().unreliability


def analysed(count):
    model = voters(count)
    return len(model.importance().birnbaum), model.minimal_cuts().counts


def one_group(size):
    from relkit.system import System

    names = [f"x{k}" for k in range(size)]
    top, group = f"basic(3, {', '.join(names)})", {"members": names, "beta": 0.05}
    model = System(dict.fromkeys(names, 0.999), top, common_causes={"all": group})
    return model.evaluate().unreliability


EVERY_OTHER = f"at_least(990, {', '.join(f'x{k}' for k in range(1, 2000, 2))})"

BENCHMARKS = [
    Benchmark(
        "K(50, 2000) with one extra edge, exactly",
        partial(with_edge, 50, 2000, 1, 976, "link"),
        "the default budget",
        middle_chord,
        close(1e-10),
        must=1,
    ),
    Benchmark(
        "K(50, 2000) with an extra edge that depends on 1,000 processors, exactly",
        partial(with_edge, 50, 2000, 333, 980, EVERY_OTHER, "exact"),
        within=BUDGET,
    ),
    Benchmark(
        "30 × 30 grid: building, the exact attempt and sampling",
        dense_grid,
        "the default budget",
        small_cuts,
        close(0.15),
        must=1,
    ),
    ten_times("{:,} common-cause groups of four", many_groups, 20, must=1 / 20),
    ten_times("Importance and cuts of {:,} common-cause groups", analysed, 20, must=1 / 20),
    ten_times("A common-cause group of {:,} members", one_group, 200, must=1 / 20),
]
