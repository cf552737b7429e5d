"""Keeping data for years: `minga backup`, `minga restore` and `minga compact`."""

from contextlib import closing
from typing import Annotated

import typer

from minga.cli.terminal import Data, Json, open_database, report, say
from minga.clock import DAY_MS, now_ms
from minga.store import compaction

commands = typer.Typer()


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
    report(as_json, done, lambda: say(f"{done.bytes_before:,} bytes before, {done.bytes_after:,} after."))
