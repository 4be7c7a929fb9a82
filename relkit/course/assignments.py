"""All that one student is asked: the tasks of a theme, or those of a teacher's file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import relkit.course
from relkit.core.columns import one_apostrophe
from relkit.core.data import Data, read_choice, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at, listed, located
from relkit.core.formatting import counted
from relkit.core.numbers import read_whole
from relkit.core.themes import THEMES
from relkit.course.exercise import Exercise
from relkit.course.labs import Lab, Part
from relkit.course.own_tasks import own_exercise, own_lab, read_points

P = TypeVar("P", bound=Part)
T = TypeVar("T", Exercise, Lab)
_OF_OWN = ("title", "question", "answer", "story", "parts", "numbers", "model")
_TITLES = {
    "multi-type-errors": "Processes with errors of several types",
    "fuzzy-prediction": "Fuzzy prediction",
    "h-functions": "H-functions: how long will it take?",
    "gl-models": "GL-models and the reliability of systems",
    "measurement-complexes": "Measurement complexes",
    "software-reliability": "Software reliability",
}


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
    if not isinstance(course, Mapping):
        theme = read_choice(course, "theme", THEMES)
        every, own = relkit.course.exercises(theme, variant), relkit.course.lab(theme, variant)
        return Assignment(_TITLES[theme], theme, every, (own,))
    name = read_name(variant).strip()
    with located(getattr(course, "source", None)):
        return _from_data(course, name)


def _from_data(course: Mapping[str, Any], variant: str) -> Assignment:
    if "kind" in course:
        cure = "name it as the `model` of an exercise or a lab in a file of tasks"
        raise ModelError(f"this is a model, and has no tasks; {cure}", path=("kind",))
    fields = read_fields(course, (), ("title", "theme", "exercises", "labs"))
    with at("theme"):
        theme = read_choice(fields["theme"], "theme", THEMES) if fields.get("theme") else None
    with at("title"):
        title = read_name(fields.get("title") or _TITLES.get(theme or "", "Coursework"))
    seen: set[object] = set()

    def once(task: T) -> T:
        key = (type(task), task.title, task.story if isinstance(task, Lab) else task.question)
        if key in seen:
            raise ModelError(f"{task.title!r} is there twice; remove one")
        seen.add(key)
        return task

    def read_exercises(raw: object) -> list[Exercise]:
        if _is_own(raw):
            return [once(own_exercise(raw, one_apostrophe(variant)))]
        entry = _built_in(raw, theme, ("only", "points"))
        every = dict(enumerate(relkit.course.exercises(entry["theme"], variant), 1))
        with at("only"):
            if not (only := entry.get("only", list(every))):
                raise ModelError("no exercise is chosen; list their numbers, as in [1, 3]")
            only = [only] if isinstance(only, str | int) else only
            numbers = read_each(only, lambda number: _number(number, every, "exercise"))
        if not isinstance(points := entry.get("points"), Mapping | list | None):
            with at("points"):
                points = [read_points(points)] * len(numbers)
        chosen = _with_points({number: every[number] for number in numbers}, points, "exercise")
        return [once(chosen[number]) for number in numbers]

    def read_lab(raw: object) -> Lab:
        if _is_own(raw):
            return once(own_lab(raw, one_apostrophe(variant)))
        entry = _built_in(raw, theme, ("points",))
        made = relkit.course.lab(entry["theme"], variant)
        parts = _with_points(dict(enumerate(made.parts, 1)), entry.get("points"), "part")
        return once(replace(made, parts=tuple(parts.values())))

    with at("exercises"):
        groups = read_each(_entries(fields.get("exercises")), read_exercises)
    with at("labs"):
        labs = read_each(_entries(fields.get("labs")), read_lab)
    if not groups and not labs:
        raise ModelError(f"there are no tasks; add a line like exercises: [{theme or 'gl-models'}]")
    chosen = tuple(each for group in groups for each in group)
    return Assignment(" ".join(title.split()), theme, chosen, tuple(labs))


def _entries(raw: object) -> object:
    if isinstance(raw, Mapping):
        raise ModelError("expected a list; start each entry with a dash, as in - title: Pumps")
    return [raw] if isinstance(raw, str) else raw or ()


def _is_own(raw: object) -> bool:
    return isinstance(raw, Mapping) and "theme" not in raw and not raw.keys().isdisjoint(_OF_OWN)


def _built_in(raw: object, theme: str | None, keys: Collection[str]) -> Data:
    """An entry that names no theme has that of the file."""
    if isinstance(raw, str):
        return {"theme": read_choice(raw, "theme", THEMES)}
    given = read_mapping(raw)
    entry = read_fields({"theme": theme} | given, ("theme",), keys)
    with at("theme"):
        return entry | {"theme": read_choice(entry["theme"], "theme", THEMES)}


def _number(raw: object, known: Collection[int], what: str) -> int:
    if (number := read_whole(raw)) not in known:
        raise ModelError(
            f"there is no {what} {number} here; write one of: {listed(map(str, known))}"
        )
    return number


def _with_points(parts: dict[int, P], raw: object, what: str) -> dict[int, P]:
    """The points are a list with a value for each part, or a mapping from the numbers of some."""
    points = {}
    with at("points"):
        if isinstance(raw, Mapping):
            for key, value in raw.items():
                with at(key):
                    points[_number(key, parts, what)] = read_points(value)
        elif isinstance(raw, list) and len(raw) == len(parts):
            points = dict(zip(parts, read_each(raw, read_points), strict=True))
        elif raw is not None:
            cure = f"list a value for each, or give some by number, as in {{{min(parts)}: 2}}"
            raise ModelError(f"these points are for {counted(len(parts), what)}; {cure}")
    return {key: replace(part, points=points.get(key, part.points)) for key, part in parts.items()}
