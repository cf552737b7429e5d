"""The design life of every part, and how fast a given load uses it up (Miner's rule)."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from minga.design import bearing, belt
from minga.design.machine import Bearing, Belt, Design, Life, Part, Process
from minga.design.motor import Floats
from minga.design.quantities import Text

YEAR_S = 365.25 * 86_400

PartKind = Literal["bearing", "belt", "wear"]
Limit = Literal["fatigue", "hours", "age", "cycles", "kg"]


@dataclass(frozen=True)
class PartLife:
    """A count is revolutions for a bearing or guide and passes for a belt. Wear parts have none."""

    id: str
    kind: PartKind
    part: Part
    design_life_h: float | None
    shaft: str | None = None
    count_per_rev: float = 0.0
    design_life_count: float | None = None
    at_least: bool = False
    stage: belt.Stage | None = None

    @property
    def name(self) -> Text:
        return self.part.name

    @property
    def spare(self) -> str | None:
        return self.part.spare

    @property
    def quantity(self) -> int:
        return self.part.quantity

    @property
    def cost(self) -> Decimal | None:
        return self.part.cost

    @property
    def life(self) -> Life:
        return self.part.life

    def damage_per_count(self, load_ratio: ArrayLike, motor_load: ArrayLike) -> Floats:
        """Share of the fatigue life that one count uses.

        `load_ratio` is torque over the design working torque; `motor_load` is a fraction of the rating.
        """
        ratio, load = np.asarray(load_ratio, float), np.asarray(motor_load, float)
        if ratio.shape != load.shape:
            ratio, load = np.broadcast_arrays(ratio, load)
        if self.design_life_count is None:
            return np.zeros(ratio.shape)
        if isinstance(self.part, Bearing):
            relative_load = 1 + self.part.load_share * (np.maximum(ratio, 0) - 1)
            exponent = bearing.life_exponent(self.part.type)
            # NumPy's general power takes ten times as long as two products.
            raised = (
                relative_load * relative_load * relative_load if exponent == 3 else relative_load**exponent
            )
            return np.asarray(raised / self.design_life_count)
        damage = np.full(ratio.shape, 1 / self.design_life_count)
        if isinstance(self.part, Belt) and self.part.passes is None and self.stage:
            # A belt is tensioned for the design power, so a lighter load does not spare it.
            overloaded = load > 1
            if np.count_nonzero(overloaded):
                damage[overloaded] = 1 / np.minimum(self.stage.passes(load[overloaded]), belt.MOST_PASSES)
        return damage


def part_lives(machine: Design) -> list[PartLife]:
    """Bearings, then belts, then wear parts, each in the order of the file."""
    return [
        *(_bearing_life(machine, part_id, part) for part_id, part in machine.bearings.items()),
        *(_belt_life(machine, part_id, part) for part_id, part in machine.belts.items()),
        *(_wear_life(machine, part_id, part) for part_id, part in machine.parts.items()),
    ]


def first_limit(machine: Design, part: PartLife) -> tuple[Limit, float | None]:
    """The limit that a part reaches first at the design use, and the running hours until then if known."""
    limits = stated_limits_h(machine, part.life)
    if part.design_life_count is not None:
        limits.insert(0, ("fatigue", part.design_life_h))
    return min(limits, key=lambda limit: limit[1] or math.inf)


def stated_limits_h(machine: Design, life: Life) -> list[tuple[Limit, float | None]]:
    process = machine.process or Process()
    age_s_per_hour = YEAR_S / machine.hours_per_year if machine.hours_per_year else None
    limits: list[tuple[Limit, float | None, float | None]] = [
        ("hours", life.hours, 1),
        ("age", life.age_s, age_s_per_hour),
        ("cycles", life.cycles, process.cycles_per_hour),
        ("kg", life.kg, process.throughput_kg_h),
    ]
    return [(name, amount / per_hour if per_hour else None) for name, amount, per_hour in limits if amount]


def _design_rpm(machine: Design, shaft_id: str) -> float:
    speed_rpm = machine.speed_rpm(shaft_id)
    assert speed_rpm is not None, "the loader refuses bearings and belts without a motor speed"
    return speed_rpm


def _bearing_life(machine: Design, part_id: str, part: Bearing) -> PartLife:
    revs = bearing.design_life_revs(part)
    hours = bearing.life_hours(revs, _design_rpm(machine, part.shaft))
    return PartLife(part_id, "bearing", part, hours, part.shaft, count_per_rev=1.0, design_life_count=revs)


def _belt_life(machine: Design, part_id: str, part: Belt) -> PartLife:
    stage = belt.stage(part, _design_rpm(machine, part.driver), machine.motor.power_w)
    passes = part.passes or min(float(stage.passes()), belt.MOST_PASSES)
    return PartLife(
        part_id,
        "belt",
        part,
        design_life_h=passes / stage.passes_per_hour,
        shaft=part.driven,
        count_per_rev=math.pi * part.driven_pulley_m / stage.length_m,
        design_life_count=passes,
        at_least=part.passes is None and passes == belt.MOST_PASSES,
        stage=stage,
    )


def _wear_life(machine: Design, part_id: str, part: Part) -> PartLife:
    by_use = (hours for name, hours in stated_limits_h(machine, part.life) if hours and name != "age")
    return PartLife(part_id, "wear", part, min(by_use, default=None))
