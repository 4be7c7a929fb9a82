"""What a benchmark is, and how one side of it is measured."""

import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

CASES = Path(__file__).parent.parent / "tests" / "cases"
_SECONDS_PER_SIDE = 3.0
_MOST_RUNS = 20


class Unavailable(Exception):
    """A peer or a data set is not on this machine. The message says how to get it."""


@dataclass(frozen=True)
class Timed:
    """Returned by a side that times itself, to leave out set-up or to scale up a shorter run."""

    answer: Any
    seconds: float


def close(relative: float = 1e-6, absolute: float = 0.0) -> Callable[[Any, Any], bool]:
    return lambda ours, theirs: bool(np.allclose(ours, theirs, rtol=relative, atol=absolute))


@dataclass(frozen=True)
class Benchmark:
    """relkit and a peer on one job. Each side runs in its own process and returns its answer.

    `must` and `aim` are ratios of the peer's time to ours. For a test of scaling, the peer is
    relkit on the usual size. A job that users wait for has no peer, and `within` seconds.
    """

    job: str
    ours: Callable[[], Any]
    peer: str = ""
    theirs: Callable[[], Any] | None = None
    agree: Callable[[Any, Any], bool] | None = None
    must: float | None = None
    aim: float | None = None
    within: float | None = None


@dataclass(frozen=True)
class Measured:
    answer: Any
    seconds: float
    megabytes: float | None


def outside_data(name: str) -> Path:
    """A folder of other people's data, which the repository cannot carry."""
    folder = Path(os.environ.get("RELKIT_DATA", "."), name)
    if not folder.is_dir():
        raise Unavailable(f"set RELKIT_DATA to the folder that holds {name}/")
    return folder


def baseline() -> Path:
    """Another checkout of relkit, to compare with."""
    if not (folder := os.environ.get("RELKIT_BASELINE")):
        raise Unavailable("set RELKIT_BASELINE to a checkout of relkit to compare with")
    return Path(folder).resolve()


def in_baseline(side: Callable[[], Any]) -> Timed:
    """Measure a side with the baseline's relkit, in a process that has not imported ours.

    Use it as `partial(in_baseline, side)`. Commands that the side starts get the baseline too.
    """
    code = (
        "import pickle, relkit, sys; sys.path.insert(0, sys.argv[1]);"
        "from benchmarks.harness import measure;"
        "found = measure(pickle.load(sys.stdin.buffer));"
        "open(sys.argv[2], 'wb').write(pickle.dumps(found))"
    )
    with TemporaryDirectory() as folder:
        result, environment = (
            Path(folder, "measured"),
            {**os.environ, "PYTHONPATH": str(baseline())},
        )
        command = [sys.executable, "-c", code, Path(__file__).parent.parent, result]
        subprocess.run(command, input=pickle.dumps(side), cwd=folder, env=environment, check=True)
        found = pickle.loads(result.read_bytes())
    return Timed(found.answer, found.seconds)


def against_baseline(
    job: str, side: Callable[[], Any], agree: Callable[[Any, Any], bool], must: float, aim: float
) -> Benchmark:
    peer = partial(in_baseline, side)
    return Benchmark(job, side, "relkit in RELKIT_BASELINE", peer, agree, must, aim)


def ten_times(job: str, side: Callable[[int], Any], usual: int, must: float) -> Benchmark:
    """`job` has a place for the size."""
    large, small = partial(side, 10 * usual), partial(side, usual)
    return Benchmark(job.format(10 * usual), large, job.format(usual), small, must=must)


def measure(side: Callable[[], Any]) -> Measured:
    """The best of a few runs. Unless the job is long, the first only imports and compiles."""
    warnings.simplefilter("ignore", UserWarning)  # advice on the models would bury the table
    runs: list[Timed] = []
    began = time.perf_counter()
    while len(runs) < _MOST_RUNS:
        started = time.perf_counter()
        answer = side()
        ended = time.perf_counter()
        runs.append(answer if isinstance(answer, Timed) else Timed(answer, ended - started))
        if ended - began > (_SECONDS_PER_SIDE if len(runs) > 1 else 10 * _SECONDS_PER_SIDE):
            break
    return Measured(runs[-1].answer, min(run.seconds for run in runs), _peak_megabytes())


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    own, children = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    if sys.platform == "linux":  # where getrusage starts from the peak of the parent process
        own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return max(own, children) / (2**20 if sys.platform == "darwin" else 2**10)
