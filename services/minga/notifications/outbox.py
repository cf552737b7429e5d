"""What waits for each recipient, when it should leave, and marking it once it has."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection, bindparam, exists, func, select, update

from minga.alerts.events import AlertEvent, add_events
from minga.alerts.records import Alert, find_alerts, with_causes
from minga.notifications.recipients import Recipient
from minga.notifications.routing import Reason
from minga.store.schema.alerts import alerts
from minga.store.schema.notifications import notices
from minga.store.schema.readings import links

FIRST_RETRY_MS = 5_000
MAX_RETRY_MS = 300_000
SPACING_MS = 300_000  # between messages to one recipient, unless one is urgent
SETTLE_MS = 30_000  # with no further old alert before a backlog counts as complete
MAX_HOLD_MS = 900_000  # for a backlog that does not end

_UNSENT = notices.c.sent_ms.is_(None)


@dataclass(frozen=True)
class Notice:
    id: int
    alert: Alert
    reason: Reason
    late: bool
    queued_ms: int

    @property
    def urgent(self) -> bool:
        return self.alert.severity == "critical" and (self.alert.state == "open" or not self.late)


def waiting_counts(connection: Connection) -> dict[int, int]:
    """How many alerts wait for each recipient who has any."""
    counts = select(notices.c.recipient_id, func.count(notices.c.alert_id.distinct())).where(_UNSENT)
    return {row[0]: row[1] for row in connection.execute(counts.group_by(notices.c.recipient_id))}


def waiting_for(connection: Connection, recipient: Recipient) -> list[Notice]:
    c = notices.c
    theirs = _UNSENT & (c.recipient_id == recipient.id)
    found = find_alerts(connection, alerts.c.id.in_(select(c.alert_id).where(theirs)))
    by_id = {alert.id: alert for alert in with_causes(connection, found)}
    rows = connection.execute(select(notices).where(theirs).order_by(c.id))
    return [Notice(row.id, by_id[row.alert_id], row.reason, row.late, row.queued_ms) for row in rows]


def may_try(recipient: Recipient, now_ms: int) -> bool:
    """The wait doubles with each failure, and nothing is ever given up."""
    if not recipient.attempts:
        return True
    wait_ms = min(FIRST_RETRY_MS << min(recipient.attempts - 1, 20), MAX_RETRY_MS)
    return not _within(recipient.tried_ms, wait_ms, now_ms)


def should_leave(connection: Connection, recipient: Recipient, waiting: list[Notice], now_ms: int) -> bool:
    """Say whether to send now. Whatever waits leaves together, as one message."""
    ready = [notice for notice in waiting if not notice.late]
    if not _backlog_goes_on(connection, [notice for notice in waiting if notice.late], now_ms):
        ready = waiting
    if recipient.is_quiet(now_ms):
        return any(notice.urgent and notice.alert.state == "open" for notice in ready)
    if any(notice.urgent or notice.reason == "assigned" for notice in ready):
        return True
    return bool(ready) and not _told_lately(connection, recipient, now_ms)


def mark_sent(connection: Connection, recipient: Recipient, sent: list[Notice], now_ms: int) -> None:
    marking = update(notices).where(notices.c.id == bindparam("notice")).values(sent_ms=now_ms)
    connection.execute(marking, [{"notice": notice.id} for notice in sent])
    notified = AlertEvent("notified", now_ms, person=recipient.preferences.name)
    escalated = {n.alert.id: replace(notified, kind="escalated") for n in sent if n.reason == "escalated"}
    add_events(connection, {notice.alert.id: notified for notice in sent} | escalated)


def _told_lately(connection: Connection, recipient: Recipient, now_ms: int) -> bool:
    """Of alerts: a test or a digest delays nothing."""
    lately = notices.c.sent_ms.between(now_ms - SPACING_MS + 1, now_ms)
    return bool(connection.scalar(select(exists().where(lately, notices.c.recipient_id == recipient.id))))


def _backlog_goes_on(connection: Connection, late: list[Notice], now_ms: int) -> bool:
    if not late or not _within(late[0].queued_ms, MAX_HOLD_MS, now_ms):
        return False
    draining = select(links.c.machine_id).where(
        links.c.machine_id.in_({notice.alert.machine_id for notice in late}),
        links.c.backlog > 0,
        links.c.heard_ms > now_ms - SETTLE_MS,
    )
    return _within(late[-1].queued_ms, SETTLE_MS, now_ms) or connection.scalar(draining.limit(1)) is not None


def _within(at_ms: int | None, span_ms: int, now_ms: int) -> bool:
    """A time in the future means that the clock was set back, which must hold nothing up."""
    return at_ms is not None and 0 <= now_ms - at_ms < span_ms
