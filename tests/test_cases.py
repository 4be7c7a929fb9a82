"""Model files whose expected results were computed by separate brute-force programs.

A case with `or_told` may give a warning or a refusal in place of its result. One with `says` must
give either, with that word in it.
"""

import json
import warnings
from pathlib import Path

import pytest

import relkit
from relkit.core.data import leaves

CASES = Path(__file__).parent / "cases"
ABSOLUTE = {"on_time": 1e-6, "error_free_on_time": 1e-6, "variance": 1e-10}


def run(path, case):
    """The result, or None after a refusal, and all that the user was told."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = relkit.load(path.parent / case["model"], **case.get("settings", {}))
            result, refusal = model.with_parameters(case.get("parameters")).evaluate().to_dict(), []
        except relkit.ModelError as error:
            result, refusal = None, [str(error)]
    told = [str(each.message) for each in caught if each.category is relkit.ModelWarning]
    return result, " ".join(told + refusal).replace(str(path.parent / case["model"]), "")


def with_indices(data):
    """A list of records, such as `requirements`, as a mapping from their indices."""
    if isinstance(data, list) and data and isinstance(data[0], dict):
        data = dict(enumerate(data))
    return {key: with_indices(x) for key, x in data.items()} if isinstance(data, dict) else data


@pytest.mark.parametrize(
    "path",
    sorted(CASES.rglob("*.expected.json")),
    ids=lambda path: f"{path.parent.name}/{path.name.split('.')[0]}",
)
def test_case(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    result, told = run(path, case)
    if "says" in case or (case.get("or_told") and (told or "expected" not in case)):
        assert told and case.get("says", "").casefold() in told.casefold()
        return
    assert result is not None, told
    json.dumps(result, allow_nan=False)
    for keys, expected in leaves(with_indices(case["expected"])):
        found = result
        for key in keys:
            found = found[key]
        slack = max(case.get("absolute", 0), *(ABSOLUTE.get(key, 0) for key in keys))
        if not isinstance(expected, str | None):
            expected = pytest.approx(expected, rel=case.get("relative", 1e-9), abs=slack)
        assert found == expected, keys
