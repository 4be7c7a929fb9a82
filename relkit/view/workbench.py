"""The user's model in a notebook, and the panels that follow it when it is replaced."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import ipywidgets as widgets
from IPython.display import display

from relkit import files
from relkit.core.errors import ModelError
from relkit.core.progress import in_report
from relkit.design import Design, DesignResult
from relkit.files.loading import files_of, load_for_page
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.model.base import Model, dependent_inputs, function_of, source_of
from relkit.model.inputs import Domain
from relkit.view.blocks import Note, Say, caught_warnings, record, show
from relkit.view.controls import input_slider, select
from relkit.view.design import answer
from relkit.view.editor import Drafts, Editor, download_link
from relkit.view.panels import Panel

Control: TypeAlias = widgets.Widget | Callable[[Any], widgets.Widget | None]
_FIRST_SLIDERS = 8
_RECORDED = ("objective", "choices", "budgets", "proved", "feasible")


class Workbench:
    """The model that a notebook analyses. Displayed, it offers to upload or edit one.

    A design is solved first, and the panels then show the model that it chooses.

    Parameters
    ----------
    model
        A path, a list of the files of an Open-PSA model, or a model.
    inputs
        Other values for some of its inputs.
    kinds
        The kinds of model that the notebook can analyse, such as `["process"]`.
    prepare
        A function that adapts each model as it arrives.
    **settings
        How to read a table, or the `top` of a fault tree, as for `relkit.load`.

    Attributes
    ----------
    model
        The model that the panels show.
    best
        The result of the design, or None if the model is no design.
        `relkit.save(bench.best.model, path)` saves the chosen model.
    """

    def __init__(
        self,
        model: "str | PathLike[str] | Sequence[str | PathLike[str]] | Model[Any]",
        inputs: Mapping[str, Any] | None = None,
        *,
        kinds: Collection[str],
        prepare: Callable[[Any], Any] | None = None,
        **settings: Any,
    ) -> None:
        self._kinds, self._prepare = kinds, prepare
        self._panels: list[_ModelPanel | _DesignPanel] = []
        self._solved: Design | None = None
        self.best: DesignResult | None = None
        self._path = None if isinstance(model, Model) else files_of(model)[0]
        given = {key: value for key, value in settings.items() if value is not None}
        self._warnings: list[str] = []

        def first() -> Model[Any]:
            if isinstance(model, Model):
                return model.with_parameters(inputs)
            return load_for_page(model, **given).with_parameters(inputs)

        self._open(first)
        self._original, self._changed = first, bool(inputs or given)
        self._editor: Editor | None = None
        origin = None if isinstance(model, Model) else [str(each) for each in files_of(model)]
        self._drafts = Drafts(self._given, origin, sorted(kinds), inputs or None, given)
        self._drafts.restore(self._open)

    def _open(self, read: Callable[[], Model[Any]], earlier: Iterable[str] = ()) -> None:
        """Take the model that `read` gives. If it fails, nothing changes."""
        with caught_warnings() as warned:
            given = read()
            design = given if isinstance(given, Design) and "design" not in self._kinds else None
            kind, path = (
                (design.model.kind, ("model", "kind")) if design else (given.kind, ("kind",))
            )
            if kind not in self._kinds:
                raise ModelError(
                    f"this notebook analyses the kind {' or '.join(self._kinds)}, "
                    f"not {kind}; choose the notebook or report theme for that kind",
                    place=source.locate(path) if (source := source_of(given)) else None,
                )
            best = None
            if design:
                design = self._adapted(design)
                best = self.best if design == self._solved else design.evaluate()
            chosen = best.model if best else given
            self.model: Any = self._prepare(chosen) if self._prepare else chosen
        self._given, self._solved, self.best = given, design, best
        if best and not best.feasible:  # the design's own section opens with this
            warned = [each for each in warned if not each.startswith(best.notes[0])]
        self._warnings[:] = dict.fromkeys([*earlier, *warned])
        for panel in self._panels:
            panel.follow()

    def _adapted(self, design: Design) -> Design:
        """The design with the notebook's settings, such as a deadline, which may change its answer.

        What makes another sort of model, as blurring does, waits for the chosen one. So do faults.
        """
        own = design.model
        with suppress(ModelError), caught_warnings():
            new = self._prepare(own) if self._prepare else own
            if (new.kind, new.is_fuzzy) == (own.kind, own.is_fuzzy) and new != own:
                return replace(design, model=new)
        return design

    def prepare_again(self) -> None:
        """Adapt the same model anew, as when a setting of `prepare` has changed."""
        self._open(lambda: self._given, self._warnings)

    def panel(
        self, render: Callable[..., Any], /, *, sliders: bool = False, **controls: Control
    ) -> Panel:
        """Make a panel that follows the model when it is replaced.

        Parameters
        ----------
        render
            Takes the model, and the value of each control by its name. It returns or yields blocks.
        sliders
            Whether the model's inputs get sliders too. They act on this panel alone.
        **controls
            Widgets. A control may also be a function of the model that makes the widget, or gives
            None if this model needs none.

        Returns
        -------
        Panel
            The panel, which a notebook displays.
        """
        panel = _ModelPanel(self, render, controls, sliders)
        self._panels.append(panel)
        return panel

    def _ipython_display_(self) -> None:
        if in_report():
            if self.best:
                show(answer(self.best))
                record({key: getattr(self.best, key) for key in _RECORDED})
            show(Say(self.model.describe(), self._given.account), map(Note, self._warnings))
        else:
            display(self.editor().widget)  # type: ignore[no-untyped-call]

    def editor(self) -> Editor:
        """Give the widgets in which the model is entered, uploaded, edited and saved.

        Returns
        -------
        Editor
            Its `widget` is what the workbench displays.
        """

        def accept(read: Callable[[], Model[Any]]) -> tuple[Model[Any], list[str]]:
            self._open(read)
            return self._given, self._warnings

        if self._editor is None:
            self._editor = Editor(
                self._given,
                self._warnings,
                accept,
                self._drafts,
                original=self._original,
                path=self._path,
                as_written=self._path is not None and not self._changed,
                kinds=self._kinds,
            )
            self._panels.append(panel := _DesignPanel(self))
            self._editor.widget.children += (panel.widget,)
        return self._editor


class _DesignPanel(Panel):
    """The answer to a design, and the chosen model to download. For another model it is empty."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._download = bench, widgets.HTML()
        self._best: DesignResult | None = None
        super().__init__(lambda: self._best and answer(self._best))
        self.widget.children += (self._download,)
        self.follow()

    def follow(self) -> None:
        best = self._bench.best
        self.widget.layout.display = None if best else "none"
        if best is not self._best:
            self._best, self.shown = best, []
            self._draw()  # an earlier design's answer must not outlast a fault
            text = files.dumps(best.model) if best else ""
            self._download.value = download_link("Download this model", "chosen.yaml", text)
            self.refresh()


class _ModelPanel(Panel):
    def __init__(
        self,
        bench: Workbench,
        render: Callable[..., Any],
        controls: Mapping[str, Control],
        sliders: bool,
    ) -> None:
        self._bench, self._recipes, self._wants_sliders = bench, controls, sliders
        self.sliders: dict[str, widgets.Widget] = {}
        super().__init__(render)

    def _set_controls(self, controls: dict[str, widgets.Widget]) -> None:
        for old in self.controls.values():
            old.unobserve(self.refresh, "value")
        self._known_warnings = self._bench._warnings
        made = {
            name: recipe if isinstance(recipe, widgets.Widget) else recipe(self._bench.model)
            for name, recipe in self._recipes.items()
        }
        super()._set_controls({name: made[name] for name in made if made[name] is not None})
        self.sliders = {}
        if self._wants_sliders and not in_report():
            for name in self._slidable()[:_FIRST_SLIDERS]:
                self._add_slider(name)
            self._arrange()

    def follow(self) -> None:
        try:
            self._set_controls({})
        except ModelError as fault:
            self.controls = {}
            self._report(fault)
        else:
            self.refresh()

    def _slidable(self) -> list[str]:
        """The crisp inputs without a slider yet: parameters, then probabilities, then the rest."""
        model = self._bench.model
        taken = {*self.sliders, *dependent_inputs(model)}
        free = [
            each
            for each in model.inputs.values()
            if each.name not in taken and not isinstance(each.value, FuzzyNumber)
        ]
        free.sort(key=lambda e: (e.name not in model.parameters, e.domain != Domain.PROBABILITY))
        return [each.name for each in free]

    def _add_slider(self, name: str) -> None:
        model = function_of(self._bench.model)
        unit = model.input_units().get(name, "")
        self.sliders[name] = input_slider(model.inputs[name], unit, model.inputs)
        self.sliders[name].observe(self.refresh, "value")

    def _arrange(self) -> None:
        others = self._slidable()
        adder = select("Add a slider for", {"…": "", **{name: name for name in others}})

        def add(_change: object) -> None:
            self._add_slider(adder.value)
            self._arrange()

        adder.observe(add, "value")
        more = [adder] if others else []
        self._bar.children = [*self.controls.values(), *self.sliders.values(), *more]

    def _blocks(self) -> Any:
        model = self._bench.model
        moved = {
            name: slider.value
            for name, slider in self.sliders.items()
            if slider.value != model.inputs[name].value
        }
        values = {name: control.value for name, control in self.controls.items()}
        return self._render(model.with_parameters(moved), **values)
