"""Instants as whole milliseconds since 1970."""

import re
from datetime import UTC, datetime, timedelta

# A day short of the end of year 9999, so that every time can be shown in every zone.
LATEST_MS = 253_402_214_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WALL_EPOCH = _EPOCH.replace(tzinfo=None)
_MILLISECOND = timedelta(milliseconds=1)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]|$)|\d{8}T")


def epoch_ms(number: float) -> int:
    """An epoch number in ms. From 1e17 it is read as ns, from 1e14 as µs, from 1e11 as ms, else as s."""
    if isinstance(number, bool) or not 0 <= number < LATEST_MS * 10**6:
        raise ValueError("an epoch time must be a number between the years 1970 and 9999")
    if number >= 1e17:
        ms = (int(number) + 500_000) // 1_000_000
    elif number >= 1e14:
        ms = (int(number) + 500) // 1000
    else:
        ms = round(number if number >= 1e11 else number * 1000)
    if ms > LATEST_MS:
        raise ValueError("an epoch time must be a number between the years 1970 and 9999")
    return ms


def parse_iso(text: str) -> tuple[int, bool]:
    """An ISO 8601 time in ms, and whether it had a zone. Without one it is counted as if it were UTC."""
    cleaned = text.strip().upper()
    try:
        moment = datetime.fromisoformat(cleaned) if _ISO_DATE.match(cleaned) else None
    except ValueError:
        moment = None
    if moment is None:
        raise ValueError(f"{text[:60]!r} is not an ISO 8601 time such as 2026-05-28T14:05:00-05:00")
    zoned = moment.tzinfo is not None
    ms = (moment - (_EPOCH if zoned else _WALL_EPOCH)) // _MILLISECOND
    if ms > LATEST_MS:
        raise ValueError(f"{text[:60]!r} is too far in the future")
    return ms, zoned
