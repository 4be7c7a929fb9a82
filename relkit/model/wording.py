"""What a reader calls the inputs and the results of a model, and which inputs are choices."""

from dataclasses import replace
from typing import Any

from relkit.core.data import leaves
from relkit.core.errors import KeyPath
from relkit.core.outputs import Output
from relkit.core.results import units_of
from relkit.model.base import Model, output_of, requirements_of
from relkit.model.inputs import Input, derived_of

_OF_A_STEP = {
    "errors": ("chance of an error in {}", "chance of error “{1}” in {0}"),
    "detect": ("chance that {} finds an error", "chance that {} finds error “{}”"),
    "remove": ("chance that {} removes an error", "chance that {} removes error “{}”"),
    "false_alarm": ("chance of a false alarm in {}", "chance of a false alarm on “{1}” in {0}"),
}
_OF_A_COMPONENT = {
    "probability": "reliability",
    "failure_probability": "chance of failure",
    "rate": "failure rate",
    "standby_rate": "failure rate in standby",
    "time": "working time",
    "scale": "characteristic life",
    "shape": "Weibull shape",
    "shift": "time free of failures",
    "spares": "number of spares",
    "switch": "chance of switching to a spare",
    "initially_down": "chance of a failed start",
    "first_test": "time of the first test",
}
_OF_A_RESOURCE = {
    "mean": "mean {}",
    "sd": "standard deviation of the {}",
    "least": "least {}",
    "likely": "likeliest {}",
    "most": "greatest {}",
}
_OF_A_STRUCTURE = {"n": "number of rounds", "max_cycles": "limit of rounds", "share": "share"}
_OF_AN_ENTRY = {
    "losses": "loss from “{}”",
    "max_visits": "limit of visits to {}",
    "start": "chance of starting at {}",
    "costs": "cost of “{}”",
}
_VOTE = {
    "channels": "number of channels",
    "voters": "number of voters",
    "crews": "number of repair crews",
    "voter": "voter's reliability",
    "rate": "channel's failure rate",
}
_PLAIN = {
    **{x: x.replace("_", " ") for x in ("mission_time", "corruption_rate", "recovery_time")},
    "check_time": "time of a check",
    "detect": "chance that a check finds a fault",
    "false_alarm": "chance of a false alarm",
    "recovery_success": "chance that a recovery succeeds",
    "interval": "work between two checks",
    "threshold": "longest outage that is no failure",
    "planted": "number of planted errors",
    "planted_found": "number of planted errors found",
    "real_found": "number of real errors found",
    "end": "end of observation",
}
_RESULTS = {
    "effectiveness.delivered": "share of the output that is delivered",
    "effectiveness.served": "share of the requests that are served",
}
_GIVEN = {"deadline", "mission_time", "allocation", "losses", "threshold", "tasks", "structure"}
_NAMELESS = ("arcs", "process", "parts", "tasks", "structure")
OBSERVED_KINDS = ("failures", "seeding")


def input_words(model: Model[Any]) -> dict[str, str]:
    """What to call each input, such as "failure rate of cpu". A parameter keeps its own name."""
    return {
        name: name if each.path[0] == "parameters" else _words(each.path, name)
        for name, each in model.inputs.items()
    }


def input_phrases(model: Model[Any]) -> dict[str, str]:
    """The same for a sentence: with "the", and for a parameter with what it stands for."""
    phrases = {name: f"the {_words(x.path, name, '“{}”')}" for name, x in model.inputs.items()}
    for name, paths in uses_of_parameters(model, directly=True).items():
        meanings = list(
            dict.fromkeys(_words(x, "", "“{}”") for x in paths if x[0] not in _NAMELESS)
        )
        others = " and others" * (len(paths) > 1)
        phrases[name] = f"“{name}”" + (f" (the {meanings[0]}{others})" if meanings else "")
    return phrases


def uses_of_parameters(model: Model[Any], *, directly: bool) -> dict[str, list[KeyPath]]:
    """The fields that name each parameter; unless `directly`, also in arithmetic."""
    uses: dict[str, list[KeyPath]] = {
        name: [] for name, each in model.inputs.items() if each.path[0] == "parameters"
    }
    derived = {} if directly else derived_of(model.inputs)
    for path, text in leaves(model.to_dict()) if uses else ():
        if isinstance(text, str) and len(path) > (path[0] in ("title", "kind", "top", "start")):
            for name in derived[text].sources if text in derived else [text]:
                if name in uses and not {"parameters", "units", "type"} & {*path}:
                    uses[name].append(path)
    return uses


def choices_of(model: Model[Any]) -> list[Input]:
    """The inputs that one could change in the world: no bound, deadline, price or observation."""
    if model.kind in OBSERVED_KINDS:
        return []
    derived, uses = derived_of(model.inputs), uses_of_parameters(model, directly=False)
    bounds = {x for each in requirements_of(model) for x in getattr(each.bound, "names", ())}
    bounds |= {x for name in bounds & derived.keys() for x in derived[name].sources}

    def is_given(path: KeyPath) -> bool:
        inner = path[1:] if path[0] in ("system", "majority") else path
        return inner[0] in _GIVEN or (inner[0], *inner[2:]) == ("components", "time")

    return [
        each
        for name, each in model.inputs.items()
        if name not in bounds and not any(map(is_given, [each.path, *uses.get(name, ())]))
    ]


def timed_output(model: Model[Any], key: str) -> Output:
    """What to call a number of the result, with the time to which it refers."""
    output = output_of(model, key)
    section, _, figure = key.rpartition(".")
    words = _RESULTS.get(key) or output.words.removesuffix(" at the target's time")
    is_timed = model.kind in ("system", "complex") or key.endswith("on_time")
    time = _time_of(model, section) if is_timed else None
    if time is not None:
        units = units_of(model)
        amount = units.amount(time, "time", 6) + " units of time" * (not units.of("time"))
        if key.endswith("on_time"):
            words += f" (within {amount})"
        elif figure in ("reliability", "unreliability", "mean_unavailability"):
            words += f" over {amount}"
        elif section == "effectiveness" or ("availab" in figure and section != "majority"):
            words += f" at {amount}"
    return replace(output, words=words)


def _time_of(model: Model[Any], section: str) -> float | None:
    data, inputs = model.to_dict(), {**model.inputs, **derived_of(model.inputs)}
    own = {"achieved": ("allocation", "time"), "majority": ("majority", "mission_time")}
    for path in (
        own.get(section, ("",)),
        ("system", "mission_time"),
        ("mission_time",),
        ("deadline",),
    ):
        written = (data.get(path[0], {}) if path[1:] else data).get(path[-1])
        named = inputs.get(written) if isinstance(written, str) else None
        if found := named or next((x for x in inputs.values() if x.path == path), None):
            return found.nominal
    return None


def _words(path: KeyPath, name: str, quoted: str = "{}") -> str:
    """`name` is that of the input. Only it tells an arc, or a structure inside a process.

    The name of a step or an arc is often a verb, and so a sentence needs it `quoted`.
    """
    keys = [str(key + 1 if isinstance(key, int) else key) for key in path]
    match keys:
        case ["system", _, *_]:
            return _words(path[1:], name)
        case ["elements", step, field, *kind] if field in _OF_A_STEP:
            return _OF_A_STEP[field][bool(kind)].format(quoted.format(step), *kind)
        case ["elements", step, resource, *inner]:
            return f"{_resource(resource, inner, name)} of {quoted.format(step)}"
        case ["arcs", _, resource, *inner]:
            arc = name.rpartition(f".{resource}")[0].replace("->", " → ")
            return f"{_resource(resource, inner, name)} of {quoted.format(arc)}"
        case ["components", part, *inner]:
            field = inner[-1] if inner else "probability"
            return f"{_OF_A_COMPONENT.get(field, field.replace('_', ' '))} of {part}"
        case ["common_causes", group, "beta"]:
            return f"share of common failures of {group}"
        case ["process" | "parts", *_] if name.rpartition(".")[2] in _OF_A_STRUCTURE:
            structure, _, field = name.rpartition(".")
            return f"{_OF_A_STRUCTURE[field]} of {structure}"
        case [section, what] if section in _OF_AN_ENTRY:
            return _OF_AN_ENTRY[section].format(what)
    return _other_words(keys) or name or " ".join(keys)


def _other_words(keys: list[str]) -> str | None:
    """Of the sections of a complex, and of the plain fields of any kind."""
    match keys:
        case ["allocation", "reliability" | "unreliability" | "mean_life" | "time" as what]:
            return f"target {what.replace('_', ' ')}"
        case ["majority", what]:
            return f"{_VOTE.get(what, what.replace('_', ' '))} of the vote"
        case ["tasks", number, "delivers"]:
            return f"share of the output from task {number}"
        case ["tasks", number, "partial", part]:
            return f"share of task {number} that “{part}” does"
        case ["structure", "arcs", number, what]:
            return f"{what} of arc {number}"
        case ["allocation", "ranks", block]:
            return f"rank of {block}"
    return _PLAIN.get(".".join(keys))


def _resource(resource: str, inner: list[str], name: str) -> str:
    if not inner:
        return resource
    field = name.rpartition(".")[2] or inner[-1]
    usual = _OF_A_RESOURCE.get(field)
    return usual.format(resource) if usual else f"{resource} ({inner[0]}, {field})"
