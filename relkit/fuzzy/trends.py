"""Which way each result moves with each input: as proved by the model, or as seen in a survey.

One evaluation gives every result, so moving each input once from a point shows all the slopes
there. The survey does that at the centre, at the corners that those slopes point to (where the
bounds lie if all is monotone), and at scattered points.
"""

from collections.abc import Sequence

import numpy as np

from relkit.core.errors import KeyPath
from relkit.core.numbers import Array
from relkit.fuzzy.optimisation.feasible_region import Index, Mask
from relkit.fuzzy.optimisation.local_search import Climber
from relkit.fuzzy.optimisation.problem import NUMBERS_PER_BLOCK, Problem, check_size


class Trends:
    """Tables with a row for each result and a column for each input."""

    def __init__(self, problem: Problem, keys: Sequence[KeyPath], climber: Climber) -> None:
        told = [problem.directions(key) for key in keys]
        known = np.array([[each.get(name, np.nan) for name in problem.inputs] for each in told])
        self.unproved: Mask = np.isnan(known)
        self.rises: Mask = known > 0
        self.falls: Mask = known < 0
        self.at_centre: Array = np.nan_to_num(known)
        self._climber, self._region = climber, climber.region

    @property
    def mixed(self) -> Mask:
        return self.rises & self.falls

    @property
    def steady(self) -> Array:
        """+1 or −1 where a result has only ever gone one way, and otherwise 0."""
        return np.subtract(self.rises, self.falls, dtype=np.float64)

    def doubt(self, keys: Index, columns: Index) -> None:
        """These results were found to go against their trends in these inputs."""
        for table in (self.rises, self.falls):
            table[keys, columns] |= self.unproved[keys, columns]

    def survey(self, keys: Index, budget: int, random: np.random.Generator) -> None:
        region = self._region
        columns = np.flatnonzero(self.unproved[keys].any(axis=0) & (region.width[0] > 0))
        if not len(columns):
            return
        check_size(len(columns) * len(region.names), "let inputs share parameters, or fix some")
        centre, low, high = region.centre[:1], region.low[:1], region.high[:1]
        slopes = self._look(centre, keys, columns, far=False)[0]
        self.at_centre[keys] += np.where(self.unproved[keys], slopes, 0)
        ways = np.unique(np.vstack([self.at_centre[keys], -self.at_centre[keys]]), axis=0)
        room = max(budget // len(columns), 6)
        ways = random.permutation(ways)[:room]
        corners = np.select([ways > 0, ways < 0], [high, low], centre)
        scattered = region.scatter(np.zeros(min(room // 4, 128), np.intp), random)
        bases = np.vstack([low, high, corners, scattered])
        bases = region.project(bases, np.zeros(len(bases), np.intp))
        count = max(NUMBERS_PER_BLOCK // (len(columns) * (bases.shape[1] + len(keys))), 1)
        # Long moves see what short ones miss: steps, and effects below the rounding error.
        for far, some in ((False, bases), (True, bases[: 2 + room // 64])):
            for start in range(0, len(some), count):
                self._look(some[start : start + count], keys, columns, far=far)

    def _look(self, bases: Array, keys: Index, columns: Index, *, far: bool) -> Array:
        """Move each input alone, a little or right across, and note which way each result goes."""
        region, climber = self._region, self._climber
        rows = np.repeat(np.arange(len(bases)), len(columns))
        moving, boxes = np.tile(columns, len(bases)), np.zeros(len(rows), np.intp)
        low, high, here = region.low[0, moving], region.high[0, moving], bases[rows, moving]
        way = np.where(here > (low + high) / 2, -1, 1)
        reach = (1 if far else climber.nudge) * (high - low)
        probes = climber.moved(bases[rows], boxes, moving, np.clip(here + way * reach, low, high))
        values = climber.objective.every(np.vstack([bases, probes]), keys)
        before, after = values[rows], values[len(bases) :]
        seen = abs(after - before) > 10 * climber.noise * np.minimum(abs(before), abs(after))
        change = np.where(seen, np.sign(after - before) * way[:, None], 0)
        signs = np.zeros((len(bases), len(keys), bases.shape[1]))
        signs[..., columns] = change.reshape(len(bases), len(columns), -1).transpose(0, 2, 1)
        self.rises[keys] |= (signs > 0).any(axis=0) & self.unproved[keys]
        self.falls[keys] |= (signs < 0).any(axis=0) & self.unproved[keys]
        return signs
