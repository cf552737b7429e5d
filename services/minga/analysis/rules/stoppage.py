"""The motor is on and the machine is not turning: a jam, a failed start or a broken belt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from minga.analysis.arrays import any_of
from minga.analysis.drive import first_known
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import Mask
from minga.analysis.rules.rule import CLEAR_FAST_MS, METER, Needs, Phrase, Rule, speed_signals
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.machine import MOTOR
from minga.design.quantities import Duration, Fraction, Number
from minga.i18n import N_

MAX_INRUSH_S = 6
FIRST_TURN_S = 4  # by then even the gentlest start has the shaft moving
FALLING_PER_S = 0.025
DRAGGING = 0.5  # share of the slowest working speed
SLOWED = 0.9  # share of full speed
UNLEARNED_DRAW = 0.05  # a further allowance while the usual draw is only the design's


def _straining(seen: Evidence) -> Mask:
    drive = seen.drive
    draw, learned = seen.draw(seen.timeline.times, drive.draw_by_power, drive.draw_by_current)
    return draw > 1 + STALL.limits_in(seen.setup).extra_draw + UNLEARNED_DRAW * ~learned


class StallLimits(RuleLimits):
    delay_s: Duration = 3.0
    current: Number = Field(default=2.0, gt=1)  # times the rated current
    extra_draw: Fraction = 0.10  # over the usual draw: what tells a jam from a broken belt


def _stall(seen: Evidence, limits: StallLimits) -> Iterator[Check]:
    setup, drive, timeline = seen.setup, seen.drive, seen.timeline
    if not ("current_a" in timeline or "power_w" in timeline):
        return
    dragging = DRAGGING * setup.programmes[0]
    shaft_turning, shaft_dragging = drive.speed >= dragging, drive.speed < dragging  # neither if unknown
    if seen.is_clear(STALL.id, suspect=drive.heavy | shaft_dragging):
        return
    past_inrush = drive.on & (drive.age_ms >= min(setup.design.run_up_s, MAX_INRUSH_S) * 1000)
    (by_current, since_current), (by_power, since_power) = (timeline.fresh(signal) for signal in METER)
    since = np.where(by_current, since_current, since_power)
    # Samples that are minutes apart may each have caught a start. If the draw lasts, it is an overload.
    is_followed = (since <= setup.max_gap_ms) | shaft_dragging
    bad = past_inrush & drive.heavy & ~shaft_turning & is_followed
    if any_of(slow := drive.settled & drive.on & shaft_dragging):
        speeds = (timeline.sampled(setup.design.speed_signal(shaft)) for shaft in drive.measured)
        slow &= np.maximum.reduce(list(speeds)) >= drive.since_ms + setup.design.run_up_s * 1000
        motor_held = drive.measured.get(MOTOR, timeline.unknown) < dragging
        bad |= slow & (_straining(seen) | motor_held)

    def variant(at: int) -> str:
        since_start_s = drive.age_ms[at] / 1000 - limits.delay_s - 2 * since[at] / 1000
        return "failed-start" if since_start_s <= setup.design.run_up_s else "jam"

    yield Check(
        part=MOTOR,
        times=timeline.times,
        weights=since,
        known=by_current | (by_power & np.isnan(drive.current)),
        bad=bad,
        good=drive.settled & ~drive.heavy & ~shaft_dragging,
        measured=drive.current,
        expected=setup.working_current_a,
        delay=limits.delay_s * 1000,
        clear=CLEAR_FAST_MS,
        severity="critical",
        variant=variant,
        signals=METER,
    )


def belt_into(setup: Setup, shaft: str) -> str | None:
    """The last belt on the way from the motor to a shaft."""
    belts = {belt.driven: belt_id for belt_id, belt in setup.design.belts.items()}
    return next((belts[each] for each in (shaft, *setup.upstream(shaft)) if each in belts), None)


class BeltBrokenLimits(RuleLimits):
    delay_s: Duration = 4.0
    while_coasting: bool = True  # off for a drive that ramps down under power


def _belt_broken(seen: Evidence, limits: BeltBrokenLimits) -> Iterator[Check]:
    setup, drive, timeline = seen.setup, seen.drive, seen.timeline
    turning = DRAGGING * setup.programmes[0]
    for shaft, speed in drive.measured.items():
        slowed = speed < SLOWED
        if seen.is_clear(BELT_BROKEN.id, suspect=slowed) or (belt := belt_into(setup, shaft)) is None:
            continue
        drivers = [drive.measured[other] for other in setup.upstream(shaft) if other in drive.measured]
        driver = first_known(*drivers, drive.on.astype(np.float64))
        signal = setup.design.speed_signal(shaft)
        observed, since = drive.observed_with(signal)
        running_s = (timeline.sampled(signal) - drive.since_ms) / 1000
        at_speed = running_s >= setup.design.run_up_s
        stopped = at_speed & (speed < drive.stopped)
        never_moved = (running_s >= FIRST_TURN_S) & (speed == 0)
        bad = stopped | never_moved
        for other, its_speed in drive.measured.items():
            if shaft in setup.upstream(other):  # while what it drives turns, only its sensor has stopped
                bad &= ~(its_speed >= turning)
        if limits.while_coasting:
            # A heavy rotor takes half a minute to stop, but a driven one never keeps slowing down.
            falling = timeline[signal] < timeline.earlier(timeline[signal]) * (
                1 - FALLING_PER_S * since / 1000
            )
            driver_slowing = timeline.earlier(driver) * 0.99 > driver
            bad |= at_speed & falling & slowed & ~driver_slowing
        driven = drive.powered & (driver >= turning)
        bad &= driven
        if any_of(bad):
            bad &= ~_straining(seen)
        yield Check(
            part=belt,
            times=timeline.times,
            weights=since,
            known=observed,
            bad=bad,
            good=driven & (speed >= turning),
            measured=timeline[signal],
            expected=setup.running_rpm[shaft],
            delay=limits.delay_s * 1000,
            clear=CLEAR_FAST_MS,
            severity="critical",
            subject=signal,
            signals=(signal,),
        )


def driven_speeds(setup: Setup) -> tuple[str, ...]:
    return speed_signals(setup, (shaft for shaft in setup.shafts if belt_into(setup, shaft)))


def _belt_broken_needs(setup: Setup) -> Needs | None:
    return [driven_speeds(setup), (*METER, "rpm.motor")] if setup.design.belts else None


_JAM = Phrase(
    N_("The machine is jammed"),
    N_("The motor is on and straining, and the machine is not turning: {measured} A, usually {expected} A."),
    N_("Something is caught in the mechanism, or a bearing has seized."),
    N_("Switch off and unplug at once. Clear the blockage and turn it by hand before you start again."),
    without_figures=N_("The motor is on and straining, and the machine is not turning."),
)
STALL: Rule[StallLimits] = Rule(
    id="stall",
    title=N_("Jam or failed start"),
    check=_stall,
    needs=[METER],
    limits=StallLimits(),
    phrases={
        "": _JAM,
        "failed-start": replace(
            _JAM,
            title=N_("The motor did not start"),
            cause=N_("The machine is blocked, or the start capacitor has failed."),
            remedy=N_(
                "Switch off and unplug at once. If it turns freely by hand, have the capacitor checked."
            ),
        ),
    },
)

BELT_BROKEN: Rule[BeltBrokenLimits] = Rule(
    id="belt-broken",
    title=N_("Broken belt"),
    check=_belt_broken,
    needs=_belt_broken_needs,
    limits=BeltBrokenLimits(),
    inhibited_by=("stall", "resonance"),
    phrases={
        "": Phrase(
            N_("The belt is broken or has come off"),
            N_("The motor runs freely but the shaft turns at {measured} rpm, usually {expected} rpm."),
            N_("The belt has broken or left its pulley, or a key has sheared."),
            N_("Switch off and replace the belt. If the shaft does turn, check its speed sensor."),
            decimals=0,
        ),
    },
)
