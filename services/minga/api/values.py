"""Days, times, exact numbers, ranges and pages, written in the same way for every route."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from minga.api.access import TheCaller
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.http_limits import MAX_OFFSET
from minga.i18n import N_
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.typed_times import day_or_time_given, time_given
from minga_core.times import as_datetime, parse_typed

Item = TypeVar("Item")

MAX_LISTED = 10_000
TIMES_MS = range(0, 7_258_118_400_000)  # the years 1970 to 2199
WHEN = "ISO 8601, or an epoch number. Without a zone it is the cooperative's."
_EXACT, _EXACT_BELOW = r"-?[0-9]{1,15}(\.[0-9]{1,15})?", 1e15


class Body(BaseModel):
    """A misspelt field or a value of the wrong type is refused, never guessed at."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


def _day(value: object) -> date:
    """Take only the form that JSON Schema calls a date."""
    with suppress(ValueError):
        if isinstance(value, str) and (day := as_datetime(parse_typed(value)).date()).isoformat() == value:
            return day
    raise ValueError("write a day such as 2026-05-28")


def _exact(value: object) -> Decimal:
    """An exponent is not taken, as 1e-999999999 is a gigabyte once written out."""
    if isinstance(value, str) and re.fullmatch(_EXACT, value):
        return Decimal(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _EXACT_BELOW:
        return Decimal(repr(round(value, 15)))
    raise ValueError('write a number such as 12.5 or "12.50", with up to 15 digits each side of the point')


def _time(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("write ISO 8601 text or an epoch number")
    return str(value)


_AS_NUMBER = {"type": "number", "exclusiveMinimum": -_EXACT_BELOW, "exclusiveMaximum": _EXACT_BELOW}
Day = Annotated[date, BeforeValidator(_day)]
Exact = Annotated[
    Decimal,
    BeforeValidator(_exact),
    WithJsonSchema({"anyOf": [_AS_NUMBER, {"type": "string", "pattern": f"^{_EXACT}$"}]}),
]
Time = Annotated[
    str,
    BeforeValidator(_time, json_schema_input_type=str | float),
    Field(description=WHEN, examples=["2026-05-28T14:05:00-05:00"]),
]


def time_of(text: str, coop: Cooperative) -> int:
    return _within_years(time_given(text, coop.zone))


def day_or_time_of(text: str, coop: Cooperative) -> date | int:
    when = day_or_time_given(text, coop.zone)
    return when if isinstance(when, date) else _within_years(when)


def _within_years(at_ms: int | None) -> int:
    if at_ms is None or at_ms not in TIMES_MS:
        raise InputError(N_("A time must be in the years 1970 to 2199."))
    return at_ms


@dataclass(frozen=True)
class TimeRange:
    start_ms: int | None
    end_ms: int | None

    @property
    def edges_ms(self) -> tuple[int, int]:
        return (
            BEFORE_ALL if self.start_ms is None else self.start_ms,
            AFTER_ALL if self.end_ms is None else self.end_ms,
        )


def _span(
    caller: TheCaller,
    start: Annotated[str | None, Query(description=WHEN)] = None,
    end: Annotated[str | None, Query(description="Up to this, which is left out.")] = None,
) -> TimeRange:
    start_ms, end_ms = (None if text is None else time_of(text, caller.coop) for text in (start, end))
    if start_ms is not None and end_ms is not None and start_ms >= end_ms:
        raise InputError(N_("The start of the range must be before its end."))
    return TimeRange(start_ms, end_ms)


@dataclass(frozen=True)
class Paging:
    limit: Annotated[int, Query(ge=1, le=MAX_LISTED)] = 100
    offset: Annotated[int, Query(ge=0, le=MAX_OFFSET, description="How many to skip.")] = 0

    @property
    def end(self) -> int:
        return self.offset + self.limit

    def of(self, items: Sequence[Item]) -> list[Item]:
        return list(items[self.offset : self.end])


TheSpan = Annotated[TimeRange, Depends(_span)]
ThePaging = Annotated[Paging, Depends()]
