"""A model as YAML or JSON, laid out as a person would write it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from relkit.core.errors import ModelError, unknown
from relkit.core.numbers import describe
from relkit.files.kinds import FORMAT
from relkit.files.paths import PathLike, write_atomically
from relkit.files.text import tidy
from relkit.model import Model

_WIDTH = 100
_BARE = re.compile(r"[^\W\d][\w .+/&|^~>=-]*(?<! )")
_BARE_OUTSIDE_BRACKETS = re.compile(r"(?:[^\W\d]|\()[\w .+/&|^~>=(),\[\]\"'%-]*(?<! )")
_NOT_TEXT = frozenset(["null", "true", "false", "yes", "no", "on", "off"])  # to other readers


def dumps(model: Model[Any], form: str = "yaml") -> str:
    """The text of a model file, in "yaml" or "json". Tables are written out in it."""
    if not isinstance(model, Model):
        raise ModelError("only a model can be saved; for a result, use relkit.files.export")
    if form not in ("yaml", "json"):
        raise unknown("form", form, ["yaml", "json"])
    data = {"kind": model.kind, "format": FORMAT, **_plain(model.to_dict())}
    return (_json(data, "") if form == "json" else "\n".join(_yaml(data, 0))) + "\n"


def save(model: Model[Any], path: PathLike) -> None:
    """Write a model as YAML or JSON, by the suffix. `load` gives an equal model back."""
    form = {".yaml": "yaml", ".yml": "yaml", ".json": "json"}.get(Path(path).suffix.lower())
    if form is None:
        raise ModelError("end the name of a model file with .yaml or .json", place=str(path))
    write_atomically(path, dumps(model, form).encode())


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, str | int | float | None):
        raise ModelError(f"a file cannot hold {describe(value)}; use a value that a file can give")
    return value


def _quoted(text: str) -> str:
    """A string for both forms. What reading would tidy away is escaped."""
    written = json.dumps(text, ensure_ascii=False)
    if text.isprintable() and tidy(text) == text:
        return written
    return re.sub("[\x7f-\uffff]", lambda sign: f"\\u{ord(sign[0]):04x}", written)


def _scalar(value: Any, bare: re.Pattern[str] | None) -> str:
    if not isinstance(value, str):
        return re.sub(r"^(-?\d)e", r"\1.0e", json.dumps(value))  # older YAML wants the point
    if bare and bare.fullmatch(value) and value.lower() not in _NOT_TEXT and tidy(value) == value:
        return value
    return _quoted(value)


def _inline(value: Any, bare: re.Pattern[str] | None) -> str:
    if isinstance(value, dict):
        pairs = (f"{_scalar(key, bare)}: {_inline(item, bare)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_inline(item, bare) for item in value) + "]"
    return _scalar(value, bare)


def _is_flat(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return not any(isinstance(item, dict | list) for item in items)


def _yaml(collection: Any, depth: int) -> Iterator[str]:
    """An element, an arc or a component gets one line if it fits."""
    indent = "  " * depth
    if isinstance(collection, dict):
        items = [(f"{indent}{_scalar(key, _BARE)}:", item) for key, item in collection.items()]
    else:
        items = [(f"{indent}-", item) for item in collection]
    for lead, item in items:
        if not isinstance(item, dict | list):
            yield f"{lead} {_scalar(item, _BARE_OUTSIDE_BRACKETS)}"
        elif item and isinstance(item, list) and _is_flat(item):
            yield _wrapped(lead, [_scalar(each, _BARE) for each in item], indent)
        elif not item or (depth and len(f"{lead} {_inline(item, _BARE)}") <= _WIDTH):
            yield f"{lead} {_inline(item, _BARE)}"
        else:
            yield lead
            yield from _yaml(item, depth + 1)


def _wrapped(lead: str, items: list[str], indent: str) -> str:
    lines = [f"{lead} [{items[0]}"]
    for item in items[1:]:
        if len(lines[-1]) + len(item) + 3 <= _WIDTH:
            lines[-1] += f", {item}"
        else:
            lines.append(f"{indent}  {item}")
    return ",\n".join(lines) + "]"


def _json(value: Any, indent: str) -> str:
    if not isinstance(value, dict | list) or (indent and len(_inline(value, None)) <= _WIDTH):
        return _inline(value, None)
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in value) + f"\n{indent}]"
    pairs = (f"{inner}{_quoted(key)}: {_json(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(pairs) + f"\n{indent}}}"
