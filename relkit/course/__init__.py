"""Exercises whose numbers are drawn from a variant, with self-checks and worked solutions."""

from importlib import import_module

from relkit.core.data import read_choice, read_name
from relkit.core.themes import THEMES
from relkit.course.exercise import Draw, Exercise

__all__ = ["Exercise", "exercises"]


def exercises(theme: str, variant: int | str = 1) -> tuple[Exercise, ...]:
    """A theme's exercises. A variant, a number or any text, gives the same ones for good."""
    package = THEMES[read_choice(theme, "theme", THEMES)]
    makers = import_module(f"relkit.course.{package}").EXERCISES
    name = read_name(variant).strip()
    return tuple(make(Draw(f"{theme}/{number}/{name}")) for number, make in enumerate(makers, 1))
