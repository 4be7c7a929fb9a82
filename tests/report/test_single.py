import _thread
import json
import signal
import threading
import time

import nbformat
import numpy as np
import pytest
from support.commands import SCRIPT, contents, locked, relkit, write_notebook
from support.models import RETRY, error_free

from relkit import ModelError, __version__
from relkit.report import single, write_report
from relkit.report.page import markdown, mathml

pytestmark = pytest.mark.notebook
RECORD = "from relkit.view import record"


def test_parameters_arrive_as_they_were_meant(tmp_path):
    declared = "code = ''\nrate = 0.5\nsizes = [1]\nflag = False\nlimit: float | None = None\nx = 1"
    names = "code=code, rate=rate, sizes=sizes, flag=flag, limit=limit, x=x"
    notebook = write_notebook(tmp_path / "n.ipynb", declared, f"{RECORD}\nrecord({names})")
    hostile = '007"\'\\\n{x}); raise SystemExit("ї'
    given = {"code": hostile, "rate": "1e-3", "sizes": np.arange(2), "flag": "true"}
    given |= {"limit": "2,5", "x": "2.5"}
    found = write_report(notebook, output=tmp_path / "r.html", parameters=given)
    assert found == {**given, "rate": 0.001, "sizes": [0, 1], "flag": True, "limit": 2.5, "x": 2.5}


def test_warnings_show_once_and_name_no_folder(tmp_path):
    (tmp_path / "log.csv").write_text("interval\n1\n2\n9\nTotal\n")
    code = (
        "import warnings\nfrom relkit.core.errors import warn\nfrom relkit.view import Workbench\n"
        "warn('Look <out>')\nwarn('Look <out>')\nwarnings.warn('other')\n"
        "Workbench(log, kinds=['failures'])"
    )
    notebook = write_notebook(tmp_path / "n.ipynb", f"log = {str(tmp_path / 'log.csv')!r}", code)
    write_report(notebook, output=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count(">Look &lt;out&gt;</div>") == 1
    assert '<pre class="stderr">UserWarning: other' in page
    assert ">log.csv: the totals" in page
    assert tmp_path.name not in page


def test_a_stuck_cell_is_ended(tmp_path):
    notebook = write_notebook(tmp_path / "n.ipynb", "", "import time; time.sleep(600)")
    with pytest.raises(ModelError, match="more than 2 s"):
        write_report(notebook, output=tmp_path / "r.html", timeout=2)
    assert not (tmp_path / "r.html").exists()


def test_the_kernel_is_this_interpreter_whatever_python3_names(tmp_path):
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["absent"], "display_name": "x"}))
    write_notebook(tmp_path / "n.ipynb", "", "print(6 * 7)")
    relkit("report", "n.ipynb", "-o", "r.html", folder=tmp_path, JUPYTER_PATH=str(tmp_path))
    assert '<pre class="stdout">42' in (tmp_path / "r.html").read_text("utf-8")


def test_a_report_states_its_inputs_and_hides_its_code(tmp_path):
    (tmp_path / "{m} мій.yaml").write_text(RETRY + 'title: "<script>$5</script>"')
    words = ["{m} мій.yaml", "-p", "p=0.35", "-o", "r.html", "--results", "r.json"]
    done = relkit("report", "multi-type-errors", *words, folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    results = json.loads((tmp_path / "r.json").read_text("utf-8"))
    assert results["error_free"] == pytest.approx(error_free(p=0.35))
    page = (tmp_path / "r.html").read_text("utf-8")
    for stated in ["{m} мій.yaml", "<dd>0.35</dd>", f"relkit {__version__}", "&lt;script&gt;$5"]:
        assert stated in page
    for absent in ["bench.panel", "<script>$5", ">Lesson<", ">Exercises<"]:
        assert absent not in page


def test_a_notebook_with_exercises_has_no_solutions(tmp_path):
    write_report("multi-type-errors", output=tmp_path / "r.ipynb", exercises=True)
    notebook = nbformat.read(tmp_path / "r.ipynb", 4)
    nbformat.validate(notebook)
    tags = {tag for cell in notebook.cells for tag in cell.metadata.tags}
    assert "exercise" in tags
    assert not {"solution", "lesson"} & tags


@pytest.mark.browser
def test_a_pdf_is_printed(tmp_path, browser_path):
    write_report("multi-type-errors", output=tmp_path / "r.pdf")
    content = (tmp_path / "r.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert content.count(b"/Type /Page\n") > 1


def test_markup_in_a_formula_or_in_prose_stays_text():
    assert "&lt;script&gt;" in mathml(r"\text{<script>}", display=False)
    assert "<script>" not in markdown("<script>alert(1)</script> and $a<b$")


def test_no_file_in_the_working_folder_is_a_module_for_a_theme(tmp_path):
    # pandas and plotly try the last three, which need not be installed.
    for name in ("relkit", "plotly", "ipykernel_launcher", "bottleneck", "numexpr", "orjson"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a homework')")
    (tmp_path / "m.yaml").write_text(RETRY)
    words = ["report", "multi-type-errors", "m.yaml", "-o", "r.html"]
    done = relkit(*words, folder=tmp_path, command=SCRIPT)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("held", ["r.html", "r.xlsx"])
def test_a_report_and_its_numbers_change_together(tmp_path, monkeypatch, held):
    notebook = write_notebook(tmp_path / "n.ipynb", "", f"{RECORD}\nrecord(a=1)")
    for name in ("r.html", "r.xlsx"):
        (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    monkeypatch.setattr(single, "check_unlocked", lambda _: None)  # it is opened during the run
    with locked(tmp_path / held), pytest.raises(ModelError, match=f"{held}: .*close it"):
        write_report(notebook, output=tmp_path / "r.html", results=tmp_path / "r.xlsx")
    assert contents(tmp_path) == before


def test_ctrl_c_ends_a_report_though_it_wakes_no_wait(tmp_path):
    """As on Windows, where Ctrl-C only sets a flag for the main thread."""
    started, ended = tmp_path / "started", tmp_path / "ended"
    code = (
        f"import time\nopen({str(started)!r}, 'w').close()\n"
        f"time.sleep(100)\nopen({str(ended)!r}, 'w').close()"
    )

    def press():
        while not started.exists():
            time.sleep(0.1)
        _thread.interrupt_main()

    notebook = write_notebook(tmp_path / "n.ipynb", "", code)
    # A test run in the background ignores Ctrl-C.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        write_report(notebook, output=tmp_path / "r.html")
    signal.signal(signal.SIGINT, earlier)
    assert not ended.exists()
