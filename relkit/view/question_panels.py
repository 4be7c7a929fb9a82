"""The four questions that a workbench asks of any model, each on a tab of its own."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import display

from relkit.core.errors import ModelError
from relkit.core.progress import in_report
from relkit.core.results import rows_of
from relkit.core.units import titled
from relkit.design import DesignResult
from relkit.model.base import Model, function_of, output_of, requirements_of
from relkit.model.batch import NamedResults, batch_keys, read_input_value
from relkit.model.comparison import compare, main_outputs
from relkit.model.inputs import Domain
from relkit.model.wording import input_words, timed_output
from relkit.view.blocks import Note, Say, Table, caught_warnings
from relkit.view.charts import log_axis
from relkit.view.controls import button, input_choices, input_slider, select, words
from relkit.view.design import answer
from relkit.view.design_form import PRICE, OpenChoices, design_of, items
from relkit.view.drawing import plot
from relkit.view.panels import Panel
from relkit.view.questions import ANSWER, BOUND
from relkit.view.report_button import ReportButton
from relkit.view.style import capitalised, figure, label, line

_NO_INPUT = "This model has no input to vary. Add a number to it, such as a probability or a time."
_PEAKS = "The fuzzy inputs are taken at their peaks."


class Questions:
    """Tabs for the questions, above the button that writes the report. A report shows none of it.

    `panel` makes a panel that follows the workbench, `current` gives the model as it stands, and
    `best` the answer to the workbench's own design.
    """

    def __init__(
        self,
        panel: Callable[..., Panel],
        current: Callable[[], Model[Any]],
        first: Model[Any],
        best: Callable[[], DesignResult | None],
        report: ReportButton,
    ) -> None:
        self._current, self._kept, self._best, self.report = current, first, best, report
        self.keep = button("Keep this version as “before”", self._keep)
        wanted = words("Requirement")
        wanted.placeholder = "the model's own, or type one"
        bounds = words("Requirements")
        bounds.placeholder = "the model's own, or type some"

        def form(recipe: Callable[[Any], Any]) -> Callable[[Any], Any]:
            return lambda model: None if best() else recipe(model)

        self.panels = {
            "A result against an input": panel(
                against,
                key=_lasting_select("Result", _results),
                name=_lasting_select("Input", input_choices),
                span=_lasting(lambda _model, _last: _span_box()),
            ),
            "Before and after": panel(self._before_and_after),
            "What it would take": panel(
                what_it_takes, name=_lasting_select("Input", input_choices), typed=wanted
            ),
            "The best design": panel(
                self._design,
                rows=form(_lasting(lambda model, last: OpenChoices(model, last or ()))),
                aim=form(_lasting_select("Aim", _aims)),
                require=form(lambda _model: bounds),
            ),
        }
        pages = [each.widget for each in self.panels.values()]
        pages[1] = widgets.VBox([self.keep, pages[1]])
        tabs = widgets.Tab(pages, titles=list(self.panels)).add_class("relkit-questions")
        self.widget = widgets.VBox([tabs, report.widget])

    def _ipython_display_(self) -> None:
        if not in_report():
            display(self.widget)  # type: ignore[no-untyped-call]

    def _keep(self) -> None:
        with suppress(ModelError), caught_warnings():  # the panel shows the fault
            self._kept = self._current()
        self.panels["Before and after"].refresh()

    def _before_and_after(self, model: Model[Any]) -> Iterator[Any]:
        if model == self._kept:
            yield Say(
                "This version is kept as “before”. Move a slider or edit the model,",
                "and the two versions will stand here side by side.",
            )
            return
        found = compare(self._kept, model, names=["before", "after"])
        yield Say(*(each for each in found.summary() if not each.endswith("for “after”.")))
        main = main_outputs(found)
        names = input_words(model) | {key: each.words for key, each in main.items()}
        rows = [
            {"quantity": titled(names.get(row["quantity"]) or row["quantity"], row.get("unit", ""))}
            | {key: row[key] for key in ("part", "before", "after", "change")}
            for row in rows_of(found)
            if row["part"] != "result" or row["quantity"] in main
        ]
        rows.sort(key=lambda row: row["part"] == "input")
        yield Table(rows, digits=6)
        if main:
            yield plot(found)

    def _design(
        self, model: Model[Any], rows: Any = (), aim: Any = None, require: str = ""
    ) -> Iterator[Any]:
        if found := self._best():
            yield Note("Your model is a design. The sliders do not change this choice.")
        elif not (rows and aim):
            yield Say(
                "Choose what is open, type its values, and press Enter. Write a list as",
                "0.8; 0.9; 0.95, with a price for each value if you wish, or a range as 1 to 4.",
                "For copies of a component, write a range and the price of one copy.",
            )
            return
        else:
            found = design_of(model, rows, aim, require).evaluate()
        yield list(answer(found))[:-1]  # the last block is the heading of what a report adds


def _lasting(make: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    """A recipe for a control that is told its last value when the model is replaced."""
    control = None

    def recipe(model: Model[Any]) -> Any:
        nonlocal control
        control = make(model, getattr(control, "value", None))
        return control

    return recipe


def _lasting_select(words: str, options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def make(model: Model[Any], last: Any) -> Any:
        pairs = options(model)
        kept = last if last in [value for _, value in pairs] else None
        return select(words, pairs, kept) if pairs else None

    return _lasting(make)


def _span_box() -> widgets.Widget:
    box = words("Range of the input")
    box.placeholder = "automatic, or as in 0.1 to 0.5"
    return box


def _results(model: Model[Any]) -> list[tuple[str, str]]:
    """The numbers of the result: those with a requirement, then the main ones, then the rest."""
    crisp = model.at_peaks()
    required = [each.key for each in requirements_of(crisp)]
    keys = [x for x in batch_keys(function_of(crisp)) if not x.endswith(".variance")]
    outputs = {key: output_of(crisp, key) for key in [*required, *keys]}
    order = sorted(outputs, key=lambda key: key not in required and 2 - outputs[key].leading)
    return [(titled(outputs[key].words, outputs[key].unit), key) for key in order]


def _aims(model: Model[Any]) -> list[tuple[str, tuple[str, str]]]:
    ways = {"highest": "maximise", "lowest": "minimise"}
    results = _results(model)
    aims = [(f"{x} {words}", (way, key)) for words, key in results for x, way in ways.items()]
    return [("lowest total price", ("minimise", PRICE)), *aims]


def against(model: Model[Any], key: str = "", name: str = "", span: str = "") -> Iterator[Any]:
    """One result over a range of one input, with the present value and any bound."""
    if not (key and name):
        yield Say(_NO_INPUT)
        return
    crisp = model.at_peaks()
    function, output = function_of(crisp), output_of(crisp, key)
    if not {*crisp.inputs[name].path} & {"parameters", "mission_time", "time"}:
        output = timed_output(crisp, key)  # the time to which it refers stays as it is
    now, unit = crisp.inputs[name].nominal, function.input_units().get(name, "")
    values, is_log = _values(crisp, name, span, 11 if output.expensive else 41)
    results = NamedResults(function, [key])
    *found, present = results.at({name: np.append(values, now)})[0].tolist()
    reasons = [f"{each.problem}." for each in results.faults.values()]
    if not np.isfinite(found).any():
        yield Note(f"There is no finite {output.words} in this range.", *map(capitalised, reasons))
        return
    words, what = label(output.words, 60), label(input_words(crisp)[name], 60)
    x, axis = values.tolist(), titled(what, label(unit))
    mode = "lines+markers" if len(x) < 20 else "lines"
    traces = [
        {"x": x, "y": found, "name": capitalised(words), "mode": mode, "line": line(0)},
        {"x": [now], "y": [present], "name": "Now", "mode": "markers", "marker": ANSWER},
    ]
    traces += [
        {"x": [x[0], x[-1]], "y": [each.bound] * 2, "mode": "lines", "line": BOUND}
        | {"name": label(f"Required: {each.words(each.bound, output.unit)}", 60)}
        for each in requirements_of(crisp)
        if each.key == key and isinstance(each.bound, float)
    ]
    yield figure(
        capitalised(f"{words} against {what}"),
        "",
        titled(words, label(output.unit)),
        *traces,
        xaxis=log_axis(axis, x) if is_log else {"title": {"text": axis}},
        height=420,
    )
    if reasons:
        yield Say("The curve leaves out some values, as", reasons[0])
    if model.is_fuzzy:
        yield Say(_PEAKS)


def _values(model: Model[Any], name: str, span: str, count: int) -> tuple[Any, bool]:
    """The typed range of an input, or else that of its slider; and whether it is logarithmic."""
    function, quantity = function_of(model), model.inputs[name]
    if span.strip():
        ends = span.split(" to ")
        if len(ends) != 2:
            raise ModelError("write the range as two values, such as 0.1 to 0.5")
        low, high = sorted(read_input_value(function, name, end.strip()) for end in ends)
        for end in (low, high):
            quantity.domain.check(end)
        is_log = low > 0 and high > 200 * low
    else:
        control = input_slider(quantity, "", function.inputs)
        is_log = isinstance(control, widgets.FloatLogSlider)
        low, high = (10**end if is_log else end for end in (control.min, control.max))
        for part in (control.layout, control.style, control):
            part.close()
    values = (np.geomspace if is_log else np.linspace)(low, high, count)
    return np.unique(values.round() if quantity.domain is Domain.COUNT else values), is_log


def what_it_takes(model: Model[Any], name: str = "", typed: str = "") -> Iterator[Any]:
    """The value of one input that meets each typed requirement, or each of the model's own."""
    if not name:
        yield Say(_NO_INPUT)
        return
    wanted = items(typed) or [each.text for each in requirements_of(model)]
    for text in wanted:
        found = model.solve(name, text)
        yield Say(*found.summary())
        yield plot(found)
    if len(wanted) > 1:
        yield Say("Each requirement is solved alone. A value that meets one may miss another.")
    if not wanted:
        yield Say(
            "This model has no requirement. Type one above and press Enter:",
            "the name of a result, then >= or <=, and then the bound.",
        )
        rows = [{"result": words, "name to type": key} for words, key in _results(model)]
        yield Table(rows, most=10) if rows else None
