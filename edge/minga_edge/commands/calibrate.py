"""minga-edge calibrate: a guided tare and span for a load cell."""

import re
import time
from collections.abc import Sequence
from typing import NamedTuple

from minga_edge.commands import CommandError, ask
from minga_edge.config import Machine
from minga_edge.sensors import SensorError
from minga_edge.sensors.calibration import Calibration
from minga_edge.sensors.hx711 import Hx711
from minga_edge.sensors.weighing import KG_PER, median

_SAMPLES = 20
_MIN_COUNTS = 1000
_MIN_TIMES_NOISE = 50


class _Level(NamedTuple):
    counts: float
    noise: float  # the median distance from it


def calibrate(machines: Sequence[Machine], machine: str | None, signal: str | None, tare_only: bool) -> None:
    name, cell = _choose(machines, machine, signal)
    try:
        span = Calibration.load(cell.calibration_file).counts_per_kg if tare_only else None
        ask(f"Empty the scale {cell.signal} of {name}, stop the machine, and press Enter. ")
        empty = _measure(cell)
        if span is None:
            kg = _mass_kg(ask("Put a known weight on it. Type the weight, such as 500 g or 20 kg: "))
            span = _span(empty, _measure(cell), kg)
        Calibration(empty.counts, span).save(cell.calibration_file)
    except SensorError as error:
        raise CommandError(f"{cell.signal}: {error}") from None
    print(f"Saved in {cell.calibration_file}. The noise is about {abs(empty.noise / span) * 1000:.1f} g.")


def _choose(machines: Sequence[Machine], machine: str | None, signal: str | None) -> tuple[str, Hx711]:
    cells = [(m.config.machine, s) for m in machines for s in m.sensors if isinstance(s, Hx711)]
    if not cells:
        raise CommandError('there is no sensor of type "hx711"; a serial scale is calibrated on its own keys')
    chosen = [
        (name, cell) for name, cell in cells if machine in (None, name) and signal in (None, cell.signal)
    ]
    if len(chosen) != 1:
        choices = ", or ".join(f"--machine {name} --signal {cell.signal}" for name, cell in cells)
        raise CommandError(f"say which scale: {choices}")
    return chosen[0]


def _measure(cell: Hx711) -> _Level:
    counts: list[float] = []
    failures = 0
    while len(counts) < _SAMPLES:
        began = time.monotonic()
        try:
            counts.append(cell.counts())
        except SensorError:
            if (failures := failures + 1) > _SAMPLES // 4:
                raise
        time.sleep(max(began + cell.interval_s - time.monotonic(), 0))
    level = median(counts)
    return _Level(level, median(abs(count - level) for count in counts))


def _span(empty: _Level, loaded: _Level, kg: float) -> float:
    change = loaded.counts - empty.counts
    if abs(change) < _MIN_COUNTS:
        raise CommandError("the reading hardly changed, so nothing was saved; check the cell's four wires")
    if abs(change) < _MIN_TIMES_NOISE * max(empty.noise, loaded.noise):
        raise CommandError("the reading is unsteady, so nothing was saved; let it settle, or use more weight")
    return change / kg


def _mass_kg(text: str) -> float:
    match = re.fullmatch(r"([0-9]*[.,]?[0-9]+)\s*(kg|g|lb|oz)", text.lower())
    if match is None or not (number := float(match[1].replace(",", "."))):
        raise CommandError(f"{text!r} is not a weight with its unit, such as 500 g, 2.5 kg or 10 lb")
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", match[1]):
        whole = re.sub("[.,]", "", match[1])
        raise CommandError(f"{text!r} can be read in two ways; type {whole} or {number:.4f}, with the unit")
    return number * KG_PER[match[2]]
