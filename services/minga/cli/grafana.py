"""`minga grafana`."""

import os
from typing import Annotated

import typer

from minga.cli.influx import Influx, influx_target
from minga.cli.terminal import Data, Json, group, open_database, report, table
from minga.fleet.machines import list_machines
from minga.i18n import LANGUAGES, Language

commands = group("Grafana's dashboards.")


@commands.command()
def push(
    url: Annotated[str, typer.Argument(metavar="http://HOST:3000")],
    influx: Influx = None,
    language: Annotated[Language | None, typer.Option(help="Only this one. Default: both.")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Install or update the data source, folders and dashboards, with one for each of your own machine files.

    Grafana's secret comes from MINGA_GRAFANA_TOKEN, or MINGA_GRAFANA_USER and MINGA_GRAFANA_PASSWORD.
    Give --influx as Grafana reaches it, with secrets that can only read.
    """
    from minga.integrations.grafana import push as pushing

    grafana, target = pushing.parse_grafana(url, os.environ), influx_target(influx)
    with open_database(data).read() as connection:
        designs = [machine.design for machine in list_machines(connection) if machine.source.text]
    done = pushing.push(grafana, target, [language] if language else LANGUAGES, designs)
    report(
        as_json,
        done,
        lambda: table(("Kind", "UID", "Title", "Change"), (list(vars(p).values()) for p in done)),
    )
