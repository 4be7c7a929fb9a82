"""A line of steps and plain retries with many independent error types, at many points at once.

In such a line the types stay independent of each other. Each is a chain of two states, and the
probability of an outcome is a product over the types.

A retry that an item enters in the state x takes a geometric number of rounds, with the mean
u(x) = Π 1/sⱼ(xⱼ), where sⱼ is the probability that type j passes a round. If a round spends m on
average, with the variance v, then the whole line has

    the mean        Σ m E[u]
    the variance    Σ v E[u] + Σ m² E[u² − u] + Var(Σ m u).

Each expectation is again a product over the types. A step outside a retry has u = 1.

The solver's product form gives the same numbers, but the fuzzy cuts of three retries with 20 types
take ten times as long with it.
"""

from collections.abc import Collection, Iterator
from functools import reduce
from itertools import islice

import numpy as np

from relkit.core.numbers import Array
from relkit.model.batch import Batch
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import Independent, Numbers
from relkit.process.losses import type_losses
from relkit.process.solver.selection import MANY_TYPES
from relkit.process.structures import Check, Element

Line = list[tuple[list[Element], Check | None]]
"""For each stage: its steps, and the check that ends them if it is a retry."""

_MOST_NODES = 300  # with each repeat written out
_NUMBERS_AT_ONCE = 2**18


def line_of(process: CompiledProcess) -> Line | None:
    """The stages, if the process is such a line and all its points have the same counts."""
    if not isinstance(process.states, Independent) or len(process.errors) < MANY_TYPES:
        return None

    def written_out(node: s.Structure) -> Iterator[s.Structure | None]:
        """The steps in order. None stands for each other node, so that the walk has a limit."""
        times = process.count_by_point(node) if isinstance(node, s.Repeat) else 1
        if not (isinstance(node, s.Sequence | s.Part | s.Repeat) and isinstance(times, int)):
            yield node
            return
        yield None
        for _ in range(times):
            for child in node.children:
                yield from written_out(child)

    def steps(root: s.Structure) -> list[s.Structure]:
        found = list(islice(written_out(root), _MOST_NODES))
        return [root] if len(found) == _MOST_NODES else [x for x in found if x is not None]

    line: Line = []
    for stage in steps(process.structure):
        body, check = [stage], None
        if isinstance(stage, s.Retry) and stage.between is None and stage.max_cycles is None:
            body, check = steps(stage.body), stage.check
        elements = [each for each in body if isinstance(each, Element)]
        if len(elements) < len(body):
            return None
        line.append((elements, check))
    return line


def points_at_once(process: CompiledProcess, line: Line) -> int:
    return max(1, _NUMBERS_AT_ONCE // (len(process.errors) * (len(line) + 4)))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def solve_line(
    process: CompiledProcess, line: Line, resources: Collection[str], labels: Collection[str]
) -> tuple[Batch, Numbers]:
    """The results, and the points at which an item may never leave a loop."""
    states, shape = Independent(process.errors), (len(process.errors), process.size)
    item = np.stack([np.ones(shape), np.zeros(shape)], 1)  # (types, absent or present, points)
    means, variances = np.zeros((2, len(resources), process.size))
    # For each earlier retry: its m E[u], and by type the covariance of u/E[u] with the state now.
    earlier, links = np.zeros((0, *means.shape)), np.zeros((0, *shape))
    endless = np.zeros(process.size, bool)
    for body, check in line:
        eye = np.eye(2)[None, :, :, None]
        matrix = reduce(_then, (states.factors(process, each) for each in body), eye)
        mean, variance = _spent(process, [*body, check] if check else body, resources)
        if check is None:
            means, variances = means + mean, variances + variance
        else:
            by_state = states.alarms(process, check), process.probabilities(check, "detect")
            rejects = np.stack(np.broadcast_arrays(*by_state), 1)[:, None]
            passed, rejected = matrix * (1 - rejects), (matrix * rejects).sum(2)
            leaves = passed.sum(2)
            endless |= ((leaves == 0) & (item > 0)).any((0, 1))
            leaves = np.where(leaves > 0, leaves, 1)
            matrix, further = passed / leaves[:, :, None], rejected / leaves
            extra = (item * further).sum(1)  # E[u] − 1 for each type
            gap = (further[:, 1] - further[:, 0]) / (1 + extra)
            link, more = item.prod(1) * gap, _product_less_one(extra)
            spent = mean * (1 + more)
            means = means + spent
            variances = variances + variance * (1 + more) + mean * spent * more
            variances += 2 * spent * spent * _product_less_one(link * gap)
            variances += 2 * spent * (earlier * _product_less_one(links * gap)[:, None]).sum(0)
            if resources:
                earlier, links = np.vstack([earlier, spent[None]]), np.vstack([links, link[None]])
        links = links * (matrix[:, 1, 1] - matrix[:, 0, 1])
        item = _then(item[:, None], matrix)[:, 0]
    known = _of_outcomes(process, item / item.sum(1, keepdims=True), labels)
    for resource, mean, variance in zip(resources, means, variances, strict=True):
        known[resource, "mean"], known[resource, "variance"] = mean, variance
    return known, endless


def _of_outcomes(process: CompiledProcess, item: Array, labels: Collection[str]) -> Batch:
    absent, present = item.swapaxes(0, 1)
    known: Batch = {("error_free",): absent.prod(0), ("faulty",): -_product_less_one(-present)}
    known |= {("error_probability", e): p for e, p in zip(process.errors, present, strict=True)}
    states = np.array([process.states.index(label) for label in labels], object)
    found = np.ones((len(states), process.size)) * (states != process.states.count)[:, None]
    for bit, either in enumerate(item):
        found *= either[(states >> bit & 1).astype(int)]
    known |= {("outcomes", label): p for label, p in zip(labels, found, strict=True)}
    if process.losses:
        losses = type_losses(process)
        known["loss", "mean"] = (losses * present).sum(0)
        known["loss", "variance"] = (losses**2 * present * absent).sum(0)
    return known


def _spent(process: CompiledProcess, elements: list[Element], resources: Collection[str]) -> Array:
    """The mean and the variance of each resource, over all these elements."""
    found = np.zeros((2, len(resources), process.size))
    for row, resource in enumerate(resources):
        for element in elements:
            found[:, row] += process.stacked(list(process.moments(element, resource)))
    return found


def _then(first: Array, second: Array) -> Array:
    return first[:, :, :1] * second[:, :1] + first[:, :, 1:] * second[:, 1:]


def _product_less_one(terms: Array) -> Array:
    """Π (1 + term) − 1 over the types, without the loss of small terms."""
    return np.asarray(np.expm1(np.log1p(np.maximum(terms, -1)).sum(-2)))
