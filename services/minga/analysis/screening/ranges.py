"""What each signal can be on one machine, worked out from its design."""

import math
from dataclasses import dataclass

import numpy as np

from minga.analysis.readings import PHASES, Floats, Mask, base_signal
from minga.design import motor
from minga.design.machine import MOTOR, Design

STOPPED = 0.15  # share of the slowest working speed under which a shaft is not turning
STOPPED_RPM = 10.0  # the same for a design that states no speed
TOTAL_POWERS = ("power_w", "power_w.l1", "power_w.l2", "power_w.l3")

# A locked rotor draws up to about 8 times its rating. A small motor may share its meter with a heater.
MAX_TIMES_RATED, MAX_TIMES_A_SMALL_RATING = 12, 30
HEATER_A, HEATER_W = 10.0, 2500.0
MAX_TIMES_DESIGN_SPEED = 3
MAX_RPM, MAX_VOLTS, MAX_G = 60_000.0, 1100.0, 200.0
MIN_CELSIUS, MAX_CELSIUS = -60.0, 800.0
MAX_TIMES_SET_POINT = 50
LOW_VOLTS, LOW_POWER_FACTOR = 110.0, 0.7  # for a motor whose nameplate is not known

#: What registers hold when full or unset, as sent and with one to three decimals, and loggers' fillers.
_FULL = (2**15 - 1, 2**15, 2**16 - 1, 2**23 - 1, 2**24 - 1, 2**31 - 1, 2**31, 2**32 - 1)
ERROR_CODES = np.array([*(full / 10**n for full in _FULL for n in range(4)), 999, 999.9, 9999, 99_999])
NEGATIVE_FILLERS = (-999.9, -999, -99.9, -99.99, -99, -9.99)
#: What a unit's mistake multiplies by: milli-, and a register in hundredths or tenths.
FACTORS = (1000, 100, 10)


@dataclass(frozen=True)
class Range:
    """A value outside `low` to `high` is impossible. One beyond `usual`, either way, may be an error code."""

    low: float = -math.inf
    high: float = math.inf
    usual: float = math.inf
    working: tuple[float, float] | None = None  # what it shows while the machine works
    idle: float = -math.inf  # up to this it shows nothing of its unit

    @property
    def ordinary(self) -> tuple[float, float]:
        least = math.ceil(max(NEGATIVE_FILLERS)) if self.working else -self.usual
        return max(self.low, -self.usual, least), min(self.high, self.usual)

    def is_code(self, values: Floats) -> Mask:
        sizes = np.abs(values)
        codes: Mask = sizes > self.usual
        codes[codes] = np.isin(sizes[codes], ERROR_CODES)
        if self.working:
            codes |= np.isin(values, NEGATIVE_FILLERS)
        return codes

    def excludes(self, values: Floats) -> Mask:
        return (values < self.low) | (values > self.high) | self.is_code(values)

    def factors(self, values: Floats) -> Floats:
        """What each impossible value would have to be divided by to be a working one, or else 0."""
        found = np.zeros(len(values))
        if self.working:
            for factor in FACTORS[::-1]:
                sizes = np.abs(values) / factor
                found[(sizes >= self.working[0]) & (sizes <= self.working[1])] = factor
        return np.where(self.is_code(values), 0, found)


class Ranges:
    def __init__(self, design: Design, slowest_share: float) -> None:
        plate = design.motor
        self.rated_w = float(motor.input_power_at(plate, 1))
        volts = plate.voltage_v or LOW_VOLTS
        rated_a = plate.rated_current_a or self.rated_w / volts / LOW_POWER_FACTOR / math.sqrt(plate.phases)
        #: With the auxiliaries, which the same meter may see.
        self.whole_w = self.rated_w + volts * sum(aux.rated_current_a for aux in design.auxiliaries.values())
        self._known = dict.fromkeys(PHASES, _draw(rated_a, HEATER_A, plate.on_current_a))
        self._known |= dict.fromkeys(TOTAL_POWERS, _draw(self.whole_w, HEATER_W, plate.on_power_w))
        for name, auxiliary in design.auxiliaries.items():
            amps = auxiliary.rated_current_a
            self._known[f"current_a.{name}"] = _draw(amps, HEATER_A, 0.2 * amps)
        if design.doser:
            target_g = design.doser.target_g
            self._known["dose_g"] = Range(high=MAX_TIMES_SET_POINT * target_g, usual=10 * target_g)
        #: The signals that show whether the machine runs, and the value above which it does.
        self.running_above = dict.fromkeys(PHASES, plate.on_current_a) | {"power_w": plate.on_power_w}
        for shaft in (MOTOR, *design.shafts):
            signal, rpm = design.speed_signal(shaft), design.running_rpm(shaft)
            self.running_above[signal] = STOPPED * slowest_share * rpm if rpm else STOPPED_RPM
            if rpm:
                working = 0.7 * rpm, 1.2 * rpm
                self._known[signal] = Range(0, MAX_TIMES_DESIGN_SPEED * rpm, 1.5 * rpm, working, STOPPED_RPM)
        self._by_base = {
            "current_a": Range(usual=5000),
            "power_w": Range(usual=1e6),
            "rpm": Range(0, MAX_RPM, 30_000),
            "voltage_v": Range(-MAX_VOLTS, MAX_VOLTS, 600, (50, 500), idle=0),
            "temperature_c": Range(MIN_CELSIUS, MAX_CELSIUS, 300),
            "vibration_g": Range(-MAX_G, MAX_G, 30),
            "weight_kg": Range(usual=5000),
        }
        self._ordinary: dict[tuple[str, ...], tuple[Floats, Floats]] = {}

    def of(self, signal: str) -> Range:
        return self._known.get(signal) or self._by_base.get(base_signal(signal)) or ANY

    def ordinary(self, signals: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Two columns, with the least and greatest value of each signal that needs no closer look."""
        if (found := self._ordinary.get(signals)) is None:
            ranges = [self.of(signal) for signal in signals]
            limits = np.array([each.ordinary for each in ranges]).reshape(-1, 2)
            found = limits[:, :1], limits[:, 1:]
            if len(self._ordinary) < _MAX_SETS_OF_SIGNALS:
                self._ordinary[signals] = found
        return found


ANY = Range()
_MAX_SETS_OF_SIGNALS = 64


def _draw(rated: float, heater: float, on: float) -> Range:
    most = min(MAX_TIMES_RATED * rated + heater, MAX_TIMES_A_SMALL_RATING * rated)
    return Range(-most, most, 3 * rated, (0.2 * rated, 2 * rated), on)
