"""Finding, reading and writing files, with a ModelError for whatever goes wrong."""

import errno
import os
import re
import shutil
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from relkit.core.errors import LimitError, ModelError, shortened, unknown
from relkit.core.limits import MOST_FILE_BYTES

PathLike = str | os.PathLike[str]
T = TypeVar("T")

_EXAMPLE = "example:"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\w|lpt\w)(\.|$)", re.IGNORECASE)
_MOST_NAME_BYTES = 120
_LOCK_PAUSES = (0.05, 0.15, 0.3, 0.5, 0.5, 0.5, 0.5)  # seconds


def bundled(folder: str) -> Path:
    """Find a folder that comes with relkit.

    Parameters
    ----------
    folder
        "data" for the example models, or "notebooks".

    Returns
    -------
    Path
        The folder, in the installed package or in the source tree.
    """
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def resolve(path: PathLike) -> Path:
    """Give the real path of a file that a user names.

    Parameters
    ----------
    path
        A path. "example:NAME" is a file that comes with relkit, and "~/" is the home folder.

    Returns
    -------
    Path
        The path. Only an example is checked to exist, and a relative path stays relative.

    Examples
    --------
    >>> resolve("example:retail.yaml") == bundled("data") / "retail.yaml"
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"expected the path of a file, but found {shortened(repr(path))}")
    text = os.fspath(path)
    if not text.startswith(_EXAMPLE):
        return expand_home(text)
    folder, name = bundled("data"), text.removeprefix(_EXAMPLE)
    examples = [file.relative_to(folder).as_posix() for file in folder.rglob("*.*")]
    if name not in examples:
        raise unknown("example", name, sorted(examples))
    return folder / name


def expand_home(path: PathLike) -> Path:
    """`~/m.yaml` is in the home folder, but `~m.yaml` is the name of a file."""
    first, *rest = re.split(r"[/\\]" if os.name == "nt" else "/", os.fspath(path), maxsplit=1)
    # Windows takes any ~name for a user's home; other systems look the user up.
    of_a_user = first.startswith("~") and rest and os.name != "nt" and not os.path.lexists(first)
    if first == "~" or of_a_user:
        with suppress(RuntimeError, ValueError):
            return Path(path).expanduser()
    return Path(path)


def resolve_beside(folder: Path, written: str) -> Path:
    """A path written in a model file, perhaps on Windows."""
    return folder / resolve(written.replace("\\", "/"))


def read_bytes(path: Path, name: str | None = None) -> bytes:
    """The content of a file that is not too large. Messages call it `name`."""
    place = shortened(name or str(path), 300)
    try:
        if path.is_file():
            with path.open("rb") as file:
                content = file.read(min(path.stat().st_size, MOST_FILE_BYTES) + 1)
        elif path.exists():
            raise ModelError("this is a folder or a device; name a file", place=place)
        else:
            raise ModelError(f"there is no such file; {_nearest_file(path)}", place=place)
    except OSError as error:
        raise ModelError(f"cannot be read: {_reason(error)}", place=place) from None
    if len(content) > MOST_FILE_BYTES:
        megabytes = MOST_FILE_BYTES // 10**6
        raise LimitError(f"the file is over {megabytes} MB; keep only what is needed", place=place)
    return content


def _nearest_file(path: Path) -> str:
    from difflib import get_close_matches

    with suppress(OSError, ValueError):
        names = {file.name.casefold(): file.name for file in path.parent.iterdir()}
        for nearest in get_close_matches(path.name.casefold(), names, n=1, cutoff=0.8):
            return f"did you mean {names[nearest]!r}?"
    return "check its name and folder"


def _is_lock(error: Exception) -> bool:
    """Windows reports a file that is open elsewhere as denied, and a network folder as busy."""
    return isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EBUSY


def _reason(error: Exception) -> str:
    if _is_lock(error):
        return (
            "permission is denied; close it in other programs, such as Excel or a PDF viewer, "
            "and check who may use it"
        )
    return str(getattr(error, "strerror", None) or error).lower()


def retry_if_locked(action: Callable[..., T], *arguments: Any) -> T:
    """A virus scanner or a program that syncs folders locks a file for only a moment."""
    for pause in _LOCK_PAUSES:
        try:
            return action(*arguments)
        except OSError as error:
            if not _is_lock(error):
                raise
        time.sleep(pause)
    return action(*arguments)


@contextmanager
def file_errors(path: PathLike, verb: str = "written") -> Iterator[None]:
    """Turn an error of the file system into a ModelError that names the file."""
    try:
        yield
    except ModelError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(f"cannot be {verb}: {_reason(error)}", place=str(path)) from None


def check_targets(targets: Iterable[PathLike | None], sources: Iterable[PathLike | None]) -> None:
    """Refuse to write over an input, twice to one file, or where a folder is."""
    taken = {Path(os.path.realpath(expand_home(each))) for each in sources if each is not None}
    for target in map(expand_home, filter(None, targets)):
        with file_errors(target):
            if (real := target.resolve()) in taken:
                problem = "the command already uses this file; write elsewhere"
                raise ModelError(problem, place=str(target))
            if target.is_dir():
                raise ModelError("this is a folder; give the name of a file", place=str(target))
            for file in filter(Path.is_file, target.parents):
                raise ModelError("this is a file; give the name of a folder", place=str(file))
        taken.add(real)


def check_unlocked(targets: Iterable[PathLike | None]) -> None:
    """Refuse a file that another program holds open, before long work is spent on it."""
    for target in map(expand_home, filter(None, targets)):
        with file_errors(target):
            if target.is_file():
                # This changes nothing, but needs the same access as replacing the file does.
                retry_if_locked(target.replace, target)


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write the whole file, or else leave what was there untouched.

    `save` and `export` write in this way.

    Parameters
    ----------
    path
        The file. Missing folders are made.
    content
        All the bytes of the file.
    """
    write_together({path: content})


def write_together(contents: Mapping[PathLike, bytes]) -> None:
    """Write all of these files, or else leave all of them as they were."""
    with ExitStack() as cleanup, ExitStack() as undo:

        def temporary(beside: Path) -> Path:
            path = beside.with_name(f".relkit-{os.urandom(6).hex()}.tmp")
            cleanup.callback(_discard, path)
            return path

        ready = []
        for path, content in contents.items():
            with file_errors(path):
                target = expand_home(path).resolve()
                if target.exists() and not target.is_file():
                    raise OSError("it is a folder or a device; name a file")
                target.parent.mkdir(parents=True, exist_ok=True)
                draft, backup = temporary(target), None
                draft.write_bytes(content)
                with suppress(OSError):
                    shutil.copymode(target, draft)
                if len(contents) > 1 and target.exists():
                    retry_if_locked(shutil.copy2, target, backup := temporary(target))
            ready.append((path, target, draft, backup))
        for path, target, draft, backup in ready:
            with file_errors(path):
                retry_if_locked(draft.replace, target)
            if len(contents) > 1:
                undo.callback(_restore, target, backup)
        undo.pop_all()


def _restore(target: Path, backup: Path | None) -> None:
    with suppress(OSError):
        if backup is None:
            retry_if_locked(target.unlink)
        else:
            retry_if_locked(backup.replace, target)


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        temporary.chmod(0o600)  # Windows does not delete a read-only file
    with suppress(OSError):
        temporary.unlink()


def safe_file_name(text: str) -> str:
    """Turn a text into a file name that every system allows.

    Parameters
    ----------
    text
        Any text, such as the name of a student.

    Returns
    -------
    str
        A name without folders. Letters of any script are kept.

    Examples
    --------
    >>> safe_file_name("Pump 3/4: Київ")
    'Pump-3-4-Київ'
    """
    kept = (
        sign if unicodedata.category(sign)[0] in "LMN" or sign in "-_." else "-"
        for sign in unicodedata.normalize("NFC", text)
    )
    name = re.sub(r"[-.]{2,}", "-", "".join(kept)).strip("-.")
    name = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore").rstrip("-.")
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name or "unnamed"
