"""Reading tables: against pandas, and at ten times the usual size. The tables are illustrative."""

import csv
import time
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Benchmark, Timed, outside_data


def nand():
    import relkit

    return len(relkit.load(outside_data("prism") / "nand_N20_K1.yaml").vertices)


def pandas_nand():
    import pandas as pd

    started = time.perf_counter()
    frame = pd.read_csv(outside_data("prism") / "nand_N20_K1.csv")
    seconds = time.perf_counter() - started
    return Timed(len({*frame["from"], *frame["to"]}), seconds)


def arcs(size):
    yield "from", "to", "probability", "time, min"
    for i in range(size // 2):
        scrap = (1 + i % 977) / 10**5
        yield f"step {i}", f"step {i + 1}", round(1 - scrap, 5), 1 + i / 16
        yield f"step {i}", "scrap", scrap, 0.5


def components(size):
    yield "component", "failure rate, 1/h", "repair time, h"
    yield from ((f"part{i}", (1 + i) / 10**9, 2 + i % 24) for i in range(size))


def failures(size):
    yield "failure", "time, h"
    yield from ((i, round(i**1.5 / 7, 2)) for i in range(1, size + 1))


@cache
def written(rows, size, suffix):
    """The folder that holds the table. It is removed when the process ends."""
    import xlsxwriter

    folder = TemporaryDirectory()
    path = Path(folder.name, f"table.{suffix}")
    if suffix == "csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows(size))
    else:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows(size)):
                sheet.write_row(index, 0, row)
    return folder


def read(rows, size, suffix):
    import relkit

    path = Path(written(rows, size, suffix).name, f"table.{suffix}")
    top = " & ".join(name for name, *_ in list(rows(size))[1:]) if rows is components else None
    started = time.perf_counter()
    account = relkit.load(path, top=top).account
    return Timed(account, time.perf_counter() - started)


BENCHMARKS = [
    Benchmark(
        "Reading the table of PRISM's chain, 121,512 arcs, into a checked graph",
        nand,
        "pandas.read_csv",
        pandas_nand,
        int.__eq__,
        must=1 / 20,
        aim=1 / 8,
    ),
    *(
        Benchmark(
            f"Reading {10 * size:,} {rows.__name__} from {suffix}",
            partial(read, rows, 10 * size, suffix),
            f"relkit on {size:,}",
            partial(read, rows, size, suffix),
            must=1 / 15,
        )
        for rows, size in ((arcs, 10_000), (components, 2000), (failures, 10_000))
        for suffix in ("csv", "xlsx")
    ),
]
