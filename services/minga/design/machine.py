"""A machine as its file describes it."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, GetPydanticSchema, model_validator

from minga.design.limits import BaseLimits, limits_class
from minga.design.quantities import (
    Count,
    Current,
    Duration,
    Energy,
    Force,
    Fraction,
    Grams,
    Hours,
    Length,
    Mass,
    MassRate,
    Moment,
    Money,
    Number,
    Origin,
    Power,
    Speed,
    Stress,
    Table,
    Text,
    Voltage,
)
from minga.design.records import Records
from minga.design.units import BadValueError
from minga.i18n import N_

MOTOR = "motor"
RESERVED_IDS = (MOTOR, "doser", "machine")

BearingType = Literal["ball", "roller", "linear"]
StressCycle = Literal["reversed", "pulsating", "steady"]
Criterion = Literal["goodman", "soderberg", "elliptic"]
Finish = Literal["ground", "machined", "hot-rolled"]
Section = Annotated[
    Literal["A", "B", "C", "D", "E", "3V", "5V", "8V", "Z", "SPZ", "SPA", "SPB", "SPC", "OTHER"],
    BeforeValidator(lambda name: name.strip().upper() if isinstance(name, str) else name),
]
# The class `Limits`, which is looked up when the first design is validated.
_Limits = Annotated[BaseLimits, GetPydanticSchema(lambda _, handler: handler(limits_class()))]


class Motor(Table):
    name: Text = Text(es="Motor", en="Motor")
    power_w: Power = Field(gt=0)
    voltage_v: Voltage | None = Field(default=None, gt=0)
    phases: Literal[1, 3] = 1
    speed_rpm: Speed | None = Field(default=None, gt=0)
    running_speed_rpm: Speed | None = Field(default=None, gt=0)
    rated_current_a: Current | None = Field(default=None, gt=0)
    no_load_current_a: Current | None = Field(default=None, gt=0)
    efficiency: Fraction = Field(default=0.75, gt=0, le=1)
    service_factor: Number = Field(default=1.15, ge=1, le=2)
    working_power_w: Power = Field(default_factory=lambda motor: 0.75 * motor.get("power_w", 0), gt=0)
    working_current_a: Current | None = Field(default=None, gt=0)
    on_above_a: Current | None = Field(default=None, validation_alias="on_above_current")
    on_above_w: Power | None = Field(default=None, validation_alias="on_above_power")

    @property
    def working_load(self) -> float:
        """Shaft power at the design working point, as a fraction of the rating."""
        return self.working_power_w / self.power_w

    @property
    def on_current_a(self) -> float:
        """Above this the motor is switched on. It lies well under what an unloaded motor draws."""
        if self.on_above_a is not None:
            return self.on_above_a
        if self.no_load_current_a:
            return 0.5 * self.no_load_current_a
        if known_a := self.working_current_a or self.rated_current_a:
            return 0.2 * known_a
        return 0.2 * self.power_w / (self.voltage_v or 230) / self.phases

    @property
    def on_power_w(self) -> float:
        """Above this the motor is switched on. An unloaded motor's own losses are more."""
        return 0.05 * self.power_w if self.on_above_w is None else self.on_above_w


class Life(Table):
    """Limits that apply side by side: the first one reached counts."""

    hours: Hours | None = Field(default=None, gt=0)
    age_s: Duration | None = Field(default=None, gt=0)
    cycles: Count | None = Field(default=None, gt=0)
    kg: Mass | None = Field(default=None, gt=0, validation_alias="mass")

    @property
    def is_limited(self) -> bool:
        return any((self.hours, self.age_s, self.cycles, self.kg))


class Part(Table):
    name: Text
    spare: str | None = None
    quantity: int = Field(default=1, ge=1, le=10_000)
    cost: Money | None = None
    life: Life = Life()


class WearPart(Part):
    """A part with a stated life and no fatigue calculation."""


class Bearing(Part):
    shaft: str
    type: BearingType = "ball"
    rating_n: Force = Field(gt=0)
    radial_load_n: Force
    axial_load_n: Force = 0.0
    x: Number = 0.56
    y: Number = Field(default=1.6, gt=0)
    e: Number = 0.27
    reliability: Fraction = Field(default=0.9, ge=0.9, le=0.99)
    load_factor: Number = Field(default=1.0, gt=0)
    duty: Fraction = Field(default=1.0, gt=0, le=1)
    load_share: Fraction = Field(default=0.5, le=1)
    stroke_m: Length | None = Field(default=None, gt=0)
    target_hours: Hours | None = Field(default=None, gt=0)


class Belt(Part):
    driver: str = MOTOR
    driven: str
    section: Section
    driver_pulley_m: Length = Field(gt=0)
    driven_pulley_m: Length = Field(gt=0)
    length_m: Length | None = Field(default=None, gt=0)
    centres_m: Length | None = Field(default=None, gt=0)
    power_w: Power | None = Field(default=None, gt=0)
    service_factor: Number = Field(default=1.2, gt=0)
    passes: Count | None = Field(default=None, gt=0)

    @property
    def count(self) -> int:
        """Belts side by side. They share the load and are changed as a set."""
        return self.quantity


class Strength(Table):
    """A shaft's most stressed section. Bending and torque are peak values."""

    diameter_m: Length = Field(gt=0, le=1)
    yield_strength_pa: Stress = Field(gt=0)
    tensile_strength_pa: Stress = Field(gt=0)
    endurance_limit_pa: Stress | None = Field(default=None, gt=0)
    finish: Finish = "machined"
    reliability: Fraction = Field(default=0.99, ge=0.5, lt=1)
    bending_nm: Moment
    torque_nm: Moment = Field(gt=0)
    bending_cycle: StressCycle = "reversed"
    torque_cycle: StressCycle = "steady"
    kf: Number = Field(default=1.0, ge=1)
    kfs: Number = Field(default=1.0, ge=1)
    criterion: Criterion = "goodman"
    target_factor: Number = Field(default=1.5, ge=1)


class Shaft(Table):
    """Turned by a belt, or else coupled to another shaft directly, by gears or by a chain."""

    name: Text
    coupled_to: str | None = None
    reduction: Number = Field(default=1.0, gt=0)
    running_speed_rpm: Speed | None = Field(default=None, gt=0)
    strength: Strength | None = None


class Doser(Table):
    target_g: Grams = Field(gt=0)
    tolerance: Fraction = Field(default=0.02, gt=0, le=0.25)
    empty_g: Grams = 15.0
    fill_time_s: Duration | None = Field(default=None, gt=0)
    particle_g: Grams | None = None
    accuracy_class: Number = Field(default=1.0, gt=0)


class Grade(Table):
    name: Text
    share: Fraction = Field(le=1)


class Process(Table):
    throughput_kg_h: MassRate | None = Field(default=None, gt=0)
    yield_fraction: Fraction | None = Field(default=None, gt=0, le=1, validation_alias="yield")
    batch_kg: Mass | None = Field(default=None, gt=0)
    max_batch_kg: Mass | None = Field(default=None, gt=0)
    batch_time_s: Duration | None = Field(default=None, gt=0)
    min_batch_time_s: Duration | None = Field(default=None, gt=0)
    max_batch_time_s: Duration | None = Field(default=None, gt=0)
    kg_per_cycle: Mass | None = Field(default=None, gt=0, validation_alias="mass_per_cycle")
    grades: dict[str, Grade] = Field(default_factory=dict)
    output_share: tuple[Fraction, Fraction] | None = None

    @property
    def cycles_per_hour(self) -> float | None:
        if self.throughput_kg_h and self.kg_per_cycle:
            return self.throughput_kg_h / self.kg_per_cycle
        return 3600 / self.batch_time_s if self.batch_time_s else None


class Auxiliary(Table):
    """A further motor or heater, read from `current_a.ID`."""

    name: Text
    rated_current_a: Current = Field(gt=0)
    working_current_a: Current = Field(
        default_factory=lambda auxiliary: 0.75 * auxiliary.get("rated_current_a", 0), gt=0
    )


class Task(Table):
    name: Text
    part: str | None = None
    every: Life = Life()
    daily: bool = False

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.daily == self.every.is_limited:
            raise BadValueError(N_("A task needs either `every` or `daily = true`, and not both."))
        return self


class Design(Table):
    """`loader.load` builds one, and checks that its tables agree with each other."""

    id: str
    name: Text
    max_gap_s: Duration = Field(default=60.0, gt=0)
    motor: Motor
    shafts: dict[str, Shaft] = Field(default_factory=dict)
    belts: dict[str, Belt] = Field(default_factory=dict)
    bearings: dict[str, Bearing] = Field(default_factory=dict)
    parts: dict[str, WearPart] = Field(default_factory=dict)
    working_shaft: str = Field(default_factory=lambda machine: _last_driven(machine.get("belts", {})))
    doser: Doser | None = None
    process: Process | None = None
    records: Records = Field(default_factory=Records)
    auxiliaries: dict[str, Auxiliary] = Field(default_factory=dict)
    cycle_modulus: int | None = Field(default=None, gt=1)
    energy_modulus_wh: Energy | None = Field(default=None, gt=0)
    programmes_rpm: tuple[Annotated[Speed, Field(gt=0)], ...] = ()
    max_speed_rpm: Speed | None = Field(default=None, gt=0)
    resonance_rpm: tuple[Speed, Speed] | None = None
    run_up_s: Duration = 5.0
    hours_per_year: Hours | None = Field(default=None, gt=0, le=8784)
    currency: str | None = None
    tasks: dict[str, Task] = Field(default_factory=dict)
    rules: _Limits = Field(default_factory=lambda: limits_class()())
    origins: dict[str, Origin] = Field(default_factory=dict)

    @cached_property
    def recorded(self) -> Records:
        """`records`, with the amounts that follow from the rest of the file."""
        grades = self.process.grades if self.process else {}
        return self.records.completed({name: (grade.name, grade.share) for name, grade in grades.items()})

    def ratio(self, shaft_id: str) -> float:
        """Turns of a shaft for each turn of the motor, with no slip."""
        if shaft_id == MOTOR:
            return 1.0
        shaft = self.shafts[shaft_id]
        if shaft.coupled_to:
            return self.ratio(shaft.coupled_to) / shaft.reduction
        belt = next(belt for belt in self.belts.values() if belt.driven == shaft_id)
        return self.ratio(belt.driver) * belt.driver_pulley_m / belt.driven_pulley_m

    def speed_rpm(self, shaft_id: str) -> float | None:
        """Design speed with no slip. None only on a machine with no shafts, belts or bearings."""
        return self.motor.speed_rpm * self.ratio(shaft_id) if self.motor.speed_rpm else None

    def running_rpm(self, shaft_id: str) -> float | None:
        """The speed that a healthy machine shows in practice."""
        shaft = self.motor if shaft_id == MOTOR else self.shafts[shaft_id]
        return shaft.running_speed_rpm or self.speed_rpm(shaft_id)

    def speed_signal(self, shaft_id: str) -> str:
        return "rpm" if shaft_id == self.working_shaft else f"rpm.{shaft_id}"


def _last_driven(belts: dict[str, Belt]) -> str:
    return list(belts.values())[-1].driven if belts else MOTOR


Machine = Design  # its name in 0.1.0, which stays importable
