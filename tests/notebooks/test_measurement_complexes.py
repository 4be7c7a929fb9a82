from math import exp

import pytest
from support.notebooks import recorded

THEME = "measurement-complexes"
pytestmark = pytest.mark.notebook


def printed(expected):
    return pytest.approx(expected, rel=5e-6)


def test_the_lesson_and_the_example():
    numbers = recorded(THEME, lesson=True, solutions=True)
    lesson = numbers["lesson"]
    assert (lesson["paths"], lesson["shortest"], lesson["longest"]) == (6, 2, 5)
    assert lesson["path_counts"]["2"] == {"1": 3, "3": 4, "4": 2, "5": 3}
    assert list(lesson["ranks"]["simple"].values()) == [8, 5, 2, 4, 4]
    assert lesson["ranks"]["limit"]["1"] == printed(0.306564)
    assert lesson["polynomial"] == "p + 2p² + p³ − 11p⁴ + 13p⁵ − 6p⁶ + p⁷"
    assert lesson["bridge"] == printed(0.97848)
    assert lesson["by_life"]["x5"] == printed(1.543783403)
    assert [row["λt"] for row in lesson["allocation"].values()] == printed([0.1960773, 0.01551554])
    readings = ("textbook_as_printed", "textbook", "delivered", "served")
    found = [lesson["effectiveness"][key] for key in readings]
    assert found == printed([0.988548624, 0.965034, 0.7614, 0.7695])
    assert lesson["votes"][0] == printed(0.96228)
    availabilities = [each["availability"] for each in lesson["regimes"].values()]
    assert availabilities == printed([0.976709241, 0.951683748, 0.963063687])
    assert lesson["repair_ratios"] == printed([1730.717, 546.389, 171.871, 53.436])
    assert lesson["unit"]["reliability"] == printed(0.998926)
    assert lesson["unit"]["unavailability"] == pytest.approx(2.083287e-10, rel=1e-6, abs=0)
    sensors, outputs = 1 - (1 - exp(-0.12)) ** 2, 1 - (1 - exp(-0.15)) * (1 - exp(-0.048))
    station = exp(-0.083) * sensors * outputs
    assert numbers["system"]["reliability"] == pytest.approx(station)

    plain = lesson["plain"]
    found = ["".join(map(str, path)) for path in plain["paths"]]
    assert found == ["12435", "1245", "125", "135", "1435", "145"]
    assert plain["simple_ranks"] == [8, 5, 2, 4, 4]
    assert plain["limit_ranks"] == printed([0.306564, 0.218889, 0.111345, 0.178448, 0.184755])
    assert plain["station"] == pytest.approx(station)
    assert plain["bridge"] == printed([0.97848, 0.97848])
    assert plain["if_perfect"]["cpu"] == pytest.approx(station * exp(0.05))
    assert plain["allowed"] == pytest.approx(lesson["allowed"], rel=1e-6)
    assert plain["by_life"] == printed(1.543783403)
    assert plain["delivered"] == printed(0.7614)
    assert plain["votes"][:3] == printed([0.96228, 0.99 * 0.99144, 0.972 * 0.999702])
    for scheme in ("node", "network"):
        assert plain["stages"][scheme] == pytest.approx(plain["stages"][f"{scheme}, relkit"])
    common, alone = 0.1 * (1 - exp(-0.05)), 0.9 * (1 - exp(-0.05))
    fails = common + (1 - common) * (3 * alone**2 - 2 * alone**3)
    assert plain["common_cause"] == pytest.approx([fails, fails])
    assert plain["availability"] == printed([0.976709241, 0.951683748])
    assert plain["first_loss"] == pytest.approx(250)
    bought = [2600, station * exp(0.035) * (2 - exp(-0.02))]
    assert lesson["decision"] == pytest.approx(bought)
    assert [plain["decision"][key] for key in ("price", "reliability")] == pytest.approx(bought)


def test_other_inputs():
    numbers = recorded(THEME, "example:bridge-tasks.yaml", inputs={"p": 0.5})
    assert numbers["system"]["reliability"] == pytest.approx(0.5)
    assert numbers["effectiveness"]["delivered"] == pytest.approx(0.4 / 4 + 0.6 / 8)
    assert "majority" not in numbers


def test_another_users_files(tmp_path):
    (tmp_path / "схема.csv").write_text("from;to;length\nдавач;АЦП;2,5\n", encoding="utf-8")
    (tmp_path / "прилад.yaml").write_text(
        "kind: complex\nstructure: {arcs: схема.csv}\n"
        "system: {components: {давач: 0.9, АЦП: 0.9}, top: давач & АЦП}\n"
        "allocation: {mean_life: 1000}\nmajority: {channels: 5, rate: 1e-3}\n",
        encoding="utf-8",
    )
    numbers = recorded(THEME, tmp_path / "прилад.yaml")
    assert numbers["ranks"]["limit"] is None
    assert numbers["allocation"]["rates"] == pytest.approx({"давач": 1 / 3000, "АЦП": 2 / 3000})
    assert numbers["majority"]["mean_time_to_failure"] == pytest.approx(200 + 250 + 1000 / 3)


def test_a_plain_system(tmp_path):
    model = tmp_path / "pumps.yaml"
    model.write_text("kind: system\ncomponents: {a: 0.9, b: 0.8}\ntop: a | b\n", encoding="utf-8")
    assert recorded(THEME, model)["system"]["unreliability"] == pytest.approx(0.02)


@pytest.mark.browser
def test_the_sliders_redraw_their_charts(lab):
    page = lab.run(THEME)
    page.move_slider("Allowed chance of failure")
    page.move_slider("Repair rate, 1/h")
    assert not page.problems()
