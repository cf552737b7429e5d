"""The one parser of typed times, the one text cleaner and the one vocabulary of units."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from minga.design.units import convert
from minga.production.amounts import unit_named
from minga.text import clean
from minga.typed_times import day_or_time_given, time_given
from minga_core.tables.vocabulary import unit_of
from minga_core.times import parse_typed

LIMA = ZoneInfo("America/Lima")


def test_forms_with_two_meanings_are_read_only_on_request():
    assert parse_typed("20260528") == date(2026, 5, 28)
    assert parse_typed("20260528", epochs=True) == datetime.fromtimestamp(20260528, UTC)
    assert parse_typed("1/2/2026", day_first=True) == date(2026, 2, 1)
    for text in ("1/2/2026", "1779976800", "2026052809"):
        with pytest.raises(ValueError, match="not an ISO 8601 time"):
            parse_typed(text)


@pytest.mark.parametrize("text", ["2026-05-28 09:00", " 2026-05-28t14:00z ", "1779976800", "1779976800000"])
def test_a_time_is_local_unless_it_says_otherwise(text):
    assert time_given(text, LIMA) == day_or_time_given(text, LIMA) == 1_779_976_800_000


def test_a_day_is_its_midnight_unless_a_day_is_wanted():
    assert time_given("2026-05-28", LIMA) == 1_779_944_400_000
    assert day_or_time_given("2026-05-28", LIMA) == date(2026, 5, 28)


@pytest.mark.parametrize(
    ("drop", "one_line", "expected"),
    [
        ("unstorable", False, "Jose\u0301\a?\u200b \n Q"),
        ("unstorable", True, "Jose\u0301\a?\u200b Q"),
        ("controls", False, "Jos\xe9\u200b \n Q"),
        ("unprintable", True, "Jos\xe9 Q"),
    ],
)
def test_text_loses_only_what_its_field_does_not_want(drop, one_line, expected):
    assert clean(" Jose\u0301\0\a\ud800\u200b \n Q\t", drop=drop, one_line=one_line) == expected


@pytest.mark.parametrize("word", ["lb", "lbs", "Libras", "pound"])
def test_machine_files_ledgers_and_tables_know_the_same_pound(word):
    assert convert(1, word.lower(), "kg") == unit_of("weight_kg", word).scale == pytest.approx(0.45359237)
    assert unit_named(word) == "libra"


def test_what_is_measured_settles_a_word_with_two_meanings():
    assert (unit_of("weight_kg", "g").scale, unit_of("vibration_g", "g").scale) == (0.001, 1)
    assert unit_named("Segundo") is None  # in a heading it is more often "the second"
