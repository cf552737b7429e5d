"""Keeping data for years: `minga backup`, `minga restore`, `minga compact` and `minga rebuild`."""

from contextlib import closing
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from minga.cli.terminal import (
    AnyMachine,
    Data,
    Json,
    backups_folder,
    chosen_machines,
    data_folder,
    database_url,
    open_database,
    report,
    say,
    table,
    user_language,
)
from minga.clock import DAY_MS, now_ms
from minga.derivation.recording import rederive
from minga.fleet.machines import get_machine
from minga.i18n import Translator
from minga.store import backups, compaction, restoring
from minga.store.database import Database

commands = typer.Typer()


@commands.command()
def backup(
    place: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE_OR_FOLDER]",
            help="A folder that exists, or a new file. Default: MINGA_BACKUPS, or else DIR/backups.",
        ),
    ] = None,
    keep: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Then delete all but the folder's latest N.")
    ] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Copy everything into one file, and check it. The service may be running."""
    with closing(Database(data_folder(data), database_url(), backups_folder(), as_found=True)) as database:
        made = backups.back_up(database, place.expanduser() if place else None, now_ms(), keep)
    words = Translator(user_language())
    lines = [
        words.gettext("Wrote and checked {file} ({size}).", file=made.file, size=_size(made.bytes, words)),
        *(words.gettext("Deleted {file}.", file=file) for file in made.removed),
    ]
    report(as_json, made, lambda: say(*lines))


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False)],
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Go back to a backup, and set the present data aside. Stop the service first."""
    file, folder = file.expanduser(), data_folder(data)
    if url := database_url():
        done = restoring.restore_postgresql(file, folder, url, backups_folder(), now_ms())
    else:
        done = restoring.restore(file, folder, now_ms())
    words = Translator(user_language())
    lines = [words.gettext("Restored {database}. You can start Minga.", database=done.database)]
    if done.made:
        time = words.moment(done.made, UTC)
        lines.append(words.gettext("It has nothing that was recorded after {time} UTC.", time=time))
    if done.set_aside:
        lines.append(words.gettext("What it held before is in {file}.", file=done.set_aside))
    report(as_json, done, lambda: say(*lines))


@commands.command()
def compact(
    keep_days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=36_500,
            metavar="N",
            help="First delete the raw readings that are older than this. Summaries and totals stay.",
        ),
    ] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Give unused space back to the file system. The service may be running."""
    with closing(open_database(data)) as database:
        done = compaction.compact(database, now_ms() - keep_days * DAY_MS if keep_days else None)
    words = Translator(user_language())
    before, after = _size(done.bytes_before, words), _size(done.bytes_after, words)
    lines = [words.gettext("The database took {before}, and now takes {after}.", before=before, after=after)]
    if done.pruned:
        lines.append(words.gettext("Old readings were deleted from: {names}", names=", ".join(done.pruned)))
    if done.waiting_for_influx:
        lines.append(
            words.gettext(
                "Old readings that InfluxDB does not have yet were kept in: {names}. "
                "If you no longer use InfluxDB, run: minga influx forget",
                names=", ".join(done.waiting_for_influx),
            )
        )
    report(as_json, done, lambda: say(*lines))


@commands.command()
def rebuild(path: AnyMachine = None, data: Data = None, as_json: Json = False) -> None:
    """Derive runs, wear, doses and alerts again from the readings, for one machine or all.

    A running service waits while each machine is rebuilt, and then catches up.
    """
    database, console, done = open_database(data), Console(stderr=True), []
    with database.read() as connection:
        machines = chosen_machines(connection, path)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("", total=len(machines))
        for number, listed in enumerate(machines):
            progress.update(bar, description=listed.path, completed=number)
            if number:
                database.give_way()
            with database.write([listed.coop.slug]) as connection:
                machine = get_machine(connection, listed.path)  # its design may have changed meanwhile
                done.append({"machine": machine.path, "readings": rederive(connection, machine).readings})
    report(as_json, done, lambda: table(("Machine", "Readings"), (list(each.values()) for each in done)))


def _size(count: int, words: Translator) -> str:
    return f"{words.number(count / 1e6, 1)} MB"
