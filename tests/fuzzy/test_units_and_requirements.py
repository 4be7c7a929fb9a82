import relkit
from relkit.files import export, loads
from relkit.software import RuntimeChecking, Seeding
from relkit.view import Workbench
from relkit.view import fuzzy as view

PROCESS = """
kind: process
units: {time: min}
parameters: {n: 3, limit: 22}
require: [time.mean <= limit]
elements: {w: {type: work, errors: 0.1, time: 10}}
process: repeat(w, n - 1)
"""


def text(panel):
    assert panel.fault is None
    return " ".join(bundle["text/plain"] for bundle in panel.shown)


def test_the_workbench_judges_the_models_own_requirement():
    bench = view.FuzzyWorkbench(loads(PROCESS), blur=0.2)
    assert "Mean time: 16 to 24 min" in text(bench.panel(view.overview))
    for panel in (
        bench.panel(view.overview),
        bench.panel(view.requirement, wanted=view.Requirement),
    ):
        assert text(panel).count("at most 22 min") == 1
        assert "possibility 1, necessity 0.5" in text(panel)
    given = bench.panel(view.requirement, wanted=lambda m: view.Requirement(m, "time.mean", 17))
    assert "at least 17 min" in text(given)
    assert "at most" not in text(given)


def test_tables_and_charts_have_units(tmp_path):
    model = loads(PROCESS).blurred(0.2, ["w.time"])
    result = model.evaluate()
    number = result.time.mean
    assert "time.variance, min²" in repr(result)
    assert "width alone, min" in repr(number.vagueness())
    assert "from 16 to 24 min." in number.by_term("w.time").summary()[0]
    assert relkit.plot(number).layout.xaxis.title.text == "Mean time, min"
    assert relkit.plot(number.by_term("w.time")).layout.yaxis.title.text == "Mean time, min"
    assert "w.time, min" in repr(list(view.witnesses(model, "time.mean")))
    export(result, tmp_path / "r.xlsx")
    export(result, tmp_path / "r.csv")
    assert "possibility 1, necessity 0.5" in (tmp_path / "r.csv").read_text("utf-8")


def sliding(model):
    return Workbench(model, kinds=[model.kind]).panel(lambda each: each.describe(), sliders=True)


def test_a_slider_keeps_its_expressions_in_range():
    parameters = {"miss": 0.4, "extra": 0.1, "life": 100, "t": "1 min"}
    model = RuntimeChecking(
        corruption_rate="1 / life",
        check_time="t",
        recovery_time=5,
        detect="1 - miss - extra",
        parameters=parameters,
    )
    panel = sliding(model)
    miss, life = panel.sliders["miss"], panel.sliders["life"]
    assert (miss.min, miss.max, life.min, life.max) == (0, 0.9, 1, 300)
    assert panel.sliders["t"].description == "t, min"
    miss.value, panel.sliders["extra"].value = 0.9, 0.3
    assert "1 - miss - extra is -0.2 at miss = 0.9, extra = 0.3" in str(panel.fault)


def test_a_parameter_of_a_count_slides_by_whole_numbers():
    control = sliding(Seeding(25, "n - 3", 4, parameters={"n": 8})).sliders["n"]
    assert (control.min, control.max, control.step) == (3, 16, 1)
