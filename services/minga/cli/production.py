"""`minga batch`."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Annotated

import typer
from sqlalchemy import Connection

from minga.cli.arguments import (
    By,
    Key,
    Limit,
    Scope,
    caller_in,
    day_from,
    machines_in,
    reading,
    scope_of,
    writing,
)
from minga.cli.importing import File, FromSheet, InOrder, Preview, WithMark, progress_bar
from minga.cli.production_options import (
    First,
    Last,
    Mapping,
    Season,
    Whose,
    actor_in,
    member_from,
    selection_from,
    show_batches,
    show_figures,
    show_loaded,
    time_of,
)
from minga.cli.terminal import (
    CoopId,
    Data,
    InLanguage,
    Json,
    MachinePath,
    group,
    local,
    open_database,
    report,
    table,
    user_language,
)
from minga.clock import now_ms, to_ms
from minga.errors import InputError
from minga.fleet.machines import Machine, get_machine
from minga.i18n import N_
from minga.ingest.timekeeping.timekeeper import service_time
from minga.production import amounts, booking
from minga.production.batch_import import import_batches
from minga.production.batch_rows import ImportDefaults
from minga.production.batches import BatchWithSources, get_batch, history_of, list_batches
from minga.production.booking import BatchDetails, BatchPeriod
from minga.production.members import Actor, named_member
from minga.production.periods import Period, day_of
from minga.production.sensing import detected_batches
from minga.production.trade import Unit, WeightUnits, trade_of
from minga.sheets.messages import translatable
from minga.sheets.reading import ReadOptions
from minga_core.tables import parse_mapping

commands = group("The production log's batches.")

Number = Annotated[int, typer.Argument(metavar="NUMBER")]
Amounts = Annotated[
    list[str] | None, typer.Argument(metavar="[AMOUNT=VALUE]...", help="Such as pods=12.8 or roasted=50lb.")
]
OfLot = Annotated[str | None, typer.Option("--lot", help="A lot's code.")]
Minutes = Annotated[str | None, typer.Option(help="Time worked.")]
Note = Annotated[str | None, typer.Option()]
Reason = Annotated[str, typer.Option(help="Why, for the batch's history.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="2026-05-28, or 2026-05-28T09:30.")]
End = Annotated[str | None, typer.Option(metavar="TIME")]


def _starting(text: str | None) -> date | datetime | None:
    return time_of(text) if text and len(text) > len("2026-05-28") else day_from(text or None)


def _pairs(given: list[str] | None) -> dict[str, str]:
    for pair in given or []:
        if "=" not in pair:
            raise InputError(N_("Write an amount as NAME=VALUE, not “{text}”."), text=pair)
    return dict(pair.split("=", 1) for pair in given or [])


def _details(
    connection: Connection,
    machine: Machine,
    written: dict[str, str],
    member: str | None,
    lot: str | None,
    minutes: str | None,
    note: str | None,
    weights: WeightUnits | None = None,
) -> BatchDetails:
    weights = weights or trade_of(connection, machine.coop).weights
    return BatchDetails(
        named_member(connection, machine.coop, member).id if member else None,
        lot or None,
        amounts.parse(minutes, "time", weights) if minutes else None,
        amounts.parse_all(machine.design.recorded, written, weights, "kg"),
        note or "",
    )


def _at(connection: Connection, path: str, by: str) -> tuple[Actor, Machine]:
    machine = get_machine(connection, path)
    return Actor(caller_in(machine.coop, by)), machine


def _get_batch(connection: Connection, actor: Actor, number: int) -> BatchWithSources:
    return get_batch(connection, actor, number, actor.coop.language)


def _report(as_json: bool, sourced: BatchWithSources) -> None:
    def show() -> None:
        show_batches([sourced.batch])
        table(("Amount", "Value"), sourced.batch.amounts.items(), "No amounts yet.")
        show_figures(sourced.batch.figures)

    report(as_json, sourced.batch, show)


@commands.command()
def add(
    path: MachinePath,
    given: Amounts = None,
    member: Whose = None,
    lot: OfLot = None,
    start: Start = None,
    end: End = None,
    minutes: Minutes = None,
    note: Note = None,
    key: Key = "",
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Type in a batch, by default of today. A bare weight is kg."""
    with writing(data, path) as connection:
        actor, machine = _at(connection, path, by)
        details = _details(connection, machine, _pairs(given), member, lot, minutes, note)
        when = BatchPeriod(
            _starting(start) or day_of(service_time(connection), actor.coop), time_of(end) if end else None
        )
        number = booking.book(
            connection, actor, machine, when, details, service_time(connection), key and f"api:{key}"
        )
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command("start")
def begin(
    path: MachinePath,
    member: Whose = None,
    lot: OfLot = None,
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Start a batch now. It takes the machine's readings until it is finished."""
    with writing(data, path) as connection:
        actor, machine = _at(connection, path, by)
        details = BatchDetails(member_from(connection, actor, member), lot)
        number = booking.start(connection, actor, machine, details, service_time(connection))
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command()
def finish(
    coop: CoopId,
    number: Number,
    given: Amounts = None,
    lot: OfLot = None,
    minutes: Minutes = None,
    note: Note = None,
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Finish a batch, with the amounts that no sensor gives."""
    with writing(data, coop) as connection:
        actor = actor_in(connection, coop, by)
        before = _get_batch(connection, actor, number)
        details = _details(
            connection, before.machine, _pairs(given), None, lot, minutes, note, before.terms.weights
        )
        booking.finish(connection, actor, number, details, service_time(connection))
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command()
def claim(
    path: MachinePath,
    start: Annotated[str, typer.Option(metavar="TIME")],
    end: Annotated[str, typer.Option(metavar="TIME")],
    given: Amounts = None,
    member: Whose = None,
    lot: OfLot = None,
    note: Note = None,
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Book all the detected work between two times as one batch."""
    with writing(data, path) as connection:
        actor, machine = _at(connection, path, by)
        first, last = (
            to_ms(at if at.tzinfo else at.replace(tzinfo=actor.coop.zone))
            for at in map(time_of, (start, end))
        )
        details = _details(connection, machine, _pairs(given), member, lot, None, note)
        number = booking.claim(connection, actor, machine, (first, last), details, service_time(connection))
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command()
def correct(
    coop: CoopId,
    number: Number,
    reason: Reason,
    given: Amounts = None,
    member: Whose = None,
    lot: OfLot = None,
    start: Start = None,
    end: End = None,
    minutes: Minutes = None,
    note: Note = None,
    remeasure: Annotated[bool, typer.Option("--remeasure", help="Take what the readings now give.")] = False,
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change what is given and keep the rest. AMOUNT= with no value takes an amount away."""
    with writing(data, coop) as connection:
        actor = actor_in(connection, coop, by)
        before, pairs = _get_batch(connection, actor, number), _pairs(given)
        options = {"member_id": member, "lot": lot, "minutes": minutes, "note": note}
        written = {name: text for name, text in pairs.items() if text}
        changes = _details(
            connection, before.machine, written, member, lot, minutes, note, before.terms.weights
        )
        changed = {name for name, value in options.items() if value is not None}
        details = booking.amended(before, changes, changed, pairs.keys() - written.keys())
        when = booking.moved(before, _starting(start), time_of(end) if end else None)
        booking.correct(
            connection, actor, number, when, details, reason, service_time(connection), None, remeasure
        )
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command()
def void(
    coop: CoopId, number: Number, reason: Reason, by: By = "", data: Data = None, as_json: Json = False
) -> None:
    """Make a batch count for nothing. It stays in the log."""
    with writing(data, coop) as connection:
        actor = actor_in(connection, coop, by)
        booking.void(connection, actor, number, reason, service_time(connection))
        sourced = _get_batch(connection, actor, number)
    _report(as_json, sourced)


@commands.command()
def show(
    coop: CoopId, number: Number, language: InLanguage = None, data: Data = None, as_json: Json = False
) -> None:
    """Show a batch's amounts, figures and fee."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        sourced = get_batch(connection, actor, number, language or actor.coop.language)
    _report(as_json, sourced)


@commands.command()
def history(
    coop: CoopId, number: Number, language: InLanguage = None, data: Data = None, as_json: Json = False
) -> None:
    """Show each revision of a batch."""
    with reading(data, coop) as connection:
        actor = actor_in(connection, coop)
        found = history_of(connection, actor, number, language or actor.coop.language)
    rows = (
        (
            local(r.at, actor.coop.zone),
            r.author,
            r.reason,
            r.batch.state,
            r.batch.member,
            " ".join(f"{k}={v}" for k, v in r.batch.amounts.items()),
        )
        for r in found
    )
    report(as_json, found, lambda: table(("When", "Who", "Why", "State", "Member", "Amounts"), rows))


@commands.command("list")
def list_(
    scope: Scope,
    member: Whose = None,
    season: Season = None,
    first: First = None,
    last: Last = None,
    limit: Limit = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List batches, newest first."""
    with reading(data, scope) as connection:
        actor, selection = selection_from(connection, scope, member, season, first, last)
        sourced = list_batches(
            connection, actor, replace(selection, limit=limit), language or actor.coop.language
        )
    found = [each.batch for each in sourced]
    report(as_json, found, lambda: show_batches(found))


@commands.command()
def detected(
    scope: Scope, first: First = None, last: Last = None, data: Data = None, as_json: Json = False
) -> None:
    """List the work that the readings show and nobody has claimed, by default of the last 7 days."""
    with reading(data, scope) as connection:
        coop, machines = machines_in(connection, scope)
        until = day_from(last) or day_of(now_ms(), coop)
        span_ms = Period(day_from(first) or until - timedelta(6), until).span_ms(coop)
        found = detected_batches(connection, machines, *span_ms)
    zone = coop.zone
    rows = (
        (
            d.machine,
            local(d.start, zone),
            local(d.end + timedelta(milliseconds=999), zone),
            " ".join(f"{k}={v}" for k, v in d.amounts.items()),
            d.doubtful_kg or None,
        )
        for d in found
    )
    report(as_json, found, lambda: table(("Machine", "Start", "End", "Amounts", "Doubtful, kg"), rows))


@commands.command("import")
def import_file(
    scope: Scope,
    file: File,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="For a file with no dates.")] = None,
    unit: Annotated[
        Unit | None, typer.Option(help="Of weights that name none. Default: the cooperative's.")
    ] = None,
    mapping: Mapping = None,
    date_order: InOrder = None,
    decimal: WithMark = None,
    sheet: FromSheet = None,
    preview: Preview = False,
    by: By = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Import batches from a spreadsheet. Importing it again adds nothing."""
    database = open_database(data)
    with database.read() as connection, translatable():
        coop, machine = scope_of(connection, scope)
        choices = ReadOptions(parse_mapping(mapping or []), date_order, decimal, sheet)
    defaults = ImportDefaults(machine, day_from(day), unit or "")
    with progress_bar() as advance:
        result = import_batches(
            database,
            Actor(caller_in(coop, by)),
            file,
            choices,
            defaults,
            now_ms(),
            preview=preview,
            language=user_language(),
            on_progress=advance,
        )
    report(as_json, result, lambda: show_loaded(result))
