"""Running totals from counters that reset, wrap, step back and glitch."""

from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints
from minga.analysis.state import Counter

STEP_BACK = 0.9  # a drop that keeps this share of the level is a stale saved value, not a restart


@dataclass(frozen=True)
class CounterLimits:
    """The most that a counter can gain between two samples, and where it wraps."""

    at_once: float
    per_ms: float
    modulus: float | None


def count(counter: Counter, times: Ints, levels: Floats, plausible: CounterLimits) -> Floats:
    """Advance the counter, and return its true total at each sample."""
    if not len(times):
        return levels
    if counter.level is None:
        counter.level, counter.at_ms = float(levels[0]), int(times[0])
    previous = np.concatenate(([counter.level], levels[:-1]))
    changes = rows_of(levels != previous)
    steps = levels[changes] - previous[changes]
    totals = np.empty(len(changes) + 1)
    totals[0] = counter.total
    settled = counter.before is None or counter.booked == counter.level - counter.before
    if settled and len(steps) and steps.min() > 0 and steps.max() <= plausible.at_once:
        totals[1:] = steps
        np.cumsum(totals, out=totals)
        counter.total, counter.booked = float(totals[-1]), float(steps[-1])
        counter.before, counter.level = float(previous[changes[-1]]), float(levels[-1])
        counter.at_ms = int(times[changes[-1]])
    else:
        for n, row in enumerate(changes.tolist(), 1):
            _change(counter, float(previous[row]), float(levels[row]), int(times[row]), plausible)
            totals[n] = counter.total
    changes_so_far: Ints = (levels != previous).cumsum()
    return totals[changes_so_far]


def _change(counter: Counter, old: float, new: float, at_ms: int, plausible: CounterLimits) -> None:
    if counter.before is not None and _was_glitch(counter.before, old, new):
        counter.total -= counter.booked
        counted_as_reset = old < counter.before * STEP_BACK and counter.booked == old
        if counted_as_reset:
            counter.resets -= 1
        old = counter.before
    limit = plausible.at_once + plausible.per_ms * (at_ms - counter.at_ms)
    if new >= old:
        gain = new - old
    elif plausible.modulus and 0 <= new + plausible.modulus - old <= min(limit, plausible.modulus / 8):
        gain = new + plausible.modulus - old
    elif new >= old * STEP_BACK:
        gain = 0.0
    else:
        gain = new
        counter.resets += 1
    counter.booked = gain if gain <= limit else 0.0
    counter.total += counter.booked
    counter.before, counter.level, counter.at_ms = old, new, at_ms


def _was_glitch(before: float, middle: float, after: float) -> bool:
    """Whether the counter left its course for `middle` and has now come back to it."""
    if after < before:
        return False
    if middle < before:
        return after - before < before - middle
    return middle > after and middle - before > 10 * (after - before) + 10
