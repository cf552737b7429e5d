"""The service's time: the computer's clock while that is right, and an estimate while it is behind."""

import threading
from dataclasses import replace

from sqlalchemy import Connection

from minga.ingest.timekeeping.host import Host
from minga.store import clock_lags
from minga.store.clock_lags import Lag

#: Allowed for a restart. It is longer than a value holds, so a power cut adds no running time.
BOOT_MS = 65_000
MAX_SLIP_MS = 5000  # a clock that goes back by no more is waited for, and nobody is told
_LOOK_EVERY_MS = 1000
_JITTER_MS = 100  # between two readings of the clock and the uptime
_CREEP = 100  # a small lead is given back by one part in so many of the time that passes


class Timekeeper:
    """Gives a time that does not go back when the computer's clock does. Any thread may ask for it.

    From then on there is a `lag`, and the time goes by uptime until `follow_clock` ends that.
    """

    def __init__(self, host: Host) -> None:
        self.host = host
        self.lag: Lag | None = None
        self._lock = threading.Lock()
        clock_ms, self._uptime_ms = self._read()
        self._offset_ms = clock_ms - self._uptime_ms  # from uptime to our time
        self._seen = clock_ms, 0  # the clock at the last look, and our lead over it
        self._offset_before_leap_ms: int | None = None

    def resume(self, connection: Connection) -> None:
        """Carry on after the latest time that this installation gave out. Senders' own dates play no part."""
        stored, latest_ms = clock_lags.current(connection), clock_lags.latest_time_given(connection)
        if latest_ms is None:
            return
        clock_ms, uptime_ms = self._read()
        same_boot = (
            stored
            and stored.boot == self.host.boot
            and uptime_ms + stored.offset_ms > latest_ms - MAX_SLIP_MS
        )
        # An earlier estimate may have run ahead of the truth, by what it allowed for its restart.
        slip_ms = BOOT_MS if stored else MAX_SLIP_MS
        if stored and same_boot:
            self.adopt(stored)
        elif latest_ms - clock_ms > slip_ms:
            start_ms = latest_ms + BOOT_MS
            self.adopt(Lag(start_ms, latest_ms, self.host.boot, start_ms - uptime_ms, start_ms - clock_ms))
        else:
            self._offset_ms = max(clock_ms, latest_ms) - uptime_ms
            self._seen = clock_ms, max(latest_ms - clock_ms, 0)

    def now_ms(self) -> int:
        clock_ms, (seen_ms, lead_ms) = self.host.clock_ms(), self._seen
        if 0 <= clock_ms - seen_ms < _LOOK_EVERY_MS:
            return clock_ms + lead_ms
        with self._lock:
            return self._look()

    @property
    def lead_ms(self) -> int:
        """How far our time is ahead of the clock. In a lag it is negative once the clock has passed us."""
        self.now_ms()
        return self._seen[1]

    def lag_now(self) -> Lag | None:
        """Return the lag with its present lead, if there is one."""
        lead_ms, lag = self.lead_ms, self.lag
        return replace(lag, lead_ms=lead_ms) if lag else None

    def lag_to_report(self) -> Lag | None:
        """The same, unless the clock has just been set and the lag is about to end."""
        lag = self.lag_now()
        return lag if lag and lag.behind_ms else None

    @property
    def clock_has_returned(self) -> bool:
        """Whether the clock once leapt ahead, and is now where it would have been without that."""
        before_ms = self._offset_before_leap_ms
        return before_ms is not None and abs(self._offset_ms - self.lead_ms - before_ms) <= MAX_SLIP_MS

    def adopt(self, lag: Lag) -> None:
        """Keep time as a lag of this boot does."""
        with self._lock:
            clock_ms, uptime_ms = self._read()
            self.lag, self._offset_ms = lag, lag.offset_ms
            self._seen = clock_ms, uptime_ms + lag.offset_ms - clock_ms

    def follow_clock(self, shift_ms: int) -> int:
        """End the lag and move our time by `shift_ms`. Returns the last time that was estimated."""
        with self._lock:
            end_ms = self._look()
            clock_ms, lead_ms = self._seen
            self.lag, self._offset_before_leap_ms = None, None
            self._offset_ms += shift_ms
            self._seen = clock_ms, max(lead_ms + shift_ms, 0)
            return end_ms

    def _look(self) -> int:
        clock_ms, uptime_ms = self._read()
        now_ms, last_lead_ms = uptime_ms + self._offset_ms, self._seen[1]
        lead_ms = now_ms - clock_ms
        if self.lag:
            lead_ms = last_lead_ms if abs(lead_ms - last_lead_ms) <= _JITTER_MS else lead_ms
        elif lead_ms - last_lead_ms > MAX_SLIP_MS:
            self.lag = Lag(now_ms, now_ms, self.host.boot, self._offset_ms, lead_ms)
        else:
            if lead_ms < -MAX_SLIP_MS:
                self._offset_before_leap_ms = self._offset_ms
            given_back_ms = (uptime_ms - self._uptime_ms) // _CREEP
            lead_ms = max(lead_ms - given_back_ms, 0) if lead_ms > _JITTER_MS else 0
            self._offset_ms = clock_ms + lead_ms - uptime_ms
        self._seen, self._uptime_ms = (clock_ms, lead_ms), uptime_ms
        return clock_ms + lead_ms

    def _read(self) -> tuple[int, int]:
        """Return the clock and the uptime. A thread that was held up between them would see a false step."""
        for _ in range(10):
            before_ms, uptime_ms, clock_ms = self.host.clock_ms(), self.host.uptime_ms(), self.host.clock_ms()
            if 0 <= clock_ms - before_ms <= _JITTER_MS // 4:
                break
        return clock_ms, uptime_ms


def resumed(connection: Connection) -> Timekeeper:
    keeper = Timekeeper(Host())
    keeper.resume(connection)
    return keeper


def service_time(connection: Connection) -> int:
    """Return the time as the service has it, for a command's write transaction.

    If the service has not yet noticed that the clock is behind, that is stored for it.
    """
    keeper = resumed(connection)
    if keeper.lag and keeper.lag != clock_lags.current(connection):
        clock_lags.begin(connection, keeper.lag)
    return max(keeper.now_ms(), keeper.host.clock_ms())
