"""Delivery of a spool to the service, across lost connections."""

import logging
import random
import time
from collections.abc import Sequence

from minga_core.wire import Status, decode_ack
from minga_edge import __version__
from minga_edge.config import Config
from minga_edge.connection import Connection, LinkDown
from minga_edge.polling import Poller
from minga_edge.recorder import Recorder
from minga_edge.spool import Spool, SpoolError
from minga_edge.timekeeper import MAX_LEAD_MS, Timekeeper
from minga_edge.window import Window

log = logging.getLogger(__name__)

_POLL_S = 0.2
_MAX_PAUSE_S = 30.0
_PARTING_S = 2.0
CLOCK_TOLERANCE_MS = 120_000


class Uplink:
    """Call `step` over and over from one thread, then `close`."""

    def __init__(
        self,
        config: Config,
        spool: Spool,
        keeper: Timekeeper,
        pollers: Sequence[Poller] = (),
        recorder: Recorder | None = None,
    ) -> None:
        self.trouble: Exception | None = None  # why nothing is being delivered
        self._config = config
        self._spool = spool
        self._keeper = keeper
        self._pollers = pollers
        self._recorder = recorder
        self._connection: Connection | None = None
        self._window = Window(config.window, config.resend_s)
        self._pause_s = config.reconnect_s
        self._connect_at = 0.0
        self._status_at = 0.0
        self._reported = Status(True, spool.stream)
        self._clock_is_off = False

    def step(self) -> None:
        """Connect, send or receive. Returns within a moment, or a few seconds while it connects."""
        if (early_s := self._connect_at - time.monotonic()) > 0:
            time.sleep(min(early_s, _POLL_S))
            return
        try:
            self._exchange(self._connection or self._connect())
        except (LinkDown, SpoolError) as error:
            if self._connection and time.monotonic() - self._connect_at > _MAX_PAUSE_S:
                self._pause_s = self._config.reconnect_s
            self._drop()
            self.trouble = error
            # Jitter keeps a site's agents from all returning at once after a power cut.
            self._connect_at = time.monotonic() + self._pause_s * random.uniform(0.7, 1.0)
            self._pause_s = min(2 * self._pause_s, _MAX_PAUSE_S)

    def close(self) -> None:
        """Give the last readings a moment to be confirmed, then tell the service that this stop is meant."""
        deadline = time.monotonic() + _PARTING_S
        while self._connection and self._spool.backlog and time.monotonic() < deadline:
            self.step()
        if self._connection and self._connection.ready:
            self._connection.leave(self._status(online=False, clean=True), _PARTING_S)
        self._drop()

    def _connect(self) -> Connection:
        self._connection = Connection(self._config, will=self._status(online=False))
        self._window = Window(self._config.window, self._config.resend_s)
        self._status_at = 0.0
        return self._connection

    def _drop(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _exchange(self, connection: Connection) -> None:
        if connection.ready:
            self._report(connection)
            self._send(connection)
        was_ready = connection.ready
        for payload in connection.poll(min(_POLL_S, self._config.flush_s)):
            self._receive(payload)
        if connection.ready and not was_ready:
            log.info("%s: connected to the broker at %s", self._config.machine, self._config.broker)
            if isinstance(self.trouble, LinkDown):
                self.trouble = None

    def _report(self, connection: Connection) -> None:
        status, before = self._status(online=True), self._reported
        caught_up = before.backlog > 0 and status.backlog == 0
        news = status.clock_set != before.clock_set
        news |= len(status.sensors_failing) != len(before.sensors_failing)
        if time.monotonic() >= self._status_at or caught_up or news:
            connection.send_status(status)
            self._reported = status
            self._status_at = time.monotonic() + self._config.status_s

    def _send(self, connection: Connection) -> None:
        window, now = self._window, time.monotonic()
        if connection.in_transit:
            window.hold(now)
        if window.expire(now):
            broker = self._config.broker
            self.trouble = TimeoutError(f"the broker at {broker} is up, but the service confirms nothing")
        while window.has_room and connection.in_transit < self._config.window:
            frame = self._spool.next_frame(window.cursor)
            if frame is None and not window.unanswered:
                # Readings gather while a frame is unanswered: the slower the link, the larger the frames.
                self._spool.seal()
                frame = self._spool.next_frame(window.cursor)
            if frame is None:
                return
            connection.send_frame(frame[1])
            window.sent(frame[0], now)

    def _receive(self, payload: bytes) -> None:
        machine = self._config.machine
        try:
            ack = decode_ack(payload)
        except ValueError as error:
            log.warning("%s: ignored a confirmation that cannot be read: %s", machine, error)
            return
        if ack.stream != self._spool.stream:
            return
        self._keeper.hear(ack.time_ms)
        self._compare_clocks(ack.time_ms)
        # A service whose clock is behind refuses what it takes for the future, and accepts it once it is set.
        horizon_ms = ack.time_ms + MAX_LEAD_MS if ack.time_ms else None
        if horizon_ms and (readings := self._spool.recall(horizon_ms)):
            log.info("%s: the service's clock has caught up with %d refused readings", machine, readings)
        if not ack.seqs and not ack.refused:
            self._window.service_is_alive(time.monotonic())
            return
        self._spool.settle(ack.seqs, ack.refused, horizon_ms)
        self._window.answered([*ack.seqs, *ack.refused], time.monotonic())
        for seq, reason in ack.refused.items():
            log.warning("%s: the service refused frame %d, which is set aside: %.300r", machine, seq, reason)
        if self.trouble:
            log.info("%s: the service is confirming readings again", machine)
        self.trouble, self._pause_s = None, self._config.reconnect_s

    def _compare_clocks(self, service_ms: int) -> None:
        lead_ms = self._keeper.host.clock_ms() - service_ms
        off = service_ms > 0 and abs(lead_ms) > CLOCK_TOLERANCE_MS
        if off and not self._clock_is_off:
            side = "ahead of" if lead_ms > 0 else "behind"
            log.warning(
                "%s: this clock is %.0f s %s the service's", self._config.machine, abs(lead_ms) / 1000, side
            )
        self._clock_is_off = off

    def _status(self, *, online: bool, clean: bool = False) -> Status:
        spool = self._spool
        return Status(
            online,
            spool.stream,
            spool.backlog,
            __version__,
            clean,
            dropped=spool.dropped + (self._recorder.lost if self._recorder else 0),
            thinned=spool.thinned,
            clock_set=self._keeper.is_set or not self._pollers,
            sensors_failing=tuple(trouble for poller in self._pollers if (trouble := poller.trouble)),
        )
