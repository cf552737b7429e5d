"""Changing what analysis reads, within the caller's transaction: marks, settings and readings.

What follows from a mark is derived at once if that is short. Anything longer is left to the `Analyser`.
"""

import logging
import math

from sqlalchemy import Connection, exc

from minga.analysis.marks import Mark
from minga.analysis.readings import Readings
from minga.derivation import filing, settings, steps
from minga.derivation.steps import Step
from minga.errors import ConflictError
from minga.fleet.machines import Machine, get_machine
from minga.i18n import N_
from minga.store import analysis_failures, chunks, cursors, marks, replays, retention
from minga.store.chunks import BEFORE_ALL, MAX_CHUNK_READINGS

log = logging.getLogger(__name__)

#: Other writers wait while these are analysed.
MAX_READINGS_IN_A_TRANSACTION = 3 * MAX_CHUNK_READINGS


def add_mark(connection: Connection, machine: Machine, mark: Mark) -> int:
    """Record what a person did, at any time since the horizon, and return the mark's id."""
    _check_not_pruned(connection, machine, mark.at_ms)
    mark_id = marks.add(connection, machine.id, mark)
    _marks_changed(connection, machine, mark.at_ms)
    return mark_id


def note_mark(connection: Connection, machine: Machine, mark: Mark) -> None:
    """Record a mark that comes with readings, and leave all analysis to the `Analyser`."""
    if mark.at_ms >= retention.horizon_ms(connection, machine.id):
        marks.add(connection, machine.id, mark)
        cursor = cursors.of(connection, machine.id)
        cursors.save(connection, [filing.changed_from(connection, cursor, mark.at_ms)])


def remove_mark(connection: Connection, machine: Machine, mark_id: int) -> None:
    at_ms = marks.remove(connection, machine.id, mark_id)
    _check_not_pruned(connection, machine, at_ms)
    _marks_changed(connection, machine, at_ms)


def follow_settings(connection: Connection, machine: Machine) -> None:
    """Ask for history to be derived again, if settings that analysis reads have just changed."""
    machine, cursor = get_machine(connection, machine.path), cursors.of(connection, machine.id)
    replay = None if machine.design_error else replays.load(connection, machine.id)
    is_under_way = replay is not None and replay.fingerprint == machine.setup.fingerprint
    wanted = not is_under_way and (replay is not None or settings.have_changed(machine, cursor))
    cursors.save(connection, [cursor.changed_from(BEFORE_ALL) if wanted else cursor])


def ask_for_rebuild(connection: Connection, machine: Machine) -> None:
    """Ask for all history to be derived again. A pass that is already doing that is left to finish."""
    replay = replays.load(connection, machine.id)
    if replay is None or replay.start_ms != retention.horizon_ms(connection, machine.id):
        cursor = cursors.of(connection, machine.id)
        cursors.save(connection, [filing.changed_from(connection, cursor, BEFORE_ALL)])


def record(connection: Connection, machine: Machine, readings: Readings) -> None:
    """File merged readings and derive all that follows, however long it takes.

    It is for filling a database that nobody else is using yet, such as the demo's.
    """
    while len(readings):
        _, readings = filing.file_readings(connection, machine, readings)
    while step := _next_step(connection, machine, math.inf):
        _save(connection, step)


def _marks_changed(connection: Connection, machine: Machine, at_ms: int) -> None:
    cursors.save(connection, [filing.changed_from(connection, cursors.of(connection, machine.id), at_ms)])
    machine, readings = get_machine(connection, machine.path), 0
    while readings < MAX_READINGS_IN_A_TRANSACTION:
        try:
            step = _next_step(connection, machine, MAX_READINGS_IN_A_TRANSACTION - readings)
        except exc.OperationalError:
            raise
        except Exception as error:  # the person's record stands, and the analyser tries again
            log.exception("The analysis of %s has failed", machine.path)
            analysis_failures.note(connection, machine.id, "live", error)
            return
        if step is None:
            return
        _save(connection, step)
        readings += step.readings


def _next_step(connection: Connection, machine: Machine, max_replay: float) -> Step | None:
    given = connection, machine, cursors.of(connection, machine.id), chunks.extent_of(connection, machine.id)
    is_short = steps.replay_size(*given) <= max_replay
    return (steps.history_step(*given) if is_short else None) or steps.live_step(*given)


def _save(connection: Connection, step: Step) -> None:
    step.write(connection)
    cursors.save(connection, [step.cursor])


def _check_not_pruned(connection: Connection, machine: Machine, at_ms: int) -> None:
    if at_ms < (horizon_ms := retention.horizon_ms(connection, machine.id)):
        raise ConflictError(
            N_(
                "The readings of {path} up to {time} have been pruned, so work before then can no longer be "
                "recorded or voided. Record it with a later time, and give the true one in the note."
            ),
            path=machine.path,
            time=filing.local_time(machine, horizon_ms),
        )
