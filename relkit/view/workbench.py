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
from relkit.files.loading import files_of
from relkit.model.base import Model, source_of
from relkit.view import handover
from relkit.view.blocks import Note, Say, caught_warnings, record, show
from relkit.view.design import answer
from relkit.view.editor import Drafts, Editor, download_link
from relkit.view.panels import Panel
from relkit.view.question_panels import Questions
from relkit.view.report_button import ReportButton
from relkit.view.sliders import Sliders

Control: TypeAlias = widgets.Widget | Callable[[Any], widgets.Widget | None]
_THEMES = {
    "process": "multi-type-errors",
    "graph": "h-functions",
    "system": "gl-models",
    "complex": "measurement-complexes",
}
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
    theme
        The theme of the report that the button of `questions` writes, such as "gl-models". By
        default, the one that suits the model.
    **settings
        How to read a table, or the `top` of a fault tree, as for `relkit.load`.

    Attributes
    ----------
    model
        The model that the panels show while no slider is moved.
    best
        The result of the design, or None if the model is no design.
        `relkit.save(bench.best.model, path)` saves the chosen model.
    """

    _sliders: Sliders | None = None
    _shows_sliders = False

    def __init__(
        self,
        model: "str | PathLike[str] | Sequence[str | PathLike[str]] | Model[Any]",
        inputs: Mapping[str, Any] | None = None,
        *,
        kinds: Collection[str],
        prepare: Callable[[Any], Any] | None = None,
        theme: str | None = None,
        **settings: Any,
    ) -> None:
        self._theme = theme
        self._kinds, self._prepare = kinds, prepare
        self._panels: list[_ModelPanel | _DesignPanel | _SlidersFollower] = []
        self._solved: Design | None = None
        self.best: DesignResult | None = None
        self._path = None if isinstance(model, Model) else files_of(model)[0]
        given = {key: value for key, value in settings.items() if value is not None}
        self._warnings: list[str] = []

        def first() -> Model[Any]:
            if isinstance(model, Model):
                return model.with_parameters(inputs)
            return handover.load(model, given).with_parameters(inputs)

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
            Whether to show the workbench's sliders above this panel, if the workbench itself has
            not been displayed. They move every panel in either case.
        **controls
            Widgets. A control may also be a function of the model that makes the widget, or gives
            None if this model needs none.

        Returns
        -------
        Panel
            The panel, which a notebook displays.
        """
        panel = _ModelPanel(self, render, controls, sliders=sliders)
        self._panels.append(panel)
        return panel

    def questions(self, **parameters: Any) -> Questions:
        """Make the panels that lead to a decision, and the button that writes the report.

        They show a result against an input, the model before and after a change, what it would
        take to meet a requirement, and the best design. In a report they show nothing.

        Parameters
        ----------
        **parameters
            Parameters of the theme's notebook that the report must get too, such as `method`.

        Returns
        -------
        Questions
            The panels, which a notebook displays.
        """

        def panel(render: Callable[..., Any], **controls: Control) -> Panel:
            self._panels.append(made := _ModelPanel(self, render, controls, waits=True))
            return made

        report = ReportButton(self._reported, parameters)
        return Questions(panel, self._current, self.model, lambda: self.best, report)

    def _reported(self) -> tuple[str, Model[Any]]:
        """The theme of the report, and its model. A design stays one until a slider is moved."""
        with caught_warnings():
            model = self._current()
        usual = _THEMES.get(model.kind, "software-reliability")
        theme = self._theme or ("fuzzy-prediction" if model.is_fuzzy else usual)
        return theme, self._solved if self._solved and model is self.model else model

    def _slid(self) -> Model[Any]:
        """The model whose inputs the sliders move. One that `prepare` blurs is moved first."""
        chosen = self.best.model if self.best else self._given
        return chosen if self.model.is_fuzzy and not chosen.is_fuzzy else self.model

    def _shared_sliders(self) -> Sliders:
        if self._sliders is None:
            self._sliders = Sliders(self._slid(), self._move)
            self._panels.insert(0, _SlidersFollower(self))
        return self._sliders

    def _current(self) -> Any:
        """The model with the values of the sliders."""
        if not (moved := self._sliders and self._sliders.moved):
            return self.model
        model = (slid := self._slid()).with_parameters(moved)
        return self._prepare(model) if self._prepare and slid is not self.model else model

    def _move(self) -> None:
        panels = [each for each in self._panels if isinstance(each, _ModelPanel)]
        for panel in panels:
            panel.outdate()
        for panel in panels:
            panel.catch_up()

    def _ipython_display_(self) -> None:
        if in_report():
            if self.best:
                show(answer(self.best))
                record({key: getattr(self.best, key) for key in _RECORDED})
            show(Say(self.model.describe(), self._given.account), map(Note, self._warnings))
        else:
            self._shows_sliders = True
            parts = [self.editor().widget, self._shared_sliders().widget]
            display(widgets.VBox(parts))  # type: ignore[no-untyped-call]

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


class _SlidersFollower:
    """It stands first among the panels, so that the sliders fit a new model before any is drawn."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def follow(self) -> None:
        self._bench._shared_sliders().follow(self._bench._slid())
        for panel in self._bench._panels:
            if isinstance(panel, _ModelPanel):
                panel.outdate()


class _ModelPanel(Panel):
    """It follows the model and the sliders. Out of view, it hides its numbers and waits."""

    def __init__(
        self,
        bench: Workbench,
        render: Callable[..., Any],
        controls: Mapping[str, Control],
        *,
        sliders: bool = False,
        waits: bool = False,
    ) -> None:
        self._bench, self._recipes, self._wants_sliders = bench, controls, sliders
        self._waits = self._is_outdated = self._needs_controls = waits
        super().__init__(render)
        self.widget.add_class("relkit-follower")
        if waits:
            self.outdate()
        self.watcher.observe(self.catch_up, "in_view")

    @property
    def sliders(self) -> dict[str, widgets.Widget]:
        """The workbench's sliders, by the names of their inputs."""
        return self._bench._shared_sliders().controls

    def _ipython_display_(self) -> None:
        if self._wants_sliders and not (in_report() or self._bench._shows_sliders):
            self._bench._shows_sliders = True
            parts = [self._bench._shared_sliders().widget, self.widget]
            display(widgets.VBox(parts))  # type: ignore[no-untyped-call]
        else:
            super()._ipython_display_()

    def _set_controls(self, controls: dict[str, widgets.Widget]) -> None:
        if self._needs_controls:
            return
        for old in self.controls.values():
            old.unobserve(self.refresh, "value")
        self._known_warnings = self._bench._warnings
        super()._set_controls({})
        made = {
            name: recipe if isinstance(recipe, widgets.Widget) else recipe(self._bench.model)
            for name, recipe in self._recipes.items()
        }
        super()._set_controls({name: made[name] for name in made if made[name] is not None})

    def follow(self) -> None:
        self._needs_controls = True
        self.outdate()
        self.catch_up()

    def outdate(self) -> None:
        self._is_outdated = True
        self._body.add_class("relkit-busy" if self.watcher.in_view else "relkit-waiting")

    def catch_up(self, _change: object = None) -> None:
        if not (self._is_outdated and self.watcher.in_view):
            return
        try:
            if self._needs_controls:
                self._needs_controls = False
                with caught_warnings():  # the panel's own computation repeats them
                    self._set_controls({})
        except ModelError as fault:
            self._needs_controls, self.shown = True, []
            self._draw()
            self._report(fault)
        else:
            self.refresh()
        self._is_outdated = False
        self._body.remove_class("relkit-busy")
        self._body.remove_class("relkit-waiting")

    def refresh(self, _change: object = None) -> None:
        if not self._needs_controls:
            super().refresh()

    def _blocks(self) -> Any:
        values = {name: control.value for name, control in self.controls.items()}
        return self._render(self._bench._current(), **values)
