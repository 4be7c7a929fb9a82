"""The hidden file of checksums, by which a command knows what it wrote to a folder."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from relkit.core.data import Data
from relkit.files.paths import PathLike, expand_home, file_errors, retry_if_locked, write_together


def read_checksums(path: Path) -> Data:
    """A file that is missing or damaged has no entries."""
    try:
        entries = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return entries if isinstance(entries, dict) else {}


def write_with_checksums(contents: Mapping[PathLike, bytes], path: Path, entries: Data) -> None:
    write_together({**contents, path: json.dumps(entries).encode()})


def digest(path: Path) -> str | None:
    with file_errors(path, "read"):
        if not path.is_file():
            return None
        return hashlib.sha256(retry_if_locked(path.read_bytes)).hexdigest()


def update_folder(folder: Path, contents: Mapping[str, bytes]) -> list[str]:
    """Add the files that are missing and update those untouched. Return those the user changed."""
    folder = expand_home(folder)
    checksums_path = folder / ".relkit-files.json"
    written, kept = read_checksums(checksums_path), []
    due: dict[PathLike, bytes] = {}
    for name, content in contents.items():
        target, wanted = folder / name, hashlib.sha256(content).hexdigest()
        present = digest(target)
        if present != wanted:
            if target.exists() and present != written.get(name, ""):
                kept.append(name)
                continue
            due[target] = content
        written[name] = wanted
    write_with_checksums(due, checksums_path, written)
    return kept
