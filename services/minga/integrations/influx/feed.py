"""The worker that feeds InfluxDB from committed data, and prunes what it has fed."""

import logging
import threading
from collections.abc import Callable, Iterable

from sqlalchemy import exc

from minga.clock import DAY_MS, Clock
from minga.fleet.machines import Machine, list_machines
from minga.integrations.influx import refusals, removals, status
from minga.integrations.influx.client import LINES_A_REQUEST, Client, InfluxUnavailableError, RefusedLine
from minga.integrations.influx.target import Target
from minga.integrations.influx.writes import PendingWrite, Review, prepare_write
from minga.store import cursors, influx_cursors, retention
from minga.store.database import EVERYTHING, Database, cause_of

log = logging.getLogger(__name__)

TICK_S = 5.0
MAX_WAIT_S = 60.0
STOP_S = 5.0
PRUNE_EVERY_MS = 600_000


class InfluxFeed:
    """`owns` gives the ids of the cooperatives that this process handles, or None for all."""

    def __init__(
        self,
        database: Database,
        target: Target,
        clock: Clock,
        owns: Callable[[], set[int] | None] = lambda: None,
        keep_days: int | None = None,
    ) -> None:
        self._database, self._target, self._clock, self._owns = database, target, clock, owns
        self._keep_days = keep_days
        self._client = Client(target)
        self._reviews: dict[int, Review] = {}
        self._stalled: dict[int, str] = {}  # the cause, by machine
        self._pruned_ms: dict[int, int] = {}  # by machine, since a worker takes some over later
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="influx", daemon=True)
        #: Why InfluxDB is not being fed. It holds no secret.
        self.trouble: str | None = None

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def stall(self) -> str | None:
        """Why some machines are not being fed though InfluxDB would take them. The log names them."""
        if not (causes := list(self._stalled.values())):
            return None
        return f"the feed to InfluxDB makes no progress on {len(causes)} of the machines: {causes[0]}"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """A write that is still under way is sent again after the next start."""
        self._stopping.set()
        if self.alive:
            self._thread.join(STOP_S)
        if not self.alive:
            self._client.close()

    def tick(self) -> bool:
        """Send a write for each machine that has news. True if more is waiting."""
        machines, due = self._survey()
        more, load = False, list[PendingWrite]()
        for machine in due:
            if write := self._prepare(machine):
                load.append(write)
            if sum(len(write.lines) for write in load) >= LINES_A_REQUEST:
                more |= self._deliver(load)
                load = []
        more |= self._deliver(load)
        if self._keep_days and not more:
            self._prune(machines, self._keep_days)
        return more

    def _run(self) -> None:
        wait_s = 0.0
        while not self._stopping.wait(wait_s):
            wait_s, trouble = min(2 * wait_s + 1, MAX_WAIT_S), None
            try:
                wait_s = 0 if self.tick() else TICK_S
            except InfluxUnavailableError as error:
                trouble = f"InfluxDB at {self._target}: {error}"
            except exc.OperationalError as error:
                trouble = f"the database: {error.orig}"
            except Exception:
                log.exception("The feed to InfluxDB is waiting, after a fault in Minga")
                trouble = "a fault in Minga"
            if bool(trouble) != bool(self.trouble) and not self._stopping.is_set():
                log.warning(f"The feed waits for {trouble}" if trouble else "InfluxDB is being fed again")
            self.trouble = trouble

    def _survey(self) -> tuple[list[Machine], list[Machine]]:
        """This process's machines, and those of them that may have news."""
        owned, now_ms = self._owns(), self._clock()
        with self._database.read() as connection:
            machines = [each for each in list_machines(connection) if owned is None or each.coop.id in owned]
            known = influx_cursors.every(connection)
            news = influx_cursors.behind_ms(connection).keys() | retention.with_stragglers(connection)
        self._reviews = {each.id: self._reviews.get(each.id, Review()) for each in machines}
        self._stalled = {key: cause for key, cause in self._stalled.items() if key in self._reviews}
        target = str(self._target)
        if new := [each for each in machines if each.id not in known or known[each.id].target != target]:
            with self._database.write(_coops(new)) as connection:
                for machine in new:
                    influx_cursors.begin(connection, machine.id, target)
            news |= {each.id for each in new}
        return machines, [
            each
            for each in machines
            if each.id in news or self._reviews[each.id].is_due(known[each.id], now_ms)
        ]

    def _prepare(self, machine: Machine) -> PendingWrite | None:
        """A fault in one machine's data does not hold up the others."""
        try:
            with self._database.read() as connection:
                cursor = influx_cursors.of(connection, machine.id)
                analysis = cursors.of(connection, machine.id)
                # While history is derived again, its checkpoints are not whole.
                if cursor is None or analysis.recalculating or self._stopping.is_set():
                    return None
                write = prepare_write(
                    connection,
                    machine,
                    cursor,
                    self._reviews[machine.id],
                    analysis.analysed_ms,
                    self._clock(),
                )
                if not write.more and analysis.analysed_ms > write.fed_ms:
                    raise RuntimeError("readings are waiting, and none could be read")
        except exc.OperationalError:
            raise
        except Exception as error:
            if machine.id not in self._stalled:
                log.exception("%s is not being fed to InfluxDB, after a fault in Minga", machine.path)
            self._stalled[machine.id] = f"{type(error).__name__}: {cause_of(error)}"
            return None
        if self._stalled.pop(machine.id, None):
            log.warning("%s is being fed to InfluxDB again", machine.path)
        return write

    def _deliver(self, writes: list[PendingWrite]) -> bool:
        self._reviews |= {write.machine.id: write.review for write in writes if not write.lines}
        if not (writes := [write for write in writes if write.lines]):
            return False
        coops = _coops(write.machine for write in writes)
        with self._database.write(coops) as connection:
            writes = [write for write in writes if influx_cursors.claim(connection, write.cursor)]
            for difference in (each for write in writes for each in write.differences):
                difference.note_leaving(connection)

        lines = [line for write in writes for line in write.lines]
        refused = {each.line: each for each in self._client.write(lines, lambda: not self._stopping.is_set())}
        restarted = self._client.created and self._start_again()

        with self._database.write(coops) as connection:
            for write in writes:
                if not influx_cursors.advance(connection, write.cursor, write.fed_ms):
                    continue
                for difference in write.differences:
                    difference.note_arrival(connection)
                retention.forget_stragglers(connection, write.straggler_ids)
                if its := [refused[line] for line in write.lines if line in refused]:
                    refusals.set_aside(connection, write.machine.id, its, self._clock())
                    _log_refusals(write.machine, its)
        self._reviews |= {write.machine.id: write.review for write in writes}
        # Only now, so that a refusal is not taken for final while InfluxDB refuses everything.
        emptied = removals.apply(self._database, self._client, [write.machine for write in writes])
        return restarted or emptied or any(write.more for write in writes)

    def _start_again(self) -> bool:
        """The database had to be made, so whatever was fed before is not in it."""
        with self._database.write(EVERYTHING) as connection:
            fed = {key for key, cursor in influx_cursors.every(connection).items() if cursor.turn > 1}
            for machine in list_machines(connection):
                if machine.id in fed:
                    status.resend(connection, machine)
        self._client.created = False
        return bool(fed)

    def _prune(self, machines: list[Machine], keep_days: int) -> None:
        now_ms = self._clock()
        before_ms = now_ms - keep_days * DAY_MS
        for machine in machines:
            if abs(now_ms - self._pruned_ms.get(machine.id, 0)) < PRUNE_EVERY_MS:
                continue
            self._pruned_ms[machine.id] = now_ms
            with self._database.read() as connection:
                if not retention.prunable(connection, machine.id, before_ms):
                    continue
            with self._database.write([machine.coop.slug]) as connection:
                retention.prune(connection, machine.id, before_ms)


def _coops(machines: Iterable[Machine]) -> set[str]:
    return {machine.coop.slug for machine in machines}


def _log_refusals(machine: Machine, found: list[RefusedLine]) -> None:
    log.warning(
        "InfluxDB refused %d points of %s, now set aside: %s", len(found), machine.path, found[-1].reason
    )
