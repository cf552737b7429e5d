"""Run time, cycles and energy: their totals, row by row, and the runs that they fall into."""

import math
from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.counters import count
from minga.analysis.drive import Drive
from minga.analysis.readings import Floats, Ints, Readings
from minga.analysis.setup import Setup
from minga.analysis.state import Counter, Run, State
from minga.analysis.timeline import Timeline, running_total

HOUR_MS = 3_600_000  # analysis imports no clock
BRIDGED_MS = 600_000  # a run goes on across a gap in the readings up to this long, which adds no hours


@dataclass(frozen=True)
class Totals:
    """Totals at the start of each row. Cycles and energy are NaN until a signal has given them."""

    run_ms: Ints
    cycles: Floats
    energy_wh: Floats


def add_totals(setup: Setup, state: State, readings: Readings, timeline: Timeline, drive: Drive) -> Totals:
    running_ms = timeline.durations * drive.running
    run_ms = state.run_ms + running_ms.cumsum() - running_ms
    state.run_ms = int(run_ms[-1])
    metered_wh = _counted(setup, state, readings, timeline, "energy_wh")
    return Totals(
        run_ms, _counted(setup, state, readings, timeline, "cycles"), _energy(state, timeline, metered_wh)
    )


def _counted(setup: Setup, state: State, readings: Readings, timeline: Timeline, signal: str) -> Floats:
    if signal not in timeline:
        return timeline.unknown
    before = state.counters[signal].total if signal in state.counters else np.nan
    times, levels = readings.samples(signal)
    totals = count(state.counters.setdefault(signal, Counter()), times, levels, setup.counters[signal])
    return timeline.steps(before, times, totals)


def _energy(state: State, timeline: Timeline, metered_wh: Floats) -> Floats:
    """A meter's own counter sees through gaps, so it takes over from power once it appears."""
    energy = state.energy
    integrated_wh = timeline.unknown
    if "power_w" in timeline:
        power = timeline["power_w"]
        watt_hours = np.where(power > 0, power, 0) * timeline.durations / HOUR_MS
        integrated_wh = running_total(energy.integrated_wh or 0, watt_hours)
        if energy.integrated_wh is None:
            integrated_wh[: np.argmax(~np.isnan(power))] = np.nan
        energy.integrated_wh = float(integrated_wh[-1])
    if "energy_wh" not in timeline:
        return integrated_wh
    unmetered = np.isnan(metered_wh)
    if energy.before_meter_wh is None:
        energy.before_meter_wh = float(np.nan_to_num(integrated_wh[np.argmin(unmetered)]))
    return np.where(unmetered, integrated_wh, metered_wh + energy.before_meter_wh)


def energy_wh(state: State) -> float | None:
    if "energy_wh" in state.counters:
        return state.counters["energy_wh"].total + (state.energy.before_meter_wh or 0)
    return state.energy.integrated_wh


def find_runs(state: State, timeline: Timeline, drive: Drive, totals: Totals) -> list[Run]:
    """Extend the open run, begin new ones, and return those that have ended."""
    times = timeline.times
    phase = drive.running + drive.known.astype(np.int8)  # 0 unknown, 1 stopped, 2 running
    firsts = [0, *(rows_of(phase[1:] != phase[:-1]) + 1).tolist()]
    ended = []
    for first, end in zip(firsts, [*firsts[1:], len(times) - 1], strict=True):
        run = state.run
        stopped, running = phase[first] == 1, phase[first] == 2
        after_long_gap = running and run is not None and times[first] - run.end_ms > BRIDGED_MS
        if run and (stopped or after_long_gap):
            run.closed_ms = int(times[first])
            ended.append(run)
            run = state.run = None
        if running:
            if run is None:
                run = state.run = Run(int(times[first]), int(times[first]))
                state.run_began = (_known(totals.energy_wh[first]) or 0, _known(totals.cycles[first]) or 0)
                state.starts += 1
            run.end_ms = int(times[end - 1] + timeline.durations[end - 1] if end > first else times[end])
            run.run_ms += int(totals.run_ms[end] - totals.run_ms[first])
            run.energy_wh = _known(totals.energy_wh[end] - state.run_began[0])
            run.cycles = _known(totals.cycles[end] - state.run_began[1])
    return ended


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
