"""Which values can be true."""

import numpy as np

from minga.analysis.readings import Readings, base_signal
from minga_core.reasons import Reason, about

MAX_VALUE = 1e15
MAX_WEIGHT_KG = 1e6
SATURATED = (2**23 - 1, -(2**23), 2**24 - 1)  # what a load cell's 24-bit converter gives at its limits
AT_ITS_LIMIT = Reason("the load cell's converter is at its limit; check its wiring")
NEVER_NEGATIVE = frozenset({"rpm", "cycles", "energy_wh", "dose_g", "dose_target_g"})


def least(signal: str) -> float:
    return 0 if base_signal(signal) in NEVER_NEGATIVE else -most(signal)


def most(signal: str) -> float:
    return MAX_WEIGHT_KG if base_signal(signal) == "weight_kg" else MAX_VALUE


def impossible(value: float) -> Reason:
    return Reason("{value} is impossible", value=format(value, "g"))


def without_impossible(readings: Readings) -> tuple[Readings, list[Reason]]:
    """The readings with each impossible value made missing, and a note on each signal that had any."""
    columns, notes = dict(readings.columns), []
    for signal, values in readings.columns.items():
        wrong = (values < least(signal)) | (values > most(signal))
        if wrong.any():
            columns[signal] = np.where(wrong, np.nan, values)
            cause = about(signal, impossible(values[wrong][0]))
            notes.append(Reason("{cause} ({count} left out)", cause=cause, count=wrong.sum()))
    return Readings(readings.times, columns), notes
