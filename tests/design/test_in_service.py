"""Designs of systems that are repaired or tested, or have common causes, against closed forms."""

import math
import warnings
from itertools import product

import pytest

from relkit import ModelError, ModelWarning
from relkit.design import Design, optimiser
from relkit.graph import Graph
from relkit.system import System


def copies(**prices):
    return {name: {"copies": [1, 3], "takes": {"price": price}} for name, price in prices.items()}


@pytest.mark.parametrize(("method", "most"), [("enumeration", 1000), ("branch and bound", 0)])
def test_repaired_groups_in_series(method, most, monkeypatch):
    monkeypatch.setattr(optimiser, "_ALWAYS_ENUMERATED", most)
    laws = {"a": {"rate": 1, "repair_rate": 9}, "b": {"rate": 1, "repair_rate": 3}, "c": 0.95}
    design = Design(
        System(laws, "a & b & c"),
        copies(a=2, b=3, c=1),
        maximise="availability",
        require="price <= 14",
    )
    every = [
        (1 - 0.1**a) * (1 - 0.25**b) * (1 - 0.05**c)
        for a, b, c in product((1, 2, 3), repeat=3)
        if 2 * a + 3 * b + c <= 14
    ]
    result = design.evaluate()
    assert (result.method, result.proved) == (method, True)
    assert [result.objective, result.result.availability] == pytest.approx([max(every)] * 2)


def test_tested_copies_are_down_together_before_each_test():
    model = System({"valve": {"rate": 1e-5, "test_interval": 1000}}, "valve", mission_time=4000)
    result = Design(
        model, copies(valve=1), minimise="price", require="mean_unavailability <= 1e-4"
    ).evaluate()
    x = 0.01
    pair = 1 + 2 * math.expm1(-x) / x - math.expm1(-2 * x) / (2 * x)
    assert result.objective == 2
    assert result.requirements[0].value == pytest.approx(pair, rel=1e-7)
    assert result.result.mean_unavailability == pytest.approx(pair, rel=1e-7)


def test_copies_of_a_member_share_its_common_cause():
    def model(**factors):
        return System(
            {"a": 0.9, "b": 0.9},
            "a | b",
            common_causes={"both": {"members": ["a", "b"], **factors}},
        )

    result = Design(model(beta=0.2), copies(a=1), maximise="reliability").evaluate()
    assert result.objective == pytest.approx((1 - 0.02) * (1 - 0.08**4))
    result = Design(model(mgl=[0.2]), copies(a=1), maximise="reliability").evaluate()
    assert result.choices["a"] == {"a": 1}
    assert "2 other designs could not be worked out" in result.notes[0]


def test_groups_that_share_a_cause_are_not_taken_as_independent(monkeypatch):
    monkeypatch.setattr(optimiser, "_ALWAYS_ENUMERATED", 0)
    causes = {"both": {"members": ["a", "b"], "beta": 0.5}}
    model = System(
        {"a": 0.9, "b": 0.9, "c": 0.5, "d": 0.5}, "(a | c) & (b | d)", common_causes=causes
    )
    result = Design(model, {"c": [0.5, 0.6], "d": [0.5, 0.7]}, maximise="reliability").evaluate()
    assert result.method == "enumeration"
    assert result.objective == pytest.approx(
        0.05 * 0.6 * 0.7 + 0.95 * (1 - 0.05 * 0.4) * (1 - 0.05 * 0.3)
    )


def test_a_repair_time_of_a_graph_is_chosen_for_its_availability():
    graph = Graph([("up", "down", 1, 90), ("down", "up", 1, 10)], "up", up=["up"])
    crews = {
        name: {"set": {"down->up.time": time}, "takes": {"pay": 20 - time}}
        for name, time in (("slow", 10), ("usual", 4), ("quick", 1))
    }
    result = Design(
        graph, {"crew": crews}, minimise="pay", require="availability >= 0.95"
    ).evaluate()
    assert result.choices["crew"] == "usual"
    with pytest.raises(ModelError, match="did you mean 'availability'"):
        Design(graph, {"crew": crews}, maximise="availabilty").evaluate()


@pytest.mark.parametrize("kind", ["system", "complex"])
@pytest.mark.parametrize("single", ["a", "c"])
def test_members_of_an_option_that_was_not_chosen_bring_no_warning(kind, single):
    def best(**more):
        system = {
            "components": {"a": 0.9, "b": 0.9, single: 0.9, **more},
            "blocks": {"power": single},
            "top": "power",
            "common_causes": {"surge": {"members": ["a", "b"], "beta": 0.2}},
        }
        model = {"kind": kind, **(system if kind == "system" else {"system": system})}
        options = {"one": {"is": single}, "two": {"is": "a | b", "takes": {"price": 5}}}
        return Design(model, {"power": options}, minimise="price").evaluate()

    with warnings.catch_warnings(action="error"):
        assert best().choices == {"power": "one"}
    with pytest.warns(ModelWarning, match="forgotten"):
        best(forgotten=0.9)
