"""Arithmetic on parameters, and numbers that are typed with a unit."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError
from relkit.core.arithmetic import read_expression
from relkit.files import dumps, loads
from relkit.process import Delay, Process, Work, repeat
from relkit.system import System

NAMES = {"a": 2.0, "b": 0.5, "lambda": 3.0, "pump-rate": 0.25, "час роботи": 4.0}


def cost(text, **more):
    return Process(Delay("x", cost=text), parameters=NAMES, **more).evaluate().cost.mean


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a ** 2 + 1", -3),
        ("a^3 / 4 / 2", 1),
        ("2 ** -a", 0.25),
        ("lambda × (a − b)", 4.5),
        ("pump-rate", 0.25),
        ("pump-rate*4-a", -1),
        ("час роботи / 2", 2),
        ("1/20", 0.05),
        ("1,5 * a + 10%", 3.1),
        ("max(0,1-b)", 0.5),
        ("min(0,25; b; a)", 0.25),
        ("log(exp(a)) + sqrt(16)", 6),
        ("1 - exp(-1e-20 * a)", 2e-20),
    ],
)
def test_an_expression_has_its_usual_value(text, value):
    assert cost(text) == pytest.approx(value, rel=1e-14, abs=0)


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "3", "0.5", "2e-1"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("-({}) / a ** 2".format, inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
    ),
)


@given(EXPRESSIONS)
def test_operators_bind_as_in_python(text):
    assert read_expression(text, NAMES).at(NAMES) == pytest.approx(eval(text, {}, NAMES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * lamda", "did you mean 'lambda'"),
        ("pump-rat", "did you mean 'pump-rate'"),
        ("2a + 1", r"write a product like 2 \* x"),
        ("ln(a)", "log is the natural logarithm"),
        ("(a + 1", "brackets do not match"),
        ("a + ", "missing"),
        ("a(2)", "missing"),
        ("min(0,5, a)", "a comma may mark decimals"),
        ("exp(a, b)", "exp takes one value"),
        ("__import__('os').getcwd()", "no function '__import__'"),
        ("1 / (a - 2)", r"1 / \(a - 2\) has no value at a = 2"),
        ("9 ** 9 ** 9", "has no value"),
        ("(" * 300 + "a" + ")" * 300, "too many terms"),
        ("5-10", "is not a number"),
        ("10-5", "is not a number"),
        ("2024-01-05", "is not a number"),
    ],
)
def test_what_is_no_arithmetic_is_refused_with_a_cure(text, message):
    with pytest.raises(ModelError, match=message):
        cost(text)


def test_every_question_varies_the_parameters_and_the_expression_follows():
    model = Process(Work("x", errors="q"), parameters={"q": "half * 2", "half": "a ** 2", "a": 0.3})
    assert list(model.inputs) == ["a"]
    assert model.sweep(a=[0.1, 0.5])["error_free"].tolist() == pytest.approx([0.98, 0.5])
    assert model.sensitivity("error_free")["error_free"][0].derivative == pytest.approx(-1.2)
    fuzzy = model.with_parameters(a={"triangle": [-0.1, 0.3, 0.5]}).evaluate()
    assert fuzzy.error_free.support == pytest.approx((0.5, 1))
    assert model.with_parameters(q=0.4).evaluate().error_free == pytest.approx(0.6)
    assert loads(dumps(model)).parameters["half"] == "a ** 2"
    with pytest.raises(ModelError, match=r"half \* 2 is 1.28 at a = 0.8; .* a probability"):
        model.sweep(a=[0.1, 0.8])
    with pytest.raises(ModelError, match="is 2 at a = 1"):
        model.with_parameters(a={"interval": [0, 1]})
    with pytest.raises(ModelError, match=r"'q' follows from half \* 2; vary a"):
        model.sweep(q=[0.1])


def test_a_fuzzy_search_keeps_to_the_sum_of_derived_probabilities():
    errors = {"a": "p / 2", "b": "p * 2"}
    model = Process(Work("x", errors=errors), parameters={"p": {"triangle": [0.1, 0.2, 0.5]}})
    assert model.evaluate().error_probability["b"].support == pytest.approx((0.2, 0.8), abs=1e-3)


def test_a_parameter_of_a_count_is_a_count():
    model = Process(repeat(Work("x", errors=0.5), "n - 1"), parameters={"n": 3})
    assert {x.input: x.derivative for x in model.sensitivity()["error_free"]}["n"] == pytest.approx(
        -0.125
    )
    assert model.blurred(0.2).evaluate().error_free.support == pytest.approx((0.16, 0.36))


def test_a_cycle_among_parameters_is_shown():
    with pytest.raises(ModelError, match=r"depends on itself \((a → b → a|b → a → b)\)"):
        System({"x": 0.9}, "x", parameters={"a": "b + 1", "b": "2 * a"})


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("1.5 h", 90),
        ("30s", 0.5),
        ("5 хв", 5),
        ("0,5 год.", 30),
        ("2 days", 2880),
        ("1/4 hour", 15),
    ],
)
def test_a_time_is_converted_to_the_unit_of_the_model(text, minutes):
    assert Process(Delay("x", time=text), units={"time": "min"}).evaluate().time.mean == minutes


@pytest.mark.parametrize(
    "rate", ["2e-5 1/h", "2e-5/h", "2×10^-5 год⁻¹", "0.1752 per year", "20000 FIT"]
)
def test_a_rate_is_converted_to_the_first_unit_that_is_typed(rate):
    model = loads(
        f"kind: system\nmission_time: 10 days\ncomponents: {{x: {{rate: {rate}}}}}\ntop: x"
    )
    assert model.units == {"time": "days"}
    assert model.evaluate().reliability == pytest.approx(math.exp(-2e-5 * 240), rel=1e-15)


def test_a_parameter_takes_the_unit_of_its_field():
    units = {"time": "min", "labour": "h"}
    model = Process(Delay("x", labour="crew"), parameters={"crew": "90 min"}, units=units)
    assert model.evaluate().labour.mean == 1.5
    doubled = {"crew": "90 min", "both": "2 * crew"}
    model = Process(Delay("x", labour="both + 1"), parameters=doubled, units=units)
    assert model.evaluate().labour.mean == 4
    assert (
        "at most 2 h."
        in model.with_parameters(crew=1).solve("crew", "labour.mean <= 5").summary()[0]
    )
    with pytest.raises(ModelError, match="used in two units"):
        Process(Delay("x", time="crew", labour="crew"), parameters={"crew": "90 min"}, units=units)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cost": "5 USD"}, "money is never converted"),
        ({"time": "5 UAH"}, "cannot be converted to min"),
        ({"time": "5 km"}, "cannot be converted to min"),
        ({"time": "5 1/h"}, "is no time"),
        ({"cost": "5 h"}, "cannot be converted to UAH"),
        ({"errors": "5 h"}, "has a unit"),
    ],
)
def test_units_that_cannot_be_converted_are_refused(fields, message):
    with pytest.raises(ModelError, match=message):
        Process(Work("x", **fields), units={"time": "min", "cost": "UAH"})
