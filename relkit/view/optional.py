"""Sections that only some models have, and the result that a first page has to explain."""

from collections.abc import Callable
from typing import Any

from relkit.core.progress import in_report
from relkit.model.base import Model, requirements_of
from relkit.view.blocks import Prose, Say


class Missing(Say):
    """What a section gives when it has nothing to show: what to add to the model."""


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
        if not all(isinstance(each, Missing) for each in blocks):
            return [Prose(opening), *blocks]
        return [] if in_report() or not blocks else [Prose(opening.partition("\n")[0]), *blocks]

    return shown


def at_issue(model: Model[Any], result: Any) -> str | None:
    """The key of the first requirement that a crisp result misses, or else of the first."""
    judged = zip(requirements_of(model), result.requirements, strict=False)
    return next((each.key for each, _ in sorted(judged, key=lambda pair: pair[1].met)), None)
