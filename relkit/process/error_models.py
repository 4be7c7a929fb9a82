"""The four error models: which states an item has, and what each element does to them.

State 0 is ok. Under `exclusive` and `lumped`, state j + 1 has error type j; under `joint` and
`independent`, bit j of the state says whether type j is present. After the `count` states of an
item comes the absorbing state `unfinished`. To add an error model, subclass `ErrorModel`, list it
in `ERROR_MODELS`, and give `simulation` its rule.

With 2^m states a step is applied through Kronecker products of 2 × 2 matrices, which are never
formed. Factor j acts on bit j of the state.

Probabilities are only ever added and multiplied, apart from the complement of an input, so that
tiny ones keep their relative accuracy and symbols pass through unchanged.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from relkit.model.inputs import Value
from relkit.process.structures import Check, Element, Renewal, Rework, Work

OK, MULTIPLE, UNFINISHED = "ok", "multiple", "unfinished"

Numbers = NDArray[Any]
"""Floats, or objects such as symbols. The last axis runs over the points of a batch, or is 1."""
Indices = NDArray[np.intp]
LinearMap = Callable[[Numbers, bool], Numbers]
"""Rows of shape (rows, states, points) times a matrix P; or, given True, times its transpose."""

_GROUP = 4  # factors at a time: a 16 × 16 matrix keeps BLAS busy without wasting arithmetic


class FieldValues(Protocol):
    """What an error model asks of a `CompiledProcess`, which documents each member."""

    @property
    def dtype(self) -> type: ...

    def constant(self, number: Any) -> Numbers: ...

    def number(self, value: Value, name: str) -> Numbers: ...

    def probabilities(self, element: Element, field: str) -> Numbers: ...

    def stacked(self, rows: list[Any]) -> Numbers: ...

    def rest(self, taken: Numbers) -> Numbers: ...

    def split_alarm(self, alarm: Numbers, types: int) -> Numbers: ...


@dataclass(frozen=True)
class ErrorModel(ABC):
    """The states of an item with these types of error, and the transitions between them."""

    name: ClassVar[str]
    one_error_a_step: ClassVar[bool] = True
    errors: tuple[str, ...]

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of states of an item, and so the index of `unfinished`."""

    def label(self, state: int) -> str:
        """The name of a state as an outcome."""
        if state == self.count:
            return UNFINISHED
        return "+".join(self.present(state)) or OK

    def index(self, label: str) -> int:
        """The state that has this name."""
        if label in (OK, UNFINISHED):
            return 0 if label == OK else self.count
        return sum(map(self._alone, label.split("+")))

    def is_label(self, text: str) -> bool:
        try:
            return self.label(self.index(text)) == text
        except (ValueError, IndexError):
            return False

    @abstractmethod
    def present(self, state: int) -> list[str]:
        """The errors that an item has in this state."""

    @abstractmethod
    def _alone(self, error: str) -> int:
        """The state with this error and no other."""

    def merge(self, first: Indices, second: Indices) -> Indices:
        """The state of an item that is made of two parts. `unfinished` prevails."""
        stopped = (first == self.count) | (second == self.count)
        return np.where(stopped, self.count, self._merge(first, second))

    @abstractmethod
    def _merge(self, first: Indices, second: Indices) -> Indices: ...

    @abstractmethod
    def by_type(self, probabilities: Numbers) -> Numbers | None:
        """The probability that each type is present, from a row for each state of an item."""

    @abstractmethod
    def verdicts(self, values: FieldValues, check: Check) -> tuple[Numbers, Numbers]:
        """The probabilities of a pass and of a reject, with a row for each state of an item."""

    @abstractmethod
    def change(self, values: FieldValues, element: Element) -> LinearMap:
        """What a step does to the states of an item."""

    def matrix(self, values: FieldValues, element: Element) -> Numbers:
        """The same as an array of shape (before, after, points)."""
        return self.change(values, element)(
            np.eye(self.count, dtype=values.dtype)[..., None], False
        )


class Exclusive(ErrorModel):
    """An item has one error at most: the first one stays."""

    name = "exclusive"

    @property
    def count(self) -> int:
        return len(self.errors) + 1

    def present(self, state: int) -> list[str]:
        return [(*self.errors, MULTIPLE)[state - 1]] if state else []

    def _alone(self, error: str) -> int:
        return (*self.errors, MULTIPLE).index(error) + 1

    def _merge(self, first: Indices, second: Indices) -> Indices:
        return np.where(first == 0, second, first)

    def by_type(self, probabilities: Numbers) -> Numbers | None:
        return probabilities[1:]

    def verdicts(self, values: FieldValues, check: Check) -> tuple[Numbers, Numbers]:
        passed, rejected = _verdicts_when_clean(values, check)
        found, missed = self._on_faulty(values, check, "detect")
        return values.stacked([passed, *missed]), values.stacked([rejected, *found])

    def _on_faulty(
        self, values: FieldValues, element: Element, field: str
    ) -> tuple[Numbers, Numbers]:
        """`detect` or `remove` for each faulty state, and its complement."""
        probabilities = values.probabilities(element, field)
        return probabilities, 1 - probabilities

    def change(self, values: FieldValues, element: Element) -> LinearMap:
        matrix = self.matrix(values, element)
        return lambda rows, transposed: np.einsum(
            "rjb,ijb->rib" if transposed else "rib,ijb->rjb", rows, matrix, optimize=False
        )

    def matrix(self, values: FieldValues, element: Element) -> Numbers:
        brought = values.probabilities(element, "errors")
        removed, kept = self._on_faulty(values, element, "remove")
        points = max(brought.shape[-1], removed.shape[-1])
        matrix = np.zeros((self.count, self.count, points), values.dtype)
        if isinstance(element, Renewal):
            matrix[:, 0] = 1
            return matrix
        faulty = np.arange(1, self.count)
        matrix[0, 0] = values.rest(brought.sum(0))
        matrix[0, 1 : len(brought) + 1] = brought
        matrix[faulty, 0] = removed
        matrix[faulty, faulty] = kept
        return matrix


class Lumped(Exclusive):
    """Two or more different errors are one state, `multiple`."""

    name = "lumped"

    @property
    def count(self) -> int:
        return len(self.errors) + 2

    def _merge(self, first: Indices, second: Indices) -> Indices:
        differ = (first != 0) & (second != 0) & (first != second)
        return np.where(differ, self.count - 1, np.maximum(first, second))

    def by_type(self, probabilities: Numbers) -> Numbers | None:
        return None

    def _on_faulty(
        self, values: FieldValues, element: Element, field: str
    ) -> tuple[Numbers, Numbers]:
        done, undone = super()._on_faulty(values, element, field)
        given = getattr(element, field, None)
        if isinstance(given, Mapping) and MULTIPLE in given:
            both = values.number(given[MULTIPLE], f"{element.name}.{field}.{MULTIPLE}")
            neither = 1 - both
        elif given is None or len(done) == 1:
            both, neither = done[0], undone[0]
        else:
            i, j = np.array(list(combinations(range(len(done)), 2))).T
            # A check needs to notice only one of two errors, but rework must remove both.
            if field == "detect":
                both, neither = done[i] + undone[i] * done[j], undone[i] * undone[j]
            else:
                both, neither = done[i] * done[j], undone[i] + done[i] * undone[j]
            both, neither = both.sum(0) / len(i), neither.sum(0) / len(i)
        return values.stacked([*done, both]), values.stacked([*undone, neither])

    def matrix(self, values: FieldValues, element: Element) -> Numbers:
        matrix = super().matrix(values, element)
        if isinstance(element, Work):
            single = np.arange(1, self.count - 1)
            brought = matrix[0, single]
            matrix[single, single] = matrix[0, 0] + brought
            matrix[single, -1] = _sums_of_the_others(brought)
        return matrix


class Joint(ErrorModel):
    """An item has any set of errors, and a step brings in one at most."""

    name = "joint"

    @property
    def count(self) -> int:
        return 1 << len(self.errors)

    def present(self, state: int) -> list[str]:
        return [error for bit, error in enumerate(self.errors) if state >> bit & 1]

    def _alone(self, error: str) -> int:
        return 1 << self.errors.index(error)

    def _merge(self, first: Indices, second: Indices) -> Indices:
        return first | second

    def by_type(self, probabilities: Numbers) -> Numbers | None:
        found = []
        for _ in self.errors:
            absent, present = np.split(probabilities, 2)
            found.append(present.sum(0))
            probabilities = absent + present
        return np.array(found[::-1])

    def verdicts(self, values: FieldValues, check: Check) -> tuple[Numbers, Numbers]:
        passed, rejected = verdicts_on_sets(
            self.alarms(values, check), values.probabilities(check, "detect")
        )
        clean = _verdicts_when_clean(values, check)
        return _with_first(passed, clean[0]), _with_first(rejected, clean[1])

    def alarms(self, values: FieldValues, check: Check) -> Numbers:
        """The probability that each absent type raises an alarm on a faulty item."""
        return np.zeros((len(self.errors), 1), values.dtype)

    def factors(self, values: FieldValues, element: Element) -> Numbers:
        """What an element would do to each type by itself, with shape (types, 2, 2, points)."""
        brought = values.probabilities(element, "errors")
        removed = values.probabilities(element, "remove") + int(isinstance(element, Renewal))
        return two_by_two(1 - brought, brought, removed, 1 - removed)

    def change(self, values: FieldValues, element: Element) -> LinearMap:
        brought, none = values.probabilities(element, "errors"), values.constant([[0]])
        additions = two_by_two(none, brought, none, brought)
        unharmed = values.rest(brought.sum(0))

        def work(rows: Numbers, transposed: bool) -> Numbers:
            added = (along(rows, bit, factor, transposed) for bit, factor in enumerate(additions))
            return sum(added, rows * unharmed)

        if not isinstance(element, Rework | Renewal):
            return work
        removed = self.factors(values, element)[:, 1, 0]
        remove = kronecker_map(two_by_two(none + 1, none, removed, 1 - removed))
        clean: Numbers = np.eye(1, self.count, dtype=values.dtype)[..., None]

        def rework(rows: Numbers, transposed: bool) -> Numbers:
            if transposed:
                return np.asarray(
                    clean * work(rows, transposed) + (1 - clean) * remove(rows, transposed)
                )
            return np.asarray(
                work(clean * rows, transposed) + remove((1 - clean) * rows, transposed)
            )

        return rework


class Independent(Joint):
    """Each type comes and goes by itself, so a step is a Kronecker product of 2 × 2 matrices."""

    name = "independent"
    one_error_a_step = False

    def alarms(self, values: FieldValues, check: Check) -> Numbers:
        alarms = values.probabilities(check, "false_alarm")
        if isinstance(check.false_alarm, Mapping):
            return alarms
        return values.split_alarm(alarms, len(self.errors))

    def change(self, values: FieldValues, element: Element) -> LinearMap:
        return kronecker_map(self.factors(values, element))


ERROR_MODELS: dict[str, type[ErrorModel]] = {
    each.name: each for each in (Exclusive, Lumped, Joint, Independent)
}


def _verdicts_when_clean(values: FieldValues, check: Check) -> tuple[Numbers, Numbers]:
    alarms = values.probabilities(check, "false_alarm")
    passed, rejected = 1 - alarms[0], alarms[0]
    for alarm in alarms[1:] if isinstance(check.false_alarm, Mapping) else ():
        passed, rejected = passed * (1 - alarm), rejected + passed * alarm
    return passed, rejected


def verdicts_on_sets(alarms: Numbers, detects: Numbers) -> tuple[Numbers, Numbers]:
    """Each type in turn may reject what the earlier types have passed."""
    passed, rejected = np.ones((1, 1), alarms.dtype), np.zeros((1, 1), alarms.dtype)
    for pair in zip(*np.broadcast_arrays(alarms, detects), strict=True):
        rejected = np.concatenate([rejected + passed * probability for probability in pair])
        passed = np.concatenate([passed * (1 - probability) for probability in pair])
    return passed, rejected


def _with_first(rows: Numbers, first: Numbers) -> Numbers:
    rows = np.broadcast_to(rows, (len(rows), max(rows.shape[1], len(first)))).copy()
    rows[0] = first
    return rows


def _sums_of_the_others(rows: Numbers) -> Numbers:
    others = np.zeros_like(rows)
    others[1:] += rows.cumsum(0)[:-1]
    others[:-1] += rows[::-1].cumsum(0)[-2::-1] if len(rows) > 1 else 0
    return others


def two_by_two(stay_out: Numbers, enter: Numbers, leave: Numbers, stay_in: Numbers) -> Numbers:
    """Factors of shape (types, 2, 2, points) from their entries, each (types, points)."""
    entries = np.stack(np.broadcast_arrays(stay_out, enter, leave, stay_in), axis=1)
    return entries.reshape(len(entries), 2, 2, -1)


def along(rows: Numbers, bit: int, factor: Numbers, transposed: bool) -> Numbers:
    """The rows times one factor, or its transpose."""
    into = factor if transposed else factor.swapaxes(0, 1)
    pairs = rows.reshape(-1, 2, 1 << bit, rows.shape[-1])
    absent, present = pairs[:, :1], pairs[:, 1:]
    result: Numbers = absent * into[:, :1] + present * into[:, 1:]
    return result.reshape(*rows.shape[:2], -1)


def kronecker_map(factors: Numbers) -> Callable[[Numbers, bool], Numbers]:
    """The map that multiplies rows by the product of the factors, or by its transpose."""
    if factors.shape[-1] > 1 or factors.dtype == object:

        def one_by_one(rows: Numbers, transposed: bool) -> Numbers:
            for bit, factor in enumerate(factors):
                rows = along(rows, bit, factor, transposed)
            return rows

        return one_by_one

    blocks = kronecker_blocks(factors)

    def by_blocks(rows: Numbers, transposed: bool) -> Numbers:
        # Each product moves the leading bits to the end, so all of them bring the states round.
        turning = rows.swapaxes(0, 1)
        for block in blocks:
            turning = turning.reshape(len(block), -1).T @ (block.T if transposed else block)
        return turning.reshape(len(rows), rows.shape[2], -1).swapaxes(1, 2)

    return by_blocks


def kronecker_blocks(factors: Numbers) -> list[Numbers]:
    """At a single point: the products of a few factors at a time, the highest bits first."""
    highest_first = factors[::-1, :, :, 0]
    return [_product(highest_first[i : i + _GROUP]) for i in range(0, len(factors), _GROUP)]


def _product(factors: Numbers) -> Numbers:
    block: Numbers = factors[0]
    for factor in factors[1:]:
        block = (block[:, None, :, None] * factor[:, None]).reshape(2 * len(block), -1)
    return block
