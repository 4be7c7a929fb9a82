"""The methods by name, and the choice between an exact answer and a sampled one."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from relkit.core.data import read_choice
from relkit.core.errors import LimitError, at, warn
from relkit.core.numbers import Array, read_number
from relkit.model.inputs import Domain
from relkit.system.hierarchy import conditioning, level_by_level, sampled_conditioning
from relkit.system.language import Logic
from relkit.system.rare_event import rare_event
from relkit.system.results import ROUNDING_UNIT, SystemResult
from relkit.system.sampling import Options, enumeration, uniform_sample
from relkit.system.structure import compiled, indices_of


def _exact(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    modules = compiled(logic.structure, options.budget)
    works, fails = logic.structure.probability(working, failing)
    return SystemResult(
        float(works), float(fails), modules.method, modules.roundings * ROUNDING_UNIT
    )


def _auto(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    try:
        return _exact(logic, working, failing, options)
    except LimitError as error:
        note = f"It was sampled because {error.problem.partition(';')[0]}."
    result = rare_event(logic, working, failing, options)
    return replace(result, notes=(note, *result.notes))


METHODS: dict[str, Callable[[Logic, Array, Array, Options], SystemResult]] = {
    "auto": _auto,
    "exact": _exact,
    "enumeration": enumeration,
    "level-by-level": level_by_level,
    "conditioning": conditioning,
    "uniform-sample": uniform_sample,
    "sampled-conditioning": sampled_conditioning,
    "rare-event": rare_event,
}


def evaluate(
    logic: Logic,
    working: Array,
    failing: Array,
    method: str,
    options: Options,
    uncertainty: float | Mapping[str, float] | None = None,
) -> SystemResult:
    """The result of a method, by its name in `METHODS`, with the error from uncertain inputs."""
    name = read_choice(str(method).lower().replace("_", "-").replace(" ", "-"), "method", METHODS)
    if uncertainty is None:
        return METHODS[name](logic, working, failing, options)
    with at("uncertainty"):
        shifts = _read_shifts(logic, uncertainty)
    result = METHODS[name](logic, working, failing, options)
    return replace(result, input_error=_input_error(logic, working, failing, shifts, options))


def _read_shifts(logic: Logic, uncertainty: float | Mapping[str, float]) -> Array:
    names = logic.structure.names
    given = uncertainty if isinstance(uncertainty, Mapping) else dict.fromkeys(names, uncertainty)
    shifts = np.zeros(len(names))
    for index, raw in zip(indices_of(logic.structure, given), given.values(), strict=True):
        shifts[index] = read_number(raw)
        Domain.PROBABILITY.check(shifts[index])
    return shifts


def _input_error(
    logic: Logic, working: Array, failing: Array, shifts: Array, options: Options
) -> float | None:
    """Σ |∂R/∂pᵢ| Δpᵢ; past the budget, the sampled effect of moving every pᵢ the harmful way."""
    try:
        compiled(logic.structure, options.budget)
        return float(abs(logic.structure.gradient(working, failing)) @ shifts)
    except LimitError:
        senses = logic.circuit.directions()
    if any(sense is None and shift for sense, shift in zip(senses, shifts, strict=True)):
        warn("the error from the inputs is left out: the system is large and not monotone")
        return None
    moves = shifts * [sense or 0 for sense in senses]
    worse = np.clip(working - moves, 0, 1), np.clip(failing + moves, 0, 1)
    options = replace(options, samples=None, replications=None)
    before = rare_event(logic, working, failing, options)
    after = rare_event(logic, *worse, options)
    return abs(after.unreliability - before.unreliability)
