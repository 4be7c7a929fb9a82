"""Systems against SCRAM on fault trees, RePyability and graphillion on grids, and plain draws."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Benchmark, Timed, Unavailable, close, outside_data

HIPPS = Path("/usr/share/scram/input/HIPPS/HIPPS.xml")
SIDE, P = 10, 0.9
CORNERS = (0, SIDE**2 - 1)


def trees(folder="aralia"):
    cases = sorted(outside_data(folder).glob("*.expected.json"))
    return [each.parent / json.loads(each.read_text(encoding="utf-8"))["model"] for each in cases]


def fault_trees(folder):
    import relkit

    return [relkit.load(path).evaluate("exact").unreliability for path in trees(folder)]


def first_pass():
    """The trees in a new process, with Python's start and every import."""
    code = (
        "import relkit, sys;"
        "print(*(relkit.load(path).evaluate('exact').unreliability for path in sys.argv[1:]))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, *trees()])
    return [float(each) for each in printed.split()]


def tree_command(name):
    (path,) = (each for each in trees() if each.stem == name)
    printed = subprocess.check_output([sys.executable, "-m", "relkit", "eval", path, "--json"])
    return [json.loads(printed)["unreliability"]]


def scram(name=None):
    if not shutil.which("scram"):
        raise Unavailable("install SCRAM, which is Debian's package scram")
    command = ["scram", "--bdd", "--probability", "true", "-l", "1"]
    paths = [each for each in trees() if name in (None, each.stem)]
    reports = (subprocess.check_output([*command, path], text=True) for path in paths)
    return [float(re.search(r'<sum-of-products [^>]*probability="(.*?)"', x)[1]) for x in reports]


def hipps():
    if not (shutil.which("scram") and HIPPS.is_file()):
        raise Unavailable("install SCRAM with its examples, which is Debian's package scram")
    return HIPPS


def mean_unavailability():
    import relkit

    with warnings.catch_warnings(action="ignore"):  # the file leaves its mission time out
        return relkit.load(hipps()).evaluate().mean_unavailability


def scram_sil():
    """SCRAM sums trapezoids. With a step of an hour, its mean is right to about 0.1%."""
    command = ["scram", "--probability", "true", "--sil", "true", "--time-step", "1", hipps()]
    return float(re.search(r'PFD-avg="(.*?)"', subprocess.check_output(command, text=True))[1])


def grid_edges():
    across = [(k, k + 1) for k in range(SIDE**2) if (k + 1) % SIDE]
    return sorted(across + [(k, k + SIDE) for k in range(SIDE**2 - SIDE)])


def grid(terminals):
    from relkit.system import Network, System

    edges = [(a, b, f"e{a}_{b}") for a, b in grid_edges()]
    model = System({edge[2]: P for edge in edges}, "grid", {"grid": Network(edges, terminals)})
    return model.evaluate().reliability


def repyability():
    from repyability import Network

    links = {f"e{a}_{b}": (a, b, 1 - P) for a, b in grid_edges()}
    return float(np.ravel(Network(links, *CORNERS).sf())[0])


def graphillion():
    os.environ["OMP_NUM_THREADS"] = "1"
    from graphillion import GraphSet, Universe

    # Of its edge orders this is the quickest here; its default takes over a minute.
    Universe.set_universe(grid_edges(), traversal="bfs", source=0)
    return GraphSet.reliability(dict.fromkeys(grid_edges(), P), list(range(SIDE**2)))


def ring(size):
    from relkit.system import Network, System

    graph = Network.basic(4, size)
    for k in (1, size // 7, size // 3):
        graph = graph.with_edge(f"v{k}", f"v{k + size // 2}", f"x{k}")
    model = System({f"x{k + 1}": 0.99 for k in range(size)}, "ring", {"ring": graph})
    model.evaluate("exact")
    return model


def first_evaluation(size):
    return ring(size).with_parameters(x1=0.5).evaluate().unreliability


def second_evaluation():
    model, started = ring(100), time.perf_counter()
    answer = model.with_parameters(x1=0.5).evaluate().unreliability
    return Timed(answer, time.perf_counter() - started)


def groups(count, q):
    """Groups of 20 processors in series. Each survives six failures and shares two processors."""
    from relkit.system import System

    names = [f"x{k}" for k in range(18 * count + 2)]
    top = " & ".join(f"basic(6, {', '.join(names[18 * k : 18 * k + 20])})" for k in range(count))
    return System({name: {"failure_probability": q} for name in names}, top)


def chain(count):
    return groups(count, 0.01).evaluate("exact").unreliability


def rare_event():
    """The time for a relative standard error of 2%, and never less than the run took."""
    started = time.perf_counter()
    result = groups(11, 0.0075).evaluate("rare-event")
    scale = max(1, (result.standard_error / result.unreliability / 0.02) ** 2)
    return Timed(result.unreliability, (time.perf_counter() - started) * scale)


def plain_sampling(draws=200_000):
    """A short run in numpy, scaled to the draws that its variance demands for 2%."""
    truth, started = groups(11, 0.0075).evaluate().unreliability, time.perf_counter()
    failed = np.random.default_rng(0).random((200, draws), np.float32) < 0.0075
    np.any(
        [failed[18 * k : 18 * k + 20].sum(axis=0, dtype=np.uint8) > 6 for k in range(11)], axis=0
    )
    return Timed(truth, (time.perf_counter() - started) / draws / (truth * 0.02**2))


def sweep(**values):
    from relkit.system import System

    names = [f"x{k}" for k in range(10)]
    top = f"at_least(k, {', '.join(names)})"
    model = System(dict.fromkeys(names, "p"), top, parameters={"k": 5, "p": 0.9})
    return len(model.sweep(**values))


@cache
def example():
    import relkit

    return relkit.load("example:control-system.yaml")


def panel(name, *arguments):
    from relkit.view import system as view
    from relkit.view.blocks import bundles

    if arguments:
        return len(bundles(getattr(view.lesson, name)(*arguments)))
    return len(bundles(getattr(view, name)(example().with_parameters(processor_rate=3e-5))))


SECTIONS = "overview structure graph importance cuts survival over_time methods"
PANELS = {
    **{name: (name,) for name in SECTIONS.split()},
    "K(m, n)": ("basic", 2, 6),
    "a chord": ("chord", 4, "x1 | x8"),
    "sharing": ("sharing", "|", 0.02),
    "a uniform sample": ("convergence", "uniform-sample", 0.4, 1),
    "the rare-event estimator": ("convergence", "rare-event", 0.001, 1),
    "redundancy": ("redundancy", 3, 1.0),
}

BENCHMARKS = [
    Benchmark(
        "The 41 Aralia trees", partial(fault_trees, "aralia"), "SCRAM", scram, close(1e-5), 1, 3
    ),
    Benchmark(
        "The 41 Aralia trees, in a new process", first_pass, "SCRAM", scram, close(1e-5), 2, 3
    ),
    Benchmark(
        "The fault tree edfpa14b, as a command",
        partial(tree_command, "edfpa14b"),
        "SCRAM",
        partial(scram, "edfpa14b"),
        close(1e-5),
        must=1 / 5,
        aim=1 / 2,
    ),
    Benchmark("The fault tree das9701", partial(fault_trees, "aralia-hard"), within=30),
    Benchmark(
        "Mean unavailability of HIPPS", mean_unavailability, "SCRAM", scram_sil, close(2e-3), must=1
    ),
    Benchmark(
        "10 × 10 grid, two terminals",
        partial(grid, CORNERS),
        "RePyability",
        repyability,
        close(1e-10),
        must=5,
        aim=20,
    ),
    Benchmark(
        "10 × 10 grid, all terminals",
        partial(grid, None),
        "graphillion, one thread",
        graphillion,
        close(1e-10),
        must=2,
        aim=10,
    ),
    Benchmark(
        "Unreliability near 1e-9 to 2%",
        rare_event,
        "plain Monte Carlo, scaled by its variance",
        plain_sampling,
        close(0.06),
        must=10_000,
    ),
    Benchmark("Unreliability of 200 processors to 2%", rare_event, within=5),
    Benchmark("K(4, 100) with three extra edges", partial(first_evaluation, 100), within=1),
    Benchmark(
        "K(4, 100) again, with new probabilities",
        second_evaluation,
        "the first evaluation",
        partial(first_evaluation, 100),
        close(1e-12),
        must=5,
    ),
    Benchmark(
        "K(4, 1000) with three extra edges",
        partial(first_evaluation, 1000),
        "K(4, 100)",
        partial(first_evaluation, 100),
        must=1 / 25,
    ),
    Benchmark(
        "2,000 processors in overlapping groups",
        partial(chain, 111),
        "200 processors",
        partial(chain, 11),
        must=1 / 20,
    ),
    Benchmark(
        "Sweep of a count, 1000 points",
        partial(sweep, k=[1 + index % 10 for index in range(1000)]),
        "of a probability",
        partial(sweep, p=np.linspace(0, 1, 1000)),
        must=1 / 5,
    ),
    *(
        Benchmark(f"gl-models panel: {name}", partial(panel, *call), within=0.1)
        for name, call in PANELS.items()
    ),
]
