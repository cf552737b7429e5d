"""Readings as steps in time: each value holds until the next, or until it runs out."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from minga.analysis.arrays import any_of, sums_from
from minga.analysis.readings import Floats, Ints, Mask, Readings
from minga.analysis.state import State


class Samples:
    """Each signal's samples in a batch, after the last one of the batch before."""

    def __init__(self, state: State, readings: Readings) -> None:
        self.carried = 0 if state.last_ms is None else 1
        self.signals: dict[str, tuple[Ints, Floats]] = {}
        times = readings.times if state.last_ms is None else np.concatenate(([state.last_ms], readings.times))
        self.times: Ints = times
        for signal in sorted(state.held.keys() | readings.columns.keys()):
            sampled, values = readings.samples(signal)
            if signal in state.held:
                at_ms, value = state.held[signal]
                in_every_reading = at_ms == state.last_ms and len(sampled) == len(readings.times)
                sampled = times if in_every_reading else np.concatenate(([at_ms], sampled))
                values = np.concatenate(([value], values))
            if len(sampled):
                self.signals[signal] = sampled, values

    def latest(self, signal: str, at_ms: int) -> float:
        times, values = self.signals[signal]
        return float(values[times.searchsorted(at_ms, "right") - 1])


class Timeline:
    """Row i lasts from `times[i]` for `durations[i]` ms, and no signal changes within it.

    A value holds until the signal's next one, or until one of its `lapses`. After each reading in `silences`
    nobody knows when the machine stopped, so the whole gap has no duration.

    There is a row for each reading and for each moment at which a value runs out. The last row has no length
    yet; it comes again, with its length, as the first row of the next batch.
    """

    def __init__(
        self, samples: Samples, max_gap_ms: int, lapses: Mapping[str, Ints], silences: Sequence[int]
    ) -> None:
        self.max_gap_ms, self.carried = max_gap_ms, samples.carried
        self._samples, self._lapses, times = samples.signals, lapses, samples.times
        ends = [at_ms[at_ms > times[0]] for at_ms in lapses.values() if at_ms[-1] > times[0]]
        self.times: Ints = np.unique(np.concatenate([times, *ends])) if ends else times
        self.durations: Ints = np.concatenate((self.times[1:] - self.times[:-1], [0]))
        if silences:
            self.durations[np.isin(times[times.searchsorted(self.times, "right") - 1], silences)] = 0
        self.zeros: Floats = np.zeros(len(self.times))
        self.unknown: Floats = self.zeros + np.nan
        self.new: Mask = np.arange(len(self.times)) >= self.carried
        self._values: dict[str, Floats] = {}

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
                holds = latest >= 0
                if signal in self._lapses:
                    holds &= self.times < self._ends(signal)[latest]
                values = np.where(holds, values[latest], np.nan)
            self._values[signal] = values
        return self._values[signal]

    def _ends(self, signal: str) -> Ints:
        """For each of a signal's samples, the time at which it ran out, if it did."""
        sampled, lapses = self._samples[signal][0], self._lapses[signal]
        ends = np.full(len(sampled), np.iinfo(np.int64).max)
        ends[sampled.searchsorted(lapses) - 1] = lapses
        return ends

    def has_lapses(self, signal: str) -> bool:
        return signal in self._lapses

    def last_values(self, signal: str) -> Floats:
        """In each row, the signal's latest sample, even if that has run out."""
        sampled, values = self._samples[signal]
        latest: Floats = np.concatenate(([np.nan], values))[sampled.searchsorted(self.times, "right")]
        return latest

    def overrule(self, signal: str, rows: Mask, value: float) -> None:
        if signal in self._samples and any_of(rows):
            self._values[signal] = np.where(rows, value, self[signal])

    def _in_every_row(self, sampled: Ints) -> bool:
        times = self.times
        return sampled is times or (len(sampled) == len(times) and bool(sampled[0] == times[0]))

    def fresh(self, signal: str) -> tuple[Mask, Ints]:
        """The rows that bring a new sample of the signal, and in each the ms since its previous sample.

        An interval that the previous sample did not last out counts as `max_gap` at most.
        """
        sampled = self._samples[signal][0] if signal in self._samples else None
        if sampled is not None and self._in_every_row(sampled):
            return self.new, self._since_last_row
        rows = np.zeros(len(self.times), np.bool_)
        since = np.zeros(len(self.times), np.int64)
        if sampled is not None:
            first = int(self.carried and sampled[0] <= self.times[0])
            at = self.times.searchsorted(sampled[first:])
            rows[at], since[at] = True, self._gaps(signal)[first:]
        return rows, since

    @cached_property
    def _since_last_row(self) -> Ints:
        return np.concatenate(([0], self.times[1:] - self.times[:-1]))

    def _gaps(self, signal: str) -> Ints:
        times = self._samples[signal][0]
        gaps = times[1:] - times[:-1]
        if signal in self._lapses:
            gaps = np.where(self._ends(signal)[:-1] < times[1:], np.minimum(gaps, self.max_gap_ms), gaps)
        return np.concatenate(([0], gaps))

    def allowed_gaps(self, signal: str, times: Ints) -> Ints:
        """For some of a signal's samples, the longest that it may have been silent and still be followed."""
        return np.maximum(self.fresh(signal)[1][self.rows_of_samples(times)], self.max_gap_ms)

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
        """The row of each time, which must be one of the timeline's."""
        return self.times.searchsorted(np.asarray(times, np.int64))

    def rows_of_samples(self, times: Ints) -> Ints | slice:
        """The same for a signal's new samples, which are most often in every new row."""
        in_every_row = len(times) + self.carried == len(self.times)
        return slice(self.carried, None) if in_every_row else self.times.searchsorted(times)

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
