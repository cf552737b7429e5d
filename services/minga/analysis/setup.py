"""A design at its site, with what analysis needs of it worked out once."""

import math

from minga.analysis.counters import CounterLimits
from minga.analysis.fingerprint import fingerprint_of
from minga.analysis.screening.ranges import Ranges
from minga.design import motor
from minga.design.lives import part_lives
from minga.design.machine import MOTOR, Design, Process

COARSEST_COUNTER_WH = 1000
MAX_SUSTAINED = 2  # times its rated input, that a machine may draw for hours


class Setup:
    def __init__(self, design: Design, altitude_m: float = 0, devices_gap_s: float | None = None) -> None:
        self.design = design
        self.rules = design.rules
        #: The limits of each rule that is turned on, by its id.
        self.enabled_rules = design.rules.enabled()
        self.process = design.process or Process()
        self.parts = part_lives(design)
        #: The machine file says for how long a value holds, so no sender's pace changes that.
        self.gap_is_stated = "max_gap_s" in design.model_fields_set
        gap_s = design.max_gap_s if self.gap_is_stated else max(design.max_gap_s, devices_gap_s or 0)
        self.max_gap_ms = round(gap_s * 1000)
        self.derating = motor.altitude_factor(altitude_m)

        self.shafts = [MOTOR, *design.shafts]
        #: For each shaft, all the shafts, nearest first.
        self.nearest = {shaft: _by_distance(self.shafts, shaft) for shaft in self.shafts}
        self.running_rpm = {shaft: design.running_rpm(shaft) or math.nan for shaft in self.shafts}
        full_speed = self.running_rpm[design.working_shaft]
        #: The speeds at which the machine may work, as shares of its full speed, slowest first.
        self.programmes = sorted(
            {1.0, *(rpm / full_speed for rpm in design.programmes_rpm if full_speed > 0)}
        )
        #: Over this the working shaft turns too fast. NaN where the design states no speed.
        self.overspeed_rpm = max(
            full_speed * self.programmes[-1] * (1 + design.rules.overspeed.margin), design.max_speed_rpm or 0
        )

        self.rated_current_a = design.motor.rated_current_a or math.nan
        self.working_input_w = float(motor.input_power_at(design.motor, design.motor.working_load))
        self.no_load_input_w = float(motor.input_power_at(design.motor, 0))
        self.working_current_a = design.motor.working_current_a or float(
            motor.current_at(design.motor, design.motor.working_load)
        )
        #: The design working point as the current method sees it, which a stated working current may shift.
        self.working_load_by_current = float(motor.load_from_current(design.motor, self.working_current_a))

        self.ranges = Ranges(design, self.programmes[0])
        whole_w = self.ranges.whole_w
        self.counters = {
            "cycles": _cycle_limits(self.process.cycles_per_hour, design.cycle_modulus),
            "energy_wh": CounterLimits(
                at_once=COARSEST_COUNTER_WH + whole_w / 2,
                per_ms=MAX_SUSTAINED * whole_w / 3_600_000,
                modulus=design.energy_modulus_wh,
            ),
        }
        self.fingerprint = fingerprint_of(design, self.derating, self.max_gap_ms, self.gap_is_stated)

    def upstream(self, shaft: str) -> list[str]:
        """The shafts that drive this one, nearest first, ending with the motor."""
        if shaft == MOTOR:
            return []
        belts = self.design.belts.values()
        driver = self.design.shafts[shaft].coupled_to or next(b.driver for b in belts if b.driven == shaft)
        return [driver, *self.upstream(driver)]


def _cycle_limits(per_hour: float | None, modulus: int | None) -> CounterLimits:
    """Up to 100 a second where the design gives no rate, and else 100 times its rate or 30 a second."""
    if per_hour is None:
        return CounterLimits(at_once=10_000, per_ms=0.1, modulus=modulus)
    return CounterLimits(max(2000, per_hour), max(0.03, 100 * per_hour / 3_600_000), modulus)


def _by_distance(shafts: list[str], shaft: str) -> list[str]:
    return sorted(shafts, key=lambda other: abs(shafts.index(other) - shafts.index(shaft)))
