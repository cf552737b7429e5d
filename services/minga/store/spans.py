"""Taking filed readings out of a machine's chunks, as moving or voiding them needs."""

from collections.abc import Callable

import numpy as np
from sqlalchemy import Connection, delete, func, select

from minga.analysis.readings import Readings, merge
from minga.store import chunks, influx_cursors, retention, rollups
from minga.store.chunks import AFTER_ALL, Extent
from minga.store.schema.readings import chunks as table

_CHUNKS_A_PAGE = 4
_c = table.c


def last_before(connection: Connection, machine_id: int, before_ms: int) -> Readings:
    """Return the last few chunks' worth of readings before a time. It is empty only if there are none."""
    earlier = select(_c.start_ms).where(_c.machine_id == machine_id, _c.start_ms < before_ms)
    starts = connection.scalars(earlier.order_by(_c.end_ms.desc()).limit(_CHUNKS_A_PAGE)).all()
    return merge(list(chunks.read(connection, machine_id, min(starts, default=before_ms), before_ms)))


def remove(connection: Connection, machine_id: int, unwanted: Readings) -> Readings:
    """Take out the samples that merged readings have, and return those that were there."""
    found: list[Readings] = []

    def without_unwanted(stored: Readings) -> Readings:
        _, rows, theirs = np.intersect1d(stored.times, unwanted.times, True, return_indices=True)
        kept, taken = dict(stored.columns), {}
        for signal in stored.columns.keys() & unwanted.columns.keys():
            values = stored.columns[signal][rows]
            same = values == unwanted.columns[signal][theirs]
            taken[signal] = np.where(same, values, np.nan)
            kept[signal] = kept[signal].copy()
            kept[signal][rows[same]] = np.nan
        found.append(Readings(stored.times[rows], taken))
        return merge([Readings(stored.times, kept)])

    if len(unwanted):
        rewrite(connection, machine_id, int(unwanted.times[0]), int(unwanted.times[-1]), without_unwanted)
    return merge(found)


def rewrite(
    connection: Connection, machine_id: int, first_ms: int, last_ms: int, keep: Callable[[Readings], Readings]
) -> None:
    """Replace each chunk that reaches into a span by what `keep` leaves of it, which differs only within it.

    The caller keeps the span short, and tells analysis with `filing.changed_from`.
    """
    extent = chunks.extent_of(connection, machine_id)
    own = _c.machine_id == machine_id
    sealed = select(_c.start_ms, _c.end_ms).where(
        own, _c.end_ms.between(first_ms, extent.sealed_ms), _c.start_ms <= last_ms
    )
    for start_ms, end_ms in connection.execute(sealed).all():
        kept = _kept(connection, extent, start_ms, end_ms + 1, keep)
        connection.execute(delete(table).where(own, _c.end_ms == end_ms))
        rollups.remove(connection, machine_id, end_ms, end_ms)
        if len(kept):
            chunks.seal(connection, machine_id, kept)
    if last_ms > extent.sealed_ms:
        chunks.replace_tail(
            connection, extent, _kept(connection, extent, extent.sealed_ms + 1, AFTER_ALL, keep)
        )

    horizon_ms, last_end = (
        retention.horizon_ms(connection, machine_id),
        select(func.max(_c.end_ms)).where(own),
    )
    extent.sealed_ms = connection.scalar(last_end.where(_c.end_ms <= extent.sealed_ms)) or horizon_ms
    extent.end_ms = connection.scalar(last_end) or horizon_ms
    chunks.save_extents(connection, [extent])
    influx_cursors.note_removal(connection, machine_id, max(first_ms, horizon_ms + 1), last_ms)


def _kept(
    connection: Connection, extent: Extent, start_ms: int, end_ms: int, keep: Callable[[Readings], Readings]
) -> Readings:
    stored = merge(list(chunks.read(connection, extent.machine_id, start_ms, end_ms)))
    kept = keep(stored)
    extent.readings -= len(stored) - len(kept)
    return kept
