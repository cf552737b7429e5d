"""`minga recipient`. Whoever can run it operates the server, so its destinations may be private."""

import sys
from dataclasses import replace
from typing import Annotated, Any

import typer

from minga.cli.arguments import Id, writing
from minga.cli.terminal import CoopId, Data, Json, group, open_database, report, say, table, user_language
from minga.clock import now_ms
from minga.fleet.cooperatives import get_cooperative
from minga.i18n import Language
from minga.notifications import recipients, views
from minga.notifications.delivery import Destination, check_destination
from minga.notifications.recipients import ESCALATE_AFTER_MIN, Preferences, Threshold
from minga.notifications.views import RecipientEntry

commands = group("People who are told of alerts.")

_URL = typer.Option("--url", metavar="URL", help="An Apprise URL, or - to read it from standard input.")
Speaks = Annotated[Language | None, typer.Option("--language", help="At first, the cooperative's.")]
Least = Annotated[Threshold | None, typer.Option(help="The least that is told at once. At first, warning.")]
Machines = Annotated[
    list[str] | None,
    typer.Option("--machine", metavar="MACHINE", help='Only this one; repeat it. "" for all.'),
]
QuietHours = Annotated[str | None, typer.Option(metavar="21:00-06:00", help='In local time. "" for none.')]
Escalate = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Tell them when a critical alert has gone unacknowledged for this long. "
        f"At first, {ESCALATE_AFTER_MIN}; 0 for never.",
    ),
]
Digest = Annotated[bool | None, typer.Option("--digest/--no-digest", help="The weekly digest. At first, on.")]


@commands.command()
def add(
    coop: CoopId,
    name: Annotated[str, typer.Argument(metavar="NAME")],
    url: Annotated[str, _URL],
    language: Speaks = None,
    severity: Least = None,
    machines: Machines = None,
    quiet_hours: QuietHours = None,
    escalate_after_min: Escalate = None,
    digest: Digest = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a recipient."""
    database = open_database(data)
    with database.read() as connection:
        within = get_cooperative(connection, coop)
    destination = _destination(url)
    preferences = _with(
        Preferences(name, within.language),
        machines,
        language=language,
        severity=severity,
        quiet_hours=quiet_hours,
        escalate_after_min=escalate_after_min,
        digest=digest,
    )
    with database.write([coop]) as connection:
        added = recipients.add_recipient(connection, within, preferences, destination, now_ms())
        entry = views.recipient_entry(connection, added, user_language())

    def show() -> None:
        _show([entry])
        say(f"Try it with: minga recipient test {coop} {entry.id}")

    report(as_json, entry, show)


@commands.command("set")
def change(
    coop: CoopId,
    recipient_id: Id,
    name: str | None = None,
    url: Annotated[str | None, _URL] = None,
    language: Speaks = None,
    severity: Least = None,
    machines: Machines = None,
    quiet_hours: QuietHours = None,
    escalate_after_min: Escalate = None,
    digest: Digest = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change a recipient. What is not given stays."""
    destination = None if url is None else _destination(url)
    with writing(data, coop) as connection:
        recipient = recipients.get_recipient(connection, get_cooperative(connection, coop), recipient_id)
        preferences = _with(
            recipient.preferences,
            machines,
            name=name,
            language=language,
            severity=severity,
            quiet_hours=quiet_hours,
            escalate_after_min=escalate_after_min,
            digest=digest,
        )
        changed = recipients.change_recipient(connection, recipient, preferences, destination, now_ms())
        entry = views.recipient_entry(connection, changed, user_language())
    report(as_json, entry, lambda: _show([entry]))


@commands.command("list")
def list_recipients(coop: CoopId, data: Data = None, as_json: Json = False) -> None:
    """List recipients, with what is waiting for each and why."""
    with open_database(data).read() as connection:
        entries = views.recipient_entries(connection, get_cooperative(connection, coop), user_language())
    report(as_json, entries, lambda: _show(entries))


@commands.command()
def remove(coop: CoopId, recipient_id: Id, data: Data = None, as_json: Json = False) -> None:
    """Remove a recipient, and drop what is waiting for them."""
    with writing(data, coop) as connection:
        recipient = recipients.get_recipient(connection, get_cooperative(connection, coop), recipient_id)
        recipients.remove_recipient(connection, recipient)
    report(as_json, {"removed": recipient.id}, lambda: say(f"Removed {recipient.preferences.name}."))


@commands.command()
def test(coop: CoopId, recipient_id: Id, data: Data = None, as_json: Json = False) -> None:
    """Send a message now. Exits with 1 if the destination does not take it."""
    database = open_database(data)
    with database.read() as connection:
        recipient = recipients.get_recipient(connection, get_cooperative(connection, coop), recipient_id)
    trial = views.send_test(database, recipient, now_ms, user_language())
    report(
        as_json, trial, lambda: say(trial.problem or f"Sent. Ask {recipient.preferences.name} if it arrived.")
    )
    if not trial.sent:
        raise typer.Exit(1)


def _destination(url: str) -> Destination:
    if url == "-":
        hidden = sys.stdin.isatty()
        url = typer.prompt("URL", hide_input=True, err=True) if hidden else sys.stdin.readline()
    return check_destination(url.removeprefix("\ufeff"), trusted=True)


def _with(preferences: Preferences, machines: list[str] | None, **options: Any) -> Preferences:
    if machines:
        options["machines"] = tuple(filter(None, machines))
    return replace(preferences, **{name: value for name, value in options.items() if value is not None})


def _show(entries: list[RecipientEntry]) -> None:
    table(
        (
            "Id",
            "Name",
            "Service",
            "Language",
            "From",
            "Machines",
            "Quiet",
            "Escalate, min",
            "Digest",
            "Waiting",
        ),
        (
            (
                *(e.id, e.name, e.service, e.language, e.severity, ", ".join(e.machines) or "all"),
                *(e.quiet_hours, e.escalate_after_min, "yes" if e.digest else "no", e.waiting),
            )
            for e in entries
        ),
        "Nobody is told of alerts. Add someone with: minga recipient add",
    )
    say(*(f"{entry.name}: {entry.problem}" for entry in entries if entry.problem))
