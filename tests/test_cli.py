import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support.commands import COMMAND, STATUS, contents, locked, refusal, relkit
from support.models import RETRY, error_free

from relkit import ModelError, files
from relkit.files import paths

not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="needs a device of POSIX")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "m.yaml").write_text(RETRY)
    return tmp_path


def test_eval_prints_json_with_other_parameters(folder):
    done = relkit("eval", "m.yaml", "-p", "p=0,3", "-p", "d=80%", "--json", folder=folder)
    assert json.loads(done.stdout)["error_free"] == pytest.approx(error_free(0.3, 0.8))


def test_eval_takes_a_fuzzy_value(folder):
    done = relkit("eval", "m.yaml", "-p", "p={interval: [0.1, 0.3]}", "--json", folder=folder)
    assert json.loads(done.stdout)["error_free"]["low"][0] == pytest.approx(error_free(p=0.3))


def test_eval_prints_cyrillic_without_a_utf8_locale_and_exports(folder):
    (folder / "m.yaml").write_text(RETRY.replace("typo", "хиба"), encoding="utf-8")
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = relkit("eval", "m.yaml", "-o", "out.csv", folder=folder, **plain)
    assert "хиба" in done.stdout
    assert str(error_free())[:12] in (folder / "out.csv").read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("good", "bad", "expected"),
    [
        ("false_alarm: 0", "false_alarm: 1.5", ["line 6", "from 0 to 1"]),
        ("detect: d", "detcet: d", ["line 6", "'detect'"]),
        ("retry(enter,", "retry(entre,", ["line 7", "'enter'"]),
        ("time: 5", "time: 5, time: 6", ["line 5", "time"]),
        ("p: 0.2, d: 0.9", "p: 1, d: 1", ["line 7", "retry"]),
        ("p: 0.2", "p: 0,2", ["line 3", "0.2"]),
    ],
)
def test_bad_input_gets_one_message_with_file_and_line(folder, good, bad, expected):
    (folder / "m.yaml").write_text(RETRY.replace(good, bad))
    message = refusal(relkit("eval", "m.yaml", folder=folder))
    assert all(part in message for part in ["m.yaml", *expected]), message


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("eval n.yaml", "no such file"),
        ("eval m.yaml -p p", "NAME=VALUE"),
        ("eval m.yaml -p enter.tme=1", "'enter.time'"),
        ("eval m.yaml -o m.yaml", "write elsewhere"),
        ("report h-function m.yaml -o old.html", "'h-functions'"),
        ("report multi-type-errors m.yaml -o old.html -p varient=2", "'variant'"),
        ("report multi-type-errors m.yaml -o old.html -p p=2", "from 0 to 1"),
        ("report multi-type-errors m.yaml -o old.docx", ".pdf"),
        ("report multi-type-errors m.yaml -o old.html -p p=1 -p d=1", "retry"),
        ("report multi-type-errors m.yaml -o old.html/r.html", "name of a folder"),
        ("report gl-models m.yaml -o old.html", "not process"),
    ],
)
def test_a_bad_command_changes_no_file(folder, words, expected):
    (folder / "old.html").write_text("old")
    assert expected in refusal(relkit(*words.split(), folder=folder))
    assert {path.name: path.read_text() for path in folder.iterdir()} == {
        "old.html": "old",
        "m.yaml": RETRY,
    }


def test_a_pdf_without_a_browser_says_what_to_do(folder):
    words = ["report", "multi-type-errors", "-o", "r.pdf"]
    assert "RELKIT_BROWSER" in refusal(relkit(*words, folder=folder, RELKIT_BROWSER="absent"))


def test_importing_loads_nothing_heavy():
    code = "import relkit, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "relkit" in loaded.split()
    assert not {"numpy", "pandas", "plotly", "sympy", "scipy", "numba"} & set(loaded.split())


@pytest.mark.parametrize("name", ["m[1]", "~m", "~root", "%OTHER%", "$OTHER", "~$m"])
def test_a_name_is_taken_as_written(tmp_path, name):
    (tmp_path / f"{name}.yaml").write_text(RETRY)
    for decoy in ("m1.yaml", "m1.json"):
        (tmp_path / decoy).write_text("decoy")
    done = relkit("eval", f"{name}.yaml", "-o", f"{name}.json", folder=tmp_path, OTHER="m1")
    assert done.returncode == 0, done.stderr
    written = json.loads((tmp_path / f"{name}.json").read_text())
    assert written["error_free"] == pytest.approx(error_free())
    assert (tmp_path / "m1.json").read_text() == "decoy"


def test_a_tilde_alone_is_the_home_folder(folder):
    home = {"HOME": str(folder), "USERPROFILE": str(folder)}
    assert relkit("eval", "~/m.yaml", "-o", "~/r.json", folder=folder, **home).returncode == 0
    assert (folder / "r.json").exists()
    assert "elsewhere" in refusal(relkit("eval", "m.yaml", "-o", "~/m.yaml", folder=folder, **home))


def test_a_file_in_the_working_folder_is_no_module(folder):
    for name in ("typer", "numpy", "yaml", "random", "json", "signal", "subprocess", "numbers"):
        (folder / f"{name}.py").write_text("raise SystemExit('a homework')")
    done = relkit("eval", "m.yaml", "--json", folder=folder)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("words", "closed", "code"),
    [
        ("eval m.yaml", "stdout", 0),
        ("eval m.yaml --json", "stdout", 0),
        ("--help", "stdout", 0),
        ("--version", "stdout", 0),
        ("eval absent.yaml", "stderr", 2),
        ("eval", "stderr", 2),
    ],
)
def test_a_closed_pipe_is_no_fault(folder, words, closed, code):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    done = subprocess.run([*COMMAND, *words.split()], cwd=folder, text=True, **streams)
    os.close(writer)
    assert (done.returncode, STATUS.sub("", done.stdout or done.stderr or "")) == (code, "")


@not_on_windows
def test_a_message_never_goes_to_stdout_for_want_of_stderr(folder):
    shell = ("sh", "-c", '"$@" 2>&-', "sh", *COMMAND)
    done = relkit("eval", "absent.yaml", "--json", folder=folder, command=shell)
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gets_one_message(folder):
    shell = ("sh", "-c", '"$@" >/dev/full', "sh", *COMMAND)
    assert "No space" in refusal(relkit("eval", "m.yaml", folder=folder, command=shell))


# Opening the input waits for the test, in a call that holds the interpreter's lock.
HELD_UP = """
import ctypes, os, sys
from relkit.cli import main
from relkit.core import progress

def hold(event, arguments):
    if event == "open" and str(arguments[0]).endswith(("m.yaml", "class.csv", "here.ipynb")):
        windows = sys.platform == "win32"
        read = ctypes.PyDLL("ucrtbase")._read if windows else ctypes.PyDLL(None).read
        os.write(2, b"held\\n")
        read(0, ctypes.create_string_buffer(1), 1)

progress._LOG_SECONDS = 0.05
sys.addaudithook(hold)
main()
"""


@pytest.mark.parametrize(
    "words",
    [
        "eval m.yaml --json",
        "report gl-models m.yaml -o r.html",
        "report gl-models m.yaml --each class.csv -o out",
        "coursework gl-models class.csv -o out",
        "answers gl-models class.csv -o key.csv",
        "lab out --version",
    ],
)
def test_no_command_is_silent_while_it_is_held_up(folder, words):
    (folder / "class.csv").write_text("name\nAnn\n")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", HELD_UP, *words.split()]
    with subprocess.Popen(command, cwd=folder, encoding="utf-8", **pipes) as process:
        assert "held\n" in process.stderr
        assert all(STATUS.match(process.stderr.readline()) for _ in range(3))
        if "--json" in words:
            printed, _ = process.communicate()
            assert json.loads(printed)["error_free"] == pytest.approx(error_free())
        else:
            process.kill()
            assert STATUS.sub("", process.stderr.read()) == ""


COUNTING = """
import sys
from relkit.core.progress import status_line, track
with status_line():
    for _ in track([1], "Reports", show=True):
        sys.stdin.read()
"""


@not_on_windows
def test_on_a_terminal_the_status_is_one_line_that_is_erased():
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", COUNTING]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=terminal) as process:
        shown = b""
        while b"; Reports: 0 of 1)" not in shown:
            shown += os.read(screen, 1000)
        process.communicate()
    while not shown.endswith(b"  \r"):
        shown += os.read(screen, 1000)
    os.close(screen)
    os.close(terminal)
    *lines, last, _ = shown.split(b"\r")
    assert b"\n" not in shown
    assert last == b" " * max(map(len, lines))


@pytest.mark.parametrize("held", ["a", "b", "c"])
def test_files_that_belong_together_change_together(tmp_path, monkeypatch, held):
    monkeypatch.setattr(paths, "_LOCK_PAUSES", (0, 0))
    for name in "abc":
        (tmp_path / name).write_text("old")
    new = {tmp_path / name: b"new" for name in "xabc"}
    with locked(tmp_path / held), pytest.raises(ModelError, match=f"{held}: .*close it"):
        paths.write_together(new)
    assert contents(tmp_path) == dict.fromkeys("abc", b"old")
    paths.write_together(new)
    assert contents(tmp_path) == dict.fromkeys("xabc", b"new")


def test_a_brief_lock_is_waited_for(tmp_path, monkeypatch):
    (target := tmp_path / "r.csv").write_text("old")
    with ExitStack() as lock:
        lock.enter_context(locked(target))
        monkeypatch.setattr(paths.time, "sleep", lambda _: lock.close())
        files.export([{"a": 1}], target)
    assert target.read_text("utf-8-sig").split() == ["a", "1"]


LARGE_SYSTEM = """
import sys
from relkit.system import System
from relkit.system.exact import bdd
bdd._PLAIN_STEPS = 0
parts = dict.fromkeys("abcde", 0.9)
print(System(parts, "(a & d) | (b & e) | (a & c & e) | (b & c & d)").evaluate().reliability)
print("numba" in sys.modules)
"""


def test_the_kept_kernel_needs_no_numba_and_heals_itself(tmp_path):
    def compiles():
        script = (sys.executable, "-c", LARGE_SYSTEM)
        done = relkit(command=script, NUMBA_CACHE_DIR=str(tmp_path))
        assert (done.returncode, done.stderr) == (0, "")
        reliability, used_numba = done.stdout.split()
        assert float(reliability) == pytest.approx(0.97848)  # the bridge
        return used_numba == "True"

    assert compiles()
    (kept,) = tmp_path.rglob("*.kernel")
    code = kept.read_bytes()
    kept.write_bytes(code[:200] + bytes(1000) + code[1200:])
    assert [compiles(), compiles()] == [True, False]
