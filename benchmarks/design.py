"""Designs: groups in series against RePyability, a line of stages, and plain enumeration."""

from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.harness import Benchmark, close

BUDGETS = {"price": 130, "weight": 170}
MOST_COPIES = 8


def groups():
    """For each of 14 groups, the reliability and the needs of three or four types."""
    random = np.random.default_rng(14)

    def kind():
        needs = {"price": int(random.integers(1, 7)), "weight": int(random.integers(2, 10))}
        return round(random.uniform(0.78, 0.98), 2), needs

    return {f"unit{k}": {name: kind() for name in "ABCD"[: 3 + k % 2]} for k in range(14)}


def redundancy():
    from relkit.design import Design
    from relkit.system import System

    choose = {}
    for name, kinds in groups().items():
        types = {kind: {"is": p, "takes": needs} for kind, (p, needs) in kinds.items()}
        choose[name] = {"copies": [1, MOST_COPIES], "mix": True, "types": types}
    model = System(dict.fromkeys(choose, 0.9), " & ".join(choose))
    require = [f"{name} <= {most}" for name, most in BUDGETS.items()]
    return proved(Design(model, choose, maximise="reliability", require=require))


def repyability():
    from repyability import ComponentOption, NonRepairableRBD
    from surpyval import FixedEventProbability

    costs = {
        name: [ComponentOption(kind, p, needs) for kind, (p, needs) in kinds.items()]
        for name, kinds in groups().items()
    }
    nodes = {name: FixedEventProbability.from_params(0.1) for name in costs}
    diagram = NonRepairableRBD(list(pairwise(["start", *costs, "end"])), nodes)
    return diagram.allocate_redundancy(costs, budget=BUDGETS, max_units=MOST_COPIES).reliability


def line(stages, around="{}"):
    return proved(line_design(stages, around))


def line_design(stages, around="{}"):
    """Three types of error, and after each stage no check or one of three."""
    from relkit.design import Design

    random, elements, choose = np.random.default_rng(20), {"skip": {"type": "delay"}}, {}

    def element(kind, field, low, high, cost):
        by_type = dict(zip("abc", random.uniform(low, high, 3).tolist(), strict=True))
        alarm = {"false_alarm": 0.02} if kind == "check" else {}
        return {"type": kind, field: by_type, "cost": cost * random.uniform(0.5, 1.5), **alarm}

    for k in range(stages):
        elements[f"work{k}"] = element("work", "errors", 0.002, 0.02, 8)
        elements[f"quick{k}"] = element("check", "detect", 0.3, 0.8, 0.7)
        elements[f"slow{k}"] = element("check", "detect", 0.6, 0.97, 3)
        elements[f"fix{k}"] = element("rework", "remove", 0.6, 0.95, 7)
        ways = [f"inspect(quick{k}", f"inspect(slow{k}", f"rework_loop(slow{k}"]
        choose[f"after{k}"] = {"none": "skip"} | {way: f"{way}, fix{k})" for way in ways}
    text = around.format(" >> ".join(f"work{k} >> after{k}" for k in range(stages)))
    parts = dict.fromkeys(choose, "skip")
    model = {"kind": "process", "elements": elements, "parts": parts, "process": text}
    return Design(model, choose, minimise="cost.mean", require="error_free >= 0.97")


def proved(design):
    result = design.evaluate(progress=False)
    if not result.proved:
        raise RuntimeError("the design was not proved")
    return result.objective


BENCHMARKS = [
    Benchmark(
        "Redundancy of 14 groups, mixed types, two budgets",
        redundancy,
        "RePyability",
        repyability,
        close(1e-12),
        must=1,
    ),
    Benchmark("Checks in a line of 20 stages, 10¹² designs", partial(line, 20), within=3),
    Benchmark(
        "Checks in 8 stages inside a retry, 65,536 designs enumerated",
        partial(line, 8, "retry({}, slow0)"),
        within=30,
    ),
    Benchmark(
        "Checks in a line of 200 stages",
        partial(line, 200),
        "20 stages",
        partial(line, 20),
        must=1 / 40,
    ),
]
