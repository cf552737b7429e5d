"""Decode, analyse, commit once, and only then answer: the one thread through which all telemetry passes."""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from sqlalchemy import Connection, exc

from minga.alerts import silence
from minga.clock import HOUR_MS, Clock
from minga.fleet.machines import Machine, find_machine
from minga.ingest.cluster.leases import CHORES, LeasedMessage, Leases, allow_for_deaf_workers
from minga.ingest.devices.routing import DeviceRoute, Routes
from minga.ingest.intake import IngestState, Intake, forget_old_receipts, keep_rejects
from minga.ingest.mailboxes import Mailboxes
from minga.ingest.messages import Channel, Message, Reply, route
from minga.ingest.right_of_way import RightOfWay
from minga.ingest.signal_limit import SignalLimit
from minga.ingest.urgency import LIVE_WAITING, is_urgent
from minga.store.database import Database, cause_of

log = logging.getLogger(__name__)

RETRY_S = 1.0
SWEEP_MS = 1000
SHARED_SWEEP_MS = 5000  # among several workers, all of which it holds up
RECONNECT_MS = 300_000  # allowed to agents after the service has been away, before they count as silent


class _GivenUpError(Exception):
    """The service is stopping while the database cannot be written. Nothing pending has been confirmed."""


class _OutdatedError(Exception):
    """The devices or our leases have changed since the batch was planned."""


@dataclass(frozen=True)
class IngestCounts:
    """Committed since this process started."""

    messages: int = 0
    readings: int = 0
    rejects: int = 0


class Pipeline:
    """What has gathered in the mailboxes while one batch was being committed makes the next."""

    def __init__(
        self, database: Database, clock: Clock, leases: Leases | None = None, sweeps: bool = True
    ) -> None:
        """One that `sweeps` checks for silence; with `leases`, only while it has the chores."""
        self._database, self._clock, self._leases, self._sweeps = database, clock, leases, sweeps
        self._batch: list[Message] = []  # being committed
        self._mailboxes = Mailboxes()
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._stopping = False
        self._senders: dict[str, IngestState] = {}  # by machine
        self._advanced: dict[str, IngestState] = {}  # by the transaction under way
        self._swept_ms = 0
        self._sweep_waits = False  # for the database
        self._thread = threading.Thread(target=self._run, name="pipeline", daemon=True)
        self.send: Callable[[Reply], None] = lambda reply: None
        self.listening: Callable[[], bool] = lambda: True
        #: Replaced within a second of a device being added or removed, by this process or another.
        self.routes = Routes()
        #: Why nothing can be committed at present.
        self.trouble: str | None = None
        self.tally = IngestCounts()
        self.right_of_way = RightOfWay()

    @property
    def full(self) -> bool:
        """Senders should hold back."""
        return self._mailboxes.full

    def has_room_for(self, machine: str) -> bool:
        """False while the machine has more than its share waiting, or is over its rate."""
        with self._lock:
            return self._mailboxes.has_room_for(machine, self._clock())

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def failed(self) -> bool:
        return not (self.alive or self._stopping)

    @property
    def queued(self) -> int:
        return len(self._batch) + self._mailboxes.count

    @property
    def lag_ms(self) -> int:
        """How long the oldest message that is not yet committed has been here."""
        with self._lock:
            arrivals = [*(each.arrived_ms for each in self._batch), self._mailboxes.oldest_ms()]
        now_ms = self._clock()
        return max([0, *(now_ms - at_ms for at_ms in arrivals if at_ms is not None)])

    def start(self) -> None:
        with self._database.read() as connection:
            self.routes = self.routes.current(connection)
        self._thread.start()

    def stop(self) -> None:
        """Commit what is queued, and end."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        if self.alive:
            self._thread.join()

    def submit(self, message: Message) -> None:
        machine, mailboxes = message.sender or self._destination(message.topic)[0], self._mailboxes
        with self._lock:
            mailboxes.put(machine, message)
            if mailboxes.crowded:
                self._hurry_if_urgent(machine)
            elif mailboxes.count == 1:
                self._changed.notify()

    def _hurry_if_urgent(self, machine: str) -> None:
        waiting = self._mailboxes.waiting_for(machine)
        if 0 < len(waiting) <= LIVE_WAITING:
            sender = self._senders.get(machine)
            if sender and sender.calm and is_urgent(waiting[-1], sender.calm):
                self._mailboxes.hurry(machine)

    def committed(self, message: Message) -> Awaitable[object]:
        """Submit from an event loop, and wait there for the outcome."""
        loop, finished = asyncio.get_running_loop(), asyncio.Event()

        def done(_: Message) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(finished.set)

        message.done = done
        self.submit(message)
        return finished.wait()

    def _run(self) -> None:
        with suppress(_GivenUpError):
            while self._mailboxes.count or not self._stopping:
                committed = self._process(self._next_batch())
                self._batch = []
                self.tally = IngestCounts(
                    self.tally.messages + len(committed),
                    self.tally.readings + sum(each.accepted for each in committed if not each.refusal),
                    self.tally.rejects + sum(bool(each.refusal) for each in committed),
                )
                try:
                    self._sweep_if_due()
                finally:
                    for message in committed:
                        message.committed = True
                        if message.done:
                            message.done(message)

    def _process(self, batch: list[Message]) -> list[Message]:
        """A fault in Minga itself holds up no other message. An agent keeps the unconfirmed frame."""
        try:
            return self._commit(self._take, batch)
        except _GivenUpError:
            raise
        except Exception as error:
            if len(batch) > 1:
                return self._process(batch[: len(batch) // 2]) + self._process(batch[len(batch) // 2 :])
            log.exception("Could not process %s", [message.topic for message in batch] or "the clock's tick")
            for message in batch:
                message.refusal = f"Minga could not process it: {error!r}"
            return self._commit(self._set_aside, batch)

    def _commit(
        self, work: Callable[[Connection, list[Message]], list[Reply]], batch: list[Message]
    ) -> list[Message]:
        """Returns the messages committed. Those of a lost lease are left to its new holder."""
        while True:
            batch = [each for each in batch if not isinstance(each, LeasedMessage) or each.lease.good]
            leased = {each.lease for each in batch if isinstance(each, LeasedMessage)}
            topics = {each.topic for each in batch}
            coops = {self._destination(topic)[0].partition("/")[0] for topic in topics}
            self._advanced = {}
            try:
                with self._database.write(coops) as connection:
                    replies = work(connection, batch)
                    if self._leases and not self._leases.secure(connection, leased):
                        raise _OutdatedError
            except _OutdatedError:
                continue
            except exc.OperationalError as error:
                self._wait_for_database(error)
                continue
            if batch or not self._sweep_waits:  # an empty transaction succeeds even on a full disk
                if self.trouble:
                    log.warning("The database can be written again.")
                self.trouble = None
            self._remember_senders()
            for reply in replies:
                self.send(reply)
            return batch

    def _remember_senders(self) -> None:
        self._senders |= self._advanced
        with self._lock:
            for machine in self._advanced if self._mailboxes.crowded else ():
                self._hurry_if_urgent(machine)

    def _wait_for_database(self, error: exc.OperationalError) -> None:
        """The disk is full, or the database is out of reach."""
        if self.trouble is None:
            log.error("Cannot write to the database (%s). Nothing is confirmed meanwhile.", cause_of(error))
        self.trouble = f"cannot write to the database: {cause_of(error)}"
        if self._stopping:
            raise _GivenUpError from error
        time.sleep(RETRY_S)

    def _next_batch(self) -> list[Message]:
        self.right_of_way.give()
        with self._changed:
            self._changed.wait_for(lambda: self._mailboxes.count or self._stopping, SWEEP_MS / 1000)
            self._batch = self._mailboxes.take()
            return self._batch

    def _take(self, connection: Connection, batch: list[Message]) -> list[Reply]:
        planned_with, self.routes = self.routes, self.routes.current(connection)
        if self.routes is not planned_with:
            raise _OutdatedError
        by_machine: dict[str, list[tuple[Channel | DeviceRoute, Message]]] = defaultdict(list)
        for message in batch:
            path, channel = self._destination(message.topic)
            # Firmware also announces itself on topics that are nobody's, which is no mistake.
            if message.sender in (None, path):
                by_machine[path].append((channel, message))
        now_ms = self._clock()
        replies = []
        for path, messages in by_machine.items():
            if machine := find_machine(connection, path):
                replies += Intake(connection, machine, self._sender(machine), now_ms).take(messages)
            else:
                for _, message in messages:
                    message.refusal = "the topic names no machine; add it with: minga machine add"
                keep_rejects(connection, None, [message for _, message in messages])
        return replies

    def _sender(self, machine: Machine) -> IngestState:
        """A copy. If a commit's answer is lost, the next try dates readings as before, and adds nothing."""
        known = self._senders.get(machine.path)
        self._advanced[machine.path] = replace(known) if known else IngestState(SignalLimit(machine.id))
        return self._advanced[machine.path]

    def _destination(self, topic: str) -> tuple[str, Channel | DeviceRoute]:
        if own := route(topic):
            return own
        feed = self.routes.find(topic)
        return (feed.device.machine, feed) if feed else ("", "telemetry")

    def _set_aside(self, connection: Connection, batch: list[Message]) -> list[Reply]:
        for message in batch:
            machine = find_machine(connection, self._destination(message.topic)[0])
            keep_rejects(connection, machine.id if machine else None, [message])
        return []

    def _sweep_if_due(self) -> None:
        self._sweep_waits = False
        ours = self._sweeps and (self._leases is None or self._leases.owns(CHORES))
        every_ms = SHARED_SWEEP_MS if self._leases else SWEEP_MS
        if not ours or abs((now_ms := self._clock()) - self._swept_ms) < every_ms:
            return
        try:
            with self._database.write() as connection:
                self._sweep(connection, now_ms)
        except exc.OperationalError as error:
            self._sweep_waits = True
            self._wait_for_database(error)
        except Exception:
            log.exception("Could not check for silence")
        else:
            self._swept_ms = now_ms

    def _sweep(self, connection: Connection, now_ms: int) -> None:
        if now_ms - self._swept_ms > RECONNECT_MS / 10 or not (self._leases or self.listening()):
            silence.allow_for_downtime(connection, now_ms + RECONNECT_MS)
        elif self._leases:
            allow_for_deaf_workers(connection, now_ms + RECONNECT_MS)
        if now_ms // HOUR_MS != self._swept_ms // HOUR_MS:
            forget_old_receipts(connection, now_ms)
        silence.check_silence(connection, now_ms)
