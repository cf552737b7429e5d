"""The commands put together."""

from importlib.metadata import version
from typing import Annotated

import typer

from minga.cli import (
    accounts,
    alerts,
    backups,
    clock,
    database,
    devices,
    doctor,
    exports,
    grafana,
    influx,
    maintenance,
    notifications,
    production,
    production_members,
    production_reports,
    readings,
    rules,
    serve,
    users,
)
from minga.cli.design import show
from minga.cli.terminal import Data, InLanguage, Json, group, report, say, table, user_language
from minga.design.loader import ModelSource, builtin_models, find_source, load
from minga.design.report import predict

app = group("Minga watches a cooperative's machines and compares each with its design.")
app.add_typer(serve.commands)
app.add_typer(readings.commands)
app.add_typer(backups.commands)
app.command()(doctor.doctor)
app.command()(clock.clock)
app.add_typer(rules.commands)
app.add_typer(accounts.coop_commands, name="coop")
accounts.machine_commands.command("export")(exports.export_machine)
app.add_typer(accounts.machine_commands, name="machine")
app.add_typer(devices.commands, name="device")
app.add_typer(accounts.token_commands, name="token")
app.add_typer(users.commands, name="user")
app.add_typer(database.commands, name="database")
app.add_typer(alerts.commands, name="alert")
app.add_typer(maintenance.commands, name="maintenance")
app.add_typer(notifications.commands, name="recipient")
app.add_typer(production.commands, name="batch")
app.add_typer(production_members.member_commands, name="member")
app.add_typer(production_members.lot_commands, name="lot")
app.add_typer(production_members.trade_commands, name="trade")
app.add_typer(production_reports.downtime_commands, name="downtime")
app.add_typer(production_reports.commands)
app.add_typer(influx.commands, name="influx")
app.add_typer(grafana.commands, name="grafana")


def _print_version(asked: bool) -> None:
    if asked:
        say(f"minga {version('minga')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def design(
    model: Annotated[str, typer.Argument(metavar="MODEL_OR_FILE")],
    altitude_m: Annotated[
        float, typer.Option(min=-500, max=6000, help="The site's, to derate the motor.")
    ] = 0,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show what a design predicts, and its weak points."""
    prediction = predict(load(find_source(model)), altitude_m)
    report(as_json, prediction, lambda: show(prediction, language or user_language()))


@app.command()
def models(language: InLanguage = None, data: Data = None, as_json: Json = False) -> None:
    """List the built-in models."""
    names = {
        model: load(ModelSource(model)).name.of(language or user_language()) for model in builtin_models()
    }
    entries = [{"model": model, "name": name} for model, name in names.items()]
    report(as_json, entries, lambda: table(("Model", "Name"), names.items()))
