"""What has happened to each alert. A new event is also the first stage of the outbox."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, func, insert, select, update

from minga.store.schema.alerts import alert_events

EventKind = Literal[
    "opened",
    "worsened",
    "cleared",
    "withdrawn",
    "reinstated",
    "snooze-ended",
    "notified",
    "escalated",
    "acknowledged",
    "assigned",
    "snoozed",
    "resolved",
    "false-alarm",
    "reopened",
]


@dataclass(frozen=True)
class AlertEvent:
    """`actor` is None for Minga itself. One with no time is dated when the service first sees it."""

    kind: EventKind
    at_ms: int | None = None
    actor: str | None = None
    note: str | None = None
    person: str | None = None  # who was assigned or told
    until_ms: int | None = None


def add_event(connection: Connection, alert_id: int, event: AlertEvent) -> None:
    add_events(connection, {alert_id: event})


def add_events(connection: Connection, by_alert: Mapping[int, AlertEvent]) -> None:
    connection.execute(insert(alert_events), [{"alert_id": key, **vars(e)} for key, e in by_alert.items()])


def tell_nobody(connection: Connection, alert_id: int, at_ms: int) -> None:
    """Take an alert's new events out of the outbox."""
    c = alert_events.c
    connection.execute(
        update(alert_events).where(c.alert_id == alert_id, c.routed_ms.is_(None)).values(routed_ms=at_ms)
    )


def events_of(connection: Connection, alert_id: int) -> list[AlertEvent]:
    """In the order in which they were recorded."""
    c = alert_events.c
    query = select(c.kind, func.coalesce(c.at_ms, c.routed_ms), c.actor, c.note, c.person, c.until_ms)
    return [
        AlertEvent(*row) for row in connection.execute(query.where(c.alert_id == alert_id).order_by(c.id))
    ]


def hand_over(connection: Connection, from_id: int, to_id: int) -> None:
    """Two alerts have turned out to be one, which keeps what people did about either."""
    c = alert_events.c
    connection.execute(
        update(alert_events).where(c.alert_id == from_id, c.actor.is_not(None)).values(alert_id=to_id)
    )
