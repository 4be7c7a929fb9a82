"""Printing a page to PDF with a browser of the Chromium family that is on the machine.

Only a complete file counts, never the browser's exit: Chrome can write the file and linger, and
Edge can leave the work to another process and exit at once.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from relkit.core.errors import ModelError
from relkit.files.paths import expand_home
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
_IDLE_SECONDS = 15  # with no change on disk, after the browser has exited or has begun the file

_Attempt = tuple[str, str | None]
"""A browser, and where its files go; None is the temporary folder."""

_worked: set[_Attempt] = set()


def find_browser() -> str:
    return _browsers()[0]


def _browsers() -> list[str]:
    chosen = os.environ.get("RELKIT_BROWSER")
    roots = map(os.environ.get, ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA"))
    usual = [
        *_COMMANDS,
        *(str(Path(root, place)) for root in filter(None, roots) for place in _ON_WINDOWS),
        *(f"/Applications/{name}.app/Contents/MacOS/{name}" for name in _ON_MACOS),
    ]
    found: dict[Path | str, str] = {}
    for path in filter(None, map(shutil.which, [chosen] if chosen else usual)):
        # Every snap is a link to one program, which goes by the name of the link.
        found.setdefault(path if _is_snap(path) else Path(path).resolve(), path)
    if not found:
        missing = f"RELKIT_BROWSER names {chosen!r}, which is not there" if chosen else "none found"
        raise ModelError(
            f"a PDF needs Chrome, Edge, Chromium or Brave ({missing}); install one, set "
            "RELKIT_BROWSER to its path, or write .html and print that from any browser"
        )
    return list(found.values())


def _is_snap(browser: str) -> bool:
    return Path(browser).resolve().name == "snap"


def print_to_pdf(page: bytes, kernels: Kernels) -> bytes:
    browsers = _browsers()
    # A snap or a Flatpak has its own temporary folder, but sees the home folder.
    home = str(expand_home("~"))
    attempts: list[_Attempt] = [(each, home if _is_snap(each) else None) for each in browsers]
    attempts += [(each, home) for each in browsers if not _is_snap(each)]
    hung = set()
    for browser, parent in sorted(attempts, key=lambda attempt: attempt not in _worked):
        if browser in hung or kernels.stopped:
            continue
        try:
            if content := _print(page, browser, parent, kernels):
                _worked.add((browser, parent))
                return content
        except TimeoutError:
            hung.add(browser)
        except OSError:  # it does not start, or the folder cannot be written
            continue
    raise ModelError(
        f"{' and '.join(browsers)} did not print the page; set RELKIT_BROWSER to another browser, "
        "or write .html and print that"
    )


def _print(page: bytes, browser: str, parent: str | None, kernels: Kernels) -> bytes | None:
    with TemporaryDirectory(prefix="relkit-", dir=parent, ignore_cleanup_errors=True) as folder:
        source, target = Path(folder, "report.html"), Path(folder, "report.pdf")
        source.write_bytes(page)
        # Chromium will not start as root with its sandbox on.
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        places = [f"--user-data-dir={Path(folder, 'profile')}", f"--print-to-pdf={target}"]
        command = [browser, *_FLAGS, *as_root, *places, source.absolute().as_uri()]
        none = subprocess.DEVNULL
        process = subprocess.Popen(
            command, stdin=none, stdout=none, stderr=none, start_new_session=True
        )
        try:
            kernels.add(process)
            content = _wait_for_pdf(target, process, kernels)
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)  # so that it can remove its own temporary files
            return content
        finally:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


def _wait_for_pdf(
    target: Path, process: "subprocess.Popen[bytes]", kernels: Kernels
) -> bytes | None:
    start = changed = time.monotonic()
    before = None
    while not kernels.stopped:
        code, content, now = process.poll(), b"", time.monotonic()
        with suppress(OSError):  # it is not there yet, or its writer locks it
            content = target.read_bytes()
        if content.startswith(b"%PDF-") and content.rstrip().endswith(b"%%EOF"):
            return content
        if now - start > _SECONDS:
            raise TimeoutError
        # After the exit, a profile that grows shows that another process is at work.
        state = code, len(content), None if code is None else _bytes_in(target.parent)
        if state != before:
            before, changed = state, now
        if code or ((code == 0 or content) and now - changed > _IDLE_SECONDS):
            break
        time.sleep(0.1)
    return None


def _bytes_in(folder: Path) -> int | None:
    with suppress(OSError):  # a file was removed meanwhile
        return sum(path.lstat().st_size for path in folder.rglob("*"))
    return None
