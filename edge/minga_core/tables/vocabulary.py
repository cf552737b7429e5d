"""What a column's heading means: the time, or a signal in some unit."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from minga_core.signals import KNOWN, base_signal, fold, signal_name
from minga_core.tables.rows import TableError
from minga_core.tables.zones import without_zone
from minga_core.units import POUND_KG, find_unit

# What a column can be mapped to, besides a signal.
TIME, NAME, VALUE, UNIT, IGNORE = "time", "name", "value", "unit", "ignore"
INTERVAL_ENERGY = "interval_wh"  # the energy of each row's own interval, where `energy_wh` is a running total


class Unit(NamedTuple):
    """A value times `scale`, plus `shift`, is in its signal's own unit."""

    scale: float = 1.0
    shift: float = 0.0


class _Quantity(NamedTuple):
    names: str
    units: Mapping[str, Unit]  # by their ids in `minga_core.units`


_MASS_KG = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "lb": POUND_KG, "oz": POUND_KG / 16}
_IN_KG = {unit: Unit(kg) for unit, kg in _MASS_KG.items()}
_IN_G = {unit: Unit(kg * 1000) for unit, kg in _MASS_KG.items()}

# Names are written as `squash` leaves them.
_QUANTITIES = {
    "current_a": _Quantity(
        "current corriente intensidad amperaje amps amperios",
        {"a": Unit(), "ma": Unit(1e-3), "ka": Unit(1e3)},
    ),
    "voltage_v": _Quantity(
        "voltage voltaje tension volts voltios",
        {"v": Unit(), "mv": Unit(1e-3), "kv": Unit(1e3)},
    ),
    "power_w": _Quantity(
        "power activepower potencia potenciaactiva watts vatios",
        {"w": Unit(), "kw": Unit(1e3), "hp": Unit(745.69987), "cv": Unit(735.49875)},
    ),
    "rpm": _Quantity("speed velocidad", {"rpm": Unit(), "rps": Unit(60)}),
    "weight_kg": _Quantity("weight mass peso masa", _IN_KG),
    "dose_g": _Quantity("dose dosis", _IN_G),
    "dose_target_g": _Quantity("dosetarget targetdose dosisobjetivo", _IN_G),
    "cycles": _Quantity("ciclos", {"count": Unit()}),
    "energy_wh": _Quantity("energy energia", {"wh": Unit(), "kwh": Unit(1e3), "j": Unit(1 / 3600)}),
    "temperature_c": _Quantity(
        "temperature temperatura temp",
        {"c": Unit(), "f": Unit(5 / 9, -160 / 9), "k": Unit(1, -273.15)},
    ),
    "vibration_g": _Quantity(
        "vibration vibracion", {"g-force": Unit(), "mg": Unit(1e-3), "ms2": Unit(1 / 9.80665)}
    ),
}
QUANTITY_NAMES = {name: signal for signal, each in _QUANTITIES.items() for name in each.names.split()}
# Units with no fixed relation to any signal's. A quintal and an arroba differ from place to place.
_UNCONVERTIBLE = ("quintal", "arroba", "ms", "mms", "kmh", "hz", "va", "kva", "percent")

_TIME_NAME = re.compile(
    r"(?:local)?(timestamp|datetime|dateandtime|fechay?hora|marcatemporal|marcadetiempo|unixtime|epoch|time|ts"
    r"|date|fecha|dia|hora|tiempo)(local|utc|gmt)?(s|ms|us|ns)?"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def parse_mapping(pairs: Iterable[str]) -> dict[str, str]:
    """The mapping that --map COLUMN=SIGNAL options give."""
    mapping: dict[str, str] = {}
    for pair in pairs:
        column, _, signal = (part.strip() for part in pair.rpartition("="))
        if not column or not signal:
            raise TableError(
                "{pair} must be COLUMN=SIGNAL, such as Corriente=current_a or 1=time",
                pair="--map " + repr(pair),
            )
        if mapping.setdefault(column, signal) != signal:
            raise TableError("--map gives column {column} twice", column=repr(column))
    return mapping


def target_named(text: str) -> str | None:
    """What a column is mapped to: "current_a", or with a unit "current_a mA" for "current_a (mA)"."""
    signal, bracket = signal_name(without_unit(text)), _BRACKETS.search(text)
    if signal and bracket:
        return f"{signal} {bracket[1]}" if unit_of(signal, bracket[1]) else None
    return signal


def without_unit(heading: str) -> str:
    return _BRACKETS.sub("", heading).strip()


def is_time_name(heading: str) -> bool:
    return _TIME_NAME.fullmatch(squash(without_unit(without_zone(heading)))) is not None


def is_unit(text: str) -> bool:
    return bool(find_unit(squash(text), _UNCONVERTIBLE)) or any(
        unit_of(signal, text) for signal in _QUANTITIES
    )


def unit_of(signal: str, text: str) -> Unit | None:
    """The unit that the text spells, if the signal can be measured in it."""
    base = base_signal(signal)
    quantity = _QUANTITIES.get("energy_wh" if base == INTERVAL_ENERGY else base)
    units = quantity.units if quantity else {}
    return units.get(find_unit(squash(text), units) or "")


def recognise(heading: str) -> tuple[str, Unit] | None:
    """The known signal that a heading names, as in "current_a.l2", "Peso (lb)" or "power_kw"."""
    name = signal_name(without_unit(heading)) or ""
    if base_signal(name) in KNOWN:
        bracket = _BRACKETS.search(heading)
        unit = unit_of(name, bracket[1]) if bracket else Unit()
        return (name, unit) if unit else None
    key = squash(heading)
    for signal, quantity in _QUANTITIES.items():
        for alias in (signal.replace("_", ""), *quantity.names.split()):
            if key.startswith(alias):
                rest = key.removeprefix(alias)
                if unit := unit_of(signal, re.sub("^[ei]n", "", rest)) if rest else Unit():
                    return signal, unit
    return None


def own_name(heading: str) -> str | None:
    """The name under which a column that is no known signal is kept."""
    slug = re.sub(r"[^a-z0-9]+", "_", fold(heading)).strip("_")[:60]
    return signal_name(heading) or signal_name(slug) or (signal_name(f"col_{slug}") if slug else None)


def squash(text: str) -> str:
    """The folded text with only its letters and digits."""
    return "".join(char for char in fold(text) if char.isalnum() or char == "%")
