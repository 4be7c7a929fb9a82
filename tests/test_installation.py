"""relkit as users get it: installed outside the checkout, in a folder with spaces and Cyrillic."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from support.browser import jupyterlab
from support.commands import relkit
from support.models import RETRY, error_free

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.installation


def uv(*words):
    done = subprocess.run([sys.executable, "-m", "uv", *map(str, words)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def distribution(form, folder):
    if form == "git":
        if not (shutil.which("git") and (ROOT / ".git").exists()):
            pytest.skip("not a git checkout")
        return f"git+{ROOT.as_uri()}"
    uv("build", f"--{form}", "--python", sys.executable, "--out-dir", folder, ROOT)
    return next(folder.glob("relkit*"))


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_an_installed_relkit_opens_the_lab_and_writes_a_report(form, tmp_path):
    home = tmp_path / "Мої документи"
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    uv("venv", "--python", sys.executable, home / "env")
    uv("pip", "install", "--python", home / "env", distribution(form, tmp_path / "dist"))
    command = [shutil.which("relkit", path=scripts)]

    (home / "моя модель.yaml").write_text(RETRY)
    words = ["multi-type-errors", "моя модель.yaml", "-o", "звіт.html", "--results", "r.json"]
    done = relkit("report", *words, folder=home, command=command, LC_ALL="C")
    assert (done.returncode, done.stderr) == (0, "")
    results = json.loads((home / "r.json").read_text("utf-8"))
    assert results["error_free"] == pytest.approx(error_free())
    assert 'class="chart"' in (home / "звіт.html").read_text("utf-8")

    with jupyterlab(home, command) as (address, token):
        opener = build_opener(ProxyHandler({}))
        with opener.open(f"{address}/api/kernelspecs?token={token}") as reply:
            interpreter = json.load(reply)["kernelspecs"]["python3"]["spec"]["argv"][0]
    assert Path(interpreter).parent == scripts
    assert len(list((home / "lab").glob("*.ipynb"))) == 7
    assert (home / "lab" / "data" / "retail.yaml").exists()
