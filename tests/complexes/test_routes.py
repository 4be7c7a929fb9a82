"""A system whose structure is taken from the paths of the diagram."""

import itertools
import math
import random

import networkx as nx
import pytest

import relkit
from relkit.complexes import BlockDiagram, Complex
from relkit.files import dumps, loads

METER = """
kind: complex
structure: [[sensor, adc], [adc, radio], [adc, cable]]
system:
  mission_time: 1000 h
  components: {sensor: {rate: 1e-5}, adc: 0.99, radio: 0.9, cable: 0.8}
  top: TOP
allocation: {reliability: 0.99}
tasks: [{needs: sensor & adc}]
"""
ROUTE, EXPRESSION = "{from: sensor, to: [radio, cable]}", "sensor & adc & (radio | cable)"


def meter(top=ROUTE):
    return loads(METER.replace("TOP", top))


@pytest.mark.filterwarnings("ignore:neither the top")
@pytest.mark.parametrize("seed", range(25))
def test_blocks_and_arcs_fail_as_in_a_sum_over_all_states(seed):
    rng = random.Random(seed)
    pairs = {("a", "c"), ("c", "e"), *(tuple(rng.choices("abcde", k=2)) for _ in range(5))}
    blocks = sorted({block for pair in pairs for block in pair})
    names = blocks + [f"a{a}{b}" for a, b in sorted(pairs)] * (seed % 3 == 0)
    p = {name: rng.uniform(0.3, 0.9) for name in names}
    starts = blocks[: 1 + seed % 2]
    expected = 0.0
    for state in itertools.product([True, False], repeat=len(p)):
        up = dict(zip(p, state, strict=True))
        graph = nx.DiGraph([(a, b) for a, b in pairs if up[a] and up[b] and up.get(f"a{a}{b}", 1)])
        if any(x in graph and "e" in nx.descendants(graph, x) for x in starts):
            expected += math.prod(p[x] if up[x] else 1 - p[x] for x in p)
    system = {"components": p, "top": {"from": starts, "to": "e"}}
    model = Complex(structure=sorted(pairs), system=system)
    assert model.evaluate().system.reliability == pytest.approx(expected)
    assert model.factoring().reliability == pytest.approx(expected)


def test_it_is_the_model_that_the_expression_gives():
    drawn, written = meter(), meter(EXPRESSION)
    assert drawn.system.evaluate().reliability == pytest.approx(math.exp(-0.01) * 0.99 * 0.98)
    assert list(drawn.inputs) == list(written.inputs)
    assert dict(drawn.allocate().rates) == pytest.approx(dict(written.allocate().rates))
    assert drawn.effectiveness().delivered == written.effectiveness().delivered
    assert [step.rule for step in drawn.factoring().steps] == ["parallel", "series"]
    one, other = (x.sweep(adc=[0.5, 0.7])["system.reliability"] for x in (drawn, written))
    assert list(one) == pytest.approx(list(other))
    fuzzy = drawn.with_parameters(adc={"triangle": [0.5, 0.6, 0.7]}).evaluate()
    assert fuzzy.system.reliability.support == pytest.approx(tuple(one))


def test_it_is_saved_as_it_was_written():
    model = meter().with_parameters(adc=0.5)
    assert model.to_dict()["system"]["top"] == {"from": "sensor", "to": ["radio", "cable"]}
    assert "blocks" not in model.to_dict()["system"]
    assert loads(dumps(model)).to_dict() == model.to_dict()


def test_a_table_and_a_block(tmp_path):
    (tmp_path / "parts.csv").write_text("name,reliability\na,0.9\nb,0.8\npower,0.5\n")
    (tmp_path / "model.yaml").write_text(
        "kind: complex\nstructure: [[in, a], [in, b], [a, out], [b, out]]\nsystem:\n"
        "  components: parts.csv\n  blocks: {signal: {from: in, to: out}}\n  top: power & signal\n"
    )
    model = relkit.load(tmp_path / "model.yaml")
    assert model.evaluate().system.reliability == pytest.approx(0.49)
    assert "never fail: in, out" in " ".join(model.evaluate().summary())
    assert model.to_dict()["system"]["blocks"] == {"signal": {"from": "in", "to": "out"}}


def test_the_arcs_may_be_what_fails():
    system = {"components": dict.fromkeys(["a12", "a13", "a23"], 0.9), "top": {"from": 1, "to": 3}}
    model = Complex(structure=BlockDiagram([(1, 2), (1, 3), (2, 3)]), system=system)
    assert model.evaluate().system.reliability == pytest.approx(0.981)


@pytest.mark.parametrize(
    "choose",
    [
        {"radio": {"copies": [1, 3], "takes": {"price": 1}}, "adc": [0.9, 0.99]},
        {x: {"copies": [1, 3], "takes": {"price": 1 + len(x)}} for x in ("sensor", "adc", "cable")},
    ],
)
def test_a_design_finds_what_it_finds_with_the_expression(choose):
    from relkit.design import Design

    aim = {"minimise": "price", "require": ["system.reliability >= 0.975"]}
    drawn, written = (Design(meter(x), choose, **aim).evaluate() for x in (ROUTE, EXPRESSION))
    assert drawn.choices == written.choices and drawn.proved
    assert drawn.result.system.reliability == pytest.approx(written.result.system.reliability)
    assert drawn.model.to_dict()["system"]["top"]["from"] == "sensor"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("from: sensor", "from: sensr", "line 7.*sensor"),
        ("from: sensor, ", "", "line 7.*from"),
        ("[radio, cable]}", "[]}", "no block here"),
        (ROUTE, "{from: radio, to: adc}", "no path leads from radio to adc"),
        ("adc: 0.99, ", "", "the block adc, which `components` lacks"),
        ("structure: [[", "#", "need a `structure` section"),
    ],
)
def test_bad_input(old, new, message):
    with pytest.raises(relkit.ModelError, match=message):
        loads(METER.replace("TOP", ROUTE).replace(old, new))
