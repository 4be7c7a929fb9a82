"""The sections of the measurement-complexes notebook. Each shows nothing if the model lacks it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import ipywidgets as widgets

from relkit.complexes import BlockDiagram, Complex, ComplexResult, Majority
from relkit.complexes.allocation import AllocationResult
from relkit.complexes.effectiveness import Effectiveness
from relkit.complexes.fields import dimension_of
from relkit.complexes.hazards import decimal_complement
from relkit.complexes.model import system_of
from relkit.complexes.redundancy.staged_voting import SCHEMES, VotingChain
from relkit.complexes.topology.paths import Path, Paths
from relkit.core.data import Data
from relkit.core.errors import LimitError, listed, shortened
from relkit.core.formatting import counted, format_number, format_percent
from relkit.core.requirements import verdict_sentences
from relkit.core.results import Result, rows_of, units_of
from relkit.core.units import NO_UNITS, Units
from relkit.model.base import requirements_of
from relkit.system import AvailabilityResult, Lifetime, System
from relkit.system.lifetime import moment
from relkit.system.model import all_inputs, in_service, unknown_components
from relkit.view import system as system_view
from relkit.view.blocks import Headline, Note, Say, Table
from relkit.view.complexes import charts
from relkit.view.complexes.diagrams import block_diagram
from relkit.view.controls import select, slider, switch
from relkit.view.first_page import first_page as any_first_page
from relkit.view.optional import appendix_of
from relkit.view.system.sections import causes, lacking, when

_LISTED_PATHS = 500
_LISTED_STEPS = 20
_MOST_COMPONENTS_TO_EXPAND = 200
_LONGEST_POLYNOMIAL = 16
_FUZZY_FIGURES = (
    ("system", "reliability"),
    ("system", "unreliability"),
    ("system", "unavailability"),
    ("system", "mean_unavailability"),
    ("effectiveness", "delivered"),
    ("majority", "reliability"),
    ("majority", "unavailability"),
    ("majority", "mean_time_to_failure"),
)
_COLUMNS = {
    "channels": "channels",
    "reliability": "reliability, no repair",
    "reliability_with_repair": "reliability, with repair",
    "unavailability": "unavailability",
    "mean_time_without_repair": "mean time to failure, no repair",
    "mean_time_to_failure": "mean time to failure",
}


def as_complex(model: Complex | System) -> Complex:
    """Let the notebook take a plain system as well as a complex.

    Parameters
    ----------
    model
        A complex or a system.

    Returns
    -------
    Complex
        The complex itself, or one whose only section is the system.
    """
    return Complex(system=model, title=model.title) if isinstance(model, System) else model


def _lacking(model: Complex) -> list[str]:
    """The components that the system or a task may need, and whose probability is not given."""
    if model.system is None:
        return []
    return unknown_components(model.system) if model.tasks else lacking(model.system)


def result_of(model: Complex) -> Result | None:
    """Give the result that a notebook records.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Result or None
        That of `evaluate`, or None if a probability is not known.
    """
    return None if _lacking(model) else model.evaluate()


def overview(model: Complex, verdict: bool = True) -> Iterator[Any]:
    """Show the main figures of every section.

    Parameters
    ----------
    model
        The complex.
    verdict
        Whether to open with the verdict. After a first page, which has given it, pass False.

    Yields
    ------
    block
        The verdict, the headline figures, the notes, and the ranges if some inputs are fuzzy.
    """
    if unknown := _lacking(model):
        if verdict:
            yield Note(f"No probability is given for {listed(unknown)}, so nothing is judged.")
        return
    result = model.at_peaks().evaluate_crisp()
    given = (
        key for key in _FUZZY_FIGURES if getattr(getattr(result, key[0]), key[1], None) is not None
    )
    wanted = [*map(".".join, given), *(each.key for each in requirements_of(model))]
    levels = 11 if result.requirements else 2  # a verdict's grades need the levels between
    ranges = model.evaluate_fuzzy(only=wanted, levels=levels) if model.is_fuzzy and wanted else None
    if verdict and (judged := verdict_sentences((ranges or result).requirements)):
        yield Say(*judged)
    if figures := _headlines(model.at_peaks(), result):
        yield Headline(figures)
    if found := result.system:
        yield Say(*found.summary()[len(verdict_sentences(found.requirements)) :])
    explained = [
        note for part in (result.ranks, result.effectiveness) if part for note in part.notes
    ]
    yield from (Note(note) for note in result.notes if note not in explained)
    if model.is_fuzzy:
        yield Note("Some inputs are fuzzy. A single figure takes each at its most possible value.")
        if ranges:
            yield Table(ranges)


def _headlines(model: Complex, result: ComplexResult) -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    time = when(model.system) if model.system else ""
    if result.ranks and not result.system:
        highest = next(iter(result.ranks.bottlenecks), "none stands out")
        figures["Highest structural rank"] = shortened(highest, 20)
    if isinstance(found := result.system, AvailabilityResult):
        figures |= _probability_headline(
            "availability", found.availability, found.unavailability, time
        )
        if found.mean_unavailability != found.unavailability and found.mean_unavailability >= 0:
            figures["Mean unavailability" + when(system_of(model), "mean")] = (
                found.mean_unavailability
            )
    elif result.system:
        figures |= _probability_headline(
            "reliability", result.system.reliability, result.system.unreliability, time
        )
    if result.achieved and "mean_life" in result.achieved:
        figures["Mean life"] = units_of(result).amount(result.achieved["mean_life"], "time")
    if result.effectiveness:
        figures[f"Output delivered{time}"] = format_percent(result.effectiveness.delivered)
    if (vote := result.majority) and model.majority and not result.system:
        if vote.reliability is not None:
            figures |= _probability_headline(
                "reliability",
                vote.reliability,
                vote.unreliability,
                f" of the vote{_when_voted(model.majority)}",
            )
        elif vote.availability is not None:
            figures |= _probability_headline(
                "availability", vote.availability, vote.unavailability, " of the vote"
            )
    return figures


def _when_voted(design: Majority) -> str:
    time = None if design.rate is None else design.mission_time
    return "" if time is None else f" at {moment(units_of(design), time)}"


def _probability_headline(
    name: str, works: float, fails: float | None, whose: str = ""
) -> dict[str, float]:
    if fails and fails < charts.NEARLY_NEVER:
        return {f"Un{name}{whose}": fails}
    return {name.capitalize() + whose: works}


def first_page(model: Complex) -> list[Any]:
    """Give the first page of a report, with causes that come from the components' importance.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    list
        The blocks of `relkit.view.first_page`, or a note if there is no reliability to judge.
    """
    if _lacking(model):
        return list(overview(model))
    if not (model.system or model.majority or requirements_of(model)):
        cure = "Add a system, with a probability or a failure rate for each component."
        return [Note("This complex has no components, so its reliability is not known.", cure)]
    return any_first_page(model, _causes)


def _causes(model: Complex) -> Iterator[Any]:
    """The system's, unless every requirement is on another section."""
    sections = {each.key.partition(".")[0] for each in requirements_of(model)}
    if model.system and (not sections or sections & {"system", "achieved"}):
        yield from causes(system_of(model.at_peaks()))


def importance(model: Complex) -> Iterator[Any]:
    """Show which components matter most to the system.

    Parameters
    ----------
    model
        The complex.

    Yields
    ------
    block
        A summary, a chart of the criticality, and a table of five measures.
    """
    if model.system:
        yield from system_view.importance(system_of(model.at_peaks()))


def _usual_ends(structure: BlockDiagram) -> tuple[str, str]:
    """An input and an output, if the diagram has them."""
    inputs = [block for block in structure.sources if block not in structure.sinks]
    start = (inputs or structure.blocks)[0]
    outputs = [block for block in structure.sinks if block not in structure.sources]
    reached = (end for end in outputs if end != start and structure.shortest_path(start, end))
    others = [block for block in structure.blocks if block != start]
    return start, next(reached, (others or [start])[-1])


def start_of(model: Complex) -> widgets.Widget | None:
    """Make the control that chooses where the paths start.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        A list of the blocks, or None if the complex has no diagram.
    """
    found = model.structure
    return found and select("Paths from", found.blocks, _usual_ends(found)[0])


def end_of(model: Complex) -> widgets.Widget | None:
    """Make the control that chooses where the paths end.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        A list of the blocks, or None if the complex has no diagram.
    """
    found = model.structure
    return found and select("Paths to", found.blocks, _usual_ends(found)[1])


def marking(model: Complex) -> widgets.Widget | None:
    """Make the control that chooses which paths are drawn in bold.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        A list of the choices, or None if the complex has no diagram.
    """
    return model.structure and select("In bold", ["shortest path", "longest path", "all paths"])


def paths(
    model: Complex,
    start: str | None = None,
    end: str | None = None,
    mark: str = "shortest path",
    ranked: bool = True,
) -> Iterator[Any]:
    """Show the block diagram, and the paths between two of its blocks.

    Parameters
    ----------
    model
        The complex.
    start, end
        The two blocks. Unless both are given, an input and an output are taken.
    mark
        What is drawn in bold: "shortest path", "longest path" or "all paths".
    ranked
        Whether the blocks are sized by their structural ranks.

    Yields
    ------
    block
        The diagram, its hanging blocks and a table of the paths.
    """
    structure = model.structure
    if structure is None:
        return
    if start is None or end is None:
        start, end = _usual_ends(structure)
    marked: list[Path] = []
    listing: list[Any] = ["Choose two different blocks to see the paths between them."]
    if start != end:
        try:
            marked = _marked(structure, start, end, mark)
            found = structure.paths(start, end, limit=_LISTED_PATHS)
            listing = [Say(*found.summary()), _path_table(found) if found.count else None]
        except LimitError:
            listing = [Note(_too_many(structure, start, end))]
    yield block_diagram(structure, paths=marked, marked=mark, ranked=ranked, near=start)
    yield _hanging(structure)
    yield listing


def _hanging(structure: BlockDiagram) -> str:
    parts = {"nothing leads to": structure.sources, "nothing leads from": structure.sinks}
    found = [f"{words} {listed(blocks)}" for words, blocks in parts.items() if blocks]
    return f"Hanging blocks: {'; '.join(found)}." if found else "No block is hanging."


def _too_many(structure: BlockDiagram, start: str, end: str) -> str:
    words = f"Too many paths lead from {start} to {end} to list them here"
    with suppress(LimitError):
        words += f": {format_number(min(structure.path_counts()[start][end], 1e308))} in all"
    shortest = structure.shortest_path(start, end)
    return f"{words}. The shortest has length {format_number(shortest.length if shortest else 0)}."


def _path_table(found: Paths) -> Table:
    """Shortest first. A product that would only repeat the names of the blocks is left out."""
    rows = sorted(rows_of(found), key=lambda row: row["length"])
    plain = all(arc.multiplicity == 1 and "→" in arc.symbol for path in found for arc in path.arcs)
    columns = ("path", "length") if plain else ("path", "product", "length")
    return Table([{key: _brief(row[key]) for key in columns} for row in rows], most=10)


def _brief(cell: Any) -> Any:
    return f"{cell[:70]} … {cell[-35:]}" if isinstance(cell, str) and len(cell) > 110 else cell


def _marked(structure: BlockDiagram, start: str, end: str, mark: str) -> list[Path]:
    if mark == "all paths":
        return list(structure.paths(start, end))
    find = structure.shortest_path if mark == "shortest path" else structure.longest_path
    path = find(start, end)
    return [path] if path else []


def ranks(model: Complex) -> Iterator[Any]:
    """Show the ranks of the blocks and the counts of paths.

    Parameters
    ----------
    model
        The complex.

    Yields
    ------
    block
        A summary and two charts. Without a diagram, the system's importance measures stand in.
    """
    if model.structure is None:
        if model.system and not lacking(model.system):
            yield "There is no diagram to rank, so importance is shown."
            yield from importance(model)
        return
    found = model.structure.ranks()
    yield Say(*found.summary())
    yield charts.rank_chart(found)
    with suppress(LimitError):  # the overview has said why
        yield charts.count_chart(model.structure.path_counts())


def faults(model: Complex) -> widgets.Widget | None:
    """Make the switch between breaks and short circuits.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        The switch, or None if the complex has no system.
    """
    return model.system and switch("Short circuits in place of breaks")


def reliability_function(model: Complex, dual: bool = False) -> Iterator[Any]:
    """Show the system's reliability step by step.

    Parameters
    ----------
    model
        The complex.
    dual
        Whether the faults are short circuits in place of breaks.

    Yields
    ------
    block
        The steps of the factoring, and the polynomial for equal components if it is short. There
        is nothing if the system has repairs, tests or common causes, which that function ignores.
    """
    if model.system is None or model.system.common_causes or in_service(model.system):
        return
    steps = model.at_peaks().factoring(dual=dual)
    rows = [row | {"step": _brief(row["step"])} for row in rows_of(steps)]
    cut = (
        f"The last {_LISTED_STEPS} of its {len(rows)} steps"
        if len(rows) > _LISTED_STEPS
        else "The steps"
    )
    if dual:
        yield "Each p is now read as the chance that a component is not short-circuited."
    yield Table(rows[-_LISTED_STEPS:], cut + when(model.system), digits=6)
    if len(model.system.components) <= _MOST_COMPONENTS_TO_EXPAND:
        equal = model.polynomial(equal=True, dual=dual)
        if len(equal.terms) <= _LONGEST_POLYNOMIAL:
            yield f"If every component has the same reliability p, then R = {equal}."


def ageing(model: Complex) -> Iterator[Any]:
    """Show how the system fails in time, with the allocated rates if the components have none.

    Parameters
    ----------
    model
        The complex.

    Yields
    ------
    block
        The mean life, and a chart of the failure density and the hazard. With repairs, tests or
        common causes, the availability or the reliability in time stands in their place.
    """
    model = model.at_peaks()
    system = model.system
    if system is None:
        return
    if in_service(system) or system.common_causes:
        yield from system_view.over_time(system)
        return
    own = any(component.ages for component in system.components.values()) and not lacking(system)
    if not own and model.allocation is None:
        return
    system = system if own else model.allocated_system()
    life = system.mean_life()
    whose = "its components' own" if own else "the allocated"
    if life == math.inf:
        yield "The mean life is infinite: components that do not age can keep the system working."
    else:
        lasts = units_of(model).amount(life, "time")
        yield f"With {whose} failure rates, the system's mean life is {lasts}."
    yield charts.ageing_chart(cast(Lifetime, system.over_time()), life)


def target_of(model: Complex) -> widgets.Widget | None:
    """Make a slider that spans a few powers of ten round the target of the allocation.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        A slider for the mean life or the unreliability, or None if there is no target to vary.
    """
    goal = model.allocation
    if goal is None:
        return None
    if goal.mean_life is not None:
        life = goal.mean_life
        return slider(
            units_of(model).title("Target mean life", "time"),
            life,
            life / 100,
            life * 100,
            log=True,
        )
    probability = goal.unreliability or decimal_complement(goal.reliability or 0)
    if probability == 1:  # a reliability so small that its complement rounds to 1
        return None
    most = max(probability, min(probability * 1e4, 0.5))
    return slider("Allowed chance of failure", probability, probability / 1e4, most, log=True)


def allocation(model: Complex, target: float | None = None, textbook: bool = True) -> Iterator[Any]:
    """Show the failure rate that each component may have.

    Parameters
    ----------
    model
        The complex.
    target
        Another target: a mean life if the complex's own is one, and otherwise an unreliability.
    textbook
        Whether the textbook's method and the exact one are compared.

    Yields
    ------
    block
        A summary, a chart of the allowed and present rates, and a table.
    """
    model = model.at_peaks()
    if model.allocation is None:
        return
    by_life = model.allocation.mean_life is not None
    changes = {} if target is None else {"mean_life" if by_life else "unreliability": target}
    found, beside = model.allocate(**changes), {}
    sentences = found.summary()[:2]
    if textbook and not by_life:
        other = model.allocate(**changes, method="textbook" if found.method == "exact" else "exact")
        beside[f"allowed, {other.method} method"] = other.rates
        sentences.append(_other_method(found, other))
    present = _present_rates(system_of(model))
    if worse := [name for name, rate in found.rates.items() if present.get(name, 0) > rate]:
        sentences.append(f"At present these fail more often than they may: {listed(worse)}.")
    sentences.append("This is one way to share out the target: by rank, and not by cost.")
    yield Say(*sentences)
    yield charts.allocation_chart(found, beside={**beside, "at present": present})
    time = f", with each reliability at {moment(units_of(found), found.time)}" if found.time else ""
    yield Table(found, f"The allowed figures{time}", most=charts.MOST_ROWS)
    yield Say(*found.notes) if found.notes else None


def _other_method(found: AllocationResult, other: AllocationResult) -> str:
    ratio = max(other.rates.values()) / max(found.rates.values())
    warning = "" if other.meets_target else " They are too high for the target."
    return (
        f"The {other.method} method allows {format_number(ratio, 3)} times the failure rates "
        f"of the {found.method} method.{warning}"
    )


def _present_rates(system: System) -> dict[str, float]:
    written = {name: each.values.get("rate") for name, each in system.components.items()}
    inputs = all_inputs(system)
    return {
        name: inputs[rate].nominal if isinstance(rate, str) else rate
        for name, rate in written.items()
        if rate
    }


def effectiveness(model: Complex, textbook: bool = True) -> Iterator[Any]:
    """Show what the tasks deliver and lose after partial failures.

    Parameters
    ----------
    model
        The complex.
    textbook
        Whether the table is shown, which has the textbook's formulas.

    Yields
    ------
    block
        A summary, a chart of the tasks and the table of `readings`.
    """
    if not model.tasks or _lacking(model):
        return
    found = model.at_peaks().effectiveness()
    time = when(system_of(model))
    yield Say(time and f"These figures hold{time}.", *found.summary())
    yield charts.effectiveness_chart(found)
    if textbook:
        yield readings(found)


def readings(found: Effectiveness) -> Table:
    """Tabulate the five measures of effectiveness.

    Parameters
    ----------
    found
        The result of `Complex.effectiveness`.

    Returns
    -------
    Table
        Each measure in words, with its value.
    """
    values = {
        "expected share of the output delivered": found.delivered,
        "chance that a request is served": found.served,
        "expected number of tasks done, all running at once": found.simultaneous,
        "the textbook's formula": found.textbook,
        "the textbook's formula as printed, with tasks independent": found.textbook_as_printed,
    }
    return Table([{"reading": words, "value": value} for words, value in values.items()], digits=6)


def choices(rows: Sequence[Data], digits: int = 4, units: Mapping[str, str] = NO_UNITS) -> Table:
    """Tabulate the main figures for several numbers of channels.

    Parameters
    ----------
    rows
        The `rows` of `Majority.compare`.
    digits
        The number of significant digits.
    units
        The `units` of the design.

    Returns
    -------
    Table
        It shows unreliabilities where the reliabilities would read as 1.
    """
    columns = _COLUMNS.copy()
    if "availability" in rows[0]:
        columns["mean_time_to_failure"] = "mean time to failure, with repair"
    probabilities = (
        row.get(key) for row in rows for key in ("unreliability", "unreliability_with_repair")
    )
    if any(probability and probability < charts.NEARLY_NEVER for probability in probabilities):
        columns = {
            re.sub("^rel", "unrel", k): re.sub("^rel", "unrel", v) for k, v in columns.items()
        }
    columns = {key: Units(units).title(words, dimension_of(key)) for key, words in columns.items()}
    cells = [{words: row[key] for key, words in columns.items() if key in row} for row in rows]
    return Table(cells, digits=digits)


def break_even(voter: float) -> Iterator[Any]:
    """Show the reliability of a vote against that of its channels.

    Parameters
    ----------
    voter
        The probability that the voter works.

    Yields
    ------
    block
        A sentence on when three channels beat one, and a chart for 1, 3, 5 and 7 channels.
    """
    yield _break_even_sentence(Majority(channel=0.9, voter=voter))
    yield charts.break_even_chart(voter)


def _break_even_sentence(design: Majority) -> str:
    ends, vote = design.break_even(), f"A vote of {design.channels}"
    if ends is None:
        return f"{vote} with this voter never beats a lone channel."
    low, high = (format_number(end) for end in ends)
    span = f"above {low}" if ends[1] == 1 else f"between {low} and {high}"
    return f"{vote} beats a lone channel whose reliability is {span}."


def _best_sentence(best: VotingChain) -> str:
    if best.at_limit:
        return f"In the {best.scheme} scheme, the more stages the better."
    count = counted(best.stages, "stage")
    probability = format_number(best.unreliability)
    return (
        f"The {best.scheme} scheme is best with {count}, "
        f"and then fails with probability {probability}."
    )


def stages(design: Majority) -> Iterator[Any]:
    """Show the probability of failure against the number of stages, in both schemes.

    Parameters
    ----------
    design
        The vote whose channels are cut into stages.

    Yields
    ------
    block
        Sentences on the best numbers of stages, and a chart.
    """
    best = [design.best_chain(scheme=scheme) for scheme in SCHEMES]
    time = _when_voted(design)
    if all(each.at_limit for each in best):
        yield "With so good a voter, the more stages a channel is cut into, the better."
    else:
        yield Say(
            "Each channel can be cut into equal stages, with a vote after each.",
            time and f"These figures hold{time}.",
            *map(_best_sentence, best),
        )
    yield charts.stages_chart(design, best)


def repair_of(model: Complex) -> widgets.Widget | None:
    """Make a slider round the repair rate of the vote.

    Parameters
    ----------
    model
        The complex.

    Returns
    -------
    Widget or None
        The slider, or None if the complex has no vote with repair.
    """
    rate = model.majority and model.majority.repair_rate
    words = units_of(model).title("Repair rate", "rate")
    return slider(words, rate, rate / 100, rate * 100, log=True) if rate else None


def voting(model: Complex, repair_rate: float | None = None) -> Iterator[Any]:
    """Compare one, three, five and seven channels, with and without repair.

    Parameters
    ----------
    model
        The complex.
    repair_rate
        Another repair rate than the complex's own.

    Yields
    ------
    block
        A summary, a table and a chart.
    """
    design = model.at_peaks().majority
    if design is None:
        return
    if repair_rate is not None:
        design = replace(design, repair_rate=repair_rate)
    rows = design.compare(sorted({*charts.CHOICES, design.channels})).rows
    yield Say(*design.evaluate().summary(), _break_even_sentence(design) * (design.channels > 1))
    table, time = choices(rows, units=design.units), _when_voted(design)
    table.caption = time and f"Each reliability is that{time}"
    yield table
    if charts.FAILURES.keys() & rows[0].keys():
        yield charts.choice_chart(rows, time)


def voting_in_time(model: Complex) -> Iterator[Any]:
    """Show how the vote fails in time.

    Parameters
    ----------
    model
        The complex.

    Yields
    ------
    block
        A chart, if the channels have a failure rate.
    """
    design = model.at_peaks().majority
    if design and design.rate:
        yield charts.time_chart(design.over_time())


def voting_in_stages(model: Complex) -> Iterator[Any]:
    """Show what a vote after every stage would gain.

    Parameters
    ----------
    model
        The complex.

    Yields
    ------
    block
        Those of `stages`, if the complex has a vote among channels that can fail.
    """
    design = model.at_peaks().majority
    if design and design.channels > 1 and design.voter and design.evaluate().single_unreliability:
        yield from stages(design)


def _shortcuts(model: Complex) -> Iterator[Any]:
    if model.allocation and model.allocation.mean_life is None:
        yield _other_method(model.allocate(method="exact"), model.allocate(method="textbook"))
    if model.tasks and not _lacking(model):
        table = readings(model.effectiveness())
        table.caption = f"Five measures of effectiveness{when(system_of(model))}"
        yield table


def appendix(model: Complex, dual: bool = False) -> list[Any]:
    """Show the ranks, the derivation and the textbook's methods, under the heading "Appendix".

    Parameters
    ----------
    model
        The complex.
    dual
        Whether the reliability function is that of short circuits in place of breaks.

    Returns
    -------
    list
        The blocks of those sections that the complex has.
    """
    return appendix_of(
        ("Structural ranks", ranks(model) if model.structure else ()),
        ("The reliability function", reliability_function(model, dual)),
        ("The textbook's shortcuts", _shortcuts(model.at_peaks())),
        ("The vote in time", voting_in_time(model)),
        ("Voting in stages", voting_in_stages(model)),
    )
