"""Lone dates, far from the rest, which a logger's clock makes up. Parts do not age from them, or to them."""

from collections.abc import Iterator

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Ints, Readings
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline

MAX_LONE = 4  # readings
FAR_MS = 20 * 86_400_000
#: Readings that span no more than the first, and precede the rest by over the second, are misdated too.
BOOT_MS, SEASON_MS = 3_600_000, 400 * 86_400_000
#: However many readings lie this long before all the others, they are from a clock that was not set.
UNSET_MS = 5 * 365 * 86_400_000


def eras(setup: Setup, state: State, readings: Readings) -> Iterator[Readings]:
    """Cut readings wherever the machine's history begins again. Analyse each piece before the next."""
    while len(readings):
        if state.first_ms is None:
            state.first_ms = int(readings.times[0])
        row = _false_beginning(state, readings.times)
        if row != 0:
            yield readings if row is None else readings[:row]
        if row is None:
            return
        readings = readings[row:]
        _begin_again(setup, state, int(readings.times[0]))


def _false_beginning(state: State, times: Ints) -> int | None:
    """The first row that shows all earlier readings to be misdated, if any does."""
    calendar = state.screening.calendar
    first_ms = int(times[0]) if state.last_ms is None else state.last_ms
    if times[-1] - first_ms <= FAR_MS:
        return None
    gaps = np.diff(times, prepend=first_ms)
    for row in rows_of(gaps > FAR_MS).tolist():
        are_few = state.readings + row - calendar.misdated <= MAX_LONE
        is_a_boot = times[row] - gaps[row] - (state.first_ms or 0) <= BOOT_MS and gaps[row] > SEASON_MS
        if times[row] != state.first_ms and (are_few or is_a_boot or gaps[row] > UNSET_MS):
            return int(row)
    return None


def _begin_again(setup: Setup, state: State, at_ms: int) -> None:
    """Make the reading at a time the machine's first. Work that the earlier ones showed still counts."""
    calendar = state.screening.calendar
    if state.run and not state.run.run_ms:
        state.run, state.starts = None, state.starts - 1
    for signal in setup.ranges.running_above.keys() & state.held.keys():
        state.screening.sent.setdefault(signal, state.held.pop(signal))
    for counter in state.counters.values():
        counter.forget_level()
    calendar.misdated, calendar.misdated_ms = state.readings, calendar.misdated_ms or state.first_ms
    state.screening.paces, state.screening.silence = {}, None
    state.first_ms = at_ms


def ageing_times(state: State, times: Ints, timeline: Timeline) -> Ints:
    """In each row its own time, or after a long gap the time before it, until enough readings bear it out."""
    calendar = state.screening.calendar
    first_ms = int(timeline.times[0])
    if calendar.trusted_ms is None and times[-1] - first_ms <= FAR_MS:
        return timeline.times
    before = np.concatenate(([first_ms], times[:-1]))
    far = set(rows_of((times - before > FAR_MS) & (times != state.first_ms)).tolist())
    aged_ms, row = timeline.times.copy(), 0
    while row < len(times):
        if row in far:
            calendar.trusted_ms, calendar.lone = calendar.trusted_ms or int(before[row]), 0
        if calendar.trusted_ms is None:
            row = min((each for each in far if each > row), default=len(times))
            continue
        calendar.lone += 1
        if calendar.lone > MAX_LONE:
            calendar.trusted_ms, calendar.lone = None, 0
        else:
            since = (timeline.times > before[row]) & (timeline.times <= times[row])
            aged_ms[since] = max(calendar.trusted_ms, state.marked_ms or 0)
        row += 1
    return aged_ms
