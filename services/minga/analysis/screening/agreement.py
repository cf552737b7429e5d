"""Signals checked against each other: current against power, and speed and voltage against both."""

import numpy as np

from minga.analysis import memory
from minga.analysis.arrays import any_of, rows_of
from minga.analysis.readings import HOUR_MS, PHASES, VOLTAGES, Floats, Mask
from minga.analysis.screening.ledger import DAY_MS, Ledger, Test
from minga.analysis.setup import Setup
from minga.analysis.state import Dispute, State
from minga.analysis.timeline import Timeline

FROZEN = Test("frozen", opens=2, clears=1, blinds=False, lingers_ms=DAY_MS)
READS_NOTHING = Test("reads-nothing", opens=3, clears=3)
NO_VOLTAGE = Test("no-voltage", opens=3, clears=3)
ONLY_KILOWATTS = Test("only-kilowatts", opens=10, clears=1)

CLEARLY = 1.5  # times over, or under, the value that tells on from off
NO_VOLTS = 20.0
SETTLE_MS = 30_000  # a meter's figures may reach Minga this long after one another
MIN_RUN_MS, MAX_RUN_MS = 1_200_000, 43_200_000  # after a zero: standby flickers sooner, or stays longer
STILL_COUNTER_WH = 150.0  # more than any counter's step: power that gave this would have moved it


def compare_signals(setup: Setup, state: State, timeline: Timeline, ledger: Ledger) -> None:
    """Overrule in the timeline what the other signals show to be wrong."""
    if not any(signal in timeline for signal in ("current_a", "power_w")):
        return
    plate = setup.design.motor
    amps, watts = timeline["current_a"] / plate.on_current_a, timeline["power_w"] / plate.on_power_w
    for phase in PHASES[1:]:
        if phase in timeline:
            amps = np.fmax(amps, timeline[phase] / plate.on_current_a)
    if "current_a" in timeline and "power_w" in timeline:
        _compare_meter(setup, state, timeline, ledger, amps, watts)
    _compare_speed(setup, state, timeline, ledger, np.fmax(amps, watts))
    if "power_w" in timeline:
        _look_for_kilowatts(setup, state, timeline, ledger)
    for voltage, phase in zip(VOLTAGES, PHASES, strict=True):
        if voltage in timeline:
            _compare_voltage(setup, timeline, ledger, voltage, phase)


def _compare_meter(
    setup: Setup, state: State, timeline: Timeline, ledger: Ledger, amps: Floats, watts: Floats
) -> None:
    """One says that the motor is on and the other that it is off. Either the one is frozen or the other dead.

    `amps` and `watts` are in times the value that tells on from off.
    """
    screening = state.screening
    high, low = np.maximum(amps, watts), np.minimum(amps, watts)
    disputed = (high > CLEARLY) & (low < 1 / CLEARLY)
    if not (any_of(disputed) or screening.dispute or screening.problems):
        return
    sent = {"power_w": timeline["power_w"], "current_a": timeline["current_a"]}
    frozen, dead = _settle(setup, state, timeline, disputed, power_is_on=watts > amps, both_on=low > 1)
    for signal, own, other in ("power_w", watts, amps), ("current_a", amps, watts):
        fresh, is_on = timeline.fresh(signal)[0], own > other
        is_frozen, is_dead = frozen & is_on, dead & ~is_on
        ledger.track(FROZEN, signal, timeline.times, is_frozen & fresh, (high < 1) & fresh, sent[signal])
        stands = ledger.track(
            READS_NOTHING, signal, timeline.times, is_dead & fresh, (own > 1) & fresh, sent[signal]
        )
        is_dead &= stands
        ledger.set_aside(signal, FROZEN, timeline.times[is_frozen & fresh])
        ledger.set_aside(signal, READS_NOTHING, timeline.times[is_dead & fresh])
        for each in PHASES if signal == "current_a" else [signal]:
            timeline.overrule(each, is_frozen, 0.0)
            timeline.overrule(each, is_dead, np.nan)


def _settle(
    setup: Setup, state: State, timeline: Timeline, disputed: Mask, power_is_on: Mask, both_on: Mask
) -> tuple[Mask, Mask]:
    """The rows in which the signal that says "on" is frozen, and those in which the other is dead."""
    screening, times = state.screening, timeline.times
    frozen, dead = np.zeros((2, len(times)), np.bool_)
    turning = np.zeros(len(times), np.bool_)
    for shaft in setup.shafts:
        turning |= timeline[setup.design.speed_signal(shaft)] > 0.5 * setup.running_rpm[shaft]
    amps = np.fmax.reduce([timeline[phase] for phase in PHASES])
    said, counted = np.where(power_is_on, timeline["power_w"], amps), timeline["energy_wh"]
    said_before = np.where(power_is_on, timeline.earlier(timeline["power_w"]), timeline.earlier(amps))
    said_anew = np.where(power_is_on, timeline.fresh("power_w")[0], timeline.fresh("current_a")[0])
    # A gap in the readings does not end a dispute, and so a night does not thaw a frozen value.
    agreements = (~disputed & ~np.isnan(amps + timeline["power_w"])).cumsum()
    dispute, agreed = screening.dispute, 0
    for row in rows_of(disputed).tolist():
        at_ms, value, level = int(times[row]), float(said[row]), float(np.nan_to_num(counted[row], nan=-1))
        if dispute is None or agreements[row] != agreed or dispute.power_is_on != power_is_on[row]:
            after_a_stop = row > 0 and bool(both_on[row - 1])
            dispute = Dispute(
                at_ms, bool(power_is_on[row]), value, level, after_a_stop, bool(value == said_before[row])
            )
            agreed = int(agreements[row])
        else:
            dispute.is_repeated |= bool(said_anew[row])
        if level >= 0 and level != dispute.level:
            dispute.counts += dispute.level >= 0
            dispute.level = level
        # A counter's last gain may come after the stop, so it takes two to show that the motor runs.
        dispute.is_alive |= value != dispute.value or dispute.counts >= 2
        watts = value if dispute.power_is_on else setup.working_input_w
        unmoved = level >= 0 and watts * (at_ms - dispute.since_ms) / HOUR_MS > STILL_COUNTER_WH
        outlasts_the_stop = dispute.after_a_stop and dispute.is_repeated
        frozen[row] = not (dispute.is_alive or turning[row]) and (outlasts_the_stop or unmoved)
        dead[row] = not frozen[row] and at_ms - dispute.since_ms >= SETTLE_MS
    screening.dispute = dispute if agreements[-1] == agreed else None
    return frozen, dead


def _compare_speed(setup: Setup, state: State, timeline: Timeline, ledger: Ledger, drawn: Floats) -> None:
    """A shaft that nothing drives slows down, so a speed that then stays the same is frozen."""
    times, off = timeline.times, drawn < 1
    signals = [signal for shaft in setup.shafts if (signal := setup.design.speed_signal(shaft)) in timeline]
    if not (signals and (any_of(off) or state.screening.problems)):
        memory.keep_last_time(state, "last driven", times, drawn > 1)
        return
    driven_ms = memory.last_of(state, "last driven", np.where(drawn > 1, times, np.nan))
    for signal in signals:
        rpm, fresh = timeline[signal], timeline.fresh(signal)[0]
        turning, sent = rpm > setup.ranges.running_above[signal], timeline.last_values(signal)
        changed = off & (np.abs(sent - timeline.earlier(sent)) > 0)
        changed_ms = memory.last_of(
            state, f"last change at rest of {signal}", np.where(changed, times, np.nan)
        )
        frozen = off & turning & (times - np.maximum(driven_ms, np.nan_to_num(changed_ms)) >= SETTLE_MS)
        ledger.track(FROZEN, signal, times, frozen & fresh, off & fresh & ~turning, rpm)
        ledger.set_aside(signal, FROZEN, times[frozen & fresh])
        timeline.overrule(signal, frozen, 0.0)


def _look_for_kilowatts(setup: Setup, state: State, timeline: Timeline, ledger: Ledger) -> None:
    """Power in kW looks like a machine on standby, but for its decimals, its stops and its other signals."""
    times, watts, screening = timeline.times, timeline["power_w"], state.screening
    on, share = watts > setup.design.motor.on_power_w, watts * 1000 / setup.ranges.rated_w
    in_range = (share > 0.3) & (share < 1.3)
    if not (any_of(in_range) or ledger.find(ONLY_KILOWATTS, "power_w")):
        memory.keep_last_time(state, "last power of zero", times, watts == 0)
        screening.has_run |= any_of(on)
        return
    has_run, fresh = np.logical_or.accumulate(on) | screening.has_run, timeline.fresh("power_w")[0]
    since_zero_ms = times - memory.last_of(state, "last power of zero", np.where(watts == 0, times, np.nan))
    is_a_run = (since_zero_ms >= MIN_RUN_MS) & (since_zero_ms <= MAX_RUN_MS)
    varies = np.abs(watts - timeline.earlier(watts)) > 0
    by_course = np.where(
        has_run,
        is_a_run & varies & _has_more_decimals(watts, 2),
        is_a_run | (varies & _has_more_decimals(watts, 1)),
    )
    turning = timeline["rpm"] > 0.5 * setup.running_rpm[setup.design.working_shaft]
    bad = fresh & in_range & (by_course | (turning & ~has_run))
    ledger.track(ONLY_KILOWATTS, "power_w", times, bad, fresh & on, watts)
    screening.has_run = bool(has_run[-1])


def _has_more_decimals(values: Floats, count: int) -> Mask:
    return np.abs(values - values.round(count)) > 1e-9


def _compare_voltage(setup: Setup, timeline: Timeline, ledger: Ledger, signal: str, phase: str) -> None:
    """No current flows without a voltage, so the voltage is not being measured."""
    volts, plate = timeline[signal], setup.design.motor
    none = np.abs(volts) < min(NO_VOLTS, 0.2 * (plate.voltage_v or np.inf))
    if not (any_of(none) or ledger.find(NO_VOLTAGE, signal)):
        return
    flowing = timeline[phase] > CLEARLY * plate.on_current_a
    if signal == VOLTAGES[0]:
        flowing |= timeline["power_w"] > CLEARLY * plate.on_power_w
    fresh = timeline.fresh(signal)[0]
    ledger.track(NO_VOLTAGE, signal, timeline.times, fresh & none & flowing, fresh & ~none, volts)
    ledger.set_aside(signal, NO_VOLTAGE, timeline.times[fresh & none & flowing])
    timeline.overrule(signal, none & flowing, np.nan)
