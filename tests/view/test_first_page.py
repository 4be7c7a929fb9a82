"""The first page of a report. Each expected value is worked out by hand in a comment."""

import re

import pytest

import relkit
from relkit.files import loads
from relkit.model import changes
from relkit.model.wording import input_words
from relkit.system import System
from relkit.view import Say, first_page
from relkit.view.blocks import bundles

SERIES = """
kind: system
units: {time: h}
parameters: {life: 1000, wanted: %s}
mission_time: life
components: {cpu: {rate: 6e-5}, fan: {rate: 3e-5}, lamp: {rate: 1e-5}}
top: cpu & fan & lamp
require: [reliability >= wanted]
"""
CHECKED = """
kind: process
units: {time: min}
elements:
  enter: {type: work, errors: 0.1, time: 10}
  verify: {type: check, detect: 0.5}
process: retry(enter, verify)
require: [%s]
"""


def said(model, *why):
    """The text under each heading. The verdict is under ""."""
    parts, heading = {}, ""
    for block in first_page(loads(model) if isinstance(model, str) else model, *why):
        if type(block).__name__ == "Heading":
            heading = block.text
        elif hasattr(block, "text"):
            parts[heading] = f"{parts.get(heading, '')} {block.text}".strip()
    return parts


def test_a_missed_reliability_has_its_time_its_cause_and_the_least_change():
    page = said(SERIES % 0.95)
    # exp(−0.1) = 0.9048. For 0.95 the rates may sum to 5.129e-5, and the others take 4e-5.
    assert page[""] == (
        "The system misses its requirement. "
        "The reliability over 1000 h is 0.9048, but it must be at least 0.95."
    )
    assert "depends most on the failure rate of cpu" in page["Why"]
    assert re.findall("(?:Lower|Raise) (.*?) \\(", page["What would do"]) == [
        "the failure rate of cpu from 6e-5 to 1.12e-5 per h"
    ]
    assert "independently" in page["How far to trust it"]


def test_when_no_single_change_would_do_the_nearest_and_a_pair_are_given():
    advice = said(SERIES % 0.97)["What would do"]
    assert advice.startswith("No change of one input")
    assert "cpu from 6e-5 to 0 per h. Then the reliability over 1000 h is 0.9608" in advice
    # A fifth of the two largest leaves 2.8e-5 in all, and exp(−0.028) = 0.9724.
    assert "to 6e-6 per h (80% less). Then the reliability over 1000 h is 0.9724." in advice


def test_a_model_that_is_good_enough_is_told_its_room():
    page = said(SERIES % 0.9)
    # −ln 0.9 = 0.10536, so the rates may rise by 5.36e-6.
    assert page[""].startswith("The system meets its requirement.")
    assert "cpu may rise from 6e-5 to 6.53e-5 per h" in page["How much room there is"]


def test_a_change_that_breaks_a_met_requirement_is_not_proposed():
    # Without error: 0.9/(1 − 0.1 d), which is 0.99 at d = 10/11. The time is 10/(1 − 0.1 d).
    assert "from 0.5 to 0.91 " in said(CHECKED % "error_free >= 0.99")["What would do"]
    advice = said(CHECKED % "error_free >= 0.99, time.mean <= 10.6")["What would do"]
    assert "verify" not in advice
    assert "“enter” from 0.1 to 0.0198 " in advice  # (1 − e)/(1 − e/2) = 0.99 at e = 2/101


def test_no_requirement_is_invented():
    page = said(CHECKED % "")
    assert page[""].startswith("The chance of no error is 0.9474.")  # 0.9/0.95
    assert list(page) == ["", "Why", "How far to trust it"]


def test_a_fuzzy_verdict_covers_the_whole_range():
    model = loads(CHECKED % "error_free >= 0.92")
    vague = model.with_parameters({"verify.detect": {"triangle": [0, 0.5, 1]}})
    verdict = said(vague)[""]
    assert "but may miss it" in verdict
    assert "between 0.9 and 1" in verdict
    assert "necessity 0.57" in verdict  # it is missed below d = 5/23, whose grade is 10/23
    assert "met as long as no input is off by more than 57% of the way" in verdict  # 0.5 to 5/23


@pytest.mark.parametrize(
    ("detect", "least", "meaning"),
    [  # the chance of no error is 0.9 / (1 − 0.1 d)
        ({"triangle": [0, 0.5, 1]}, 0.89, "Even the worst case meets that"),
        ({"triangle": [0, 0.5, 0.6]}, 0.99, "Even the best case misses that"),
        ({"triangle": [0, 0.5, 1]}, 0.9 / 0.93, "unless some input is better by at least 40% of"),
        ({"interval": [0, 1]}, 0.92, "it may be met or missed (possibility 1, necessity 0)"),
        (
            {"alpha": [0, 0.1, 1], "low": [0, 0.4, 0.5], "high": [1, 0.6, 0.5]},
            0.92,
            "met as long as the estimates are close",
        ),
    ],
)
def test_a_fuzzy_verdict_is_put_in_plain_words(detect, least, meaning):
    model = loads(CHECKED % f"error_free >= {least}").with_parameters({"verify.detect": detect})
    assert meaning in said(model)[""]


def test_a_large_model_finds_its_weak_part_and_says_what_was_left(monkeypatch):
    monkeypatch.setattr(changes, "_MOST_POINTS", 60)
    parts = {f"c{index}": 0.9 if index == 97 else 0.9999 for index in range(100)}
    page = said(System(parts, " & ".join(parts), require=["reliability >= 0.95"]))
    assert "c97 from 0.9 to 0.96." in page["What would do"]  # 0.95/0.9999⁹⁹ = 0.95945
    assert "not tried" in page["How far to trust it"]


def test_a_theme_gives_its_own_causes_and_names_stay_text():
    model = System({"<i>": 0.5}, '"<i>"', require=["reliability >= 0.9"])
    assert said(model, lambda _: [Say("It is old.")])["Why"] == "It is old."
    html = "".join(each.get("text/html", "") for each in bundles(first_page(model)))
    assert "&lt;i&gt;" in html
    assert "<i>" not in html


def test_warnings_are_on_the_page():
    page = said(relkit.load("example:five-operators.yaml").at_peaks())
    assert page["How far to trust it"].count("The loop retry(A4, w3)") == 1


@pytest.mark.parametrize(
    "kind", ["process", "graph", "system", "complex", "failures", "seeding", "checking"]
)
def test_every_kind_has_a_verdict_and_readable_inputs(kind):
    model = relkit.load(f"example:templates/{kind}.yaml")
    met = all(each.met for each in model.at_peaks().evaluate().requirements)
    assert said(model)[""].split()[2] == ("meets" if met else "misses")
    assert not [words for words in input_words(model).values() if "." in words]
