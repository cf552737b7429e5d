"""A cooperative's alerts, and each one's page: what to do, what has been done, and the buttons."""

from collections.abc import Callable
from datetime import timedelta
from urllib.parse import urlencode

from fastapi import Response
from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.accounts.users import list_users
from minga.alerts import lifecycle
from minga.alerts.records import SEVERITIES, AlertState
from minga.alerts.views import AlertEntry, alert_detail, alert_entries, get_alert
from minga.analysis.rules import RULES_BY_ID
from minga.clock import DAY_MS, moment, to_ms
from minga.fleet.machines import list_machines
from minga.i18n import N_
from minga.notifications.recipients import list_recipients
from minga.store.chunks import AFTER_ALL
from minga.text import MAX_NOTE_LENGTH
from minga.web.access import Operator, Technician
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/alerts")

ANY = "*"
PAST_SHOWN = 30
MAX_OPEN = 500
CHART_MARGIN = timedelta(minutes=15)
MAX_CHART_SPAN = timedelta(hours=6)


@router.get("")
def list_alerts(page: Operator) -> Response:
    form = page.form
    state: AlertState = "resolved" if form.raw("state") == "resolved" else "open"
    severity = next((each for each in SEVERITIES if each == form.raw("severity")), None)
    slug, assignee = (form.text(name, required=False) or ANY for name in ("machine", "assignee"))
    before_ms = form.whole("before", most=10**14) if form.has("before") else AFTER_ALL
    limit = MAX_OPEN if state == "open" else PAST_SHOWN
    with page.read() as connection:
        machines = list_machines(connection, page.coop)
        chosen = [machine for machine in machines if slug in (ANY, machine.slug)]
        person = None if assignee == ANY else assignee
        found = alert_entries(
            connection, chosen, state, limit + 1, page.language, severity, person, before_ms
        )
        people, recipients = _people(connection, page), list_recipients(connection, page.coop)
    older = None
    if len(found) > limit:
        # Alerts of one instant stay together on the next page.
        edge = found[limit].opened
        found = [alert for alert in found if alert.opened > edge] or found
        older = to_ms(edge) + (found[-1].opened > edge)
    return page.render(
        "alerts/list.html",
        alerts=sorted(found, key=_most_pressing) if state == "open" else found,
        state=state,
        any=ANY,
        filtered=(slug, severity, assignee) != (ANY, None, ANY),
        older=older,
        machines={machine.path: machine for machine in machines},
        machine_choices=[(machine.slug, machine.title(page.language)) for machine in machines],
        people=people,
        nobody_is_told=not recipients,
    )


@router.get("/{alert_id}")
def show_alert(page: Operator, alert_id: int) -> Response:
    with page.read() as connection:
        _, machine = get_alert(connection, page.coop, alert_id)
        alert = alert_detail(connection, page.coop, alert_id, page.language)
        cause_id = alert.explained_by_id
        cause = alert_detail(connection, page.coop, cause_id, page.language) if cause_id else None
        people = _people(connection, page)
    end = min(alert.resolved or moment(page.now_ms), alert.opened + MAX_CHART_SPAN)
    span = {"start": alert.opened - CHART_MARGIN, "end": max(end, alert.opened) + CHART_MARGIN}
    query = urlencode({name: page.when_typed(at) for name, at in span.items()})
    return page.render(
        "alerts/alert.html",
        alert=alert,
        machine=machine,
        cause=cause,
        people=people if not alert.assignee else list(dict.fromkeys([*people, (alert.assignee,) * 2])),
        ended_by_work=RULES_BY_ID[alert.rule].ended_by_work,
        tomorrow=f"{moment(page.now_ms + DAY_MS).astimezone(page.zone):%Y-%m-%d}T07:00",
        charts=f"/machines/{machine.path}/signals?{query}",
    )


@router.post("/{alert_id}/acknowledge")
def acknowledge(page: Operator, alert_id: int) -> Response:
    return _act(page, alert_id, lifecycle.acknowledge, N_("Saved."))


@router.post("/{alert_id}/resolve")
def resolve(page: Operator, alert_id: int) -> Response:
    notice = N_("Resolved. If the fault is still there, a new alert will say so.")
    return _act(page, alert_id, lifecycle.resolve, notice)


@router.post("/{alert_id}/false-alarm")
def false_alarm(page: Technician, alert_id: int) -> Response:
    return _act(page, alert_id, lifecycle.mark_false_alarm, N_("Marked as a false alarm."))


@router.post("/{alert_id}/reopen")
def reopen(page: Technician, alert_id: int) -> Response:
    return _act(page, alert_id, lifecycle.reopen, N_("Saved."))


@router.post("/{alert_id}/assign")
def assign(page: Technician, alert_id: int) -> Response:
    def action(connection: Connection, caller: Caller, _: int, note: str, now_ms: int) -> None:
        lifecycle.assign(connection, caller, alert_id, page.form.text("to", required=False), note, now_ms)

    return _act(page, alert_id, action, N_("Saved."))


@router.post("/{alert_id}/snooze")
def snooze(page: Technician, alert_id: int) -> Response:
    def action(connection: Connection, caller: Caller, _: int, note: str, now_ms: int) -> None:
        until_ms = None if page.form.has("end") else to_ms(page.form.moment("until", page.zone))
        with page.form.about("until"):
            lifecycle.snooze(connection, caller, alert_id, until_ms, note, now_ms)

    return _act(page, alert_id, action, N_("Saved."))


def _act(
    page: Page, alert_id: int, action: Callable[[Connection, Caller, int, str, int], None], notice: str
) -> Response:
    with page.form.checking():
        note = page.form.text("note", MAX_NOTE_LENGTH, required=False)
        with page.write() as connection:
            action(connection, page.caller, alert_id, note, page.now_ms)
        return page.redirect(f"/alerts/{alert_id}", notice)
    return show_alert(page, alert_id)


def _people(connection: Connection, page: Page) -> list[tuple[str, str]]:
    """As options: staff who sign in, and those who only get messages."""
    names = {recipient.preferences.name for recipient in list_recipients(connection, page.coop)}
    for user in list_users(connection, page.coop):
        if (membership := user.membership(page.coop.slug)) and membership.role != "member":
            names.add(user.name)
    return [(name, name) for name in sorted(names, key=str.casefold)]


def _most_pressing(alert: AlertEntry) -> tuple[bool, bool, int]:
    return bool(alert.snoozed_until), bool(alert.explained_by), -SEVERITIES.index(alert.severity)
