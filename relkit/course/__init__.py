"""Exercises and labs whose numbers are drawn from a variant, with checks and worked solutions."""

from importlib import import_module

from relkit.core.columns import one_apostrophe
from relkit.core.data import read_choice, read_name
from relkit.core.themes import THEMES
from relkit.course.assignments import assignment
from relkit.course.exercise import Draw, Exercise
from relkit.course.handing_in import answer, propose
from relkit.course.labs import Lab

__all__ = ["Exercise", "Lab", "answer", "assignment", "exercises", "lab", "propose"]


def exercises(theme: str, variant: int | str = 1) -> tuple[Exercise, ...]:
    """Make the exercises of one theme for one student.

    Parameters
    ----------
    theme
        The name of a notebook, such as "gl-models".
    variant
        A number or any text, such as the student's name. A variant gives the same exercises on
        every machine and in every release.

    Returns
    -------
    tuple of Exercise
        The exercises in their order.

    Examples
    --------
    >>> from relkit.course import exercises
    >>> first = exercises("gl-models", variant=7)[0]
    >>> bool(first.check(first.answer)), bool(first.check(-1))
    (True, False)
    """
    package = THEMES[read_choice(theme, "theme", THEMES)]
    makers = import_module(f"relkit.course.{package}").EXERCISES
    name = read_name(variant).strip()
    return tuple(make(Draw(f"{theme}/{number}/{name}")) for number, make in enumerate(makers, 1))


def lab(theme: str, variant: int | str = 1) -> Lab:
    """Make the lab of one theme for one student.

    Parameters
    ----------
    theme
        The name of a notebook, such as "gl-models".
    variant
        A number or any text, such as the student's name. All apostrophes count as one.

    Returns
    -------
    Lab
        The student's own problem, and its parts.

    Examples
    --------
    >>> from relkit.course import lab
    >>> first = lab("gl-models", variant=7).parts[0]
    >>> bool(first.check(first.answer))
    True
    """
    package = THEMES[read_choice(theme, "theme", THEMES)]
    make = import_module(f"relkit.course.{package}_lab").make_lab
    made: Lab = make(Draw(f"{theme}/lab/{one_apostrophe(read_name(variant).strip())}"))
    return made
