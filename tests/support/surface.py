"""What relkit promises, as text. `python tests/support/surface.py` prints it."""

import dataclasses
import inspect
import pkgutil
from enum import Enum
from importlib import import_module

import typer

import relkit
from relkit.cli import app
from relkit.core.results import Result
from relkit.core.themes import THEMES
from relkit.report.notebooks import read_notebook
from relkit.report.parameters import declared


def surface():
    """Each public name, with its arguments if it takes any."""
    modules = [relkit]
    names = [each.name for each in pkgutil.walk_packages(relkit.__path__, "relkit.")]
    modules += [import_module(name) for name in names if name != "relkit.__main__"]
    found = {}
    for module in modules:
        if hasattr(module, "__path__") or module.__name__ == "relkit.view.controls":
            for name in getattr(module, "__all__", ()):
                found |= _exported(f"{module.__name__}.{name}", getattr(module, name))
    for kind in _results(Result):
        found |= _members(f"result {kind.__module__.split('.')[1]}.{kind.__name__}", kind, Result)
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        found |= {f"command {name} {flag}": [] for flag in flags}
    for theme in THEMES:
        found |= {f"notebook {theme} {name}": [] for name in declared(read_notebook(theme))}
    return found


def _results(base):
    for kind in base.__subclasses__():
        if kind.__module__.startswith("relkit.") and not kind.__name__.startswith("_"):
            yield kind
        yield from _results(kind)


def _exported(name, thing):
    if inspect.ismodule(thing):  # a lesson's sections, which users' copies of notebooks call
        own = inspect.getmembers(thing, lambda each: inspect.getmodule(each) is thing)
        return {f"{name}.{key}": _arguments(each) for key, each in own if key[0] != "_"}
    if not inspect.isclass(thing):
        return {name: _arguments(thing)}
    if issubclass(thing, Enum):  # its signature is Python's own, and differs among versions
        return {name: [], **{f"{name}.{member}": [] for member in thing.__members__}}
    if issubclass(thing, Result):
        return {name: []}  # results are received, not built
    return {name: _arguments(thing), **_members(name, thing)}


def _members(name, kind, shared=None):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("relkit.")]
    members = {key for each in ours if each is not shared for key in vars(each)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    public = (key for key in members if not key.startswith("_"))
    return {f"{name}.{key}": _arguments(getattr(kind, key, None)) for key in public}


def _arguments(thing):
    """Names in order; `*` starts those given by keyword, and `=` marks one with a default."""
    if not callable(thing):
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
