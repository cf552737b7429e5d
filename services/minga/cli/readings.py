"""`minga import`, `minga status` and `minga rejects`."""

from datetime import UTC
from functools import partial
from typing import Annotated

import typer

from minga.cli.arguments import reading
from minga.cli.importing import File, FromSheet, InOrder, Preview, WithMark, progress_bar
from minga.cli.status_tables import show_status
from minga.cli.terminal import (
    AnyMachine,
    Data,
    InLanguage,
    Json,
    MachinePath,
    local,
    open_database,
    report,
    say,
    table,
    user_language,
)
from minga.clock import now_ms
from minga.fleet.link import link_status, rejects_of
from minga.fleet.machines import get_machine
from minga.fleet.status import status_of
from minga.i18n import Translator
from minga.ingest.files.exports import import_export
from minga.ingest.files.tables import ImportResult, import_readings
from minga.ingest.timekeeping.timekeeper import resumed
from minga.sheets.messages import translatable
from minga.sheets.reading import ReadOptions
from minga.typed_times import day_or_time_given
from minga_core.exports import is_export
from minga_core.tables import parse_mapping

commands = typer.Typer()


@commands.command("import")
def import_file(
    path: MachinePath,
    file: File,
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="COLUMN=SIGNAL",
            help="A column, by heading or number, and its signal; or time, name, value, unit or ignore.",
        ),
    ] = None,
    date_order: InOrder = None,
    decimal: WithMark = None,
    sheet: FromSheet = None,
    day: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="For a file with no dates. It may have a starting time."),
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which machine or device, if the file has several.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times that give none, if not the cooperative's.")
    ] = None,
    preview: Preview = False,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Import readings from a table, or from an agent's export. Importing it again adds nothing."""
    database = open_database(data)
    with database.read() as connection:
        machine, timekeeper = get_machine(connection, path), resumed(connection)
    start = day_or_time_given(day, machine.coop.zone)
    with translatable():
        choices = ReadOptions(
            parse_mapping(mapping or []), date_order, decimal, sheet, start, source, timezone
        )
    with progress_bar() as on_progress:
        importer = (
            partial(import_export, database, machine, file)
            if is_export(file)
            else partial(import_readings, database, machine, file, choices)
        )
        result = importer(
            max(now_ms(), timekeeper.now_ms()),
            preview=preview,
            language=user_language(),
            on_progress=on_progress,
        )
    report(as_json, result, lambda: _show_import(result))


def _show_import(result: ImportResult) -> None:
    say(
        f"{result.machine}: {result.readings:,} new readings from {result.rows:,} rows.",
        f"Signals: {', '.join(result.signals)}",
    )
    say(*(f"  {name} → {signal}" for name, signal in result.columns.items() if name != signal))
    say(*(f"Note: {note}" for note in result.notes))
    say(*(problem.text for problem in result.data_problems))
    if result.preview:
        say("This is a preview: nothing was stored.")
    if result.skipped:
        say(
            f"{result.skipped:,} rows or values were left out:",
            *(f"  {problem}" for problem in result.problems[:10]),
        )


@commands.command()
def status(path: MachinePath, language: InLanguage = None, data: Data = None, as_json: Json = False) -> None:
    """Show a machine's totals, the life of its parts, its doses and its alerts."""
    with reading(data, path) as connection:
        machine = get_machine(connection, path)
        found, link = status_of(connection, machine, now_ms(), language), link_status(connection, machine)
    words = Translator(language or user_language())
    report(as_json, found, lambda: show_status(machine, found, link, words))


@commands.command()
def rejects(
    path: AnyMachine = None,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 20,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show messages that could not be used, and why. With no machine: those whose topic names none."""
    with reading(data, path or "") as connection:
        machine = get_machine(connection, path) if path else None
        found = rejects_of(connection, machine, limit, language or user_language())
    zone = machine.coop.zone if machine else UTC
    rows = (
        (local(r.arrived, zone), r.topic, "all" if r.refused else "part", r.reason, r.payload[:80])
        for r in found
    )
    report(as_json, found, lambda: table(("Arrived", "Topic", "Left out", "Reason", "Message"), rows))
