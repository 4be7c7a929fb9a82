"""The themes' own answers to "why", and the sections that a report leaves out."""

import pytest

import relkit
from relkit.files import loads
from relkit.view import first_page, fuzzy, graph, process, section, timing
from relkit.view.blocks import bundles

LINE = """
kind: process
units: {time: min}
parameters: {p: 0.1}
elements:
  pick: {type: work, errors: 2 * p, time: 6}
  look: {type: check, detect: 0.9, time: 1}
  mend: {type: rework, remove: 1}
  label: {type: work, errors: 0.05, time: 3}
process: pick >> inspect(look, mend) >> label
"""
SHOP = """
kind: graph
units: {time: h}
start: cut
arcs:
  - {from: cut, to: sew, probability: 1, time: 3}
  - {from: sew, to: sew, probability: 0.5, time: 2}
  - {from: sew, to: done, probability: 0.5, time: 2}
"""
PAIR = (
    "kind: system\ncomponents: {a: {triangle: [0.7, 0.8, 0.9]}, b: {triangle: [0.89, 0.9, 0.91]}}"
)


def words(blocks):
    return " ".join(each["text/plain"] for each in bundles(blocks))


def test_the_step_whose_errors_get_through_is_not_the_one_that_makes_most():
    sentence, chart = process.why(loads(LINE))
    assert "errors of “label”" in repr(sentence)
    assert "from 6.9% to 2%" in repr(sentence)  # 1 - 0.98 * 0.95, and 0.2 * 0.1
    assert chart.data[0].x == pytest.approx([1 - 0.02 / 0.069, 1 - 0.05 / 0.069])


def test_the_errors_of_a_lone_step_are_told_apart_by_type():
    model = loads(
        "kind: process\nelements: {w: {type: work, errors: {x: 0.1, y: 0.3}}}\nprocess: w"
    )
    assert "“y” from “w”" in words(process.why(model))
    assert "from 40% to 10%" in words(process.why(model))


def test_the_requirement_that_is_missed_is_the_one_explained():
    model = loads(LINE + "require: [error_free >= 0.9, time.mean <= 8]")
    assert "“pick”: 6 min of 10 min" in words(process.why(model))
    assert process.why(loads(LINE + "require: [time.sd <= 8]")) is None


def test_the_time_of_a_graph_counts_repeats():
    assert "“sew”: 57.1%, or 4 h of 7 h" in words(graph.why(loads(SHOP)))


def test_the_down_time_of_a_graph():
    model = loads(
        "kind: graph\nstart: u\nup: [u]\narcs:\n  - {from: u, to: a, rate: 3}\n"
        "  - {from: u, to: b, rate: 1}\n  - {from: a, to: u, rate: 3}\n"
        "  - {from: b, to: u, rate: 0.25}"
    )
    assert "down time is spent at “b”: 80%" in words(graph.why(model))


def test_vagueness_is_no_cause_of_a_miss_at_the_most_possible_inputs():
    model = loads(f"{PAIR}\ntop: a & b")
    assert "vagueness of the reliability of a" in words(
        fuzzy.why(fuzzy.with_limits(model, None, 0.7, None))
    )
    assert fuzzy.why(fuzzy.with_limits(model, None, 0.75, None)) is None


def test_the_times_by_which_runs_finish():
    # 3 h, and then 2 h for each try: 4 tries give 93.75%, and 7 give 99.2%.
    assert "90% of them within 11 h, 99% of them within 17 h" in words(
        timing.durations(loads(SHOP))
    )


@pytest.mark.parametrize(
    ("render", "text", "cure"),
    [
        (process.error_models, LINE, "Add a second type"),
        (process.one_type, LINE, "two types of error"),
        (timing.shortcuts, SHOP, "Give the model a deadline"),
        (timing.durations, None, "Add an arc"),
        (graph.formulas, None, "Add an arc"),
        (lambda m: fuzzy.requirement(m, (None, None, None)), f"{PAIR}\ntop: a & b", "Try a limit"),
    ],
)
def test_an_empty_section_says_what_to_add_and_is_not_in_a_report(render, text, cure, monkeypatch):
    model = loads(text) if text else relkit.load("example:compressor.yaml")
    shown = section(render, "### Title\n\nAn introduction.")
    assert cure in words(shown(model))
    assert "introduction" not in words(shown(model))
    monkeypatch.setenv("RELKIT_REPORT", "1")
    assert shown(model) == []


@pytest.mark.parametrize(
    ("view", "name"), [(process, "retail"), (graph, "repair-shop"), (fuzzy, "five-operators")]
)
def test_an_overview_can_leave_the_verdict_to_the_first_page(view, name):
    model = relkit.load(f"example:{name}.yaml")
    assert "requirement" in words(view.overview(model))
    assert "requirement" not in words(view.overview(model, verdict=False))


def test_a_verdict_that_depends_on_the_error_model_is_pointed_out():
    # One error in a step leaves 1 - 0.4 = 0.6 right, and independent ones leave 0.8² = 0.64.
    work = "kind: process\nelements: {w: {type: work, errors: {x: 0.2, y: 0.2}}}\nprocess: w\n"
    said = [
        words(process.error_models(loads(f"{work}require: error_free >= {least}")))
        for least in (0.62, 0.5)
    ]
    assert "would be different under “independent”." in said[0]
    assert "would be different" not in said[1]


def test_a_fuzzy_reliability_has_its_time():
    model = loads(
        "kind: system\nmission_time: 100 h\ncomponents: {a: {rate: {interval: [0.001, 0.002]}}}"
        "\ntop: a"
    )
    assert "Reliability over 100 h: 0.8187 to 0.9048" in words(fuzzy.overview(model))


def test_a_fuzzy_target_is_judged_at_its_peak_and_the_page_says_so():
    station = relkit.load("example:pressure-station.yaml")
    verdict, *_ = first_page(station.blurred(0.2, ["allocation.reliability"]))
    assert repr(verdict).startswith("By the best estimates, the complex misses")
    assert "at least 0.95" in repr(verdict)
