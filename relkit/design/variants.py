"""Turns designs into models: one design into a model of its own, or many into points of one model.

Building a model takes milliseconds, and a point of a batch microseconds. So choices of structure
become inputs of one *template* model:

- the alternatives of a part are the options of a `choice` whose weights are 0 or 1;
- each alternative of a block is in series with a component that is sure to work or to fail;
- copies in parallel are one component, which fails with the product of their probabilities. If
  anything is repaired or tested, each copy stays itself, in series with such a switch.
"""

import copy
import json
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any, cast

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import ModelError, ModelWarning
from relkit.core.expressions import quoted
from relkit.core.numbers import Array
from relkit.design.choices import Alternatives, Choice, Copies, Range
from relkit.model import Model
from relkit.model.base import function_of
from relkit.model.inputs import Domain, Inputs, derived_of
from relkit.system import System
from relkit.system.components import Component
from relkit.system.model import allowing_unused_components, probabilities_at


def holder_of(data: Data) -> Data:
    """The section of a model's data that has its parts, or its components and blocks."""
    holder: Data = data.get("system", data) if data["kind"] == "complex" else data
    return holder


def parts_of(data: Data) -> Data:
    parts: Data = holder_of(data).setdefault("parts" if data["kind"] == "process" else "blocks", {})
    return parts


def own_system(model: Model[Any]) -> System:
    return cast(System, getattr(model, "system", model))


def built(
    model: Model[Any], picks: Iterable[tuple[Choice, float]], require: Sequence[str] | None = None
) -> Model[Any]:
    """The model with these options written into it, and perhaps with other requirements."""
    picks = list(picks)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        values = {name: x for choice, place in picks for name, x in choice.sets(place).items()}
        data = model.with_parameters(values).to_dict()
    diagram = getattr(model, "structure", None) if "allocation" in data else None
    if diagram and any(isinstance(choice, Copies) for choice, _ in picks):
        # The diagram knows nothing of copies, so each takes the rank of its block.
        data["allocation"].setdefault("ranks", dict(diagram.ranks().simple))
    for choice, place in picks:
        if isinstance(choice, Copies):
            _write_copies(data, choice, choice.counts[int(place)])
        elif isinstance(choice, Alternatives) and choice.options[int(place)].body is not None:
            parts_of(data)[choice.name] = choice.options[int(place)].body
    is_explained = "components" in holder_of(data) and _drop_what_others_use(
        data, holder_of(model.to_dict()), [choice for choice, _ in picks]
    )
    with allowing_unused_components() if is_explained else nullcontext():
        return model.from_dict(data if require is None else data | {"require": require})


def _fresh(name: str, data: Data) -> str:
    """A name that the model does not use yet."""
    holder = holder_of(data)
    used = [holder.get(key, ()) for key in ("elements", "parts", "components", "blocks")]
    while any(name in names for names in (*used, data.get("parameters", ()))):
        name += "_"
    return name


def _write_copies(data: Data, choice: Copies, counts: Array) -> None:
    components = holder_of(data)["components"]
    own = components[choice.name]
    pairs = zip(choice.types, counts.astype(int).tolist(), strict=True)
    copies = [(kind, number) for kind, count in pairs for number in range(1, count + 1)]
    bodies = [copy.deepcopy(own if kind.body is None else kind.body) for kind, _ in copies]
    if len(copies) < 2:
        components[choice.name] = bodies[0] if bodies else 0
        return
    names = []
    for (kind, number), body in zip(copies, bodies, strict=True):
        stem = choice.name if kind.label == choice.name else f"{choice.name}_{kind.label}"
        names.append(_fresh(f"{stem}_{number}", data))
        components[names[-1]] = body
    del components[choice.name]
    parts_of(data)[choice.name] = " | ".join(map(quoted, names))
    for group in holder_of(data).get("common_causes", {}).values():
        if choice.name in (members := group["members"]):
            members[members.index(choice.name) : members.index(choice.name) + 1] = names
    if choice.name in (ranks := data.get("allocation", {}).get("ranks") or {}):
        ranks |= dict.fromkeys(names, ranks.pop(choice.name))


def _drop_what_others_use(data: Data, original: Data, choices: Sequence[Choice]) -> bool:
    """Remove the components and blocks that only options which were not chosen would use.

    Those with a common cause stay, since the size of a group matters to its other members. The
    answer is whether some stay, and they are all that is unused.
    """
    holder, blocks = holder_of(data), parts_of(data)
    parts = [each for each in choices if isinstance(each, Alternatives) and each.is_structural]
    if not parts:
        return False
    names = [*holder["components"], *blocks]

    def reached(start: Any) -> set[str]:
        found, waiting = set[str](), [start]
        while waiting:
            text = json.dumps(waiting.pop(), ensure_ascii=False, default=lambda x: x.to_dict())
            for name in names:
                if name not in found and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text):
                    found.add(name)
                    waiting.append(blocks.get(name))
        return found

    bodies = [[original["blocks"][x.name], *(option.body for option in x.options)] for x in parts]
    used = reached([holder["top"], *map(data.get, ("tasks", "allocation", "structure"))])
    others = reached(bodies) - used
    for name in others - reached(holder.get("common_causes")):
        if name.isprintable() and not re.search(r"""["'\\]""", name):  # as the search can see it
            holder["components"].pop(name, None)
            blocks.pop(name, None)
    unused = holder["components"].keys() - used
    return bool(unused) and unused <= others


class Template:
    """One model whose points are the designs that these choices allow."""

    def __init__(self, model: Model[Any], choices: Sequence[Choice]) -> None:
        self.choices = choices
        self._renamed: dict[str, str] = {}
        self._switches: dict[str, dict[str, Any]] = {}  # by choice: the options that close each
        self._types: dict[str, list[str]] = {}
        self._nominal = {x: model.inputs[x].nominal for each in choices for x in each.inputs}
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            is_structural = any(choice.is_structural for choice in choices)
            self.model = self._with_every_option(model) if is_structural else model
        self.function = function_of(self.model)

    def _with_every_option(self, model: Model[Any]) -> Model[Any]:
        data = model.to_dict()
        parameters = data.setdefault("parameters", {})
        # A number in place is named after its place, which the options may move or take away.
        for name, value in self._nominal.items():
            if name not in model.parameters:
                self._renamed[name] = _fresh(f"chosen{len(parameters)}", data)
                parameters[self._renamed[name]] = value
        if self._renamed:
            data = model.from_dict(data).with_parameters(self._renamed).to_dict()
        kinds = [kind.body for x in self.choices if isinstance(x, Copies) for kind in x.types]
        laws = [*kinds, *holder_of(data).get("components", {}).values()] if kinds else []
        is_restored = any(Component.read(each).is_restored for each in laws)
        for choice in self.choices:
            if isinstance(choice, Copies):
                (self._add_copies if is_restored else self._add_types)(data, choice)
            elif isinstance(choice, Alternatives) and choice.is_structural:
                self._add_alternatives(data, choice)
        return model.from_dict(
            {k: v for k, v in data.items() if k not in ("allocation", "require")}
        )

    def _add_types(self, data: Data, choice: Copies) -> None:
        components, names = holder_of(data)["components"], self._types.setdefault(choice.name, [])
        for kind in choice.types:
            names.append(_fresh(f"type{len(components)}", data))
            components[names[-1]] = components[choice.name] if kind.body is None else kind.body
        components[choice.name] = {"failure_probability": 0.5}

    def _add_copies(self, data: Data, choice: Copies) -> None:
        components, terms = holder_of(data)["components"], []
        for kind, counts in zip(choice.types, choice.counts.T, strict=True):
            for number in range(int(counts.max())):
                switch, unit = (_fresh(f"{x}{len(components)}", data) for x in ("switch", "copy"))
                body = components[choice.name] if kind.body is None else kind.body
                components |= {switch: 1, unit: body}
                self._switches.setdefault(choice.name, {})[switch] = counts > number
                terms.append(f"{switch} & {unit}")
        del components[choice.name]
        parts_of(data)[choice.name] = " | ".join(terms)

    def _add_alternatives(self, data: Data, choice: Alternatives) -> None:
        parts, is_process = parts_of(data), data["kind"] == "process"
        switches = (
            data.setdefault("parameters", {}) if is_process else holder_of(data)["components"]
        )
        names, own = dict[str, str](), parts[choice.name]
        for option in choice.options:
            switch, part = (
                _fresh(f"switch{len(switches)}", data),
                _fresh(f"option{len(parts)}", data),
            )
            switches[switch], parts[part] = (
                int(not names),
                own if option.body is None else option.body,
            )
            names[switch] = part
        self._switches[choice.name] = dict(zip(names, np.eye(len(names)), strict=True))
        if not is_process:
            parts[choice.name] = " | ".join(f"{switch} & {part}" for switch, part in names.items())
        elif len(names) == 1:
            parts[choice.name] = part
        else:
            options, weights = ", ".join(names.values()), ", ".join(names)
            parts[choice.name] = f"choice({options}, weights=[{weights}])"

    def inputs_of(self, choice: Choice) -> set[str]:
        """The inputs of the template that a choice moves, with those that follow from them."""
        own = {self._renamed.get(x, x) for x in choice.inputs} | {
            *self._switches.get(choice.name, ())
        }
        own |= {f"{choice.name}.failure_probability"} if choice.name in self._types else set()
        derived = derived_of(self.model.inputs).values()
        return own | {each.name for each in derived if not own.isdisjoint(each.sources)}

    def components_behind(self) -> Mapping[str, Collection[str]]:
        """For each component with copies, the components that stand for its types."""
        return self._types

    def points(self, designs: Array) -> dict[str, Array]:
        """The template's inputs at each design, which has a column for each of `choices`."""
        points: dict[str, Array] = {}
        for choice, places in zip(self.choices, designs.T, strict=True):
            if isinstance(choice, Range):
                points[choice.name] = choice.values(places)
            elif isinstance(choice, Alternatives):
                for name in choice.inputs:
                    row = [each.sets.get(name, self._nominal[name]) for each in choice.options]
                    points[name] = np.array(row, float)[places.astype(int)]
        points = {self._renamed.get(name, name): row for name, row in points.items()}
        for choice, places in zip(self.choices, designs.T, strict=True):
            switches = self._switches.get(choice.name, {}).items()
            points |= {name: closed[places.astype(int)] * 1.0 for name, closed in switches}
        return points | self._copies(designs, points) if self._types else points

    def values(self, points: Mapping[str, Array]) -> Data:
        """Every input of the template at these points, derived ones too."""
        inputs = self.model.inputs
        nominal = {name: each.nominal for name, each in {**inputs, **derived_of(inputs)}.items()}
        return nominal | dict(inputs.with_derived(points) if isinstance(inputs, Inputs) else points)

    def _copies(self, designs: Array, points: Mapping[str, Array]) -> dict[str, Array]:
        system = own_system(self.model)
        failing = probabilities_at(system, self.values(points), len(designs) if points else 1)[1]
        row_of = {name: row for row, name in enumerate(system.components)}
        found = {}
        for choice, places in zip(self.choices, designs.T, strict=True):
            if isinstance(choice, Copies):
                each = failing[[row_of[name] for name in self._types[choice.name]]]
                counts = choice.counts[places.astype(int)].T
                found[f"{choice.name}.failure_probability"] = (each**counts).prod(axis=0)
        return found


def counts_in_alternatives(model: Model[Any], choices: Sequence[Choice]) -> set[str]:
    """The parameters with a range that are counts once every alternative is written in."""
    ranges = {each.name for each in choices if isinstance(each, Range)} & model.parameters.keys()
    parts = [each for each in choices if isinstance(each, Alternatives) and each.is_structural]
    if ranges and parts:
        with suppress(ModelError):  # a faulty option is named later
            inputs = Template(model, parts).model.inputs
            return {name for name in ranges if inputs[name].domain is Domain.COUNT}
    return set()
