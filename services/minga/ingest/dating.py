"""Putting readings on the true time line: local times, and clocks that are plainly wrong."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from minga.analysis.readings import Ints, Mask
from minga.clock import DAY_MS, moment
from minga_core.reasons import Reason
from minga_core.times import epoch_ms, parse_iso

EARLIEST_MS = 946_684_800_000  # the year 2000: anything before is a clock that was never set
AHEAD_MS = DAY_MS  # more than any mistake of time zone explains
SET_MS = 978_307_200_000  # 2001: a clock chip that has lost its battery starts again in 2000
LIVE_AHEAD_MS = 300_000  # a message from further in the future would hide those that follow it
_MILLISECOND = timedelta(milliseconds=1)


@dataclass(frozen=True, slots=True)
class Stamp:
    """A time as its sender gave it. One with no zone is read in the site's, and keeps its `wall_ms`."""

    at_ms: int
    wall_ms: int | None = None


def plausible(times: Ints, now_ms: int) -> Mask:
    return (times >= EARLIEST_MS) & (times <= now_ms + AHEAD_MS)


def from_local(wall_ms: int, zone: tzinfo, near_ms: int = 0) -> int:
    """A wall-clock time in a zone. Of an hour that occurs twice, the one nearer `near_ms` is taken."""
    wall: datetime = moment(wall_ms).replace(tzinfo=zone)
    offsets = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return min(
        (wall_ms - offset // _MILLISECOND for offset in offsets), key=lambda at_ms: abs(at_ms - near_ms)
    )


def all_from_local(wall_ms: Ints, zone: tzinfo) -> Ints:
    """Zones change their offset on a quarter of an hour, so it is looked up once for each."""
    quarters, which = np.unique(wall_ms // 900_000 * 900_000, return_inverse=True)
    shifts = np.array([from_local(quarter, zone) - quarter for quarter in quarters.tolist()], np.int64)
    return wall_ms + shifts[which]


def parse_time(value: object, zone: tzinfo, near_ms: int = 0) -> int:
    """An epoch number in any unit, or ISO 8601, which without a zone is local. Raises ValueError."""
    return epoch_ms(value) if isinstance(value, int) else parse_stamp(value, zone, near_ms).at_ms


def parse_stamp(value: object, zone: tzinfo, near_ms: int = 0) -> Stamp:
    if isinstance(value, int | float):
        return Stamp(epoch_ms(value))
    if not isinstance(value, str):
        raise ValueError(Reason("a time must be ISO 8601 text or an epoch number"))
    if value.strip().replace(".", "", 1).isdecimal():
        return Stamp(epoch_ms(float(value)))
    at_ms, zoned = parse_iso(value)
    return Stamp(at_ms) if zoned or at_ms < 0 else Stamp(from_local(at_ms, zone, near_ms), at_ms)


def newest(stamps: Sequence[Stamp], arrived_ms: int) -> Stamp | None:
    """The stamp that shows a sender's clock: the latest, apart from strays from the future."""
    of_set_clock = [stamp for stamp in stamps if stamp.at_ms >= SET_MS]
    possible = [stamp for stamp in of_set_clock if stamp.at_ms <= arrived_ms + LIVE_AHEAD_MS]
    believed = possible if 2 * len(possible) >= len(of_set_clock) else of_set_clock
    return max(believed, key=lambda stamp: stamp.at_ms, default=None)
