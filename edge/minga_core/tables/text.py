"""Delimited text: its encoding, its delimiter and its quoting."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path

from minga_core.tables.dates import is_epoch
from minga_core.tables.header import is_value
from minga_core.tables.numbers import is_number
from minga_core.tables.rows import (
    MAX_COLUMNS,
    MAX_ROW_LENGTH,
    Message,
    OnOversize,
    Problem,
    Row,
    TableError,
    oversize,
    refuse,
)

_DELIMITERS = "\t;|,"  # a comma is last, since it may be a decimal mark
_SEP_LINE = re.compile(r'"?sep=([^"])"?[;,\t]*', re.IGNORECASE)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_MAX_LINES_IN_A_ROW = 30
_READ_CHARS = 16_384
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", Message("is a spreadsheet or a ZIP archive; save it as CSV")),
    (
        b"\xd0\xcf\x11\xe0",
        Message("is an Excel workbook of the old kind, or has a password; save it as CSV"),
    ),
    (b"\x1f\x8b", Message("is compressed; unpack it first")),
    (b"%PDF", Message("is a PDF document, not a CSV file")),
)


class TextTable:
    """A CSV file, or one like it."""

    def __init__(self, path: Path) -> None:
        self.progress = 0.0
        self._path = path
        self._encoding = _encoding(first_bytes(path))
        sample = [line[: MAX_COLUMNS - 1] for line in islice(self.lines(), 300) if line.strip()]
        declared = _SEP_LINE.fullmatch(sample[0].strip(" ")) if sample else None
        self._declared = declared is not None
        self.delimiter = declared[1] if declared else _delimiter(sample)

    def rows(self, on_oversize: OnOversize = refuse) -> Generator[Row, None, None]:
        rows = _split(self.lines(), self.delimiter, on_oversize)
        yield from islice(rows, 1, None) if self._declared else rows

    def lines(self) -> Iterator[str]:
        """Without their ends, or a power cut's zeros. One that is too long is cut, and is still too long."""
        errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        try:
            size = max(self._path.stat().st_size, 1)
            with self._path.open("rb") as raw, io.TextIOWrapper(raw, self._encoding, errors) as file:
                unfinished = ""
                while text := file.read(_READ_CHARS):
                    self.progress = min(raw.tell() / size, 1.0)
                    text = unfinished[: 2 * MAX_ROW_LENGTH] + text.replace("\0", "")
                    *lines, unfinished = text.split("\n")
                    yield from lines if text.isascii() else map(mend, lines)
                yield mend(unfinished)
        except OSError as error:
            raise TableError("cannot be read: {cause}", cause=error.strerror) from None


def first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise TableError("is a folder or a pipe, not a file")
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise TableError("cannot be read: {cause}", cause=error.strerror) from None


def _encoding(head: bytes) -> str:
    for magic, what in _NOT_TEXT:
        if head.startswith(magic):
            raise TableError(what)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in head) > len(head) / 50:
        raise TableError("is not a text file; save it as CSV")
    return "utf-8"


def mend(line: str) -> str:
    """Read what is not UTF-8 as Windows-1252. Drop byte-order marks."""
    try:
        line.encode()
    except UnicodeEncodeError:
        data = line.removeprefix("\ufeff").encode("utf-8", "surrogateescape")
        stray = len(_NOT_UTF8.findall(line))
        if sum(not char.isascii() for char in line.removeprefix("\ufeff")) > 2 * stray:
            line = _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), line)
        else:
            line = data.decode("cp1252", "replace")
    return line.replace("\ufeff", "")


def _delimiter(sample: list[str]) -> str:
    """In a single column of numbers under its heading, a comma is a decimal mark."""
    numbers = [line for line in sample if is_number(line) and not is_epoch(line)]
    with_comma = [line for line in sample if "," in line]
    one_column = 0 < len(with_comma) < len(sample) and set(with_comma) <= set(numbers)
    return ";" if one_column else max(_DELIMITERS, key=lambda mark: _fit(sample, mark))


def _fit(sample: list[str], delimiter: str) -> tuple[int, int]:
    """How well a delimiter suits: by the numbers and dates it sets apart, then by rows of equal width."""
    rows = [cells for _, cells in _split(iter(sample), delimiter, lambda _: None) if len(cells) > 1]
    values = sum(is_value(cell) for cells in rows[:60] for cell in cells)
    return values, max(Counter(map(len, rows)).values(), default=0)


def _split(lines: Iterator[str], delimiter: str, on_oversize: OnOversize) -> Iterator[Row]:
    blank = delimiter + ' \t\xa0\x1a"'
    ahead: deque[str] = deque()
    number = 0
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        number += 1
        if not line.strip(blank) or line.startswith("```"):
            continue
        further = 0
        if '"' not in line or len(line) > MAX_ROW_LENGTH:
            cells = line.split(delimiter)
        else:
            cells, further = _with_quotes(line, ahead, lines, delimiter)
        if len(line) < MAX_COLUMNS and not further:
            yield number, cells
        elif cause := oversize(cells):
            on_oversize(Problem(number, cause))
        else:
            yield number, cells[:MAX_COLUMNS]
        number += further


def _with_quotes(line: str, ahead: deque[str], lines: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    """A row's cells, and how many further lines it took. Lines that were only looked at stay in `ahead`."""
    if (cells := _quoted_row([line], delimiter)) is not None:
        return cells, 0
    ahead.extend(islice(lines, _MAX_LINES_IN_A_ROW - len(ahead)))
    if (cells := _quoted_row([line, *ahead], delimiter)) is None:
        # A stray quote must not swallow the rows below it.
        return [cell.strip(' "') for cell in line.split(delimiter)], 0
    further = sum(cell.count("\n") for cell in cells)
    for _ in range(further):
        ahead.popleft()
    return cells, further


def _quoted_row(lines: list[str], delimiter: str) -> list[str] | None:
    trimmed = (_without_padding(line, delimiter) + "\n" for line in lines)
    try:
        return next(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True))
    except csv.Error:
        return None


def _without_padding(line: str, delimiter: str) -> str:
    return re.sub(f'(?<=") +(?={re.escape(delimiter)}|$)', "", line) if '" ' in line else line
