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


@pytest.mark.parametrize(
    ("typed", "known", "sentence"),
    [
        ("timе", "time", "'е' in 'timе' is Cyrillic, but 'e' in 'time' is Latin"),
        ("вузол1", "вузoл1", "'о' in 'вузол1' is Cyrillic, but 'o' in 'вузoл1' is Latin"),
        ("Β", "B", "is Greek"),
        ("x 1", "x1", "differ in spacing"),
        ("“x1”", "x1", "differ in quotes"),
    ],
)
def test_an_unknown_name_is_told_from_its_lookalike(typed, known, sentence):
    problem = unknown("key", typed, ["other", known]).problem
    assert f"did you mean {known!r}?" in problem
    assert sentence in problem
