"""The motor is on and the machine is not turning: a jam, a failed start or a broken belt."""

from collections.abc import Iterator

import numpy as np

from minga.analysis.drive import first_known
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import Mask
from minga.analysis.rules.rule import CLEAR_FAST_MS, METER, Needs, Rule, speed_signals
from minga.analysis.setup import Setup
from minga.design.machine import MOTOR

MAX_INRUSH_S = 6
FIRST_TURN_S = 4  # by then even the gentlest start has the shaft moving
FALLING_PER_S = 0.025
DRAGGING = 0.5  # share of the slowest working speed
UNLEARNED_DRAW = 0.05  # a further allowance while the usual draw is only the design's


def _straining(seen: Evidence) -> Mask:
    drive = seen.drive
    draw, learned = seen.draw(seen.timeline.times, drive.draw_by_power, drive.draw_by_current)
    return draw > 1 + seen.setup.rules.stall.extra_draw + UNLEARNED_DRAW * ~learned


def _stall(seen: Evidence) -> Iterator[Check]:
    setup, drive, timeline, limits = seen.setup, seen.drive, seen.timeline, seen.setup.rules.stall
    if not ("current_a" in timeline or "power_w" in timeline):
        return
    dragging = DRAGGING * setup.programmes[0]
    past_inrush = drive.on & (drive.age_ms >= min(setup.design.run_up_s, MAX_INRUSH_S) * 1000)
    bad = past_inrush & drive.heavy & ~(drive.speed >= dragging)
    if (slow := drive.settled & drive.on & (drive.speed < dragging)).any():
        speeds = (timeline.sampled(setup.design.speed_signal(shaft)) for shaft in drive.measured)
        slow &= np.maximum.reduce(list(speeds)) >= drive.since_ms + setup.design.run_up_s * 1000
        motor_held = drive.measured.get(MOTOR, timeline.unknown) < dragging
        bad |= slow & (_straining(seen) | motor_held)

    def variant(at: int) -> str:
        since_start_s = drive.age_ms[at] / 1000 - limits.delay_s - 2 * since[at] / 1000
        return "failed-start" if since_start_s <= setup.design.run_up_s else "jam"

    (by_current, since_current), (by_power, since_power) = (timeline.fresh(signal) for signal in METER)
    since = np.where(by_current, since_current, since_power)
    yield Check(
        part=MOTOR,
        times=timeline.times,
        weights=since,
        known=by_current | (by_power & np.isnan(drive.current)),
        bad=bad,
        good=drive.settled & ~drive.heavy & ~(drive.speed < dragging),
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


def _belt_broken(seen: Evidence) -> Iterator[Check]:
    setup, drive, timeline = seen.setup, seen.drive, seen.timeline
    turning = DRAGGING * setup.programmes[0]
    for shaft, speed in drive.measured.items():
        if (belt := belt_into(setup, shaft)) is None:
            continue
        drivers = [drive.measured[other] for other in setup.upstream(shaft) if other in drive.measured]
        driver = first_known(*drivers, drive.on.astype(np.float64))
        signal = setup.design.speed_signal(shaft)
        observed, since = drive.observed_with(signal)
        running_s = (timeline.sampled(signal) - drive.since_ms) / 1000
        at_speed = running_s >= setup.design.run_up_s
        bad = at_speed & (speed < drive.stopped) | (running_s >= FIRST_TURN_S) & (speed == 0)
        for other, its_speed in drive.measured.items():
            if shaft in setup.upstream(other):  # while what it drives turns, only its sensor has stopped
                bad &= ~(its_speed >= turning)
        if setup.rules.belt_broken.while_coasting:
            # A heavy rotor takes half a minute to stop, but a driven one never keeps slowing down.
            falling = timeline[signal] < timeline.earlier(timeline[signal]) * (
                1 - FALLING_PER_S * since / 1000
            )
            bad |= at_speed & falling & (speed < 0.9) & ~(timeline.earlier(driver) * 0.99 > driver)
        bad &= drive.powered & (driver >= turning)
        if bad.any():
            bad &= ~_straining(seen)
        yield Check(
            part=belt,
            times=timeline.times,
            weights=since,
            known=observed,
            bad=bad,
            good=drive.powered & (speed >= turning) & (driver >= turning),
            measured=timeline[signal],
            expected=setup.running_rpm[shaft],
            delay=setup.rules.belt_broken.delay_s * 1000,
            clear=CLEAR_FAST_MS,
            severity="critical",
            subject=signal,
            signals=(signal,),
        )


def driven_speeds(setup: Setup) -> tuple[str, ...]:
    return speed_signals(setup, (shaft for shaft in setup.shafts if belt_into(setup, shaft)))


def _belt_broken_needs(setup: Setup) -> Needs | None:
    return [driven_speeds(setup), (*METER, "rpm.motor")] if setup.design.belts else None


STALL = Rule("stall", _stall, lambda _: [METER])
BELT_BROKEN = Rule("belt-broken", _belt_broken, _belt_broken_needs, inhibited_by=("stall", "resonance"))
