"""How far a device's clock is from the truth, learned from when its messages arrive.

A reading cannot come from the future, but it may have waited. Messages that waited arrive together, while
those of a slow clock arrive at their own pace and are all equally late.
"""

from msgspec import Struct

from minga.clock import HOUR_MS
from minga.ingest.dating import Stamp

CLOSE_MS = 120_000  # a stamp this near its arrival is live
TOGETHER_MS = 2000
EQUALLY_MS = 5000
STEADY_MS = 60_000  # of equal lateness shows a slow clock
USUAL_ZONES_MS = (HOUR_MS, 0)  # Tasmota leaves the factory on UTC+1, and most other firmware on UTC
ZONES_SPAN_MS = 26 * HOUR_MS


class DeviceClock(Struct, omit_defaults=True):
    shift_ms: int = 0  # to add to its stamps
    stamp_ms: int | None = None
    stamp_since_ms: int = 0
    arrived_ms: int = 0
    late_ms: int = 0
    late_since_ms: int = 0
    estimated: bool = False  # the shift was learned while the server's own clock was behind

    def observe(self, stamp: Stamp, arrived_ms: int, lead_ms: int | None = None) -> None:
        """Take the newest stamp of a message that was not retained.

        While the server's clock is behind, `arrived_ms` is an estimate that leads that clock by `lead_ms`.
        """
        if self.estimated and lead_ms is None:
            self.shift_ms, self.stamp_ms, self.estimated = 0, None, False
        late_ms = arrived_ms - stamp.at_ms
        if stamp.at_ms != self.stamp_ms:
            self.stamp_since_ms = arrived_ms
        if abs(late_ms - self.late_ms) > EQUALLY_MS or self.stamp_ms is None:
            self.late_ms, self.late_since_ms = late_ms, arrived_ms
        if lead_ms is None:
            self.shift_ms = self._shift(stamp, late_ms, arrived_ms)
        elif (shift_ms := self._shift_in_lag(stamp, late_ms, arrived_ms, lead_ms)) != self.shift_ms:
            self.shift_ms, self.estimated = shift_ms, True
        self.stamp_ms, self.arrived_ms = stamp.at_ms, arrived_ms

    def vouches_for_server(self, stamp: Stamp, clock_ms: int) -> bool:
        """Whether it seemed slow until the server's clock went back, and has gone on to agree with that."""
        seemed_slow = self.shift_ms > CLOSE_MS and not self.estimated
        went_on = self.stamp_ms is not None and stamp.at_ms > self.stamp_ms
        return seemed_slow and went_on and abs(stamp.at_ms - clock_ms) <= EQUALLY_MS

    def _shift_in_lag(self, stamp: Stamp, late_ms: int, arrived_ms: int, lead_ms: int) -> int:
        """A device that is ahead of the estimate may be right, and one that is behind it is not."""
        waited_ms = late_ms - self.shift_ms
        went_back = self.stamp_ms is not None and stamp.at_ms < self.stamp_ms
        if went_back and abs(waited_ms - lead_ms) <= EQUALLY_MS:  # it runs on the server, or asks it the time
            return self.shift_ms + lead_ms
        has_stopped = arrived_ms - self.stamp_since_ms > CLOSE_MS
        if waited_ms < 0 and not (has_stopped or self.estimated):
            return self.shift_ms
        return self._shift(stamp, late_ms, arrived_ms)

    def _shift(self, stamp: Stamp, late_ms: int, arrived_ms: int) -> int:
        """To return `late_ms` is to take the message as live."""
        if arrived_ms - self.stamp_since_ms > CLOSE_MS:  # the clock has stopped
            return late_ms
        waited_ms = late_ms - self.shift_ms
        if abs(waited_ms) <= CLOSE_MS:
            return self.shift_ms
        steady = arrived_ms - self.late_since_ms >= STEADY_MS
        went_on = self.stamp_ms is not None and stamp.at_ms >= self.stamp_ms
        if waited_ms > 0 and went_on and not steady and arrived_ms - self.arrived_ms < TOGETHER_MS:
            return self.shift_ms
        if abs(late_ms) <= CLOSE_MS:
            return 0
        zones = [] if stamp.wall_ms is None else [stamp.wall_ms - z - stamp.at_ms for z in USUAL_ZONES_MS]
        if waited_ms < 0 or steady or not went_on:
            for shift_ms in zones:
                if abs(late_ms - shift_ms) <= CLOSE_MS:
                    return shift_ms
        by_zone_ms = round(late_ms / (HOUR_MS // 2)) * (HOUR_MS // 2)
        rezoned = bool(zones) and abs(late_ms - by_zone_ms) <= CLOSE_MS and abs(late_ms) <= ZONES_SPAN_MS
        if steady or (rezoned and self.stamp_ms is not None and not went_on):
            return by_zone_ms if rezoned else late_ms
        if waited_ms > 0:
            return self.shift_ms
        if late_ms > 0:
            return 0
        return by_zone_ms if rezoned else late_ms
