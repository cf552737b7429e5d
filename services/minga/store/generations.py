"""Runs, doses and slices, kept so that a new history can be written beside the one that readers see.

A pass that derives history again writes its rows, a few at a time, as the next generation. Its last step
makes that generation the cursor's, and sets `swept_ms` to the time from which it began. Rows of earlier
generations that closed after `swept_ms` are hidden from then on, and are deleted a few at a time.
"""

from collections.abc import Sequence

import msgspec
from msgspec.structs import asdict
from sqlalchemy import ColumnElement, Connection, Table, delete

from minga.analysis.doses import Dose
from minga.analysis.state import Run, Slice
from minga.store import bulk
from minga.store.schema.derived import cursors, doses, runs
from minga.store.schema.production import slices

#: The time of the reading at which each kind of row is made.
_CLOSED: dict[Table, ColumnElement[int]] = {
    runs: runs.c.closed_ms,
    doses: doses.c.at_ms,
    slices: slices.c.closed_ms,
}


def is_current(table: Table) -> ColumnElement[bool]:
    """The condition for the rows that readers see. It joins the table to the cursors."""
    generation, c = table.c.generation, cursors.c
    from_before_the_pass = (generation < c.generation) & (_CLOSED[table] <= c.swept_ms)
    return (c.machine_id == table.c.machine_id) & ((generation == c.generation) | from_before_the_pass)


def add(
    connection: Connection,
    machine_id: int,
    generation: int,
    new_runs: Sequence[Run],
    new_doses: Sequence[Dose],
    new_slices: Sequence[Slice],
) -> None:
    """A row takes the place of one that an abandoned pass left under the same key."""
    key = {"machine_id": machine_id, "generation": generation}
    bulk.upsert(connection, runs, [key | asdict(run) for run in new_runs])
    bulk.upsert(connection, doses, [key | asdict(dose) for dose in new_doses])
    rows = [
        key | asdict(each) | {"amounts": msgspec.json.encode(each.amounts).decode()} for each in new_slices
    ]
    bulk.upsert(connection, slices, rows)


def remove(connection: Connection, machine_id: int, generations: range, after_ms: int, up_to_ms: int) -> None:
    """Delete the rows of some generations that closed in a span of time."""
    for table, closed_ms in _CLOSED.items():
        theirs = table.c.generation.between(generations.start, generations.stop - 1)
        in_span = closed_ms.between(after_ms + 1, up_to_ms)
        connection.execute(delete(table).where(table.c.machine_id == machine_id, in_span, theirs))
