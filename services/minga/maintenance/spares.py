"""What to buy before the season: the parts whose lives will end within the hours planned for it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from minga.analysis.wear import fitted
from minga.clock import moment, to_ms
from minga.design.lives import PartLife
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.fleet.parts import Outlook, outlook
from minga.i18n import N_, Language
from minga.production.trade import rounded_money
from minga.store import derived
from minga.text import clean
from minga_core.tables.numbers import parse_quantity

YEAR_DAYS = 365
MAX_YEARS = 5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Money:
    amount: Decimal
    currency: str


@dataclass(frozen=True)
class PartNeed:
    """One part of one machine. `quantity` is its changes times the pieces in a set."""

    machine: str
    part: str
    name: str
    changes: int
    quantity: int
    unit_cost: Money | None


@dataclass(frozen=True)
class Spare:
    """One thing to ask for in the shop. `costs` leave out the `unpriced` pieces."""

    spare: str | None
    name: str
    quantity: int
    costs: list[Money]
    unpriced: int
    needs: list[PartNeed]


@dataclass(frozen=True)
class PlannedUse:
    """`unestimated` names the parts whose wear cannot be worked out, for want of hours or of a rate."""

    machine: str
    name: str
    hours: float | None
    unestimated: list[str]


@dataclass(frozen=True)
class SparesList:
    until: date
    machines: list[PlannedUse]
    spares: list[Spare]
    totals: list[Money]  # one for each currency
    unpriced: int


def planned_hours(pairs: Iterable[str], coop: Cooperative) -> dict[str, float]:
    """Read each machine's planned hours from texts such as grader-1=900."""
    hours = {}
    for pair in pairs:
        name, _, typed = pair.partition("=")
        try:
            value, unit = parse_quantity(typed, None)
        except ValueError:
            unit = None
        if unit not in ("", "h"):
            raise InputError(
                N_("Give planned hours as MACHINE=HOURS, as in grader-1=1200, not “{text}”."),
                text=clean(pair, one_line=True),
            )
        hours[name.strip().removeprefix(f"{coop.slug}/")] = value
    return hours


def spares_list(
    connection: Connection,
    coop: Cooperative,
    machines: Sequence[Machine],
    hours: Mapping[str, float],
    until: date | None,
    now_ms: int,
    language: Language,
) -> SparesList:
    """Work out which spares to buy.

    `hours` are those planned from now to `until`, by the machine's id in the cooperative.
    """
    today = moment(now_ms).astimezone(coop.zone).date()
    until = until or today + timedelta(YEAR_DAYS)
    days = (until - today).days
    if not 0 <= days <= MAX_YEARS * 366:
        raise InputError(N_("The season must end between today and {years} years from now."), years=MAX_YEARS)
    _check_hours(machines, hours, days)
    season_ms = max(to_ms(datetime.combine(until, time.max, coop.zone)) - now_ms, 1)

    uses = []
    groups: dict[object, list[tuple[PartLife, PartNeed]]] = {}
    for machine in (each.listable for each in machines):
        usual_h = machine.design.hours_per_year
        planned_h = hours.get(machine.slug, usual_h and usual_h * max(days / YEAR_DAYS, 1))
        state = derived.load_state(connection, machine.id)
        unestimated = []
        for part in machine.setup.parts:
            ahead = outlook(machine, state, part.life, fitted(state, part), part, 0, now_ms)
            if ahead.used.keys() - {"age"} and (planned_h is None or ahead.life_h is None):
                unestimated.append(part.name.of(language))
            if changes := _changes(part, ahead, planned_h, season_ms, now_ms):
                need = _need(machine, part, changes, language)
                groups.setdefault(_same_spare(machine, part), []).append((part, need))
        uses.append(PlannedUse(machine.path, machine.title(language), planned_h, unestimated))

    spares = [_spare(group[0][0].spare, [need for _, need in group]) for group in groups.values()]
    totals = _totals(cost for spare in spares for cost in spare.costs)
    return SparesList(until, uses, spares, totals, sum(spare.unpriced for spare in spares))


def _check_hours(machines: Sequence[Machine], hours: Mapping[str, float], days: int) -> None:
    known, most = [machine.slug for machine in machines], 24 * (days + 1)
    for slug, planned in hours.items():
        if slug not in known:
            raise InputError(
                N_("Hours were given for “{name}”, which is not one of: {known}."),
                name=clean(slug, one_line=True),
                known=", ".join(known) or "–",
            )
        if not 0 <= planned <= most:
            raise InputError(
                N_("The hours of {name} must be from 0 to {most}, which is all that the season has."),
                name=slug,
                most=most,
            )


def _changes(part: PartLife, ahead: Outlook, planned_h: float | None, season_ms: int, now_ms: int) -> int:
    """Lives are measured here in seasons, with the planned hours spread evenly over one."""
    left = whole = math.inf
    if ahead.remaining_h == 0:
        left = 0
    if planned_h and ahead.life_h and ahead.remaining_h is not None:
        left, whole = ahead.remaining_h / planned_h, ahead.life_h / planned_h
    if part.life.age_s:
        age_ms = part.life.age_s * 1000
        age_left_ms = age_ms if ahead.age_ends_ms is None else max(ahead.age_ends_ms - now_ms, 0)
        left, whole = min(left, age_left_ms / season_ms), min(whole, age_ms / season_ms)
    return 0 if left > 1 + _ROUNDING else 1 + math.floor((1 + _ROUNDING - left) / whole)


def _need(machine: Machine, part: PartLife, changes: int, language: Language) -> PartNeed:
    currency = machine.design.currency
    price = Money(part.cost, currency) if part.cost is not None and currency else None
    return PartNeed(machine.path, part.id, part.name.of(language), changes, changes * part.quantity, price)


def _same_spare(machine: Machine, part: PartLife) -> object:
    """A part with no designation is only known to be the same in machines of one design."""
    if part.spare:
        return part.kind, "".join(part.spare.casefold().split())
    return machine.source, part.id


def _spare(designation: str | None, needs: list[PartNeed]) -> Spare:
    priced = ((need.quantity, need.unit_cost) for need in needs)
    return Spare(
        spare=designation,
        name=", ".join(dict.fromkeys(need.name for need in needs)),
        quantity=sum(need.quantity for need in needs),
        costs=_totals(Money(count * price.amount, price.currency) for count, price in priced if price),
        unpriced=sum(need.quantity for need in needs if need.unit_cost is None),
        needs=needs,
    )


def _totals(amounts: Iterable[Money]) -> list[Money]:
    sums: dict[str, Decimal] = {}
    for each in amounts:
        sums[each.currency] = sums.get(each.currency, Decimal(0)) + each.amount
    return [Money(rounded_money(amount, currency), currency) for currency, amount in sorted(sums.items())]
