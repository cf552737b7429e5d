"""Vibration and temperature, each on its own or with a suffix for its place."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import baselines, memory
from minga.analysis.arrays import rows_of
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import base_signal
from minga.analysis.rules.rule import CLEAR_SLOW_MS, STOPPAGES, Phrase, Rule, running_signals
from minga.design.limits import RuleLimits
from minga.design.quantities import Acceleration, Duration, Number, Temperature
from minga.i18n import N_

LEARNING_WINDOWS = 16
MIN_G = 0.02  # a rise under this is the sensor's own noise
LEARN_EVERY_MS = 300_000
HYSTERESIS_C = 2.0


class VibrationLimits(RuleLimits):
    delay_s: Duration = 120.0
    factor: Number = Field(default=1.35, gt=1)
    above_g: Acceleration | None = None


def _vibration(seen: Evidence, limits: VibrationLimits) -> Iterator[Check]:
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


class HeatLimits(RuleLimits):
    delay_s: Duration = 600.0
    above_c: Temperature | None = None
    below_c: Temperature | None = None
    learn_s: Duration | None = Field(default=None, ge=3600, le=30 * 86_400)
    sds: Number = Field(default=4.0, gt=0)

    @property
    def are_set(self) -> bool:
        return (self.above_c, self.below_c, self.learn_s) != (None, None, None)


def _temperature(seen: Evidence, limits: HeatLimits) -> Iterator[Check]:
    if limits.are_set:
        yield from (
            _heat_of(seen, limits, s) for s in seen.timeline.signals if base_signal(s) == "temperature_c"
        )


def _heat_of(seen: Evidence, limits: HeatLimits, signal: str) -> Check:
    """A machine that is known to be stopped may be as cold as it likes."""
    timeline = seen.timeline
    celsius, working = timeline[signal], seen.drive.powered | ~seen.drive.known
    low = timeline.unknown if limits.below_c is None else timeline.zeros + limits.below_c
    high = timeline.unknown if limits.above_c is None else timeline.zeros + limits.above_c
    if limits.learn_s:
        slots = (timeline.times // LEARN_EVERY_MS).astype(np.float64)
        rows = rows_of(timeline.fresh(signal)[0] & working)
        rows = rows[slots[rows] != memory.previous(seen.state, f"slot of {signal}", slots[rows])]
        count = round(limits.learn_s * 1000 / LEARN_EVERY_MS)
        baselines.learn(
            seen.state, signal, timeline.times[rows], celsius[rows], working[rows], count, trim=False
        )
        usual = baselines.recall(seen.state, signal, timeline.times)
        band = np.maximum(limits.sds * usual.spread, 2 * HYSTERESIS_C)
        low, high = np.fmax(low, usual.centre - band), np.fmin(high, usual.centre + band)
    hot, cold = celsius > high, celsius < low
    near_a_limit = (celsius > high - HYSTERESIS_C) | (celsius < low + HYSTERESIS_C)
    check = seen.on_samples(
        signal,
        part="machine",
        subject=signal,
        bad=hot | cold,
        good=working & ~near_a_limit,
        measured=celsius,
        expected=np.where(hot, high, low),
        delay=limits.delay_s * 1000,
        clear=3 * CLEAR_SLOW_MS,
        variant=lambda at: "high" if hot[at] else "low",
    )
    return check.only(working | hot)


VIBRATION = Rule(
    id="vibration",
    title=N_("Rising vibration"),
    check=_vibration,
    needs=lambda setup: [("vibration_g",), running_signals(setup)],
    limits=VibrationLimits(),
    inhibited_by=("resonance", "overspeed", *STOPPAGES),
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The machine shakes more than usual"),
            N_("It vibrates at {measured} g, against {expected} g expected."),
            N_("Something is loose, broken or out of balance."),
            N_("Stop, and check the anchors, bolts, springs and bearings."),
            decimals=2,
        ),
    },
)

TEMPERATURE: Rule[HeatLimits] = Rule(
    id="temperature",
    title=N_("Temperature limits"),
    check=_temperature,
    needs=lambda setup: [("temperature_c",)] if TEMPERATURE.limits_in(setup).are_set else None,
    limits=HeatLimits(),
    learns=True,
    phrases={
        "": Phrase(
            N_("The temperature is too high"),
            N_("It is {measured} °C. It should stay under {expected} °C."),
            N_("A dry bearing, or a heater that does not switch off."),
            N_("Stop and let it cool. Grease the bearing or check the thermostat."),
            decimals=0,
        ),
        "low": Phrase(
            N_("The temperature is too low"),
            N_("It is {measured} °C. It should stay over {expected} °C."),
            N_("Cold product, or a heater that has failed."),
            N_("Warm the product first, and check the heater."),
            decimals=0,
        ),
    },
)
