"""A machine's stored readings: sealed chunks with their checkpoints and rollups, then the tail."""

from collections.abc import Iterator

from sqlalchemy import Connection, bindparam, delete, insert, select

from minga.analysis.readings import Readings, merge
from minga.analysis.state import State
from minga.store import codec, rollups
from minga.store.schema.influx import horizons
from minga.store.schema.readings import chunks

CHUNK_READINGS = 3600  # the tail is sealed once it has this many
MAX_CHUNK_READINGS = 4 * CHUNK_READINGS  # of readings that come all at once
BEFORE_ALL, AFTER_ALL = -(2**62), 2**62
_PAGE = 16  # chunks

_c = chunks.c
_OWN = _c.machine_id == bindparam("id")
_ADD = insert(chunks)
_READ = select(_c.start_ms, _c.end_ms, _c.data).where(_OWN, _c.end_ms >= bindparam("start"))
_READ = _READ.order_by(_c.end_ms).limit(_PAGE)
_REMOVE = delete(chunks).where(_OWN, _c.end_ms.between(bindparam("start"), bindparam("end")))
_SEALED = select(_c.end_ms, _c.checkpoint).where(
    _OWN, _c.end_ms < bindparam("end"), _c.checkpoint.is_not(None)
)
_SEALED = _SEALED.order_by(_c.end_ms.desc()).limit(1)
_HORIZON = select(horizons).where(horizons.c.machine_id == bindparam("id"))


def append(connection: Connection, machine_id: int, readings: Readings) -> None:
    """Add to the tail readings that are later than all that are stored."""
    _insert(connection, machine_id, readings, codec.encode_plain(readings), None)


def seal(connection: Connection, machine_id: int, readings: Readings, after: State) -> None:
    """Store a full chunk, with the state that analysis had reached at its end."""
    _insert(connection, machine_id, readings, codec.encode_packed(readings), codec.encode_checkpoint(after))
    rollups.add(connection, machine_id, readings)


def _insert(
    connection: Connection, machine_id: int, readings: Readings, data: bytes, state: bytes | None
) -> None:
    span = {"start_ms": int(readings.times[0]), "end_ms": int(readings.times[-1])}
    connection.execute(_ADD, {"machine_id": machine_id, "data": data, "checkpoint": state} | span)


def read(connection: Connection, machine_id: int, start_ms: int, end_ms: int) -> Iterator[Readings]:
    """The readings from `start_ms` up to but not including `end_ms`, a few chunks at a time."""
    next_ms = start_ms
    while next_ms < end_ms:
        parts, count = list[Readings](), 0
        for row in connection.execute(_READ, {"id": machine_id, "start": next_ms}).all():
            if row.start_ms >= end_ms or count >= MAX_CHUNK_READINGS:
                break
            parts.append(codec.decode(row.data))
            count, next_ms = count + len(parts[-1]), row.end_ms + 1
        if not parts:
            return
        if len(page := merge(parts).between(start_ms, end_ms)):
            yield page


def remove(connection: Connection, machine_id: int, start_ms: int, end_ms: int) -> None:
    """Delete the chunks that end from `start_ms` to `end_ms`, with their rollups."""
    connection.execute(_REMOVE, {"id": machine_id, "start": start_ms, "end": end_ms})
    rollups.remove(connection, machine_id, start_ms, end_ms)


def last_sealed(connection: Connection, machine_id: int, before_ms: int = AFTER_ALL) -> tuple[int, State]:
    """The end of the last chunk sealed before a time, and its checkpoint; never earlier than the horizon."""
    row = connection.execute(_SEALED, {"id": machine_id, "end": before_ms}).first()
    row = row or connection.execute(_HORIZON, {"id": machine_id}).first()
    return (row.end_ms, codec.decode_checkpoint(row.checkpoint)) if row else (BEFORE_ALL, State())
