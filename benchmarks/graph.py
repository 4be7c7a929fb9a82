"""Event graphs: a large chain, formulas, a batch, and the notebook's panels."""

import time
from functools import partial

import numpy as np

from benchmarks.harness import Benchmark, Timed, Unavailable, close, outside_data

TIME = {"mean": 2, "sd": 1}


def nand():
    import relkit

    graph = relkit.load(outside_data("prism") / "nand_N20_K1.yaml")
    return graph.evaluate().outcomes["target"].probability


def storm_nand():
    """From Storm's own explicit files, which are written outside the timing."""
    import tempfile
    from pathlib import Path

    try:
        import stormpy
    except ImportError:
        raise Unavailable("install stormpy 2") from None
    arcs = np.loadtxt(outside_data("prism") / "nand_N20_K1.csv", delimiter=",", skiprows=1)
    rows = [(int(u), int(v), p) for u, v, p in arcs.tolist()]
    rows += [(end, end, 1) for end in {v for _, v, _ in rows} - {u for u, _, _ in rows}]
    with tempfile.TemporaryDirectory() as folder:
        moves, labels = Path(folder, "chain.tra"), Path(folder, "chain.lab")
        moves.write_text("dtmc\n" + "".join(f"{u} {v} {p}\n" for u, v, p in sorted(rows)))
        labels.write_text("#DECLARATION\ninit target\n#END\n0 init\n78311 target\n78312 target\n")
        started = time.perf_counter()
        chain = stormpy.build_model_from_explicit(str(moves), str(labels))
    found = stormpy.model_checking(chain, stormpy.parse_properties('P=? [F "target"]')[0])
    return Timed(float(found[0]), time.perf_counter() - started)


def rework(size):
    """Each step may send the work one step back, or scrap it."""
    from relkit.graph import Graph

    moves = (((max(i - 1, 0), "back"), ("scrap", 1e-6), (i + 1, "rest")) for i in range(size))
    arcs = [(i, to, p, TIME) for i, row in enumerate(moves) for to, p in row]
    return Graph(arcs, 0, parameters={"back": 0.2})


def formulas():
    from sympy.core.cache import clear_cache

    clear_cache()
    found = rework(20).formulas()
    return len(found.definitions)


def chain(size):
    return rework(size).evaluate().time.mean


def sweep():
    return rework(20).sweep(back=np.linspace(0.05, 0.4, 1000))["time.mean"].iloc[-1]


def one_by_one():
    graph, started = rework(20), time.perf_counter()
    means = [graph.with_parameters(back=p).evaluate().time.mean for p in np.linspace(0.05, 0.4, 50)]
    return Timed(means[-1], 20 * (time.perf_counter() - started))


def attempts(**values):
    import relkit

    graph = relkit.load("example:rework.yaml").with_deadline(None)
    started = time.perf_counter()
    return Timed(len(graph.sweep(values)), time.perf_counter() - started)


def panel(name, **settings):
    """With a fresh model each time, so that nothing is remembered."""
    import relkit
    from relkit.view import graph as view
    from relkit.view.blocks import bundles

    model = relkit.load("example:repair-shop.yaml")
    started = time.perf_counter()
    moved = model.with_parameters(reject=0.1 + started % 0.1)
    return Timed(
        len(bundles(getattr(view, name)(moved, **settings))), time.perf_counter() - started
    )


BENCHMARKS = [
    Benchmark(
        "PRISM's chain of 78,332 states, reading included",
        nand,
        "Storm",
        storm_nand,
        close(1e-6),
        within=2,
    ),
    Benchmark("Formulas of a 20-vertex rework graph with scrap", formulas, within=1),
    Benchmark(
        "A rework graph of 20,000 vertices",
        partial(chain, 20_000),
        "relkit on 2,000",
        partial(chain, 2000),
        must=1 / 15,
    ),
    Benchmark(
        "1,000-point sweep of a 20-vertex graph",
        sweep,
        "relkit point by point (50, scaled up)",
        one_by_one,
        close(1e-9),
        must=20,
    ),
    Benchmark(
        "1,000-point sweep of a graph's max_visits",
        partial(attempts, m=np.arange(1, 1001)),
        "relkit on a probability",
        partial(attempts, b=np.linspace(0.1, 0.9, 1000)),
        must=1 / 3,
    ),
    Benchmark("Panel: overview of a graph", partial(panel, "overview"), within=0.1),
    Benchmark("Panel: a step of the reduction", partial(panel, "stepper", step=4), within=0.1),
    Benchmark("Panel: formulas of a graph", partial(panel, "formulas"), within=0.1),
]
