"""A person's CSV or XLSX file as rows of text."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from minga.sheets.workbook import WorkbookTable
from minga_core.tables import DateOrder, DecimalMark
from minga_core.tables.rows import Table
from minga_core.tables.text import TextTable, first_bytes

MAX_UPLOAD_BYTES = 20_000_000


@dataclass(frozen=True)
class ReadOptions:
    """What a person says about a file that could be read in more than one way."""

    mapping: dict[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    # Only for readings:
    day: date | int | None = None  # of a file with no dates; or the instant of its first row
    source: str | None = None  # which of the file's machines or devices
    timezone: str | None = None  # of times that give none, if it is not the cooperative's


def open_table(path: Path, sheet: str | None = None) -> Table:
    """By what the file holds, whatever it is named."""
    return WorkbookTable(path, sheet) if first_bytes(path).startswith(b"PK\x03\x04") else TextTable(path)


@contextmanager
def as_file(name: str, content: bytes) -> Iterator[Path]:
    """An upload as a file, under a harmless form of its name."""
    safe = "".join(char if char.isalnum() or char in " .-" else "_" for char in name[-60:]).strip(" .")
    with TemporaryDirectory(prefix="minga-") as folder:
        path = Path(folder) / (safe or "file")
        path.write_bytes(content)
        yield path
