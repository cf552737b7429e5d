"""Readings as columns, without numpy."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from minga_core.tables.rows import Message, Problem


@dataclass
class Block:
    """Readings in the file's order. Every row has a value, and every column is as long as `times_ms`.

    A block may hold only problems or notes. A column may be absent from a block in which it has no value.
    """

    times_ms: "array[int]" = field(default_factory=lambda: array("q"))
    columns: "dict[str, array[float]]" = field(default_factory=dict)
    local: bool = False  # wall-clock times, counted as if UTC
    problems: list[Problem] = field(default_factory=list)
    progress: float = 0.0
    notes: list[Message] = field(default_factory=list)  # what the reader assumed or changed
    added_rows: int = 0  # how many of the rows the file did not have

    def extend(self, times_ms: Sequence[int], columns: "Mapping[str, array[float]]") -> None:
        """Add rows. What either side lacks is missing."""
        for signal in columns:
            if signal not in self.columns:
                self.columns[signal] = missing(len(self.times_ms))
        for signal, values in self.columns.items():
            values.extend(columns[signal] if signal in columns else missing(len(times_ms)))
        self.times_ms.extend(times_ms)


def missing(count: int) -> "array[float]":
    return array("d", [math.nan]) * count
