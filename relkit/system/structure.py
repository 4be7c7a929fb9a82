"""A structure function φ: which states of its components a system works in.

It knows nothing of probabilities, so one compiled structure serves every set of them.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.errors import LimitError, ModelError, unknown
from relkit.core.numbers import Array
from relkit.system.budget import Budget, Meter, read_budget
from relkit.system.circuit import Circuit, Flags, holds, variable
from relkit.system.exact.modules import CompiledStructure, compile_circuit


class Structure:
    """A structure function φ: a Boolean function of named components.

    `System.structure` and `System.structure_of` give one. It is compiled when it is first needed,
    and then serves any probabilities.

    Parameters
    ----------
    names
        The components, in the order of the rows of every array of probabilities.
    circuit
        The gates of the function.

    Examples
    --------
    >>> from relkit.system import System
    >>> pair = System({"a": 0.9, "b": 0.8}, "a | b")
    >>> pair.structure.works(["a"]), pair.structure.dual().works(["a"])
    (True, False)
    """

    def __init__(self, names: Sequence[str], circuit: Circuit) -> None:
        self.names = tuple(names)
        self._circuit = circuit
        self._compiled: CompiledStructure | None = None
        self._refusal: tuple[float, float, str] | None = None  # up to these seconds and MB

    def __repr__(self) -> str:
        return f"<Structure of {len(self.names)} components>"

    def probability(
        self, working: ArrayLike, failing: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Compute the reliability and the unreliability, each exact to its last few digits.

        Parameters
        ----------
        working
            The probabilities of working, with a row for each of `names` and any further axes for
            points.
        failing
            The probabilities of having failed. Give them wherever 1 − `working` would lose digits.

        Returns
        -------
        reliability, unreliability : numpy.ndarray
            Each is shaped as one row of `working` is.
        """
        probabilities = stack_probabilities(self, working, failing)
        failed, works = np.minimum(compiled(self).probabilities(probabilities), 1)
        return works.reshape(np.shape(working)[1:]), failed.reshape(np.shape(working)[1:])

    def gradient(self, working: ArrayLike, failing: ArrayLike | None = None) -> Array:
        """Compute ∂R/∂p of each component, which is its Birnbaum importance.

        Parameters
        ----------
        working
            The probabilities of working, with a row for each of `names` and any further axes for
            points.
        failing
            The probabilities of having failed. Give them wherever 1 − `working` would lose digits.

        Returns
        -------
        numpy.ndarray
            Shaped as `working` is.
        """
        slopes: Array = compiled(self).slopes(stack_probabilities(self, working, failing))[0]
        return slopes.reshape(np.shape(working))

    def expand(self, working: Sequence[Any]) -> Any:
        """Compute the reliability in another arithmetic: fractions, polynomials or symbols.

        Parameters
        ----------
        working
            The probability of working of each of `names`.

        Returns
        -------
        object
            The reliability, found by adding, subtracting and multiplying those values.

        Examples
        --------
        >>> from fractions import Fraction
        >>> from relkit.system import System
        >>> pair = System({"a": 0.9, "b": 0.8}, "a | b")
        >>> pair.structure.expand([Fraction(1, 2), Fraction(1, 3)])
        Fraction(2, 3)
        """
        return compiled(self).expand(working)

    def works(self, failed: Iterable[str] = ()) -> bool:
        """Test one state of the components.

        Parameters
        ----------
        failed
            The names of those that have failed. All the others work.

        Returns
        -------
        bool
            Whether the system works.
        """
        return bool(holds(self._circuit, state_with(self, failed))[0])

    def restrict(self, states: Mapping[str, bool]) -> "Structure":
        """Hold some components working or failed.

        Parameters
        ----------
        states
            By name, True for working and False for failed.

        Returns
        -------
        Structure
            A new function with the same `names`.
        """
        literals = [variable(index) for index in range(len(self.names))]
        for index, works in zip(indices_of(self, states), states.values(), strict=True):
            literals[index] = int(bool(works))
        return Structure(self.names, self._circuit.substituted(literals))

    def dual(self) -> "Structure":
        """Give the dual function ¬φ(¬x).

        Returns
        -------
        Structure
            The function in which series and parallel change places, and so do cuts and paths.
        """
        return Structure(self.names, self._circuit.dual())

    def directions(self) -> dict[str, int | None]:
        """Find the sense in which each component acts on the system.

        Returns
        -------
        dict
            By name: 1 if its working can only help, −1 if it can only harm, 0 if it is unused, and
            None if it is written in both senses.
        """
        return dict(zip(self.names, self._circuit.directions(), strict=True))


def circuit_of(structure: Structure) -> Circuit:
    """The gates of a structure function."""
    return structure._circuit


def compiled(structure: Structure, budget: Budget | None = None) -> CompiledStructure:
    """The modules of a structure, each with its decision diagram.

    They are built once. A refusal is remembered too, and stands until there is more of what
    was lacking.
    """
    if structure._compiled is not None:
        return structure._compiled
    budget, refusal = read_budget(budget), structure._refusal
    if refusal is None or budget.seconds > refusal[0] or budget.megabytes > refusal[1]:
        meter = Meter(budget)
        try:
            structure._compiled = compile_circuit(structure._circuit, meter)
            return structure._compiled
        except LimitError as error:
            problem = error.problem
        except MemoryError:
            problem = "an exact answer needs more memory than there is"
        seconds = budget.seconds if meter.is_late else math.inf
        refusal = structure._refusal = seconds, budget.megabytes, problem
    raise LimitError(
        f"{refusal[2]}; evaluate() can sample the reliability, or try again with a larger Budget"
    )


def is_compiled(structure: Structure) -> bool:
    return structure._compiled is not None


def indices_of(structure: Structure, names: Iterable[str]) -> list[int]:
    """The places of some components in `structure.names`. An unknown name is refused."""
    places = {name: index for index, name in enumerate(structure.names)}
    wanted = [names] if isinstance(names, str) else [str(name) for name in names]
    for name in wanted:
        if name not in places:
            raise unknown("component", name, structure.names)
    return [places[name] for name in wanted]


def state_with(structure: Structure, failed: Iterable[str]) -> Flags:
    """One column that is true for each component but these."""
    state = np.ones((len(structure.names), 1), bool)
    state[indices_of(structure, failed)] = False
    return state


def stack_probabilities(
    structure: Structure, working: ArrayLike, failing: ArrayLike | None
) -> Array:
    """Check the probabilities, and shape them (components, 2, points) with q before p."""
    size, works = len(structure.names), np.asarray(working, float)
    fails = 1 - works if failing is None else np.asarray(failing, float)
    if works.shape[:1] != (size,) or fails.shape != works.shape:
        raise ModelError(f"give a probability for each of the {size} components")
    stacked = np.stack([fails, works], axis=1)
    if not (abs(stacked - 0.5) <= 0.5 + 1e-9).all():
        raise ModelError("a probability is out of range; give numbers from 0 to 1")
    return stacked.reshape(size, 2, int(np.prod(works.shape[1:])))
