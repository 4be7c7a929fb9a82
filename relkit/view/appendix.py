"""The last part of a report, for derivations, the textbook's shortcuts and cross-checks."""

from collections.abc import Iterable
from typing import Any

from relkit.core.errors import LimitError
from relkit.view.blocks import Heading, Note, Prose


def appendix_of(*sections: tuple[str, Iterable[Any]]) -> list[Any]:
    """The sections that have something to show, each under its title, or nothing at all.

    A title is Markdown, so it must not hold a user's text. It replaces a section's own heading.
    """
    shown: list[Any] = []
    for title, section in sections:
        try:
            blocks = [each for each in section if not isinstance(each, Heading)]
        except LimitError as error:
            blocks = [Note(str(error))]
        shown += [Prose(f"#### {title}"), *blocks] if blocks else []
    return [Heading("Appendix"), *shown] if shown else []
