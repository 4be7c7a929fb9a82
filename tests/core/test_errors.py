import pickle

import pytest

from relkit import ModelError, ModelWarning
from relkit.core.errors import at, unknown
from relkit.system import System


def test_an_error_names_its_path_and_survives_an_executor():
    with pytest.raises(ModelError) as raised, at("arcs", 0):
        raise unknown("key", "Tme", ["time", "cost"], path=("Tme",))
    copy = pickle.loads(pickle.dumps(raised.value))
    assert str(copy) == "arcs[1].Tme: unknown key 'Tme'; did you mean 'time'?"


def test_a_warning_points_at_the_users_line():
    with pytest.warns(ModelWarning) as warned:
        System({"a": 0.9, "spare": 0.9}, "a")
    assert warned[0].filename == __file__
