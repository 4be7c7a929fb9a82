import json
import math
import os
import pickle
from itertools import product
from pathlib import Path

import pytest

import relkit
from relkit import ModelError, ModelWarning

Q = {"a": 0.1, "b": 0.25, "c": 0.4, "d": 0.7}
TREES = sorted(Path(os.environ.get("RELKIT_DATA", "."), "aralia").glob("*.expected.json"))
pytestmark = pytest.mark.filterwarnings("ignore:.*not used:relkit.ModelWarning")


def events(names):
    return "".join(f'<event name="{name}"/>' for name in names)


def event(name, law):
    return f'<define-basic-event name="{name}">{law}</define-basic-event>'


def number(value):
    return f'<float value="{value}"/>'


@pytest.fixture
def tree(tmp_path):
    def load(formula, more="", head="<!DOCTYPE opsa-mef>"):
        data = "".join(event(name, number(q)) for name, q in Q.items())
        (tmp_path / "tree.xml").write_text(
            f'{head}<opsa-mef><define-fault-tree name="T">\n'
            f'<define-gate name="top"><label>Top</label>{formula}</define-gate>\n'
            f"{more}\n</define-fault-tree><model-data>{data}</model-data></opsa-mef>",
            encoding="utf-8",
        )
        return relkit.load(tmp_path / "tree.xml")

    return load


@pytest.mark.parametrize(
    ("tag", "names", "occurs"),
    [
        ("and", "abc", all),
        ("or", "abc", any),
        ("not", "a", lambda x: not x[0]),
        ("nand", "abc", lambda x: not all(x)),
        ("nor", "abc", lambda x: not any(x)),
        ("xor", "ab", lambda x: x[0] != x[1]),
        ("xor", "abc", lambda x: (x[0] != x[1]) != x[2]),
        ("iff", "ab", lambda x: x[0] == x[1]),
        ("iff", "abc", lambda x: (x[0] == x[1]) == x[2]),
        ("imply", "ab", lambda x: not x[0] or x[1]),
        ('atleast min="3"', "abcd", lambda x: sum(x) >= 3),
        ('atleast min="0"', "ab", lambda x: True),
        ('cardinality min="1" max="2"', "abcd", lambda x: 1 <= sum(x) <= 2),
        ('cardinality min="0" max="1"', "abc", lambda x: sum(x) <= 1),
        ('cardinality min="2" max="3"', "abc", lambda x: sum(x) >= 2),
    ],
)
def test_each_connective(tree, tag, names, occurs):
    formula = f"<{tag}>{events(names)}</{tag.split()[0]}>"
    truth = sum(
        math.prod(Q[name] if x else 1 - Q[name] for name, x in zip(names, state, strict=True))
        for state in product([False, True], repeat=len(names))
        if occurs(state)
    )
    assert tree(formula).evaluate().unreliability == pytest.approx(truth)
    assert tree(f"<not>{formula}</not>").evaluate().reliability == pytest.approx(truth)


@pytest.mark.parametrize(("value", "truth"), [("", 0.25), ('<constant value="true"/>', 0.325)])
def test_a_house_event_is_false_unless_set(tree, value, truth):
    house = f'<define-house-event name="h">{value}</define-house-event>'
    model = tree(f"<or><and>{events('ah')}</and>{events('b')}</or>", house)
    assert model.evaluate().unreliability == pytest.approx(truth)


def test_private_names_and_paths(tree):
    parts = "".join(
        f'<define-component name="{name}" role="private">{event("a", number(q))}'
        f'<define-gate name="g">{events("a")}</define-gate></define-component>'
        for name, q in [("P", 0.5), ("R", 0.2)]
    )
    model = tree(f"<and>{events(['P.g', 'T.R.g', 'a'])}</and>", parts)
    assert model.evaluate().unreliability == pytest.approx(0.01)


def test_a_later_definition_counts_with_a_warning(tree):
    with pytest.warns(ModelWarning, match="later definition"):
        assert tree(events("a"), event("a", number(0.9))).evaluate().unreliability == 0.1


def test_exponentials_parameters_and_the_mission_time(tree):
    rate = f'<define-parameter name="r" unit="hours-1">{number(1e-5)}</define-parameter>'
    own, mission = (
        event(name, f'<exponential><parameter name="r"/>{time}</exponential>')
        for name, time in [("e", number(100)), ("f", "<system-mission-time/>")]
    )
    model = tree(events("e"), rate + own)
    assert model.with_parameters(r=2e-5).evaluate().reliability == pytest.approx(math.exp(-2e-3))
    with pytest.warns(ModelWarning, match="8760"):
        model = tree(f"<or>{events('ef')}</or>", rate + own + mission)
    shorter = model.with_parameters(mission_time=900)
    assert shorter.evaluate().reliability == pytest.approx(math.exp(-1e-2))


def test_formulas_nest_to_any_depth(tree):
    assert tree("<not>" * 3001 + events("a") + "</not>" * 3001).evaluate().unreliability == 0.9


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        (events("z"), "", "line 2: unknown event 'z'"),
        ('<gate name="a"/>', "", "line 2: 'a' is a basic-event, not a gate"),
        (f"<inhibit>{events('ab')}</inhibit>", "", "line 2: <inhibit> is not supported"),
        (f'<atleast min="3">{events("ab")}</atleast>', "", "line 2: min of <atleast>"),
        (f"<not>{events('ab')}</not>", "", "line 2: <not> must hold one element"),
        (events(["top"]), "", "line 2.*'top' uses itself"),
        (events("a"), '<define-CCF-group name="c"/>', "line 3: <define-CCF-group> must hold"),
        (events("a"), '<include file="other.xml"/>', "line 3: <include> is not"),
        (events("e"), event("e", "<lognormal-deviate/>"), "line 3: <lognormal-deviate> must hold"),
        (events("e"), event("e", number(2)), "line 3.*from 0 to 1"),
        (events("a"), f'<define-gate name="g">{events("b")}</define-gate>', "2 top gates"),
        ("<and>", "", "line 2: this is not well-formed"),
        ("<event name=“a”/>", "", "line 2.*straight quotes"),
        (
            f'<atleast min="1" total="9">{events("a")}</atleast>',
            "",
            "line 2: the attribute 'total'",
        ),
        ('<event name="a" negated="yes"/>', "", "line 2: the attribute 'negated'"),
        (events("e"), event('e" count="4', number(0.1)), "line 3: the attribute 'count'"),
        (f'<event name="a">{number(0.5)}</event>', "", "line 2: <float> is not supported inside"),
        ('<event name="a" type="basic"/>', "", "line 2: unknown type 'basic'"),
        (events("e"), event("e", '<float value="0.5" unit="%"/>'), "line 3: the unit '%'"),
        (events("а"), "", "line 2.*'а' in 'а' is Cyrillic"),
    ],
)
def test_faults_are_named_with_their_line(tree, formula, more, words):
    with pytest.raises(ModelError, match=words):
        tree(formula, more)


@pytest.mark.parametrize("entity", ['SYSTEM "part.xml"', '"text"'])
def test_entities_are_refused(tree, tmp_path, entity):
    (tmp_path / "part.xml").write_text(events("a"), encoding="utf-8")
    with pytest.raises(ModelError, match="entity 'part' is not read"):
        tree("&part;", head=f"<!DOCTYPE opsa-mef [<!ENTITY part {entity}>]>")


@pytest.mark.parametrize("path", TREES, ids=lambda path: path.name.partition(".")[0])
def test_the_aralia_trees(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    found = relkit.load(path.parent / case["model"]).evaluate("exact").unreliability
    assert found == pytest.approx(case["expected"]["unreliability"], rel=1e-9, abs=0)


def parameter(name, value, unit=""):
    return f'<define-parameter name="{name}" unit="{unit}">{value}</define-parameter>'


def use(name):
    return f'<parameter name="{name}"/>'


def ageing(name, rate, time):
    return event(name, f"<exponential>{rate}{time}</exponential>")


@pytest.mark.filterwarnings("error:.*does not read:relkit.ModelWarning")
def test_padded_values(tree):
    house = '<define-house-event name="h " role=" public"><constant value=" True "/>'
    house += "</define-house-event>"
    formula = (
        '<atleast min=" 2 "><event name=" a" type=" basic-event "/><event name="h"/></atleast>'
    )
    model = tree(formula, house, head='\n <?xml version="1.0"?>')
    assert model.evaluate().unreliability == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        (f"<or>b{events('a')}</or>", "", r"the text inside <or> \(line 2\)"),
        ('<event name="a" description="a pump"/>', "", "'description' of <event>"),
        (f"<label>{events('b')}</label>{events('a')}", "", "<event> inside <label>"),
        (
            f'<attributes><attribute name="beta" value="0.1"/></attributes>{events("a")}',
            "",
            "'beta'",
        ),
        (events("a"), parameter("p", number(1)), "line 3: nothing uses the parameter 'p'"),
        (events("a"), '<define-house-event name="h"/>', "nothing uses the house-event 'h'"),
        (events("a"), event("А", number(0.5)), "'a' and 'А' look alike"),
        (
            events("e"),
            event("e", use("r")) + parameter("r", number(0.1), "hours-1"),
            "as a probability",
        ),
    ],
)
def test_what_is_passed_over_is_told(tree, formula, more, words):
    with pytest.warns(ModelWarning, match=words):
        assert tree(formula, more).evaluate().unreliability == pytest.approx(0.1)


def with_units(tree, rate, time):
    given = parameter("r", number(0.01), rate) + parameter("t", number(2), time)
    return tree(events("e"), given + ageing("e", use("r"), use("t")))


@pytest.mark.parametrize(
    ("rate", "time"), [("years-1", ""), ("", " years "), ("days-1", ""), ("hours", "hours")]
)
def test_a_unit_in_doubt_is_told(tree, rate, time):
    with pytest.warns(ModelWarning, match="line 3: .*unit"):
        assert with_units(tree, rate, time).evaluate().reliability == pytest.approx(math.exp(-0.02))


@pytest.mark.filterwarnings("error:.*unit:relkit.ModelWarning")
@pytest.mark.parametrize(("rate", "time"), [("years-1", "years"), ("hours-1", ""), ("", "hours")])
def test_units_that_agree(tree, rate, time):
    assert with_units(tree, rate, time).evaluate().reliability == pytest.approx(math.exp(-0.02))


@pytest.mark.parametrize(
    ("rate", "time", "factor"),
    [("years-1", "hours", 1 / 8760), ("FIT", "", 1e-9), ("hours-1", "years", 8760)],
)
def test_units_that_differ_are_converted(tree, rate, time, factor):
    model = with_units(tree, rate, time).with_parameters(r=1e-4)
    truth = -math.expm1(-2e-4 * factor)
    assert model.evaluate().unreliability == pytest.approx(truth, rel=1e-12, abs=0)


def test_a_parameter_in_a_unit_of_its_own_takes_only_plain_numbers(tree):
    model = with_units(tree, "years-1", "hours")
    with pytest.raises(ModelError, match="years-1; write a plain number"):
        model.with_parameters(r="1 1/h")
    with pytest.raises(ModelError, match="write a plain number"):
        model.sweep(r=["1 1/h"])
    with pytest.raises(ModelError, match="'shifts' is not converted"):
        with_units(tree, "hours-1", "shifts")


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mission_time", "different times"),
        ("idle", "no event under the top gate uses it"),
        ("spare", "no event under the top gate uses it"),
    ],
)
def test_a_parameter_that_would_change_nothing_is_refused(tree, name, words):
    values = {"r": 1e-3, "t": 100, "q": 0.5, "idle": 0.5, "spare": 0.5}
    more = "".join(parameter(key, number(value)) for key, value in values.items())
    more += parameter("alias", use("q")) + event("g", use("alias")) + event("h", use("spare"))
    more += ageing("e", use("r"), use("t")) + ageing("f", use("r"), number(300))
    model = tree(f"<or>{events('efg')}</or>", more).with_parameters(q=0.25)
    assert model.evaluate().reliability == pytest.approx(0.75 * math.exp(-0.4))
    with pytest.raises(ModelError, match=f"{name!r} cannot be set, since .*{words}"):
        model.with_parameters({name: 0.1})
    with pytest.raises(ModelError, match=words):
        pickle.loads(pickle.dumps(model)).sweep({name: [0.1, 0.2]})


def test_a_rate_reaches_events_at_different_times(tree):
    more = ageing("e", use("r"), number(100)) + ageing("f", use("r"), "<system-mission-time/>")
    with pytest.warns(ModelWarning, match="8760"):
        model = tree(f"<or>{events('ef')}</or>", more + parameter("r", number(1e-5)))
    assert model.with_parameters(r=1e-4).evaluate().reliability == pytest.approx(math.exp(-0.886))
    own, truth = {"e.failure_probability": 0.5}, pytest.approx(0.5 * math.exp(-0.0876))
    assert model.with_parameters(own).evaluate().reliability == truth
    assert model.sweep(own)["reliability"][0] == truth
