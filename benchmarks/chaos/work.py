"""What the machines do: simulated shifts, a day apart, most of them with a fault."""

import math
from pathlib import Path

from minga.analysis.readings import Readings, merge
from minga.clock import DAY_MS
from minga.design.loader import find_source, load
from minga.simulator import Onset, Simulator

FIRST_MS = 1_704_117_600_000  # 2024-01-01, 09:00 in Lima
SHIFT_S = 1800
MAX_SHIFTS = 360
#: Taken in turn, one for each shift. None is a shift with nothing wrong.
FAULTS = {
    "pea-sheller": ("dose-bias", "stall", None, "dose-scatter", "feeder-failed"),
    "maize-grader": ("belt-broken", None, "belt-slip", "hopper-empty", "low-voltage"),
    "macadamia-cracker": ("stall", None, "overload", "lost-phase"),
    "peanut-peeler": ("low-voltage", "belt-broken", None, "blower-stopped"),
    "honey-extractor": (None, "unbalanced-load", "sensor-stuck", "stall"),
}


class Work:
    """One machine's. There is a further shift for as long as a run needs one."""

    def __init__(self, model: str, seed: int) -> None:
        onsets = []
        for day in range(MAX_SHIFTS):
            if fault := FAULTS[model][day % len(FAULTS[model])]:
                start_ms = FIRST_MS + day * DAY_MS
                onsets.append(Onset(fault, start_ms + SHIFT_S * 400, start_ms + SHIFT_S * 1000, develops_s=0))
        self._simulator = Simulator(load(find_source(model)), seed, faults=onsets, brisk=True)
        self.shifts: list[Readings] = []

    def next_shift(self) -> Readings:
        samples = self._simulator.shift(FIRST_MS + len(self.shifts) * DAY_MS, SHIFT_S)
        self.shifts.append(merge([Readings(samples.times_ms, samples.signals)]))
        return self.shifts[-1]


def write_csv(path: Path, readings: Readings) -> None:
    rows = zip(
        readings.times.tolist(), *(values.tolist() for values in readings.columns.values()), strict=True
    )
    with path.open("w") as file:
        print("time", *readings.columns, sep=",", file=file)
        file.writelines(
            ",".join("" if math.isnan(cell) else repr(cell) for cell in row) + "\n" for row in rows
        )
