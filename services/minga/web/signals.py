"""Each signal's name and unit, and the band in which the design expects it while the machine works."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from minga.design import motor
from minga.design.machine import MOTOR, Auxiliary, Design, Grade, Motor, Shaft
from minga.design.motor import LINE_TO_NEUTRAL
from minga.fleet.machines import Machine
from minga.fleet.signal_names import KINDS
from minga.fleet.status import LatestValue
from minga.i18n import N_, Translator
from minga.web.health import MachineHealth

MAINS_TOLERANCE = 0.10
UNDER_NO_LOAD = 0.8  # low mains and a meter's error take an unloaded motor under its stated draw

ENDS = {"in": N_("going in"), "out": N_("coming out")}
BOOKKEEPING = ("dose_target_g", "cycles", "energy_wh")


@dataclass(frozen=True)
class NormalBand:
    low: float
    high: float
    design: float


@dataclass(frozen=True)
class Signal:
    id: str
    name: str
    unit: str
    band: NormalBand | None


@dataclass(frozen=True)
class LiveValue:
    signal: Signal
    value: float
    current: bool
    judged: bool  # the band applies now
    believed: bool

    @property
    def position(self) -> float:
        """Percent along a gauge whose middle half is the band."""
        band = self.signal.band
        if band is None:
            return 50
        return round(min(max(25 + 50 * (self.value - band.low) / (band.high - band.low), 3), 97), 1)


def describe(health: MachineHealth, reader: Translator) -> list[Signal]:
    """The signals that the machine has reported."""
    return [
        Signal(
            signal,
            _name(health.machine.design, signal, reader),
            KINDS.get(signal.partition(".")[0], ("", ""))[1],
            _band(health.machine, signal, health.status.signals),
        )
        for signal in _in_order(health.status.signals)
    ]


def live_values(health: MachineHealth, reader: Translator) -> list[LiveValue]:
    values = []
    for signal in describe(health, reader):
        if signal.id not in BOOKKEEPING:
            latest = health.status.signals[signal.id]
            current = health.is_current(latest.time)
            judged = current and health.running and signal.band is not None
            values.append(LiveValue(signal, latest.value, current, judged, is_believed(health, signal.id)))
    return values


def is_believed(health: MachineHealth, signal: str) -> bool:
    return signal not in health.status.set_aside


def headline(health: MachineHealth, reader: Translator) -> list[tuple[str, float, str]]:
    """The name, value and unit of a running machine's first few signals."""
    latest = health.status.signals
    main = (signal for signal in _in_order(latest) if "." not in signal and signal not in BOOKKEEPING)
    shown = (
        [signal for signal in main if health.is_current(latest[signal].time) and is_believed(health, signal)][
            :3
        ]
        if health.running
        else []
    )
    return [
        (_name(health.machine.design, s, reader), latest[s].value, KINDS.get(s, ("", ""))[1]) for s in shown
    ]


def _in_order(signals: Iterable[str]) -> list[str]:
    order = {base: place for place, base in enumerate(KINDS)}
    return sorted(signals, key=lambda signal: (order.get(signal.partition(".")[0], len(order)), signal))


def _name(design: Design, signal: str, reader: Translator) -> str:
    base, _, suffix = signal.partition(".")
    if base not in KINDS:
        return signal
    kind = reader.gettext(KINDS[base][0])
    grades = design.process.grades if design.process else {}
    named: dict[str, Grade | Auxiliary | Shaft | Motor] = {
        **grades,
        **design.auxiliaries,
        **design.shafts,
        MOTOR: design.motor,
    }
    if suffix in named:
        return f"{kind} · {named[suffix].name.of(reader.language)}"
    if suffix in ENDS:
        return f"{kind} · {reader.gettext(ENDS[suffix])}"
    return f"{kind} · {suffix.upper() if suffix in ('l1', 'l2', 'l3') else suffix}" if suffix else kind


def _band(machine: Machine, signal: str, latest: Mapping[str, LatestValue]) -> NormalBand | None:
    design, setup, plate = machine.design, machine.setup, machine.design.motor
    base, _, suffix = signal.partition(".")
    overload = 1 + design.rules.overload.margin
    band = None
    if shaft := next((each for each in setup.shafts if design.speed_signal(each) == signal), None):
        rpm, slip = setup.running_rpm[shaft], design.rules.belt_slip.design
        band = NormalBand(
            rpm * setup.programmes[0] * (1 - slip), rpm * setup.programmes[-1] * (1 + slip), rpm
        )
    elif base == "current_a" and (auxiliary := design.auxiliaries.get(suffix)):
        band = NormalBand(0, auxiliary.rated_current_a, auxiliary.working_current_a)
    elif signal in ("current_a", "current_a.l2", "current_a.l3"):
        idle_a, most_a = motor.current_at(plate, [0, setup.derating]).tolist()
        band = NormalBand(UNDER_NO_LOAD * idle_a, overload * most_a, setup.working_current_a)
    elif signal == "power_w":
        idle_w, most_w = motor.input_power_at(plate, [0, setup.derating]).tolist()
        band = NormalBand(UNDER_NO_LOAD * idle_w, overload * most_w, setup.working_input_w)
    elif base == "voltage_v" and plate.voltage_v:
        # A three-phase meter may report line to neutral, while the nameplate gives line to line.
        to_neutral = plate.phases == 3 and latest[signal].value < LINE_TO_NEUTRAL * plate.voltage_v
        band = _around(plate.voltage_v / (math.sqrt(3) if to_neutral else 1), MAINS_TOLERANCE)
    elif signal == "dose_g" and design.doser:
        target = latest.get("dose_target_g")
        band = _around(target.value if target else design.doser.target_g, design.doser.tolerance)
    return band if band and math.isfinite(band.design) and band.low < band.high else None


def _around(value: float, tolerance: float) -> NormalBand:
    return NormalBand(value * (1 - tolerance), value * (1 + tolerance), value)
