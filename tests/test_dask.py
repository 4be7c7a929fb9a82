"""Work handed to a Dask cluster gives the same numbers as one process does."""

import ctypes
import sys

import numpy as np
import pytest
from support.models import RETRY, error_free

import relkit
from relkit.files import loads
from relkit.report import write_reports
from relkit.system import System

if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
    # On Windows, Dask loops until the clock gives the same time again and again.
    pytest.skip("Wine's clock is too fine for Dask to start", allow_module_level=True)
distributed = pytest.importorskip("distributed", reason='install the extra "dask"')


@pytest.fixture(scope="module")
def executor():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def test_a_sweep(executor):
    chances = np.linspace(0, 0.9, 600)
    frame = loads(RETRY).sweep(p=chances, executor=executor)
    assert frame.equals(loads(RETRY).sweep(p=chances))
    assert frame["error_free"].to_numpy() == pytest.approx(error_free(chances))


@pytest.mark.parametrize("name", ["retail.yaml", "templates/graph.yaml"])
def test_a_simulation(executor, name):
    model = relkit.load(f"example:{name}")
    spread = model.simulate(120_000, seed=5, executor=executor)
    assert spread.to_dict() == model.simulate(120_000, seed=5).to_dict()


def test_fuzzy_cuts(executor):
    model = loads(RETRY).blurred(0.3)
    assert model.evaluate_fuzzy(executor=executor).to_dict() == model.evaluate().to_dict()


def test_sampling_a_system(executor):
    names = [f"x{index}" for index in range(60)]
    system = System(dict.fromkeys(names, 0.99), f"at_least(54, {', '.join(names)})")
    spread = system.evaluate("rare-event", seed=3, executor=executor)
    assert spread.to_dict() == system.evaluate("rare-event", seed=3).to_dict()


@pytest.mark.notebook
def test_reports(executor, tmp_path):
    (tmp_path / "m.yaml").write_text(RETRY)
    (tmp_path / "rows.csv").write_text("p\n0.1\n0.3\n")
    where = {"each": tmp_path / "rows.csv", "output": tmp_path / "out"}
    rows = write_reports("multi-type-errors", tmp_path / "m.yaml", executor=executor, **where)
    found = [row.results["error_free"] for row in rows]
    assert found == pytest.approx([error_free(0.1), error_free(0.3)])
