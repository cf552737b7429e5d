"""What people do about an alert. Each action checks the caller's role and goes into the alert's history."""

from dataclasses import replace

from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.alerts.events import AlertEvent, EventKind, events_of
from minga.alerts.records import BY_THE_CLOCK, Alert, change_alert
from minga.alerts.views import get_alert
from minga.analysis.findings import key_of
from minga.analysis.marks import Mark
from minga.analysis.rules import RULES_BY_ID
from minga.clock import DAY_MS
from minga.derivation.changes import add_mark
from minga.errors import ConflictError, InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store import derived
from minga.text import clean, clean_name, clean_note

MAX_SNOOZE_DAYS = 366


def acknowledge(connection: Connection, caller: Caller, alert_id: int, note: str, now_ms: int) -> None:
    """Someone knows, so it does not escalate. Doing it again adds a note."""
    caller.require("operator")
    alert, _ = get_alert(connection, caller.coop, alert_id)
    event = _event("acknowledged", caller, note, now_ms)
    if alert.acknowledged_ms is None:
        change_alert(connection, alert, event, acknowledged_ms=now_ms, acknowledged_by=event.actor)
    elif not _just_done(connection, alert, event):
        change_alert(connection, alert, event)


def assign(
    connection: Connection, caller: Caller, alert_id: int, person: str | None, note: str, now_ms: int
) -> None:
    """To a person by name, or to nobody."""
    caller.require("technician")
    alert, _ = _open_alert(connection, caller, alert_id)
    person = clean_name(person or "") or None
    event = replace(_event("assigned", caller, note, now_ms), person=person)
    if person != alert.assignee or not _just_done(connection, alert, event):
        change_alert(connection, alert, event, assignee=person)


def snooze(
    connection: Connection, caller: Caller, alert_id: int, until_ms: int | None, note: str, now_ms: int
) -> None:
    """Keep it quiet until a time. None ends a snooze now."""
    caller.require("technician")
    alert, _ = _open_alert(connection, caller, alert_id)
    if until_ms is None:
        if alert.snoozed_until_ms is not None:
            change_alert(
                connection, alert, _event("snooze-ended", caller, note, now_ms), snoozed_until_ms=None
            )
        return
    if not now_ms < until_ms <= now_ms + MAX_SNOOZE_DAYS * DAY_MS:
        raise InputError(N_("A snooze must end in the future, and within a year."))
    event = replace(_event("snoozed", caller, note, now_ms), until_ms=until_ms)
    if until_ms != alert.snoozed_until_ms or not _just_done(connection, alert, event):
        change_alert(connection, alert, event, snoozed_until_ms=until_ms)


def resolve(connection: Connection, caller: Caller, alert_id: int, note: str, now_ms: int) -> None:
    """The fault was put right. If the readings go on showing it, it is raised again as a new alert."""
    caller.require("operator")
    alert, machine = _open_alert(connection, caller, alert_id)
    _refuse_if_ended_by_work(alert)
    event = _event("resolved", caller, note, now_ms)
    change_alert(connection, alert, event, closed_by=event.actor, snoozed_until_ms=None)
    # A device's clock may run ahead of ours, and the mark must follow every reading that the person saw.
    last_ms = derived.load_state(connection, machine.id).last_ms
    at_ms = max(now_ms, alert.opened_ms, last_ms or 0)
    if alert.rule in BY_THE_CLOCK:
        change_alert(connection, alert, None, resolved_ms=at_ms)
    else:
        add_mark(connection, machine, Mark(at_ms, "resolve", key_of(alert.rule, alert.part, alert.subject)))


def mark_false_alarm(connection: Connection, caller: Caller, alert_id: int, note: str, now_ms: int) -> None:
    """Nothing was wrong. Analysis is not told, so the episode goes on unseen and is not raised again."""
    caller.require("technician")
    alert, _ = get_alert(connection, caller.coop, alert_id)
    _refuse_if_ended_by_work(alert)
    event = _event("false-alarm", caller, note, now_ms)
    if not (alert.false_alarm and alert.closed_by):
        at_ms = alert.dismissed_ms or max(now_ms, alert.opened_ms)
        change_alert(
            connection, alert, event, dismissed_ms=at_ms, closed_by=event.actor, snoozed_until_ms=None
        )


def reopen(connection: Connection, caller: Caller, alert_id: int, note: str, now_ms: int) -> None:
    """Take back a verdict of false alarm. The alert is open again if the readings still show its fault."""
    caller.require("technician")
    alert, _ = get_alert(connection, caller.coop, alert_id)
    if not alert.false_alarm:
        raise ConflictError(N_("Only an alert that is marked as a false alarm can be reopened."))
    resolver = next((e.actor for e in events_of(connection, alert.id) if e.kind == "resolved"), None)
    event = _event("reopened", caller, note, now_ms)
    change_alert(connection, alert, event, dismissed_ms=None, closed_by=resolver)


def _event(kind: EventKind, caller: Caller, note: str, now_ms: int) -> AlertEvent:
    return AlertEvent(
        kind, now_ms, clean(caller.name, one_line=True) or caller.role, clean_note(note) or None
    )


def _just_done(connection: Connection, alert: Alert, event: AlertEvent) -> bool:
    """A poor connection sends the same request twice."""
    by_people = [each for each in events_of(connection, alert.id) if each.actor]
    return bool(by_people) and replace(by_people[-1], at_ms=event.at_ms) == event


def _open_alert(connection: Connection, caller: Caller, alert_id: int) -> tuple[Alert, Machine]:
    alert, machine = get_alert(connection, caller.coop, alert_id)
    if alert.state != "open":
        raise ConflictError(N_("This alert is already resolved."))
    return alert, machine


def _refuse_if_ended_by_work(alert: Alert) -> None:
    if refusal := RULES_BY_ID[alert.rule].ended_by_work:
        raise ConflictError(refusal)
