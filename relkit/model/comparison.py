"""The results of several models side by side, with the inputs in which they differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from relkit.core.data import Data, FrozenMap, leaves
from relkit.core.errors import ModelError, dotted, listed, shortened
from relkit.core.outputs import Output
from relkit.core.requirements import numbers_of, telling_digits
from relkit.core.results import Result, units_of, with_units
from relkit.core.units import Units, symbol_of, with_unit
from relkit.model.base import Model, function_of, output_of

Table = Mapping[str, tuple[Any, ...]]
_DETAILS = ("by_outcome", "path_counts", "rounding_error", "on_time_error")
_OWN_COLUMNS = ("part", "quantity", "unit", "change")


@dataclass(frozen=True, repr=False)
class ModelComparison(Result):
    """Several models side by side. Each tuple has an item for each model, or None if it has none.

    Attributes
    ----------
    names
        What each model is called.
    inputs
        The inputs that differ, and the expressions that differ, such as `process` or `top`.
    results
        Each number of the results, by its dotted key.
    requirements
        For each requirement, whether each model that has it meets it.
    at_peaks
        Whether fuzzy inputs were taken at their peaks.
    """

    names: tuple[str, ...]
    inputs: Table
    results: Table
    requirements: Table
    at_peaks: bool
    _outputs: Mapping[str, Output] = field(kw_only=True)
    _input_units: Mapping[str, str] = field(kw_only=True)

    def _rows(self) -> list[Data]:
        parts: tuple[tuple[str, Table, Mapping[str, str]], ...] = (
            ("input", self.inputs, self._input_units),
            ("result", self.results, {key: each.unit for key, each in self._outputs.items()}),
            ("requirement met", self.requirements, {}),
        )
        rows = []
        for part, table, units in parts:
            for key, cells in table.items():
                row: Data = {"part": part, "quantity": key}
                row |= {"unit": units.get(key, "")} if self._units else {}
                row |= dict(zip(self.names, cells, strict=True))
                if len(cells) == 2:
                    are_numbers = all(isinstance(cell, float) for cell in cells)
                    row["change"] = cells[1] - cells[0] if are_numbers else None
                rows.append(row)
        return rows

    def summary(self) -> list[str]:
        """Say what differs, and what follows from that.

        Returns
        -------
        list of str
            Who meets the requirements, how the main results change, and which inputs differ.
        """
        sentences = []
        for index, name in enumerate(self.names):
            own = {
                text: row[index]
                for text, row in self.requirements.items()
                if row[index] is not None
            }
            if missed := [text for text, met in own.items() if not met]:
                sentences.append(f"“{name}” does not meet {' and '.join(missed)}.")
            elif own:
                sentences.append(f"“{name}” meets its requirement{'s' * (len(own) > 1)}.")
        sentences += dict.fromkeys(self._change(key) for key in main_outputs(self))
        if self.inputs:
            sentences.append(f"The models differ in {listed(self.inputs, 6)}.")
        return sentences + ["The fuzzy inputs are taken at their peaks."] * self.at_peaks

    def _change(self, key: str) -> str:
        output = self._outputs[key]
        known = {
            name: x for name, x in zip(self.names, self.results[key], strict=True) if x is not None
        }
        least, most = min(known.values()), max(known.values())
        digits = min(telling_digits(least, most), 8)
        shown = {name: with_unit(x, output.unit, digits) for name, x in known.items()}
        if len(known) == len(self.names) and math.isclose(least, most, rel_tol=1e-12):
            return f"The {output.words} stays at {shown[self.names[0]]}."
        each = (f"{text} for “{name}”" for name, text in shown.items())
        return f"The {output.words} is {', '.join(each)}."


def main_outputs(comparison: ModelComparison) -> dict[str, Output]:
    """The few results that a reader looks for first."""
    shown = {key: each for key, each in comparison._outputs.items() if any(comparison.results[key])}
    leading = [key for key, each in shown.items() if each.leading] or list(shown)
    return {key: shown[key] for key in leading[:6]}


def compare(*models: Model[Any], names: Sequence[str] | None = None) -> ModelComparison:
    """Set the results of several models side by side.

    Parameters
    ----------
    *models
        Two models or more, such as a process before and after a change. They must have the same
        units. Fuzzy inputs are taken at their peaks.
    names
        What to call each. By default their titles, if these differ, or "before" and "after".

    Returns
    -------
    ModelComparison
        The `inputs` that differ, the `results`, and who meets the `requirements`.

    Examples
    --------
    >>> from relkit.system import System
    >>> pair = System({"a": "p", "b": 0.5}, "a | b", parameters={"p": 0.5})
    >>> found = compare(pair, pair.with_parameters(p=0.75))
    >>> found.inputs["p"], found.results["reliability"]
    ((0.5, 0.75), (0.75, 0.875))
    """
    if len(models) < 2 or not all(isinstance(each, Model) for each in models):
        raise ModelError("give two models or more, as in compare(before, after), not their results")
    labels, units = _names(models, names), _shared_units(models)
    crisp = [each.at_peaks() for each in models]
    results = [each.evaluate_crisp() for each in crisp]
    numbers = _side_by_side([_main_numbers(each) for each in results])
    verdicts = [{x.text: x.met for x in getattr(each, "requirements", ())} for each in results]
    inputs = _side_by_side([_settings(each) for each in crisp])
    outputs = {
        key: output_of(next(m for m, x in zip(crisp, row, strict=True) if x is not None), key)
        for key, row in numbers.items()
    }
    for key, row in numbers.items():
        own = {output_of(model, key).unit != "" for model, x in zip(crisp, row, strict=True) if x}
        if len(own) > 1:
            raise ModelError(
                f"only some of the models give {key} a unit; add `units` to the others"
            )
    found = ModelComparison(
        labels,
        FrozenMap((key, row) for key, row in inputs.items() if len(set(row)) > 1),
        numbers,
        _side_by_side(verdicts),
        any(each.is_fuzzy for each in models),
        _outputs=outputs,
        _input_units={k: v for each in crisp for k, v in function_of(each).input_units().items()},
    )
    return with_units(found, units)


def _names(models: Sequence[Model[Any]], names: Sequence[str] | None) -> tuple[str, ...]:
    if names is None:
        titles = [each.title for each in models if each.title and each.title not in _OWN_COLUMNS]
        if len(set(titles)) == len(models):
            return tuple(titles)
        numbered = (f"model {number}" for number, _ in enumerate(models, 1))
        return ("before", "after") if len(models) == 2 else tuple(numbered)
    labels = tuple(map(str, names))
    if len(labels) != len(models) or len({*labels} - {*_OWN_COLUMNS}) < len(models):
        raise ModelError(f"give each model a name of its own, other than {listed(_OWN_COLUMNS)}")
    return labels


def _shared_units(models: Sequence[Model[Any]]) -> Units:
    units: dict[str, str] = {}
    for each in models:
        for resource, unit in units_of(each).items():
            if symbol_of(units.setdefault(resource, unit)) != symbol_of(unit):
                raise ModelError(
                    f"one model has its {resource} in {units[resource]} and another in {unit}; "
                    "write both in one unit"
                )
    return Units(units)


def _main_numbers(result: Result) -> dict[str, float]:
    numbers = numbers_of(result).items()
    return {
        key: value
        for key, value in numbers
        if not (math.isnan(value) or key.endswith(".variance") or {*key.split(".")} & {*_DETAILS})
    }


def _settings(model: Model[Any]) -> dict[str, Any]:
    """Each input's value, and each text of the file, such as an expression."""
    data = {k: v for k, v in model.to_dict().items() if k not in ("title", "units")}
    texts = {dotted(key): shortened(x, 200) for key, x in leaves(data) if isinstance(x, str)}
    return {name: float(each.nominal) for name, each in model.inputs.items()} | texts


def _side_by_side(columns: Sequence[Mapping[str, Any]]) -> FrozenMap[tuple[Any, ...]]:
    keys = dict.fromkeys(key for column in columns for key in column)
    return FrozenMap((key, tuple(column.get(key) for column in columns)) for key in keys)
