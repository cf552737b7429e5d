"""Batches: too heavy, too long or short, or giving too little for what went in."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.flows import INFEED, collecting_scales
from minga.analysis.readings import Floats, Ints
from minga.analysis.rules.rule import STOPPAGES, Needs, Rule, running_signals
from minga.analysis.setup import Setup

RUNS = 5
LEARNING_RUNS = 12
SAME_PRODUCT = (0.6, 1.3)  # out over in; beyond this, some loads or sacks were not weighed


def _loads(seen: Evidence) -> tuple[Ints, Floats]:
    loads = seen.flows.loads
    return np.array([load.at_ms for load in loads], np.int64), np.array(
        [load.peak - load.residue for load in loads]
    )


def _overfill(seen: Evidence) -> Iterator[Check]:
    if (most_kg := seen.setup.process.max_batch_kg) and seen.flows.loads:
        times, kg = _loads(seen)
        yield seen.on_events(
            times,
            part="machine",
            bad=kg > most_kg,
            good=kg <= most_kg,
            measured=kg,
            expected=most_kg,
            delay=0,
            clear=2,
        )


def _batch_time(seen: Evidence) -> Iterator[Check]:
    setup, timeline, drive = seen.setup, seen.timeline, seen.drive
    limits, process = setup.rules.batch_time, setup.process
    if process.min_batch_time_s and seen.runs:
        seconds = np.array([(run.end_ms - run.start_ms) / 1000 for run in seen.runs])
        seen_to_stop = seen.run_ends - np.array([run.end_ms for run in seen.runs]) <= setup.max_gap_ms
        # A much shorter run is a trial or a cleaning, not a batch.
        seconds[~seen_to_stop | (seconds < process.min_batch_time_s / 3) | (seconds < 120)] = np.nan
        yield seen.on_events(
            seen.run_ends,
            part="machine",
            subject="short",
            bad=seconds < process.min_batch_time_s * (1 - limits.margin),
            good=seconds >= process.min_batch_time_s,
            measured=seconds,
            expected=process.min_batch_time_s,
            delay=1,
            clear=1,
            variant="short",
        )
    if process.max_batch_time_s:
        # A new load, or a gap in which one may have been missed, starts the time again.
        loading = timeline[INFEED] > 0.25 * (process.batch_kg or np.inf)
        loading |= timeline.times - timeline.earlier(timeline.times.astype(np.float64)) > setup.max_gap_ms / 2
        began_ms = memory.last_of(
            seen.state, "batch began", np.where(loading & limits.loads_follow_on, timeline.times, np.nan)
        )
        seconds = np.fmin(drive.age_ms, timeline.times - began_ms) / 1000
        longest_s = process.max_batch_time_s * (1 + limits.margin)
        too_long = seconds > longest_s
        if limits.loads_follow_on:
            too_long &= ~np.isnan(timeline[INFEED])
        stopped = ~drive.powered & (timeline.earlier(seconds) > 0)
        yield Check(
            part="machine",
            subject="long",
            times=timeline.times,
            weights=np.ones(len(seconds), np.int64),
            known=timeline.new & (too_long | stopped),
            bad=too_long,
            good=timeline.earlier(seconds) <= process.max_batch_time_s,
            measured=seconds,
            expected=process.max_batch_time_s,
            delay=0,
            clear=2,
            variant="long",
        )


def _collected_by(seen: Evidence, key: str, times: Ints) -> Floats:
    """What came out between each of these times and the one before."""
    collected_kg = seen.flows.collected_kg[seen.timeline.row_of(times)]
    return collected_kg - memory.previous(seen.state, key, collected_kg)


def _mass_balance(seen: Evidence) -> Iterator[Check]:
    """What came out from one weighed load to the next, over the first of them."""
    band, limits = seen.setup.process.output_share, seen.setup.rules.mass_balance
    if band is None or not seen.flows.loads:
        return
    times, kg = _loads(seen)
    share = _collected_by(seen, "collected by load", times) / memory.previous(seen.state, "load", kg)
    usual = sum(band) / 2
    share[(share < SAME_PRODUCT[0] * usual) | (share > SAME_PRODUCT[1] * usual)] = np.nan
    recent = memory.rolling_median(seen.state, "mass balance", share, limits.loads)
    yield seen.on_events(
        times,
        part="machine",
        bad=(recent < band[0] - limits.margin) | (recent > band[1] + limits.margin),
        good=(recent >= band[0]) & (recent <= band[1]),
        measured=recent,
        expected=np.where(recent < usual, band[0], band[1]),
        delay=2,
        clear=limits.loads,
        variant=lambda at: "low" if recent[at] < usual else "high",
    )


def _low_yield(seen: Evidence) -> Iterator[Check]:
    """What each run of a batch machine gives. It drains late, so several runs are judged together."""
    process = seen.setup.process
    if not (process.max_batch_time_s and seen.runs):
        return
    kg = _collected_by(seen, "collected by run", seen.run_ends)
    weighed = ~np.isnan(seen.timeline["weight_kg"][seen.timeline.row_of(seen.run_ends)])
    full = np.array([run.run_ms / 1000 >= (process.min_batch_time_s or 0) for run in seen.runs])
    kg[~(weighed & full)] = np.nan
    design_kg = (process.batch_kg or np.nan) * (process.yield_fraction or 1)
    learned = baselines.learn(
        seen.state, "yield", seen.run_ends, kg, kg > np.nan_to_num(design_kg) / 5, LEARNING_RUNS
    )
    usual_kg = np.where(learned.learned, np.fmin(learned.centre, design_kg), np.nan)
    recent_kg = memory.rolling_median(seen.state, "yield", kg, RUNS)
    change = seen.setup.rules.low_yield.change
    yield seen.on_events(
        seen.run_ends,
        part="machine",
        bad=recent_kg < (1 - change) * usual_kg,
        good=recent_kg > (1 - 0.7 * change) * usual_kg,
        measured=recent_kg,
        expected=usual_kg,
        delay=2,
        clear=2,
    )


def _time_needs(setup: Setup) -> Needs | None:
    if not (setup.process.min_batch_time_s or setup.process.max_batch_time_s):
        return None
    return [running_signals(setup), *([(INFEED,)] if setup.rules.batch_time.loads_follow_on else [])]


def _balance_needs(setup: Setup) -> Needs | None:
    weighed_in = setup.process.output_share and setup.process.batch_kg
    return [(INFEED,), tuple(collecting_scales(setup))] if weighed_in and not setup.design.doser else None


OVERFILL = Rule("overfill", _overfill, lambda setup: [(INFEED,)] if setup.process.max_batch_kg else None)
BATCH_TIME = Rule("batch-time", _batch_time, _time_needs, (*STOPPAGES, "sensor-fault", "current-surge"))
LOW_YIELD = Rule(
    "low-yield",
    _low_yield,
    lambda setup: [("weight_kg",), running_signals(setup)] if setup.process.max_batch_time_s else None,
    inhibited_by=(*STOPPAGES, "belt-slip", "temperature"),
    learns=True,
)
MASS_BALANCE = Rule(
    "mass-balance",
    _mass_balance,
    _balance_needs,
    inhibited_by=(
        *STOPPAGES,
        "resonance",
        "running-empty",
        "auxiliary-stopped",
        "auxiliary-load",
        "batch-time",
    ),
)
