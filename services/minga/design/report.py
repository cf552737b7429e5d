"""Everything that a machine's design predicts. The field names are the JSON of `minga design`."""

import math
from decimal import Decimal

from msgspec import Struct

from minga.design import dosing, motor, shaft
from minga.design.belt import Stage
from minga.design.lives import Limit, PartKind, PartLife, first_limit, part_lives
from minga.design.machine import MOTOR, Belt, Design, Doser, Process
from minga.design.quantities import Origin, Text
from minga.design.weak_points import WeakPoint, weak_points
from minga.i18n import Language


class Name(Struct, frozen=True):
    es: str
    en: str

    def of(self, language: Language) -> str:
        return self.es if language == "es" else self.en


class MotorPrediction(Struct, frozen=True):
    name: Name
    power_w: float
    altitude_m: float
    altitude_factor: float
    usable_power_w: float
    working_power_w: float
    working_load: float
    working_input_w: float
    rated_current_a: float | None
    working_current_a: float | None


class ShaftPrediction(Struct, frozen=True):
    id: str
    name: Name
    signal: str
    speed_rpm: float | None
    running_rpm: float | None
    fatigue_factor: float | None


class BeltPrediction(Struct, frozen=True):
    """Tensions are for each belt, at the design power."""

    id: str
    name: Name
    section: str
    count: int
    length_m: float
    centres_m: float
    wrap_deg: float
    speed_m_s: float
    design_power_w: float
    tight_n: float
    slack_n: float
    passes_per_hour: float


class StatedLimits(Struct, frozen=True):
    hours: float | None
    age_days: float | None
    cycles: float | None
    kg: float | None


class PartPrediction(Struct, frozen=True):
    """`governed_by` is the limit reached first at the design use, after `expected_life_h` running hours."""

    id: str
    kind: PartKind
    name: Name
    spare: str | None
    quantity: int
    cost: Decimal | None
    design_life_count: float | None
    design_life_h: float | None
    at_least: bool
    governed_by: Limit
    expected_life_h: float | None
    limits: StatedLimits


class ProcessPrediction(Struct, frozen=True):
    throughput_kg_h: float | None
    yield_fraction: float | None
    output_kg_h: float | None
    batch_kg: float | None
    batch_time_s: float | None
    cycles_per_hour: float | None


class DoserPrediction(Struct, frozen=True):
    target_g: float
    tolerance: float
    tolerance_g: float
    fill_time_s: float | None
    r61_limit_g: float
    r87_deficiency_g: float


class Prediction(Struct, frozen=True):
    model: str
    name: Name
    currency: str | None
    hours_per_year: float | None
    motor: MotorPrediction
    shafts: list[ShaftPrediction]
    belts: list[BeltPrediction]
    parts: list[PartPrediction]
    process: ProcessPrediction | None
    doser: DoserPrediction | None
    warnings: list[WeakPoint]
    origins: dict[str, Origin]


def predict(machine: Design, altitude_m: float = 0) -> Prediction:
    lives = part_lives(machine)
    predicted_motor = _motor(machine, altitude_m)
    return Prediction(
        model=machine.id,
        name=_name(machine.name),
        currency=machine.currency,
        hours_per_year=machine.hours_per_year,
        motor=predicted_motor,
        shafts=[_shaft(machine, shaft_id) for shaft_id in (MOTOR, *machine.shafts)],
        belts=[_belt(life.id, machine.belts[life.id], life.stage) for life in lives if life.stage],
        parts=[_part(machine, life) for life in lives],
        process=_process(machine.process) if machine.process else None,
        doser=_doser(machine.doser) if machine.doser else None,
        warnings=weak_points(machine, lives, predicted_motor.usable_power_w),
        origins=machine.origins,
    )


def _name(text: Text) -> Name:
    return Name(text.of("es"), text.of("en"))


def _motor(machine: Design, altitude_m: float) -> MotorPrediction:
    rated = machine.motor
    factor = motor.altitude_factor(altitude_m)
    working_a = rated.working_current_a or float(motor.current_at(rated, rated.working_load))
    return MotorPrediction(
        name=_name(rated.name),
        power_w=rated.power_w,
        altitude_m=altitude_m,
        altitude_factor=factor,
        usable_power_w=factor * rated.power_w,
        working_power_w=rated.working_power_w,
        working_load=rated.working_load,
        working_input_w=float(motor.input_power_at(rated, rated.working_load)),
        rated_current_a=rated.rated_current_a,
        working_current_a=None if math.isnan(working_a) else working_a,
    )


def _shaft(machine: Design, shaft_id: str) -> ShaftPrediction:
    described = machine.shafts.get(shaft_id)
    return ShaftPrediction(
        id=shaft_id,
        name=_name((described or machine.motor).name),
        signal=machine.speed_signal(shaft_id),
        speed_rpm=machine.speed_rpm(shaft_id),
        running_rpm=machine.running_rpm(shaft_id),
        fatigue_factor=shaft.fatigue_factor(described.strength) if described and described.strength else None,
    )


def _belt(part_id: str, belt: Belt, stage: Stage) -> BeltPrediction:
    return BeltPrediction(
        id=part_id,
        name=_name(belt.name),
        section=belt.section,
        count=belt.count,
        length_m=stage.length_m,
        centres_m=stage.centres_m,
        wrap_deg=math.degrees(stage.wrap_rad),
        speed_m_s=stage.speed_m_s,
        design_power_w=stage.design_power_w,
        tight_n=stage.tight_n,
        slack_n=stage.slack_n,
        passes_per_hour=stage.passes_per_hour,
    )


def _part(machine: Design, part: PartLife) -> PartPrediction:
    governed_by, expected_life_h = first_limit(machine, part)
    life = part.life
    return PartPrediction(
        id=part.id,
        kind=part.kind,
        name=_name(part.name),
        spare=part.spare,
        quantity=part.quantity,
        cost=part.cost,
        design_life_count=part.design_life_count,
        design_life_h=part.design_life_h,
        at_least=part.at_least,
        governed_by=governed_by,
        expected_life_h=expected_life_h,
        limits=StatedLimits(life.hours, life.age_s and life.age_s / 86_400, life.cycles, life.kg),
    )


def _process(process: Process) -> ProcessPrediction:
    throughput, share = process.throughput_kg_h, process.yield_fraction
    return ProcessPrediction(
        throughput_kg_h=throughput,
        yield_fraction=share,
        output_kg_h=throughput * share if throughput and share else None,
        batch_kg=process.batch_kg,
        batch_time_s=process.batch_time_s,
        cycles_per_hour=process.cycles_per_hour,
    )


def _doser(doser: Doser) -> DoserPrediction:
    return DoserPrediction(
        target_g=doser.target_g,
        tolerance=doser.tolerance,
        tolerance_g=doser.target_g * doser.tolerance,
        fill_time_s=doser.fill_time_s,
        r61_limit_g=dosing.r61_limit_g(doser.target_g, doser.accuracy_class, doser.particle_g),
        r87_deficiency_g=dosing.tolerable_deficiency_g(doser.target_g),
    )
