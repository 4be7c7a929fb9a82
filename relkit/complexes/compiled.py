"""Reading the sections of a complex, which share one set of parameters, and checking them."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from relkit.complexes.allocation import Allocation
from relkit.complexes.effectiveness import Task, TaskSet, check_probabilities, shares
from relkit.complexes.fields import Values
from relkit.complexes.redundancy.majority import Majority
from relkit.complexes.topology.block_diagram import BlockDiagram
from relkit.core.data import Data, FrozenMap, read_choice, read_list, read_mapping
from relkit.core.errors import ModelError, at, listed, warn
from relkit.model.inputs import Domain, Number, is_fuzzy, read_parameters
from relkit.system import System
from relkit.system.embedding import (
    allowing_unused_components,
    shaping_parameters,
    unused_components,
)


def read_sections(
    structure: Any, system: Any, allocation: Any, tasks: Any, majority: Any, parameters: Any
) -> Data:
    """The fields of a `Complex`."""
    shared = read_parameters(parameters)
    with at("system"):
        system = None if system is None else _read_system(system, shared)
    shared = system.parameters if system else shared
    values = Values(shared)
    for name, each in system.inputs.items() if system else ():
        value = name if name in shared else each.value
        values.collector.add(name, value, each.domain, ("system", *each.path))
    with at("tasks"):
        tasks = read_list(() if tasks is None else tasks)
    for key, section in (("allocation", allocation), ("tasks", tasks or None)):
        if section is not None and system is None:
            problem = "this section needs a `system` section with the components; add one"
            raise ModelError(problem, path=(key,))
    if structure is not None and not isinstance(structure, BlockDiagram | Mapping):
        structure = {"arcs": structure}
    fields = {
        "structure": _read(BlockDiagram, structure, values),
        "allocation": _read(Allocation, allocation, values),
        "tasks": tuple(Task._read(task, values, index) for index, task in enumerate(tasks)),
        "majority": _read(Majority, majority, values),
    }
    task_set, shaping = None, {}
    if system:
        task_set = TaskSet(system, fields["tasks"])
        shaping = shaping_parameters(system)
        _warn_of_unused(system, task_set)
    for name, is_count in shaping.items():
        values.collector.add(name, name, Domain.COUNT if is_count else Domain.REAL, ("tasks",))
    inputs = values.collector.collected()
    chances = (values.names.get(("tasks", index, "probability")) for index in range(len(tasks)))
    _check_tasks(fields["tasks"], any(is_fuzzy(inputs[name].value) for name in chances if name))
    return fields | {
        "system": system,
        "parameters": shared,
        "_inputs": inputs,
        "_written": values.written,
        "_names": values.names,
        "_shaping": frozenset(shaping),
        "_task_set": task_set,
    }


def _read(kind: Any, raw: Any, values: Values) -> Any:
    if raw is None:
        return None
    return kind._read(raw.to_dict() if isinstance(raw, kind) else raw, values)


def _read_system(raw: object, shared: FrozenMap[Number]) -> System:
    """The system, with the complex's parameters added to its own and overriding them."""
    if isinstance(raw, System) and not shared:
        return raw
    data = raw.to_dict() if isinstance(raw, System) else read_mapping(raw)
    with at("kind"):
        read_choice(data.get("kind") or "system", "kind for this section", ["system"])
    parameters = {**read_parameters(data.get("parameters")), **shared}
    with allowing_unused_components():
        return System.from_dict({**data, "parameters": parameters})


def _check_tasks(tasks: Sequence[Task], vague_probabilities: bool) -> None:
    if not tasks:
        return
    shares(np.array([[task.delivers] for task in tasks]))
    given = [[task.probability] for task in tasks if task.probability is not None]
    for index, task in enumerate(tasks):
        if given and task.probability is None:
            problem = "other tasks have a probability, but this has none; give one to all or none"
            raise ModelError(problem, path=("tasks", index))
    if given and not vague_probabilities:
        check_probabilities(np.array(given))


def _warn_of_unused(system: System, task_set: TaskSet) -> None:
    unused = unused_components(system)
    for structure in chain(task_set.needs, *task_set.levels):
        senses = structure.directions() if unused else {}
        unused = [name for name in unused if senses[name] == 0]
    if unused:
        warn(f"neither the top expression nor a task uses {listed(unused)}")
