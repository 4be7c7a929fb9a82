"""Model files whose expected results were computed by separate brute-force programs."""

import json
from pathlib import Path

import pytest

import relkit
from relkit.core.data import leaves

CASES = Path(__file__).parent / "cases"
ABSOLUTE = {"on_time": 1e-6, "error_free_on_time": 1e-6, "variance": 1e-10}


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@pytest.mark.parametrize(
    "path",
    sorted(CASES.rglob("*.expected.json")),
    ids=lambda path: f"{path.parent.name}/{path.name.split('.')[0]}",
)
def test_case(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    result = relkit.load(path.parent / case["model"]).evaluate().to_dict()
    json.dumps(result, allow_nan=False)
    for keys, expected in leaves(case["expected"]):
        found = result
        for key in keys:
            found = found[key]
        slack = max(case["absolute"], *(ABSOLUTE.get(key, 0) for key in keys))
        if not isinstance(expected, str | None):
            expected = pytest.approx(expected, rel=case["relative"], abs=slack)
        assert found == expected, keys
