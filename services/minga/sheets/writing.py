"""A table as a CSV or XLSX file in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from itertools import chain, islice
from typing import Any, Literal, get_args

from minga.i18n import Language
from minga_core.signals import fold

Format = Literal["csv", "xlsx"]
FORMATS: tuple[Format, ...] = get_args(Format)
Cell = str | int | float | Decimal | date | datetime | None

_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
# A spreadsheet that expects the other delimiter would begin a cell here.
_FORMULA_INSIDE = re.compile(r"([,;\t\r\n])(?=[ \"]*(?:[=@]|[-+].*[(|!]))")
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Sheet:
    """The title and headings are already in the reader's language."""

    title: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]


@dataclass(frozen=True)
class Export:
    filename: str
    media_type: str
    content: bytes

    @property
    def headers(self) -> dict[str, str]:
        """The HTTP headers that make a browser save the file."""
        return {"Content-Disposition": f'attachment; filename="{self.filename}"'}


def export(sheet: Sheet, kind: Format, zone: tzinfo = UTC, language: Language = "en") -> Export:
    """Moments are written as the time in `zone`. A Spanish CSV has semicolons and decimal commas."""
    rows = ([_plain(cell, zone) for cell in row] for row in chain([sheet.headings], sheet.rows))
    name = "-".join(re.findall("[a-z0-9]+", fold(sheet.title)))[:80] or "minga"
    content = _csv(rows, language == "es") if kind == "csv" else _xlsx(rows, sheet.title)
    return Export(f"{name}.{kind}", _MEDIA_TYPES[kind], content)


def _plain(cell: Cell, zone: tzinfo) -> Cell:
    if isinstance(cell, str):
        return _UNWRITABLE.sub("", cell)
    if isinstance(cell, datetime):
        return (cell.astimezone(zone) if cell.tzinfo else cell).replace(tzinfo=None, microsecond=0)
    if isinstance(cell, float):
        return Decimal(f"{cell:.12g}") if math.isfinite(cell) else None
    return cell


def _csv(rows: Iterator[list[Cell]], decimal_comma: bool) -> bytes:
    def written(cell: Cell) -> Cell:
        if isinstance(cell, str):
            return ("'" if _STARTS_A_FORMULA.match(cell) else "") + _FORMULA_INSIDE.sub(r"\1'", cell)
        if isinstance(cell, Decimal):
            return f"{cell:f}".replace(".", "," if decimal_comma else ".")
        return cell

    text = io.StringIO()
    csv.writer(text, delimiter=";" if decimal_comma else ",").writerows(map(written, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read accents


def _xlsx(rows: Iterator[list[Any]], title: str) -> bytes:
    # openpyxl takes longer to import than most commands take to run.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(re.sub(r"[^\w .,()-]", " ", title)[:31].strip() or "Minga")
    sheet.freeze_panes = "A2"
    first = list(islice(rows, 200))
    for index in range(len(first[0])):
        widest = max(len(str(row[index] or "")) for row in first if index < len(row))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(widest, 8), 45) + 2
    for number, row in enumerate(chain(first, rows)):
        cells = [WriteOnlyCell(sheet, value) for value in row]
        for cell, value in zip(cells, row, strict=True):
            if isinstance(value, str):
                cell.data_type = "s"
                cell.quotePrefix = bool(_STARTS_A_FORMULA.match(value))
            if number == 0:
                cell.font = Font(bold=True)
        sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
