"""Energy by interval, as mean power.

A made-up running total would depend on which exports had been imported before. Mean power, dated at the
start of its interval, is the same in every export that has that interval. For the same reason, how long
the machine ran in an interval is judged from that interval alone.
"""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace

from minga_core.signals import base_signal
from minga_core.tables.block import Block, missing
from minga_core.tables.choices import Draw
from minga_core.tables.rows import Message
from minga_core.tables.scanning import LENGTH

HOUR_MS = 3_600_000
_MAX_HOLD_MS = 900_000  # a longer interval has its power repeated, or it would be taken for a silence
_REPEAT_MS = 600_000
_LATE = 1.5  # times the pace after which a row is missing, and not merely late
_STEADY_VOLTAGE = 0.9
MAX_SLACK_MS = 60_000  # an interval that ends at 08:59 is followed at once by one that starts at 09:00
_MIN_DIVIDED_MS = 300_000  # a shorter interval counts whole
_PART_TIME = 0.75  # of the power that a whole interval of running would give

_Spans = dict[int, tuple[int, int]]  # the start and the end of the interval of each time that has a value


@dataclass(frozen=True)
class Intervals:
    pace_ms: int
    at_end: bool  # the file dates each interval at its end
    terms: dict[str, list[str]]  # each signal of power, and the columns of energy that add up to it
    voltage_range: tuple[str, str] | None  # the columns of the least and the greatest voltage
    draw: Draw | None
    is_log: bool  # each row is a run, as someone timed it
    given: list[str] = field(default_factory=list)  # with no terms, the table's own powers or currents

    @property
    def readings_per_row(self) -> int:
        return 3 if self.pace_ms <= _MAX_HOLD_MS else 3 + self.pace_ms // _REPEAT_MS

    def as_mean_power(self, block: Block) -> Block:
        """Return the block with power in place of energy.

        An interval that no other follows is closed by 0 W at its end. Of two values at one instant the
        greater is kept, so the next export's first interval replaces that zero, whichever is imported first.
        """
        shift_ms = self.pace_ms * self.at_end
        spans = {power: self._spans(block, columns[0]) for power, columns in self.terms.items()}
        spans |= {signal: self._spans(block, signal) for signal in self.given}
        starts = {time: start for each in spans.values() for time, (start, _) in each.items()}
        times = array("q", [starts.get(time, time - shift_ms) for time in block.times_ms])
        amounts = {LENGTH, *(columns[0] for columns in self.terms.values())}
        kept = {signal: values for signal, values in block.columns.items() if signal not in amounts}
        result = replace(block, times_ms=times, columns=kept | self._voltage(block))
        ends = {signal: dict(each.values()) for signal, each in spans.items() if each}
        for power in ends.keys() & self.terms.keys():
            result.columns[power] = self._watts(block, self.terms[power], spans[power])
        stops = self._shorten(result, ends)
        added: dict[int, dict[str, float]] = {}
        for signal in ends:
            self._fill(result, signal, ends[signal], stops, added)
        signals = {signal for row in added.values() for signal in row}
        result.extend(
            list(added),
            {name: array("d", [row.get(name, math.nan) for row in added.values()]) for name in signals},
        )
        result.added_rows = len(added)
        return result

    def _spans(self, block: Block, column: str) -> _Spans:
        values = block.columns.get(column, ())
        times = {time for time, value in zip(block.times_ms, values, strict=False) if not math.isnan(value)}
        lengths = zip(block.times_ms, block.columns.get(LENGTH, ()), strict=False)
        stated = {time: int(length) for time, length in lengths if not math.isnan(length)}
        ordered, spans = sorted(times, reverse=self.at_end), {}
        for time, neighbour in zip(ordered, [*ordered[1:], None], strict=False):
            length_ms = stated.get(time, self.pace_ms)
            reach_ms = length_ms + min(MAX_SLACK_MS, length_ms / 4) if time in stated else _LATE * length_ms
            if neighbour is not None and abs(neighbour - time) <= reach_ms:
                length_ms = abs(neighbour - time)
            spans[time] = (time - length_ms, time) if self.at_end else (time, time + length_ms)
        return spans

    def _watts(self, block: Block, columns: list[str], spans: _Spans) -> "array[float]":
        watts = missing(len(block.times_ms))
        drawn, *others = (block.columns[column] for column in columns if column in block.columns)
        for row, time in enumerate(block.times_ms):
            if not math.isnan(drawn[row]):
                start, end = spans[time]
                returned_wh = sum(values[row] for values in others if not math.isnan(values[row]))
                watts[row] = (drawn[row] + returned_wh) * HOUR_MS / (end - start)
        return watts

    def _shorten(self, block: Block, ends: dict[str, dict[int, int]]) -> dict[int, int]:
        """Put the energy of each interval that the machine cannot have run through into a shorter run.

        Return when each of these runs stops, by its start. Its mean would count as hours of light work.
        """
        powers = [signal for signal in ends if base_signal(signal) == "power_w"]
        summed = ["power_w"] if "power_w" in powers else powers
        if self.draw is None or not powers:
            return {}
        share = 1 if "power_w" in powers else len(powers) / 3  # the other phases may be in other files
        means = defaultdict[tuple[int, int], dict[str, float]](dict)
        for power in summed:
            for start, watts in zip(block.times_ms, block.columns[power], strict=True):
                if not math.isnan(watts):
                    means[start, ends[power][start]][power] = watts / share
        runs = {
            start: (run_ms, end - start)
            for (start, end), watts in means.items()
            if (run_ms := self._run_ms(self.draw, sum(watts.values()), end - start)) < end - start
        }
        currents = [signal for signal in block.columns if base_signal(signal) == "current_a"]
        for row, start in enumerate(block.times_ms):
            if start in runs:
                run_ms, length_ms = runs[start]
                for signal in (*powers, *currents):
                    values = block.columns[signal]
                    values[row] *= length_ms / run_ms
                    if signal in currents and self.draw.working_a and not math.isnan(values[row]):
                        values[row] = self.draw.working_a  # the file's may be a mean, or of one moment
        if runs:
            block.notes.append(
                Message(
                    "some intervals have too little energy for the machine to have run throughout; each is "
                    "kept as one run from its start, at the working power of {watts} W in the machine's "
                    "file, so the energy is exact, but the hours and the starts are estimates",
                    watts=round(self.draw.working_w),
                )
            )
        return {start: start + run_ms for start, (run_ms, _) in runs.items()}

    def _run_ms(self, draw: Draw, mean_w: float, length_ms: int) -> int:
        """A short or a timed interval is taken to be all running, even if the motor only idled."""
        whole_w = draw.no_load_w if self.is_log or self.pace_ms <= _MAX_HOLD_MS else draw.working_w
        if length_ms < _MIN_DIVIDED_MS or not draw.on_w < mean_w < _PART_TIME * whole_w:
            return length_ms
        return 1000 * math.ceil(length_ms * mean_w / draw.working_w / 1000)

    def _fill(
        self,
        block: Block,
        signal: str,
        ends: dict[int, int],
        stops: dict[int, int],
        added: dict[int, dict[str, float]],
    ) -> None:
        """Add the readings that hold a long interval's means, and those that end a run or an interval."""
        names = [name for name in block.columns if base_signal(name) in ("current_a", "voltage_v", "rpm")]
        zeros = {name: 0.0 for name in (*names, signal) if base_signal(name) != "voltage_v"}
        for row, start in enumerate(block.times_ms):
            if math.isnan(block.columns[signal][row]):
                continue
            end, stop = ends[start], stops.get(start, ends[start])
            if end - start > _MAX_HOLD_MS and (self.pace_ms > _MAX_HOLD_MS or self.is_log):
                values = ((name, block.columns[name][row]) for name in (*names, signal))
                means = {name: value for name, value in values if not math.isnan(value)}
                for time in range(start + _REPEAT_MS, end, _REPEAT_MS):
                    added.setdefault(time, {}).update(means if time < stop else means | zeros)
            for time in (stop, end):
                if time not in ends:
                    added.setdefault(time, {}).update(zeros)

    def _voltage(self, block: Block) -> "dict[str, array[float]]":
        """The middle of each interval's range. A wide one is a motor's start or a cut, and gives its top."""
        if self.voltage_range is None or not all(name in block.columns for name in self.voltage_range):
            return {}
        ranges = zip(*(block.columns[name] for name in self.voltage_range), strict=True)
        volts = [(least + most) / 2 if least >= _STEADY_VOLTAGE * most else most for least, most in ranges]
        return {"voltage_v": array("d", volts)}
