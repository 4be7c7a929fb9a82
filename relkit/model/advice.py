"""The first page of a report in sentences: the verdict, why, what would do, and the limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relkit.core.errors import ModelError
from relkit.core.formatting import capitalised, counted, format_number, format_percent
from relkit.core.numbers import Array
from relkit.core.requirements import interval_of, judge, numbers_of, telling_digits
from relkit.core.units import with_unit
from relkit.model.base import Model, function_of, output_of, requirements_of
from relkit.model.changes import Change, Trials
from relkit.model.differences import size
from relkit.model.inputs import Domain, Input, InputTable, is_fuzzy
from relkit.model.verdicts import bound_of
from relkit.model.wording import OBSERVED_KINDS, input_phrases, timed_output

_MOST_CHANGES, _MOST_CAUSES, _MOST_SLOW_FUZZY = 3, 5, 12
_SUBJECTS = {"graph": "process", "failures": "software", "seeding": "software"}
_INDEPENDENT = (
    "Each component either works or has failed. Components fail independently, unless a common "
    "cause is given."
)
_ASSUMED = {
    "process": "The chances and times of a step are the same each time it is done, and a check "
    "that missed an error is no more likely to miss it again.",
    "graph": "What happens next depends only on the present state, and not on the way to it.",
    "system": _INDEPENDENT,
    "complex": _INDEPENDENT,
    "failures": "The software will be used as it was tested, and each fault is mended when found.",
    "seeding": "Planted errors are as easy to find as real ones.",
    "checking": "Faults come at random at a steady rate, and checks miss them independently.",
}
_MAIN = (
    *("error_free", "availability", "reliability", "system.availability", "system.reliability"),
    *("effectiveness.delivered", "majority.reliability", "majority.availability", "time.mean"),
    *("mean_time_to_failure", "left.value", "shares.useful"),
)
_MORE_IS_BETTER = (
    *("error_free", "availability", "reliability", "delivered", "probability", "useful"),
    "mean_time_to_failure",
)


@dataclass
class Advice:
    """`met` is None if there is no requirement, or if vague inputs leave the verdict open."""

    met: bool | None = None
    is_judged: bool = False
    lead: str = ""
    verdicts: list[str] = field(default_factory=list)
    why: list[str] = field(default_factory=list)
    figure: str = ""
    """What the causes move, with `unit`."""
    unit: str = ""
    causes: dict[str, float] = field(default_factory=dict)
    has_room: bool = False
    answer: str = ""
    """The sentence that leads to the changes."""
    changes: list[str] = field(default_factory=list)
    basis: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def advise(model: Model[Any]) -> Advice:
    """Judge a model of any kind but a design, and look for the single changes that matter."""
    return _Adviser(model).advice


class _Adviser:
    def __init__(self, model: Model[Any]) -> None:
        self.model, self.crisp = model, model.at_peaks()
        self.result = self.crisp.evaluate_crisp()
        numbers = numbers_of(self.result)
        self.requirements = requirements_of(self.crisp)
        parameters = InputTable(dict(self.crisp.parameters)).collected()
        self.bounds = [bound_of(each, parameters) for each in self.requirements]
        self.keys = [each.key for each in self.requirements] or self._main(numbers)
        self.outputs = [timed_output(self.crisp, key) for key in self.keys]
        self.now = np.array([numbers[key] for key in self.keys])
        self.slow = any(each.expensive for each in self.outputs)
        self.missed = [row for row, gap in enumerate(self._shortfalls(self.now)) if gap > 0]
        self.phrases, self.units = input_phrases(self.crisp), function_of(self.crisp).input_units()
        basis = [model.describe(), model.account]
        if assumed := _ASSUMED.get(model.kind):
            basis.append(f"The model assumes this: {assumed[0].lower()}{assumed[1:]}")
        self.advice = Advice(basis=basis, notes=list(getattr(self.result, "notes", None) or ()))
        self._judge()
        if model.is_fuzzy and self.keys:
            self._judge_vaguely()
        if self.keys and model.kind not in OBSERVED_KINDS:
            self._explore()

    def _main(self, numbers: dict[str, float]) -> list[str]:
        """The figure that a reader looks for first."""
        known = [key for key, value in numbers.items() if math.isfinite(value)]
        ends = [key for key in known if key.startswith("outcomes.") and key.endswith("ability")]
        ends = [key for key in ends if self.model.kind == "graph" and 0 < numbers[key] < 1 - 1e-12]
        first = ends[:1] if "availability" not in known else []
        main = first or [key for key in _MAIN if key in known]
        return (main or [key for key in known if output_of(self.crisp, key).leading])[:1]

    def _shortfalls(self, results: Array) -> Array:
        rows = zip(self.requirements, results, self.bounds, strict=False)
        return np.array([each.shortfall(value, bound) for each, value, bound in rows], float)

    def _scales(self) -> Array:
        """Of each bound. For a chance near 1, it is what the bound lacks of 1."""
        pairs = zip(self.bounds, self.outputs, strict=True)
        scales = [min(x, 1 - x) if 0 < x < 1 and not y.dimension else abs(x) for x, y in pairs]
        return np.array([each or 1 for each in scales])

    # The verdict

    def _judge(self) -> None:
        advice, count, missed = self.advice, len(self.requirements), len(self.missed)
        if not count:
            said = [f"{capitalised(self._figure(0, self.now))}."] if self.keys else []
            advice.lead = (said or self.result.summary() or [self.model.describe()])[0]
            advice.verdicts = ["No requirement is set, so nothing is judged."]
            return
        every = {1: "its requirement", 2: "both of its requirements"}
        which = every.get(count, f"all {count} of its requirements")
        which = f"{missed} of its {count} requirements" if 0 < missed < count else which
        advice.met, advice.is_judged = not missed, True
        advice.lead = f"{self._subject} {'misses' if missed else 'meets'} {which}."
        spans = [interval_of(self.result, *each) for each in zip(self.keys, self.now, strict=True)]
        rows = zip(self.requirements, self.bounds, self.now, self.outputs, spans, strict=True)
        verdicts = sorted((judge(*row) for row in rows), key=lambda each: bool(each.met))
        advice.verdicts = [each.sentence for each in verdicts]
        doubts = [x and x[0] <= bound <= x[1] for x, bound in zip(spans, self.bounds, strict=True)]
        if any(doubts) and all(doubts[row] for row in self.missed):
            advice.lead = advice.lead[:-1] + " by the best estimate, but this is in doubt."
            advice.met = None

    @property
    def _subject(self) -> str:
        kind = self.model.kind
        is_equipment = kind == "checking" or (kind == "graph" and "availability" in str(self.keys))
        return f"The {'system' if is_equipment else _SUBJECTS.get(kind, kind)}"

    def _judge_vaguely(self) -> None:
        advice = self.advice
        vague = sum(is_fuzzy(each.value) for each in self.model.inputs.values())
        if self.slow and vague > _MOST_SLOW_FUZZY:
            advice.met, advice.lead = None, f"By the best estimates, t{advice.lead[1:]}"
            advice.notes.append(f"The ranges of the {vague} fuzzy inputs were not tried here.")
            return
        only = [key[:-2] + "variance" if key.endswith(".sd") else key for key in self.keys]
        try:
            found = self.model.evaluate_fuzzy(only=only, progress=False)
        except ModelError:  # a number that no fuzzy input changes cannot be asked for
            found = self.model.evaluate_fuzzy(progress=False)
        advice.notes = list(found.notes)
        advice.basis.append(
            "A fuzzy input is a range with a best estimate, its most possible value. The causes "
            "and the changes use the best estimates."
        )
        if not self.requirements:
            if prediction := found.predictions.get(self.keys[0]):
                advice.lead = self._range(0, prediction)
            return
        if len(found.requirements) < len(self.requirements):  # a target is itself fuzzy
            advice.met, advice.lead = None, f"By the best estimates, t{advice.lead[1:]}"
            advice.notes.append("The target is fuzzy too, so only its peak is judged here.")
            return
        advice.verdicts = []
        advice.basis.append(
            "Possibility says whether a requirement can be met: 1 if the best estimates meet it, "
            "and 0 if nothing in the ranges does. Necessity says how safely it is met: 0 with no "
            "room for error, and 1 if even the worst case meets it. Neither is a probability."
        )
        is_straight = all(len(each.alpha) == 2 for each in found.inputs.values())
        for row, each in sorted(enumerate(found.requirements), key=lambda x: x[1].necessity or 0):
            wanted = self.requirements[row].words(self.bounds[row], self.outputs[row].unit)
            grades = each.possibility or 0, each.necessity or 0
            advice.verdicts.append(
                f"{self._range(row, each.value)} It must be {wanted}. "
                + _meaning(*grades, is_straight)
                + " (possibility {}, necessity {}).".format(*(format_number(x, 2) for x in grades))
            )
        if any(each.possibility == 0 for each in found.requirements):
            advice.met = False
        elif any(each.necessity != 1 for each in found.requirements):
            other = "meet" if self.missed else "miss"
            them = "it" if (len(self.missed) or len(self.keys)) == 1 else "them"
            advice.met = None
            advice.lead = (
                f"{advice.lead[:-1]} by the best estimates, but may {other} "
                f"{'one' if (them, other) == ('them', 'miss') else them} if they are wrong."
            )
        else:
            advice.lead = f"{advice.lead[:-1]}, wherever the fuzzy inputs lie in their ranges."

    def _range(self, row: int, number: Any) -> str:
        output, (low, high) = self.outputs[row], getattr(number, "support", (0, 0))
        if math.isclose(low, high, rel_tol=1e-12):
            return f"{capitalised(self._figure(row, self.now))}."
        digits = telling_digits(low, high)
        return (
            f"The best estimate of the {output.words} is {self._amount(row, self.now)}, but it may "
            f"lie anywhere between {format_number(low, digits)} and "
            f"{with_unit(high, output.unit, digits)}."
        )

    # Why, and what would do

    def _explore(self) -> None:
        advice = self.advice
        advice.has_room = bool(self.requirements) and not self.missed
        parts = (self.result, getattr(self.result, "system", None))
        if any(getattr(each, "standard_error", None) for each in parts):
            advice.basis.append("No change was tried, as the system is too large to solve exactly.")
            return
        trials = Trials(self.crisp, self.keys, self.now, self.slow)
        self._explain(trials)
        if self.missed:
            self._mend(trials)
        elif self.requirements:
            self._find_room(trials)
        if self.model.kind == "graph" and "the probability of" in str([advice.why, advice.changes]):
            advice.basis.append("Other arcs of a vertex make up for a changed probability.")
        if trials.untried:
            advice.basis.append(
                f"To keep this page quick, {counted(trials.untried, 'input')} of the model "
                f"{'was' if trials.untried == 1 else 'were'} not tried in full."
            )

    def _explain(self, trials: Trials) -> None:
        """By the requirement that is missed most, or else is the nearest to its bound."""
        if self.requirements:
            row = int(np.argmax(self._shortfalls(self.now) / self._scales()))
            sign = self.requirements[row].sign
        else:
            row, sign = 0, 1 if self.keys[0].rpartition(".")[2] in _MORE_IS_BETTER else -1
        causes = [each for each in trials.tenths(row, sign) if not each.is_perverse]
        causes = [each for each in causes if _has_a_tenth(each.input)] or causes[:1]
        if not causes:
            return
        advice, output, first = self.advice, self.outputs[row], causes[0]
        effects = [float(each.results[row] - self.now[row]) for each in causes]
        advice.figure, advice.unit = output.words, output.unit
        for each, effect in zip(causes[:_MOST_CAUSES], effects, strict=False):
            advice.causes[self.phrases[each.input.name].removeprefix("the ")] = effect
        ties = sum(math.isclose(each, effects[0], rel_tol=1e-5) for each in effects[1:])
        digits = telling_digits(self.now[row], first.results[row])
        advice.why = [
            f"{'Of the inputs that were tried, the' if trials.untried else 'The'} "
            f"{output.words} depends most on {self.phrases[first.input.name]}"
            + (".", ", and as much on another input.", ", and as much on others.")[min(ties, 2)],
            f"If that {'rose' if first.way > 0 else 'fell'} {self._move(first)}, the figure would "
            f"go from {format_number(self.now[row], digits)} to "
            f"{with_unit(first.results[row], output.unit, digits)}.",
        ]

    def _mend(self, trials: Trials) -> None:
        advice, start = self.advice, self._shortfalls(self.now)[self.missed]
        start = np.where(np.isfinite(start), start, self._scales()[self.missed])

        def gap(results: Array) -> float:
            return float((self._shortfalls(results)[self.missed] / start).max())

        def broken(change: Change) -> list[int]:
            rows = np.flatnonzero(self._shortfalls(change.results) > 0).tolist()
            return [row for row in rows if row not in self.missed]

        def total(results: Array) -> float:
            return float((self._shortfalls(results)[self.missed] / start).mean())

        ways = trials.ways(total)
        trials.crossings(ways, gap, _MOST_CHANGES if self.slow else 8)
        tried = sorted(trials.all(), key=lambda each: (each.awkwardness, each.extent))
        enough = [each for each in tried if gap(each.results) <= 0]
        if good := _one_each([each for each in enough if not broken(each)]):
            good = [each for each in good if not each.is_perverse] or good
            goal = "the requirement" if len(self.keys) == 1 else "every requirement"
            advice.answer = f"{'Any one of these changes' if good[1:] else 'This change'} "
            goal += " by the best estimates" * self.model.is_fuzzy
            advice.answer += f"would meet {goal}:"
            advice.changes = [self._proposal(x, self.missed) for x in good[:_MOST_CHANGES]]
            return
        advice.answer = "No change of one input that was tried is enough."
        harmless = [x for x in tried if not (broken(x) or x.is_perverse) and total(x.results) < 1]
        if harmless:
            best = min(harmless, key=lambda x: (max(gap(x.results), 0), total(x.results)))
            then = " and ".join(self._figure(row, best.results) for row in self.missed)
            advice.changes.append(
                f"The nearest single change is to {self._order(best)}. Then {then}."
            )
        if both := trials.together(ways, lambda results: max(self._shortfalls(results)) <= 0):
            then = " and ".join(self._figure(row, both[0].results) for row in self.missed)
            orders = "; ".join(map(self._order, both))
            advice.changes.insert(0, f"These changes together would do: {orders}. Then {then}.")
        if enough:
            lost = broken(enough[0])[0]
            wanted = self.requirements[lost].words(self.bounds[lost], self.outputs[lost].unit)
            advice.changes.append(
                f"{self._proposal(enough[0], self.missed)} But then "
                f"{self._figure(lost, enough[0].results)}, and it must be {wanted}."
            )

    def _find_room(self, trials: Trials) -> None:
        advice, spare = self.advice, -self._shortfalls(self.now)
        spare = np.where(np.isfinite(spare), np.maximum(spare, 1e-300), 1)

        def gap(results: Array) -> float:
            return float((-self._shortfalls(results) / spare).min())

        ways = trials.ways(lambda results: float((-self._shortfalls(results) / spare).mean()))
        ways = [(each, way) for each, way in ways if each.domain is not Domain.COUNT]
        untried = trials.untried
        pairs = trials.crossings(ways[: 4 if self.slow else 12], gap, _MOST_CHANGES)
        trials.untried = untried  # the room is only claimed for the inputs that are named
        advice.answer = " ".join(self._margins())
        if self.model.is_fuzzy and advice.answer:
            cure = "To be sure, measure the vague inputs better, or improve the work itself. "
            advice.answer = f"By the best estimates, t{advice.answer[1:]}"
            advice.answer = cure * (advice.met is None) + advice.answer
        pairs = [(x, far) for x, far in pairs if x.value != x.input.nominal or far.extent < 0.02]
        if pairs:
            advice.answer += " Each of these inputs alone can go this far:"
        for near, far in sorted(pairs, key=lambda pair: pair[1].awkwardness):
            lost = self.outputs[int(np.argmax(self._shortfalls(far.results) / spare))].words
            verb, name = (
                "rise" if far.way > 0 else "fall",
                capitalised(self.phrases[far.input.name]),
            )
            if near.value == near.input.nominal:
                advice.changes.append(f"{name} has almost no room to {verb}.")
                continue
            then = f" Beyond that, the {lost} misses its bound." * (len(self.keys) > 1)
            advice.changes.append(f"{name} may {verb} {self._move(near)}.{then}")

    def _margins(self) -> Iterator[str]:
        for row, output in enumerate(self.outputs[:_MOST_CHANGES]):
            spare = abs(self.now[row] - self.bounds[row])
            if spare <= 1e-12 * abs(self.bounds[row]):
                yield f"The {output.words} is just at its bound."
            elif math.isfinite(spare):
                yield f"The {output.words} has {with_unit(spare, output.unit, 2)} to spare."

    def _proposal(self, change: Change, rows: Sequence[int]) -> str:
        figures = " and ".join(self._figure(row, change.results) for row in rows)
        return f"{capitalised(self._order(change))}. Then {figures}."

    def _order(self, change: Change) -> str:
        verb = "raise" if change.way > 0 else "lower"
        return f"{verb} {self.phrases[change.input.name]} {self._move(change)}"

    def _move(self, change: Change) -> str:
        each = change.input
        digits, unit = telling_digits(each.nominal, change.value), self.units.get(each.name, "")
        text = f"from {format_number(each.nominal, digits)} to "
        text += with_unit(change.value, unit.replace("1/", "per ", unit.startswith("1/")), digits)
        is_chance = each.domain is Domain.PROBABILITY and each.nominal > 0.5
        if each.domain is Domain.COUNT or is_chance or not each.nominal * change.value > 0:
            return text
        ratio = change.value / each.nominal
        if each.nominal < 0:
            return text
        if ratio >= 2:
            return f"{text} ({format_number(ratio, 2)} times as much)"
        percent = format_number(100 * abs(ratio - 1), 2 if 0.01 < ratio < 1.99 else 4)
        return f"{text} ({percent}% {'more' if ratio > 1 else 'less'})"

    def _figure(self, row: int, results: Array) -> str:
        return f"the {self.outputs[row].words} is {self._amount(row, results)}"

    def _amount(self, row: int, results: Array) -> str:
        digits = telling_digits(results[row], self.bounds[row]) if self.bounds else 4
        return with_unit(results[row], self.outputs[row].unit, digits)


def _meaning(possibility: float, necessity: float, is_straight: bool) -> str:
    """What the two grades tell a manager.

    If each input has straight sides, its cut at α reaches 1 − α of the way from its core to the
    ends of its range. So a grade is a share of that way.
    """
    if necessity == 1:
        return "Even the worst case meets that"
    if possibility == 0:
        return "Even the best case misses that"
    if possibility == 1 and necessity == 0:
        return "The estimates leave no room for error, so it may be met or missed"
    share = format_percent(float(format_number(necessity or 1 - possibility, 2)))
    way = f"{share} of the way from its best estimate to the end of its range"
    if necessity:
        room = f"no input is off by more than {way}" if is_straight else "the estimates are close"
        return f"That is met as long as {room}"
    luck = f"some input is better by at least {way}" if is_straight else "the estimates are wrong"
    return f"That is missed unless {luck}"


def _has_a_tenth(each: Input) -> bool:
    """Whether its move can be compared with those of other inputs."""
    return size(each) > 0 and each.domain is not Domain.COUNT and each.path[-1] != "shape"


def _one_each(changes: Sequence[Change]) -> list[Change]:
    """The first change of each input."""
    first: dict[str, Change] = {}
    for each in changes:
        first.setdefault(each.input.name, each)
    return list(first.values())
