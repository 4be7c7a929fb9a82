"""Run the benchmarks whose module or job has one of the words, and print a Markdown table."""

import os
import pkgutil
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.harness import Benchmark, Measured, Unavailable, measure

COLUMNS = ("Job", "relkit", "Peer", "Its time and memory", "Ratio", "Must", "Aim", "Verdict")


def measure_side(module: str, index: int, side: str) -> Measured:
    return measure(getattr(import_module(module).BENCHMARKS[index], side))


def apart(module: str, index: int, side: str) -> Measured:
    """Measure in a new process, so that the peak memory is this side's own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(measure_side, module, index, side).result()


def cost(side: Measured) -> str:
    time = f"{side.seconds:.3g} s" if side.seconds >= 1 else f"{1000 * side.seconds:.3g} ms"
    return time if side.megabytes is None else f"{time}, {side.megabytes:.0f} MB"


def times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def row(module: str, index: int, benchmark: Benchmark) -> list[str]:
    ours = apart(module, index, "ours")
    theirs = apart(module, index, "theirs") if benchmark.theirs else None
    ratio = theirs.seconds / ours.seconds if theirs else None
    if theirs and benchmark.agree and not benchmark.agree(ours.answer, theirs.answer):
        verdict = "ANSWERS DIFFER"
    elif (ratio or 0) < (benchmark.must or 0) or ours.seconds > (benchmark.within or ours.seconds):
        verdict = "TOO SLOW"
    elif ratio and benchmark.aim and ratio >= benchmark.aim:
        verdict = "aim met"
    else:
        verdict = "met" if benchmark.must or benchmark.within else "measured"
    limit = f"{benchmark.within:g} s" if benchmark.within else ""
    must = ", ".join(filter(None, [times(benchmark.must), limit]))
    peer = [benchmark.peer, cost(theirs) if theirs else "", times(ratio)]
    return [benchmark.job, cost(ours), *peer, must, times(benchmark.aim), verdict]


def main(words: list[str]) -> int:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}")
    failed = False
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = f"benchmarks.{found.name}"
        if found.name == "__main__":
            continue
        for index, benchmark in enumerate(getattr(import_module(module), "BENCHMARKS", [])):
            if words and not any(word == found.name or word in benchmark.job for word in words):
                continue
            try:
                cells = row(module, index, benchmark)
            except (Unavailable, ModuleNotFoundError) as reason:
                cells = [benchmark.job, "", benchmark.peer, *[""] * 4, f"skipped: {reason}"]
            print(f"| {' | '.join(cells)} |", flush=True)
            failed |= cells[-1].isupper()
    return int(failed)
