"""Moving readings into a machine's chunks, and noting what that makes out of date. It runs no analysis."""

import logging
from collections.abc import Callable, Sequence

from sqlalchemy import Connection

from minga.analysis.readings import Readings
from minga.clock import moment, now_ms
from minga.fleet.machines import Machine
from minga.store import arrivals, chunks, cursors, influx_cursors, rejects, retention
from minga.store.chunks import BEFORE_ALL, MAX_CHUNK_READINGS, Added, Extent
from minga.store.cursors import Cursor
from minga_core.reasons import Reason

log = logging.getLogger(__name__)


def file_arrivals(
    connection: Connection, machines: Sequence[Machine], on_damage: Callable[[Machine, Exception], None]
) -> bool:
    """File each machine's oldest arrivals. True if it stopped at about a chunk's worth of work in all.

    Late readings for a damaged chunk stay among the arrivals, and newer ones are filed all the same.
    """
    ids = [machine.id for machine in machines]
    extents, found = chunks.extents_of(connection, ids), cursors.of_each(connection, ids)
    filed, work = list[Cursor](), 0
    for machine in machines:
        if work >= MAX_CHUNK_READINGS:
            break
        if taken := arrivals.oldest(connection, machine.id):
            (last_id, readings, more), extent = taken, extents[machine.id]
            rewrites_a_chunk = len(readings) > 0 and readings.times[0] <= extent.sealed_ms
            work += MAX_CHUNK_READINGS if rewrites_a_chunk or more else len(readings)
            cursor, added = _file(connection, machine, extent, found[machine.id], readings)
            arrivals.remove(connection, machine.id, last_id, but=added.left)
            if added.damage:
                on_damage(machine, added.damage)
            filed.append(cursor)
    chunks.save_extents(connection, [extents[cursor.machine_id] for cursor in filed])
    cursors.save(connection, filed)
    return work >= MAX_CHUNK_READINGS


def file_readings(connection: Connection, machine: Machine, readings: Readings) -> tuple[int, Readings]:
    """File merged readings of any age. Returns how many instants were new, and any left to file."""
    extent = chunks.extent_of(connection, machine.id)
    before = extent.readings
    cursor, added = _file(connection, machine, extent, cursors.of(connection, machine.id), readings)
    if added.damage:
        raise added.damage
    chunks.save_extents(connection, [extent])
    cursors.save(connection, [cursor])
    return extent.readings - before, added.left


def changed_from(connection: Connection, cursor: Cursor, at_ms: int) -> Cursor:
    """Note that readings or marks have changed from a time on. The caller saves the cursor."""
    if cursor.has_state and at_ms <= cursor.until_ms:
        influx_cursors.rewind(connection, cursor.machine_id, at_ms)
    return cursor.changed_from(at_ms)


def local_time(machine: Machine, at_ms: int) -> str:
    return f"{moment(at_ms).astimezone(machine.coop.zone):%Y-%m-%d %H:%M:%S}"


def _file(
    connection: Connection, machine: Machine, extent: Extent, cursor: Cursor, readings: Readings
) -> tuple[Cursor, Added]:
    if len(readings) and readings.times[0] <= extent.sealed_ms:
        readings = _without_stragglers(connection, machine, readings)
    added = chunks.add(connection, extent, readings)
    return cursor if added.changed_ms is None else changed_from(connection, cursor, added.changed_ms), added


def _without_stragglers(connection: Connection, machine: Machine, readings: Readings) -> Readings:
    """A reading from a pruned time may be a repeat, so it is set aside and counts in no total."""
    horizon_ms = retention.horizon_ms(connection, machine.id)
    if len(stragglers := readings.between(BEFORE_ALL, horizon_ms + 1)):
        retention.keep_stragglers(connection, machine.id, stragglers)
        reason = Reason(
            "{count} readings are from the time up to {time}, "
            "which has been pruned; they count in no total, and go to InfluxDB if it is fed",
            count=len(stragglers),
            time=local_time(machine, horizon_ms),
        )
        rejects.keep(connection, machine.id, [rejects.Reject(now_ms(), "", reason, b"", refused=False)])
        log.warning("%s: %s", machine.path, reason)
    return readings[len(stragglers) :]
