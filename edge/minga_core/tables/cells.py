"""A column's cells as values in its signal's own unit."""

import math
from array import array
from collections.abc import Sequence
from itertools import islice

from minga_core.signals import KNOWN, MISSING, base_signal
from minga_core.tables.columns import SignalColumn
from minga_core.tables.numbers import DecimalMark, is_number, parse_quantity
from minga_core.tables.rows import Message, NumericCell, Problem, TableError, message_of, quoted
from minga_core.tables.vocabulary import INTERVAL_ENERGY, Unit, unit_of


def values_of(
    column: SignalColumn,
    lines: Sequence[int],
    cells: Sequence[str],
    decimal: DecimalMark | None,
    problems: list[Problem],
) -> "array[float]":
    """Read the cells. One that is wrong is missing, and is added to `problems`."""
    unit = column.unit or Unit()
    values = _plain_numbers(cells, decimal)
    if values is not None:
        scale, shift = unit
        return values if unit == Unit() else array("d", [value * scale + shift for value in values])
    values = array("d")
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(_value(cell, column.signal, unit, decimal))
        except ValueError as error:
            values.append(math.nan)
            reason = Message("column {column}: {cause}", column=column.label, cause=message_of(error))
            problems.append(Problem(line, reason))
    return values


def mostly_numbers(cells: Sequence[str]) -> bool:
    present = list(islice((cell for cell in cells if cell.strip().lower() not in MISSING), 100))
    numbers = sum(is_number(cell) and not cell.strip()[-1].isalpha() for cell in present)
    return numbers > 0 and numbers * 2 >= len(present)


def _plain_numbers(cells: Sequence[str], decimal: DecimalMark | None) -> "array[float] | None":
    """The whole column at once, if every cell is a plain finite number or empty."""
    text = "\0".join(cells)
    if all(isinstance(cell, NumericCell) or not cell for cell in cells):
        decimal = "."
    if "_" in text or ("." in text and decimal != "."):
        return None
    if decimal == ",":
        cells = text.replace(",", ".").split("\0")
    try:
        values = array("d", map(float, cells) if all(cells) else [float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if not math.isfinite(sum(values)) and any(map(math.isinf, values)) else values


def _value(cell: str, signal: str, unit: Unit, decimal: DecimalMark | None) -> float:
    if cell.strip().lower() in MISSING:
        return math.nan
    value, suffix = parse_quantity(cell, decimal)
    if suffix and base_signal(signal) in (*KNOWN, INTERVAL_ENERGY):
        written = unit_of(signal, suffix)
        if written is None:
            raise TableError("{cell} is not in a unit of {signal}", cell=quoted(cell), signal=signal)
        unit = written
    return value * unit.scale + unit.shift
