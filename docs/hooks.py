"""What mkdocs adds to the site: the README, the example files, and the lists of other names."""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

import relkit
from relkit.core.results import Result

ROOT = Path(__file__).parent.parent
PLACEHOLDER = "<!-- docs/hooks.py adds them here. -->"
LICENCE = "relkit/report/assets/FONT-LICENSE.txt"
# Calls return these too, though they are not results.
PARTS_OF_RESULTS = ("Moments", "Estimate", "Influence", "Formulas", "HFunction", "Bound")


def on_files(files, config):
    sources = {"index.md": ROOT / "README.md", LICENCE: ROOT / LICENCE}
    sources |= {path.relative_to(ROOT).as_posix(): path for path in ROOT.glob("data/**/*.*")}
    for address, path in sources.items():
        files.append(File.generated(config, address, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written for the repository, where the docs lie one folder down."""
    if PLACEHOLDER in markdown:
        added = other_results() if page.file.name == "results" else other_names()
        return markdown.replace(PLACEHOLDER, "\n".join(added))
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown).replace("](../data/", "](data/")
    return re.sub(r"\]\((data/)?templates\)", r"](\1README.md)", markdown)


def modules():
    names = [each.name for each in pkgutil.walk_packages(relkit.__path__, "relkit.")]
    return [relkit, *(import_module(name) for name in names if name != "relkit.__main__")]


def presented():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    return [pkgutil.resolve_name(name) for name in re.findall(r"^::: (\S+)", pages, re.MULTILINE)]


def result_classes():
    for module in modules():
        for name, kind in inspect.getmembers(module, inspect.isclass):
            is_own = kind.__module__ == module.__name__ and not name.startswith("_")
            if is_own and (issubclass(kind, Result) or name in PARTS_OF_RESULTS):
                yield kind


def other_results():
    shown = presented()
    for kind in result_classes():
        if kind not in shown:
            yield f"::: {kind.__module__}.{kind.__name__}"
            yield "    options: {show_root_full_path: false, merge_init_into_class: false}"


def other_names():
    shown = [*presented(), *result_classes()]
    for module in modules():
        things = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        others = {n: x for n, x in things.items() if x not in shown and not inspect.ismodule(x)}
        if others:
            yield f"\n## {module.__name__}\n"
        for name, thing in others.items():
            summary = (inspect.getdoc(thing) or "").partition("\n\n")[0].replace("\n", " ")
            yield f"- `{name}`: {summary}"
        shown += others.values()
