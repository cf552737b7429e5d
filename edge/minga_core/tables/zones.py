"""Wall-clock times to UTC, in the order in which they were written."""

from datetime import UTC, datetime, timedelta, tzinfo

from minga_core.tables.rows import TableError

_QUARTER_MS = 900_000  # clocks change on a quarter of an hour
_JITTER_MS = 300_000
_SPARSE_MS = 1_800_000


class WallClock:
    """Converts one run of times. The hour that repeats when clocks go back is told apart by order."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._quarter: int | None = None
        self._offsets = (0, 0)
        self._previous: int | None = None
        self._step = _SPARSE_MS
        self._trend = 0  # below zero in a file that has its newest row first
        self._second_pass = False

    def to_utc(self, wall_ms: int) -> int:
        """Raises ValueError for a time that the zone skipped."""
        if wall_ms // _QUARTER_MS != self._quarter:
            self._quarter = wall_ms // _QUARTER_MS
            self._offsets = self._offsets_at(wall_ms)
        early, late = wall_ms - self._offsets[0], wall_ms - self._offsets[1]
        if early == late:
            self._second_pass = False
            utc = early
        elif early < late:
            utc = self._choose(early, late)
        else:
            raise TableError(
                "this time does not exist in {zone}, where the clocks went forward", zone=self._zone
            )
        if self._previous is not None and utc != self._previous:
            self._step = abs(utc - self._previous)
            self._trend += 1 if utc > self._previous else -1
        self._previous = utc
        return utc

    def _choose(self, early: int, late: int) -> int:
        first, second = (late, early) if self._trend < 0 else (early, late)
        if self._previous is not None and not self._second_pass:
            back = first - self._previous if self._trend < 0 else self._previous - first
            # Among frequent readings, a repeated or slightly earlier time is only a logger's stutter.
            self._second_pass = back >= (_JITTER_MS if self._step < _SPARSE_MS else 0)
        return second if self._second_pass else first

    def _offsets_at(self, wall_ms: int) -> tuple[int, int]:
        wall = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=wall_ms)).replace(tzinfo=self._zone)
        before, after = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
        return round(before.total_seconds() * 1000), round(after.total_seconds() * 1000)
