"""Open-PSA models in several files, with laws, arithmetic and common causes."""

import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relkit
from relkit import ModelError, ModelWarning
from relkit.files import dumps, loads

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
EXAMPLES = Path("/usr/share/scram/input")
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
TIME = "<system-mission-time/>"


def x(tag, *parts):
    """An element. A number is a <float>, and a bare word is a parameter."""
    inner = (
        f'<float value="{each}"/>'
        if not isinstance(each, str)
        else each
        if each.startswith("<")
        else f'<parameter name="{each}"/>'
        for each in parts
    )
    return f"<{tag}>{''.join(inner)}</{tag.split()[0]}>"


def define(kind, name, *parts):
    return x(f'define-{kind} name="{name}"', *parts)


def events(names):
    return "".join(f'<basic-event name="{name}"/>' for name in names)


def document(*parts):
    return '<opsa-mef><define-fault-tree name="T">\n{}\n</define-fault-tree></opsa-mef>'.format(
        "\n".join(parts)
    )


def single(law, **parameters):
    more = (define("parameter", name, value) for name, value in parameters.items())
    return document(define("gate", "top", events("e")), define("basic-event", "e", law), *more)


def failure(model):
    found = model.evaluate().to_dict()
    return found.get("unavailability", found.get("unreliability"))


def scram(*paths):
    command = ["scram", "--probability", "true", "--ccf", "true", "-l", "1", *paths]
    report = subprocess.check_output(command, text=True)
    found = re.findall(r'<sum-of-products name="([^"]*)"([^>]*) probability="(.*?)"', report)
    return {name: float(value) for name, more, value in found if "initiating-event" not in more}


LAWS = [
    (x("Weibull", 1000, 2, 100, 600), -math.expm1(-0.25)),
    (x("Weibull", 1000, 2, 700, 600), 0),
    (x("GLM", 0.3, 0.01, 0.03, 25), 0.25 + 0.05 * math.exp(-1)),
    (x("periodic-test", 1e-4, 1000, 100, TIME), -math.expm1(-0.066)),
    (x("mul", 0.5, x("GLM", 0.3, 0.01, 0.03, 25)), 0.125 + 0.025 * math.exp(-1)),
    (x("mul", 0.5, x("Weibull", 1000, 2, 100, 600)), -math.expm1(-0.25) / 2),
    (x("exponential", 1e-6, x("mul", 20, TIME)), -math.expm1(-0.1752)),
    (x("exponential", 1e-4, x("sub", TIME, 760)), -math.expm1(-0.8)),
    (x("sub", 1, x("exp", x("mul", x("neg", 1e-5), TIME))), -math.expm1(-0.0876)),
    (x("uniform-deviate", 0.1, 0.3), 0.2),
    (x("normal-deviate", 0.1, 0.01), 0.1),
    (x("lognormal-deviate", 0.01, 3, 0.95), 0.01),
    (x("lognormal-deviate", -5, 0.5), math.exp(-4.875)),
    (x("gamma-deviate", 2, 0.01), 0.02),
    (x("beta-deviate", 2, 18), 0.1),
    (x("histogram", 0, x("bin", 0.2, 3), x("bin", 0.4, 1)), 0.15),
    (x("div", x("sub", 9, 1, 2), 4, 3), 0.5),
    (x("mean", x("abs", -0.1), x("log10", 10), x("pow", 0.1, 2)), 0.37),
    (x("div", x("mod", 7, 4), x("ceil", "<pi/>")), 0.75),
    (x("ite", x("and", x("lt", 1, 2), '<bool value="true"/>'), 0.1, 0.2), 0.1),
    (x("switch", x("case", x("eq", 1, 2), 0.1), x("case", x("geq", 2, 2), 0.2), 0.3), 0.2),
]


@pytest.mark.parametrize(("law", "truth"), LAWS, ids=range(len(LAWS)))
def test_each_law_alone_and_beside_another_time(law, truth):
    model = loads(single(law))
    assert failure(model) == pytest.approx(truth, rel=1e-12)
    assert failure(loads(dumps(model))) == pytest.approx(truth, rel=1e-12)
    other = define("basic-event", "f", x("exponential", 1e-4, TIME))
    both = document(
        define("gate", "g", x("and", events("ef"))), define("basic-event", "e", law), other
    )
    assert failure(loads(both)) == pytest.approx(truth * -math.expm1(-0.876), rel=1e-12)


_TREES = st.recursive(
    st.sampled_from([("a", lambda a: a), ("b-c", lambda a: a - 3), (-1.5, lambda a: -1.5)]),
    lambda inner: st.one_of(
        inner.map(lambda t: (x("neg", t[0]), lambda a: -t[1](a))),
        inner.map(lambda t: (x("pow", t[0], 2), lambda a: t[1](a) ** 2)),
        st.builds(lambda s, t: (x("sub", s[0], t[0]), lambda a: s[1](a) - t[1](a)), inner, inner),
        st.builds(lambda s, t: (x("mul", s[0], t[0]), lambda a: s[1](a) * t[1](a)), inner, inner),
        st.builds(
            lambda s, t: (x("max", s[0], t[0]), lambda a: max(s[1](a), t[1](a))), inner, inner
        ),
    ),
    max_leaves=5,
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(_TREES, st.floats(0.5, 2))
def test_arithmetic_follows_its_parameters(tree, a):
    law = x("div", 1, x("add", 1, "a", x("abs", tree[0])))
    model = loads(single(law, **{"a": 1, "b-c": x("sub", "a", 3)})).with_parameters(a=a)
    assert failure(model) == pytest.approx(1 / (1 + a + abs(tree[1](a))))


@pytest.mark.parametrize(
    "law",
    [x("exponential", "r", x("div", "t", 2)), x("sub", 1, x("exp", x("mul", "r", "t", -0.5)))],
)
def test_a_multiple_of_the_mission_time_is_still_a_law_of_life(law):
    model = loads(single(law, r=1e-3, t=TIME)).with_parameters(r=1e-4, mission_time="1 week")
    assert failure(model) == pytest.approx(-math.expm1(-0.0084))
    assert model.probabilities(2e4)[0][0] == pytest.approx(math.exp(-1))
    with pytest.raises(ModelError, match="set mission_time"):
        model.with_parameters(t=5)


def test_any_other_use_of_the_mission_time_is_told():
    with pytest.warns(ModelWarning, match="line 3: .*only the result at the mission time"):
        model = loads(single(x("div", TIME, x("add", TIME, 1000))))
    assert failure(model.with_parameters(mission_time=3000)) == pytest.approx(0.75)


def test_a_condition_is_fixed_but_its_branch_is_live():
    model = loads(single(x("ite", x("gt", "level", 1), "q", 0.5), level=2, q=0.1))
    assert failure(model.with_parameters(q=0.3)) == pytest.approx(0.3)
    with pytest.raises(ModelError, match="'level' cannot be set, since <gt> in model, line 3"):
        model.with_parameters(level=0)


def test_a_deviate_is_noted_and_its_parameter_is_live():
    model = loads(single("q", q=x("lognormal-deviate", 0.01, 3, 0.95))).with_parameters(q=0.2)
    assert failure(model) == pytest.approx(0.2)
    assert "means" in " ".join(model.evaluate().notes)


def test_a_house_event_is_an_input_but_no_component():
    gate = define("gate", "top", x("or", events("a"), x("and", events("b"), '<event name="h-1"/>')))
    data = define("basic-event", "a", 0.1), define("basic-event", "b", 0.5)
    model = loads(document(gate, *data, define("house-event", "h-1")))
    on = model.with_parameters({"h-1": "true"})
    assert [failure(model), failure(on)] == pytest.approx([0.1, 0.55])
    assert list(model.sweep({"h-1": [0, 1]})["unreliability"]) == pytest.approx([0.1, 0.55])
    assert sorted(map(sorted, on.minimal_cuts())) == [["a"], ["b"]]
    assert model.sensitivity() and on.sensitivity()
    with pytest.raises(ModelError, match="house event; write true or false"):
        model.with_parameters({"h-1": 0.5})


def test_events_with_no_probability_still_give_cut_sets():
    empty = (define("basic-event", name) for name in "ab")
    model = loads(document(define("gate", "top", x("and", events("ab"))), *empty))
    assert sorted(map(sorted, model.minimal_cuts())) == [["a", "b"]]
    with pytest.raises(ModelError, match="probability"):
        model.evaluate()


def group(model, factors, law=0.1, *more):
    levels = (x(f'factor level="{level}"', value) for level, value in factors.items())
    parts = x("members", events("abc")), x("distribution", law), x("factors", *levels)
    gate = define("gate", "top", x('atleast min="2"', events("abc")))
    return document(gate, x(f'define-CCF-group name="g" model="{model}"', *parts), *more)


def test_the_members_of_a_group_share_their_inputs():
    model = loads(group("beta-factor", {3: "b"}, 0.1, define("parameter", "b", 0.3)))
    changed, q = model.with_parameters({"b": 0.5, "g.failure_probability": 0.2}), 0.1
    assert failure(changed) == pytest.approx(q + (1 - q) * (3 * q**2 - 2 * q**3))


@needs_scram
@pytest.mark.parametrize(
    "text",
    [
        group("MGL", {2: 0.2, 3: 0.4}, x("exponential", 1e-5, TIME)),
        group("alpha-factor", {1: 0.8, 2: 0.15, 3: 0.05}, x("GLM", 0.1, 1e-3, 0.01, 50)),
        group("phi-factor", {1: 0.8, 2: 0.15, 3: 0.05}),
        single(x("periodic-test", 1e-3, 0.01, 700, 300, TIME)),
    ],
    ids=["MGL", "alpha", "phi", "test and repair"],
)
def test_against_scram(text, tmp_path):
    (path := tmp_path / "tree.xml").write_text(text, encoding="utf-8")
    assert failure(relkit.load(path)) == pytest.approx(scram(path)["top"], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (group("MGL", {2: 0.2}), "line 3: the factor of level 3 is missing"),
        (group("MGL", {2: 0.2, 3: 0.1, 4: 0.1}), "line 3: .*level 4 does not fit"),
        (group("beta-factor", {3: 1.5}), "line 3: .*from 0 to 1"),
        (group("beta-factor", {3: 0.1}, 1.5), "line 3: .*from 0 to 1"),
        (group("gamma", {3: 0.1}), "line 3: unknown model 'gamma'"),
        (
            group("beta-factor", {3: 0.1}, 0.1, define("basic-event", "a", 0.2)),
            "line 4: 'a' differs",
        ),
        (single(x("periodic-test", *[1] * 11)), "line 3: <periodic-test> with 11"),
        (single(x('extern-function name="f"')), "line 3: <extern-function> is not"),
        (single(x('GLM coverage="0.9"', 0, 1, 1, 1)), "line 3: the attribute 'coverage'"),
        (single(x("div", 1, 0)), "line 3: <div> has no value"),
        (single(x("sin", TIME)), "line 3: <sin> of the mission time"),
        (single("p", p=x("add", "p", 1)), "line 4: the parameter 'p' uses itself"),
        (single("<neg>" * 500 + x("pi") + "</neg>" * 500), "nested more than"),
        (document(define("substitution", "s")), "line 2: <define-substitution> is not"),
        (document(define("alignment", "s")), "line 2: <define-alignment> is not"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, words):
    with pytest.raises(ModelError, match=words):
        loads(text)


def test_event_trees_are_passed_over():
    more = '<define-event-tree name="E"><not x="1"/></define-event-tree></opsa-mef>'
    with pytest.warns(ModelWarning, match="passes over event trees .'E'"):
        assert failure(loads(single(0.1).replace("</opsa-mef>", more))) == 0.1


@pytest.fixture
def split(tmp_path):
    gates = (define("gate", tag, x(tag, events("ab"))) for tag in ("and", "or"))
    data = define("basic-event", "a", "q"), define("basic-event", "b", 0.2)
    paths = [tmp_path / "tree.xml", tmp_path / "data.xml"]
    paths[0].write_text(document(*gates), encoding="utf-8")
    paths[1].write_text(document(*data, define("parameter", "q", 0.1)), encoding="utf-8")
    return paths


def test_several_files_and_their_top(split):
    assert failure(relkit.load(split, top="or")) == pytest.approx(0.28)
    assert failure(relkit.load(split[::-1], top="T.and")) == pytest.approx(0.02)
    for paths, top, words in [
        (split, None, r"tree.xml, line 3: there are 2 top gates \(and, or\).*--top"),
        (split, "nor", "unknown gate 'nor'"),
        (split[:1], "or", "tree.xml, line 3: unknown basic-event 'a'.*another file"),
        (split * 2, "or", "given twice"),
        ([], None, "empty"),
        ([*split, "example:retail.yaml"], None, "retail.yaml: this is not Open-PSA"),
        ("example:retail.yaml", "or", "leave the setting out"),
    ]:
        with pytest.raises(ModelError, match=words):
            relkit.load(paths, top=top)
    split[1].write_text(split[1].read_text("utf-8").replace("0.2", "2"), encoding="utf-8")
    with pytest.raises(ModelError, match=r"data\.xml, line 3"):
        relkit.load(split, top="or")


@pytest.mark.parametrize(
    ("command", "words", "number"),
    [
        ("eval", ["-p", "q=0.5"], 0.6),
        ("sweep", ["q=0.5"], 0.6),
        ("solve", ["q", "reliability>=0.4"], 0.5),
    ],
)
def test_the_commands(split, command, words, number):
    line = [sys.executable, "-m", "relkit", command, *split, *words, "--top", "or", "--json"]
    text = subprocess.check_output(line)
    assert str(number) in json.dumps(json.loads(text, parse_float=lambda x: round(float(x), 6)))


def test_an_upload_of_several_files(split):
    from relkit.view import Workbench

    bench = Workbench(split, kinds=["system"], top="and")
    editor, (tree, data) = bench.editor(), ({x.name: x.read_bytes()} for x in split)
    editor.receive(tree)
    assert "another file" in editor.status.value
    editor.receive(data)
    assert "2 top gates" in editor.status.value
    editor.settings["top"].value = "or"
    assert failure(bench.model) == pytest.approx(0.28)
    editor.settings["top"].value = ""
    editor.receive({"other.xml": single(0.3).encode()})
    assert failure(bench.model) == pytest.approx(0.3)


@pytest.mark.notebook
def test_a_report_of_several_files(split, tmp_path):
    line = [sys.executable, "-m", "relkit", "report", "gl-models", *split, "--top", "or"]
    subprocess.run([*line, "-o", tmp_path / "a.html", "--results", tmp_path / "a.json"], check=True)
    found = json.loads((tmp_path / "a.json").read_text("utf-8"))
    assert found["unreliability"] == pytest.approx(0.28)


MODELS = [
    *("BSCU/BSCU", "HIPPS/HIPPS", "Lift/lift", "SmallTree/SmallTree", "Theatre/theatre"),
    *("ne574/ne574", "ThreeMotor/three_motor", "TwoTrain/two_train", "TwoTrain/common_cause"),
    *(f"{x} {x}-basic-events" for x in ("Baobab/baobab1", "Baobab/baobab2", "CEA9601/CEA9601")),
    *(
        f"Chinese/chinese Chinese/{x}"
        for x in ("chinese-basic-events", "high-prob", "mcs_prob", "mixed_mcs_prob")
    ),
    "ThreeMotor/three_motor ThreeMotor/event_tree",
    "TwoTrain/two_train TwoTrain/event_tree",
    "EventTrees/gas_leak/gas_leak_reactive",
    "EventTrees/gas_leak/gas_leak EventTrees/gas_leak/gas_leak_reactive",
]


@needs_scram
@pytest.mark.skipif(not EXAMPLES.is_dir(), reason="SCRAM's examples are not installed")
@pytest.mark.parametrize("names", MODELS)
def test_the_examples_of_scram(names):
    paths = [EXAMPLES / f"{name}.xml" for name in names.split()]
    tops = scram(*paths)
    assert tops
    for top, truth in tops.items():
        model = relkit.load(paths, top=top if len(tops) > 1 else None)
        assert failure(model) == pytest.approx(truth, rel=1e-5)
