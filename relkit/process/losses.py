"""What it costs when an item ends with errors, or unfinished.

The losses of the types that are present add up. An unfinished item has only its own loss.
"""

from collections.abc import Mapping

import numpy as np

from relkit.core.data import FrozenMap, read_named
from relkit.core.errors import ModelError, at
from relkit.core.numbers import Array, describe
from relkit.model.inputs import Domain, Value, read_value
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import MULTIPLE, UNFINISHED, Joint, Lumped


def read_losses(raw: object) -> FrozenMap[Value]:
    with at("losses"):
        if not isinstance(raw, Mapping | None):
            cure = "give each type of error its loss, as in {typo: 20, unfinished: 5}"
            raise ModelError(f"expected pairs, but found {describe(raw)}; {cure}")
        return read_named(raw or {}, lambda value: read_value(value, Domain.NON_NEGATIVE))


def loss_of(process: CompiledProcess, name: str) -> Array:
    """Of one type of error, of `multiple` or of `unfinished`, at each point or at all."""
    if name in process.losses:
        return process.number(process.losses[name], f"losses.{name}")
    if name == MULTIPLE:  # the mean, over all pairs of types, of their sum
        return np.asarray(2 * type_losses(process).mean(0))
    return np.zeros(1)


def type_losses(process: CompiledProcess) -> Array:
    """The loss of each type of error, of the shape (types, points or 1)."""
    return process.stacked([loss_of(process, error) for error in process.errors])


def state_losses(process: CompiledProcess) -> Array:
    """The loss of each state, with `unfinished` last, of the shape (states + 1, points or 1)."""
    lumped = [MULTIPLE] * isinstance(process.states, Lumped)
    own = process.stacked([loss_of(process, x) for x in (*process.errors, *lumped, UNFINISHED)])
    losses = np.zeros_like(own[:1])
    if not isinstance(process.states, Joint):
        return np.concatenate([losses, own])
    for loss in own[:-1]:
        losses = np.concatenate([losses, losses + loss])
    return np.concatenate([losses, own[-1:]])


def loss_moments(process: CompiledProcess, probabilities: Array) -> Array:
    """The mean and the variance of the loss at each point, from the probability of each state."""
    losses = state_losses(process)
    mean = (probabilities * losses).sum(0)
    return np.array([mean, (probabilities * np.square(losses - mean)).sum(0)])
