"""Placing a time that a person typed in a cooperative's zone. `minga_core.times.parse_typed` reads it."""

from datetime import date, datetime, tzinfo

from minga.clock import now_ms, to_ms
from minga.errors import InputError
from minga.i18n import N_
from minga_core.times import as_datetime, parse_typed


def time_given(text: str | None, zone: tzinfo) -> int | None:
    """Return the epoch ms of ISO 8601 text or an epoch number, or None if it was left out."""
    return None if text is None else _instant_ms(as_datetime(_parse(text)), zone)


def day_or_time_given(text: str | None, zone: tzinfo) -> date | int | None:
    """As `time_given`, but a day with no time stays a day."""
    typed = None if text is None else _parse(text)
    return _instant_ms(typed, zone) if isinstance(typed, datetime) else typed


def _parse(text: str) -> date | datetime:
    try:
        return parse_typed(text, epochs=True)
    except ValueError as error:
        raise InputError(N_("That is not a time: {cause}"), cause=error) from None


def _instant_ms(typed: datetime, zone: tzinfo) -> int:
    """Of an hour that occurs twice, take the one nearer to now."""
    if typed.tzinfo:
        return to_ms(typed)
    present_ms = now_ms()
    both = (to_ms(typed.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return min(both, key=lambda at_ms: abs(at_ms - present_ms))
