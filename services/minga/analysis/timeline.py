"""Readings as steps in time: each value holds until the next, and for `max_gap` at most."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from minga.analysis.arrays import sums_from
from minga.analysis.readings import Floats, Ints, Mask, Readings
from minga.analysis.state import State


class Timeline:
    """Row i lasts from `times[i]` for `durations[i]` ms, and no signal changes within it.

    When nothing at all arrives within `max_gap`, nobody knows when the machine stopped, so the whole gap
    has no duration.

    There is a row for each reading and for each moment at which a value runs out. The last row has no length
    yet; it comes again, with its length, as the first row of the next batch.
    """

    def __init__(self, state: State, readings: Readings, max_gap_ms: int) -> None:
        self.max_gap_ms = max_gap_ms
        self.carried = 0 if state.last_ms is None else 1
        self._samples: dict[str, tuple[Ints, Floats]] = {}
        times = readings.times if state.last_ms is None else np.concatenate(([state.last_ms], readings.times))
        for signal in sorted(state.held.keys() | readings.columns.keys()):
            sampled, values = readings.samples(signal)
            if signal in state.held:
                at_ms, value = state.held[signal]
                in_every_reading = at_ms == state.last_ms and len(sampled) == len(readings.times)
                sampled = times if in_every_reading else np.concatenate(([at_ms], sampled))
                values = np.concatenate(([value], values))
            if len(sampled):
                self._samples[signal] = sampled, values
        self.times: Ints = self._with_expiries(times)
        self.durations: Ints = np.concatenate((self.times[1:] - self.times[:-1], [0]))
        if len(self.times) > len(times):
            in_gap = np.append(np.diff(times) > max_gap_ms, False)
            self.durations[in_gap[times.searchsorted(self.times, "right") - 1]] = 0
        self.zeros: Floats = np.zeros(len(self.times))
        self.unknown: Floats = self.zeros + np.nan
        self.new: Mask = np.arange(len(self.times)) >= self.carried
        self._values: dict[str, Floats] = {}

    def _with_expiries(self, times: Ints) -> Ints:
        if times[-1] - min((t[0] for t, _ in self._samples.values()), default=times[0]) <= self.max_gap_ms:
            return times
        expiries = []
        for sampled, _ in self._samples.values():
            ends = sampled + self.max_gap_ms
            ends = ends[ends < np.concatenate((sampled[1:], times[-1:]))]
            if len(ends) and ends[-1] > times[0]:
                expiries.append(ends[ends > times[0]])
        return np.unique(np.concatenate([times, *expiries])) if expiries else times

    def __contains__(self, signal: str) -> bool:
        return signal in self._samples

    @property
    def signals(self) -> list[str]:
        """Every signal that this machine has ever reported."""
        return list(self._samples)

    def __getitem__(self, signal: str) -> Floats:
        """The signal's value in each row; NaN where it is unknown."""
        if signal not in self._samples:
            return self.unknown
        if signal not in self._values:
            sampled, values = self._samples[signal]
            if not self._in_every_row(sampled):
                latest = sampled.searchsorted(self.times, "right") - 1
                holds = (latest >= 0) & (self.times - sampled[latest] < self.max_gap_ms)
                values = np.where(holds, values[latest], np.nan)
            self._values[signal] = values
        return self._values[signal]

    def _in_every_row(self, sampled: Ints) -> bool:
        times = self.times
        return sampled is times or (len(sampled) == len(times) and bool(sampled[0] == times[0]))

    def fresh(self, signal: str) -> tuple[Mask, Ints]:
        """The rows that bring a new sample of the signal, and in each the ms since its previous sample."""
        sampled = self._samples[signal][0] if signal in self._samples else None
        if sampled is not None and self._in_every_row(sampled):
            return self.new, self._since_last_row
        rows = np.zeros(len(self.times), np.bool_)
        since = np.zeros(len(self.times), np.int64)
        if sampled is not None:
            first = int(self.carried and sampled[0] <= self.times[0])
            at = self.times.searchsorted(sampled[first:])
            rows[at], since[at] = True, self._gaps(sampled)[first:]
        return rows, since

    @cached_property
    def _since_last_row(self) -> Ints:
        return self._gaps(self.times)

    def _gaps(self, times: Ints) -> Ints:
        return np.minimum(np.concatenate(([0], times[1:] - times[:-1])), self.max_gap_ms)

    def sampled(self, signal: str) -> Ints:
        """In each row, the time of the signal's latest sample; 0 before its first."""
        if signal not in self._samples:
            return np.zeros(len(self.times), np.int64)
        sampled = self._samples[signal][0]
        if self._in_every_row(sampled):
            return sampled
        return np.concatenate(([0], sampled))[sampled.searchsorted(self.times, "right")]

    @staticmethod
    def earlier(values: Floats) -> Floats:
        """In each row, the value of the row before."""
        return np.concatenate(([np.nan], values[:-1]))

    def row_of(self, times: Sequence[int] | Ints) -> Ints:
        return self.times.searchsorted(np.asarray(times, np.int64))

    def steps(self, before: float, times: Ints, totals: Floats | Sequence[float]) -> Floats:
        """In each row, a total that stood at `before` and became `totals` at `times`."""
        if not len(times):
            return self.zeros + before
        levels = np.concatenate(([before], totals))
        if len(times) + self.carried == len(self.times) and times[0] == self.times[self.carried]:
            return levels[1 - self.carried :]  # one in every new row
        return levels[times.searchsorted(self.times, "right")]

    def hold(self, state: State) -> None:
        """Keep each signal's last sample for the next batch."""
        state.held = {name: (int(t[-1]), float(v[-1])) for name, (t, v) in self._samples.items()}


def running_total(before: float, amounts: Floats) -> Floats:
    """The total at the start of each row."""
    return sums_from(before, amounts[:-1])
