"""Common causes, held to a sum over every state of the events."""

import math
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from relkit import ModelError, ModelWarning
from relkit.complexes import Complex, Task
from relkit.system import System

TOP = "at_least(2, a, b, c) & d | a & b"
shares = st.floats(0.01, 0.99)


def trio(law=None, **group):
    components = {**dict.fromkeys("abc", law or {"failure_probability": 0.1}), "d": 0.8}
    groups = {"pumps": {"members": ["a", "b", "c"], **group}}
    return System(components, TOP, common_causes=groups, mission_time=10)


def by_states(by_size):
    events = [(set(x), by_size[k - 1]) for k in (1, 2, 3) for x in combinations("abc", k)]
    events.append(({"d"}, 0.2))
    total = 0
    for state in product((False, True), repeat=len(events)):
        pairs = list(zip(state, events, strict=True))
        a, b, c, d = (not any(on and x in hit for on, (hit, _) in pairs) for x in "abcd")
        if not ((a + b + c >= 2 and d) or (a and b)):
            total += math.prod(q if on else 1 - q for on, (_, q) in pairs)
    return total


@settings(max_examples=10, deadline=None, derandomize=True)
@given(shares, shares, shares)
def test_every_model_agrees_with_a_sum_over_states(q, x, y):
    parts = [1 - x, x * (1 - y), x * y]
    weight = parts[0] + 2 * parts[1] + 3 * parts[2]
    for group, by_size in [
        ({"beta": x}, [1 - x, 0, x]),
        ({"mgl": [x, y]}, [1 - x, x * (1 - y) / 2, x * y]),
        ({"alpha": parts}, [parts[0] / weight, parts[1] / weight, 3 * parts[2] / weight]),
        ({"phi": parts}, parts),
    ]:
        model = trio({"failure_probability": q}, **group)
        found = model.evaluate()
        assert found.unreliability == pytest.approx(by_states([q * each for each in by_size]))
        assert found.independent["unreliability"] == pytest.approx(by_states([q, 0, 0]))
        assert System.from_dict(model.to_dict()) == model


@pytest.mark.parametrize("method", ["enumeration", "conditioning", "uniform-sample", "rare-event"])
def test_other_methods_see_the_common_causes(method):
    found = trio(mgl=[0.2, 0.5]).evaluate(method, progress=False)
    error = 3 * (found.standard_error or 1e-12)
    assert found.unreliability == pytest.approx(by_states([0.08, 0.005, 0.01]), abs=error)


def test_members_may_be_tested():
    found = trio({"rate": 0.1, "test_interval": 4}, beta=0.2).evaluate()

    def down(time):
        return by_states([-share * math.expm1(-0.1 * time) for share in (0.8, 0, 0.2)])

    assert found.mean_unavailability == pytest.approx(
        (2 * quad(down, 0, 4)[0] + quad(down, 0, 2)[0]) / 10
    )
    assert found.failure_frequency == pytest.approx((down(2.0001) - down(1.9999)) / 2e-4)


def test_factors_are_not_trusted_late_in_life():
    model = trio({"rate": 0.1}, beta=0.2)
    assert "may be too good" in model.evaluate().notes[0]
    assert model.over_time().unreliability[-1] == pytest.approx(model.evaluate().unreliability)
    with pytest.raises(ModelError, match="no mean life; write the cause as a component"):
        model.mean_life()


def test_cuts_and_importance_name_the_group():
    model = trio(mgl=[0.2, 0.5])
    cuts = model.minimal_cuts().likeliest(100)
    assert cuts["pumps[all]",] == pytest.approx(0.01) and ("pumps[a, c]",) in cuts
    assert cuts["a", "b"] == pytest.approx(0.08**2)
    assert model.importance().birnbaum["pumps[all]"] == pytest.approx(
        1 - by_states([0.08, 0.005, 0])
    )
    assert len(model.survival().survived) == 5


def test_members_share_their_inputs():
    model, wanted = trio(beta=0.2), by_states([0.15, 0, 0.15])
    changes = {"pumps.failure_probability": 0.3, "pumps.beta": 0.5}
    assert model.with_parameters(changes).evaluate().unreliability == pytest.approx(wanted)
    assert model.sweep(changes)["unreliability"][0] == pytest.approx(wanted)
    whole = Complex(system=model)
    assert whole.with_parameters(changes).evaluate().system.unreliability == pytest.approx(wanted)
    assert whole.sweep(changes)["system.unreliability"][0] == pytest.approx(wanted)
    with pytest.raises(ModelError, match=r"change 'pumps.failure_probability'"):
        model.with_parameters({"b.failure_probability": 0.3})


def test_a_fuzzy_factor_is_searched():
    found = trio(beta={"triangle": [0.1, 0.2, 0.3]}).evaluate()
    ends = by_states([0.09, 0, 0.01]), by_states([0.07, 0, 0.03])
    assert found.unreliability.cut(0) == pytest.approx(ends)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([{"members": ["a", "z"], "beta": 0.1}], "'z' differs from 'a'"),
        ([{"members": ["a", "b"], "beta": 0.1}] * 2, "already a member of 'g0'"),
        ([{"members": ["a", "b", "c"], "mgl": [0.1]}], r"needs 2 factors.*\[rho2, rho3\]"),
        ([{"members": ["a", "b"], "alpha": [0, 0]}], "every alpha factor is 0"),
        ([{"members": ["a", "b"]}], "exactly one of beta"),
        ([{"members": ["a"], "beta": 0.1}], "at least two"),
        ([{"members": list("abcdefghi"), "mgl": [0.1] * 8}], "allows 8 members.*use `beta`"),
    ],
)
def test_bad_groups_are_told_their_cure(groups, message):
    components = {**dict.fromkeys("abcdefghi", 0.9), "z": 0.8}
    named = {f"g{index}": group for index, group in enumerate(groups)}
    with pytest.raises(ModelError, match=message):
        System(components, " & ".join(components), common_causes=named)


def test_what_needs_independence_is_refused():
    with pytest.warns(ModelWarning, match="add up to 0.8"):
        model = trio(alpha=[0.5, 0.2, 0.1])
    with pytest.raises(ModelError, match="component of its own"):
        Complex(system=model, tasks=[Task("a")])
    with pytest.raises(ModelError, match="use sensitivity"):
        model.evaluate(uncertainty=0.01)
