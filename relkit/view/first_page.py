"""The first page of a report, for a reader who has two minutes."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import plotly.graph_objects as go

from relkit.core.formatting import format_number
from relkit.core.units import titled
from relkit.design import Design
from relkit.model.advice import Advice, advise
from relkit.model.base import Model
from relkit.view.blocks import Heading, Note, Say, caught_warnings
from relkit.view.charts import bars, row_chart
from relkit.view.style import BLUE, ORANGE, RED, faded, label


class Banner(Say):
    """A verdict in large type. Its colour says whether all is `met`; None is a doubt."""

    def __init__(self, lead: str, lines: Sequence[str], met: bool | None) -> None:
        super().__init__(lead, *lines)
        self._lead, self._lines, self._met = lead, lines, met

    def _repr_html_(self) -> str:
        colour = {True: BLUE, False: RED, None: ORANGE}[self._met]
        lines = "".join(f"<div>{escape(each)}</div>" for each in self._lines)
        return (
            '<div class="relkit-verdict tex2jax_ignore" style="margin:8px 0;padding:10px 16px;'
            f'line-height:1.5;border-left:6px solid {colour};background:{faded(colour, 0.08)}">'
            '<div style="font-size:20px;font-weight:600;line-height:1.3;margin-bottom:4px">'
            f"{escape(self._lead)}</div>{lines}</div>"
        )


class _Points(Say):
    def __init__(self, lead: str, points: Sequence[str]) -> None:
        super().__init__(lead, *points)
        self._lead, self._points = Say(lead), points

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(each)}</li>" for each in self._points)
        points = f'<ul class="tex2jax_ignore" style="margin:4px 0">{items}</ul>'
        return self._lead._repr_html_() + points * bool(items)


class _Basis(Say):
    """A report knows it by its class, and puts the warnings of loading after it."""

    def _repr_html_(self) -> str:
        return super()._repr_html_().replace('class="', 'class="relkit-basis ', 1)


def first_page(model: Model[Any], why: Any = None, *, changes: Any = None) -> list[Any]:
    """Give the verdict on a model, why it is so, what would do, and how far to trust it.

    Parameters
    ----------
    model
        A model of any kind, crisp or fuzzy. Of a design, the chosen model is judged.
    why
        Sentences and a chart about the causes, or a function of the model that gives them. By
        default they come from changing each input by a tenth.
    changes
        The same for what would meet the requirements. By default, the least changes of one input.

    Returns
    -------
    list
        Blocks, for `show` or a panel. A part that has nothing to say is left out.
    """
    with caught_warnings() as warned:
        if isinstance(model, Design):
            model = model.evaluate().model
        advice = advise(model)
        why, changes = _blocks(why, model), _blocks(changes, model)
    if not why and advice.why:
        why = [Say(*advice.why), *([_chart(advice)] if len(advice.causes) > 1 else [])]
    if not changes and advice.answer:
        changes = [_Points(advice.answer, advice.changes)]
    page: list[Any] = [Banner(advice.lead, advice.verdicts, not advice.is_judged or advice.met)]
    if why:
        page += [Heading("Why"), *why]
    if changes:
        page += [
            Heading("How much room there is" if advice.has_room else "What would do"),
            *changes,
        ]
    page += [Heading("How far to trust it"), _Basis(*advice.basis)]
    notes = [each for each in advice.notes if not any(each in other for other in warned)]
    return [*page, *map(Note, warned), *([Note(*notes)] if notes else [])]


def _blocks(given: Any, model: Model[Any]) -> list[Any]:
    given = given(model) if callable(given) else given
    is_one = isinstance(given, str | go.Figure) or not isinstance(given, Iterable)
    return [each for each in ([given] if is_one else given) if each is not None]


def _chart(advice: Advice) -> go.Figure:
    effects = list(advice.causes.values())
    sizes = [abs(each) for each in effects]
    way = "Rise" if effects[0] > 0 else "Fall"
    return row_chart(
        "What each input brings if it is a tenth better",
        titled(f"{way} in the {label(advice.figure, 70)}", label(advice.unit)),
        [label(name, 60) for name in advice.causes],
        bars(sizes, [format_number(x, 2) for x in sizes], marker_color=BLUE, hoverinfo="text"),
        height=120 + 24 * len(sizes),
        xaxis={"range": [0, 1.15 * max(sizes)]},
    )
