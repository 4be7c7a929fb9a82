"""The commands that ask about a model: eval, sweep, solve and compare."""

import re
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from relkit.cli.answer import Request
from relkit.cli.options import Reading, assigned
from relkit.core.errors import ModelError, at, shortened
from relkit.core.formatting import grouped
from relkit.core.progress import status_line

if TYPE_CHECKING:
    import pandas as pd

    from relkit.model import Model

_FILE_HELP = "A model or data file, or example:NAME. An Open-PSA model may be several .xml files."
File = Annotated[str, Argument(help=_FILE_HELP)]
_MOST_PRINTED = 200  # rows of a sweep


def _with_more_files(file: str, words: list[str]) -> tuple[list[str], list[str]]:
    """The files of a model, and the words after them. Only a fault tree has several."""
    more = list(takewhile(lambda word: re.fullmatch(r"(?is)[^=]*\.xml", word), words))
    return [file, *more], words[len(more) :]


def _freed(model: "Model[Any]", file: str, names: list[str]) -> "Model[Any]":
    """A parameter of a fault tree can be varied even if it follows from others."""
    from relkit.model.inputs import derived_of

    derived = derived_of(model.inputs) if file.lower().endswith(".xml") else {}
    freed = derived.keys() & model.parameters.keys() & {*names}
    return model.with_parameters({name: derived[name].value for name in freed})


def evaluate(
    file: Annotated[list[str], Argument(metavar="FILE...", help=_FILE_HELP)],
    request: Request,
    table: Reading,
    save: Annotated[
        Path | None,
        Option(metavar="MODEL.yaml", help="Also write the model; of a design, the chosen one."),
    ] = None,
    trade_off: Annotated[
        str | None,
        Option(
            metavar="KEY", help="For a design: the best one for each bound of this requirement."
        ),
    ] = None,
) -> None:
    """Print the result of any model or data file, or the best design."""
    with status_line():
        from relkit.files import dumps

        model = request.changed(*request.load([file], table, save))
        is_design = model.kind == "design"
        if trade_off is not None and not is_design:
            raise ModelError(f"--trade-off needs a design; for a {model.kind}, use relkit sweep")
        found: Any = model.evaluate()
        saved = []
        if save:
            form = "json" if save.suffix.lower() == ".json" else "yaml"
            saved.append((save, dumps(found.model if is_design else model, form).encode()))
        if trade_off is not None:
            with at("--trade-off"):
                found = found.trade_off(trade_off)
        text = request.answer(found, [model], more=saved)
    print(text)


def sweep(
    file: File,
    values: Annotated[
        list[str], Argument(metavar="NAME=VALUES...", help="An input, and a list or a range.")
    ],
    request: Request,
    table: Reading,
    grid: Annotated[
        bool, Option("--grid", help="Cross the lists, in place of pairing them.")
    ] = False,
) -> None:
    """Print the result at many values of the inputs.

    Write a list in quotes, as "p=0.1;0.2" or "p=[0.1, 0.2]". The range p=1..10:19 has 19 even
    points, and p=1e-6..1e-3:4:log has 4 that grow by one factor.
    """
    files, values = _with_more_files(file, values)
    if not values:
        raise ModelError("nothing is swept; after the files, write an input like p=0.1..0.5:9")
    with status_line():
        from relkit.cli.values import read_sweep
        from relkit.model.base import function_of

        model = request.changed(*request.load([files], table))
        model = _freed(model, file, [word.partition("=")[0].strip() for word in values])
        lists = read_sweep(function_of(model), values)
        if both := lists.keys() & assigned(request.assignments):
            raise ModelError(f"{min(both)} is swept, and given with -p too; keep one")
        frame = model.sweep(lists, grid=grid)
        data = {
            "inputs": [*lists],
            "units": frame.attrs["units"],
            "points": frame.to_dict("records"),
        }
        text = request.answer(frame, [model], text=_sweep_text(frame, model), data=data)
    print(text)


def _sweep_text(frame: "pd.DataFrame", model: "Model[Any]") -> str:
    """The inputs, the main results, and the results that the requirements name."""
    from relkit.core.formatting import text_table
    from relkit.core.units import titled
    from relkit.model.base import requirements_of

    outputs, required = frame.attrs["outputs"], {each.key for each in requirements_of(model)}
    main = [key for key, each in outputs.items() if each["leading"] or key in required]
    main = [key for key in main if key in required or frame[key].any()] or [*outputs][:6]
    units = frame.attrs["inputs"] | {key: outputs[key]["unit"] for key in main}
    shown = frame[[*units]].head(_MOST_PRINTED).to_dict("records")
    text = text_table([{titled(key, units[key]): row[key] for key in units} for row in shown])
    if len(frame) > len(shown):
        text += f"\n… and {grouped(len(frame) - len(shown))} more rows, which -o and --json give."
    return text


def solve(
    file: File,
    name: Annotated[str, Argument(metavar="INPUT", help="The input that may change.")],
    request: Request,
    table: Reading,
    words: Annotated[
        list[str] | None,
        Argument(metavar="[REQUIREMENT]", help="Without it, the model's own, if it has just one."),
    ] = None,
    between: Annotated[
        tuple[str, str] | None, Option(metavar="LOW HIGH", help="The values to search.")
    ] = None,
) -> None:
    """Find the value of one input at which a requirement is just met.

    Put the requirement in quotes, as in "error_free >= 0.99". Without them, the shell takes > and <
    for itself, and may write over a file.
    """
    files, words = _with_more_files(file, [name, *(words or ())])
    if not words:
        raise ModelError("no input is named; after the files, name the one that may change")
    name, requirement = words[0], " ".join(words[1:]) if words[1:] else None
    if requirement is not None and not re.search("[<>≤≥⩽⩾]", requirement):
        raise ModelError(
            f"{shortened(requirement)!r} has no >= or <=; put the requirement in quotes, as in "
            '"error_free >= 0.99", since a shell takes > and < for itself'
        )
    with status_line():
        from relkit.cli.values import refuse_lone_units

        with at("between"):
            refuse_lone_units(between or ())
        model = _freed(request.changed(*request.load([files], table)), file, [name])
        text = request.answer(model.solve(name, requirement, between=between), [model])
    print(text)


def compare(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Model files, or example:NAME.")],
    request: Request,
    table: Reading,
) -> None:
    """Set the results of several models side by side.

    One FILE is compared with itself after the changes of -p. With several, -p changes them all.
    """
    if len(files) == 1 and not request.assignments:
        raise ModelError("give a second file, or a change to this one with -p NAME=VALUE")
    if len({*files}) < len(files):
        raise ModelError("a file is given twice; give it once, with its changes as -p NAME=VALUE")
    with status_line():
        import relkit

        models = request.load([[file] for file in files], table)
        if len(files) == 1:
            names, models = ["before", "after"], [*models, request.changed(*models)]
        else:
            names = [Path(file.removeprefix("example:")).name for file in files]
            names = names if len({*names}) == len(names) else files
            for index, file in enumerate(files):
                try:
                    models[index] = request.changed(models[index])
                except ModelError as fault:
                    raise ModelError(str(fault), place=file) from None
        text = request.answer(relkit.compare(*models, names=names), models)
    print(text)
