"""The one set of sliders of a workbench, and the model as they have changed it."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from relkit.core.errors import ModelError
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.model.base import Model, function_of
from relkit.view.blocks import Note, Say, caught_warnings
from relkit.view.controls import button, input_choices, input_slider, select
from relkit.view.panels import page_style
from relkit.view.watcher import Watcher

_FIRST_SLIDERS = 8


class Sliders:
    """A slider for some of a model's crisp inputs. `changed` is called after each move."""

    def __init__(self, model: Model[Any], changed: Callable[[], None]) -> None:
        self._changed, self._is_resetting = changed, False
        self.controls: dict[str, widgets.Widget] = {}
        self._added: list[str] = []
        self.reset = button("Reset the sliders", self._reset)
        self.message = widgets.HTML(layout={"flex": "1 1 200px"})
        self._bar = widgets.HBox(layout={"flex_flow": "row wrap"}).add_class("relkit-sliders")
        watcher = Watcher(docks=True, layout={"display": "none"})
        self.widget = widgets.VBox([page_style(), watcher, self._bar]).add_class("relkit-watched")
        self._start(model)

    def follow(self, model: Model[Any]) -> None:
        """Start again from the values of another model."""
        if model != self.model:
            self._start(model)

    def _start(self, model: Model[Any]) -> None:
        self.model = model
        self._free = {
            name: words
            for words, name in input_choices(model)
            if not isinstance(model.inputs[name].value, FuzzyNumber)
        }
        for old in self.controls.values():
            old.unobserve(self._move, "value")
        self.controls.clear()
        for name in [*list(self._free)[:_FIRST_SLIDERS], *self._added]:
            if name in self._free and name not in self.controls:
                self._add(name)
        self._arrange()
        self._explain()

    @property
    def moved(self) -> dict[str, float]:
        values = {name: control.value for name, control in self.controls.items()}
        return {name: x for name, x in values.items() if x != self.model.inputs[name].value}

    def _add(self, name: str) -> None:
        function = function_of(self.model)
        unit = function.input_units().get(name, "")
        control = input_slider(function.inputs[name], unit, function.inputs, self._free[name])
        self.controls[name] = control
        control.observe(self._move, "value")

    def _arrange(self) -> None:
        others = [(words, x) for x, words in self._free.items() if x not in self.controls]
        self.adder = select("Add a slider for", [("…", ""), *others])

        def add(change: Any) -> None:
            self._added.append(change.new)
            self._add(change.new)
            self._arrange()

        self.adder.observe(add, "value")
        more = [self.adder] * bool(others) + [self.reset] * bool(self.controls)
        self._bar.children = [*self.controls.values(), *more, self.message]

    def _move(self, _change: object = None) -> None:
        if not self._is_resetting:
            self._explain()
            self._changed()

    def _reset(self) -> None:
        self._is_resetting = True
        for name in self.moved:
            self.controls[name].value = self.model.inputs[name].value
        self._is_resetting = False
        self._move()

    def _explain(self) -> None:
        moved = self.moved
        self.reset.disabled = not moved
        for name, control in self.controls.items():
            (control.add_class if name in moved else control.remove_class)("relkit-moved")
        words = Say("Sliders do not change your file.")
        if not self.controls:
            words = Say("There are no sliders, as this model has no input with a plain number.")
        try:
            with caught_warnings():  # each panel reports them
                self.model.with_parameters(moved)
        except ModelError as fault:
            words = Note(str(fault), fault=True)
        self.message.value = words._repr_html_()
