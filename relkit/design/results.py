"""The best design with its runners-up, and what a stricter or a looser requirement would cost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import listed
from relkit.core.formatting import counted, format_number, grouped
from relkit.core.outputs import Output
from relkit.core.requirements import ModelResult, telling_digits, verdict_sentences
from relkit.core.results import Result
from relkit.core.units import titled, with_unit
from relkit.model import Model


@dataclass(frozen=True)
class Candidate:
    """One design.

    Attributes
    ----------
    objective
        The number that is minimised or maximised.
    choices
        For each choice: the value, the option's name, or the copies of each type.
    values
        The numbers that the requirements name, by their keys.
    """

    objective: float
    choices: Mapping[str, Any]
    values: Mapping[str, float]

    def to_dict(self) -> Data:
        """Give the design as plain data.

        Returns
        -------
        dict
            `objective`, `choices` and `values`.
        """
        return {"objective": self.objective, "choices": self.choices, "values": self.values}


@dataclass(frozen=True)
class Labels:
    """What the numbers of a design are called, and in which units."""

    objective: str
    outputs: Mapping[str, Output]
    input_units: Mapping[str, str]

    def amount(self, key: str, value: float, digits: int = 4) -> str:
        return with_unit(value, self.outputs[key].unit, digits)

    def option(self, name: str, label: Any) -> str:
        if isinstance(label, Mapping):
            each = (
                counted(count, "copy", "copies") if kind == name else f"{count} × {kind}"
                for kind, count in label.items()
            )
            return " + ".join(each) or "none"
        return (
            label if isinstance(label, str) else with_unit(label, self.input_units.get(name, ""), 6)
        )

    def changes(self, choices: Mapping[str, Any], usual: Mapping[str, Any]) -> str:
        """The choices that differ from the usual ones."""
        changed = (name for name, label in choices.items() if label != usual.get(name))
        return listed((f"{name}: {self.option(name, choices[name])}" for name in changed), 40)

    def row(self, design: Candidate) -> Data:
        numbers = {self.objective: design.objective, **design.values}
        row: Data = {titled(key, self.outputs[key].unit): x for key, x in numbers.items()}
        for name, label in design.choices.items():
            title = titled(name, self.input_units.get(name, ""))
            is_copies = isinstance(label, Mapping)
            row[f"choice {title}" if title in row else title] = (
                self.option(name, label) if is_copies else label
            )
        return row


def labels_of(result: "DesignResult | TradeOff") -> Labels:
    return result._labels


@dataclass(frozen=True, repr=False)
class TradeOff(Result):
    """The best objective for each bound of one requirement, while the others stay as they are.

    Attributes
    ----------
    key
        The number that the requirement bounds.
    bound
        Its present bound.
    designs
        The designs that are best for some bound, from the loosest to the strictest.
    proved
        Whether each is proved to be the best for its bound.
    complete
        Whether all such designs are listed. Otherwise they are those for a dozen bounds.
    """

    key: str
    bound: float
    designs: tuple[Candidate, ...]
    proved: bool
    complete: bool
    _labels: Labels = field(kw_only=True)

    def _rows(self) -> list[Data]:
        return [self._labels.row(each) for each in self.designs]

    def summary(self) -> list[str]:
        """Say what the ends of the curve give.

        Returns
        -------
        list of str
            The two ends, and how far the curve can be trusted.
        """
        labels = self._labels
        if not self.designs:
            return ["No design meets the other requirements, so there is no trade-off."]
        first, last = self.designs[0], self.designs[-1]
        moves = []
        for key, ends in (
            (self.key, (first.values[self.key], last.values[self.key])),
            (labels.objective, (first.objective, last.objective)),
        ):
            low, high = (labels.amount(key, end, min(telling_digits(*ends), 8)) for end in ends)
            moves.append((labels.outputs[key].words, low, high))
        if first is last:
            return [f"One design is best in both the {moves[0][0]} and the {moves[1][0]}."]
        sentences = [
            "As the {} goes from {} to {}, the best {} goes from {} to {}.".format(
                *moves[0], *moves[1]
            )
        ]
        if not self.complete:
            sentences.append("The curve has the best designs for some bounds; others lie between.")
        return sentences + ["These designs come from a search, and are not proved."] * (
            not self.proved
        )


@dataclass(frozen=True, repr=False)
class DesignResult(ModelResult):
    """The best design. If none meets the requirements, it is the nearest one.

    Attributes
    ----------
    objective
        The number that is minimised or maximised.
    choices
        For each choice: the value, the option's name, or the copies of each type.
    result
        The result of the chosen model.
    budgets
        What the chosen options take, summed for each budget.
    proved
        Whether it is certain that no better design meets the requirements.
    feasible
        Whether this design meets the requirements.
    method
        "enumeration", "branch and bound" or "local search".
    runners_up
        Up to five next best designs, each with its `objective`, `choices` and `values`.
    notes
        What limits how far the answer can be trusted.
    model
        The chosen model, which `relkit.save` writes.
    """

    objective: float
    choices: Mapping[str, Any]
    result: Any
    budgets: Mapping[str, float]
    proved: bool
    feasible: bool
    method: str
    runners_up: tuple[Candidate, ...]
    notes: tuple[str, ...]
    model: Model[Any]
    _best: Candidate = field(kw_only=True)
    _designs: int = field(kw_only=True)
    _labels: Labels = field(kw_only=True)
    _trade_off: Callable[[str | None], TradeOff] = field(kw_only=True, compare=False)

    def trade_off(self, requirement: str | None = None) -> TradeOff:
        """Find what a stricter or a looser requirement would do to the objective.

        Parameters
        ----------
        requirement
            The key of one of the requirements, such as "error_free"; or another requirement in
            full, such as "time.mean <= 20". By default, the first one.

        Returns
        -------
        TradeOff
            The `designs` that are best for some bound. `relkit.plot` draws the curve.
        """
        return self._trade_off(requirement)

    def _data(self) -> Mapping[str, Any]:
        return {key: value for key, value in super()._data().items() if key != "model"}

    def _rows(self) -> list[Data]:
        designs = enumerate((self._best, *self.runners_up), 1)
        return [{"rank": rank} | self._labels.row(each) for rank, each in designs]

    def summary(self) -> list[str]:
        """Put the answer into words.

        Returns
        -------
        list of str
            What to choose and what it gives, whether that is proved, the verdict on each
            requirement, and the runner-up.
        """
        labels, key = self._labels, self._labels.objective
        gives = f"The {labels.outputs[key].words} is then {labels.amount(key, self.objective, 6)}."
        which = "nearest" if not self.feasible else "best" if self.proved else "best found"
        sentences = [f"The {which} design is {labels.changes(self.choices, {})}.", gives]
        if not self.feasible:
            return [*self.notes, *sentences, *verdict_sentences(self.requirements)]
        count = (
            f"{grouped(self._designs)}"
            if self._designs < 1e9
            else format_number(float(min(self._designs, 10**300)), 2)
        )
        sentences.append(
            f"It is proved to be the best of all {count} designs (method: {self.method})."
            if self.proved
            else "It comes from a search, so a better design may exist."
        )
        sentences += verdict_sentences(self.requirements)
        for second in self.runners_up[:1]:
            digits = min(max(telling_digits(second.objective, self.objective), 6), 12)
            changes = labels.changes(second.choices, self.choices)
            gives = labels.amount(key, second.objective, digits)
            sentences.append(f"The runner-up has {changes}, and gives {gives}.")
        return [*sentences, *self.notes]
