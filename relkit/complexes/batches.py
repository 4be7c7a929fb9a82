"""A complex at many points at once, for sweeps and fuzzy inputs."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.complexes import allocation, effectiveness
from relkit.core.errors import KeyPath
from relkit.core.numbers import Array
from relkit.model.base import Batch

if TYPE_CHECKING:
    from relkit.complexes.model import Complex

_MAJORITY_SENSES = {"rate": -1, "mission_time": -1, "repair_rate": 1, "channel": 1, "voter": 1}
_TARGET_SENSES = {"reliability": -1, "unreliability": 1, "mean_life": -1, "time": -1}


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

    def _mission_time(self) -> Array:
        return np.broadcast_to(self.values.get(self.model._the_system._time or "", 0.0), self.size)

    def _chances(self) -> tuple[Array, Array]:
        return self.model._the_system._laws.chances(self.values, self._mission_time())

    def _system(self, _keys: object) -> Batch:
        works, fails = self.model._the_system.structure.probability(*self._chances())
        return {("reliability",): works, ("unreliability",): fails}

    def _allocation(self, _keys: object) -> Batch:
        goal, ranks, _ = self.model._allocation_problem(self.model.allocation)
        structure = self.model._the_system.structure
        given = ((name, ranks.get(name, np.nan)) for name in structure.names)
        columns = np.array([self.column("allocation", "ranks", k, default=v) for k, v in given])
        has_time = ("allocation", "time") in self.model._names
        time = self.column("allocation", "time") if has_time else self._mission_time()
        wanted = self.column("allocation", goal.target)
        rates = allocation.allocated_rates(
            structure, columns, goal.target, wanted, time, goal.method
        )
        rows = zip(structure.names, rates, strict=True)
        return {("rates", name): row for name, row in rows if name in ranks}

    def effectiveness(self, keys: set[KeyPath] | None) -> Batch:
        """The readings; `keys` may also ask for ("tasks",), a table with a row for each."""
        tasks, solved, chances = (
            list(enumerate(self.model.tasks)),
            self.model._task_set,
            self._chances(),
        )
        share = effectiveness.shares(
            np.array([self.column("tasks", i, "delivers") for i, _ in tasks])
        )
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
        given = [key for key in _MAJORITY_SENSES if getattr(design, key) is not None]
        figures = design._figures({key: self.column("majority", key) for key in given})
        return {(key,): each() for key, each in figures.items() if not keys or (key,) in keys}


def directions(model: "Complex", key: KeyPath) -> dict[str, int]:
    """Which way a result provably moves with each input, over all the uses of that input."""
    section, sign = str(key[0]), -1 if "unrel" in str(key[1]) or "unavail" in str(key[1]) else 1
    own = "tasks" if section == "effectiveness" else section
    senses = {"majority": _MAJORITY_SENSES, "allocation": _TARGET_SENSES}.get(section, {})
    uses: list[tuple[str, int | None]] = [
        (name, senses.get(str(path[1])) if len(path) == 2 else None)
        for path, name in model._names.items()
        if path[0] == own
    ]
    if section != "majority":
        system = model._the_system
        uses += [(name, None) for name in model._shaping]
        if section == "allocation":
            uses += [(system._time or "", None)] * (("allocation", "time") not in model._names)
        else:
            known = system._laws.directions(_component_senses(model, section), system._time)
            sources = {name for each in system._laws.sources for name in each.values()}
            uses += [(name, known.get(name)) for name in {*sources, system._time or ""}]
    found: dict[str, set[Any]] = {name: set() for name in model.inputs}
    for name, sense in uses:
        found.get(name, set()).add(sense)
    agreed = {name: _agreed(each) for name, each in found.items()}
    return {name: sign * sense for name, sense in agreed.items() if sense is not None}


def _component_senses(model: "Complex", section: str) -> list[int | None]:
    if section == "system":
        return list(model._the_system.structure.directions().values())
    if any(task.partial for task in model.tasks):
        return [None] * len(model._the_system.components)
    rows = (each[0].directions().values() for each in model._conditions)
    return [_agreed(set(column)) for column in zip(*rows, strict=True)]


def _agreed(senses: set[int | None]) -> int | None:
    moving = senses - {0}
    return None if len(moving) > 1 else next(iter(moving), 0)
