"""A structure function φ: which states of its components a system works in.

It knows nothing of probabilities, so one compiled structure serves every set of them.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.errors import LimitError, ModelError, unknown
from relkit.core.numbers import Array
from relkit.system.budget import Budget, Meter, exceeds, read_budget
from relkit.system.circuit import Circuit, Flags, holds, variable
from relkit.system.exact.modules import CompiledStructure, compile_circuit


class Structure:
    """A Boolean function of named components, compiled when it is first needed.

    Probabilities come as arrays with a row for each of `names`, and any further axes for points.
    Give `failing` as well as `working` wherever 1 − working would lose digits.
    """

    def __init__(self, names: Sequence[str], circuit: Circuit) -> None:
        self.names = tuple(names)
        self._circuit = circuit
        self._compiled: CompiledStructure | None = None
        self._refusal: tuple[Budget, str] | None = None

    def __repr__(self) -> str:
        return f"<Structure of {len(self.names)} components>"

    def probability(
        self, working: ArrayLike, failing: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The reliability and the unreliability, each exact to its last few digits."""
        probabilities = stack_probabilities(self, working, failing)
        failed, works = np.minimum(compiled(self).probabilities(probabilities), 1)
        return works.reshape(np.shape(working)[1:]), failed.reshape(np.shape(working)[1:])

    def gradient(self, working: ArrayLike, failing: ArrayLike | None = None) -> Array:
        """∂R/∂p of each component, shaped as `working` is."""
        slopes: Array = compiled(self).slopes(stack_probabilities(self, working, failing))[0]
        return slopes.reshape(np.shape(working))

    def expand(self, working: Sequence[Any]) -> Any:
        """The reliability in the arithmetic of these values: fractions, polynomials, symbols."""
        return compiled(self).expand(working)

    def works(self, failed: Iterable[str] = ()) -> bool:
        """Whether the system works when just these components have failed."""
        return bool(holds(self._circuit, state_with(self, failed))[0])

    def restrict(self, states: Mapping[str, bool]) -> "Structure":
        """The structure with some components held working (True) or failed. `names` stay."""
        literals = [variable(index) for index in range(len(self.names))]
        for index, works in zip(indices_of(self, states), states.values(), strict=True):
            literals[index] = int(bool(works))
        return Structure(self.names, self._circuit.substituted(literals))

    def dual(self) -> "Structure":
        """¬φ(¬x), in which series and parallel change places, and so do cuts and paths."""
        return Structure(self.names, self._circuit.dual())

    def directions(self) -> dict[str, int | None]:
        """1 for a component whose working can only help, −1 if it can only harm, 0 if it is
        unused, and None if it is written in both senses."""
        return dict(zip(self.names, self._circuit.directions(), strict=True))


def circuit_of(structure: Structure) -> Circuit:
    return structure._circuit


def compiled(structure: Structure, budget: Budget | None = None) -> CompiledStructure:
    """The modules of a structure, each with its decision diagram.

    They are built once. A refusal is remembered too, and stands until there is a larger budget.
    """
    if structure._compiled is not None:
        return structure._compiled
    if structure._refusal is None or exceeds(read_budget(budget), structure._refusal[0]):
        meter = Meter(budget)
        try:
            structure._compiled = compile_circuit(structure._circuit, meter)
            return structure._compiled
        except LimitError as error:
            structure._refusal = meter.budget, error.problem
        except MemoryError:
            structure._refusal = meter.budget, "an exact answer needs more memory than there is"
    raise LimitError(
        f"{structure._refusal[1]}; evaluate() can sample the reliability, "
        "or try again with a larger Budget"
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
