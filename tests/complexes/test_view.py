from base64 import b64decode
from itertools import permutations
from math import exp

import plotly.graph_objects as go
import pytest

import relkit
from relkit.complexes import Complex, Majority, Task
from relkit.system import System
from relkit.view import complexes as view
from relkit.view import diagram
from relkit.view.blocks import bundles

SECTIONS = (
    *(view.overview, view.paths, view.ranks, view.reliability_function, view.ageing),
    *(view.allocation, view.effectiveness, view.voting, view.voting_in_time, view.voting_in_stages),
)
CONTROLS = (view.start_of, view.end_of, view.marking, view.faults, view.target_of, view.repair_of)
STATION = relkit.load("example:pressure-station.yaml")


def page(model):
    for control in CONTROLS:
        control(model)
    shown = [bundle for section in SECTIONS for bundle in bundles(section(model))]
    return "".join(str(v) for bundle in shown for k, v in bundle.items() if k != "text/plain")


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # those come from other tests
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (STATION, "structural rank is far above the others for power"),
        (
            STATION.with_parameters({"cpu.rate": {"interval": [1e-5, 9e-5]}}),
            "Some inputs are fuzzy",
        ),
        (relkit.load("example:templates/complex.yaml"), "no cycle"),
        (relkit.load("example:templates/structure.csv"), "1 path leads from sensor to link1"),
        (Complex(structure=[(k, k + 1) for k in range(80)]), "only the 12 blocks nearest to 0"),
        (view.as_complex(System({"a": 0.9, "b": 0.5}, "a & b")), "importance is shown"),
        (Complex(), "nothing to evaluate"),
        (Complex(structure=[(1, 1)]), "two different blocks"),
        (Complex(structure=permutations(range(8), 2)), "Too many paths"),
        (view.as_complex(System({"a": 0.9}, "a")), "R = p."),
        (
            Complex(system=System({"a": 1}, "a"), allocation={"mean_life": 5, "ranks": {"a": 0}}),
            "mean life is 5",
        ),
        (Complex(majority=Majority(1, channel=1)), "does not help"),
        (Complex(majority=Majority(9, rate=0.1)), "mission_time"),
        (Complex(majority=Majority(3, rate=0, repair_rate=0, mission_time=0)), "above 0.5"),
        (Complex(majority=Majority(3, channel=0, voter=0.5)), "never beats"),
        (Complex(majority=Majority(3, channel=0.9)), "the more stages"),
        (Complex(majority=Majority(3, channel=0.999999)), "unreliability, no repair"),
        (view.as_complex(System({"a": {"failure_probability": 1e-20}}, "a")), "Unreliability"),
        (view.as_complex(System({"a": {"rate": 0}}, "a", mission_time=1)), "life is infinite"),
    ],
)
def test_every_section_takes_any_model(model, words):
    assert words in page(model)


def test_a_section_that_the_model_lacks_has_no_heading():
    assert view.headed("Votes", view.voting)(Complex()) == []
    assert repr(view.headed("Votes", view.voting)(STATION)[0]) == "Votes"


def words(blocks):
    return " ".join(each["text/plain"] for each in bundles(blocks))


def test_a_live_section_says_what_to_add_and_a_report_leaves_it_out(monkeypatch):
    section = view.headed("Votes", view.voting, needs="Add a majority.")
    assert words(section(Complex())) == "Votes Add a majority."
    monkeypatch.setenv("RELKIT_REPORT", "1")
    assert section(Complex()) == view.appendix(Complex()) == []


def test_the_station_blames_the_cpu_and_calls_a_rank_structural():
    sensors, outputs = 1 - (1 - exp(-0.12)) ** 2, 1 - (1 - exp(-0.15)) * (1 - exp(-0.048))
    now, perfect = (1 - exp(-x) * sensors * outputs for x in (0.083, 0.033))
    first = words(view.first_page(STATION))
    assert (
        f"Failures of cpu cause {1 - perfect / now:.1%} of the system's failures by 1000 h" in first
    )
    assert "rank" not in first
    rest = words([view.overview(STATION, verdict=False), view.allocation(STATION)])
    assert "Reliability at 1000 h: 0.9027" in rest
    assert "meet" not in rest and "requirement" not in rest
    assert "bottleneck" not in page(STATION).lower()
    assert words(view.appendix(STATION)).startswith("Appendix")


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (Complex(structure=[(1, 2)]), "Add a system"),
        (view.as_complex(System({"a": None}, "a")), "No probability is given for a"),
    ],
)
def test_a_first_page_without_numbers_says_what_is_missing(model, said):
    assert said in words(view.first_page(model))


def test_names_stay_text():
    name = "<script>$x$"
    system = System({name: 0.9, "b": 0.9}, f'"{name}" | b')
    model = Complex(
        structure=[(name, "b")],
        system=system,
        allocation={"mean_life": 1},
        tasks=[Task("b", name=name)],
    )
    assert "<script>" not in page(model)
    picture = b64decode(diagram(model).data_url.partition(",")[2]).decode()
    assert "&lt;script&gt;" in picture


def test_the_allocation_chart_follows_its_target():
    chart = list(view.allocation(STATION, 1e-4))[1]
    assert list(chart.data[0].x) == sorted(STATION.allocate(reliability=0.9999).rates.values())


def test_plot_takes_models_and_results():
    result, vote = STATION.evaluate(), STATION.majority
    parts = (result.ranks, result.path_counts, result.allocation, result.effectiveness)
    others = (result.majority, vote, vote.over_time([1, 10]), Majority(rate=1).evaluate())
    plain = view.as_complex(STATION.system)
    for subject in (
        STATION,
        plain,
        plain.evaluate(),
        result,
        STATION.structure.paths("power", "radio"),
        *parts,
        *others,
    ):
        chart = relkit.plot(subject)
        assert isinstance(chart, go.Figure)
        assert chart.layout.title.text
