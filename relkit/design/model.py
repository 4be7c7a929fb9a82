"""A model, the choices that are open in it, and what the best design is to achieve."""

import copy
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from relkit.core.arithmetic import Expression
from relkit.core.data import (
    Data,
    FrozenMap,
    read_choice,
    read_each,
    read_fields,
    read_mapping,
    read_name,
)
from relkit.core.errors import KeyPath, ModelError, ModelWarning, at, located, unknown, warn
from relkit.core.formatting import counted
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.requirements import (
    Requirement,
    judge,
    numbers_of,
    read_requirement,
    read_texts,
    with_verdicts,
)
from relkit.core.results import strict, units_of, with_units
from relkit.core.units import RESOURCES, Units, symbol_of, with_unit
from relkit.design.choices import Choice, ChoiceReader, Copies
from relkit.design.optimiser import Optimiser
from relkit.design.results import Candidate, DesignResult, Labels, TradeOff
from relkit.design.space import Goal, Space
from relkit.design.variants import built, holder_of, parts_of
from relkit.model import Input, Model
from relkit.model.base import function_of, output_of, requirements_of
from relkit.model.inputs import InputTable, input_named
from relkit.model.kinds import KINDS, model_class
from relkit.model.verdicts import bound_of
from relkit.system.model import allowing_unused_components

_TRIES = 12  # designs in which an option is tried before it is called invalid


@dataclass(frozen=True, eq=False, repr=False)
class Design(Model[DesignResult]):
    """The search for the best variant of a model of any kind.

    `evaluate` proves its answer for up to 100,000 designs, for a process whose choices lie in
    stages one after another, and for a system whose choices lie in groups in series. Anything else
    is searched, and the result says so. The design's `inputs` are those of its model that it does
    not choose. Fuzzy inputs are taken at their peaks while designs are compared.

    Parameters
    ----------
    model
        A model, or the mapping that its file would have.
    choose
        What is open, by name. For an input: a list of values, or `{"between": [low, high]}`. For a
        part or a block: named expressions. For a component: `{"copies": [least, most]}`, perhaps
        with `types` and `mix`. For any other name: named bundles, each with the inputs that it will
        `set`. What an option `takes` is summed into budgets.
    minimise, maximise
        One of these: a number of the model's result by its dotted key, or a budget.
    require
        Requirements on the result and on the budgets. By default, the model's own.
    units
        The units of the budgets, such as {"weight": "kg"}. The model's own are added.
    parameters
        More parameters for the model, which overrule its own.
    title
        A name for reports and charts.

    Examples
    --------
    Three pumps fail together with probability 0.001, and two with 0.01.

    >>> from relkit.system import System
    >>> station = System({"pump": 0.9}, "pump")
    >>> pumps = {"pump": {"copies": [1, 5], "takes": {"price": 40}}}
    >>> best = Design(station, pumps, minimise="price", require=["reliability >= 0.995"]).evaluate()
    >>> best.choices["pump"], best.objective, best.proved
    ({'pump': 3}, 120.0, True)
    """

    kind: ClassVar[str] = "design"
    model: Any
    choose: Mapping[str, Any]
    _: KW_ONLY
    minimise: str | None = None
    maximise: str | None = None
    require: Any = None
    units: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = None
    _choices: tuple[Choice, ...] = field(init=False)
    _goal: Goal = field(init=False)

    def __post_init__(self) -> None:
        fields = vars(self)
        with at("units"):
            units = {k: read_name(v) for k, v in read_mapping(self.units or {}).items()}
        model = fields["model"] = _read_model(self.model, self.parameters, units)
        data = model.to_dict()
        components = holder_of(data).get("components", ())
        reader = ChoiceReader(function_of(model), parts_of(data), components, model.parameters)
        with at("choose"):
            fields["_choices"] = reader.read(self.choose)
        with at("units"):
            read_fields(units, (), [*RESOURCES, *self._budgets])
        fields["choose"] = FrozenMap(strict(self.choose))
        fields["units"], fields["parameters"] = Units({**units, **units_of(model)}), FrozenMap()
        fields["require"] = None if self.require is None else read_texts(self.require)
        with at("title"):
            fields["title"] = read_name(self.title) if self.title else None
        if (self.minimise is None) == (self.maximise is None):
            raise ModelError("give one of minimise and maximise, such as minimise: cost.mean")
        with at(self._direction):
            key = read_name(self.minimise or self.maximise).strip()
        fields["_goal"] = Goal(key, 1 if self.minimise else -1, tuple(self._read_requirements()))

    @property
    def _budgets(self) -> list[str]:
        return list(dict.fromkeys(name for each in self._choices for name in each.takes))

    @property
    def _direction(self) -> str:
        return "maximise" if self.minimise is None else "minimise"

    @property
    def _chosen(self) -> set[str]:
        return {name for each in self._choices for name in each.inputs}

    def _read_requirements(self) -> list[Requirement]:
        if self.require is None:
            with at("model"):
                return [self._with_plain_bound(each) for each in requirements_of(self.model)]
        with at("require"):
            return read_each(self.require, self._requirement)

    def _requirement(self, text: str) -> Requirement:
        units = Units(self.units)
        return self._with_plain_bound(
            read_requirement(text, self.model.parameters, units, self._named)
        )

    def _with_plain_bound(self, requirement: Requirement) -> Requirement:
        parameters = InputTable(self.model.parameters).collected()
        names = requirement.bound.names if isinstance(requirement.bound, Expression) else ()
        sources = {x for name in names for x in getattr(parameters[name], "sources", [name])}
        if chosen := sources & self._chosen:
            raise ModelError(f"the design chooses {min(chosen)!r}, so a bound cannot use it")
        return replace(requirement, bound=bound_of(requirement, parameters))

    def _named(self, key: str) -> Output:
        """A budget, or a number of the model's result."""
        if key in self._budgets:
            unit = Units(self.units).of(key)
            return Output((key,), f"total {key}", dimension=key if unit else "", unit=unit)
        return output_of(self.model, key)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the design that the plain data of a file describe.

        Parameters
        ----------
        data
            `model`, `choose`, and `minimise` or `maximise`; optionally the other arguments.

        Returns
        -------
        Design
            The design, once its data have been checked.
        """
        spelt = {"minimize": "minimise", "maximize": "maximise"}
        data = {spelt.get(key, key): value for key, value in read_mapping(data).items()}
        return cls(**cls._read_fields(data, ("model", "choose"), spelt.values()))

    def to_dict(self) -> Data:
        own = {key: unit for key, unit in self.units.items() if key not in units_of(self.model)}
        optional = {"title": self.title, "units": own}
        return {
            "kind": self.kind,
            **{key: value for key, value in optional.items() if value},
            "model": self.model.to_dict(),
            "choose": copy.deepcopy(dict(self.choose)),
            self._direction: self._goal.key,
            **({} if self.require is None else {"require": list(self.require)}),
        }

    @property
    def inputs(self) -> Mapping[str, Input]:
        chosen = self._chosen
        own = (each for each in self.model.inputs.values() if each.name not in chosen)
        return FrozenMap((each.name, replace(each, path=("model", *each.path))) for each in own)

    def _input(self, name: str) -> Input:
        if name in self._chosen:
            raise ModelError(f"the design chooses {name!r}; change its entry under `choose`")
        return input_named(self.inputs, name)

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        if not (changes := {**(values or {}), **named}):
            return self
        for name in changes.keys() & self._chosen:
            self._input(name)
        with allowing_unused_components():
            return self._derived(replace(self, model=self.model.with_parameters(changes)))

    def describe(self) -> str:
        verb = "makes the {} least" if self.minimise else "makes the {} greatest"
        aim = verb.format(self._named(self._goal.key).words)
        return f"A design of a {self.model.kind} with {counted(len(self._choices), 'choice')}, which {aim}."

    def _requirements(self) -> list[Requirement]:
        return []  # they steer the search, and `evaluate` judges by them

    def _output(self, key: KeyPath) -> Output:
        name = self._goal.key if key == ("objective",) else ".".join(map(str, key[1:]))
        if key[0] not in ("objective", "result", "budgets"):
            return super()._output(key)
        return replace(self._named(name), key=key, leading=key[0] != "result", expensive=True)

    def evaluate(self, *, seed: int = 0, progress: bool = True) -> DesignResult:
        """Find the best design.

        Parameters
        ----------
        seed
            Of a search that is not exact. The same seed gives the same answer.
        progress
            Whether a long search shows a bar.

        Returns
        -------
        DesignResult
            The `choices`, their `objective`, and whether it is `proved` best. If no design meets
            the requirements, there is a warning, and the nearest is given with `feasible` False.
        """
        with located(self._source):
            optimiser = Optimiser(self._space(), seed, progress)
            goal, notes = self._goal, []
            found = optimiser.best(goal)
            designs = found.designs
            if not (feasible := len(designs) > 0):
                designs = optimiser.nearest(goal) if goal.requirements else designs
                if not len(designs):
                    reason = "".join(f", as {x.problem}" for x in optimiser.space.faults[:1])
                    raise ModelError(
                        f"no design has a finite {goal.key}{reason}", path=(self._direction,)
                    )
                notes = self._why_none(optimiser, found.proved)
            if invalid := optimiser.invalid(goal):
                notes.append(
                    f"{counted(invalid, 'design')} gave no finite {goal.key}, and did not count."
                )
            if self.model.is_fuzzy:
                notes.append("The designs were compared with the fuzzy inputs at their peaks.")
            result = self._result(
                optimiser, designs, found.proved and feasible, feasible, found.method, notes
            )
        if not feasible:
            warn(" ".join(result.summary()[: len(notes) + 1]))
        return result

    def _evaluate(self) -> DesignResult:
        return self.evaluate(progress=False)

    def _space(self) -> Space:
        """The designs, once each key and each option is known to be valid."""
        with warnings.catch_warnings(action="ignore", category=ModelWarning), at("model"):
            space = Space(self.model.at_peaks(), self._choices, self._goal.keys)
        sizes = np.array([each.size for each in self._choices])
        # A type of copies is tried by its first option, and a range at both its ends.
        tried = [
            np.unique(each.counts.argmax(axis=0))
            if isinstance(each, Copies)
            else np.arange(each.size or 2)
            for each in self._choices
        ]
        designs = np.array([np.resize(each, max(map(len, tried))) for each in tried], float).T
        try:
            if not np.isnan(space.numbers(designs[:500], space.keys[:1])).any():
                space.numbers(designs[:1], self._goal.keys)
                return space
        except ModelError as fault:
            if fault.problem.startswith("unknown result"):
                self._refuse_keys(space.model_of(designs[0]))
        self._refuse_options(space, tried, sizes)
        space.numbers(designs[:1], self._goal.keys)
        return space

    def _refuse_keys(self, model: Model[Any]) -> None:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            known = [*numbers_of(function_of(model).evaluate_at({})), *self._budgets]
        inner = ("model",) if self.require is None else ()
        paths = [(self._direction,), *((*inner, "require", k) for k in range(len(self._goal.keys)))]
        for key, path in zip(self._goal.keys, paths, strict=False):
            if key not in known:
                raise unknown("result or budget" if self._budgets else "result", key, known, path)

    def _refuse_options(self, space: Space, tried: Sequence[Array], sizes: Array) -> None:
        """An option is at fault if the model is invalid with it alone, and beside other options."""
        random = np.random.default_rng(0)
        for column, choice in enumerate(self._choices):
            for place in tried[column][:50].tolist():
                if not (fault := _fault_of(space.model, [(choice, place)])):
                    continue
                designs = np.floor(random.random((_TRIES, len(sizes))) * sizes)
                designs[:, column] = place
                picks = (zip(self._choices, design, strict=True) for design in designs)
                if all(_fault_of(space.model, list(each)) for each in picks):
                    label = choice.label(place)
                    label = next(iter(label), "") if isinstance(choice, Copies) else label
                    inner = ("types", label) if isinstance(choice, Copies) else (label,)
                    raise ModelError(
                        f"the option {label!r} makes an invalid model: {fault.problem}",
                        path=("choose", choice.name, *inner * isinstance(label, str)),
                    )

    def _why_none(self, optimiser: Optimiser, proved: bool) -> list[str]:
        goal, sentences = self._goal, []
        lead = "No design meets" if proved else "The search found no design that meets"
        for each in goal.requirements:
            values = optimiser.attainable(each).numbers[0, :1]
            if not len(values):
                sentences.append(f"{lead} {each.text}, since none has that number.")
            elif each.shortfall(values[0], each.bound) > 0:
                best = with_unit(values[0], self._named(each.key).unit, 6)
                sentences.append(f"{lead} {each.text}: the best that can be had is {best}.")
        texts = " and ".join(each.text for each in goal.requirements)
        return sentences or [f"{lead} {texts} together, though each can be met alone."]

    def _labels(self, keys: Collection[str]) -> Labels:
        outputs = {key: self._named(key) for key in keys}
        return Labels(
            self._goal.key, self._goal.sign, outputs, function_of(self.model).input_units()
        )

    def _candidates(
        self, designs: Array, numbers: Array, keys: Sequence[str]
    ) -> tuple[Candidate, ...]:
        return tuple(
            Candidate(
                row[0],
                FrozenMap(
                    (x.name, x.label(at)) for x, at in zip(self._choices, design, strict=True)
                ),
                FrozenMap(zip(keys[1:], row[1:], strict=True)),
            )
            for design, row in zip(designs.tolist(), numbers.T.tolist(), strict=True)
        )

    def _result(
        self,
        optimiser: Optimiser,
        designs: Array,
        proved: bool,
        feasible: bool,
        method: str,
        notes: list[str],
    ) -> DesignResult:
        space, goal = optimiser.space, self._goal
        best, *others = self._candidates(designs, space.numbers(designs, goal.keys), goal.keys)
        own = [each.text for each in goal.requirements if each.key not in self._budgets]
        picks = zip(self._choices, designs[0], strict=True)
        with at("model"):
            model = built(self.model, picks, None if self.require is None else own)
            result = model.evaluate()
        verdicts = [
            judge(each, each.bound_at({}), best.values[each.key], self._named(each.key))
            for each in goal.requirements
        ]
        found = DesignResult(
            objective=best.objective,
            choices=best.choices,
            result=result,
            budgets=FrozenMap((x, float(space.taken(designs[:1], x)[0])) for x in self._budgets),
            proved=proved,
            feasible=feasible,
            method=method,
            runners_up=tuple(others),
            notes=tuple(notes),
            model=model,
            _best=best,
            _designs=space.size,
            _labels=self._labels(goal.keys),
            _trade_off=partial(self._trade_off, optimiser),
        )
        return with_verdicts(with_units(found, Units(self.units)), verdicts)

    def _trade_off(self, optimiser: Optimiser, wanted: str | None) -> TradeOff:
        goal = self._goal
        own = {each.key: each for each in reversed(goal.requirements) if each.key != goal.key}
        if wanted is None and not own:
            raise ModelError(
                "there is no requirement to trade against; give one, such as time.mean <= 20"
            )
        if wanted is not None and wanted not in own and not set("<>≤≥") & set(wanted):
            raise unknown("requirement", wanted, own)
        first = next((each for each in goal.requirements if each.key in own), None)
        requirement = first if wanted is None else own.get(wanted)
        requirement = requirement or self._requirement(str(wanted))
        if requirement.key not in goal.keys:
            space = Space(optimiser.space.model, self._choices, [*goal.keys, requirement.key])
            optimiser = Optimiser(space, optimiser.seed, optimiser.progress)
        designs, numbers, proved, complete = optimiser.trade_off(goal, requirement)
        keys = [goal.key, requirement.key]
        candidates = self._candidates(designs, numbers, keys)
        found = TradeOff(
            requirement.key,
            requirement.bound_at({}),
            candidates,
            proved,
            complete,
            _labels=self._labels(keys),
        )
        return with_units(found, Units(self.units))


def _fault_of(model: Model[Any], picks: Sequence[tuple[Choice, float]]) -> ModelError | None:
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            function_of(built(model, picks)).evaluate_at({})
    except ModelError as fault:
        return fault
    return None


def _read_model(raw: object, parameters: object, units: Mapping[str, str]) -> Model[Any]:
    """The model, with the design's parameters, and with the design's units where it has none."""
    shared = {resource: unit for resource, unit in units.items() if resource in RESOURCES}
    if isinstance(raw, Model) and raw.kind != "design" and not parameters:
        if shared.items() <= units_of(raw).items():
            return raw
    with at("parameters"):
        parameters = read_mapping(parameters or {})
    with at("model"), allowing_unused_components():
        if isinstance(raw, str):
            raise ModelError("in Python, give the model itself, as in relkit.load(path)")
        data = raw.to_dict() if isinstance(raw, Model) else read_mapping(raw)
        with at("kind"):
            kind = read_choice(data.get("kind"), "kind of model", KINDS.keys() - {"design"})
        for key, added in (("units", shared), ("parameters", parameters)):
            with at(key):
                own = read_mapping(data.get(key) or {})
                data |= (
                    {key: {**added, **own} if key == "units" else {**own, **added}} if added else {}
                )
        model = model_class(kind).from_dict(data)
    for resource, unit in shared.items():
        if symbol_of(unit) != symbol_of(units_of(model)[resource]):
            problem = f"the model has its {resource} in {units_of(model)[resource]}; remove this"
            raise ModelError(problem, path=("units", resource))
    return model
