"""The sections of the fuzzy notebook."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from relkit.core.errors import ModelError, at
from relkit.core.formatting import capitalised, format_number
from relkit.core.progress import in_report
from relkit.core.requirements import verdict_sentences
from relkit.core.results import units_of, with_units
from relkit.core.units import titled, with_unit
from relkit.course.fuzzy import Formula, three_ways
from relkit.fuzzy import FuzzyNumber, terms
from relkit.fuzzy.numbers import differ, format_range, telling_digits
from relkit.fuzzy.results import Vagueness, headlines, unit_of
from relkit.model import Model
from relkit.model.base import function_of, requirements_of, source_of, with_source
from relkit.model.wording import input_phrases, timed_output
from relkit.view.blocks import Headline, Note, Say, Table
from relkit.view.charts import bar_chart
from relkit.view.drawing import diagram, plot
from relkit.view.fuzzy.charts import cut_chart, memberships, requirement_chart, term_chart
from relkit.view.fuzzy.controls import chosen, own_limits, predict
from relkit.view.optional import Missing

Blocks = Iterator[Any]
_MOST_CAUSES = 5


@lru_cache(maxsize=8)
def _vagueness(model: Model[Any], quantity: str) -> Vagueness:
    return predict(model).predictions[quantity].vagueness()


def _timed(model: Model[Any], key: str) -> str:
    """What to call a result. A reliability comes with its time."""
    return timed_output(model.at_peaks(), key).words


def number_editor(low: float, high: float, term: str, level: float) -> Blocks:
    """Show the fuzzy number that a range and a word make.

    Parameters
    ----------
    low, high
        The least and the greatest possible value.
    term
        A word of the scale of five terms.
    level
        The level α of the cut to mark, from 0 to 1.

    Yields
    ------
    object
        The membership function, and sentences on its peak and cut and how to write it in a
        file.
    """
    number = FuzzyNumber.from_term(low, high, term)
    yield cut_chart(number, level)
    yield Say(
        f"The peak is {format_number(number.peak)}, the centroid {format_number(number.centroid)},",
        f"and the cut at α = {level:g} is {format_range(number.cut(level))}.",
        f"In Ukrainian the term is “{number.term(language='uk')}”.",
        f"In a model file write {{range: [{low:.10g}, {high:.10g}], term: {term}}}.",
    )


def shortcuts(formula: Formula, inputs: Mapping[str, FuzzyNumber], quantity: str) -> Blocks:
    """Compare the true cuts of a formula with those of interval arithmetic and of corners alone.

    Parameters
    ----------
    formula
        A function of the inputs by name, written in plain arithmetic.
    inputs
        A fuzzy number for each name. With more than 8, the corners are left out.
    quantity
        What the chart calls the value of the formula.

    Yields
    ------
    object
        A chart of the membership functions, and a table of their widths.
    """
    ways = three_ways(formula, inputs)
    yield memberships(ways, f"The {quantity}, by {len(ways)} methods", quantity)
    widths = [each.high[0] - each.low[0] for each in ways.values()]
    yield Table(
        {
            "method": name,
            "cut at α = 0": format_range(each.support),
            "times the true width": round(width / widths[0], 1),
        }
        for (name, each), width in zip(ways.items(), widths, strict=True)
    )


def why(model: Model[Any], quantity: str | None = None) -> list[Any] | None:
    """Say whose vagueness makes the verdict uncertain, for `relkit.view.first_page`.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The result to explain if there is no requirement. By default, the first that is not crisp.

    Returns
    -------
    list or None
        A sentence and a chart for the least certain requirement. It is None if one is missed even
        at the most possible inputs, since vagueness is then not the cause.
    """
    result = predict(model)
    judged = list(zip(requirements_of(model), result.requirements, strict=False))
    if not result.predictions or any(verdict.possibility != 1 for _, verdict in judged):
        return None
    if judged:
        quantity = min(judged, key=lambda pair: pair[1].necessity or 0)[0].key
        if quantity not in result.predictions:
            return None
    key = chosen(model, quantity)[0]
    phrases, vagueness = input_phrases(model.at_peaks()), _vagueness(model, key)
    named = {phrases[name]: share for name, share in vagueness.narrowing.items()}
    vagueness = replace(vagueness, quantity=_timed(model, key), narrowing=named)
    leaders = [(name.removeprefix("the "), share) for name, share in named.items() if share > 0]
    if not leaders:
        return None
    some = f" (the top {_MOST_CAUSES} of {len(leaders)})" * (len(leaders) > _MOST_CAUSES)
    chart = bar_chart(
        f"Whose vagueness matters{some}",
        "Narrowing of the range if the input were known exactly",
        {"": dict(leaders[:_MOST_CAUSES])},
    )
    return [Say(*vagueness.summary()), chart if len(leaders) > 1 else None]


def picture(model: Model[Any]) -> Blocks:
    """Draw the structure of a model.

    Parameters
    ----------
    model
        A process, graph, system or complex.

    Yields
    ------
    object
        The diagram, or why there is none.
    """
    try:
        yield diagram(model.at_peaks())
    except ModelError as fault:
        yield Missing(f"There is no diagram: {fault.problem}.")


def overview(model: Model[Any], *, verdict: bool = True) -> Blocks:
    """Show the main results of a fuzzy model.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    verdict
        Whether to include the verdict and the warnings, which a first page has already.

    Yields
    ------
    object
        Their ranges, the summary, their membership functions, and any notes.
    """
    result = predict(model)
    yield Headline(
        {
            capitalised(
                _timed(model, key)
            ): f"{format_range(each.support)} {unit_of(each)}".rstrip()
            for key, each in headlines(result).items()
        }
    )
    notes = result.notes
    apart = [*notes, *(() if verdict else verdict_sentences(result.requirements))]
    yield Say(*(sentence for sentence in result.summary() if sentence not in apart))
    if result.predictions:
        yield plot(result)
    if notes and verdict:
        yield Note(*notes)


def cuts(model: Model[Any]) -> Blocks:
    """List the cuts at 0, 0.5 and 1 of every result.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.

    Yields
    ------
    object
        One table. An outcome of a process that repeats another row is left out.
    """
    every = predict(model).predictions
    main = [each for name, each in every.items() if not name.startswith("outcomes.")]
    seen = {format_range(each.cut(0.5)) for each in main} if model.kind == "process" else set()
    outcomes = [each for name, each in every.items() if name.startswith("outcomes.")]
    rows = [
        {
            "result": titled(each.quantity, unit_of(each)),
            **{
                f"α = {level:g}": format_range(each.cut(level), telling_digits(*each.support))
                for level in (0, 0.5, 1)
            },
            "term": each.term() if differ(*each.support) else None,
            "bounds": each.method,
        }
        for each in main + [each for each in outcomes if format_range(each.cut(0.5)) not in seen]
    ]
    yield Table(rows, "α-cuts of the results", most=30)


def witnesses(model: Model[Any], quantity: str | None = None, level: float = 0) -> Blocks:
    """Show the inputs that attain both ends of one cut.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, such as "time.mean". The default is the first result
        that is not crisp.
    level
        The level α of the cut, from 0 to 1 in steps of 0.1.

    Yields
    ------
    object
        A sentence on the two ends, and a table of the inputs that differ between them.
    """
    _, number = chosen(model, quantity)
    low, high = (number.bound("low", level), number.bound("high", level))
    digits, units = telling_digits(*number.support), function_of(model).input_units()
    lowest, highest = (with_unit(end.value, unit_of(number), digits) for end in (low, high))
    yield Say(
        f"At α = {level:g} the {number.quantity} is at least {lowest}",
        f"({low.method}) and at most {highest} ({high.method}).",
    )
    rows = []
    for name, each in predict(model).inputs.items():
        if low.inputs[name] != high.inputs[name]:
            ends, (least, most) = (low.inputs[name], high.inputs[name]), each.cut(level)
            inside = any(1e-9 < (end - least) / (most - least) < 1 - 1e-9 for end in ends)
            cells = {"for the least": ends[0], "for the greatest": ends[1]}
            title = titled(name, units.get(name, ""))
            rows.append(
                {"input": title, "its cut": format_range((least, most)), **cells, "inside": inside}
            )
    if rows:
        rows.sort(key=lambda row: not row["inside"])
        yield Table(rows, "The inputs that differ between the two ends", most=12)


def requirement(
    model: Model[Any], wanted: tuple[str, float | None, float | None], *, verdict: bool = True
) -> Blocks:
    """Show the possibility and necessity that a result meets a requirement.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    wanted
        The result's name, its least and its greatest acceptable value, as the `value` of a
        `Requirement`. Either limit may be None. With neither, the model's own requirements are
        shown.
    verdict
        Whether a report has the verdict in words, which a first page has already.

    Yields
    ------
    object
        The verdict, and the membership function with the acceptable values shaded.
    """
    quantity, at_least, at_most = wanted
    asked = own_limits(model) if at_least is None and at_most is None else [wanted]
    for quantity, at_least, at_most in asked:
        _, number = chosen(model, quantity)
        if verdict or not in_report():
            yield Say(number.verdict(at_least=at_least, at_most=at_most))
        yield requirement_chart(number, at_least, at_most)
    if not asked:
        yield Missing(
            "No requirement is set on a fuzzy result. Try a limit here, or give the model",
            f"a requirement such as {quantity} >= LIMIT, or the same with <=.",
        )


def with_limits(
    model: Model[Any], quantity: str | None, at_least: float | None, at_most: float | None
) -> Model[Any]:
    """Put the limits of a notebook in place of a model's own requirements.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, or None for the first that is not crisp.
    at_least, at_most
        The least and the greatest acceptable value. Either may be None.

    Returns
    -------
    Model
        The model with these requirements; or the same model if neither limit is given.
    """
    limits = [(sign, x) for sign, x in ((">=", at_least), ("<=", at_most)) if x is not None]
    if not limits:
        return model
    name, _ = chosen(model, quantity)
    require = [f"{name} {sign} {limit}" for sign, limit in limits]
    return with_source(model.from_dict(model.to_dict() | {"require": require}), source_of(model))


def degrees(
    model: Model[Any], quantity: str | None, at_least: float | None, at_most: float | None
) -> dict[str, float] | None:
    """Compute the possibility and necessity of a requirement, for the record of a notebook.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, or None for the first that is not crisp.
    at_least, at_most
        The least and the greatest acceptable value. Either may be None.

    Returns
    -------
    dict or None
        The keys `possibility` and `necessity`; or None if neither limit is given.
    """
    if at_least is None and at_most is None:
        return None
    _, number = chosen(model, quantity)
    return {
        "possibility": number.possibility(at_least=at_least, at_most=at_most),
        "necessity": number.necessity(at_least=at_least, at_most=at_most),
    }


def sensitivity(model: Model[Any], quantity: str | None = None, moved: str = "") -> Blocks:
    """Show whose vagueness widens a result most, and how the terms of those inputs move it.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, such as "time.mean". The default is the first result
        that is not crisp.
    moved
        The input whose term is moved. By default, the two that matter most are moved in
        turn.

    Yields
    ------
    object
        Sentences and charts, first of the vagueness and then of the terms.
    """
    vagueness = _vagueness(model, chosen(model, quantity)[0])
    yield Say(*vagueness.summary())
    if leaders := [name for name, share in vagueness.narrowing.items() if share > 0]:
        yield plot(vagueness)
    if names := [moved] if moved else leaders[:2]:
        yield from term_sweeps(model, quantity, {name: [name] for name in names})


def term_sweeps(
    model: Model[Any], quantity: str | None, groups: Mapping[str, Sequence[str]]
) -> Blocks:
    """Show a result as the term of each group of inputs goes from low to high.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    quantity
        The dotted name of a result, or None for the first that is not crisp.
    groups
        For each label in the chart, the names of the inputs whose terms move together.

    Yields
    ------
    object
        A chart with a line for each group, sentences, and a note if a term is left out.
    """
    _, number = chosen(model, quantity)
    sweeps = {name: number.by_term(inputs) for name, inputs in groups.items()}
    if any(each.results for each in sweeps.values()):
        yield term_chart(sweeps)
    named = (with_units(replace(x, inputs=(name,)), units_of(x)) for name, x in sweeps.items())
    yield Say(*(each.summary()[0] for each in named))
    if any(len(each.results) < len(terms()) for each in sweeps.values()):
        yield Note(
            "A term is left out where no values of the other inputs keep the limit on a sum."
        )


def second_opinion(
    model: Model[Any], opinion: tuple[str, float, float, str], quantity: str | None = None
) -> Blocks:
    """Show a result before and after one input is given another range and word.

    Parameters
    ----------
    model
        A model with at least one fuzzy input.
    opinion
        The input's name, low, high and term, as the `value` of an `Opinion`.
    quantity
        The dotted name of a result, such as "time.mean". The default is the first result
        that is not crisp.

    Yields
    ------
    object
        A chart of the two membership functions, and a sentence that compares them.
    """
    (quantity, before), (name, low, high, term) = chosen(model, quantity), opinion
    now = predict(model).inputs[name]
    units = function_of(model).input_units().get(name), unit_of(before)
    own, unit = (f" ({each})" if each else "" for each in units)
    if (low, high, term) == (*now.support, now.term()):
        yield plot(before)
        yield Say(f"In the model, {name} is {now}{own}.")
        return
    with at(name):
        given = FuzzyNumber.from_term(low, high, term)
    changed = model.with_parameters({name: given}).evaluate_fuzzy(only=[quantity])
    if (after := changed.predictions.get(quantity)) is None:
        yield Note(*changed.notes)
        return
    numbers = {"in the model": before, "with this opinion": after}
    yield memberships(numbers, f"The {before.quantity} with another {name}", before.quantity)
    yield Say(
        f"With {name} = {given}{own}, the {before.quantity} is {after}{unit}.",
        f"It was {before}{unit}.",
    )
