"""The results of a process: how it ends, what it spends, and how often each element runs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import listed
from relkit.core.formatting import format_number, format_percent
from relkit.core.requirements import ModelResult
from relkit.core.results import Mean, Moments, Result
from relkit.core.units import RESOURCES, Units
from relkit.process.error_models import ErrorModel
from relkit.process.structures import Structure

_ZERO = Moments(0.0, 0.0)


class OutcomeProbabilities(FrozenMap[float]):
    """The listed outcomes. If the list is `complete`, any other outcome has the probability 0."""

    def __init__(
        self, items: Iterable[tuple[str, float]], states: ErrorModel, complete: bool
    ) -> None:
        super().__init__(items)
        self._states, self._complete = states, complete

    def __contains__(self, label: object) -> bool:
        return label in self._items

    def __getitem__(self, label: str) -> float:
        if label in self._items:
            return self._items[label]
        if not self._states.is_label(label):
            raise KeyError(f"{label!r} is no outcome; they are {listed(self._items, 6)}")
        if not self._complete:
            raise KeyError(f"{label!r} is not among the {len(self)} likeliest outcomes")
        return 0.0


@dataclass(frozen=True, repr=False)
class ProcessResult(ModelResult):
    """How a process ends and what it spends.

    Attributes
    ----------
    error_model
        The name of the error model.
    error_free, faulty, unfinished
        The probabilities of ending without error, with errors, and at the last allowed check of a
        loop. They sum to 1, and each is accurate however small it is.
    outcomes
        The probability of each outcome, such as "ok" or "field+record". An impossible one has 0. Of
        more than 256 outcomes, only the likeliest are listed.
    error_probability
        The probability that an item finishes with each type of error. It is None under "lumped",
        which cannot tell.
    resources
        The `mean`, `variance` and `sd` of time, and of each other resource that is spent.
    by_outcome
        The same given each possible outcome, as in `by_outcome["ok"]["time"]`.
    all_listed
        Whether `outcomes` has every possible outcome.
    notes
        What limits the trust in the result. Each is also a warning.
    deadline
        The deadline of the model, or None.
    on_time, error_free_on_time
        The probabilities of finishing by the deadline, and of doing so without error. They are None
        without a deadline, or where `notes` says why they could not be found.
    on_time_error
        How far those two probabilities may be out.
    loss
        The `mean`, `variance` and `sd` of the loss on one item, or None without `losses`.
    net_cost
        Its `mean` is that of cost + loss − income. It is None without losses or income, and if cost
        and income are in different currencies.
    """

    error_model: str
    error_free: float
    faulty: float
    unfinished: float
    outcomes: Mapping[str, float]
    error_probability: Mapping[str, float] | None
    resources: Mapping[str, Moments]
    by_outcome: Mapping[str, Mapping[str, Moments]]
    all_listed: bool = True
    notes: tuple[str, ...] = ()
    deadline: float | None = None
    on_time: float | None = None
    error_free_on_time: float | None = None
    on_time_error: float | None = None
    loss: Moments | None = None
    net_cost: Mean | None = None

    @property
    def time(self) -> Moments:
        """The mean, variance and standard deviation of time."""
        return self.resources["time"]

    @property
    def labour(self) -> Moments:
        """The moments of labour, which are 0 if no element has any."""
        return self.resources.get("labour", _ZERO)

    @property
    def cost(self) -> Moments:
        """The moments of cost, which are 0 if no element has any."""
        return self.resources.get("cost", _ZERO)

    @property
    def income(self) -> Moments:
        """The moments of income, which are 0 if no element has any."""
        return self.resources.get("income", _ZERO)

    def _data(self) -> Mapping[str, Any]:
        data = {
            "error_free": self.error_free,
            "outcomes": self.outcomes,
            "error_probability": self.error_probability,
            **self.resources,
            "loss": self.loss,
            "net_cost": self.net_cost,
            "on_time": self.on_time,
            "error_free_on_time": self.error_free_on_time,
            "on_time_error": self.on_time_error,
            "by_outcome": self.by_outcome,
            "notes": self.notes or None,
        }
        asked = () if self.deadline is None else ("on_time", "error_free_on_time")
        return {key: value for key, value in data.items() if value is not None or key in asked}

    def _rows(self) -> list[Data]:
        def row(outcome: str, probability: float, spent: Mapping[str, Moments]) -> Data:
            cells: Data = {"outcome": outcome, "probability": probability}
            for resource in self.resources:
                known = spent.get(resource)
                cells[f"mean {resource}"] = known and known.mean
                cells[f"sd of {resource}"] = known and known.sd
            return cells

        each = (row(name, p, self.by_outcome.get(name, {})) for name, p in self.outcomes.items())
        return [row("any outcome", 1.0, self.resources), *each]

    def _dimension(self, name: str) -> str:
        return _resource_in(name)

    def _error(self, key: str) -> float:
        return (self.on_time_error or 0) * key.endswith("on_time")

    def _sentences(self) -> list[str]:
        amount = self._units.amount
        totals = {**self.resources, "loss": self.loss or _ZERO}
        sentences = [self._how_it_ends(), *self._likeliest_error()]
        sentences += [
            f"The mean {resource} is {amount(spent.mean, resource)}"
            + (f", with a standard deviation of {amount(spent.sd, resource)}." if spent.sd else ".")
            for resource, spent in totals.items()
            if spent != _ZERO
        ]
        sentences += self._of_net_cost()
        if self.deadline is not None and self.on_time is not None:
            sentences.append(
                f"By the deadline of {amount(self.deadline, 'time', 6)}, "
                f"{format_percent(self.on_time)} are finished, and "
                f"{format_percent(self.error_free_on_time or 0)} are finished without error."
            )
            if (self.on_time_error or 0) > 1e-6:
                sentences.append(
                    f"These two may be out by {format_number(self.on_time_error or 0, 1)}."
                )
        if not self.all_listed:
            covered = format_percent(min(sum(self.outcomes.values()), 1))
            sentences.append(
                f"The {len(self.outcomes)} likeliest outcomes cover {covered} of items."
            )
        return [*sentences, *self.notes]

    def _of_net_cost(self) -> list[str]:
        if self.net_cost:
            terms = " plus ".join(["cost", *["loss"] * bool(self.loss)])
            terms += " minus income" * ("income" in self.resources)
            net = self._units.amount(self.net_cost.mean, "cost")
            return [f"The mean net cost ({terms}) is {net}."]
        return [f"There is {no_net_cost(self._units)}."] if "income" in self.resources else []

    def _how_it_ends(self) -> str:
        ends = [f"{format_percent(self.error_free)} of items end without error"]
        if self.faulty:
            ends.append(f"{format_percent(self.faulty)} with errors")
        if self.unfinished:
            ends.append(f"{format_percent(self.unfinished)} unfinished")
        return " and ".join(filter(None, [", ".join(ends[:-1]), ends[-1]])) + "."

    def _likeliest_error(self) -> list[str]:
        probabilities = self.error_probability or {
            name: p for name, p in self.outcomes.items() if name not in ("ok", "unfinished")
        }
        if len(probabilities) < 2 or not self.faulty:
            return []
        most = max(probabilities.values())
        names = [f"“{name}”" for name, p in probabilities.items() if p >= most * (1 - 1e-9)]
        what = "error" if self.error_probability else "faulty outcome"
        share = f"{format_percent(most)} of items"
        if len(names) > 1:
            return [f"The commonest {what}s are {listed(names, 4)}, each in {share}."]
        return [f"The commonest {what} is {names[0]}, in {share}."]


def no_net_cost(units: Units) -> str:
    return (
        f"no net cost, as the cost is in {units.of('cost')} and the income is in "
        f"{units.of('income')}, and money is never converted"
    )


def _resource_in(column: str) -> str:
    """The resource that a title such as "mean time" ends with, if any."""
    return next((each for each in RESOURCES if column.endswith(f" {each}")), "")


Evaluator = Callable[[Structure | None], ProcessResult]
"""Evaluates a model at its peaks: one of its structures by itself, or with None the whole."""


@dataclass(frozen=True, repr=False)
class Executions(Result):
    """How often each element runs for one item. A loop's check runs once in each cycle.

    Attributes
    ----------
    counts
        The mean and variance of the number of executions of each element. `executions["verify"]` is
        short for `executions.counts["verify"]`.
    spent
        The mean of each resource that one item spends in each element, as in
        `spent["time"]["verify"]`.
    """

    counts: Mapping[str, Moments]
    spent: Mapping[str, Mapping[str, float]]

    def __getitem__(self, element: str) -> Moments:
        return self.counts[element]

    def _data(self) -> Mapping[str, Any]:
        return {"executions": self.counts, "spent": self.spent}

    def _rows(self) -> list[Data]:
        return [
            {"element": name, "mean executions": count.mean, "sd": count.sd}
            | {f"mean {resource}": by[name] for resource, by in self.spent.items()}
            for name, count in self.counts.items()
        ]

    def _dimension(self, name: str) -> str:
        return _resource_in(name)

    def summary(self) -> list[str]:
        shares: dict[str, list[str]] = {}
        for resource, by in self.spent.items():
            if len(by) > 1 and min(by.values()) >= 0 and (total := sum(by.values())):
                name = max(by, key=by.__getitem__)
                share = f"{format_percent(by[name] / total)} of the {resource}"
                shares.setdefault(name, []).append(share)
        sentences = [
            f"“{name}” leads with {' and '.join(parts)}." for name, parts in shares.items()
        ]
        name = max(self.counts, key=lambda each: self.counts[each].mean)
        if self.counts[name].mean > 1:
            times = format_number(self.counts[name].mean)
            sentences.append(f"On average “{name}” runs {times} times for an item.")
        return sentences
