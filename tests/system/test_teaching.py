import math
import re
from xml.etree import ElementTree

import plotly.graph_objects as go
import pytest
from scipy import stats
from support.systems import grid, random_twins

import relkit
from relkit.course import exercises
from relkit.course.system import sharing_figures
from relkit.system import Network, System
from relkit.view import diagram
from relkit.view import system as view
from relkit.view.blocks import bundles

SECTIONS = "overview structure graph importance cuts survival over_time methods"


def numbers(task):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", task.question)]


@pytest.mark.parametrize("variant", range(1, 7))
def test_each_answer_has_a_closed_form(variant):
    tasks = exercises("gl-models", variant)
    m, n, _, _, q = numbers(tasks[0])
    assert tasks[0].answer == pytest.approx(stats.binom.sf(m, n, q))
    hub, q = numbers(tasks[1])
    assert tasks[1].answer == pytest.approx((1 - hub) * q**4 + hub * (1 - (1 - q) ** 2) ** 2)
    a, b, c, d = numbers(tasks[2])
    joined = (a + c - a * c) * (b + d - b * d)
    assert tasks[2].answer == pytest.approx(joined - (a * b + c * d - a * b * c * d))
    n, m, life = numbers(tasks[3])
    assert tasks[3].answer == pytest.approx(sum(life / (n - k) for k in range(int(m) + 1)))
    n, q, percent = numbers(tasks[4])
    fails = stats.binom.sf(1, n, q)
    assert tasks[4].answer == math.ceil((1 - fails) / fails / (percent / 100) ** 2)


def test_sharing_runs_from_independent_to_identical():
    true, naive = sharing_figures("|", 0.02)
    one = stats.binom.sf(2, 6, 0.02)
    assert (true[0], true[6], naive[6]) == pytest.approx((one**2, one, one**2), rel=1e-9)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # those come from other tests
@pytest.mark.parametrize("seed", range(25))
def test_every_section_takes_any_system(seed):
    model = random_twins(seed).model
    shown = [bundle for name in SECTIONS.split() for bundle in bundles(getattr(view, name)(model))]
    assert len(shown) >= 8
    assert not re.search(r"\bnan\b|\binf\b", " ".join(each["text/plain"] for each in shown))


def test_every_result_has_a_chart():
    model = relkit.load("example:control-system.yaml")
    results = [model.evaluate(), model.importance(), model.minimal_paths(), model.survival()]
    for subject in [model, *results, model.over_time(), model.state(["x1"]), grid(3)[1]]:
        assert isinstance(relkit.plot(subject), go.Figure)


def test_the_bars_of_a_result_are_in_proportion():
    chart = relkit.plot(System({"a": 0.994}, "a").evaluate())
    assert (chart.layout.xaxis.type, chart.layout.xaxis.range) == (None, (0, 1))


def test_a_sample_that_misses_the_failures_shows_no_number():
    names = [f"x{k}" for k in range(30)]
    model = System(dict.fromkeys(names, 0.999), f"at_least(29, {', '.join(names)})")
    heading, *_, last = view.appendix(model)
    assert heading.text == "Appendix"
    assert last.text.endswith("so its estimate is of no use.")


def test_lost_edges_are_dashed_and_names_stay_text():
    names = ["<script>", "$5", "a&b"]
    model = System(dict.fromkeys(names, 0.9), "ring", {"ring": Network.basic(1, names)})
    drawn = ElementTree.fromstring(diagram(model.state(names[:2])).svg)
    dashes = [each.get("stroke-dasharray") for each in drawn.findall("{*}path")]
    assert dashes == ["5 5", "5 5", "none"]
    assert '"<script>"' in [each.text for each in drawn.findall("{*}text")]


@pytest.mark.parametrize("method", view.lesson.ESTIMATORS)
def test_the_estimators_converge_on_poor_processors(method):
    chart, _ = view.lesson.convergence(method, 0.4, 1)
    assert chart.data[1].y[-1] == pytest.approx(1, abs=0.35)


def test_the_lessons_uniform_sample_misses_good_processors():
    chart, _ = view.lesson.convergence("uniform-sample", 0.001, 1)
    assert len(chart.data[3].x) >= 3


@pytest.mark.parametrize(("m", "n"), [(1, 2), (2, 2), (6, 3), (6, 14)])
def test_any_basic_graph_is_drawn(m, n):
    assert f"has {n - min(m, n) + 1} edge" in str(bundles(view.lesson.basic(m, n)))
