"""A model's results at many values of its inputs, as a table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import read_each
from relkit.core.errors import ModelError, at, dotted
from relkit.core.numbers import Array, read_number

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

    from relkit.model.base import Model

_POINTS_PER_TASK = 256


def read_points(model: "Model[Any]", values: Mapping[str, Any]) -> dict[str, Array]:
    """A column for each input that is swept, all of one length."""
    columns = {}
    for name, raw in values.items():
        domain = model._input(name).domain
        with at(name):
            numbers = read_each([raw] if np.isscalar(raw) else raw, read_number)
            for number in numbers:
                domain.check(number)
        columns[name] = np.array(numbers)
    sizes = {len(column) for column in columns.values()}
    if not sizes or 0 in sizes:
        raise ModelError("nothing to sweep; give an input its values, as in p=[0.01, 0.02]")
    if len(sizes - {1}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise ModelError(f"lists are paired, so give them one length: {lengths}")
    model._refuse_fuzzy("a sweep needs", but=columns)
    return {name: np.resize(column, max(sizes)) for name, column in columns.items()}


def table(
    model: "Model[Any]", points: Mapping[str, Array], executor: "Executor | None"
) -> "pd.DataFrame":
    import pandas as pd

    size = len(next(iter(points.values())))
    step = size if executor is None else _POINTS_PER_TASK
    parts = [
        {name: column[start : start + step] for name, column in points.items()}
        for start in range(0, size, step)
    ]
    batches = (executor.map if executor else map)(model._evaluate_batch, parts)
    results = pd.concat(
        [pd.DataFrame({dotted(key): row for key, row in each.items()}) for each in batches],
        ignore_index=True,
    )
    results.columns = [f"result.{key}" if key in points else key for key in results.columns]
    return pd.concat([pd.DataFrame(points), results], axis=1)
