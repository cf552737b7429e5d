"""Numbers with either decimal mark, with thousands separators, and with a unit after them."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

from minga_core.tables.rows import Hint, Message, NumericCell, Row, TableError, at_line, quoted

DecimalMark = Literal[",", "."]

_EVIDENCE_ROWS = 1000
_CELL = re.compile(
    r"""['="]*([-+−–]?) ?((?:\d|[.,]\d)(?:[\d.,]|[\s'\u2019]\d{3})*)([eE][-+]?\d+)?\s*"""
    r"""((?:[°º%]|[^\W\d_])(?:[^\W\d_]|[/.·]){0,9})?"?"""
)
_ACCOUNTANTS_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_GAPS = re.compile(r"[\s'\u2019]")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS: tuple[tuple[DecimalMark, re.Pattern[str]], ...] = (
    (".", re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d{0,2}(?:[\s'\u2019]\d{3})+)(?:\.\d*)?")),
    (",", re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+|[1-9]\d{0,2}(?:[\s'\u2019]\d{3})+)(?:,\d*)?")),
)


def is_number(cell: str) -> bool:
    match = _match(cell)
    return match is not None and bool(_marks(match))


def parse_quantity(cell: str, decimal: DecimalMark | None) -> tuple[float, str]:
    """A cell's number and the unit after it, if any. `decimal` settles forms such as 1.234."""
    if isinstance(cell, NumericCell):
        return float(cell.removesuffix("%")), "%" * cell.endswith("%")
    match = _match(cell)
    marks = _marks(match) if match else []
    if not match or not marks:
        raise TableError("{cell} is not a number", cell=quoted(cell))
    sign, digits, exponent, unit = match.groups("")
    if decimal is None and len(marks) > 1 and _AMBIGUOUS.fullmatch(digits):
        raise TableError(_doubt(cell))
    mark = decimal if decimal in marks else marks[0]
    plain = digits.replace(",", "") if mark == "." else digits.replace(".", "").replace(",", ".")
    value = float(_GAPS.sub("", plain) + exponent)
    if not math.isfinite(value):
        raise TableError("{cell} is too large", cell=quoted(cell))
    return (value if sign in ("", "+") else -value), unit


def detect_decimals(
    rows: Iterable[Row], columns: Sequence[int], delimiter: str
) -> dict[int, DecimalMark | None]:
    """Each column's decimal mark: the one its own cells prove, or else the one the other columns prove.

    Reads only as far as it must. Raises TableError if a cell such as 1.234 is left in doubt.
    """
    proven: dict[int, set[DecimalMark]] = {column: set() for column in columns}
    doubts: dict[int, tuple[int, str]] = {}
    for count, (line, cells) in enumerate(rows):
        if count >= _EVIDENCE_ROWS and (any(proven.values()) or not (delimiter or doubts)):
            break
        if "." not in (text := "".join(cells)) and "," not in text:
            continue
        for column in columns:
            cell = cells[column] if column < len(cells) else ""
            if ("." in cell or "," in cell) and not isinstance(cell, NumericCell) and (match := _match(cell)):
                marks = _marks(match)
                if len(marks) == 1:
                    proven[column].update(marks)
                elif marks:
                    doubts.setdefault(column, (line, cell))
    overall = set[DecimalMark]().union(*proven.values())
    if not overall and delimiter == "," and not any("," in cell for _, cell in doubts.values()):
        overall = {"."}
    decimals: dict[int, DecimalMark | None] = {}
    for column in columns:
        candidates = proven[column] or overall
        decimals[column] = next(iter(candidates)) if len(candidates) == 1 else None
        if decimals[column] is None and column in doubts:
            line, cell = doubts[column]
            raise TableError(at_line(line, _doubt(cell)))
    return decimals


def _match(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if negative := _ACCOUNTANTS_NEGATIVE.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    return _CELL.fullmatch(cell)


def _marks(match: re.Match[str]) -> list[DecimalMark]:
    """The decimal marks under which a cell is well formed."""
    digits, exponent = match[2], match[3]
    if exponent and _AMBIGUOUS.fullmatch(digits):
        return ["," if "," in digits else "."]
    return [mark for mark, form in _FORMS if form.fullmatch(digits)]


def _doubt(cell: str) -> Message:
    hint = Hint("; say which with --decimal ',' or --decimal '.'")
    return Message("{cell} could be a decimal or thousands{hint}", cell=quoted(cell), hint=hint)
