"""Alerts as people and programs see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.alerts.events import AlertEvent, EventKind, events_of
from minga.alerts.records import Alert, AlertState, find_alerts, list_alerts, with_causes
from minga.alerts.wording import put_into_words
from minga.analysis.state import Severity
from minga.clock import maybe_moment, moment
from minga.errors import NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language
from minga.store.chunks import AFTER_ALL
from minga.store.schema.alerts import alerts

MAX_ID = 2**31 - 1


@dataclass(frozen=True)
class AlertStatus:
    rule: str
    part: str
    subject: str | None
    severity: Severity
    state: str
    opened: datetime
    resolved: datetime | None
    measured: float | None
    expected: float | None
    title: str
    detail: str
    cause: str
    remedy: str
    spare: str | None
    explained_by: str | None  # the rule of the open alert that is its likely cause
    acknowledged: datetime | None
    acknowledged_by: str | None
    assignee: str | None
    snoozed_until: datetime | None
    false_alarm: bool
    resolved_by: str | None


@dataclass(frozen=True)
class AlertEntry(AlertStatus):
    id: int
    machine: str
    explained_by_id: int | None


@dataclass(frozen=True)
class HistoryEntry:
    """`by` is null for Minga itself. `person` is who was assigned or told."""

    event: EventKind
    time: datetime | None
    by: str | None
    note: str | None
    person: str | None
    until: datetime | None


@dataclass(frozen=True)
class AlertDetail(AlertEntry):
    withdrawn: bool  # later readings showed that there was no such fault
    history: list[HistoryEntry]


def alert_status(alert: Alert, machine: Machine, language: Language) -> AlertStatus:
    words = put_into_words(alert, machine, language)
    return AlertStatus(
        rule=alert.rule,
        part=alert.part,
        subject=alert.subject or None,
        severity=alert.severity,
        state=alert.state,
        opened=moment(alert.opened_ms),
        resolved=maybe_moment(alert.ended_ms),
        measured=alert.measured,
        expected=alert.expected,
        title=words.title,
        detail=words.detail,
        cause=words.cause,
        remedy=words.remedy,
        spare=words.spare,
        explained_by=alert.explained_by.rule if alert.explained_by else None,
        acknowledged=maybe_moment(alert.acknowledged_ms),
        acknowledged_by=alert.acknowledged_by,
        assignee=alert.assignee,
        snoozed_until=maybe_moment(alert.snoozed_until_ms) if alert.state == "open" else None,
        false_alarm=alert.false_alarm,
        resolved_by=alert.closed_by,
    )


def alert_entries(
    connection: Connection,
    machines: Sequence[Machine],
    state: AlertState | None,
    limit: int,
    language: Language,
    severity: Severity | None = None,
    assignee: str | None = None,
    before_ms: int = AFTER_ALL,
) -> list[AlertEntry]:
    by_id = {machine.id: machine for machine in machines}
    return [
        alert_entry(alert, by_id[alert.machine_id], language)
        for alert in list_alerts(connection, by_id, state, limit, before_ms, severity, assignee)
    ]


def alert_entry(alert: Alert, machine: Machine, language: Language) -> AlertEntry:
    return AlertEntry(
        **vars(alert_status(alert, machine, language)),
        id=alert.id,
        machine=machine.path,
        explained_by_id=alert.explained_by.id if alert.explained_by else None,
    )


def get_alert(connection: Connection, coop: Cooperative, alert_id: int) -> tuple[Alert, Machine]:
    """One of another cooperative is reported as if it did not exist."""
    machines = {machine.id: machine for machine in list_machines(connection, coop)}
    if 0 < alert_id <= MAX_ID:
        found = find_alerts(connection, alerts.c.id == alert_id, alerts.c.machine_id.in_(machines))
        for alert in with_causes(connection, found):
            return alert, machines[alert.machine_id]
    raise NotFoundError(N_("There is no alert {id} in {coop}."), id=alert_id, coop=coop.slug)


def alert_detail(connection: Connection, coop: Cooperative, alert_id: int, language: Language) -> AlertDetail:
    alert, machine = get_alert(connection, coop, alert_id)
    history = [
        HistoryEntry(e.kind, maybe_moment(e.at_ms), e.actor, e.note, e.person, maybe_moment(e.until_ms))
        for e in _history(connection, alert)
    ]
    entry = alert_entry(alert, machine, language)
    return AlertDetail(**vars(entry), withdrawn=alert.withdrawn, history=history)


def _history(connection: Connection, alert: Alert) -> list[AlertEvent]:
    """Late readings can move the start and the end, so those two are taken from the alert as it now is."""
    between = [event for event in events_of(connection, alert.id) if event.kind != "opened"]
    by_hand = any(event.kind == "resolved" for event in between)
    if (ended_ms := alert.resolved_ms) is not None and not by_hand and not alert.withdrawn:
        place = max(
            (
                n
                for n, e in enumerate(between, 1)
                if e.kind == "worsened" or (e.at_ms or AFTER_ALL) <= ended_ms
            ),
            default=0,
        )
        between.insert(place, AlertEvent("cleared", ended_ms))
    return [AlertEvent("opened", alert.opened_ms), *between]
