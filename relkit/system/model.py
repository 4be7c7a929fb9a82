"""A system of components that work or fail independently: R = Σ φ(X) P(X) over their states X.

Common causes are first rewritten as independent events.

`System` reads the description and hands each question to the module that answers it. The
functions at the end serve models that hold a system as a part, such as a measurement complex.
"""

import copy
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, read_each, read_named
from relkit.core.errors import (
    KeyPath,
    LimitError,
    ModelError,
    ModelWarning,
    at,
    listed,
    located,
    warn,
)
from relkit.core.numbers import Array
from relkit.core.outputs import Output, plain_output
from relkit.core.requirements import Requirement
from relkit.core.results import units_of, with_units
from relkit.core.units import Dimensions, converted
from relkit.fuzzy.results import FuzzyResult
from relkit.model.base import Model, dimensions_of
from relkit.model.batch import Batch
from relkit.model.inputs import (
    Domain,
    Input,
    Inputs,
    InputTable,
    Value,
    nominal_values,
    read_parameters,
    read_value,
    write_value,
)
from relkit.system import methods
from relkit.system.budget import Budget
from relkit.system.common_causes import CommonCauses, Group, events_of, groups_of_members
from relkit.system.components import Component, ComponentLaws
from relkit.system.cut_sets import MinimalSets
from relkit.system.hierarchy import Conditioning, conditioning_table, levels_of
from relkit.system.importance import Importance, importance_of
from relkit.system.language import Logic, tidied
from relkit.system.lifetime import Availability, Lifetime, mean_life, read_time
from relkit.system.networks import GraphState, Network, read_block, read_expression
from relkit.system.results import AvailabilityResult, SystemResult, refuse_in_service
from relkit.system.sampling import Options
from relkit.system.service import AVAILABILITY, RELIABILITY, Service
from relkit.system.structure import Structure, compiled, is_compiled
from relkit.system.survival import Survival, survival_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

Answer = SystemResult | AvailabilityResult


class UnusedComponentWarning(ModelWarning):
    """A component is declared, but the top expression does not depend on it."""


@dataclass(frozen=True, eq=False, repr=False)
class System(Model[Answer]):
    """A system of components that work or fail independently, but for any common causes.

    Block diagrams, voters, networks, GL-models and fault trees are all written as an expression. A
    component that is named twice is one component.

    The model's `inputs` are named like `x1`, `x2.failure_probability`, `x3.rate`, `x4.shape`,
    `x4.scale` and `mission_time`. `relkit.plot` draws a system and each of its results.

    Parameters
    ----------
    components
        By name: the probability of working, `{"probability": p}`, `{"failure_probability": q}`,
        `{"rate": λ}` or `{"weibull": {"shape": k, "scale": s}}`. Any number may be fuzzy, a
        parameter, or arithmetic on parameters. A time or a rate may be typed with its unit.
        Beside a `rate` there may be `repair_rate` or `repair_time`, `test_interval`, or `spares`.
        None stands for a probability that is not known.
    top
        The expression that is true while the system works. It may use `&`, `|`, `^`, `~`,
        `at_least`, `majority`, `basic`, `no_run_of_failures` and `threshold`.
    blocks
        Named expressions and `Network`s, for use in `top` and in each other.
    mission_time
        The time at which rates and Weibull lives are taken. They need it. Without it, repaired and
        tested components are taken in the long run.
    common_causes
        Groups by name, such as `{"pumps": {"members": ["a", "b"], "beta": 0.1}}`. In place of
        `beta` there may be a list `mgl`, `alpha` or `phi`. The members must be alike, and share
        their inputs, which are named like `pumps.rate`.
    notes
        Sentences about the model, which its result repeats.
    parameters
        Named numbers, which may stand wherever a number goes.
    title
        A name for reports and charts.
    units
        The unit of all times and rates, such as `{"time": "h"}`.
    require
        Requirements on the result, such as `["reliability >= 0.99"]`.

    Examples
    --------
    Two out of three work with probability 3p² − 2p³.

    >>> voter = System({"a": 0.9, "b": 0.9, "c": 0.9}, "at_least(2, a, b, c)")
    >>> round(voter.evaluate().reliability, 6)
    0.972
    """

    kind: ClassVar[str] = "system"
    _dimensions: ClassVar[Dimensions] = {
        "mission_time": "time",
        "components": {
            "*": {
                **dict.fromkeys(("rate", "repair_rate", "standby_rate"), "rate"),
                **dict.fromkeys(("repair_time", "test_interval", "first_test", "time"), "time"),
                "weibull": {"scale": "time", "shift": "time"},
            }
        },
    }

    components: Mapping[str, Any]
    top: str
    blocks: Mapping[str, Any] = field(default_factory=dict)
    mission_time: Value | None = field(default=None, kw_only=True)
    parameters: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    title: str | None = field(default=None, kw_only=True)
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    require: Collection[str] = field(default=(), kw_only=True)
    common_causes: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)

    _logic: ClassVar[Logic]
    _laws: ClassVar[ComponentLaws]
    _causes: ClassVar[CommonCauses | None]
    _inputs: ClassVar[Inputs]  # with the derived ones
    _peaks: ClassVar[Mapping[str, float]]  # of the parameters
    _answer: ClassVar[Answer | None]  # kept, since it may have taken long to sample
    _time: ClassVar[str | None]  # the input that is the mission time

    def __post_init__(self) -> None:
        self._read_numbers(vars(self))
        with at("top"):
            self._set(top=read_expression(self.top))
        with at("blocks"):
            self._set(blocks=read_named(self.blocks or {}, read_block))
        for name in self.blocks.keys() & self.components.keys():
            raise ModelError("a component has this name too; rename one", path=("blocks", name))
        self._set(_logic=self._translated(self._peaks))
        self._collect_inputs()
        if self._causes:
            self._causes.check(nominal_values(self._inputs))
        with at("notes"):
            notes = [self.notes] if isinstance(self.notes, str) else self.notes or ()
            self._set(notes=tuple(read_each(notes, _read_note)))
        self._requirements()  # refuses a bound that cannot be read
        if unused := self._logic.unused():
            these = "component is" if len(unused) == 1 else "components are"
            problem = f"{len(unused)} {these} not used by the top expression: {listed(unused)}"
            warn(problem, UnusedComponentWarning)

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _read_numbers(self, fields: Mapping[str, Any]) -> None:
        fields = self._converted(fields)
        with at("components"):
            components = read_named(fields["components"], Component.read)
            if not components:
                raise ModelError("there are no components; add some, like x1: 0.99")
        with at("common_causes"):
            groups = read_named(fields.get("common_causes") or {}, partial(Group.read, components))
        groups_of_members(groups)  # refuses a component that is in two
        with at("mission_time"):
            time = fields.get("mission_time")
            time = None if time is None else read_value(time, Domain.NON_NEGATIVE)
        parameters = read_parameters(fields.get("parameters"))
        self._set(components=components, common_causes=groups)
        self._set(mission_time=time, parameters=parameters)
        peaks = self._parameter_values(nominal_values(self._parameter_inputs()))
        self._set(units=fields["units"], require=fields["require"], _peaks=peaks)

    def _parameter_values(self, values: Mapping[str, float]) -> dict[str, float]:
        return {
            name: tidied(values[name]) if isinstance(written, str) else float(values[name])
            for name, written in self.parameters.items()
        }

    def _translated(self, parameters: Mapping[str, float]) -> Logic:
        events = events_of(self.common_causes)
        return Logic(tuple(self.components), self.blocks, self.top, parameters, events)

    def _collect_inputs(self) -> None:
        table, time, sources = InputTable(self.parameters), None, []
        for name, is_count in self._logic.shaping.items():
            table.add(name, name, Domain.COUNT if is_count else Domain.REAL, ("top",))
        if self.mission_time is not None:
            path = ("mission_time",)
            time = table.add("mission_time", self.mission_time, Domain.NON_NEGATIVE, path)
        groups = groups_of_members(self.common_causes)
        for name, component in self.components.items():
            if component.ages and time is None and not component.is_restored:
                problem = f"{name!r} fails over time, so the system needs a mission_time; add one"
                if any(each.is_restored for each in self.components.values()):
                    problem = (
                        f"{name!r} is never repaired, so in the long run it has surely failed; "
                        "add a mission_time, or give it a rate with a repair or a test"
                    )
                raise ModelError(problem, path=("components", name))
            group = groups.get(name, "")
            first = self.common_causes[group].members[0] if group else name
            sources.append(component.bind(table, first, group))
        causes = CommonCauses([*self.components], self.common_causes, table) if groups else None
        laws = ComponentLaws([component.law for component in self.components.values()], sources)
        self._set(_inputs=table.collected(), _time=time, _laws=laws, _causes=causes, _answer=None)

    def _service(self, logic: Logic | None = None) -> Service:
        """What gives the system's figures, with its common causes."""
        logic, rows = logic or self._logic, self._laws.rows
        timed = {
            k for law in ("rate", "weibull", "repaired", "tested", "spares") for k in rows[law]
        }
        changing = [
            row
            for row, (name, each) in enumerate(self.components.items() if timed else ())
            if (each.ages or each.is_restored) and name in logic.used
        ]
        return Service(logic.over_events.structure, self._laws, self._causes, changing, self._time)

    def _ageing_groups(self) -> list[str]:
        groups = self.common_causes.items()
        used = ((x, group) for x, group in groups if not self._logic.used.isdisjoint(group.members))
        return [name for name, group in used if self.components[group.members[0]].ages]

    def _unknown(self) -> list[str]:
        """The components that the top uses, and whose probability is not known."""
        names = unknown_components(self) if self._laws.rows["unknown"] else ()
        return [name for name in names if name in self._logic.used]

    def _refuse_unknown(self) -> None:
        if names := self._unknown():
            with located(self._source):
                raise ModelError(
                    f"this needs the probability of {listed(names)}, which is not given; add it, "
                    "or see the cut sets, which need no numbers: call minimal_cuts(), "
                    "or run relkit report gl-models",
                    path=("components", names[0]),
                )

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the system that the plain data of a model file describe.

        Parameters
        ----------
        data
            `components` and `top`, and perhaps the other arguments of `System`.

        Returns
        -------
        System
            The model, once its data have been checked.
        """
        optional = ["blocks", "mission_time", "common_causes", "notes"]
        fields = cls._read_fields(data, ["components", "top"], optional)
        return cls(**cls._converted(fields))  # here the first unit is the first in the file

    def to_dict(self) -> Data:
        data = self._header() | ({"notes": list(self.notes)} if self.notes else {})
        if self.mission_time is not None:
            data["mission_time"] = write_value(self.mission_time)
        data["components"] = {name: each.to_data() for name, each in self.components.items()}
        if self.common_causes:
            data["common_causes"] = {x: group.to_data() for x, group in self.common_causes.items()}
        if self.blocks:
            data["blocks"] = {
                name: block if isinstance(block, str) else block.to_dict()
                for name, block in self.blocks.items()
            }
        return {**data, "top": self.top}

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._inputs.free

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Give some inputs other values.

        The compiled structure is reused, unless a count, a weight or a level changes.

        Parameters
        ----------
        values
            The new value for each name in `inputs`, such as `{"x3.rate": 1e-4}`.
        **named
            More values, for names that Python allows as keywords.

        Returns
        -------
        System
            A new model. This one does not change.
        """
        changes = {**(values or {}), **named}
        if not changes:
            return self
        data, model = self.to_dict(), copy.copy(self)
        for name, raw in changes.items():
            changed = self._input(name)
            with at(name):
                self._write_input(data, changed, write_value(read_value(raw, changed.domain)))
        model._read_numbers(data)
        if not self._logic.fits(model._peaks):
            model._set(_logic=model._translated(model._peaks))
        model._collect_inputs()
        return model

    def _input(self, name: str) -> Input:
        if name not in self._inputs:
            for member, group in groups_of_members(self.common_causes).items():
                for key, source in self._laws.sources[self.structure.names.index(member)].items():
                    if name == (member if key == "probability" else f"{member}.{key}"):
                        problem = f"{member!r} shares its numbers with the rest of {group!r}"
                        raise ModelError(f"{problem}; change {source!r}")
        return super()._input(name)

    def _write_input(self, data: Data, changed: Input, value: Any) -> None:
        for path in places_of(self, changed.path):
            super()._write_input(data, replace(changed, path=path), value)

    def describe(self) -> str:
        """Say how large the system is.

        Returns
        -------
        str
            One sentence with the numbers of components and blocks.
        """
        counts = {"component": len(self.components), "block": len(self.blocks)}
        counts["common-cause group"] = len(self.common_causes)
        parts = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        return f"A system of {' and '.join(parts).replace(' and', ',', len(parts) // 3)}."

    @property
    def structure(self) -> Structure:
        """The structure function of `top`, over the components. It knows no common causes."""
        return self._logic.structure

    def structure_of(self, expression: str) -> Structure:
        """Give the structure function of any expression over these components and blocks.

        Parameters
        ----------
        expression
            Written as `top` is.

        Returns
        -------
        Structure
            The function, over all the components of the system.
        """
        text = read_expression(expression)
        with suppress(ModelError):  # a shared logic may hold another model's parameters
            found = self._logic.structure_of(text)
            if self._logic.fits(self._peaks):
                return found
        logic = self._translated(self._peaks)
        logic.translator.used |= self._logic.translator.used
        self._set(_logic=logic)
        return logic.structure_of(text)

    def probabilities(self, time: ArrayLike | None = None) -> tuple[Array, Array]:
        """Compute each component's probabilities of working and of having failed.

        Parameters
        ----------
        time
            A time or an array of times. By default, the mission time, or else the long run.

        Returns
        -------
        working, failing : numpy.ndarray
            Each has a row for each component, and then the axes of `time`. A member of a
            common-cause group has its whole probability. One that is not known is NaN.
        """
        values = self._values()
        times = np.asarray(values.get(self._time or "", np.inf) if time is None else time, float)
        if not (times >= 0).all():
            raise ModelError("a time is out of range; give numbers of at least 0")
        working, failing = self._laws.probabilities(values, times.ravel())
        working[self._laws.rows["unknown"]] = failing[self._laws.rows["unknown"]] = np.nan
        return working.reshape(-1, *times.shape), failing.reshape(-1, *times.shape)

    def _values(self) -> dict[str, float]:
        with located(self._source):
            self._refuse_fuzzy("this needs")
        self._refuse_unknown()
        return nominal_values(self._inputs)

    def evaluate(
        self,
        method: str = "auto",
        *,
        samples: int | tuple[int | None, ...] | None = None,
        replications: int | None = None,
        uncertainty: float | Mapping[str, float] | None = None,
        budget: Budget | None = None,
        seed: int = 0,
        progress: bool = True,
        executor: "Executor | None" = None,
    ) -> SystemResult | AvailabilityResult | FuzzyResult:
        """Compute the reliability, or the availability if a component is repaired or tested.

        Parameters
        ----------
        method
            By default the answer is exact within the `budget`, and past it is sampled by
            "rare-event". "exact" refuses instead. "enumeration" sums every state of up to 30
            components. "level-by-level" feeds each block's reliability upwards, and warns if shared
            components make that wrong. "conditioning" sums over the states of the shared
            components. "uniform-sample", "sampled-conditioning" and "rare-event" are estimators.
        samples
            The size of the sample. By default it is 10,000 for "uniform-sample", and "rare-event"
            aims at a relative standard error of 0.5%. For "sampled-conditioning" it is (states of
            the shared components, states of the subsystems, states at each lower level), where None
            takes them all; the default is (32, 32, None).
        replications
            The number of independent runs of "sampled-conditioning". By default, 30 if lower levels
            are sampled, and otherwise 1.
        uncertainty
            Δp, for all components or for each by name. It gives the result an `input_error`.
        budget
            By default, 45 seconds and 1000 MB. With the default method it covers building the
            model, the exact attempt and the sampling, unless you give `samples`. With another
            method it covers only the exact form.
        seed
            The same seed gives the same sample, unless a note says that the time ran short.
        progress
            Whether a long run shows a bar.
        executor
            A `concurrent.futures` executor that shares the work. The numbers do not depend on it.

        Returns
        -------
        SystemResult
            Both probabilities, the method that was used, and the errors. If the top uses a repaired
            or tested component, it is an `AvailabilityResult`. If an input is fuzzy, it is a
            `FuzzyResult`; that needs the exact form, and takes no `uncertainty`.

        Examples
        --------
        >>> pair = System({"a": 0.9, "b": 0.8}, "a | b")
        >>> round(pair.evaluate().unreliability, 6)
        0.02
        >>> low, high = pair.evaluate("rare-event", seed=1).interval
        >>> low < 0.02 < high
        True
        """
        with located(self._source):
            if self.is_fuzzy and method in ("auto", "exact") and uncertainty is None:
                self._refuse_unknown()
                compiled(self._logic.over_events.structure, budget)
                return self.evaluate_fuzzy(progress=progress, executor=executor)
            options = Options(samples, replications, budget, seed, progress, executor)
            if method == "auto" and uncertainty is None and options == Options():
                return self._judged(self._evaluate())
            return self._judged(self._by_method(method, options, uncertainty))

    def _by_method(
        self, method: str, options: Options, uncertainty: Any = None, time: float | None = None
    ) -> Answer:
        values, service = self._values(), self._service()
        if self._time and time is not None:  # the mission time may be a parameter of other numbers
            values, service = {**values, "\0": time}, replace(service, time="\0")
        if self._causes and uncertainty is not None:
            raise ModelError(
                "the members of a common-cause group cannot be uncertain one by one; "
                "use sensitivity(), or fuzzy inputs",
                path=("uncertainty",),
            )
        if not service.is_periodic:  # which cannot be sampled
            options = methods.within_budget(method, options, self._logic)
        found = methods.answer(
            self._logic.over_events, service, values, method, options, uncertainty, units_of(self)
        )
        if self._causes:
            alone = service.independent(self.structure)
            found = methods.beside(found, self._logic, alone, values, options)
            times = service.times(values, 1)
            if service.tested:  # a member is at its worst just before a test
                ends = np.append(*self._laws.schedule(service.tested, values, 1)) * (1 - 1e-9)
                times = np.append(times[np.isfinite(times)], ends[ends < times[0]])
            failing = self._laws.probabilities(values, times)[1].max(axis=1)
            found = replace(found, notes=(*found.notes, *self._causes.doubts(failing)))
        held = [name for name, x in self.components.items() if x.is_restored and not x.ages]
        own = [f"Each of {listed(held, 5)} is taken at its own `time`, and stays so."] * bool(held)
        if own or self.notes:
            found = replace(found, notes=(*found.notes, *own, *self.notes))
        vars(found)["_mission_time"] = values[service.time] if service.time else None
        return found

    def _evaluate(self) -> Answer:
        answer = self._answer or self._by_method("auto", Options())
        self._set(_answer=answer)
        return answer

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        shaping, nominal = self._logic.shaping.keys() & points.keys(), nominal_values(self._inputs)

        def of_one_shape(part: Mapping[str, Array]) -> Batch:
            logic, size = self._logic, max(map(len, part.values()), default=1)
            if shaping:
                first = nominal | {name: row[0] for name, row in part.items()}
                logic = self._translated(self._parameter_values(first))
            return figures_at(self, {**nominal, **part}, size, keys, logic)

        try:
            return once_for_each(shaping, points, of_one_shape)
        except LimitError:
            if not shaping:
                raise
            every = [(key,) for key in self._service().keys]
            return super()._evaluate_batch(points, keys or every)  # which can sample

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        pairs = (pair for pair in (RELIABILITY, AVAILABILITY[:2]) if key[-1] in pair)
        return [(*key[:-1], other) for pair in pairs for other in pair if other != key[-1]]

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        if key[-1] == "failure_frequency":
            return {}
        found = input_directions(self, self._logic.circuit.directions())
        sign = 1 if key[-1] in ("reliability", "availability") else -1
        return {
            name: sign * each
            for name, each in found.items()
            if each is not None and name not in self._logic.shaping
        }

    def _output(self, key: KeyPath) -> Output:
        shaping = (self._inputs[name].value for name in self._logic.shaping)
        reshaped = any(hasattr(value, "peak") for value in shaping)
        # The verdict on a sampled result asks this too, and must not wait for the exact form.
        structure = self._logic.over_events.structure
        is_small = is_compiled(structure) and compiled(structure).nodes <= 100_000
        return figure_output(self, key, reshaped or not is_small)

    def _requirements(self) -> list[Requirement]:
        found = super()._requirements()
        for index, each in enumerate(found):
            if each.key in RELIABILITY and in_service(self):
                with at("require", index):
                    refuse_in_service(each.key, "availability or mean_unavailability")
        return found

    def importance(self, *, mean: bool = False, budget: Budget | None = None) -> Importance:
        """Compute how much each component matters, by five measures.

        With common causes, the name of a member stands for its failure alone, and each common
        event has a row of its own, named like `pumps[a, b]` or `pumps[all]`.

        Parameters
        ----------
        mean
            Whether to measure the effect on the mean over the mission, as suits tested components.
            By default it is the effect at the mission time, or in the long run if there is none.
        budget
            What the exact form may cost. By default, 45 seconds and 1000 MB. If only Fussell-Vesely
            exceeds it, that measure is NaN.

        Returns
        -------
        Importance
            Birnbaum, criticality, Fussell-Vesely, risk achievement and risk reduction.

        Examples
        --------
        In a parallel pair, one component decides just when the other has failed.

        >>> pair = System({"a": 0.9, "b": 0.8}, "a | b")
        >>> round(pair.importance().birnbaum["a"], 6)
        0.2
        """
        with located(self._source):
            values, service = self._values(), self._service()
            compiled(service.structure, budget)
            found = importance_of(self._over_events(), *service.moments(values, mean), budget)
        notes = self._notes_on_events()
        if self._time and service.tested and not mean:
            notes += ("This is at the mission time; mean=True gives it over the whole mission.",)
        found = replace(found, notes=(*found.notes, *notes))
        vars(found)["_figure"] = "mean " * (mean and bool(self._time)) + service.keys[1]
        return found

    def minimal_cuts(
        self, order: int | None = None, *, budget: Budget | None = None
    ) -> MinimalSets:
        """Find the least sets of components whose failure fails the system.

        Parameters
        ----------
        order
            The most components in a set. By default there is no limit. A small order works even
            where the system is too large for an exact reliability.
        budget
            What the exact form may cost. By default, 45 seconds and 1000 MB.

        Returns
        -------
        MinimalSets
            The cuts, counted by size and listed lazily.

        Examples
        --------
        >>> model = System({"a": 0.9, "b": 0.8, "c": 0.7}, "a & (b | c)")
        >>> list(model.minimal_cuts())
        [('a',), ('b', 'c')]
        """
        with located(self._source):
            return self._minimal_sets("cut", order, budget)

    def minimal_paths(
        self, order: int | None = None, *, budget: Budget | None = None
    ) -> MinimalSets:
        """Find the least sets of components whose working keeps the system working.

        Parameters
        ----------
        order
            The most components in a set. By default there is no limit. A small order works even
            where the system is too large for an exact reliability.
        budget
            What the exact form may cost. By default, 45 seconds and 1000 MB.

        Returns
        -------
        MinimalSets
            The paths, counted by size and listed lazily.

        Examples
        --------
        >>> model = System({"a": 0.9, "b": 0.8, "c": 0.7}, "a & (b | c)")
        >>> sorted(model.minimal_paths())
        [('a', 'b'), ('a', 'c')]
        """
        with located(self._source):
            return self._minimal_sets("path", order, budget)

    def _minimal_sets(
        self, kind: Literal["cut", "path"], order: int | None, budget: Budget | None
    ) -> MinimalSets:
        structure = self._over_events()
        if self._unknown():
            found = MinimalSets(structure, kind, [np.nan] * len(structure.names), order, budget)
            vars(found)["_notes"] = self._notes_on_events()
            return found
        service = self._service()
        *both, weights = service.moments(self.at_peaks()._values(), mean=False)
        rows = both[kind == "cut"]
        found = MinimalSets(structure, kind, (rows @ weights).tolist(), order, budget)
        notes = self._notes_on_events()
        if self._time and service.tested:
            notes += ("The probabilities are those at the mission time, and not means over it.",)
        vars(found).update(_notes=notes, _moments=(rows, weights) if service.is_periodic else None)
        return found

    def _notes_on_events(self) -> tuple[str, ...]:
        if not self._causes:
            return ()
        example = self._causes.names[-1]
        return (f"A name like {example} is a common cause; a member's name is its failure alone.",)

    def _over_events(self) -> Structure:
        """The structure function in which a member's name stands for its failure alone."""
        if not self._causes:
            return self.structure
        structure = copy.copy(self._logic.over_events.structure)
        structure.names = tuple(self._causes.names)
        return structure

    def survival(self, most: int | None = None, *, seed: int = 0) -> Survival:
        """For each number of failures, compute the share of those states that the system survives.

        Parameters
        ----------
        most
            The largest number of failures. By default, the number of components. States are
            counted and not weighed, so repairs and common causes play no part.
        seed
            The same seed gives the same sample, where there are too many states to count.

        Returns
        -------
        Survival
            The shares, from no failures up to `most`.

        Examples
        --------
        >>> pair = System({"a": 0.9, "b": 0.8}, "a | b")
        >>> pair.survival().survived
        (1.0, 1.0, 0.0)
        """
        return survival_of(self.structure, most, seed)

    @property
    def graphs(self) -> Mapping[str, Network]:
        """The blocks that are graphs, with those that are written `basic(m, …)` drawn out."""
        return self._logic.graphs

    @property
    def shared(self) -> tuple[str, ...]:
        """The components that more than one subsystem of some level depends on."""
        found = {name for level in levels_of(self._logic).values() for name in level.shared}
        return tuple(name for name in self.components if name in found)

    def conditioning(
        self, block: str | None = None, *, budget: Budget | None = None
    ) -> Conditioning:
        """Tabulate each subsystem's probability of working, given each state of the shared parts.

        It is taken at the mission time. A common cause counts as a shared component.

        Parameters
        ----------
        block
            The block whose subsystems are shown. By default, those of `top`.
        budget
            What the exact form may cost. By default, 45 seconds and 1000 MB.

        Returns
        -------
        Conditioning
            A row for each state of up to 12 shared components.

        Examples
        --------
        While s works, one of a and b is enough. Without s, both lines have failed.

        >>> lines = {"left": "s & a", "right": "s & b"}
        >>> table = System({"s": 0.9, "a": 0.8, "b": 0.5}, "left | right", lines).conditioning()
        >>> table.failed, table.subsystems["left"], round(table.works, 6)
        (((), ('s',)), (0.8, 0.0), 0.81)
        """
        values, service = self._values(), self._service()
        with located(self._source):
            if service.is_periodic:
                raise ModelError(
                    "in the long run, components that are tested in step are not independent; "
                    "add a mission_time, at which the table is taken"
                )
            working, failing = np.array(service.probabilities(values, service.times(values, 1)))
            logic = self._logic.over_events
            return conditioning_table(logic, working[:, 0], failing[:, 0], block, budget)

    def state(self, failed: Iterable[str] = (), block: str | None = None) -> GraphState:
        """Find which edges of a graph some failures remove, and whether it stays connected.

        Parameters
        ----------
        failed
            The names of the components that have failed.
        block
            The name of one of `graphs`. By default, the first.

        Returns
        -------
        GraphState
            The edges that are lost, the pieces that are left, and whether the system works.
        """
        return self._logic.graph_state(failed, block)

    def over_time(self, times: ArrayLike | None = None) -> Lifetime | Availability:
        """Compute the reliability, the failure density and the hazard rate over time.

        A component with a fixed probability does not age. If a component is repaired or tested,
        this gives the availability and the failure frequency instead.

        Parameters
        ----------
        times
            In the units of the mission time, or typed with a unit. By default, 121 times from 0 to
            three mean lives. With repairs, tests or common causes they cover the mission, or else
            the way to the long run, and take in both sides of each test.

        Returns
        -------
        Lifetime or Availability
            An array of each quantity.

        Examples
        --------
        In series, constant failure rates add.

        >>> series = System({"a": {"rate": 0.01}, "b": {"rate": 0.02}}, "a & b", mission_time=1)
        >>> series.over_time([10, 50]).hazard.round(6).tolist()
        [0.03, 0.03]
        """
        values, service, after = self._values(), self._service(), None
        if times is None and service.is_restored:
            with located(self._source):
                times, after = service.drawn_times(values)
        elif times is None and self._ageing_groups():
            times = np.linspace(0, mission_time_of(self) or 1, 121)
        elif times is None:
            life, mission = self.mean_life(), mission_time_of(self)
            times = np.linspace(0, 3 * (life if 0 < life < np.inf else mission or 1), 121)
        with located(self._source), at("times"):
            moments = np.array(
                read_each(np.ravel(times).tolist(), partial(read_time, units_of(self)))
            )
            if not len(moments):
                raise ModelError("give at least one time")
            if not (moments >= 0).all():
                raise ModelError("a time is out of range; give numbers of at least 0")
        works, fails = service.state(values, moments, after)
        density = service.frequency(values, moments, after)
        if not service.is_restored:
            return with_units(Lifetime(moments, works, fails, density), units_of(self))
        density = density if service.is_coherent else np.full(len(moments), np.nan)
        return with_units(Availability(moments, works, fails, density), units_of(self))

    def mean_life(self) -> float:
        """Compute the mean time to failure, ∫ R dt.

        Returns
        -------
        float
            In the units of the mission time. It is infinite if components that do not age can keep
            the system working.

        Examples
        --------
        A parallel pair lasts 3 / (2λ).

        >>> pair = System(dict.fromkeys("ab", {"rate": 0.01}), "a | b", mission_time=1)
        >>> round(pair.mean_life(), 6)
        150.0
        """
        return mean_life_at(self, self._values())


def once_for_each(
    names: Collection[str],
    points: Mapping[str, Array],
    evaluate: Callable[[Mapping[str, Array]], Batch],
) -> Batch:
    """Evaluate together the points that agree in these inputs."""
    if not names:
        return evaluate(points)
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, values in enumerate(zip(*(points[name].tolist() for name in names), strict=True)):
        groups.setdefault(values, []).append(index)
    found: Batch = {}
    for members in map(np.array, groups.values()):
        for key, row in evaluate({name: row[members] for name, row in points.items()}).items():
            if key not in found:
                found[key] = np.full(max(map(len, points.values())), np.nan)
            found[key][members] = row
    return found


def _read_note(raw: object) -> str:
    if not isinstance(raw, str):
        raise ModelError("a note is a sentence; put it in quotes")
    return raw


@contextmanager
def allowing_unused_components() -> Iterator[None]:
    """A component that the top does not use may still serve the larger model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnusedComponentWarning)
        yield


def logic_of(system: System) -> Logic:
    """The system's blocks and top, parsed and translated."""
    return system._logic


def unused_components(system: System) -> list[str]:
    """The components on which the top does not depend."""
    return system._logic.unused()


def shaping_parameters(system: System) -> dict[str, bool]:
    """What shapes the expressions translated so far, and whether each is a count.

    That is each parameter or arithmetic in them, and every parameter from which those follow.
    """
    translator, derived = system._logic.translator, system._inputs.derived
    found = {name: False for text in translator.used for name in translator.names_in(text)}
    for name in reversed(list(derived)):
        found |= dict.fromkeys(derived[name].expression.names if name in found else (), False)
    return found | translator.used


def with_own_units(data: Data) -> Data:
    """A system's file with the units that it has by itself, which a larger model must respect."""
    with suppress(ModelError):  # the fault is found again in its place
        if units := converted(data, dimensions_of(System))["units"]:
            return {**data, "units": dict(units)}
    return data


def all_inputs(system: System) -> Inputs:
    """The system's inputs, with those that arithmetic gives."""
    return system._inputs


def share_structures(system: System, original: System) -> None:
    """Let a system that differs from `original` in its numbers alone reuse what that compiled."""
    system._set(_logic=original._logic)


def result_at(system: System, time: float | None = None) -> Answer:
    """The result at a time, by default the mission time, with its units and with no verdict."""
    found = system._evaluate() if time is None else system._by_method("auto", Options(), time=time)
    return with_units(found, units_of(system))


def reliability_in_time(system: System, inputs: Mapping[str, Any], times: Array) -> Array:
    """The reliability and the unreliability. An input is a number, or has one for each time."""
    system._refuse_unknown()
    return system._service().state(inputs, times)


def mean_life_at(system: System, inputs: Mapping[str, float]) -> float:
    """The mean life, for a value of every input."""
    system._refuse_unknown()
    service, laws = system._service(), system._laws
    if service.is_restored:
        refuse_in_service("mean life", "`availability / failure_frequency` for the mean up time")
    if groups := system._ageing_groups():
        raise ModelError(
            "the factors of a common cause hold only while failures are rare, so they give no mean "
            "life; write the cause as a component with its own rate, in series with the members",
            path=("common_causes", groups[0]),
        )
    _, shapes, rates = laws.lives(inputs)
    own, spares = (laws.values(laws.rows["spares"], key, inputs, 1) for key in ("rate", "spares"))
    rates = np.concatenate([rates, own, own / (spares + 1)])[:, 0]  # its least and longest lives
    shapes = np.append(shapes, np.ones(2 * len(own)))
    shifts = service.jumps(inputs, np.inf)
    return mean_life(lambda times: service.state(inputs, times)[0], shapes, rates, shifts)


def mission_time_input(system: System) -> str | None:
    """The name of the input that is the mission time, if there is one."""
    return system._time


def mission_time_of(system: System) -> float:
    """The mission time, or 0 if there is none. A system with fuzzy inputs is refused."""
    return system._values().get(system._time or "", 0)


def probabilities_at(system: System, inputs: Mapping[str, Any], points: int) -> tuple[Array, Array]:
    """Each component's probabilities of working and of failure, for an array of each input.

    The structure function gives the system's own from these only if `are_independent`.
    """
    inputs = _completed(system, inputs)
    times = np.broadcast_to(inputs.get(system._time or "", np.inf), points)
    return system._laws.probabilities(inputs, times)


def _completed(system: System, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
    system._refuse_unknown()
    if any(name not in inputs for name in system._inputs.derived):
        return {**nominal_values(system._inputs), **system._inputs.with_derived(inputs)}
    return inputs


def figures_at(
    system: System,
    inputs: Mapping[str, Any],
    points: int,
    keys: Collection[KeyPath] | None = None,
    logic: Logic | None = None,
) -> Batch:
    """The numbers of the result with these keys, or all of them, for an array of each input."""
    inputs = _completed(system, inputs)
    found: Batch = {}
    services: dict[KeyPath, Service] = {(): system._service(logic)}
    if system.common_causes:
        services["independent",] = services[()].independent((logic or system._logic).structure)
    for prefix, service in services.items():
        if wanted := [key for key in service.keys if not keys or (*prefix, key) in keys]:
            rows = service.figures(inputs, points, wanted)
            found |= {(*prefix, key): row for key, row in rows.items()}
    return found


def figure_output(system: System, key: KeyPath, expensive: bool) -> Output:
    """What a number of the result is called, and what it costs."""
    if key[-1] not in AVAILABILITY and key[0] != "independent":
        return plain_output(key, expensive=expensive)
    is_integral = key[-1] in AVAILABILITY and (
        (key[-1] == "mean_unavailability" and bool(system._time)) or system._service().is_periodic
    )
    return Output(
        key,
        str(key[-1]).replace("_", " ") + " if independent" * (len(key) > 1),
        leading=len(key) == 1,
        expensive=expensive or is_integral,
        dimension="rate" * (key[-1] == "failure_frequency"),
    )


def in_service(system: System) -> bool:
    """Whether the top uses a repaired or tested component, so the result is an availability."""
    return system._service().is_restored


def are_independent(system: System) -> bool:
    """False with common causes, and for long-run means of components that are tested in step."""
    return not system.common_causes and not system._service().is_periodic


def unknown_components(system: System) -> list[str]:
    """Those whose probability is not given, whether the top uses them or not."""
    return [name for name, each in system.components.items() if each.law == "unknown"]


def places_of(system: System, path: KeyPath) -> list[KeyPath]:
    """Every place in the plain data where the input at this path stands."""
    for group in system.common_causes.values():
        if path[:2] == ("components", group.members[0]):
            return [("components", member, *path[2:]) for member in group.members]
    return [path]


def input_directions(system: System, senses: Sequence[int | None]) -> dict[str, int | None]:
    """How a result moves with each input that a component uses, given how it moves with each
    component. None is for an input whose direction is not proved."""
    proved = system._laws.directions(senses, system._time)
    used = {name for sources in system._laws.sources for name in sources.values()}
    factors = (
        [x for each in system._causes.sources.values() for x in each] if system._causes else []
    )
    found = {name: proved.get(name) for name in filter(None, [*used, system._time])}
    return found | dict.fromkeys(factors)
