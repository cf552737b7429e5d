"""`minga report`, `minga export` and `minga downtime`."""

from typing import Annotated

import typer

from minga.cli.arguments import By, Id, Scope, caller_in, reading, writing
from minga.cli.exports import NewFile, save
from minga.cli.production_options import (
    First,
    Last,
    Season,
    Whose,
    actor_in,
    kilos,
    period_from,
    selection_from,
    show_figures,
    time_of,
)
from minga.cli.terminal import (
    CoopId,
    Data,
    InLanguage,
    Json,
    MachinePath,
    figure,
    group,
    local,
    report,
    say,
    table,
)
from minga.clock import now_ms
from minga.fleet.machines import get_machine
from minga.i18n import Translator
from minga.production.downtime import Reason, add_stop, list_stops, withdraw_stop
from minga.production.reports import ProductionReport, report_of
from minga.production.tables import TableName, table_of

commands = typer.Typer()
downtime_commands = group("Stops, with their reasons.")


@commands.command("report")
def season_report(
    coop: CoopId,
    season: Season = None,
    first: First = None,
    last: Last = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show a season's production by machine and by member, with OEE."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        period = period_from(connection, actor, season, first, last)
        found = report_of(connection, actor, period, language or actor.coop.language)
    report(as_json, found, lambda: _show(found))


def _show(found: ProductionReport) -> None:
    say(f"{found.period.first} to {found.period.last}: {found.batches:,} batches")
    for each in found.machines:
        say(f"\n{each.totals.machine}: {each.totals.batches:,} batches, {each.totals.hours:,.1f} h")
        show_figures(each.totals.figures)
        if e := each.effectiveness:
            shares = [figure(share, ".1%") for share in (e.availability, e.performance, e.quality, e.oee)]
            table(("Availability", "Performance", "Quality", "OEE"), [shares])
    rows = (
        (
            m.member,
            t.machine,
            t.batches,
            kilos(t.input_kg),
            kilos(t.product_kg),
            " ".join(f"{v} {c}" for c, v in t.fees.items()),
        )
        for m in found.members
        for t in [m.totals]
    )
    table(("Member", "Machine", "Batches", "In, kg", "Product, kg", "Fees"), rows, "")


@commands.command("export")
def export_table(
    scope: Scope,
    name: Annotated[
        TableName,
        typer.Argument(metavar="TABLE", help="batches, season, machines, members, lots or downtime."),
    ],
    file: NewFile,
    member: Whose = None,
    season: Season = None,
    first: First = None,
    last: Last = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Write a table of the production log to a new file."""
    with reading(data, scope) as connection:
        actor, selection = selection_from(connection, scope, member, season, first, last)
        reader = Translator(language or actor.coop.language)
        sheet = table_of(connection, actor, name, selection, reader)
    save(sheet, file, actor.coop, reader.language, as_json)


@downtime_commands.command()
def add(
    path: MachinePath,
    start: Annotated[str, typer.Option(metavar="TIME", help="Such as 2026-05-28T09:30.")],
    minutes: Annotated[float, typer.Option()],
    reason: Annotated[Reason, typer.Option()],
    note: str = "",
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Record working time that a machine lost."""
    with writing(data, path) as connection:
        machine = get_machine(connection, path)
        caller = caller_in(machine.coop, by)
        stop = add_stop(connection, caller, machine, time_of(start), minutes, reason, note, now_ms())
    report(as_json, stop, lambda: say(f"Stop {stop.id} is recorded."))


@downtime_commands.command("list")
def stops(
    coop: CoopId,
    season: Season = None,
    first: First = None,
    last: Last = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List stops, newest first."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        found = list_stops(connection, actor.caller, period_from(connection, actor, season, first, last))
    rows = (
        (s.id, s.machine, local(s.start, actor.coop.zone), f"{s.minutes:g}", s.reason, s.note) for s in found
    )
    report(as_json, found, lambda: table(("Id", "Machine", "Start", "Minutes", "Reason", "Note"), rows))


@downtime_commands.command()
def remove(coop: CoopId, stop_id: Id, by: By = "", data: Data = None, as_json: Json = False) -> None:
    """Remove a stop that was recorded by mistake."""
    with writing(data, coop) as connection:
        withdraw_stop(connection, actor_in(connection, coop, by).caller, stop_id)
    report(as_json, {"removed": stop_id}, lambda: say(f"Removed stop {stop_id}."))
