"""Pruning old readings. The horizon is the end of the last chunk that was pruned."""

from sqlalchemy import Connection, delete, insert, select

from minga.analysis.readings import Readings, merge
from minga.clock import HOUR_MS
from minga.store import codec, cursors, influx_cursors
from minga.store.chunks import BEFORE_ALL, CHUNK_READINGS
from minga.store.schema.derived import checkpoints
from minga.store.schema.influx import horizons, influx_points, stragglers
from minga.store.schema.readings import chunks

MAX_CHUNKS_AT_ONCE = 500


def horizon_ms(connection: Connection, machine_id: int) -> int:
    """Readings at or before this time are no longer here."""
    found = connection.scalar(select(horizons.c.end_ms).where(horizons.c.machine_id == machine_id))
    return BEFORE_ALL if found is None else int(found)


def prunable(connection: Connection, machine_id: int, before_ms: int) -> list[int]:
    """The ends of the oldest chunks that are analysed, over before a time, and not owed to InfluxDB."""
    if cursors.of(connection, machine_id).recalculating:
        return []
    c = checkpoints.c
    last_ms = min(influx_cursors.owed_after_ms(connection, machine_id), before_ms - 1)
    query = select(c.at_ms).where(c.machine_id == machine_id, c.at_ms <= last_ms)
    return list(connection.scalars(query.order_by(c.at_ms).limit(MAX_CHUNKS_AT_ONCE)))


def prune(connection: Connection, machine_id: int, before_ms: int) -> bool:
    """Delete what is `prunable`, and say if there was any. Rollups and all that was derived stay."""
    if not (ends := prunable(connection, machine_id, before_ms)):
        return False
    c, end_ms = checkpoints.c, ends[-1]
    last = select(c.machine_id, c.at_ms, c.state).where(c.machine_id == machine_id, c.at_ms == end_ms)
    connection.execute(delete(horizons).where(horizons.c.machine_id == machine_id))
    connection.execute(insert(horizons).from_select(["machine_id", "end_ms", "checkpoint"], last))
    connection.execute(delete(checkpoints).where(c.machine_id == machine_id, c.at_ms <= end_ms))
    connection.execute(delete(chunks).where(chunks.c.machine_id == machine_id, chunks.c.end_ms <= end_ms))
    # What InfluxDB was told of this time can no longer change.
    replayed = delete(influx_points).filter_by(machine_id=machine_id, kind="replayed")
    connection.execute(replayed.where(influx_points.c.hour_ms + HOUR_MS <= end_ms))
    return True


def prune_stragglers(connection: Connection, machine_id: int, before_ms: int) -> None:
    """Where there is a feed, it is the feed that takes them away."""
    if not influx_cursors.any_fed(connection) and horizon_ms(connection, machine_id) < before_ms:
        connection.execute(delete(stragglers).filter_by(machine_id=machine_id))


def keep_stragglers(connection: Connection, machine_id: int, readings: Readings) -> None:
    rows = [
        {"machine_id": machine_id, "data": codec.encode_packed(readings[first : first + CHUNK_READINGS])}
        for first in range(0, len(readings), CHUNK_READINGS)
    ]
    connection.execute(insert(stragglers), rows)


def with_stragglers(connection: Connection) -> set[int]:
    return set(connection.scalars(select(stragglers.c.machine_id).distinct()))


def first_stragglers(connection: Connection, machine_id: int) -> tuple[list[int], Readings]:
    """About a chunk's worth, with the ids of their rows."""
    c, ids, parts = stragglers.c, [], list[Readings]()
    query = select(c.id, c.data).where(c.machine_id == machine_id).order_by(c.id).limit(100)
    for row_id, data in connection.execute(query).all():
        ids.append(row_id)
        parts.append(codec.decode(data))
        if sum(map(len, parts)) >= CHUNK_READINGS:
            break
    return ids, merge(parts)


def forget_stragglers(connection: Connection, ids: list[int]) -> None:
    if ids:
        connection.execute(delete(stragglers).where(stragglers.c.id.in_(ids)))
