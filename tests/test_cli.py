import json
import subprocess
import sys

import pytest
from support.commands import refusal, relkit
from support.models import RETRY, error_free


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
