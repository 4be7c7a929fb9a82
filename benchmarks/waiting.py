"""What users wait for, from the start of a command to its end."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import CASES, Benchmark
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


def report(theme: str) -> None:
    with TemporaryDirectory() as folder:
        python("-m", "relkit", "report", theme, "-o", Path(folder, "report.html"))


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
]
