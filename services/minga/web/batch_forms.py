"""The fields that the forms of a batch share, and the period that a page is of."""

import re
from datetime import datetime, time, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from minga.errors import InputError
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_
from minga.production import amounts
from minga.production.batch_rows import product_of
from minga.production.batches import BatchWithSources
from minga.production.booking import MAX_NOTE_LENGTH, BatchDetails, BatchPeriod, check_minutes
from minga.production.lots import Harvest
from minga.production.members import Actor, list_members
from minga.production.periods import Period, period_of
from minga.production.trade import UNITS, Unit, WeightUnits, trade_of
from minga.web.forms import FieldError
from minga.web.page import Page

UNIT_NAMES: dict[Unit, str] = {
    "kg": N_("kilos"),
    "libra": N_("pounds"),
    "arroba": N_("arrobas"),
    "quintal": N_("quintals"),
}
_CLOCK = re.compile(r"([01]?\d|2[0-3])[:.h]([0-5]\d)(?::[0-5]\d)?")


def actor_of(page: Page) -> Actor:
    return Actor(page.caller, page.member_id)


def read_period(page: Page, connection: Connection) -> Period:
    """This season, if the query has a mistake; the mistake is shown."""
    form, trade = page.form, trade_of(connection, page.coop)
    with form.checking(), form.about("last"):
        season = form.whole("season", 1971, 2198) if form.has("season") else None
        first, last = (form.day(name) if form.has(name) else None for name in ("first", "last"))
        return period_of(trade, page.today, season, first, last)
    return period_of(trade, page.today)


def read_machine(page: Page, connection: Connection) -> Machine:
    machines = {machine.slug: machine for machine in list_machines(connection, page.coop)}
    return machines[page.form.choice("machine", machines)]


def read_member(page: Page, connection: Connection) -> int | None:
    if not page.may("operator"):
        return page.member_id
    if not page.form.has("member"):
        return None
    return int(page.form.choice("member", (str(member.id) for member in list_members(connection, page.coop))))


def read_clock(page: Page, name: str) -> time:
    if match := _CLOCK.fullmatch(page.form.text(name)):
        return time(int(match[1]), int(match[2]))
    raise FieldError(name, InputError(N_("Write a time such as 14:30.")))


def read_when(page: Page) -> BatchPeriod:
    """Read a batch's times. An end far earlier in the day than the start is on the next day."""
    day = page.form.day("day")
    if not (page.form.has("from") or page.form.has("until")):
        return BatchPeriod(day)
    start = datetime.combine(day, read_clock(page, "from"))
    if not page.form.has("until"):
        return BatchPeriod(start)
    end = datetime.combine(day, read_clock(page, "until"))
    return BatchPeriod(start, end + timedelta(start - end > timedelta(hours=12)))


def read_details(
    page: Page,
    machine: Machine,
    member_id: int | None,
    weights: WeightUnits,
    before: BatchWithSources | None = None,
) -> BatchDetails:
    """A field left as it was shown keeps the exact value that it had."""
    form, records = page.form, machine.design.recorded
    unit = form.choice("unit", UNITS) if form.has("unit") else weights.unit
    shown = fields_of(page, before) if before else {}
    found: dict[str, Decimal] = {}
    stated = [
        name for name in (before.batch.typed if before else ()) if name.removesuffix("%") in records.amounts
    ]
    for name in dict.fromkeys([*records.amounts, *stated]):
        field, kind = field_of(name), amounts.kind_of(records, name)
        if not form.has(field):
            continue
        if before and form.raw(field) == shown.get(field) and (kind != "mass" or unit == weights.unit):
            found[name] = before.batch.typed[name]
        elif kind == "count":
            found[name] = Decimal(form.whole(field, most=amounts.MAX_VALUE))
        else:
            symbol = amounts.SYMBOLS[unit] if kind == "mass" else amounts.BASE_UNITS[kind]
            value = form.decimal(field, most=100 if kind == "share" else amounts.MAX_VALUE, unit=symbol)
            found[name] = amounts.plain(value * weights.kg_in(unit)) if kind == "mass" else value
    minutes = form.decimal("minutes", unit="min") if form.has("minutes") else None
    with form.about("minutes"):
        check_minutes(minutes)
    harvest = None
    if form.has("place") or form.has("harvested") or (before and before.lot and member_id):
        if member_id is None and page.may("operator"):
            raise FieldError("member", InputError(N_("Choose the member whose lot it is.")))
        harvest = read_harvest(page, product_of(machine))
    return BatchDetails(
        member_id, harvest, minutes, found, form.text("note", MAX_NOTE_LENGTH, required=False)
    )


def read_harvest(page: Page, product: str = "") -> Harvest:
    form = page.form
    return Harvest(
        form.text("product", required=not product) or product,
        form.text("place", required=False),
        form.day("harvested") if form.has("harvested") else None,
    )


def field_of(amount: str) -> str:
    return "amount." + amount.replace(amounts.SHARE, ".share")


def fields_of(page: Page, sourced: BatchWithSources) -> dict[str, str]:
    """What a batch's form shows to begin with."""
    batch, lot, typed = sourced.batch, sourced.lot, page.figures.typed
    shown = {"day": str(batch.day), "member": str(batch.member_id or ""), "note": batch.note}
    for name, at in (("from", batch.start), ("until", batch.end)):
        shown[name] = f"{at.astimezone(page.zone):%H:%M}" if at else ""
    shown["minutes"] = typed(sourced.batch_amounts.revision.minutes)
    if lot:
        shown |= {"product": lot.product, "place": lot.place, "harvested": str(lot.harvested or "")}
    for name, value in batch.typed.items():
        amount = sourced.machine.design.recorded.amounts.get(name)
        is_mass = amount is not None and amount.kind == "mass"
        shown[field_of(name)] = typed(round(value / sourced.terms.weights.kg_in(), 4) if is_mass else value)
    return shown
