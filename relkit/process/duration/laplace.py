"""The Laplace transform of the time of a process.

The H-function of a transition is H(s) = p · E[exp(−sT)]. H-functions multiply along a sequence
and add over alternatives, so they form a semiring, and the matrix formulas give the transform of a
whole process. They are evaluated at many frequencies, or multiplied out into terms. `relkit.timing`
inverts what comes out.

An array has the axes (rows, states, points, frequencies or terms). The points of a batch may differ
in probabilities only, so that they share their terms.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import add, mul
from typing import Any, Generic

import numpy as np

from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure
from relkit.process.error_models import Numbers
from relkit.process.solver.operators import E, Operator, OperatorAlgebra, Semiring, too_many_types
from relkit.process.structures import Delay, Element
from relkit.timing.inversion.fourier import Complex
from relkit.timing.inversion.laplace import Deficits
from relkit.timing.inversion.mixtures import Mixture
from relkit.timing.inversion.singular_terms import SingularTerms, TermBudget

_MOST_STATES, _FEW_STATES = 2**16, 64


Steps = Callable[[Element | s.Parallel], Mixture]
"""The time of an element, or that of joined branches by order and outcome."""


class _FourAxes(Semiring[E]):
    """Entries with one more axis than the solver knows of."""

    @abstractmethod
    def mapped(self, entries: E, function: Callable[[Numbers], Numbers]) -> E:
        """The entries under a linear map that sees all four axes."""

    def linear(self, entries: E, function: Callable[[Numbers], Numbers]) -> E:
        def on_three_axes(numbers: Numbers) -> Numbers:
            found = function(numbers.reshape(*numbers.shape[:2], -1))
            return found.reshape(*found.shape[:2], *numbers.shape[2:])

        return self.mapped(entries, on_three_axes)


class TransformSemiring(_FourAxes[E]):
    """Entries are H-functions. A subclass says how one is held."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps

    @abstractmethod
    def of(self, mixture: Mixture) -> E: ...

    def spend(self, element: Element) -> E:
        return self.of(self.steps(element))[None, None, None]

    def parallel(self, node: s.Parallel) -> E:
        return self.of(self.steps(node))[:, :, None]


@dataclass(frozen=True, slots=True)
class Spectrum:
    """H(0), and H(0) − H(s) along the last axis. A loop then needs no subtraction from 1."""

    probability: Numbers
    deficit: Numbers

    def mapped(self, linear: Callable[[Numbers], Numbers]) -> "Spectrum":
        return Spectrum(linear(self.probability), linear(self.deficit))

    def __getitem__(self, index: Any) -> "Spectrum":
        return Spectrum(self.probability[index], self.deficit[index])

    def __add__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(self.probability + other.probability, self.deficit + other.deficit)

    def __mul__(self, other: "Spectrum") -> "Spectrum":
        if self.deficit.size < other.deficit.size:
            return other * self
        deficit = self.deficit * (other.probability - other.deficit)
        if np.iscomplexobj(other.deficit):
            deficit += self.probability * other.deficit
        return Spectrum(self.probability * other.probability, deficit)


class SpectrumSemiring(TransformSemiring[Spectrum]):
    """H-functions as their values at many frequencies."""

    def __init__(self, steps: Steps, deficits: Deficits) -> None:
        super().__init__(steps)
        self._deficits = deficits
        self.work = self.held = 1
        """The numbers made so far, and the most in one array."""

    def of(self, mixture: Mixture) -> Spectrum:
        return Spectrum(mixture.total[..., None], np.moveaxis(self._deficits(mixture), 0, -1))

    def lift(self, probabilities: Numbers) -> Spectrum:
        column = np.asarray(probabilities, float)[..., None]
        return Spectrum(column, np.zeros(column.shape))

    def probability(self, entries: Spectrum) -> Numbers:
        return entries.probability[..., 0]

    def geometric(self, transient: Spectrum, exits: Spectrum) -> Spectrum:
        rounds = 1 / exits.probability
        return Spectrum(
            rounds, rounds * transient.deficit / (exits.probability + transient.deficit)
        )

    def total(self, entries: Spectrum, axis: int) -> Spectrum:
        return self._counted(entries).mapped(lambda numbers: numbers.sum(axis))

    def times(self, rows: Spectrum, matrix: Spectrum, transposed: bool = False) -> Spectrum:
        self.work += len(rows.probability) * matrix.probability.size
        matrix = matrix.mapped(lambda numbers: numbers.swapaxes(0, 1)) if transposed else matrix
        deficit = np.einsum("ripb,ijpb->rjpb", rows.deficit, matrix.probability - matrix.deficit)
        plain = self._counted(matrix).mapped(partial(_product, rows.probability[..., 0]))
        return Spectrum(plain.probability, deficit + plain.deficit)

    def mapped(self, entries: Spectrum, function: Callable[[Numbers], Numbers]) -> Spectrum:
        deficit = np.ascontiguousarray(entries.deficit)  # real arithmetic is the quicker
        changed = np.ascontiguousarray(function(deficit.view(float))).view(deficit.dtype)
        return self._counted(Spectrum(function(entries.probability), changed))

    def concatenate(self, parts: Sequence[Spectrum], axis: int) -> Spectrum:
        points = max(part.probability.shape[2] for part in parts)
        count = max(part.deficit.shape[3] for part in parts)
        wide = [_widened(_widened(part.deficit, points), count, 3) for part in parts]
        probability = np.concatenate([_widened(part.probability, points) for part in parts], axis)
        return self._counted(Spectrum(probability, np.concatenate(wide, axis)))

    def _counted(self, entries: Spectrum) -> Spectrum:
        self.work += 3 * entries.probability.size
        self.held = max(self.held, entries.probability.size)
        return entries


class TermSemiring(TransformSemiring[SingularTerms]):
    """H-functions multiplied out into terms, which can be inverted exactly."""

    def __init__(self, steps: Steps, ledger: TermBudget) -> None:
        super().__init__(steps)
        self._ledger = ledger

    def of(self, mixture: Mixture) -> SingularTerms:
        return self._ledger.terms(mixture)

    def lift(self, probabilities: Numbers) -> SingularTerms:
        return self._ledger.instant(np.asarray(probabilities, float)[..., None])

    def probability(self, entries: SingularTerms) -> Numbers:
        return entries.total[..., 0]

    def geometric(self, transient: SingularTerms, exits: SingularTerms) -> SingularTerms:
        return transient.geometric(exits.total)

    def total(self, entries: SingularTerms, axis: int) -> SingularTerms:
        return entries.mapped(lambda numbers: numbers.sum(axis))

    def mapped(
        self, entries: SingularTerms, function: Callable[[Numbers], Numbers]
    ) -> SingularTerms:
        return entries.mapped(function)

    def concatenate(self, parts: Sequence[SingularTerms], axis: int) -> SingularTerms:
        widen = partial(_widened, length=max(part.delayed.shape[2] for part in parts))
        return SingularTerms.concatenate([part.mapped(widen) for part in parts], axis)


def _widened(numbers: Numbers, length: int, axis: int = 2) -> Numbers:
    return numbers if numbers.shape[axis] == length else numbers.repeat(length, axis)


def _product(rows: Numbers, matrix: Numbers) -> Numbers:
    """At each point, plain rows of the shape (rows, states, points) times a matrix."""
    if rows.shape[2] == matrix.shape[2] == 1:
        product: Numbers = rows[..., 0] @ matrix.reshape(len(matrix), -1)
        return product.reshape(len(rows), *matrix.shape[1:])
    flat = matrix.transpose(2, 0, 1, 3).reshape(matrix.shape[2], len(matrix), -1)
    found = rows.transpose(2, 0, 1) @ flat
    return np.asarray(found.reshape(*found.shape[:2], matrix.shape[1], -1).transpose(1, 2, 0, 3))


@dataclass(frozen=True, slots=True)
class Series(Generic[E]):
    """H weighted by 1, C and C²/2 for a resource C: E[e^{θC − sT}] as a series in θ."""

    orders: tuple[E, ...]

    def __getitem__(self, index: Any) -> "Series[E]":
        return Series(tuple(order[index] for order in self.orders))

    def __add__(self, other: "Series[E]") -> "Series[E]":
        return Series(tuple(map(add, self.orders, other.orders)))

    def __mul__(self, other: "Series[E]") -> "Series[E]":
        return self.product(other, mul)

    def product(self, other: "Series[E]", times: Callable[[E, E], E]) -> "Series[E]":
        a, b = self.orders, other.orders
        terms = ([times(a[i], b[k - i]) for i in range(k + 1)] for k in range(3))
        return Series(tuple(reduce(add, each) for each in terms))


class WeightedSemiring(_FourAxes[Series[E]]):
    """Other transforms, with a resource followed along. `spent` gives its mean and variance."""

    def __init__(
        self, plain: TransformSemiring[E], spent: Callable[[Element], tuple[Any, Any]]
    ) -> None:
        self._plain, self._spent = plain, spent

    def spend(self, element: Element) -> Series[E]:
        (mean, variance), time = self._spent(element), self._plain.spend(element)
        factors = np.array([1, mean, (mean**2 + variance) / 2], float).reshape(3, 1, 1, 1)
        return Series(tuple(time * self._plain.lift(factor) for factor in factors))

    def parallel(self, node: s.Parallel) -> Series[E]:
        joined = self._plain.parallel(node)
        return Series(tuple(joined[order : order + 1] for order in range(3)))

    def lift(self, probabilities: Numbers) -> Series[E]:
        return Series(tuple(self._plain.lift(probabilities * part) for part in (1, 0, 0)))

    def probability(self, entries: Series[E]) -> Numbers:
        return self._plain.probability(entries.orders[0])

    def geometric(self, transient: Series[E], exits: Series[E]) -> Series[E]:
        rounds = self._plain.geometric(transient.orders[0], exits.orders[0])
        first, second = (rounds * order for order in transient.orders[1:])
        return Series((rounds, rounds * first, rounds * (second + first * first)))

    def total(self, entries: Series[E], axis: int) -> Series[E]:
        return Series(tuple(self._plain.total(order, axis) for order in entries.orders))

    def times(self, rows: Series[E], matrix: Series[E], transposed: bool = False) -> Series[E]:
        return rows.product(matrix, partial(self._plain.times, transposed=transposed))

    def mapped(self, entries: Series[E], function: Callable[[Numbers], Numbers]) -> Series[E]:
        return Series(tuple(self._plain.mapped(order, function) for order in entries.orders))

    def concatenate(self, parts: Sequence[Series[E]], axis: int) -> Series[E]:
        by_order = zip(*(part.orders for part in parts), strict=True)
        return Series(tuple(self._plain.concatenate(each, axis) for each in by_order))


@dataclass(frozen=True, eq=False)
class TimeTransform:
    """The transform of a structure's time from a clean start, as a source for the inversion.

    `time_of_parallel` gives the time of joined branches. With a `measure`, the outcomes come three
    times: weighted by 1, by the measure, and by half its square. With several points, the
    outcomes of each come in turn. `takes_batches` says whether that is allowed.
    """

    process: CompiledProcess
    root: s.Structure
    time_of_parallel: Callable[[CompiledProcess, s.Parallel, Measure | None], Mixture]
    measure: Measure | None = None

    def __post_init__(self) -> None:
        if self.process.states.count > _MOST_STATES:
            raise too_many_types(self.process, _MOST_STATES, "a deadline or a distribution of time")

    @cached_property
    def _outside(self) -> dict[s.Structure, None]:
        """The nodes that are not only inside the branches of a `parallel`, in a fixed order."""
        wanted = {self.root: None}
        for node in reversed(list(s.nodes(self.root))):
            if node in wanted and not isinstance(node, s.Parallel):
                wanted |= dict.fromkeys(node.children)
        return wanted

    @cached_property
    def _steps(self) -> dict[s.Structure, Mixture]:
        return {
            node: self.process.law(node).mixture
            if isinstance(node, Element)
            else self.time_of_parallel(self.process, node, self.measure)
            for node in self._outside
            if isinstance(node, Element | s.Parallel)
        }

    @cached_property
    def _plain(self) -> dict[Element, Numbers]:
        """The matrices of probabilities that the first run makes, and the later ones use again."""
        return {}

    @cached_property
    def mixtures(self) -> list[Mixture]:
        return list(dict.fromkeys(self._steps.values()))

    @cached_property
    def stride(self) -> float:
        length, gap = dict[s.Structure, float](), dict[s.Structure, float]()
        for node in s.nodes(self.root):
            own = self.process.law(node).stride if isinstance(node, Element) else 0
            times = (self.process.count(node) or 0) if isinstance(node, s.Repeat) else 1
            gap[node] = length[node] = times * (own + sum(length[c] for c in node.children))
            if isinstance(node, s.Sequence | s.Part | s.Repeat):
                gap[node] = max(gap[child] for child in node.children)
        return gap[self.root]

    @cached_property
    def cost(self) -> tuple[float, float]:
        trial = SpectrumSemiring(
            self._steps.__getitem__, lambda step: np.asarray(step.total[None] / 2, complex)
        )
        self._run(trial)
        return trial.work, trial.held

    def transform(self, deficits: Deficits) -> Complex:
        found = self._run(SpectrumSemiring(self._steps.__getitem__, deficits))
        return np.asarray(found.probability - found.deficit)

    def terms(self, ledger: TermBudget) -> SingularTerms:
        ledger.work *= 1 if ledger.thorough else min(self.process.size, 50)  # to spare memory
        return self._run(TermSemiring(self._steps.__getitem__, ledger))

    def _run(self, semiring: TransformSemiring[E]) -> E:
        def by_point(numbers: Numbers) -> Numbers:
            wide = _widened(numbers, self.process.size)
            return wide.swapaxes(1, 2).reshape(1, -1, 1, wide.shape[3])

        shared = self.process, self._outside, self._plain
        if self.measure is None:
            found = _TransformAlgebra(*shared, semiring).run(self.root)
        else:
            spent = partial(self.process.moments, measure=self.measure)
            weighted = _TransformAlgebra(*shared, WeightedSemiring(semiring, spent))
            found = semiring.concatenate(weighted.run(self.root).orders, 1)
        return semiring.mapped(found, by_point)[0, :, 0]


def takes_batches(process: CompiledProcess) -> bool:
    """Whether points that differ in probabilities can share one `TimeTransform`."""
    return process.states.count < _FEW_STATES and not process.of_kind(s.Parallel)


class _TransformAlgebra(OperatorAlgebra[E]):
    """The matrix formulas, which do not enter branches that are joined already."""

    def __init__(
        self,
        process: CompiledProcess,
        outside: Collection[s.Structure],
        plain: dict[Element, Numbers],
        semiring: _FourAxes[E],
    ) -> None:
        super().__init__(process, semiring)
        self._outside, self._plain, self._mapped = outside, plain, semiring.mapped

    def step(self, element: Element) -> Operator[E]:
        """The matrix stays a plain one, instead of one for each frequency or term."""
        if isinstance(element, Delay) or self.size > _FEW_STATES:
            return super().step(element)
        spent = self.semiring.spend(element)
        if element not in self._plain:
            inner = self.process.states.matrix(self.process, element)
            self._plain[element] = np.eye(self.size)[..., None].repeat(inner.shape[2], 2)
            self._plain[element][:-1, :-1] = inner
        matrix = self._plain[element]
        spent = self._running(spent * self._ones[:, 1:], self._one)

        def apply(rows: E, transposed: bool) -> E:
            into = matrix if transposed else matrix.swapaxes(0, 1)
            return spent * self._mapped(
                rows, lambda numbers: _product(into, numbers.swapaxes(0, 1)).swapaxes(0, 1)
            )

        return Operator(apply)

    def _compute(self, node: s.Structure, uses: int) -> None:
        if node in self._outside:
            super()._compute(node, uses)
