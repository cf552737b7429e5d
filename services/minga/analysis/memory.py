"""Ways for a rule to look back past the start of its batch. Each keeps what it needs in the state, by key."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from minga.analysis.arrays import any_of, rows_of, sums_from
from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import State
from minga.analysis.timeline import Timeline


def latest(state: State, key: str, values: Floats, count: int) -> Floats:
    """For each value, a row of the last `count` known values up to it, filled with NaN until there are."""
    known = ~np.isnan(values)
    rows = np.full((len(values), count), np.nan)
    if any_of(known):
        history = np.concatenate((state.recent.get(key, []), values[known]))
        state.recent[key] = history[-count:].tolist()
        padded = np.concatenate((np.full(count, np.nan), history))
        rows[known] = sliding_window_view(padded, count)[-np.count_nonzero(known) :]
    return rows


def rolling_median(state: State, key: str, values: Floats, count: int) -> Floats:
    rows = np.sort(latest(state, key, values, count), axis=1)
    return np.where(np.isnan(rows[:, -1]), np.nan, (rows[:, count // 2] + rows[:, (count - 1) // 2]) / 2)


def previous(state: State, key: str, values: Floats) -> Floats:
    """Each value's predecessor; NaN before the first."""
    if not len(values):
        return values
    before = state.carried.get(key, np.nan)
    keep(state, key, values[-1])
    return np.concatenate(([before], values[:-1]))


def held(state: State, key: str, timeline: Timeline, times: Ints, values: Floats) -> Floats:
    """In each row, the latest of values that came at the given times."""
    rows = timeline.steps(state.carried.get(key, np.nan), times, values)
    keep(state, key, rows[-1])
    return rows


def total(state: State, key: str, amounts: Floats) -> Floats:
    """The running total, each amount included."""
    totals = sums_from(state.carried.get(key, 0.0), amounts)
    keep(state, key, totals[-1])
    return totals[1:]


def last_of(state: State, key: str, values: Floats) -> Floats:
    """The greatest value so far of a quantity that only grows, such as the time of the latest event."""
    greatest = np.fmax.accumulate(np.concatenate(([state.carried.get(key, np.nan)], values)))
    keep(state, key, greatest[-1])
    return greatest[1:]


def keep_last_time(state: State, key: str, times: Ints, rows: Mask) -> None:
    """Keep what `last_of` would of the times at some rows, where nothing needs them in this batch."""
    if (row := rows.tobytes().rfind(1)) >= 0:
        keep(state, key, times[row])


def block_minima(state: State, key: str, blocks: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The rows at which a new block begins, and the least value of the block before each.

    The first row is the last of the previous batch, so it continues that batch's block.
    """
    firsts = rows_of(blocks[1:] != blocks[:-1]) + 1
    minima = np.fmin.reduceat(values, np.concatenate(([0], firsts)))
    minima[0] = np.fmin(minima[0], state.carried.get(key, np.nan))
    keep(state, key, minima[-1])
    return firsts, minima[:-1]


def keep(state: State, key: str, value: float) -> None:
    if math.isnan(value):
        state.carried.pop(key, None)
    else:
        state.carried[key] = float(value)
