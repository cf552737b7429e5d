"""Time as Minga keeps it: whole milliseconds since 1970, in UTC."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], int]

HOUR_MS = 3_600_000
DAY_MS = 86_400_000
RELEASED_MS = 1_767_225_600_000  # 2026: no true time is earlier
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def moment(at_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=at_ms)


def maybe_moment(at_ms: int | None) -> datetime | None:
    return None if at_ms is None else moment(at_ms)


def to_ms(value: datetime) -> int:
    return (value - _EPOCH) // timedelta(milliseconds=1)
