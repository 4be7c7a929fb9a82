"""A system as a part of a larger model, which shares its inputs and has expressions of its own."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from relkit.core.numbers import Array
from relkit.system.budget import Budget
from relkit.system.compiler import Compiled
from relkit.system.model import System, UnusedComponentWarning
from relkit.system.structure import Structure


@contextmanager
def allowing_unused_components() -> Iterator[None]:
    """A component that the top does not use may still serve the larger model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnusedComponentWarning)
        yield


def unused_components(system: System) -> list[str]:
    return system._logic.unused()


def shaping_parameters(system: System) -> dict[str, bool]:
    """The parameters inside every expression translated so far, and whether each is a count."""
    return dict(system._logic.translator.used)


def share_structures(system: System, original: System) -> None:
    """Let a system that differs from `original` in its numbers alone reuse what that compiled."""
    system._set(_logic=original._logic)


def mission_time_input(system: System) -> str | None:
    return system._time


def chances_at(system: System, inputs: Mapping[str, Any], points: int) -> tuple[Array, Array]:
    """Each component's chances of working and of having failed, for an array of each input."""
    times = np.broadcast_to(inputs.get(system._time or "", 0.0), points)
    return system._laws.chances(inputs, times)


def input_directions(system: System, senses: Sequence[int | None]) -> dict[str, int | None]:
    """How a result moves with each input that a component uses, given how it moves with each
    component. None is for an input whose direction is not proved."""
    proved = system._laws.directions(senses, system._time)
    used = {name for sources in system._laws.sources for name in sources.values()}
    return {name: proved.get(name) for name in filter(None, [*used, system._time])}


def compiled(structure: Structure, budget: Budget | None = None) -> Compiled:
    """The modules of a structure, each with its decision diagram."""
    return structure._compile(budget)
