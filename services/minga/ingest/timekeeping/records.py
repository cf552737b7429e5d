"""Moving what else the service dated during a lag: when machines were heard, maintenance and batches."""

from dataclasses import dataclass

from sqlalchemy import Column, ColumnElement, Connection, func, select, update

from minga.alerts.records import BY_THE_CLOCK
from minga.derivation import filing
from minga.fleet.machines import Machine
from minga.production.redating import move_batches
from minga.store import cursors
from minga.store.schema.alerts import alerts
from minga.store.schema.devices import devices
from minga.store.schema.maintenance import work
from minga.store.schema.readings import links, marks


@dataclass(frozen=True)
class Correction:
    """The times from `first_ms` to `last_ms` were wrong by `shift_ms`."""

    first_ms: int
    last_ms: int
    shift_ms: int


def move_records(connection: Connection, machine: Machine, wrong: Correction, with_readings: bool) -> None:
    """`with_readings` says that the machine's readings of that span move too."""

    def is_wrong(column: Column[int]) -> ColumnElement[bool]:
        return (column.table.c.machine_id == machine.id) & column.between(wrong.first_ms, wrong.last_ms)

    def move(column: Column[int], *conditions: ColumnElement[bool]) -> None:
        moved = {column.name: column + wrong.shift_ms}
        connection.execute(update(column.table).where(is_wrong(column), *conditions).values(moved))

    if (
        marked_ms := connection.scalar(select(func.min(marks.c.at_ms)).where(is_wrong(marks.c.at_ms)))
    ) is not None:
        cursor = cursors.of(connection, machine.id)
        cursors.save(
            connection, [filing.changed_from(connection, cursor, marked_ms + min(wrong.shift_ms, 0))]
        )
    awaited = update(links).where(is_wrong(links.c.heard_ms))
    connection.execute(awaited.values(expected_ms=links.c.expected_ms + wrong.shift_ms))
    for column in links.c.heard_ms, links.c.agent_ms, devices.c.heard_ms:
        move(column)
    for column in marks.c.at_ms, work.c.at_ms, work.c.recorded_ms:
        move(column)
    for column in alerts.c.opened_ms, alerts.c.resolved_ms:
        move(column, alerts.c.rule.in_(BY_THE_CLOCK))
    move_batches(connection, machine, range(wrong.first_ms, wrong.last_ms + 1), wrong.shift_ms, with_readings)
