"""A step of a slider, from the key in Chromium to the frame that shows the new charts.

The peer is another checkout of relkit, whose folder RELKIT_BASELINE names.
"""

import os
import statistics
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import nbformat

from benchmarks.harness import Benchmark, Timed, baseline, close
from relkit.report.pdf import find_browser
from tests.support.browser import Lab, chromium, jupyterlab

_CELL = """from relkit.view import Workbench, process
bench = Workbench("example:retail.yaml", kinds=["process"])
bench.panel(process.overview, sliders=True)"""
_PLOTS = "[...document.querySelectorAll('.js-plotly-plot')].filter(each => each._fullLayout)"
_STEP = f"""async () => {{
    const drawn = () => {_PLOTS}.map(each => JSON.stringify(each.data));
    const frame = () => new Promise(requestAnimationFrame);
    const before = drawn(), began = performance.now();
    const key = new KeyboardEvent('keydown', {{key: 'ArrowRight', bubbles: true}});
    document.querySelector('.noUi-handle').dispatchEvent(key);
    while (drawn().filter(each => !before.includes(each)).length < before.length) await frame();
    await new Promise(done => setTimeout(done));  // until that frame is painted
    return performance.now() - began;
}}"""


def step(checkout: Path | None = None) -> Timed:
    """The median of 15 steps, after three that warm up. The answer is the first chart's bars."""
    path = {"PYTHONPATH": str(checkout or baseline())}
    with TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, path):
        Path("lab").mkdir()
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        cells = [nbformat.v4.new_code_cell(_CELL)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), "lab/step.ipynb")
        with chromium(find_browser()) as browser, jupyterlab(Path(folder)) as address:
            lab = Lab(browser, *address)
            notebook = lab.run("step")
            notebook.wait_for_charts(1)
            times = []
            for _ in range(18):
                times.append(notebook.page.evaluate(_STEP) / 1000)
                notebook.page.wait_for_timeout(700)
            bars = notebook.page.evaluate(f"{_PLOTS}[0].data[0].x")
            lab.close()
    return Timed(bars, statistics.median(times[3:]))


BENCHMARKS = [
    Benchmark(
        "A step of a slider, until its charts are drawn",
        partial(step, Path(__file__).parent.parent),
        "relkit in RELKIT_BASELINE",
        step,
        agree=close(),
        aim=2,
    )
]
