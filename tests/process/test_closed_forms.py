"""The engine against published figures and formulas, and at the edges of floating point."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.processes import ERROR_MODELS

from relkit import ModelWarning
from relkit.process import (
    Check,
    Delay,
    Process,
    Renewal,
    Rework,
    Work,
    branch,
    choice,
    inspect,
    parallel,
    repeat,
    retry,
    rework_loop,
)

chances = st.floats(0.01, 0.95)


def exactly(expected, relative=1e-12):
    return pytest.approx(expected, rel=relative, abs=0)


def numbers(structure, **options):
    result = Process(structure, **options).evaluate()
    return result.error_free, result.time.mean, result.time.variance


def test_the_published_matrix_of_two_operators():
    steps = Work("A1", {"x": 0.05, "y": 0.15}) >> Work("A2", {"x": 0.12, "y": 0.04})
    matrix = Process(steps, error_model="lumped").matrix()
    assert list(matrix.index) == list(matrix.columns) == ["ok", "x", "y", "multiple"]
    published = [
        [0.672, 0.144, 0.164, 0.02],
        [0, 0.816, 0, 0.184],
        [0, 0, 0.836, 0.164],
        [0, 0, 0, 1],
    ]
    assert matrix.to_numpy() == exactly(np.array(published))


@given(chances, chances, chances, chances, st.sampled_from(ERROR_MODELS))
def test_the_typical_structures_with_one_type(b0, second, k00, k10, error_model):
    b1, k11, k01, other = 1 - b0, 1 - k10, 1 - k00, 1 - second
    w = Work("w", b0, time={"mean": 5, "sd": 2})
    k = Check("k", k00, k10, time={"mean": 1, "sd": 0.5})
    w2 = Work("w2", second, time={"mean": 3, "sd": 1})
    b, c = b1 * k10 + b0 * k00, b1 * other * k10 + (1 - b1 * other) * k00
    expected = {
        w >> w2: (b1 * other, 8, 5),
        retry(w, k): (b1 * k11 / (1 - b), 6 / (1 - b), 36 * b / (1 - b) ** 2 + 4.25 / (1 - b)),
        w >> inspect(k, Renewal("z") >> w2): (
            b1 * k11 + b * other,
            6 + 3 * b,
            4.25 + b + 9 * b * (1 - b),
        ),
        retry(w, k, between=w2): (
            b1 * k11 * (1 - k00 * second) / (k01 + b1 * other * (k11 - k01)),
            6 + 9 * b / (1 - c),
            4.25 + 5.25 * b / (1 - c) + 81 * b * (1 + c - b) / (1 - c) ** 2,
        ),
    }
    for structure, closed_form in expected.items():
        assert numbers(structure, error_model=error_model) == exactly(closed_form, 1e-11)


def test_retry_with_independent_types_has_the_product_form():
    wrong, detect, alarm = ({"a": 0.1 * x, "b": 0.2 * x, "c": 0.3 * x} for x in (1, 3, 0.1))
    loop = retry(Work("w", wrong), Check("k", detect, alarm))
    result = Process(loop, error_model="independent").evaluate()
    ends = {e: [(1 - wrong[e]) * (1 - alarm[e]), wrong[e] * (1 - detect[e])] for e in wrong}
    for flags in itertools.product((0, 1), repeat=3):
        name = "+".join(itertools.compress(wrong, flags)) or "ok"
        shares = (ends[e][flag] / sum(ends[e]) for e, flag in zip(wrong, flags, strict=True))
        assert result.outcomes[name] == exactly(math.prod(shares))


def test_executions_count_the_cycles_of_a_loop():
    steps = Work("w", 0.3) >> rework_loop(Check("k", 1), Rework("u", 0.6, time=2))
    runs = Process(steps).executions()
    repairs = 0.3 * (0.4 + 1) / 0.36 - 0.5**2
    assert (runs["u"].mean, runs["u"].variance) == exactly((0.5, repairs))
    assert (runs["k"].mean, runs["k"].variance) == exactly((1.5, repairs))
    assert (runs["w"].mean, runs["w"].variance, runs.spent["time"]["u"]) == exactly((1, 0, 1))


def test_executions_in_a_long_process_follow_the_errors_that_reach_each_stage():
    check, steps = Check("k", 0.5), Delay("start")
    for i in range(60):
        steps >>= Work(f"w{i}", 0.01) >> inspect(check, Delay(f"note{i}"))
    runs = Process(steps).executions()
    rejected = 0.5 * (1 - 0.99**50)
    assert (runs["note49"].mean, runs["note49"].variance) == exactly(
        (rejected, rejected * (1 - rejected))
    )
    assert (runs["k"].mean, runs["k"].variance) == exactly((60, 0))


def test_moments_by_outcome():
    steps = Work("w", {"x": 0.2}, time=1) >> branch(
        Check("k", 0.5, 0.25), Delay("a"), Delay("b", time=8, cost=4)
    )
    given = Process(steps).evaluate().by_outcome
    assert (given["ok"]["time"].mean, given["ok"]["time"].variance) == exactly((3, 12))
    assert (given["x"]["cost"].mean, given["x"]["cost"].variance) == exactly((2, 4))


@pytest.mark.parametrize("error_model", ERROR_MODELS)
def test_tiny_probabilities_keep_their_digits(error_model):
    steps = Work("w", {"x": 1e-200, "y": 1e-30}) >> rework_loop(Check("k", 0.75), Rework("u", 0.5))
    result = Process(steps, error_model=error_model).evaluate()
    escapes = 0.25 / (1 - 0.75 * 0.5)
    assert (result.outcomes["x"], result.faulty) == exactly((1e-200 * escapes, 1e-30 * escapes))


def test_a_loop_that_is_left_once_in_a_million_million_rounds():
    rare = 1e-12
    steps = Work("w", 1) >> rework_loop(Check("k", 1, time=1), Rework("u", rare))
    assert numbers(steps) == exactly((1, 1 + 1 / rare, (1 - rare) / rare**2))


def test_a_slow_cycle_through_several_states():
    rare = Fraction(1, 10**13)
    fix = choice(
        Renewal("z") >> Work("spoil", {"x": 0.5, "y": 0.5}),
        Renewal("z"),
        weights=["rest", float(rare)],
    )
    steps = Work("w", {"x": 1}) >> rework_loop(Check("k", 1, time=1), fix)
    assert numbers(steps) == exactly((1, 1 + 1 / rare, (1 - rare) / rare**2))


@pytest.mark.parametrize("types", [1, 6, 15])
def test_a_variance_is_not_drowned_by_a_huge_mean(types):
    errors = [f"e{j}" for j in range(types)]
    steps = Work("w", 0.1) >> inspect(Check("k", 0.5), Rework("u", 1, time=1))
    steps = Delay("wait", time=1e9) >> steps >> Work("more", 0.01, time=1e9)
    rejected = 1 - 0.95**types
    _, mean, variance = numbers(steps, errors=errors, error_model="independent")
    assert (mean, variance) == exactly((2e9 + rejected, rejected * (1 - rejected)), 1e-6)


@pytest.mark.parametrize("types", [4, 6])
def test_nor_is_it_in_a_sweep_or_a_power(types):
    once = Work("w", time=1e9) >> inspect(Check("k", 0, "alarm"), Delay("d", time=1))
    model = Process(
        repeat(once, 1000),
        errors=[f"e{j}" for j in range(types)],
        error_model="independent",
        parameters={"alarm": 0.5},
    )
    alarms = np.linspace(0.1, 0.9, 40)
    variances = model.sweep(alarm=alarms)["time.variance"].to_numpy()
    assert variances == exactly(1000 * alarms * (1 - alarms), 1e-5)


def test_fixed_times_have_no_variance_at_all():
    steps = repeat(Work("w", {"x": 0.13, "y": 0.07}, time=0.1), 7) >> Rework("u", 0.3, time=1 / 3)
    result = Process(steps, error_model="joint").evaluate()
    assert (
        {each["time"].variance for each in result.by_outcome.values()}
        == {result.time.variance}
        == {0}
    )


def test_a_huge_repeat():
    work = Work("w", 1e-15, time={"mean": 2, "sd": 1})
    assert numbers(repeat(work, 10**15)) == exactly((math.exp(-1), 2e15, 1e15))


@pytest.mark.parametrize("loop", ["retry", "rework_loop"])
def test_a_huge_bound_on_a_loop(loop):
    rare, most, check = 2.0**-40, 2**40, Check("k", 1, time=1)
    if loop == "retry":
        steps = retry(Work("w", 1 - rare), check, max_cycles=most)
    else:
        steps = Work("w", 1 - rare) >> rework_loop(check, Rework("u", rare), most)
    result, never = Process(steps).evaluate(), math.exp(most * math.log1p(-rare))
    assert (result.unfinished, result.time.mean) == exactly((never, (1 - never) / rare))


def test_nothing_is_spent_after_a_loop_gives_up():
    loop = retry(Work("w", 0.5, time=1), Check("k", 1), max_cycles=1)
    result = Process(
        loop >> Renewal("z", time=10) >> retry(Delay("d"), Check("c", 1, time=5))
    ).evaluate()
    assert dict(result.outcomes) == {"ok": 0.5, "error": 0, "unfinished": 0.5}
    assert (result.by_outcome["unfinished"]["time"].mean, result.time.mean) == (1, 8.5)


@pytest.mark.parametrize(
    ("error_model", "expected"),
    [
        ("exclusive", {"ok": 0.72, "x": 0.1, "y": 0.18}),
        ("lumped", {"ok": 0.72, "x": 0.08, "y": 0.18, "multiple": 0.02}),
        ("joint", {"ok": 0.72, "x": 0.08, "y": 0.18, "x+y": 0.02}),
    ],
)
def test_parallel_branches_merge_their_errors_and_add_their_costs(error_model, expected):
    both = parallel(Work("a", {"x": 0.1}, time=2, cost=1), Work("b", {"y": 0.2}, time=3, cost=4))
    result = Process(both, error_model=error_model).evaluate()
    assert dict(result.outcomes) == exactly(expected)
    assert (result.time.mean, result.cost.mean) == exactly((3, 5), 1e-9)


def test_a_parallel_branch_cannot_mend_what_came_before():
    steps = Work("w", 0.3) >> parallel(Renewal("z"), Delay("d"))
    assert Process(steps).evaluate().faulty == exactly(0.3)


def test_multiple_defaults_to_the_mean_over_pairs_and_can_be_given():
    both = Work("a", {"x": 1}) >> Work("b", {"y": 1})
    rates = {"x": 0.2, "y": 0.5, "z": 0.9}

    def mended(detect, remove):
        steps = both >> inspect(Check("k", detect), Rework("u", remove))
        return Process(steps, errors=list(rates), error_model="lumped").evaluate().error_free

    missed, removed = (0.8 * 0.5 + 0.8 * 0.1 + 0.5 * 0.1) / 3, (0.1 + 0.18 + 0.45) / 3
    assert mended(rates, rates) == exactly((1 - missed) * removed)
    assert mended(0.5, 0.5) == exactly(0.75 * 0.25)
    assert mended(rates | {"multiple": 0.6}, {"multiple": 0.7}) == exactly(0.42)


def test_a_retry_that_rejects_old_errors_is_warned_of(recwarn):
    work, check = Work("w", 0.2), Check("k", 0.95)
    Process(retry(work, check) >> Work("w", 0.2) >> retry(Renewal("z") >> work, check)).evaluate()
    assert not recwarn
    with pytest.warns(ModelWarning, match=r"retry\(w, k\) spends 75.2% of its rounds"):
        Process(work >> retry(work, check)).evaluate()


@pytest.mark.parametrize("types", [1, 16])
def test_a_rare_old_error_that_dominates_the_variance_is_warned_of(types, recwarn):
    errors = [f"e{i}" for i in range(types)]
    loop = retry(Work("w", 0.005, time=5), Check("k", 0.999, time=1))
    first = retry(Work("v", 0, time=1), Check("j", 0.5))

    def evaluated(time):
        steps = first >> Work("u", {"e0": 1e-4}, time=time) >> loop
        return Process(steps, errors=errors, error_model="independent").evaluate()

    evaluated({"mean": 500, "sd": 400})
    assert not recwarn
    with pytest.warns(ModelWarning, match=r"retry\(w, k\) causes most of the variance.*rework"):
        assert evaluated(5).time.sd > 50


def test_a_repeated_retry_is_warned_of_its_own_earlier_errors():
    with pytest.warns(ModelWarning, match="causes most of the mean cost"):
        Process(repeat(retry(Work("w", 0.1, cost=5), Check("k", 0.99)), 40)).evaluate()


@pytest.mark.parametrize("types", [1, 3, 16])
def test_fixed_times_have_no_deviation(types):
    one_way = Work("a", 0.01, time=0.1) >> Work("b", 0.02, time=0.2) >> Delay("c", time=4.1)
    steps = repeat(choice(one_way, Work("d", 0.03, time=4.4), weights=[0.3, 0.7]), 3)
    model = Process(steps, errors=[f"e{i}" for i in range(types)], error_model="independent")
    result = model.evaluate()
    assert result.time.mean == pytest.approx(13.2)
    assert {result.time.sd, *(each["time"].sd for each in result.by_outcome.values())} == {0}
    assert list(model.sweep({"a.errors": [0.01, 0.02]})["time.variance"]) == [0, 0]
    assert model.simulate(500).time.variance.high == 0
    if types < 16:
        graph = model.to_graph()
        assert graph.evaluate().time.sd == graph.time_distribution().sd == 0
        assert model.time_distribution().sd == 0


def test_a_race_with_a_fixed_cost_has_no_deviation():
    two_steps = Work("a", time=1, cost=3.9) >> Work("b", time=2, cost=4.7)
    either = choice(two_steps, Work("c", time=4, cost=8.6), weights=[0.3, 0.7])
    cost = Process(parallel(either, Work("d", time=3.5, cost=30), join="first")).evaluate().cost
    assert (cost.mean, cost.sd) == (pytest.approx(38.6), 0)


def test_the_trace_follows_each_stage():
    steps = repeat(Work("w", {"x": 0.1, "y": 0.2}), 2) >> inspect(
        Check("k", 1), Rework("u", {"x": 1})
    )
    trace = Process(steps, error_model="independent").trace()
    found = [list(stage.errors.values()) for stage in trace.stages]
    assert np.array(found) == exactly(np.array([[0.1, 0.2], [0.19, 0.36], [0, 0.36]]))
    moves = {move[:3]: move.chance for move in trace.moves}
    assert (moves[2, "x", "ok"], moves[2, "multiple", "y"]) == exactly((0.19 * 0.64, 0.19 * 0.36))


def test_pooling_weighs_each_work_by_how_often_it_runs():
    steps = repeat(Work("a", {"x": 0.1}), 3) >> Work("b", {"y": 0.1})
    pooled = Process(steps >> Rework("u", {"x": 1})).with_one_error_type()
    assert pooled.elements["u"].remove == exactly(0.75)


def test_pooling_the_types_averages_the_check():
    loop = retry(
        Work("w", {"x": 0.1, "y": 0.3}), Check("k", {"x": 0.9, "y": 0.5}, {"x": 0.1, "y": 0.2})
    )
    elements = Process(loop).with_one_error_type().elements
    assert (elements["w"].errors, elements["k"].detect, elements["k"].false_alarm) == exactly(
        (0.4, 0.6, 0.28)
    )
