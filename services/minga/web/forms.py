"""What a person typed. A form with a mistake is shown again with the message, and with the input kept."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import TypeVar

from minga.errors import ForbiddenError, InputError, NotFoundError
from minga.fleet.cooperatives import check_slug
from minga.i18n import N_, Language
from minga.production.periods import YEARS
from minga.text import check_length, clean
from minga.web import csrf
from minga_core.signals import fold
from minga_core.tables.numbers import is_number, parse_quantity
from minga_core.times import as_datetime, parse_typed

Choice = TypeVar("Choice", bound=str)

WHOLE_FORM = ""
MAX_VALUE = 10**12


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes


class FieldError(InputError):
    """A mistake that belongs beside one field."""

    def __init__(self, name: str, problem: InputError) -> None:
        super().__init__(problem.message, **problem.fields)
        self.name, self.problem = name, problem

    def text(self, language: Language) -> str:
        return self.problem.text(language)


@dataclass
class Form:
    """The fields of a POST, or the query of a GET. Each reading method raises FieldError for a mistake."""

    values: dict[str, list[str]] = field(default_factory=dict)
    uploads: Mapping[str, Upload] = field(default_factory=dict)
    errors: dict[str, InputError] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """The same each time one showing of a form is sent. Store it to book a resent form only once."""
        return csrf.key_of(self.raw("_csrf"))

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Ends the block at the first mistake, and keeps it to be shown."""
        try:
            yield
        except (NotFoundError, ForbiddenError):
            raise
        except InputError as error:
            self.errors[error.name if isinstance(error, FieldError) else WHOLE_FORM] = error

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        """A mistake raised in the block is shown beside this field."""
        try:
            yield
        except (FieldError, ForbiddenError):
            raise
        except InputError as error:
            raise FieldError(name, error) from None

    def raw(self, name: str, default: str = "") -> str:
        return self.values[name][-1] if name in self.values else default

    def has(self, name: str) -> bool:
        """Whether a field was filled in, or a box ticked."""
        return bool(self.raw(name).strip())

    def text(self, name: str, max_length: int = 120, required: bool = True) -> str:
        text = clean(self.raw(name), drop="controls")
        with self.about(name):
            if required and not text:
                raise InputError(N_("Fill this in."))
            return check_length(text, max_length)

    def choice(self, name: str, choices: Iterable[Choice]) -> Choice:
        for choice in choices:
            if choice == self.raw(name):
                return choice
        raise FieldError(name, InputError(N_("Choose one of the options.")))

    def decimal(self, name: str, least: float = 0, most: float = MAX_VALUE, unit: str = "") -> Decimal:
        """Takes 12,5 and 12.5 alike, and `unit` after the number. Asks again about 1.234."""
        with self.about(name):
            return _within(_number(self.text(name), unit), least, most)

    def number(self, name: str, least: float = 0, most: float = MAX_VALUE, unit: str = "") -> float:
        return float(self.decimal(name, least, most, unit))

    def whole(self, name: str, least: int = 0, most: int = MAX_VALUE, unit: str = "") -> int:
        """Read a whole number. Here 3.100 can only be thousands."""
        with self.about(name):
            value = _number(re.sub(r"^(-?[1-9]\d{0,2})[.,](\d{3})(?![\d.,])", r"\1\2", self.text(name)), unit)
            if value != value.to_integral_value():
                raise InputError(N_("Write a whole number."))
            return int(_within(value, least, most))

    def slug(self, name: str, otherwise: str) -> str:
        """An id as typed, or else made from a name."""
        made = "-".join(re.findall("[a-z0-9]+", fold(otherwise)))[:48].rstrip("-")
        slug = self.text(name, required=not made).lower() or made
        with self.about(name):
            check_slug(slug)
        return slug

    def day(self, name: str) -> date:
        return self._time(name).date()

    def moment(self, name: str, zone: tzinfo) -> datetime:
        typed = self._time(name)
        return typed if typed.tzinfo else typed.replace(tzinfo=zone)

    def _time(self, name: str) -> datetime:
        """As a browser's date picker sends it, or day first where the browser has none."""
        text = self.text(name)
        try:
            typed = as_datetime(parse_typed(text, day_first=True))
        except ValueError:
            typed = None
        if typed is None or typed.year not in YEARS:
            raise FieldError(name, InputError(N_("Write a date such as 28/05/2026.")))
        return typed


def _number(text: str, unit: str) -> Decimal:
    try:
        value, typed_unit = parse_quantity(text, None)
    except ValueError:
        if is_number(text) and re.search(r"\d[.,]\d{3}", text):
            raise InputError(
                N_("“{text}” could mean thousands or decimals. Write {thousands} or {decimals}."),
                text=text,
                thousands=re.sub("[.,]", "", text),
                decimals=re.sub(r"([.,]\d{3})", r"\g<1>0", text),
            ) from None
        raise InputError(N_("Write a number, such as 12.5.")) from None
    if typed_unit and typed_unit.lower() != unit.lower():
        raise InputError(N_("Write only the number, without “{unit}”."), unit=typed_unit)
    return Decimal(int(value)) if value.is_integer() else Decimal(repr(value))


def _within(value: Decimal, least: float, most: float) -> Decimal:
    if float(value) < least:
        raise InputError(N_("This must be at least {limit}."), limit=least)
    if float(value) > most:
        raise InputError(N_("This must be at most {limit}."), limit=most)
    return value
