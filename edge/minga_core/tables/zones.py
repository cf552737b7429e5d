"""The zone that a heading names, and wall-clock times to UTC in the order in which they were written."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from minga_core.tables.rows import TableError

_QUARTER_MS = 900_000  # clocks change on a quarter of an hour
_JITTER_MS = 300_000
_SPARSE_MS = 1_800_000

# Hours from UTC. Letters that several countries use, such as IST, count only if they are the site's own.
_HOURS = {
    **{"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "ADT": -3},
    **{"PET": -5, "COT": -5, "ECT": -5, "BOT": -4, "VET": -4, "CLT": -4, "CLST": -3, "ART": -3, "BRT": -3},
    **{"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# A heading such as "PDT/PST" says that the file changes with the clocks.
_WITH_SUMMER_TIME = {
    "PST": "America/Los_Angeles",
    "MST": "America/Denver",
    "CST": "America/Chicago",
    "EST": "America/New_York",
    "CET": "Europe/Madrid",
    "BST": "Europe/London",
}
_ZONE = re.compile(
    r"(?P<place>(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)(?:/[-+\w]+){1,2})"
    r"|(?:(?i:utc|gmt) ?|(?<=[(\[ ,]))(?P<sign>[-+−–]) ?(?P<hours>\d\d?)(?:[:.h]?(?P<minutes>\d\d))?(?!\d)"
    r"|(?P<unsigned>(?i:utc|gmt)[ _.]*(?=0?[1-9])\d[\d_.: ]*)"  # some tools drop the sign from a heading
    r"|(?P<utc>(?<![A-Z])(?:UTC|GMT)(?![/A-Z])|(?i:(?:utc|gmt)(?![/a-z])|zulu)|(?<=[(\[_ ])Z\b)"
    r"|(?<![A-Za-z])(?P<letters>[A-Z]{2,4}T(?:/[A-Z]{2,4}T)?)(?![A-Za-z])"
    rf"|(?<=_)(?P<small>{'|'.join(_HOURS).lower()})$"
)


def without_zone(heading: str) -> str:
    return _ZONE.sub(lambda found: "" if _names_a_zone(found) else found[0], heading)


def zone_text(heading: str) -> str | None:
    """The part of a heading that names a zone, as in "Date Time, GMT-05:00" or "time_utc"."""
    return next((found[0] for found in _ZONE.finditer(heading) if _names_a_zone(found)), None)


def zone_named(text: str, site: tzinfo | None) -> tzinfo | None:
    """The zone that the whole text names, or None if that cannot be told."""
    found = _ZONE.fullmatch(f" {text.strip()}", 1) or _ZONE.fullmatch(f"_{text}", 1)
    if found is None or found["unsigned"]:
        return None
    if found["utc"]:
        return UTC
    if found["sign"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        if offset > timedelta(hours=14):
            return None
        return timezone(offset if found["sign"] == "+" else -offset)
    if found["place"]:
        return _place(found["place"])
    return _zone_of_letters(found[0].upper().split("/"), site)


def _names_a_zone(found: re.Match[str]) -> bool:
    """Unknown capitals count only in brackets, since START and LAST also end in T."""
    letters, in_brackets = found["letters"], found.string[: found.start()].endswith(("(", "["))
    return not letters or in_brackets or "/" in letters or letters in _HOURS


def _zone_of_letters(names: list[str], site: tzinfo | None) -> tzinfo | None:
    seasons = [datetime(2025, month, 15, tzinfo=site) for month in (1, 7)] if site else []
    hours = _HOURS | {day.tzname(): (day.utcoffset() or timedelta()) / timedelta(hours=1) for day in seasons}
    if len(names) == 1:
        return timezone(timedelta(hours=hours[names[0]])) if names[0] in hours else None
    if set(names) == {day.tzname() for day in seasons}:
        return site
    return next((_place(_WITH_SUMMER_TIME[name]) for name in names if name in _WITH_SUMMER_TIME), None)


def _place(name: str) -> tzinfo | None:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    return None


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
