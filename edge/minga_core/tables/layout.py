"""Which columns of a table hold the time, and which hold signals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from minga_core.signals import fold, signal_name
from minga_core.tables import vocabulary
from minga_core.tables.dates import has_clock, is_clock, is_date, is_serial
from minga_core.tables.header import filled, find_header, is_value
from minga_core.tables.rows import Hint, Message, Row, TableError, quoted
from minga_core.tables.vocabulary import TIME, Unit

_MAP = Hint("--map ")
_MAX_HEADING_LENGTH = 200


@dataclass(frozen=True)
class SignalColumn:
    index: int
    label: str  # for messages
    signal: str
    unit: Unit
    expected: bool  # mapped or known, so that text in it is a problem


@dataclass(frozen=True)
class Layout:
    first_row: int  # how many rows come before the data
    header: list[str]  # as in the file; empty if it has none
    width: int
    time: int
    clock: int | None  # a separate column for the time of day
    utc: bool  # the heading says so
    columns: list[SignalColumn]

    def time_text(self, cells: list[str]) -> str:
        day = cells[self.time] if self.time < len(cells) else ""
        if self.clock is None:
            return day
        return f"{day.strip()} {cells[self.clock].strip() if self.clock < len(cells) else ''}"


def find_layout(sample: Sequence[Row], mapping: Mapping[str, str]) -> Layout:
    """Work out the layout from a table's first rows."""
    keys = {fold(key) for key in mapping if not key.strip().isdecimal()}

    def is_expected(name: str) -> bool:
        if len(name.strip()) > _MAX_HEADING_LENGTH:
            return False
        return fold(name) in keys or vocabulary.is_time_name(name) or bool(vocabulary.recognise(name))

    at, first_row = find_header(sample[:100], is_expected)
    header = sample[at][1] if at is not None else []
    headings = [" ".join(cell.split())[:_MAX_HEADING_LENGTH] for cell in header]
    if header and first_row < len(sample) and _is_unit_row(sample[first_row][1]):
        for index, unit in enumerate(sample[first_row][1][: len(headings)]):
            if unit.strip(" -") and vocabulary.without_unit(headings[index]) == headings[index]:
                headings[index] += f" ({unit.strip(' ()[]')})"
        first_row += 1
    data = [cells for _, cells in sample[first_row:]]
    if not data:
        raise TableError("has no rows of readings") if sample else TableError("is empty")
    headings = headings or [""] * max(map(len, data))
    if len(headings) < 2:
        raise TableError(
            "line {line}: {cell} is a single column; a time and a value are "
            "needed, separated by a comma, a semicolon or a tab",
            line=sample[0][0],
            cell=quoted(sample[0][1][0]),
        )
    mapped = _mapped(headings, mapping)
    time, clock = _time_columns(headings, mapped, data)
    utc = any(vocabulary.says_utc(headings[index]) for index in (time, clock) if index is not None)
    columns = _signal_columns(headings, mapped, {time, clock})
    return Layout(first_row, header, len(headings), time, clock, utc, columns)


def _is_unit_row(cells: list[str]) -> bool:
    return not any(map(is_value, cells)) and any(map(vocabulary.is_unit, filled(cells)))


def _mapped(headings: list[str], mapping: Mapping[str, str]) -> dict[int, str]:
    mapped: dict[int, str] = {}
    for key, target in mapping.items():
        signal = signal_name(target)
        if signal is None:
            raise TableError(
                "{hint}{name} is not a signal name such as current_a",
                hint=_map_hint(f"{key}={target}"),
                name=repr(target),
            )
        index = column_index(headings, key)
        if mapped.setdefault(index, signal) != signal:
            raise TableError("--map gives column {column} twice", column=_label(headings, index))
    return mapped


def _map_hint(given: str) -> Hint:
    return Hint("--map {given}: ", given=given)


def column_index(headings: list[str], key: str) -> int:
    """The column that a user names by its heading or its number."""
    for names in (headings, [vocabulary.without_unit(heading) for heading in headings]):
        found = [index for index, name in enumerate(names) if name and fold(name) == fold(key)]
        if len(found) > 1:
            raise TableError(
                "{hint}several columns have that name; give its number instead", hint=_map_hint(key)
            )
        if found:
            return found[0]
    if key.strip().isdecimal() and len(key) < 10 and 1 <= int(key) <= len(headings):
        return int(key) - 1
    raise TableError(
        "{hint}there is no such column; {columns}", hint=_map_hint(key), columns=_listing(headings)
    )


def _time_columns(
    headings: list[str], mapped: dict[int, str], data: list[list[str]]
) -> tuple[int, int | None]:
    def mostly(test: Callable[[str], bool], index: int) -> bool:
        cells = filled([cells[index] for cells in data[:50] if index < len(cells)])
        return sum(map(test, cells)) * 2 > len(cells)

    free = [index for index in range(len(headings)) if index not in mapped]
    chosen = [index for index, signal in mapped.items() if signal == TIME]
    named = [index for index in free if vocabulary.is_time_name(headings[index])]
    clocks = [index for index in chosen + named if mostly(is_clock, index)]
    days = [index for index in chosen if index not in clocks]
    if len(days) > 1:
        raise TableError("--map gives several columns as the time; give one, or a date and a time of day")
    days = days or [index for index in named if index not in clocks]
    if not days:
        guess = next((index for index in free if mostly(is_date, index)), None)
        what = Message("has a time of day but no date") if clocks else Message("has no column named time")
        example = "COLUMN" if guess is None else guess + 1
        raise TableError(
            "{what}; name the column with {flag}{example}=time ({columns})",
            what=what,
            flag=_MAP,
            example=example,
            columns=_listing(headings),
        )
    time = max(
        days, key=lambda index: (mostly(has_clock, index), mostly(_is_epoch, index), mostly(is_date, index))
    )
    if clocks and mostly(lambda cell: is_serial(cell) and cell.strip().isdecimal(), time):
        return time, clocks[0]
    if mostly(has_clock, time) or not mostly(is_date, time):
        return time, None
    if not clocks and (other := next((index for index in free if mostly(is_clock, index)), None)) is not None:
        raise TableError(
            "column {dates} has only dates; if column {other} is the "
            "time of day, add {flag}{number}=time, and if not, {flag}{number}=other",
            dates=_label(headings, time),
            other=_label(headings, other),
            flag=_MAP,
            number=other + 1,
        )
    return time, clocks[0] if clocks else None


def _is_epoch(cell: str) -> bool:
    whole = cell.strip().replace(",", ".").partition(".")[0]
    return whole.isdecimal() and len(whole) >= 10


def _signal_columns(
    headings: list[str], mapped: dict[int, str], taken: set[int | None]
) -> list[SignalColumn]:
    columns: dict[str, SignalColumn] = {}
    for index, heading in enumerate(headings):
        if index in taken:
            continue
        known = vocabulary.recognise(heading)
        if index in mapped:
            signal, unit, expected = mapped[index], vocabulary.mapped_unit(heading, mapped[index]), True
        elif known and known[0] not in mapped.values():
            signal, unit, expected = *known, True
        else:
            signal, unit, expected = vocabulary.own_name(heading) or "", Unit(), False
            if signal in mapped.values() or signal in columns:
                signal = f"{signal[:58]}_{index + 1}"
        if signal in columns:
            raise TableError(
                "columns {one} and {other} are both {signal}; rename one, as in {flag}{number}={signal}.b",
                one=columns[signal].label,
                other=_label(headings, index),
                signal=signal,
                flag=_MAP,
                number=index + 1,
            )
        if signal not in ("", TIME):
            columns[signal] = SignalColumn(index, _label(headings, index), signal, unit, expected)
    if not columns:
        raise TableError(
            "has no named column of values; name one, as in {flag}2=power_w ({columns})",
            flag=_MAP,
            columns=_listing(headings),
        )
    return list(columns.values())


def _label(headings: list[str], index: int) -> str:
    return quoted(headings[index]) if headings[index] else str(index + 1)


def _listing(headings: list[str]) -> Message:
    if not any(headings):
        return Message("the file has no header, so its columns are 1 to {count}", count=len(headings))
    names = ", ".join(_label(headings, index) for index in range(min(len(headings), 20)))
    return Message("the columns are {names}", names=names)
