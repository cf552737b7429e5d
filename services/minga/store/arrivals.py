"""Readings that are safe on disk and not yet filed. Adding some costs the same whatever their age."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, bindparam, delete, exists, func, select, update

from minga.analysis.readings import Readings, merge
from minga.store import bulk, codec
from minga.store.chunks import AFTER_ALL, MAX_CHUNK_READINGS
from minga.store.schema.accounts import machines
from minga.store.schema.readings import arrivals

MAX_ROWS_AT_ONCE = 2000

_c = arrivals.c
_OWN = _c.machine_id == bindparam("machine")
_OLDEST = select(_c.id, _c.readings).where(_OWN).order_by(_c.id).limit(MAX_ROWS_AT_ONCE).subquery()
_EARLIER = (func.sum(_OLDEST.c.readings).over(order_by=_OLDEST.c.id) - _OLDEST.c.readings).label("earlier")
_COUNTED = select(_OLDEST.c.id, _EARLIER).subquery()
_LAST_TO_TAKE = select(func.max(_COUNTED.c.id)).where(_COUNTED.c.earlier < MAX_CHUNK_READINGS)
_TAKE = select(_c.id, _c.data).where(_OWN, _c.id <= _LAST_TO_TAKE.scalar_subquery()).order_by(_c.id)
_REMOVE = delete(arrivals).where(_OWN, _c.id <= bindparam("last"))
_WAITING = select(machines.c.id).where(
    machines.c.id.in_(bindparam("ids", expanding=True)),
    exists().where(_c.machine_id == machines.c.id, _c.id <= bindparam("last")),
)


def add(connection: Connection, found: Iterable[tuple[int, Readings]]) -> None:
    """Take readings in any order, each with its machine's id."""
    rows = []
    for machine_id, readings in found:
        for first in range(0, len(readings), MAX_CHUNK_READINGS):
            whole = len(readings) <= MAX_CHUNK_READINGS
            piece = readings if whole else readings[first : first + MAX_CHUNK_READINGS]
            rows.append({"machine_id": machine_id} | _values(piece))
    bulk.insert(connection, arrivals, rows)


def oldest(connection: Connection, machine_id: int) -> tuple[int, Readings, bool] | None:
    """About a chunk's worth of a machine's: the last row's id, the readings, and whether more may wait."""
    rows = connection.execute(_TAKE, {"machine": machine_id}).all()
    if not rows:
        return None
    parts = [codec.decode(row.data) for row in rows]
    more = len(rows) == MAX_ROWS_AT_ONCE or sum(map(len, parts)) >= MAX_CHUNK_READINGS
    return rows[-1].id, merge(parts), more


def remove(connection: Connection, machine_id: int, last_id: int, but: Readings) -> None:
    """Delete a machine's rows up to an id. The readings in `but` keep their place in the queue."""
    if len(but):
        connection.execute(update(arrivals).where(_c.id == last_id).values(_values(but)))
    connection.execute(_REMOVE, {"machine": machine_id, "last": last_id - bool(len(but))})


def last_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(_c.id))) or 0


def waiting(connection: Connection, machine_ids: Collection[int], up_to_id: int = AFTER_ALL) -> set[int]:
    """Those of the machines that have a row up to an id."""
    return set(connection.scalars(_WAITING, {"ids": list(machine_ids), "last": up_to_id}))


def _values(readings: Readings) -> dict[str, object]:
    return {"readings": len(readings), "data": codec.encode_plain(readings)}
