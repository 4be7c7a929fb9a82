"""Linguistic scales: words such as “low” and “high”, from the lowest term to the highest.

The i-th of T terms, counting from 0, stands for the point i/(T − 1) of the way along a range. A
point is put back into words by which of T equal bands of the range holds it.
"""

from collections.abc import Sequence

from relkit.core.data import read_choice, read_each, read_name
from relkit.core.errors import ModelError, listed, shortened
from relkit.core.numbers import looks_like_number, read_whole

Scale = int | Sequence[str]
"""The number of terms of a built-in scale, or your own words from the lowest to the highest."""

# Each term in English, in Ukrainian, and in its other spellings and genders.
_TERMS = (
    ("very low", "дуже низький", "дуже низька", "дуже низьке"),
    ("low", "низький", "низька", "низьке"),
    ("below average", "нижче середнього", "нижче середньої", "нижче за середній"),
    ("average", "середній", "середня", "середнє", "medium"),
    ("above average", "вище середнього", "вище середньої", "вище за середній"),
    ("high", "високий", "висока", "високе"),
    ("very high", "дуже високий", "дуже висока", "дуже високе"),
)
_LANGUAGES = ("en", "uk")
_BUILT_IN = {2: (1, 5), 3: (1, 3, 5), 5: (1, 2, 3, 4, 5), 7: (0, 1, 2, 3, 4, 5, 6)}
_ENGLISH = {spelling: term[0] for term in _TERMS for spelling in term}


def terms(scale: Scale = 5, language: str = "en") -> tuple[str, ...]:
    """Return the words of a linguistic scale.

    Parameters
    ----------
    scale
        The number of terms of a built-in scale (2, 3, 5 or 7), or a list of your own words
        from the lowest to the highest.
    language
        The language of a built-in scale: "en" for English or "uk" for Ukrainian.

    Returns
    -------
    tuple of str
        The words from the lowest to the highest.

    Examples
    --------
    >>> from relkit.fuzzy import terms
    >>> terms(3)
    ('low', 'average', 'high')
    """
    if isinstance(scale, int) or (isinstance(scale, str) and looks_like_number(scale)):
        count = read_whole(scale, least=2)
        if count not in _BUILT_IN:
            raise ModelError(
                f"no scale of {count} terms is built in; write 2, 3, 5 or 7, "
                "or list your own words from the lowest to the highest"
            )
        column = _LANGUAGES.index(read_choice(language, "language", _LANGUAGES))
        return tuple(_TERMS[row][column] for row in _BUILT_IN[count])
    words = tuple(read_each(scale, read_name))
    if len(words) < 2 or len({_folded(word) for word in words}) < len(words):
        raise ModelError("a scale needs two or more words, all different; list them from low up")
    return words


def position(term: str, words: Sequence[str]) -> float:
    """How far along a range the term lies, from 0 to 1."""
    for spell in (_folded, _in_english):
        spelt = [spell(word) for word in words]
        if spell(term) in spelt:
            return spelt.index(spell(term)) / (len(words) - 1)
    if not term.isascii() and len(words) in _BUILT_IN and words == terms(len(words)):
        words = terms(len(words), "uk")
    cure = "; add scale: 7 for this one" if _in_english(term) in terms(7)[::6] else ""
    raise ModelError(
        f"unknown term {shortened(term)!r}; write one of: {listed(words, 30)}{cure}", path=("term",)
    )


def term_at(share: float, words: Sequence[str]) -> str:
    """The term whose band holds this share of the way along a range."""
    return words[min(int(share * len(words) + 1e-9), len(words) - 1)]


def _folded(word: str) -> str:
    return " ".join(word.replace("_", " ").replace("-", " ").casefold().split()) or word


def _in_english(word: str) -> str:
    return _ENGLISH.get(_folded(word), _folded(word))
