"""Finding the header among titles, notes and data, and following it where it changes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from minga_core.signals import fold
from minga_core.tables.dates import is_clock, is_date, is_epoch
from minga_core.tables.numbers import is_number
from minga_core.tables.rows import MAX_COLUMNS, Message, OnOversize, Problem, Row, quoted

_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB writes these rows above each header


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
        shared = set(filter(is_expected, rows[header][1]))
        for at in range(header):
            heads_an_earlier_table = (
                scores[at][0] and shared & set(rows[at][1]) and _is_dated(rows[at + 1][1])
            )
            if heads_an_earlier_table and len(filled(rows[at + 1][1])) <= len(rows[at][1]):
                return at, at + 1
        return header, header + 1
    valued = [index for index, (_, cells) in enumerate(rows) if any(map(is_value, cells))]
    if not valued:
        return (0, 1) if rows else (None, 0)
    usual = Counter(len(rows[index][1]) for index in valued).most_common(1)[0][0]
    first = next(index for index in valued if len(rows[index][1]) == usual)
    if first and first - 1 not in valued and len(filled(rows[first - 1][1])) >= min(usual, 2):
        return first - 1, first
    return None, valued[0]


def all_headings(rows: Iterable[Row], header: list[str], time_heading: str) -> list[str]:
    """The header, and after it the further columns of the headers among the rows."""
    names = dict.fromkeys(_keys(header))
    further = list[str]()
    for _, cells in rows:
        if time_heading in cells:
            for key, cell in zip(_keys(cells), cells, strict=True):
                if key not in names and len(names) < MAX_COLUMNS:
                    names[key] = None
                    further.append(cell)
    return header + further


def under_one_header(
    rows: Iterable[Row], header: list[str], time_heading: str, note: OnOversize
) -> Iterator[Row]:
    """Yield the rows of data with each cell under its own heading, where later tables have other headers."""
    wanted = _keys(header)
    places: list[int | None] | None = None
    for line, cells in rows:
        if time_heading in cells and not _is_dated(cells):
            found = {key: index for index, key in enumerate(_keys(cells))}
            places = [found.get(key) for key in wanted]
            if all(index == place for index, place in enumerate(places) if wanted[index][0]):
                places = None
            for key, index in found.items():
                if key[0] and key not in wanted:
                    reason = Message("the new column {column} is left out", column=quoted(cells[index]))
                    note(Problem(line, reason))
        elif cells[0].startswith(_ANNOTATIONS):
            continue
        elif places is None:
            yield line, cells
        else:
            yield line, ["" if at is None or at >= len(cells) else cells[at] for at in places]


def _keys(header: list[str]) -> list[tuple[str, int]]:
    """Each heading, with how many like it came before."""
    seen = Counter[str]()
    keys = []
    for name in map(fold, header):
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _is_dated(cells: list[str]) -> bool:
    return any(is_date(cell) or is_clock(cell) or is_epoch(cell) for cell in cells)


def _score(cells: list[str], is_expected: Callable[[str], bool]) -> tuple[int, int]:
    names = filled(cells)
    if len(names) < 2 or _is_dated(names) or cells[0].startswith(_ANNOTATIONS):
        return 0, 0
    if sum(map(is_number, names)) * 2 >= len(names):
        return 0, 0
    return sum(map(is_expected, names)), len(names)
