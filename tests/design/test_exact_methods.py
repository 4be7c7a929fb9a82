"""Each exact method finds what building and evaluating every design by itself finds."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit import ModelError
from relkit.design import Design, branch_and_bound, optimiser
from relkit.process import Process
from relkit.system import System

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
SEEDS = st.integers(0, 2**32)


def solved(method, **fields):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimiser, "_ALWAYS_ENUMERATED", 10**6 * (method == "enumeration"))
        result = Design(**fields).evaluate()
    assert result.method == method
    return result


def objectives(result):
    return [result.objective, *(each.objective for each in result.runners_up)]


def random_line(random, error_model):
    types = ["a", "b"]

    def by_type(low, high):
        return {name: round(random.uniform(low, high), 3) for name in types}

    elements, choose = {"skip": {"type": "delay"}}, {}
    for k in range(3):
        spent = {"cost": random.uniform(1, 9), "time": random.uniform(1, 9)}
        elements[f"work{k}"] = {"type": "work", "errors": by_type(0, 0.2), **spent}
        check = {"detect": by_type(0.1, 0.99), "false_alarm": 0.05, "cost": random.uniform(0, 3)}
        elements[f"check{k}"] = {"type": "check", **check, "time": 1}
        fix = {"remove": by_type(0.3, 1), "errors": by_type(0, 0.05), "cost": random.uniform(0, 9)}
        elements[f"fix{k}"] = {"type": "rework", **fix}
        ways = [
            f"work{k} >> inspect(check{k}, fix{k})",
            f"work{k} >> rework_loop(check{k}, fix{k}, max_cycles=2)",
            f"work{k} >> rework_loop(check{k}, fix{k})",
            f"retry(work{k}, check{k}, max_cycles=3)",
        ]
        picked = [f"work{k}", *random.choice(ways, 2, replace=False).tolist()]
        choose[f"stage{k}"] = {
            f"way{n}": {"is": text, "takes": {"staff": n}} for n, text in enumerate(picked)
        }
    model = {
        "kind": "process",
        "errors": types,
        "error_model": error_model,
        "elements": elements,
        "parts": dict.fromkeys(choose, "skip"),
        "process": " >> ".join(choose),
        "losses": {"a": 50, "b": 200, "unfinished": 20},
    }
    return model, choose


@pytest.mark.parametrize("error_model", ["exclusive", "lumped", "joint", "independent"])
@settings(max_examples=4)
@given(seed=SEEDS)
def test_a_line_of_stages(error_model, seed):
    random = np.random.default_rng(seed)
    model, choose = random_line(random, error_model)
    every = []
    for options in product(*(each.values() for each in choose.values())):
        parts = dict(zip(choose, (each["is"] for each in options), strict=True))
        found = Process.from_dict(model | {"parts": parts}).evaluate().to_dict()
        staff = sum(each["takes"]["staff"] for each in options)
        every.append((found["net_cost"]["mean"], found["error_free"], found["time"]["mean"], staff))
    _, least, most, staff = every[random.integers(len(every))]
    require = [f"error_free >= {least - 1e-9}", f"time.mean <= {most + 1e-9}", f"staff <= {staff}"]
    meeting = [
        x[0] for x in every if x[1] >= least - 1e-9 and x[2] <= most + 1e-9 and x[3] <= staff
    ]
    for method in ("enumeration", "branch and bound"):
        result = solved(
            method, model=model, choose=choose, minimise="net_cost.mean", require=require
        )
        assert result.proved
        assert objectives(result) == pytest.approx(sorted(meeting)[:6], rel=1e-10)
        assert result.result.to_dict()["net_cost"]["mean"] == pytest.approx(min(meeting), rel=1e-10)


@settings(max_examples=25)
@given(seed=SEEDS, mix=st.booleans(), for_price=st.booleans())
def test_groups_in_series(seed, mix, for_price):
    random, choose, groups = np.random.default_rng(seed), {}, []
    for name in "abc":
        kinds = [
            (10 ** random.uniform(-5, -0.5), int(random.integers(1, 6)), random.uniform(1, 5))
            for _ in range(2)
        ]
        types = {
            f"type{k}": {"is": {"failure_probability": q}, "takes": {"price": price, "mass": mass}}
            for k, (q, price, mass) in enumerate(kinds)
        }
        choose[name] = {"copies": [1, 3], "mix": mix, "types": types}
        picks = (x for n in (1, 2, 3) for x in combinations_with_replacement(kinds, n))
        groups.append([each for each in picks if mix or len(set(each)) == 1])
    every = []
    for design in product(*groups):
        hazard = -sum(math.log1p(-math.prod(x[0] for x in group)) for group in design)
        taken = (sum(x[k] for group in design for x in group) for k in (1, 2))
        every.append((-math.expm1(-hazard), *taken))
    failing, price, mass = np.array(every[random.integers(len(every))]) * (1 + 1e-9)
    if for_price:
        goal = {"minimise": "price", "require": [f"unreliability <= {failing}", f"mass <= {mass}"]}
        meeting = [x[1] for x in every if x[0] <= failing and x[2] <= mass]
    else:
        goal = {"minimise": "unreliability", "require": [f"price <= {price}", f"mass <= {mass}"]}
        meeting = [x[0] for x in every if x[1] <= price and x[2] <= mass]
    model = System(dict.fromkeys("abc", 0.9), "a & rest", {"rest": "b & c"})
    for method in ("enumeration", "branch and bound"):
        result = solved(method, model=model, choose=choose, **goal)
        assert result.proved
        assert objectives(result) == pytest.approx(sorted(meeting)[:6], rel=1e-10, abs=0)


@settings(max_examples=15)
@given(seed=SEEDS)
def test_blocks_that_share_components_are_one_group(seed):
    random = np.random.default_rng(seed)
    components = {name: random.uniform(0.5, 0.99) for name in "abcdefg"}
    ways = {
        "left": ["a", "a | b", "majority(a, b, c)"],
        "middle": ["d", "c | d", {"edges": [["s", "m", "d"], ["m", "t", "b"], ["s", "t", "e"]]}],
        "right": ["f", "f | g", "f ^ g"],
    }
    prices = {name: random.integers(1, 9, 3).tolist() for name in ways}
    choose = {
        name: {
            f"way{k}": {"is": x, "takes": {"price": prices[name][k]}} for k, x in enumerate(each)
        }
        for name, each in ways.items()
    }
    meeting = []
    for picks in product(range(3), repeat=3):
        if sum(prices[name][k] for name, k in zip(ways, picks, strict=True)) <= 24 - seed % 8:
            blocks = {name: ways[name][k] for name, k in zip(ways, picks, strict=True)}
            meeting.append(
                System(components, "left & middle & right", blocks).evaluate().reliability
            )
    model = System(components, "left & middle & right", {name: x[0] for name, x in ways.items()})
    goal = {"maximise": "reliability", "require": [f"price <= {24 - seed % 8}"]}
    for method in ("enumeration", "branch and bound"):
        result = solved(method, model=model, choose=choose, **goal)
        assert result.feasible == result.proved == bool(meeting)
        if meeting:
            assert objectives(result) == pytest.approx(sorted(meeting, reverse=True)[:6], rel=1e-12)


@settings(max_examples=40)
@given(seed=SEEDS, narrow=st.booleans())
def test_branch_and_bound_claims_a_proof_only_when_it_is_right(seed, narrow):
    random = np.random.default_rng(seed)
    stages = [
        branch_and_bound.Stage(random.dirichlet([0.4] * 4, (3, 4)), random.normal(size=(3, 3, 4)))
        for _ in range(5)
    ]
    every = {}
    for design in product(range(3), repeat=5):
        states, totals = np.eye(4)[0], np.zeros(3)
        for stage, option in zip(stages, design, strict=True):
            totals, states = (
                totals + stage.criteria[option] @ states,
                states @ stage.matrices[option],
            )
        every[design] = totals
    limits = np.quantile(list(every.values()), random.uniform(0, 0.5), axis=0) * [0, 1, 1] + 1e-9
    meeting = sorted(
        (x for x in every if (every[x][1:] <= limits[1:]).all()), key=lambda x: every[x][0]
    )
    with pytest.MonkeyPatch.context() as patch:
        if narrow:
            patch.setattr(branch_and_bound, "_WIDTHS", (1, 3))
            patch.setattr(branch_and_bound, "_MOST_VECTORS", 2)
        found, proved = branch_and_bound.best_designs(
            branch_and_bound.Line(stages, limits * [0, 1, 1]), 4
        )
    assert proved or narrow
    assert set(map(tuple, found)) <= set(meeting)
    if proved:
        assert list(map(tuple, found)) == meeting[: max(len(found), 1) if narrow else 4]


def test_a_design_whose_loop_never_ends_does_not_count():
    model = {
        "kind": "process",
        "elements": {
            "make": {"type": "work", "errors": 0.1, "cost": 1},
            "look": {"type": "check", "detect": 1},
            "fix": {"type": "rework", "remove": 1, "cost": 50},
            "pack": {"type": "delay", "cost": 1},
        },
        "parts": {"first": "make", "second": "pack"},
        "process": "first >> second",
    }
    choose = {
        "first": {"plain": "make", "mended": "make >> inspect(look, fix)"},
        "second": {
            "plain": "pack >> pack >> pack >> pack >> pack >> pack",
            "loop": "retry(pack, look)",
        },
    }
    for method in ("enumeration", "branch and bound"):
        result = solved(method, model=model, choose=choose, minimise="cost.mean")
        assert objectives(result) == pytest.approx([7, 7, 12])
    del choose["first"]["mended"]
    with pytest.raises(ModelError, match=r"second\.loop: the option 'loop' .* can never end"):
        Design(model, choose, minimise="cost.mean").evaluate()
