"""A table of readings, as blocks of columns."""

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import compress, count, groupby, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path

from minga_core.signals import KNOWN, MISSING, base_signal
from minga_core.tables.dates import DateOrder, TimeParser, detect_date_order, is_serial
from minga_core.tables.layout import Layout, SignalColumn, find_layout
from minga_core.tables.numbers import DecimalMark, detect_decimals, is_number, parse_quantity
from minga_core.tables.rows import (
    Message,
    NumericCell,
    OnOversize,
    Problem,
    Row,
    Table,
    TableError,
    at_line,
    message_of,
    quoted,
    refuse,
)
from minga_core.tables.text import TextTable
from minga_core.tables.vocabulary import Unit, unit_of
from minga_core.tables.zones import WallClock

_CHUNK_ROWS, _CHUNK_CELLS = 500, 10_000  # held as text at one time
_BLOCK_VALUES, _BLOCK_PROBLEMS = 200_000, 1000
_MAX_PROBLEMS_BEFORE_A_READING = 50_000
_MAX_OVERSIZE_ROWS = 100
_TIME_RANGE_MS = range(0, 7_258_118_400_000)  # 1970 to 2199
_DAY_MS = 86_400_000

# Rows that follow one another: whether their times are local, their times, their lines and their cells.
_Run = tuple[bool, Sequence[int], Sequence[int], Sequence[list[str]]]


@dataclass
class Block:
    """Readings in the file's order. Every row has a value, and every column is as long as `times_ms`.

    A block may hold only problems. A column may be absent from a block in which it has no value.
    """

    times_ms: "array[int]" = field(default_factory=lambda: array("q"))
    columns: "dict[str, array[float]]" = field(default_factory=dict)
    local: bool = False  # wall-clock times, counted as if UTC
    problems: list[Problem] = field(default_factory=list)
    progress: float = 0.0

    def extend(self, times_ms: Sequence[int], columns: "Mapping[str, array[float]]") -> None:
        """Add rows. What either side lacks is missing."""
        for signal in columns:
            if signal not in self.columns:
                self.columns[signal] = array("d", [math.nan]) * len(self.times_ms)
        for signal, values in self.columns.items():
            values.extend(columns[signal] if signal in columns else array("d", [math.nan]) * len(times_ms))
        self.times_ms.extend(times_ms)


def read_readings(
    path: str | PathLike[str],
    mapping: Mapping[str, str],
    *,
    zone: tzinfo | None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    block_rows: int = 50_000,
    open_table: Callable[[Path], Table] = TextTable,
) -> Iterator[Block]:
    """The file's readings, at most `block_rows` at a time. Raises TableError, which names the file."""
    try:
        table = open_table(Path(path))
        yield from _BlockReader(table, mapping, zone, date_order, decimal).blocks(block_rows)
    except TableError as error:
        raise TableError("{file}: {cause}", file=Path(path).name or path, cause=message_of(error)) from None


class _BlockReader:
    def __init__(
        self,
        table: Table,
        mapping: Mapping[str, str],
        zone: tzinfo | None,
        order: DateOrder | None,
        decimal: DecimalMark | None,
    ) -> None:
        self._table = table
        self._problems: list[Problem] = []
        oversize: list[Problem] = []
        sample = list(islice(self._rows(oversize.append), 300))
        try:
            self._layout = layout = find_layout(sample, mapping)
        except TableError:
            if oversize:  # it may have been the header
                refuse(oversize[0])
            raise
        order = order or detect_date_order((line, layout.time_text(cells)) for line, cells in self._data())
        self._parser = TimeParser(order, serials=_has_serials(layout, sample))
        self._wall = WallClock(zone) if zone else None
        indexes = [column.index for column in layout.columns]
        self._decimals: Mapping[int, DecimalMark | None] = (
            dict.fromkeys(indexes, decimal)
            if decimal
            else detect_decimals(self._data(), indexes, table.delimiter)
        )
        self._numeric = {column.index for column in layout.columns if column.expected}

    def blocks(self, block_rows: int) -> Iterator[Block]:
        rows = self._data(self._problems.append)
        block_rows = min(block_rows, _BLOCK_VALUES // len(self._layout.columns))
        chunk_rows = min(_CHUNK_ROWS, _CHUNK_CELLS // self._layout.width)
        block, found = Block(), False
        while chunk := list(islice(rows, min(block_rows - len(block.times_ms), chunk_rows))):
            for local, times, lines, cells in self._dated_at_once(chunk) or self._dated_in_runs(chunk):
                times_ms, columns = _with_values(times, self._columns(lines, cells))
                if not times_ms:
                    continue
                if block.times_ms and block.local != local:
                    yield self._finish(block, self._table.progress)
                    block = Block()
                block.local, found = local, True
                block.extend(times_ms, columns)
            if found and (len(block.times_ms) == block_rows or len(self._problems) >= _BLOCK_PROBLEMS):
                yield self._finish(block, self._table.progress)
                block = Block()
            elif len(self._problems) >= _MAX_PROBLEMS_BEFORE_A_READING:
                break
        if not found:
            first = min(self._problems, default=None)
            detail = at_line(*first) if first else Message("no column holds numbers")
            raise TableError("has no readings that can be used; {cause}", cause=detail)
        if block.times_ms or self._problems:
            yield self._finish(block, 1.0)

    def _data(self, note: OnOversize = lambda problem: None) -> Iterator[Row]:
        return islice(self._rows(note), self._layout.first_row, None)

    def _rows(self, note: OnOversize) -> Iterator[Row]:
        """A few rows beyond the limits are damage, as from a worn card. Many are another kind of file."""
        seen = count(1)
        return self._table.rows(
            lambda problem: (refuse if next(seen) > _MAX_OVERSIZE_ROWS else note)(problem)
        )

    def _finish(self, block: Block, progress: float) -> Block:
        block.problems, block.progress = sorted(self._problems), progress
        self._problems.clear()
        return block

    def _dated_at_once(self, chunk: list[Row]) -> list[_Run]:
        """Nothing, unless every row is whole and well dated."""
        layout, (lines, rows) = self._layout, zip(*chunk, strict=True)
        if layout.clock is not None or set(map(len, rows)) != {layout.width}:
            return []
        try:
            times_ms, zoned = self._parser.parse_column([cells[layout.time] for cells in rows])
            local, wall = not (zoned or layout.utc), copy(self._wall)
            if min(times_ms) < _DAY_MS or max(times_ms) >= _TIME_RANGE_MS.stop - _DAY_MS:
                return []
            if local and wall:
                times_ms, local = list(map(wall.to_utc, times_ms)), False
        except ValueError:
            return []
        self._wall = wall
        return [(local, times_ms, lines, rows)]

    def _dated_in_runs(self, chunk: list[Row]) -> Iterator[_Run]:
        for local, run in groupby(self._dated(chunk), key=itemgetter(0)):
            _, times_ms, lines, rows = zip(*run, strict=True)
            yield local, times_ms, lines, rows

    def _dated(self, chunk: list[Row]) -> Iterator[tuple[bool, int, int, list[str]]]:
        """The usable rows, each with a full set of cells."""
        layout, parse, wall = self._layout, self._parser.parse, self._wall
        for line, cells in chunk:
            try:
                if len(cells) != layout.width:
                    cells = fitted(cells, layout.width)
                if (
                    layout.clock is not None
                    and cells[layout.time].strip()
                    and not cells[layout.clock].strip()
                ):
                    raise TableError("{cell} has no time of day beside it", cell=quoted(cells[layout.time]))
                ms, zoned = parse(layout.time_text(cells))
                local = not (zoned or layout.utc)
                if local and wall and ms in _TIME_RANGE_MS:
                    ms, local = wall.to_utc(ms), False
                if ms not in _TIME_RANGE_MS:
                    raise TableError(
                        "{cell} is not between 1970 and 2199", cell=quoted(layout.time_text(cells))
                    )
            except ValueError as error:
                if cells != layout.header and not cells[0].startswith("#"):
                    self._problems.append(Problem(line, message_of(error)))
            else:
                yield local, ms, line, cells

    def _columns(self, lines: Sequence[int], rows: Sequence[list[str]]) -> "dict[str, array[float]]":
        by_index = list(zip(*rows, strict=True))
        columns = {}
        for column in self._layout.columns:
            cells = by_index[column.index]
            if column.index in self._numeric or _mostly_numbers(cells):
                self._numeric.add(column.index)
                columns[column.signal] = self._values(column, lines, cells)
        return columns

    def _values(self, column: SignalColumn, lines: Sequence[int], cells: Sequence[str]) -> "array[float]":
        decimal = self._decimals[column.index]
        values = _plain_numbers(cells, decimal)
        if values is not None:
            scale, shift = column.unit
            return (
                values if column.unit == Unit() else array("d", [value * scale + shift for value in values])
            )
        values = array("d")
        for line, cell in zip(lines, cells, strict=True):
            try:
                values.append(_value(cell, column, decimal))
            except ValueError as error:
                values.append(math.nan)
                self._problems.append(Problem(line, _in_column(column.label, error)))
        return values


def _has_serials(layout: Layout, sample: list[Row]) -> bool:
    """Whether the times are a spreadsheet's day counts. Whole numbers alone could as well be seconds."""
    cells = [text for _, cells in sample[layout.first_row :] if is_number(text := layout.time_text(cells))]
    return all(map(is_serial, cells)) and any("." in cell or "," in cell for cell in cells)


def _in_column(label: str, error: ValueError) -> Message:
    return Message("column {column}: {cause}", column=label, cause=message_of(error))


def fitted(cells: list[str], width: int) -> list[str]:
    if any(cell.strip() for cell in cells[width:]):
        raise TableError(
            "the row has {cells} cells but the table has {width} columns; "
            "where commas separate cells, a decimal comma needs quotes",
            cells=len(cells),
            width=width,
        )
    return cells[:width] + [""] * (width - len(cells))


def _mostly_numbers(cells: Sequence[str]) -> bool:
    present = list(islice((cell for cell in cells if cell.strip().lower() not in MISSING), 100))
    numbers = sum(is_number(cell) and not cell.strip()[-1].isalpha() for cell in present)
    return numbers > 0 and numbers * 2 >= len(present)


def _plain_numbers(cells: Sequence[str], decimal: DecimalMark | None) -> "array[float] | None":
    """The whole column at once, if every cell is a plain finite number or empty."""
    text = "\0".join(cells)
    if all(isinstance(cell, NumericCell) or not cell for cell in cells):
        decimal = "."
    if "_" in text or ("." in text and decimal != "."):
        return None
    if decimal == ",":
        cells = text.replace(",", ".").split("\0")
    try:
        values = array("d", map(float, cells) if all(cells) else [float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if not math.isfinite(sum(values)) and any(map(math.isinf, values)) else values


def _value(cell: str, column: SignalColumn, decimal: DecimalMark | None) -> float:
    if cell.strip().lower() in MISSING:
        return math.nan
    value, suffix = parse_quantity(cell, decimal)
    unit = column.unit
    if suffix and base_signal(column.signal) in KNOWN:
        written = unit_of(column.signal, suffix)
        if written is None:
            raise TableError("{cell} is not in a unit of {signal}", cell=quoted(cell), signal=column.signal)
        unit = written
    return value * unit.scale + unit.shift


def _with_values(
    times: Sequence[int], columns: "dict[str, array[float]]"
) -> "tuple[Sequence[int], dict[str, array[float]]]":
    """Leave out the rows in which everything is missing."""
    if any(math.isfinite(sum(values)) for values in columns.values()):
        return times, columns
    keep = [not all(map(math.isnan, row)) for row in zip(*columns.values(), strict=True)]
    kept = {signal: array("d", compress(values, keep)) for signal, values in columns.items()}
    return list(compress(times, keep)), kept
