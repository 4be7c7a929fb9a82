"""A form that says what is open in a model, so that a design needs no file."""

import re
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
import traitlets

from relkit.core.errors import ModelError
from relkit.design import Design
from relkit.design.variants import holder_of
from relkit.model.base import Model
from relkit.view.controls import input_choices

PRICE = "price"
Row = tuple[tuple[str, str], str, str]
"""What is open, as ("input", name) or ("copies", name); its values; and their prices."""


class OpenChoices(widgets.VBox):  # type: ignore[misc]
    """A row for each thing that is open, and an empty one for the next. `value` has the rows."""

    value: Any = traitlets.Tuple()
    description = "What is open"

    def __init__(self, model: Model[Any], rows: Sequence[Row] = ()) -> None:
        components = holder_of(model.to_dict()).get("components", ())
        self._options = [
            ("…", ()),
            *((f"copies of {name}", ("copies", name)) for name in components),
            *((words, ("input", name)) for words, name in input_choices(model)),
        ]
        super().__init__(layout={"width": "100%"})
        known = {what for _, what in self._options}
        for row in rows:
            if row[0] in known:
                self._add(*row)
        self._collect()

    def _add(self, what: object = (), values: str = "", prices: str = "") -> None:
        look = {"style": {"description_width": "initial"}, "continuous_update": False}
        fields = [
            widgets.Dropdown(
                options=self._options, value=what, description="Choose", style=look["style"]
            ),
            widgets.Text(values, description="Values", placeholder="0.8; 0.9 or 1 to 4", **look),
            widgets.Text(prices, description="Prices", placeholder="optional, as 0; 50", **look),
        ]
        for field in fields:
            field.observe(self._collect, "value")
        self.children += (widgets.HBox(fields),)

    def _collect(self, _change: object = None) -> None:
        rows = [tuple(field.value for field in row.children) for row in self.children]
        if not rows or rows[-1][0]:
            self._add()
        self.value = tuple(row for row in rows if row[0] and row[1].strip())


def items(text: str) -> list[str]:
    """The items of a typed list. A comma with no space after it may be a decimal one."""
    return [each.strip() for each in re.split(";" if ";" in text else ", ", text) if each.strip()]


def design_of(model: Model[Any], rows: Sequence[Row], aim: Sequence[str], require: str) -> Design:
    """`aim` is "minimise" or "maximise", and a key. With no `require`, the model's own hold."""
    choose: dict[str, Any] = {}
    for index, ((sort, name), values, prices) in enumerate(rows):
        if any(row[0] == (sort, name) for row in rows[:index]):
            raise ModelError(f"“{name}” is in two rows; keep one of them")
        choose |= _choice(sort, name, values, items(prices))
    if aim[1] == PRICE and not any(items(prices) for _, _, prices in rows):
        raise ModelError("no row has prices; type some, or choose another aim")
    goal: dict[str, Any] = {aim[0]: aim[1], "require": items(require) or None}
    return Design(model, choose, **goal)


def _choice(sort: str, name: str, text: str, prices: list[str]) -> dict[str, Any]:
    ends, values = re.split(r"\s+to\s+", text.strip()), items(text)
    if sort == "copies":
        if len(ends) != 2 or len(prices) > 1:
            raise ModelError(f"copies of “{name}”: write a range such as 1 to 4, and one price")
        return {name: {"copies": ends} | ({"takes": {PRICE: prices[0]}} if prices else {})}
    if len(ends) == 2 and not prices:
        return {name: {"between": ends}}
    if prices and (len(ends) > 1 or len(prices) != len(values)):
        raise ModelError(f"“{name}”: write a list such as 0.8; 0.9, and one price for each value")
    if len(set(values)) < max(len(values), 2):
        raise ModelError(f"“{name}”: write different values, as in 0.8; 0.9, or a range, as 1 to 4")
    if not prices:
        return {name: values}
    priced = zip(values, prices, strict=True)
    return {f"value of {name}": {x: {"set": {name: x}, "takes": {PRICE: y}} for x, y in priced}}
