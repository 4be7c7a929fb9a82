"""A complex at many points at once, for sweeps and fuzzy inputs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from relkit.complexes import allocation, effectiveness
from relkit.complexes.figures import OPPOSITES, SENSES, Figures
from relkit.complexes.hazards import Chances
from relkit.core.errors import KeyPath
from relkit.core.numbers import Array
from relkit.model.batch import Batch
from relkit.system.embedding import chances_at, input_directions, mission_time_input

if TYPE_CHECKING:
    from relkit.complexes.model import Complex

_TARGET_SENSES = {"reliability": -1, "unreliability": 1, "mean_life": -1, "time": -1}
"""Whether more of each part of a target allows higher failure rates."""


class Points:
    """The values of a complex's inputs at some points. No count varies among them."""

    def __init__(self, model: "Complex", points: Mapping[str, Array]) -> None:
        self.model, self.points = model, points
        self.size = max(map(len, points.values()), default=1)
        self.values = {name: each.nominal for name, each in model.inputs.items()} | dict(points)

    def column(self, *path: str | int, default: float = np.nan) -> Array:
        """The values of the number at this place in the file."""
        name = self.model._names.get(path)
        return np.broadcast_to(default if name is None else self.values[name], self.size)

    def batch(self, keys: Iterable[KeyPath] | None) -> Batch:
        model, wanted = self.model, None if keys is None else set(keys)
        sections = {
            "system": (model.system, self._system),
            "allocation": (model.allocation, self._allocation),
            "effectiveness": (model.tasks, self.effectiveness),
            "majority": (model.majority, self._majority),
        }
        found: Batch = {}
        for name, (section, compute) in sections.items():
            inner = None if wanted is None else {key[1:] for key in wanted if key[0] == name}
            if section and inner != set():
                rows = compute(inner).items()
                found |= {(name, *key): row for key, row in rows if inner is None or key in inner}
        return found

    def _chances(self) -> Chances:
        return chances_at(self.model._the_system, self.values, self.size)

    def _system(self, _keys: object) -> Batch:
        works, fails = self.model._the_system.structure.probability(*self._chances())
        return {("reliability",): works, ("unreliability",): fails}

    def _allocation(self, _keys: object) -> Batch:
        goal, ranks, _ = self.model._allocation_problem(self.model.allocation)
        structure = self.model._the_system.structure
        given = ((name, ranks.get(name, np.nan)) for name in structure.names)
        columns = np.array([self.column("allocation", "ranks", k, default=v) for k, v in given])
        time = np.broadcast_to(self.values.get(_allocation_time(self.model), np.nan), self.size)
        wanted = self.column("allocation", goal._target)
        rates = allocation.allocated_rates(
            structure, columns, goal._target, wanted, time, goal.method
        )
        rows = zip(structure.names, rates, strict=True)
        return {("rates", name): row for name, row in rows if name in ranks}

    def effectiveness(self, keys: set[KeyPath] | None) -> Batch:
        """The readings; `keys` may also ask for ("tasks",), a table with a row for each."""
        tasks, solved = list(enumerate(self.model.tasks)), self.model._task_set
        chances = self._chances()
        delivers = [self.column("tasks", i, "delivers") for i, _ in tasks]
        share = effectiveness.shares(np.array(delivers))
        usual = enumerate(effectiveness.requests(self.model.tasks))
        asked = np.array([self.column("tasks", i, "probability", default=p) for i, p in usual])
        effectiveness.check_probabilities(asked)
        works, fails = solved.full(*chances)
        sizes = [[self.column("tasks", i, "partial", k) for k in task.partial] for i, task in tasks]
        added = solved.partial(*chances, sizes)
        effects = works + added
        found: Batch = {
            ("delivered",): np.minimum((share * effects).sum(axis=0), 1),
            ("served",): np.minimum((asked * effects).sum(axis=0), 1),
            ("simultaneous",): effects.sum(axis=0),
            ("textbook_as_printed",): effectiveness.as_printed(works, fails, share),
        }
        if keys is None or ("textbook",) in keys:
            found["textbook",] = solved.textbook(*chances, share)
        if keys and ("tasks",) in keys:
            lost = share * np.maximum(fails - added, 0)
            found["tasks",] = np.stack([share, asked, works, effects, lost], axis=1)
        return found

    def _majority(self, keys: set[KeyPath] | None) -> Batch:
        design = self.model._need("majority")
        given = [key for key in SENSES if getattr(design, key) is not None]
        figures = Figures(design, {key: self.column("majority", key) for key in given})
        return {(name,): figures[name] for name in figures.names if not keys or (name,) in keys}


def _allocation_time(model: "Complex") -> str:
    """The name of the input that is the time of the target, if there is one."""
    return model._names.get(("allocation", "time")) or mission_time_input(model._the_system) or ""


def directions(model: "Complex", key: KeyPath) -> dict[str, int]:
    """Which way a result provably moves with each input, over all the uses of that input."""
    found: dict[str, set[int | None]] = {name: set() for name in model.inputs}
    for name, sense in _uses(model, str(key[0])):
        found[name].add(sense)
    sign = -1 if key[0] != "allocation" and key[1] in OPPOSITES.values() else 1
    agreed = {name: _agreed(senses) for name, senses in found.items()}
    return {name: sign * sense for name, sense in agreed.items() if sense is not None}


def _uses(model: "Complex", result: str) -> Iterator[tuple[str, int | None]]:
    """Each use of an input in a part of the result, with its direction, or None if unknown."""
    section = "tasks" if result == "effectiveness" else result
    senses = {"majority": SENSES, "allocation": _TARGET_SENSES}.get(section, {})
    for path, name in model._names.items():
        if path[0] == section:
            yield name, senses.get(str(path[1]))
    if section != "majority":
        yield from dict.fromkeys(model._shaping).items()
    if section == "allocation" and (time := _allocation_time(model)):
        yield time, _TARGET_SENSES["time"]
    if section in ("system", "tasks"):
        yield from input_directions(model._the_system, _component_senses(model, section)).items()


def _component_senses(model: "Complex", section: str) -> list[int | None]:
    if section == "system":
        return list(model._the_system.structure.directions().values())
    if any(task.partial for task in model.tasks):
        return [None] * len(model._the_system.components)
    rows = (each.directions().values() for each in model._task_set.needs)
    return [_agreed(set(column)) for column in zip(*rows, strict=True)]


def _agreed(senses: set[int | None]) -> int | None:
    moving = senses - {0}
    return None if len(moving) > 1 else next(iter(moving), 0)
