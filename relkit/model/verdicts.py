"""Judges a result by the requirements of its model, whether it is crisp or fuzzy."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from relkit.core.arithmetic import Expression
from relkit.core.errors import ModelError, at, unknown
from relkit.core.outputs import Output
from relkit.core.requirements import (
    Requirement,
    Verdict,
    interval_of,
    judge,
    numbers_of,
    with_verdicts,
)
from relkit.core.results import Result
from relkit.fuzzy.results import FuzzyResult, fuzzy_verdict, square_root
from relkit.model.inputs import Input, is_fuzzy

R = TypeVar("R", bound=Result)


def bound_of(requirement: Requirement, parameters: Mapping[str, Input]) -> float:
    names = requirement.bound.names if isinstance(requirement.bound, Expression) else ()
    if fuzzy := [name for name in names if is_fuzzy(parameters[name].value)]:
        raise ModelError(f"a bound cannot be fuzzy, and {fuzzy[0]!r} is; write a plain number")
    bound = float(requirement.bound_at({name: parameters[name].nominal for name in names}))
    if not math.isfinite(bound):
        raise ModelError(f"the bound of {requirement.text} has no value; write a plain number")
    return bound


def judged(
    result: R,
    requirements: Sequence[Requirement],
    parameters: Mapping[str, Input],
    output: Callable[[str], Output],
) -> R:
    numbers, verdicts = numbers_of(result), []
    for index, each in enumerate(requirements):
        with at("require", index):
            if each.key not in numbers:
                mean = {f"{each.key}.mean"} & numbers.keys()
                raise unknown("result", each.key, mean or numbers)
            bound, value = bound_of(each, parameters), numbers[each.key]
            interval = interval_of(result, each.key, value)
            verdicts.append(judge(each, bound, value, output(each.key), interval))
    return with_verdicts(result, verdicts)


def judged_fuzzy(
    result: FuzzyResult,
    requirements: Sequence[Requirement],
    parameters: Mapping[str, Input],
    output: Callable[[str], Output],
    is_whole: bool,
) -> FuzzyResult:
    """A result that was asked for only in part is judged by the numbers that it has."""
    verdicts = []
    for index, each in enumerate(requirements):
        with at("require", index):
            bound = bound_of(each, parameters)
            if verdict := _fuzzy_verdict(result, each, bound, output(each.key), is_whole):
                verdicts.append(verdict)
    return with_verdicts(result, verdicts) if verdicts else result


def _fuzzy_verdict(
    result: FuzzyResult, requirement: Requirement, bound: float, output: Output, is_whole: bool
) -> Verdict | None:
    key, limit = requirement.key, "at_least" if requirement.sign > 0 else "at_most"
    is_deviation = key.endswith(".sd")
    if prediction := result.predictions.get(key[:-2] + "variance" if is_deviation else key):
        bounds = {limit: bound * abs(bound) if is_deviation else bound}
        grades = (
            round(prediction.possibility(**bounds), 10),
            round(prediction.necessity(**bounds), 10),
        )
        sentence = fuzzy_verdict(output.words, requirement.words(bound, output.unit), *grades)
        value = square_root(prediction) if is_deviation else prediction
        return Verdict(requirement.text, value, None, *grades, sentence)
    if key in (plain := numbers_of(result)):  # no fuzzy input changes it
        crisp = judge(requirement, bound, plain[key], output)
        grade = float(bool(crisp.met))
        return Verdict(crisp.text, crisp.value, None, grade, grade, crisp.sentence)
    if not is_whole:
        return None
    if key in numbers_of(result.at_peaks):
        raise ModelError(f"{key} has no fuzzy form; require another number, or use at_peaks()")
    raise unknown("result", requirement.key, result.predictions)
