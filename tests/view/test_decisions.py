"""The charts of questions and designs. Expected values: n parts in parallel work with 1 − qⁿ."""

import re
from base64 import b64decode

import pandas as pd
import pytest

import relkit
from relkit import ModelError, ModelWarning
from relkit.files import loads
from relkit.report import write_report
from relkit.system import System
from relkit.view import Workbench, diagram

PAIR = System(
    {"a": "p", "b": "q", "c": "r"}, "(a | b) & c", parameters={"p": 0.5, "q": 0.5, "r": 1}
)
PUMPS = """kind: design
model: {kind: system, parameters: {p: 0.9}, components: {pump: p}, top: pump}
choose: {pump: {copies: [1, 4], takes: {price: 40}}}
units: {price: <b>$}
minimise: price
require: [reliability >= 0.995]
"""


def test_a_sweep_of_one_input_is_a_sorted_line():
    frame = PAIR.sweep(p=[0.8, 0.2], q=0.5)
    (curve,) = relkit.plot(frame).data
    assert (curve.x, curve.y) == ((0.2, 0.8), pytest.approx((0.6, 0.9)))
    assert relkit.plot(frame, result="unreliability").data[0].y == pytest.approx((0.4, 0.1))


def test_paired_lists_are_one_line():
    (curve,) = relkit.plot(PAIR.sweep(p=[0.5, 0.8], q=[0.5, 0.8])).data
    assert curve.y == pytest.approx((0.75, 0.96))


def test_a_grid_is_a_few_lines_or_a_heat_map():
    many = [0, 0.1, 0.2, 0.3, 0.4, 0.5]
    lines = relkit.plot(PAIR.sweep(r=[0.5, 1], p=many, grid=True)).data
    assert [each.name for each in lines] == ["r = 0.5", "r = 1"]
    assert lines[0].y == pytest.approx([(1 + p) / 4 for p in many])
    (heat,) = relkit.plot(PAIR.sweep(p=many, r=many, grid=True)).data
    assert heat.z[2] == pytest.approx([0.2 * (1 + p) / 2 for p in many])


def test_a_frame_that_cannot_be_drawn_gets_a_cure():
    frame = PAIR.sweep(p=[0.1, 0.2], q=[0.1, 0.2], r=[0.5, 1], grid=True)
    with pytest.raises(ModelError, match=re.escape("frame[frame['r'] == 0.5]")):
        relkit.plot(frame)
    assert len(relkit.plot(frame[frame["r"] == 0.5]).data) == 2
    with pytest.raises(ModelError, match="did you mean 'reliability'"):
        relkit.plot(frame, result="reliabilty")
    with pytest.raises(ModelError, match="not a sweep"):
        relkit.plot(pd.DataFrame({"a": [1]}))


def test_a_solution_shows_both_points_on_its_curve():
    curve, bound, answer, now = relkit.plot(PAIR.solve("p", "reliability >= 0.9")).data
    assert (*answer.x, *answer.y, *now.x, *now.y) == pytest.approx((0.8, 0.9, 0.5, 0.75))
    assert curve.y == pytest.approx([(1 + p) / 2 for p in curve.x])
    assert curve.x[0] < 0.5 < 0.8 < curve.x[-1]
    assert set(bound.y) == {0.9}
    assert relkit.plot(PAIR.solve("r", "reliability >= 0.9")).layout.title.text.startswith("No ")


def test_a_comparison_has_an_axis_for_each_result():
    chart = relkit.plot(relkit.compare(PAIR, PAIR.with_parameters(p=0.8), names=["<i>", "new"]))
    assert chart.data[0].x == pytest.approx((0.75, 0.9))
    assert len({each.xaxis for each in chart.data}) == len(chart.data)
    assert chart.layout.yaxis.ticktext == ("&lt;i&gt;", "new")


def test_the_chosen_design_is_marked_on_the_trade_off():
    design = loads(PUMPS)
    best = design.evaluate()
    chart = relkit.plot(best)
    steps, bound, chosen = chart.data
    assert (steps.y, steps.line.shape, chosen.y) == ((40, 80, 120, 160), "vh", (120,))
    ticks = dict(zip(chart.layout.xaxis.ticktext, chart.layout.xaxis.tickvals, strict=True))
    assert chosen.x == pytest.approx([ticks["0.999"]])
    assert ticks["0.99"] < bound.x[0] < ticks["0.999"]
    assert "pump: 2 copies" in steps.hovertext[1]
    assert "<b>" not in steps.hovertext[1] + chart.layout.yaxis.title.text
    assert relkit.plot(best.trade_off()).data == (steps, bound)
    assert relkit.plot(best, requirement="unreliability <= 0.05").data[2].x == pytest.approx([1e-3])
    assert diagram(design).svg == diagram(design.model).svg


def test_without_a_requirement_the_runners_up_are_drawn():
    chart = relkit.plot(loads(PUMPS.partition("require")[0]).evaluate())
    assert [each.x for each in chart.data] == [(40,), (80,), (120,), (160,)]


def test_the_nearest_design_is_not_called_chosen():
    with pytest.warns(ModelWarning, match="No design meets"):
        nearest = loads(PUMPS).with_parameters(p=0.5).evaluate()
    assert relkit.plot(nearest).data[2].name == "Nearest design"


def test_a_workbench_solves_a_design_and_offers_the_chosen_model():
    bench = Workbench(loads(PUMPS), {"p": 0.95}, kinds=["system"])
    editor, first = bench.editor(), bench.best
    section = editor.widget.children[-1]
    assert bench.model.evaluate().reliability == pytest.approx(1 - 0.05**2)
    bench.prepare_again()
    assert bench.best is first
    editor.text.value = PUMPS
    editor.apply.click()
    offered = b64decode(re.search('base64,(.*?)"', section.children[-1].value)[1]).decode()
    assert loads(offered).evaluate().reliability == pytest.approx(0.999)
    editor.text.value = relkit.files.dumps(PAIR)
    editor.apply.click()
    assert (bench.best, section.layout.display) == (None, "none")


def test_a_setting_of_the_notebook_comes_before_the_search():
    bench = Workbench(loads(PUMPS), kinds=["system"], prepare=lambda m: m.with_parameters(p=0.999))
    assert bench.best.objective == 40


def test_a_design_of_another_kind_is_refused():
    with pytest.raises(ModelError, match=r"line 2: .* the kind process, not system"):
        Workbench(loads(PUMPS), kinds=["process"])


@pytest.mark.notebook
def test_a_report_says_first_that_no_design_will_do(tmp_path):
    (file := tmp_path / "pumps.yaml").write_text(PUMPS)
    found = write_report("gl-models", file, output=tmp_path / "r.html", parameters={"p": 0.5})
    assert (found["objective"], found["choices"]) == (160, {"pump": {"pump": 4}})
    assert (found["feasible"], found["reliability"]) == (False, pytest.approx(1 - 0.5**4))
    body = (tmp_path / "r.html").read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
    assert re.sub("<.*?>", "", body).strip().startswith("No design meets reliability")
    assert body.count("No design meets") == 1
    assert "<b>$" not in body
