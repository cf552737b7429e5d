"""`minga member`, `minga lot` and `minga trade`."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from minga.accounts.users import get_user, link_member
from minga.cli.arguments import day_from, number_from, reading, writing
from minga.cli.importing import File, FromSheet, Preview, progress_bar
from minga.cli.production_options import (
    First,
    Last,
    Mapping,
    Season,
    Whose,
    actor_in,
    member_from,
    period_from,
    show_batches,
    show_loaded,
)
from minga.cli.terminal import (
    CoopId,
    Data,
    InLanguage,
    Json,
    MachinePath,
    group,
    open_database,
    report,
    say,
    table,
    user_language,
)
from minga.fleet.cooperatives import get_cooperative
from minga.fleet.machines import get_machine
from minga.production.lots import Harvest, Lot, list_lots, lot_for
from minga.production.member_import import import_members
from minga.production.members import Member, list_members, named_member, save_member
from minga.production.reports import statement_of
from minga.production.trade import Fee, Per, Trade, Unit, Weighed, save_trade, set_fee, trade_of
from minga.sheets.messages import translatable
from minga.sheets.reading import ReadOptions
from minga_core.tables import parse_mapping

member_commands = group("A cooperative's members.")
lot_commands = group("Lots: a member's harvest from one apiary or plot.")
trade_commands = group("Currency, units of weight, season and fees.")

Who = Annotated[str, typer.Argument(metavar="MEMBER", help="A name or a code.")]
Text = Annotated[str | None, typer.Option()]


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _show_members(members: list[Member]) -> None:
    rows = ((m.name, m.code, m.community, m.phone, "yes" if m.active else "no") for m in members)
    table(("Name", "Code", "Community", "Phone", "Active"), rows)


def _show_lots(lots: list[Lot]) -> None:
    table(
        ("Lot", "Product", "Place", "Harvested"),
        ((lot.code, lot.product, lot.place, lot.harvested) for lot in lots),
    )


def _show_trade(trade: Trade) -> None:
    weights = trade.weights
    row = (
        trade.currency,
        weights.unit,
        weights.quintal_kg,
        weights.arroba_kg,
        trade.season_month,
        trade.public_trace,
    )
    table(("Currency", "Unit", "Quintal, kg", "Arroba, kg", "Season's first month", "Public trace"), [row])
    table(
        ("Machine", "Fee", "Per", "Weighed"),
        ((slug, f.rate, f.per, f.weighed) for slug, f in trade.fees.items()),
        "No fees.",
    )


@member_commands.command("add")
def add_member(
    coop: CoopId,
    name: Annotated[str, typer.Argument(metavar="NAME")],
    code: str = "",
    community: str = "",
    phone: str = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a member."""
    with writing(data, coop) as connection:
        member = save_member(
            connection, get_cooperative(connection, coop), Member(0, name, code, community, phone)
        )
    report(as_json, member, lambda: _show_members([member]))


@member_commands.command("set")
def change_member(
    coop: CoopId,
    who: Who,
    name: Text = None,
    code: Text = None,
    community: Text = None,
    phone: Text = None,
    active: Annotated[bool | None, typer.Option("--active/--inactive")] = None,
    user: Annotated[str | None, typer.Option(help="The username whose production this member's is.")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change a member, or link a user to them."""
    changes = _given(name=name, code=code, community=community, phone=phone, active=active)
    with writing(data, coop) as connection:
        ours = get_cooperative(connection, coop)
        member = save_member(connection, ours, replace(named_member(connection, ours, who), **changes))
        if user:
            link_member(connection, get_user(connection, user, ours), ours, member.id)
    report(as_json, member, lambda: _show_members([member]))


@member_commands.command("list")
def members(coop: CoopId, data: Data = None, as_json: Json = False) -> None:
    """List the members."""
    with open_database(data).read() as connection:
        found = list_members(connection, get_cooperative(connection, coop))
    report(as_json, found, lambda: _show_members(found))


@member_commands.command()
def statement(
    coop: CoopId,
    who: Who,
    season: Season = None,
    first: First = None,
    last: Last = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show a member's batches and fees over a period."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        period = period_from(connection, actor, season, first, last)
        found = statement_of(
            connection,
            actor,
            named_member(connection, actor.coop, who).id,
            period,
            language or actor.coop.language,
        )

    def show() -> None:
        say(f"{found.member.label}, {period.first} to {period.last}")
        show_batches(found.batches)
        say(*(f"Fees: {amount} {currency}" for currency, amount in found.fees.items()))

    report(as_json, found, show)


@member_commands.command("import")
def import_file(
    coop: CoopId,
    file: File,
    mapping: Mapping = None,
    sheet: FromSheet = None,
    preview: Preview = False,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Import members from a spreadsheet. Importing it again adds nothing."""
    database = open_database(data)
    with database.read() as connection, translatable():
        actor = actor_in(connection, coop)
        choices = ReadOptions(parse_mapping(mapping or []), sheet=sheet)
    with progress_bar() as advance:
        result = import_members(
            database,
            actor.caller,
            file,
            choices,
            preview=preview,
            language=user_language(),
            on_progress=advance,
        )
    report(as_json, result, lambda: show_loaded(result))


@lot_commands.command("add")
def add_lot(
    coop: CoopId,
    who: Who,
    product: Annotated[str, typer.Argument(metavar="PRODUCT")],
    place: Annotated[str, typer.Option(help="The apiary or plot.")] = "",
    harvested: Annotated[str | None, typer.Option(metavar="DATE")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a lot, unless the member already has one of this harvest."""
    with writing(data, coop) as connection:
        actor = actor_in(connection, coop)
        lot = lot_for(
            connection,
            actor,
            named_member(connection, actor.coop, who).id,
            Harvest(product, place, day_from(harvested)),
        )
    report(as_json, lot, lambda: _show_lots([lot]))


@lot_commands.command("list")
def lots(coop: CoopId, member: Whose = None, data: Data = None, as_json: Json = False) -> None:
    """List lots, newest first."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        found = list_lots(connection, actor, member_from(connection, actor, member))
    report(as_json, found, lambda: _show_lots(found))


@trade_commands.command("show")
def show_trade(coop: CoopId, data: Data = None, as_json: Json = False) -> None:
    """Show the settings and the fees."""
    with open_database(data).read() as connection:
        trade = trade_of(connection, get_cooperative(connection, coop))
    report(as_json, trade, lambda: _show_trade(trade))


@trade_commands.command("set")
def change_trade(
    coop: CoopId,
    currency: Text = None,
    unit: Annotated[Unit | None, typer.Option(help="The unit that pages show.")] = None,
    quintal_kg: Text = None,
    arroba_kg: Text = None,
    season_month: Annotated[
        int | None, typer.Option(help="The month in which a season begins, 1 to 12.")
    ] = None,
    public_trace: Annotated[bool | None, typer.Option("--public-trace/--private-trace")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change the settings. Batches already booked keep theirs."""
    with writing(data, coop) as connection:
        ours = get_cooperative(connection, coop)
        trade = trade_of(connection, ours)
        weights = replace(
            trade.weights,
            **_given(unit=unit, quintal_kg=number_from(quintal_kg), arroba_kg=number_from(arroba_kg)),
        )
        changes = _given(currency=currency, season_month=season_month, public_trace=public_trace)
        save_trade(connection, ours, replace(trade, weights=weights, **changes))
        trade = trade_of(connection, ours)
    report(as_json, trade, lambda: _show_trade(trade))


@trade_commands.command()
def fee(
    path: MachinePath,
    rate: Annotated[str, typer.Argument(metavar="RATE", help="Such as 2.50, or none.")],
    per: Annotated[Per, typer.Option(help="What the rate is for.")] = "hour",
    weighed: Annotated[Weighed, typer.Option(help="What a fee by weight is charged on.")] = "input",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Set a machine's fee, for batches booked from now on."""
    amount = number_from(None if rate == "none" else rate)
    with writing(data, path) as connection:
        machine = get_machine(connection, path)
        set_fee(connection, machine, None if amount is None else Fee(amount, per, weighed))
        trade = trade_of(connection, machine.coop)
    report(as_json, trade, lambda: _show_trade(trade))
