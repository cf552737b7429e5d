"""A table's headings and its first rows, before anything is known of what its columns mean."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import count, islice

from minga_core.signals import MISSING, fold
from minga_core.tables import vocabulary
from minga_core.tables.header import all_headings, filled, find_header, is_value, under_one_header
from minga_core.tables.rows import Hint, Message, OnOversize, Problem, Row, Table, TableError, quoted, refuse
from minga_core.tables.zones import zone_text

MAP = Hint("--map ")
MAX_HEADING_LENGTH = 200
_SAMPLE_ROWS = 300
_MAX_OVERSIZE_ROWS = 100
_TOTALS = re.compile(r"(sub)?total(es|s)?|suma?|promedio|media|mean|average|m[ai][xn](im[oa]|imum)?")


class Grid:
    """Raises TableError if the table has no data."""

    def __init__(self, table: Table, mapping: Mapping[str, str]) -> None:
        self.table = table
        oversize: list[Problem] = []
        rows = list(islice(self._rows(oversize.append), _SAMPLE_ROWS))
        #: A row beyond the limits among the first. If the table makes no sense, it may have been the header.
        self.oversize = oversize[0] if oversize else None
        keys = {fold(key) for key in mapping if not key.strip().isdecimal()}
        at, self._first_row = find_header(rows[:100], lambda name: _is_expected(name, keys))
        self.titles = [" ".join(filled(cells)) for _, cells in rows[: self._first_row if at is None else at]]
        self.header = rows[at][1] if at is not None else []  # as in the file
        units = rows[self._first_row][1] if self.header and self._first_row < len(rows) else []
        units = units if _is_unit_row(units) else []
        self._first_row += bool(units)
        self._time_heading = next(filter(vocabulary.is_time_name, self.header), None)
        if self._time_heading and self.from_influxdb:
            below = islice(self._rows(_unheeded), self._first_row, None)
            self.header = all_headings(below, self.header, self._time_heading)
        self.sample = list(self._under_header(iter(rows[self._first_row :]), _unheeded))
        if not self.sample:
            if self.oversize:
                refuse(self.oversize)
            raise TableError("has no rows of readings") if rows else TableError("is empty")
        self.headings = _headings(self.header, units) or [""] * max(len(cells) for _, cells in self.sample)
        self.width = len(self.headings)
        #: What the user says each column is, and what they say of names that are no column's.
        self.mapped, self.mapped_names = _split_mapping(self.headings, mapping)

    @property
    def from_influxdb(self) -> bool:
        """Whether it is the answer to a query, in which each measurement may have its own header."""
        return "_time" in self.header or self.header[:2] in (["name", "time"], ["name", "tags"])

    def data(self, note: OnOversize = lambda problem: None) -> Iterator[Row]:
        """Read the rows of data from the first."""
        return self._under_header(islice(self._rows(note), self._first_row, None), note)

    def cells(self, index: int) -> list[str]:
        """The first cells of a column that hold something."""
        cells = (cells[index] for _, cells in self.sample if index < len(cells))
        return list(islice((cell for cell in cells if cell.strip().lower() not in MISSING), 50))

    def mostly(self, test: Callable[[str], bool], index: int) -> bool:
        cells = self.cells(index)
        return sum(map(test, cells)) * 2 > len(cells)

    def label(self, index: int) -> str:
        """A column as messages name it."""
        return quoted(self.headings[index]) if self.headings[index] else str(index + 1)

    def listing(self) -> Message:
        return _listing(self.headings)

    def _under_header(self, rows: Iterator[Row], note: OnOversize) -> Iterator[Row]:
        return under_one_header(rows, self.header, self._time_heading, note) if self._time_heading else rows

    def _rows(self, note: OnOversize) -> Iterator[Row]:
        """A few rows beyond the limits are damage, as from a worn card. Many are another kind of file."""
        seen = count(1)
        return self.table.rows(lambda problem: (refuse if next(seen) > _MAX_OVERSIZE_ROWS else note)(problem))


def is_total(cells: list[str]) -> bool:
    """Whether a row sums up the rows above it."""
    return any(
        _TOTALS.fullmatch(word) for cell in filled(cells)[:1] for word in fold(cell).rstrip(":").split()
    )


def column_index(headings: list[str], key: str) -> int:
    """The column that a user names by its heading or its number."""
    if (index := _find_column(headings, key)) is None:
        raise no_such_column(key, _listing(headings))
    return index


def no_such_column(key: str, listing: Message) -> TableError:
    return TableError("{hint}there is no such column; {columns}", hint=map_hint(key), columns=listing)


def map_hint(given: str) -> Hint:
    return Hint("--map {given}: ", given=given)


def _unheeded(problem: Problem) -> None:
    """The pass that reads the values reports it."""


def _is_expected(name: str, mapped: set[str]) -> bool:
    if len(name.strip()) > MAX_HEADING_LENGTH:
        return False
    return fold(name) in mapped or vocabulary.is_time_name(name) or bool(vocabulary.recognise(name))


def _is_unit_row(cells: list[str]) -> bool:
    if any(map(is_value, cells)):
        return False
    return any(vocabulary.is_unit(cell) or zone_text(cell) == cell.strip(" ()[]") for cell in filled(cells))


def _headings(header: list[str], units: list[str]) -> list[str]:
    headings = [" ".join(cell.split())[:MAX_HEADING_LENGTH] for cell in header]
    for index, unit in enumerate(units[: len(headings)]):
        if unit.strip(" -") and vocabulary.without_unit(headings[index]) == headings[index]:
            headings[index] += f" ({unit.strip(' ()[]')[:MAX_HEADING_LENGTH]})"
    return headings


def _split_mapping(headings: list[str], mapping: Mapping[str, str]) -> tuple[dict[int, str], dict[str, str]]:
    by_column: dict[int, str] = {}
    by_name: dict[str, str] = {}
    for key, given in mapping.items():
        target = vocabulary.target_named(given)
        if target is None:
            raise TableError(
                "{hint}{name} is not a signal name such as current_a",
                hint=map_hint(f"{key}={given}"),
                name=repr(given),
            )
        if (index := _find_column(headings, key)) is None:
            by_name[key] = target
        elif by_column.setdefault(index, target) != target:
            raise TableError("--map gives column {column} twice", column=quoted(headings[index] or key))
    return by_column, by_name


def _find_column(headings: list[str], key: str) -> int | None:
    for names in (headings, [vocabulary.without_unit(heading) for heading in headings]):
        found = [index for index, name in enumerate(names) if name and fold(name) == fold(key)]
        if len(found) > 1:
            raise TableError(
                "{hint}several columns have that name; give its number instead", hint=map_hint(key)
            )
        if found:
            return found[0]
    if key.strip().isdecimal() and len(key) < 10 and 1 <= int(key) <= len(headings):
        return int(key) - 1
    return None


def _listing(headings: list[str]) -> Message:
    if not any(headings):
        return Message("the file has no header, so its columns are 1 to {count}", count=len(headings))
    names = (quoted(name) if name else str(number) for number, name in enumerate(headings[:20], 1))
    return Message("the columns are {names}", names=", ".join(names))
