"""Reads one sensor on time, in a thread of its own, and keeps trying when it fails."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from minga_core.signals import signal_name
from minga_core.times import LATEST_MS
from minga_core.wire import MAX_OFFSET_MS
from minga_edge.host import uptime_ms
from minga_edge.sensors import Sample, Sensor, SensorError

log = logging.getLogger(__name__)

_RETRY_MS = 1000
_FAILURES_TO_REPORT = 3
_STUCK_S = 60.0
_STOP_S = 3.0


class Taken(NamedTuple):
    """A checked sample. Its time is uptime, unless the sensor dated it."""

    at_ms: int
    values: dict[str, float]
    dated: bool


class Poller:
    """Ticks fall on multiples of the interval, so sensors that are read together share an instant."""

    def __init__(self, machine: str, number: int, sensor: Sensor, take: Callable[[Taken], None]) -> None:
        self.label = f"sensor {number} ({type(sensor).__name__})"
        self.error: str | None = None  # of the last read
        self._machine = machine
        self._sensor = sensor
        self._take = take
        self._names: dict[str, str | None] = {}
        self._failures = 0
        self._reading_since: float | None = None
        self._last_ms = 0

    @property
    def trouble(self) -> str | None:
        """What is wrong, once it is more than a passing fault."""
        since, error = self._reading_since, self.error
        if since is not None and time.monotonic() - since > _STUCK_S + self._sensor.interval_s:
            return f"{self.label}: is stuck in a read"
        return f"{self.label}: {error}" if error and self._failures >= _FAILURES_TO_REPORT else None

    def run(self, stop: threading.Event) -> None:
        try:
            step_ms = round(min(self._sensor.interval_s, 1) * 1000)
            tick_ms = _tick_after(uptime_ms(), step_ms)
            while not stop.wait(max(tick_ms - uptime_ms(), 0) / 1000):
                # After an overrun or a sleep of the computer, the missed ticks are not made up.
                tick_ms = max(tick_ms, _tick_after(uptime_ms(), step_ms) - step_ms)
                self._poll(tick_ms if step_ms else None)
                step_ms = round(self._sensor.interval_s * 1000)
                if self.error:
                    step_ms = max(step_ms, _RETRY_MS)
                tick_ms = _tick_after(tick_ms, step_ms)
        finally:
            self._sensor.close()

    def _poll(self, tick_ms: int | None) -> None:
        self._reading_since = time.monotonic()
        try:
            for sample in self._sensor.read():
                self._check(sample, tick_ms)
        except Exception as error:
            if not self._failures:
                trace = not isinstance(error, SensorError | OSError)
                log.error("%s: %s failed: %s", self._machine, self.label, error, exc_info=trace)
            self.error = str(error) or type(error).__name__
            self._failures += 1
        else:
            if self._failures:
                log.info("%s: %s works again", self._machine, self.label)
            self.error, self._failures = None, 0
        self._reading_since = None

    def _check(self, sample: Sample, tick_ms: int | None) -> None:
        values = {
            name: float(value)
            for key, value in sample.values.items()
            if (name := self._name(key)) and value is not None and math.isfinite(value)
        }
        if not values:
            return
        if sample.time_ms is not None:
            if not 0 <= sample.time_ms <= LATEST_MS - MAX_OFFSET_MS:
                raise SensorError(f"{sample.time_ms} is not a time in milliseconds since 1970")
            self._take(Taken(int(sample.time_ms), values, dated=True))
            return
        at_ms = sample.uptime_ms or tick_ms or uptime_ms()
        # Two values of a signal at one instant would be one reading.
        self._last_ms = max(at_ms, self._last_ms + 1)
        self._take(Taken(self._last_ms, values, dated=False))

    def _name(self, key: str) -> str | None:
        if key not in self._names:
            self._names[key] = signal_name(key)
            if self._names[key] is None:
                log.warning("%s: %r is not a signal name, so its values are left out", self._machine, key)
        return self._names[key]


class Polling:
    """The threads of some pollers, from its making until `halt`."""

    def __init__(self, pollers: Sequence[Poller]) -> None:
        self._halt = threading.Event()
        self._threads = [threading.Thread(target=p.run, args=(self._halt,), daemon=True) for p in pollers]
        for thread in self._threads:
            thread.start()

    def halt(self) -> None:
        """Wait a moment for reads that are under way. A stuck one is abandoned."""
        self._halt.set()
        deadline = time.monotonic() + _STOP_S
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))


def _tick_after(at_ms: int, step_ms: int) -> int:
    return (at_ms // step_ms + 1) * step_ms if step_ms else at_ms
