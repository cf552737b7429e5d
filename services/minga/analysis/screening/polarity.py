"""A current clamp that is the wrong way round gives the right size with a minus sign."""

import numpy as np

from minga.analysis import memory
from minga.analysis.arrays import any_of, latest_where
from minga.analysis.readings import PHASES, Floats, Mask, Readings
from minga.analysis.screening.ledger import Ledger, Test
from minga.analysis.screening.ranges import TOTAL_POWERS
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline

REVERSED = Test("reversed", opens=2, clears=2, blinds=False)
BRAKING_MS = 30_000  # for this long after drawing power, a drive may give some back
TOTAL, *OF_PHASES = TOTAL_POWERS


def right_way_round(setup: Setup, state: State, readings: Readings, ledger: Ledger) -> Readings:
    """Return the readings with their signs put right; the same object if none needed it."""
    plate, changed = setup.design.motor, {}
    for signal in (*PHASES, *OF_PHASES):
        on = plate.on_current_a if signal in PHASES else plate.on_power_w / 3
        if (flipped := _flipped(state, readings, signal, on, ledger)) is not None:
            changed[signal] = flipped
    if (total := _with_phases_turned(state, readings, changed)) is not None:
        changed[TOTAL] = total
    turned = Readings(readings.times, readings.columns | changed) if changed else readings
    if (flipped := _flipped(state, turned, TOTAL, plate.on_power_w, ledger)) is not None:
        return Readings(readings.times, turned.columns | {TOTAL: flipped})
    return turned


def turned_rows(state: State, sent: Readings, turned: Readings, timeline: Timeline) -> Mask | None:
    """The rows whose power was put right, if any. A meter's own counter misses that part."""
    was_turned = state.screening.is_turned
    if turned.columns.get(TOTAL) is sent.columns.get(TOTAL) and not was_turned:
        return None
    (times, before), (_, after) = sent.samples(TOTAL), turned.samples(TOTAL)
    rows = timeline.steps(was_turned, times, (after > before).astype(np.float64)) > 0
    state.screening.is_turned = bool(rows[-1])
    return rows


def _flipped(state: State, readings: Readings, signal: str, on: float, ledger: Ledger) -> Floats | None:
    if (values := readings.columns.get(signal)) is None:
        return None
    times, key = readings.times, f"last draw of {signal}"
    negative: Mask = values < -on
    drawing: Mask = values > on
    if not (any_of(negative) or ledger.find(REVERSED, signal)):
        memory.keep_last_time(state, key, times, drawing)
        return None
    drew_ms = memory.last_of(state, key, np.where(drawing, times, np.nan))
    negative &= ~(times - drew_ms <= BRAKING_MS)
    stands = ledger.track(REVERSED, signal, times, negative, drawing, values)
    negative &= stands | np.isnan(drew_ms)  # from a clamp that has read rightly, one value is a glitch
    return np.where(negative, -values, values) if any_of(negative) else None


def _with_phases_turned(state: State, sent: Readings, turned: dict[str, Floats]) -> Floats | None:
    """The total power put right, where it is the sum of the phases as they were sent."""
    keys = {phase: f"turn of {phase}" for phase in OF_PHASES}
    if not any(phase in turned or state.carried.get(key) for phase, key in keys.items()):
        return None
    missing, added, true_sum = np.full(len(sent), np.nan), np.zeros(len(sent)), np.zeros(len(sent))
    for phase, key in keys.items():
        before = sent.columns.get(phase, missing)
        after, known = turned.get(phase, before), ~np.isnan(before)
        turns = latest_where(known, after - before, state.carried.get(key, 0.0))
        memory.keep(state, key, turns[-1] or np.nan)
        added += turns
        true_sum += latest_where(known, after, state.held.get(phase, (0, 0.0))[1])
    if (total := sent.columns.get(TOTAL)) is None:
        return None
    nets_them = np.abs(total + added - true_sum) <= np.abs(total - true_sum)
    return np.where(nets_them, total + added, total)
