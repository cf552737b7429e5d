"""Speed and counts from pulses on a GPIO pin: a Hall sensor, a proximity switch or a contact."""

import cmath
import math
import threading
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from time import monotonic

from gpiozero import BadPinFactory, GPIOZeroError, InputDevice

from minga_core.signals import base_signal
from minga_edge.options import Options
from minga_edge.sensors.base import Sample, SensorError, Surroundings

_LATE = 1.5  # a pulse this many periods late shows that the shaft has slowed
_STOPPED = 4.0
_MIN_STOP_S = 0.5
_RIPPLE_TURNS = 3


class Pulse:
    """Counts each pulse, and times the gaps between them, which resolves even one pulse in a tick."""

    interval_s = 1.0

    def __init__(self, given: Options) -> None:
        given.require("pin", "17, by its GPIO number and not its place on the header")
        self._pin = given.whole("pin", 0, 0, 53)
        self._signal = given.signal("rpm", "cycles")
        self._is_speed = base_signal(self._signal) == "rpm"
        self._per_turn = given.whole("pulses_per_turn", 1, 1, 64)
        self._cycles_per_turn = given.number("cycles_per_turn", 0 if self._is_speed else 1, 0, 1000)
        self._debounce_s = given.number("debounce_ms", 2 if self._is_speed else 30, 0, 10_000) / 1000
        self._stop_after_s = given.number("stop_after_s", 4, 0.5, 60)
        self._active_high = given.choice("active", ("low", "high")) == "high"
        self._ripple = given.flag("ripple")
        if self._ripple and (self._per_turn < 4 or not self._is_speed):
            raise ValueError("ripple: needs a speed with pulses_per_turn of 4 or more")
        self._device: InputDevice | None = None
        self._lock = threading.Lock()
        self._gaps_s: deque[float] = deque(maxlen=4096)
        self._count = self._count_when_read = 0
        self._edge_ticks: float | None = None
        self._pulse_ticks: float | None = None
        self._edge_at = self._pulse_at = 0.0

    def read(self) -> list[Sample]:
        if self._device is None:
            self._open()
        with self._lock:
            fresh, self._count_when_read = self._count - self._count_when_read, self._count
            turns = max(fresh // self._per_turn, _RIPPLE_TURNS if self._ripple else 1)
            while len(self._gaps_s) > turns * self._per_turn:
                self._gaps_s.popleft()
            gaps_s, waited_s = list(self._gaps_s), monotonic() - self._pulse_at
        values = self._speed(gaps_s, max(fresh // self._per_turn, 1), waited_s) if self._is_speed else {}
        if self._cycles_per_turn:
            cycles = math.floor(self._count_when_read * self._cycles_per_turn / self._per_turn + 1e-9)
            values["cycles" if self._is_speed else self._signal] = cycles
        return [Sample(values)]

    def close(self) -> None:
        if self._device:
            self._device.close()

    def _open(self) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):  # one for each GPIO library that is absent
                self._device = device = InputDevice(self._pin, pull_up=not self._active_high)
            self._pulse_at = monotonic()
            # gpiozero's own debouncing differs from one GPIO library to the next, and some lose edges.
            device.pin.edges = "both"
            device.pin.when_changed = self._on_edge
        except BadPinFactory:
            raise SensorError(
                "GPIO cannot be used; it needs python3-lgpio, the group gpio, and a writable working folder"
            ) from None
        except Exception as error:  # each GPIO library has its own kind
            self.close()
            self._device = None
            hint = "" if isinstance(error, GPIOZeroError) else "; is the agent or an overlay using it?"
            raise SensorError(f"GPIO {self._pin} cannot be used: {error}{hint}") from error

    def _on_edge(self, ticks: float, state: int) -> None:
        now = monotonic()
        with self._lock:
            quiet_s = self._since(self._edge_ticks, ticks, now - self._edge_at)
            self._edge_ticks, self._edge_at = ticks, now
            # A contact bounces both as it closes and as it opens. A true pulse follows a quiet line.
            if bool(state) != self._active_high or quiet_s < self._debounce_s:
                return
            gap_s = self._since(self._pulse_ticks, ticks, now - self._pulse_at)
            self._count += 1
            self._pulse_ticks, self._pulse_at = ticks, now
            if 0 < gap_s <= self._stop_after_s:
                self._gaps_s.append(gap_s)
            else:
                self._gaps_s.clear()

    def _since(self, earlier: float | None, ticks: float, roughly_s: float) -> float:
        """By the edges' own stamps, which are exact but may wrap or be stepped."""
        if earlier is None or self._device is None or roughly_s > self._stop_after_s + self._debounce_s:
            return math.inf
        seconds = float(self._device.pin_factory.ticks_diff(ticks, earlier))
        return seconds if seconds >= 0 else math.inf

    def _speed(self, gaps_s: Sequence[float], turns: int, waited_s: float) -> dict[str, float]:
        if waited_s > self._stop_after_s:
            return {self._signal: 0}
        if not gaps_s:
            return {}  # too soon to tell a slow shaft from a still one
        # Whole turns, so that unevenly placed magnets do not show.
        latest_s = gaps_s[-min(turns * self._per_turn, _whole_turns(len(gaps_s), self._per_turn)) :]
        longest_s = max(gaps_s[-self._per_turn :])
        if waited_s > max(_STOPPED * longest_s, _MIN_STOP_S):
            return {self._signal: 0}
        # Edges are delivered a little late, which must not look like slowing.
        slowed = waited_s > max(_LATE * longest_s, _MIN_STOP_S)
        gap_s = waited_s if slowed else sum(latest_s) / len(latest_s)
        values = {self._signal: round(60 / (gap_s * self._per_turn), 1)}
        if self._ripple and not slowed and len(gaps_s) >= _RIPPLE_TURNS * self._per_turn:
            whole_s = gaps_s[-_whole_turns(len(gaps_s), self._per_turn) :]
            values[self._signal.replace("rpm", "rpm_ripple", 1)] = round(_ripple(whole_s, self._per_turn), 2)
        return values


def _whole_turns(gaps: int, per_turn: int) -> int:
    return gaps - gaps % per_turn or gaps


def _ripple(gaps_s: Sequence[float], per_turn: int) -> float:
    """The amplitude of the speed's once-a-turn harmonic, in % of the mean."""
    # Each gap against the turn centred on it, so that running up or coasting is not ripple.
    half, inner = per_turn // 2, len(gaps_s) - per_turn
    harmonic = 0j
    for at in range(half, half + inner):
        around = gaps_s[at - half : at + half + 1]
        turn_s = sum(around) - (0 if per_turn % 2 else (around[0] + around[-1]) / 2)
        harmonic += (gaps_s[at] * per_turn / turn_s - 1) * cmath.exp(2j * math.pi * at / per_turn)
    sector = math.pi / per_turn  # a gap averages the speed over its share of the turn
    return 100 * 2 * abs(harmonic) / inner * sector / math.sin(sector)


def open_sensor(options: Mapping[str, object], surroundings: Surroundings) -> Pulse:
    counting = ("pulses_per_turn", "cycles_per_turn", "ripple", "stop_after_s")
    return Pulse(Options(options, ("pin", "signal", "active", "debounce_ms", *counting)))
