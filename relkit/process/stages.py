"""A process as a line of stages, each with its own matrix, for those who choose among stages.

An item whose state has the distribution x leaves a stage with x·P, and spends x·c on average. So
every probability and every mean of the result is linear in what each stage does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relkit.core.numbers import Array
from relkit.core.units import NET_COST
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure, numbers_of
from relkit.process.error_models import UNFINISHED
from relkit.process.losses import state_losses
from relkit.process.solver.semirings import MomentSemiring


@dataclass(frozen=True)
class LinearResult:
    """A number of the result: the weight of each resource's mean, and of each final state."""

    resources: Mapping[str, float]
    states: Array


def linear_result(process: CompiledProcess, key: str) -> LinearResult | None:
    """None for a variance or a probability of being on time, which are not linear."""
    states, count = process.states, process.states.count
    each = np.eye(count + 1)
    group, _, name = key.partition(".")
    if key == "error_free" or (
        group == "outcomes" and (name == UNFINISHED or states.is_label(name))
    ):
        return LinearResult({}, each[states.index(name) if name else 0])
    if group == "error_probability" and (by_type := states.by_type(each[:-1])) is not None:
        return LinearResult({}, by_type[process.errors.index(name)])
    if name == "mean" and group in ("loss", "net_cost"):
        return LinearResult(NET_COST if group == "net_cost" else {}, state_losses(process)[:, 0])
    return LinearResult({group: 1.0}, 0 * each[0]) if name == "mean" else None


def inputs_by_stage(process: CompiledProcess) -> list[set[str]]:
    return [set(_inputs_under(process, stage)) for stage in s.stages(process.structure)]


def _inputs_under(process: CompiledProcess, root: s.Structure) -> Iterator[str]:
    for node in s.nodes(root):
        if isinstance(node, s.Element):
            for keys, value in s.probabilities_of(node):
                yield value if isinstance(value, str) else ".".join((node.name, *keys))
            yield from (str(x) for each in process.spending(node).values() for x in each.fields)
        elif node in process.labels:
            for name, value, _ in numbers_of(node, process.labels[node]):
                yield value if isinstance(value, str) else name


def stage_matrices(
    process: CompiledProcess, steps: Sequence[s.Structure], results: Sequence[LinearResult]
) -> tuple[Array, Array]:
    """P and c of some stages in a row, at every point.

    P has the shape (points, states, states), and c (points, results + 1, states). The last row of
    c is above 0 for the states that may be caught in a loop for ever.
    """
    loops = [node for node in s.nodes(*steps) if isinstance(node, s.Loop)]
    measures: list[Measure] = [*process.resources, *loops]
    algebra = MomentSemiring(process, measures).algebra
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        whole = algebra.formed(algebra.then(*map(algebra.matrix_of, steps)))
        matrix = np.broadcast_to(whole.probability, (algebra.size, algebra.size, process.size))
        means = np.where(matrix > 0, matrix * whole.mean, 0).sum(axis=2)
    spent, caught = np.split(means, [len(process.resources)])
    weights = [[each.resources.get(name, 0) for name in process.resources] for each in results]
    criteria = np.tensordot(np.reshape(weights, (len(results), len(spent))), spent, 1)
    criteria = np.vstack([criteria, caught.sum(axis=0)[None]])
    return np.moveaxis(matrix, 2, 0), np.moveaxis(criteria, 2, 0)
