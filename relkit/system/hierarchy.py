"""The textbook's methods for a hierarchy φ = Φ(φ₁, …, φ_w) whose subsystems share components.

Given a state h of the shared components H the subsystems are independent, so

    R = Σ_h Σ_Y A(Y, h),    A = Φ(Y) P(h) Π P(Yⱼ | h),

and each P(Yⱼ | h) is found in the same way a level down. Conditioning takes both sums in full,
sampled conditioning takes n₁ states h and n₂ states Y, and level by level pretends that H is
empty (Romankevich and Feseniuk).
"""

import math
from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from relkit.core.data import Data, FrozenMap, read_choice
from relkit.core.errors import LimitError, ModelError, at, listed, warn
from relkit.core.expressions import Call, Word
from relkit.core.formatting import counted, format_number
from relkit.core.numbers import Array, read_whole
from relkit.core.results import Result
from relkit.system.budget import Budget, Meter
from relkit.system.circuit import Flags, holds
from relkit.system.language import Definition, Logic, Translator, in_order, operands
from relkit.system.results import ROUNDING_UNIT, SystemResult
from relkit.system.sampling import (
    WHOLE_SAMPLE,
    Options,
    draw_states,
    sampled_result,
    state_probabilities,
)
from relkit.system.structure import Structure, circuit_of, compiled

_MOST_CELLS = 2**25
_DEFAULT_SAMPLES = (32, 32, None)
_REPLICATIONS = 30
_MOST_TABULATED = 12  # shared components


class Level(NamedTuple):
    """A block as a function of the components and blocks that it names."""

    structure: Structure
    shared: tuple[str, ...]  # the components that more than one of those depend on


def levels_of(logic: Logic) -> dict[str, Level]:
    """Every block that the top needs, lower ones first, and last the top, named ""."""
    definitions = {**logic.blocks, **_top_levels(logic)}
    components = logic.structure.names
    supports = {name: 1 << index for index, name in enumerate(components)}
    levels = {}
    for block in in_order(definitions, [""]):
        names = [name for name in definitions[block].names if name in supports] or components[:1]
        once = twice = 0
        for name in names:
            twice |= once & supports[name]
            once |= supports[name]
        supports[block] = once
        digits = reversed(f"{twice:b}")
        shared = tuple(
            name for name, digit in zip(components, digits, strict=False) if digit == "1"
        )
        translator = Translator(names, logic.translator.parameters)
        levels[block] = Level(translator.structure(definitions[block]), shared)
    return levels


def _top_levels(logic: Logic) -> dict[str, Definition]:
    """A top that names no block has its operands for subsystems, under names no user can give."""
    node = logic.top.parts[0][1]
    if not isinstance(node, Call) or not logic.blocks.keys().isdisjoint(logic.top.names):
        return {"": logic.top}
    first = len(node.arguments) - len(operands(node))
    arguments, levels = list(node.arguments), {}
    for index in range(first, len(arguments)):
        if isinstance(arguments[index], Call):
            levels[f"\0{index}"] = Definition(arguments[index])
            arguments[index] = Word(f"\0{index}")
    return {**levels, "": Definition(replace(node, arguments=tuple(arguments)))}


def _roundings(levels: Mapping[str, Level]) -> int:
    return sum(
        6 * len(each.structure.names) + 4 * len(each.shared) + 30 for each in levels.values()
    )


def level_by_level(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    """Feed each block's reliability upwards, as if the subsystems shared nothing."""
    levels = levels_of(logic)
    known = dict(zip(logic.structure.names, zip(working, failing, strict=True), strict=True))
    for block, (structure, _) in levels.items():
        compiled(structure, options.budget)
        known[block] = structure.probability(*np.transpose([known[x] for x in structure.names]))
    notes = []
    if shared := Counter(name for level in levels.values() for name in level.shared):
        problem = f"the subsystems share {listed(shared)}, but this takes them as independent"
        warn(f"level by level is not exact here: {problem}")
        notes.append(f"This figure is not exact: {problem}. The default method is.")
    works, fails = map(float, known[""])
    rounding = _roundings(levels) * ROUNDING_UNIT
    return SystemResult(works, fails, "level-by-level", rounding, notes=tuple(notes))


Held = dict[str, Flags]
"""Components that the levels above hold fixed, with their states in each of some cases."""

Descent = Generator[tuple[str, Held, int], Array, Array]


@dataclass
class _Conditioning:
    """One pass down the hierarchy. Its results are (R, Q), with a column for each case."""

    levels: Mapping[str, Level]
    probabilities: Mapping[str, tuple[float, float]]
    samples: tuple[int | None, ...]
    budget: Budget | None
    seed: tuple[int, int] = (0, 0)

    def table(self) -> tuple[Array, float, float]:
        """The top's N₁N₂·A, shaped (2, n₁, n₂), and the shares of h and Y that were left out."""
        self.generator, self.meter = np.random.default_rng(self.seed), Meter(self.budget)
        self.is_sampled_below = False
        stack, answer = [self._level("", {}, 1)], None
        while True:  # a stack of generators, since blocks nest deeper than Python recurses
            try:
                stack.append(self._level(*stack[-1].send(answer)))  # type: ignore[arg-type]
                answer = None
            except StopIteration as done:
                stack.pop()
                if not stack:
                    return done.value[:, 0], *self.left_out
                answer = done.value.mean(axis=(2, 3))

    def _level(self, block: str, held: Held, cases: int) -> Descent:
        structure, shared = self.levels[block]
        shared = tuple(name for name in shared if name not in held)
        free = [name for name in structure.names if name not in held]
        count_h, count_y = self.samples[:2] if not block else self.samples[2:] * 2
        rows = min(count_h or math.inf, 2 ** len(shared))
        columns = count_y if count_y and count_y < 2 ** len(free) else 1
        self._check(cases * rows * (columns * (len(structure.names) + 4) + len(held) / 8))
        states = draw_states(self.generator, len(shared), count_h)
        doubled = 2 * np.array([self.probabilities[name] for name in shared]).reshape(-1, 2)
        weights = state_probabilities(states, *doubled.T)
        held = {name: row.repeat(len(weights)) for name, row in held.items()}
        held |= {name: np.tile(row, cases) for name, row in zip(shared, states, strict=True)}
        inputs = np.empty((len(structure.names), 2, cases * len(weights)))
        for row, name in zip(inputs, structure.names, strict=True):
            if name in held:
                row[:] = held[name], ~held[name]
            elif name in self.levels:
                row[:] = yield name, held, inputs.shape[2]
            else:
                row[:] = np.array(self.probabilities[name])[:, None]
        if columns == 1:
            table = compiled(structure, self.budget).probabilities(inputs[:, ::-1])[::-1]
        else:
            table = self._sampled(structure, free, inputs, columns)
        columns_left_out = 1 - columns / 2 ** len(free) if columns > 1 else 0.0
        self.left_out = 1 - rows / 2 ** len(shared), columns_left_out
        self.is_sampled_below |= bool(block) and any(self.left_out)
        if not block:
            self.top = states, inputs, table
        return table.reshape(2, cases, len(weights), columns) * weights[:, None]

    def _sampled(self, structure: Structure, free: list[str], inputs: Array, count: int) -> Array:
        """N₂ Φ(Y) Π P(Yⱼ) and its counterpart for failure, for each case and sampled state Y."""
        drawn = dict(zip(free, draw_states(self.generator, len(free), count), strict=True))
        terms = np.ones((inputs.shape[2], count))
        states = np.empty((len(inputs), *terms.shape), bool)
        for name, row, (works, fails) in zip(structure.names, states, inputs, strict=True):
            if name in drawn:
                row[:] = drawn[name]
                terms *= 2 * np.where(drawn[name], works[:, None], fails[:, None])
            else:
                row[:] = works[:, None] > 0
        values = holds(circuit_of(structure), states.reshape(len(inputs), -1)).reshape(terms.shape)
        return np.array([terms * values, terms * ~values])

    def _check(self, cells: float) -> None:
        self.meter.check()
        if cells > _MOST_CELLS:
            raise LimitError(
                "the shared components have too many states to condition on; use the default "
                "method, or sampled-conditioning with fewer samples"
            )


def _prepared(
    logic: Logic, working: Array, failing: Array, samples: Any, options: Options
) -> _Conditioning:
    probabilities = dict(
        zip(logic.structure.names, zip(working, failing, strict=True), strict=True)
    )
    levels = levels_of(logic)
    while len(names := levels[""].structure.names) == 1 and names[0] in levels:
        if circuit_of(levels[""].structure).root != 2:
            break
        levels[""] = levels.pop(names[0])  # a top that only names a block is that block
    return _Conditioning(levels, probabilities, samples, options.budget)


def conditioning(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    """The exact sum over the states of the shared components, at every level."""
    descent = _prepared(logic, working, failing, (None, None, None), options)
    works, fails = np.minimum(descent.table()[0].mean(axis=(1, 2)), 1).tolist()
    return SystemResult(works, fails, "conditioning", _roundings(descent.levels) * ROUNDING_UNIT)


@dataclass(frozen=True, repr=False)
class Conditioning(Result):
    """The middle step of conditioning, with a row for each state h of the shared components.

    Attributes
    ----------
    shared
        The components on which more than one subsystem depends.
    failed
        For each state, those of them that have failed. The states go by the number of failures.
    probability
        P(h), for each state.
    subsystems
        By name, the probability that a subsystem works in each state. A component that stands
        beside the subsystems, and is not shared, counts as one of them.
    system
        The probability that the whole works in each state, where the subsystems are independent.
    product
        `probability` times `system`, for each state.
    works
        The sum of the products. It is the reliability, or the availability if parts are repaired.
    fails
        The probability of failure, which has a sum of its own.
    block
        The block that is taken as the whole, or None for the system.
    """

    shared: tuple[str, ...]
    failed: tuple[tuple[str, ...], ...]
    probability: tuple[float, ...]
    subsystems: Mapping[str, tuple[float, ...]]
    system: tuple[float, ...]
    product: tuple[float, ...]
    works: float
    fails: float
    block: str | None = None

    def _rows(self) -> list[Data]:
        columns = {
            "failed in h": [", ".join(names) or "none" for names in self.failed],
            "P(h)": self.probability,
            **{f"P({name}|h)": row for name, row in self.subsystems.items()},
            "P(the whole|h)": self.system,
            "product": self.product,
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def summary(self) -> list[str]:
        whole = self.block or "the system"
        states = f"share {listed(self.shared)}, so there are {len(self.failed)} states h"
        return [
            f"The subsystems of {whole} {states if self.shared else 'share no component'}.",
            f"The products sum to {format_number(self.works, 6)}, the probability that {whole} "
            f"works. It fails with probability {format_number(self.fails)}.",
        ]


def conditioning_table(
    logic: Logic, working: Array, failing: Array, block: str | None, budget: Budget | None
) -> Conditioning:
    """The top level of `conditioning`, or that of a block, before it is summed."""
    descent = _prepared(logic, working, failing, (None, None, None), Options(budget=budget))
    if block is not None:
        levels = levels_of(logic)
        block = read_choice(block, "block", [name for name in logic.blocks if name in levels])
        descent.levels = levels | {"": levels[block]}
    structure, shared = descent.levels[""]
    if len(shared) > _MOST_TABULATED:
        raise LimitError(
            f"the subsystems share {counted(len(shared), 'component')}, and a table has room for "
            f"the {2**_MOST_TABULATED} states of {_MOST_TABULATED}; evaluate() gives the sum "
            "without the table"
        )
    descent.table()
    states, inputs, given = descent.top
    order = np.lexsort([*states[::-1], (~states).sum(axis=0)])
    chances = np.array([descent.probabilities[name] for name in shared]).reshape(-1, 2)
    weights, given = state_probabilities(states, *chances.T)[order], given[:, order]
    products = weights * given
    subsystems = {
        _subsystem_name(logic, name): tuple(row[0, order].tolist())
        for name, row in zip(structure.names, inputs, strict=True)
        if name not in shared
    }
    return Conditioning(
        shared=shared,
        failed=tuple(tuple(compress(shared, ~state)) for state in states.T[order]),
        probability=tuple(weights.tolist()),
        subsystems=FrozenMap(subsystems),
        system=tuple(given[0].tolist()),
        product=tuple(products[0].tolist()),
        works=min(math.fsum(products[0]), 1.0),
        fails=min(math.fsum(products[1]), 1.0),
        block=block,
    )


def _subsystem_name(logic: Logic, name: str) -> str:
    """An operand of the top has no name, so it is called by its place and its components."""
    if not name.startswith("\0"):
        return name
    levels = _top_levels(logic)
    return f"part {list(levels).index(name) + 1} of top: {listed(levels[name].names)}"


def sampled_conditioning(
    logic: Logic, working: Array, failing: Array, options: Options
) -> SystemResult:
    """The estimate from samples of the shared components' and the subsystems' states."""
    descent = _prepared(logic, working, failing, _read_samples(options.samples), options)
    descent.seed = options.seed, 0
    table, *left_out = descent.table()
    if not any(left_out) and not descent.is_sampled_below:
        return replace(conditioning(logic, working, failing, options), notes=WHOLE_SAMPLE)
    with at("replications"):
        default = _REPLICATIONS if descent.is_sampled_below else 1
        given = default if options.replications is None else options.replications
        count = read_whole(given, 1 + descent.is_sampled_below, 10**6)
    if count == 1:
        estimates = table.mean(axis=(1, 2))
        errors = np.sqrt([table_variance(each, *left_out) for each in table])
    else:
        runs = np.array(list(options.run(partial(_replication, descent), range(count))))
        estimates, errors = runs.mean(axis=0), runs.std(axis=0, ddof=1) / math.sqrt(count)
    return sampled_result(
        estimates, errors, "sampled-conditioning", count * table[0].size, _roundings(descent.levels)
    )


def _replication(descent: _Conditioning, number: int) -> Any:
    return replace(descent, seed=(descent.seed[0], number)).table()[0].mean(axis=(1, 2))


def _read_samples(raw: Any) -> tuple[int | None, ...]:
    with at("samples"):
        if raw is None:
            return _DEFAULT_SAMPLES
        counts = [*raw, None][:3] if isinstance(raw, tuple | list) else [raw, raw, None]
        if len(counts) < 3 or (isinstance(raw, tuple | list) and len(raw) > 3):
            raise ModelError("give two counts or three, like (16, 8) or (16, None, 100)")
        return tuple(None if count is None else read_whole(count, 2) for count in counts)


def table_variance(table: Array, rows_left_out: float, columns_left_out: float) -> float:
    """An unbiased estimate of the variance of the mean of sampled rows × sampled columns."""
    rows, columns = table.shape
    by_row, by_column = table.mean(axis=1), table.mean(axis=0)
    variance = rows_left_out * by_row.var(ddof=1) / rows if rows_left_out else 0.0
    variance += columns_left_out * by_column.var(ddof=1) / columns if columns_left_out else 0.0
    if not (rows_left_out and columns_left_out):
        return float(variance)
    residuals = table - by_row[:, None] - by_column + table.mean()
    mean_square = (residuals**2).sum() / ((rows - 1) * (columns - 1))
    overlap = rows_left_out * columns_left_out * mean_square / table.size
    return float(variance - overlap if variance > overlap else variance)
