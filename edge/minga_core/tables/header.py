"""Finding the header among titles, notes and data."""

from collections import Counter
from collections.abc import Callable, Sequence

from minga_core.tables.dates import is_clock, is_date
from minga_core.tables.numbers import is_number
from minga_core.tables.rows import Row


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    return is_number(cell) or is_date(cell) or is_clock(cell)


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def find_header(rows: Sequence[Row], is_expected: Callable[[str], bool]) -> tuple[int | None, int]:
    """The indexes of the header, if there is one, and of the first row of data.

    The header is the row with the most expected names. Failing that, it is the row of words just above
    the first full row of values.
    """
    scores = [_score(cells, is_expected) for _, cells in rows]
    if (best := max(scores, default=(0, 0)))[0]:
        header = scores.index(best)
        return header, header + 1
    valued = [index for index, (_, cells) in enumerate(rows) if any(map(is_value, cells))]
    if not valued:
        return (0, 1) if rows else (None, 0)
    usual = Counter(len(rows[index][1]) for index in valued).most_common(1)[0][0]
    first = next(index for index in valued if len(rows[index][1]) == usual)
    if first and first - 1 not in valued and len(filled(rows[first - 1][1])) > 1:
        return first - 1, first
    return None, valued[0]


def _score(cells: list[str], is_expected: Callable[[str], bool]) -> tuple[int, int]:
    names = filled(cells)
    if len(names) < 2 or any(is_date(name) or is_clock(name) for name in names):
        return 0, 0
    if sum(map(is_number, names)) * 2 >= len(names):
        return 0, 0
    return sum(map(is_expected, names)), len(names)
