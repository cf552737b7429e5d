"""Where a design falls short, as a code, a part and numbers. They are put into words when shown."""

from collections.abc import Iterator
from dataclasses import dataclass

from minga.design import bearing, belt, shaft
from minga.design.lives import PartLife
from minga.design.machine import MOTOR, Bearing, Design
from minga.i18n import N_, Translator

WORDING = {
    "motor-margin": N_(
        "At its working point it gives {working_w} W, and here it can give only {usable_w} W. "
        "Feed it less, or fit a larger motor."
    ),
    "shaft-fatigue": N_(
        "Its fatigue factor is {factor}, below 1, so it may crack in service. "
        "Inspect it often, or fit a thicker shaft."
    ),
    "shaft-margin": N_("Its fatigue factor is {factor}, short of the {target} aimed at."),
    "bearing-overloaded": N_(
        "Its load is {load_percent} % of its rating, and the life formula holds only to 50 %. "
        "Under constant load it would last about {constant_load_h} h. Fit a stronger one."
    ),
    "bearing-life": N_("Its design life is {life_h} h, short of the {target_h} h aimed at. Keep a spare."),
    "small-pulley": N_(
        "The {pulley_mm} mm pulley is under the {minimum_mm} mm that this belt section needs. "
        "Fit larger pulleys, or a cogged belt."
    ),
    "belt-overloaded": N_(
        "At design power its tension is beyond the range of the life formula, which gives about {life_h} h. "
        "Expect slip, and keep a spare."
    ),
    "overspeed": N_("It turns at {speed_rpm} rpm, above its limit of {limit_rpm} rpm. Check the pulleys."),
    "resonance": N_("It turns at {speed_rpm} rpm, inside the machine's resonance. Change the pulleys."),
}
# For sections without Shigley's constants: the smallest pitch diameter in makers' rating tables.
OTHER_SMALLEST_PULLEYS_M = {"Z": 0.050, "SPZ": 0.063, "SPA": 0.090, "SPB": 0.140, "SPC": 0.224}


@dataclass(frozen=True)
class WeakPoint:
    code: str
    part: str
    numbers: dict[str, float]

    def text(self, translator: Translator) -> str:
        shown = {
            name: translator.number(value, 2 if value < 10 else 0) for name, value in self.numbers.items()
        }
        return translator.gettext(WORDING[self.code], **shown)


def weak_points(machine: Design, lives: list[PartLife], usable_power_w: float) -> list[WeakPoint]:
    found = [*_shafts(machine), *_speed(machine)]
    if machine.motor.working_power_w > usable_power_w:
        numbers = {"working_w": machine.motor.working_power_w, "usable_w": usable_power_w}
        found.append(WeakPoint("motor-margin", MOTOR, numbers))
    for life in lives:
        if isinstance(life.part, Bearing) and life.design_life_h:
            found += _bearing(life.id, life.part, life.design_life_h)
        elif life.stage:
            found += _belt(life.id, machine.belts[life.id].section, life.stage)
    return found


def _shafts(machine: Design) -> Iterator[WeakPoint]:
    for shaft_id, described in machine.shafts.items():
        if described.strength is None:
            continue
        factor, target = shaft.fatigue_factor(described.strength), described.strength.target_factor
        if factor < target:
            code = "shaft-fatigue" if factor < 1 else "shaft-margin"
            yield WeakPoint(code, shaft_id, {"factor": factor, "target": target})


def _speed(machine: Design) -> Iterator[WeakPoint]:
    speed_rpm, limit_rpm = machine.running_rpm(machine.working_shaft), machine.max_speed_rpm
    if speed_rpm and limit_rpm and speed_rpm > limit_rpm:
        yield WeakPoint("overspeed", machine.working_shaft, {"speed_rpm": speed_rpm, "limit_rpm": limit_rpm})
    if (
        speed_rpm
        and machine.resonance_rpm
        and machine.resonance_rpm[0] <= speed_rpm <= machine.resonance_rpm[1]
    ):
        yield WeakPoint("resonance", machine.working_shaft, {"speed_rpm": speed_rpm})


def _bearing(part_id: str, part: Bearing, life_h: float) -> Iterator[WeakPoint]:
    load_share = bearing.design_load_n(part) / part.rating_n
    if load_share > bearing.HIGHEST_LOAD_OVER_RATING:
        numbers = {"load_percent": 100 * load_share, "constant_load_h": life_h * part.duty}
        yield WeakPoint("bearing-overloaded", part_id, numbers)
    if part.target_hours and life_h < part.target_hours:
        yield WeakPoint("bearing-life", part_id, {"life_h": life_h, "target_h": part.target_hours})


def _belt(part_id: str, section: str, stage: belt.Stage) -> Iterator[WeakPoint]:
    minimum_m = OTHER_SMALLEST_PULLEYS_M.get(section, 0)
    if stage.constants:
        minimum_m = stage.constants.smallest_pulley * belt.INCH_M
    # Catalogues round the inch sizes to whole millimetres.
    pulley_mm, minimum_mm = round(1000 * stage.small_m), round(1000 * minimum_m)
    if pulley_mm < minimum_mm:
        yield WeakPoint("small-pulley", part_id, {"pulley_mm": pulley_mm, "minimum_mm": minimum_mm})
    if (passes := float(stage.passes())) < belt.FEWEST_PASSES:
        yield WeakPoint("belt-overloaded", part_id, {"life_h": passes / stage.passes_per_hour})
