"""The weekly digest: how much each machine ran, its alerts, and the parts and tasks that are falling due."""

from datetime import date, timedelta

from sqlalchemy import Connection

from minga.alerts.records import IS_OPEN, find_alerts, lasting_to, with_causes
from minga.analysis.rules import RULES_BY_ID
from minga.analysis.state import State
from minga.clock import DAY_MS, HOUR_MS, moment
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.i18n import N_, Translator
from minga.maintenance.plan import plan_of
from minga.notifications import messages
from minga.notifications.delivery import Notification
from minga.notifications.recipients import Recipient, machines_of
from minga.notifications.routing import Reason
from minga.production.periods import day_of, midnight_ms
from minga.store import derived
from minga.store.schema.alerts import alerts

SENT_AT_HOUR = 7  # on Monday
AHEAD_DAYS = 30
_MAX_RUN_MS = 31 * DAY_MS  # a run that began earlier than this before the week is not looked for
_MAX_RUNS = 100_000


def week_ended_ms(coop: Cooperative, now_ms: int) -> int:
    """The Monday midnight that ends the latest week whose digest is due."""
    day = (moment(now_ms).astimezone(coop.zone) - timedelta(hours=SENT_AT_HOUR)).date()
    return midnight_ms(day - timedelta(days=day.weekday()), coop)


def is_due(recipient: Recipient, now_ms: int) -> bool:
    owed = recipient.preferences.digest and _from_ms(recipient, now_ms) < week_ended_ms(
        recipient.coop, now_ms
    )
    return owed and not recipient.is_quiet(now_ms)


def clock_went_back(recipient: Recipient, now_ms: int) -> bool:
    """Whether the last digest was of weeks still to come. The clock was wrong then, or it is now."""
    return recipient.digested_ms > now_ms + 7 * DAY_MS


def _from_ms(recipient: Recipient, now_ms: int) -> int:
    """A time in the first week that is still to be told of."""
    if clock_went_back(recipient, now_ms):
        return week_ended_ms(recipient.coop, now_ms) - 1
    return recipient.digested_ms


def compose(connection: Connection, recipient: Recipient, now_ms: int) -> Notification | None:
    """Write the digest of every week since the last one sent. None if nothing ran and no alert opened."""
    coop, reader = recipient.coop, Translator(recipient.preferences.language)
    first_day = day_of(_from_ms(recipient, now_ms), coop)
    first_day -= timedelta(days=first_day.weekday())
    start_ms, end_ms = midnight_ms(first_day, coop), week_ended_ms(coop, now_ms)
    machines = {machine.id: machine for machine in machines_of(connection, recipient)}
    new = alerts.c.opened_ms.between(start_ms, end_ms - 1)
    real = ~alerts.c.withdrawn & alerts.c.dismissed_ms.is_(None)
    found = with_causes(
        connection, find_alerts(connection, lasting_to(machines, start_ms), real, new | IS_OPEN)
    )

    worked, falling_due, total_h = [], [], 0.0
    for machine in machines.values():
        state = derived.load_state(connection, machine.id)
        if hours := _run_hours(connection, machine, state, start_ms, end_ms):
            name = machine.title(reader.language)
            total_h += hours
            worked.append(f"- {name}: {reader.number(hours, 1)} h")
        falling_due += _falling_due(connection, machine, reader, now_ms)
    if not worked and not any(start_ms <= alert.opened_ms < end_ms for alert in found):
        return None

    # Worn parts and late tasks stand once, under what is due.
    faults = {
        alert: set[Reason]()
        for alert in found
        if not RULES_BY_ID[alert.rule].ended_by_work
        and not (alert.state == "open" and alert.snoozed_until_ms)
    }
    sections = {
        N_("Running hours:"): worked,
        N_("Alerts:"): messages.alert_lines(recipient, faults, machines, brief=True),
        N_("Due within {days} days:"): [line for _, line in sorted(falling_due)],
    }
    lines = []
    for heading, entries in sections.items():
        lines += [reader.gettext(heading, days=AHEAD_DAYS), *(entries or [reader.gettext(N_("- None."))])]
    if recipient.destination.longest < messages.SHORT:
        totals = N_("Running hours: {hours}. Alerts: {alerts}. Maintenance to do: {due}.")
        hours_shown = reader.number(total_h, 1)
        lines = [reader.gettext(totals, hours=hours_shown, alerts=len(faults), due=len(falling_due))]
    title = reader.gettext(
        N_("{coop}: summary of {first} to {last}"),
        coop=coop.name,
        first=reader.day(first_day),
        last=reader.day(day_of(end_ms - 1, coop)),
    )
    return messages.listing(recipient, title, lines)


def _run_hours(connection: Connection, machine: Machine, state: State, start_ms: int, end_ms: int) -> float:
    """A run that crosses either end counts in proportion."""
    runs = derived.finished_runs(connection, machine.id, start_ms - _MAX_RUN_MS, end_ms, _MAX_RUNS)
    total_ms = 0.0
    for run in [*runs, *([state.run] if state.run else [])]:
        if (inside_ms := min(run.end_ms, end_ms) - max(run.start_ms, start_ms)) > 0:
            total_ms += run.run_ms * inside_ms / (run.end_ms - run.start_ms)
    return total_ms / HOUR_MS


def _falling_due(
    connection: Connection, machine: Machine, reader: Translator, now_ms: int
) -> list[tuple[date, str]]:
    plan, today = plan_of(connection, machine, now_ms, reader.language), day_of(now_ms, machine.coop)
    lines = []
    for item in (*plan.parts, *plan.tasks):
        due = today if item.state == "due" else item.due
        if due and due <= today + timedelta(days=AHEAD_DAYS):
            when = reader.day(due) if due > today else reader.gettext(N_("Due now"))
            what = reader.gettext(N_("replace {part}"), part=item.name) if item.kind == "part" else item.name
            lines.append((due, f"- {when}. {plan.name}: {what}" + (f" ({item.spare})" if item.spare else "")))
    return lines
