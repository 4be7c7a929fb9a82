"""The sections of the fuzzy notebook."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from relkit.core.errors import at
from relkit.core.formatting import format_number
from relkit.course.fuzzy import Formula, three_ways
from relkit.fuzzy import FuzzyNumber, terms
from relkit.fuzzy.numbers import differ, span, telling_digits
from relkit.fuzzy.results import Vagueness, headlines
from relkit.model import Model
from relkit.view.blocks import Headline, Note, Say, Table
from relkit.view.drawing import plot
from relkit.view.fuzzy.charts import cut_chart, memberships, requirement_chart, term_chart
from relkit.view.fuzzy.controls import chosen, predict

Blocks = Iterator[Any]


@lru_cache(maxsize=8)
def _vagueness(model: Model[Any], quantity: str) -> Vagueness:
    return predict(model).predictions[quantity].vagueness()


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def number_editor(low: float, high: float, term: str, level: float) -> Blocks:
    """A fuzzy number from a range and a word."""
    number = FuzzyNumber.from_term(low, high, term)
    yield cut_chart(number, level)
    yield Say(
        f"The peak is {format_number(number.peak)}, the centroid {format_number(number.centroid)},",
        f"and the cut at α = {level:g} is {span(number.cut(level))}.",
        f"In Ukrainian the term is “{number.term(language='uk')}”.",
        f"In a model file write {{range: [{low:.10g}, {high:.10g}], term: {term}}}.",
    )


def shortcuts(formula: Formula, inputs: Mapping[str, FuzzyNumber], quantity: str) -> Blocks:
    """The true cuts of a formula beside those of interval arithmetic and of corners alone."""
    ways = three_ways(formula, inputs)
    yield memberships(ways, f"The {quantity}, by {len(ways)} methods", quantity)
    widths = [each.high[0] - each.low[0] for each in ways.values()]
    yield Table(
        {
            "method": name,
            "cut at α = 0": span(each.support),
            "times the true width": round(width / widths[0], 1),
        }
        for (name, each), width in zip(ways.items(), widths, strict=True)
    )


def overview(model: Model[Any]) -> Blocks:
    """The verdict in words, and the membership functions of the main results."""
    result = predict(model)
    leading = headlines(result).values()
    yield Headline({_capital(each.quantity): span(each.support) for each in leading})
    notes = result.notes
    yield Say(*(sentence for sentence in result.summary() if sentence not in notes))
    if result.predictions:
        yield plot(result)
    if notes:
        yield Note(*notes)


def cuts(model: Model[Any]) -> Blocks:
    """The cuts at 0, 0.5 and 1 of every result. An outcome that repeats a row is left out."""
    every = predict(model).predictions
    main = [each for name, each in every.items() if not name.startswith("outcomes.")]
    seen = {span(each.cut(0.5)) for each in main} if model.kind == "process" else set()
    outcomes = [each for name, each in every.items() if name.startswith("outcomes.")]
    rows = [
        {
            "result": each.quantity,
            **{
                f"α = {level:g}": span(each.cut(level), telling_digits(*each.support))
                for level in (0, 0.5, 1)
            },
            "term": each.term() if differ(*each.support) else None,
            "bounds": each.method,
        }
        for each in main + [each for each in outcomes if span(each.cut(0.5)) not in seen]
    ]
    yield Table(rows, "α-cuts of the results", most=30)


def witnesses(model: Model[Any], quantity: str | None = None, level: float = 0) -> Blocks:
    """The inputs that attain both ends of one cut."""
    _, number = chosen(model, quantity)
    low, high = (number.bound("low", level), number.bound("high", level))
    digits = telling_digits(*number.support)
    yield Say(
        f"At α = {level:g} the {number.quantity} is at least {format_number(low.value, digits)}",
        f"({low.method}) and at most {format_number(high.value, digits)} ({high.method}).",
    )
    rows = []
    for name, each in predict(model).inputs.items():
        if low.inputs[name] != high.inputs[name]:
            ends, (least, most) = (low.inputs[name], high.inputs[name]), each.cut(level)
            inside = any(1e-9 < (end - least) / (most - least) < 1 - 1e-9 for end in ends)
            cells = {"for the least": ends[0], "for the greatest": ends[1]}
            rows.append({"input": name, "its cut": span((least, most)), **cells, "inside": inside})
    if rows:
        rows.sort(key=lambda row: not row["inside"])
        yield Table(rows, "The inputs that differ between the two ends", most=12)


def requirement(model: Model[Any], wanted: tuple[str, float | None, float | None]) -> Blocks:
    """The possibility and necessity that a result is at least, or at most, some value."""
    quantity, at_least, at_most = wanted
    _, number = chosen(model, quantity)
    yield Say(number.verdict(at_least=at_least, at_most=at_most))
    yield requirement_chart(number, at_least, at_most)


def degrees(
    model: Model[Any], quantity: str | None, at_least: float | None, at_most: float | None
) -> dict[str, float] | None:
    """The possibility and necessity of a requirement, if one is stated, for the record."""
    if at_least is None and at_most is None:
        return None
    _, number = chosen(model, quantity)
    return {
        "possibility": number.possibility(at_least=at_least, at_most=at_most),
        "necessity": number.necessity(at_least=at_least, at_most=at_most),
    }


def sensitivity(model: Model[Any], quantity: str | None = None, moved: str = "") -> Blocks:
    """Whose vagueness widens a result most, and how the terms of those inputs move it."""
    vagueness = _vagueness(model, chosen(model, quantity)[0])
    yield Say(*vagueness.summary())
    if leaders := [name for name, share in vagueness.narrowing.items() if share > 0]:
        yield plot(vagueness)
    if names := [moved] if moved else leaders[:2]:
        yield from term_sweeps(model, quantity, {name: [name] for name in names})


def term_sweeps(
    model: Model[Any], quantity: str | None, groups: Mapping[str, Sequence[str]]
) -> Blocks:
    """A result as the term of each group of inputs goes from low to high."""
    _, number = chosen(model, quantity)
    sweeps = {name: number.by_term(inputs) for name, inputs in groups.items()}
    if any(each.results for each in sweeps.values()):
        yield term_chart(sweeps)
    yield Say(*(replace(each, inputs=(name,)).summary()[0] for name, each in sweeps.items()))
    if any(len(each.results) < len(terms()) for each in sweeps.values()):
        yield Note(
            "A term is left out where no values of the other inputs keep the limit on a sum."
        )


def second_opinion(
    model: Model[Any], opinion: tuple[str, float, float, str], quantity: str | None = None
) -> Blocks:
    """A result before and after one input is given another range and word."""
    (quantity, before), (name, low, high, term) = chosen(model, quantity), opinion
    now = predict(model).inputs[name]
    if (low, high, term) == (*now.support, now.term()):
        yield plot(before)
        yield Say(f"In the model, {name} is {now}.")
        return
    with at(name):
        given = FuzzyNumber.from_term(low, high, term)
    changed = model.with_parameters({name: given}).evaluate_fuzzy(only=[quantity])
    if (after := changed.predictions.get(quantity)) is None:
        yield Note(*changed.notes)
        return
    numbers = {"in the model": before, "with this opinion": after}
    yield memberships(numbers, f"The {before.quantity} with another {name}", before.quantity)
    yield Say(f"With {name} = {given}, the {before.quantity} is {after}. It was {before}.")
