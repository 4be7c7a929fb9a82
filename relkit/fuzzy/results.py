"""Fuzzy results: each number's cuts, the inputs that attain them, and the inputs that widen them.

An input's vagueness is measured by pinching (Ferson and Tucker 2006): fix it at its peak and see
how much narrower the result's support becomes. Every pinched model is a box of one search.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from relkit.core.data import Data, FrozenMap, leaves, read_choice
from relkit.core.errors import KeyPath, ModelError, dotted, listed, unknown
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array, read_number
from relkit.core.outputs import Output
from relkit.core.requirements import ModelResult
from relkit.core.results import Result, with_units
from relkit.core.units import NO_UNITS, Units
from relkit.fuzzy.linguistic_terms import Scale, terms
from relkit.fuzzy.numbers import FuzzyNumber, differ, format_range, highest_level, telling_digits
from relkit.fuzzy.optimisation.global_search import Extremes, extremes, nested
from relkit.fuzzy.optimisation.problem import NUMBERS_PER_BLOCK, Problem

if TYPE_CHECKING:
    import pandas as pd

PROVED, SEARCHED, SINGLE = "proved monotone", "searched", "single point"
_ENDS = ("low", "high")
_FINER_LEVELS, _FINER_EXPENSIVE_LEVELS = 41, 6
_MOST_HEADLINES = 5
_ROUNDING = 2e-15
_NOTABLE_ERROR = 1e-6
_TERM_LEVELS = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class Bound:
    """One end of one α-cut, the inputs that attain it, and how it was found.

    Attributes
    ----------
    alpha
        The level of the cut.
    end
        "low" or "high".
    value
        The value of the result at that end.
    method
        "proved monotone" if the model fixes the direction of every input, "searched" if it
        is the best that a search found, or "single point" if no input has room to vary.
    inputs
        The value of each fuzzy input at which the result has this value.
    """

    alpha: float
    end: str
    value: float
    method: str
    inputs: Mapping[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(FuzzyNumber):
    """A fuzzy number that is a result: it knows the model and the inputs that it came from.

    `extend` and the `evaluate` of a fuzzy model give it. Between its levels `cut` interpolates,
    but `possibility` and `necessity` search again there, in steps of 0.0025 with the default
    levels (0.02 for an expensive result, such as the probability of being on time).

    Attributes
    ----------
    alpha
        The levels at which the cuts were computed, from 0 to 1.
    low, high
        The ends of the cut at each level. An end is infinite if the result has no limit.

    Examples
    --------
    >>> from relkit.fuzzy import FuzzyNumber, extend
    >>> a, b = FuzzyNumber.triangle(1, 2, 4), FuzzyNumber.triangle(5, 6, 7)
    >>> gap = extend(lambda a, b: b - a, {"a": a, "b": b})
    >>> gap.support, dict(gap.bound("low").inputs)
    ((1.0, 6.0), {'a': 4.0, 'b': 5.0})
    >>> dict(gap.vagueness().narrowing)
    {'a': 0.6, 'b': 0.4}
    """

    _key: KeyPath = field(kw_only=True)
    _problem: Problem = field(kw_only=True)
    _found: Extremes = field(kw_only=True)

    @cached_property
    def _output(self) -> Output:
        return self._problem.output(self._key)

    @property
    def _units(self) -> Units:
        """For the results that are about this one number, whose only dimension is "value"."""
        return Units({"value": self._output.unit}) if self._output.unit else NO_UNITS

    @property
    def quantity(self) -> str:
        """What this is, in words."""
        return self._output.words

    @property
    def method(self) -> str:
        """How the bounds were found: "proved monotone" if all were, and otherwise "searched"."""
        return PROVED if self._found.proved.all() else SEARCHED

    def bound(self, end: Literal["low", "high"], alpha: float = 0) -> Bound:
        """Return one end of one cut, with the inputs that attain it.

        Parameters
        ----------
        end
            "low" or "high".
        alpha
            One of the levels at which the cuts were computed.

        Returns
        -------
        Bound
            Its `alpha`, `end` and `value`, the `method` that found it, and the `inputs` by
            name.
        """
        side = _ENDS.index(read_choice(end, "end", _ENDS))
        level = int(np.abs(np.array(self.alpha) - alpha).argmin())
        if not math.isclose(self.alpha[level], alpha, abs_tol=1e-9):
            levels = listed(map(format_number, self.alpha))
            raise ModelError(f"{alpha:g} is not one of the levels; choose from {levels}")
        inputs = self._problem.inputs
        point = FrozenMap(zip(inputs, self._found.points[side, level].tolist(), strict=True))
        method = PROVED if self._found.proved[side, level] else SEARCHED
        if all(len(set(each.cut(alpha))) == 1 for each in inputs.values()):
            method = SINGLE
        return Bound(self.alpha[level], end, (self.low, self.high)[side][level], method, point)

    def to_frame(self) -> "pd.DataFrame":
        """List every bound in a table.

        Returns
        -------
        pandas.DataFrame
            A row for each end of each cut, with the columns `alpha`, `end`, `value` and
            `method`, and a column for each fuzzy input.
        """
        import pandas as pd

        ends: tuple[Literal["low", "high"], ...] = ("low", "high")
        bounds = [self.bound(end, alpha) for alpha in self.alpha for end in ends]
        own = ("alpha", "end", "value", "method")
        inputs = [f"input.{name}" if name in own else name for name in self._problem.inputs]
        rows = [[*(getattr(each, key) for key in own), *each.inputs.values()] for each in bounds]
        frame = pd.DataFrame(rows, columns=[*own, *inputs])
        frame.attrs |= {"units": dict(self._units)} if self._units else {}
        return frame

    def vagueness(self, *, progress: bool = True) -> "Vagueness":
        """Find which input's vagueness widens this result most.

        Parameters
        ----------
        progress
            Whether a long search shows a progress bar.

        Returns
        -------
        Vagueness
            The `width` of the support, and for each input its `narrowing` and the width that it
            causes `alone`.
        """
        return with_units(_vagueness(self._problem, self._key, progress), self._units)

    def by_term(
        self, inputs: str | Sequence[str], scale: Scale = 5, language: str = "en"
    ) -> "TermSweep":
        """Compute this result as an expert's term goes from the lowest to the highest.

        Each input keeps its range. Inputs that share a sum with it shift their peaks if they must.

        Parameters
        ----------
        inputs
            The name of a fuzzy input, or several names whose terms move together.
        scale
            The number of terms of a built-in scale (2, 3, 5 or 7), or a list of your own words
            from the lowest to the highest.
        language
            The language of a built-in scale: "en" for English or "uk" for Ukrainian.

        Returns
        -------
        TermSweep
            Its `results` hold, for each term, the cuts at 0, 0.5 and 1.
        """
        names = [inputs] if isinstance(inputs, str) else list(inputs)
        sweep = _by_term(self._problem, self._key, names, terms(scale, language))
        return with_units(sweep, self._units)

    def verdict(self, *, at_least: float | None = None, at_most: float | None = None) -> str:
        """Say whether a requirement is met.

        Parameters
        ----------
        at_least
            The least value that meets the requirement.
        at_most
            The greatest value that meets it. Give one of the two limits, or both.

        Returns
        -------
        str
            A sentence with the possibility and the necessity of the requirement.
        """
        possibility = self.possibility(at_least=at_least, at_most=at_most)
        necessity = self.necessity(at_least=at_least, at_most=at_most)
        limits = (("at least", at_least), ("at most", at_most))
        wanted = " and ".join(
            f"{words} {read_number(each):.15g} {self._output.unit}".rstrip()
            for words, each in limits
            if each is not None
        )
        return fuzzy_verdict(self.quantity, wanted, possibility, necessity)

    def _level_reaching(self, side: int, value: float, *, strictly: bool) -> float:
        """The ends are curved, so search again between the two levels that enclose the answer."""
        # An end that differs from the value only by rounding counts as equal to it.
        value *= 1 + math.copysign(_ROUNDING, value) * (side if strictly else -side)
        rough = super()._level_reaching(side, value, strictly=strictly)
        if rough in (0, 1):
            return rough
        above = int(np.searchsorted(self.alpha, rough, side="left" if strictly else "right"))
        if above not in self._finer:
            count = _FINER_EXPENSIVE_LEVELS if self._output.expensive else _FINER_LEVELS
            levels = np.linspace(self.alpha[above - 1], self.alpha[above], count).tolist()
            region = self._problem.region_at(levels)
            values = extremes(self._problem, [self._key], region)[self._key].values
            values[:, [0, -1]] = [each[above - 1 : above + 1] for each in (self.low, self.high)]
            self._finer[above] = levels, nested(values)[0]
        levels, ends = self._finer[above]
        level = highest_level(levels, (side * ends[int(side > 0)]).tolist(), side * value, strictly)
        return min(max(level, levels[0]), levels[-1])

    @cached_property
    def _finer(self) -> dict[int, Any]:
        return {}

    def _sentence(self) -> str:
        digits = telling_digits(*self.support)
        least, most = (format_number(end, digits) for end in self.support)
        unit = self._output.unit and f" {self._output.unit}"
        if not differ(*self.support):
            return f"The {self.quantity} is {least}{unit} whatever the fuzzy inputs are."
        lies = f"The {self.quantity} lies between {least} and {most}{unit}"
        if not any(map(differ, self.core, self.support)):
            return f"{lies}, and all of that range is fully possible."
        core = format_range(self.core, digits)
        return f"{lies}, and is most possibly {core}{unit}: “{self.term()}” within that range."


def unit_of(number: FuzzyNumber) -> str:
    """The name of the unit of a prediction. Any other fuzzy number has none."""
    return number._output.unit if isinstance(number, Prediction) else ""


def fuzzy_verdict(quantity: str, wanted: str, possibility: float, necessity: float) -> str:
    if necessity == 1 or possibility == 0:
        opinion = "met for certain" if necessity else "out of reach"
    elif necessity > 0:
        opinion = "met at the most possible inputs, though others would miss it"
    elif possibility < 1:
        opinion = "missed at the most possible inputs, though others would meet it"
    else:
        opinion = "undecided"
    return (
        f"The requirement that the {quantity} be {wanted} is {opinion}: possibility "
        f"{format_number(possibility, 2)}, necessity {format_number(necessity, 2)}."
    )


class Group(FrozenMap[Any]):
    """A part of a fuzzy result, such as `time`. Its entries are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self:
            raise AttributeError(name)
        return self[name]

    @property
    def sd(self) -> FuzzyNumber | None:
        """The standard deviation, in a group with a `variance`; None if that does not exist."""
        return None if self.variance is None else square_root(self.variance)


def square_root(number: FuzzyNumber) -> FuzzyNumber:
    ends = np.sqrt(np.maximum([number.low, number.high], 0))
    return FuzzyNumber(number.alpha, *map(tuple, ends))


@dataclass(frozen=True, repr=False)
class FuzzyResult(ModelResult):
    """The result of a fuzzy model: that of the crisp model, with a `Prediction` for each number.

    The numbers are attributes and keys under the same names, such as `result.time.mean`. One
    that does not exist at the peaks is None. Each is bounded by itself, so the upper ends of the
    outcomes may sum to more than 1. `relkit.plot` draws the main ones.

    Attributes
    ----------
    inputs
        The fuzzy inputs by name.
    at_peaks
        The crisp result at the most possible valid inputs. It also has the details that
        have no fuzzy form.

    Examples
    --------
    >>> from relkit.process import Process, Work
    >>> result = Process(Work("enter", errors={"slip": {"triangle": [0.1, 0.2, 0.4]}})).evaluate()
    >>> [round(end, 6) for end in result.error_free.support]
    [0.6, 0.9]
    """

    _entries: Group
    inputs: Mapping[str, FuzzyNumber]
    at_peaks: Any

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "at_peaks":
            raise AttributeError(name)
        if name in self._entries:
            return self._entries[name]
        if not hasattr(self.at_peaks, name):
            raise AttributeError(f"this result has no {name!r}, only: {listed(self._entries)}")
        if isinstance(crisp := getattr(self.at_peaks, name), str | bool | None):
            return crisp
        raise AttributeError(f"{name!r} has no fuzzy form; see result.at_peaks.{name}")

    def __getitem__(self, name: str) -> Any:
        return self._entries[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._entries]

    @property
    def predictions(self) -> Mapping[str, Prediction]:
        """Every fuzzy number of the result by its dotted name, such as "time.mean"."""
        return FrozenMap(
            (dotted(key), each)
            for key, each in leaves(self._entries)
            if isinstance(each, Prediction)
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What limits how far the cuts can be trusted, in sentences."""
        return (*self._caveats(), *getattr(self.at_peaks, "notes", ()))

    def _data(self) -> Mapping[str, Any]:
        named = "notes" in self._entries  # by a user's own function
        return self._entries if named or not self.notes else {**self._entries, "notes": self.notes}

    def _rows(self) -> list[Data]:
        return [
            {
                "quantity": name,
                "low": each.low[0],
                "peak": each.peak,
                "high": each.high[0],
                "term": each.term() if differ(*each.support) else None,
                "bounds": each.method,
            }
            for name, each in self.predictions.items()
        ]

    def _dimension(self, name: str) -> str:
        return self._dimensions.get(name, "")

    @cached_property
    def _dimensions(self) -> Mapping[str, str]:
        return {name: each._output.dimension for name, each in self.predictions.items()}

    def _sentences(self) -> list[str]:
        return [*(each._sentence() for each in headlines(self).values()), *self.notes]

    def _caveats(self) -> Iterator[str]:
        every = self.predictions
        if any(each.method == SEARCHED for each in every.values()):
            yield "Searched bounds are attained by valid inputs, but are not proved extreme."
        if names := next((each._problem.limited() for each in every.values()), None):
            yield (
                f"The ranges of {listed(names, 5)} include values that are not valid together, "
                "such as chances with a wrong sum. Only the valid ones count."
                if names[1:]
                else f"Part of the range of {names[0]} is not valid with the other inputs. "
                "Only the valid part counts."
            )
        if (error := getattr(self.at_peaks, "on_time_error", None) or 0) > _NOTABLE_ERROR:
            yield f"The chances of being on time may be out by about {format_number(error, 1)}."
        if names := [name for name, each in every.items() if not each._found.converged]:
            yield f"The search was cut short, so the cuts of {listed(names, 5)} may be narrow."
        if names := [name for name, each in every.items() if each._found.has_gaps]:
            yield f"For some inputs there is no {listed(names, 5)}; the cuts cover the others."
        if names := [name for name, each in every.items() if np.isinf(each.support).any()]:
            yield f"Within the ranges of the inputs there is no limit to {listed(names, 5)}."
        if names := [dotted(key) for key, each in leaves(self._entries) if each is None]:
            yield f"At the most possible inputs there is no {listed(names, 5)}."


def headlines(result: FuzzyResult) -> dict[str, Prediction]:
    """The few predictions that matter most: the overall probabilities and means."""
    every = result.predictions
    chosen = [name for name, each in every.items() if each._output.leading]
    ranked = sorted(chosen or every, key=lambda name: len(every[name]._key))
    return {name: every[name] for name in ranked[:_MOST_HEADLINES]}


@dataclass(frozen=True, repr=False)
class Vagueness(Result):
    """How much each fuzzy input widens one result. `relkit.plot` draws it.

    Attributes
    ----------
    quantity
        What the result is, in words.
    width
        The width of the result's support.
    narrowing
        For each input, the share of `width` that goes when it is fixed at its peak, largest
        first. The shares need not sum to 1.
    alone
        For each input, the width that is left when every other input is fixed instead.
    """

    quantity: str
    width: float
    narrowing: Mapping[str, float]
    alone: Mapping[str, float]

    def _data(self) -> Mapping[str, Any]:
        return {"width": self.width, "narrowing": self.narrowing, "alone": self.alone}

    def _rows(self) -> list[Data]:
        return [
            {"input": name, "narrowing": share, "width alone": self.alone[name]}
            for name, share in self.narrowing.items()
        ]

    def _dimension(self, name: str) -> str:
        return "value" if name == "width alone" else ""

    def summary(self) -> list[str]:
        """Describe the result in words.

        Returns
        -------
        list of str
            A sentence that names the input whose vagueness matters most.
        """
        share = next(iter(self.narrowing.values()))
        if not share > 0:
            return [f"Knowing any one input exactly would not narrow the {self.quantity}."]
        names = [name for name, each in self.narrowing.items() if each > share * (1 - 1e-6)]
        return [
            f"The vagueness of {listed(names, 4)} matters most: knowing "
            f"{'any one' if names[1:] else 'it'} exactly would narrow the range "
            f"of the {self.quantity} by {format_percent(share)}."
        ]


@dataclass(frozen=True, repr=False)
class TermSweep(Result):
    """One result for each linguistic term of some inputs. `relkit.plot` draws it.

    Attributes
    ----------
    quantity
        What the result is, in words.
    inputs
        The names of the inputs whose term was moved.
    results
        The result as a `FuzzyNumber` for each term, from the lowest to the highest. A term
        that leaves no valid peak is left out.
    """

    quantity: str
    inputs: tuple[str, ...]
    results: Mapping[str, FuzzyNumber]

    def _data(self) -> Mapping[str, Any]:
        return {"inputs": self.inputs, "results": self.results}

    def _rows(self) -> list[Data]:
        return [
            {"term": term, "low": each.low[0], "peak": each.peak, "high": each.high[0]}
            for term, each in self.results.items()
        ]

    def _dimension(self, name: str) -> str:
        return "value" if name in ("low", "peak", "high") else ""

    def summary(self) -> list[str]:
        """Describe the result in words.

        Returns
        -------
        list of str
            A sentence on how the peak moves from the first term to the last.
        """
        if not self.results:
            return [f"No term for {listed(self.inputs, 4)} leaves a valid combination of inputs."]
        first, last = (list(self.results)[index] for index in (0, -1))
        peaks = [self.results[term].peak for term in (first, last)]
        start, end = (format_number(peak, telling_digits(peaks[0], peaks[1])) for peak in peaks)
        move = f"stays at {end}" if start == end else f"moves from {start} to {end}"
        move = f"{move} {self._units.of('value')}".rstrip()
        return [
            f"As the term for {listed(self.inputs, 4)} goes from "
            f"“{first}” to “{last}”, the most possible {self.quantity} {move}."
        ]


def _vagueness(problem: Problem, key: KeyPath, progress: bool) -> Vagueness:
    names = list(problem.inputs)
    low, high = problem.cuts([0])
    peak = np.array(list(problem.peak().values()))
    own = np.eye(len(names), dtype=bool)
    tied = own.copy()  # in a sum that must stay fixed, an input cannot move alone
    for each in problem.region(low, high).sums:
        tied[np.ix_(each.columns, each.columns)] |= each.least == each.most
    parts: list[Array] = []
    for block in np.array_split(np.vstack([~own, tied]), 1 + 4 * own.size // NUMBERS_PER_BLOCK):
        varies = np.vstack([np.ones(len(names), bool), block])
        region = problem.region(np.where(varies, low, peak), np.where(varies, high, peak))
        values = extremes(problem, [key], region, progress=progress)[key].values
        parts.append(values[:, 1:] if parts else values)
    least, most = np.hstack(parts)
    width = float(np.nanmax(most) - np.nanmin(least))
    pinched, alone = np.split(np.maximum(most - least, 0)[1:], 2)
    if np.isinf(width):
        narrowing = np.isfinite(pinched).astype(float)
    else:
        narrowing = np.round(1 - pinched / width, 10) if width else np.zeros(len(names))
    order = np.lexsort((-alone, -narrowing))
    columns = (FrozenMap((names[i], float(each[i])) for i in order) for each in (narrowing, alone))
    return Vagueness(problem.output(key).words, width, *columns)


def _by_term(
    problem: Problem, key: KeyPath, names: Sequence[str], words: Sequence[str]
) -> TermSweep:
    for name in names:
        if name not in problem.inputs:
            raise unknown("fuzzy input", name, problem.inputs)
    if not names:
        raise ModelError(f"name the inputs to move, from: {listed(problem.inputs)}")
    cuts = [_with_term(problem, names, word, words).cuts(_TERM_LEVELS) for word in words]
    low, high = np.concatenate(cuts, axis=1)
    boxes = np.arange(len(low)).reshape(len(words), -1)
    values = extremes(problem, [key], problem.region(low, high))[key].values
    results = {
        word: FuzzyNumber(_TERM_LEVELS, *map(tuple, nested(values[:, rows])[0]))
        for word, rows in zip(words, boxes, strict=True)
        if not np.isnan(values[:, rows]).any()
    }
    return TermSweep(problem.output(key).words, tuple(names), FrozenMap(results))


def _with_term(problem: Problem, names: Sequence[str], word: str, words: Sequence[str]) -> Problem:
    """Some inputs get a term. Where a limit requires it, their partners' peaks give way."""
    moved = {
        name: FuzzyNumber.from_term(*problem.inputs[name].support, word, words) for name in names
    }
    problem = replace(problem, inputs={**problem.inputs, **moved})
    low, high = problem.cuts([0, 1])
    if not problem.region(low, high).empty[1]:
        return problem
    peaks, fixed = (low[1:] + high[1:]) / 2, [name in moved for name in problem.inputs]
    room = problem.region(np.where(fixed, peaks, low[:1]), np.where(fixed, peaks, high[:1]))
    shifted = room.project(peaks, room.boxes)[0]
    inputs = {
        name: each if new == old else FuzzyNumber.triangle(each.low[0], new, each.high[0])
        for (name, each), old, new in zip(problem.inputs.items(), peaks[0], shifted, strict=True)
    }
    return replace(problem, inputs=inputs)
