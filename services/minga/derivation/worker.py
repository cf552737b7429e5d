"""The thread that analyses readings once they are stored, and derives history again in between."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sqlalchemy import exc

from minga.analysis.readings import Readings
from minga.derivation import settings
from minga.derivation.analyser import STAND_BACK_S, Analyser, Turn
from minga.fleet.machines import Machine, machines_by_id
from minga.store import cursors
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, CHUNK_READINGS, MAX_CHUNK_READINGS
from minga.store.cursors import Cursor
from minga.store.database import Database, cause_of

log = logging.getLogger(__name__)

LOOK_S = 0.02  # at the schedule, while it has machines that are not yet due
POLL_S = 1.0  # at the database, for work that another process or an earlier run has left
RETRY_S = 5.0  # a machine whose analysis has failed
#: A pass this short is made as soon as it is asked for.
MAX_REPLAY_AT_ONCE = MAX_CHUNK_READINGS + CHUNK_READINGS
#: A longer one waits for a pause in the late readings, so that many of them cost one pass.
SETTLE_S, MAX_SETTLE_S = 3.0, 60.0


@dataclass
class _History:
    """A machine that has history to derive again."""

    machine: Machine
    stale_count: int
    seen_s: float
    due_s: float


class AnalysisWorker:
    """`owns` gives the ids of the cooperatives whose leftover work is this process's, or None for all."""

    def __init__(self, database: Database, owns: Callable[[], set[int] | None] = lambda: None) -> None:
        self.analyser = Analyser(database)
        #: Why nothing can be analysed at present.
        self.trouble: str | None = None
        self._database, self._owns, self._schedule = database, owns, self.analyser.schedule
        self._histories: dict[int, _History] = {}  # the one that had a step longest ago first
        self._retry_s: dict[int, float] = {}
        self._stuck: set[int] = set()  # those of them whose new readings cannot be analysed either
        self._checked: set[int] = set()  # machines whose settings have been compared with their state's
        self._polled_s = self._history_rests_s = -math.inf
        self._stopping = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="analysis", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """What is left is done by the next reader, or after the next start."""
        self._stopping = True
        self._wake.set()
        if self.alive:
            self._thread.join()

    def arrived(self, found: Iterable[tuple[Machine, Readings]]) -> None:
        """These have been committed. Any thread may say so."""
        was_idle = not self._schedule
        self._schedule.arrived(found)
        if was_idle:
            self._wake.set()

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                busy = self._tick()
            except Exception as error:
                if self.trouble is None:
                    unexpected = not isinstance(error, exc.OperationalError)
                    log.error("Analysis has to wait (%s).", cause_of(error), exc_info=unexpected)
                self.trouble, self._polled_s = f"analysis has to wait: {cause_of(error)}", -math.inf
                time.sleep(POLL_S)
                continue
            self.trouble = None
            if not busy:
                self._wake.wait(LOOK_S if self._schedule or self._histories else POLL_S)

    def _tick(self) -> bool:
        """Give the schedule one turn, and history one step. False if neither had anything due."""
        if time.monotonic() - self._polled_s >= POLL_S:
            self._poll()
        with self.analyser.turning:
            machines, is_routine = self._schedule.due()
            if machines:
                began_s = time.monotonic()
                resting = {
                    each.id for each in machines if self._retry_s.get(each.id, 0) > began_s
                } & self._stuck
                self._turn(machines, MAX_REPLAY_AT_ONCE, resting)
                if is_routine:
                    self._schedule.rest_after(time.monotonic() - began_s)
        return self._derive_history() or bool(machines)

    def _turn(self, machines: list[Machine], max_replay: float, only_file: set[int]) -> Turn:
        turn = self.analyser.turn(machines, max_replay, only_file)
        self._retry_s |= dict.fromkeys(turn.failed, time.monotonic() + RETRY_S)
        self._stuck = (self._stuck | turn.failed) - {key for key, step in turn.saved.items() if step.reached}
        if turn.cut_short:
            with self._database.read() as connection:
                behind = cursors.behind(connection, {each.id for each in machines} - turn.failed - only_file)
            for machine in (each for each in machines if each.id in behind):
                self._schedule.add(machine, MAX_CHUNK_READINGS)
        return turn

    def _derive_history(self) -> bool:
        now_s = time.monotonic()
        due = (
            key
            for key, each in self._histories.items()
            if max(each.due_s, self._retry_s.get(key, 0)) <= now_s
        )
        if now_s < self._history_rests_s or (machine_id := next(due, None)) is None:
            return False
        history = self._histories[machine_id]
        with self.analyser.turning:
            turn = self._turn([history.machine], math.inf, set())
        del self._histories[machine_id]
        if turn.only_swept:
            self._history_rests_s = time.monotonic() + STAND_BACK_S
        step = turn.saved.get(machine_id)
        if turn.overtaken or (
            step and (step.cursor.replayed_ms is not None or step.cursor.swept_ms != AFTER_ALL)
        ):
            self._histories[machine_id] = history
        return True

    def _poll(self) -> None:
        owned, now_s = self._owns(), time.monotonic()
        self._polled_s = now_s
        with self._database.read() as connection:
            unfinished = {cursor.machine_id: cursor for cursor in cursors.unfinished(connection)}
            behind = cursors.behind(connection) - self._schedule.machine_ids()
            unchecked = cursors.of_each(connection, cursors.machine_ids(connection, owned) - self._checked)
            found = machines_by_id(connection, {*unfinished, *behind, *unchecked})
        machines = [each for each in found if owned is None or each.coop.id in owned]
        for machine in machines:
            # An upgrade changes what analysis reads, and tells nobody.
            cursor = unchecked.get(machine.id)
            upgraded = cursor and not cursor.recalculating and settings.have_changed(machine, cursor)
            if not upgraded:
                self._checked.add(machine.id)
            if (upgraded or machine.id in behind) and self._retry_s.get(machine.id, 0) <= now_s:
                self._schedule.add(machine)
        histories = {
            each.id: self._history(each, unfinished[each.id], now_s)
            for each in machines
            if each.id in unfinished
        }
        self._histories = {key: histories[key] for key in self._histories if key in histories} | histories

    def _history(self, machine: Machine, cursor: Cursor, now_s: float) -> _History:
        history = self._histories.get(machine.id) or _History(machine, -1, now_s, now_s)
        waits_for_late_readings = cursor.replayed_ms is None and cursor.stale_ms not in (None, BEFORE_ALL)
        if not waits_for_late_readings:
            history.due_s = now_s
        elif cursor.stale_count != history.stale_count:
            history.due_s = min(now_s + SETTLE_S, history.seen_s + MAX_SETTLE_S)
        history.stale_count = cursor.stale_count
        return history
