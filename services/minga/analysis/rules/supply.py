"""The mains: voltage, phases, and surges while running."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import memory
from minga.analysis.drive import PHASES
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import Floats
from minga.analysis.rules.rule import CLEAR_FAST_MS, CLEAR_SLOW_MS, METER, Needs, Rule, running_signals
from minga.analysis.setup import Setup
from minga.design.machine import MOTOR

VOLTAGES = ("voltage_v", "voltage_v.l2", "voltage_v.l3")
LOST = 0.2  # of the most loaded phase's current
NOT_MAINS = 0.4  # a running motor this far from its voltage means a faulty sensor
CALM_MS = 900_000
MAX_START_S = 10
SURGES = 3  # within one CALM_MS of running


def _supply_voltage(seen: Evidence) -> Iterator[Check]:
    limits, supply = seen.setup.rules.supply_voltage, seen.windows["supply"]
    off = np.where(np.abs(supply - 1) < NOT_MAINS, np.abs(supply - 1), np.nan)
    yield seen.on_windows(
        part=MOTOR,
        bad=off > limits.tolerance,
        good=off < 0.9 * limits.tolerance,
        measured=seen.windows["voltage_v"],
        expected=seen.windows["voltage_v"] / np.where(np.isnan(off), np.nan, supply),
        delay=limits.delay_s * 1000,
        clear=3 * CLEAR_SLOW_MS,
        variant=lambda at: "low" if supply[at] < 1 else "high",
    )


def _phase_lost(seen: Evidence) -> Iterator[Check]:
    timeline, drive = seen.timeline, seen.drive
    if seen.setup.design.motor.phases == 3 and PHASES[2] in timeline:
        least = np.minimum.reduce([timeline[phase] for phase in PHASES])
        yield seen.on_samples(
            PHASES[2],
            part=MOTOR,
            bad=drive.on & (least < LOST * drive.current),
            good=drive.on & (least > 0.5 * drive.current),
            measured=least,
            expected=drive.current,
            delay=seen.setup.rules.phase_lost.delay_s * 1000,
            clear=CLEAR_FAST_MS,
            severity="critical",
        )


def unbalance(phases: Floats) -> Floats:
    """The largest deviation from the mean, over the mean (NEMA MG 1)."""
    mean = phases.mean(axis=0)
    return np.asarray(np.abs(phases - mean).max(axis=0) / np.where(mean > 0, mean, np.nan))


def _phase_unbalance(seen: Evidence) -> Iterator[Check]:
    if seen.setup.design.motor.phases != 3:
        return
    limits = seen.setup.rules.phase_unbalance
    volts, amps = (
        unbalance(np.array([seen.windows[name] for name in names])) for names in (VOLTAGES, PHASES)
    )
    measured = np.where(np.isnan(volts), amps, volts)
    limit = np.where(np.isnan(volts), limits.current, limits.voltage)
    yield seen.on_windows(
        part=MOTOR,
        bad=measured > limit,
        good=measured < 0.7 * limit,
        measured=measured,
        expected=limit,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
    )


def _current_surge(seen: Evidence) -> Iterator[Check]:
    """Starting current again and again without a stop: reversals, or a contact that chatters."""
    timeline, drive = seen.timeline, seen.drive
    # A surge counts once the motor has recovered from it: one that ends in a stop was a jam.
    past_start = drive.age_ms > (seen.setup.design.run_up_s + MAX_START_S) * 1000
    surges = drive.on & ~drive.heavy & (timeline.earlier((drive.heavy & past_start).astype(np.float64)) == 1)
    spells = seen.wear.run_ms // CALM_MS
    spell_ends = spells > timeline.earlier(spells)
    if not (surges.any() or spell_ends.any()):
        return
    rows = np.flatnonzero(surges | spell_ends)
    so_far = memory.total(seen.state, "surges", surges[rows].astype(np.float64))
    in_spell = np.full(len(rows), np.nan)
    ended = spell_ends[rows]
    in_spell[ended] = so_far[ended] - np.nan_to_num(
        memory.previous(seen.state, "surges by spell", so_far[ended])
    )
    yield seen.on_events(
        timeline.times[rows],
        part=MOTOR,
        bad=in_spell >= SURGES,
        good=in_spell == 0,
        measured=in_spell,
        expected=0.0,
        delay=0,
        clear=7,
    )


def _three_phases(setup: Setup) -> Needs | None:
    return [(phase,) for phase in PHASES] if setup.design.motor.phases == 3 else None


PHASE_LOST = Rule("phase-lost", _phase_lost, _three_phases)
SUPPLY_VOLTAGE = Rule(
    "supply-voltage",
    _supply_voltage,
    lambda setup: [("voltage_v",), running_signals(setup)] if setup.design.motor.voltage_v else None,
    inhibited_by=("phase-lost",),
    on_windows=True,
)
PHASE_UNBALANCE = Rule("phase-unbalance", _phase_unbalance, _three_phases, ("phase-lost",), on_windows=True)
CURRENT_SURGE = Rule("current-surge", _current_surge, lambda _: [METER], ("stall", "overload", "phase-lost"))
