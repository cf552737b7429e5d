"""Running totals from counters that reset, wrap, step back and glitch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints
from minga.analysis.state import Counter

MAX_UNWATCHED_FROM_ZERO_MS = 14_400_000
STEP_BACK = 0.9  # a drop that keeps this share of the level is a stale saved value, not a restart


@dataclass(frozen=True)
class CounterLimits:
    """The most that a counter can gain in one step and in each ms of possible work, and where it wraps."""

    at_once: float
    per_ms: float
    modulus: float | None


class Counted(NamedTuple):
    totals: Floats  # the true total at each sample
    refused: list[int]  # the samples whose gain the machine cannot have made


def count(counter: Counter, times: Ints, run_ms: Ints, levels: Floats, plausible: CounterLimits) -> Counted:
    """Advance the counter. `run_ms` is the machine's running time at each sample."""
    refused: list[int] = []
    if not len(times):
        return Counted(levels, refused)
    if counter.level is None:
        counter.level, counter.at_ms, counter.run_ms = float(levels[0]), int(times[0]), int(run_ms[0])
    sampled_ms, counter.sampled_ms = counter.sampled_ms or counter.at_ms, int(times[-1])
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
        counter.at_ms, counter.run_ms = int(times[changes[-1]]), int(run_ms[changes[-1]])
    else:
        for n, row in enumerate(changes.tolist(), 1):
            at_ms, ran_ms = int(times[row]), int(run_ms[row])
            # Up to its previous sample the counter stood still, so only work that was seen can be owed.
            unwatched_ms = at_ms - int(times[row - 1] if row else sampled_ms)
            if previous[row] == 0:  # as likely a placeholder as a meter that is new
                unwatched_ms = min(unwatched_ms, MAX_UNWATCHED_FROM_ZERO_MS)
            limit = plausible.at_once + plausible.per_ms * (unwatched_ms + ran_ms - counter.run_ms)
            if not _change(counter, float(previous[row]), float(levels[row]), limit, plausible):
                refused.append(row)
            counter.at_ms, counter.run_ms = at_ms, ran_ms
            totals[n] = counter.total
    changes_so_far: Ints = (levels != previous).cumsum()
    return Counted(totals[changes_so_far], refused)


def _change(counter: Counter, old: float, new: float, limit: float, plausible: CounterLimits) -> bool:
    """Book a change of level. False if the machine cannot have gained so much."""
    if counter.before is not None and _was_glitch(counter.before, old, new):
        counter.total -= counter.booked
        counted_as_reset = old < counter.before * STEP_BACK and counter.booked == old
        if counted_as_reset:
            counter.resets -= 1
        old = counter.before
    if new >= old:
        gain = new - old
    elif plausible.modulus and 0 <= new + plausible.modulus - old <= min(limit, plausible.modulus / 8):
        gain = new + plausible.modulus - old
    elif new >= old * STEP_BACK:
        gain = 0.0
    else:
        # A counter that has started again is near zero. One that is not is another meter's.
        gain, limit = new, min(limit, plausible.at_once)
        counter.resets += 1
    counter.booked = gain if gain <= limit else 0.0
    counter.total += counter.booked
    counter.before, counter.level = old, new
    return gain <= limit


def _was_glitch(before: float, middle: float, after: float) -> bool:
    """Whether the counter left its course for `middle` and has now come back to it."""
    if after < before:
        return False
    if middle < before:
        return after - before < before - middle
    return middle > after and middle - before > 10 * (after - before) + 10
