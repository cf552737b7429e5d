"""Leaves out the samples of a machine at which nothing is happening."""

from collections.abc import Mapping
from dataclasses import dataclass

from minga_core.signals import base_signal

Rows = dict[int, dict[str, float]]  # values by signal, by time in ms

_LINGER_MS = 10_000  # long enough to show that a weight has settled
_VOLTAGE_STEP = 0.05
_WITNESSES = frozenset({"rpm", "current_a", "power_w", "weight_kg", "cycles", "dose_g"})


@dataclass(frozen=True)
class Idle:
    """What counts as nothing happening, and how often to report it. A heartbeat of 0 sends everything."""

    heartbeat_s: float = 30.0
    current_a: float = 0.2
    power_w: float = 20.0
    weight_kg: float = 0.02


class IdleFilter:
    """Passes every sample from the one before some activity until a while after it, and else a heartbeat."""

    def __init__(self, idle: Idle) -> None:
        self._idle = idle
        self._heartbeat_ms = round(idle.heartbeat_s * 1000)
        self._busy_until_ms = -1
        self._can_tell = False  # whether any signal would show the machine at work
        self._sent: dict[str, tuple[int, float]] = {}
        self._withheld: dict[str, tuple[int, float]] = {}

    def keep(self, rows: Rows) -> Rows:
        if not self._heartbeat_ms:
            return rows
        kept: Rows = {}
        for at_ms, values in sorted(rows.items()):
            self._can_tell = self._can_tell or any(base_signal(name) in _WITNESSES for name in values)
            if not self._can_tell or self._is_active(values):
                self._busy_until_ms = max(self._busy_until_ms, at_ms + _LINGER_MS)
                self._release(kept)
            for signal, value in values.items():
                if at_ms <= self._busy_until_ms or self._is_due(signal, at_ms):
                    kept.setdefault(at_ms, {})[signal] = value
                    self._sent[signal] = at_ms, value
                    self._withheld.pop(signal, None)
                else:
                    self._withheld[signal] = at_ms, value
        return kept

    def _release(self, kept: Rows) -> None:
        for signal, (at_ms, value) in self._withheld.items():
            kept.setdefault(at_ms, {})[signal] = value
        self._withheld.clear()

    def _is_due(self, signal: str, at_ms: int) -> bool:
        # On a grid, so that all the signals share their heartbeats.
        sent = self._sent.get(signal)
        return sent is None or at_ms // self._heartbeat_ms != sent[0] // self._heartbeat_ms

    def _is_active(self, values: Mapping[str, float]) -> bool:
        return any(self._shows_activity(signal, value) for signal, value in values.items())

    def _shows_activity(self, signal: str, value: float) -> bool:
        change = abs(value - self._sent[signal][1]) if signal in self._sent else 0.0
        match base_signal(signal):
            case "dose_g":
                return True
            case "rpm":
                return value != 0
            case "current_a":
                return abs(value) > self._idle.current_a
            case "power_w":
                return abs(value) > self._idle.power_w
            case "weight_kg":
                return change > self._idle.weight_kg
            case "voltage_v":
                return change > _VOLTAGE_STEP * max(value, 100)
            case "cycles" | "dose_target_g":
                return change > 0
        return False
