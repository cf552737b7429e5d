"""Quarter-hour summaries of the sealed chunks. They outlast pruning, and long charts are drawn from them."""

from collections.abc import Collection, Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, delete, insert, select

from minga.analysis.readings import Readings
from minga.store.schema.readings import rollups

ROLLUP_MS = 15 * 60_000
#: A signal's samples in one interval, as stored. A quarter that spans two chunks has one from each.
SUMMARY = np.dtype([("last_ms", "<i8"), ("low", "<f8"), ("high", "<f8"), ("total", "<f8"), ("count", "<u4")])
Summaries = NDArray[Any]  # of SUMMARY, in order of time

_PAGE = 1000
_BY_SIGNAL = msgspec.msgpack.Decoder(dict[str, bytes])
_OWN = rollups.c.machine_id == bindparam("id")
_ADD = insert(rollups)
_REMOVE = delete(rollups).where(_OWN, rollups.c.end_ms.between(bindparam("start"), bindparam("end")))
_READ = (
    select(rollups.c.end_ms, rollups.c.data)
    .where(_OWN, rollups.c.end_ms >= bindparam("start"))
    .order_by(rollups.c.end_ms)
    .limit(_PAGE)
)


def summarise(readings: Readings, signal: str, width_ms: int) -> Summaries:
    """One for each interval of the given width that has samples."""
    times, values = readings.samples(signal)
    return _grouped(width_ms, times, values, values, values, np.ones(len(times), np.uint32))


def widen(summaries: Summaries, width_ms: int) -> Summaries:
    return _grouped(width_ms, *(summaries[name] for name in ("last_ms", "low", "high", "total", "count")))


def _grouped(width_ms: int, times: NDArray[np.int64], *figures: NDArray[Any]) -> Summaries:
    if not len(times):
        return np.empty(0, SUMMARY)
    intervals = times // width_ms
    firsts = np.concatenate(([0], np.flatnonzero(intervals[1:] != intervals[:-1]) + 1))
    grouped = np.empty(len(firsts), SUMMARY)
    grouped["last_ms"] = times[np.append(firsts[1:], len(times)) - 1]
    ways = {"low": np.minimum, "high": np.maximum, "total": np.add, "count": np.add}
    for (name, way), values in zip(ways.items(), figures, strict=True):
        grouped[name] = way.reduceat(values, firsts)
    return grouped


def add(connection: Connection, machine_id: int, chunk: Readings) -> None:
    data = msgspec.msgpack.encode(
        {each: summarise(chunk, each, ROLLUP_MS).tobytes() for each in chunk.columns}
    )
    connection.execute(_ADD, {"machine_id": machine_id, "end_ms": int(chunk.times[-1]), "data": data})


def remove(connection: Connection, machine_id: int, start_ms: int, end_ms: int) -> None:
    """Those of the chunks that end from `start_ms` to `end_ms`."""
    connection.execute(_REMOVE, {"id": machine_id, "start": start_ms, "end": end_ms})


def read(
    connection: Connection, machine_id: int, signals: Collection[str], start_ms: int, end_ms: int
) -> Iterator[tuple[str, Summaries]]:
    """Those whose last sample is from `start_ms` up to `end_ms`. A signal may come many times, in order."""
    next_ms = start_ms
    while next_ms < end_ms and (
        rows := connection.execute(_READ, {"id": machine_id, "start": next_ms}).all()
    ):
        page = [_BY_SIGNAL.decode(data) for _, data in rows]
        for signal in signals:
            found = np.frombuffer(b"".join([each.get(signal, b"") for each in page]), SUMMARY)
            first, last = np.searchsorted(found["last_ms"], (start_ms, end_ms))
            yield signal, found[first:last]
        next_ms = rows[-1].end_ms + 1
