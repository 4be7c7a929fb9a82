"""Finding, reading and writing files, with a ModelError for whatever goes wrong."""

import os
import re
import shutil
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from relkit.core.errors import LimitError, ModelError, shortened, unknown
from relkit.core.limits import MOST_FILE_BYTES

PathLike = str | os.PathLike[str]

_EXAMPLE = "example:"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\w|lpt\w)(\.|$)", re.IGNORECASE)
_MOST_NAME_BYTES = 120


def bundled(folder: str) -> Path:
    """The folder `data` or `notebooks` that comes with relkit."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def resolve(path: PathLike) -> Path:
    """A real path. `example:retail.yaml` is a file that comes with relkit."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"expected the path of a file, but found {shortened(repr(path))}")
    text = os.fspath(path)
    if not text.startswith(_EXAMPLE):
        with suppress(RuntimeError, ValueError):  # ~name is no user's home
            return Path(text).expanduser()
        return Path(text)
    folder, name = bundled("data"), text.removeprefix(_EXAMPLE)
    examples = [file.relative_to(folder).as_posix() for file in folder.rglob("*.*")]
    if name not in examples:
        raise unknown("example", name, sorted(examples))
    return folder / name


def resolve_beside(folder: Path, written: str) -> Path:
    """A path written in a model file, perhaps on Windows."""
    return folder / resolve(written.replace("\\", "/"))


def read_bytes(path: Path, name: str | None = None) -> bytes:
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


def _reason(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return "permission is denied; close it in other programs, and check who may use it"
    return str(getattr(error, "strerror", None) or error).lower()


def check_targets(targets: Iterable[PathLike | None], sources: Iterable[PathLike | None]) -> None:
    """Refuse to write over an input, twice to one file, or where a folder is."""
    taken = {Path(source).resolve() for source in sources if source is not None}
    for target in map(Path, filter(None, targets)):
        if target.resolve() in taken:
            problem = "the command already uses this file; write elsewhere"
            raise ModelError(problem, place=str(target))
        if target.is_dir():
            raise ModelError("this is a folder; give the name of a file", place=str(target))
        for file in filter(Path.is_file, target.parents):
            raise ModelError("this is a file; give the name of a folder", place=str(file))
        taken.add(target.resolve())


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write the whole file, or else leave what was there untouched. Missing folders are made."""
    try:
        target = Path(path).expanduser().resolve()
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device; name a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".relkit-{os.urandom(6).hex()}.tmp")
        try:
            draft.write_bytes(content)
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(f"cannot be written: {_reason(error)}", place=str(path)) from None


def safe_file_name(text: str) -> str:
    """A name, without folders, that every system allows. Letters of any script are kept."""
    kept = (
        sign if unicodedata.category(sign)[0] in "LMN" or sign in "-_." else "-"
        for sign in unicodedata.normalize("NFC", text)
    )
    name = re.sub(r"[-.]{2,}", "-", "".join(kept)).strip("-.")
    name = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore").rstrip("-.")
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name or "unnamed"
