"""A continuous machine's flow of product: none, too little, too much, or split unevenly."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.flows import EMPTY
from minga.analysis.rules.rule import CLEAR_SLOW_MS, STOPPAGES, SUPPLY_FAULTS, Needs, Rule, running_signals
from minga.analysis.setup import Setup

SPLIT_WINDOWS = 20


def _running_empty(seen: Evidence) -> Iterator[Check]:
    if pace := seen.pace:
        yield seen.on_windows(
            part="machine",
            bad=pace.now < EMPTY * pace.least,
            good=pace.now > 2 * EMPTY * pace.least,
            measured=pace.now,
            expected=pace.least,
            delay=seen.setup.rules.running_empty.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
        )


def _low_throughput(seen: Evidence) -> Iterator[Check]:
    limits = seen.setup.rules.low_throughput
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


def _overfeeding(seen: Evidence) -> Iterator[Check]:
    limits = seen.setup.rules.overfeeding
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


def _grade_split(seen: Evidence) -> Iterator[Check]:
    """Each lot has its own split, and lots change at a stop, so each run is compared with its own beginning.

    The next run says nothing about the sieve, so only a person resolves this.
    """
    grades, windows, state = list(seen.setup.process.grades), seen.windows, seen.state
    if not grades:
        return
    rates = np.array([windows[f"flow onto weight_kg.{grade}"] for grade in grades])
    flowing = rates.sum(axis=0) > 0.3 * (seen.setup.process.throughput_kg_h or 0)
    shares = rates / np.where(flowing, rates.sum(axis=0), np.nan)
    runs = np.where(flowing, windows["start"], np.nan)
    same_run = memory.latest(state, "run of split", runs, SPLIT_WINDOWS)[:, 0] == runs
    recent = np.array(
        [
            memory.rolling_median(state, f"share of {g}", s, SPLIT_WINDOWS)
            for g, s in zip(grades, shares, strict=True)
        ]
    )
    recent[:, ~same_run] = np.nan
    first = np.full(recent.shape, np.nan)
    for run in np.unique(runs[same_run]):
        rows = runs == run
        for grade, now, reference in zip(grades, recent, first, strict=True):
            if state.carried.get(f"run of {grade}") != run:
                state.carried[f"run of {grade}"] = float(run)
                state.baselines.pop(f"share of {grade}", None)
            reference[rows] = baselines.learn(
                state, f"share of {grade}", windows.times[rows], now[rows], flowing[rows], 1
            ).centre
    gained = np.nan_to_num(recent - first).argmax(axis=0)
    columns = np.arange(len(windows))
    limits, pace = seen.setup.rules.grade_split, seen.pace
    # A wrong feed upsets the split too, and has its own rules.
    upset = (pace.now < 0.8 * pace.least) | (pace.now > 1.2 * pace.most) if pace else False
    check = seen.on_windows(
        part="machine",
        bad=(np.abs(recent - first).max(axis=0) > limits.change) & np.logical_not(upset),
        good=np.zeros(len(windows), np.bool_),
        measured=np.nan_to_num(recent[gained, columns]),
        expected=np.nan_to_num(first[gained, columns]),
        delay=limits.delay_s * 1000,
        clear=np.inf,
        variant=lambda at: grades[gained[at]],
    )
    yield check.only(flowing)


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
RUNNING_EMPTY = Rule("running-empty", _running_empty, _flow_needs, _NO_FLOW, learns=True, on_windows=True)
LOW_THROUGHPUT = Rule(
    "low-throughput", _low_throughput, _flow_needs, _SLOW_FLOW, learns=True, on_windows=True
)
OVERFEEDING = Rule("overfeeding", _overfeeding, _flow_needs, ("overload",), learns=True, on_windows=True)
GRADE_SPLIT = Rule(
    "grade-split",
    _grade_split,
    _split_needs,
    inhibited_by=(*_SLOW_FLOW, "overfeeding", "low-throughput", "vibration"),
    learns=True,
    on_windows=True,
)
