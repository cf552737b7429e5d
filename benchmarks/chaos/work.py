"""What the machines do: simulated shifts, a day apart, most of them with a fault."""

import math
from pathlib import Path
from random import Random

from minga.analysis.readings import Readings, merge
from minga.clock import DAY_MS
from minga.design.loader import find_source, load
from minga.simulator import Onset, Simulator

FIRST_MS = 1_609_509_600_000  # 2021-01-01, 09:00 in Lima
SHIFT_S = 1800
MAX_SHIFTS = 1000
#: This model's machine has worked so many shifts before the run that a pass takes some twenty steps.
VETERAN, EARLIER_SHIFTS = "pea-sheller", 160
LATE_READINGS, LATE_PIECES = 50, 6  # in each piece that is held back, and of each early shift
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
        self.shifts: list[Readings] = []  # without what is held back
        self._late: list[tuple[int, Readings]] = []  # with the number of its shift

    def next_shift(self) -> Readings:
        samples = self._simulator.shift(FIRST_MS + len(self.shifts) * DAY_MS, SHIFT_S)
        self.shifts.append(merge([Readings(samples.times_ms, samples.signals)]))
        return self.shifts[-1]

    def make_history(self) -> None:
        """Work the earlier shifts. Pieces of the first third of them are held back, to arrive late."""
        for number in range(EARLIER_SHIFTS):
            shift = self.next_shift()
            if number < EARLIER_SHIFTS // 3:
                size = len(shift) // LATE_PIECES
                parts = [shift[first : first + size] for first in range(0, size * LATE_PIECES, size)]
                self._late += [(number, part[:LATE_READINGS]) for part in parts]
                self.shifts[number] = merge([part[LATE_READINGS:] for part in parts])

    def release_late(self, chance: Random) -> Readings:
        """A piece that was held back. From now on it is part of its shift."""
        number, piece = self._late.pop(chance.randrange(len(self._late)))
        self.shifts[number] = merge([self.shifts[number], piece])
        return piece


def write_csv(path: Path, readings: Readings) -> None:
    rows = zip(
        readings.times.tolist(), *(values.tolist() for values in readings.columns.values()), strict=True
    )
    with path.open("w") as file:
        print("time", *readings.columns, sep=",", file=file)
        file.writelines(
            ",".join("" if math.isnan(cell) else repr(cell) for cell in row) + "\n" for row in rows
        )
