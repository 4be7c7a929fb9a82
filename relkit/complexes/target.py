"""The target of an allocation, as a requirement on the system with its components as they are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.complexes.allocation import Allocation, target_name
from relkit.complexes.hazards import decimal_complement
from relkit.core.errors import ModelError
from relkit.core.numbers import Array
from relkit.model.batch import Batch
from relkit.model.inputs import InputTable, is_fuzzy, write_value
from relkit.system import System
from relkit.system.model import (
    all_inputs,
    mean_life_at,
    mission_time_input,
    once_for_each,
    reliability_in_time,
)

_NEARLY_ONE = 1 - 1e-9  # beyond it, only the unreliability keeps enough digits to be compared


@dataclass(frozen=True)
class Target:
    """`figure` is what it bounds, and `bound` and `time` name the inputs that give those.

    `key` is the result that is judged. It lies under "system" if that section has the figure,
    and otherwise under "achieved".
    """

    figure: str
    bound: str
    time: str | None
    key: str
    text: str

    def achieved(self, system: System, values: Mapping[str, Any], size: int) -> Batch:
        """What the system achieves at each point. An input is a number or an array."""
        if self.figure == "mean_life":
            own = {name: np.broadcast_to(values[name], size) for name in all_inputs(system)}

            def life(part: Mapping[str, Array]) -> Batch:
                found = mean_life_at(system, {name: row[0] for name, row in part.items()})
                return {("mean_life",): np.array([found])}

            found = once_for_each(own, own, life)
        else:
            times = np.broadcast_to(values.get(self.time or "", 0.0), size)
            works, fails = reliability_in_time(system, values, times)
            found = {("reliability",): works, ("unreliability",): fails}
        if self.key == "achieved.margin":
            sign = -1 if self.figure == "unreliability" else 1
            found["margin",] = sign * (found[self.figure,] - values[self.bound])
        return found


def target_of(goal: Allocation, system: System, table: InputTable) -> Target | None:
    """None for a mean life that is infinite, or that is too costly to compute."""
    figure, mission = target_name(goal), mission_time_input(system)
    bound, written = table.names["allocation", figure], table.written["allocation", figure]
    time = table.names.get(("allocation", "time"), mission)
    if figure == "mean_life" and not _wears_out(system):
        return None
    if is_fuzzy(table.collected()[bound].value):  # it varies together with the system
        return Target(figure, bound, time, "achieved.margin", "achieved.margin >= 0")
    ages = any(each.ages for each in system.components.values())
    section = "achieved" if figure == "mean_life" or (ages and time != mission) else "system"
    if figure == "reliability" and isinstance(written, float) and written > _NEARLY_ONE:
        figure, written = "unreliability", decimal_complement(written)
    key, sign = f"{section}.{figure}", "<=" if figure == "unreliability" else ">="
    return Target(figure, bound, time, key, f"{key} {sign} {write_value(written)}")


def _wears_out(system: System) -> bool:
    values = {name: each.nominal for name, each in all_inputs(system).items()}
    try:
        return not reliability_in_time(system, values, np.array([math.inf]))[0, 0]
    except ModelError:  # it is too large, or a probability is not given
        return False
