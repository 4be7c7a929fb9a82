"""All error types pooled into one, as in the classical models with a right and a wrong item.

Work errs with its chance of any error. `detect` and `remove` are the types' averages, weighted by
how often the work brings each type in. That is right only until the first check has sifted them.
"""

import numpy as np

from relkit.core.data import Data
from relkit.core.numbers import Array
from relkit.process.compiled import Scene
from relkit.process.elements import Work


def error_mix(scene: Scene) -> Array:
    """Each type's share of the errors that the work elements bring in."""
    elements, none = scene.process.elements, np.zeros(len(scene.process.errors))
    counts = scene.process.executions().counts
    runs = ((elements[name], count.mean) for name, count in counts.items())
    made = (n * scene.chances(work, "errors")[:, 0] for work, n in runs if isinstance(work, Work))
    mix = sum(made, none)
    return mix / mix.sum() if mix.any() else none + 1 / len(none)


def pooled_elements(scene: Scene) -> Data:
    mix, elements = error_mix(scene), {}
    for name, element in scene.process.elements.items():
        data = element.to_dict()
        for field in data.keys() & element._chance_fields:
            chances = scene.chances(element, field)[:, 0]
            if field in ("detect", "remove"):
                pooled = chances @ mix
            elif field == "errors" and scene.states.one_error_a_step:
                pooled = chances.sum()
            elif field == "errors" or isinstance(data[field], dict):
                pooled = chances @ np.cumprod([1, *(1 - chances[:-1])])
            else:
                pooled = chances[0]
            data[field] = min(float(pooled), 1)
        elements[name] = data
    return elements
