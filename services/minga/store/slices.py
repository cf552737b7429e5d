"""The slices of the batches that analysis detected."""

import msgspec
from sqlalchemy import Connection, select

from minga.analysis.state import Slice
from minga.store.generations import is_current
from minga.store.schema.production import slices


def between(connection: Connection, machine_id: int, start_ms: int, end_ms: int) -> list[Slice]:
    """Those that began from `start_ms` up to `end_ms`, oldest first."""
    c = slices.c
    rows = connection.execute(
        select(c.start_ms, c.end_ms, c.batch_ms, c.run_ms, c.energy_wh, c.doubtful_kg, c.amounts)
        .where(c.machine_id == machine_id, c.start_ms >= start_ms, c.start_ms < end_ms, is_current(slices))
        .order_by(c.start_ms)
    )
    return [
        Slice(start, end, batch, run_ms, energy_wh, doubtful_kg, msgspec.json.decode(amounts))
        for start, end, batch, run_ms, energy_wh, doubtful_kg, amounts in rows
    ]
