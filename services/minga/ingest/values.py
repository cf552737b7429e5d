"""Which values can be true."""

import numpy as np

from minga.analysis.readings import Readings, base_signal

MAX_VALUE = 1e15
MAX_WEIGHT_KG = 1e6
SATURATED = (2**23 - 1, -(2**23), 2**24 - 1)  # what a load cell's 24-bit converter gives at its limits
NEVER_NEGATIVE = frozenset({"rpm", "cycles", "energy_wh", "dose_g", "dose_target_g"})


def least(signal: str) -> float:
    return 0 if base_signal(signal) in NEVER_NEGATIVE else -most(signal)


def most(signal: str) -> float:
    return MAX_WEIGHT_KG if base_signal(signal) == "weight_kg" else MAX_VALUE


def without_impossible(readings: Readings) -> tuple[Readings, list[str]]:
    """The readings with each impossible value made missing, and a note on each signal that had any."""
    columns, notes = dict(readings.columns), []
    for signal, values in readings.columns.items():
        impossible = (values < least(signal)) | (values > most(signal))
        if impossible.any():
            columns[signal] = np.where(impossible, np.nan, values)
            notes.append(f"{signal}: {values[impossible][0]:g} is impossible ({impossible.sum()} left out)")
    return Readings(readings.times, columns), notes
