"""Seeing a lag through: storing it, finding that the clock is right again, and correcting what it dated."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sqlalchemy import Connection, exc

from minga.clock import DAY_MS, RELEASED_MS
from minga.fleet.machines import list_machines
from minga.ingest.dating import LIVE_AHEAD_MS
from minga.ingest.messages import Message
from minga.ingest.timekeeping import moving
from minga.ingest.timekeeping.problems import operators_text
from minga.ingest.timekeeping.records import Correction, move_records
from minga.ingest.timekeeping.timekeeper import MAX_SLIP_MS, Timekeeper
from minga.store import chunks, clock_lags, provisional
from minga.store.chunks import AFTER_ALL
from minga.store.clock_lags import Lag
from minga.store.database import EVERYTHING, Database

log = logging.getLogger(__name__)

TURN_S = 0.1  # between two batches of messages
CHECK_MS = 1000  # between looks at the database, while a lag goes on unchanged
PACK_S, RETRY_S, IN_FLIGHT_S = 60.0, 5.0, 60.0
MIN_SHIFT_MS = 1000
#: A few days' readings that are a year from all others, and from the clock, were dated wrongly.
MIN_LONE_LEAP_MS, MAX_LONE_SPAN_MS = 360 * DAY_MS, 30 * DAY_MS


class Redater:
    """The pipeline's thread gives it a turn before each batch. While the clock is right it does nothing."""

    def __init__(self, database: Database, keeper: Timekeeper, leads: bool) -> None:
        """Of the processes that share a computer, one that `leads` looks for readings from a clock ahead."""
        self._database, self._keeper, self._leads = database, keeper, leads
        self._busy = True
        self._steps = self._after_start()
        self._checked: tuple[Lag, int] | None = None  # the lag as it was, and in which second
        self._pack_s = self._retry_s = 0.0
        self._doubted: tuple[int, int] | None = None  # the start and lead of the lag that was last logged
        self._ended: Correction | None = None
        self._in_flight_s = 0.0

    def take_turn(self, batch: Sequence[Message]) -> bool:
        """Work for a moment, and correct the arrival of messages that waited. True if a lag has ended."""
        lag, now_s = self._keeper.lag_now(), time.monotonic()
        if lag and not self._busy and (seen := (lag, self._keeper.now_ms() // CHECK_MS)) != self._checked:
            self._steps, self._busy, self._checked = self._follow(), True, seen
        if self._busy and now_s >= self._retry_s:
            self._work(now_s + TURN_S)
        if self._ended and now_s < self._in_flight_s:
            self._correct(batch, self._ended)
        return lag is not None and self._keeper.lag is None

    @property
    def in_a_hurry(self) -> bool:
        """Whether it has more to do at once."""
        return self._busy and time.monotonic() >= self._retry_s

    def _work(self, until_s: float) -> None:
        try:
            for _ in self._steps:
                if time.monotonic() >= until_s:
                    return
            self._busy = False
        except Exception as error:  # readings are stored all the same, and the pipeline reports a full disk
            if not isinstance(error, exc.OperationalError):
                log.exception("Could not correct the dates of readings")
            self._steps, self._retry_s = self._after_start(), time.monotonic() + RETRY_S

    def _correct(self, batch: Sequence[Message], ended: Correction) -> None:
        now_ms = self._keeper.now_ms()
        for message in batch:
            at_ms = message.arrived_ms
            if ended.first_ms <= at_ms <= ended.last_ms and (ended.shift_ms > 0 or at_ms > now_ms):
                message.arrived_ms += ended.shift_ms

    def _after_start(self) -> Iterator[None]:
        """Take up whatever was interrupted."""
        if self._keeper.lag:
            yield from self._follow()
        else:
            with self._database.read() as connection:
                left_open = clock_lags.current(connection)
            if left_open and left_open.boot != self._keeper.host.boot:
                with self._database.write(EVERYTHING) as connection:
                    clock_lags.abandon(connection, left_open)
        while moving.move_some(self._database):
            yield

    def _follow(self) -> Iterator[None]:
        ours = self._keeper.lag
        assert ours
        lag, lead_ms = self._stored(ours), self._keeper.lead_ms
        if lag.shift_ms is not None:  # another process has ended it
            self._end(lag, lag.shift_ms)
        elif not self._is_clock_right(lag, lead_ms):
            self._keep_up(lag, lead_ms)
            return
        elif lead_ms < lag.restart_ms or lead_ms <= LIVE_AHEAD_MS:
            # What the estimate cannot give back without reaching earlier readings, the clock catches up on.
            fits = lead_ms < lag.restart_ms and abs(lead_ms) >= MIN_SHIFT_MS
            self._end(lag, -lead_ms if fits else 0)
        elif self._leads:
            now_ms = self._keeper.host.clock_ms()
            earlier = yield from moving.collect_future(self._database, replace(lag, lead_ms=lead_ms), now_ms)
            self._end(lag, -lead_ms, earlier)
        while moving.move_some(self._database):
            yield

    def _stored(self, ours: Lag) -> Lag:
        """Return the lag as the database has it. The processes of one computer share the first one stored."""
        with self._database.read() as connection:
            lag = clock_lags.get(connection, ours.start_ms)
        if lag and (lag.end_ms is None or lag.shift_ms is not None):
            return lag
        with self._database.write(EVERYTHING) as connection:
            earlier = clock_lags.current(connection)
            if (
                earlier
                and earlier.boot == ours.boot
                and abs(earlier.offset_ms - ours.offset_ms) <= LIVE_AHEAD_MS
            ):
                self._keeper.adopt(earlier)
                return earlier
            clock_lags.begin(connection, ours)
        return ours

    def _is_clock_right(self, lag: Lag, lead_ms: int) -> bool:
        keeper = self._keeper
        was_set = lead_ms < lag.lead_ms - MAX_SLIP_MS and lead_ms <= LIVE_AHEAD_MS
        is_as_confirmed = lag.confirmed and abs(lead_ms - lag.lead_ms) <= MAX_SLIP_MS
        if was_set or is_as_confirmed or keeper.clock_has_returned or keeper.host.is_synchronised():
            return True
        if self._doubted == (lag.start_ms, lead_ms):
            return False
        with self._database.read() as connection:
            if _is_lone_leap(connection, lag, keeper.host.clock_ms()):
                return True
        self._doubted = lag.start_ms, lead_ms
        log.warning(operators_text(replace(lag, lead_ms=lead_ms), "en"))
        return False

    def _keep_up(self, lag: Lag, lead_ms: int) -> None:
        if abs(lead_ms - lag.lead_ms) > MAX_SLIP_MS:
            with self._database.write(EVERYTHING) as connection:
                clock_lags.save(connection, replace(lag, lead_ms=lead_ms, confirmed=False))
        if time.monotonic() < self._pack_s:
            return
        with self._database.read() as connection:
            crowded = provisional.rows_to_pack(connection)
        if crowded:
            with self._database.write(EVERYTHING, synced=False) as connection:
                provisional.pack(connection, *crowded)
        else:
            self._pack_s = time.monotonic() + PACK_S

    def _end(self, lag: Lag, shift_ms: int, earlier_shifts_ms: Mapping[int, int] | None = None) -> None:
        """Make the lag's readings due, move the few other records, and go by the clock again."""
        with self._database.write(EVERYTHING) as connection:
            if clock_lags.current(connection):
                _close(connection, lag, self._keeper.now_ms(), shift_ms)
            for machine_id, earlier_ms in (earlier_shifts_ms or {}).items():
                provisional.set_earlier_shift(connection, machine_id, lag.start_ms, earlier_ms)
            provisional.set_shift(connection, shift_ms)
        self._ended = Correction(lag.start_ms, self._keeper.follow_clock(shift_ms), shift_ms)
        self._in_flight_s = time.monotonic() + IN_FLIGHT_S
        log.warning("The clock is right again. What was dated meanwhile moves by %+.0f s.", shift_ms / 1000)


def _close(connection: Connection, lag: Lag, end_ms: int, shift_ms: int) -> None:
    was_ahead, estimated = shift_ms < -lag.restart_ms, provisional.first_estimated(connection)
    # After a clock that was ahead, whatever is dated later than the present is wrong too.
    first_ms = min(lag.start_ms, end_ms + shift_ms + 1) if was_ahead else lag.start_ms
    for machine in list_machines(connection) if shift_ms else ():
        own_first_ms = min(first_ms, estimated.get(machine.id, AFTER_ALL)) if was_ahead else first_ms
        move_records(connection, machine, Correction(own_first_ms, end_ms, shift_ms), machine.id in estimated)
    after_ms = lag.after_ms + shift_ms if was_ahead else lag.after_ms
    clock_lags.save(connection, replace(lag, after_ms=after_ms, end_ms=end_ms, shift_ms=shift_ms))


def _is_lone_leap(connection: Connection, lag: Lag, clock_ms: int) -> bool:
    """Whether the clock is likelier to be right than the readings that are ahead of it."""
    if lag.after_ms - clock_ms < MIN_LONE_LEAP_MS or clock_ms < RELEASED_MS:
        return False
    between_ms = clock_ms + DAY_MS, lag.after_ms - MAX_LONE_SPAN_MS
    return not any(
        next(chunks.read(connection, each.id, *between_ms), None) for each in list_machines(connection)
    )
