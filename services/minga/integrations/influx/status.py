"""How the feed stands. It is all in the database, so any process can ask."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete

from minga.clock import moment
from minga.fleet.machines import Machine
from minga.integrations.influx import refusals
from minga.store import influx_cursors, retention
from minga.store.chunks import BEFORE_ALL
from minga.store.schema import influx as tables


class Backlog(NamedTuple):
    seconds_behind: float  # the time that the unsent readings span, on the machine that is furthest behind
    set_aside: int  # points that InfluxDB refused for good


@dataclass(frozen=True)
class FeedStatus:
    """`target` is null for a machine that has never been fed."""

    machine: str
    target: str | None
    fed_until: datetime | None
    seconds_behind: float | None
    set_aside: int
    pruned_until: datetime | None


def backlog(connection: Connection) -> Backlog:
    """Zero while the feed has never run."""
    behind_ms = max(influx_cursors.behind_ms(connection).values(), default=0)
    return Backlog(behind_ms / 1000, sum(refusals.counts(connection).values()))


def feed_statuses(connection: Connection, machines: Sequence[Machine]) -> list[FeedStatus]:
    known, behind_ms = influx_cursors.every(connection), influx_cursors.behind_ms(connection)
    refused, found = refusals.counts(connection), []
    for machine in machines:
        cursor = known.get(machine.id)
        found.append(
            FeedStatus(
                machine=machine.path,
                target=cursor.target if cursor else None,
                fed_until=_moment(cursor.fed_ms) if cursor else None,
                seconds_behind=behind_ms.get(machine.id, 0) / 1000 if cursor else None,
                set_aside=refused.get(machine.id, 0),
                pruned_until=_moment(retention.horizon_ms(connection, machine.id)),
            )
        )
    return found


def resend(connection: Connection, machine: Machine) -> None:
    """Have the feed send again all that is still here."""
    if cursor := influx_cursors.of(connection, machine.id):
        influx_cursors.begin(connection, machine.id, cursor.target)
        refusals.forget_after(connection, machine.id, retention.horizon_ms(connection, machine.id))


def forget(connection: Connection) -> None:
    """As if there had never been a feed. What InfluxDB refused stays, since it may be the only copy."""
    for table in (tables.influx_cursors, tables.influx_points):
        connection.execute(delete(table))


def _moment(at_ms: int) -> datetime | None:
    return None if at_ms == BEFORE_ALL else moment(at_ms)
