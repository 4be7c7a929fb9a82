"""Sections that only some models have, and the result that a first page has to explain."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from relkit.core.errors import LimitError
from relkit.core.progress import in_report
from relkit.model.base import Model, requirements_of
from relkit.view.blocks import Heading, Note, Prose, Say


class Missing(Say):
    """What a section gives when it has nothing to show: what to add to the model."""


NO_END = Missing("This needs a graph with an end. Add an arc to a vertex that no arc leaves.")


def section(render: Callable[..., Any], opening: str, **options: Any) -> Callable[..., Any]:
    """Give a section its heading. A report leaves out both if the section has nothing to show.

    Parameters
    ----------
    render
        Takes a model and the values of its controls, and yields blocks.
    opening
        The heading and any introduction, in Markdown. The heading is its first line.
    **options
        More arguments for `render`.

    Returns
    -------
    callable
        The section, for `Workbench.panel`.
    """

    def shown(model: Any, **controls: Any) -> list[Any]:
        blocks = list(render(model, **options, **controls))
        return _opened(blocks, Prose(opening.partition("\n")[0]), [Prose(opening)])

    return shown


def headed(
    title: str, section: Callable[..., Iterator[Any]], lead: str = "", needs: str = ""
) -> Callable[..., list[Any]]:
    """Put a heading over a section, but only when the section has something to show.

    Parameters
    ----------
    title
        The heading, unless the section starts with its own.
    section
        A function of a model and of the controls' values, which yields blocks.
    lead
        A sentence to put under the heading.
    needs
        What to add to the model. A live notebook says this if the section has nothing to show.

    Returns
    -------
    callable
        A function with the same arguments, which returns the list of blocks.
    """

    def render(model: Any, **values: Any) -> list[Any]:
        blocks = list(section(model, **values)) or [Missing(needs)] * bool(needs)
        heading = blocks.pop(0) if blocks and isinstance(blocks[0], Heading) else Heading(title)
        return _opened(blocks, heading, [heading, *filter(None, [lead])])

    return render


def _opened(blocks: list[Any], heading: Any, opening: list[Any]) -> list[Any]:
    """Blocks that only say what is missing get the bare heading, and are left out of a report."""
    if not all(isinstance(each, Missing) for each in blocks):
        return [*opening, *blocks]
    return [] if in_report() or not blocks else [heading, *blocks]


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


def at_issue(model: Model[Any], result: Any) -> str | None:
    """The key of the first requirement that a crisp result misses, or else of the first."""
    judged = zip(requirements_of(model), result.requirements, strict=False)
    return next((each.key for each, _ in sorted(judged, key=lambda pair: pair[1].met)), None)
