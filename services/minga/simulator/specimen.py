"""One machine as built: its design, its profile, and the ways in which it differs from both."""

import math
from dataclasses import dataclass
from typing import Self

from minga.design.machine import Design, Process
from minga.simulator.profile import Profile, profile_of
from minga.simulator.series import stream

CURRENT_SPREAD = 0.10
SPEED_SPREAD = 0.02

# Typical of small induction motors, for a machine file that leaves them out.
USUAL_VOLTAGE_V = 220.0
USUAL_POWER_FACTOR = 0.78
USUAL_NO_LOAD_SHARE = 0.6


@dataclass(frozen=True)
class Specimen:
    machine: Design
    profile: Profile
    key: tuple[int, ...]
    current_factor: float
    speed_factor: float
    run_up_s: float
    coast_down_s: float
    room_c: float

    @classmethod
    def build(cls, machine: Design, seed: int) -> Self:
        key = (seed, int.from_bytes(machine.id.encode()))
        random = stream(key, "build")
        profile = profile_of(machine)
        run_up_s = profile.run_up_s or machine.run_up_s * (0.9 if machine.programmes_rpm else 0.5)
        return cls(
            machine,
            profile,
            key,
            current_factor=1 + random.uniform(-CURRENT_SPREAD, CURRENT_SPREAD),
            speed_factor=1 + random.uniform(-SPEED_SPREAD, SPEED_SPREAD),
            run_up_s=max(run_up_s, 0.1) * random.uniform(0.9, 1.1),
            coast_down_s=profile.coast_down_s * random.uniform(0.8, 1.2),
            room_c=random.uniform(14, 19),
        )

    def trait(self, name: str, spread: float) -> float:
        """A lasting offset of this machine, up to `spread` either way."""
        return stream(self.key, name).uniform(-spread, spread)

    @property
    def process(self) -> Process:
        return self.machine.process or Process()

    @property
    def works_in_batches(self) -> bool:
        if self.profile.pattern:
            return self.profile.pattern == "batch"
        return not self.machine.doser and bool(self.process.batch_time_s or self.machine.programmes_rpm)

    @property
    def throughput_kg_s(self) -> float:
        """Mass going in. Zero if the design gives no way to know it."""
        process, doser = self.process, self.machine.doser
        if process.throughput_kg_h:
            return process.throughput_kg_h / 3600
        if doser:
            return doser.target_g / 1000 / (doser.fill_time_s or 30) / (process.yield_fraction or 1)
        return (process.batch_kg or 0) / (process.batch_time_s or 600)

    @property
    def voltage_v(self) -> float:
        return self.machine.motor.voltage_v or USUAL_VOLTAGE_V

    @property
    def rated_current_a(self) -> float:
        motor = self.machine.motor
        volt_amperes = motor.power_w / motor.efficiency / USUAL_POWER_FACTOR
        estimate_a = volt_amperes / self.voltage_v / math.sqrt(motor.phases)
        return motor.rated_current_a or max(estimate_a, 1.2 * (motor.no_load_current_a or 0))

    @property
    def no_load_current_a(self) -> float:
        return self.machine.motor.no_load_current_a or USUAL_NO_LOAD_SHARE * self.rated_current_a
