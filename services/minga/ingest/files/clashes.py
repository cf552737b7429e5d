"""Values that are lost because their signal has another at the same instant."""

from collections.abc import Sequence

import numpy as np

from minga.analysis.readings import Readings


class Clashes:
    """Counts them. Merging keeps the greater of two values, and the user must be told that it had to choose.

    With `closing_zeros`, a zero only ends an interval, and is meant to be replaced.
    """

    def __init__(self, closing_zeros: bool = False, derived: Sequence[str] = ()) -> None:
        self.count = 0
        self.first: tuple[int, str] | None = None  # the instant and the signal
        self._closing_zeros, self._derived = closing_zeros, derived

    def within(self, parts: Sequence[Readings], merged: Readings) -> None:
        """Count the values that merging the parts has dropped."""
        if sum(map(len, parts)) > len(merged):
            for part in parts:
                self.between(part, merged)

    def between(self, readings: Readings, merged: Readings) -> None:
        """Count the values that differ from those that other, merged readings have at the same instants."""
        if not len(merged):
            return
        rows = np.minimum(merged.times.searchsorted(readings.times), len(merged) - 1)
        shared = merged.times[rows] == readings.times
        for signal in (readings.columns.keys() & merged.columns.keys()).difference(self._derived):
            ours, theirs = readings.columns[signal], merged.columns[signal][rows]
            differs = shared & (np.abs(ours - theirs) > 1e-9 * np.abs(ours))
            if self._closing_zeros:
                differs &= (ours != 0) & (theirs != 0)
            if differs.any():
                self.count += int(differs.sum())
                found = int(readings.times[differs].min()), signal
                self.first = min(self.first or found, found)
