"""Dates and times as spreadsheets and loggers write them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal, get_args

from minga_core.signals import fold
from minga_core.tables.rows import Hint, Message, TableError, at_line, quoted
from minga_core.times import epoch_ms, parse_iso

DateOrder = Literal["day-first", "month-first"]

_DAY_MS = 86_400_000
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_EVIDENCE_ROWS = 1000
_MAX_MIDNIGHT_GAP_MS = 3_900_000
# A bare number is a time only within 2000-2099: seconds since a logger started must not become 1970.
_EPOCH_RANGE_MS = range(946_684_800_000, 4_102_444_800_000)
_SERIAL_OF_EPOCH = 25_569
_MAX_DATE_LENGTH = 60
_SECONDS_MS = {f"{second:02}": second * 1000 for second in range(60)}

_CLOCK = (
    r"(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d+))?)?"
    r"(?:\s*([ap])\.?\s*m\.?)?(?:\s*(z|utc|gmt))?(?:\s*([-+]\d\d)(?::?([0-5]\d))?)?"
)
_CLOCK_ALONE = re.compile(_CLOCK, re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"(.{5,40})[\sT_]" + _CLOCK, re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/._](\d\d?)[-/._](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/._](\d\d?)[-/._](\d{4}|\d\d)(?![\d.])")
_WEEKDAY = r"(?:[a-z]+\.?,? )?"
_DAY_MONTH = re.compile(_WEEKDAY + r"(\d\d?)(?:[-/. ]| de )([a-z]{3,10})\.?(?:[-/ ]|, | del? )(\d{4}|\d\d)")
_MONTH_DAY = re.compile(_WEEKDAY + r"([a-z]{3,10})\.? (\d\d?),? (\d{4})")
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)[T_ ]?(\d\d)(\d\d)(\d\d)(Z|[-+]\d{4})?")
_DIGITS_DATE = r"\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/._]\d\d?[-/._](?:\d{4}|\d\d)"
# Loggers' ways of writing a time, each with the usual way of writing the same.
_UNUSUAL = [
    (re.compile(pattern, re.IGNORECASE), usual)
    for pattern, usual in (
        (
            rf"({_DIGITS_DATE})[-._T ](\d\d?)[-._h](\d\d?)[-._m](\d\d?(?:[.,]\d+)?)s?(z| ?[ap]m)?",
            r"\1 \2:\3:\4\5",
        ),
        (rf"({_DIGITS_DATE})[-._T ](\d\d?)[-._h](\d\d)", r"\1 \2:\3"),
        (rf"({_DIGITS_DATE}) \([a-zé]+\) (.+)", r"\1 \2"),
        (rf"(\d\d?:[\d:.]+(?: ?[ap]m)?)[ ,-]+({_DIGITS_DATE})", r"\2 \1"),
        (r"(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) (\d\d?:\d\d:\d\d(?: utc| gmt)?) (\d{4})", r"\1 \2 \4 \3"),
        (r"(.{5,40} [\d:.]+ [-+]\d{4}) (?:[a-z]{3,5}|[-+]\d\d)", r"\1"),
    )
]
_NUMBER = re.compile(r"\d{1,20}(?:[.,]\d+)?")
# Whole columns, with a line end after each cell.
_ISO = r"20\d\d-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,6})?"
_ISO_COLUMNS = {
    "1970-01-01T00:00Z": re.compile(rf"(?:{_ISO}(?:Z|[-+](?:0\d|1[0-3]):[0-5]\d)\n)++", re.ASCII),
    "1970-01-01T00:00": re.compile(rf"(?:{_ISO}\n)++", re.ASCII),
}
_EPOCH_COLUMNS = {1000: re.compile(r"(?:[1-3][0-9]{9}\n)++"), 1: re.compile(r"(?:[1-3][0-9]{12}\n)++")}
_MONTHS = (
    "january enero",
    "february febrero",
    "march marzo",
    "april abril",
    "may mayo",
    "june junio",
    "july julio",
    "august agosto",
    "september septiembre setiembre",
    "october octubre",
    "november noviembre",
    "december diciembre",
)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return _CLOCK_ALONE.fullmatch(cell.strip()) is not None


def has_clock(cell: str) -> bool:
    return _date_and_clock(cell.strip()) is not None


def has_seconds(cell: str) -> bool:
    """Whether a date and time, or a time of day, is written with its seconds."""
    match = _date_and_clock(cell.strip())
    return match[4] is not None if match else cell.count(":") != 1


def is_epoch(cell: str) -> bool:
    """Whether a cell has as many digits as an epoch time."""
    whole = cell.strip().replace(",", ".").partition(".")[0]
    return whole.isdecimal() and len(whole) >= 10


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date, with or without a time."""
    match = _date_and_clock(cell.strip())
    return _date_parts(match[1] if match else cell, "day-first") is not None


def is_serial(cell: str) -> bool:
    """Whether a cell could be a spreadsheet's count of days, within 2000-2099."""
    cell = cell.strip()
    return _NUMBER.fullmatch(cell) is not None and 36_526 <= float(cell.replace(",", ".")) < 73_051


class DateOrderUnknown(TableError):
    """No date shows whether the day or the month comes first."""


def detect_date_order(cells: Iterable[tuple[int, str]]) -> DateOrder | None:
    """The order of day and month, given (line, cell) pairs; None where it makes no difference.

    A day above 12 proves it. Failing that, rows that run through a midnight show which number is the day.
    Reads only as far as it must. Raises TableError if nothing proves it, or if both are proved.
    """
    proofs: dict[DateOrder, str] = {}
    at_midnight: set[DateOrder] = set()
    doubt, others, before = "", 0, (0, 0, "")
    for count, (line, cell) in enumerate(cells):
        if count >= _EVIDENCE_ROWS and (proofs or others == count):
            break
        text = cell.strip(" \t\xa0'")
        whole = _date_and_clock(text)
        match = _YEAR_LAST.match(whole[1] if whole else text)
        if match is None:
            others += 1
            continue
        first, second = int(match[1]), int(match[2])
        if (first, second) != before[:2]:
            at_midnight.update(_orders_across_midnight(before[2], text))
        before = first, second, text
        if second <= 12 < first <= 31:
            proofs.setdefault("day-first", at_line(line, quoted(cell)))
        elif first <= 12 < second <= 31:
            proofs.setdefault("month-first", at_line(line, quoted(cell)))
        elif not doubt and first != second and max(first, second) <= 12:
            doubt = at_line(line, _doubt(cell))
    if len(proofs) > 1:
        raise TableError(
            "{one} has the day first, but {other} has the month first; correct the file{hint}",
            one=proofs["day-first"],
            other=proofs["month-first"],
            hint=Hint(", or choose with --date-order"),
        )
    if doubt and not proofs:
        if len(at_midnight) != 1:
            raise DateOrderUnknown(doubt)
        return at_midnight.pop()
    return next(iter(proofs), None)


def _orders_across_midnight(one: str, other: str) -> Iterator[DateOrder]:
    """Yield the orders under which two times on different dates are within about an hour of each other."""
    for order in get_args(DateOrder):
        with suppress(ValueError):
            parse = TimeParser(order).parse
            if abs(parse(one)[0] - parse(other)[0]) <= _MAX_MIDNIGHT_GAP_MS:
                yield order


class TimeParser:
    """Reads cells as instants. With `serials`, a bare number is a spreadsheet's count of days."""

    def __init__(self, order: DateOrder | None, *, serials: bool = False) -> None:
        self._order = order
        self._serials = serials
        self._last_date = ("", 0)
        self._last_minute: tuple[str, str | None, int, bool] = ("", None, 0, False)

    def parse_column(self, cells: Sequence[str]) -> tuple[Sequence[int], bool]:
        """As `parse`, but faster. Raises ValueError if a cell is wrong, or if only some have a zone."""
        text = "\n".join(cells) + "\n"
        for start, pattern in _ISO_COLUMNS.items():
            if pattern.fullmatch(text):
                epoch, ms = datetime.fromisoformat(start), timedelta(milliseconds=1)
                return [(each - epoch) // ms for each in map(datetime.fromisoformat, cells)], bool(
                    epoch.tzinfo
                )
        for unit_ms, pattern in _EPOCH_COLUMNS.items():
            if pattern.fullmatch(text):
                return [unit_ms * number for number in map(int, cells)], True
        times_ms, zoned = zip(*map(self.parse, cells), strict=True)
        if any(zoned) != all(zoned):
            raise ValueError("only some of the times have a zone")
        return times_ms, zoned[0]

    def parse(self, cell: str) -> tuple[int, bool]:
        """The time in ms and whether it had a zone. Without one it is counted as if it were UTC."""
        # Most cells differ from the one above only in their seconds.
        before, after, minute_ms, zoned = self._last_minute
        at = len(before)
        if cell[at + 2 :] == after and cell[:at] == before and cell[at : at + 2] in _SECONDS_MS:
            return minute_ms + _SECONDS_MS[cell[at : at + 2]], zoned
        cell = cell.strip().lstrip("'")
        match = None if cell.isdigit() else _date_and_clock(cell)
        if match is None:
            return self._without_clock(cell)
        ms, zoned = self._with_clock(cell, match)
        if match.string == cell and match[4] in _SECONDS_MS and int(match[2]) < 24:
            self._last_minute = (
                cell[: match.start(4)],
                cell[match.end(4) :],
                ms - _SECONDS_MS[match[4]],
                zoned,
            )
        return ms, zoned

    def _with_clock(self, cell: str, match: re.Match[str]) -> tuple[int, bool]:
        day, hours, minutes, seconds, fraction, half, utc, zone_hours, zone_minutes = match.groups()
        if day != self._last_date[0]:
            self._last_date = (day, self._midnight_ms(day, cell))
        hour, minute, second = int(hours), int(minutes), int(seconds or 0)
        if minute > 59 or second > 59 or (hour > 23 and (hour, minute, second) != (24, 0, 0)):
            raise TableError("{cell} has an impossible time of day", cell=quoted(cell))
        if half and hour <= 12:
            hour = hour % 12 + (12 if half in "pP" else 0)
        ms = self._last_date[1] + (hour * 3600 + minute * 60 + second) * 1000
        if fraction:
            ms += int(fraction[:3].ljust(3, "0"))
        if zone_hours:
            offset = abs(int(zone_hours)) * 60 + int(zone_minutes or 0)
            if offset > 14 * 60:
                raise TableError("{cell} has an impossible zone", cell=quoted(cell))
            return ms + offset * (60_000 if zone_hours[0] == "-" else -60_000), True
        return ms, utc is not None

    def _without_clock(self, cell: str) -> tuple[int, bool]:
        if compact := _COMPACT.fullmatch(cell):
            return parse_iso("{}-{}-{}T{}:{}:{}{}".format(*compact.groups("")))
        if not _NUMBER.fullmatch(cell):
            return self._midnight_ms(cell, cell), False
        number = int(cell) if cell.isdigit() else float(cell.replace(",", "."))
        if self._serials and is_serial(cell):
            # Sheets show about five decimals of a day, so nothing finer than a second is real.
            return round((number - _SERIAL_OF_EPOCH) * 86_400) * 1000, False
        if (ms := epoch_ms(number)) not in _EPOCH_RANGE_MS:
            raise TableError(
                "{cell} is neither a date nor an epoch time between 2000 and 2099", cell=quoted(cell)
            )
        return ms, True

    def _midnight_ms(self, day: str, cell: str) -> int:
        if day.isdecimal() and is_serial(day):
            return (int(day) - _SERIAL_OF_EPOCH) * _DAY_MS
        parts = _date_parts(day, self._order or "day-first")
        if parts is None:
            if not cell:
                raise TableError("the time is empty")
            raise TableError("{cell} is not a date and time", cell=quoted(cell))
        if self._order is None and parts != _date_parts(day, "month-first") and max(parts[1:]) <= 12:
            raise TableError(_doubt(cell))
        try:
            return (date(*parts).toordinal() - _EPOCH_DAY) * _DAY_MS
        except ValueError:
            how = (
                Hint(" when read {order} (see --date-order)", order=self._order)
                if _YEAR_LAST.match(day) and self._order
                else ""
            )
            raise TableError("{cell} is not in the calendar{hint}", cell=quoted(cell), hint=how) from None


def _date_and_clock(cell: str) -> re.Match[str] | None:
    if len(cell) > 2 * _MAX_DATE_LENGTH:
        return None
    if ":" in cell and (match := _DATE_AND_CLOCK.fullmatch(cell)) and not match[1].endswith(")"):
        return match
    for pattern, usual in _UNUSUAL:
        if match := pattern.fullmatch(cell):
            return _DATE_AND_CLOCK.fullmatch(match.expand(usual))
    return None


def _date_parts(text: str, order: DateOrder) -> tuple[int, int, int] | None:
    """Year, month and day, unchecked."""
    text = fold(text).strip(" ,'-") if len(text.strip()) <= _MAX_DATE_LENGTH else ""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.groups() if order == "day-first" else match.group(2, 1, 3)
    elif match := _DAY_MONTH.fullmatch(text):
        day, month, year = match.groups()
    elif match := _MONTH_DAY.fullmatch(text):
        month, day, year = match.groups()
    else:
        return None
    number = int(month) if month.isdigit() else _month_number(month)
    if number is None:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return century + int(year), number, int(day)


def _month_number(word: str) -> int | None:
    for number, names in enumerate(_MONTHS, 1):
        if any(name.startswith(word) for name in names.split()):
            return number
    return None


def _doubt(cell: str) -> Message:
    return Message(
        "{cell} could have the day or the month first{hint}",
        cell=quoted(cell),
        hint=Hint("; say which with --date-order day-first or --date-order month-first"),
    )
