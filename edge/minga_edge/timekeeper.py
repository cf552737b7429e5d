"""Turns uptime into UTC, on a computer whose own clock may be wrong."""

import logging
import threading
from array import array
from collections import deque
from collections.abc import Sequence

from minga_core.tables import Block
from minga_edge.host import Host
from minga_edge.spool import Anchor, Spool, UndatedBoot

log = logging.getLogger(__name__)

EARLIEST_MS = 1_735_689_600_000  # 2025: a clock that shows less has lost the time
_CLOSE_MS = 2000
MAX_LEAD_MS = 12 * 3_600_000  # the service refuses what is a day ahead
_CREEP = 100  # a lead is given back by one part in so many of the time that passes
_BETWEEN_BOOTS_MS = 120_000  # longer than the service holds a value, so a power cut adds no run hours


class Timekeeper:
    """Takes the time from NTP or a trusted clock, else from the service. Until then, readings are held.

    The times that it gives do not go back, even across boots, as new readings would mix with old ones.
    """

    def __init__(self, spool: Spool, host: Host, trust_clock: bool = False) -> None:
        self.host = host
        self._spool = spool
        self._trust_clock = trust_clock
        self._lock = threading.Lock()
        self._heard: deque[int] = deque(maxlen=16)
        anchor = spool.anchor()
        self._anchor = anchor if anchor and anchor.boot == host.boot else None
        self._adjusted_ms = host.uptime_ms()

    @property
    def is_set(self) -> bool:
        return self._anchor is not None

    def hear(self, now_ms: int) -> None:
        """Take note of what the service, or a person, says the time is."""
        with self._lock:
            if now_ms >= EARLIEST_MS:
                self._heard.append(now_ms - self.host.uptime_ms())
            if self._anchor is None:
                self._adjust(self.host.uptime_ms())

    def look(self) -> None:
        """Date the held readings if the computer's clock has become good."""
        with self._lock:
            if self._anchor is None:
                self._adjust(self.host.uptime_ms())

    def record(self, block: Block) -> None:
        """Spool readings that are timed by uptime."""
        with self._lock:
            self._adjust(min(block.times_ms))
            if self._anchor is None:
                self._spool.hold(block, self.host.boot, self._own_shift_ms())
                return
            boot, shift_ms, latest_ms = self._anchor
            times_ms = array("q", [uptime_ms + shift_ms for uptime_ms in block.times_ms])
            self._anchor = Anchor(boot, shift_ms, max(latest_ms, max(times_ms)))
            self._spool.append(Block(times_ms, block.columns), self._anchor)

    def _own_shift_ms(self) -> int:
        return self.host.clock_ms() - self.host.uptime_ms()

    def _true_shift_ms(self) -> int | None:
        own_ms = self._own_shift_ms()
        if is_kept(self.host, self._trust_clock):
            return own_ms
        if not self._heard:
            return None
        # A message can only be late, so the greatest is the best.
        heard_ms = max(self._heard)
        return own_ms if abs(own_ms - heard_ms) <= _CLOSE_MS else heard_ms

    def _adjust(self, next_ms: int) -> None:
        """`next_ms` is the uptime of the next reading."""
        # Capped, so that the step after an idle spell is smaller than the time between two samples.
        elapsed_ms = min(max(next_ms - self._adjusted_ms, 0), 10_000)
        self._adjusted_ms = max(next_ms, self._adjusted_ms)
        true_ms = self._true_shift_ms()
        if true_ms is None:
            return
        if self._anchor is None:
            self._anchor = self._date_held(true_ms, next_ms)
            return
        boot, shift_ms, latest_ms = self._anchor
        lead_ms = shift_ms - true_ms
        if lead_ms > MAX_LEAD_MS:
            self._anchor = Anchor(boot, true_ms, 0)
        elif lead_ms > _CLOSE_MS:
            self._anchor = Anchor(boot, shift_ms - elapsed_ms // _CREEP, latest_ms)
        elif lead_ms < -_CLOSE_MS:
            self._anchor = Anchor(boot, true_ms, latest_ms)

    def _date_held(self, true_ms: int, next_ms: int) -> Anchor:
        held, before = self._spool.undated(), self._spool.anchor()
        earlier = [boot for boot in held if boot.name != self.host.boot]
        present = next((boot for boot in held if boot.name == self.host.boot), None)
        first_ms = present.first_ms if present else next_ms
        shift_ms, floor_ms = true_ms, None
        if before:
            needed_ms = sum(boot.last_ms - boot.first_ms + 1 for boot in earlier) + 1
            least_ms = before.latest_ms + needed_ms - first_ms
            if least_ms - true_ms <= MAX_LEAD_MS:
                shift_ms, floor_ms = max(true_ms, least_ms), before.latest_ms
        shifts_ms = _place(earlier, floor_ms, first_ms + shift_ms)
        if present:
            shifts_ms[present.id] = shift_ms
        ends_ms = [boot.last_ms + shifts_ms[boot.id] for boot in held]
        anchor = Anchor(self.host.boot, shift_ms, max([floor_ms or 0, *ends_ms]))
        self._spool.date(shifts_ms, anchor)
        if earlier:
            log.warning(
                "%s: %d boots never learned the time; their readings are in order, with estimated dates",
                self._spool.path.stem,
                len(earlier),
            )
        return anchor


def is_kept(host: Host, trust_clock: bool) -> bool:
    """Whether the computer's own clock may be believed."""
    return (trust_clock or host.is_synchronised()) and host.clock_ms() >= EARLIEST_MS


def _place(boots: Sequence[UndatedBoot], floor_ms: int | None, ceiling_ms: int) -> dict[int, int]:
    """Shifts that put the boots in order between two times, each as near as may be to its own clock."""
    gap_ms = _BETWEEN_BOOTS_MS
    if floor_ms is not None:
        spare_ms = ceiling_ms - floor_ms - sum(boot.last_ms - boot.first_ms for boot in boots)
        gap_ms = min(gap_ms, spare_ms // (len(boots) + 1))
    shifts_ms: dict[int, int] = {}
    for boot in boots:
        least_ms = [boot.guess_ms] if boot.first_ms + boot.guess_ms >= EARLIEST_MS else []
        if floor_ms is not None:
            least_ms.append(floor_ms + gap_ms - boot.first_ms)
        if least_ms:
            shifts_ms[boot.id] = max(least_ms)
            floor_ms = boot.last_ms + shifts_ms[boot.id]
    for boot in reversed(boots):
        most_ms = ceiling_ms - gap_ms - boot.last_ms
        shifts_ms[boot.id] = min(shifts_ms.get(boot.id, most_ms), most_ms)
        ceiling_ms = boot.first_ms + shifts_ms[boot.id]
    return shifts_ms
