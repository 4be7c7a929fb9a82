"""What every result can do: become strict JSON, a table, sentences, text and HTML."""

import json
import math
from abc import ABC
from collections.abc import Mapping
from dataclasses import dataclass, fields
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, leaves
from relkit.core.errors import dotted
from relkit.core.formatting import html_table, text_table

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-13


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


class Result(ABC):  # noqa: B024
    """What every result can do.

    Subclasses are frozen dataclasses, declared with `repr=False` to keep this display.
    """

    def _data(self) -> Mapping[str, Any]:
        """What `to_dict` gives, before it is made strict. By default, the public fields."""
        names = (each.name for each in fields(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _rows(self) -> list[Data]:
        """What `to_frame` and the displays show: a mapping of columns to cells for each row."""
        return [
            {"quantity": dotted(path), "value": value} for path, value in leaves(self.to_dict())
        ]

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
        return {str(key): strict(value) for key, value in self._data().items()}

    def to_frame(self) -> "pd.DataFrame":
        """Give the result as a table.

        Returns
        -------
        pandas.DataFrame
            The rows that the result displays.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, ["\n".join(self.summary()), text_table(self._rows())]))

    def _repr_html_(self) -> str:
        sentences = " ".join(self.summary())
        lead = f'<p class="tex2jax_ignore">{escape(sentences)}</p>' if sentences else ""
        return lead + html_table(self._rows())


def rows_of(result: Result) -> list[Data]:
    """The rows of `to_frame()`, without the cost of pandas."""
    return result._rows()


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
