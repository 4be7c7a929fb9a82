"""What evaluating a graph gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from relkit.core.data import Data
from relkit.core.formatting import format_number, format_percent
from relkit.core.results import Moments, Result
from relkit.graph.chain import ENDLESS, UNFINISHED


@dataclass(frozen=True)
class Outcome:
    """An end's probability, and what is spent given that end: NaN if it is never reached."""

    probability: float
    resources: Mapping[str, Moments]

    @property
    def mean(self) -> float:
        """Of time."""
        return self.resources["time"].mean

    @property
    def variance(self) -> float:
        """Of time."""
        return self.resources["time"].variance

    def to_dict(self) -> Data:
        others = {key: each.to_dict() for key, each in self.resources.items() if key != "time"}
        return {"probability": self.probability, **self.resources["time"].to_dict(), **others}


@dataclass(frozen=True, repr=False)
class GraphResult(Result):
    """The outcomes of a graph, and what is spent over all of them (NaN if it may never end).

    `visits` holds the expected number of visits to each vertex on the way to an end, and `time_at`
    the mean time that a run spends on the arcs out of it.
    """

    outcomes: Mapping[str, Outcome]
    resources: Mapping[str, Moments]
    visits: Mapping[str, float]
    time_at: Mapping[str, float]
    deadline: float | None = None
    on_time: float | None = None
    on_time_error: float | None = None

    @property
    def time(self) -> Moments:
        return self.resources["time"]

    def _data(self) -> Mapping[str, Any]:
        timely = {"on_time": self.on_time, "on_time_error": self.on_time_error}
        return {
            "outcomes": self.outcomes,
            **self.resources,
            **({} if self.deadline is None else timely),
        }

    def _rows(self) -> list[Data]:
        rows = []
        for name, outcome in self.outcomes.items():
            row: Data = {"outcome": name, "probability": outcome.probability}
            for resource, moments in outcome.resources.items():
                row |= {
                    f"mean {resource}": moments.mean,
                    f"variance of {resource}": moments.variance,
                }
            rows.append(row)
        return rows

    def summary(self) -> list[str]:
        chances = {name: outcome.probability for name, outcome in self.outcomes.items()}
        endless, unfinished = chances.pop(ENDLESS, 0), chances.pop(UNFINISHED, 0)
        sentences = []
        if any(chances.values()):
            name = max(chances, key=chances.__getitem__)
            which = "The likeliest end is" if len(chances) > 1 else "The graph ends in"
            sentences.append(f"{which} “{name}”, with probability {format_number(chances[name])}.")
        if unfinished:
            sentences.append(
                f"The work is left unfinished in {format_percent(unfinished)} of runs."
            )
        if endless:
            sentences.append(
                f"There is no overall mean, because {format_percent(endless)} of runs never end."
            )
        sentences += [
            f"The mean {resource} is {format_number(moments.mean)}, "
            f"with standard deviation {format_number(moments.sd)}."
            for resource, moments in self.resources.items()
            if not math.isnan(moments.mean) and (moments.mean or moments.variance)
        ]
        if self.deadline is not None and self.on_time is not None:
            error = self.on_time_error or 0
            doubt = f" That may be out by {format_number(error, 1)}." if error > 1e-6 else ""
            sentences.append(
                f"By the deadline of {format_number(self.deadline, 6)}, "
                f"{format_percent(self.on_time)} of runs are finished.{doubt}"
            )
        return sentences
