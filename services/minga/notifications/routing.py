"""From what has happened to alerts, and the passing of time, to a notice for each person who should know."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import ColumnElement, Connection, bindparam, delete, exists, func, insert, select, update

from minga.alerts.events import AlertEvent, EventKind
from minga.alerts.records import IS_OPEN, Alert, at_least, change_alert, find_alerts, with_causes
from minga.alerts.silence import LIVE_MS
from minga.analysis.state import Severity
from minga.fleet.cooperatives import Cooperative, list_cooperatives
from minga.notifications.recipients import Recipient
from minga.store.schema.accounts import machines
from minga.store.schema.alerts import alert_events, alerts
from minga.store.schema.notifications import notices, recipients

Reason = Literal["opened", "worsened", "reminder", "assigned", "escalated"]

_NEWS: tuple[EventKind, ...] = ("opened", "worsened", "reinstated", "reopened")
_IS_QUIET = alerts.c.withdrawn | alerts.c.dismissed_ms.is_not(None) | alerts.c.snoozed_until_ms.is_not(None)
_UNROUTED = alert_events.c.routed_ms.is_(None)
_ANY_NEWS = select(exists().where(_UNROUTED) | exists().where(alerts.c.snoozed_until_ms <= bindparam("now")))


@dataclass(frozen=True)
class NewNotice:
    recipient_id: int
    alert_id: int
    severity: Severity
    reason: Reason
    queued_ms: int  # of an escalation: when the wait that it ends began
    late: bool = False


def has_news(connection: Connection, now_ms: int) -> bool:
    """Whether an event or the end of a snooze waits to be routed. It costs two looks at an index."""
    return bool(connection.scalar(_ANY_NEWS, {"now": now_ms}))


def coops_with_news(connection: Connection, now_ms: int) -> list[Cooperative]:
    """Return the cooperatives in which an event or the end of a snooze waits to be routed."""
    owners = select(machines.c.coop_id).select_from(alerts.join(machines))
    eventful = owners.where(alerts.c.id.in_(select(alert_events.c.alert_id).where(_UNROUTED)))
    coop_ids = set(connection.scalars(eventful.union(owners.where(alerts.c.snoozed_until_ms <= now_ms))))
    return [coop for coop in list_cooperatives(connection) if coop.id in coop_ids]


def route(connection: Connection, coop: Cooperative, everyone: list[Recipient], now_ms: int) -> None:
    """Queue the notices of one cooperative, whose recipients are `everyone`. No other's rows change."""
    ours = alerts.c.machine_id.in_(select(machines.c.id).where(machines.c.coop_id == coop.id))
    unrouted = _UNROUTED & exists().where(alerts.c.id == alert_events.c.alert_id, ours).correlate(
        alert_events
    )
    _end_snoozes(connection, ours, now_ms)
    _queue(connection, list(_of_events(connection, unrouted, everyone, now_ms)))
    connection.execute(update(alert_events).where(unrouted).values(routed_ms=now_ms))
    _queue(connection, escalations(connection, everyone, now_ms))
    _drop_what_no_longer_holds(connection, ours)


def escalations(connection: Connection, everyone: list[Recipient], now_ms: int) -> list[NewNotice]:
    """Return those that are due. The wait runs from when the service learned of the alert.

    A clock that is set back by more than the wait ends it, as one that is set forward does.
    """
    e, n = alert_events.c, notices.c
    learned = select(e.routed_ms).where(e.alert_id == alerts.c.id, e.kind.in_((*_NEWS, "snooze-ended")))
    since_ms = learned.order_by(e.id.desc()).limit(1).correlate(alerts).scalar_subquery()
    told = select(n.recipient_id).where(
        n.alert_id == alerts.c.id, n.reason == "escalated", n.queued_ms == since_ms
    )
    by_id = {recipient.id: recipient for recipient in everyone}
    theirs = select(machines.c.id).where(machines.c.coop_id.in_({each.coop.id for each in everyone}))
    overdue = connection.execute(
        select(alerts.c.id, recipients.c.id, since_ms)
        .select_from(alerts.join(machines).join(recipients, recipients.c.coop_id == machines.c.coop_id))
        .where(
            alerts.c.machine_id.in_(theirs.correlate(None)),  # lets the index find open ones
            IS_OPEN & ~_IS_QUIET & (alerts.c.severity == "critical") & alerts.c.acknowledged_ms.is_(None),
            recipients.c.id.not_in(told),
            func.abs(since_ms - now_ms) >= recipients.c.escalate_after_min * 60_000,
        )
    ).all()
    if not overdue:
        return []
    found = with_causes(connection, find_alerts(connection, alerts.c.id.in_({row[0] for row in overdue})))
    unexplained = {alert.id: alert for alert in found if alert.explained_by is None}
    return [
        NewNotice(recipient_id, alert_id, "critical", "escalated", at_ms)
        for alert_id, recipient_id, at_ms in overdue
        if alert_id in unexplained and by_id[recipient_id].follows(unexplained[alert_id].machine_id)
    ]


def _end_snoozes(connection: Connection, ours: ColumnElement[bool], now_ms: int) -> None:
    for alert in find_alerts(connection, ours & (alerts.c.snoozed_until_ms <= now_ms)):
        event = AlertEvent("snooze-ended", alert.snoozed_until_ms) if alert.state == "open" else None
        change_alert(connection, alert, event, snoozed_until_ms=None)


def _of_events(
    connection: Connection, unrouted: ColumnElement[bool], everyone: list[Recipient], now_ms: int
) -> Iterator[NewNotice]:
    c, n = alert_events.c, notices.c
    telling = unrouted & c.kind.in_((*_NEWS, "snooze-ended", "assigned"))
    concerned = select(c.alert_id).where(telling)
    by_id = {alert.id: alert for alert in find_alerts(connection, alerts.c.id.in_(concerned))}
    told: dict[tuple[int, int], list[Severity]] = defaultdict(list)
    earlier = select(n.recipient_id, n.alert_id, n.severity).where(n.alert_id.in_(concerned))
    for recipient_id, alert_id, severity in connection.execute(earlier):
        told[recipient_id, alert_id].append(severity)
    events = select(c.alert_id, c.kind, c.actor, c.person).where(telling).order_by(c.id)
    for alert_id, kind, actor, person in connection.execute(events).all():
        alert, event = by_id[alert_id], AlertEvent(kind, actor=actor, person=person)
        old = alert.state != "open" if event.kind == "worsened" else now_ms - alert.opened_ms > LIVE_MS
        late = old and event.kind in _NEWS and not event.actor
        for recipient in everyone:
            if reason := _reason(event, alert, recipient, told[recipient.id, alert.id]):
                told[recipient.id, alert.id].append(alert.severity)
                yield NewNotice(recipient.id, alert.id, alert.severity, reason, now_ms, late)


def _reason(event: AlertEvent, alert: Alert, recipient: Recipient, told: Sequence[Severity]) -> Reason | None:
    """Why to tell of an event, if at all. `told` has the severity of each notice so far."""
    if event.kind == "assigned":
        theirs = recipient.preferences.name.casefold() == (event.person or "").casefold()
        return "assigned" if theirs and event.person != event.actor else None
    if not recipient.hears_of(alert):
        return None
    if event.kind == "snooze-ended":
        return "reminder"
    if any(at_least(severity, alert.severity) for severity in told):
        return None
    return "worsened" if event.kind == "worsened" else "opened"


def _drop_what_no_longer_holds(connection: Connection, ours: ColumnElement[bool]) -> None:
    """Should such an alert come back, or its snooze end, that is a new event and gives a new notice."""
    reason = notices.c.reason
    answered = alerts.c.acknowledged_ms.is_not(None)
    moot = (
        (_IS_QUIET & (reason != "assigned"))
        | (~IS_OPEN & reason.in_(("reminder", "assigned", "escalated")))
        | (answered & (reason == "escalated"))
    )
    unsent = select(notices.c.id).join(alerts).where(notices.c.sent_ms.is_(None), ours, moot)
    connection.execute(delete(notices).where(notices.c.id.in_(unsent.correlate(None))))


def _queue(connection: Connection, new: Sequence[NewNotice]) -> None:
    if new:
        connection.execute(insert(notices), [vars(notice) for notice in new])
