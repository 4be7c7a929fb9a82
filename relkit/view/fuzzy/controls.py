"""The controls of the fuzzy notebook: the blur, a requirement, and an expert's opinion."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import ipywidgets as widgets
import traitlets
from IPython.display import display

from relkit.core.errors import ModelError, unknown
from relkit.core.formatting import format_percent
from relkit.core.numbers import read_number
from relkit.core.progress import in_report
from relkit.core.units import titled
from relkit.fuzzy import FuzzyResult, Prediction, terms
from relkit.fuzzy.numbers import differ
from relkit.fuzzy.results import headlines, unit_of
from relkit.model import Model
from relkit.model.base import function_of, requirements_of
from relkit.model.inputs import InputTable
from relkit.model.verdicts import bound_of
from relkit.view.blocks import Note, caught_warnings, show
from relkit.view.controls import number, select, slider
from relkit.view.question_panels import Questions
from relkit.view.workbench import Workbench

_SIDES = ("At least", "At most")
_ROW = {"flex_flow": "row wrap", "width": "100%"}
_THE_MORE_THE_BETTER = re.compile(
    r"error_free|on_time|(?<!un)(reliability|availability)|to_failure|effectiveness"
    r"|^income.mean|^outcomes.ok$"
)


@lru_cache(maxsize=4)
def predict(model: Model[Any]) -> FuzzyResult:
    """Evaluate a fuzzy model once for all the panels that show it.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.

    Returns
    -------
    FuzzyResult
        The result of `model.evaluate_fuzzy()`, which is remembered for the last four
        models.
    """
    with caught_warnings():  # the result's notes repeat them
        return model.evaluate_fuzzy()


def chosen(model: Model[Any], quantity: str | None) -> tuple[str, Prediction]:
    """The prediction of this name, or else the model's first that is not crisp."""
    result = predict(model)
    every = {**headlines(result), **result.predictions}
    if not every:
        raise ModelError("this model has no result that its inputs can change")
    vague = (name for name, each in every.items() if differ(*each.support))
    name = quantity or next(vague, next(iter(every)))
    if name not in every:
        raise unknown("quantity", name, every)
    return name, every[name]


def own_limits(model: Model[Any]) -> list[tuple[str, float | None, float | None]]:
    """The result's name, at least and at most, for each requirement on a fuzzy result."""
    parameters, every = InputTable(model.parameters).collected(), predict(model).predictions
    bounds = [(each, bound_of(each, parameters)) for each in requirements_of(model)]
    return [
        (each.key, bound, None) if each.sign > 0 else (each.key, None, bound)
        for each, bound in bounds
        if each.key in every
    ]


def quantities(model: Model[Any], quantity: str | None = None) -> widgets.Widget:
    """Make a control that chooses one of a model's results.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of the result that is chosen at first. The default is the first
        result that is not crisp.

    Returns
    -------
    ipywidgets.Widget
        A list whose value is the dotted name of a result.
    """
    options = {each.quantity: name for name, each in predict(model).predictions.items()}
    return select("Result", options, chosen(model, quantity)[0])


def movable(model: Model[Any]) -> widgets.Widget:
    """Make a control that chooses the input whose term is moved.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.

    Returns
    -------
    ipywidgets.Widget
        A list whose value is the name of an input, or "" for the two that matter most.
    """
    names = {name: name for name in predict(model).inputs}
    return select("Move the term of", {"the two that matter most": "", **names})


def levels() -> widgets.Widget:
    """Make a control that chooses the level at which results are cut.

    Returns
    -------
    ipywidgets.Widget
        A list whose value is α, from 0 to 1 in steps of 0.1.
    """
    return select("Cut at α", {f"{step / 10:g}": step / 10 for step in range(11)})


class FuzzyWorkbench(Workbench):
    """A workbench that blurs a crisp model, by a share that a slider sets for all its panels.

    A model that has a fuzzy input is taken as it is.

    Parameters
    ----------
    model
        A process, graph, system or complex, or the path of its file.
    inputs
        Other values for some of the model's inputs, by name.
    blur
        The share by which each input moves to either side, above 0 and below 1.
    **settings
        They go to `relkit.load`.
    """

    def __init__(
        self, model: Any, inputs: Mapping[str, Any] | None = None, *, blur: float, **settings: Any
    ) -> None:
        self._blur = read_number(blur)
        if not 0 < self._blur < 1:
            raise ModelError("write a share above 0 and below 1, such as 0.2", path=("blur",))
        percent = 100 * self._blur
        self._slider = slider("Blur, %", percent, min(percent, 1.0), max(percent, 90.0), 1.0)
        self._slider.observe(self._blur_again, "value")
        self._message = widgets.HTML()
        self._box = widgets.VBox([self._slider, self._message])
        kinds = ["process", "graph", "system", "complex"]
        super().__init__(model, inputs, kinds=kinds, prepare=self._blurred, **settings)

    def _blurred(self, model: Model[Any]) -> Model[Any]:
        fuzzy = model if model.is_fuzzy else model.blurred(self._blur)
        if not fuzzy.is_fuzzy:
            raise ModelError("no input can be blurred; write one as {triangle: [low, peak, high]}")
        self._is_blurred = fuzzy is not model
        self._box.layout.display = None if self._is_blurred else "none"
        self._message.value = self._note()._repr_html_()
        return fuzzy

    def questions(self, **parameters: Any) -> Questions:
        """Make the panels that lead to a decision, and the button that writes the report.

        Parameters
        ----------
        **parameters
            Parameters of the notebook that the report must get too, such as `at_least`.

        Returns
        -------
        Questions
            The panels, which a notebook displays.
        """
        return super().questions(**{"blur": lambda: self._blur} | parameters)

    def _reported(self) -> tuple[str, Model[Any]]:
        """A crisp model stays crisp, so that the report blurs it and says so."""
        theme, model = super()._reported()
        if self._is_blurred and model is not self._solved:
            model = self._slid().with_parameters(self._shared_sliders().moved)
        return theme, model

    def _note(self) -> Note:
        return Note(
            f"This model has no fuzzy input, so each is blurred by {format_percent(self._blur)} "
            "to either side. A probability moves by that share of itself or of its complement, "
            "whichever is smaller."
        )

    def _blur_again(self, _change: object) -> None:
        self._blur = self._slider.value / 100
        try:
            self.prepare_again()
        except ModelError as fault:
            self._message.value = Note(str(fault), fault=True)._repr_html_()

    def _ipython_display_(self) -> None:
        super()._ipython_display_()
        if not in_report():
            display(self._box)  # type: ignore[no-untyped-call]
        elif self._is_blurred:
            show(self._note())


class Requirement(widgets.HBox):  # type: ignore[misc]
    """A control that states a requirement, with sliders that suit the result chosen.

    Its `value` is (the result's name, at least, at most); a limit that is not set is None.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, such as "time.mean". The default is the first result
        that is not crisp.
    at_least, at_most
        The limits at the start. Without either there is none, and a button offers to try
        one.
    """

    value: Any = traitlets.Tuple()

    def __init__(
        self,
        model: Model[Any],
        quantity: str | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        super().__init__(layout=_ROW)
        self.description, self._model = "Requirement", model
        self._result = quantities(model, quantity)
        self._result.observe(self._choose, "value")
        given = dict(zip(_SIDES, (at_least, at_most), strict=True))
        self._start({side: limit for side, limit in given.items() if limit is not None})

    def _choose(self, _change: object) -> None:
        self._start({}, trying=bool(self._sliders))

    def _start(self, limits: Mapping[str, float], *, trying: bool = False) -> None:
        name, number = chosen(self._model, self._result.value)
        if trying:
            own = [ends for key, *ends in own_limits(self._model) if key == name]
            pairs = (pair for ends in own for pair in zip(_SIDES, ends, strict=True))
            limits = {side: limit for side, limit in pairs if limit is not None}
        seen = [end for end in (*number.low, *number.high, *limits.values()) if math.isfinite(end)]
        span = max(seen) - min(seen) or abs(seen[0]) or 1.0
        digits = 1 - math.floor(math.log10(span))
        low, high = (round(end, digits) for end in (min(seen) - span / 5, max(seen) + span / 5))
        low = max(low, 0.0) if min(seen) >= 0 else low
        if trying and not limits:  # halfway to the bad end, where the answer is not obvious
            good = _THE_MORE_THE_BETTER.search(name)
            halfway = round((number.peak + (min(seen) if good else max(seen))) / 2, digits)
            limits = {"At least" if good else "At most": halfway}
        self._unit = unit_of(number)
        self._sliders: dict[str, widgets.Widget] = {
            side: slider(titled(side, self._unit), float(limit), low, high, 10.0 ** (-digits - 1))
            for side, limit in limits.items()
        }
        flip = widgets.Button(description="Turn round", tooltip="Swap at least and at most")
        flip.on_click(self._flip)
        offer = widgets.Button(description="Try a limit")
        offer.on_click(lambda _: self._start({}, trying=True))
        for each in self._sliders.values():
            each.observe(self._collect, "value")
        self.children = [self._result, *self._sliders.values(), *[offer, flip][len(limits) :][:1]]
        self._collect(None)

    def _flip(self, _button: object) -> None:
        [(side, control)] = self._sliders.items()
        self._start({"At most" if side == "At least" else "At least": control.value})

    def _collect(self, _change: object) -> None:
        limits = {side: each.value for side, each in self._sliders.items()}
        words = (f"{side.lower()} {x:.15g} {self._unit}".rstrip() for side, x in limits.items())
        self.label = ", ".join(words) or ("the model's own" if own_limits(self._model) else "none")
        self.value = (self._result.value, limits.get("At least"), limits.get("At most"))


class Opinion(widgets.HBox):  # type: ignore[misc]
    """A control that gives one input a range and a word.

    Its `value` is (the input's name, low, high, term).

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    """

    value: Any = traitlets.Tuple()

    def __init__(self, model: Model[Any]) -> None:
        self.description, self._inputs = "Opinion", predict(model).inputs
        units = function_of(model).input_units()
        self._name = select("Input", {titled(x, units.get(x, "")): x for x in self._inputs})
        self._fields = [number("From", 0), number("To", 0), select("Term", terms())]
        super().__init__([self._name, *self._fields], layout=_ROW)
        self._filling = False
        self._name.observe(self._fill, "value")
        for each in self._fields:
            each.observe(self._collect, "value")
        self._fill(None)

    def _fill(self, _change: object) -> None:
        now, self._filling = self._inputs[self._name.value], True
        for field, value in zip(self._fields, (*now.support, now.term()), strict=True):
            field.value = value
        self._filling = False
        self._collect(None)

    def _collect(self, _change: object) -> None:
        if not self._filling:
            self.value = (self._name.value, *(each.value for each in self._fields))
