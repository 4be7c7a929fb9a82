"""Mills' error seeding.

S errors are planted among N real ones, and testing finds s planted and r real. If both kinds are
equally easy to find, s is hypergeometric given s + r, and the likeliest N is ⌊Sr/s⌋. The exact
interval holds every N under which s lies in neither tail.

The claim "there are at most k real errors" is tested by the order of discovery. Were there k + 1,
all of them would turn up before the s-th planted one with probability

    C(k + s, k + 1) / C(k + S + 1, k + 1),

which is thus the confidence in the claim if r ≤ k. For s = S it is Mills' S/(S + k + 1).
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, LimitError, ModelError, at, dotted
from relkit.core.formatting import format_percent, grouped
from relkit.core.numbers import Array, read_whole
from relkit.core.outputs import Output
from relkit.core.requirements import ModelResult
from relkit.core.units import NO_UNITS
from relkit.model import Model
from relkit.model.inputs import Domain, Input, InputTable, Value, write_value
from relkit.software.estimates import Estimate, range_of, row
from relkit.software.fields import input_table, read_probability, set_fields

_COUNTS = ("planted", "planted_found", "real_found", "claim")
_DOMAINS = {**dict.fromkeys(_COUNTS, Domain.COUNT), "confidence": Domain.PROBABILITY}
_MOST_ERRORS = 100_000
_WORDS = {
    "real.value": "likeliest number of real errors",
    "real.low": "lower limit of the real errors",
    "real.high": "upper limit of the real errors",
    "left.value": "likeliest number of real errors left",
    "left.low": "lower limit of the real errors left",
    "left.high": "upper limit of the real errors left",
    "claim_confidence": "confidence in the claim",
    "to_plant": "number of errors to plant",
}


@dataclass(frozen=True, repr=False)
class SeedingResult(ModelResult):
    """The number of real errors that a seeding experiment points to.

    Attributes
    ----------
    planted, planted_found, real_found
        The counts of the experiment.
    confidence
        The confidence level of the interval, and the one that is wanted for the claim.
    real
        The number of real errors, found or not, with its exact interval. If no planted error was
        found, the estimate and its upper end are infinite.
    claim
        The most real errors that there are said to be.
    claim_confidence
        The confidence that the experiment gives to the claim. It is 0 if more were found.
    to_plant
        How many planted errors, all found, would back the claim with the wanted confidence.
    """

    planted: int
    planted_found: int
    real_found: int
    confidence: float
    real: Estimate
    claim: int
    claim_confidence: float
    to_plant: int

    @property
    def status(self) -> str:
        """Either "ok", or "no-finite-estimate" if no planted error was found."""
        return "ok" if self.planted_found else "no-finite-estimate"

    @property
    def left(self) -> Estimate:
        """The number of real errors that have not been found."""
        return Estimate(*(count - self.real_found for count in self.real.to_dict().values()))

    def likelihood(self, real: int) -> float:
        """Compute the likelihood of a number of real errors.

        Parameters
        ----------
        real
            The number of real errors, found or not.

        Returns
        -------
        float
            The hypergeometric probability that just so many of the errors found are planted ones.
        """
        if real < self.real_found:
            return 0.0
        first, probabilities = _hypergeometric(
            self.planted, real, self.planted_found + self.real_found
        )
        return float(probabilities[self.planted_found - first])

    def _data(self) -> Mapping[str, Any]:
        keys = ("status", "real", "left", "confidence", "claim", "claim_confidence", "to_plant")
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        return [row("real errors in all", self.real), row("real errors left", self.left)]

    def _interval(self, key: str, value: float) -> tuple[float, float] | None:
        estimate = {"real.value": self.real, "left.value": self.left}.get(key)
        return (estimate.low, estimate.high) if estimate and self.planted_found else None

    def _sentences(self) -> list[str]:
        sure = format_percent(self.confidence)
        if self.planted_found:
            estimate = (
                f"The likeliest number of real errors is {self.real.value}, which leaves "
                f"{self.left.value} to find ({self.left.low} to {self.left.high} at {sure} "
                "confidence)."
            )
        else:
            estimate = (
                "No planted error was found, so there is no finite estimate: the real ones number "
                f"{range_of(self.real)}. Test more, or plant more."
            )
        none_left = self.claim == self.real_found
        claim = "The claim that " + (
            "no real error is left" if none_left else f"the real errors number at most {self.claim}"
        )
        if self.real_found > self.claim:
            return [estimate, f"{claim} is false: {self.real_found} were found."]
        return [
            estimate,
            f"{claim} has a confidence of {format_percent(self.claim_confidence)}.",
            f"For {sure}, plant {self.to_plant} and test until all of them are found.",
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Seeding(Model[SeedingResult]):
    """Mills' error seeding: errors are planted in a program to estimate how many real ones it has.

    With S planted, s of them found and r real ones found, the estimate is ⌊Sr/s⌋. Planted errors
    must be as hard to find as real ones. Each count may be up to 100,000.

    Parameters
    ----------
    planted
        The number of errors that were planted.
    planted_found
        How many of those the testing found.
    real_found
        How many real errors it found.
    claim
        The most real errors that there are said to be. By default, those found.
    confidence
        The confidence level of the interval, and the one that is wanted for the claim.
    title
        A name for reports and charts.
    parameters
        Named numbers, which may stand wherever a number goes, alone or in arithmetic.
    units
        The name of the unit of each resource. Counts of errors need none.
    require
        Requirements on the result, such as "left.high <= 5".

    Examples
    --------
    >>> result = Seeding(planted=25, planted_found=20, real_found=36).evaluate()
    >>> result.real.value, result.left.value
    (45, 9)
    """

    kind: ClassVar[str] = "seeding"

    planted: Value
    planted_found: Value
    real_found: Value
    _: KW_ONLY
    claim: Value | None = None
    confidence: Value = 0.95
    title: str | None = None
    parameters: Mapping[str, Value] = field(default_factory=FrozenMap)
    units: Mapping[str, str] = NO_UNITS
    require: Collection[str] = ()
    _table: InputTable = field(init=False)
    _numbers: Mapping[str, float] = field(init=False)

    def __post_init__(self) -> None:
        set_fields(self, **self._converted(vars(self)))
        table = input_table(self)
        numbers = table.bind_fields({key: getattr(self, key) for key in _DOMAINS}, _DOMAINS)
        set_fields(self, **{key: table.written[(key,)] for key in numbers})
        set_fields(self, _table=table, _numbers=numbers)
        read_probability("confidence", numbers["confidence"])
        for key in _COUNTS:
            if numbers.get(key, 0) > _MOST_ERRORS:
                raise LimitError(
                    f"that is over {grouped(_MOST_ERRORS)} errors; check it", path=(key,)
                )
        if not numbers["planted"]:
            raise ModelError("nothing was planted; write 1 or more", path=("planted",))
        if numbers["planted_found"] > numbers["planted"]:
            problem = f"only {numbers['planted']:g} were planted; write no more than that"
            raise ModelError(problem, path=("planted_found",))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the experiment that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys of a file of `kind: seeding`, which are the arguments of this class.

        Returns
        -------
        Seeding
            The experiment, once its data have been checked.
        """
        fields = cls._read_fields(data, _COUNTS[:3], ("claim", "confidence"))
        return cls(**{key: value for key, value in fields.items() if value is not None})

    def to_dict(self) -> Data:
        return self._header() | {key: write_value(getattr(self, key)) for key in self._numbers}

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._table.collected().free

    def _output(self, key: KeyPath) -> Output:
        plain = super()._output(key)
        return replace(plain, words=_WORDS.get(dotted(key), plain.words))

    @staticmethod
    def to_plant(confidence: float, claim: int = 0) -> int:
        """Compute how many errors to plant, and find, to back "at most `claim` real errors".

        If all S planted errors are found, "at most k" has the confidence S/(S + k + 1).

        Parameters
        ----------
        confidence
            The wanted confidence in the claim.
        claim
            The most real errors that there are said to be.

        Returns
        -------
        int
            The least S that gives this confidence.

        Examples
        --------
        >>> Seeding.to_plant(0.95)
        19
        """
        share = Fraction(repr(read_probability("confidence", confidence)))
        with at("claim"):
            return math.ceil(share * (read_whole(claim) + 1) / (1 - share))

    def _evaluate(self) -> SeedingResult:
        numbers = self._numbers
        planted, found, real = (int(numbers[key]) for key in _COUNTS[:3])
        claim, confidence = int(numbers.get("claim", real)), numbers["confidence"]

        def tails(total: int) -> tuple[float, float]:
            first, probabilities = _hypergeometric(planted, total, found + real)
            return probabilities[: found - first + 1].sum(), probabilities[found - first :].sum()

        tail = (1 - confidence) / 2 * (1 + 1e-12)
        low = _least_whole(lambda total: tails(total)[0] > tail, real)
        high = _least_whole(lambda total: tails(total)[1] <= tail, real) - 1 if found else math.inf
        estimate = Estimate(planted * real // found if found else math.inf, low, high)
        claim_confidence = math.prod((found + k) / (planted + 1 + k) for k in range(claim + 1))
        return SeedingResult(
            planted,
            found,
            real,
            confidence,
            estimate,
            claim,
            claim_confidence=claim_confidence if real <= claim else 0.0,
            to_plant=self.to_plant(confidence, claim),
        )

    def describe(self) -> str:
        planted, found, real = (int(self._numbers[key]) for key in _COUNTS[:3])
        return f"Testing found {found} of {planted} planted errors, and {real} of the real ones."


def _hypergeometric(planted: int, real: int, found: int) -> tuple[int, Array]:
    """The least possible number of planted finds, and the probability of it and of each above it.

    Ratios of neighbours stay exact for a huge `real`, where differences of ln Γ do not.
    """
    first = max(0, found - real)
    s = np.arange(first, min(planted, found), dtype=float)
    ratios = (planted - s) * (found - s) / ((s + 1) * (float(real - found) + s + 1))
    logs = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    probabilities = np.exp(logs - logs.max())
    return first, probabilities / probabilities.sum()


def _least_whole(holds: Callable[[int], bool], least: int) -> int:
    """The first whole number from `least` that passes a test which then stays true."""
    low, high = least - 1, least
    while not holds(high):
        low, high = high, 2 * high + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
