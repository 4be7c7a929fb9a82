"""One exercise, and the draws that make its numbers."""

import hashlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.numbers import read_number
from relkit.core.progress import in_report

T = TypeVar("T")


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


class _Solution(Reply):
    """Folded in a notebook, so that Run All gives nothing away. A report has asked for it."""

    def _repr_markdown_(self) -> str:
        if in_report():
            return self.markdown
        # Markdown inside HTML is read only between blank lines.
        summary = '<summary style="cursor:pointer">Show the solution</summary>'
        return f"<details>{summary}\n\n{self.markdown}\n\n</details>"


@dataclass(frozen=True, repr=False)
class Exercise:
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
    """

    title: str
    question: str
    hint: str
    working: str
    answer: float
    tolerance: float = 0.005

    @property
    def margin(self) -> float:
        """How far from the answer a right one may lie."""
        scale = 1 - self.answer if 0.5 < self.answer < 1 else abs(self.answer)
        return self.tolerance * scale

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
            miss = abs(read_number(answer) - self.answer)
        except ModelError:
            return Reply('**That is not a number.** Write it like `0.95`, `"0,95"` or `"95%"`.')
        if miss <= self.margin:
            return Reply("**Right.**", right=True)
        if miss <= self.tolerance * abs(self.answer):
            return Reply("**Not yet.** Near 1 the last digits carry the meaning: keep more.")
        return Reply(f"**Not yet.** {self.hint}")

    def solution(self) -> Reply:
        """Give the working and the answer.

        Returns
        -------
        Reply
            Text that a notebook shows after a click, and a report shows in full.
        """
        answer = format_number(self.answer, 5)
        return _Solution(f"**Solution.** {self.working}\n\n**Answer: {answer}**")

    def __repr__(self) -> str:
        return f"{self.title}\n{self.question}"

    def _repr_markdown_(self) -> str:
        return f"### {self.title}\n\n{self.question}"
