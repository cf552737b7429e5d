"""One pass over a table's rows, which gives their times and values in blocks."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import compress, groupby, islice
from operator import itemgetter

from minga_core.tables.block import Block, missing
from minga_core.tables.cells import mostly_numbers, values_of
from minga_core.tables.columns import SignalColumn
from minga_core.tables.dates import TimeParser, is_clock
from minga_core.tables.grid import is_total
from minga_core.tables.layout import Layout
from minga_core.tables.outages import Outages
from minga_core.tables.rows import Message, Problem, Row, TableError, at_line, fitted, message_of, quoted
from minga_core.tables.series import Key, key_of
from minga_core.tables.zones import WallClock

_CHUNK_ROWS, _CHUNK_CELLS = 500, 10_000  # held as text at one time
_BLOCK_VALUES, _BLOCK_PROBLEMS = 200_000, 1000
_MAX_PROBLEMS_BEFORE_A_READING = 50_000
_MAX_ROWS_AT_ONE_TIME = 6000
_TIME_RANGE_MS = range(0, 7_258_118_400_000)  # 1970 to 2199
_DAY_MS = 86_400_000
LENGTH = "length in ms"  # a column beside the signals, none of which has spaces in its name

# Rows that follow one another: whether their times are local, their times, their lines and their cells.
_Run = tuple[bool, Sequence[int], Sequence[int], Sequence[list[str]]]


class Scan:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._grid = layout, layout.grid
        self._problems: list[Problem] = []
        self._rows = self._grid.data(self._problems.append)
        self._ahead: list[Row] = []
        self._time_text = layout.timing.new_pass()
        self._parser = TimeParser(layout.date_order, serials=layout.serials)
        self._wall = WallClock(layout.zone) if layout.zone else None
        self._numeric = {column.signal for column in layout.columns if column.expected}
        self._by_key = defaultdict[Key | None, list[SignalColumn]](list)
        for column in layout.columns:
            self._by_key[column.series.key].append(column)
        self._spread_rows = 0
        self._outages = Outages(layout.columns, layout.keys)

    def blocks(self, block_rows: int) -> Iterator[Block]:
        """Yield the readings, about `block_rows` at a time. Raises TableError if there are none."""
        block_rows = min(block_rows, _BLOCK_VALUES // len(self._layout.columns))
        chunk_rows = min(_CHUNK_ROWS, _CHUNK_CELLS // self._grid.width)
        block, found = Block(), False
        while chunk := self._take(min(block_rows - len(block.times_ms), chunk_rows)):
            for local, times, lines, cells in self._dated_at_once(chunk) or self._dated_in_runs(chunk):
                times = self._spread(times, cells) if self._layout.coarse_ms else times
                self._outages.close(times, cells, columns := self._columns(lines, cells))
                if self._layout.with_lengths:
                    columns[LENGTH] = self._lengths(lines, cells, columns)
                times_ms, columns = _with_values(times, columns)
                if not times_ms:
                    continue
                if block.times_ms and block.local != local:
                    yield self._finish(block, self._grid.table.progress)
                    block = Block()
                block.local, found = local, True
                block.extend(times_ms, columns)
            if found and (len(block.times_ms) >= block_rows or len(self._problems) >= _BLOCK_PROBLEMS):
                yield self._finish(block, self._grid.table.progress)
                block = Block()
            elif len(self._problems) >= _MAX_PROBLEMS_BEFORE_A_READING:
                break
        if not found:
            first = min(self._problems, default=None)
            detail = at_line(*first) if first else Message("no column holds numbers")
            raise TableError("has no readings that can be used; {cause}", cause=detail)
        if self._spread_rows and not self._layout.is_list:
            block.notes.append(
                Message(
                    "{count} rows have no seconds and share their minute; they are kept in order within it",
                    count=self._spread_rows,
                )
            )
        if count := self._outages.count:
            block.notes.append(
                Message(
                    "{count} times a sensor became unavailable while the machine ran; that counts as a stop",
                    count=count,
                )
            )
        if block.times_ms or self._problems or block.notes:
            yield self._finish(block, 1.0)

    def _take(self, count: int) -> list[Row]:
        """The next rows. Where rows share their times, it goes on to the last that has the same time."""
        chunk, self._ahead = self._ahead + list(islice(self._rows, count - len(self._ahead))), []
        if chunk and self._layout.coarse_ms:
            columns = self._layout.timing.columns
            last = key_of(chunk[-1][1], columns)
            for row in islice(self._rows, _MAX_ROWS_AT_ONE_TIME):
                if key_of(row[1], columns) != last:
                    self._ahead = [row]
                    break
                chunk.append(row)
        return chunk

    def _finish(self, block: Block, progress: float) -> Block:
        block.problems, block.progress = sorted(self._problems), progress
        self._problems.clear()
        return block

    def _dated_at_once(self, chunk: list[Row]) -> list[_Run]:
        """Nothing, unless every row is whole and well dated."""
        timing, (lines, rows) = self._layout.timing, zip(*chunk, strict=True)
        if timing.date is None or timing.clock is not None or set(map(len, rows)) != {self._grid.width}:
            return []
        try:
            times_ms, zoned = self._parser.parse_column([cells[timing.date] for cells in rows])
            local, wall = not zoned, copy(self._wall)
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
        timing, width, parse, wall = self._layout.timing, self._grid.width, self._parser.parse, self._wall
        for line, cells in chunk:
            if timing.start and is_total(cells):
                continue
            text = self._time_text(cells)
            try:
                if len(cells) != width:
                    cells = fitted(cells, width)
                if timing.date is not None and timing.clock is not None:
                    _check_clock(cells[timing.date], cells[timing.clock])
                    if is_clock(text):
                        raise TableError("{cell} has no date; write it in this row", cell=quoted(text))
                ms, zoned = parse(text)
                local = not zoned
                if local and wall and ms in _TIME_RANGE_MS:
                    ms, local = wall.to_utc(ms), False
                if ms not in _TIME_RANGE_MS:
                    raise TableError("{cell} is not between 1970 and 2199", cell=quoted(text))
            except ValueError as error:
                if cells != self._grid.header and not cells[0].startswith("#"):
                    self._problems.append(Problem(line, message_of(error)))
            else:
                yield local, ms, line, cells

    def _lengths(
        self, lines: Sequence[int], rows: Sequence[list[str]], columns: "dict[str, array[float]]"
    ) -> "array[float]":
        """The length of each row that has a value and an end."""
        lengths = missing(len(rows))
        for at, cells in enumerate(rows):
            if not all(math.isnan(values[at]) for values in columns.values()):
                try:
                    lengths[at] = self._layout.timing.length_ms(cells, self._parser)
                except ValueError:
                    reason = Message("the row has no end after its start, so it is given the usual length")
                    self._problems.append(Problem(lines[at], reason))
        return lengths

    def _spread(self, times: Sequence[int], rows: Sequence[list[str]]) -> list[int]:
        """Give the rows of one series that share a time their own times, in order.

        Measurements share the minute evenly. Doses are a second apart, so that the same dose gets the same
        time in a file that has since grown.
        """
        layout, spread = self._layout, list[int]()
        max_step_ms = 1000 if "dose_g" in self._numeric else layout.coarse_ms
        for time, run in groupby(zip(times, rows, strict=True), key=itemgetter(0)):
            keys = [key_of(cells, layout.keys) for _, cells in run]
            counts, seen = Counter(keys), Counter[Key]()
            for key in keys:
                place = counts[key] - 1 - seen[key] if layout.newest_first else seen[key]
                spread.append(time + place * min(layout.coarse_ms // counts[key], max_step_ms))
                seen[key] += 1
                self._spread_rows += counts[key] > 1
        return spread

    def _columns(self, lines: Sequence[int], rows: Sequence[list[str]]) -> "dict[str, array[float]]":
        if not self._layout.keys:
            return self._values(None, lines, rows)
        places = defaultdict[Key, list[int]](list)
        for at, cells in enumerate(rows):
            places[key_of(cells, self._layout.keys)].append(at)
        columns = {}
        for key, own in places.items():
            for signal, values in self._values(
                key, [lines[at] for at in own], [rows[at] for at in own]
            ).items():
                column = columns[signal] = missing(len(rows))
                for at, value in zip(own, values, strict=True):
                    column[at] = value
        return columns

    def _values(
        self, key: Key | None, lines: Sequence[int], rows: Sequence[list[str]]
    ) -> "dict[str, array[float]]":
        by_index = list(zip(*rows, strict=True))
        columns = {}
        for column in self._by_key.get(key, ()):
            cells, decimal = by_index[column.series.index], self._layout.decimals[column.series.index]
            if column.signal in self._numeric or mostly_numbers(cells):
                self._numeric.add(column.signal)
                columns[column.signal] = values_of(column, lines, cells, decimal, self._problems)
        return columns


def _check_clock(day: str, clock: str) -> None:
    if day.strip() and not clock.strip():
        raise TableError("{cell} has no time of day beside it", cell=quoted(day))


def _with_values(
    times: Sequence[int], columns: "dict[str, array[float]]"
) -> "tuple[Sequence[int], dict[str, array[float]]]":
    """Leave out the rows in which everything is missing."""
    if any(math.isfinite(sum(values)) for values in columns.values()):
        return times, columns
    keep = [not all(map(math.isnan, row)) for row in zip(*columns.values(), strict=True)]
    kept = {signal: array("d", compress(values, keep)) for signal, values in columns.items()}
    return list(compress(times, keep)), kept
