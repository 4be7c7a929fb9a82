"""Running one notebook through papermill, in the interpreter that is running relkit."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError

from relkit.core.errors import ModelError, shortened
from relkit.core.progress import bar_options
from relkit.files.paths import file_errors

DEFAULT_TIMEOUT = 600
"""Seconds for one cell."""

# Imports make no garbage worth collecting, and nobody can attach a debugger to this kernel.
_LAUNCH = (
    "import gc, sys; gc.disable(); sys.modules['debugpy'] = None; "
    "from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
_AT_START = """
import gc, sys, warnings
sys.modules.pop('debugpy', None)
sys.path.insert(0, {root!a})
import relkit  # the one that runs the command
del sys.path[0]
warnings.formatwarning = lambda message, kind, *_: kind.__name__ + ': ' + str(message) + chr(10)
try:
    exec({rest!a})
finally:
    gc.freeze()
    gc.set_threshold(10_000)
    gc.enable()
"""
# A file in the working folder must not stand in for a module. A user's own notebook may import
# one, so for it the folder is searched last.
_FOR_OWN = "sys.path.append('')"
# A theme's report shows no widget, so none need be sent.
_FOR_THEME = """
import comm, pathlib
from relkit.view import handover
comm.create_comm = comm.DummyComm
handover.received = {parcel!a} and pathlib.Path({parcel!a})
"""


class Kernels:
    """The kernels of one command, so that Ctrl-C can end them all. Each process has its own."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._processes: list[subprocess.Popen[bytes]] = []
        self.stopped = False

    def __reduce__(self) -> tuple[type["Kernels"], tuple[()]]:
        return Kernels, ()

    def add(self, process: "subprocess.Popen[bytes]") -> None:
        with self._lock:
            self._processes = [each for each in self._processes if each.returncode is None]
            self._processes.append(process)
            if self.stopped:
                process.kill()

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            for process in self._processes:
                with suppress(OSError):
                    process.kill()


def _manager(kernels: Kernels, is_own: bool, parcel: str | None) -> type[AsyncKernelManager]:
    rest = _FOR_OWN if is_own else _FOR_THEME.format(parcel=parcel)
    code = _AT_START.format(root=str(Path(__file__).parents[2]), rest=rest)
    arguments = ["--IPKernelApp.ignore_cwd=True", f"--IPKernelApp.code_to_run=exec({code!a}, {{}})"]

    class OwnInterpreter(AsyncKernelManager):
        """The installed kernel called python3 may belong to another Python, without relkit."""

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-P", "-c", _LAUNCH, "-f", "{connection_file}"]
            return KernelSpec(argv=command, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            environment = {**os.environ, "RELKIT_REPORT": "1", "PLOTLY_RENDERER": "plotly_mimetype"}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            options["extra_arguments"] = [*options.get("extra_arguments", ()), *arguments]
            await super().start_kernel(**options, env=environment, **quiet)
            kernels.add(self.provisioner.process)  # type: ignore[union-attr]

    return OwnInterpreter


def execute(
    notebook: NotebookNode,
    parameters: Mapping[str, Any],
    kernels: Kernels,
    *,
    timeout: int,
    progress: bool,
    is_own: bool,
    parcel: bytes,
) -> NotebookNode:
    """The notebook with its outputs. Whatever goes wrong in it becomes a ModelError."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    stack, path = ExitStack(), None
    try:
        if parcel:
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            with file_errors(path := Path(folder, "model")):
                path.write_bytes(parcel)
        executed: NotebookNode = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar=bar_options("Running") if progress else False,
            execution_timeout=timeout,
            start_timeout=120,
            kernel_manager_class=_manager(kernels, is_own, str(path) if path else None),
            shutdown_kernel="immediate",
        )
    except PapermillExecutionError as error:
        if error.ename in ("ModelError", "LimitError"):
            raise ModelError(error.evalue) from None
        code = shortened(" ".join(error.source.split()))
        raise ModelError(f"the cell `{code}` failed with {error.ename}: {error.evalue}") from None
    except CellTimeoutError:
        raise ModelError(f"a cell ran for more than {timeout} s; raise --timeout") from None
    except DeadKernelError:
        problem = "the notebook's kernel died, most likely for want of memory; try a smaller model"
        raise ModelError(problem) from None
    except RuntimeError as error:
        raise ModelError(f"the notebook's kernel did not start ({error}); run again") from None
    finally:
        stack.close()
        # Jupyter leaves its event loop open in this thread, and makes a new one when it must.
        if not (loop := ensure_event_loop()).is_running():
            loop.close()
    executed.metadata.papermill.input_path = None  # it would hold the whole notebook again
    executed.metadata.pop("widgets", None)  # a report shows none of them
    return executed
