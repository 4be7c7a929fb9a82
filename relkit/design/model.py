"""A model, the choices that are open in it, and what the best design is to achieve."""

import copy
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self, cast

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
    interval_of,
    judge,
    read_requirement,
    read_texts,
    with_verdicts,
)
from relkit.core.results import strict, units_of, with_units
from relkit.core.units import RESOURCES, Units, symbol_of, with_unit
from relkit.design.choices import Choice, ChoiceReader, Copies
from relkit.design.optimiser import Found, Optimiser
from relkit.design.results import Candidate, DesignResult, Labels, TradeOff
from relkit.design.space import Goal, Space
from relkit.design.validation import validate
from relkit.design.variants import built, counts_in_alternatives, holder_of, parts_of
from relkit.model import Input, Model
from relkit.model.base import function_of, output_of, requirements_of
from relkit.model.batch import batch_keys
from relkit.model.inputs import InputTable, input_named
from relkit.model.kinds import KINDS, model_class
from relkit.model.verdicts import bound_of
from relkit.system.model import allowing_unused_components

# Only some options may end unfinished, or have parts that are repaired.
_NOT_IN_EVERY_VARIANT = re.compile("^outcomes[.]|availability$|failure_frequency$")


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
        every_unit = Units({**units, **units_of(model)})
        reader = ChoiceReader(
            function_of(model), parts_of(data), components, model.parameters, every_unit
        )
        with at("choose"):
            choices = reader.read(self.choose)
            if counts := counts_in_alternatives(model, choices):
                choices = replace(reader, counts=counts).read(self.choose)
        fields["_choices"] = choices
        with at("units"):
            read_fields(units, (), [*RESOURCES, *self._budgets])
        fields["choose"] = FrozenMap(strict(self.choose))
        fields["units"], fields["parameters"] = every_unit, FrozenMap()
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
        choices, words = counted(len(self._choices), "choice"), self._named(self._goal.key).words
        return f"A design with {choices}, to {self._direction} the {words}."

    def _input_dimensions(self) -> Mapping[str, str]:
        return function_of(self.model).input_dimensions()

    def _requirements(self) -> list[Requirement]:
        return []  # they steer the search, and `evaluate` judges by them

    def _requirement_inputs(self) -> list[str]:
        return cast(Model[Any], self.model)._requirement_inputs()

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
        goal, notes = self._goal, []
        with located(self._source):
            optimiser = Optimiser(self._space(), seed, progress)
            found = optimiser.best(goal)
            if not len(found.designs):
                notes = self._why_none(optimiser, found.proved)
                found = replace(found, designs=self._nearest(optimiser), proved=False)
            result = self._result(optimiser, found, notes)
        if not result.feasible:
            warn(" ".join([*notes, *result.summary()[len(result.notes) :][:1]]))
        return result

    def _evaluate(self) -> DesignResult:
        return self.evaluate(progress=False)

    def _space(self) -> Space:
        """The designs, once each key and each option is known to be valid."""
        with warnings.catch_warnings(action="ignore", category=ModelWarning), at("model"):
            space = Space(self.model.at_peaks(), self._choices, self._goal.keys)
        holder = ("model", "require") if self.require is None else ("require",)
        paths = {each.key: (*holder, index) for index, each in enumerate(self._goal.requirements)}
        validate(space, {self._goal.key: (self._direction,), **paths})
        return space

    def _nearest(self, optimiser: Optimiser) -> Array:
        designs = optimiser.nearest(self._goal) if self._goal.requirements else np.zeros(0)
        if not len(designs):
            reason = "".join(f", as {each.problem}" for each in optimiser.space.faults.values())
            problem = f"no design has a finite {self._goal.key}{reason}; offer other options"
            raise ModelError(problem, path=(self._direction,))
        return designs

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
        return Labels(self._goal.key, outputs, function_of(self.model).input_units())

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

    def _chosen_model(self, design: Array) -> Model[Any]:
        """With the requirements that steered the search, but for those on budgets."""
        picks = list(zip(self._choices, design, strict=True))
        own = [each for each in self._goal.requirements if each.key not in self._budgets]
        if optional := {each.key for each in own if _NOT_IN_EVERY_VARIANT.search(each.key)}:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                absent = optional - batch_keys(function_of(built(self.model, picks, []))).keys()
            if absent:
                return built(self.model, picks, [x.text for x in own if x.key not in absent])
        return built(self.model, picks, None if self.require is None else [x.text for x in own])

    def _result(self, optimiser: Optimiser, found: Found, unmet: Sequence[str]) -> DesignResult:
        space, goal, designs, notes = optimiser.space, self._goal, found.designs, list(unmet)
        best, *others = self._candidates(designs, space.numbers(designs, goal.keys), goal.keys)
        with at("model"):
            model = self._chosen_model(designs[0])
            result = model.evaluate()
        if invalid := optimiser.invalid(goal):
            reason = "".join(f"; in one, {each.problem}" for each in space.faults.values())
            notes.append(f"{counted(invalid, 'other design')} could not be worked out{reason}.")
        if self.model.is_fuzzy:
            notes.append("The designs were compared with the fuzzy inputs at their peaks.")
        verdicts = []
        for each in goal.requirements:
            value = best.values[each.key]
            interval = interval_of(result, each.key, value)
            verdicts.append(judge(each, each.bound_at({}), value, self._named(each.key), interval))
        whole = DesignResult(
            objective=best.objective,
            choices=best.choices,
            result=result,
            budgets=FrozenMap((x, float(space.taken(designs[:1], x)[0])) for x in self._budgets),
            proved=found.proved,
            feasible=not unmet,
            method=found.method,
            runners_up=tuple(others),
            notes=tuple(notes),
            model=model,
            _best=best,
            _designs=space.size,
            _labels=self._labels(goal.keys),
            _trade_off=partial(self._trade_off, optimiser),
        )
        return with_verdicts(with_units(whole, Units(self.units)), verdicts)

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


def _read_model(raw: Any, parameters: object, units: Mapping[str, str]) -> Model[Any]:
    """The model, with the design's parameters, and with the design's units where it has none."""
    shared = {resource: unit for resource, unit in units.items() if resource in RESOURCES}
    is_ready = isinstance(raw, Model) and raw.kind != "design" and not parameters
    if is_ready and shared.items() <= units_of(raw).items():
        return cast(Model[Any], raw)
    with at("parameters"):
        parameters = read_mapping(parameters or {})
    with at("model"), allowing_unused_components():
        if isinstance(raw, str):
            raise ModelError("in Python, give the model itself, as in relkit.load(path)")
        data = raw.to_dict() if isinstance(raw, Model) else read_mapping(raw)
        with at("kind"):
            kind = read_choice(
                data.get("kind"), "kind of model", [x for x in KINDS if x != "design"]
            )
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


def options_of(design: Design) -> dict[str, list[Any]]:
    """The options of each choice, by their labels. Copies of one type are given as their count."""
    options: dict[str, list[Any]] = {}
    for choice in design._choices:
        if not choice.size:
            problem = "a range has no list of options; list the values to choose from"
            raise ModelError(problem, path=("choose", choice.name))
        labels = [choice.label(place) for place in range(choice.size)]
        if isinstance(choice, Copies) and len(choice.types) == 1:
            labels = [sum(label.values()) for label in labels]
        options[choice.name] = labels
    return options


def result_of_options(design: Design, places: Sequence[int]) -> DesignResult:
    """The result of one design. `places` has the index of an option for each choice."""
    found = Found(np.array([places], dtype=float), np.zeros(0), "given", proved=False)
    return design._result(Optimiser(design._space(), progress=False), found, ())
