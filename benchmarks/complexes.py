"""Each question about a complex of 30 blocks, from a cold start, and again at 300 blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.harness import Benchmark

WITHIN = 0.1


def instrument(blocks: int) -> dict[str, Any]:
    """Bridges of five blocks in series, each with feedback, and a task for each block."""
    arcs, bridges = [], []
    for first in range(0, blocks, 5):
        a, b, c, d, e = (f"x{first + k}" for k in range(5))
        arcs += [[a, b], [a, c], [b, c], [b, d], [c, d], [d, e], [d, a]]
        arcs += [[e, f"x{first + 5}"]] * (first + 5 < blocks)
        bridges.append(f"({a} & {b} | {c} & {d} | {a} & {e} & {d} | {c} & {e} & {b})")
    return {
        "structure": {"arcs": arcs},
        "system": {
            "components": {f"x{k}": {"rate": 1e-5 * (1 + k % 7)} for k in range(blocks)},
            "top": " & ".join(bridges),
            "mission_time": 1000,
        },
        "allocation": {"reliability": 0.999999},
        "tasks": [
            {"needs": " & ".join(f"x{(k + step) % blocks}" for step in (0, 1, 4))}
            for k in range(blocks)
        ],
        "majority": {"channels": 7, "rate": 1e-5, "repair_rate": 0.1, "mission_time": 1000},
    }


QUESTIONS: dict[str, Callable[[Any], Any]] = {
    "ranks": lambda model: model.structure.ranks(),
    "path counts": lambda model: model.structure.path_counts(),
    "shortest and longest paths": lambda model: [
        find("x0", model.structure.blocks[-1])
        for find in (model.structure.shortest_path, model.structure.longest_path)
    ],
    "factoring and polynomial": lambda model: (model.factoring(), model.polynomial(equal=True)),
    "density, hazard and mean life": lambda model: model.system.over_time(),
    "allocation": lambda model: model.allocate(),
    "effectiveness": lambda model: model.effectiveness(),
    "repair rate for a target": lambda model: model.majority.required_repair_rate(
        mean_time_to_failure=1e15
    ),
    "evaluate(), every section": lambda model: model.evaluate(),
}


def ask(question: str, blocks: int) -> None:
    from relkit.complexes import Complex
    from relkit.complexes.topology import paths, ranks

    paths._count_columns.cache_clear()
    ranks._limit_ranks.cache_clear()
    QUESTIONS[question](Complex.from_dict(instrument(blocks)))


def panel(section: str) -> Callable[[], None]:
    def draw() -> None:
        import relkit
        from relkit.view import complexes
        from relkit.view.blocks import bundles

        bundles(getattr(complexes, section)(relkit.load("example:pressure-station.yaml")))

    return draw


def sweep(name: str, values: list[float]) -> None:
    """A grid of 1000 points, in which four values of one input meet 250 rates."""
    from relkit.complexes import Complex

    model = Complex(majority=instrument(5)["majority"])
    model.sweep({name: values, "majority.rate": [1e-6 * k for k in range(1, 251)]}, grid=True)


EVERYTHING = "evaluate(), every section"
BENCHMARKS = [
    *(
        Benchmark(f"Complex of 30 blocks: {question}", partial(ask, question, 30), within=WITHIN)
        for question in QUESTIONS
    ),
    Benchmark(
        "Sweep of the number of channels",
        partial(sweep, "majority.channels", [3, 5, 7, 9]),
        "of the voter's probability",
        partial(sweep, "majority.voter", [0.9, 0.99, 0.999, 1]),
        must=1 / 5,
    ),
    # The count matrix alone grows a hundredfold.
    Benchmark(
        f"Complex of 300 blocks: {EVERYTHING}",
        partial(ask, EVERYTHING, 300),
        "30 blocks",
        partial(ask, EVERYTHING, 30),
        must=0.01,
    ),
    *(
        Benchmark(f"Complexes panel: {section}", panel(section), within=WITHIN)
        for section in ("overview", "paths", "allocation", "effectiveness", "voting")
    ),
]
