"""Energy by interval, as mean power.

A made-up running total would depend on which exports had been imported before. Mean power, dated at the
start of its interval, is the same in every export that has that interval.
"""

import math
from array import array
from dataclasses import dataclass, replace

from minga_core.signals import base_signal
from minga_core.tables.block import Block, missing

HOUR_MS = 3_600_000
_MAX_HOLD_MS = 900_000  # a longer interval has its power repeated, or it would be taken for a silence
_REPEAT_MS = 600_000
_LATE = 1.5  # times the pace after which a row is missing, and not merely late
_STEADY_VOLTAGE = 0.9


@dataclass(frozen=True)
class Intervals:
    pace_ms: int
    at_end: bool  # the file dates each interval at its end
    terms: dict[str, list[str]]  # each signal of power, and the columns of energy that add up to it
    voltage_range: tuple[str, str] | None  # the columns of the least and the greatest voltage

    @property
    def readings_per_row(self) -> int:
        return 2 if self.pace_ms <= _MAX_HOLD_MS else 2 + self.pace_ms // _REPEAT_MS

    def as_mean_power(self, block: Block) -> Block:
        """Return the block with power in place of energy.

        An interval that no other follows is closed by 0 W at its end. Of two values at one instant the
        greater is kept, so the next export's first interval replaces that zero, whichever is imported first.
        """
        shift_ms = self.pace_ms * self.at_end
        spans = {power: self._spans(block, columns[0]) for power, columns in self.terms.items()}
        starts = {time: start for each in spans.values() for time, (start, _) in each.items()}
        times = array("q", [starts.get(time, time - shift_ms) for time in block.times_ms])
        amounts = {columns[0] for columns in self.terms.values()}
        kept = {signal: values for signal, values in block.columns.items() if signal not in amounts}
        result = replace(block, times_ms=times, columns=kept | self._voltage(block))
        added: dict[int, dict[str, float]] = {}
        for power, columns in self.terms.items():
            if spans[power]:
                result.columns[power] = self._watts(block, columns, spans[power])
                self._fill(result, power, dict(spans[power].values()), added)
        signals = {signal for row in added.values() for signal in row}
        result.extend(
            list(added),
            {name: array("d", [row.get(name, math.nan) for row in added.values()]) for name in signals},
        )
        result.added_rows = len(added)
        return result

    def _spans(self, block: Block, column: str) -> dict[int, tuple[int, int]]:
        """The start and the end of the interval of each time that has an amount."""
        values = block.columns.get(column, ())
        times = {time for time, value in zip(block.times_ms, values, strict=False) if not math.isnan(value)}
        ordered, spans = sorted(times, reverse=self.at_end), {}
        for time, neighbour in zip(ordered, [*ordered[1:], None], strict=False):
            follows = neighbour is not None and abs(neighbour - time) <= _LATE * self.pace_ms
            length_ms = abs(neighbour - time) if neighbour is not None and follows else self.pace_ms
            spans[time] = (time - length_ms, time) if self.at_end else (time, time + length_ms)
        return spans

    def _watts(self, block: Block, columns: list[str], spans: dict[int, tuple[int, int]]) -> "array[float]":
        watts = missing(len(block.times_ms))
        drawn, *others = (block.columns[column] for column in columns if column in block.columns)
        for row, time in enumerate(block.times_ms):
            if not math.isnan(drawn[row]):
                start, end = spans[time]
                returned_wh = sum(values[row] for values in others if not math.isnan(values[row]))
                watts[row] = (drawn[row] + returned_wh) * HOUR_MS / (end - start)
        return watts

    def _fill(
        self, block: Block, power: str, ends: dict[int, int], added: dict[int, dict[str, float]]
    ) -> None:
        """Add the readings that hold a long interval's means, and those that close an interval."""
        means = [name for name in block.columns if base_signal(name) in ("current_a", "voltage_v")] + [power]
        for row, start in enumerate(block.times_ms):
            if math.isnan(block.columns[power][row]):
                continue
            end = ends[start]
            if end - start > _MAX_HOLD_MS and self.pace_ms > _MAX_HOLD_MS:
                for time in range(start + _REPEAT_MS, end, _REPEAT_MS):
                    added.setdefault(time, {}).update({name: block.columns[name][row] for name in means})
            if end not in ends:
                added.setdefault(end, {}).update(
                    {name: 0 for name in means if base_signal(name) != "voltage_v"}
                )

    def _voltage(self, block: Block) -> "dict[str, array[float]]":
        """The middle of each interval's range. A wide one is a motor's start or a cut, and gives its top."""
        if self.voltage_range is None or not all(name in block.columns for name in self.voltage_range):
            return {}
        ranges = zip(*(block.columns[name] for name in self.voltage_range), strict=True)
        volts = [(least + most) / 2 if least >= _STEADY_VOLTAGE * most else most for least, most in ranges]
        return {"voltage_v": array("d", volts)}
