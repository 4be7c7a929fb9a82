"""The methods by name, and the choice between an exact answer and a sampled one."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from relkit.core.data import FrozenMap, read_choice
from relkit.core.errors import LimitError, ModelError, at, warn
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, read_number
from relkit.core.units import Units
from relkit.model.inputs import Domain
from relkit.system.budget import Pace, read_budget
from relkit.system.hierarchy import conditioning, level_by_level, sampled_conditioning
from relkit.system.language import Logic
from relkit.system.laws import SAME_MOMENT
from relkit.system.rare_event import rare_event
from relkit.system.results import ROUNDING_UNIT, AvailabilityResult, SystemResult
from relkit.system.sampling import Options, enumeration, uniform_sample
from relkit.system.service import Service, Values
from relkit.system.structure import compiled, indices_of

R = TypeVar("R", bound=SystemResult | AvailabilityResult)

_EXACT_SHARE = 2 / 3  # of the time of the default method, with the building of the model
_LEAST_EXACT_SHARE = 1 / 6  # however long that took, since the exact form is often the quickest
_LEAST_SAMPLING = 1.0  # seconds


def within_budget(method: str, options: Options, logic: Logic) -> Options:
    """Start the clock of the default method, and keep a part of its time for sampling."""
    if _read_method(method) != "auto" or options.samples is not None:
        return options
    budget = read_budget(options.budget)
    exact = max(_EXACT_SHARE * budget.seconds - logic.seconds, _LEAST_EXACT_SHARE * budget.seconds)
    pace = Pace(budget.seconds - logic.seconds)
    return replace(options, budget=replace(budget, seconds=exact), pace=pace)


def _sampled(
    logic: Logic, working: Array, failing: Array, options: Options, share: float = 1
) -> SystemResult:
    """The default estimate, in this share of the time that is left."""
    seconds = max(share * options.pace.left, _LEAST_SAMPLING) if options.pace else math.inf
    return rare_event(logic, working, failing, options, seconds)


def _exact(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    modules = compiled(logic.structure, options.budget)
    works, fails = logic.structure.probability(working, failing)
    return SystemResult(
        float(works), float(fails), modules.method, modules.roundings * ROUNDING_UNIT
    )


def _auto(
    logic: Logic, working: Array, failing: Array, options: Options, share: float = 1
) -> SystemResult:
    try:
        return _exact(logic, working, failing, options)
    except LimitError as error:
        note = f"It was sampled because {error.problem.partition(';')[0]}."
    result = _sampled(logic, working, failing, options, share)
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
    name = _read_method(method)
    if uncertainty is None:
        return METHODS[name](logic, working, failing, options)
    with at("uncertainty"):
        shifts = _read_shifts(logic, uncertainty)
    run = partial(_auto, share=1 / 2) if name == "auto" else METHODS[name]
    result = run(logic, working, failing, options)
    error = _input_error(logic, working, failing, shifts, options, result)
    return replace(result, input_error=error)


def _read_method(method: str) -> str:
    return read_choice(str(method).lower().replace("_", "-").replace(" ", "-"), "method", METHODS)


def answer(
    logic: Logic,
    service: Service,
    inputs: Values,
    method: str,
    options: Options,
    uncertainty: float | Mapping[str, float] | None,
    units: Units,
) -> SystemResult | AvailabilityResult:
    """The method gives the state at the mission time. Means and frequencies need the exact form."""
    is_exact, notes = _read_method(method) in ("auto", "exact"), []
    if service.is_periodic and (not is_exact or uncertainty is not None):
        raise ModelError(
            "the long run of tested components is a mean over time, which needs the exact method "
            "and takes no uncertainty; leave these out, or add a mission_time"
        )
    if service.is_periodic:
        try:
            compiled(logic.structure, options.budget)
        except LimitError as error:
            reason = error.problem.partition(";")[0]
            raise LimitError(f"{reason}; add a mission_time, or try a larger Budget") from None
    times = service.times(inputs, 1)
    working, failing = service.probabilities(inputs, times)
    now = evaluate(logic, working[:, 0], failing[:, 0], method, options, uncertainty)
    if not service.is_restored:
        return now
    figures: dict[str, Any] = {"availability": now.reliability, "unavailability": now.unreliability}
    figures |= {} if service.time else {"mean_unavailability": now.unreliability}
    try:
        compiled(logic.structure, options.budget)
    except LimitError:
        notes.append("The figures that are left out need the exact form; try a larger Budget.")
    else:
        wanted = [key for key in service.keys if service.is_periodic or key not in figures]
        figures |= {key: float(x[0]) for key, x in service.figures(inputs, 1, wanted).items()}
        if wanted and not is_exact:
            words = " and the ".join(wanted).replace("_", " ")
            notes.append(f"The exact method gave the {words}.")
        notes += _notes_on_tests(service, inputs, units)
    if not service.is_coherent:
        notes.append(
            "The failure frequency is left out, since the system is not coherent: "
            "a repair may stop it, as well as a failure."
        )
    elif any(service.laws.laws[row].endswith("probability") for row in _used_rows(service)):
        notes.append(
            "A component with a fixed probability is up or down from the start, "
            "so the failure frequency counts no failures of it."
        )
    found = AvailabilityResult(now.reliability, now.unreliability, method=now.method)
    errors: dict[str, Any] = {
        x: getattr(now, x) for x in ("standard_error", "samples", "input_error")
    }
    return replace(found, **(errors | figures), notes=(*now.notes, *notes))


def _used_rows(service: Service) -> list[int]:
    senses = list(service.structure.directions().values())
    return [row for row in range(len(service.laws.laws)) if senses[row] != 0]


def _notes_on_tests(service: Service, inputs: Values, units: Units) -> list[str]:
    if not service.tested:
        return []
    end = service.span(inputs)
    if service.is_periodic:
        period = units.amount(end, "time", 6)
        return [f"These are means over the common period of the tests, which is {period}."]
    times = np.array([end, end])
    before, after = service.state(inputs, times, times * [1 - 4 * SAME_MOMENT, 1])[1]
    if math.isclose(before, after, rel_tol=1e-9):
        return []
    return [
        "A test falls at the very end of the mission, and is counted as made. "
        f"Just before it, the unavailability is {format_number(before)}."
    ]


def beside(result: R, logic: Logic, service: Service, inputs: Values, options: Options) -> R:
    """The result with the figures that it would have if the components were independent."""
    budget = read_budget(options.budget)
    if options.pace:
        left = max(options.pace.left, _LEAST_SAMPLING)
        budget = replace(budget, seconds=min(budget.seconds, left))
    with suppress(LimitError):
        compiled(logic.structure, budget)
        figures = service.figures(inputs, 1, service.keys)
        return replace(result, independent=FrozenMap({k: float(x[0]) for k, x in figures.items()}))
    note = "The figure without common causes is left out, as it needs the exact form."
    return replace(result, notes=(*result.notes, note))


def _read_shifts(logic: Logic, uncertainty: float | Mapping[str, float]) -> Array:
    names = logic.structure.names
    given = uncertainty if isinstance(uncertainty, Mapping) else dict.fromkeys(names, uncertainty)
    shifts = np.zeros(len(names))
    for index, raw in zip(indices_of(logic.structure, given), given.values(), strict=True):
        shifts[index] = read_number(raw)
        Domain.PROBABILITY.check(shifts[index])
    return shifts


def _input_error(
    logic: Logic,
    working: Array,
    failing: Array,
    shifts: Array,
    options: Options,
    found: SystemResult,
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
    is_default = found.method == "rare-event" and options.samples is None
    options = replace(options, samples=None, replications=None)
    before = found if is_default else _sampled(logic, working, failing, options)
    return abs(_sampled(logic, *worse, options).unreliability - before.unreliability)
