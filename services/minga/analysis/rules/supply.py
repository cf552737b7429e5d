"""The mains: voltage, phases, and surges while running."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import memory
from minga.analysis.arrays import any_of, rows_of
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import PHASES, VOLTAGES, Floats
from minga.analysis.rules.rule import (
    CLEAR_FAST_MS,
    CLEAR_SLOW_MS,
    METER,
    Needs,
    Phrase,
    Rule,
    running_signals,
)
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.machine import MOTOR
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_

LOST = 0.2  # of the most loaded phase's current
NOT_MAINS = 0.4  # a running motor this far from its voltage means a faulty sensor
CALM_MS = 900_000
MAX_START_S = 10
SURGES = 3  # within one CALM_MS of running


class SupplyVoltageLimits(RuleLimits):
    delay_s: Duration = 120.0
    tolerance: Fraction = Field(default=0.10, gt=0, lt=0.4)


def _supply_voltage(seen: Evidence, limits: SupplyVoltageLimits) -> Iterator[Check]:
    supply = seen.windows["supply"]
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


class PhaseLostLimits(RuleLimits):
    delay_s: Duration = 10.0


def _phase_lost(seen: Evidence, limits: PhaseLostLimits) -> Iterator[Check]:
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
            delay=limits.delay_s * 1000,
            clear=CLEAR_FAST_MS,
            severity="critical",
        )


def unbalance(phases: Floats) -> Floats:
    """The largest deviation from the mean, over the mean (NEMA MG 1)."""
    mean = phases.mean(axis=0)
    return np.asarray(np.abs(phases - mean).max(axis=0) / np.where(mean > 0, mean, np.nan))


class PhaseUnbalanceLimits(RuleLimits):
    delay_s: Duration = 300.0
    voltage: Fraction = Field(default=0.025, gt=0)
    current: Fraction = Field(default=0.20, gt=0)


def _phase_unbalance(seen: Evidence, limits: PhaseUnbalanceLimits) -> Iterator[Check]:
    if seen.setup.design.motor.phases != 3:
        return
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


def _current_surge(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
    """Starting current again and again without a stop: reversals, or a contact that chatters."""
    timeline, drive = seen.timeline, seen.drive
    first_ms, last_ms = seen.wear.run_ms[0], seen.wear.run_ms[-1]
    within_one_spell = first_ms // CALM_MS == last_ms // CALM_MS
    if within_one_spell and not any_of(drive.heavy):
        return
    # A surge counts once the motor has recovered from it: one that ends in a stop was a jam.
    past_start = drive.age_ms > (seen.setup.design.run_up_s + MAX_START_S) * 1000
    was_surging = timeline.earlier((drive.heavy & past_start).astype(np.float64)) == 1
    surges = was_surging & drive.on & ~drive.heavy
    spells = seen.wear.run_ms // CALM_MS
    spell_ends = spells > timeline.earlier(spells)
    rows = rows_of(surges | spell_ends)
    if not len(rows):
        return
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


PHASE_LOST = Rule(
    id="phase-lost",
    title=N_("Lost phase"),
    check=_phase_lost,
    needs=_three_phases,
    limits=PhaseLostLimits(),
    phrases={
        "": Phrase(
            N_("The motor has lost a phase"),
            N_("One phase carries {measured} A, and another {expected} A."),
            N_("A blown fuse, a loose terminal or a broken line."),
            N_("Switch off at once, or the motor will burn. Call an electrician."),
        ),
    },
)

SUPPLY_VOLTAGE = Rule(
    id="supply-voltage",
    title=N_("Low or high voltage"),
    check=_supply_voltage,
    needs=lambda setup: [("voltage_v",), running_signals(setup)] if setup.design.motor.voltage_v else None,
    limits=SupplyVoltageLimits(),
    inhibited_by=("phase-lost",),
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The voltage is low"),
            N_("The supply gives {measured} V. The motor needs {expected} V."),
            N_("A weak line, a long thin cable, or other loads on it."),
            N_("Stop if the motor gets hot. Check the cable and plug, or tell the power company."),
            decimals=0,
        ),
        "high": Phrase(
            N_("The voltage is high"),
            N_("The supply gives {measured} V. The motor needs {expected} V."),
            N_("A loose neutral, or a badly set generator or transformer."),
            N_("Stop, and have an electrician check the supply."),
            decimals=0,
        ),
    },
)

PHASE_UNBALANCE = Rule(
    id="phase-unbalance",
    title=N_("Unbalanced phases"),
    check=_phase_unbalance,
    needs=_three_phases,
    limits=PhaseUnbalanceLimits(),
    inhibited_by=("phase-lost",),
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The phases are unbalanced"),
            N_("They differ by {measured} %. The limit is {expected} %."),
            N_("A loose terminal, or uneven loads on the line."),
            N_("Work with a lighter load, and have an electrician check the supply."),
            scale=100,
        ),
    },
)

CURRENT_SURGE = Rule(
    id="current-surge",
    title=N_("Repeated restarts"),
    check=_current_surge,
    needs=[METER],
    limits=RuleLimits(),
    inhibited_by=("stall", "overload", "phase-lost"),
    phrases={
        "": Phrase(
            N_("The motor keeps restarting"),
            N_("It drew its starting current {measured} times in 15 minutes of running."),
            N_("It is reversed while turning, or a contact is loose."),
            N_("Let it stop before reversing. Check the switch and its contacts."),
            decimals=0,
        ),
    },
)
