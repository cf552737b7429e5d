"""Dry or worn bearings and slides: the machine takes more to run empty, and comes to rest sooner."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import baselines, memory
from minga.analysis.arrays import any_of
from minga.analysis.drive import first_known
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import HOUR_MS
from minga.analysis.rules.rule import METER, STOPPAGES, SUPPLY_FAULTS, Phrase, Rule, speed_signals
from minga.design.limits import RuleLimits
from minga.design.quantities import Fraction
from minga.i18n import N_

IDLE_KEY = "idle draw"
SPELL_MS = HOUR_MS
SPELLS = 3  # some moment of empty running is expected in this many
LEARNING_SPELLS = 4
NO_VOLTMETER = 2.5  # times the rise, as mains swings then look like load
CORE_LOSS_EXPONENT = 2.5  # iron near saturation

COAST_KEY = "coast-down"
COASTING = (0.15, 0.6)  # shares of full speed, which a coast from any programme passes through
STOPS = 5
LEARNING_STOPS = 8


class IdleLoadLimits(RuleLimits):
    rise: Fraction = Field(default=0.10, gt=0)


def _idle_load(seen: Evidence, limits: IdleLoadLimits) -> Iterator[Check]:
    """The least that the motor drew in the last few running hours, at equal voltage."""
    setup, drive, state = seen.setup, seen.drive, seen.state
    if setup.design.programmes_rpm or (not any_of(drive.metered) and IDLE_KEY not in state.carried):
        return
    supply_error = np.abs(drive.supply - 1)
    draw = drive.draw_by_current
    if "power_w" in seen.timeline:
        supply = np.where(supply_error < 0.15, drive.supply, 1.0)
        core_w = setup.no_load_input_w * (supply**CORE_LOSS_EXPONENT - 1)
        draw = first_known((drive.power - core_w) / setup.working_input_w, draw)
    slow, poor_supply = drive.speed < 0.9, supply_error >= 0.15
    draw = np.where(drive.steady & drive.on & ~slow & ~poor_supply, draw, np.nan)
    rows, least = memory.block_minima(state, IDLE_KEY, seen.wear.run_ms // SPELL_MS, draw)
    if not len(rows):
        return
    times = seen.timeline.times[rows]
    idle = memory.latest(state, IDLE_KEY, least, SPELLS).min(axis=1)
    usual = baselines.learn(state, IDLE_KEY, times, idle, idle > 0, LEARNING_SPELLS).centre
    has_volts = seen.timeline.sampled("voltage_v")[rows] > 0
    rise = limits.rise * np.where(has_volts, 1, NO_VOLTMETER)
    yield seen.on_events(
        times,
        part="machine",
        bad=idle > usual * (1 + rise),
        good=idle < usual * (1 + rise / 2),
        measured=idle / usual,
        expected=1.0,
        delay=1,
        clear=1,
    )


class CoastDownLimits(RuleLimits):
    shorter: Fraction = Field(default=0.20, gt=0, lt=1)


def _coast_down(seen: Evidence, limits: CoastDownLimits) -> Iterator[Check]:
    """The time in which the speed would fall to a third, from each pair of samples with the motor off."""
    drive, timeline, state = seen.drive, seen.timeline, seen.state
    shaft = seen.setup.design.working_shaft
    if shaft not in drive.measured:
        return
    speed, signal = drive.measured[shaft], seen.setup.design.speed_signal(shaft)
    switched_off = drive.metered & ~drive.on
    if not (any_of(switched_off) or seen.runs):
        return
    mid_coast = (speed > COASTING[0]) & (speed < COASTING[1])
    coasting = np.where(switched_off & mid_coast, speed, np.nan)
    fresh, since = timeline.fresh(signal)
    pairs = fresh & (coasting < timeline.earlier(coasting))
    if not (any_of(pairs) or seen.runs):
        return
    ends = timeline.row_of(seen.run_ends)
    seconds = memory.total(state, "coasted", since * pairs / 1000)[ends]
    slowed = np.where(pairs, np.log(timeline.earlier(coasting) / coasting), 0)
    decay = memory.total(state, "decay", slowed)[ends]
    seconds = seconds - np.nan_to_num(memory.previous(state, "coasted by run", seconds))
    decay = decay - np.nan_to_num(memory.previous(state, "decay by run", decay))
    each_s = seconds / np.where(decay > 0.1, decay, np.nan)
    usual = baselines.learn(state, COAST_KEY, seen.run_ends, each_s, each_s > 0, LEARNING_STOPS)
    recent_s = memory.rolling_median(state, COAST_KEY, each_s, STOPS)
    allowed_s = np.maximum(limits.shorter * usual.centre, 2.5 * usual.spread)
    yield seen.on_events(
        seen.run_ends,
        part="machine",
        bad=recent_s < usual.centre - allowed_s,
        good=recent_s > usual.centre - allowed_s / 2,
        measured=recent_s,
        expected=usual.centre,
        delay=2,
        clear=2,
    )


IDLE_LOAD = Rule(
    id="idle-load",
    title=N_("Rising draw when empty"),
    check=_idle_load,
    needs=lambda setup: None if setup.design.programmes_rpm else [METER],
    limits=IdleLoadLimits(),
    inhibited_by=("overload", "overspeed", "overfeeding", "phase-unbalance", *STOPPAGES, *SUPPLY_FAULTS),
    learns=True,
    phrases={
        "": Phrase(
            N_("The machine is getting harder to turn"),
            N_("Running empty, it draws {change} % more than it used to."),
            N_("Dry, dirty or worn bearings or slides."),
            N_("Clean and grease them. Replace any that is hot or noisy."),
        ),
    },
)

COAST_DOWN = Rule(
    id="coast-down",
    title=N_("Shorter coast-down"),
    check=_coast_down,
    needs=lambda setup: (
        [METER, speed_signals(setup, [setup.design.working_shaft])] if setup.design.motor.speed_rpm else None
    ),
    limits=CoastDownLimits(),
    inhibited_by=("idle-load", "overload", "low-yield", *STOPPAGES),
    learns=True,
    phrases={
        "": Phrase(
            N_("The machine stops sooner than it used to"),
            N_("Once switched off, it slows down in {change} % less time."),
            N_("A dry or worn bearing, or something that rubs."),
            N_("Unplug it and turn it by hand. Grease or replace what is stiff."),
        ),
    },
)
