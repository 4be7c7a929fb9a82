"""The values of a model as one line of text each, for a cell or a field of the editor, and back."""

import json
import re
from collections.abc import Mapping
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import ModelError, shortened
from relkit.files.documents import NULLS, read_plain_data, structured

_PLAIN = re.compile(r"\w[\w .+*/&|-]*(?<! )")
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PAIR = re.compile(rf"({_QUOTED}|[^:=]+?) *[:=] *(.+)")
_TOKEN = re.compile(rf"{_QUOTED}|.", re.DOTALL)


def text_of(value: Any) -> str:
    """A number or a name as it is, and a collection in brackets, as in a model file."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_inner(k)}: {_inner(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inner, value)) + "]"
    return "" if value is None else value if isinstance(value, str) else _number(value)


def _number(value: object) -> str:
    return str(value).lower().removesuffix(".0")


def _inner(value: Any) -> str:
    if isinstance(value, str) and (value in NULLS or not _PLAIN.fullmatch(value)):
        return json.dumps(value, ensure_ascii=False)
    return text_of(value)


def pairs_text(pairs: Mapping[str, Any]) -> str:
    """Such as "drug: 500; dose: 200"."""
    return "; ".join(f"{_inner(name)}: {text_of(value)}" for name, value in pairs.items())


def read_items(text: str) -> list[str]:
    """What semicolons and commas part, outside brackets and quotes. 0,5 is one number."""
    items, depth = [""], 0
    for found in _TOKEN.finditer(text):
        token = found[0]
        depth += (token in "([{") - (token in ")]}")
        decimal = token == "," and re.fullmatch(r"\d,\d", text[found.start() - 1 : found.end() + 1])
        if token in ",;\n" and depth <= 0 and not decimal:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def read_pairs(text: str) -> Data:
    """The reverse of `pairs_text`. An equals sign may stand for the colon."""
    if text.startswith("{"):
        return dict(read_plain_data(text))
    pairs: Data = {}
    for item in read_items(text):
        if not (found := _PAIR.fullmatch(item)):
            raise ModelError(f"{shortened(item)!r} needs a name and a value; write name: value")
        name = read_plain_data(found[1]) if found[1].startswith('"') else found[1]
        if name in pairs:
            raise ModelError(f"{shortened(name)!r} is given twice; remove one")
        pairs[name] = structured(found[2])
    return pairs
