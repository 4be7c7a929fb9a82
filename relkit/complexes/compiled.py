"""A complex with its sections read, checked and bound to inputs, and its value at many points.

The sections share one set of parameters. Each section is an object that holds plain numbers, and
one `InputTable` records which input stands behind each of them. Sweeps and fuzzy cuts put an array
in place of each input, so they need not build the sections again at every point.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from relkit.complexes import allocation, effectiveness
from relkit.complexes.allocation import Allocation, read_allocation, target_name
from relkit.complexes.effectiveness import Task, TaskStructures, read_task
from relkit.complexes.hazards import Probabilities
from relkit.complexes.redundancy.majority import (
    COMPLEMENTS,
    DIRECTIONS,
    Majority,
    MajorityFigures,
    read_majority,
)
from relkit.complexes.target import Target, target_of
from relkit.complexes.topology.block_diagram import (
    BlockDiagram,
    read_block_diagram,
    simple_ranks_of,
)
from relkit.complexes.topology.routes import Routes, has_routes
from relkit.core.data import read_choice, read_list, read_mapping
from relkit.core.errors import KeyPath, ModelError, at, listed, warn
from relkit.core.numbers import Array
from relkit.core.results import units_of
from relkit.core.units import Units
from relkit.model.batch import Batch
from relkit.model.inputs import Derived, Domain, InputTable, is_fuzzy, read_parameters
from relkit.system import System
from relkit.system.model import (
    UnusedComponentWarning,
    all_inputs,
    allowing_unused_components,
    figures_at,
    in_service,
    input_directions,
    mission_time_input,
    probabilities_at,
    shaping_parameters,
    unknown_components,
    unused_components,
)

Section = TypeVar("Section", BlockDiagram, Allocation, Majority)

SECTIONS = ("structure", "system", "allocation", "tasks", "majority")
_TARGET_DIRECTIONS = {"reliability": -1, "unreliability": 1, "mean_life": -1, "time": -1}
"""Whether more of each part of a target allows higher failure rates."""
_HARMS = (*COMPLEMENTS.values(), "mean_unavailability")


class CompiledComplex:
    """The sections of a complex, each as its own object, and the inputs that they use.

    Attributes
    ----------
    routes
        The paths of the diagram that the system names, if there are any.
    table
        Each number outside the system, as it was written, and the input that gives it.
    shaping
        The parameters and arithmetic that change the structure functions.
    inputs
        All of them, with those that arithmetic gives.
    probability_inputs
        For each task, the input that gives its probability, or None.
    task_structures
        The structure functions of the tasks, or None without a system.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        """`fields` are the arguments of `Complex`, with every number in the complex's units."""
        structure, system, goal, tasks, majority = (fields[key] for key in SECTIONS)
        shared, units = read_parameters(fields["parameters"]), fields["units"]
        if structure is not None and not isinstance(structure, BlockDiagram | Mapping):
            structure = {"arcs": structure}
        self.routes = _read_routes(system, structure, shared) if has_routes(system) else None
        system = self.routes.data if self.routes else system
        with at("system"):
            self.system = None if system is None else _read_system(system, shared, units)
        self.parameters = self.system.parameters if self.system else shared
        self.table = table = InputTable(self.parameters)
        for name, each in all_inputs(self.system).items() if self.system else ():
            value = name if name in self.parameters or isinstance(each, Derived) else each.value
            table.add(name, value, each.domain, ("system", *each.path))

        with at("tasks"):
            tasks = read_list(() if tasks is None else tasks)
        for key, section in (("allocation", goal), ("tasks", tasks or None)):
            if section is not None and system is None:
                problem = "this section needs a `system` section with the components; add one"
                raise ModelError(problem, path=(key,))
        self.structure = self._read(BlockDiagram, read_block_diagram, structure)
        self.allocation = self._read(Allocation, read_allocation, goal)
        self.tasks = tuple(read_task(task, table, index) for index, task in enumerate(tasks))
        vote = self._read(Majority, read_majority, majority)
        self.majority = replace(vote, units=units) if vote and units else vote

        self.task_structures, shaping = None, {}
        if self.system:
            self.task_structures = TaskStructures(self.system, self.tasks)
            shaping = shaping_parameters(self.system)
            _warn_of_unused(self.system, self.task_structures)
        if self.system and self.tasks:
            with at("tasks"):
                _check_independent(self.system)
        for name, is_count in shaping.items():
            table.add(name, name, Domain.COUNT if is_count else Domain.REAL, ("tasks",))
        self.shaping = frozenset(shaping)
        self.inputs = table.collected()

        places = (("tasks", index, "probability") for index in range(len(tasks)))
        self.probability_inputs = [table.names.get(place) for place in places]
        given = (self.inputs[name].value for name in self.probability_inputs if name)
        _check_tasks(self.tasks, any(map(is_fuzzy, given)))
        if self.allocation:
            self.allocation_problem(self.allocation)  # refuses a target that makes no sense

    def _read(
        self, kind: type[Section], read: Callable[[object, InputTable], Section], raw: object
    ) -> Section | None:
        if raw is None:
            return None
        return read(raw.to_dict() if isinstance(raw, kind) else raw, self.table)

    @cached_property
    def target(self) -> Target | None:
        """The allocation's target as a requirement, if there is one that can be judged."""
        goal = self.allocation
        return target_of(goal, self.required_system(), self.table) if goal else None

    @property
    def separate_target(self) -> Target | None:
        """The target, if the result needs the part `achieved` for it."""
        return self.target if self.target and self.target.key.startswith("achieved") else None

    def need(self, section: str) -> Any:
        """The section of this name. Raises ModelError if the complex lacks it."""
        if not getattr(self, section):
            raise ModelError(f"this needs the section `{section}`, which the complex lacks; add it")
        return getattr(self, section)

    def required_system(self) -> System:
        """The section `system`. Raises ModelError if the complex lacks it."""
        system: System = self.need("system")
        return system

    def allocation_problem(
        self, goal: Allocation | None
    ) -> tuple[Allocation, dict[str, float], list[str]]:
        """The target with its time, the rank of each component, and notes on those ranks."""
        goal, system = goal or self.need("allocation"), self.required_system()
        with at("allocation"):
            if system.common_causes or in_service(system):
                raise ModelError(
                    "an allocation is for components that fail independently and are not repaired "
                    "or tested; remove those from the system, or write the target under `require` "
                    "and find a rate with solve()"
                )
            if goal.time is None and (mission := mission_time_input(system)):
                goal = replace(goal, time=self.inputs[mission].nominal or None)
            if goal.time is None and goal.mean_life is None:
                raise ModelError(f"a target {target_name(goal)} needs its `time`; add it")
            allocation.check_reachable(system.structure)
            simple = simple_ranks_of(self.structure) if self.structure else None
            return goal, *allocation.matched_ranks(system.structure, goal.ranks, simple)

    def allocation_time_input(self) -> str:
        """The name of the input that is the time of the target, or "" if there is none."""
        own = self.table.names.get(("allocation", "time"))
        return own or mission_time_input(self.required_system()) or ""

    def directions(self, key: KeyPath) -> dict[str, int]:
        """Which way a result provably moves with each input, over all the uses of that input."""
        if key == ("achieved", "margin") or key[-1] == "failure_frequency":
            return {}
        found: dict[str, set[int | None]] = {name: set() for name in self.inputs}
        for name, direction in self._uses(str(key[0])):
            found[name].add(direction)
        sign = -1 if key[0] != "allocation" and key[-1] in _HARMS else 1
        agreed = {name: _agreed(directions) for name, directions in found.items()}
        return {
            name: sign * direction for name, direction in agreed.items() if direction is not None
        }

    def _uses(self, result: str) -> Iterator[tuple[str, int | None]]:
        """Each use of an input in a part of the result, with its direction, or None if unknown."""
        section = "tasks" if result == "effectiveness" else result
        directions = {"majority": DIRECTIONS, "allocation": _TARGET_DIRECTIONS}.get(section, {})
        for path, name in self.table.names.items():
            if path[0] == section:
                yield name, directions.get(str(path[1]))
        if section != "majority":
            yield from dict.fromkeys(self.shaping).items()
        if section == "allocation" and (time := self.allocation_time_input()):
            yield time, _TARGET_DIRECTIONS["time"]
        if section in ("system", "achieved", "tasks"):
            by_component = self._component_directions(section)
            if section == "achieved" and (time := self.allocation_time_input()):
                yield time, -1 if set(by_component) <= {0, 1} else None
            yield from input_directions(self.required_system(), by_component).items()

    def _component_directions(self, section: str) -> list[int | None]:
        system = self.required_system()
        if section != "tasks":
            return list(system.structure.directions().values())
        if any(task.partial for task in self.tasks):
            return [None] * len(system.components)
        rows = (each.directions().values() for each in self.need("task_structures").needs)
        return [_agreed(set(column)) for column in zip(*rows, strict=True)]


def _agreed(directions: set[int | None]) -> int | None:
    """The one direction of some uses: 0 if none has an effect, and None if they disagree."""
    moving = directions - {0}
    return None if len(moving) > 1 else next(iter(moving), 0)


def _read_routes(system: Mapping[str, Any], structure: Any, shared: Mapping[str, Any]) -> Routes:
    """The system needs the diagram here, before the inputs of either are known."""
    with at("system"):
        table = InputTable({**read_parameters(system.get("parameters")), **shared})
    if isinstance(structure, Mapping):
        structure = read_block_diagram(structure, table)
    with at("system"):
        return Routes(system, structure)


def _read_system(raw: object, shared: Mapping[str, Any], units: Units) -> System:
    """The system, with the complex's parameters added to its own and overriding them."""
    if isinstance(raw, System) and not shared and units_of(raw) == units:
        return raw
    data = raw.to_dict() if isinstance(raw, System) else read_mapping(raw)
    with at("kind"):
        read_choice(data.get("kind") or "system", "kind for this section", ["system"])
    parameters = {**read_parameters(data.get("parameters")), **shared}
    with allowing_unused_components():
        return System.from_dict({**data, "parameters": parameters, "units": units})


def _check_tasks(tasks: Sequence[Task], fuzzy_probabilities: bool) -> None:
    if not tasks:
        return
    effectiveness.output_shares(np.array([[task.delivers] for task in tasks]))
    given = [[task.probability] for task in tasks if task.probability is not None]
    for index, task in enumerate(tasks):
        if given and task.probability is None:
            problem = "other tasks have a probability, but this has none; give one to all or none"
            raise ModelError(problem, path=("tasks", index))
    if given and not fuzzy_probabilities:
        effectiveness.check_probabilities(np.array(given))


def _check_independent(system: System) -> None:
    """Tasks are weighed by the probabilities of the components, one by one."""
    if system.common_causes:
        raise ModelError(
            "tasks need components that fail independently; write each common cause as a component "
            "of its own, in series with the members, or remove the tasks"
        )
    tested = [name for name, x in system.components.items() if x.law == "tested" and x.ages]
    if tested and not mission_time_input(system):
        raise ModelError(
            f"tasks are taken at one moment, and {listed(tested)} never settle between tests; "
            "give the system a mission_time"
        )


def _warn_of_unused(system: System, task_structures: TaskStructures) -> None:
    unused = unused_components(system)
    for structure in chain(task_structures.needs, *task_structures.levels):
        directions = structure.directions() if unused else {}
        unused = [name for name in unused if directions[name] == 0]
    if unused:
        warn(f"neither the top expression nor a task uses {listed(unused)}", UnusedComponentWarning)


class BatchEvaluator:
    """Evaluates a complex at many points at once. No count may vary among the points."""

    def __init__(self, compiled: CompiledComplex, points: Mapping[str, Array]) -> None:
        self.compiled = compiled
        self.size = max(map(len, points.values()), default=1)
        self.values = {name: each.nominal for name, each in compiled.inputs.items()} | dict(points)

    def column(self, *path: str | int, default: float = np.nan) -> Array:
        """The values of the number at this place in the file."""
        name = self.compiled.table.names.get(path)
        return np.broadcast_to(default if name is None else self.values[name], self.size)

    def batch(self, keys: Iterable[KeyPath] | None) -> Batch:
        """The results with these keys, or all of them. Only their sections are evaluated."""
        compiled, wanted = self.compiled, None if keys is None else set(keys)
        sections = {
            "system": (compiled.system, self._system),
            "achieved": (compiled.separate_target, self.achieved),
            "allocation": (compiled.allocation, self._allocation),
            "effectiveness": (compiled.tasks, self.effectiveness),
            "majority": (compiled.majority, self._majority),
        }
        found: Batch = {}
        for name, (section, compute) in sections.items():
            inner = None if wanted is None else {key[1:] for key in wanted if key[0] == name}
            if section and inner != set():
                rows = compute(inner).items()
                found |= {(name, *key): row for key, row in rows if inner is None or key in inner}
        return found

    def _probabilities(self) -> Probabilities:
        return probabilities_at(self.compiled.required_system(), self.values, self.size)

    def _system(self, keys: set[KeyPath] | None) -> Batch:
        return figures_at(self.compiled.required_system(), self.values, self.size, keys)

    def achieved(self, _keys: object = None) -> Batch:
        """The system's figures in the terms of its target."""
        target: Target = self.compiled.need("target")
        return target.achieved(self.compiled.required_system(), self.values, self.size)

    def _allocation(self, _keys: object) -> Batch:
        goal, ranks, _ = self.compiled.allocation_problem(self.compiled.allocation)
        structure = self.compiled.required_system().structure
        given = ((name, ranks.get(name, np.nan)) for name in structure.names)
        columns = np.array([self.column("allocation", "ranks", k, default=v) for k, v in given])
        time = self.values.get(self.compiled.allocation_time_input(), np.nan)
        times, target = np.broadcast_to(time, self.size), target_name(goal)
        wanted = self.column("allocation", target)
        rates = allocation.allocated_rates(structure, columns, target, wanted, times, goal.method)
        rows = zip(structure.names, rates, strict=True)
        return {("rates", name): row for name, row in rows if name in ranks}

    def effectiveness(self, keys: set[KeyPath] | None) -> Batch:
        """The measures of effectiveness. The key ("tasks",) asks for a row for each task too."""
        tasks = list(enumerate(self.compiled.tasks))
        structures: TaskStructures = self.compiled.need("task_structures")
        probabilities = self._probabilities()
        for name in unknown_components(self.compiled.required_system()):
            if any(
                each.directions()[name] != 0 for each in chain(structures.needs, *structures.levels)
            ):
                problem = f"a task needs the probability of {name!r}, which is not given; add it"
                raise ModelError(problem, path=("system", "components", name))

        delivers = [self.column("tasks", index, "delivers") for index, _ in tasks]
        share = effectiveness.output_shares(np.array(delivers))
        nominal = enumerate(effectiveness.request_probabilities(self.compiled.tasks))
        requested = np.array(
            [self.column("tasks", index, "probability", default=p) for index, p in nominal]
        )
        effectiveness.check_probabilities(requested)

        works, fails = structures.full(*probabilities)
        partial_effects = [
            [self.column("tasks", index, "partial", when) for when in task.partial]
            for index, task in tasks
        ]
        added = structures.partial(*probabilities, partial_effects)
        effects = works + added

        found: Batch = {
            ("delivered",): np.minimum((share * effects).sum(axis=0), 1),
            ("served",): np.minimum((requested * effects).sum(axis=0), 1),
            ("simultaneous",): effects.sum(axis=0),
            ("textbook_as_printed",): effectiveness.as_printed(works, fails, share),
        }
        if keys is None or ("textbook",) in keys:
            found["textbook",] = structures.textbook(*probabilities, share)
        if keys and ("tasks",) in keys:
            lost = share * np.maximum(fails - added, 0)
            found["tasks",] = np.stack([share, requested, works, effects, lost], axis=1)
        return found

    def _majority(self, keys: set[KeyPath] | None) -> Batch:
        design = self.compiled.need("majority")
        given = [key for key in DIRECTIONS if getattr(design, key) is not None]
        figures = MajorityFigures(design, {key: self.column("majority", key) for key in given})
        return {(name,): figures[name] for name in figures.names if not keys or (name,) in keys}
