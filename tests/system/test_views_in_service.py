"""The sections of the notebooks on systems with repair, tests, common causes and unknown parts."""

import json
import math
import re

import pytest

import relkit
from relkit.complexes import Complex
from relkit.system import System
from relkit.view import complexes
from relkit.view import system as view
from relkit.view.blocks import CHART_TYPE, bundles

SECTIONS = (
    "overview over_time common_causes structure importance cuts survival conditioning methods"
)
OF_A_COMPLEX = "overview paths ranks reliability_function ageing allocation effectiveness"
REPAIRED, TESTED = {"rate": 0.01, "repair_time": 5}, {"rate": 1e-3, "test_interval": 50}
GROUP = {"trio": {"members": ["a", "b", "c"], "beta": 0.2}}
LAWS = {
    "repaired": REPAIRED,
    "tested": TESTED,
    "both": TESTED | {"repair_time": 5},
    "held": REPAIRED | {"time": 10},
    "fuzzy": {"rate": {"triangle": [0.005, 0.01, 0.02]}, "repair_time": 5},
}


def trio(law, top="a & b | a & c | b & c", **more):
    return System(dict.fromkeys("abc", law), top, **more)


def shown(model, module=view, names=SECTIONS):
    """All the words: those of the sentences and tables, and those of the charts."""
    found = [x for name in names.split() for x in bundles(getattr(module, name)(model))]
    charts = [json.dumps(x[CHART_TYPE]) for x in found if CHART_TYPE in x]
    text = " ".join(x["text/plain"] for x in found)
    assert not re.search(r"\bnan\b|\binf\b", text)
    return " ".join([text, *charts])


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "more", [{}, {"mission_time": 120, "common_causes": GROUP}, {"top": "a ^ b | c"}], ids=str
)
def test_an_availability_is_never_called_a_reliability(law, more):
    model = trio(LAWS[law], require=["unavailability <= 0.5"], **more)
    for text in shown(model), shown(Complex(system=model), complexes, OF_A_COMPLEX):
        assert text.startswith("The requirement") or law == "fuzzy"
        assert "navailability" in text and not re.search("reliability|mean life", text, re.I)


def test_the_chart_has_the_teeth_of_the_tests_and_their_mean():
    chart = list(view.over_time(System({"a": TESTED}, "a", mission_time=100)))[2]
    teeth, mean = chart.data
    at_test = [y for x, y in zip(teeth.x, teeth.y, strict=True) if x == 50]
    assert at_test == pytest.approx([1 - math.exp(-0.05), 0])
    assert mean.y[0] == pytest.approx(1 - (1 - math.exp(-0.05)) / 0.05)


def test_the_independent_figure_stands_beside_the_true_one():
    model = trio(0.9, "a | b | c", common_causes=GROUP)
    true = 0.02 + 0.98 * 0.08**3
    assert list(list(view.common_causes(model))[3].data[0].x) == pytest.approx([true, 0.001])
    table = model.conditioning()
    assert table.shared == ("trio[all]",) and table.system == pytest.approx([1 - 0.08**3, 0])
    assert table.fails == pytest.approx(true)
    assert "Conditioning" in shown(model)
    ageing = trio({"rate": 1e-3}, mission_time=100, common_causes=GROUP)
    assert "Reliability over time" in shown(ageing)
    assert "Reliability over time" in shown(Complex(system=ageing), complexes, OF_A_COMPLEX)
    assert "if independent" not in shown(trio(0.9))


@pytest.mark.parametrize("more", [{}, {"common_causes": GROUP}], ids=str)
def test_unknown_probabilities_leave_the_structure(more):
    model = trio(None, **more)
    assert "No probability is given for a, b" in shown(model) and "minimal cuts" in shown(model)
    assert view.result_of(model).count == 3 + len(more)
    assert "No probability" in shown(Complex(system=model), complexes, OF_A_COMPLEX)


def test_the_causes_of_downtime():
    """a is down for a fifth of the time and b for a tenth, so the pair is down for 0.28."""
    laws = {"a": {"rate": 0.25, "repair_time": 1}, "b": {"rate": 1 / 9, "repair_time": 1}}
    text = shown(System(laws, "a & b"), names="first_page")
    assert f"Failures of a cause {0.18 / 0.28:.1%} of the system's downtime in the long run" in text
    assert f"Next comes b ({0.08 / 0.28:.1%})" in text


def test_a_first_page_without_probabilities_judges_nothing():
    model = trio(None, require="reliability >= 0.9")
    assert "cannot be judged" in shown(model, names="first_page")
    assert list(view.overview(model, verdict=False)) == []


def test_the_lesson_and_the_example():
    assert "0.0119" in repr(next(view.lesson.tests(12, 1)))  # 1 − (1 − exp(−0.024)) / 0.024
    assert "0.005091" in repr(list(view.lesson.common_cause(0.1, 0.05))[1])
    model = relkit.load("example:safety-loop.yaml")
    assert shown(model).startswith("The requirement is met.")
    assert relkit.plot(model.over_time()) and relkit.plot(model.evaluate())
