"""What a machine file does not say: the sensors fitted, the way of working, and what can go wrong."""

import tomllib
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from minga.design.machine import MOTOR, Design
from minga.simulator.faults import Effect, Fault

BELT_QUANTITIES = ("broken", "pulley", "seized", "slip")


class Profile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The defaults serve a machine that has no profile."""

    pattern: Literal["continuous", "batch"] | None = None
    sensors: tuple[Literal["rpm_ripple", "temperature_c", "vibration_g", "weight_kg.in"], ...] = ()
    run_up_s: float | None = None
    coast_down_s: float = 6.0
    starting_current: float = 6.0  # times the rated current
    empty_power: float = 0.6  # share of the working power
    vibration_g: float = 0.5
    warming_c: float = 15.0  # above the room, in steady work
    heated: bool = False  # the temperature is the product's, kept up by a heater, and not a bearing's
    programmes_s: tuple[float, ...] = ()  # time at speed, in the order of the machine's programmes
    set_points_g: tuple[float, ...] = ()  # other than the design's
    drain_s: float = 8.0  # time constant from the machine to the scale
    sack_kg: float = 46.0
    batch_spread: float = 0.04  # either way, from lot to lot
    yield_spread: float = 0.05  # likewise, unless the machine file gives a range
    faults: tuple[Fault, ...] = ()


def profile_of(machine: Design) -> Profile:
    return msgspec.convert(_document(machine.id), Profile)


def faults_of(machine: Design) -> list[Fault]:
    """The model's own faults, and those of any machine that has the parts and sensors for them."""
    profile = profile_of(machine)
    general = msgspec.convert(_read(files("minga.simulator") / "general.toml"), Profile)
    faults = {fault.id: fault for fault in (*general.faults, *profile.faults)}.values()
    signals = signals_of(machine, profile)
    belt = _last_belt(machine, machine.working_shaft)
    placed = (replace(fault, effects=tuple(_on(belt, e) for e in fault.effects)) for fault in faults)
    return [
        fault
        for fault in placed
        if (fault.signal is None or fault.signal in signals)
        and all(e.on in machine.belts for e in fault.effects if e.changes in BELT_QUANTITIES)
    ]


def signals_of(machine: Design, profile: Profile) -> list[str]:
    """Every signal that the simulated machine reports."""
    phases = ("", ".l2", ".l3")[: machine.motor.phases]
    signals = [base + phase for base in ("current_a", "voltage_v") for phase in phases]
    signals += ["power_w", *(f"current_a.{auxiliary}" for auxiliary in machine.auxiliaries)]
    if machine.motor.speed_rpm:
        signals += dict.fromkeys(map(machine.speed_signal, (machine.working_shaft, *machine.shafts)))
    if machine.doser:
        signals += ["weight_kg", "dose_g", "dose_target_g"]
    elif machine.process:
        signals += [f"weight_kg.{grade}" for grade in machine.process.grades] or ["weight_kg"]
    if machine.doser or (machine.process and (machine.process.cycles_per_hour or machine.process.batch_kg)):
        signals.append("cycles")
    return [*signals, *profile.sensors]


def _document(model: str) -> dict[str, Any]:
    by_name = {path.name: path for path in (files("minga.simulator") / "profiles").iterdir()}
    if f"{model}.toml" not in by_name:
        return {}
    document = _read(by_name[f"{model}.toml"])
    return _document(document.pop("extends")) | document if "extends" in document else document


def _read(path: Traversable) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _on(belt: str, effect: Effect) -> Effect:
    return replace(effect, on=belt) if effect.changes in BELT_QUANTITIES and not effect.on else effect


def _last_belt(machine: Design, shaft: str) -> str:
    """The belt nearest to a shaft on the way from the motor, or "" if there is none."""
    if shaft == MOTOR:
        return ""
    if coupled_to := machine.shafts[shaft].coupled_to:
        return _last_belt(machine, coupled_to)
    return next(name for name, belt in machine.belts.items() if belt.driven == shaft)
