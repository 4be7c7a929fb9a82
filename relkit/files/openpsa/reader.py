"""From the files of one model to the system whose failure is the top event."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from relkit.core.data import FrozenMap
from relkit.core.errors import KeyPath, ModelError, at, listed, located, unknown, warn
from relkit.core.expressions import quoted
from relkit.core.units import read_quantity, symbol_of
from relkit.files.lookalikes import warn_of_lookalikes
from relkit.files.openpsa.definitions import OTHER_FILE, Defined, Definitions
from relkit.files.openpsa.elements import Element, parse_elements
from relkit.files.openpsa.events import Events
from relkit.files.openpsa.gates import Gates
from relkit.files.openpsa.terms import HOURS, MISSION, YEAR
from relkit.model.base import with_source
from relkit.model.inputs import Input
from relkit.system.model import System

_STATES = {"true": 1, "false": 0, "1": 1, "0": 0, "1.0": 1, "0.0": 0}
_SECTIONS = {
    **{"gate": "blocks", "house-event": "blocks", "basic-event": "components"},
    **{"parameter": "parameters", "group": "common_causes"},
}


@dataclass(frozen=True, repr=False)
class _Places:
    """The file and line of each definition, by its section and its name."""

    first_file: str
    places: Mapping[KeyPath, str]

    def locate(self, path: KeyPath) -> str:
        return self.places.get(path[:2], self.first_file)


class _FaultTree(System):
    """A system that knows more of the parameters of its files than their values."""

    _refusals: Mapping[str, tuple[str, str]] = FrozenMap({})  # why one is no input, and its place
    _houses: Collection[str] = ()
    _own_units: Mapping[str, str] = FrozenMap({})  # of those that are not in the model's unit

    def _input(self, name: str) -> Input:
        if name not in self.inputs and name in self._refusals:
            problem, place = self._refusals[name]
            raise ModelError(f"{name!r} cannot be set, since {problem}", place=place)
        return super()._input(name)

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        changes = {**(values or {}), **named}
        for name, raw in changes.items():
            with at(name):
                if name in self._houses:
                    if str(raw).lower() not in _STATES:
                        raise ModelError("this is a house event; write true or false, or 1 or 0")
                    changes[name] = _STATES[str(raw).lower()]
                elif (unit := self._own_units.get(name)) and read_quantity(raw):
                    raise ModelError(f"the file gives this in {unit}; write a plain number in that")
        return super().with_parameters(changes)

    def sweep(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        # What can be set can be swept, so a parameter that follows from others is first set free.
        names = [name for name in (*(values or ()), *named) if name not in ("executor", "grid")]
        freed = {name: self._input(name).value for name in names if name not in self.inputs}
        return System.sweep(self.with_parameters(freed), values, **named)

    def _input_dimensions(self) -> Mapping[str, str]:
        plain = dict.fromkeys(self.inputs.keys() & self._own_units, "plain")
        return {**super()._input_dimensions(), **plain}


def read_open_psa(texts: Mapping[str, str], top: str | None = None) -> System:
    """The system of these texts, each under its file's name. `top` may be any of their gates."""
    roots = [parse_elements(text, name) for name, text in texts.items()]
    definitions = Definitions(roots)
    gates, chosen = _gates(definitions, roots[0], top)
    wanted = [x for x in definitions.of_kind("basic-event") if top is None or x.name in gates.used]
    events = Events(definitions, wanted, None)
    refusals = _refusals(definitions, events, gates.used)
    if refusals.keys() & events.parameters.keys():
        live = events.parameters.keys() - refusals.keys()
        events = Events(definitions, wanted, live)
    _warn(definitions, gates, events, is_whole=top is None)

    every = [*definitions.defined.values(), *definitions.groups.values(), *gates.pending]
    places: dict[KeyPath, str] = {(_SECTIONS[x.kind], x.name): x.element.place for x in every}
    for name in events.parameters.keys() - events.terms.parameters.keys():  # as in pumps.rate
        owner = name.rpartition(".")[0]
        place = places.get(("common_causes", owner)) or places.get(("components", owner))
        places["parameters", name] = place or roots[0].file
    source = _Places(roots[0].file, places)
    title = definitions.title
    if top is not None:  # the name of one fault tree would mislead if the gate is in another
        title = ": ".join(dict.fromkeys([*chosen.scope[:1], chosen.element.attribute("name")]))
    fields: dict[str, Any] = {
        "components": events.components,
        "blocks": gates.blocks,
        "parameters": events.parameters | gates.houses,
        "mission_time": events.time,
        "title": title,
        "units": {"time": symbol_of(events.unit)} if events.unit else {},
        "common_causes": events.common_causes,
        "notes": list(events.terms.notes),
    }
    warn_of_lookalikes({"kind": "system", **fields}, source)
    own_units = {
        name: term.unit + "-1" * (term.power < 0 and term.unit != "fit")
        for name, term in events.terms.met.items()
        if term.unit in HOURS and term.unit != (events.unit or "hours")
    }
    more = {"_refusals": refusals, "_houses": set(gates.houses), "_own_units": own_units}
    follows = any(isinstance(each, str) for each in events.parameters.values())
    build = _FaultTree if follows or any(more.values()) else System
    with located(source):
        model = build(top=quoted(chosen.name), **fields)
    if isinstance(model, _FaultTree):
        vars(model).update(more)
    return with_source(model, source)


def _gates(definitions: Definitions, root: Element, top: str | None) -> tuple[Gates, Defined]:
    """The blocks and the top gate. If that is named, all that it does not use is left out."""
    every = definitions.of_kind("gate")
    if not every:
        if definitions.passed_over:
            problem = "there is no fault tree, and relkit does not evaluate event trees."
            raise definitions.passed_over[0].fault(f"{problem} {OTHER_FILE}")
        raise root.fault(f"there is no gate; add a <define-gate>. {OTHER_FILE}")
    if top is not None:
        chosen = definitions.known.get((False, top))
        if chosen is None or chosen.kind != "gate":
            raise ModelError(unknown("gate", top, (x.name for x in every)).problem, path=("top",))
        return Gates(definitions, [chosen]), chosen
    gates = Gates(definitions, definitions.of_kind("gate", "house-event"))
    tops = [each for each in every if each.name not in gates.used]
    if len(tops) > 1:
        raise tops[1].element.fault(
            f"there are {len(tops)} top gates ({listed((x.name for x in tops), 40)}); choose one "
            f"with the setting top, as in --top {tops[0].name}"
        )
    for name in gates.houses.keys() - gates.used:  # setting it would change nothing
        if name in gates.blocks:
            gates.blocks[name] = gates.constant(not gates.houses.pop(name))
    return gates, (tops or every)[0]


def _refusals(
    definitions: Definitions, events: Events, used: set[str]
) -> dict[str, tuple[str, str]]:
    """Why each parameter cannot be set, unless it reaches every event that uses it."""
    active = {events.time}.union(*(events.names[x] for x in used & events.names.keys()))
    fixed, idle = events.terms.fixed, "no event under the top gate uses it"
    refusals = {
        each.name: (fixed.get(each.name, idle), each.element.place)
        for each in definitions.of_kind("parameter")
        if each.name in fixed or each.name not in active
    }
    if events.time is None and events.has_times:
        reason = "the events have different times of their own; set those"
        refusals.setdefault(MISSION, (reason, definitions.of_kind("gate")[0].element.file))
    return refusals


def _warn(definitions: Definitions, gates: Gates, events: Events, is_whole: bool) -> None:
    for doubt, place in events.terms.doubts.items():
        warn(f"{place}: {doubt}")
    if events.is_timed:
        warn(
            f"{gates.pending[0].element.file} does not give its mission time, so a year of {YEAR} "
            f"hours is taken; set the input {MISSION} to change it"
        )
    if passed := definitions.passed_over:
        trees = [each for each in passed if each.tag == "define-event-tree"] or passed
        names = listed((repr(each.attributes.get("name", each.tag)) for each in trees), 5)
        warn(
            f"{trees[0].place}: relkit passes over event trees ({names}), and the house events "
            "that they set; the result is that of the fault tree alone"
        )
    used = {"house-event": gates.used, "parameter": {*events.terms.met, *events.terms.passed}}
    idle = [x for x in definitions.of_kind(*used) if x.name not in used[x.kind]]
    if idle and is_whole:
        names = listed(f"the {each.kind} {each.name!r}" for each in idle)
        warn(f"{idle[0].element.place}: nothing uses {names}")
