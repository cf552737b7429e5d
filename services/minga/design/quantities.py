"""The value types of a machine file. Units are parsed at the door; inside, every quantity is a float."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from minga.design import units
from minga.design.units import BadValueError
from minga.i18n import N_, Language

FROM_FILE = "from a file"
"""Validation context in which a quantity needs its unit. Code may pass floats in the attribute's unit."""

ID = re.compile(r"[a-z0-9][a-z0-9_-]{0,39}")
UNIT_SUFFIX = re.compile(r"_(kg_h|m|n|w|a|v|kg|s|rpm|pa|nm|c|g|wh)$")


def _amount(value: object, example: str) -> tuple[float, str]:
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise BadValueError(N_("Write one value here, such as {example}."), example=example)
    return units.split(str(value))


def _not_negative(value: float) -> float:
    if value < 0:
        raise BadValueError(N_("This cannot be negative."))
    return value


def _quantity(target: str, example: str, *, signed: bool = False) -> BeforeValidator:
    def parse(value: object, info: ValidationInfo) -> float:
        if isinstance(value, int | float) and info.context != FROM_FILE:
            return value
        amount, unit = _amount(value, f'"{example}"')
        if not unit:
            raise BadValueError(
                N_('{text} has no unit. Write it in quotes with its unit, such as "{example}".'),
                text=value,
                example=example,
            )
        converted = units.convert(amount, "gravity" if (target, unit) == ("gravity", "g") else unit, target)
        if converted is None:
            raise BadValueError(
                N_('The unit of "{text}" is unknown or does not fit here. Write something like "{example}".'),
                text=value,
                example=example,
            )
        return converted if signed else _not_negative(converted)

    return BeforeValidator(parse)


def _fraction(value: object) -> float:
    amount, unit = _amount(value, '"2 %"')
    if unit == "%":
        return _not_negative(amount / 100)
    if unit or amount > 1:
        raise BadValueError(N_('"{text}" is not a share. Write a percentage, such as "2 %".'), text=value)
    return _not_negative(amount)


def _number(value: object) -> float:
    amount, unit = _amount(value, "1.5")
    if unit:
        raise BadValueError(N_('"{text}" should be a number with no unit.'), text=value)
    return _not_negative(amount)


def _count(value: object) -> float:
    count = _number(value)
    if isinstance(value, str | Decimal):
        units.number(str(value).strip(), in_thousands=True)
    return count


def _hours(value: object) -> float:
    amount, unit = _amount(value, '"2000 h"')
    if not unit:
        return _count(value)
    # Days or years of running are nearly always meant as age.
    if units.convert(1, unit, "h") != 1:
        raise BadValueError(N_('"{text}" should be running hours, such as "2000 h".'), text=value)
    return _not_negative(amount)


def _money(value: object) -> Decimal:
    return Decimal(f"{_count(value):.15g}")


Length = Annotated[float, _quantity("m", "4 in")]
Force = Annotated[float, _quantity("n", "4700 N")]
Power = Annotated[float, _quantity("w", "0.5 hp")]
Energy = Annotated[float, _quantity("wh", "10000 kWh")]
Current = Annotated[float, _quantity("a", "6.1 A")]
Voltage = Annotated[float, _quantity("v", "220 V")]
Mass = Annotated[float, _quantity("kg", "50 lb")]
Grams = Annotated[float, _quantity("g", "250 g")]
Duration = Annotated[float, _quantity("s", "5 min")]
Speed = Annotated[float, _quantity("rpm", "1740 rpm")]
Stress = Annotated[float, _quantity("pa", "390 MPa")]
Moment = Annotated[float, _quantity("nm", "7.1 N·m")]
MassRate = Annotated[float, _quantity("kg/h", "300 kg/h")]
Temperature = Annotated[float, _quantity("c", "40 °C", signed=True)]
Acceleration = Annotated[float, _quantity("gravity", "3.3 g")]
Fraction = Annotated[float, BeforeValidator(_fraction)]
Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[float, BeforeValidator(_count)]
Hours = Annotated[float, BeforeValidator(_hours)]
Money = Annotated[Decimal, BeforeValidator(_money)]


class Table(BaseModel):
    """A table of a machine file. An attribute's key is its name without the unit: `power_w` is `power`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=lambda name: UNIT_SUFFIX.sub("", name),
        validate_by_name=True,
        defer_build=True,
    )


class Text(Table):
    """Words for people: one string for everyone, or `{ es = "...", en = "..." }`."""

    es: str = ""
    en: str = ""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_string(cls, value: object) -> object:
        if isinstance(value, str):
            value = {"es": value.strip(), "en": value.strip()}
        if not isinstance(value, dict) or not any(value.values()):
            raise BadValueError(N_("Write some text in quotes."))
        return value

    def of(self, language: Language) -> str:
        return (self.es or self.en) if language == "es" else (self.en or self.es)


OriginKind = Literal["published", "corrected", "assumed"]


@dataclass(frozen=True)
class Origin:
    """Where a value came from. `published` is the source's figure where the file uses another."""

    kind: OriginKind
    value: str
    published: str | None = None
    note: str | None = None
