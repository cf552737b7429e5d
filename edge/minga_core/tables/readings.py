"""A table of readings, as blocks of columns."""

import math
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, tzinfo
from os import PathLike
from pathlib import Path

from minga_core.tables.block import Block
from minga_core.tables.choices import Choices
from minga_core.tables.dates import DateOrder
from minga_core.tables.energy import settle_energy
from minga_core.tables.grid import Grid
from minga_core.tables.layout import find_layout
from minga_core.tables.numbers import DecimalMark
from minga_core.tables.rows import Message, Table, TableError, message_of, refuse
from minga_core.tables.scanning import Scan
from minga_core.tables.text import TextTable

PHASE_POWERS = ("power_w.l1", "power_w.l2", "power_w.l3")


class ReadingsTable:
    """A table whose layout has been worked out. Raises TableError."""

    def __init__(self, table: Table, choices: Choices) -> None:
        grid = Grid(table, choices.mapping)
        self._notes: list[Message] = []
        try:
            layout = find_layout(grid, choices, self._notes)
        except TableError:
            if grid.oversize:
                refuse(grid.oversize)
            raise
        self.layout, self.intervals = settle_energy(layout, choices.machine, self._notes)
        powers = {each[0]: power for power, each in self.intervals.terms.items()} if self.intervals else {}
        #: The signal that each column or series gives, by its heading, its name or its number.
        self.signals = {
            column.series.label or str(column.series.index + 1): powers.get(column.signal, column.signal)
            for column in self.layout.columns
        }
        signals = {*powers.values(), *(column.signal for column in self.layout.columns)}
        #: It has the power of one or more phases, and no total.
        self.by_phase = "power_w" not in signals and not signals.isdisjoint(PHASE_POWERS)

    def blocks(self, block_rows: int) -> Iterator[Block]:
        """Yield the readings, about `block_rows` at a time."""
        intervals, said = self.intervals, set[str]()
        rows = max(block_rows // intervals.readings_per_row, 1) if intervals else block_rows
        for read in Scan(self.layout).blocks(rows):
            block = intervals.as_mean_power(read) if intervals else read
            if self.by_phase and not self.layout.keys:
                _add_total_power(block)
            block.notes = [note for note in (*self._notes, *block.notes) if note not in said]
            said.update(block.notes)
            yield block


def read_readings(
    path: str | PathLike[str],
    mapping: Mapping[str, str],
    *,
    zone: tzinfo | None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    start: datetime | None = None,
    source: str | None = None,
    block_rows: int = 50_000,
    open_table: Callable[[Path], Table] = TextTable,
) -> Iterator[Block]:
    """The file's readings, about `block_rows` at a time. Raises TableError, which names the file."""
    with naming_the_file(path):
        choices = Choices(mapping, zone, date_order, decimal, start, source)
        yield from ReadingsTable(open_table(Path(path)), choices).blocks(block_rows)


@contextmanager
def naming_the_file(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise TableError("{file}: {cause}", file=Path(path).name or path, cause=message_of(error)) from None


def _add_total_power(block: Block) -> None:
    if phases := [block.columns[signal] for signal in PHASE_POWERS if signal in block.columns]:
        rows = ([watts for watts in row if not math.isnan(watts)] for row in zip(*phases, strict=True))
        block.columns["power_w"] = array("d", [sum(row) if row else math.nan for row in rows])
