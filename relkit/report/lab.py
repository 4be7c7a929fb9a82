"""Putting the notebooks and examples in a folder, and opening JupyterLab there."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ipykernel.kernelspec import get_kernel_dict

from relkit import files
from relkit.core.limits import MOST_FILE_BYTES
from relkit.report.ledger import update_folder

_FIRST_NOTEBOOK = "0_start_here.ipynb"
_UPLOAD_LIMIT = {"websocket_max_message_size": 4 * MOST_FILE_BYTES}


def _bundled_files() -> Iterator[tuple[str, Path]]:
    for folder, prefix in (("notebooks", ""), ("data", "data/")):
        root = files.bundled(folder)
        for path in sorted(root.rglob("*")):
            name = path.relative_to(root).as_posix()
            if path.is_file() and "/." not in f"/{name}":
                yield prefix + name, path


def unpack(folder: Path) -> list[str]:
    """Put the notebooks and examples in the folder. Return those kept as the user changed them."""
    return update_folder(folder, {name: path.read_bytes() for name, path in _bundled_files()})


def launch(folder: Path, options: Sequence[str]) -> int:
    """Run JupyterLab on loopback, with its token, until the user stops it."""
    as_root = ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    first = f"--LabApp.default_url=/lab/tree/{_FIRST_NOTEBOOK}"
    # Above 10 MB, an upload would otherwise vanish with no message.
    uploads = f"--ServerApp.tornado_settings={_UPLOAD_LIMIT}"
    # -P keeps the user's own files from standing in for modules.
    command = [sys.executable, "-P", "-m", "jupyterlab", "--ip=127.0.0.1", first, uploads]
    command += [*as_root, *options]
    with TemporaryDirectory(prefix="relkit-") as data:
        # First on Jupyter's path, this makes the kernel python3 the interpreter that has relkit.
        kernel = Path(data, "kernels", "python3", "kernel.json")
        files.write_atomically(kernel, json.dumps(get_kernel_dict()).encode())
        path = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        server = subprocess.Popen(command, cwd=folder, env={**os.environ, "JUPYTER_PATH": path})
        try:
            while True:
                # JupyterLab gets Ctrl-C too, and asks the user whether to stop.
                with suppress(KeyboardInterrupt):
                    return server.wait()
        finally:
            server.terminate()
