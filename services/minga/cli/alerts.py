"""`minga alert`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.alerts import lifecycle
from minga.alerts.records import AlertState
from minga.alerts.views import AlertDetail, AlertEntry, alert_detail, alert_entries
from minga.analysis.state import Severity
from minga.cli.arguments import By, Id, Scope, caller_in, machines_in, reading, writing
from minga.cli.terminal import (
    CoopId,
    Data,
    InLanguage,
    Json,
    group,
    local,
    report,
    say,
    table,
)
from minga.clock import now_ms
from minga.fleet.cooperatives import Cooperative, get_cooperative
from minga.typed_times import time_given

commands = group("Alerts, and what is done about them.")

Note = Annotated[str, typer.Option(help="Kept in the alert's history.")]


@commands.command("list")
def list_alerts(
    scope: Scope,
    state: AlertState | None = None,
    severity: Severity | None = None,
    assignee: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, metavar="N")] = 100,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List alerts, newest first."""
    with reading(data, scope) as connection:
        coop, machines = machines_in(connection, scope)
        found = alert_entries(
            connection, machines, state, limit, language or coop.language, severity, assignee
        )
    rows = (
        (a.id, local(a.opened, coop.zone), a.machine, a.severity, _standing(a, coop), a.title) for a in found
    )
    headings = ("Id", "Opened", "Machine", "Severity", "State", "Alert")
    report(as_json, found, lambda: table(headings, rows, "No alerts."))


@commands.command()
def show(
    coop: CoopId, alert_id: Id, language: InLanguage = None, data: Data = None, as_json: Json = False
) -> None:
    """Show an alert and its history."""
    with reading(data, coop) as connection:
        within = get_cooperative(connection, coop)
        alert = alert_detail(connection, within, alert_id, language or within.language)
    report(as_json, alert, lambda: _show(alert, within))


@commands.command()
def acknowledge(
    coop: CoopId, alert_id: Id, note: Note = "", by: By = "", data: Data = None, as_json: Json = False
) -> None:
    """Say that someone knows, so that it does not escalate. Doing it again adds a note."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        lifecycle.acknowledge(connection, caller, alert_id, note, now_ms())


@commands.command()
def assign(
    coop: CoopId,
    alert_id: Id,
    to: Annotated[str, typer.Option(metavar="NAME", help='A person, or "" for nobody.')],
    note: Note = "",
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Give an alert to someone. A recipient of that name is told."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        lifecycle.assign(connection, caller, alert_id, to, note, now_ms())


@commands.command()
def snooze(
    coop: CoopId,
    alert_id: Id,
    until: Annotated[
        str, typer.Option(metavar="TIME", help="As 2026-06-01T07:00, in the cooperative's time; or now.")
    ],
    note: Note = "",
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Keep an alert quiet until a time."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        until_ms = None if until == "now" else time_given(until, caller.coop.zone)
        lifecycle.snooze(connection, caller, alert_id, until_ms, note, now_ms())


@commands.command()
def resolve(
    coop: CoopId, alert_id: Id, note: Note = "", by: By = "", data: Data = None, as_json: Json = False
) -> None:
    """Say that the fault was put right. If it was not, it is raised again."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        lifecycle.resolve(connection, caller, alert_id, note, now_ms())


@commands.command("false-alarm")
def false_alarm(
    coop: CoopId, alert_id: Id, note: Note = "", by: By = "", data: Data = None, as_json: Json = False
) -> None:
    """Say that nothing was wrong."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        lifecycle.mark_false_alarm(connection, caller, alert_id, note, now_ms())


@commands.command()
def reopen(
    coop: CoopId, alert_id: Id, note: Note = "", by: By = "", data: Data = None, as_json: Json = False
) -> None:
    """Take back a verdict of false alarm."""
    with _acting(coop, alert_id, by, data, as_json) as (connection, caller):
        lifecycle.reopen(connection, caller, alert_id, note, now_ms())


@contextmanager
def _acting(
    coop: str, alert_id: int, by: str, data: Path | None, as_json: bool
) -> Iterator[tuple[Connection, Caller]]:
    with writing(data, coop) as connection:
        within = get_cooperative(connection, coop)
        yield connection, caller_in(within, by)
        alert = alert_detail(connection, within, alert_id, within.language)
    report(as_json, alert, lambda: _show(alert, within))


def _standing(alert: AlertEntry, coop: Cooperative) -> str:
    remarks = (
        alert.state,
        alert.false_alarm and "false alarm",
        alert.explained_by and f"explained by {alert.explained_by_id}",
        alert.acknowledged_by and f"acknowledged by {alert.acknowledged_by}",
        alert.assignee and f"assigned to {alert.assignee}",
        alert.snoozed_until and f"snoozed until {local(alert.snoozed_until, coop.zone)}",
    )
    return ", ".join(remark for remark in remarks if remark)


def _show(alert: AlertDetail, coop: Cooperative) -> None:
    say(
        f"{alert.id} {alert.machine}: {alert.title} ({alert.severity}; {_standing(alert, coop)})",
        *(f"  {line}" for line in (alert.detail, alert.cause, alert.remedy)),
        *([f"  Spare: {alert.spare}"] if alert.spare else []),
    )
    table(
        ("Time", "Event", "By", "For", "Note"),
        (
            (local(e.time, coop.zone), e.event, e.by, e.person or local(e.until, coop.zone), e.note)
            for e in alert.history
        ),
    )
