"""What every result can do: become strict JSON, a table, sentences, text and HTML."""

import copy
import json
import math
from abc import ABC
from collections.abc import Mapping
from dataclasses import dataclass, fields
from html import escape
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relkit.core.data import Data, leaves
from relkit.core.errors import dotted
from relkit.core.formatting import html_table, text_table
from relkit.core.units import NO_UNITS, Units

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-13
_NAMING = ("quantity", "result", "input")  # the columns whose cells name a number


def without_rounding(mean: Any, variance: Any) -> Any:
    """The variance, or 0 where the deviation is no more than rounding in the mean."""
    return np.where(np.sqrt(np.maximum(variance, 0)) < _ROUNDING * np.abs(mean), 0.0, variance)


@dataclass(frozen=True)
class Moments:
    """The mean and the variance of a resource or a count.

    Attributes
    ----------
    mean
        The expected value.
    variance
        The variance. It is 0 where the deviation is no more than rounding in the mean.
    """

    mean: float
    variance: float

    def __post_init__(self) -> None:
        if 0 < self.variance < math.inf and self.sd < _ROUNDING * abs(self.mean):
            object.__setattr__(self, "variance", 0.0)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance)

    def to_dict(self) -> Data:
        """Give the two moments.

        Returns
        -------
        dict
            `mean` and `variance`.
        """
        return {"mean": self.mean, "variance": self.variance}


@dataclass(frozen=True)
class Mean:
    """A quantity of which only the mean is known, such as a net cost.

    Attributes
    ----------
    mean
        The expected value.
    """

    mean: float

    def to_dict(self) -> Data:
        """Give the mean.

        Returns
        -------
        dict
            `mean`.
        """
        return {"mean": self.mean}


class Result(ABC):  # noqa: B024
    """What every result can do.

    Subclasses are frozen dataclasses, declared with `repr=False` to keep this display.
    """

    _units: Units = NO_UNITS

    def _data(self) -> Mapping[str, Any]:
        """What `to_dict` gives, before it is made strict. By default, the public fields."""
        names = (each.name for each in fields(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _additions(self) -> Data:
        """What `to_dict` gives beside the figures, and the table leaves out."""
        return {}

    def _rows(self) -> list[Data]:
        """What `to_frame` gives: a mapping of columns to cells for each row."""
        figures = leaves(strict(self._data()))
        return [{"quantity": dotted(path), "value": value} for path, value in figures]

    def _dimension(self, name: str) -> str:
        """What a column of the table measures, or a row that has this name."""
        return ""

    def summary(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        list of str
            Plain sentences, with anything that limits how far the result can be trusted.
        """
        return []

    def to_dict(self) -> Data:
        """Give the result as `relkit eval --json` prints it.

        Returns
        -------
        dict
            Strict JSON data. A number that is not finite becomes None.
        """
        data = {**self._data(), **self._additions()}
        return {str(key): strict(value) for key, value in data.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Give the result as a table.

        Returns
        -------
        pandas.DataFrame
            The rows that the result displays. The names of the columns have no units, which are in
            the frame's `attrs["units"]`.
        """
        import pandas as pd

        frame = pd.DataFrame(self._rows())
        frame.attrs |= {"units": dict(self._units)} if self._units else {}
        return frame

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, ["\n".join(self.summary()), text_table(rows_of(self))]))

    def _repr_html_(self) -> str:
        sentences = " ".join(self.summary())
        lead = f'<p class="tex2jax_ignore">{escape(sentences)}</p>' if sentences else ""
        return lead + html_table(rows_of(self))


def rows_of(result: Result) -> list[Data]:
    """The rows of `to_frame()` as a person reads them, with units in their titles."""
    if not result._units:
        return result._rows()

    def title(name: Any) -> Any:
        return result._units.title(name, result._dimension(name)) if isinstance(name, str) else name

    return [
        {title(key): title(cell) if key in _NAMING else cell for key, cell in row.items()}
        for row in result._rows()
    ]


def rows_from(columns: Mapping[str, Any]) -> list[Data]:
    """The rows of a table that is held as columns of one length."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


R = TypeVar("R", bound=Result)


def with_units(result: R, units: Units) -> R:
    """The result, knowing the units of its model."""
    if units == result._units:
        return result
    result = copy.copy(result)
    vars(result)["_units"] = units
    return result


def units_of(subject: object) -> Units:
    """The units of a result or of a model."""
    units = subject._units if isinstance(subject, Result) else getattr(subject, "units", None)
    return units if isinstance(units, Units) else NO_UNITS


def figures(value: Any) -> Any:
    """The nested figures of a result, as `to_dict` has them, but with ∞ and NaN as they are."""
    if isinstance(value, Result):
        value = value._data()
    elif hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): figures(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def strict(value: Any) -> Any:
    """Nested data with only the types and numbers that JSON allows."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(strict(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
