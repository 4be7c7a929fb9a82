"""A set of paths in symbols: its H-function, probability, mean and variance.

The rules are those of `Passage`. A mean is a sum of symbols M, and a variance a sum of symbols D
and of squares of means, each with a ratio of probabilities as its coefficient. Only coefficients
are ever cancelled, so the formulas come out in the shape that the literature prints.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from relkit.graph.algebra.ratios import Field, Ratio, common_powers

Form = Mapping[Any, Ratio]
"""A sum: for each part, its coefficient. A part is a symbol, a `Node` or a `Product`."""

Product = frozenset[tuple[Any, int]]
"""Parts and their powers. The empty one is 1."""

UNIT: Product = frozenset()
_MOST_COEFFICIENTS = 4


@dataclass(frozen=True, eq=False)
class Node:
    """A form as one part. `kind` is "H", "M" or "D" for the form itself, "square" for its square,
    "star" for 1/(1 − form), and "series" for its first `count` powers added up."""

    kind: str
    form: Form
    count: int
    serial: int


class Terms(Field):
    """A field with the nodes of its forms, each of which exists once."""

    def __init__(self) -> None:
        super().__init__()
        self._nodes: dict[Hashable, Node] = {}
        self._powers: dict[tuple[Ratio, int], Ratio] = {}

    def node(self, kind: str, form: Form, count: int = 0) -> Node:
        key = kind, frozenset(form.items()), count
        return self._nodes.setdefault(key, Node(kind, form, count, len(self._nodes)))

    def chance(self, probability: Ratio | int) -> "Term":
        """Paths that spend nothing."""
        probability = self.ratio(probability)
        return Term(self, probability, {UNIT: probability} if probability else {}, {}, {})

    def step(self, transform: Any, mean: Form, variance: Form) -> "Term":
        """A step that is taken for certain."""
        return Term(self, self.one, {frozenset({(transform, 1)}): self.one}, mean, variance)

    def ways_out(self, terms: list["Term"]) -> Ratio:
        return self.sum(term.probability for term in terms)

    def mixed(self, *weighted: tuple[Ratio, Form]) -> dict[Any, Ratio]:
        """Σ weight · form."""
        parts: dict[Any, list[Ratio]] = {}
        for weight, form in weighted:
            scaled = {each: weight * each for each in dict.fromkeys(form.values())}
            for part, coefficient in form.items():
                parts.setdefault(part, []).append(scaled[coefficient])
            self.spend(2 * len(form))
        return {part: total for part, terms in parts.items() if (total := self.sum(terms))}

    def square(self, form: Form) -> Form:
        """Scaled so that the squares of forms in proportion are one part."""
        if form.keys() <= {UNIT}:
            return {part: coefficient**2 for part, coefficient in form.items()}
        lead = Ratio(self, form[min(form, key=order_of)].constant, common_powers(form.values()))
        return {self.node("square", self.mixed((1 / lead, form))): lead**2}

    def brief(self, kind: str, form: Form) -> Form:
        long = len(set(form.values())) > _MOST_COEFFICIENTS
        return {self.node(kind, form): self.one} if long else form

    def power(self, base: Ratio, count: int) -> Ratio:
        if count < 2 or not base.powers:
            return base**count
        if (base, count) not in self._powers:
            self._powers[base, count] = self.held([base], count)
        return self._powers[base, count]


def order_of(part: Any) -> tuple[int, str]:
    """An order of parts that is the same in every run."""
    return (part.serial + 1, "") if isinstance(part, Node) else (0, getattr(part, "name", ""))


@dataclass(frozen=True, eq=False)
class Term:
    """`a + b` is either set of paths, and `a * b` one after the other."""

    field: Terms
    probability: Ratio
    h: Form
    mean: Form
    variance: Form

    def _term(self, other: "Term | Ratio | int") -> "Term":
        return other if isinstance(other, Term) else self.field.chance(other)

    def _new(self, probability: Ratio, h: Form, mean: Form, variance: Form) -> "Term":
        field = self.field
        return Term(field, probability, h, field.brief("M", mean), field.brief("D", variance))

    def __mul__(self, other: "Term | Ratio | int") -> "Term":
        other, field = self._term(other), self.field
        if not self.probability or not other.probability:
            return other if self.probability else self
        (first, a), (second, b) = self._whole(), other._whole()
        powers = dict(first)
        for part, power in second:
            powers[part] = powers.get(part, 0) + power
        return self._new(
            self.probability * other.probability,
            {frozenset(powers.items()): a * b},
            field.mixed((field.one, self.mean), (field.one, other.mean)),
            field.mixed((field.one, self.variance), (field.one, other.variance)),
        )

    def _whole(self) -> tuple[Product, Ratio]:
        """The H-function as one product."""
        if len(self.h) == 1:
            return next(iter(self.h.items()))
        return frozenset({(self.field.node("H", self.h), 1)}), self.field.one

    def __add__(self, other: "Term | Ratio | int") -> "Term":
        other, field = self._term(other), self.field
        if not self.probability or not other.probability:
            return self if self.probability else other
        total = self.probability + other.probability
        a, b = self.probability / total, other.probability / total
        gap = field.mixed((field.one, self.mean), (-1 * field.one, other.mean))
        within = self._average(a, self.variance, b, other.variance)
        return self._new(
            total,
            field.mixed((field.one, self.h), (field.one, other.h)),
            self._average(a, self.mean, b, other.mean),
            field.mixed((field.one, within), (a * b, field.square(gap))),
        )

    __rmul__, __radd__ = __mul__, __add__

    def _average(self, a: Ratio, first: Form, b: Ratio, second: Form) -> Form:
        """With weights that sum to 1."""
        same = {part: c for part, c in first.items() if second.get(part) == c}
        first, second = (
            {k: c for k, c in form.items() if k not in same} for form in (first, second)
        )
        return same | self.field.mixed((a, first), (b, second))

    def _turns(
        self, probability: Ratio, kind: str, count: int, mean: Ratio, variance: Ratio
    ) -> "Term":
        """This loop run a random number of times, which has this mean and variance."""
        field = self.field
        timeless = self.h.keys() <= {UNIT}
        h = {frozenset({(field.node(kind, self.h, count), 1)}): field.one}
        return self._new(
            probability,
            {UNIT: probability} if timeless else h,
            field.mixed((mean, self.mean)),
            field.mixed((mean, self.variance), (variance, field.square(self.mean))),
        )

    def looped(self, ways_out: Ratio) -> "Term":
        """1/(1 − L)."""
        if not self.probability:
            return self._term(1)
        self.field.loops.setdefault(self.probability, ways_out)
        turns = self.probability / ways_out
        return self._turns(1 / ways_out, "star", 0, turns, turns / ways_out)

    def repeated(self, count: int, ways_out: Ratio) -> "Term":
        """1 + L + … + L^(count − 1)."""
        if not self.probability or count == 1:
            return self._term(1)
        n = self.field.ratio(count)
        if not ways_out:
            return self._turns(n, "series", count, (n - 1) / 2, (n * n - 1) / 12)
        self.field.loops.setdefault(self.probability, ways_out)
        last = self.field.power(self.probability, count)
        turns, cut = self.probability / ways_out, n * last / (1 - last)
        spread = turns / ways_out - cut * n / (1 - last)
        return self._turns((1 - last) / ways_out, "series", count, turns - cut, spread)

    def power(self, count: int, ways_out: Ratio) -> "Term":
        """L^count."""
        if not self.probability or not count:
            return self if count else self._term(1)
        field, (product, coefficient) = self.field, self._whole()
        h = {frozenset((part, n * count) for part, n in product): field.power(coefficient, count)}
        mean, variance = (field.mixed((field.ratio(count), f)) for f in (self.mean, self.variance))
        return Term(field, field.power(self.probability, count), h, mean, variance)
