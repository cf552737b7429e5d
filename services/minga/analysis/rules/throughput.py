"""A continuous machine's flow of product: none, too little, too much, or split unevenly."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import baselines, keys, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.flows import EMPTY
from minga.analysis.rules.rule import (
    CLEAR_SLOW_MS,
    STOPPAGES,
    SUPPLY_FAULTS,
    Needs,
    Phrase,
    Rule,
    running_signals,
)
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_

SPLIT_WINDOWS = 20


class RunningEmptyLimits(RuleLimits):
    delay_s: Duration = 120.0


def _running_empty(seen: Evidence, limits: RunningEmptyLimits) -> Iterator[Check]:
    if pace := seen.pace:
        yield seen.on_windows(
            part="machine",
            bad=pace.now < EMPTY * pace.least,
            good=pace.now > 2 * EMPTY * pace.least,
            measured=pace.now,
            expected=pace.least,
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
        )


class ThroughputLimits(RuleLimits):
    delay_s: Duration = 600.0
    change: Fraction = Field(default=0.30, gt=0)


def _low_throughput(seen: Evidence, limits: ThroughputLimits) -> Iterator[Check]:
    if pace := seen.pace:
        yield seen.on_windows(
            part="machine",
            bad=pace.now < (1 - limits.change) * pace.least,
            good=pace.now > (1 - 0.6 * limits.change) * pace.least,
            measured=pace.now,
            expected=pace.least,
            delay=limits.delay_s * 1000,
            clear=3 * CLEAR_SLOW_MS,
        )


def _overfeeding(seen: Evidence, limits: ThroughputLimits) -> Iterator[Check]:
    if pace := seen.pace:
        yield seen.on_windows(
            part="machine",
            bad=pace.now > (1 + limits.change) * pace.most,
            good=pace.now < (1 + 0.6 * limits.change) * pace.most,
            measured=pace.now,
            expected=pace.most,
            delay=limits.delay_s * 1000,
            clear=3 * CLEAR_SLOW_MS,
        )


class GradeSplitLimits(RuleLimits):
    delay_s: Duration = 300.0
    change: Fraction = Field(default=0.05, gt=0)  # of the whole output


def _grade_split(seen: Evidence, limits: GradeSplitLimits) -> Iterator[Check]:
    """Each lot has its own split, and lots change at a stop, so each run is compared with its own beginning.

    The next run says nothing about the sieve, so only a person resolves this.
    """
    grades, windows, state = list(seen.setup.process.grades), seen.windows, seen.state
    if not grades:
        return
    rates = np.array([windows[keys.flow_onto(f"weight_kg.{grade}")] for grade in grades])
    flowing = rates.sum(axis=0) > 0.3 * (seen.setup.process.throughput_kg_h or 0)
    shares = rates / np.where(flowing, rates.sum(axis=0), np.nan)
    runs = np.where(flowing, windows["start"], np.nan)
    same_run = memory.latest(state, "run of split", runs, SPLIT_WINDOWS)[:, 0] == runs
    recent = np.array(
        [
            memory.rolling_median(state, _share_key(g), s, SPLIT_WINDOWS)
            for g, s in zip(grades, shares, strict=True)
        ]
    )
    recent[:, ~same_run] = np.nan
    first = np.full(recent.shape, np.nan)
    for run in np.unique(runs[same_run]):
        rows = runs == run
        for grade, now, reference in zip(grades, recent, first, strict=True):
            run_key = f"run of {grade}"
            if state.carried.get(run_key) != run:
                state.carried[run_key] = float(run)
                state.baselines.pop(_share_key(grade), None)
            reference[rows] = baselines.learn(
                state, _share_key(grade), windows.times[rows], now[rows], flowing[rows], 1
            ).centre
    gained = np.nan_to_num(recent - first).argmax(axis=0)
    columns = np.arange(len(windows))
    pace = seen.pace
    # A wrong feed upsets the split too, and has its own rules.
    upset = (pace.now < 0.8 * pace.least) | (pace.now > 1.2 * pace.most) if pace else False
    moved = np.abs(recent - first).max(axis=0) > limits.change
    check = seen.on_windows(
        part="machine",
        bad=moved & np.logical_not(upset),
        good=np.zeros(len(windows), np.bool_),
        measured=np.nan_to_num(recent[gained, columns]),
        expected=np.nan_to_num(first[gained, columns]),
        delay=limits.delay_s * 1000,
        clear=np.inf,
        variant=lambda at: grades[gained[at]],
    )
    yield check.only(flowing)


def _share_key(grade: str) -> str:
    return f"share of {grade}"


def _flow_needs(setup: Setup) -> Needs | None:
    if setup.process.max_batch_time_s or not (setup.design.process or setup.design.doser):
        return None
    scales = tuple(f"weight_kg.{grade}" for grade in setup.process.grades)
    return [("weight_kg", *(["dose_g"] if setup.design.doser else scales)), running_signals(setup)]


def _split_needs(setup: Setup) -> Needs | None:
    grades = setup.process.grades
    return [*((f"weight_kg.{grade}",) for grade in grades), running_signals(setup)] if grades else None


_NO_FLOW = (*STOPPAGES, "resonance", "doser-stuck")
_SLOW_FLOW = (*_NO_FLOW, *SUPPLY_FAULTS, "running-empty", "belt-slip")

RUNNING_EMPTY = Rule(
    id="running-empty",
    title=N_("Running empty"),
    check=_running_empty,
    needs=_flow_needs,
    limits=RunningEmptyLimits(),
    inhibited_by=_NO_FLOW,
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The machine runs but nothing comes out"),
            N_("It gives {measured} kg/h, usually {expected} kg/h."),
            N_("The feed is empty or blocked, or product misses the scale."),
            N_("Refill it or clear the feed, or else switch it off."),
            decimals=0,
        ),
    },
)

LOW_THROUGHPUT = Rule(
    id="low-throughput",
    title=N_("Low throughput"),
    check=_low_throughput,
    needs=_flow_needs,
    limits=ThroughputLimits(),
    inhibited_by=_SLOW_FLOW,
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The machine is producing less"),
            N_("It gives {measured} kg/h, usually {expected} kg/h."),
            N_("Damp product, a clogged sieve, a weak feed or worn working parts."),
            N_("Check that the product is dry. Clean the sieve, and check the feed and the gap."),
            decimals=0,
        ),
    },
)

OVERFEEDING = Rule(
    id="overfeeding",
    title=N_("Overfeeding"),
    check=_overfeeding,
    needs=_flow_needs,
    limits=ThroughputLimits(change=0.35),
    inhibited_by=("overload",),
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The machine is being fed too fast"),
            N_("It gives {measured} kg/h, usually {expected} kg/h."),
            N_("The feed gate is too far open."),
            N_("Close the gate a little: it will work better and last longer."),
            decimals=0,
        ),
    },
)

GRADE_SPLIT = Rule(
    id="grade-split",
    title=N_("Changing split between grades"),
    check=_grade_split,
    needs=_split_needs,
    limits=GradeSplitLimits(),
    inhibited_by=(*_SLOW_FLOW, "overfeeding", "low-throughput", "vibration"),
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The split between grades has changed"),
            N_("Grade “{variant}” is now {measured} % of the output. This run began with {expected} %."),
            N_("A sieve is clogged or torn, unless a new lot went in without a stop."),
            N_("Brush the sieves and look for tears."),
            scale=100,
            decimals=0,
        ),
    },
)
