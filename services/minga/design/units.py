"""Numbers and units as people type them, in Spanish or English."""

import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING, Any

from minga.errors import InputError
from minga.i18n import N_
from minga_core.units import POUND_KG, spellings_of

if TYPE_CHECKING:
    import pint

# The quintal and the arroba are left out because they differ from one country to the next.
_SIZES = {
    "m": "[length]",
    "cm": "0.01 * m",
    "mm": "0.001 * m",
    "inch": "0.0254 * m",
    "ft": "12 * inch",
    "kg": "[mass]",
    "g": "0.001 * kg",
    "tonne": "1000 * kg",
    "lb": f"{POUND_KG} * kg",
    "oz": "lb / 16",
    "s": "[time]",
    "ms": "0.001 * s",
    "s2": "s * s",
    "minute": "60 * s",
    "h": "60 * minute",
    "day": "24 * h",
    "week": "7 * day",
    "year": "365.25 * day",
    "month": "year / 12",
    "gravity": "9.80665 * m / s2",
    "n": "kg * m / s2",
    "kn": "1000 * n",
    "kgf": "kg * gravity",
    "lbf": "lb * gravity",
    "nm": "n * m",
    "w": "nm / s",
    "kw": "1000 * w",
    "hp": "550 * ft * lbf / s",
    "cv": "75 * kgf * m / s",
    "wh": "w * h",
    "kwh": "kw * h",
    "pa": "n / m / m",
    "kpa": "1e3 * pa",
    "mpa": "1e6 * pa",
    "gpa": "1e9 * pa",
    "psi": "lbf / inch / inch",
    "ksi": "1000 * psi",
    "mm2": "mm * mm",
    "cm2": "cm * cm",
    "a": "[current]",
    "ma": "0.001 * a",
    "v": "w / a",
    "rev": "[turn]",
    "rad": "rev / 6.283185307179586",
    "rpm": "rev / minute",
    "k": "[temperature]",
    "c": "k; offset: 273.15",
    "f": "5 / 9 * k; offset: 233.15 + 200 / 9",
    "percent": "[share]",
}
# For Pint, which adds the plurals in -s. Names are matched in lower case and without accents.
DEFINITIONS = "\n".join(
    " = ".join([unit, size, "_", *(word for word in spellings_of(unit) if word.isalpha() and word != unit)])
    for unit, size in _SIZES.items()
)

# In these units values in the thousands are ordinary, so "1.740" may well mean 1740.
COUNTED_IN_THOUSANDS = frozenset({"n", "kgf", "w", "wh", "rpm", "h", "mm", "g"})
LARGEST, SMALLEST = 1e15, 1e-9
LONGEST_VALUE = 100

AMOUNT = re.compile(r"([-+]?[.,]?\d(?:[\d.,/ ]*\d)?(?:e[-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
FRACTION = re.compile(r"(?:(\d+) +)?(\d+) ?/ ?(0*[1-9]\d*)")
GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


class BadValueError(InputError, ValueError):
    """A wrong value. As a ValueError, pydantic collects it together with its key."""


def split(text: str) -> tuple[float, str]:
    """The number in a text such as "0,5 hp", and its unit, which may be empty."""
    if len(text) > LONGEST_VALUE:
        raise BadValueError(N_("A value can have at most {most} characters."), most=LONGEST_VALUE)
    match = AMOUNT.fullmatch(_plain(text))
    if not match:
        raise BadValueError(N_('"{text}" does not start with a number.'), text=text)
    return number(match[1], in_thousands=_unit(match[2]) in COUNTED_IN_THOUSANDS), match[2]


def number(text: str, *, in_thousands: bool = False) -> float:
    """Read a decimal point or comma, a fraction or grouped thousands. Refuse what could be read two ways."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) or (in_thousands and re.fullmatch(r"[1-9]\d?\.\d{3}", text)):
        decimal = text.replace(",", ".")
        raise BadValueError(
            N_('"{text}" can be read two ways. Write {whole} for thousands or {decimal} for decimals.'),
            text=text,
            whole=decimal.replace(".", ""),
            decimal=decimal + "0" if decimal[-1] != "0" else f"{float(decimal):g}",
        )
    if fraction := FRACTION.fullmatch(text):
        value = float(fraction[1] or 0) + float(fraction[2]) / float(fraction[3])
    elif (grouped := GROUPED.fullmatch(text)) and not re.fullmatch(r"[-+]?\d+[.,]\d+", text):
        value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    else:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            raise BadValueError(N_('"{text}" is not a number.'), text=text) from None
    if value != 0 and not SMALLEST <= abs(value) <= LARGEST:
        raise BadValueError(N_('"{text}" is out of range for a machine.'), text=text)
    return value


def convert(value: float, unit: str, target: str) -> float | None:
    """The value in the target unit, or None if its unit is unknown or measures something else."""
    unit = _unit(unit)
    if unit == target:
        return value
    if not re.fullmatch(r"[a-z]+2?(?:[*/][a-z]+2?){0,2}", unit):
        return None
    from pint import PintError

    try:
        return float(_registry().Quantity(value, _registry().parse_units(unit)).m_as(target))
    except (PintError, ValueError):
        return None


def _plain(text: str) -> str:
    text = re.sub(r"(?<=\d)([¼½¾⅛⅜⅝⅞])", r" \1", text.replace("º", "°"))
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(letters).replace("\N{FRACTION SLASH}", "/").replace("−", "-").strip().lower()


def _unit(text: str) -> str:
    text = text.replace("°", "").replace("%", "percent").replace("^", "").replace("r.p.m", "rpm").strip(" .")
    text = re.sub(r"\"|''|”|\N{PRIME}{2}", "inch", text)
    text = re.sub(r" */ *| por | per ", "/", text)
    return re.sub(r"[ ·⋅.*-]+", "*", text)


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    """Built on first use: most commands never convert a unit, and Pint is slow to import."""
    import pint

    return pint.UnitRegistry(DEFINITIONS.splitlines())
