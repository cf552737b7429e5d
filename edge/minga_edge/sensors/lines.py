"""Lines of JSON or of name=value from a microcontroller, such as an Arduino's Serial.println."""

import math
import re
from collections.abc import Iterator, Mapping

from minga_core.signals import KNOWN, base_signal, fold, signal_name
from minga_edge.options import Options
from minga_edge.sensors.base import Sample, SensorError, Surroundings
from minga_edge.sensors.serial_port import PORT_KEYS, LineReader, Port
from minga_edge.sensors.weighing import Doses, median

# One pattern serves both forms. A JSON parser would refuse a whole line for Arduino's bare nan or ovf.
_PAIR = re.compile(
    r"""(?<![\w.-])([^\W\d][\w.-]*)"?\s*[:=]\s*"?
    ([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    (?:\ ?([^\W\d]+|%)(?![\w.-]*\s*[:=]))?  # a unit, and not the next name
    "?(?=$|[\s;&|}]|,(?![0-9]))""",
    re.VERBOSE,
)
_LATEST = ("cycles", "energy_wh", "dose_target_g")
_NOT_SIGNALS = ("time", "timestamp", "millis")
_MAX_SIGNALS = 32


class Lines:
    interval_s = 1.0

    def __init__(
        self, reader: LineReader, names: Mapping[str, str], scales: Mapping[str, float], doses: Doses | None
    ) -> None:
        self._reader = reader
        self._names = names
        self._scales = scales
        self._doses = doses

    def read(self) -> list[Sample]:
        series: dict[str, list[float]] = {}
        doses: list[Sample] = []
        try:
            for line in self._reader.lines():
                values = dict(self._values(line))
                doses += self._doses_in(values)
                for signal, value in values.items():
                    if signal != "dose_g" and (signal in series or len(series) < _MAX_SIGNALS):
                        series.setdefault(signal, []).append(value)
            self._reader.expect(bool(series or doses))
        except SensorError:
            if self._doses:
                self._doses.forget()
            raise
        reduced = {signal: _reduce(signal, values) for signal, values in series.items()}
        return [Sample(reduced), *doses] if reduced else doses

    def close(self) -> None:
        self._reader.close()

    def _doses_in(self, values: Mapping[str, float]) -> list[Sample]:
        if "dose_g" in values:
            self._doses = None  # the device finds its own, and none may count twice
            return [Sample({name: values[name] for name in ("dose_g", "dose_target_g") if name in values})]
        if self._doses is None:
            return []
        if values.get("dose_target_g", 0) > 0:
            self._doses.target_g = values["dose_target_g"]
        return self._doses.find([values["weight_kg"]]) if "weight_kg" in values else []

    def _values(self, line: str) -> Iterator[tuple[str, float]]:
        if line.count("{") != line.count("}"):
            return
        for name, number, unit in _PAIR.findall(line):
            key = fold(name)
            value = float(number) * self._scales.get(key, 1)
            if (signal := self._names.get(key) or self._unmapped(key, unit)) and math.isfinite(value):
                yield signal, value

    def _unmapped(self, key: str, unit: str) -> str | None:
        base = base_signal(key)
        if key in _NOT_SIGNALS or (self._names and base not in KNOWN):
            return None
        # "weight_kg=250 g" contradicts itself.
        return (
            None if unit and base in KNOWN and base.rpartition("_")[2] != unit.lower() else signal_name(key)
        )


def _reduce(signal: str, values: list[float]) -> float:
    base = base_signal(signal)
    if base in _LATEST:
        return values[-1]
    if base == "current_peak_a":
        return max(values)
    return round(median(values[-3:]) if base == "weight_kg" else sum(values) / len(values), 6)


def open_sensor(options: Mapping[str, object], surroundings: Surroundings) -> Lines:
    given = Options(options, (*PORT_KEYS, "map", "scale", "dose_target_g", "silent_s"))
    names = {fold(name): signal for name, signal in given.texts("map").items()}
    if any(signal_name(signal) != signal for signal in names.values()):
        raise ValueError('map: must give signal names, such as map = { "peso" = "weight_kg" }')
    scales = {fold(name): scale for name, scale in given.numbers("scale").items()}
    if stray := [name for name in scales if names and name not in names and base_signal(name) not in KNOWN]:
        raise ValueError(f"scale: {stray[0]} is not in map; use the name that the device prints")
    if stray := [name for name in scales if name in names.values() and name not in names]:
        raise ValueError(f"scale: {stray[0]} is the signal; use the name that the device prints")
    reader = LineReader(Port.given(given), given.number("silent_s", 3, 0, 86400))
    return Lines(reader, names, scales, Doses.given(given))
