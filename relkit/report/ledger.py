"""The hidden file in which a command remembers what it wrote to a folder."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from relkit import files
from relkit.core.data import Data


def read_ledger(path: Path) -> Data:
    """A ledger that is missing or damaged is an empty one."""
    try:
        entries = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}


def write_ledger(path: Path, entries: Data) -> None:
    files.write_atomically(path, json.dumps(entries).encode())


def digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def update_folder(folder: Path, contents: Mapping[str, bytes]) -> list[str]:
    """Add the files that are missing and update those untouched. Return those the user changed."""
    ledger_path = folder / ".relkit-files.json"
    written, kept = read_ledger(ledger_path), []
    for name, content in contents.items():
        target, wanted = folder / name, hashlib.sha256(content).hexdigest()
        present = digest(target)
        if present != wanted:
            if target.exists() and present != written.get(name, ""):
                kept.append(name)
                continue
            files.write_atomically(target, content)
        written[name] = wanted
    write_ledger(ledger_path, written)
    return kept
