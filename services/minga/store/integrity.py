"""Whether what is stored can still be read."""

import zlib
from collections.abc import Iterator

import msgspec
from sqlalchemy import Connection, select

from minga.analysis.state import State
from minga.store import codec, derived, rollups
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.schema.derived import checkpoints
from minga.store.schema.influx import horizons
from minga.store.schema.readings import chunks


def structural_damage(connection: Connection, deep: bool) -> str | None:
    """The first fault that SQLite finds. `deep` also compares each index with its table."""
    answer = connection.exec_driver_sql(f"PRAGMA {'integrity' if deep else 'quick'}_check(1)").scalar_one()
    return None if answer == "ok" else str(answer).splitlines()[-1]


def unreadable_chunks(
    connection: Connection, machine_id: int, newest: int | None
) -> Iterator[tuple[int, int]]:
    """The start and end of each that does not decode, among the `newest` or all. Newest first."""
    c = chunks.c
    at_its_end = (checkpoints.c.machine_id == c.machine_id) & (checkpoints.c.at_ms == c.end_ms)
    query = select(chunks, checkpoints.c.state).outerjoin(checkpoints, at_its_end)
    query = query.where(c.machine_id == machine_id).order_by(c.end_ms.desc()).limit(newest)
    for row in connection.execute(query.execution_options(yield_per=16)):
        try:
            readings = codec.decode(row.data)
            if row.state:
                codec.decode_checkpoint(row.state)
            spans = (readings.times[0], readings.times[-1]) == (row.start_ms, row.end_ms)
            sound = spans and all(len(values) == len(readings) for values in readings.columns.values())
        except Exception:  # noqa: BLE001 (four libraries decode it, and each has errors of its own)
            sound = False
        if not sound:
            yield row.start_ms, row.end_ms


def rollups_decode(connection: Connection, machine_id: int) -> bool:
    try:
        for _ in rollups.read(connection, machine_id, (), BEFORE_ALL, AFTER_ALL):
            pass
    except (msgspec.DecodeError, ValueError):
        return False
    return True


def readable_state(connection: Connection, machine_id: int) -> State | None:
    """None if the state at the horizon, from which it would be rebuilt, does not decode."""
    checkpoint = connection.scalar(select(horizons.c.checkpoint).filter_by(machine_id=machine_id))
    try:
        if checkpoint:
            codec.decode_checkpoint(checkpoint)
        return derived.load_state(connection, machine_id)
    except (msgspec.DecodeError, zlib.error, ValueError):
        return None
