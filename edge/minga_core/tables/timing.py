"""Which columns of a table hold the time, in which zone, and what stands in for a time that is missing."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import count

from minga_core.tables.clocks import (
    DAY_MS,
    CarriedDate,
    clock_ms,
    clock_text,
    could_be_clocks,
    refuse_decimal_hours,
)
from minga_core.tables.dates import TimeParser, has_clock, is_clock, is_date, is_epoch, is_serial
from minga_core.tables.grid import MAP, Grid
from minga_core.tables.headings import words_of
from minga_core.tables.rows import Hint, Message, TableError, quoted
from minga_core.tables.vocabulary import TIME, is_time_name, squash

_PARTS = (
    ("year", "yr", "ano", "anio"),
    ("month", "mon", "mes"),
    ("day", "dia"),
    ("hour", "hr", "hora"),
    ("minute", "min", "minuto"),
    ("second", "sec", "segundo", "seg"),
)
# Of several columns of dates, one with such a word in its heading is the row's own time.
_TIME_WORDS = ("changed", "updated", "start", "from", "inicio", "desde", "created", "time", "timestamp", "ts")
_EPOCH_WORDS = frozenset((*_TIME_WORDS, "unix", "epoch", "seen", "at", "utc", "t"))
_START_WORDS = ("start", "started", "begin", "from", "inicio", "inicial", "desde", "encendido", "arranque")
_END_WORDS = frozenset(
    (
        "end",
        "ending",
        "ended",
        "stop",
        "stopped",
        "finish",
        "to",
        "until",
        "fin",
        "final",
        "hasta",
        "termino",
        "apagado",
        "parada",
    )
)
_DAY_OPTION = Hint(" with --day, as in --day 2026-05-20")
_ELAPSED = re.compile(
    r"(?:elapsed|tiempo|time|t)*(?:(?P<ms>ms|millis(?:econds)?)|(?P<s>s|sec|seconds|seg|segundos))"
)
_HALF_DAY_MS = DAY_MS // 2
_DATE_LENGTH = 10
_MAX_LENGTH_MS = 32 * DAY_MS

TimeText = Callable[[list[str]], str]


@dataclass(frozen=True)
class Timing:
    """With `start` and no column at all, the table is a list, and its rows are a second apart."""

    date: int | None = None  # the column of dates, which may also have the time of day
    clock: int | None = None  # a separate column for the time of day
    parts: tuple[int, ...] = ()  # separate columns for the year, month, day, hour and so on
    elapsed: tuple[int, int] | None = None  # a column of the time since the start, and its unit in ms
    start: datetime | None = None  # given by the user, for a file with no dates
    at_end: bool = False  # each row is dated at the end of its interval
    end: int | None = None  # the column that says when each row's interval or run ends

    @property
    def columns(self) -> list[int]:
        elapsed = self.elapsed[0] if self.elapsed else None
        return [
            index for index in (self.date, self.clock, *self.parts, elapsed, self.end) if index is not None
        ]

    def length_ms(self, cells: list[str], parser: TimeParser) -> int:
        """The time from a row's start to its end. Raises ValueError if it has no end after its start."""
        start, end = cell_at(cells, self.date), clock_text(cell_at(cells, self.end))
        clock = clock_text(cell_at(cells, self.clock))
        if is_clock(end):
            length_ms = (clock_ms(end) - (clock_ms(clock) if clock else parser.parse(start)[0])) % DAY_MS
        else:
            length_ms = parser.parse(end)[0] - parser.parse(f"{start} {clock}")[0]
        if not 0 < length_ms <= _MAX_LENGTH_MS:
            raise ValueError(end)
        return length_ms

    def new_pass(self) -> TimeText:
        """Return a function that gives each row's time as text. It must be given the rows in order."""
        if self.parts:
            return self._from_parts
        if self.date is not None:
            return partial(self._from_columns, CarriedDate())
        if self.elapsed and self.start:
            return partial(_after, self.start, *self.elapsed)
        if self.clock is not None and self.start:
            return _ClockOnly(self.clock, self.start).text
        start, seconds = self.start or datetime.min, count()  # noqa: DTZ901
        return lambda cells: (start + timedelta(seconds=next(seconds))).isoformat()

    def _from_columns(self, carried: CarriedDate, cells: list[str]) -> str:
        day = cell_at(cells, self.date)
        return (
            day if self.clock is None else carried.text(day.strip(), clock_text(cell_at(cells, self.clock)))
        )

    def _from_parts(self, cells: list[str]) -> str:
        year, month, day, *clock = (cell_at(cells, index).strip() for index in self.parts)
        return f"{'20' * (len(year) == 2)}{year}-{month}-{day} {':'.join(clock)}"


class _ClockOnly:
    """Dates times of day. The day moves on when the clock falls back by over half a day."""

    def __init__(self, column: int, start: datetime) -> None:
        self._column, self._day, self._last_ms = column, start.date(), 0

    def text(self, cells: list[str]) -> str:
        clock = clock_text(cell_at(cells, self._column))
        try:
            time_ms = clock_ms(clock)
        except ValueError:
            return clock
        if time_ms < self._last_ms - _HALF_DAY_MS:
            self._day += timedelta(days=1)
        self._last_ms = time_ms
        return f"{self._day} {clock}"


def _after(start: datetime, column: int, unit_ms: int, cells: list[str]) -> str:
    cell = cell_at(cells, column).strip()
    if not _is_elapsed(cell):
        return f"+{cell}"
    return (start + timedelta(milliseconds=float(cell.replace(",", ".")) * unit_ms)).isoformat()


def _is_elapsed(cell: str) -> bool:
    return re.fullmatch(r"\d{1,9}(?:[.,]\d+)?", cell.strip()) is not None


def cell_at(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def find_timing(grid: Grid, start: datetime | None, is_list: bool) -> Timing:
    """Find the time columns. `is_list` allows a table to have none."""
    timing = _find_start(grid, start, is_list)
    time = timing.date if timing.clock is None else timing.clock
    if time is None or timing.at_end or grid.from_influxdb:
        return timing
    ends = (index for index in range(grid.width) if index not in (*grid.mapped, *timing.columns))
    has_clocks = timing.clock is not None or grid.mostly(has_clock, time) or grid.mostly(is_epoch, time)
    return replace(
        timing, end=next((at for at in ends if has_clocks and _holds_ends(grid, at, timing)), None)
    )


def _holds_ends(grid: Grid, index: int, timing: Timing) -> bool:
    """Whether a column ends each row. The end of a query or of a shift is the same in many rows."""
    if not _says_end(grid.headings[index]):
        return False
    time_text = timing.new_pass()
    rows = [(time_text(cells), cell_at(cells, index).strip()) for _, cells in grid.sample]
    starts = {start for start, end in rows if end}
    ends = {(start[:_DATE_LENGTH] if is_clock(clock_text(end)) else "", end) for start, end in rows if end}
    if len(ends) * 2 <= len(starts):
        return False
    return _holds_clocks(grid, index) or grid.mostly(has_clock, index) or grid.mostly(is_epoch, index)


def _says_end(heading: str) -> bool:
    return not _END_WORDS.isdisjoint(words_of(heading))


def _holds_clocks(grid: Grid, index: int) -> bool:
    """Bare numbers are times of day only in Spanish or beside dates: a "time" of 1.5 is as often seconds."""
    if grid.mostly(is_clock, index):
        return True
    if not could_be_clocks(grid, index) or any(grid.mostly(has_clock, other) for other in range(grid.width)):
        return False
    has_dates = any(grid.mostly(is_date, other) for other in range(grid.width))
    if not (has_dates or squash(grid.headings[index]) == "hora"):
        return False
    refuse_decimal_hours(grid, index)
    return True


def _find_start(grid: Grid, start: datetime | None, is_list: bool) -> Timing:
    headings, mostly = grid.headings, grid.mostly
    free = [index for index in range(grid.width) if index not in grid.mapped]
    chosen = [index for index, target in grid.mapped.items() if target == TIME]
    if not chosen and (parts := _part_columns(grid, free)):
        return Timing(parts=parts)
    named = [index for index in free if is_time_name(headings[index])]
    clocks = [index for index in chosen + named if _holds_clocks(grid, index)]
    days = [index for index in chosen if index not in clocks]
    if len(days) > 1:
        raise TableError("--map gives several columns as the time; give one, or a date and a time of day")
    days = days or [index for index in named if index not in clocks] or _dated_by_content(grid, free)
    if elapsed := _elapsed_column(grid, days or ([] if clocks else free)):
        if start is None:
            raise _day_needed(Message("counts time from its start, and has no date"))
        return Timing(elapsed=elapsed, start=start)
    if not days:
        return _without_dates(grid, free, clocks, start, is_list)
    time = max(
        days, key=lambda index: (mostly(has_clock, index), mostly(is_epoch, index), mostly(is_date, index))
    )
    if clocks and mostly(lambda cell: is_serial(cell) and cell.strip().isdecimal(), time):
        return Timing(time, clocks[0])
    if mostly(has_clock, time) or not mostly(is_date, time):
        return Timing(time, at_end=_says_end(headings[time]))
    others = [index for index in free if not clocks and _holds_clocks(grid, index)]
    starts = _START_WORDS if any(_says_end(headings[index]) for index in others) else ()
    clocks = clocks or _named_as_the_time(headings, others, (*starts, "time", "hora", "hour"))
    if not clocks and others:
        raise TableError(
            "column {dates} has only dates; if column {other} is the "
            "time of day, add {flag}{number}=time, and if not, {flag}{number}=other",
            dates=grid.label(time),
            other=grid.label(others[0]),
            flag=MAP,
            number=others[0] + 1,
        )
    if not clocks:
        return Timing(time)
    return Timing(time, clocks[0], at_end=_says_end(headings[clocks[0]]))


def _part_columns(grid: Grid, free: list[int]) -> tuple[int, ...]:
    by_name = {squash(grid.headings[index]): index for index in free if grid.mostly(_is_whole, index)}
    found = [next((by_name[name] for name in names if name in by_name), None) for names in _PARTS]
    return () if None in found[:5] else tuple(index for index in found if index is not None)


def _elapsed_column(grid: Grid, among: list[int]) -> tuple[int, int] | None:
    """A column such as "Time (s)" or "millis", if none of those to choose from holds dates."""
    if any(grid.mostly(is_date, index) or grid.mostly(is_epoch, index) for index in among):
        return None
    for index in among:
        if (unit := _ELAPSED.fullmatch(squash(grid.headings[index]))) and squash(
            grid.headings[index]
        ) != "ts":
            return (index, 1 if unit["ms"] else 1000) if grid.mostly(_is_elapsed, index) else None
    return None


def _day_needed(what: Message) -> TableError:
    return TableError("{what}; say which day it is from{hint}", what=what, hint=_DAY_OPTION)


def _is_whole(cell: str) -> bool:
    return re.fullmatch(r"\d{1,4}", cell.strip()) is not None


def _dated_by_content(grid: Grid, free: list[int]) -> list[int]:
    """The column of dates in a table that has a header, though none of the usual names."""
    dated = [
        index
        for index in free
        if grid.mostly(is_date, index)
        or (grid.mostly(is_epoch, index) and _EPOCH_WORDS.intersection(words_of(grid.headings[index])))
    ]
    if not grid.header:
        return []
    return dated if len(dated) == 1 else _named_as_the_time(grid.headings, dated, _TIME_WORDS)


def _named_as_the_time(headings: list[str], among: list[int], words: Sequence[str]) -> list[int]:
    return [index for word in words for index in among if word in words_of(headings[index])][:1]


def _without_dates(
    grid: Grid, free: list[int], clocks: list[int], start: datetime | None, is_list: bool
) -> Timing:
    dates = next(
        (index for index in free if grid.mostly(is_date, index) or grid.mostly(is_epoch, index)), None
    )
    clocks = clocks or [index for index in free if grid.mostly(is_clock, index)]
    if dates is None and (clocks or is_list):
        if start is None:
            what = Message("has a time of day but no date") if clocks else Message("is a list with no dates")
            raise _day_needed(what)
        return Timing(clock=clocks[0] if clocks else None, start=start)
    if grid.width < 2:
        raise TableError(
            "line {line}: {cell} is a single column; a time and a value are "
            "needed, separated by a comma, a semicolon or a tab",
            line=grid.sample[0][0],
            cell=quoted(grid.sample[0][1][0]),
        )
    raise TableError(
        "{what}; name the column with {flag}{example}=time ({columns})",
        what=Message("has a time of day but no date") if clocks else Message("has no column named time"),
        flag=MAP,
        example="COLUMN" if dates is None else dates + 1,
        columns=grid.listing(),
    )
