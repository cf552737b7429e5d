"""What `influx_inspect export` writes, as a long table with a row for each field of each point."""

from collections.abc import Generator
from itertools import islice

from minga.i18n import N_
from minga.ingest.formats.influx import point_of
from minga_core.tables.rows import Message, NumericCell, OnOversize, Problem, Row, Table, refuse
from minga_core.tables.text import TextTable

_HEADER = ("_time", "_value", "_field", "_measurement", "tags")
_NOT_A_POINT = N_("this is not a point with its time, in InfluxDB's line protocol")


class LineProtocolTable:
    delimiter = ","

    def __init__(self, text: TextTable) -> None:
        self.progress = 0.0
        self._text = text

    def rows(self, on_oversize: OnOversize = refuse) -> Generator[Row, None, None]:
        yield 0, list(_HEADER)
        for number, line in enumerate(self._text.lines(), 1):
            self.progress = self._text.progress
            if point := point_of(line):
                for name, value in point.numbers.items():
                    yield number, [point.time, NumericCell(value), name, point.measurement, point.tags]
            elif _is_data(line):
                on_oversize(Problem(number, Message(_NOT_A_POINT)))


def as_points(table: Table) -> Table:
    """Return the table as points if its text is in line protocol, and otherwise as it is."""
    if not isinstance(table, TextTable):
        return table
    first = next(filter(_is_data, islice(table.lines(), 100)), "")
    point = point_of(first)
    return LineProtocolTable(table) if point and point.numbers else table


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(("#", "CREATE "))
