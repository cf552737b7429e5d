"""In a history of states, a value lasts until the next row, and `unavailable` is the row that ends it."""

import math
from array import array
from collections.abc import Mapping, Sequence

from minga_core.signals import base_signal
from minga_core.tables.columns import SignalColumn
from minga_core.tables.series import key_of

_SHOW_RUNNING = ("power_w", "current_a", "rpm")
_BLIP_MS = 600_000  # an outage no longer than this is a lost connection, and the run goes on


class Outages:
    """Ends a running value with a zero where its sensor went away, or it would count as hours of work."""

    def __init__(self, columns: Sequence[SignalColumn], keys: list[int]) -> None:
        self.count = 0
        self._keys = keys
        self._columns = [each for each in columns if keys and base_signal(each.signal) in _SHOW_RUNNING]
        self._last: dict[str, float] = {}

    def close(
        self, times: Sequence[int], rows: Sequence[list[str]], values: "Mapping[str, array[float]]"
    ) -> None:
        for column in (each for each in self._columns if each.signal in values):
            own, index = values[column.signal], column.series.index
            for at, cells in enumerate(rows):
                if not math.isnan(own[at]):
                    self._last[column.signal] = own[at]
                elif (
                    cells[index].strip() == "unavailable"
                    and self._last.get(column.signal)
                    and key_of(cells, self._keys) == column.series.key
                ):
                    back = next((row for row in range(at, len(rows)) if not math.isnan(own[row])), None)
                    if back is None or times[back] - times[at] > _BLIP_MS:
                        own[at] = self._last[column.signal] = 0
                        self.count += 1
