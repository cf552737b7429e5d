"""The analysis state at the end of each sealed chunk, from which history can be derived again."""

from collections.abc import Mapping

from sqlalchemy import Connection, bindparam, delete, select

from minga.analysis.state import State
from minga.store import bulk, codec
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.schema.derived import checkpoints
from minga.store.schema.influx import horizons

_c = checkpoints.c
_LATEST = select(_c.at_ms, _c.state).where(_c.machine_id == bindparam("id"), _c.at_ms < bindparam("before"))
_LATEST = _LATEST.order_by(_c.at_ms.desc()).limit(1)
_HORIZON = select(horizons.c.end_ms, horizons.c.checkpoint).where(horizons.c.machine_id == bindparam("id"))


def add(connection: Connection, machine_id: int, encoded: Mapping[int, bytes]) -> None:
    rows = [{"machine_id": machine_id, "at_ms": at_ms, "state": state} for at_ms, state in encoded.items()]
    bulk.upsert(connection, checkpoints, rows)


def latest(connection: Connection, machine_id: int, before_ms: int) -> tuple[int, State]:
    """The last one before a time, with its own time. It is never earlier than the horizon."""
    row = connection.execute(_LATEST, {"id": machine_id, "before": before_ms}).first()
    row = row or connection.execute(_HORIZON, {"id": machine_id}).first()
    return (row[0], codec.decode_checkpoint(row[1])) if row else (BEFORE_ALL, State())


def remove_after(connection: Connection, machine_id: int, at_ms: int) -> None:
    connection.execute(delete(checkpoints).where(_c.machine_id == machine_id, _c.at_ms > at_ms))


def time_of_nth_after(connection: Connection, machine_id: int, at_ms: int, count: int) -> int:
    """AFTER_ALL if there are fewer than `count` after that time."""
    later = select(_c.at_ms).where(_c.machine_id == machine_id, _c.at_ms > at_ms).order_by(_c.at_ms)
    found = connection.scalar(later.offset(count - 1).limit(1))
    return AFTER_ALL if found is None else int(found)
