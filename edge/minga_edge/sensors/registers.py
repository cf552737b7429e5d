"""Modbus register maps: the built-in profiles, and how registers become numbers."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from minga_core.signals import base_signal, signal_name
from minga_edge.options import Options
from minga_edge.sensors.base import SensorError

_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}
_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # the bytes as they are sent, A being the most significant
_MAX_WORDS = 40
# No machine of this size gives more, and words in the wrong order usually do.
_GREATEST = {"voltage_v": 1000, "current_a": 2000, "power_w": 1e6, "rpm": 60_000, "frequency_hz": 1000}


@dataclass(frozen=True)
class Register:
    signal: str
    address: int  # from 0, as sent on the wire
    type: str = "u16"
    scale: float = 1.0
    order: str = "ABCD"

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(_FORMATS[self.type]) // 2

    def value(self, words: Sequence[int]) -> float:
        """Raises SensorError for a number that only a wrong map can explain."""
        value = self._decode(words, self.order)
        if self._is_credible(value):
            return value if self.type == "f32" else round(value, 9)
        others = {order: self._decode(words, order) for order in _ORDERS} if len(words) == 2 else {}
        fits = [f'"{order}" gives {other:g}' for order, other in others.items() if self._is_credible(other)]
        remedy = f"check the word order: {', '.join(fits)}" if fits else "check its address, type and scale"
        raise SensorError(f"{self.signal} reads {value:.3g}; {remedy}")

    def _decode(self, words: Sequence[int], order: str) -> float:
        data = struct.pack(f">{len(words)}H", *words)
        if len(words) == 2:
            data = bytes(data[order.index(letter)] for letter in "ABCD")
        (number,) = struct.unpack(_FORMATS[self.type], data)
        # Seven digits are all that such a float holds. More would only cost space.
        return float(f"{number * self.scale:.7g}") if self.type == "f32" else float(number * self.scale)

    def _is_credible(self, value: float) -> bool:
        return not (0 < abs(value) < 1e-9 or abs(value) > _GREATEST.get(base_signal(self.signal), 1e12))


@dataclass(frozen=True)
class Profile:
    registers: tuple[Register, ...]
    table: str = "input"
    baud: int = 9600
    framing: str = "8N1"
    gap: int = 0  # unwanted registers that one request may span; many devices refuse any

    def requests(self) -> list[range]:
        spans: list[range] = []
        for register in sorted(self.registers, key=lambda register: register.address):
            last = spans[-1] if spans else None
            if last and register.address <= last.stop + self.gap and register.end - last.start <= _MAX_WORDS:
                spans[-1] = range(last.start, max(register.end, last.stop))
            else:
                spans.append(range(register.address, register.end))
        return spans


def _floats(addresses: Mapping[str, int]) -> tuple[Register, ...]:
    imported = Register("energy_wh", 0x48, "f32", 1000)
    return (*(Register(signal, address, "f32") for signal, address in addresses.items()), imported)


def _drive(frequency: int, current: int, speed: int) -> Profile:
    # A drive only estimates its speed. As rpm.motor, the motor's slip would pass for a slipping belt.
    registers = (
        Register("frequency_hz", frequency, scale=0.01),
        Register("current_a", current, scale=0.1),
        Register("drive_rpm", speed),
    )
    return Profile(registers, "holding", 19200, "8E1")


_PHASES = ("", ".l2", ".l3")
PROFILES = {
    "pzem-004t": Profile(
        (
            Register("voltage_v", 0, "u16", 0.1),
            Register("current_a", 1, "u32", 0.001, "CDAB"),
            Register("power_w", 3, "u32", 0.1, "CDAB"),
            Register("energy_wh", 5, "u32", 1, "CDAB"),
            Register("frequency_hz", 7, "u16", 0.1),
            Register("power_factor", 8, "u16", 0.01),
            Register("", 9),  # the alarm, unused: it makes the usual request for all ten
        )
    ),
    "sdm120": Profile(_floats({"voltage_v": 0, "current_a": 6, "power_w": 0x0C}), baud=2400, gap=4),
    "sdm630": Profile(
        _floats(
            {f"voltage_v{phase}": 2 * n for n, phase in enumerate(_PHASES)}
            | {f"current_a{phase}": 6 + 2 * n for n, phase in enumerate(_PHASES)}
            | {"power_w": 0x34}
        )
    ),
    "delta-vfd-b": _drive(0x2103, 0x2104, 0x210C),
    "invt-gd10": _drive(0x3000, 0x3004, 0x3005),
}


def profile_of(given: Options) -> Profile:
    """The named profile, with the configuration's own registers added or put in place of its."""
    name, table = given.choice("profile", list(PROFILES)), given.choice("table", ("input", "holding"))
    if name is None and "register" not in given:
        raise ValueError(f"profile: missing; use one of {', '.join(PROFILES)}, or list each register")
    if name is None:
        given.require("table", '"input" (function 4) or "holding" (function 3)')
    profile = PROFILES[name] if name else Profile(())
    registers = {register.signal: register for register in profile.registers}
    own = given.tables("register", "machine.sensor.register") if "register" in given else []
    for number, entry in enumerate(own, 1):
        try:
            register = _register(Options(entry, ("signal", "address", "type", "scale", "order")))
        except ValueError as error:
            raise ValueError(f"register {number}: {error}") from None
        registers[register.signal] = register
    return replace(profile, registers=tuple(registers.values()), table=table or profile.table)


def _register(given: Options) -> Register:
    signal = given.text("signal", "current_a")
    if signal_name(signal) != signal:
        raise ValueError("signal: must be a name in lower case, such as current_a or rpm.motor")
    given.require("address", "0x0006")
    given.require("type", '"u16"')
    kind = given.choice("type", list(_FORMATS)) or "u16"
    if kind.endswith("32"):
        given.require("order", '"ABCD" (high word first) or "CDAB" (low word first)')
    elif "order" in given:
        raise ValueError("order: has no effect on one register of 16 bits; remove it")
    address = given.whole("address", 0, 0, 0xFFFE if kind.endswith("32") else 0xFFFF)
    return Register(
        signal, address, kind, given.number("scale", 1, -1e9, 1e9), given.choice("order", _ORDERS) or "ABCD"
    )
