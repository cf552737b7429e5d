"""Times of day as people write them in a notebook: "7.30", and under a date that is written once a day."""

import re

from minga_core.tables.dates import TimeParser, is_clock, is_date
from minga_core.tables.grid import MAP, Grid
from minga_core.tables.headings import words_of
from minga_core.tables.rows import TableError, quoted

DAY_MS = 86_400_000
_HANDWRITTEN = re.compile(r"(\d\d?)(?:[.,h](\d\d?))?(?: ?(?:h|hrs?)\.?)?( ?[ap]\.? ?m\.?)?", re.IGNORECASE)
_DECIMAL = re.compile(r"\d\d?[.,]\d+")
_OF_THE_DAY = frozenset(("hora", "time", "hour", "inicio", "start", "desde", "fin", "end", "hasta"))
_BESIDE = frozenset(("de", "del", "local", "final", "lectura", "h", "hh", "mm"))
_DITTO = ("", '"', "''", "”", "〃")


def clock_text(cell: str) -> str:
    """A time of day with a colon. A spreadsheet that took 7.30 for a number saves it as 7.3."""
    match = _HANDWRITTEN.fullmatch(cell.strip())
    return f"{match[1]}:{(match[2] or '').ljust(2, '0')}{match[3] or ''}" if match else cell.strip()


def clock_ms(text: str) -> int:
    """The time since midnight. Raises ValueError."""
    if not is_clock(text):
        raise TableError("{cell} is not a date and time", cell=quoted(text))
    return TimeParser(None).parse(f"1970-01-01 {text}")[0]


def could_be_clocks(grid: Grid, index: int) -> bool:
    """Whether a column's heading and its cells are those of times of day with no colon."""
    words = set(words_of(grid.headings[index]))
    is_named = words & _OF_THE_DAY and words <= _OF_THE_DAY | _BESIDE
    return bool(is_named or index in grid.mapped) and grid.mostly(_could_be_hours, index)


def refuse_decimal_hours(grid: Grid, index: int) -> None:
    """Raise TableError if 7.50 in this column could as well be half past seven."""
    cells = [cell.strip() for cell in grid.cells(index)]
    decimals = {re.split("[.,]", cell)[1].ljust(2, "0"): cell for cell in cells if _DECIMAL.fullmatch(cell)}
    doubtful = [cell for digits, cell in decimals.items() if len(digits) > 2 or digits > "59"]
    if decimals.keys() <= {"00", "25", "50"}:
        doubtful = [cell for digits, cell in decimals.items() if digits != "00"]
    if doubtful and len(doubtful) * 10 >= len(decimals):
        raise TableError(
            "column {column} has times such as {cell}, which could be decimal hours; "
            "write them as 7:30, or leave the column out with {flag}{number}=ignore",
            column=grid.label(index),
            cell=quoted(doubtful[0]),
            flag=MAP,
            number=index + 1,
        )


def _could_be_hours(cell: str) -> bool:
    cell = cell.strip()
    has_the_shape = _HANDWRITTEN.fullmatch(cell) or _DECIMAL.fullmatch(cell)
    return bool(has_the_shape) and int(re.split(r"\D", cell)[0]) <= 24


class CarriedDate:
    """Gives a row with no date that of the row above, for as long as the clock goes one way.

    A clock that turns back may have begun a day whose date was forgotten, so its rows stay undated.
    """

    def __init__(self) -> None:
        self._day, self._clock, self._direction = "", "", 0

    def text(self, day: str, clock: str) -> str:
        if day not in _DITTO:
            self._day, self._clock, self._direction = day, clock, 0
            return f"{day} {clock}"
        try:
            step_ms = clock_ms(clock) - clock_ms(self._clock)
        except ValueError:
            return clock
        if step_ms * self._direction < 0 or abs(step_ms) > DAY_MS * 2 / 3 or not is_date(self._day):
            self._clock = ""
            return clock
        self._clock, self._direction = clock, self._direction or step_ms
        return f"{self._day} {clock}"
