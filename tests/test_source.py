"""The source keeps to itself what is private, and documents what is public."""

import ast
import doctest
import inspect
import pkgutil
import re
from enum import Enum
from pathlib import Path

import pytest
from support.surface import modules, public_objects, result_classes

import relkit
from relkit.core.results import Result

SOURCE = Path(relkit.__file__).parent
PACKAGES = sorted(each.name for each in pkgutil.iter_modules([SOURCE]) if each.name.isalpha())
OF_OTHER_LIBRARIES = ("_replace", "_asdict", "_fields", "_getframe", "_sheet_visibility")


def files_of(package):
    return sorted((SOURCE / package).rglob("*.py")) or [SOURCE / f"{package}.py"]


def is_private(name):
    # A name such as `_repr_html_` or `__dict__` belongs to a protocol.
    return name.startswith("_") and not name.endswith("_")


def defined_in(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
                yield name


def foreign_private_names(text):
    tree = ast.parse(text)
    own = {*defined_in(tree), *OF_OTHER_LIBRARIES}
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=holder, attr=name) if is_private(name) and name not in own:
                if ast.unparse(holder) not in ("self", "cls", "super()"):
                    yield node.lineno, name
            case ast.ImportFrom(module=str(module), names=names) if module.startswith("relkit"):
                yield from ((node.lineno, each.name) for each in names if is_private(each.name))


def test_the_search_for_private_names_finds_them():
    text = "from relkit.a import _b\nmodel._source\nself._own\nother._made\ndef _made(): ..."
    assert list(foreign_private_names(text)) == [(1, "_b"), (2, "_source")]


@pytest.mark.parametrize("package", PACKAGES)
def test_no_module_reads_what_is_private_to_another(package):
    found = [
        f"{path.relative_to(SOURCE)}:{line} {name}"
        for path in files_of(package)
        for line, name in foreign_private_names(path.read_text("utf-8"))
    ]
    assert not found, "\n".join(found)


def gaps_in_docstring(thing):
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(f"{thing.__name__}("):  # a dataclass writes its signature
        return ["a docstring"]
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return []
    try:
        signature = inspect.signature(thing)
    except ValueError:
        return []
    headings = " ".join(re.findall(r"^[*\w][*\w, ]*(?= :|$)", text, re.MULTILINE))
    named = set(re.findall(r"\w+", headings))
    wanted = [name for name in signature.parameters if name not in ("self", "cls")]
    gaps = [name for name in wanted if name not in named and not name.startswith("_")]
    returns = signature.return_annotation not in (None, "None", signature.empty)
    if inspect.isroutine(thing) and returns and not {"Returns", "Yields"} & named:
        gaps.append("Returns")
    return gaps


def documented_things():
    things = [*public_objects().values(), *result_classes(Result)]
    for thing in things:
        thing = getattr(thing, "__func__", thing)
        is_ours = (getattr(thing, "__module__", None) or "").startswith("relkit.")
        if is_ours and (inspect.isclass(thing) or inspect.isroutine(thing)):
            yield thing


@pytest.mark.parametrize("package", PACKAGES)
def test_a_public_docstring_has_every_parameter_and_what_is_returned(package):
    found = {
        f"{thing.__module__}.{thing.__qualname__} lacks {', '.join(gaps)}"
        for thing in documented_things()
        if thing.__module__.split(".")[1] == package and (gaps := gaps_in_docstring(thing))
    }
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize(
    "module",
    [each for each in modules() if ">>> " in Path(each.__file__).read_text("utf-8")],
    ids=lambda module: module.__name__,
)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert outcome.attempted
    assert not outcome.failed
