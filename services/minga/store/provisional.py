"""Copies of the readings that were dated while the clock was behind, so that just those can be moved."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, delete, func, select, update

from minga.analysis.readings import Readings, merge
from minga.store import bulk, codec
from minga.store.chunks import MAX_CHUNK_READINGS
from minga.store.schema.clock import provisional

#: A column that no signal can be named as. A reading that its sender dated has in it how far that date
#: was ahead of its arrival.
AHEAD = "ahead, ms"
MAX_READINGS_AT_ONCE = 2 * MAX_CHUNK_READINGS
MAX_ROWS_AT_ONCE = 2000
MIN_ROWS_TO_PACK = 100

_c = provisional.c
_WAITS = _c.shift_ms.is_(None)


@dataclass(frozen=True)
class Due:
    """Readings whose lag has ended."""

    readings: Readings
    shift_ms: int
    earliest_ms: int  # of these and those of the machine that are still due


def add(connection: Connection, machine_id: int, blocks: Iterable[Readings], packed: bool = False) -> None:
    rows = [
        {
            "machine_id": machine_id,
            "first_ms": int(block.times.min()),
            "readings": len(block),
            "estimated": AHEAD not in block.columns or bool(np.isnan(block.columns[AHEAD]).any()),
            "data": codec.encode_packed(block) if packed else codec.encode_plain(block),
        }
        for whole in blocks
        for first in range(0, len(whole), MAX_CHUNK_READINGS)
        if len(block := whole[first : first + MAX_CHUNK_READINGS])
    ]
    bulk.insert(connection, provisional, rows)


def first_estimated(connection: Connection) -> dict[int, int]:
    """Return, by machine, the time of the first reading that the service dated in the current lag."""
    query = select(_c.machine_id, func.min(_c.first_ms)).where(_WAITS, _c.estimated).group_by(_c.machine_id)
    return {row[0]: row[1] for row in connection.execute(query)}


def set_shift(connection: Connection, shift_ms: int) -> None:
    """Make the current lag's readings due."""
    connection.execute(update(provisional).where(_WAITS).values(shift_ms=shift_ms))


def set_earlier_shift(connection: Connection, machine_id: int, before_ms: int, shift_ms: int) -> None:
    """Make due, with a shift of their own, a machine's readings from before a time."""
    earlier = update(provisional).where(_WAITS, _c.machine_id == machine_id, _c.first_ms < before_ms)
    connection.execute(earlier.values(shift_ms=shift_ms))


def forget(connection: Connection, before_ms: int) -> None:
    """Leave the current lag's readings from before a time with the dates that they have."""
    connection.execute(delete(provisional).where(_WAITS, _c.first_ms < before_ms))


def machine_due(connection: Connection) -> int | None:
    found: int | None = connection.scalar(select(_c.machine_id).where(~_WAITS).limit(1))
    return found


def take_due(connection: Connection, machine_id: int) -> Due | None:
    """Remove and return some of a machine's: those in front as they move, so that none lands on another."""
    own = _c.machine_id == machine_id
    shift_ms = connection.scalar(select(_c.shift_ms).where(own, ~_WAITS).order_by(_c.first_ms).limit(1))
    if shift_ms is None:
        return None
    alike = own & (_c.shift_ms == shift_ms)
    earliest_ms = connection.execute(select(func.min(_c.first_ms)).where(alike)).scalar_one()
    order = _c.first_ms.desc() if shift_ms > 0 else _c.first_ms.asc()
    ids, count = [], 0
    sizes = select(_c.id, _c.readings).where(alike).order_by(order).limit(MAX_ROWS_AT_ONCE)
    for row_id, readings in connection.execute(sizes).all():
        if count < MAX_READINGS_AT_ONCE:
            ids.append(row_id)
            count += readings
    return Due(_take(connection, ids), shift_ms, earliest_ms)


def rows_to_pack(connection: Connection) -> tuple[int, list[int]] | None:
    """Return a machine that has many small rows, and their ids. A clock may stay unset for months."""
    small = _WAITS & (_c.readings < MIN_ROWS_TO_PACK)
    crowded = (
        select(_c.machine_id).where(small).group_by(_c.machine_id).having(func.count() >= MIN_ROWS_TO_PACK)
    )
    if (machine_id := connection.scalar(crowded.limit(1))) is None:
        return None
    theirs = select(_c.id).where(small, _c.machine_id == machine_id).order_by(_c.id).limit(MAX_ROWS_AT_ONCE)
    return machine_id, list(connection.scalars(theirs))


def pack(connection: Connection, machine_id: int, ids: list[int]) -> None:
    still_waiting = list(connection.scalars(select(_c.id).where(_c.id.in_(ids), _WAITS)))
    add(connection, machine_id, [_take(connection, still_waiting)], packed=True)


def _take(connection: Connection, ids: list[int]) -> Readings:
    taken = connection.scalars(delete(provisional).where(_c.id.in_(ids)).returning(_c.data))
    return merge([codec.decode(data) for data in taken])
