"""What the motor and shafts are doing in each row of a timeline, from whichever sensors there are."""

import math
from typing import Literal

import numpy as np

from minga.analysis import memory
from minga.analysis.arrays import any_of
from minga.analysis.readings import PHASES, Floats, Ints, Mask
from minga.analysis.screening.ranges import STOPPED, STOPPED_RPM
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline
from minga.design import motor
from minga.design.machine import MOTOR

WEAK_LOAD = 0.5  # under this load, current is mostly magnetising and says nothing about torque
MAX_LOAD = 2.5  # an induction motor's breakdown torque


def first_known(*choices: Floats) -> Floats:
    """In each row, the first of the choices that is not NaN."""
    best = choices[0]
    for choice in choices[1:]:
        if not any_of(unknown := np.isnan(best)):
            break
        best = np.where(unknown, choice, best)
    return best


class Drive:
    """Every attribute is an array over the timeline's rows; NaN is unknown."""

    def __init__(self, setup: Setup, state: State, timeline: Timeline) -> None:
        self._setup, self._timeline = setup, timeline
        design = setup.design
        self.power = timeline["power_w"]
        self.current = timeline["current_a"]
        for phase in PHASES[1:]:
            if phase in timeline:
                self.current = np.fmax(self.current, timeline[phase])

        #: The share of full speed under which a shaft is not turning.
        self.stopped = STOPPED * setup.programmes[0]
        #: Each shaft that has a sensor: its speed as a share of its healthy full speed.
        self.measured: dict[str, Floats] = {}
        self.metered: Mask = ~(np.isnan(self.current) & np.isnan(self.power))
        self.on: Mask = (self.current > design.motor.on_current_a) | (self.power > design.motor.on_power_w)
        turning = np.zeros(len(self.on), np.bool_)
        self.known: Mask = self.metered.copy()
        for shaft in setup.shafts:
            if (signal := design.speed_signal(shaft)) not in timeline:
                continue
            rpm = timeline[signal]
            if math.isnan(setup.running_rpm[shaft]):
                turning |= rpm > STOPPED_RPM
            else:
                rpm = self.measured[shaft] = rpm / setup.running_rpm[shaft]
                turning |= rpm > self.stopped
            self.known |= ~np.isnan(rpm)
        self.running: Mask = self.on | turning

        #: The motor is driving. Without a meter, turning has to stand for that.
        self.powered: Mask = np.where(self.metered, self.on, turning)
        self.age_ms = self._time_since_switch_on(state)
        by_power = timeline.unknown
        if "power_w" in timeline:
            by_power = motor.load_from_power(design.motor, self.power)
        #: Drawing what only a starting or held motor draws.
        self.heavy: Mask = (
            first_known(self.current / setup.rated_current_a, by_power) > setup.rules.stall.current
        )
        surged_ms = memory.last_of(state, "surge", np.where(self.heavy, timeline.times, np.nan))
        #: When it last began to run up: at switch-on, or at a surge that it then recovered from.
        self.since_ms = np.fmax(timeline.times - self.age_ms, np.where(self.heavy, np.nan, surged_ms))
        self.settled: Mask = self.powered & (timeline.times - self.since_ms >= design.run_up_s * 1000)
        self.speed = self.speed_of(design.working_shaft)
        least_speed = np.where(self.metered, STOPPED, 0.5) * setup.programmes[0]
        self.steady: Mask = self.settled & ~(self.speed < least_speed)

        volts = timeline["voltage_v"]
        by_current = self.draw_by_current = timeline.unknown
        if "current_a" in timeline:
            by_current = motor.load_from_current(design.motor, self.current, volts)
            usual_a = motor.current_at(design.motor, setup.working_load_by_current, volts)
            self.draw_by_current = self.current / first_known(usual_a, np.asarray(setup.working_current_a))
        #: Voltage over the motor's rating.
        self.supply = motor.supply_share(design.motor, volts)
        #: Power or current over what the design working point draws at this voltage.
        self.draw_by_power: Floats = self.power / setup.working_input_w
        #: Shaft power as a share of the motor's rating.
        self.load = first_known(by_power, by_current)
        #: Torque over the design working torque; 1 wherever it is not measured well enough.
        self.load_ratio = self._load_ratio(by_power, by_current)

    def speed_of(self, shaft: str) -> Floats:
        """A shaft's share of full speed, from its own sensor, or else from the nearest shaft that has one."""
        speeds = [self.measured[other] for other in self._setup.nearest[shaft] if other in self.measured]
        return first_known(*speeds) if speeds else self._timeline.unknown

    def rpm_of(self, shaft: str) -> Floats:
        """A shaft's speed for counting wear: as measured, or the design's while the motor is on."""
        share = first_known(self.speed_of(shaft), self.on.astype(np.float64))
        if shaft == MOTOR and MOTOR not in self.measured:
            share = np.where(self.on & (share < STOPPED), 1.0, share)
        return share * self._setup.running_rpm[shaft]

    def observed_with(self, signal: str) -> tuple[Mask, Ints]:
        """The rows by which both a signal and the meter have spoken anew, and the ms since they last had.

        Devices report at their own pace. A slow one's stale "on" or "stopped" must prove nothing.
        """
        timeline = self._timeline
        meter_ms = np.maximum(timeline.sampled("current_a"), timeline.sampled("power_w"))
        both_ms = np.where(
            self.metered, np.minimum(meter_ms, timeline.sampled(signal)), timeline.sampled(signal)
        )
        elapsed_ms = np.concatenate(([0], both_ms[1:] - both_ms[:-1]))
        return (elapsed_ms > 0) & ~np.isnan(timeline[signal]), np.minimum(elapsed_ms, timeline.max_gap_ms)

    def _time_since_switch_on(self, state: State) -> Ints:
        times = self._timeline.times
        before = np.concatenate(([state.switched_on_ms is not None], self.powered[:-1]))
        since = np.maximum.accumulate(np.where(self.powered & ~before, times, state.switched_on_ms or 0))
        state.switched_on_ms = int(since[-1]) if self.powered[-1] else None
        return np.where(self.powered, times - since, 0)

    def _load_ratio(self, by_power: Floats, by_current: Floats) -> Floats:
        setup = self._setup
        ratio = first_known(
            np.minimum(by_power, MAX_LOAD) / setup.design.motor.working_load,
            np.minimum(np.maximum(by_current, WEAK_LOAD), MAX_LOAD)
            / max(WEAK_LOAD, setup.working_load_by_current),
        )
        return np.where(self.settled & ~np.isnan(ratio), ratio, 1.0)


LoadSource = Literal["power", "current", "design"]


def load_source(state: State) -> LoadSource:
    """Where the load that drives wear comes from. From current it is an estimate."""
    return "power" if "power_w" in state.held else "current" if "current_a" in state.held else "design"
