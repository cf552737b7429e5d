"""Running the steps of analysis against the database, with the write lock held only to save them.

Any number of threads and processes may do so at once. A step is saved only if its machine's cursor has not
moved since it was read, so each reading counts once.
"""

import math
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from sqlalchemy import Connection, exc

from minga.derivation import filing, settings, steps
from minga.derivation.failure_log import FailureLog
from minga.derivation.schedule import MACHINES_A_TURN, Schedule
from minga.derivation.status import analysis_status
from minga.derivation.steps import Step
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, find_machine, list_machines, machines_by_id
from minga.store import analysis_failures, arrivals, chunks, cursors
from minga.store.analysis_failures import Stage
from minga.store.chunks import AFTER_ALL, MAX_CHUNK_READINGS, Extent
from minga.store.cursors import Cursor
from minga.store.database import Database

#: A reader waits for this much history to be derived again, over a day's at 1 Hz, and no more.
MAX_REPLAY_FOR_A_READER = 100_000
#: After another process has taken the same step, which is left to carry on. Also after a step that did
#: nothing but write, since SQLite's other writers do not queue: each asks every 0.1 s.
STAND_BACK_S = 0.12


@dataclass
class Turn:
    """What came of one turn."""

    saved: dict[int, Step] = field(default_factory=dict)  # by machine
    failed: set[int] = field(default_factory=set)
    history_left: set[int] = field(default_factory=set)  # those whose history, if any, is too long
    cut_short: bool = False  # there may be more to do at once
    overtaken: bool = False  # a step was dropped, as its machine had changed meanwhile

    @property
    def only_swept(self) -> bool:
        return any(not step.readings and step.cursor.swept_ms != AFTER_ALL for step in self.saved.values())


@dataclass(frozen=True)
class _Goal:
    """Where a cursor must get to for a reader."""

    analysed_ms: int
    generation: int


class _FairLock:
    """Threads get it in the order in which they asked. A plain lock lets a busy one keep the others out."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._tickets = self._served = 0

    def __enter__(self) -> None:
        with self._changed:
            ticket, self._tickets = self._tickets, self._tickets + 1
            self._changed.wait_for(lambda: self._served == ticket)

    def __exit__(self, *exception: object) -> None:
        with self._changed:
            self._served += 1
            self._changed.notify_all()


class Analyser:
    def __init__(self, database: Database) -> None:
        self.schedule = Schedule()
        self._database = database
        #: Held for each turn. Two threads at once would spend their time passing the interpreter to and fro.
        self.turning = _FairLock()

    def before_reading(self, coop: Cooperative, slug: str | None = None) -> None:
        """Catch up on a cooperative's machines, or on one. A full disk is read as it is."""
        with self._database.read() as connection:
            machines = (
                list_machines(connection, coop)
                if slug is None
                else [find_machine(connection, f"{coop.slug}/{slug}")]
            )
        with suppress(exc.OperationalError):
            self.catch_up([machine for machine in machines if machine])

    def catch_up(
        self,
        machines: Sequence[Machine],
        max_replay: float = MAX_REPLAY_FOR_A_READER,
        on_turn: Callable[[], None] = lambda: None,
    ) -> None:
        """Analyse all that the machines' senders have been told is stored. It must not be in a transaction.

        History is derived again too, where that takes at most `max_replay` readings. A machine whose
        analysis fails is left as it is, with the cause stored.
        """
        ids, sweeps = [machine.id for machine in machines], max_replay == math.inf
        with self._database.read() as connection:
            last_id, behind = arrivals.last_id(connection), cursors.behind(connection, ids)
            found = cursors.of_each(connection, ids)
            due = [
                machine
                for machine in machines
                if machine.id in behind
                or _passes_owed(machine, found[machine.id])
                or (sweeps and found[machine.id].swept_ms != AFTER_ALL)
            ]
        for first in range(0, len(due), MACHINES_A_TURN):
            some, goals = due[first : first + MACHINES_A_TURN], dict[int, _Goal]()
            while some:
                with self.turning:
                    began_s = time.monotonic()
                    turn = self.turn(some, max_replay)
                    self.schedule.rest_after(time.monotonic() - began_s)
                on_turn()
                some = self._short_of_goal(some, last_id, goals, turn, sweeps)
                if some and sweeps and (turn.overtaken or turn.only_swept):
                    time.sleep(STAND_BACK_S)

    def finish(
        self, machines: Sequence[Machine], on_progress: Callable[[float], None] = lambda share: None
    ) -> None:
        """Catch up, and derive history again however long that takes. Others go on writing meanwhile."""
        for done, machine in enumerate(machines):

            def report(done: int = done, machine: Machine = machine) -> None:
                with self._database.read() as connection:
                    share = analysis_status(connection, machine).recalculating
                on_progress((done + (1.0 if share is None else share)) / len(machines))

            self.catch_up([machine], math.inf, report)

    def turn(self, machines: Sequence[Machine], max_replay: float, only_file: Collection[int] = ()) -> Turn:
        """File the machines' arrivals, and take one step for each. It stops after about a chunk's worth."""
        turn = Turn()
        if max_replay != math.inf:  # a turn that is given to history leaves new readings their place
            self.schedule.begin(machines)
        with self._database.read() as connection:
            known = analysis_failures.every(connection)
            unfiled = arrivals.waiting(connection, [machine.id for machine in machines])
        faults = FailureLog(self._database, known)

        def file(connection: Connection, some: Sequence[Machine]) -> None:
            turn.cut_short |= filing.file_arrivals(
                connection, some, lambda machine, error: faults.fail(machine, "filing", error)
            )

        faults.write("filing", [each for each in machines if each.id in unfiled], file)
        planned = self._plan(
            [each for each in machines if each.id not in only_file], max_replay, faults, turn
        )
        for stage, found in planned.items():
            self._save(stage, found, faults, turn)
        faults.save()
        turn.failed = faults.failed
        turn.cut_short |= sum(step.readings for step in turn.saved.values()) >= MAX_CHUNK_READINGS
        return turn

    def _plan(
        self, machines: Sequence[Machine], max_replay: float, faults: FailureLog, turn: Turn
    ) -> dict[Stage, list[tuple[Machine, Step]]]:
        planned: dict[Stage, list[tuple[Machine, Step]]] = {"live": [], "replay": []}
        ids, work = [machine.id for machine in machines], 0
        with self._database.read() as connection:
            current = {machine.id: machine for machine in machines_by_id(connection, ids)}
            found, extents = cursors.of_each(connection, ids), chunks.extents_of(connection, ids)
            for machine in (current[each] for each in ids):
                if work >= MAX_CHUNK_READINGS:
                    break
                given = connection, machine, found[machine.id], extents[machine.id]
                stage, step = _next_step(*given, max_replay, faults)
                if stage == "live":
                    turn.history_left.add(machine.id)
                if step:
                    planned[stage].append((machine, step))
                    work += step.readings
        return planned

    def _save(
        self, stage: Stage, planned: list[tuple[Machine, Step]], faults: FailureLog, turn: Turn
    ) -> None:
        by_id, current = {machine.id: step for machine, step in planned}, set[int]()

        def write(connection: Connection, machines: Sequence[Machine]) -> None:
            stored = cursors.of_each(connection, [machine.id for machine in machines])
            ids = [key for key, cursor in stored.items() if cursor.revision == by_id[key].cursor.revision]
            for machine_id in ids:
                by_id[machine_id].write(connection)
            cursors.save(connection, [by_id[machine_id].cursor for machine_id in ids])
            current.difference_update(stored)
            current.update(ids)

        for machine in faults.write(stage, [machine for machine, _ in planned], write):
            if machine.id in current:
                step = turn.saved[machine.id] = by_id[machine.id]
                if step.reached:
                    faults.succeeded(machine, "live")
                    self.schedule.analysed(machine.id, *step.reached, step.next_finding_ms)
            else:
                turn.overtaken = True

    def _short_of_goal(
        self, machines: list[Machine], last_id: int, goals: dict[int, _Goal], turn: Turn, sweeps: bool
    ) -> list[Machine]:
        """A goal is fixed once the arrivals up to `last_id` are filed, so later ones cannot put it off."""
        ids = [machine.id for machine in machines]
        with self._database.read() as connection:
            unfiled = arrivals.waiting(connection, ids, last_id)
            found, extents = cursors.of_each(connection, ids), chunks.extents_of(connection, ids)

        def is_short(machine: Machine) -> bool:
            cursor = found[machine.id]
            passes = _passes_owed(machine, cursor)
            goal = goals.setdefault(machine.id, _Goal(extents[machine.id].end_ms, cursor.generation + passes))
            owes_a_pass = (
                passes > 0 and cursor.generation < goal.generation and machine.id not in turn.history_left
            )
            unswept = sweeps and cursor.swept_ms != AFTER_ALL
            return cursor.analysed_ms < goal.analysed_ms or owes_a_pass or unswept

        return [
            each for each in machines if each.id not in turn.failed and (each.id in unfiled or is_short(each))
        ]


def _passes_owed(machine: Machine, cursor: Cursor) -> int:
    return (cursor.replayed_ms is not None) + (cursor.stale_ms is not None) or settings.have_changed(
        machine, cursor
    )


def _next_step(
    connection: Connection,
    machine: Machine,
    cursor: Cursor,
    extent: Extent,
    max_replay: float,
    faults: FailureLog,
) -> tuple[Stage, Step | None]:
    """A step of history if that is short enough, or else a live one."""
    given = connection, machine, cursor, extent
    with faults.watching(machine, "replay"):
        if steps.replay_size(*given) <= max_replay and (step := steps.history_step(*given)):
            return "replay", step
        if not _passes_owed(machine, cursor):
            faults.succeeded(machine, "replay")
    with faults.watching(machine, "live"):
        if step := steps.live_step(*given):
            return "live", step
        faults.succeeded(machine, "live")
    return "live", None
