import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit import ModelError
from relkit.core.numbers import format_number, format_percent, read_number, read_whole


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
    ],
)
def test_numbers_as_people_type_them(text, number):
    assert read_number(text) == number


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
    [(0.5, "0.5"), (1 / 3, "0.3333"), (16675000.0, "16675000"), (2.5e-13, "2.5e-13"), (-0.0, "0")],
)
def test_no_needless_digits(number, text):
    assert format_number(number) == text
