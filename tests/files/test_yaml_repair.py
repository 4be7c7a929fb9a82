import math
import warnings

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError, ModelWarning
from relkit.core.expressions import quoted
from relkit.files import dumps, loads, read_plain_data
from relkit.files.documents import read_document
from relkit.system import System

pytestmark = pytest.mark.filterwarnings("error::relkit.ModelWarning")


def by_pyyaml(text):
    return yaml.load(text, yaml.BaseLoader)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("a:\n\tb:\n\t\tc: 1\n\t\n\td: 2", "a: {b: {c: 1}, d: 2}"),
        ("a:\n\t- b: 1\n\t\tc: 2", "a: [{b: 1, c: 2}]"),
        ("a:\n\t- b: 1\n\t  c: 2", "a: [{b: 1, c: 2}]"),
        ("a:\n\t-\tb: 1\n\t\tc: 2", "a: [{b: 1, c: 2}]"),
        ("a:\n  b:\n\tc: 1", "a: {b: {c: 1}}"),
        ("a:\n    b: 1\n\tc: 2", "a: {b: 1, c: 2}"),
        ("a: {b: “0,9”, ‘c d’: „e“, f: «1,5»}", "a: {b: '0,9', c d: e, f: '1,5'}"),
        ("a: [“f(x, y)”, ‘пам’ять’]  # “note", "a: ['f(x, y)', пам’ять]"),
        ('a: “b"\nc: "d”\ne: "f"', "{a: b, c: d, e: f}"),
        ("title: “Part 1: pumps”", "title: 'Part 1: pumps'"),
        ("kind: «system»\ncomponents: «a.csv»", "{kind: system, components: a.csv}"),
        ("{“kind”: “graph”, “a”:[1, 2]}", "{kind: graph, a: [1, 2]}"),
        ("arcs: [[a, «b»], [b, «c»], [“c”, a]]", "arcs: [[a, b], [b, c], [c, a]]"),
        ("a:\n  – [1, 2]\n  • b\n  * c\n  -{d: 1}", "a: [[1, 2], b, c, {d: 1}]"),
        ("a:\n– b: 1\n  c: 2\n– b: 3", "a: [{b: 1, c: 2}, {b: 3}]"),
        ('top: "a b" | c  # note', "top: '\"a b\" | c'"),
        ("top: !a & b", "top: '!a & b'"),
        ("```yaml\na: 1\n```\n", "a: 1"),
    ],
)
def test_slips_with_one_reading(typed, meant):
    assert read_plain_data(typed) == by_pyyaml(meant)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("a:\n  b:0.9\n  c:0.8", "a: {b: 0.9, c: 0.8}"),
        ("a:\n\tb:0.9\n\tc: 0.8", "a: {b: 0.9, c: 0.8}"),
        ("x: 1\na:b & c", "{x: 1, a: b & c}"),
        ("x: 1\na：b", "{x: 1, a: b}"),
        ("a:\n  b:{c: 1}\n  d:{e:2, f:[3]}", "a: {b: {c: 1}, d: {e: 2, f: [3]}}"),
        ("a:\n  - {from:b, to: c}", "a: [{from: b, to: c}]"),
        ("a:\n  - from:b\n    to:c", "a: [{from: b, to: c}]"),
    ],
)
def test_a_colon_without_its_space_is_read_and_told(typed, meant):
    with pytest.warns(ModelWarning, match="f, line 2: there is no space after the colon") as told:
        assert read_document(typed, "f")[0] == by_pyyaml(meant)
    assert len(told) == 1


@pytest.mark.parametrize(
    "text",
    [
        "title: «Альфа»",
        "title: “A” and “B”, “C”",
        "title:\n  Part:1\n  – pumps",
        "title: |\n  a:b\n  – “c”\n\n  x = 1\nkind: system",
        "a: '“b”'\nc: \"d: “e”\"",
        "top: “a b” | “c d”",
        "process: retry(a, b,\n  max_cycles=3)",
        "components: {«A»: 0.9}\ntop: «A»",
        "components: {“A”: 0.9, A: 0.8}",
        "components: {'x:1': 0.9}\nblocks:\n  b:\n    x:1 & y",
        "start: «a»\narcs: [{from: «a», to: «b»}]",
        "start: “a”\narcs: arcs.csv",
        "components:\n  C:\\parts.csv",
        "dates:\n  - 2026-01-02 10:30\n  - a:b",
    ],
)
def test_valid_yaml_keeps_its_meaning(text):
    assert read_plain_data(text) == by_pyyaml(text)


@given(
    st.lists(st.text("ab1 :=–→¬“”«»'\"#", min_size=1).filter(str.strip), min_size=2, unique=True)
)
def test_a_saved_model_keeps_its_names(names):
    system = System(dict.fromkeys(names, 0.5), " & ".join(map(quoted, names)), title=names[0])
    for form in ("yaml", "json"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*look alike")
            found = loads(dumps(system, form))
        assert found == system
        assert found.evaluate().reliability == 0.5 ** len(names)


def test_a_system_typed_in_a_word_processor():
    system = loads(
        "kind:\xa0“system”\nmission_time: 10^3\ncomponents:\n"
        "\t«main pump»: “0,9”\n\tspare: {rate: “2,5×10⁻⁴”}\ntop: “main pump” OR spare\n"
    )
    assert system.evaluate().unreliability == pytest.approx(0.1 * (1 - math.exp(-0.25)))


@pytest.mark.parametrize(
    "text",
    [
        "kind: complex\nstructure: {arcs: [[0, 1, 1], [0, 0, 1], [1, 0, 0]]}",
        "kind: complex\nstructure: [[0, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]",
        "kind: complex\nstructure:\n  - 0 1 1\n  - 0 0 1\n  - 1 0 0",
        "kind: complex\nstructure: |\n  0 1\n  1 0",
        "kind: graph\narcs: [[0.3, 0.7], [0, 1]]",
        "kind: graph\narcs: [[0.1, 0.6, 0.3], [0.2, 0, 0.8], [0, 0, 0]]",
        "kind: graph\narcs: [[-2, 2, 0], [1, -3, 2], [0, 0, 0]]",
        "kind: graph\narcs: {a: {a: 0.3, b: 0.7}}",
        "kind: graph\narcs: {a: [0.3, 0.7], b: [0, 1]}",
        "kind: graph\narcs: [[a, b], [a, 0.3, 0.7], [b, 0, 1]]",
    ],
)
def test_a_matrix_is_not_taken_for_arcs(text):
    with pytest.raises(ModelError, match=r"line 2.* matrix, not a list of arcs"):
        loads(text)


def test_a_square_that_may_be_a_matrix_is_told():
    with pytest.warns(ModelWarning, match="line 2.*if the rows are a matrix"):
        loads("kind: complex\nstructure: [[0, 2, 1], [3, 0, 3], [1, 4, 0]]")


def test_a_square_of_arcs_stays_arcs():
    found = loads("kind: complex\nstructure: [[1, 2, 2.5], [2, 3, 1], [3, 1, 4]]")
    assert found.structure.shortest_path(1, 3).length == 3.5
    graph = "kind: graph\nstart: 1\narcs: [[1, 2, 1, 5], [2, 3, 1, 1], [3, 4, 1, 2], [4, 5, 1, 2]]"
    assert loads(graph).evaluate().time.mean == pytest.approx(10)
