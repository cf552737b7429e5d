"""Vibration and temperature, each on its own or with a suffix for its place."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import base_signal
from minga.analysis.rules.rule import CLEAR_SLOW_MS, STOPPAGES, Needs, Rule, running_signals
from minga.analysis.setup import Setup

LEARNING_WINDOWS = 16
MIN_G = 0.02  # a rise under this is the sensor's own noise
LEARN_EVERY_MS = 300_000
HYSTERESIS_C = 2.0


def _vibration(seen: Evidence) -> Iterator[Check]:
    limits = seen.setup.rules.vibration
    for signal in seen.windows.means:
        if base_signal(signal) != "vibration_g":
            continue
        level, usual = seen.windows[signal], seen.normal(signal, LEARNING_WINDOWS)
        allowed = np.maximum((limits.factor - 1) * usual.centre, np.maximum(6 * usual.spread, MIN_G))
        limit = np.fmin(usual.centre + allowed, limits.above_g or np.nan)
        yield seen.on_windows(
            part="machine",
            subject=signal,
            bad=level > limit,
            good=level < 0.87 * limit,
            measured=level,
            expected=usual.centre_or(limit),
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
        )


def _temperature(seen: Evidence) -> Iterator[Check]:
    if _temperature_needs(seen.setup) is not None:
        yield from (_heat_of(seen, s) for s in seen.timeline.signals if base_signal(s) == "temperature_c")


def _heat_of(seen: Evidence, signal: str) -> Check:
    """A machine that is known to be stopped may be as cold as it likes."""
    limits, timeline = seen.setup.rules.temperature, seen.timeline
    celsius, working = timeline[signal], seen.drive.powered | ~seen.drive.known
    low = timeline.unknown if limits.below_c is None else timeline.zeros + limits.below_c
    high = timeline.unknown if limits.above_c is None else timeline.zeros + limits.above_c
    if limits.learn_s:
        slots = (timeline.times // LEARN_EVERY_MS).astype(np.float64)
        rows = np.flatnonzero(timeline.fresh(signal)[0] & working)
        rows = rows[slots[rows] != memory.previous(seen.state, f"slot of {signal}", slots[rows])]
        count = round(limits.learn_s * 1000 / LEARN_EVERY_MS)
        baselines.learn(
            seen.state, signal, timeline.times[rows], celsius[rows], working[rows], count, trim=False
        )
        usual = baselines.recall(seen.state, signal, timeline.times)
        band = np.maximum(limits.sds * usual.spread, 2 * HYSTERESIS_C)
        low, high = np.fmax(low, usual.centre - band), np.fmin(high, usual.centre + band)
    hot = celsius > high
    check = seen.on_samples(
        signal,
        part="machine",
        subject=signal,
        bad=hot | (celsius < low),
        good=working & ~(celsius > high - HYSTERESIS_C) & ~(celsius < low + HYSTERESIS_C),
        measured=celsius,
        expected=np.where(hot, high, low),
        delay=limits.delay_s * 1000,
        clear=3 * CLEAR_SLOW_MS,
        variant=lambda at: "high" if hot[at] else "low",
    )
    return check.only(working | hot)


def _temperature_needs(setup: Setup) -> Needs | None:
    limits = setup.rules.temperature
    return (
        None
        if (limits.above_c, limits.below_c, limits.learn_s) == (None, None, None)
        else [("temperature_c",)]
    )


VIBRATION = Rule(
    "vibration",
    _vibration,
    lambda setup: [("vibration_g",), running_signals(setup)],
    inhibited_by=("resonance", "overspeed", *STOPPAGES),
    learns=True,
    on_windows=True,
)
TEMPERATURE = Rule("temperature", _temperature, _temperature_needs, learns=True)
