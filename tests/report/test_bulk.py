import csv
import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import psutil
import pytest
from support.browser import PATIENCE_MS
from support.commands import COMMAND, SCRIPT, contents, locked, refusal, relkit, write_notebook
from support.models import RETRY, error_free

from relkit import ModelError
from relkit.report import bulk, write_coursework, write_reports
from relkit.view import handover

pytestmark = pytest.mark.notebook


@pytest.fixture
def study(tmp_path):
    (tmp_path / "m.yaml").write_text(RETRY)
    code = (
        "import relkit\nfrom relkit.view import record\n"
        "record(relkit.load(model).with_parameters(inputs).evaluate(), code=code)"
    )
    return write_notebook(tmp_path / "n.ipynb", "model = ''\ninputs = {}\ncode = ''", code)


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_bad_row_fails_alone_and_a_second_run_does_only_what_changed(study, tmp_path):
    table, out = tmp_path / "rows.csv", tmp_path / "out"
    rows = "Назва;P;code\r\n../Київ;0,1;007\r\n=SUM(A1);0,3;<b>\r\nbad;1,5;x\r\nindex;;\r\n"
    table.write_bytes(rows.encode("cp1251"))
    words = ["report", study, "m.yaml", "--each", table, "--encoding", "windows-1251", "-o", out]
    done = relkit(*words, folder=tmp_path)
    assert done.returncode == 2
    assert "3 made, 0 up to date, 1 failed" in done.stdout
    assert "4 (bad)" in done.stderr
    first, second, bad, default = summary(out)
    assert (first["result.code"], second["name"], bad["status"]) == ("007", "'=SUM(A1)", "failed")
    for row, p in [(first, 0.1), (second, 0.3), (default, 0.2)]:
        assert float(row["error_free"]) == pytest.approx(error_free(p))
    pages = {"index.html", "Київ.html", "SUM-A1.html", "index-2.html"}
    assert {path.name for path in out.glob("*.html")} == pages
    assert "&lt;b&gt;" in (out / "index.html").read_text("utf-8")

    table.write_bytes(rows.replace("1,5", "0,5").encode("cp1251"))
    (out / "Київ.html").unlink()
    done = relkit(*words, folder=tmp_path)
    assert (done.returncode, done.stdout[:30]) == (0, "2 made, 2 up to date, 0 failed")
    assert float(summary(out)[1]["error_free"]) == pytest.approx(error_free(0.3))

    (tmp_path / "m.yaml").write_text(RETRY.replace("0.9", "0.5"))
    assert "4 made" in relkit(*words, folder=tmp_path).stdout


def test_the_report_of_a_row_that_turns_bad_cannot_pass_for_current(study, tmp_path):
    table, out = tmp_path / "rows.csv", tmp_path / "out"

    def run(p):
        table.write_text(f"name,p,# group\na,{p},x\n")
        write_reports(study, tmp_path / "m.yaml", each=table, output=out)
        return sorted(path.name for path in out.glob("a*"))

    assert run(0.1) == ["a.html"]
    assert run(7) == ["a (outdated).html"]
    assert summary(out)[0]["message"].startswith("rows.csv, line 2 (a)")
    assert "a.html" not in (out / "index.html").read_text("utf-8")
    assert run(0.3) == ["a.html"]


def test_a_handout_has_its_students_variant(tmp_path):
    code = "from relkit.view import record\nrecord(variant=variant)"
    notebook = write_notebook(tmp_path / "n.ipynb", "variant = 1", code)
    (tmp_path / "class.csv").write_text("surname,first name,variant\nStudent,A,\nStudent,B,1.10")
    rows = write_reports(notebook, each=tmp_path / "class.csv", output=tmp_path, exercises=True)
    assert [row.results["variant"] for row in rows] == ["Student A", "1.10"]


def test_a_misspelt_column_gets_one_message(study, tmp_path):
    (tmp_path / "rows.csv").write_text("name,cod\na,1\nb,2\n")
    words = ["report", study, "m.yaml", "--each", "rows.csv", "-o", "out"]
    assert "'code'" in refusal(relkit(*words, folder=tmp_path))
    assert not (tmp_path / "out").exists()


def test_each_row_may_name_its_model_and_run_on_an_executor(study, tmp_path):
    (tmp_path / "other.yaml").write_text(RETRY.replace("0.2", "0.4"))
    (tmp_path / "rows.csv").write_text("model\nm.yaml\nother.yaml\n")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        rows = write_reports(study, each=tmp_path / "rows.csv", output=tmp_path, executor=pool)
    found = [row.results["error_free"] for row in rows]
    assert found == pytest.approx([error_free(0.2), error_free(0.4)])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("more", [["--each", "rows.csv", "-o", "out"], ["-o", "out/r.html"]])
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_no_kernel_and_no_file(tmp_path, more, sign):
    code = "open('started', 'w').close()\nimport time; time.sleep(600)"
    write_notebook(tmp_path / "n.ipynb", "n = 0", code)
    (tmp_path / "rows.csv").write_text("n\n1\n2\n3\n4\n5\n")
    command = subprocess.Popen(
        [*COMMAND, "report", "n.ipynb", *more],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not (tmp_path / "started").exists():
        assert command.poll() is None
        time.sleep(0.1)
    kernels = psutil.Process(command.pid).children(recursive=True)
    command.send_signal(sign)
    assert "Traceback" not in command.communicate(timeout=100)[1]
    assert command.returncode == 128 + sign
    assert kernels
    assert [kernel for kernel in kernels if kernel.is_running()] == []
    assert list(tmp_path.glob("out/*")) == []


def test_a_locked_file_stops_the_run_before_anything_changes(study, tmp_path, monkeypatch):
    table, out = tmp_path / "rows.csv", tmp_path / "out"

    def run(p):
        table.write_text(f"name,p\na,{p}\n")
        return write_reports(study, tmp_path / "m.yaml", each=table, output=out)

    run(0.1)
    before = contents(out)
    for name in ("summary.csv", "summary.xlsx", "index.html", "a.html"):
        with locked(out / name), pytest.raises(ModelError, match=f"{name}: .*close it"):
            run(0.3)
        assert contents(out) == before

    monkeypatch.setattr(bulk, "check_unlocked", lambda _: None)  # it is opened during the run
    with locked(out / "summary.xlsx"), pytest.raises(ModelError, match="close it"):
        run(0.3)
    assert all(contents(out)[name] == before[name] for name in ("summary.csv", "index.html"))
    assert run(0.3)[0].status == "up to date"
    assert float(summary(out)[0]["error_free"]) == pytest.approx(error_free(0.3))


def test_a_locked_notebook_leaves_the_whole_class_as_it_was(tmp_path):
    (tmp_path / "class.csv").write_text("name\nAnn\nBob\n")
    out = tmp_path / "out"
    last = write_coursework("gl-models", tmp_path / "class.csv", output=out)[-1]
    before = contents(out)
    with locked(last), pytest.raises(ModelError, match="close it"):
        write_coursework("gl-models", tmp_path / "class.csv", output=out, lesson=True)
    assert contents(out) == before


def test_a_damaged_record_of_earlier_runs_heals_itself(study, tmp_path):
    (table := tmp_path / "rows.csv").write_text("name\na\nb\nc\n")
    record = tmp_path / "out" / ".relkit-reports.json"

    def run():
        rows = write_reports(study, tmp_path / "m.yaml", each=table, output=tmp_path / "out")
        assert [row.results["error_free"] for row in rows] == pytest.approx([error_free()] * 3)
        return [row.status for row in rows]

    run()
    entries = json.loads(record.read_text())
    entries["a.html"]["results"]["error_free"] = 0.5
    record.write_text(json.dumps(entries | {"b.html": 7}))
    assert run() == ["made", "made", "up to date"]
    assert run() == ["up to date"] * 3


def test_a_notebook_of_ones_own_imports_ones_files_but_not_for_a_library(tmp_path):
    for name in ("relkit", "numpy", "ipykernel_launcher", "multiprocessing", "fractions"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a homework')")
    (tmp_path / "mine.py").write_text("def square(n): return n * n")
    code = (
        "import fractions, multiprocessing, numpy, mine\nfrom relkit.view import record\n"
        "with multiprocessing.get_context('spawn').Pool(1) as workers:\n"
        "    record(square=workers.apply(mine.square, [n]))"
    )
    write_notebook(tmp_path / "n.ipynb", "n = 0", code)
    (tmp_path / "rows.csv").write_text("n\n7\n")
    words = ["report", "n.ipynb", "--each", "rows.csv", "-o", "out", "--timeout", 100]
    done = relkit(*words, folder=tmp_path, command=SCRIPT)
    assert (done.returncode, done.stderr) == (0, "")
    assert summary(tmp_path / "out")[0]["square"] == "49"


@pytest.mark.browser
def test_pages_share_plotly_and_the_font_and_the_model_is_read_once(tmp_path, browser, monkeypatch):
    (model := tmp_path / "m.yaml").write_text(RETRY)
    (table := tmp_path / "rows.csv").write_text("name,p\nchanged,0.4\nplain,\n")
    out, read = tmp_path / "out", handover.load_for_page

    def once(*given, **settings):
        found = read(*given, **settings)
        model.write_text("nobody may read this")
        return found

    monkeypatch.setattr(handover, "load_for_page", once)
    rows = write_reports("multi-type-errors", model, each=table, output=out, shared=True)
    assert [x.results["error_free"] for x in rows] == pytest.approx([error_free(0.4), error_free()])
    assert max(path.stat().st_size for path in out.glob("*.html")) < 200_000

    page, errors = browser.new_page(offline=True), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    for name in ("index.html", "plain.html"):
        page.goto((out / name).as_uri())
        page.wait_for_selector(".chart .gtitle")
    assert page.evaluate("document.fonts.load('1em Latin Modern Math').then(x => x.length)") == 1
    assert errors == []
    page.goto((out / "plain.html").rename(tmp_path / "alone.html").as_uri())
    assert "needs the folder relkit-shared" in page.locator(".chart").first.inner_text()
    page.close()


def test_only_html_pages_can_share(study, tmp_path):
    with pytest.raises(ModelError, match="drop --shared for the format ipynb"):
        write_reports(study, each="rows.csv", output=tmp_path, format="ipynb", shared=True)
