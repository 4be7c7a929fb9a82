"""Repair, tests and spares, held to Markov chains that are solved by the matrix exponential."""

import math
import pickle
from functools import reduce
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

import relkit
from relkit import ModelError
from relkit.complexes import Complex
from relkit.files import loads
from relkit.system import System

quick = settings(max_examples=20, deadline=None, derandomize=True)
rates = st.floats(-3, 0.5).map(lambda power: 10**power)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def chain(laws, works, end):
    """The unavailability and the failure frequency at the end, and the mean unavailability.

    A component is up (0), has a hidden failure (1) or is under repair (2).
    """
    states = list(product(range(3), repeat=len(laws)))
    down = np.array([not works(*(x == 0 for x in state)) for state in states], float)

    def lifted(index, matrix):
        return reduce(np.kron, [matrix if k == index else np.eye(3) for k in range(len(laws))])

    generator, tests, now = 0, [], np.ones(1)
    for index, law in enumerate(laws):
        own, start = np.zeros((3, 3)), law.get("initially_down", 0)
        own[0, 1 if "test_interval" in law else 2] = law["rate"]
        own[2, 0] = law.get("repair_rate", 0)
        generator += lifted(index, own - np.diag(own.sum(axis=1)))
        now = np.kron(now, [1 - start, 0, start])
        if interval := law.get("test_interval"):
            test = lifted(index, np.eye(3)[[0, 2 * ("repair_rate" in law), 2]])
            tests += [(t, test) for t in np.arange(law.get("first_test", interval), end, interval)]
    extended = np.block([[generator, down[:, None]], [np.zeros(len(states) + 1)]])
    area = time = 0
    for moment, test in [*sorted(tests, key=lambda each: each[0]), (end, np.eye(len(states)))]:
        *now, area = np.append(now, area) @ expm(extended * (moment - time))
        now, time = now @ test, moment
    return now @ down, (now * (1 - down)) @ generator @ down, area / end


restored = st.one_of(
    st.fixed_dictionaries(
        {"rate": rates, "repair_rate": rates}, optional={"initially_down": st.floats(0, 1)}
    ),
    st.fixed_dictionaries(
        {"rate": rates, "test_interval": st.sampled_from([2.0, 3.0, 7.5])},
        optional={"first_test": st.sampled_from([0.0, 1.0, 9.0]), "repair_rate": rates},
    ),
)


@quick
@given(st.tuples(restored, restored, restored))
def test_a_system_in_service_follows_its_markov_chain(laws):
    model = System(dict(zip("abc", laws, strict=True)), "a & b | c", mission_time=20.25)
    found = model.evaluate()
    figures = found.unavailability, found.failure_frequency, found.mean_unavailability
    assert figures == close(chain(laws, lambda a, b, c: (a and b) or c, 20.25), 1e-8)
    assert found.availability + found.unavailability == close(1, 1e-13)
    assert System.from_dict(model.to_dict()) == model


@pytest.mark.parametrize("repair", [0.02, 0.5, 300])
def test_the_long_run_is_the_mean_over_a_late_common_period(repair):
    laws = [
        {"rate": 0.02, "test_interval": 20, "first_test": 45, "repair_rate": repair},
        {"rate": 0.03, "test_interval": 30},
        {"rate": 0.01, "repair_rate": 0.2},
    ]
    early, late = (t * chain(laws, lambda a, b, c: (a or b) and c, t)[2] for t in (1200, 1260))
    model = System(dict(zip("abc", laws, strict=True)), "(a | b) & c")
    found = model.evaluate()
    assert found.unavailability == found.mean_unavailability == close((late - early) / 60, 1e-7)
    alone = System({"a": laws[0]}, "a").evaluate()
    assert model.probabilities()[1][0] == close(alone.unavailability)
    assert alone.failure_frequency == close(0.02 * alone.availability)


def test_a_fast_repair_is_seen_in_a_long_mission():
    model = System(
        {"a": {"rate": 1e-9, "repair_rate": 1e3, "initially_down": 1}}, "a", mission_time=1e7
    )
    total = 1e3 + 1e-9
    assert model.evaluate().mean_unavailability == close(1e-9 / total + 1e3 / total**2 / 1e7)


def test_a_test_at_the_end_of_the_mission_counts_and_is_noted():
    found = System({"a": {"rate": 1, "test_interval": 0.1}}, "a", mission_time=0.3).evaluate()
    assert found.unavailability == 0
    assert found.mean_unavailability == close(1 + math.expm1(-0.1) / 0.1)
    assert "Just before it, the unavailability is 0.09516" in found.notes[0]


def test_the_default_times_take_both_sides_of_each_test():
    curve = System({"a": {"rate": 0.01, "test_interval": 10}}, "a", mission_time=30).over_time()
    assert all(a <= b for a, b in pairwise(curve.time))
    for moment in (10, 20, 30):
        assert curve.unavailability[curve.time == moment] == close([-math.expm1(-0.1), 0])


@quick
@given(rates, st.integers(0, 4), st.sampled_from([0, 0.9, 1]), st.one_of(st.just(0), rates))
def test_spares_follow_their_markov_chain(rate, spares, switch, standby):
    generator = np.zeros((spares + 2, spares + 2))
    for lost in range(spares + 1):
        generator[lost, lost + 1] = switch * rate + (spares - lost) * standby
        generator[lost, -1] += (1 - switch) * rate
    generator -= np.diag(generator.sum(axis=1))
    law = {"rate": rate, "spares": spares, "switch": switch, "standby_rate": standby}
    model, state = System({"a": law}, "a", mission_time=8), expm(8 * generator)[0]
    found = model.evaluate()
    assert (found.reliability, found.unreliability) == close((state[:-1].sum(), state[-1]), 1e-7)
    assert model.over_time([8]).density[0] == close(state @ generator[:, -1], 1e-7)
    assert model.mean_life() == close(np.linalg.inv(-generator[:-1, :-1])[0].sum())


@pytest.mark.parametrize(("standby", "factor"), [(0, 1), (1e-9, 6)])
def test_spares_keep_the_digits_of_a_small_probability(standby, factor):
    law = {"rate": 1e-9, "spares": 2, "standby_rate": standby}
    found = System({"a": law}, "a", mission_time=1).evaluate()
    assert found.unreliability == close(factor * 1e-27 / 6, 1e-8)


@pytest.mark.parametrize("shape", [0.4, 1, 60])
def test_a_weibull_life_may_start_late(shape):
    law = {"weibull": {"shape": shape, "scale": 10, "shift": 5}}
    assert System({"a": law}, "a", mission_time=4).evaluate().unreliability == 0
    life = System({"a": law}, "a", mission_time=4).mean_life()
    assert life == close(5 + 10 * math.gamma(1 + 1 / shape))
    model = System({"a": law, "b": {"rate": 0, "repair_rate": 1}}, "a & b", mission_time=16)
    area = quad(lambda t: -math.expm1(-((t / 10) ** shape)), 0, 11, points=[10], epsabs=1e-13)[0]
    assert model.evaluate().mean_unavailability == close(area / 16)


def test_a_component_with_its_own_time_is_constant():
    laws = {"a": {"rate": 0.1, "time": 2}, "b": {"rate": 0.1, "test_interval": 4, "time": 5}}
    assert System({"a": laws["a"]}, "a").evaluate().reliability == close(math.exp(-0.2))
    for mission in (None, 100):
        found = System(laws, "a & b", mission_time=mission).evaluate()
        assert found.mean_unavailability == close(-math.expm1(-0.3))


LOOP = """
kind: system
units: {time: h}
notes: [The numbers are illustrative.]
parameters: {interval: 30 days}
mission_time: 1 year
components:
  a: {rate: 1e-5, test_interval: interval, repair_time: 480 min}
  b: {rate: 2e-5, test_interval: 2 * interval}
  c: {rate: 1e-4, repair_rate: 12/day}
top: (a | b) & c
"""


def test_a_batch_agrees_with_single_models():
    model = loads(LOOP)
    points = {"interval": [100, 720, 720, 5000], "c.rate": [1e-4, 0, 1, 1e-2]}
    points["mission_time"] = [0, 8760, 8760, 300]
    for row in model.sweep(points).to_dict("records"):
        found = model.with_parameters({name: row.pop(name) for name in points}).evaluate()
        assert row == close({key: getattr(found, key) for key in row})
    assert model.inputs["a.repair_time"].value == 8
    assert pickle.loads(pickle.dumps(model)).evaluate().notes[-1] == "The numbers are illustrative."


def test_solve_finds_the_interval_between_tests():
    model = System({"a": {"rate": 1e-6, "test_interval": 100}}, "a")
    interval = model.solve("a.test_interval", "mean_unavailability <= 1e-3").value
    assert 1 + math.expm1(-1e-6 * interval) / (1e-6 * interval) == close(1e-3, 1e-6)


def test_solve_says_where_the_long_run_stopped_it():
    laws = {"a": {"rate": 1e-6, "test_interval": 100}, "b": {"rate": 1e-6, "test_interval": 100}}
    found = System(laws, "a & b").solve("a.test_interval", "unavailability <= 1.7e-4")
    assert found.achieved <= 1.7e-4 and "no common period" in found.summary()[-1]


def test_fuzzy_inputs_move_the_availability_the_right_way():
    law = {"rate": {"triangle": [1, 2, 3]}, "repair_time": {"triangle": [0.1, 0.2, 0.3]}}
    found = System({"a": law}, "a").evaluate()
    assert found.mean_unavailability.cut(0) == close((0.1 / 1.1, 0.9 / 1.9))
    assert found.failure_frequency.cut(0) == close((1 / 1.3, 3 / 1.3), 1e-6)


def test_importance_for_the_mean_is_a_ratio_of_means():
    laws = {"a": {"rate": 0.1, "test_interval": 5}, "b": {"rate": 0.2, "test_interval": 5}}
    laws["c"] = {"failure_probability": 0.1}

    def mean(function):
        return quad(lambda t: function(-math.expm1(-0.1 * t), -math.expm1(-0.2 * t)), 0, 5)[0] / 5

    both = mean(lambda a, b: a * b)
    total, long_run = 0.1 + 0.9 * both, System(laws, "(a | b) & c")
    mission = System(laws, "(a | b) & c", mission_time=10)
    for found in (long_run.importance(), mission.importance(mean=True)):
        assert found.birnbaum["a"] == close(0.9 * mean(lambda a, b: b))
        assert found.fussell_vesely["a"] == close(both / total)
        assert found.risk_reduction["c"] == close(total / both)
    assert long_run.minimal_cuts().likeliest() == close({("a", "b"): both, ("c",): 0.1})


def test_a_sample_gives_an_availability_with_its_error():
    model = loads(LOOP)
    exact, found = model.evaluate(), model.evaluate("rare-event", seed=1, progress=False)
    assert found.interval[0] <= exact.unavailability <= found.interval[1]
    assert found.mean_unavailability == exact.mean_unavailability


def test_a_system_that_is_not_coherent_has_no_frequency():
    found = System({key: {"rate": 1, "repair_rate": 3} for key in "ab"}, "a ^ b").evaluate()
    assert found.availability == close(2 * 0.25 * 0.75)
    assert math.isnan(found.failure_frequency) and "not coherent" in found.notes[0]


def test_nothing_is_called_reliability():
    model = loads(LOOP)
    assert "reliab" not in str(model.evaluate().to_dict()) + repr(model.evaluate())
    asks = [lambda: model.evaluate().reliability, model.mean_life]
    for ask in [*asks, lambda: loads(LOOP + "require: [reliability >= 0.9]")]:
        with pytest.raises(ModelError, match="never failed; use"):
            ask()
    with pytest.warns(relkit.ModelWarning, match="not used"):
        unused = System({"a": 0.9, "b": {"rate": 1, "test_interval": 1}, "c": None}, "a")
    assert unused.evaluate().reliability == 0.9


def test_an_unknown_probability_leaves_the_cuts():
    model = loads("kind: system\ncomponents: {a: null, b: 0.9}\ntop: a | b")
    assert list(model.minimal_cuts()) == [("a", "b")] and model.to_dict()["components"]["a"] is None
    for ask in (model.evaluate, model.importance, model.mean_life, lambda: model.sweep(b=[0.1])):
        with pytest.raises(ModelError, match="probability of a, which is not given"):
            ask()


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"probability": 0.9, "repair_rate": 1}, "write `rate` in place of `probability`"),
        ({"repair_rate": 1}, "with a failure rate; add `rate`"),
        ({"rate": 1, "repair_rate": 1, "repair_time": 1}, "cannot have both"),
        ({"rate": 1, "repair_rate": 1, "spares": 1}, "as a graph"),
        ({"rate": 1, "switch": 0.9}, "add `spares`"),
        ({"rate": 1, "test_interval": 0}, "above 0"),
        ({"rate": 1, "spares": 1}, "never repaired.*add a mission_time"),
        ({"rate": 1, "test_interval": math.pi}, "no common period.*add a mission_time"),
    ],
)
def test_bad_input_is_told_its_cure(law, message):
    with pytest.raises(ModelError, match=message):
        System({"a": law, "b": {"rate": 1, "test_interval": 1}}, "a & b").evaluate()


@pytest.mark.parametrize(
    "header",
    [
        "name;MTTF, h;MTTR, min;Test interval, days;Spares;Switch;Standby rate, 1/day;Repair rate",
        "Назва;Напрацювання до відмови, год;Час відновлення, хв;Інтервал перевірок, діб;"
        "Кількість запасних;Перемикач;Інтенсивність відмов у резерві, 1/діб;μ",
    ],
)
def test_a_table_has_columns_for_service(tmp_path, header):
    rows = "\na;1000;30;2;0;;;\nb;500;;;2;0.9;0.024;\nc;100;;;;;;4\n"
    (tmp_path / "parts.csv").write_text(header + rows, encoding="utf-8")
    path = tmp_path / "model.yaml"
    path.write_text("kind: system\nmission_time: 9\ncomponents: parts.csv\ntop: a & b & c")
    assert relkit.load(path).to_dict()["components"] == {
        "a": {"rate": 0.001, "repair_time": 0.5, "test_interval": 48},
        "b": {"rate": 0.002, "spares": 2, "switch": 0.9, "standby_rate": close(0.001)},
        "c": {"rate": 0.01, "repair_rate": 4},
    }


def test_a_complex_gives_the_availability_of_its_system():
    rate = {"triangle": [1, 2, 3]}
    model = Complex(system=System({"a": {"rate": rate, "repair_rate": 7}}, "a"))
    assert model.evaluate().system.mean_unavailability.cut(0) == close((1 / 8, 3 / 10))
    table = model.sweep({"a.rate": [1]})
    assert table["system.availability"][0] == close(7 / 8) and "reliab" not in str([*table])
    assert math.isnan(model.at_peaks().factoring().reliability)
    with pytest.raises(ModelError, match=r"not repaired or tested.*solve"):
        model.at_peaks().allocate(mean_life=10)


def test_a_large_probability_before_a_test_is_noted_at_any_mission_time():
    causes = {"both": {"members": ["a", "b"], "beta": 0.1}}
    parts = {name: {"rate": 1e-4, "test_interval": 8760} for name in "ab"}
    result = System(parts, "a | b", mission_time=8760, common_causes=causes).evaluate()
    assert any("are down with probability 0.58" in note for note in result.notes)
