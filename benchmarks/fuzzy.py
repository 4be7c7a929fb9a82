"""The fuzzy five-operator process, against a general optimiser and against harder fuzzy jobs."""

import json
import re
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Benchmark, Timed, close
from benchmarks.waiting import python

_LEVEL = 5  # the peer finds the bounds of this one level, of the ten that need a search


def five_operators(copies=1):
    import relkit
    from relkit.process import Process

    data = relkit.load("example:five-operators.yaml", require=[]).to_dict()
    elements, process = data["elements"], data["process"]
    data["elements"] = {f"{name}_{n}": elements[name] for n in range(copies) for name in elements}
    names = re.compile(rf"\b({'|'.join(elements)})\b")
    data["process"] = " >> ".join(names.sub(rf"\1_{n}", process) for n in range(copies))
    return Process.from_dict(data)


def cuts(copies=1):
    predictions = five_operators(copies).evaluate().predictions.values()
    return [end[_LEVEL] for each in predictions for end in (each.low, each.high)]


def with_deadline():
    return five_operators().with_deadline(75).evaluate().on_time.support


def retry_with_twenty_types():
    """A whole command, on an illustrative model with 43 fuzzy inputs."""

    def about(peak, reach):
        return {"triangle": [peak - reach, peak, peak + reach]}

    errors = {f"e{i}": about(0.01 + 0.002 * i, 0.004) for i in range(20)}
    detect = {f"e{i}": about(0.8 + 0.005 * i, 0.05) for i in range(20)}
    work = {"type": "work", "errors": errors, "time": about(5, 1)}
    check = {"type": "check", "detect": detect, "false_alarm": about(0.03, 0.01)}
    model = {
        "kind": "process",
        "error_model": "independent",
        "elements": {"work": work, "check": check | {"time": about(1, 0.2)}},
        "process": "retry(work, check)",
    }
    with TemporaryDirectory() as folder:
        path = Path(folder, "retry.json")
        path.write_text(json.dumps(model), encoding="utf-8")
        python("-m", "relkit", "eval", path)


def five_operators_command():
    with TemporaryDirectory() as folder:
        path = Path(folder, "five-operators.json")
        path.write_text(json.dumps(five_operators().to_dict()), encoding="utf-8")
        started = time.perf_counter()
        python("-m", "relkit", "eval", path)
        return Timed(None, time.perf_counter() - started)


def one_bound_at_a_time():
    """L-BFGS-B from the middle of the box. Each gradient is one of relkit's own batches."""
    from scipy.optimize import minimize

    model = five_operators()
    inputs = {name: each.value for name, each in model.inputs.items() if name != "repeat1.n"}
    low, high = np.array([each.cut(_LEVEL / 10) for each in inputs.values()]).T
    middle = np.full(len(low), 0.5)

    def evaluate(shares, keys):
        points = (low + np.atleast_2d(shares) * (high - low)).T
        return model._evaluate_batch(dict(zip(inputs, points, strict=True)), keys)

    def loss(shares, key, scale):
        values = evaluate(shares + 1e-7 * np.eye(len(low) + 1, len(low), -1), [key])[key] / scale
        return values[0], (values[1:] - values[0]) / 1e-7

    box, options = [(0, 1)] * len(low), {"ftol": 1e-10, "gtol": 1e-7}
    search = partial(
        minimize, loss, middle, method="L-BFGS-B", jac=True, bounds=box, options=options
    )
    started = time.perf_counter()
    bounds = [
        scale * search(args=(key, scale)).fun
        for key, value in evaluate(middle, None).items()
        for scale in (value[0], -value[0])
    ]
    return Timed(bounds, 10 * (time.perf_counter() - started))


def panel(name):
    """A section as its controls redraw it. The overview's, the blur, evaluates the model anew."""
    from relkit.view import fuzzy as view
    from relkit.view.blocks import bundles

    model = five_operators()
    arguments = {
        "requirement": [("error_free", 0.96, None)],
        "second_opinion": [("A5_0.time", 4, 9, "low")],
    }
    view.predict.cache_clear()
    view.sections._vagueness.cache_clear()
    if name != "overview":
        view.predict(model)
    started = time.perf_counter()
    shown = bundles(getattr(view, name)(model, *arguments.get(name, [])))
    return Timed(len(shown), time.perf_counter() - started)


BENCHMARKS = [
    Benchmark(
        "Fuzzy five-operator process (the peer's time is ten times that for one level)",
        cuts,
        "SciPy's L-BFGS-B for each bound, with batched gradients",
        one_bound_at_a_time,
        agree=close(1e-5),
        must=20,
        aim=100,
    ),
    Benchmark("Fuzzy five-operator process, 48 inputs, read and evaluated", cuts, within=1),
    Benchmark("Ten times the inputs", partial(cuts, 10), "relkit, 48 inputs", cuts, within=30),
    Benchmark(
        "Fuzzy five operators with a deadline",
        with_deadline,
        "relkit, without the deadline",
        cuts,
        must=1 / 8,
        aim=1 / 2,
    ),
    Benchmark(
        "`relkit eval`, a fuzzy retry with 20 independent types",
        retry_with_twenty_types,
        "`relkit eval`, the fuzzy five operators",
        five_operators_command,
        must=1 / 30,
        aim=1 / 5,
    ),
    *(
        Benchmark(f"Fuzzy panel: {name.replace('_', ' ')}", partial(panel, name), within=1)
        for name in ("overview", "requirement", "sensitivity", "witnesses", "second_opinion")
    ),
]
