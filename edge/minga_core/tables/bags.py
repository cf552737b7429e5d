"""Lists of bag weights, which people write down with no times, and often with no unit."""

import statistics
from contextlib import suppress
from itertools import pairwise

from minga_core.tables.choices import MachineFacts
from minga_core.tables.columns import SignalColumn
from minga_core.tables.grid import Grid, is_total
from minga_core.tables.headings import mapped_unit, meaning_of
from minga_core.tables.numbers import DecimalMark, is_number, parse_quantity
from minga_core.tables.rows import Hint, Message
from minga_core.tables.series import Series
from minga_core.tables.vocabulary import unit_of

_MASSES = ("weight_kg", "dose_g")
_USUAL_BAG_G = 1000  # where the machine has no set point
_ALIKE = 0.2  # the share by which bags of one size differ at most
_MIN_BAGS = 5


def mass_column(grid: Grid) -> int | None:
    """The column of weights, if the table could be a list of bags."""
    mapped = [index for index, target in grid.mapped.items() if target.partition(" ")[0] in _MASSES]
    numeric = [
        index for index in range(grid.width) if index not in grid.mapped and grid.mostly(is_number, index)
    ]
    meanings = {index: meaning_of(grid.headings[index]) for index in numeric}
    named = [
        index
        for index, meaning in meanings.items()
        if (meaning.signal in _MASSES if meaning else unit_of("dose_g", grid.headings[index]))
    ]
    unnamed = (grid.width == 1 or not grid.header) and not any(meanings.values())
    uncounted = [index for index in numeric if not _counts_rows(grid.cells(index))]
    found = mapped or named or (uncounted if unnamed else [])
    return found[0] if len(found) == 1 else None


def set_points(series: list[Series]) -> list[SignalColumn]:
    """The list's column of target weights, if it has one."""
    meanings = ((each, meaning_of(each.name)) for each in series)
    return [
        SignalColumn(each, meaning.signal, meaning.unit, expected=True)
        for each, meaning in meanings
        if meaning and meaning.signal == "dose_target_g"
    ][:1]


def as_doses(
    grid: Grid, series: Series, decimal: DecimalMark | None, machine: MachineFacts, notes: list[Message]
) -> SignalColumn:
    """A list's weights as finished doses. With no unit, they are in whichever is nearer to the set point."""
    given_unit = grid.mapped.get(series.index, "").partition(" ")[2]
    unit = unit_of("dose_g", given_unit) or mapped_unit(series.name, "dose_g")
    if unit is None and (numbers := _bare_numbers(grid, series, decimal)):
        name = "kg" if statistics.median(numbers) * 30 < (machine.dose_g or _USUAL_BAG_G) else "g"
        unit = unit_of("dose_g", name)
        notes.append(
            Message(
                "column {column} gives no unit, and is read in {unit}",
                column=grid.label(series.index),
                unit=name,
            )
        )
    notes.append(
        Message("each row is read as one finished dose; they have no times, and are put a second apart")
    )
    return SignalColumn(series, "dose_g", unit, expected=True)


def doubt_about_bags(
    grid: Grid, column: SignalColumn, decimal: DecimalMark | None, machine: MachineFacts
) -> list[Message]:
    """A note if a doser's weights are all alike, where its hopper would fill and empty."""
    if column.signal != "weight_kg" or column.mapped or column.series.key or not machine.dose_g:
        return []
    numbers = _bare_numbers(grid, column.series, decimal)
    if len(set(numbers)) < _MIN_BAGS or min(numbers) <= (1 - _ALIKE) * max(numbers):
        return []
    return [
        Message(
            "{column} is read as the hopper's weight, though its values look like finished bags{hint}",
            column=column.label,
            hint=Hint("; if they are, map it to dose_g"),
        )
    ]


def _bare_numbers(grid: Grid, series: Series, decimal: DecimalMark | None) -> list[float]:
    """The first values that have no unit after them."""
    numbers = []
    for _, cells in grid.sample:
        with suppress(ValueError, IndexError):
            value, unit = parse_quantity(cells[series.index], decimal)
            if not unit and not is_total(cells):
                numbers.append(value)
    return numbers


def _counts_rows(cells: list[str]) -> bool:
    short = all(cell.strip().isdecimal() and len(cell) < 10 for cell in cells)
    return (
        short
        and int(cells[0]) <= 1
        and all(int(after) - int(before) == 1 for before, after in pairwise(cells))
    )
