"""Counters checked against the running that other signals show. These only tell, and change no total."""

import numpy as np

from minga.analysis import memory
from minga.analysis.arrays import any_of, rows_of
from minga.analysis.drive import Drive
from minga.analysis.readings import HOUR_MS, Floats, Ints
from minga.analysis.screening.ledger import WEEK_MS, Test
from minga.analysis.screening.stage import Screened
from minga.analysis.setup import Setup
from minga.analysis.state import State

COUNTER_UNSEEN = Test("counter-unseen", opens=1, clears=1, blinds=False, lingers_ms=WEEK_MS)
#: Its points weigh the ms in which it happened.
COUNTER_AT_REST = Test("counter-at-rest", opens=1_200_000, clears=1)
COUNTER_OFF = Test("counter-off", opens=3, clears=2)
COUNTER_FAST = Test("counter-fast", opens=3, clears=2, blinds=False)

UNSEEN_H = 0.5  # of work at the rated input: a smaller gain during a silence is not worth a word
WORKING = 0.3  # share of the working input: a counter that gains this much is not on standby
MAX_WEIGHT_MS = 300_000  # so that one late gain proves nothing
SPELL_WH, MIN_SPELL_MS = 600.0, 1_800_000  # of running, over which a counter is compared with the design
LEAST_ENERGY, MOST_ENERGY, MOST_CYCLES = 0.15, 5.0, 20.0  # times the design's


def check_counters(
    setup: Setup,
    state: State,
    screened: Screened,
    drive: Drive,
    run_ms: Ints,
    cycles: Floats,
    metered_wh: Floats,
) -> None:
    timeline, ledger = screened.timeline, screened.ledger
    spell_ms = max(round(SPELL_WH / setup.working_input_w * HOUR_MS), MIN_SPELL_MS)
    if "energy_wh" in timeline:
        _check_gains_without_running(setup, screened, drive, metered_wh)
    if run_ms[0] // spell_ms == run_ms[-1] // spell_ms:
        return
    rows = rows_of(run_ms[1:] // spell_ms > run_ms[:-1] // spell_ms) + 1

    def per_hour(signal: str, totals: Floats) -> Floats:
        """In each spell that has ended. NaN unless the counter was there at both its ends."""
        ends = np.where(np.isnan(timeline[signal]), np.nan, totals)[rows]
        hours = (
            run_ms[rows] - memory.previous(state, f"spell of {signal}", run_ms[rows].astype(np.float64))
        ) / HOUR_MS
        return (ends - memory.previous(state, f"count of {signal}", ends)) / hours

    watts, times = per_hour("energy_wh", metered_wh), timeline.times[rows]
    off = (watts < LEAST_ENERGY * setup.working_input_w) | (watts > MOST_ENERGY * setup.ranges.whole_w)
    bad = off & np.isnan(drive.power[rows])  # with a power, `energy.py` compares the two
    ledger.track(COUNTER_OFF, "energy_wh", times, bad, ~bad & ~np.isnan(watts), watts.round())
    rates = per_hour("cycles", cycles)
    fast = rates > MOST_CYCLES * (setup.process.cycles_per_hour or np.inf)
    ledger.track(COUNTER_FAST, "cycles", times, fast, ~fast & ~np.isnan(rates), rates.round())


def _check_gains_without_running(setup: Setup, screened: Screened, drive: Drive, metered_wh: Floats) -> None:
    timeline, ledger = screened.timeline, screened.ledger
    is_tracked = any(ledger.find(test, "energy_wh") for test in (COUNTER_UNSEEN, COUNTER_AT_REST))
    if not (is_tracked or any_of(~drive.running)):
        return
    gains_wh, (fresh, since_ms) = metered_wh - timeline.earlier(metered_wh), timeline.fresh("energy_wh")
    # The machine may have worked while the link was down, or the meter may have been on another.
    unheard = timeline.earlier((np.isnan(timeline["energy_wh"]) & ~drive.known).astype(np.float64)) == 1
    unseen = unheard & (gains_wh > UNSEEN_H * setup.ranges.whole_w)
    ledger.track(COUNTER_UNSEEN, "energy_wh", timeline.times, unseen, fresh & ~unseen, gains_wh.round())

    stopped = drive.known & ~drive.running
    at_rest = stopped & (timeline.earlier(stopped.astype(np.float64)) == 1)
    works = fresh & at_rest & (gains_wh * HOUR_MS > WORKING * setup.working_input_w * since_ms)
    weights = np.clip(since_ms, 1, MAX_WEIGHT_MS)
    ledger.track(
        COUNTER_AT_REST, "energy_wh", timeline.times, works, drive.running & timeline.new, gains_wh, weights
    )
