import math
import re
from itertools import product

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit.complexes import Arc, BlockDiagram, Complex
from relkit.core.errors import LimitError
from relkit.system import Network, System

BRIDGE = "x1 & x2 | x3 & x4 | x1 & x5 & x4 | x3 & x5 & x2"


def complex_of(top, chance=lambda number: 0.9):
    numbers = sorted(set(map(int, re.findall(r"x(\d+)", top))))
    return Complex(system=System({f"x{k}": chance(k) for k in numbers}, top))


def worked_out(factoring, values):
    """Evaluate the printed steps themselves, as a student would."""
    known = {sympy.Symbol(name): value for name, value in values.items()}
    for step in factoring.steps:
        formula = sympy.sympify(step.formula.replace("·", "*").replace("−", "-"))
        known[sympy.Symbol(step.name)] = value = float(formula.xreplace(known))
        assert step.value == pytest.approx(value, abs=1e-12)
    return known[sympy.Symbol("R")]


def test_the_textbook_polynomial():
    model = complex_of("x1 | ((x2 | x3) & x4 | x5) & (x6 | x7)")
    assert str(model.polynomial(equal=True)) == "p + 2p² + p³ − 11p⁴ + 13p⁵ − 6p⁶ + p⁷"


def test_the_algebra():
    assert str(complex_of("x1 | x2").polynomial()) == "p1 + p2 − p1·p2"
    assert str(complex_of("x1 & x2 & x1").polynomial()) == "p1·p2"
    assert str(complex_of("x1 | x2").polynomial(dual=True)) == "p1·p2"
    assert str(complex_of("x1 | ~x1").polynomial()) == "1"
    assert str(complex_of("x1 & ~x1").polynomial(equal=True)) == "0"
    named = Complex(system=System({"<b>": 0.9, "АЦП": 0.9}, '"<b>" & АЦП')).polynomial()
    assert str(named) == "p(<b>)·p(АЦП)"
    assert "<b>" not in named._repr_html_()


@pytest.mark.parametrize("on", [(), "x5"])
def test_the_bridge_is_factored_on_its_middle(on):
    found = complex_of(BRIDGE).factoring(on)
    assert [f"{step.name} = {step.formula}" for step in found.steps] == [
        "R1 = p1 + p3 − p1·p3",
        "R2 = p2 + p4 − p2·p4",
        "R3 = R1·R2",
        "R4 = p1·p2",
        "R5 = p3·p4",
        "R6 = R4 + R5 − R4·R5",
        "R = p5·R3 + (1 − p5)·R6",
    ]
    assert found.reliability == pytest.approx(0.97848, rel=1e-14)


def test_arcs_as_components_give_the_same_bridge():
    ends = {"x1": "sa", "x2": "at", "x3": "sb", "x4": "bt"}
    arcs = [Arc(*pair, name=name) for name, pair in ends.items()]
    both_ways = [Arc(*pair, name="x5") for pair in ("ab", "ba")]
    system = BlockDiagram([*arcs, *both_ways]).to_system("s", "t", 0.9)
    assert Complex(system=system).polynomial() == complex_of(BRIDGE).polynomial()
    doubled = BlockDiagram([Arc(1, 2, multiplicity=2), (2, 3), (2, 3)]).to_system(1, 3, 0.9)
    assert doubled.evaluate().reliability == pytest.approx(0.99**2)


expressions = st.recursive(
    st.integers(1, 6).map("x{}".format),
    lambda inner: st.one_of(
        st.builds("({} & {})".format, inner, inner),
        st.builds("({} | {} | {})".format, inner, inner, inner),
        st.builds("(~{})".format, inner),
        st.builds("at_least(2, {}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=14,
)


@settings(max_examples=80)
@given(expressions, st.booleans())
def test_polynomial_and_factoring_against_every_state(top, dual):
    model = complex_of(top, lambda number: 0.15 * number)
    chances = {name: 0.15 * int(name[1:]) for name in model.system.components}
    expected = 0
    for state in product((np.True_, np.False_), repeat=len(chances)):
        scope = {name: x ^ dual for name, x in zip(chances, state, strict=True)}
        works = eval(top, {"at_least": lambda k, *x: np.sum(x) >= k, **scope}) ^ dual
        terms = (p if x else 1 - p for x, p in zip(state, chances.values(), strict=True))
        expected += works * math.prod(terms)
    values = {f"p{name[1:]}": p for name, p in chances.items()}
    assert float(model.polynomial(dual=dual).to_sympy().subs(values)) == pytest.approx(expected)
    assert worked_out(model.factoring(dual=dual), values) == pytest.approx(expected)
    assert worked_out(model.factoring(list(chances)[:2], dual=dual), values) == pytest.approx(
        expected
    )


def test_thirty_blocks_factor_briefly_though_they_cannot_be_multiplied_out():
    model = complex_of(" & ".join(f"(x{k} | x{k + 1})" for k in range(1, 30, 2)))
    assert len(model.factoring().steps) == 16
    assert model.factoring().reliability == pytest.approx(0.99**15)
    p = sympy.Symbol("p")
    assert model.polynomial(equal=True).to_sympy() == sympy.expand((2 * p - p**2) ** 15)
    with pytest.raises(LimitError, match="ask for its factoring"):
        model.polynomial()


def test_a_large_module_is_factored_along_its_diagram():
    pairs = [(i, i + 1) for i in range(12) if i % 4 < 3] + [(i, i + 4) for i in range(8)]
    grid = Network([(*pair, f"x{k}") for k, pair in enumerate(pairs)], terminals=[0, 11])
    chances = {k: 0.5 + k / 50 for k in range(len(pairs))}
    system = System({f"x{k}": p for k, p in chances.items()}, "grid", {"grid": grid})
    found = worked_out(Complex(system=system).factoring(), {f"p{k}": p for k, p in chances.items()})
    assert found == pytest.approx(system.evaluate("enumeration").reliability)
