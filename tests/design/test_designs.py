"""Designs as users write them: every kind of choice and of model, and what can go wrong."""

import math
import pickle
from itertools import product

import pytest

import relkit
from relkit import ModelError, ModelWarning
from relkit.complexes import Complex
from relkit.design import Design, optimiser
from relkit.files import dumps, loads
from relkit.graph import Graph
from relkit.software import RuntimeChecking
from relkit.system import System

CLERK = """
kind: design
model:
  kind: process
  units: {time: min, cost: UAH}
  parameters: {minutes: 2}
  elements:
    enter: {type: work, errors: 0.1, cost: 5}
    verify: {type: check, detect: 1 - exp(-minutes), cost: 2 * minutes, time: minutes}
    mend: {type: rework, remove: 1}
  parts: {after: "inspect(verify, mend)"}
  process: enter >> after
  losses: {error: 200}
"""
PUMPS = {"pump": {"copies": [1, 5], "takes": {"price": 40}}}


def clerk(rest):
    return loads(CLERK + rest, name="clerk.yaml")


def test_a_range_has_its_optimum_where_the_derivative_vanishes():
    # The net cost is 5 + 2m + 20 exp(−m).
    result = clerk("choose: {minutes: {between: [6 s, 1 h]}}\nminimise: net_cost.mean").evaluate()
    assert result.choices["minutes"] == pytest.approx(math.log(10), rel=1e-6)
    assert result.objective == pytest.approx(7 + 2 * math.log(10), rel=1e-12)
    assert not result.proved
    assert "It comes from a search, so a better design may exist." in result.summary()


def test_ranges_stop_at_a_requirement_that_binds_them_together():
    model = System({"a": "p", "b": "q"}, "a & b", parameters={"p": 0.5, "q": 0.5})
    graph = Graph(
        [("s", "m", 1, "x"), ("m", "t", 1, "y")], "s", parameters={"x": 1, "y": 1}
    ).to_dict()
    graph["arcs"][0]["cost"], graph["arcs"][1]["cost"] = "1 / x", "4 / y"
    ranges = {name: {"between": [0.1, 9]} for name in "xy"}
    result = Design(graph, ranges, minimise="cost.mean", require="time.mean <= 6").evaluate()
    assert dict(result.choices) == pytest.approx({"x": 2, "y": 4}, rel=1e-5)
    assert result.feasible
    at_the_end = Design(model, {"p": {"between": [0.2, 0.9]}}, maximise="reliability").evaluate()
    assert at_the_end.choices["p"] == 0.9


def test_options_and_a_range_are_chosen_together():
    choose = (
        "choose: {minutes: {between: [0.1, 9]}, after: {none: mend, same: {}}, enter.cost: [5, 4]}"
    )
    result = clerk(f"{choose}\nminimise: cost.mean\nrequire: [error_free >= 0.99]").evaluate()
    assert (result.choices["after"], result.choices["enter.cost"]) == ("none", 4)
    assert result.objective == 4


def test_the_chosen_model_is_saved_and_gives_the_same_result(tmp_path):
    types = {
        "A": {"is": {"rate": "0.1 1/day"}, "takes": {"price": 1}},
        "B": {"is": 0.99, "takes": {"price": 3}},
    }
    model = System({"pump": 0.5, "valve": 0.999}, "pump & valve", mission_time="24 h")
    choose = {"pump": {"copies": [1, 3], "mix": True, "types": types}}
    result = Design(model, choose, maximise="reliability", require=["price <= 5"]).evaluate()
    assert result.choices["pump"] == {"A": 2, "B": 1}
    assert result.objective == pytest.approx(0.999 * (1 - 0.01 * math.expm1(-0.1) ** 2), rel=1e-14)
    relkit.save(result.model, tmp_path / "best.yaml")
    assert relkit.load(tmp_path / "best.yaml").evaluate().reliability == pytest.approx(
        result.objective
    )
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_design_is_saved_and_read_back(tmp_path):
    (tmp_path / "station.yaml").write_text(dumps(System({"pump": 0.9}, "pump")))
    text = "kind: design\nmodel: station.yaml\nunits: {price: UAH}\nminimize: price\n"
    text += "choose: {pump: {copies: [1, 5], takes: {price: 40}}}\nrequire: reliability >= 99.5%"
    design = loads(text, folder=tmp_path)
    assert loads(dumps(design)) == design
    assert "The total price is then 120 UAH." in design.evaluate().summary()
    assert design.with_parameters(pump=0.95).evaluate().objective == 80
    assert design.sweep(pump=[0.9, 0.999])["objective"].tolist() == [120, 40]


def test_what_only_other_options_use_is_not_unused(recwarn):
    ways = {"one": "a", "two": {"is": "a | b", "takes": {"price": 5}}}
    model = {"kind": "system", "components": {"a": 0.9, "b": 0.9}, "blocks": {"x": "a"}, "top": "x"}
    result = Design(model, {"x": ways}, minimise="price").evaluate()
    assert list(result.model.components) == ["a"]
    assert not recwarn.list


def test_a_bundle_leaves_the_other_probabilities_of_a_vertex_to_give_way():
    graph = Graph([("s", "a", 0.5, 1), ("s", "b", 0.3, 2), ("s", "c", 0.2, 4)], "s")
    bundles = {"x": {"set": {"s->a.probability": 0.75}}, "y": {"set": {"s->c.probability": 0}}}
    result = Design(graph, {"way": bundles}, minimise="time.mean").evaluate()
    assert result.objective == pytest.approx((0.5 + 0.6) / 0.8)
    assert result.runners_up[0].objective == pytest.approx(0.75 + 0.3 + 0.4)


def test_a_kind_without_batches_and_a_fuzzy_model_can_be_designed():
    checking = RuntimeChecking(corruption_rate=0.01, check_time=0.5, recovery_time=2, interval=1)
    losses = {x: checking.with_parameters(interval=x).evaluate().loss for x in (1, 10, 100)}
    assert Design(
        checking, {"interval": list(losses)}, minimise="loss"
    ).evaluate().objective == min(losses.values())
    fuzzy = System({"pump": {"triangle": [0.5, 0.9, 0.95]}}, "pump")
    result = Design(fuzzy, PUMPS, minimise="price", require="reliability >= 0.995").evaluate()
    assert result.choices["pump"] == {"pump": 3}
    assert result.result.reliability.support == pytest.approx((0.875, 0.999875))
    assert "at their peaks" in result.notes[0]


@pytest.mark.parametrize(("time", "copies"), [(10, 2), (100, 5)])
def test_a_complex_is_held_to_its_target_at_the_time_of_the_target(time, copies):
    system = {"mission_time": 10, "components": {"a": {"rate": 0.01}, "b": 1}, "top": "a & b"}
    target = {"reliability": 0.89 if time > 10 else 0.99, "time": time}
    model = Complex(structure=[["a", "b"]], system=system, allocation=target)
    result = Design(model, {"a": {"copies": [1, 6], "takes": {"n": 1}}}, minimise="n").evaluate()
    assert result.objective == copies
    assert result.requirements[0].value == pytest.approx(1 - (1 - math.exp(-time / 100)) ** copies)
    assert result.result.requirements[0].met


def test_a_deadline_is_tried_from_the_best_design_down():
    choose = "  deadline: 3.5\nchoose: {minutes: [1, 2, 3, 4, 5]}\n"
    result = clerk(choose + "maximise: error_free\nrequire: [on_time >= 0.9]").evaluate()
    assert (result.choices["minutes"], result.proved) == (3, True)


@pytest.mark.parametrize("most", [10**5, 0])
def test_the_trade_off_has_the_best_design_for_each_bound(most, monkeypatch):
    monkeypatch.setattr(optimiser, "MOST_ENUMERATED", most)
    monkeypatch.setattr(optimiser, "_ALWAYS_ENUMERATED", most)
    choose = {x: {"copies": [1, 4], "takes": {"price": price}} for x, price in (("a", 2), ("b", 3))}
    design = Design(
        System({"a": 0.9, "b": 0.7}, "a & b"), choose, maximise="reliability", require="price <= 12"
    )
    curve = design.evaluate().trade_off()
    every = [
        (2 * m + 3 * n, (1 - 0.1**m) * (1 - 0.3**n)) for m, n in product(range(1, 5), repeat=2)
    ]
    front = {
        price: best
        for price, best in every
        if all(x < best for p, x in every if p <= price and x != best)
    }
    found = {each.values["price"]: each.objective for each in curve.designs}
    assert found == pytest.approx(front if most else {price: front[price] for price in found})
    assert (curve.proved, curve.complete, len(found) > 6) == (True, bool(most), True)


def test_a_search_says_that_it_proves_nothing(monkeypatch):
    bridge = System(dict.fromkeys("abcde", 0.7), "a & d | b & e | a & c & e | b & c & d")
    choose = {x: {"copies": [1, 4], "takes": {"price": k}} for k, x in enumerate("abcde", 1)}
    design = Design(bridge, choose, maximise="reliability", require="price <= 28")
    exact = design.evaluate()
    monkeypatch.setattr(optimiser, "MOST_ENUMERATED", 0)
    found = design.evaluate()
    assert (exact.proved, found.proved, found.method) == (True, False, "local search")
    assert found.objective == exact.objective
    assert found.to_dict() == design.evaluate().to_dict()


@pytest.mark.parametrize(
    ("require", "words", "copies"),
    [
        (
            ["reliability >= 0.9999999"],
            "reliability >= 0.9999999: the best that can be had is 0.99999",
            5,
        ),
        (["reliability >= 0.9999", "price <= 130"], "together, though each can be met alone", 4),
    ],
)
def test_when_nothing_meets_the_requirements_the_nearest_is_shown(require, words, copies):
    with pytest.warns(ModelWarning, match=f"No design meets .*{words}"):
        result = Design(
            System({"pump": 0.9}, "pump"), PUMPS, minimise="price", require=require
        ).evaluate()
    assert (result.feasible, result.proved, result.choices["pump"]) == (
        False,
        False,
        {"pump": copies},
    )


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (
            "choose: {minutes: [1]}\nminimise: netcost.mean",
            r"line 15: minimise: .*mean 'net_cost.mean'",
        ),
        (
            "choose: {minutes: [1]}\nminimise: cost.mean\nrequire: [errorfree > 0]",
            r"line 16: .*'error_free'",
        ),
        ("choose: {minuts: [1]}\nminimise: cost.mean", r"line 14: choose.minuts: .*mean 'minutes'"),
        (
            "choose: {minutes: [1, -1]}\nminimise: cost.mean",
            r"choose.minutes\[2\]: -1 is out of range",
        ),
        (
            "choose: {after: {a: mend, b: mnd}}\nminimise: cost.mean",
            r"choose.after.b: the option 'b' .*'mend'",
        ),
        ("choose: {afer: {a: mend}}\nminimise: cost.mean", r"did you mean 'after'"),
        (
            "choose: {x: {a: {set: {minutes: 1}}}, minutes: [2]}\nminimise: cost.mean",
            "'x' sets 'minutes' too",
        ),
        ("choose: {x: {a: {sets: {minutes: 1}}}}\nminimise: cost.mean", "did you mean 'set'"),
        ("choose: {enter: {copies: [1, 2]}}\nminimise: cost.mean", "only a component of a system"),
        ("choose: {minutes: {between: [2, 1]}}\nminimise: cost.mean", "lower end first"),
        (
            "choose: {x: {a: {set: {minutes: 1}, takes: {p: 2 * minutes}}}}\nminimise: p",
            "2 . minutes cannot follow",
        ),
        ("choose: {x: {a: {takes: {error_free: 1}}}}\nminimise: cost.mean", "rename this budget"),
        (
            "choose: {x: {a: {takes: {p: 1 USD}}}}\nminimise: p\nunits: {p: UAH}",
            "cannot be converted to UAH",
        ),
        ("choose: {minutes: [1]}", "give one of minimise and maximise"),
        (
            "choose: {minutes: [1]}\nminimise: cost.mean\nunits: {time: h}",
            "the model has its time in min",
        ),
        (
            "choose: {minutes: [1]}\nminimise: cost.mean\nrequire: [cost.mean < minutes]",
            "a bound cannot use it",
        ),
    ],
)
def test_bad_input_is_named(rest, message):
    with pytest.raises(ModelError, match=message):
        clerk(rest).evaluate()


def test_an_option_does_not_give_the_model_its_unit():
    model = System({"a": {"rate": 1e-4}}, "a", mission_time=1000)
    choose = {"a": {"copies": 1, "types": {"X": {"rate": "1 1/year"}}}}
    with pytest.raises(ModelError, match=r"types\.X: this has a unit, but the model has none"):
        Design(model, choose, maximise="reliability")


def test_a_range_is_of_whole_numbers_if_an_alternative_counts_with_it():
    choose = "choose: {minutes: {between: [1, 5]}, after: {a: mend, b: 'repeat(enter, minutes)'}}"
    result = clerk(f"{choose}\nminimise: error_free\nrequire: [error_free >= 0.7]").evaluate()
    assert (result.choices["minutes"], result.proved) == (2, True)
    assert result.objective == pytest.approx(0.9**3)


def test_a_design_cannot_be_its_own_model(tmp_path):
    (tmp_path / "d.yaml").write_text("kind: design\nmodel: d.yaml\nchoose: {a: [1]}\nminimise: b")
    with pytest.raises(ModelError, match="a model of kind process or graph"):
        relkit.load(tmp_path / "d.yaml")
