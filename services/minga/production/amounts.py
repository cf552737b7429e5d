"""Amounts as people write them. Inside, they are kg, litres, a count, percent or minutes."""

import re
from collections.abc import Mapping
from decimal import Decimal

from minga.design.mistakes import unknown
from minga.design.records import Records
from minga.errors import InputError
from minga.i18n import N_, Language
from minga.production.trade import Unit, WeightUnits
from minga.sheets.messages import translatable
from minga_core.signals import fold
from minga_core.tables import DecimalMark
from minga_core.tables.numbers import parse_quantity
from minga_core.units import find_unit

SHARE = "%"  # after the id of a mass: the same thing, stated as a share
MAX_VALUE = 1_000_000
MIN_VALUE = Decimal("0.000001")  # above zero, so that no figure divides by next to nothing
SYMBOLS: dict[Unit, str] = {"kg": "kg", "libra": "lb", "arroba": "@", "quintal": "qq"}
BASE_UNITS = {"mass": "kg", "volume": "L", "count": "", "share": "%", "time": "min"}
# The units of `minga_core.units` that a ledger may use, with the ids that an import's preview shows.
_UNITS = {
    "kg": "kg",
    "g": "g",
    "tonne": "t",
    "lb": "libra",
    "arroba": "arroba",
    "quintal": "quintal",
    "l": "l",
    "ml": "ml",
    "percent": "%",
    "minute": "min",
    "h": "h",
    "s": "s",
    "pieces": "n",
}
_SIZES: dict[str, dict[str, Decimal]] = {
    "mass": {"g": Decimal("0.001"), "t": Decimal(1000)},
    "volume": {"l": Decimal(1), "ml": Decimal("0.001")},
    "count": {"n": Decimal(1)},
    "share": {"%": Decimal(1)},
    "time": {"min": Decimal(1), "h": Decimal(60), "s": Decimal(1) / 60},
}
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


def unit_named(text: str, *, further: bool = False) -> str | None:
    return _UNITS.get(find_unit(fold(text).rstrip("."), _UNITS, further=further) or "")


def size_of(unit: str, kind: str, weights: WeightUnits) -> Decimal:
    """Return the size of a unit, in the base unit of a kind."""
    traded = {str(each): weights.kg_in(each) for each in SYMBOLS} if kind == "mass" else {}
    if size := (_SIZES[kind] | traded).get(unit_named(unit, further=True) or ""):
        return size
    raise InputError(N_("The unit “{unit}” does not fit here."), unit=unit)


def kind_of(records: Records, name: str) -> str:
    amount = records.amounts.get(name.removesuffix(SHARE))
    if amount is None or (name.endswith(SHARE) and (amount.kind != "mass" or amount.role == "input")):
        raise unknown(name, records.amounts)
    return "share" if name.endswith(SHARE) else amount.kind


def parse(
    text: str, kind: str, weights: WeightUnits, unit: str = "", decimal: DecimalMark | None = None
) -> Decimal:
    """A number with or without its unit. A bare one is in `unit`, or else in the base unit."""
    if kind == "time" and (clock := _CLOCK.fullmatch(text.strip())):
        return int(clock[1]) * 60 + int(clock[2]) + round(Decimal(clock[3] or 0) / 60, 4)
    with translatable():
        value, written = parse_quantity(text.replace("@", " arroba") if "@" in text else text, decimal)
    unit = written or unit
    return plain(Decimal(repr(value)) * (size_of(unit, kind, weights) if unit else 1))


def parse_all(
    records: Records, written: Mapping[str, str], weights: WeightUnits, unit: str
) -> dict[str, Decimal]:
    """Amounts by their ids, with a decimal point or comma. Bare masses are in `unit`."""
    kinds = {name: kind_of(records, name) for name in written}
    return {
        name: parse(text, kinds[name], weights, unit if kinds[name] == "mass" else "")
        for name, text in written.items()
    }


def plain(value: Decimal) -> Decimal:
    """Return the number without trailing zeros or an exponent."""
    return Decimal(f"{value.normalize():f}")


def check(records: Records, amounts: Mapping[str, Decimal], language: Language) -> None:
    for name, value in amounts.items():
        kind = kind_of(records, name)
        label = records.amounts[name.removesuffix(SHARE)].name.of(language)
        most = 100 if kind == "share" else MAX_VALUE
        if not (value.is_finite() and 0 <= value <= most):
            raise InputError(
                N_("{name} must be from 0 to {most}."), name=label, most=f"{most} {BASE_UNITS[kind]}".strip()
            )
        if 0 < value < MIN_VALUE:
            raise InputError(N_("{name} is too small. Write 0, or leave it out."), name=label)
        if kind == "count" and value != value.to_integral_value():
            raise InputError(N_("{name} must be a whole number."), name=label)
