"""Run time, cycles and energy: their totals, row by row, and the runs that they fall into."""

import math
from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.counter_checks import check_counters
from minga.analysis.counters import count
from minga.analysis.drive import Drive
from minga.analysis.energy import add_energy
from minga.analysis.readings import Floats, Ints
from minga.analysis.screening.gaps import BRIDGED_MS
from minga.analysis.screening.ledger import WEEK_MS, Test
from minga.analysis.screening.stage import Screened
from minga.analysis.setup import Setup
from minga.analysis.state import Counter, Run, State

COUNTERS = ("cycles", "energy_wh")
COUNTER_JUMP = Test("counter-jump", opens=1, clears=1, blinds=False, lingers_ms=WEEK_MS)


@dataclass(frozen=True)
class Totals:
    """Totals at the start of each row. Cycles and energy are NaN until a signal has given them."""

    run_ms: Ints
    cycles: Floats
    energy_wh: Floats


def add_totals(setup: Setup, state: State, screened: Screened, drive: Drive) -> Totals:
    running_ms = screened.timeline.durations * drive.running
    run_ms = state.run_ms + running_ms.cumsum() - running_ms
    state.run_ms = int(run_ms[-1])
    cycles, metered_wh = (_counted(setup, state, screened, run_ms, name) for name in COUNTERS)
    check_counters(setup, state, screened, drive, run_ms, cycles, metered_wh)
    return Totals(run_ms, cycles, add_energy(state, screened, metered_wh))


def _counted(setup: Setup, state: State, screened: Screened, run_ms: Ints, signal: str) -> Floats:
    timeline, ledger = screened.timeline, screened.ledger
    if signal not in timeline:
        return timeline.unknown
    before = state.counters[signal].total if signal in state.counters else np.nan
    times, levels = screened.readings.samples(signal)
    counter = state.counters.setdefault(signal, Counter())
    totals, refused = count(
        counter, times, run_ms[timeline.rows_of_samples(times)], levels, setup.counters[signal]
    )
    if refused or ledger.find(COUNTER_JUMP, signal):
        jumped = np.isin(np.arange(len(times)), refused)
        ledger.track(COUNTER_JUMP, signal, times, jumped, ~jumped, levels)
        ledger.set_aside(signal, COUNTER_JUMP, times[jumped])
    return timeline.steps(before, times, totals)


def find_runs(state: State, screened: Screened, drive: Drive, totals: Totals) -> list[Run]:
    """Extend the open run, begin new ones, and return those that have ended."""
    timeline, restarts_ms = screened.timeline, set(screened.restarts_ms)
    times = timeline.times
    phase = drive.running + drive.known.astype(np.int8)  # 0 unknown, 1 stopped, 2 running
    firsts = [0, *(rows_of(phase[1:] != phase[:-1]) + 1).tolist()]
    ended = []
    for first, end in zip(firsts, [*firsts[1:], len(times) - 1], strict=True):
        run = state.run
        stopped, running = phase[first] == 1, phase[first] == 2
        after_long_gap = running and run is not None and times[first] - run.end_ms > BRIDGED_MS
        if run and (stopped or after_long_gap or times[first] in restarts_ms):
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
