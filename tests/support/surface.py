"""What relkit promises, as text. `python tests/support/surface.py` prints it."""

import dataclasses
import inspect
import pkgutil
import re
from enum import Enum
from importlib import import_module

import typer

import relkit
from relkit.cli import app
from relkit.core.results import Result
from relkit.core.themes import THEMES
from relkit.report.notebooks import declared, read_notebook

_EXPORTING = re.compile(r"relkit(\.\w+|\.view\.\w+)?")


def surface():
    """Each public name, with its arguments if it takes any."""
    found = {name: _arguments(thing) for name, thing in public_objects().items()}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        found |= {f"command {name} {flag}": [] for flag in flags}
    for theme in THEMES:
        found |= {f"notebook {theme} {name}": [] for name in declared(read_notebook(theme))}
    return found


def modules():
    names = [each.name for each in pkgutil.walk_packages(relkit.__path__, "relkit.")]
    return [relkit, *(import_module(name) for name in names if name != "relkit.__main__")]


def public_objects():
    """What each public name stands for. A result is named by its class, wherever that lives."""
    found = {}
    for module in modules():
        if _EXPORTING.fullmatch(module.__name__):
            for name in getattr(module, "__all__", ()):
                found |= _exported(f"{module.__name__}.{name}", getattr(module, name))
    for kind in result_classes(Result):
        found |= _members(f"result {kind.__name__}", kind, Result)
    return found


def result_classes(base):
    for kind in base.__subclasses__():
        if kind.__module__.startswith("relkit.") and not kind.__name__.startswith("_"):
            yield kind
        yield from result_classes(kind)


def _exported(name, thing):
    if inspect.ismodule(thing):  # a lesson's sections, which users' copies of notebooks call
        return {f"{name}.{key}": getattr(thing, key) for key in thing.__all__}
    if not inspect.isclass(thing) or issubclass(thing, Result):
        return {name: thing}
    if issubclass(thing, Enum):
        return {name: thing, **{f"{name}.{key}": None for key in thing.__members__}}
    return {name: thing, **_members(name, thing)}


def _members(name, kind, shared=None):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("relkit.")]
    members = {key for each in ours if each is not shared for key in vars(each)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    public = (key for key in members if not key.startswith("_"))
    return {f"{name}.{key}": getattr(kind, key, None) for key in public}


def _arguments(thing):
    """Names in order; `*` starts those given by keyword, and `=` marks one with a default."""
    # Results are received and not built, and the signature of an enum is Python's own.
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Result | Enum)):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    marks = {"VAR_POSITIONAL": "...", "KEYWORD_ONLY": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(each.kind.name, "") + each.name + ("" if each.default is each.empty else "=")
        for each in parameters
        if each.name != "self" and not each.name.startswith("_")
    ]


if __name__ == "__main__":
    for name, arguments in sorted(surface().items()):
        print(f"{name}({', '.join(arguments)})" if arguments else name)
