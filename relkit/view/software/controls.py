"""The notebook's controls. Each is made from the model, or is None if that has no use for it."""

from collections.abc import Callable
from typing import Any

from relkit.files import resolve
from relkit.model import Model
from relkit.software.backtests import checked_cut, earliest_cut
from relkit.software.checking import RuntimeChecking
from relkit.software.failures import Failures
from relkit.software.outlook import forecasters, usual_intensity
from relkit.software.seeding import Seeding
from relkit.view.controls import select, slider
from relkit.view.editor import Editor
from relkit.view.software.sections import can_hide
from relkit.view.workbench import Workbench

Recipe = Callable[[Model[Any]], Any]
_EXAMPLES = {
    "Musa's System 1: intervals": "musa-system-1.csv",
    "Musa's System 2: intervals": "musa-system-2.csv",
    "Musa's System 4: daily counts": "musa-system-4-daily.csv",
    "Musa's SS2: no growth": "musa-ss2.csv",
    "A seeded review": "seeded-review.yaml",
    "A self-checking controller": "self-checking-controller.yaml",
}


class LogWorkbench(Workbench):
    """A workbench that also offers the examples to choose from."""

    def editor(self) -> Editor:
        editor, choice = super().editor(), select("Choose an example", {"…": "", **_EXAMPLES})

        def chosen(_change: object) -> None:
            if name := choice.value:
                editor.receive({name: resolve(f"example:{name}").read_bytes()})

        choice.observe(chosen, "value")
        editor.widget.children = (choice, *editor.widget.children)
        return editor


def hiding(model: Model[Any]) -> Any:
    """How much of the log the fits may see."""
    if not isinstance(model, Failures) or not can_hide(model):
        return None
    record = model.record
    first, least = checked_cut(record, None, 2 / 3), earliest_cut(record)
    return slider(f"{record.steps.capitalize()} known", first, least, len(record) - 1)


def model_choice(model: Model[Any]) -> Any:
    candidates = forecasters(model.evaluate_crisp()) if isinstance(model, Failures) else []
    return select("Growth model", [fit.model for fit in candidates]) if candidates else None


def target(goal: dict[str, Any] | None = None) -> Recipe:
    """A slider for the mean time to failure, unless the goal is a reliability or least cost."""
    given = goal or {}

    def make(model: Model[Any]) -> Any:
        candidates = forecasters(model.evaluate_crisp()) if isinstance(model, Failures) else []
        if not candidates or given.get("reliability") or given.get("costs"):
            return None
        mean = 1 / (given.get("intensity") or usual_intensity(candidates[0]))
        return slider("Target time to failure", mean, mean / 4, mean * 20, log=True)

    return make


def interval(model: Model[Any]) -> Any:
    """The interval between checks, if the model gives it as a number."""
    if not isinstance(model, RuntimeChecking) or not isinstance(model.interval, float):
        return None
    now = model.interval
    return slider("Work between checks", now, now / 30, now * 30, log=True)


def planted_found(model: Model[Any]) -> Any:
    if not isinstance(model, Seeding) or not isinstance(model.planted_found, float):
        return None
    result = model.evaluate_crisp()
    return slider("Planted errors found", result.planted_found, 0, result.planted)
