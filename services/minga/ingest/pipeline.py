"""The thread that stores telemetry: decode a batch, commit its raw readings, and only then answer."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Connection, exc

from minga.alerts import silence
from minga.analysis.readings import Readings
from minga.clock import Clock
from minga.derivation.worker import AnalysisWorker
from minga.fleet.cooperatives import Cooperative, list_cooperatives
from minga.fleet.machines import Machine, find_machine, list_machines
from minga.ingest import sorting
from minga.ingest.cluster.leases import LeasedMessage, Leases
from minga.ingest.devices.routing import Routes
from minga.ingest.intake import IngestState, Intake, keep_rejects
from minga.ingest.mailboxes import Mailboxes
from minga.ingest.messages import Message, Reply, route
from minga.ingest.signal_limit import SignalLimit
from minga.ingest.sweep import Sweeper
from minga.ingest.timekeeping.redater import Redater
from minga.ingest.timekeeping.timekeeper import Timekeeper
from minga.store import arrivals
from minga.store.database import Database, cause_of
from minga_core.reasons import Reason
from minga_core.wire import ID

log = logging.getLogger(__name__)

RETRY_S = 1.0
GATHER_S, MAX_GATHERS = 0.015, 5
IDLE_S = 1.0  # between looks at the devices and the links, while no message comes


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
        self,
        database: Database,
        clock: Clock,
        leases: Leases | None = None,
        sweeps: bool = True,
        timekeeper: Timekeeper | None = None,
    ) -> None:
        """One that `sweeps` also checks for silence, and takes up analysis that others have left.

        With the `timekeeper` that `clock` comes from, readings are dated again after a clock was behind.
        """
        self._database, self.clock, self._leases = database, clock, leases
        self.timekeeper = timekeeper
        self._redater = Redater(database, timekeeper, sweeps) if timekeeper else None
        self._batch: list[Message] = []  # being committed
        self._mailboxes = Mailboxes()
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._stopping = False
        self._states: dict[str, IngestState] = {}  # by machine
        self._staged: dict[str, IngestState] = {}  # by the transaction under way
        self._arrived: list[tuple[Machine, Readings]] = []  # in the transaction under way
        self._sweeper = Sweeper(database, leases) if sweeps else None
        self._sweep_waits = False  # for the database
        self._thread = threading.Thread(target=self._run, name="pipeline", daemon=True)
        self.send: Callable[[Reply], None] = lambda reply: None
        self.listening: Callable[[], bool] = lambda: True
        #: Replaced within a second of a device being added or removed, by this process or another.
        self.routes = Routes()
        #: Why nothing can be committed at present.
        self.trouble: str | None = None
        self.tally = IngestCounts()
        self.analysis = AnalysisWorker(
            database, leases.cooperatives if leases else lambda: None if sweeps else set()
        )

    @property
    def full(self) -> bool:
        """Senders should hold back."""
        return self._mailboxes.full

    def has_room_for(self, machine: str) -> bool:
        """False while the machine has more than its share waiting, or is over its rate."""
        with self._lock:
            return self._mailboxes.has_room_for(machine, self.clock())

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
        now_ms = self.clock()
        return max([0, *(now_ms - at_ms for at_ms in arrivals if at_ms is not None)])

    def start(self) -> None:
        with self._database.read() as connection:
            self.routes = self.routes.current(connection)
            for machine in list_machines(connection):  # or a large fleet's first batch would take a second
                self._states[machine.path] = IngestState(machine, SignalLimit(machine.id))
        self._thread.start()
        self.analysis.start()

    def stop(self) -> None:
        """Commit what is queued, and end."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        if self.alive:
            self._thread.join()
        self.analysis.stop()

    def submit(self, message: Message) -> None:
        machine, mailboxes = message.sender or self._machine_of(message.topic), self._mailboxes
        with self._lock:
            mailboxes.put(machine, message)
            if mailboxes.count == 1:
                self._changed.notify()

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
        committed: list[Message] = []
        with suppress(_GivenUpError):
            while self._mailboxes.count or not self._stopping:
                batch = self._next_batch(gathers=len(committed) > 1 and not committed[-1].sender)
                if self._redater and self._redater.take_turn(batch):
                    for state in self._states.values():
                        state.dated_ms = 0  # it was an estimate
                committed = self._process(batch)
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
                message.refusal = Reason("Minga could not process it: {error}", error=repr(error))
            return self._commit(self._set_aside, batch)

    def _commit(
        self, work: Callable[[Connection, list[Message]], list[Reply]], batch: list[Message]
    ) -> list[Message]:
        """Returns the messages committed. Those of a lost lease are left to its new holder."""
        while True:
            batch = [each for each in batch if not isinstance(each, LeasedMessage) or each.lease.good]
            leased = {each.lease for each in batch if isinstance(each, LeasedMessage)}
            topics = {each.topic for each in batch}
            paths = {*map(self._machine_of, topics), *{each.sender or "" for each in batch}}
            coops = {path.partition("/")[0] for path in paths}
            self._staged, self._arrived = {}, []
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
            self._states |= self._staged
            self.analysis.arrived(self._arrived)
            for reply in replies:
                self.send(reply)
            return batch

    def _wait_for_database(self, error: exc.OperationalError) -> None:
        """The disk is full, or the database is out of reach."""
        if self.trouble is None:
            log.error("Cannot write to the database (%s). Nothing is confirmed meanwhile.", cause_of(error))
        self.trouble = f"cannot write to the database: {cause_of(error)}"
        if self._stopping:
            raise _GivenUpError from error
        time.sleep(RETRY_S)

    def _next_batch(self, gathers: bool) -> list[Message]:
        """A commit costs as much as dozens of messages, so a busy pipeline waits while more keep coming.

        It does not for the embedded broker, whose senders may each be waiting for an answer.
        """
        mailboxes = self._mailboxes
        with self._changed:
            wait_s = GATHER_S if self._redater and self._redater.in_a_hurry else IDLE_S
            self._changed.wait_for(lambda: mailboxes.count or self._stopping, wait_s)
            count = 0
            for _ in range(MAX_GATHERS if gathers else 0):
                if mailboxes.count == count or mailboxes.fill_a_batch or self._stopping:
                    break
                count = mailboxes.count
                self._changed.wait(GATHER_S)
            self._batch = mailboxes.take()
            return self._batch

    def _take(self, connection: Connection, batch: list[Message]) -> list[Reply]:
        planned_with, self.routes = self.routes, self.routes.current(connection)
        if self.routes is not planned_with:
            raise _OutdatedError
        strays: list[Message] = []
        coops = {coop.id: coop for coop in list_cooperatives(connection)} if batch else {}
        now_ms, replies, intakes = self.clock(), list[Reply](), list[tuple[Machine, Intake]]()
        lag = self.timekeeper.lag_now() if self.timekeeper else None
        for path, messages in sorting.by_machine(batch, self.routes).items():
            if state := self._staged_state(connection, path, coops):
                intakes.append((state.machine, intake := Intake(connection, state, now_ms, lag)))
                replies += intake.take(messages)
            else:
                strays += [message for _, message in messages]
        if strays:
            for path, refused in sorting.by_likely_sender(connection, strays, self.routes).items():
                likely = find_machine(connection, path)
                keep_rejects(connection, likely.id if likely else None, refused)
        self._arrived = [(machine, intake.readings) for machine, intake in intakes if intake.readings]
        arrivals.add(connection, [(machine.id, readings) for machine, readings in self._arrived])
        newest_ms = {
            machine.id: intake.newest_ms for machine, intake in intakes if intake.newest_ms is not None
        }
        silence.heard(connection, newest_ms, now_ms)
        for machine, intake in intakes:
            if intake.status:
                silence.agent_reported(connection, machine, intake.status, now_ms)
        return replies

    def _staged_state(
        self, connection: Connection, path: str, coops: dict[int, Cooperative]
    ) -> IngestState | None:
        """Return a copy of the machine's ingest state for this transaction, if there is such a machine.

        It replaces the original only after the commit, so a retry assigns the same timestamps.
        """
        known = self._states.get(path)
        if known and known.machine.coop == coops[known.machine.coop.id]:
            machine: Machine | None = known.machine
        elif (machine := find_machine(connection, path)) is None:
            return None
        assert machine
        limit, dated_ms = (known.limit, known.dated_ms) if known else (SignalLimit(machine.id), 0)
        state = self._staged[path] = IngestState(machine, limit, dated_ms)
        return state

    def _machine_of(self, topic: str) -> str:
        """Return the machine that a topic names or feeds: the first, where it feeds several."""
        if own := route(topic):
            return own[0]
        owner = next(iter(self.routes.owners(topic)), sorting.NOBODY)
        return owner if all(map(ID.fullmatch, owner.split("/"))) else sorting.NOBODY

    def _set_aside(self, connection: Connection, batch: list[Message]) -> list[Reply]:
        for message in batch:
            machine = find_machine(connection, message.sender or self._machine_of(message.topic))
            keep_rejects(connection, machine.id if machine else None, [message])
        return []

    def _sweep_if_due(self) -> None:
        self._sweep_waits = False
        try:
            if self._sweeper:
                self._sweeper.sweep_if_due(self.clock(), self.listening())
        except exc.OperationalError as error:
            self._sweep_waits = True
            self._wait_for_database(error)
        except Exception:
            log.exception("Could not check for silence")
