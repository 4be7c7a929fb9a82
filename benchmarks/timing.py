"""The distribution of time: a curve of 200 points, against a simulation of the same process."""

import time

import numpy as np

from benchmarks.harness import CASES, Benchmark, Timed, close

RUNS = 1_000_000


def line(stages=4, with_parallel=False):
    """An illustrative process: work of gamma time, each piece retried until a check passes."""
    from relkit.process import Check, Process, Work, parallel, retry, sequence

    check = Check("check", detect=0.9, false_alarm=0.02, time=0.7)
    errors = {"slip": 0.05, "gap": 0.02}
    loops = [
        retry(Work(f"work{i}", errors, time={"mean": 3 + i % 4, "sd": 1}), check)
        for i in range(stages)
    ]
    if with_parallel:
        loops[:2] = [parallel(*loops[:2])]
    return Process(sequence(*loops), error_model="independent")


def times(stages=4):
    return np.linspace(0, 12 * stages, 200)


def curve(stages=4, with_parallel=False):
    return line(stages, with_parallel).time_distribution().on_time(times(stages))


def graph_curve():
    import relkit

    graph = relkit.load(CASES / "graph" / "random-4.yaml")
    return graph.time_distribution().on_time(np.linspace(0, 80, 200))


def simulated():
    spent = line().simulate(RUNS, seed=1, progress=False).samples["time"]
    return np.searchsorted(np.sort(spent), times(), "right") / RUNS


def panel():
    from relkit.view.blocks import bundles
    from relkit.view.timing import against_deadline

    model = line()
    bundles(against_deadline(model, 25))
    started = time.perf_counter()
    shown = bundles(against_deadline(model, 30))
    return Timed(len(shown), time.perf_counter() - started)


BENCHMARKS = [
    Benchmark(
        "On-time curve of 200 points, 4 loops, to 1e-6",
        curve,
        "a million simulated runs, to 1e-3",
        simulated,
        agree=close(0, 2.5e-3),
        within=0.1,
    ),
    Benchmark("The same with two loops in parallel", lambda: curve(4, True), within=0.1),
    Benchmark("The same with 40 loops", lambda: curve(40), "4 loops", curve),
    Benchmark("The same for a graph of 15 arcs, fixed and continuous", graph_curve, within=0.1),
    Benchmark("Deadline panel, slider moved", panel, within=0.1),
]
