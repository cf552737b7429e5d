"""A sheet of an XLSX workbook (ECMA-376) as rows of text.

openpyxl's reader is not used: its memory grows with the rows, and one row can make it take gigabytes.
"""

import math
import posixpath
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import product
from pathlib import Path
from string import ascii_uppercase
from typing import Literal
from zipfile import ZipFile

from minga.errors import InputError
from minga.i18n import N_
from minga.sheets import xml_parts
from minga.sheets.xml_parts import DamagedError, PartTooLargeError, open_archive, read_part, stream_part
from minga_core.signals import fold
from minga_core.tables.rows import (
    MAX_CELL_LENGTH,
    MAX_COLUMNS,
    NumericCell,
    OnOversize,
    Problem,
    Row,
    oversize,
    refuse,
)

_LETTERS = ("".join(letters) for size in (1, 2) for letters in product(ascii_uppercase, repeat=size))
_COLUMNS = {letters: number for number, letters in enumerate(_LETTERS, 1)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\[\]]*\]')


_Shown = Literal["number", "percent", "date", "moment", "duration"]  # what a format makes of a number
_BUILT_IN_FORMATS: dict[int, _Shown] = {
    **dict.fromkeys((9, 10), "percent"),
    **dict.fromkeys((14, 15, 16, 17, 45, 47), "date"),
    **dict.fromkeys((18, 19, 20, 21, 22), "moment"),
    46: "duration",
}


@dataclass
class _WorkbookIndex:
    """What the cells of all sheets refer to."""

    sheets: dict[str, str] = field(default_factory=dict)  # the visible ones' parts, by title
    texts: list[str] = field(default_factory=list)
    styles: list[_Shown] = field(default_factory=list)
    day_zero: datetime = field(default_factory=lambda: datetime.fromisoformat("1899-12-30"))


class WorkbookTable:
    """Formulas give the values that they had when it was saved."""

    delimiter = ""

    def __init__(self, path: Path, sheet: str | None) -> None:
        self.progress, self._path = 0.0, path
        with self._opened() as archive:
            self._book = _read_book(archive)
            # Several titles may name one part, which is then read only once.
            filled = {part for part in set(self._book.sheets.values()) if any(self._rows(archive, part))}
        used = {title: part for title, part in self._book.sheets.items() if part in filled}
        chosen = [part for title, part in used.items() if sheet is None or fold(title) == fold(sheet)]
        if not used:
            raise InputError(N_("{file} is empty."), file=path.name)
        if len(chosen) != 1:
            names = ", ".join(list(used)[:50])
            raise InputError(N_("Say which sheet of {file} to read: {names}."), file=path.name, names=names)
        self._part = chosen[0]

    def rows(self, on_oversize: OnOversize = refuse) -> Generator[Row, None, None]:
        for number, cells in self._all_rows():
            if cause := oversize(cells):
                on_oversize(Problem(number, cause))
            else:
                yield number, cells

    def _all_rows(self) -> Iterator[Row]:
        with self._opened() as archive:
            yield from self._rows(archive, self._part)

    def _rows(self, archive: ZipFile, part: str) -> Iterator[Row]:
        sheet = _RowCollector(self._book)
        for self.progress in stream_part(archive, part, sheet.start, sheet.end):
            yield from sheet.rows
            sheet.rows.clear()

    @contextmanager
    def _opened(self) -> Iterator[ZipFile]:
        name = self._path.name
        try:
            with open_archive(self._path) as archive:
                yield archive
        except PartTooLargeError:
            raise InputError(N_("{file} is too large once unpacked. Save it as CSV."), file=name) from None
        except DamagedError as error:
            message = N_("{file} is not an XLSX workbook, or it is damaged. Save it again as XLSX or CSV.")
            raise InputError(message, file=name) from error


class _TextCollector:
    """A text that comes in runs. A pronunciation beside it is no part of it."""

    def __init__(self) -> None:
        self._whole = self._before_last = ""

    def add(self, tag: str, text: str) -> None:
        if tag == "t":
            self._whole, self._before_last = (self._whole + text)[: 2 * MAX_CELL_LENGTH], self._whole
        elif tag == "rPh":
            self._whole = self._before_last

    def take(self) -> str:
        whole, self._whole, self._before_last = self._whole, "", ""
        return whole.replace("_x000D_", "").replace("_x005F_", "_")


class _RowCollector:
    """Gathers `rows` from a sheet's XML."""

    def __init__(self, book: _WorkbookIndex) -> None:
        self.rows: list[Row] = []
        self._book, self._inline = book, _TextCollector()
        self._number = self._column = self._characters = 0
        self._cells: list[str] = []
        self._cell: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell = attributes
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _COLUMNS.get(letters, MAX_COLUMNS + 1) if letters else self._column + 1
        elif tag == "row":
            self._number, self._column = int(attributes.get("r", self._number + 1)), 0

    def end(self, tag: str, text: str) -> None:
        if tag == "v":
            if text:
                self._put(self._value(text))
        elif tag == "row":
            if self._cells:
                self.rows.append((self._number, self._cells))
                self._cells = []
        elif tag == "is":
            self._put(self._inline.take())
        elif tag != "c":
            self._inline.add(tag, text)

    def _put(self, text: str) -> None:
        """All that lies beyond the last column shares one more, by which the row is known to be too wide."""
        cells, index = self._cells, self._column - 1
        if index > MAX_COLUMNS:
            index = MAX_COLUMNS
        # A few bytes can stand for a long shared text, or for many empty cells.
        gap = index - len(cells)
        self._characters += len(text) + abs(gap)
        if self._characters > xml_parts.MAX_UNPACKED_BYTES:
            raise PartTooLargeError
        if not text.strip():
            return
        if gap < 0:
            cells[index] = text
        else:
            cells += [""] * gap
            cells.append(text)

    def _value(self, text: str) -> str:
        kind, book = self._cell.get("t", "n"), self._book
        if kind == "s":
            return book.texts[int(text)]
        if kind == "b":
            return str(text.strip() in ("1", "true"))
        if kind != "n" or not math.isfinite(number := float(text)):
            return text[: 2 * MAX_CELL_LENGTH]
        style = int(self._cell.get("s") or 0)
        shown = book.styles[style] if 0 <= style < len(book.styles) else "number"
        if shown == "number":
            return NumericCell(f"{number:.15g}")
        if shown == "percent":
            return NumericCell(f"{number * 100:.15g}%") if abs(number) < 1e300 else "#NUM!"
        return _time_text(number, shown, book.day_zero)


def _time_text(days: float, shown: _Shown, day_zero: datetime) -> str:
    try:
        if shown == "duration":
            minutes, seconds = divmod(round(days * 86_400), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        value = day_zero + timedelta(milliseconds=round(days * 86_400_000))
    except OverflowError:
        return "#NUM!"
    if 0 <= days < 1:
        return value.time().isoformat()
    return value.date().isoformat() if shown == "date" and value.time() == time() else str(value)


def _read_book(archive: ZipFile) -> _WorkbookIndex:
    book = _WorkbookIndex()
    main = dict(_relations(archive, "").values())["officeDocument"]
    related = _relations(archive, main)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
            book.day_zero = datetime.fromisoformat("1904-01-01")
        elif tag == "sheet" and attributes.get("state", "visible") == "visible":
            link = next((value for name, value in attributes.items() if name.endswith(":id")), "")
            kind, part = related.get(link, ("", ""))
            if kind == "worksheet":
                book.sheets[attributes["name"][:100]] = part

    read_part(archive, main, start)
    parts = dict(related.values())
    if "sharedStrings" in parts:
        book.texts = _read_texts(archive, parts["sharedStrings"])
    if "styles" in parts:
        book.styles = _read_styles(archive, parts["styles"])
    return book


def _relations(archive: ZipFile, owner: str) -> dict[str, tuple[str, str]]:
    """By its id, the kind and the name of each part that a part refers to."""
    folder, name = posixpath.split(owner)
    found = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "Relationship":
            part = posixpath.normpath(posixpath.join(folder[:60], attributes["Target"])).lstrip("/")
            found[attributes["Id"]] = attributes["Type"].rpartition("/")[2], part

    read_part(archive, posixpath.join(folder, "_rels", f"{name}.rels"), start)
    return found


def _read_texts(archive: ZipFile, part: str) -> list[str]:
    texts, current = list[str](), _TextCollector()

    def end(tag: str, text: str) -> None:
        if tag == "si":
            texts.append(current.take())
        else:
            current.add(tag, text)

    read_part(archive, part, lambda *_: None, end)
    return texts


def _read_styles(archive: ZipFile, part: str) -> list[_Shown]:
    formats, used, section = dict(_BUILT_IN_FORMATS), list[int](), ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal section
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            formats[int(attributes["numFmtId"])] = _shown_by(attributes["formatCode"])
        elif (section, tag) == ("cellXfs", "xf"):
            used.append(int(attributes.get("numFmtId", 0)))

    read_part(archive, part, start)
    return [formats.get(number, "number") for number in used]


def _shown_by(number_format: str) -> _Shown:
    code = _LITERALS.sub("", number_format[:255].lower()).partition(";")[0]
    if "[" in code:
        return "duration"
    if any(letter in code for letter in "dmyhs"):
        return "moment" if "h" in code else "date"
    return "percent" if "%" in code else "number"
