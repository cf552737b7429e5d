"""Line protocol and InfluxQL: the measurements' names, and text made safe to stand in either."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from minga.analysis.readings import Readings
from minga.fleet.machines import Machine

READINGS = "minga_readings"
LOAD = "minga_load"
EXPECTED = "minga_expected"
TOTALS = "minga_totals"
LIFE = "minga_life"
DOSES = "minga_doses"
BATCHES = "minga_batches"
ALERTS = "minga_alerts"
MACHINES = "minga_machines"
SIGNALS = "minga_signals"
PLAN = "minga_plan"

MAX_TEXT_LENGTH = 2000
_TAKEN = ("time", "coop", "machine")  # no field may have the name of the time or of a tag
# Versions disagree on how a key escapes a backslash. Ids have none, so it is not attempted.
_KEY = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\\": "/"})


class Point(NamedTuple):
    """A derived point. InfluxDB merges fields on overwriting, so a series must never lose one."""

    series: str
    at_ms: int
    fields: str

    @property
    def line(self) -> str:
        return f"{self.series} {self.fields},valid=1 {self.at_ms}"


def withdrawal(series: str, at_ms: int) -> str:
    """InfluxDB 3 cannot delete a point, so one that is no longer true is overwritten."""
    return f"{series} valid=0 {at_ms}"


def series_of(measurement: str, machine: Machine, **tags: str) -> str:
    tags |= {"coop": machine.coop.slug, "machine": machine.slug}
    return ",".join([measurement, *(f"{name}={_key(tags[name])}" for name in sorted(tags) if tags[name])])


def fields_of(values: Mapping[str, float | str | None]) -> str:
    """Every number is a float, so that a round first value cannot fix a field's type."""
    return ",".join(
        f"{name}={identifier(value[:MAX_TEXT_LENGTH]) if isinstance(value, str) else repr(float(value))}"
        for name, value in values.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    )


def field_of(signal: str) -> str:
    return f"signal:{signal}" if signal in _TAKEN else signal


def reading_lines(machine: Machine, readings: Readings) -> list[str]:
    series, columns = series_of(READINGS, machine), []
    for signal, values in readings.columns.items():
        key = _key(field_of(signal))
        columns.append([f"{key}={value!r}" if math.isfinite(value) else "" for value in values.tolist()])
    rows = (",".join(filter(None, row)) for row in zip(*columns, strict=True))
    return [
        f"{series} {row} {at_ms}" for row, at_ms in zip(rows, readings.times.tolist(), strict=True) if row
    ]


def time_of(line: str) -> int:
    return int(line.rpartition(" ")[2])


def identifier(text: str) -> str:
    """A name in InfluxQL. A text field in line protocol is quoted in the same way."""
    return _quoted(text, '"')


def string(text: str) -> str:
    """A value in InfluxQL."""
    return _quoted(text, "'")


def _quoted(text: str, quote: str) -> str:
    return quote + _one_line(text).replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def _key(text: str) -> str:
    return _one_line(text).translate(_KEY)


def _one_line(text: str) -> str:
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)
