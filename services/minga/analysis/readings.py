"""Readings as columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

HOUR_MS = 3_600_000  # analysis imports no clock
PHASES = ("current_a", "current_a.l2", "current_a.l3")
VOLTAGES = ("voltage_v", "voltage_v.l2", "voltage_v.l3")


def base_signal(signal: str) -> str:
    """`current_a` for `current_a.l2`."""
    return signal.partition(".")[0]


@dataclass(frozen=True)
class Readings:
    """Instants in epoch ms, and each signal's values at them. NaN is "not reported".

    What `merge` returns is in order, with each instant once. Analysis and storage need that form.
    """

    times: Ints
    columns: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Mask) -> "Readings":
        return Readings(self.times[rows], {name: values[rows] for name, values in self.columns.items()})

    def between(self, start_ms: int, end_ms: int) -> "Readings":
        """From `start_ms` up to but not including `end_ms`."""
        first, last = np.searchsorted(self.times, (start_ms, end_ms))
        return self[first:last]

    def samples(self, signal: str) -> tuple[Ints, Floats]:
        """The instants at which a signal was reported, and its values."""
        values = self.columns.get(signal)
        if values is None:
            return self.times[:0], np.empty(0)
        missing = np.isnan(values)
        return (self.times[~missing], values[~missing]) if np.count_nonzero(missing) else (self.times, values)

    def same_as(self, other: "Readings") -> bool:
        return (
            np.array_equal(self.times, other.times)
            and self.columns.keys() == other.columns.keys()
            and all(np.array_equal(v, other.columns[k], equal_nan=True) for k, v in self.columns.items())
        )


def merge(parts: Sequence[Readings]) -> Readings:
    """All the readings in time order, without empty rows or columns.

    Where a signal has two values at one instant the greater is kept, so that neither repeating nor
    reordering messages changes the result.
    """
    if not parts:
        return Readings(np.empty(0, np.int64), {})
    times = np.concatenate([part.times for part in parts])
    names = sorted({name for part in parts for name in part.columns})
    table = np.full((len(names), len(times)), np.nan)
    for row, name in zip(table, names, strict=True):
        start = 0
        for part in parts:
            end = start + len(part.times)
            if name in part.columns:
                row[start:end] = part.columns[name]
            start = end
    if (times[1:] <= times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, firsts = np.unique(times[order], return_index=True)
        table = np.fmax.reduceat(table[:, order], firsts, axis=1)
    present = ~np.isnan(table)
    used = present.any(axis=0)
    if not used.all():
        times, table = times[used], table[:, used]
    return Readings(times, {n: row for n, row, p in zip(names, table, present.any(axis=1), strict=True) if p})
