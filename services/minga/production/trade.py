"""How a cooperative trades: its currency, its units of weight, its season and its fees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal, get_args

from babel.numbers import get_currency_precision, is_currency
from sqlalchemy import Connection, delete, insert, select

from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store.schema.accounts import machines
from minga.store.schema.production import fees, trade
from minga_core.units import POUND_KG

Unit = Literal["kg", "libra", "arroba", "quintal"]
UNITS: tuple[Unit, ...] = get_args(Unit)
Per = Literal["hour", "batch", "kg", "libra", "arroba", "quintal", "litre"]
Weighed = Literal["input", "product"]

LIBRA_KG = Decimal(repr(POUND_KG))
# Currency, quintal and arroba to begin with. Each cooperative sets its own.
_CUSTOMS = {
    "America/Lima": ("PEN", Decimal(46), Decimal("11.5")),
    "America/La_Paz": ("BOB", Decimal(46), Decimal("11.5")),
    "America/Bogota": ("COP", Decimal(50), Decimal("12.5")),
}
_ELSEWHERE = ("USD", 100 * LIBRA_KG, 25 * LIBRA_KG)


@dataclass(frozen=True)
class Fee:
    """`weighed` says whether a fee by weight is on what went in or on the product."""

    rate: Decimal
    per: Per
    weighed: Weighed = "input"


@dataclass(frozen=True)
class WeightUnits:
    """`unit` is the one that people read and type by default."""

    unit: Unit
    quintal_kg: Decimal
    arroba_kg: Decimal

    def kg_in(self, unit: Unit | None = None) -> Decimal:
        sizes = {"kg": Decimal(1), "libra": LIBRA_KG, "arroba": self.arroba_kg, "quintal": self.quintal_kg}
        return sizes[unit or self.unit]


@dataclass(frozen=True)
class Trade:
    currency: str
    weights: WeightUnits
    season_month: int = 1  # a season begins on the first of this month and lasts a year
    public_trace: bool = False
    fees: Mapping[str, Fee] = field(default_factory=dict)  # by the machine's id in the cooperative

    def season_of(self, day: date) -> int:
        """A season is named for the year in which it begins."""
        return day.year - (day.month < self.season_month)

    def season_days(self, season: int) -> tuple[date, date]:
        """Return a season's first day and its last."""
        return date(season, self.season_month, 1), date(season + 1, self.season_month, 1) - timedelta(1)


def rounded_money(amount: Decimal, currency: str) -> Decimal:
    return amount.quantize(Decimal(10) ** -get_currency_precision(currency), ROUND_HALF_UP)


def trade_of(connection: Connection, coop: Cooperative) -> Trade:
    charged = select(machines.c.slug, fees).join(machines).where(machines.c.coop_id == coop.id)
    by_machine = {r.slug: Fee(Decimal(r.rate), r.per, r.weighed) for r in connection.execute(charged)}
    row = connection.execute(select(trade).where(trade.c.coop_id == coop.id)).first()
    if row is None:
        currency, quintal_kg, arroba_kg = _CUSTOMS.get(coop.timezone, _ELSEWHERE)
        return Trade(currency, WeightUnits("kg", quintal_kg, arroba_kg), fees=by_machine)
    weights = WeightUnits(row.unit, Decimal(row.quintal_kg), Decimal(row.arroba_kg))
    return Trade(row.currency, weights, row.season_month, row.public_trace, by_machine)


def save_trade(connection: Connection, coop: Cooperative, settings: Trade) -> None:
    """All but the fees, which `set_fee` changes. Batches already booked keep their terms."""
    currency, weights = settings.currency.strip().upper(), settings.weights
    if not is_currency(currency):
        raise InputError(N_("“{code}” is not a currency. Use a code such as PEN or USD."), code=currency)
    if not (weights.quintal_kg.is_finite() and 20 <= weights.quintal_kg <= 150):
        raise InputError(N_("A quintal must weigh from 20 to 150 kg."))
    if not (weights.arroba_kg.is_finite() and 5 <= weights.arroba_kg <= 30):
        raise InputError(N_("An arroba must weigh from 5 to 30 kg."))
    if not 1 <= settings.season_month <= 12:
        raise InputError(N_("The season's first month must be from 1 to 12."))
    connection.execute(delete(trade).where(trade.c.coop_id == coop.id))
    connection.execute(
        insert(trade).values(
            coop_id=coop.id,
            currency=currency,
            unit=weights.unit,
            quintal_kg=str(weights.quintal_kg),
            arroba_kg=str(weights.arroba_kg),
            season_month=settings.season_month,
            public_trace=settings.public_trace,
        )
    )


def set_fee(connection: Connection, machine: Machine, fee: Fee | None) -> None:
    if fee and not (fee.rate.is_finite() and 0 <= fee.rate <= 10**9):
        raise InputError(N_("A fee must be from 0 to 1000000000."))
    connection.execute(delete(fees).where(fees.c.machine_id == machine.id))
    if fee:
        connection.execute(
            insert(fees).values(machine_id=machine.id, rate=str(fee.rate), per=fee.per, weighed=fee.weighed)
        )
