"""A sensor that is wrong: stuck, at its limit, missing, or dead while the shaft turns."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import baselines, keys, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import base_signal
from minga.analysis.rules.rule import CLEAR_SLOW_MS, Phrase, Rule, running_signals
from minga.design.limits import RuleLimits
from minga.design.machine import MOTOR
from minga.design.quantities import Duration
from minga.i18n import N_

WATCHED = ("current_a", "power_w", "rpm", "voltage_v", "vibration_g")
LEARNING_SAMPLES = 200
LIVELY = 0.25  # a signal that changes in fewer of its samples than this may well stay still
PATIENCE = 30  # unchanged samples, over the square of the share that usually change


class SensorFaultLimits(RuleLimits):
    delay_s: Duration = 300.0


def _sensor_fault(seen: Evidence, limits: SensorFaultLimits) -> Iterator[Check]:
    for signal in seen.timeline.signals:
        if base_signal(signal) in WATCHED:
            yield from _stuck_or_missing(seen, limits, signal)
    if seen.drive.measured:
        yield from _dead_meter(seen, limits)


def _stuck_or_missing(seen: Evidence, limits: SensorFaultLimits, signal: str) -> Iterator[Check]:
    """Only a signal that this machine usually has, and that usually flickers, can be missing or stuck."""
    timeline, state, running = seen.timeline, seen.state, seen.drive.powered
    values, (fresh, _) = timeline[signal], timeline.fresh(signal)
    counted = fresh & running & (values != 0)
    changed, counted_values = counted.copy(), values[counted]
    changed[counted] = counted_values != memory.previous(state, f"value of {signal}", counted_values)
    key = keys.changes_of(signal)
    if not baselines.is_learned(state, key):
        changes = np.where(counted & seen.drive.steady, changed, np.nan)
        baselines.learn(state, key, timeline.times, changes, counted, LEARNING_SAMPLES, trim=False)
    samples = memory.total(state, f"samples of {signal}", counted.astype(np.float64))
    unchanged = samples - memory.last_of(
        state, f"last change of {signal}", np.where(changed, samples, np.nan)
    )
    if seen.is_clear(SENSOR_FAULT.id, suspect=np.isnan(values) | (unchanged > PATIENCE)):
        return
    lively = baselines.recall(state, key, timeline.times).centre
    stuck = (lively >= LIVELY) & (unchanged * lively**2 > PATIENCE)
    # What arrives and is set aside is a problem with the data, and is told as one.
    missing = np.isnan(values) & ~np.isnan(lively) & ~seen.ledger.is_set_aside(signal, timeline.times)
    yield Check(
        part="machine",
        subject=signal,
        times=timeline.times,
        weights=np.concatenate(([0], timeline.durations[:-1])),
        known=timeline.new & running & (values != 0),
        bad=stuck | missing,
        good=~np.isnan(values) & ~stuck,
        measured=values,
        expected=np.nan,
        delay=limits.delay_s * 1000,
        clear=2 * CLEAR_SLOW_MS,
        variant=lambda at: "missing" if missing[at] else "stuck",
    )


def _dead_meter(seen: Evidence, limits: SensorFaultLimits) -> Iterator[Check]:
    """The speed must be changing, or the speed sensor is as likely to be the one at fault."""
    timeline, drive = seen.timeline, seen.drive
    if seen.is_clear(SENSOR_FAULT.id, suspect=~drive.on):
        return
    changing = np.abs(drive.speed - timeline.earlier(drive.speed)) > 0
    turning = drive.speed > 0.5 * seen.setup.programmes[0]
    yield Check(
        part=MOTOR,
        times=timeline.times,
        weights=np.concatenate(([0], timeline.durations[:-1])),
        known=drive.metered & timeline.new & (changing | drive.on),
        bad=turning & ~drive.on,
        good=drive.on,
        measured=drive.current,
        expected=seen.setup.working_current_a,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
        variant="dead",
    )


SENSOR_FAULT: Rule[SensorFaultLimits] = Rule(
    id="sensor-fault",
    title=N_("Faulty sensors"),
    check=_sensor_fault,
    needs=lambda setup: [running_signals(setup)],
    limits=SensorFaultLimits(),
    learns=True,
    phrases={
        "": Phrase(
            N_("A sensor is stuck"),
            N_("{subject} stays at {measured}, though it usually varies."),
            N_("It has frozen, or the value is beyond its range."),
            N_("Restart it, and check its wiring and its range."),
        ),
        "missing": Phrase(
            N_("A sensor has stopped reporting"),
            N_("The machine runs, but {subject} does not arrive."),
            N_("A loose or broken wire, or a sensor with no power."),
            N_("Check its wiring. If it was removed on purpose, have Minga relearn the machine."),
        ),
        "dead": Phrase(
            N_("The motor's meter reads nothing"),
            N_("The machine keeps turning, but the meter says that the motor is off."),
            N_("The current clamp is open, or on the wrong wire."),
            N_("Close the clamp round one of the motor's wires."),
        ),
    },
)
