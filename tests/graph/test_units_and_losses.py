"""Units, arithmetic, requirements and losses in a graph, held to closed forms."""

import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import relkit
from relkit.core.errors import ModelError
from relkit.core.results import rows_of
from relkit.graph import Arc, Graph
from relkit.view import graph as view
from relkit.view import timing
from relkit.view.blocks import bundles

QUICK = settings(max_examples=25, derandomize=True, deadline=None)
VAGUE = {"triangle": [0.1, 0.2, 0.4]}


def fork(*probabilities, p=0.2, **options):
    ends = zip(("good", "bad", "other"), probabilities, strict=False)
    return Graph([("a", end, x, 1) for end, x in ends], "a", parameters={"p": p}, **options)


def shares(graph):
    return [each.probability for each in graph.evaluate().outcomes.values()]


def attempts(**options):
    arcs = [
        Arc("try", "try", "b", "2 * t", cost=3),
        Arc("try", "done", "1 - b", "2 * t", cost=3, income=20),
    ]
    options = {"parameters": {"b": 0.5, "t": 1, "m": 2}, **options}
    return Graph(arcs, "try", max_visits={"try": "m + 1"}, **options)


FORKS = [
    (("p", "1 - p"), lambda p: [p, 1 - p]),
    (("0.5 * p", "0.5 * (1 - p)", 0.5), lambda p: [p / 2, (1 - p) / 2, 0.5]),
    (("p", "p / 2", 0.7), lambda p: [p, p / 2, 1 - 1.5 * p]),
    (("p", "p ** 2", "rest"), lambda p: [p, p * p, 1 - p - p * p]),
    (("2 * p", 0.45, 0.15), lambda p: [2 * p, 0.75 * (1 - 2 * p), 0.25 * (1 - 2 * p)]),
    (("1 - exp(-p)", "exp(-p)"), lambda p: [1 - math.exp(-p), math.exp(-p)]),
]


@pytest.mark.parametrize(("written", "exact"), FORKS)
def test_arithmetic_in_probabilities_follows_in_every_call(written, exact):
    graph = fork(*written)
    assert shares(graph.with_parameters(p=0.3)) == approx(exact(0.3))
    assert shares(graph.with_parameters(p="0.1 + 0.2")) == approx(exact(0.3))
    assert shares(pickle.loads(pickle.dumps(graph))) == approx(exact(0.2))
    assert Graph.from_dict(graph.to_dict()) == graph
    table, cuts = graph.sweep(p=[0.1, 0.4]), fork(*written, p=VAGUE).evaluate_fuzzy(levels=2)
    for index, end in enumerate(graph.evaluate().outcomes):
        key, ends = f"outcomes.{end}.probability", [exact(0.1)[index], exact(0.4)[index]]
        assert list(table[key]) == approx(ends)
        assert cuts.predictions[key].support == approx(sorted(ends))
        slope = (exact(0.2 + 1e-6)[index] - exact(0.2 - 1e-6)[index]) / 2e-6
        found = {each.input: each.derivative for each in graph.sensitivity(key)[key]}
        assert found["p"] == approx(slope, abs=1e-6)


def test_a_probability_given_as_arithmetic_is_compensated():
    graph = fork(0.2, 0.6, 0.2)
    assert list(graph.inputs)[:2] == ["p", "a->good.probability"]
    changed = graph.with_parameters({"a->good.probability": "2 * p", "p": 0.3})
    assert shares(changed) == approx([0.6, 0.3, 0.1])
    assert changed.arcs[0].probability == "2 * p"


def test_a_typed_parameter_moves_a_probability():
    arcs = [("a", "good", "q", "t"), ("a", "bad", 0.5)]
    graph = Graph(arcs, "a", parameters={"t": "1 min", "q": "t / 2"})
    assert shares(graph.with_parameters(t="90 s")) == approx([0.75, 0.25])
    assert shares(graph.with_parameters(q=0.1)) == approx([0.1, 0.9])
    with pytest.raises(ModelError, match=r"t / 2 is 1\.5 at t = 3"):
        graph.with_parameters(t=3)


def test_fuzzy_arithmetic_must_keep_its_sum():
    with pytest.raises(ModelError, match="vertex 'a' do not sum to 1 for every value"):
        fork("p", "4 * p", p={"triangle": [0.1, 0.2, 0.25]})


@QUICK
@given(st.floats(0.01, 0.99), st.lists(st.integers(0, 3000), min_size=1, max_size=5))
def test_a_sweep_of_the_bound_gives_the_truncated_geometric_law(b, counts):
    table = attempts(losses={"unfinished": 50}).sweep(b=b, m=counts)
    for m, (_, row) in zip(counts, table.iterrows(), strict=True):
        tries, lost = np.arange(1, m + 2), b ** (m + 1)
        chances = b ** (tries - 1.0) * np.where(tries > m, 1, 1 - b)
        mean = chances @ tries
        assert row["time.mean"] == approx(2 * mean)
        assert row["time.variance"] == approx(4 * chances @ (tries - mean) ** 2)
        assert row["loss.variance"] == approx(2500 * lost * (1 - lost))
        assert row["net_cost.mean"] == approx(3 * mean + 50 * lost - 20 * (1 - lost))


def test_losses_in_the_result_and_in_the_simulation():
    graph = attempts(losses={"unfinished": "80 UAH"})
    result, sample = graph.evaluate(), graph.simulate(20_000, confidence=0.999)
    assert result.to_dict()["loss"] == approx({"mean": 10, "variance": 700})
    assert result.to_dict()["net_cost"] == approx({"mean": 5.25 + 10 - 17.5})
    assert 10 in sample.loss.mean and 700 in sample.loss.variance
    assert -2.25 in sample.net_cost.mean
    assert "loss.variance, UAH²" in [row["quantity"] for row in rows_of(sample)]
    assert "The mean loss is 10 UAH" in " ".join(result.summary())
    assert list(graph.sweep({"losses.unfinished": [8, "16 UAH"]})["loss.mean"]) == approx([1, 2])


def test_fuzzy_losses_and_money_give_the_whole_cut():
    arcs = [Arc("a", "good", 0.5, income={"triangle": [2, 4, 6]}), Arc("a", "bad", 0.5, cost="c")]
    vague = {"c": {"triangle": [1, 2, 3]}}
    graph = Graph(arcs, "a", parameters=vague, losses={"bad": {"triangle": [8, 10, 12]}})
    found = graph.evaluate_fuzzy(levels=2).predictions
    assert found["loss.variance"].support == approx((16, 36))
    assert found["net_cost.mean"].support == approx((1.5, 6.5))


def test_there_is_no_net_cost_in_two_currencies_or_without_an_end():
    result = attempts(units={"cost": "UAH", "income": "EUR"}).evaluate()
    assert result.net_cost is None and "net_cost" not in result.to_dict()
    assert "money is never converted" in result.summary()[-1]
    assert attempts(units={"cost": "UAH", "income": "грн"}).evaluate().net_cost
    assert "net_cost" not in fork(0.5, 0.5).evaluate().to_dict()
    arcs = [("a", "bad", 0.5), ("a", "b", 0.5), ("b", "c", 1), ("c", "b", 1)]
    endless = Graph(arcs, "a", losses={"bad": 1})
    assert endless.evaluate().to_dict()["net_cost"] == {"mean": None}
    assert endless.sweep({"losses.bad": [1]})["loss.mean"].isna().all()
    assert endless.simulate(100).loss is None


@pytest.mark.parametrize(
    ("losses", "message"),
    [
        ({"othre": 1}, "losses.othre: .*did you mean 'other'"),
        ({"bad": 1}, "counts as 'failed'"),
        ({"a": 1}, "is no end"),
        ({"good": "5 min"}, "cannot be converted"),
    ],
)
def test_a_bad_loss_is_named(losses, message):
    with pytest.raises(ModelError, match=message):
        fork(0.2, 0.3, 0.5, ends={"failed": ["bad"]}, losses=losses)


def test_times_and_rates_are_converted_to_the_first_unit():
    spread = {"mean": "30 s", "sd": "6 s"}
    arcs = [Arc("a", "b", 1, "2 min"), Arc("b", "c", 1, spread), Arc("c", "d", 1, spread)]
    arcs += [Arc("d", "e", rate="30 1/h"), Arc("e", "f", 1, "2 min")]
    graph = Graph(arcs, "a", deadline="1 h")
    assert (dict(graph.units), graph.deadline, spread["sd"]) == ({"time": "min"}, 60, "6 s")
    time = graph.evaluate().time
    assert (time.mean, time.variance) == approx((7, 4.02))
    assert graph.with_parameters({"a->b.time": "1 h"}).evaluate().time.mean == approx(65)
    assert graph.with_deadline("90 s").deadline == 1.5
    assert "mean, min" in rows_of(graph.reduction()[-1])[0]
    assert Graph.from_dict({"deadline": "1 h", "start": "a", "arcs": arcs}).units["time"] == "h"
    with pytest.raises(ModelError, match=r"arcs\[2\]\.time: .*cannot be converted"):
        Graph([("a", "b", 1, "1 h"), ("b", "c", 1, "3 kg")], "a")


def test_a_distribution_takes_and_shows_units():
    time = Graph([Arc("up", "down", rate="2 1/h")], "up").time_distribution()
    assert time.on_time("30 min") == approx(1 - math.exp(-1), abs=1e-6)
    assert time.given("down").cdf(["1 h", 0.5]) == approx(1 - np.exp([-2, -1]), abs=1e-6)
    assert "The time is 0.5 h on average" in time.summary()[0]
    chart = relkit.plot(time, deadline="30 min")
    assert chart.layout.xaxis.title.text == "Time, h"
    assert chart.layout.annotations[0].text == "deadline 0.5 h"


def test_requirements_are_judged_and_go_with_their_deadline():
    graph = attempts(
        units={"time": "min"}, deadline=4, require=["on_time >= 0.8", "time.mean < 1 h"]
    )
    found = [(each.value, each.met) for each in graph.evaluate().requirements]
    assert found == [(approx(0.75), False), (approx(3.5), True)]
    assert graph.with_deadline(None).require == ("time.mean < 1 h",)
    shown = str(bundles(list(view.overview(graph))[1]))
    assert "1 of the 2 requirements is not met." in shown
    assert "Finished by 2 min" in repr(next(timing.against_deadline(graph, "120 s")))


@pytest.mark.parametrize("back", ["p / 2", "1 - exp(-p * t)", "q", "q * p", "min(p, t) ** 2"])
def test_formulas_follow_the_parameters(back):
    arcs = [Arc("a", "a", back, "u"), Arc("a", "b", "rest", "t - 1")]
    arcs += [Arc("b", "c", rate="2 * t"), Arc("b", "a", rate="sqrt(p)")]
    graph = Graph(arcs, "a", parameters={"p": 0.3, "t": 1, "q": "1 - exp(-p)", "u": "t + q"})
    formulas, moved = graph.formulas(), {sympy.Symbol("p"): 0.6, sympy.Symbol("t"): 2}
    for model, values in ((graph, formulas.values), (graph.with_parameters(p=0.6, t=2), moved)):
        time, overall = model.evaluate().time, formulas.overall
        assert float(overall.mean.xreplace(values)) == approx(time.mean)
        assert float(overall.variance.xreplace(values)) == approx(time.variance)
    s, h = sympy.Symbol("s"), formulas["c"].h.xreplace(formulas.transforms).xreplace(moved)
    assert float(-h.diff(s).subs(s, 0)) == approx(time.mean)
    assert formulas.latex()


def test_rational_arithmetic_is_worked_out():
    b, t = sympy.symbols("b t")
    arcs = [("try", "try", "b / 2", "2 * t"), ("try", "done", "1 - b / 2", "2 * t")]
    mean = Graph(arcs, "try", parameters={"b": 0.5, "t": 1}).formulas().overall.mean
    assert sympy.simplify(mean - 4 * t / (2 - b)) == 0
