"""Batches: too heavy, too long or short, or giving too little for what went in."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.flows import INFEED, collecting_scales
from minga.analysis.readings import Floats, Ints
from minga.analysis.rules.rule import STOPPAGES, Needs, Phrase, Rule, running_signals
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.quantities import Fraction
from minga.i18n import N_

YIELD_KEY = "yield"
RUNS = 5
LEARNING_RUNS = 12
SAME_PRODUCT = (0.6, 1.3)  # out over in; beyond this, some loads or sacks were not weighed


def _loads(seen: Evidence) -> tuple[Ints, Floats]:
    loads = seen.flows.loads
    return np.array([load.at_ms for load in loads], np.int64), np.array(
        [load.peak - load.residue for load in loads]
    )


def _overfill(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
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


class BatchTimeLimits(RuleLimits):
    margin: Fraction = Field(default=0.10, lt=1)
    loads_follow_on: bool = False  # one load may follow another without a stop


def _batch_time(seen: Evidence, limits: BatchTimeLimits) -> Iterator[Check]:
    setup, timeline, drive = seen.setup, seen.timeline, seen.drive
    process = setup.process
    if process.min_batch_time_s and seen.runs:
        seconds = np.array([(run.end_ms - run.start_ms) / 1000 for run in seen.runs])
        seen_to_stop = seen.run_ends - np.array([run.end_ms for run in seen.runs]) <= setup.max_gap_ms
        trial_or_cleaning = (seconds < process.min_batch_time_s / 3) | (seconds < 120)
        seconds[~seen_to_stop | trial_or_cleaning] = np.nan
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
        after_gap = (
            timeline.times - timeline.earlier(timeline.times.astype(np.float64)) > setup.max_gap_ms / 2
        )
        begins = (loading | after_gap) & limits.loads_follow_on
        began_ms = memory.last_of(seen.state, "batch began", np.where(begins, timeline.times, np.nan))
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


class MassBalanceLimits(RuleLimits):
    loads: int = Field(default=5, ge=1, le=100)
    margin: Fraction = 0.0  # beyond the design's output_share


def _mass_balance(seen: Evidence, limits: MassBalanceLimits) -> Iterator[Check]:
    """What came out from one weighed load to the next, over the first of them."""
    band = seen.setup.process.output_share
    if band is None or not seen.flows.loads:
        return
    times, kg = _loads(seen)
    share = _collected_by(seen, "collected by load", times) / memory.previous(seen.state, "load", kg)
    usual = sum(band) / 2
    partly_weighed = (share < SAME_PRODUCT[0] * usual) | (share > SAME_PRODUCT[1] * usual)
    share[partly_weighed] = np.nan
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


class LowYieldLimits(RuleLimits):
    change: Fraction = Field(default=0.33, gt=0, lt=1)


def _low_yield(seen: Evidence, limits: LowYieldLimits) -> Iterator[Check]:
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
        seen.state, YIELD_KEY, seen.run_ends, kg, kg > np.nan_to_num(design_kg) / 5, LEARNING_RUNS
    )
    usual_kg = np.where(learned.learned, np.fmin(learned.centre, design_kg), np.nan)
    recent_kg = memory.rolling_median(seen.state, YIELD_KEY, kg, RUNS)
    yield seen.on_events(
        seen.run_ends,
        part="machine",
        bad=recent_kg < (1 - limits.change) * usual_kg,
        good=recent_kg > (1 - 0.7 * limits.change) * usual_kg,
        measured=recent_kg,
        expected=usual_kg,
        delay=2,
        clear=2,
    )


def _time_needs(setup: Setup) -> Needs | None:
    if not (setup.process.min_batch_time_s or setup.process.max_batch_time_s):
        return None
    return [running_signals(setup), *([(INFEED,)] if BATCH_TIME.limits_in(setup).loads_follow_on else [])]


def _balance_needs(setup: Setup) -> Needs | None:
    weighed_in = setup.process.output_share and setup.process.batch_kg
    return [(INFEED,), tuple(collecting_scales(setup))] if weighed_in and not setup.design.doser else None


OVERFILL = Rule(
    id="overfill",
    title=N_("Overfilled batch"),
    check=_overfill,
    needs=lambda setup: [(INFEED,)] if setup.process.max_batch_kg else None,
    limits=RuleLimits(),
    phrases={
        "": Phrase(
            N_("The batch is too heavy"),
            N_("It weighed {measured} kg. The machine takes {expected} kg at most."),
            N_("Too much was loaded at once."),
            N_("Split it into two batches."),
        ),
    },
)

BATCH_TIME: Rule[BatchTimeLimits] = Rule(
    id="batch-time",
    title=N_("Batch too long or too short"),
    check=_batch_time,
    needs=_time_needs,
    limits=BatchTimeLimits(),
    inhibited_by=(*STOPPAGES, "sensor-fault", "current-surge"),
    phrases={
        "": Phrase(
            N_("The batch has run too long"),
            N_("It has run {measured} min. It should take {expected} min at most."),
            N_("It was forgotten, or a timer or relay has stuck."),
            N_("Stop the machine and empty it."),
            scale=1 / 60,
        ),
        "short": Phrase(
            N_("Batches are being cut short"),
            N_("The last ran {measured} min. It needs {expected} min at least."),
            N_("The machine is stopped before the work is done."),
            N_("Check the product, and run it again if it needs it."),
            scale=1 / 60,
        ),
    },
)

LOW_YIELD = Rule(
    id="low-yield",
    title=N_("Low yield of batches"),
    check=_low_yield,
    needs=lambda setup: [("weight_kg",), running_signals(setup)] if setup.process.max_batch_time_s else None,
    limits=LowYieldLimits(),
    inhibited_by=(*STOPPAGES, "belt-slip", "temperature"),
    learns=True,
    phrases={
        "": Phrase(
            N_("Batches are giving less"),
            N_("The last few gave {measured} kg each, usually {expected} kg."),
            N_("A blocked outlet or strainer, or cold or badly prepared product."),
            N_("Drain the machine, clean its outlet, and check the product."),
        ),
    },
)

MASS_BALANCE = Rule(
    id="mass-balance",
    title=N_("Weight out against weight in"),
    check=_mass_balance,
    needs=_balance_needs,
    limits=MassBalanceLimits(),
    inhibited_by=(
        *STOPPAGES,
        "resonance",
        "running-empty",
        "auxiliary-stopped",
        "auxiliary-load",
        "batch-time",
    ),
    phrases={
        "": Phrase(
            N_("Product is being lost"),
            N_("{measured} % of what goes in comes out. It should be {expected} % at least."),
            N_("A spill, a torn screen, or a scale that is off."),
            N_("Look for spills and tears, and check the scales with a known weight."),
            scale=100,
            decimals=1,
        ),
        "high": Phrase(
            N_("More comes out than should"),
            N_("{measured} % of what goes in comes out. It should be {expected} % at most."),
            N_("Waste stays in the product, or a scale is off."),
            N_("Clean the screens, and check the scales with a known weight."),
            scale=100,
            decimals=1,
        ),
    },
)
