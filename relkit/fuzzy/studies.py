"""Which inputs a fuzzy result owes its width and its place to.

An input's vagueness is measured by pinching (Ferson and Tucker 2006): fix it at its peak and see
how much narrower the result's support becomes. Every pinched model is a box of one search.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, ModelError, listed, unknown
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.fuzzy.labels import telling_digits
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.optimisation.global_search import extremes, nested
from relkit.fuzzy.optimisation.problem import NUMBERS_PER_BLOCK, Problem

_TERM_LEVELS = (0.0, 0.5, 1.0)


@dataclass(frozen=True, repr=False)
class Vagueness(Result):
    """The inputs, from the one that widens the result most.

    `narrowing` is the share of the support's `width` that goes when an input is fixed at its
    peak. `alone` is the width that is left when every other input is fixed instead.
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

    def summary(self) -> list[str]:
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
    """The result for each term of some inputs. A term that leaves no valid peak is left out."""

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

    def summary(self) -> list[str]:
        if not self.results:
            return [f"No term for {listed(self.inputs, 4)} leaves a valid combination of inputs."]
        first, last = (list(self.results)[index] for index in (0, -1))
        peaks = [self.results[term].peak for term in (first, last)]
        start, end = (format_number(peak, telling_digits(peaks[0], peaks[1])) for peak in peaks)
        move = f"stays at {end}" if start == end else f"moves from {start} to {end}"
        return [
            f"As the term for {listed(self.inputs, 4)} goes from "
            f"“{first}” to “{last}”, the most possible {self.quantity} {move}."
        ]


def vagueness(problem: Problem, key: KeyPath, progress: bool) -> Vagueness:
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


def by_term(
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
