"""Vectors over 2^m states times Kronecker products of 2 × 2 matrices, which are never formed.

Factor j acts on bit j of the state. Rows have the shape (rows, states, points).
"""

from collections.abc import Callable

import numpy as np

from relkit.process.compiled import Numbers

_GROUP = 4  # factors at a time: a 16 × 16 matrix keeps BLAS busy without wasting arithmetic


def two_by_two(stay_out: Numbers, enter: Numbers, leave: Numbers, stay_in: Numbers) -> Numbers:
    """Factors of shape (types, 2, 2, points) from their entries, each (types, points)."""
    entries = np.stack(np.broadcast_arrays(stay_out, enter, leave, stay_in), axis=1)
    return entries.reshape(len(entries), 2, 2, -1)


def along(rows: Numbers, bit: int, factor: Numbers, back: bool) -> Numbers:
    """The rows times one factor, or its transpose."""
    into = factor if back else factor.swapaxes(0, 1)
    pairs = rows.reshape(-1, 2, 1 << bit, rows.shape[-1])
    absent, present = pairs[:, :1], pairs[:, 1:]
    result: Numbers = absent * into[:, :1] + present * into[:, 1:]
    return result.reshape(*rows.shape[:2], -1)


def kronecker_map(factors: Numbers) -> Callable[[Numbers, bool], Numbers]:
    """The map that multiplies rows by the product of the factors, or by its transpose."""
    if factors.shape[-1] > 1 or factors.dtype == object:

        def one_by_one(rows: Numbers, back: bool) -> Numbers:
            for bit, factor in enumerate(factors):
                rows = along(rows, bit, factor, back)
            return rows

        return one_by_one

    highest_first = factors[::-1, :, :, 0]
    blocks = [_product(highest_first[i : i + _GROUP]) for i in range(0, len(factors), _GROUP)]

    def by_blocks(rows: Numbers, back: bool) -> Numbers:
        # Each product moves the leading bits to the end, so all of them bring the states round.
        turning = rows.swapaxes(0, 1)
        for block in blocks:
            turning = turning.reshape(len(block), -1).T @ (block.T if back else block)
        return turning.reshape(len(rows), rows.shape[2], -1).swapaxes(1, 2)

    return by_blocks


def _product(factors: Numbers) -> Numbers:
    block: Numbers = factors[0]
    for factor in factors[1:]:
        block = (block[:, None, :, None] * factor[:, None]).reshape(2 * len(block), -1)
    return block
