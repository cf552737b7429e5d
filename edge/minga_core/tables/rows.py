"""What every kind of table gives: numbered rows of text, and what was wrong with them."""

from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol

from minga_core.reasons import Reason

MAX_COLUMNS = 512
MAX_CELL_LENGTH = 4096
MAX_ROW_LENGTH = 32_768

Row = tuple[int, list[str]]  # the line number and the cells, untrimmed


class NumericCell(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""


class Message(Reason):
    """What the table reader says. Its Spanish is in a catalogue of its own."""


class Hint(Message):
    """The end of a message that names a command's option. A page leaves it out."""


class TableError(ValueError):
    """A file that cannot be read, or that could be read in two ways."""

    def __init__(self, message: str, /, **fields: object) -> None:
        super().__init__(Message(message, **fields) if fields else message)


def message_of(error: ValueError) -> Message:
    cause = error.args[0]
    return cause if isinstance(cause, Message) else Message(str(error))


def at_line(line: int, cause: str) -> Message:
    return Message("line {line}: {cause}", line=line, cause=cause)


class Problem(NamedTuple):
    """A row or a cell that was skipped."""

    line: int
    reason: str


OnOversize = Callable[[Problem], None]


def refuse(problem: Problem) -> None:
    raise TableError(at_line(*problem))


class Table(Protocol):
    """Rows that can be read more than once. Empty rows are left out, and so are those beyond the limits."""

    progress: float  # how far the latest reading has got, from 0 to 1
    delimiter: str  # empty for a workbook

    def rows(self, on_oversize: OnOversize = refuse) -> Generator[Row, None, None]: ...


def oversize(cells: list[str]) -> Message | None:
    """The limit that a row is beyond, if any."""
    if sum(map(len, cells)) + len(cells) - 1 > MAX_ROW_LENGTH:
        return Message("the row has over {most} characters", most=MAX_ROW_LENGTH)
    if max(map(len, cells)) > MAX_CELL_LENGTH:
        return Message("a cell has over {most} characters", most=MAX_CELL_LENGTH)
    if "".join(cells[MAX_COLUMNS:]).strip():
        return Message("the row has over {most} columns", most=MAX_COLUMNS)
    return None


def quoted(cell: str) -> str:
    """A cell as it is shown in a message."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def fitted(cells: list[str], width: int) -> list[str]:
    if any(cell.strip() for cell in cells[width:]):
        raise TableError(
            "the row has {cells} cells but the table has {width} columns; "
            "where commas separate cells, a decimal comma needs quotes",
            cells=len(cells),
            width=width,
        )
    return cells[:width] + [""] * (width - len(cells))
