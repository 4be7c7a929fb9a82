"""Each fault gets one message that names the file, the line and the cure."""

import pytest

import relkit
from relkit import ModelError
from relkit.process import Check, Process, Work, choice, part, repeat, retry, sequence

GOOD = """kind: process
errors: [field, record]
error_model: exclusive
parameters: {skill: 0.9}
elements:
  enter: {type: work, errors: {field: 0.05, record: 0.02}, time: 5}
  verify: {type: check, detect: skill, false_alarm: 0.02}
  mend: {type: rework, remove: 0.5}
parts:
  line: retry(enter, verify)
process: line >> inspect(verify, mend)
"""

FAULTS = [
    ("field: 0.05", "field: 1.5", 6, "1.5 is out of range; write a probability"),
    ("skill: 0.9", "skill: 90", 4, "90 is out of range"),
    ("field: 0.05", "field: 0.99", 6, "sum to 1.01"),
    ("{field: 0.05, record: 0.02}", "0.6", 6, "sum to 1.2"),
    ("field: 0.05", "feild: 0.05", 6, "did you mean 'field'"),
    ("detect: skill", "detect: skil", 7, "did you mean 'skill'"),
    ("false_alarm", "false_alarms", 7, "did you mean 'false_alarm'"),
    ("type: rework", "type: rewrok", 8, "did you mean 'rework'"),
    ("type: rework", "tpye: rework", 8, "did you mean 'type'"),
    ("type: rework, ", "", 8, "'type' is missing"),
    ("remove: 0.5", "detect: 0.5", 8, "unknown key 'detect'"),
    ("time: 5", "time: -5", 6, "at least 0"),
    ("exclusive", "exclusiv", 3, "did you mean 'exclusive'"),
    ("[field, record]", "[field, record, field]", 2, "listed twice"),
    ("[field, record]", "[field, record, ok]", 2, "mistaken for an outcome"),
    ("  mend:", "  enter:", 8, "enter"),
    ("retry(enter,", "retry(entre,", 10, "did you mean 'enter'"),
    ("retry(enter,", "rerty(enter,", 10, "did you mean 'retry'"),
    ("retry(enter, verify)", "retry(verify, enter)", 10, "check as its second argument"),
    ("retry(enter, verify)", "retry(enter)", 10, "write retry(body, check"),
    ("enter, verify)", "enter, verify, max_cycle=2)", 10, "did you mean 'max_cycles'"),
    ("enter, verify)", "enter, verify, max_cycles=0)", 10, "at least 1"),
    ("enter, verify)", "enter, verify, max_cycles=2.5)", 10, "whole number"),
    ("enter, verify)", "enter, verify, max_cycles=many)", 10, "unknown parameter 'many'"),
    ("enter, verify)", "line, verify)", 10, "contains itself"),
    ("  line:", "  mend: enter\n  line:", 10, "an element is called 'mend' too"),
    ("line >>", "lime >>", 11, "did you mean 'line'"),
    ("line >>", "line >> verify >>", 11, "not a step by itself"),
    ("line >>", "line |", 11, "join steps with >>"),
    ("verify, mend)", "verify, mend", 11, "expected ',' or ')'"),
    ("verify, mend)", "verify, mend, share=2)", 11, "share: 2 is out of range"),
    ("line >>", "choice(line, mend, weights=[0.3, 0.8]) >>", 11, "sum to 1.1"),
    ("line >>", "choice(line, mend, weights=[1]) >>", 11, "2 options but 1 weights"),
    ("line >>", "choice(line, mend, [0.5, 0.5]) >>", 11, "weights=["),
    ("line >>", "parallel(line, mend, join=any) >>", 11, "unknown join 'any'"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), FAULTS)
def test_a_fault_in_a_file(tmp_path, old, new, line, words):
    path = tmp_path / "my.yaml"
    path.write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(ModelError) as caught:
        relkit.load(path)
    assert f"my.yaml, line {line}" in str(caught.value)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "method", ["evaluate", "executions", "trace", "simulate", "time_distribution", "sensitivity"]
)
def test_a_loop_that_cannot_end_is_named_with_its_line(tmp_path, method):
    path = tmp_path / "my.yaml"
    endless = GOOD.replace("0.9", "1").replace("process: line", "process: enter >> line")
    path.write_text(endless, encoding="utf-8")
    with pytest.raises(ModelError, match=r"line 10.*retry\(enter, verify\) can never end"):
        getattr(relkit.load(path), method)()


def test_the_endless_loop_is_the_one_that_is_reached():
    work, perfect = Work("w", 1e-100), Check("k", 1)
    harmless, endless = retry(Work("first", 0.1), perfect), retry(Work("second", 0.1), perfect)
    assert (
        Process(harmless >> choice(work >> endless, work, weights=[0, 1])).evaluate().faulty
        == 1e-100
    )
    with pytest.raises(ModelError, match=r"retry\(second, k\)"):
        Process(harmless >> retry(work >> endless, Check("outer", 0.5), max_cycles=2)).evaluate()


def test_a_simulation_of_a_very_long_loop_stops(monkeypatch):
    monkeypatch.setattr("relkit.process.simulation._MOST_WORK", 1e6)
    with pytest.raises(ModelError, match=r"retry\(w, k\) takes too many steps"):
        Process(retry(Work("w", 1), Check("k", 1 - 1e-9))).simulate(100)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Work("w", errors=1.5), "out of range"),
        (lambda: Work("w", errors=[0.1]), "expected a number"),
        (lambda: Work("w") >> "next", "expected an element or a structure"),
        (lambda: sequence(), "empty"),
        (lambda: repeat(Work("w"), -1), "whole number"),
        (lambda: Process(Work("w", 0.1) >> Work("w", 0.2)), "two different elements"),
        (lambda: Process(part("p", Work("a")) >> part("p", Work("b"))), "two different parts"),
        (lambda: Process(Work("w", {"x": 0.1}), errors=["y"]), "unknown error type 'x'"),
        (lambda: Process(Work("w", "p")), "'p' is neither"),
        (lambda: Process(Work("w"), deadline=-1), "at least 0"),
        (lambda: Process(repeat(Work("w", time=1e200), 1e200)).evaluate(), "too large"),
    ],
)
def test_a_fault_in_python(build, words):
    with pytest.raises(ModelError, match=words):
        build()
