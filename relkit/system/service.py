"""The figures of a system from those of its components, at a moment and as means over time.

Components change independently, so the structure function gives the unavailability U(t) from their
probabilities of being down. The failure frequency is Σ Bᵢ wᵢ, where Bᵢ is the Birnbaum measure and
wᵢ says how often component i fails. The mean unavailability is ∫ U dt / T, taken from test to test.
In the long run U repeats itself with the common period of the tests, and T is that period.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.core.numbers import Array
from relkit.system.common_causes import CommonCauses
from relkit.system.components import ComponentLaws
from relkit.system.laws import SAME_MOMENT, tests_by
from relkit.system.quadrature import Pieces, integrals, joined
from relkit.system.structure import Structure

Values = Mapping[str, Any]
"""For each input, a number or an array with a value for each point."""

RELIABILITY = ("reliability", "unreliability")
AVAILABILITY = ("availability", "unavailability", "mean_unavailability", "failure_frequency")
_MOST_TESTS = 200_000
_MOST_IN_A_PERIOD = 10_000
_MOST_MOMENTS = 300_000  # pieces × components


def at_points(inputs: Values, which: Any) -> dict[str, Any]:
    return {name: x[which] if isinstance(x, np.ndarray) else x for name, x in inputs.items()}


@dataclass(frozen=True)
class Service:
    """A structure function with the laws of its components.

    With `causes`, the structure is over their events. `changing` are the rows of the components
    that the top uses and whose state changes. `time` names the input that is the mission time.
    """

    structure: Structure
    laws: ComponentLaws
    causes: CommonCauses | None
    changing: Sequence[int]
    time: str | None

    def _rows(self, *laws: str) -> list[int]:
        """The components with these laws that follow the time of the mission."""
        held = self.laws.sources
        return [k for k in self.changing if self.laws.laws[k] in laws and "time" not in held[k]]

    @cached_property
    def is_restored(self) -> bool:
        return any(self.laws.laws[row] in ("repaired", "tested") for row in self.changing)

    @cached_property
    def tested(self) -> list[int]:
        return self._rows("tested")

    @property
    def is_periodic(self) -> bool:
        """Whether the figures are means over the common period of the tests."""
        return not self.time and bool(self.tested)

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no repair can stop the system, and no failure can start it."""
        senses = list(self.structure.directions().values())
        return all(senses[row] in (0, 1) for row in self.changing)

    @property
    def keys(self) -> tuple[str, ...]:
        return AVAILABILITY[: 3 + self.is_coherent] if self.is_restored else RELIABILITY

    def independent(self, structure: Structure) -> "Service":
        """The same components with no common causes, given the structure function over them."""
        return replace(self, structure=structure, causes=None)

    def times(self, inputs: Values, points: int) -> Array:
        return np.full(points, inputs[self.time] if self.time else np.inf, float)

    def probabilities(
        self, inputs: Values, times: Array, after: Any = None, late: bool = False
    ) -> tuple[Array, Array]:
        """With a row for each name of the structure."""
        found = self.laws.probabilities(inputs, times, after, late)
        return self.causes.probabilities(inputs, *found) if self.causes else found

    def state(self, inputs: Values, times: Array, after: Any = None, late: bool = False) -> Array:
        """The system's probabilities of working and of being down."""
        return np.array(self.structure.probability(*self.probabilities(inputs, times, after, late)))

    def frequency(
        self, inputs: Values, times: Array, after: Any = None, late: bool = False
    ) -> Array:
        """Σ Bᵢ wᵢ. If nothing is restored, this is the failure density."""
        found = self.laws.probabilities(inputs, times, after, late)
        densities = self.laws.densities(inputs, times, found[0])
        densities[np.setdiff1d(np.arange(len(densities)), self.changing)] = 0
        with np.errstate(invalid="ignore"):  # a Weibull density may be infinite at 0
            if self.causes:
                found = self.causes.probabilities(inputs, *found)
                densities = self.causes.split(inputs, densities)
            return np.array((self.structure.gradient(*found) * densities).sum(axis=0))

    def figures(self, inputs: Values, points: int, wanted: Collection[str]) -> dict[str, Array]:
        """Some of `keys`, at each point."""
        times, found = self.times(inputs, points), {}
        if self.is_periodic:
            found = dict(zip(self.keys[:2], self.means(inputs, points, self.state), strict=True))
        elif not {*self.keys[:2]}.isdisjoint(wanted) or not self.time:
            found = dict(zip(self.keys[:2], self.state(inputs, times), strict=True))
        if "mean_unavailability" in wanted:
            means = self.means(inputs, points, self.state)[1] if self.time else found[self.keys[1]]
            found["mean_unavailability"] = means
        if "failure_frequency" in wanted and self.is_periodic:
            found["failure_frequency"] = self.means(inputs, points, self.frequency)[0]
        elif "failure_frequency" in wanted:
            found["failure_frequency"] = self.frequency(inputs, times)
        return {key: found[key] for key in wanted}

    def means(self, inputs: Values, points: int, function: Callable[..., Array]) -> Array:
        """The mean of each row of `state` or `frequency`, over the mission or the common period."""

        def rows(point: Any, times: Array, after: Array) -> Array:
            return np.atleast_2d(function(at_points(inputs, point), times, after, not self.time))

        total = lengths = np.zeros(points)
        for pieces in self._pieces(inputs, points):
            total = total + integrals(rows, pieces, points)[0]
            lengths = lengths + np.bincount(pieces.point, pieces.width, points)
        found: Array = total / lengths
        return np.minimum(found, 1) if len(found) > 1 else found

    def moments(self, inputs: Values, mean: bool) -> tuple[Array, Array, Array]:
        """The probabilities at some moments, and weights that turn sums over them into means.

        Where no mean is wanted or needed, the one moment is the mission time.
        """
        if not (self.is_periodic or (mean and self.time)):
            return *self.probabilities(inputs, self.times(inputs, 1)), np.ones(1)

        def rows(_point: Any, times: Array, after: Array) -> Array:
            return self.state(inputs, times, after, not self.time)

        pieces = integrals(rows, next(self._pieces(inputs, 1)), 1)[1]
        if len(pieces.start) * len(self.structure.names) > _MOST_MOMENTS:
            raise LimitError(
                "there are too many tests to take this mean; give a shorter mission_time"
            )
        found = self.probabilities(inputs, *pieces.nodes()[1:], not self.time)
        return *found, pieces.weights() / pieces.width.sum()

    def span(self, inputs: Values) -> float:
        """The mission time, or the common period of the tests."""
        if self.time:
            return float(inputs[self.time])
        intervals = np.unique(self.laws.schedule(self.tested, inputs, 1)[0]).tolist()
        ratios = [Fraction(x / intervals[0]).limit_denominator(1000) for x in intervals]
        count = math.lcm(*(ratio.numerator for ratio in ratios))
        pairs = zip(ratios, intervals, strict=True)
        if count > _MOST_IN_A_PERIOD or any(
            abs(r * intervals[0] / x - 1) > 1e-12 for r, x in pairs
        ):
            raise LimitError(
                f"the test intervals have no common period within "
                f"{grouped(_MOST_IN_A_PERIOD)} tests, "
                "so there is no long-run mean; "
                "add a mission_time, or make the intervals multiples of one number"
            )
        return float(count * intervals[0])

    def jumps(self, inputs: Values, end: float, late: bool = False) -> Array:
        """The times up to `end` at which a test is made or a Weibull life begins, in order."""
        found = [self.laws.values(self._rows("weibull"), "shift", inputs, 1)[:, 0]]
        for interval, first in {*map(tuple, np.hstack(self.laws.schedule(self.tested, inputs, 1)))}:
            start = first % interval if late else first
            count = float(tests_by(np.array(end), interval, start))
            if count + sum(map(len, found)) > _MOST_TESTS:
                raise LimitError(
                    f"there are more than {grouped(_MOST_TESTS)} tests in this time; "
                    "shorten it, or "
                    "leave out the mission_time to get the long-run figures"
                )
            found.append(start + interval * np.arange(count))
        times = np.unique(np.concatenate(found))
        is_new = np.diff(times, prepend=0) > SAME_MOMENT * times
        return times[is_new & (times <= end * (1 + SAME_MOMENT))]

    def quickest(self, inputs: Values, points: int, *laws: str) -> Array:
        """The largest rate of failure or repair among the components with these laws."""
        rows = self._rows(*laws)
        repairs = np.nan_to_num(self.laws.repair_rates(rows, inputs, points), posinf=0)
        rates = self.laws.values(rows, "rate", inputs, points) + repairs
        return np.array(rates.max(axis=0, initial=0))

    def drawn_times(self, inputs: Values) -> tuple[Array, Array]:
        """Times for a chart, each with the time of the last test that counts at it."""
        end = float(inputs[self.time]) if self.time else 0.0
        if not end:
            rows = self._rows("repaired")
            rates = self.laws.values(rows, "rate", inputs, 1) + self.laws.repair_rates(
                rows, inputs, 1
            )
            intervals, firsts = self.laws.schedule(self.tested, inputs, 1)
            end = float(np.max([0, *(6 / rates[rates > 0]), *(firsts + 3 * intervals).flat])) or 1
        jumps = self.jumps(inputs, end)
        starts = np.append(0, jumps)
        pieces = Pieces.of(starts, np.maximum(np.diff(starts, append=end), 0))
        early = self.quickest(inputs, 1, "tested", "repaired")
        _, starts, widths = pieces.graded(
            np.where(starts, self.quickest(inputs, 1, "tested"), early)
        )
        times: list[float] = []
        after, tests = [], set(jumps.tolist())
        for start, width in zip(starts.tolist(), widths.tolist(), strict=True):
            steps = math.ceil(max(120 * width / end, min(6, 3000 / len(starts)))) if width else 0
            own = np.linspace(start, start + width, steps + 1)[bool(times) and start not in tests :]
            times += own.tolist()
            after += [start] * len(own)
        return np.maximum.accumulate(times), np.array(after)

    def _pieces(self, inputs: Values, points: int) -> Iterator[Pieces]:
        """The spans between the jumps, for as many points at a time as suits the memory."""
        keys = ("test_interval", "first_test", "shift")
        named = [self.laws.sources[row].get(key) for row in self.changing for key in keys]
        varied = [x for x in {*named, self.time} if x and isinstance(inputs[x], np.ndarray)]
        later = self.quickest(inputs, points, "tested")
        early = self.quickest(inputs, points, "tested", "repaired", "rate", "spares")
        parts, count, before = [], 0, None
        for point in range(points):
            if before != (before := [inputs[name][point] for name in varied]):
                own = at_points(inputs, point)
                end = self.span(own) or 1e-200  # the mean over no time is the value at 0
                jumps = self.jumps(own, end, not self.time)
                starts = np.append(0, jumps[jumps < end * (1 - SAME_MOMENT)])
                widths = np.diff(starts, append=end)
            parts.append(Pieces.of(starts, widths, point))
            count += len(starts)
            if count > 20_000 or point == points - 1:
                found, parts, count = joined(parts), [], 0
                yield found.graded(np.where(found.start, later[found.point], early[found.point]))
