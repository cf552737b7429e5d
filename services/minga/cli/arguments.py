"""The arguments that the commands for production, maintenance and alerts share, and what they stand for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection, exc

from minga.accounts.tokens import Caller
from minga.cli.importing import progress_bar
from minga.cli.terminal import login_name, open_database
from minga.derivation.analyser import Analyser
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative, get_cooperative
from minga.fleet.machines import Machine, get_machine, list_machines, machines_by_id
from minga.i18n import N_
from minga.production.periods import check_year
from minga.store import cursors
from minga.store.database import Database
from minga.text import clean_name
from minga_core.tables.numbers import parse_quantity
from minga_core.times import parse_typed

Scope = Annotated[str, typer.Argument(metavar="COOP[/MACHINE]")]
Id = Annotated[int, typer.Argument(metavar="ID")]
By = Annotated[str, typer.Option(metavar="NAME", help="Who does it. Default: your user on this computer.")]
Key = Annotated[str, typer.Option(help="Any text. Run again with it, the command books nothing more.")]
Limit = Annotated[int | None, typer.Option(min=1, max=10**9, metavar="N", help="Default: all.")]


@contextmanager
def reading(data: Path | None, scope: str) -> Iterator[Connection]:
    """Open a view in which COOP's or COOP/MACHINE's acknowledged readings have all been analysed."""
    database = open_database(data)
    machines = _caught_up(database, scope)
    with database.read() as connection:
        found = cursors.of_each(connection, [machine.id for machine in machines])
    if unfinished := [machine for machine in machines if found[machine.id].recalculating]:
        with database.alone() as alone:
            pass
        if alone:  # no service is running, so nobody else will
            with suppress(exc.OperationalError):
                finish_analysis(database, unfinished)
    with database.read() as connection:
        yield connection


@contextmanager
def writing(data: Path | None, scope: str) -> Iterator[Connection]:
    """Begin a transaction that changes only the cooperative that COOP or COOP/MACHINE names.

    If it asks for history to be derived again, that is done before the block is left.
    """
    database = open_database(data)
    machines = _caught_up(database, scope)
    with database.write([scope.partition("/")[0]]) as connection:
        before = cursors.of_each(connection, [machine.id for machine in machines])
        yield connection
        after = cursors.of_each(connection, before)
        changed = machines_by_id(connection, [key for key in before if after[key] != before[key]])
    finish_analysis(
        database, [each for each in changed if after[each.id].stale_count > before[each.id].stale_count]
    )
    Analyser(database).catch_up(changed)


def finish_analysis(database: Database, machines: Sequence[Machine]) -> None:
    if machines:
        with progress_bar("Recalculating") as on_progress:
            Analyser(database).finish(machines, on_progress)


def _caught_up(database: Database, scope: str) -> list[Machine]:
    """The machines that it names. If it names none, the command itself says why."""
    with database.read() as connection:
        try:
            _, machines = machines_in(connection, scope)
        except InputError:
            return []
    with suppress(exc.OperationalError):  # a full disk is read as it is
        Analyser(database).catch_up(machines)
    return machines


def caller_in(coop: Cooperative, by: str = "") -> Caller:
    """Return an administrator: whoever can run a command has the data folder, and may do anything."""
    return Caller(coop, "admin", clean_name(by) or login_name())


def scope_of(connection: Connection, scope: str) -> tuple[Cooperative, Machine | None]:
    coop = get_cooperative(connection, scope.partition("/")[0])
    return coop, get_machine(connection, scope) if "/" in scope else None


def machines_in(connection: Connection, scope: str) -> tuple[Cooperative, list[Machine]]:
    coop, machine = scope_of(connection, scope)
    return coop, [machine] if machine else list_machines(connection, coop)


def day_from(text: str | None) -> date | None:
    if text is None:
        return None
    try:
        day = parse_typed(text)
    except ValueError:
        day = None
    if day is None or isinstance(day, datetime):
        raise InputError(N_("Write the date as 2026-05-28, not “{text}”."), text=text)
    check_year(day.year)
    return day


def number_from(text: str | None) -> Decimal | None:
    """Read a number with a decimal point or comma, and no unit."""
    if text is None:
        return None
    try:
        value, unit = parse_quantity(text, None)
    except ValueError:
        unit = None
    if unit != "":
        raise InputError(N_("Write a plain number such as 1250.50, not “{text}”."), text=text)
    return Decimal(repr(value))
