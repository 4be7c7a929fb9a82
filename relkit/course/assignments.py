"""All that one student is asked: the tasks of a theme, or those of a teacher's file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from relkit.core.data import read_choice, read_each, read_fields, read_name
from relkit.core.errors import at, located
from relkit.core.themes import THEMES
from relkit.course.exercise import Exercise
from relkit.course.labs import Lab, Part


@dataclass(frozen=True, repr=False)
class Assignment:
    """The exercises and the labs of one student.

    Parameters
    ----------
    title
        The heading.
    theme
        The notebook whose lesson goes with the tasks, if there is one.
    exercises
        The exercises in their order.
    labs
        The labs in their order.
    """

    title: str
    theme: str | None
    exercises: tuple[Exercise, ...]
    labs: tuple[Lab, ...]

    @property
    def parts(self) -> dict[str, Part]:
        """The exercises as E1, E2…, and then the parts of all labs as L1, L2…"""
        of_labs = (part for each in self.labs for part in each.parts)
        return {
            **{f"E{number}": each for number, each in enumerate(self.exercises, 1)},
            **{f"L{number}": each for number, each in enumerate(of_labs, 1)},
        }

    def __repr__(self) -> str:
        return "\n".join([self.title, *(f"{key}. {x.title}" for key, x in self.parts.items())])


def assignment(course: str | Mapping[str, Any], variant: int | str = 1) -> Assignment:
    """Make the exercises and the labs of one student.

    Parameters
    ----------
    course
        The name of a theme, for its exercises and its lab; or the data of a teacher's file.
    variant
        A number or any text, such as the student's name.

    Returns
    -------
    Assignment
        The tasks, with this student's numbers.

    Examples
    --------
    >>> list(assignment({"exercises": [{"theme": "gl-models", "only": [1, 3]}]}, 7).parts)
    ['E1', 'E2']
    """
    from relkit.course import exercises, lab

    if not isinstance(course, Mapping):
        theme = read_choice(course, "theme", THEMES)
        return Assignment(_TITLES[theme], theme, exercises(theme, variant), (lab(theme, variant),))

    def chosen(entry: Any) -> list[Exercise]:
        entry = {"theme": entry} if isinstance(entry, str) else entry
        every = exercises(entry["theme"], variant)
        picked = [every[int(x) - 1] for x in entry.get("only", range(1, len(every) + 1))]
        return [replace(x, points=float(entry.get("points", x.points))) for x in picked]

    with located(getattr(course, "source", None)):
        fields = read_fields(course, (), ("title", "theme", "exercises", "labs"))
        with at("exercises"):
            tasks = read_each(fields.get("exercises") or (), chosen)
        with at("labs"):
            labs = read_each(fields.get("labs") or (), lambda name: lab(name, variant))
        title = read_name(fields.get("title") or "Coursework")
        return Assignment(title, fields.get("theme"), sum(map(tuple, tasks), ()), tuple(labs))


_TITLES = {
    "multi-type-errors": "Processes with errors of several types",
    "fuzzy-prediction": "Fuzzy prediction",
    "h-functions": "H-functions: how long will it take?",
    "gl-models": "GL-models and the reliability of systems",
    "measurement-complexes": "Measurement complexes",
    "software-reliability": "Software reliability",
}
