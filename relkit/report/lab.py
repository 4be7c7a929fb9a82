"""Putting the notebooks and examples in a folder, and opening JupyterLab there."""

import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ipykernel.kernelspec import get_kernel_dict

from relkit import files
from relkit.core.limits import MOST_FILE_BYTES
from relkit.report.checksums import update_folder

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
        server = subprocess.Popen(command, cwd=folder, env=_environment(data))
        try:
            while True:
                # JupyterLab gets Ctrl-C too, and asks the user whether to stop.
                with suppress(KeyboardInterrupt):
                    return server.wait()
        finally:
            server.terminate()


def _environment(data: str) -> dict[str, str]:
    """Variables with which kernels and terminals find this relkit. Their files go in `data`."""
    # First on Jupyter's path, this makes the kernel python3 the interpreter that has relkit.
    kernel = Path(data, "kernels", "python3", "kernel.json")
    files.write_atomically(kernel, json.dumps(get_kernel_dict()).encode())
    if os.name != "nt":
        # Unless it is given a shell, Jupyter may start a login shell, whose profile resets PATH.
        # The user's jupyter_server_config and options overrule a file of this name.
        terminal = {"shell_command": [os.environ.get("SHELL") or "sh"]}
        config = {"ServerApp": {"terminado_settings": terminal}}
        files.write_atomically(Path(data, "jupyter_config.json"), json.dumps(config).encode())
    environment = {"PATH": os.defpath, **os.environ}
    first = {"PATH": _scripts_folder(), "JUPYTER_PATH": data, "JUPYTER_CONFIG_PATH": data}
    for name, folder in first.items():
        environment[name] = os.pathsep.join(filter(None, [folder, environment.get(name)]))
    return environment


def _scripts_folder() -> str:
    """Where this interpreter's `relkit` command is. `pip install --user` has its own place."""
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    command = "relkit.exe" if os.name == "nt" else "relkit"
    return next((each for each in folders if Path(each, command).is_file()), folders[0])
