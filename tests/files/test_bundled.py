"""The examples, the templates and the schema, held to each other and to the loader."""

import copy
import json
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator

from relkit import ModelError, load, save
from relkit.files import bundled, dumps, loads, read_plain_data, read_text
from relkit.model.kinds import KINDS

DATA = bundled("data")
TEMPLATES = DATA / "templates"
SCHEMA = json.loads((DATA / "model.schema.json").read_bytes())
VALIDATOR = Draft7Validator(SCHEMA)
MODELS = sorted(DATA.rglob("*.yaml"))
EXAMPLES = [path for path in sorted(DATA.glob("*.*")) if path.suffix not in (".json", ".md")]
CASES = sorted((Path(__file__).parents[1] / "cases").rglob("*.yaml"))


def name_of(path):
    return f"{path.parent.name}/{path.name}"


def as_an_editor_reads(text):
    loaded = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return json.loads(json.dumps(loaded, default=str))


@pytest.mark.parametrize("path", [*EXAMPLES, *TEMPLATES.glob("*.yaml")], ids=name_of)
@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_each_file_loads_saves_and_loads_again(path, suffix, tmp_path):
    model = load(f"example:{path.relative_to(DATA).as_posix()}")
    save(model, tmp_path / f"saved{suffix}")
    assert load(tmp_path / f"saved{suffix}") == model


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_a_template(kind):
    assert load(TEMPLATES / f"{kind}.yaml").kind == kind


@pytest.mark.parametrize(
    ("kind", "key", "table"),
    [
        ("process", "elements", "elements"),
        ("system", "components", "components"),
        ("complex", "structure", "structure"),
        ("failures", "data", "failures"),
    ],
)
def test_each_template_of_a_table_serves_the_template_of_its_model(kind, key, table):
    data = read_plain_data(read_text(TEMPLATES / f"{kind}.yaml")) | {key: f"{table}.csv"}
    model = loads(json.dumps(data), folder=TEMPLATES)
    assert loads(dumps(model)) == model


def test_the_template_of_a_table_of_arcs():
    first = re.findall(r"^\w+", read_text(TEMPLATES / "arcs.csv"), re.MULTILINE)[1]
    result = loads(f"kind: graph\nstart: {first}\narcs: arcs.csv", folder=TEMPLATES).evaluate()
    assert sum(end.probability for end in result.outcomes.values()) == pytest.approx(1)


def test_a_table_of_elements_gives_the_same_process():
    text = read_text(TEMPLATES / "process.yaml")
    tabled = loads(
        json.dumps(read_plain_data(text) | {"elements": "elements.csv"}), folder=TEMPLATES
    )
    assert dict(tabled.evaluate().outcomes) == pytest.approx(dict(loads(text).evaluate().outcomes))


def test_the_readme_names_every_example():
    readme = read_text(DATA / "README.md")
    assert [path.name for path in EXAMPLES if f"`{path.name}`" not in readme] == []


def test_the_schema_is_one_and_has_every_kind():
    Draft7Validator.check_schema(SCHEMA)
    assert SCHEMA["properties"]["kind"]["enum"] == list(KINDS)


@pytest.mark.parametrize("path", MODELS, ids=name_of)
def test_the_schema_accepts_each_file_as_written_and_as_saved(path):
    VALIDATOR.validate(as_an_editor_reads(read_text(path)))
    VALIDATOR.validate(json.loads(dumps(load(path), "json")))


def test_the_schema_accepts_the_reference_cases():
    small = [path for path in CASES if path.stat().st_size < 20_000]
    small = [path for path in small if path.parent.name != "as-typed"]  # not all are YAML
    assert small
    for path in small:
        VALIDATOR.validate(as_an_editor_reads(read_text(path)))


def places(data, path=()):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


def holder(data, path):
    for key in path[:-1]:
        data = data[key]
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_the_schema_and_the_loader_refuse_each_misspelt_key(kind):
    original = as_an_editor_reads(read_text(TEMPLATES / f"{kind}.yaml"))
    own_names = {"parameters", "elements", "parts", "components", "blocks", "ranks", "partial"}
    own_names |= {"errors", "detect", "false_alarm", "remove", "start", "ends", "max_visits"}
    own_names |= {"losses", "choose", "checking", "clerk", "set", "takes"}
    own_names |= {"units"} if kind == "design" else set()
    for path in places(original):
        if isinstance(path[-1], str) and own_names.isdisjoint(path[-2:-1]):
            data = copy.deepcopy(original)
            holder(data, path)[path[-1] + "x"] = holder(data, path).pop(path[-1])
            assert not VALIDATOR.is_valid(data), path
            with pytest.raises(ModelError):
                loads(json.dumps(data), folder=TEMPLATES)


SYSTEM = "{kind: system, components: {a: 0.9}, top: a}"
DESIGN = f"kind: design\nmodel: {SYSTEM}\nchoose: {{a: {{copies: [1, 2]}}}}\nmaximise: reliability"
PROCESS = "kind: process\nelements: {a: {type: work, errors: 0.1}}\nprocess: a"


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        (PROCESS + "\nunits: {time: min}", "{time: min}", "min"),
        (PROCESS + "\nunits: {time: min}", "time:", "times:"),
        (PROCESS + "\nunits: {time: min}", "min", "60"),
        (PROCESS + "\nrequire: [error_free >= 0.9]", ">=", "="),
        (PROCESS + "\nrequire: [error_free >= 0.9]", " 0.9", ""),
        (PROCESS + "\nrequire: [error_free >= 0.9]", "error_free >= 0.9", "0.9 <= error_free"),
        (PROCESS + "\nrequire: [error_free >= 0.9]", " >=", ":"),
        (PROCESS + "\nlosses: {error: 5}", "5", "-5"),
        (PROCESS + "\nlosses: {error: 5}", "{error: 5}", "5"),
        (DESIGN, "maximise: reliability", ""),
        (DESIGN, "maximise:", "minimise: unreliability\nmaximise:"),
        (DESIGN, "[1, 2]", "[1, 2, 3]"),
        (DESIGN, "copies", "between: [0.1, 0.2], copies"),
        (DESIGN, "[1, 2]", "[1, 2], take: {price: 1}"),
        (DESIGN, "[1, 2]", "[1, 2], takes: 5"),
        (DESIGN, "[1, 2]", "[1, 2], types: {b: {is: 1.5}}"),
        (DESIGN, "{copies: [1, 2]}", "0.9"),
        (DESIGN, "{copies: [1, 2]}", "{between: [0.5]}"),
        (DESIGN, "{a: {copies: [1, 2]}}", "{}"),
        (DESIGN, "kind: system, ", ""),
        (DESIGN, ", top: a", ""),
    ],
    ids=lambda text: text[-24:],
)
def test_the_schema_and_the_loader_refuse_typical_mistakes_in_decisions(text, good, bad):
    VALIDATOR.validate(as_an_editor_reads(text))
    assert not VALIDATOR.is_valid(as_an_editor_reads(text.replace(good, bad)))
    with pytest.raises(ModelError):
        loads(text.replace(good, bad)).evaluate()


ODD_VALUES = [
    *(None, "", " ", "0", "-1", "2.5", "1e308", "1e-320", "1e999", "nan", "x", "(", "rest"),
    *([], {}, ["1"], [[]], [None], {"x": None}, {"triangle": ["0", "0.5", "1"]}, "2026-01-01"),
]


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(st.data())
def test_any_wrong_value_gives_a_model_or_a_message(kind, choices):
    data = read_plain_data(read_text(TEMPLATES / f"{kind}.yaml"))
    path = choices.draw(st.sampled_from(list(places(data))))
    holder(data, path)[path[-1]] = choices.draw(st.sampled_from(ODD_VALUES))
    try:
        model = loads(json.dumps(data), name="m.json", folder=TEMPLATES)
    except ModelError as error:
        assert error.place
    else:
        assert loads(dumps(model)) == model
