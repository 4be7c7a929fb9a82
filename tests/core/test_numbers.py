from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError, ModelWarning
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import complement, looks_like_number, read_number, read_whole
from relkit.system import System


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e-3", 0.001),
        ("1/4", 0.25),
        ("5%", 0.05),
        ("0,05", 0.05),
        ("0,125", 0.125),
        ("7,3 %", 0.073),
        ("12\u00a0500,5", 12500.5),
        ("−2", -2),
        ("–2", -2),
        ("12'500", 12500),
        ("½", 0.5),
        ("1⁄4", 0.25),
        ("5‰", 0.005),
        ("０．５", 0.5),
        ("\u200e0.5\u200b", 0.5),
        ("10^-6", 1e-6),
        ("10⁻⁶", 1e-6),
        ("-10^2", -100),
        ("1/10^6", 1e-6),
        ("1,5·10³", 1500),
        ("2×10^-3 %", 2e-5),
        ("2,5x10-5", 2.5e-5),
        ("1,250×10^-5", 1.25e-5),
    ],
)
def test_numbers_as_people_type_them(text, number):
    assert read_number(text) == number


@pytest.mark.parametrize(
    "text",
    [
        *["2×10^-5", "2·10⁻⁵", "2*10^(-5)", "2 x 10 ^ - 5", "2∙10^{−5}", "2*10**-5", "2х10–5"],
        *["2е-5", "2Е-05", "2e−5", "2 E-5", "2e‑5", "2\\cdot10^{-5}", "0,2 × 10^(–4)"],
    ],
)
def test_powers_of_ten(text):
    assert read_number(text) == 2e-5


@pytest.mark.parametrize(
    "text",
    [
        *["10-6", "2×105", "2.10^-5", "2 10^-5", "210^-5", "2e^-5", "1/2×10^3", "2×10^(-5"],
        *["×10^-6", "е-5", "2²", "1½", "1–2", "2×10^-5 1/h", "10^-0.5", "2×10^-5×10^2", "2x10"],
    ],
)
def test_text_with_two_readings_or_none_is_no_number(text):
    assert not looks_like_number(text)
    with pytest.raises(ModelError, match="is not a number"):
        read_number(text)


@given(st.floats(0.99991, 1))
def test_the_complement_is_that_of_the_shortest_decimal(number):
    assert complement(number) == float(1 - Fraction(repr(number)))


@pytest.mark.parametrize(
    ("written", "failing"),
    [
        ("0.999999999999999", 1e-15),
        (0.999999999999999, 1e-15),
        ("99,9999999999997%", 3e-15),
        (0.9999999999999999, 1e-16),
        ("0.99999999999999999999", 1e-20),
        ({"probability": "0.99999999999999998"}, 2e-17),
    ],
)
def test_many_nines_keep_their_complement(written, failing):
    found = System({"a": written}, "a").evaluate().unreliability
    assert found == pytest.approx(failing, rel=1e-12, abs=0)


def test_many_nines_in_a_parameter():
    system = System({"a": "p"}, "a", parameters={"p": 0.9})
    found = system.with_parameters(p="0.999999999999999").evaluate().unreliability
    assert found == pytest.approx(1e-15, rel=1e-12, abs=0)
    with pytest.warns(ModelWarning, match=r"is read as 1\.0.*1e-18"):
        system.with_parameters(p="0.999999999999999999")


@pytest.mark.parametrize("raw", ["", "nan", "inf", "1/0", "1e999", "1_0", "1 2", True, None, [1]])
def test_what_is_no_number_is_refused(raw):
    with pytest.raises(ModelError):
        read_number(raw)


def test_a_comma_that_may_mark_thousands_is_not_guessed():
    with pytest.raises(ModelError, match=r"write 1\.234 or 1234"):
        read_number("1,234")


def test_a_fraction_is_no_count():
    with pytest.raises(ModelError, match="whole number from 1 to 5"):
        read_whole("2.5", 1, 5)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_back(number):
    assert read_number(repr(number)) == number


@given(st.floats(1e-13, 0.009))
def test_a_probability_near_one_shows_how_near(gap):
    assert 1 - float(format_number(1 - gap)) == pytest.approx(gap, rel=0.06)
    assert float(format_percent(1 - gap).removesuffix("%")) < 100


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (0.5, "0.5"),
        (1 / 3, "0.3333"),
        (16675000.0, "16\u202f675\u202f000"),
        (2.5e-13, "2.5e-13"),
        (-0.0, "0"),
    ],
)
def test_no_needless_digits(number, text):
    assert format_number(number) == text
