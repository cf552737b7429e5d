"""`minga rules`."""

import typer

from minga.cli.arguments import reading
from minga.cli.terminal import (
    Data,
    InLanguage,
    Json,
    MachinePath,
    figure,
    local,
    report,
    table,
)
from minga.fleet.coverage import coverage_of
from minga.fleet.machines import get_machine

commands = typer.Typer()


@commands.command()
def rules(path: MachinePath, language: InLanguage = None, data: Data = None, as_json: Json = False) -> None:
    """Show which rules watch a machine, which sensors the others need, and the baselines learned."""
    with reading(data, path) as connection:
        machine = get_machine(connection, path)
        found = coverage_of(connection, machine, language or machine.coop.language)

    def show() -> None:
        table(("Rule", "Looks for", "State"), ((w.rule, w.title, w.note or "watched") for w in found.rules))
        rows = (
            (
                b.quantity,
                local(b.learned, machine.coop.zone) or "learning",
                figure(b.centre, ".4g"),
                figure(b.spread, ".2g"),
            )
            for b in found.baselines
        )
        table(("Baseline", "Learned", "Centre", "SD"), rows, "No baseline has been learned yet.")

    report(as_json, found, show)
