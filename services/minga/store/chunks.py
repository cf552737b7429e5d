"""A machine's filed readings: sealed chunks with their rollups, then the tail."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, delete, insert, select

from minga.analysis.readings import Readings, merge
from minga.clock import moment
from minga.errors import InputError
from minga.i18n import N_
from minga.store import bulk, codec, rollups
from minga.store.schema.readings import chunks, extents

CHUNK_READINGS = 3600  # the tail is sealed once it has this many
MAX_CHUNK_READINGS = 4 * CHUNK_READINGS  # of readings that come all at once
MAX_TAIL_CHUNKS = 120
MAX_REWRITES = 8  # chunks that late readings may change in one call of `add`
BEFORE_ALL, AFTER_ALL = -(2**62), 2**62
_PAGE = 16  # chunks

_c = chunks.c
_OWN = _c.machine_id == bindparam("id")
_ADD = insert(chunks)
_FROM = select(_c.start_ms, _c.end_ms, _c.data).where(_OWN, _c.end_ms >= bindparam("start"))
_READ, _FIRST = (_FROM.order_by(_c.end_ms).limit(count) for count in (_PAGE, 1))
_REMOVE = delete(chunks).where(_OWN, _c.end_ms.between(bindparam("start"), bindparam("end")))
_EXTENTS = select(extents).where(extents.c.machine_id.in_(bindparam("ids", expanding=True)))


class DamagedChunkError(InputError):
    http_status = 500


class Added(NamedTuple):
    changed_ms: int | None  # the earliest time that changed, if any did
    left: Readings  # late readings, for another call
    damage: DamagedChunkError | None  # what keeps those from being filed


@dataclass
class Extent:
    """How much a machine's chunks hold."""

    machine_id: int
    readings: int = 0  # instants, with those that have been pruned
    end_ms: int = BEFORE_ALL
    sealed_ms: int = BEFORE_ALL  # the end of the last sealed chunk
    tail_chunks: int = 0
    tail_readings: int = 0


def extents_of(connection: Connection, machine_ids: Collection[int]) -> dict[int, Extent]:
    found = {row[0]: Extent(*row) for row in connection.execute(_EXTENTS, {"ids": list(machine_ids)})}
    return {machine_id: found.get(machine_id) or Extent(machine_id) for machine_id in machine_ids}


def extent_of(connection: Connection, machine_id: int) -> Extent:
    return extents_of(connection, [machine_id])[machine_id]


def save_extents(connection: Connection, changed: Collection[Extent]) -> None:
    bulk.upsert(connection, extents, [vars(extent) for extent in changed])


def read(connection: Connection, machine_id: int, start_ms: int, end_ms: int) -> Iterator[Readings]:
    """The readings from `start_ms` up to but not including `end_ms`, a few chunks at a time."""
    next_ms = start_ms
    while next_ms < end_ms:
        parts, count = list[Readings](), 0
        for row in connection.execute(_READ, {"id": machine_id, "start": next_ms}).all():
            if row.start_ms >= end_ms or count >= MAX_CHUNK_READINGS:
                break
            parts.append(_decoded(row))
            count, next_ms = count + len(parts[-1]), row.end_ms + 1
        if not parts:
            return
        if len(page := merge(parts).between(start_ms, end_ms)):
            yield page


def each_after(connection: Connection, extent: Extent, after_ms: int) -> Iterator[Readings]:
    """The readings after a time, a chunk at a time."""
    while after_ms < extent.end_ms:
        rows = connection.execute(_READ, {"id": extent.machine_id, "start": after_ms + 1}).all()
        if not rows:
            raise LookupError("the latest chunks of readings are missing")
        for row in rows:
            chunk = _decoded(row)
            yield chunk if row.start_ms > after_ms else chunk.between(after_ms + 1, AFTER_ALL)
        after_ms = rows[-1].end_ms


def add(connection: Connection, extent: Extent, readings: Readings) -> Added:
    """File merged readings from after the horizon, and update `extent`, which the caller saves."""
    late = readings.between(BEFORE_ALL, extent.end_ms + 1)
    in_order, changed_ms, damage = readings[len(late) :], [], None
    for _ in range(MAX_REWRITES):
        if not len(late):
            break
        first_ms = int(late.times[0])
        try:
            changed, late = _merge_into_chunk(connection, extent, late)
        except DamagedChunkError as error:
            damage = error
            break
        if changed:
            changed_ms.append(first_ms)
    if len(in_order):
        changed_ms.append(int(in_order.times[0]))
        _extend_tail(connection, extent, in_order)
    return Added(min(changed_ms, default=None), late, damage)


def _decoded(row: Row[Any, Any, Any]) -> Readings:
    try:
        return codec.decode(row.data)
    except Exception as error:  # four libraries decode it, and each has errors of its own
        message = N_("The readings from {start} to {end} UTC are damaged. Run: minga doctor --deep")
        start, end = (f"{moment(at_ms):%Y-%m-%d %H:%M}" for at_ms in (row.start_ms, row.end_ms))
        raise DamagedChunkError(message, start=start, end=end) from error


def _merge_into_chunk(connection: Connection, extent: Extent, late: Readings) -> tuple[bool, Readings]:
    """Rewrite the first chunk that late readings fall in or before. The tail counts as one chunk.

    Returns whether that changed anything, and the readings that are later still.
    """
    machine_id, first_ms = extent.machine_id, int(late.times[0])
    if first_ms > extent.sealed_ms:
        tail = merge(list(read(connection, machine_id, extent.sealed_ms + 1, AFTER_ALL)))
        if not (unchanged := (merged := merge([tail, late])).same_as(tail)):
            extent.readings += len(merged) - len(tail)
            replace_tail(connection, extent, merged)
        return not unchanged, late[:0]

    row = connection.execute(_FIRST, {"id": machine_id, "start": first_ms}).one()
    stored, within = merge([_decoded(row)]), late.between(BEFORE_ALL, row.end_ms + 1)
    if not (unchanged := (merged := merge([stored, within])).same_as(stored)):
        extent.readings += len(merged) - len(stored)
        connection.execute(_REMOVE, {"id": machine_id, "start": row.end_ms, "end": row.end_ms})
        rollups.remove(connection, machine_id, row.end_ms, row.end_ms)
        pieces = -(-len(merged) // MAX_CHUNK_READINGS)
        size = -(-len(merged) // pieces)
        for first in range(0, len(merged), size):
            seal(connection, machine_id, merged[first : first + size])
    return not unchanged, late[len(within) :]


def _extend_tail(connection: Connection, extent: Extent, readings: Readings) -> None:
    extent.readings += len(readings)
    extent.end_ms = int(readings.times[-1])
    if extent.tail_readings + len(readings) < CHUNK_READINGS and extent.tail_chunks < MAX_TAIL_CHUNKS:
        _append(connection, extent, readings)
    else:
        tail = read(connection, extent.machine_id, extent.sealed_ms + 1, AFTER_ALL)
        replace_tail(connection, extent, merge([*tail, readings]))


def replace_tail(connection: Connection, extent: Extent, tail: Readings) -> None:
    """Seal as much of it as fills chunks, and store the rest in one piece."""
    connection.execute(_REMOVE, {"id": extent.machine_id, "start": extent.sealed_ms + 1, "end": AFTER_ALL})
    extent.tail_chunks = extent.tail_readings = 0
    while len(tail) >= CHUNK_READINGS:
        chunk, tail = tail[:MAX_CHUNK_READINGS], tail[MAX_CHUNK_READINGS:]
        seal(connection, extent.machine_id, chunk)
        extent.sealed_ms = int(chunk.times[-1])
    if len(tail):
        _append(connection, extent, tail)


def _append(connection: Connection, extent: Extent, readings: Readings) -> None:
    _insert(connection, extent.machine_id, readings, codec.encode_plain(readings))
    extent.tail_chunks += 1
    extent.tail_readings += len(readings)


def seal(connection: Connection, machine_id: int, readings: Readings) -> None:
    _insert(connection, machine_id, readings, codec.encode_packed(readings))
    rollups.add(connection, machine_id, readings)


def _insert(connection: Connection, machine_id: int, readings: Readings, data: bytes) -> None:
    span = {"start_ms": int(readings.times[0]), "end_ms": int(readings.times[-1])}
    connection.execute(_ADD, {"machine_id": machine_id, "data": data} | span)
