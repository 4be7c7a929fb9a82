"""A structure function φ: which states of its components a system works in.

It knows nothing of probabilities, so one compiled structure serves every set of them.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.errors import LimitError, ModelError, unknown
from relkit.core.numbers import Array
from relkit.system.bits import holds
from relkit.system.budget import Budget, Meter, read_budget
from relkit.system.circuit import Circuit, variable
from relkit.system.compiler import Compiled, compile_circuit


class Structure:
    """A Boolean function of named components, compiled when it is first needed.

    Probabilities come as arrays with a row for each of `names`, and any further axes for points.
    Give `failing` as well as `working` wherever 1 − working would lose digits.
    """

    def __init__(self, names: Sequence[str], circuit: Circuit) -> None:
        self.names = tuple(names)
        self._circuit = circuit
        self._compiled: Compiled | None = None
        self._refusal: tuple[Budget, str] | None = None

    def __repr__(self) -> str:
        return f"<Structure of {len(self.names)} components>"

    def _compile(self, budget: Budget | None = None) -> Compiled:
        """The exact form. A refusal stands until there is a larger budget."""
        if self._compiled is not None:
            return self._compiled
        if self._refusal is None or read_budget(budget)._exceeds(self._refusal[0]):
            meter = Meter(budget)
            try:
                self._compiled = compile_circuit(self._circuit, meter)
                return self._compiled
            except LimitError as error:
                self._refusal = meter.budget, error.problem
            except MemoryError:
                self._refusal = meter.budget, "an exact answer needs more memory than there is"
        raise LimitError(
            f"{self._refusal[1]}; evaluate() can sample the reliability, "
            "or try again with a larger Budget"
        )

    def probability(
        self, working: ArrayLike, failing: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The reliability and the unreliability, each exact to its last few digits."""
        chances = self._chances(working, failing)
        failed, works = np.minimum(self._compile().chances(chances), 1)
        return works.reshape(np.shape(working)[1:]), failed.reshape(np.shape(working)[1:])

    def gradient(self, working: ArrayLike, failing: ArrayLike | None = None) -> Array:
        """∂R/∂p of each component, shaped as `working` is."""
        slopes: Array = self._compile().slopes(self._chances(working, failing))[0]
        return slopes.reshape(np.shape(working))

    def expand(self, working: Sequence[Any]) -> Any:
        """The reliability in the arithmetic of these values: fractions, polynomials, symbols."""
        return self._compile().expand(working)

    def works(self, failed: Iterable[str] = ()) -> bool:
        """Whether the system works when just these components have failed."""
        state = np.ones((len(self.names), 1), bool)
        state[self._indices(failed)] = False
        return bool(holds(self._circuit, state)[0])

    def restrict(self, states: Mapping[str, bool]) -> "Structure":
        """The structure with some components held working (True) or failed. `names` stay."""
        literals = [variable(index) for index in range(len(self.names))]
        for index, works in zip(self._indices(states), states.values(), strict=True):
            literals[index] = int(bool(works))
        return Structure(self.names, self._circuit.substituted(literals))

    def dual(self) -> "Structure":
        """¬φ(¬x), in which series and parallel change places, and so do cuts and paths."""
        return Structure(self.names, self._circuit.dual())

    def directions(self) -> dict[str, int | None]:
        """1 for a component whose working can only help, −1 if it can only harm, 0 if it is
        unused, and None if it is written in both senses."""
        return dict(zip(self.names, self._circuit.directions(), strict=True))

    def _indices(self, names: Iterable[str]) -> list[int]:
        places = {name: index for index, name in enumerate(self.names)}
        wanted = [names] if isinstance(names, str) else [str(name) for name in names]
        for name in wanted:
            if name not in places:
                raise unknown("component", name, self.names)
        return [places[name] for name in wanted]

    def _chances(self, working: ArrayLike, failing: ArrayLike | None) -> Array:
        works = np.asarray(working, float)
        fails = 1 - works if failing is None else np.asarray(failing, float)
        if works.shape[:1] != (len(self.names),) or fails.shape != works.shape:
            raise ModelError(f"give a probability for each of the {len(self.names)} components")
        chances = np.stack([fails, works], axis=1)
        if not (abs(chances - 0.5) <= 0.5 + 1e-9).all():
            raise ModelError("a probability is out of range; give numbers from 0 to 1")
        return chances.reshape(len(self.names), 2, int(np.prod(works.shape[1:])))
