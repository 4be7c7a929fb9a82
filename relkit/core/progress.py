"""The one progress bar, and the status line that keeps a command from being silent.

The status line is printed by a small process, which runs this file. A thread would fall silent
during any long call that holds the interpreter's lock, as many of SciPy's do.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar

T = TypeVar("T")

_LOG_SECONDS = 4.0  # between lines off a terminal; the promise is five
_TERMINAL_SECONDS = 1.0


class _StatusPipe:
    """Takes a bar's text to the process that prints it, whose end must not stop the work."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe = pipe

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            self._pipe.write(text.encode())


_status: list[_StatusPipe] = []


def track(items: Iterable[T], label: str, *, total: int | None = None, show: bool) -> Iterable[T]:
    """The items, with a bar on a terminal or in a live notebook once they take over a second."""
    if not show or in_report():
        return items
    if not (_status or "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        return items
    from tqdm.auto import tqdm

    return tqdm(items, total=total, **{"delay": 1, **bar_options(label)})


def bar_options(label: str) -> dict[str, Any]:
    """Arguments for tqdm. While there is a status line, the bar is its text."""
    options = {"desc": label, "leave": False}
    if not _status:
        return options
    text = "{desc}: {n_fmt} of {total_fmt}"
    return options | {"file": _status[-1], "bar_format": text, "position": 0, "delay": 0}


def in_report() -> bool:
    """Whether this is the kernel of a report, where nobody watches or moves anything."""
    return os.environ.get("RELKIT_REPORT") == "1"


@contextmanager
def status_line() -> Iterator[None]:
    """Keep saying on stderr that the work inside goes on. Quick work prints nothing."""
    seconds = _TERMINAL_SECONDS if os.isatty(2) else _LOG_SECONDS
    start = time.time() - time.process_time()  # of the command, whose first imports count too
    command = [sys.executable, "-P", "-S", __file__, str(seconds), str(start)]
    try:
        printer = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    except OSError:  # the work matters more
        yield
        return
    with printer:  # closes the pipe, and waits until the line is erased
        assert printer.stdin is not None
        _status.append(_StatusPipe(printer.stdin))
        try:
            yield
        finally:
            _status.pop()


def _print_status(seconds: float, start: float) -> None:
    """Print the latest text from stdin at this interval, until stdin ends with the command."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ended, latest = threading.Event(), [b""]

    def listen() -> None:
        while text := os.read(0, 2**16):
            latest[0] = text.rpartition(b"\r")[2].strip()
        ended.set()

    def write(text: bytes) -> None:
        with suppress(OSError):  # a closed pipe
            os.write(2, text)

    threading.Thread(target=listen, daemon=True).start()
    width, pause = 0, seconds - (time.time() - start)
    while not ended.wait(pause):
        pause = seconds
        doing = b"; " + latest[0] if latest[0] else b""
        line = b"Still working (%d s%s)" % (time.time() - start, doing)
        if os.isatty(2):
            width = max(width, len(line))
            write(line.ljust(width) + b"\r")
        else:
            write(line + os.linesep.encode())
    if width:
        write(b" " * width + b"\r")


if __name__ == "__main__":
    _print_status(*map(float, sys.argv[1:]))
