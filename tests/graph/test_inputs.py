import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.graphs import random_graph

import relkit
from relkit import ModelError, ModelWarning
from relkit.core.data import leaves
from relkit.core.errors import dotted
from relkit.graph import Arc, Graph
from relkit.model.base import dependent_inputs

DOORS = [("a", "x", 0.2, 1), ("a", "y", 0.3, 2), ("a", "a", 0.5, 3)]


def chances(graph):
    return [arc.probability for arc in graph.arcs]


def test_every_way_to_give_arcs_is_the_same_graph():
    keys = ["from", "to", "probability", "time"]
    table = pd.DataFrame(DOORS, columns=keys)
    texts = [dict(zip(keys, map(str, arc), strict=True)) for arc in DOORS]
    for arcs in ([Arc(*arc) for arc in DOORS], texts, table, table.to_dict("list")):
        assert Graph(arcs, "a") == Graph(DOORS, "a")


@pytest.mark.parametrize("name", ["repair-shop.yaml", "rework.yaml", "templates/graph.yaml"])
def test_plain_data_loses_nothing(name):
    graph = relkit.load(f"example:{name}")
    assert Graph.from_dict(graph.to_dict()).evaluate().to_dict() == graph.evaluate().to_dict()


@pytest.mark.parametrize(
    ("arcs", "options", "message"),
    [
        ([("a", "b", 0.5), ("a", "c", 0.4)], {}, r"vertex 'a' sum to 0\.9;"),
        ([("a", "b", 0.7), ("a", "c", 0.7), ("a", "d", "rest")], {}, r"'a' sum to 1\.4"),
        ([("a", "b", 1), ("b", "b", 0.5)], {}, r"vertex 'b' sum to 0\.5"),
        ([("a", "b", 1), ("b", "c", 1, -2)], {}, r"arcs\[2\]\.time: .*'b'.*-2"),
        ([("a", "b", 1, {"mean": -1, "sd": 1})], {}, "'a'.*-1"),
        ([("a", "b", 1.5)], {}, r"'a'.*1\.5"),
        ([("a", "b", 1), ("b", "a", 1)], {}, "no end.*'a', 'b'"),
        ([("aa", "b", 1)], {}, "unknown start vertex 'a'; did you mean 'aa'"),
        ([Arc("a", "b")], {}, "vertex 'a' has an arc with no probability"),
        ([Arc("a", "b", rate=1), Arc("a", "c", 1)], {}, "vertex 'a' mixes"),
        ([Arc("a", "b", rate=1, time=2)], {}, "vertex 'a' .* remove the time"),
        ([("a", "b", "rest"), ("a", "c", "rest")], {}, "vertex 'a' has more than one rest"),
        ([("a", "b", "p"), ("a", "c", "1 - 2 * p")], {"parameters": {"p": 0.1}}, "write rest"),
        ([("a", "b", "q")], {}, "from 'a' to 'b'.*'q'"),
        ([{"from": "a", "to": "b", "prob": 1}], {}, "unknown key 'prob'"),
        ([{"from": "a", "probability": 1}], {}, r"arcs\[1\]: 'to' is missing"),
        ([], {}, "no arcs"),
        ("arcs.csv", {}, "expected a list"),
        ([("a", "endless", 1)], {}, "rename"),
        (DOORS, {"ends": {"good": ["a"]}}, "vertex 'a' has an arc out"),
        (DOORS, {"ends": {"good": ["x"], "bad": ["x"]}}, "'x' already belongs to 'good'"),
        (DOORS, {"ends": {"x": ["y"]}}, "'x' is an end too"),
        (DOORS, {"max_visits": {"a": 0}}, "vertex 'a' must allow a visit"),
        (DOORS, {"max_visits": {"b": 2}}, "unknown vertex 'b'"),
        (DOORS, {"start": {"a": 0.5, "x": 0.4}}, r"the start sum to 0\.9"),
    ],
)
def test_bad_input_names_the_place(arcs, options, message):
    with pytest.raises(ModelError, match=message):
        Graph(arcs, **{"start": "a", **options})


def test_a_fault_in_a_file_has_its_line(tmp_path):
    path = tmp_path / "g.yaml"
    path.write_text(
        "kind: graph\nstart: 007\narcs:\n- {from: 007, to: no, probability: 1}\n"
        "- {from: no, to: x, probability: 90%}\n"
    )
    with pytest.raises(ModelError, match=r"line 5.*vertex 'no' sum to 0\.9"):
        relkit.load(path)


def test_unreachable_vertices_warn():
    with pytest.warns(ModelWarning, match="'b', 'c'"):
        result = Graph([*DOORS, ("b", "c", 1)], "a").evaluate()
    assert result.outcomes["c"].probability == 0


def test_the_other_arcs_take_up_a_change():
    graph = Graph(DOORS, "a")
    assert chances(graph.with_parameters({"a->x.probability": 0.6})) == [0.6, 0.15, 0.25]
    both = {"a->x.probability": 0.6, "a->y.probability": 0.3}
    assert chances(graph.with_parameters(both)) == [0.6, 0.3, 0.1]
    with pytest.raises(ModelError, match=r"vertex 'a' sum to 1\.2"):
        graph.with_parameters({"a->x.probability": 0.9, "a->y.probability": 0.3})
    with_rest = Graph([*DOORS[:2], ("a", "a", "rest")], "a")
    assert chances(with_rest.with_parameters({"a->x.probability": 0.6})) == [0.6, 0.3, "rest"]


def test_a_parameter_never_moves_by_itself():
    graph = Graph([("a", "x", "p"), ("a", "y", "q")], "a", parameters={"p": 0.3, "q": 0.7})
    for change in (graph.with_parameters, graph.sweep):
        with pytest.raises(ModelError, match=r"vertex 'a' sum to 1\.2.*rest"):
            change(p=0.5)
    assert graph.with_parameters(p=0.5, q=0.5).evaluate().outcomes["x"].probability == 0.5


def test_sweep_through_an_endless_point():
    arcs = [("a", "b", "p", 2), ("a", "c", "rest", 2), ("c", "a", 1)]
    table = Graph(arcs, "a", parameters={"p": 0.5}).sweep(p=[0, 0.25, 1])
    assert list(table["time.mean"]) == [np.inf, 8, 2]
    assert list(table["outcomes.endless.probability"]) == [1, 0, 0]


SCRAP = [
    ("test", "passed", 0.4, 1),
    ("test", "scrapped", 0.6, 1),
    ("scrapped", "scrapped", "rest", 1),
    ("scrapped", "test", "back", 1),
]


@pytest.mark.parametrize("written", [0, 0.5])
def test_an_arc_that_moves_to_or_from_0_changes_the_ends(written):
    graph = Graph(SCRAP, "test", parameters={"back": written}, deadline=1.5)
    table = graph.sweep(back=[0, 0.5, 1])
    assert list(table["outcomes.scrapped.probability"]) == approx([0.6, 0, 0])
    assert list(table["time.mean"]) == approx([1, 2.5 + 1.5 * 2, 2.5 + 1.5])
    assert list(table["on_time"]) == approx([1, 0.4, 0.4])
    ended = graph.with_parameters(back=0)
    assert ended.evaluate().outcomes["scrapped"].probability == approx(0.6)
    assert 0.6 in ended.simulate(2000).outcomes["scrapped"]
    assert list(graph.with_parameters(back=1).evaluate().outcomes) == ["passed"]


def test_a_named_end_cannot_be_given_a_way_out():
    graph = Graph(SCRAP, "test", parameters={"back": 0}, ends={"lost": ["scrapped"]})
    for change in (graph.sweep, graph.with_parameters):
        with pytest.raises(ModelError, match="'scrapped' has an arc out"):
            change(back=0.1)


@pytest.mark.filterwarnings("ignore:no path from the start")
@pytest.mark.parametrize(("seed", "size", "bounded"), [(1, 5, 1), (3, 5, 2), (5, 30, 0), (8, 6, 0)])
def test_a_sweep_is_many_evaluations(seed, size, bounded):
    graph = random_graph(seed, size, bounded)
    first = {name.rpartition(".")[2]: name for name in reversed(list(graph.inputs))}
    points = {first["probability"]: [0, 0.3, 1], first["cost"]: [-4, 0, 7]}
    points |= {f"max_visits.{vertex}": [1, 4, 2] for vertex in graph.max_visits}
    for row in graph.sweep(points).to_dict("records"):
        result = graph.with_parameters({name: row[name] for name in points}).evaluate()
        for path, value in leaves(result.to_dict()):
            if value is not None:
                assert row[dotted(path)] == approx(value)


def _cut(arcs):
    found = Graph(arcs, "a").evaluate().to_dict()["outcomes"]["x"]["probability"]
    return found["low"][0], found["high"][0]


def test_one_fuzzy_arc_moves_its_complement():
    p = {"triangle": [0.1, 0.2, 0.5]}
    assert _cut([("a", "x", p), ("a", "y", 0.8)]) == approx((0.1, 0.5))
    assert _cut([("a", "x", "rest"), ("a", "y", p), ("a", "z", 0.25)]) == approx((0.25, 0.65))


def test_fuzzy_arcs_keep_their_sum():
    wide, narrow = {"triangle": [0, 0.4, 0.9]}, {"triangle": [0.45, 0.5, 0.6]}
    assert _cut([("a", "x", wide), ("a", "y", narrow), ("a", "z", 0.1)]) == approx((0.3, 0.45))
    intervals = [("a", "x", {"interval": [0.1, 0.3]}), ("a", "y", {"interval": [0.5, 0.8]})]
    assert _cut(intervals) == approx((0.2, 0.3))


def test_fuzzy_time_and_deadline():
    time = {"triangle": [1, 2, 4]}
    graph = Graph([("a", "a", 0.5, time), ("a", "b", 0.5, 1)], "a", deadline=5.5)
    found = graph.evaluate().to_dict()
    assert (found["time"]["mean"]["low"][0], found["time"]["mean"]["high"][0]) == approx((2, 5))
    assert (found["on_time"]["low"][0], found["on_time"]["high"][0]) == approx((3 / 4, 31 / 32))
    with pytest.raises(ModelError, match="at_peaks"):
        graph.simulate()


def test_one_probability_of_a_vertex_is_left_to_follow_the_others():
    graph = Graph([*DOORS, ("x", "y", 0.5), ("x", "z", "rest")], {"a": 0.5, "x": 0.5})
    assert dependent_inputs(graph) == {"a->a.probability", "start.x"}


def test_equal_graphs_hash_alike():
    graph = relkit.load("example:repair-shop.yaml")
    assert len({graph, Graph.from_dict(graph.to_dict()), graph.with_parameters(reject=0.3)}) == 2
    assert graph.arcs[:1] == (graph.arcs[0],)
