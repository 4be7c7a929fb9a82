"""The controls of a panel. Each is an ipywidget with a `value` and a `description`."""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.units import titled
from relkit.model.base import Model, dependent_inputs
from relkit.model.inputs import Domain, Input, Inputs, derived_of
from relkit.model.wording import choices_of, input_words

__all__ = ["Toggles", "number", "select", "slider", "switch", "words"]

_WIDTH = "460px"


def _look(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "tooltip": label,
        "style": {"description_width": "205px"},
        "layout": {"width": _WIDTH},
    }


def slider(
    label: str,
    value: float,
    low: float,
    high: float,
    step: float | None = None,
    *,
    log: bool = False,
) -> widgets.Widget:
    """Make a slider, which sends its value when it is released.

    Parameters
    ----------
    label
        The words beside it.
    value
        The value at the start.
    low, high
        The ends. If they and `value` are ints, the slider gives whole numbers.
    step
        The least change, or with `log` the least change of the exponent. By default, about a
        hundredth of the range.
    log
        Whether the scale is logarithmic.

    Returns
    -------
    ipywidgets.Widget
        The control.
    """
    common = {"value": value, "continuous_update": False, **_look(label)}
    if log:
        span = {"min": math.log10(low), "max": math.log10(high), "step": step or 0.02}
        shown = ".2e" if low < 1e-4 or high >= 1e8 else ".3r"  # 0.00000500 would not fit its box
        return widgets.FloatLogSlider(readout_format=shown, **span, **common)
    if all(isinstance(number, int) for number in (value, low, high)):
        return widgets.IntSlider(min=low, max=high, step=step or 1, **common)
    step = step or 10 ** math.floor(math.log10((high - low or 1) / 100))
    decimals = max(_decimals(step), min(_decimals(value), 6))
    shown = f".{decimals}f" if decimals < 10 and high < 1e9 else ".4g"
    return widgets.FloatSlider(min=low, max=high, step=step, readout_format=shown, **common)


def _decimals(number: float) -> int:
    return len(f"{Decimal(f'{number:.4g}'):f}".partition(".")[2])


def select(
    label: str, options: Iterable[Any] | Mapping[str, Any], value: Any = None
) -> widgets.Widget:
    """Make a list from which one option is chosen.

    Parameters
    ----------
    label
        The words beside it.
    options
        The options, or a mapping of each option's label to its value.
    value
        The option at the start. By default, the first.

    Returns
    -------
    ipywidgets.Widget
        The control.
    """
    listed = list(options.items() if isinstance(options, Mapping) else options)
    chosen = {} if value is None else {"value": value}
    return widgets.Dropdown(options=listed, **chosen, **_look(label))


def switch(label: str, value: bool = False) -> widgets.Widget:
    """Make a check box.

    Parameters
    ----------
    label
        The words beside it.
    value
        Whether it is on at the start.

    Returns
    -------
    ipywidgets.Widget
        The control.
    """
    return widgets.Checkbox(value=value, **_look(label))


def number(label: str, value: float) -> widgets.Widget:
    """Make a box for a number.

    Parameters
    ----------
    label
        The words beside it.
    value
        The number at the start.

    Returns
    -------
    ipywidgets.Widget
        The control.
    """
    return widgets.FloatText(value=value, **_look(label))


def words(label: str, value: str = "") -> widgets.Widget:
    """Make a box for a line of text.

    Parameters
    ----------
    label
        The words beside it.
    value
        The text at the start.

    Returns
    -------
    ipywidgets.Widget
        The control.
    """
    return widgets.Text(value=value, continuous_update=False, **_look(label))


class Toggles(widgets.HBox):  # type: ignore[misc]
    """A row of buttons. Its `value` is the tuple of the names that are pressed.

    Parameters
    ----------
    label
        The words beside it.
    names
        A name for each button.
    pressed
        The names that are pressed at the start.
    """

    value: Any = traitlets.Tuple()

    def __init__(self, label: str, names: Iterable[str], pressed: Iterable[str] = ()) -> None:
        self.description = label
        self._buttons = {
            name: widgets.ToggleButton(description=name, layout={"width": "auto"}) for name in names
        }
        layout = {"flex_flow": "row wrap", "width": "100%"}
        super().__init__([widgets.Label(label), *self._buttons.values()], layout=layout)
        for name, button in self._buttons.items():
            button.observe(self._collect, "value")
            button.value = name in set(pressed)

    def _collect(self, _change: object) -> None:
        for button in self._buttons.values():
            button.icon, button.button_style = ("times", "warning") if button.value else ("", "")
        self.value = tuple(name for name, button in self._buttons.items() if button.value)


def button(label: str, action: Callable[[], None], **look: Any) -> widgets.Widget:
    made = widgets.Button(
        description=label, layout={"width": "max-content", "flex": "none"}, **look
    )
    made.on_click(lambda _button: action())
    return made


def input_choices(model: Model[Any]) -> list[tuple[str, str]]:
    """The words and the name of each input that can move alone. The likeliest come first."""
    dependent, named = set(dependent_inputs(model)), input_words(model)
    changeable = {each.name for each in choices_of(model)}
    free = [each for each in model.inputs.values() if each.name not in dependent]
    free.sort(
        key=lambda each: (
            each.name not in model.parameters,
            each.name not in changeable,
            each.path[0] != "system",  # a complex's own parts come first
            each.domain != Domain.PROBABILITY,
        )
    )
    return [(named[each.name], each.name) for each in free]


def input_slider(
    quantity: Input, unit: str = "", inputs: Mapping[str, Input] | None = None, label: str = ""
) -> widgets.Widget:
    """A slider whose range suits one of a model's `inputs`, and the expressions that use it."""
    users = [each for each in derived_of(inputs or {}).values() if quantity.name in each.sources]
    is_whole = quantity.nominal >= 0 and not quantity.nominal % 1
    if is_whole and any(each.domain is Domain.COUNT for each in users):
        quantity = replace(quantity, domain=Domain.COUNT)
    control = _usual_slider(titled(label or quantity.name, unit), quantity)
    control.tooltip += f" ({quantity.name})" * (label not in ("", quantity.name))
    if users and isinstance(inputs, Inputs):
        control.min, control.max = (
            _last_valid(control, end, quantity.name, inputs) for end in (control.min, control.max)
        )
    return control


def _last_valid(control: widgets.Widget, end: float, name: str, inputs: Inputs) -> Any:
    """The last stop on the way to one end before an expression leaves its range."""
    log = isinstance(control, widgets.FloatLogSlider)
    start = math.log10(control.value) if log else control.value
    stops = np.arange(control.min, control.max + control.step / 2, control.step)
    stops = np.array([float(f"{each:.14g}") for each in stops])
    stops = stops[stops > start] if end > start else stops[stops < start][::-1]

    def fails(last: int) -> bool:
        try:
            inputs.with_derived({name: 10 ** stops[: last + 1] if log else stops[: last + 1]})
        except ModelError:
            return True
        return False

    valid = bisect(range(len(stops)), False, key=fails)
    return end if valid == len(stops) else type(end)([start, *stops][valid])


def _usual_slider(name: str, quantity: Input) -> widgets.Widget:
    value = float(quantity.nominal)
    if quantity.domain is Domain.COUNT:
        return slider(name, int(value), min(int(value), 1), max(2 * int(value), 10))
    if 0 < value < 0.005:
        return slider(name, value, value / 100, value * 100, log=True)
    if quantity.domain is Domain.PROBABILITY:
        if 0.995 < value < 1:
            return slider(name, value, 1 - 10 * (1 - value), 1.0)
        return slider(name, value, 0.0, 0.25 if value < 0.1 else 1.0, 0.001)
    reach = 3 * abs(value) or 10.0
    low = -reach if value < 0 else value / 10 if quantity.domain is Domain.POSITIVE else 0.0
    return slider(name, value, low, reach)


def setting(control: widgets.Widget) -> str:
    """A control's label and value in words, for a report, where it cannot be moved."""
    value = getattr(control, "label", control.value)
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, float):
        value = format_number(value)
    elif isinstance(value, tuple):
        value = ", ".join(map(str, value)) or "none"
    return f"{control.description}: {value}"
