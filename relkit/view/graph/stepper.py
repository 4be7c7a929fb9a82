"""The reduction of a graph, one rule at a time."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from relkit.core.errors import LimitError, ModelError
from relkit.core.progress import in_report
from relkit.graph import Graph, Reduction, Step
from relkit.view.blocks import Formula, Note, Say, Table
from relkit.view.controls import select, slider, words
from relkit.view.graph.drawings import in_unicode, step_diagram
from relkit.view.graph.sections import Subject, as_note, graph_of
from relkit.view.panels import Panel

_MOST_ARCS = 120
_MOST_PRINTED_STEPS = 10
_MOST_FORMULAS = 12
_MOST_MATRIX_COLUMNS = 9


def stepper_panel(model: Subject, *, symbolic: bool = True) -> Panel:
    """`stepper` with its controls."""
    controls = stepper_controls(symbolic=symbolic)
    made = {name: each(model) if callable(each) else each for name, each in controls.items()}
    return Panel(partial(stepper, model), **{name: each for name, each in made.items() if each})


def stepper_controls(*, symbolic: bool = False) -> dict[str, Any]:
    """For `Workbench.panel`. A report has no slider, and prints the steps one after another."""
    kind = select("Show", {"numbers": False, "symbols": True}, symbolic)
    if in_report():
        return {"symbolic": kind}
    order = words("Remove first", "")
    order.placeholder = "vertices, with commas between"

    def step(model: Subject) -> Any:
        order.value = ""
        control = slider("Step", 0, 0, _last_step(model, ""))

        def follow(_change: object) -> None:
            with suppress(ModelError):  # the panel says what is wrong with the order
                control.max = _last_step(model, order.value)

        order.observe(follow, "value")
        return control if control.max else None

    return {"step": step, "symbolic": kind, "order": order}


def _last_step(model: Subject, order: str) -> int:
    reduction = _reduction(model, order, False)
    return len(reduction) - 1 if isinstance(reduction, Reduction) else 0


@lru_cache(maxsize=16)
def _reduction(model: Subject, order: str, symbolic: bool) -> Reduction | Note:
    graph = graph_of(model)
    if not isinstance(graph, Graph):
        return graph
    if len(graph._table) > _MOST_ARCS:
        return Note(f"With {len(graph._table):,} arcs, this graph is too large to follow by eye.")
    names = [order] if order in graph.vertices else filter(None, map(str.strip, order.split(",")))
    try:
        return (model if symbolic else graph).at_peaks().reduction(names, symbolic=symbolic)
    except LimitError as refusal:
        return as_note(refusal)


def stepper(
    model: Subject, step: int | None = None, symbolic: bool = False, order: str = ""
) -> Iterator[Any]:
    """One step of the reduction; without `step`, as many as suit a page."""
    reduction = _reduction(model, order, symbolic)
    if not isinstance(reduction, Reduction):
        yield reduction
        return
    last = len(reduction) - 1
    if step is not None:
        yield from _step(reduction, min(step, last), matrix=True)
        return
    every = last <= _MOST_PRINTED_STEPS
    for index in range(last + 1) if every else (0, 1, last):
        if index == last and not every:
            yield Table(reduction, f"All {last} steps", most=12)
        yield from _step(reduction, index, matrix=index == 0)


def _step(reduction: Reduction, index: int, matrix: bool) -> Iterator[Any]:
    step, last = reduction[index], len(reduction) - 1
    coming = reduction[index + 1].vertex if index < last else None
    title = f"Step {index} of {last}. {step.summary()[0]}"
    try:
        yield step_diagram(step, title=title, coming=coming)
    except LimitError:
        yield Say(title)
    arcs = [arc for arc in step.arcs if arc.number in step.new or index == last]
    if arcs and arcs[0].h is not None:
        yield Formula(reduction.latex(arcs[:_MOST_FORMULAS], most=_MOST_FORMULAS))
        if len(arcs) > _MOST_FORMULAS:
            yield Say(f"These are the first {_MOST_FORMULAS} of {len(arcs)} new arcs.")
    elif arcs:
        yield Table(
            [
                {"arc": in_unicode(f"H{arc.number}"), "from": arc.source, "to": arc.target}
                | {"probability": arc.probability, "mean time": arc.mean, "variance": arc.variance}
                for arc in arcs
            ],
            most=_MOST_FORMULAS,
        )
    if matrix and len(step.vertices) <= _MOST_MATRIX_COLUMNS:
        yield _matrix(step)


def _matrix(step: Step) -> Table:
    rows = {v: dict.fromkeys(step.vertices, "") for v in step.vertices if v not in step.ends}
    for arc in step.arcs:
        row = rows[arc.source]
        row[arc.target] = f"{row[arc.target]} + H{arc.number}".removeprefix(" + ")
    cells = [
        {" ": source, **{target: in_unicode(cell) or "0" for target, cell in row.items()}}
        for source, row in rows.items()
    ]
    return Table(cells, "The H-matrix")
