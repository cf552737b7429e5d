"""`minga influx`, and the options by which `serve` and `demo` turn the feed on."""

import os
import sys
from typing import Annotated

import typer
from sqlalchemy import Connection

from minga.cli.arguments import writing
from minga.cli.terminal import (
    AnyMachine,
    Data,
    Json,
    chosen_machines,
    figure,
    group,
    local,
    open_database,
    report,
    table,
)
from minga.errors import InputError
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_
from minga.integrations.influx import refusals
from minga.integrations.influx import status as feed_status
from minga.integrations.influx.target import Target, parse_target
from minga.store.database import EVERYTHING

commands = group("The feed to InfluxDB.")

Influx = Annotated[
    str | None,
    typer.Option(
        "--influx",
        envvar="MINGA_INFLUX",
        metavar="http://HOST:8086/BUCKET",
        help="InfluxDB. Secrets come from MINGA_INFLUX_TOKEN and _ORG, or MINGA_INFLUX_USER and _PASSWORD.",
    ),
]
KeepDays = Annotated[
    int | None,
    typer.Option(
        "--keep-days",
        envvar="MINGA_KEEP_DAYS",
        min=1,
        max=36_500,
        metavar="N",
        help="Prune readings that are older than this and that InfluxDB has. Default: keep them all.",
    ),
]


def influx_target(written: str | None, keep_days: int | None = None) -> Target | None:
    if keep_days and not written:
        raise InputError(
            N_(
                "The service prunes only readings that InfluxDB has, so --keep-days needs --influx. "
                "Without InfluxDB, use: minga compact --keep-days N"
            )
        )
    return parse_target(written, os.environ) if written else None


@commands.command()
def status(path: AnyMachine = None, data: Data = None, as_json: Json = False) -> None:
    """Show how far each machine has been fed and pruned."""
    with open_database(data).read() as connection:
        _show(connection, chosen_machines(connection, path), as_json)


@commands.command()
def refused(
    path: AnyMachine = None,
    lines: Annotated[bool, typer.Option("--lines", help="Print the points, as line protocol in ms.")] = False,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the points that InfluxDB refused for good, by the hour, with its reasons."""
    with open_database(data).read() as connection:
        machines = chosen_machines(connection, path)
        if lines:
            text = [line for machine in machines for line in refusals.lines_of(connection, machine)]
            report(as_json, text, lambda: sys.stdout.buffer.writelines(f"{line}\n".encode() for line in text))
            return
        found = [(machine, each) for machine in machines for each in refusals.listed(connection, machine)]
    rows = ((each.machine, local(each.hour, m.coop.zone), each.points, each.reason) for m, each in found)
    report(as_json, [each for _, each in found], lambda: table(("Machine", "Hour", "Points", "Reason"), rows))


@commands.command()
def resend(path: AnyMachine = None, data: Data = None, as_json: Json = False) -> None:
    """Have the service send again all that is kept here, as after InfluxDB was emptied or put right."""
    with writing(data, path) if path else open_database(data).write(EVERYTHING) as connection:
        machines = chosen_machines(connection, path)
        for machine in machines:
            feed_status.resend(connection, machine)
        _show(connection, machines, as_json)


@commands.command()
def forget(data: Data = None, as_json: Json = False) -> None:
    """Stop keeping readings for an InfluxDB that is no longer used. Nothing in InfluxDB is deleted."""
    with open_database(data).write(EVERYTHING) as connection:
        feed_status.forget(connection)
        _show(connection, list_machines(connection), as_json)


def _show(connection: Connection, machines: list[Machine], as_json: bool) -> None:
    found = feed_status.feed_statuses(connection, machines)
    headings = "Machine", "InfluxDB", "Fed until", "Behind, s", "Set aside", "Pruned until"
    rows = (
        (
            each.machine,
            each.target,
            local(each.fed_until, machine.coop.zone),
            figure(each.seconds_behind),
            each.set_aside,
            local(each.pruned_until, machine.coop.zone),
        )
        for machine, each in zip(machines, found, strict=True)
    )
    report(as_json, found, lambda: table(headings, rows))
