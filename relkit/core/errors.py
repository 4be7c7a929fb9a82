"""The one exception and the one warning, and how they learn where the fault lies."""

import difflib
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Protocol

KeyPath = tuple[str | int, ...]
"""The keys that lead to a value in a model's plain data, such as ("elements", "enter", "time")."""

_AS_LATIN = str.maketrans("авсеһніјкморѕтхуԛԝονρκι", "abcehhijkmopstxyqwovpki")
# Only as capitals do these look Latin: τ and t, or μ and m, may well be two quantities.
_GREEK_CAPITALS = str.maketrans("ΑΒΕΖΗΜΝΤΥΧ", "ABEZHMNTYX")
_MARKS = str.maketrans(
    {
        **dict.fromkeys('"“”„‟«»\u00ad\u200b\u200c\u200d\u2060\ufeff', ""),
        **dict.fromkeys("‘’‚‹›`ʼ′", "'"),
        **dict.fromkeys("‐‒–—−", "-"),
    }
)
_SPACING = re.compile(r"(?<![0-9]) | (?![0-9])")


class ModelError(ValueError):
    """Bad input, or a question that relkit cannot answer. The message says what to do.

    Parameters
    ----------
    problem
        What is wrong, and the cure.
    path
        The keys that lead to the faulty value in the model's plain data.
    place
        The file with the line or cell, where that is known.
    """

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
    shape = skeleton(name)
    alike = [option for option in names if option != name and skeleton(option) == shape]
    if alike and name.casefold() not in by_folded:
        cure = f"did you mean {alike[0]!r}? {difference(name, alike[0])}"
    elif nearest := difflib.get_close_matches(name.casefold()[:200], by_folded, n=1):
        cure = f"did you mean {by_folded[nearest[0]]!r}?"
    elif names:
        cure = f"write one of: {listed(names)}"
    else:
        cure = "none is declared, so declare it first"
    return ModelError(f"unknown {what} {shortened(name)!r}; {cure}", path=path)


def skeleton(text: str) -> str:
    """The same text for names that differ only in case, quotes, spacing or look-alike letters."""
    if text.isascii() and text.isalnum():
        return text.lower()
    return (
        _without_spacing(_without_quotes(text))
        .translate(_GREEK_CAPITALS)
        .casefold()
        .translate(_AS_LATIN)
    )


def _without_quotes(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).translate(_MARKS).strip().rstrip(".,;")
    return text[1:].removesuffix("'") if text.startswith("'") else text  # S' is not S


def _without_spacing(text: str) -> str:
    """One space stays between digits, since "1 12" and "11 2" are plainly two names."""
    words = text.replace("_", " ").split()
    return words[0] if len(words) == 1 else _SPACING.sub("", " ".join(words))


def difference(name: str, other: str) -> str:
    """A sentence on what parts two names of one skeleton."""
    first, second = (_without_spacing(_without_quotes(each)) for each in (name, other))
    for one, two in zip(first, second, strict=False):
        scripts = [unicodedata.name(each, "?").split()[0].title() for each in (one, two)]
        if scripts[0] != scripts[1]:
            return (
                f"The letter {one!r} in {shortened(name)!r} is {scripts[0]}, "
                f"but {two!r} in {shortened(other)!r} is {scripts[1]}."
            )
    if first != second:
        return "They differ in letter case."
    if _without_spacing(name) == _without_spacing(other):
        return "They differ in spacing."
    return "They differ in quotes, in a last stop, or in the form of a sign."


def listed(names: Iterable[str], most: int = 12) -> str:
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
