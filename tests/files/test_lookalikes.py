import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelWarning
from relkit.core.errors import skeleton
from relkit.files import loads
from relkit.files.documents import read_document
from relkit.files.lookalikes import warn_of_lookalikes
from relkit.files.sources import TextSource


def told(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_lookalikes(*read_document(text, "f"))
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    "names",
    [
        ["work", "Work", "“work”", "'work'", " work", "wоrk", "wοrk"],
        ["B1", "В1", "Β1", "b 1", "b_1", "B₁"],
        ["пам'ять", "пам’ять", "Памʼять"],
        ["вхід", "вхiд", "ВХІД"],
        ["re-check", "re–check", "re - check"],
    ],
)
def test_names_that_look_alike(names):
    assert len(set(map(skeleton, names))) == 1


def test_names_that_do_not():
    names = ["S", "S'", "1 12", "11 2", "x1_12", "x11_2", "m", "μ", "t", "τ", "и", "й", "s-1", "s1"]
    assert len(set(map(skeleton, names))) == len(names)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "kind: graph\narcs:\n- [Work, a, 1]\n- {from: a, to: work}\n- [work, b, 1]",
            "letter case",
        ),
        ("kind: graph\narcs: [[a, done, 1], [a, b, 1]]\nends: {Done: [b]}", "two vertices"),
        ("kind: graph\narcs:\n  to: [А, b]\n  from: [A, A]", "'А' in 'А' is Cyrillic"),
        ("kind: complex\nstructure:\n- [a 1, b]\n- [a1, a1]", "two blocks. They differ in spacing"),
        ("kind: complex\nstructure: {blocks: [C],\n  arcs: [[С, d]]}", "two blocks"),
        ("kind: process\nelements: {w: {errors: {A: 1}},\n  c: {detect: {Α: 1}}}", "is Greek"),
        ("kind: process\nelements: {check: {}}\nparts: {Check: check}", "two steps"),
        ("kind: system\ncomponents: {x1: 1,\n  '\"x1\"': 1}", "differ in quotes"),
        ("kind: system\nblocks: {n: {edges: [[s, a, x],\n  [а, t, y]]}}", "two vertices"),
        ("kind: complex\nparameters: {p: 1}\nsystem: {parameters: {р: 1}}", "two parameters"),
        ("kind: complex\nsystem: {components: {x: 1},\n  blocks: {X: x}}", "parts of the system"),
    ],
)
def test_the_odd_name_is_told_with_its_line(text, words):
    (message,) = told(text)
    assert message.startswith("f, line 3: ")
    assert words in message


@pytest.mark.parametrize(
    "text",
    [
        "kind: graph\narcs: [[a, done, 1]]\nends: {Done: [done]}\nparameters: {A: 1}",
        "kind: system\nblocks: {m: {edges: [[a, b, x]]}, n: {edges: [[A, B, x]]}}",
    ],
)
def test_names_of_different_sorts_may_look_alike(text):
    assert told(text) == []


def test_many_pairs_give_few_warnings():
    messages = told(f"kind: graph\narcs: {[[f'a{k}', f'A{k}', 1] for k in range(50)]}")
    assert len(messages) == 3
    assert messages[-1].endswith("47 more.")


def test_a_name_from_a_table_is_told_with_its_cell(tmp_path):
    arcs = "from,to,probability\nWork,Check,1\nCheck,work,0.2\nCheck,Done,0.8\n"
    (tmp_path / "arcs.csv").write_text(arcs, encoding="utf-8")
    with pytest.warns(ModelWarning, match=r"arcs\.csv, line 3, column 'to': 'work' and 'Work'"):
        loads("kind: graph\nstart: Work\narcs: arcs.csv", folder=tmp_path)


KEYS = st.sampled_from(
    ["arcs", "from", "to", "ends", "structure", "system", "blocks", "edges", "elements", "errors"]
)
DATA = st.recursive(
    st.none() | st.integers() | st.sampled_from(["a", "b", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@pytest.mark.parametrize("kind", ["graph", "process", "system", "complex"])
@given(data=st.dictionaries(KEYS, DATA))
def test_malformed_data_are_left_to_the_model(kind, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_lookalikes({**data, "kind": kind}, TextSource("f"))
    assert not caught
