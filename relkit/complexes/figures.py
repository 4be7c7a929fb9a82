"""The figures of a vote, each worked out only when it is asked for, and at many points at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relkit.complexes.hazards import chances_of, hazard_of
from relkit.complexes.redundancy.repair import RepairChain
from relkit.complexes.redundancy.staged_voting import voted
from relkit.core.numbers import Array

if TYPE_CHECKING:
    from relkit.complexes.redundancy.majority import Majority

SENSES = {"rate": -1, "repair_rate": 1, "mission_time": -1, "channel": 1, "voter": 1}
"""The numbers that may vary among the points, and whether more of each makes a vote better."""

OPPOSITES = {
    "single_reliability": "single_unreliability",
    "reliability": "unreliability",
    "reliability_with_repair": "unreliability_with_repair",
    "availability": "unavailability",
}


class Figures:
    """A design with arrays in place of some of its numbers. `figures[name]` is an array too.

    The availability is that of the long run, or with `in_time` that at the mission time.
    """

    def __init__(
        self, design: "Majority", changes: Mapping[str, Array], *, in_time: bool = False
    ) -> None:
        size = max(map(len, changes.values()), default=1)
        self._rate, self._repair, self._time, channel, voter = (
            np.broadcast_to(np.asarray(changes.get(key, getattr(design, key) or 0), float), size)
            for key in SENSES
        )
        ages, repaired = design.rate is not None, design.repair_rate is not None
        crews = min(design.crews or design.channels, design.channels)
        self._chain = RepairChain(design.channels, crews, repaired and bool(design.spares))
        self._channel = self._rate * self._time if ages else hazard_of(channel)
        self._voters = voted(design.voters, hazard_of(voter))
        self._in_time = in_time
        self._found: dict[str, Array] = {}
        timed = not ages or in_time or design.mission_time is not None
        possible = {
            "single_reliability": timed,
            "reliability": timed,
            "reliability_with_repair": timed and repaired,
            "availability": repaired,
            "availability_with_voter": repaired,
            "mean_time_without_repair": repaired,
            "mean_time_to_failure": ages,
        }
        given = (name for name, is_possible in possible.items() if is_possible)
        self.names = [each for name in given for each in (name, OPPOSITES.get(name)) if each]

    def __getitem__(self, name: str) -> Array:
        for good, bad in OPPOSITES.items():
            if name in (good, bad):
                if name not in self._found:
                    self._found[good], self._found[bad] = chances_of(self._hazard(good))
                return self._found[name]
        if name == "availability_with_voter":
            return np.exp(-self._voters) * self["availability"]
        if name == "mean_time_without_repair":
            unaided = replace(self._chain, unlimited_spares=False)
            return unaided.mean_time_to_failure(self._rate, 0 * self._repair)
        return self._chain.mean_time_to_failure(self._rate, self._repair)

    def _hazard(self, name: str) -> Array:
        chain, rates = self._chain, (self._rate, self._repair)
        if name == "single_reliability":
            return self._channel
        if name == "reliability":
            return self._voters + voted(chain.channels, self._channel)
        if name == "reliability_with_repair":
            return self._voters + hazard_of(*chain.reliability(*rates, self._time))
        if self._in_time:
            return hazard_of(*chain.availability(*rates, self._time))
        return hazard_of(*chain.steady(*rates))
