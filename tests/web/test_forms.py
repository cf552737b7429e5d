from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minga.i18n import Translator
from minga.web.figures import NumberFormatter
from minga.web.forms import FieldError, Form


def typed(text):
    return Form({"x": [text]})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12,5", "12.5"),
        (" 12.5 kg", "12.5"),
        ("1.234,5", "1234.5"),
        ("1,234.5", "1234.5"),
        ("1 234", "1234"),
        ("0,125", "0.125"),
        ("1,2340", "1.234"),
        (",1", "0.1"),
    ],
)
def test_numbers_are_read_as_people_write_them(text, value):
    assert typed(text).decimal("x", unit="kg") == Decimal(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,250", "Write 1250 or 1,2500"),
        ("", "Fill this in"),
        ("nan", "Write a number"),
        ("1e999", "Write a number"),
        ("12 lb", "without “lb”"),
        ("-1", "at least 0"),
    ],
)
def test_a_doubtful_number_is_asked_about(text, cause):
    with pytest.raises(FieldError, match=cause):
        typed(text).decimal("x", unit="kg")


def test_a_separator_in_a_whole_number_means_thousands():
    assert typed("3.100").whole("x") == typed("3,100").whole("x") == 3100
    with pytest.raises(FieldError, match="whole number"):
        typed("3,5").whole("x")


def test_dates_are_iso_or_day_first():
    assert typed("2026-02-01").day("x") == typed("1/2/2026").day("x") == date(2026, 2, 1)
    for wrong in ("30/02/2026", "0026-02-01", "ayer"):
        with pytest.raises(FieldError, match="Write a date"):
            typed(wrong).day("x")


@given(st.decimals(0, 10**6, places=3), st.sampled_from(["es", "en"]))
def test_a_number_put_into_a_field_is_read_back_the_same(value, language):
    assert typed(NumberFormatter(Translator(language)).typed(value)).decimal("x") == value
