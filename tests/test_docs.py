"""The examples in the README and the docs run, and their links lead somewhere."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from support import commands

import relkit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def with_blocks(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@with_blocks("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), names)
    assert len(names) > 2


@with_blocks("python")
def test_no_example_leaves_a_value_unasserted(page):
    """A line such as `result.error_free  # 0.99` could become untrue, and nothing would fail."""
    lines = [line for code in blocks(page, "python") for line in ast.parse(code).body]
    bare = [line.value for line in lines if isinstance(line, ast.Expr)]
    assert [ast.unparse(each) for each in bare if not isinstance(each, ast.Call)] == []


@pytest.mark.notebook
def test_the_tutorial_prints_what_it_shows(tmp_path):
    text = TUTORIAL.read_text("utf-8")
    for name, content in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)^```", text, re.M | re.S):
        (tmp_path / name).write_text(content, encoding="utf-8")
    checked = []
    for language, code in re.findall(r"^```(sh|text)\n(.*?)^```", text, re.M | re.S):
        if language == "sh":
            done = commands.relkit(*shlex.split(code)[1:], folder=tmp_path, PYTHONUTF8="1")
            assert (done.returncode, done.stderr) == (0, "")
        else:
            assert [line for line in code.splitlines() if line not in done.stdout] == []
            checked.append(code)
    assert checked == blocks(TUTORIAL, "text") != []
    assert "checking: scales, labelling: printer" in (tmp_path / "report.html").read_text("utf-8")

    # By hand: of what passes each check, the share that is right.
    before, after = (relkit.load(tmp_path / name) for name in ("packing.yaml", "better.yaml"))
    assert before.evaluate().error_free == pytest.approx(960 / 968 * 980 / 990)
    assert after.evaluate().error_free == pytest.approx(960 / 962 * 995 / 997.5)
    with_recount = after.with_parameters({"verify.detect": 0.99, "verify.time": 4}).evaluate()
    assert [each.met for each in with_recount.requirements] == [True, False]


@pytest.mark.browser
@pytest.mark.parametrize("name", ["commands.md", "teaching.md"])
def test_commands_run(name, tmp_path, browser_path):
    page = ROOT / "docs" / name
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for _, *words in map(shlex.split, lines):
        for table in (word for word in words if word.endswith(".csv")):
            (tmp_path / table).write_text(blocks(page, "csv")[0], encoding="utf-8")
        done = commands.relkit(*words, folder=tmp_path)
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr


def test_whole_model_files_in_the_docs_load():
    texts = [text for page in PAGES for text in blocks(page, "yaml") if text.startswith("kind:")]
    complete = [text for text in texts if not re.search(r"^[^#\n]*\.(csv|xlsx|yaml)", text, re.M)]
    assert complete
    for text in complete:
        assert relkit.files.loads(text).evaluate().to_dict()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
