"""Keeping data for years: `minga backup`, `minga restore`, `minga compact` and `minga rebuild`."""

from contextlib import closing
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from minga.cli.arguments import finish_analysis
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
from minga.derivation.changes import ask_for_rebuild
from minga.errors import InputError
from minga.i18n import N_, Translator
from minga.store import analysis_failures, backups, compaction, derived, restoring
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

    A running service carries on, and shows the old result until the new one is whole. If the command is
    stopped, the service finishes the work, or running it again does.
    """
    database = open_database(data)
    with database.read() as connection:
        machines = chosen_machines(connection, path)
    with database.write({machine.coop.slug for machine in machines}) as connection:
        for machine in machines:
            ask_for_rebuild(connection, machine)
    finish_analysis(database, machines)
    with database.read() as connection:
        causes = analysis_failures.causes(connection)
        if failed := [machine for machine in machines if machine.id in causes]:
            message = N_("{machine} could not be rebuilt, and keeps its earlier figures: {cause}")
            raise InputError(message, machine=failed[0].path, cause=causes[failed[0].id])
        done = [
            {"machine": each.path, "readings": derived.load_state(connection, each.id).readings}
            for each in machines
        ]
    report(as_json, done, lambda: table(("Machine", "Readings"), (list(each.values()) for each in done)))


def _size(count: int, words: Translator) -> str:
    return f"{words.number(count / 1e6, 1)} MB"
