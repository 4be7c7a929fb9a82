"""Whose errors get through: a result of a process if one source of errors were removed."""

from relkit.core.requirements import numbers_of
from relkit.process.model import Process, compiled_of
from relkit.process.structures import Rework, Work, probabilities_of

Source = tuple[str, str]
"""A step, and a type of error or "" for all its types."""


def error_sources(model: Process) -> list[Source]:
    """The steps that bring errors in. If there is only one, its types of error."""
    steps = [
        name
        for name, each in compiled_of(model).elements.items()
        if isinstance(each, Work | Rework)
        and any(keys[0] == "errors" and value != 0 for keys, value in probabilities_of(each))
    ]
    if len(steps) == 1 and len(model.errors) > 1:
        return [(steps[0], error) for error in model.errors]
    return [(step, "") for step in steps]


def without(model: Process, source: Source, key: str) -> float:
    """The number `key` of a crisp model's result, or `faulty`, if the source made no errors."""
    data, (step, error) = model.to_dict(), source
    written = data["elements"][step]["errors"]
    by_type = written if isinstance(written, dict) else dict.fromkeys(model.errors, written)
    element = data["elements"][step] | {"errors": by_type | {error: 0} if error else 0}
    data |= {"elements": data["elements"] | {step: element}, "require": []}
    data.pop("deadline", None)
    result = Process.from_dict(data).evaluate_crisp()
    return result.faulty if key == "faulty" else numbers_of(result)[key]
