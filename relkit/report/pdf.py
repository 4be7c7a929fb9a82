"""Printing a page to PDF with a browser of the Chromium family that is on the machine."""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from relkit.core.errors import ModelError
from relkit.report.kernel import Kernels

_COMMANDS = (
    *("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"),
    *("microsoft-edge", "msedge", "brave-browser"),
)
_ON_WINDOWS = (
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
    "BraveSoftware/Brave-Browser/Application/brave.exe",
)
_ON_MACOS = ("Google Chrome", "Microsoft Edge", "Chromium", "Brave Browser")
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-pdf-header-footer"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--window-size=1000,1400", "--virtual-time-budget=10000"),
)
_SECONDS = 180


def find_browser() -> str:
    chosen = os.environ.get("RELKIT_BROWSER")
    roots = map(os.environ.get, ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA"))
    usual = [
        *_COMMANDS,
        *(str(Path(root, place)) for root in filter(None, roots) for place in _ON_WINDOWS),
        *(f"/Applications/{name}.app/Contents/MacOS/{name}" for name in _ON_MACOS),
    ]
    found = next(filter(None, map(shutil.which, [chosen] if chosen else usual)), None)
    if found is None:
        missing = f"RELKIT_BROWSER names {chosen!r}, which is not there" if chosen else "none found"
        raise ModelError(
            f"a PDF needs Chrome, Edge, Chromium or Brave ({missing}); install one, set "
            "RELKIT_BROWSER to its path, or write .html and print that from any browser"
        )
    return found


def print_to_pdf(page: bytes, kernels: Kernels) -> bytes:
    browser = find_browser()
    with TemporaryDirectory(prefix="relkit-", ignore_cleanup_errors=True) as folder:
        source, target = Path(folder, "report.html"), Path(folder, "report.pdf")
        source.write_bytes(page)
        # Chromium will not start as root with its sandbox on.
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        places = [f"--user-data-dir={Path(folder, 'profile')}", f"--print-to-pdf={target}"]
        command = [browser, *_FLAGS, *as_root, *places, source.as_uri()]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        kernels.add(process)
        try:
            process.wait(_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if process.returncode or not target.exists():
            raise ModelError(
                f"{browser} did not print the page; set RELKIT_BROWSER to another browser, "
                "or write .html and print that"
            )
        return target.read_bytes()
