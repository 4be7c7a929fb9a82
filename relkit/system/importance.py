"""How much each component matters. With Q the unreliability, and Q⁻, Q⁺ the same when the
component is known to have failed or to work:

    Birnbaum            B = Q⁻ − Q⁺ = ∂R/∂p
    criticality         B q / Q
    Fussell-Vesely      P(a minimal cut that holds the component has failed | the system has)
    risk achievement    Q⁻ / Q
    risk reduction      Q / Q⁺

For a mean over time, each numerator and each denominator is its mean.

B is a difference. Where it would lose its digits it is found again in long decimals.
"""

import decimal
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import LimitError, listed
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.system.budget import Budget, Meter
from relkit.system.cut_sets import least_solutions, whole_diagram
from relkit.system.exact.bdd import Bdd
from relkit.system.exact.decision_diagram import DecisionDiagram
from relkit.system.exact.modules import CompiledStructure
from relkit.system.structure import Structure, circuit_of, compiled, stack_probabilities

MEASURES = ("birnbaum", "criticality", "fussell_vesely", "risk_achievement", "risk_reduction")
_MOST_CANCELLED = 1e5
_BYTES_PER_DECIMAL_NODE = 900


@dataclass(frozen=True, repr=False)
class Importance(Result):
    """Five measures of importance, each by component.

    Q is the unreliability, and Q⁻ and Q⁺ are the same when the component is known to have failed or
    to work. A measure that does not exist is NaN.

    Attributes
    ----------
    birnbaum
        Q⁻ − Q⁺, which is ∂R/∂p.
    criticality
        (Q − Q⁺) / Q, the share of the unreliability that a perfect component would remove.
    fussell_vesely
        The probability, given that the system has failed, that a minimal cut with this component
        has failed.
    risk_achievement
        Q⁻ / Q.
    risk_reduction
        Q / Q⁺, which is infinite for a component in every cut.
    notes
        Why a measure is missing or less accurate.
    """

    birnbaum: Mapping[str, float]
    criticality: Mapping[str, float]
    fussell_vesely: Mapping[str, float]
    risk_achievement: Mapping[str, float]
    risk_reduction: Mapping[str, float]
    notes: tuple[str, ...] = ()
    _figure: ClassVar[str] = "unreliability"  # what the sentences call Q

    def _data(self) -> Data:
        data = {measure: getattr(self, measure) for measure in MEASURES}
        return {**data, "notes": self.notes} if self.notes else data

    def ranked(self) -> list[str]:
        """Order the components by criticality.

        Returns
        -------
        list of str
            Their names, the most critical first.
        """
        keys = {name: np.nan_to_num(value) for name, value in self.criticality.items()}
        return sorted(keys, key=lambda name: -float(f"{keys[name]:.9g}"))

    def _rows(self) -> list[Data]:
        return [
            {"component": name, **{key: getattr(self, key)[name] for key in MEASURES}}
            for name in self.ranked()
        ]

    def summary(self) -> list[str]:
        first, sentences = self.ranked()[0], []
        if (share := self.criticality[first]) > 0:
            equals = [x for x, value in self.criticality.items() if value > share * (1 - 1e-9)]
            who = first if len(equals) == 1 else f"any one of {listed(equals, 6)}"
            sentences.append(
                f"Making {who} perfect would remove {format_percent(share)} of the {self._figure}, "
                "and no other component would remove more."
            )
            worst = max(self.risk_achievement, key=self.risk_achievement.__getitem__)
            factor = format_number(self.risk_achievement[worst], 3)
            sentences.append(f"Once {worst} has failed, failure is {factor} times as likely.")
        return [*sentences, *self.notes]


def figure_of(found: Importance) -> str:
    """What Q is called, such as "unreliability" or "mean unavailability"."""
    return found._figure


def importance_of(
    structure: Structure, working: Array, failing: Array, weights: Array, budget: Budget | None
) -> Importance:
    """Every measure, from each component's probabilities of working and of having failed.

    Those have a column for each of some moments. `weights` give the mean over the moments.
    """
    modules = compiled(structure, budget)
    notes: list[str] = []
    probabilities = stack_probabilities(structure, working, failing)
    total = modules.probabilities(probabilities)[0]
    birnbaum = _precise_slopes(modules, probabilities, Meter(budget), notes)
    if_failed = _given(modules, probabilities, total + working * birnbaum, total, works=False)
    if_working = _given(modules, probabilities, total - failing * birnbaum, total, works=True)
    try:
        if circuit_of(structure).is_monotone:
            in_cuts = _in_cuts(modules, probabilities, Meter(budget))
        else:
            in_cuts = _in_cuts_whole(modules, probabilities, Meter(budget))
    except LimitError as error:
        in_cuts = np.full(working.shape, np.nan)
        notes.append(f"Fussell-Vesely is left out, as {error.problem}; criticality is its floor.")
    total = total @ weights
    if not total:
        notes.append("The system cannot fail, so ratios to its chance of failure do not exist.")

    def by_name(values: Array) -> FrozenMap[float]:
        return FrozenMap(zip(structure.names, values.tolist(), strict=True))

    with np.errstate(divide="ignore", invalid="ignore"):
        return Importance(
            birnbaum=by_name(birnbaum @ weights + 0.0),  # adding 0 turns −0 into 0
            criticality=by_name((birnbaum * failing) @ weights / total + 0.0),
            fussell_vesely=by_name(np.minimum(in_cuts @ weights / total, 1)),
            risk_achievement=by_name(if_failed @ weights / total),
            risk_reduction=by_name(total / (if_working @ weights)),
            notes=tuple(notes),
        )


def _precise_slopes(
    modules: CompiledStructure, probabilities: Array, meter: Meter, notes: list[str]
) -> Array:
    """The Birnbaum measures, found again with more digits while cancellation spoils any."""
    slopes, sizes = modules.slopes(probabilities)
    for digits in (60, 360):
        if (sizes.sum(axis=1) <= _MOST_CANCELLED * abs(slopes).sum(axis=1)).all():
            break
        if modules.nodes * slopes.shape[1] * _BYTES_PER_DECIMAL_NODE > meter.free:
            doubt = format_number(sizes[sizes > _MOST_CANCELLED * abs(slopes)].max() * 1e-14, 1)
            notes.append(f"The smallest Birnbaum measures are accurate only to about {doubt}.")
            break
        with decimal.localcontext(prec=digits):
            pairs = probabilities.swapaxes(1, 2).tolist()
            long = np.array([[_complementary(*pair) for pair in row] for row in pairs])
            slopes, sizes = modules.slopes(long.swapaxes(1, 2)).astype(float)
        sizes *= 10.0 ** (16 - digits)
    return np.array(slopes)


def _complementary(failing: float, working: float) -> tuple[decimal.Decimal, decimal.Decimal]:
    smaller = +decimal.Decimal(min(failing, working))
    return (smaller, 1 - smaller) if failing < working else (1 - smaller, smaller)


def _given(
    modules: CompiledStructure, probabilities: Array, found: Array, total: Array, works: bool
) -> Array:
    """Q given each component's state, evaluated afresh wherever `found` has lost its digits."""
    doubtful = np.argwhere(found < 0.01 * total)
    for start in range(0, len(doubtful), 256):
        rows, moments = doubtful[start : start + 256].T
        points = probabilities[:, :, moments]
        points[rows, :, np.arange(len(rows))] = not works, works
        found[rows, moments] = modules.probabilities(points)[0]
    return found


def _in_cuts(modules: CompiledStructure, probabilities: Array, meter: Meter) -> Array:
    """The probability that a minimal cut with each component has failed, in a monotone system.

    Such a cut is one of the component's module, joined to the rest of a cut that holds the module.
    The two are independent, so the probabilities of the rests multiply on the way down.
    """
    known = modules.literals(probabilities)
    rests: dict[int, Any] = {
        modules.root ^ 1: 1.0
    }  # by the literal that says that a part has failed
    for stage in reversed(modules.stages):
        output = 2 * stage.node + stage.negated
        flip = output not in rests
        diagram = stage.diagram.dual() if flip else stage.diagram
        literals = [each ^ flip for each in stage.inputs]
        inputs = [known[each] for each in literals]
        if stage.is_symmetric:  # whatever fails it along with an input holds the rest of a cut
            slopes = diagram.slopes(inputs)[0]
            found = known[output ^ flip][1] + np.array(inputs)[:, 0] * slopes
        else:
            found = _rests_of_cuts(diagram, inputs, True, meter)
        rests |= zip(literals, rests[output ^ flip] * found, strict=True)
    return np.array([rests.get(2 * k + 3, 0.0) * q for k, q in enumerate(probabilities[:, 0])])


def _in_cuts_whole(modules: CompiledStructure, probabilities: Array, meter: Meter) -> Array:
    """The same for a system that is not monotone, whose cuts cannot be found module by module."""
    order, diagram = whole_diagram(modules, True, meter)
    rests = np.zeros_like(probabilities[:, 0])
    if order:
        rests[order] = _rests_of_cuts(diagram, list(probabilities[order, ::-1]), False, meter)
    return rests * probabilities[:, 0]


def _rests_of_cuts(
    failure: DecisionDiagram, inputs: list[Array], is_monotone: bool, meter: Meter
) -> Array:
    """For each input, given that it is true: P(a least solution with it holds, and `failure`)."""
    order = [layer.input for layer in reversed(failure.layers)]
    size, rests = len(order), np.zeros((len(inputs), inputs[0].shape[1]))
    if not order:
        return rests
    levelled = [layer._replace(input=size - 1 - k) for k, layer in enumerate(failure.layers)]
    failure = DecisionDiagram(levelled, failure.root)
    family, bdd = least_solutions(failure, size, is_monotone, meter), Bdd(size, meter)
    meter.check(4 * family.size * (size + 1))
    # Column k: that a set of the node's family which has variable k holds. The last: that any does.
    handles = np.zeros((family.size, size + 1), np.int32)
    handles[1, size] = 1
    for span, (level, low, high) in family.spans():
        lows, highs = handles[low], handles[high]
        highs[:, level] = highs[:, size]
        needed = (lows | highs) > 0
        either = bdd.choose_each(highs[needed], 1, lows[needed])
        handles[span][needed] = bdd.choose_each(bdd.variable(level), either, lows[needed])
    roots = handles[family.root, :size]
    if not is_monotone:
        whole = bdd.compose(failure, [(bdd.variable(level), 0) for level in range(size)], 0)
        roots = bdd.choose_each(whole, roots, np.zeros_like(roots))
    shared, numbers = bdd.diagrams(roots)
    ordered = [inputs[index] for index in order]
    runs = np.array_split(
        np.array(ordered), min(rests.shape[1], 1 + rests.shape[1] * shared.size // 2**22), 2
    )
    joint = np.hstack([shared.probabilities(list(run))[numbers, 1] for run in runs])
    own = np.array(ordered)[:, 1]
    rests[order] = np.divide(joint, own, out=np.zeros_like(own), where=own > 0)
    return rests
