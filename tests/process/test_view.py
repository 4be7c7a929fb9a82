import itertools
import json
from xml.etree import ElementTree

import pytest
from support.processes import ERROR_MODELS, STRUCTURES, random_process

import relkit
from relkit.process import Check, Process, Rework, Work, inspect, part, retry, sequence
from relkit.view import diagram
from relkit.view import process as view
from relkit.view.blocks import CHART_TYPE, bundles

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
SECTIONS = [
    *(view.overview, view.structure, view.influence, view.error_flow, view.one_type),
    *(view.spending, view.outcomes, view.error_models, view.simulated),
]
SVG = "{http://www.w3.org/2000/svg}"


def everything(model):
    return [bundle for section in SECTIONS for bundle in bundles(section(model))]


def words(model):
    return [each.text for each in ElementTree.fromstring(diagram(model).svg).iter(f"{SVG}text")]


@pytest.mark.parametrize("seed", range(25))
def test_a_flowchart_has_every_element_inside_it_and_no_box_on_another(seed):
    model = random_process(seed, "joint", depth=4, kinds=(*STRUCTURES, "sequence", "all"))
    drawing, boxes = diagram(model), []
    assert set(model.elements) <= set(words(model))
    for each in ElementTree.fromstring(drawing.svg).iter(f"{SVG}rect"):
        if each.get("stroke-width"):
            x, y, width, height = (float(each.get(key)) for key in ("x", "y", "width", "height"))
            boxes.append((x, y, x + width, y + height))
            assert 0 <= x < x + width <= drawing.width
            assert 0 <= y < y + height <= drawing.height
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


def test_a_long_or_multiplying_process_is_wrapped_and_cut_short():
    long = Process(sequence(*(Work(f"w{i}") for i in range(1000))))
    assert diagram(long).width <= 860
    assert "… 699 more steps" in words(long)
    doubled = Work("w")
    for _ in range(40):
        doubled >>= doubled
    assert len(words(Process(doubled))) < 400


def test_the_chart_of_a_result_shows_its_outcomes():
    chart = relkit.plot(relkit.load("example:two-operators.yaml").evaluate())
    assert chart.data[0].x == pytest.approx((0.164, 0.144, 0.02))
    assert "67.2%" in chart.layout.title.text


def test_everything_that_a_process_gives_can_be_plotted():
    model = relkit.load("example:document.yaml")
    subjects = [model, model.executions(), model.trace(), model.simulate(500), model.sensitivity()]
    assert all(relkit.plot(each).layout.title.text for each in subjects)


@pytest.mark.parametrize("error_model", ERROR_MODELS)
def test_every_section_serves_any_model(error_model):
    bare = Process(Work("w"), error_model=error_model)
    blurred = random_process(1, error_model, depth=2).blurred(0.1)
    for model in (bare, blurred, random_process(5, error_model, types=6, depth=2)):
        shown = everything(model)
        assert any(CHART_TYPE in bundle for bundle in shown)
        assert not any("nan" in bundle["text/plain"].split() for bundle in shown)


def test_an_error_model_that_does_not_fit_is_left_out_with_the_reason():
    model = Process(Work("w", {"x": 0.6, "y": 0.7}), error_model="independent")
    assert "“joint” is left out: the error probabilities sum to 1.3" in repr(
        next(view.error_models(model))
    )


def test_users_names_stay_text():
    bad = "<script>$5$"
    work, check = Work(f"w{bad}", {bad: 0.1, "y": 0.1}, time=1), Check(f"k{bad}", 0.5, time=1)
    steps = part(bad, retry(work, check)) >> inspect(check, Rework(f"u{bad}", 0.5))
    for bundle in everything(Process(steps, title=bad)):
        for media, content in bundle.items():
            text = json.dumps(content)
            assert media == "text/plain" or "<script>" not in text
            assert media in ("text/plain", "text/html") or "$5" not in text


def test_the_lesson_on_loops_says_what_the_numbers_show():
    plain, renewed, in_place = (model.evaluate() for model in view.lesson.loops().values())
    assert renewed.error_free == pytest.approx(0.855 / 0.875)
    assert plain.error_free == pytest.approx(0.8 * renewed.error_free)
    assert in_place.error_free == pytest.approx(0.8 * 0.855 / (1 - 0.05 * 0.9))


def test_the_lesson_on_the_document_says_what_the_numbers_show():
    document = relkit.load("example:document.yaml")
    *_, typed, final = (stage.errors for stage in document.trace().stages)
    assert max(typed, key=typed.get) == min(final, key=final.get) == "spelling"
    effects = {each.input: each.effect for each in document.sensitivity()["error_free"]}
    assert next(iter(effects)) == "type_page.errors.style"
    assert effects["type_page.errors.spelling"] > 0


def test_a_single_error_model_is_not_compared_with_itself():
    model = Process(Work("w", {"x": 0.6, "y": 0.7}), error_model="independent")
    assert "under each" not in repr(list(view.error_models(model)))


def test_the_leading_input_of_a_large_model_is_found_though_it_comes_last(monkeypatch):
    monkeypatch.setattr(view.sections, "_WORK_BUDGET", 50 * 21 * 5)
    chances = [dict.fromkeys("abcd", 0.001)] * 19 + [{"a": 0.001, "d": 0.2}]
    model = Process(sequence(*(Work(f"w{i}", p) for i, p in enumerate(chances))))
    caveat, verdict, _ = view.influence(model, "error_free")
    assert "Of the 78 inputs, only" in repr(caveat)
    assert "“w19.errors.d” matters most" in repr(verdict)
    assert "from 0.2 to 0.22" in repr(verdict)


def test_the_overview_of_a_fuzzy_model_gives_the_ranges():
    work = Work("w", {"triangle": [0.1, 0.2, 0.4]}, time={"interval": [1, 3]})
    note = repr(next(view.overview(Process(work >> work))))
    assert "36% to 81% of items end error-free in a mean time of 2 to 6" in note


def test_a_chart_of_outcomes_tells_a_type_alone_from_its_whole_chance():
    model = Process(Work("w", {"x": 0.2, "y": 0.1}), error_model="independent")
    assert "error is “x”, in 20% of items" in model.evaluate().summary()[1]
    chart = relkit.plot(model.evaluate())
    assert (chart.layout.yaxis.ticktext[0].strip(), chart.data[0].text[0]) == ("only x", "18%")
    assert "faulty outcome is “x”" in model.with_error_model("lumped").evaluate().summary()[1]


def test_the_overview_shows_a_caveat_each_time():
    work = Work("w", 0.5, time=1)
    model = Process(work >> retry(work, Check("k", 0.99)))
    for _ in range(2):
        assert repr(list(view.overview(model))).count("rejecting errors that came in") == 1
