"""One exercise, and the draws that make its numbers."""

import hashlib
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.numbers import read_number
from relkit.core.progress import in_report

T = TypeVar("T")
PROBABILITY = (0.0, 1.0)
POSITIVE = (0.0, math.inf)


class Draw:
    """Numbers from SHA-256 of a key and a counter, so no machine or library can change them."""

    def __init__(self, key: str) -> None:
        self._key = unicodedata.normalize("NFC", key)
        self._count = 0

    def whole(self, low: int, high: int) -> int:
        """A whole number from low to high, both included."""
        self._count += 1
        digest = hashlib.sha256(f"{self._key}/{self._count}".encode()).digest()
        return low + int.from_bytes(digest[:8]) % (high - low + 1)

    def number(self, low: float, high: float, step: float) -> float:
        """A round number: low plus a whole number of steps, at most high."""
        first, last, stride = (Decimal(repr(each)) for each in (low, high, step))
        return float(first + stride * self.whole(0, int((last - first) / stride)))

    def choice(self, options: Sequence[T]) -> T:
        return options[self.whole(0, len(options) - 1)]


@dataclass(frozen=True, repr=False)
class Reply:
    """Markdown for the student. It is true if it says that an answer is right."""

    markdown: str
    right: bool = False

    def __bool__(self) -> bool:
        return self.right

    def __repr__(self) -> str:
        return self.markdown

    def _repr_markdown_(self) -> str:
        return self.markdown


class Solution(Reply):
    """Folded in a notebook, so that Run All gives nothing away. A report has asked for it."""

    def _repr_markdown_(self) -> str:
        if in_report():
            return self.markdown
        # Markdown inside HTML is read only between blank lines.
        summary = '<summary style="cursor:pointer">Show the solution</summary>'
        return f"<details>{summary}\n\n{self.markdown}\n\n</details>"


@dataclass(frozen=True, repr=False)
class Question:
    """What every part of a lab starts with, and is shown as."""

    title: str
    question: str

    def __repr__(self) -> str:
        return f"{self.title}\n{self.question}"

    def _repr_markdown_(self) -> str:
        return f"### {self.title}\n\n{self.question}"


@dataclass(frozen=True, repr=False)
class Exercise(Question):
    """A question with one number as its answer. Its texts are Markdown, with formulas.

    Parameters
    ----------
    title
        The heading.
    question
        What the student is asked.
    hint
        The reply to a wrong answer.
    working
        The worked solution.
    answer
        The right number.
    tolerance
        How far a right answer may be from it, as a share of the answer, or of 1 − answer for one
        just below 1. Use 0 for a count.
    slips
        For each usual wrong method, the number that it gives and the reply to it.
    within
        The least and the greatest answer that make sense: (0, 1) for a probability.
    points
        What a right answer earns in graded work.
    """

    hint: str
    working: str
    answer: float
    tolerance: float = 0.005
    slips: Sequence[tuple[float, str]] = field(default=(), hash=False)
    within: tuple[float, float] = (-math.inf, math.inf)
    points: float = 1

    @property
    def margin(self) -> float:
        """How far from the answer a right one may lie."""
        return self._margin_at(self.answer)

    def _margin_at(self, number: float) -> float:
        return self.tolerance * (1 - number if 0.5 < number < 1 else abs(number))

    def check(self, answer: float | str | None = None) -> Reply:
        """Say whether an answer is right, without giving the right one away.

        Parameters
        ----------
        answer
            A number, or text such as "0,95" or "95%".

        Returns
        -------
        Reply
            Text for the student. It is true if the answer is right.
        """
        if answer is None:
            return Reply("*Put your answer between the brackets and run the cell again.*")
        try:
            given = read_number(answer)
        except ModelError:
            return Reply('**That is not a number.** Write it like `0.95`, `"0,95"` or `"95%"`.')
        if abs(given - self.answer) <= self.margin:
            return Reply("**Right.**", right=True)
        return Reply(f"**Not yet.** {self._diagnosis(given)}")

    def _diagnosis(self, given: float) -> str:
        """The first reply that fits a wrong answer, from the most particular to the hint."""

        def is_near(number: float, other: float) -> bool:
            return abs(number - other) <= self._margin_at(other)

        for number, reply in self.slips:
            if is_near(given, number):
                return reply
        right, (low, high) = self.answer, self.within
        is_probability = (low, high) == PROBABILITY
        if is_probability and (is_near(1 - given, right) or is_near(given, 1 - right)):
            return "That is 1 minus the answer, as for the opposite event. Read the question again."
        if is_near(given / 100, right) and is_probability:
            return "That looks like per cent. Add the sign %, or divide by 100."
        if is_near(given * 100, right):
            return "That is 100 times too small. Check where you went from per cent to a share."
        if is_near(-given, right):
            return "The size is right, but check the sign."
        if not low <= given <= high:
            if is_probability:
                return f"The answer must lie between 0 and 1. {self.hint}"
            side, end = ("less", low) if given < low else ("more", high)
            return f"The answer cannot be {side} than {format_number(end)}. {self.hint}"
        if abs(given - right) <= self.tolerance * abs(right):
            return f"Near 1 the last digits matter, so keep more. If that is not it: {self.hint}"
        if abs(given - right) <= 4 * self.margin:
            return f"You are close. Keep more digits in every step. If that is not it: {self.hint}"
        return self.hint

    def solution(self) -> Reply:
        """Give the working and the answer.

        Returns
        -------
        Reply
            Text that a notebook shows after a click, and a report shows in full.
        """
        answer = format_number(self.answer, 5)
        return Solution(f"**Solution.** {self.working}\n\n**Answer: {answer}**")
