"""Printing with browsers that misbehave as real ones do."""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from relkit import ModelError
from relkit.report import pdf
from relkit.report.kernel import Kernels

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the fake browsers are scripts")
PDF = b"%PDF-1.4 page %%EOF"
START = "PATH=/bin:/usr/bin; for a; do case $a in --print-to-pdf=*) target=${a#*=}; esac; done"
WRITE = "printf %s '%PDF-1.4 page %%EOF' >\"$target\""
BEGIN = "printf %s '%PDF-1.4 pa' >\"$target\""


@pytest.fixture
def install(tmp_path, monkeypatch):
    for name in ("bin", "home", "temp"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("RELKIT_BROWSER", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setattr(pdf, "_ON_MACOS", ())

    def write(name, script):
        (path := tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{START}\n{script}\n")
        path.chmod(0o755)
        return path

    return write


@pytest.mark.parametrize(
    "script",
    [
        f"(sleep 1; {WRITE}) &",
        f"({BEGIN}; sleep 1; {WRITE}) &",
        f"{WRITE}; exit 1",
        f"case $target in $HOME/[!.]*) {WRITE};; *) exit 1; esac",
    ],
    ids=["exits early", "writes in parts", "fails afterwards", "sees only the home folder"],
)
def test_a_complete_file_counts_whatever_the_exit(install, tmp_path, script):
    install("chromium", script)
    assert pdf.print_to_pdf(b"page", Kernels()) == PDF
    assert [*tmp_path.glob("home/*"), *tmp_path.glob("temp/*")] == []


def test_a_browser_that_lingers_is_ended_with_its_children(install):
    install("chromium", f'sleep 600 & echo $! >"$HOME/child"; {WRITE}; wait')
    assert pdf.print_to_pdf(b"page", Kernels()) == PDF
    tries = iter(range(1, 300))
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int((Path.home() / "child").read_text()))
        while child.status() != psutil.STATUS_ZOMBIE:  # a signal takes a moment
            assert next(tries, None), "the child still runs"
            time.sleep(0.1)


@pytest.mark.parametrize("script", ["exit 1", "exit 0", BEGIN, f"{BEGIN}; sleep 600", "sleep 600"])
def test_the_next_browser_is_tried(install, monkeypatch, script):
    monkeypatch.setattr(pdf, "_IDLE_SECONDS", 0.2)
    monkeypatch.setattr(pdf, "_SECONDS", 5)
    install("chromium", script)
    install("chrome", "").write_bytes(b"not a program")
    install("msedge", WRITE)
    assert pdf.print_to_pdf(b"page", Kernels()) == PDF


def test_half_a_file_is_refused_and_every_browser_is_named(install, monkeypatch):
    monkeypatch.setattr(pdf, "_IDLE_SECONDS", 0.2)
    install("chromium", BEGIN)
    install("msedge", "exit 1")
    with pytest.raises(ModelError, match=r"chromium and .*msedge did not print.*RELKIT_BROWSER"):
        pdf.print_to_pdf(b"page", Kernels())


def test_a_snap_is_given_the_home_folder_at_once(install):
    snap = install("snap", f'echo "$target" >>"$HOME/asked"; {WRITE}')
    snap.with_name("chromium").symlink_to(snap)
    assert pdf.print_to_pdf(b"page", Kernels()) == PDF
    (asked,) = (Path.home() / "asked").read_text().splitlines()
    assert Path(asked).is_relative_to(Path.home())
