"""What a `TimeDistribution` offers, for processes and graphs."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support.processes import ERROR_MODELS, STRUCTURES, random_process

import relkit
from relkit import ModelError, ModelWarning
from relkit.graph import Graph
from relkit.process import Check, Delay, Process, Work, repeat, retry
from relkit.timing.inversion.laplace import Inversion
from relkit.timing.result import checked
from relkit.view import timing as view
from relkit.view.blocks import bundles


def arc(source, target, probability, time):
    return {"from": source, "to": target, "probability": probability, "time": time}


def bounded(time=2.37):
    work, check = Work("work", {"slip": 0.3}, time=time), Check("check", detect=1, time=0.411)
    return Process(retry(work, check, max_cycles=3), deadline=5.562)


def test_jumps_quantiles_and_unfinished_work():
    distribution = pickle.loads(pickle.dumps(bounded().time_distribution()))
    times, probabilities = distribution.atoms()
    assert times == pytest.approx([2.781, 5.562, 8.343])
    assert probabilities == pytest.approx([0.7, 0.21, 0.09])
    assert distribution.quantile([0.5, 0.7, 0.71, 0.95]) == pytest.approx(
        times[[0, 0, 1, 2]], 1e-14
    )
    assert distribution.on_time() == pytest.approx(0.91)
    assert distribution.on_time([8.343, math.inf]) == pytest.approx([0.973, 0.973])
    assert distribution.cdf([-1, 8.343]) == pytest.approx([0, 1])
    assert distribution.density(2.781) == 0
    assert distribution.given("unfinished").cdf([8, 9]) == pytest.approx([0, 1])
    assert json.loads(json.dumps(distribution.to_dict()))["on_time"] == pytest.approx(0.91)
    assert "91%" in repr(distribution)


def test_density_and_quantiles_of_two_different_exponentials():
    first, second = (Delay(f"d{m}", time={"exponential": {"mean": m}}) for m in (1, 2))
    distribution = Process(first >> second, errors=["slip"]).time_distribution()
    times, levels = np.array([0, 0.01, 1, 7]), np.array([1e-4, 0.5, 0.999])
    exact = np.exp(-times / 2) - np.exp(-times)
    assert distribution.density(times) == pytest.approx(exact, abs=1e-6)
    assert distribution.quantile(levels) == pytest.approx(-2 * np.log(1 - levels**0.5), rel=1e-6)


def test_a_rare_end_and_an_endless_part():
    slow = {"exponential": {"mean": 5}}
    arcs = [
        arc("a", "done", 0.75 - 1e-12, 1),
        arc("a", "b", 1e-12, slow),
        arc("b", "rare", 1, {"uniform": [0, 1]}),
        arc("a", "x", 0.25, 1),
        arc("x", "y", 1, 1),
        arc("y", "x", 1, 1),
    ]
    distribution = Graph(arcs, "a").time_distribution()
    exact = 1 - 5 * (math.exp(-3 / 5) - math.exp(-4 / 5))
    assert distribution.given("rare").cdf(4) == pytest.approx(exact, abs=1e-7)
    assert distribution.cdf(1e6) == pytest.approx(0.75)
    assert list(distribution.quantile([0.5, 0.8])) == [1, math.inf]
    assert distribution.mean == math.inf


@pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_process_and_its_graph_agree(seed):
    kinds = (*STRUCTURES, "all", "first")
    process = random_process(seed, ERROR_MODELS[seed % 4], 2, 2, kinds, spread=seed % 2)
    ours = process.time_distribution()
    times = np.round(ours.mean + ours.sd * np.array([-1, 0, 2]))
    found = process.to_graph().time_distribution()
    assert found.error_free_on_time(times) == pytest.approx(
        ours.error_free_on_time(times), abs=1e-6
    )


@pytest.mark.parametrize("step", [0.37, {"exponential": {"mean": 0.37}}])
def test_a_long_chain_of_repeated_steps(step):
    count = 400
    arcs = [arc(f"v{i}", f"v{i + on}", 0.5, step) for i in range(count) for on in (0, 1)]
    on_time = Graph(arcs, "v0", deadline=810 * 0.37).evaluate().on_time
    exact = stats.nbinom(count, 0.5).cdf(410) if step == 0.37 else stats.gamma(count).cdf(405)
    assert on_time == pytest.approx(exact, abs=1e-9)


def test_twenty_error_types_in_one_loop():
    brought = {f"e{j}": 0.002 * (j + 1) for j in range(20)}
    work = Work("work", brought, time=2)
    check = Check("check", detect=0.8, false_alarm=dict.fromkeys(brought, 0.01), time=1)
    model = Process(retry(repeat(work, 2), check), error_model="independent", deadline=15)
    clean = (1 - np.array(list(brought.values()))) ** 2
    passed, right = np.prod(0.99 * clean + 0.2 * (1 - clean)), np.prod(0.99 * clean)
    on_time, result = 1 - (1 - passed) ** 3, model.evaluate()
    assert result.on_time == pytest.approx(on_time, abs=1e-12)
    assert result.error_free_on_time == pytest.approx(on_time * right / passed, abs=1e-12)
    twice = Process(repeat(model.structure, 2), error_model="independent")
    with pytest.raises(ModelError, match="simulate"):
        twice.time_distribution()


def test_a_series_that_is_cut_short_warns_and_bounds_its_error():
    work = Work("work", {"slip": 0.999}, time={"normal": {"mean": 1, "sd": 0.001}})
    exact = Process(retry(work, Check("check", detect=1))).time_distribution()._inversion
    with pytest.warns(ModelWarning, match="may be out by"):
        found, error = checked(
            Inversion(exact.source, exact.columns, largest=256), np.array([999.2])
        )
    assert 1e-5 < abs(found[0, 0] - (1 - 0.999**999)) < error[0]


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda d: d.quantile(95), "between 0 and 1"),
        (lambda d: d.cdf([1, None]), "expected a number"),
        (lambda d: d.given("okay"), "did you mean 'ok'"),
        (lambda d: d.given("slip"), "no run ends that way"),
    ],
)
def test_bad_questions_are_refused(ask, complaint):
    with pytest.raises(ModelError, match=complaint):
        ask(bounded().time_distribution())


def test_the_chart_draws_each_jump_upright():
    (finished, *_) = relkit.plot(bounded().time_distribution()).data
    assert np.interp([2.78, 2.782, 5.563], finished.x, finished.y) == pytest.approx([0, 0.7, 0.91])


def test_the_panel_follows_its_slider_and_says_how_wrong_a_normal_curve_is():
    model = Process(Delay("wait", time={"exponential": {"mean": 1}}), errors=["slip"], deadline=1)
    panel = view.deadline_panel(model)
    assert "63.2%" in panel.shown[0]["text/plain"]
    panel.controls["deadline"].value = 2
    text = " ".join(bundle["text/plain"] for bundle in panel.shown)
    assert "missing the deadline is 13.5%" in text
    assert "a normal curve makes it 15.9% and a gamma curve 13.5%" in text


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Graph([arc("a", "b", 1, 0)], "a"), "takes any time"),
        (Graph([arc("a", "b", 1, 3)], "a"), "Finished by 3: 100%"),
        (bounded({"triangle": [2, 2.37, 3]}), "at their peaks"),
    ],
)
def test_the_section_suits_any_model(model, words):
    shown = bundles([view.against_deadline(model), view.by_outcome(model)])
    assert words in " ".join(bundle["text/plain"] for bundle in shown)


def test_a_quantile_beyond_the_accuracy_says_so():
    time = bounded({"mean": 3, "sd": 1}).time_distribution()
    with pytest.warns(ModelWarning, match="far in the tail"):
        time.quantile(1 - 1e-11)
