"""How people spell each unit, in Spanish and English, for machine files, ledgers, tables and devices.

Each reader names the units that make sense to it, which settles words such as "g" and "n".
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

POUND_KG = 0.45359237


class _Spellings(NamedTuple):
    """Words in lower case and without accents, with spaces between them.

    The `usual` ones are also looked for inside headings and devices' field names, so adding one can rename
    a stored signal. The `further` ones count only where the text can be nothing but a unit.
    """

    usual: str
    further: str = ""


_UNITS = {
    # Length and area
    "m": _Spellings("m", "metre meter metro"),
    "cm": _Spellings("cm", "centimetre centimeter centimetro"),
    "mm": _Spellings("mm", "millimetre millimeter milimetro"),
    "inch": _Spellings("in", "inch inches pulg plg pulgada"),
    "ft": _Spellings("ft", "foot feet pie"),
    # Mass
    "kg": _Spellings("kg kgs kilo kilos kilogramo kilogramos kilograms", "kilogram"),
    "g": _Spellings("g gr grs gramos grams", "gram gramo"),
    "tonne": _Spellings("t tn ton tonelada toneladas tonnes", "tonne"),
    "lb": _Spellings("lb lbs libra libras pound pounds"),
    "oz": _Spellings("oz onzas", "ounce onza"),
    "arroba": _Spellings("@ arroba arrobas"),
    "quintal": _Spellings("qq quintal quintales quintals"),
    # Volume, count and share
    "l": _Spellings("l lt lts litro litros litre litres liter liters"),
    "pieces": _Spellings("n u und unid unidades units count"),
    "count": _Spellings("count n"),
    "percent": _Spellings("% porcentaje percent"),
    # Time
    "s": _Spellings("s seg segundos seconds", "sec second segundo"),
    "minute": _Spellings("min mins minuto minutos minutes", "minute"),
    "h": _Spellings("h hr hrs hora horas hours", "hour"),
    "day": _Spellings("d", "day dia"),
    "week": _Spellings("week", "semana"),
    "year": _Spellings("yr", "year ano anio"),
    "month": _Spellings("month", "mes meses"),
    # Force and pressure
    "n": _Spellings("n", "newton"),
    "kgf": _Spellings("kgf", "kp"),
    "ksi": _Spellings("ksi", "kpsi"),
    # Electricity
    "w": _Spellings("w watt watts vatios", "vatio"),
    "kw": _Spellings("kw", "kilowatt kilovatio"),
    "a": _Spellings("a amp amps amperios amperes arms", "ampere amperio"),
    "v": _Spellings("v volt volts voltios vac vca vrms", "voltio"),
    # Turning and shaking. A table's headings have lost their punctuation: 1/min is "1min".
    "rev": _Spellings("rev", "r revolution vuelta revoluciones"),
    "rpm": _Spellings("rpm 1min min1 rmin revmin"),
    "rps": _Spellings("rps revs"),
    "g-force": _Spellings("g"),
    # Temperature. "oc" is ºC typed with the ordinal sign.
    "k": _Spellings("k", "kelvin"),
    "c": _Spellings("c oc degc celsius"),
    "f": _Spellings("f of degf fahrenheit"),
}


@cache
def spellings_of(unit: str, *, further: bool = True) -> tuple[str, ...]:
    """Return the words for a unit. One that is not listed, such as kwh, is written only as its symbol."""
    words = _UNITS.get(unit, _Spellings(unit))
    return (*words.usual.split(), *(words.further.split() if further else ()))


def find_unit(word: str, among: Iterable[str], *, further: bool = False) -> str | None:
    """Return the first of these units that a folded word spells."""
    return next((unit for unit in among if word in spellings_of(unit, further=further)), None)
