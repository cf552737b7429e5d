"""Reading times: those that senders give, as whole milliseconds since 1970, and those that people type."""

import re
from datetime import UTC, date, datetime, time, timedelta

from minga_core.reasons import Reason

# A day short of the end of year 9999, so that every time can be shown in every zone.
LATEST_MS = 253_402_214_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WALL_EPOCH = _EPOCH.replace(tzinfo=None)
_MILLISECOND = timedelta(milliseconds=1)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]|$)|\d{8}T")
_DAY_ALONE = re.compile(r"\d{4}-?(?:\d\d-?\d\d|W\d\d(?:-?\d)?)")
_DAY_FIRST = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4})")


def epoch_ms(number: float) -> int:
    """An epoch number in ms. From 1e17 it is read as ns, from 1e14 as µs, from 1e11 as ms, else as s."""
    if isinstance(number, bool) or not 0 <= number < LATEST_MS * 10**6:
        raise ValueError(Reason("an epoch time must be a number between the years 1970 and 9999"))
    if number >= 1e17:
        ms = (int(number) + 500_000) // 1_000_000
    elif number >= 1e14:
        ms = (int(number) + 500) // 1000
    else:
        ms = round(number if number >= 1e11 else number * 1000)
    if ms > LATEST_MS:
        raise ValueError(Reason("an epoch time must be a number between the years 1970 and 9999"))
    return ms


def parse_iso(text: str) -> tuple[int, bool]:
    """An ISO 8601 time in ms, and whether it had a zone. Without one it is counted as if it were UTC."""
    cleaned = text.strip().upper()
    if not _ISO_DATE.match(cleaned):
        raise _not_a_time(text)
    moment = _from_iso(cleaned, text)
    return _ms_of(moment), moment.tzinfo is not None


def parse_typed(text: str, *, epochs: bool = False, day_first: bool = False) -> date | datetime:
    """Read a day, or a time with or without its zone, that a person typed in ISO 8601. Raises ValueError.

    Two more forms are read only on request, because each could mean something else. With `epochs`,
    20260528 is an epoch number and not a day. With `day_first`, 01/02/2026 is the first of February.
    """
    cleaned = text.strip().upper()
    if epochs and cleaned.replace(".", "", 1).isdecimal():
        return _EPOCH + epoch_ms(float(cleaned)) * _MILLISECOND
    if day_first and (day := _DAY_FIRST.match(cleaned)):
        cleaned = f"{day[3]}-{day[2]:0>2}-{day[1]:0>2}{cleaned[day.end() :]}"
    moment = _from_iso(cleaned, text)
    return moment.date() if _DAY_ALONE.fullmatch(cleaned) else moment


def as_datetime(typed: date | datetime) -> datetime:
    """Return a time as it is, and a day as its midnight, with no zone."""
    return typed if isinstance(typed, datetime) else datetime.combine(typed, time())


def _from_iso(cleaned: str, text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(cleaned)
    except ValueError:
        raise _not_a_time(text) from None
    if _ms_of(moment) > LATEST_MS:
        raise ValueError(Reason("{text} is too far in the future", text=repr(text[:60])))
    return moment


def _ms_of(moment: datetime) -> int:
    return (moment - (_EPOCH if moment.tzinfo else _WALL_EPOCH)) // _MILLISECOND


def _not_a_time(text: str) -> ValueError:
    return ValueError(
        Reason("{text} is not an ISO 8601 time such as 2026-05-28T14:05:00-05:00", text=repr(text[:60]))
    )
