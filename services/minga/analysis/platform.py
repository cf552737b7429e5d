"""Loads set down on a platform scale and lifted off, each measured from the scale's recent empty level."""

from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints
from minga.analysis.state import Weighing
from minga.design.records import Platform

EMPTIED = 0.25  # of the load, left on the scale
RESTART_MS = 10_000  # a silence this long, and five times the usual, may have been a restart
DRIFT_MS = 300_000  # creeping up by the tolerance more quickly than this is filling, not drift
TARE_MS = 900_000  # what lies this long under later loads is a tray, not a load


@dataclass(frozen=True)
class PlatformLoad:
    """`doubtful` when it vanished in a silence: the scale may have restarted and taken it as its zero."""

    placed_ms: int
    lifted_ms: int
    kg: float
    doubtful: bool


def weigh(
    scale: Platform, least_kg: float, max_gaps_ms: Ints, state: Weighing, times: Ints, values: Floats
) -> list[PlatformLoad]:
    possible = np.abs(values) <= scale.capacity_kg
    times, values, max_gaps_ms = times[possible], values[possible], max_gaps_ms[possible]
    if not len(times):
        return []
    recent = state.recent or [(int(times[0] - max_gaps_ms[0]) - 1, float(values[0]))] * 2
    all_times = np.concatenate(([t for t, _ in recent], times))
    all_values = np.concatenate(([v for _, v in recent], values))
    state.recent = list(zip(all_times[-2:].tolist(), all_values[-2:].tolist(), strict=True))

    gaps = np.diff(all_times)
    silent = (gaps[1:] > max_gaps_ms) | (
        (gaps[1:] > RESTART_MS) & (gaps[1:] > 5 * gaps[:-1]) & (gaps[:-1] > 0)
    )
    older, last = all_values[:-2], all_values[1:-1]
    moved = silent | (np.abs(values - last) > scale.tolerance_kg)
    still_since = np.maximum.accumulate(np.where(moved, times, state.still_since_ms))
    silence = np.maximum.accumulate(np.where(silent, times, state.silence_ms))
    state.still_since_ms, state.silence_ms = int(still_since[-1]), int(silence[-1])

    stable = times - still_since >= scale.steady_s * 1000
    if not stable.any():
        return []
    medians = np.clip(values, np.minimum(older, last), np.maximum(older, last))[stable]
    times, still_since, silence = times[stable], still_since[stable], silence[stable]
    if state.stable is None:
        state.stable, state.empty_kg = (int(times[0]), float(medians[0])), float(medians[0])
    before_ms = np.concatenate(([state.stable[0]], times[:-1]))
    before_kg = np.concatenate(([state.stable[1]], medians[:-1]))
    state.stable = int(times[-1]), float(medians[-1])

    loads = []
    changed = np.rint(medians / scale.tolerance_kg) != np.rint(before_kg / scale.tolerance_kg)
    for row in rows_of(changed).tolist():
        change = _Change(
            int(times[row]),
            float(before_kg[row]),
            float(medians[row]),
            stepped=bool(still_since[row] > before_ms[row]),
            unseen=bool(silence[row] > before_ms[row]),
        )
        if state.placed_ms is None:
            _while_empty(scale, least_kg, state, change)
        elif load := _while_loaded(scale, least_kg, state, change):
            loads.append(load)
        if abs(change.to_kg - change.from_kg) > scale.tolerance_kg:
            state.level_since_ms = change.at_ms
    return loads


@dataclass(frozen=True)
class _Change:
    """From one stable level to another: in a step or by creeping, and perhaps during a silence."""

    at_ms: int
    from_kg: float
    to_kg: float
    stepped: bool
    unseen: bool


def _while_empty(scale: Platform, least_kg: float, state: Weighing, change: _Change) -> None:
    if change.stepped and abs(change.from_kg - state.empty_kg) <= scale.tolerance_kg:
        state.empty_kg = change.from_kg
    rise_kg = change.to_kg - state.empty_kg
    zeroed = change.unseen and abs(change.to_kg) < least_kg
    if rise_kg >= least_kg and not zeroed:
        state.placed_ms, state.peak_kg, state.tare_kg = change.at_ms, change.to_kg, None
    elif change.stepped or rise_kg < 0 or change.at_ms - state.empty_since_ms >= DRIFT_MS:
        state.empty_kg, state.empty_since_ms = change.to_kg, change.at_ms


def _while_loaded(scale: Platform, least_kg: float, state: Weighing, change: _Change) -> PlatformLoad | None:
    assert state.placed_ms is not None
    state.peak_kg = max(state.peak_kg, change.from_kg, change.to_kg)
    if change.to_kg - change.from_kg >= least_kg and change.at_ms - state.level_since_ms >= TARE_MS:
        state.tare_kg = change.from_kg
    if state.tare_kg is not None and abs(change.to_kg - state.tare_kg) <= scale.tolerance_kg:
        state.empty_kg = state.tare_kg
    kg = state.peak_kg - state.empty_kg
    zeroed = change.unseen and abs(change.to_kg) < least_kg
    if change.to_kg - state.empty_kg > EMPTIED * kg and not zeroed:
        return None
    load = PlatformLoad(state.placed_ms, change.at_ms, round(kg, 6), change.unseen)
    state.placed_ms, state.empty_kg, state.empty_since_ms = None, change.to_kg, change.at_ms
    return load
