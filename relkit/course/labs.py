"""A lab: a student's own problem, in parts that are checked one by one."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any

from relkit.core.columns import fold
from relkit.core.errors import ModelError, ModelWarning
from relkit.core.formatting import format_number
from relkit.core.numbers import looks_like_number, read_number
from relkit.core.requirements import telling_digits
from relkit.course.exercise import Exercise, Question, Reply, Solution
from relkit.design.model import Design, options_of, result_of_options

NOT_A_DESIGN = "**That is not a design:**"
_MOST_TRIED = 300


@dataclass(frozen=True, repr=False)
class Redesign(Question):
    """A part in which the student chooses a design. Any that meets the requirements is right.

    Parameters
    ----------
    title
        The heading.
    question
        What the student is asked, with the options, their prices and the budget.
    hint
        Added to the reply to a design that misses.
    working
        How to find a good design.
    design
        The model and its choices. Its `require` has the requirements and the budget. A fuzzy
        result must meet them at the peaks of its inputs, and with the given `necessity`.
    points
        What a right design earns in graded work.
    necessity
        For a fuzzy model, how certain it must be that each requirement is met, from 0 to 1.
    known
        A design that is right. By default, the best one, which is then searched for. If that lacks
        the `necessity`, up to 300 designs are tried in turn, which is slow.
    """

    hint: str
    working: str
    design: Design
    points: float = 3
    necessity: float = 0
    known: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.necessity <= 1:
            raise ModelError("write a number from 0 to 1, such as 0.8", path=("necessity",))

    @cached_property
    def options(self) -> dict[str, list[Any]]:
        """The options of each choice."""
        return options_of(self.design)

    @cached_property
    def answer(self) -> dict[str, Any]:
        """One design that is right: an option for each choice."""
        if self.known is not None:
            return dict(self.known)
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            best = self.design.evaluate(progress=False)
        if not best.feasible:
            cure = "loosen the requirement, raise the budget or offer more options"
            raise ModelError(f"no design meets the requirements of {self.title!r}; {cure}")
        found = {
            name: label if label in self.options[name] else sum(label.values())
            for name, label in best.choices.items()
        }
        if not self.necessity or self.check(found):
            return found
        # The search knows only the peaks, so its best design may not be certain enough.
        for options in islice(product(*self.options.values()), _MOST_TRIED):
            if self.check(found := dict(zip(self.options, options, strict=True))):
                return found
        cure = "lower the necessity, or give a right design as `known`"
        raise ModelError(f"no design that was tried is certain enough for {self.title!r}; {cure}")

    def check(self, choices: Mapping[str, Any] | None = None) -> Reply:
        """Say whether a design meets the requirements within the budget.

        Parameters
        ----------
        choices
            An option for each choice, by its name.

        Returns
        -------
        Reply
            Text for the student. It is true if the design is right.
        """
        if not isinstance(choices, Mapping):
            example = {name: options[0] for name, options in self.options.items()}
            return Reply(f"*Give an option for each choice, as in* `{example}`.")
        try:
            places = self._places(choices)
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                tried = result_of_options(self.design, places)
        except ModelError as fault:
            return Reply(f"{NOT_A_DESIGN} {fault.problem.removesuffix('.')}.")
        grades = {each.text: each.necessity for each in getattr(tried.result, "requirements", ())}
        said: list[tuple[bool, str]] = []
        for each in tried.requirements:
            if (grade := grades.get(each.text)) is None:
                said.append((bool(each.met), each.sentence))
                continue
            sentence = f"At the peaks of the inputs, {each.sentence[0].lower()}{each.sentence[1:]}"
            if each.met and self.necessity:
                shown = format_number(grade, telling_digits(grade, self.necessity))
                link = "and" if grade >= self.necessity else "but"
                sentence += f" The necessity is {shown}, {link} {self.necessity:g} is needed."
            said.append((bool(each.met) and grade >= self.necessity, sentence))
        if missed := [sentence for is_met, sentence in said if not is_met]:
            return Reply(f"**Not yet.** {' '.join(missed)} {self.hint}")
        return Reply(f"**Right.** {' '.join(sentence for _, sentence in said)}", right=True)

    def _places(self, choices: Mapping[str, Any]) -> list[int]:
        """The student's own text is not repeated in a message, since a reply is Markdown."""
        given = {_key(name): option for name, option in choices.items()}
        if given.keys() != set(map(_key, self.options)):
            raise ModelError(f"give one option for each of {_listed(self.options)}, and no others")
        places = []
        for name, options in self.options.items():
            keys, option = list(map(_key, options)), _key(given[_key(name)])
            if option not in keys:
                raise ModelError(f"for `{name}`, choose one of {_listed(options)}")
            places.append(keys.index(option))
        return places

    def solution(self) -> Reply:
        """Give the working, and one design that is right.

        Returns
        -------
        Reply
            Text that a notebook shows after a click, and a report shows in full.
        """
        found = f"**Answer:** `{self.answer}`. {self.check(self.answer).markdown}"
        return Solution(f"**Solution.** {self.working}\n\n{found.replace('**Right.** ', '')}")


def _key(label: object) -> object:
    """What an option is known by, whatever its letter case or the way its number is written."""
    if isinstance(label, Mapping):
        return frozenset((_key(name), _key(count)) for name, count in label.items() if count)
    text = str(label)
    return read_number(text) if looks_like_number(text) else fold(text)


def _listed(labels: Any) -> str:
    return ", ".join(f"`{label}`" for label in labels)


@dataclass(frozen=True, repr=False)
class Conclusion(Question):
    """A part that the student answers in words, and that a teacher marks.

    Parameters
    ----------
    title
        The heading.
    question
        What the student is asked.
    working
        What a good answer says.
    points
        The most that an answer earns in graded work.
    """

    working: str
    points: float = 2

    def solution(self) -> Reply:
        """Say what a good answer has in it.

        Returns
        -------
        Reply
            Text that a notebook shows after a click, and a report shows in full.
        """
        return Solution(f"**Answer:** {self.working}")


Part = Exercise | Redesign | Conclusion


@dataclass(frozen=True, repr=False)
class Lab:
    """A problem for an hour or two: something misses its requirement, and is to be redesigned.

    Parameters
    ----------
    title
        The heading.
    story
        The problem and all its data, in Markdown.
    parts
        Exercises, a redesign and a conclusion. Each has a `question` and a `solution()`, and all
        but the conclusion have a `check`.
    """

    title: str
    story: str
    parts: tuple[Part, ...]

    def __repr__(self) -> str:
        return f"{self.title}\n{self.story}"

    def _repr_markdown_(self) -> str:
        return f"### {self.title}\n\n{self.story}"


def markdown_table(head: str, rows: Iterable[Iterable[object]]) -> str:
    """A table of a lab's own data. In `head`, bars part the titles."""
    lines = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join([f"| {head} |", "|---" * (head.count("|") + 1) + "|", *lines])
