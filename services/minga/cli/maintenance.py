"""`minga maintenance`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.cli import maintenance_tables as shown
from minga.cli.arguments import (
    By,
    Id,
    Key,
    Limit,
    Scope,
    caller_in,
    day_from,
    machines_in,
    number_from,
    reading,
    writing,
)
from minga.cli.exports import save
from minga.cli.terminal import (
    CoopId,
    Data,
    InLanguage,
    Json,
    MachinePath,
    group,
    open_database,
    report,
    say,
)
from minga.clock import now_ms
from minga.fleet.cooperatives import Cooperative, get_cooperative
from minga.fleet.machines import Machine, get_machine
from minga.maintenance import feeds, work
from minga.maintenance.log import WorkEntry, WorkFilter, get_work, with_offer, work_log
from minga.maintenance.parts import part_history
from minga.maintenance.plan import plan_of
from minga.maintenance.spares import planned_hours, spares_list
from minga.maintenance.tables import spares_sheet, work_sheet
from minga.typed_times import day_or_time_given, time_given

commands = group("What is due, the work done, and the spares to buy.")
calendar_commands = group("Secret links to the due dates, for calendar apps.")
commands.add_typer(calendar_commands, name="calendar")

PartId = Annotated[str, typer.Argument(metavar="PART", help="Its id in the plan.")]
When = Annotated[
    str | None,
    typer.Option("--time", metavar="TIME", help="As 2026-05-28 or 2026-05-28T14:05. Default: now."),
]
Note = Annotated[str, typer.Option(help="Kept with the record.")]
Cost = Annotated[str | None, typer.Option(metavar="AMOUNT", help="In the cooperative's currency.")]
Output = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write it to a new .csv or .xlsx file instead.")
]


@commands.command()
def plan(
    scope: Scope,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="Of the checklist. Default: today.")] = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show when each task and part falls due, and the daily checklist."""
    with reading(data, scope) as connection:
        coop, machines = machines_in(connection, scope)
        plans = [
            plan_of(connection, each, now_ms(), language or coop.language, day_from(day)) for each in machines
        ]
    report(as_json, plans[0] if "/" in scope else plans, lambda: shown.plans(plans, coop.zone))


@commands.command()
def record(
    path: MachinePath,
    tasks: Annotated[list[str] | None, typer.Argument(metavar="[TASK]...", help="Ids in the plan.")] = None,
    when: When = None,
    by: By = "",
    note: Note = "",
    cost: Cost = None,
    key: Key = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Record tasks as done or, with none, the unplanned work that --note describes."""
    with _machine_transaction(data, path) as at:
        details = _details(at.caller.coop, when, by, note, cost, key)
        entry = at.entry(
            work.record_work(at.connection, at.caller, at.machine, tasks or [], details, now_ms())
        )
    report(as_json, entry, lambda: shown.recorded(entry))


@commands.command()
def replace(
    path: MachinePath,
    part: PartId,
    failed: Annotated[
        bool, typer.Option("--failed/--in-time", help="Whether the old part failed, or was changed in time.")
    ],
    used_hours: Annotated[float, typer.Option(help="What the part that goes in has already run.")] = 0,
    relearn: Annotated[bool, typer.Option("--relearn", help="Also learn the baselines again.")] = False,
    when: When = None,
    by: By = "",
    note: Note = "",
    cost: Cost = None,
    key: Key = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Record that a part was replaced. Its life starts again, and the old one's record is kept."""
    with _machine_transaction(data, path) as at:
        details = _details(at.caller.coop, when, by, note, cost, key)
        work_id = work.replace_part(
            at.connection,
            at.caller,
            at.machine,
            part,
            details,
            now_ms(),
            failed=failed,
            used_hours=used_hours,
            relearn=relearn,
        )
        entry = with_offer(at.entry(work_id), at.caller.coop.language)
    report(as_json, entry, lambda: shown.replaced(entry))


@commands.command()
def used(
    path: MachinePath,
    part: PartId,
    hours: Annotated[float | None, typer.Option(help="What it had run before its readings begin.")] = None,
    fitted: Annotated[str | None, typer.Option(metavar="DATE", help="When it went in.")] = None,
    by: By = "",
    note: Note = "",
    key: Key = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Say that a part was not new when Minga began. Saying it again corrects it."""
    with _machine_transaction(data, path) as at:
        details = _details(at.caller.coop, fitted, by, note, None, key)
        entry = at.entry(
            work.begin_used(at.connection, at.caller, at.machine, part, hours, details, now_ms())
        )
    report(as_json, entry, lambda: shown.recorded(entry))


@commands.command()
def relearn(
    path: MachinePath,
    when: When = None,
    by: By = "",
    note: Note = "",
    key: Key = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Say that the machine is sound as it is now, and have its baselines learned again."""
    with _machine_transaction(data, path) as at:
        details = _details(at.caller.coop, when, by, note, None, key)
        entry = at.entry(work.relearn(at.connection, at.caller, at.machine, details, now_ms()))
    report(as_json, entry, lambda: shown.recorded(entry))


@commands.command()
def void(
    coop: CoopId,
    work_id: Id,
    reason: Annotated[str, typer.Option(help="Kept with the record.")] = "",
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Undo a mistaken record. It stays in the log."""
    with writing(data, coop) as connection:
        caller = caller_in(get_cooperative(connection, coop), by)
        work.void_work(connection, caller, work_id, reason, now_ms())
        entry, _ = get_work(connection, caller.coop, work_id)
    report(as_json, entry, lambda: shown.recorded(entry))


@commands.command()
def log(
    scope: Scope,
    start: Annotated[str | None, typer.Option(metavar="TIME")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Up to, and not including.")] = None,
    checklist: Annotated[bool, typer.Option("--checklist", help="Include the daily ticks.")] = False,
    limit: Limit = None,
    output: Output = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the work done, newest first."""
    with reading(data, scope) as connection:
        coop, machines = machines_in(connection, scope)
        language = language or coop.language
        selection = WorkFilter(time_given(start, coop.zone), time_given(end, coop.zone), checklist, limit)
        entries = work_log(connection, machines, selection, language)
    if output:
        save(work_sheet(entries, language), output, coop, language, as_json)
    else:
        report(as_json, entries, lambda: shown.log(entries, coop.zone))


@commands.command("part")
def show_part(
    path: MachinePath, part: PartId, language: InLanguage = None, data: Data = None, as_json: Json = False
) -> None:
    """Show a part and those before it, against the design life."""
    with reading(data, path) as connection:
        machine = get_machine(connection, path)
        history = part_history(connection, machine, part, now_ms(), language or machine.coop.language)
    report(as_json, history, lambda: shown.history(history, machine.coop.zone))


@commands.command()
def spares(
    scope: Scope,
    hours: Annotated[
        list[str] | None,
        typer.Option(metavar="MACHINE=HOURS", help="Repeat it. Default: the machine file's hours_per_year."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The season's last day. Default: in a year.")
    ] = None,
    output: Output = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List what to buy before the season."""
    with reading(data, scope) as connection:
        coop, machines = machines_in(connection, scope)
        language, planned = language or coop.language, planned_hours(hours or [], coop)
        listed = spares_list(connection, coop, machines, planned, day_from(until), now_ms(), language)
    if output:
        save(spares_sheet(listed, language), output, coop, language, as_json)
    else:
        report(as_json, listed, lambda: shown.spares(listed))


@calendar_commands.command("add")
def add_calendar(
    coop: CoopId,
    name: Annotated[str, typer.Option(help="Whose calendar it is.")] = "",
    url: Annotated[str, typer.Option(help="Where people reach the service.")] = "http://127.0.0.1:8000",
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Make a link. It is shown only this once."""
    with writing(data, coop) as connection:
        caller = caller_in(get_cooperative(connection, coop))
        feed = feeds.add_feed(connection, caller, name, language or caller.coop.language, url, now_ms())
    report(as_json, feed, lambda: say(feed.url))


@calendar_commands.command("list")
def list_calendars(coop: CoopId, data: Data = None, as_json: Json = False) -> None:
    """List the links, without their secrets."""
    with open_database(data).read() as connection:
        caller = caller_in(get_cooperative(connection, coop))
        listed = feeds.list_feeds(connection, caller)
    report(as_json, listed, lambda: shown.feeds(listed, caller.coop.zone))


@calendar_commands.command("revoke")
def revoke_calendar(
    coop: CoopId,
    feed_id: Id,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Stop a link working."""
    with writing(data, coop) as connection:
        feeds.revoke_feed(connection, caller_in(get_cooperative(connection, coop)), feed_id, now_ms())
    report(as_json, {"revoked": feed_id}, lambda: say(f"Revoked calendar link {feed_id}."))


@dataclass(frozen=True)
class _MachineTransaction:
    connection: Connection
    caller: Caller
    machine: Machine

    def entry(self, work_id: int) -> WorkEntry:
        return get_work(self.connection, self.caller.coop, work_id)[0]


@contextmanager
def _machine_transaction(data: Path | None, path: str) -> Iterator[_MachineTransaction]:
    with writing(data, path) as connection:
        machine = get_machine(connection, path)
        yield _MachineTransaction(connection, caller_in(machine.coop), machine)


def _details(
    coop: Cooperative, when: str | None, by: str, note: str, cost: str | None, key: str
) -> work.WorkDetails:
    at = day_or_time_given(when, coop.zone)
    return work.WorkDetails(at, by, note, number_from(cost), key or None)
