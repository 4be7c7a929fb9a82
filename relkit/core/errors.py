"""The one exception and the one warning, and how they learn where the fault lies."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Protocol

KeyPath = tuple[str | int, ...]
"""The keys that lead to a value in a model's plain data, such as ("elements", "enter", "time")."""


class ModelError(ValueError):
    """Bad input, or a question that relkit cannot answer. The message says what to do."""

    def __init__(self, problem: str, *, path: KeyPath = (), place: str | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.path = path
        self.place = place

    def __str__(self) -> str:
        return ": ".join(filter(None, [self.place, dotted(self.path), self.problem]))


class LimitError(ModelError):
    """A valid question that is too large for the method asked for."""


class ModelWarning(UserWarning):
    """The model is valid, but probably not what was meant."""


class Source(Protocol):
    """Where plain data came from."""

    def locate(self, path: KeyPath) -> str:
        """The file with the line or cell, such as "retail.yaml, line 7"."""


def warn(message: str, category: type[ModelWarning] = ModelWarning) -> None:
    """Warn at the user's own line: the first caller outside relkit."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == "relkit"


def dotted(path: KeyPath) -> str:
    """A path for people, who count from 1: ("arcs", 0, "time") is arcs[1].time."""
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)
    return "".join(parts).removeprefix(".")


@contextmanager
def at(*keys: str | int) -> Iterator[None]:
    """Put these keys in front of the path of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        if error.place is None:
            error.path = (*keys, *error.path)
        raise


@contextmanager
def located(source: Source | None) -> Iterator[None]:
    """Give any ModelError raised inside its file and line."""
    try:
        yield
    except ModelError as error:
        if source is not None and error.place is None:
            error.place = source.locate(error.path)
        raise


def unknown(what: str, name: str, known: Iterable[str], path: KeyPath = ()) -> ModelError:
    """The error for a misspelt name, with the nearest known one or else a list of them."""
    names = list(known)
    by_folded = {option.casefold(): option for option in names}
    nearest = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    if nearest:
        cure = f"did you mean {by_folded[nearest[0]]!r}?"
    elif names:
        cure = f"write one of: {listed(names)}"
    else:
        cure = "none is declared, so declare it first"
    return ModelError(f"unknown {what} {shortened(name)!r}; {cure}", path=path)


def listed(names: Iterable[str], most: int = 12) -> str:
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
