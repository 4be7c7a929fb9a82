"""A table needs no model file: its structure and its requirements can be settings."""

import pytest

import relkit
from relkit import ModelError


def test_components_are_joined_and_judged_by_settings(tmp_path):
    table = tmp_path / "pumps.csv"
    table.write_text("name;reliability\na;0,9\nb;0,9\nc;0,9\n")
    model = relkit.load(table, top="at_least(2, a, b, c)", require="reliability >= 0.98")
    (verdict,) = model.evaluate().requirements
    assert (verdict.value, verdict.met) == (pytest.approx(3 * 0.9**2 - 2 * 0.9**3), False)
    assert "pumps.csv" in model.account
    with pytest.raises(ModelError, match="give that as the setting top"):
        relkit.load(table)
    with pytest.raises(ModelError, match=r"write a vote like at_least\(2"):
        relkit.load(table, top="2 of (a, b, c)")


def test_a_table_of_rates_is_told_where_its_mission_time_goes():
    with pytest.raises(
        relkit.ModelError, match=r"model file with kind: system, components: a\.csv"
    ):
        relkit.files.loads("component,rate\npump,0.001\n", name="a.csv", top="pump")
