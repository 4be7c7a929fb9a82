"""L* = (I − L)⁻¹ without a subtraction, after Grassmann, Taksar and Heyman (1985).

The states are split in two. With X the star of the first half, and Y that of the second once
every excursion into the first is folded into it,

    L* = | X + X L₁₂ Y L₂₁ X    X L₁₂ Y |
         | Y L₂₁ X              Y       |

A single state is left with the sum of its ways out, never with 1 − L.
"""

import numpy as np

from relkit.process.compiled import Numbers
from relkit.process.solver.semirings import E, Entries

HOPELESS = 1e-140
"""With a smaller chance of leaving a loop, the variance of its rounds overflows."""


def geometric(entries: Entries[E], again: E, leave: E) -> tuple[E, Numbers]:
    """1/(1 − again), and where there is no way out; there the loop is cut open."""
    chance = entries.probability(leave)
    stuck = chance == 0 if chance.dtype == object else abs(chance) < HOPELESS
    if stuck.any():
        again = again * entries.lift(1 - stuck)
        leave = leave + entries.lift(stuck.astype(int))
    return entries.geometric(again, leave), stuck


def star(entries: Entries[E], again: E, leave: E, size: int) -> tuple[E, Numbers]:
    """L* from L and the column of ways out, and the column of states at which L was cut."""
    if size == 1:
        return geometric(entries, again, leave)
    half, times = size // 2, entries.times
    onward, back = again[:half, half:], again[half:, :half]
    first, stuck = star(
        entries, again[:half, :half], leave[:half] + entries.total(onward, 1)[:, None], half
    )
    ways_out = leave[:half] + entries.lift(stuck.astype(int)) if stuck.any() else leave[:half]
    returned = times(back, first)
    second, more_stuck = star(
        entries,
        again[half:, half:] + times(returned, onward),
        leave[half:] + times(returned, ways_out),
        size - half,
    )
    across = times(times(first, onward), second)
    rows = (
        entries.concatenate([first + times(across, returned), across], 1),
        entries.concatenate([times(second, returned), second], 1),
    )
    points = max(stuck.shape[-1], more_stuck.shape[-1])
    cuts = [np.broadcast_to(each, (len(each), 1, points)) for each in (stuck, more_stuck)]
    return entries.concatenate(rows, 0), np.concatenate(cuts)
