"""What users wait for, from the start of a command to its end."""

import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.design import line_design
from benchmarks.harness import CASES, Benchmark, Timed, against_baseline, close, ten_times
from relkit.core.themes import THEMES

SMALL_FILES = {
    "process": "timed/random-107",
    "graph": "graph/three-doors",
    "fuzzy process": "fuzzy/retry",
    "system": "system/random-7",
    "complex": "complex/allocation",
    "failure log": "failures/zero-intervals",
}


def python(*words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def report(theme: str, model: dict | None = None) -> dict:
    with TemporaryDirectory() as folder:
        file, numbers = Path(folder, "model.json"), Path(folder, "numbers.json")
        file.write_text(json.dumps(model))
        outputs = ["-o", Path(folder, "report.html"), "--results", numbers]
        python("-m", "relkit", "report", theme, *([file] if model else []), *outputs)
        return json.loads(numbers.read_bytes())


def default_report() -> float:
    return report("multi-type-errors")["error_free"]


def many_reports(count: int = 30) -> list[float]:
    with TemporaryDirectory() as folder:
        table, numbers = Path(folder, "clerks.csv"), Path(folder, "numbers.json")
        rows = [f"clerk {row},{0.01 + row / 300}" for row in range(count)]
        table.write_text("\n".join(["name,enter.errors.field", *rows]))
        outputs = ["-o", Path(folder, "reports"), "--results", numbers]
        python("-m", "relkit", "report", "multi-type-errors", "--each", table, *outputs)
        return [each["error_free"] for each in json.loads(numbers.read_bytes()).values()]


def line(stages: int) -> dict:
    """An illustrative line of work and checks, which misses its requirement."""
    elements = {}
    for k in range(stages):
        errors = {"a": (1 + k % 7) / 40 / stages, "b": (1 + k % 5) / 40 / stages}
        elements[f"work{k}"] = {"type": "work", "errors": errors, "cost": 5 + k % 3}
        elements[f"check{k}"] = {"type": "check", "detect": 0.5 + k % 9 / 20, "cost": 1 + k % 4}
    text = " >> ".join(f"retry(work{k}, check{k})" for k in range(stages))
    return {
        "kind": "process",
        "elements": elements,
        "process": text,
        "require": "error_free >= 0.99",
    }


def first_page(stages: int) -> Timed:
    from relkit.process import Process
    from relkit.view import first_page
    from relkit.view.blocks import bundles

    model, started = Process.from_dict(line(stages)), time.perf_counter()
    return Timed(len(bundles(first_page(model))), time.perf_counter() - started)


def design_report(stages: int) -> float:
    return report("multi-type-errors", line_design(stages).to_dict())["objective"]


def index(count: int) -> Timed:
    """The check of each row, the index and the summaries. No notebook runs: all record the same."""
    from concurrent.futures import ThreadPoolExecutor

    from relkit.report import write_reports
    from relkit.report.single import FinishedReport

    made = FinishedReport(b"", report("multi-type-errors"))

    class Ready(ThreadPoolExecutor):
        def submit(self, *_):
            return super().submit(lambda: made)

    with TemporaryDirectory() as folder, Ready(1) as ready:
        table = Path(folder, "clerks.csv")
        rows = [f"clerk {row},{0.01 + row / 3000}" for row in range(count)]
        table.write_text("\n".join(["name,enter.errors.field", *rows]))
        started = time.perf_counter()
        done = write_reports("multi-type-errors", each=table, output=folder, executor=ready)
        return Timed(len(done), time.perf_counter() - started)


BENCHMARKS = [
    Benchmark("`import relkit`", partial(python, "-c", "import relkit"), within=0.5),
    *(
        Benchmark(
            f"`relkit eval`, a small {kind}",
            partial(python, "-m", "relkit", "eval", CASES / f"{name}.yaml"),
            within=1.5,
        )
        for kind, name in SMALL_FILES.items()
    ),
    *(Benchmark(f"`relkit report {theme}`", partial(report, theme), within=15) for theme in THEMES),
    # A third quicker is 1.5 times as fast.
    against_baseline("A default report", default_report, close(1e-9), must=1.5, aim=2),
    against_baseline("30 reports through `--each`", many_reports, close(1e-9), must=1.5, aim=2),
    ten_times("The first page of a process of {} stages", first_page, 50, must=1 / 15),
    ten_times("The report of a design of {} stages", design_report, 20, must=1 / 15),
    ten_times("The index of {} rows", index, 30, must=1 / 15),
]
