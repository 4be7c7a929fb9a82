"""Marking a class, from the start of the command to its end."""

import csv
import json
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Benchmark, Timed
from benchmarks.waiting import python
from relkit.core.themes import THEMES

STUDENTS = 30


def mark(theme: str, students: int = STUDENTS) -> Timed:
    """Every number is wrong and every design is checked, which is the most work."""
    from relkit.report import write_coursework, write_key

    with TemporaryDirectory() as name:
        folder = Path(name)
        names = [f"Student {number}" for number in range(students)]
        (folder / "class.csv").write_text("\n".join(["name", *names]))
        paths = write_coursework(theme, folder / "class.csv", output=folder, graded=True)
        write_key(folder, output=folder / "key.csv")
        with (folder / "key.csv").open(encoding="utf-8-sig", newline="") as file:
            key = {(row["name"], row["part"]): row["answer"] for row in csv.DictReader(file)}
        for student, path in zip(names, paths, strict=True):
            notebook = json.loads(path.read_bytes())
            for cell in notebook["cells"]:
                source = "".join(cell["source"])
                if source.startswith("propose("):
                    part = source.split('"')[1]
                    source = f'propose("{part}", {key[student, part]})'
                cell["source"] = source.replace(", ...)", ", 0.123)")
            path.write_text(json.dumps(notebook))
        started = time.perf_counter()
        python("-m", "relkit", "mark", folder, folder / "students", "-o", folder / "marks.xlsx")
        return Timed(None, time.perf_counter() - started)


BENCHMARKS = [
    *(
        Benchmark(
            f"`relkit mark`, {STUDENTS} notebooks of {theme}", partial(mark, theme), within=10
        )
        for theme in THEMES
    ),
    Benchmark(
        f"`relkit mark`, {10 * STUDENTS} notebooks of multi-type-errors",
        partial(mark, "multi-type-errors", 10 * STUDENTS),
        f"{STUDENTS} notebooks",
        partial(mark, "multi-type-errors"),
        must=1 / 12,
    ),
]
