import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit.core.errors import LimitError, ModelError
from relkit.files import documents, read_plain_data
from relkit.files.documents import read_document


def test_scalars_stay_text():
    text = "007: [no, 1e-3, 1_000, 0o17, 2026-01-02, 1:30, 'null', null, ~]\nnull:\nx: 0,05"
    assert read_plain_data(text) == {
        "007": ["no", "1e-3", "1_000", "0o17", "2026-01-02", "1:30", "null", None, None],
        "null": None,
        "x": "0,05",
    }


def test_paths_lead_to_lines():
    _, source = read_document("# note\na:\n  b:\n    - 1\n    - {c: 2}\nd: 3\n", "f.yaml")
    source = pickle.loads(pickle.dumps(source))
    assert source.locate(("a", "b", 1, "c")) == "f.yaml, line 5"
    assert source.locate(("a", "missing", 4)) == "f.yaml, line 2"
    assert source.locate(("d", "deeper")) == "f.yaml, line 6"
    assert source.locate(()) == "f.yaml"


def test_aliases_and_merge_keys():
    text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 0, <<: [*a, *b]}\nd: &n 5\ne: {*n : *n}"
    data = read_plain_data(text)
    assert data["c"] == {"x": "0", "y": "2", "z": "4"}
    assert data["e"] == {"5": "5"}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("a: 1\nb: 2\na: 3", 3, "'a' is given twice, first on line 1"),
        ('{"a": 1,\n "a": 2}', 2, "given twice"),
        ("x:\n  {a: 0,05}", 2, 'write a point, 0.05, or quote the decimal comma, "0,05"'),
        ("{a: 0,5, b: 0,5}", 1, "write a point, 0.5"),
        ("{a: 1,5e-3}", 1, "write a point, 1.5e-3"),
        ("{a: 2,5·10^-5}", 1, "write a point, 2.5·10^-5"),
        ("[1, 2,5е3]", 1, "write a point"),
        ("top: [a | b] & c", 1, "round brackets"),
        ("{a: 2,5%}", 1, "write a point"),
        ("{a: 1 200,5}", 1, "write a point"),
        ("[0,05]", 1, "write a point"),
        ("[1,5, 2, 3]", 1, "write a point, 1.5"),
        ("[0,1, 0,2, 0,3]", 1, "write a point, 0.1"),
        ("[a, b, 0,5]", 1, "write a point, 0.5"),
        ("{top: at_least(2, a, b)}", 1, "whole expression in quotes"),
        ("[[a, b, majority(x, y, z)]]", 1, "whole expression in quotes"),
        ("a:\n  b:\n    c: 1\n\td: 1", 4, "spaces, not tabs"),
        ("a:\n\tb: 1\n\tb: 2", 3, "given twice"),
        ("a:\n\tb: {c: 0,5}", 2, "write a point"),
        ("a:\n  b = 0.9\n  c = 0.8", 2, "write b: 0.9"),
        ("a:\n  b: 0.9\n  c 0.8", 3, "write c: 0.8"),
        ("a:\n  b: {rate=1e-5}", 2, "write rate: 1e-5"),
        ("a:\n  -from: b\n   to: c", 3, "space after the dash"),
        ('// note\n{\n"a": 1}', 1, "start a comment with #"),
        ("a: 1\n// note\nb: 2", 2, "start a comment with #"),
        ("a: {b: 1\nc: 2\n", 1, "close each bracket"),
        ("a: 'b\nc: 2\n", 1, "close the quotes"),
        ("title: a: b", 1, "quote text with a colon"),
        ('data: "C:\\Users\\x.csv"', 1, "write / in a path"),
        ("top: ! a & b", 1, "quotes"),
        ("a: !!python/object/apply:os.system [x]", 1, "tag"),
        ("a: &a [*a]", 1, "finished value"),
        ("a: {<<: 1}", 1, "merges mappings"),
        ("[a]: 1", 1, "a key must be a name"),
        ("a: 1\n---\nb: 2", 3, "one model"),
        ("a: 1\nb: \x80", 2, "control character"),
    ],
)
def test_faults_name_the_line_and_the_cure(text, line, message):
    with pytest.raises(ModelError) as caught:
        read_document(text, "f")
    assert caught.value.place == f"f, line {line}"
    assert message in caught.value.problem


@pytest.mark.parametrize(
    "text", ["[0,1]", "[1,2,3]", "[[1,2], [2,3]]", "[1,2,2.5]", "[1,2,3, 4]", '{"a":1,"2":3}']
)
def test_commas_without_spaces_may_still_part_values(text):
    assert read_plain_data(text) == json.loads(text, parse_int=str, parse_float=str)


JSON = st.recursive(
    st.none() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@given(JSON, st.sampled_from([None, 2, "\t"]))
def test_json_is_read_as_json_reads_it(value, indent):
    text = json.dumps({"key": value}, indent=indent)
    assert read_plain_data(text) == json.loads(text, parse_int=str)


def test_an_alias_bomb_is_refused():
    lines = ["a0: &a0 [x, x]"]
    lines += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 30)]
    with pytest.raises(LimitError, match="alias"):
        read_plain_data("\n".join(lines))


def test_too_many_values_are_refused(monkeypatch):
    monkeypatch.setattr(documents, "MOST_VALUES", 100)
    with pytest.raises(LimitError, match="values"):
        read_plain_data("- []\n" * 101)


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000,
        "{a: " * 100_000,
        "- " * 100_000,
        "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(200)),
    ],
    ids=["lists", "mappings", "block", "aliases"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(LimitError, match="nested"):
        read_plain_data(text)


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@given(st.text("ab01 \n\t:,-[]{}&*!|>'\"#%<?\\“”«»–="))
def test_any_text_gives_data_or_a_message(text):
    try:
        assert isinstance(read_document(text, "f")[0], str | list | dict | None)
    except ModelError as error:
        assert error.place.startswith("f, line")


def test_a_vertex_may_be_called_null():
    found = read_plain_data("{from: null, to: , time: null}")
    assert found == {"from": "null", "to": None, "time": None}
