"""The options, look-ups and tables that the production log's commands share."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

import typer
from sqlalchemy import Connection

from minga.cli.arguments import caller_in, day_from, scope_of
from minga.cli.terminal import figure, say, table
from minga.clock import now_ms
from minga.errors import InputError
from minga.fleet.cooperatives import get_cooperative
from minga.i18n import N_
from minga.production.batches import Batch, BatchFilter
from minga.production.columns import RowImportResult
from minga.production.figures import Figure
from minga.production.members import Actor, named_member
from minga.production.periods import Period, check_year, day_of, period_of
from minga.production.trade import trade_of
from minga_core.times import as_datetime, parse_typed

Whose = Annotated[str | None, typer.Option("--member", help="A member's name or code.")]
Season = Annotated[int | None, typer.Option(help="The year in which it begins. Default: this season.")]
First = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, such as 2026-05-28.")]
Last = Annotated[str | None, typer.Option(metavar="DATE", help="The last day, which is included.")]
Mapping = Annotated[
    list[str] | None, typer.Option("--map", metavar="COLUMN=MEANING", help="A column, and what it holds.")
]


def actor_in(connection: Connection, coop: str, by: str = "") -> Actor:
    return Actor(caller_in(get_cooperative(connection, coop), by))


def time_of(text: str) -> datetime:
    try:
        value = as_datetime(parse_typed(text))
    except ValueError:
        raise InputError(
            N_("“{text}” is not a date. Write 2026-05-28, or 2026-05-28T09:30."), text=text
        ) from None
    check_year(value.year)
    return value


def period_from(
    connection: Connection, actor: Actor, season: int | None, first: str | None, last: str | None
) -> Period:
    return period_of(
        trade_of(connection, actor.coop),
        day_of(now_ms(), actor.coop),
        season,
        day_from(first),
        day_from(last),
    )


def member_from(connection: Connection, actor: Actor, name_or_code: str | None) -> int | None:
    return named_member(connection, actor.coop, name_or_code).id if name_or_code else None


def selection_from(
    connection: Connection,
    scope: str,
    member: str | None,
    season: int | None,
    first: str | None,
    last: str | None,
) -> tuple[Actor, BatchFilter]:
    coop, machine = scope_of(connection, scope)
    actor = Actor(caller_in(coop))
    period = period_from(connection, actor, season, first, last)
    return actor, BatchFilter(period, machine, member_from(connection, actor, member))


def show_figures(figures: list[Figure]) -> None:
    def shown(value: float | None, unit: str) -> str | None:
        return (
            figure(value, ".2%")
            if value is None or not unit
            else f"{value:.4g} {unit}".removesuffix(" ratio")
        )

    table(
        ("Figure", "Actual", "Design"),
        ((f.name, shown(f.value, f.unit), shown(f.design, f.unit)) for f in figures),
        "No figures.",
    )


def show_batches(batches: list[Batch]) -> None:
    headings = (
        "No.",
        "Day",
        "Machine",
        "Member",
        "State",
        "Hours",
        "In, kg",
        "Product, kg",
        "Fee",
        "To check",
    )
    rows = (
        (
            b.number,
            b.day,
            b.machine,
            b.member,
            b.state,
            figure(b.hours, ".2f"),
            kilos(b.input_kg),
            kilos(b.product_kg),
            b.fee,
            " ".join(b.doubts),
        )
        for b in batches
    )
    table(headings, rows, "No batches.")


def kilos(value: Decimal | None) -> str | None:
    return None if value is None else f"{value:,.2f}"


def show_loaded(result: RowImportResult) -> None:
    say(*(f"{heading} -> {meaning}" for heading, meaning in result.columns.items()), *result.sample)
    for title, names in (("Columns left out", result.ignored), ("New members", result.new_members)):
        if names:
            say(f"{title}: {', '.join(names)}")
    say(*result.doubts, *result.problems)
    say(
        f"{result.rows:,} rows: {result.added:,} new, {result.updated:,} changed, "
        f"{result.repeated:,} already there."
    )
    if result.preview:
        say("This is a preview: nothing was stored.")
