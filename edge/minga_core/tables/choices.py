"""What the reader is told about a file, beyond what is in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from minga_core.tables.dates import DateOrder
from minga_core.tables.numbers import DecimalMark


@dataclass(frozen=True)
class Draw:
    """What a machine's motor takes from the mains."""

    on_w: float  # it is off below this
    no_load_w: float
    working_w: float
    working_a: float | None


@dataclass(frozen=True)
class MachineFacts:
    """What is known of the machine, which settles what a person could see for themselves."""

    names: tuple[str, ...] = ()  # to find it among several in one file
    power_w: float | None = None  # its motor's rating, to tell Wh from kWh
    dose_g: float | None = None  # its doser's set point, to tell g from kg
    draw: Draw | None = None  # to tell for how much of an interval it ran


@dataclass(frozen=True)
class Choices:
    mapping: Mapping[str, str] = field(default_factory=dict)
    zone: tzinfo | None = None  # of times that give none. Without it they stay wall-clock times
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    start: datetime | None = None  # on the wall clock, for a file with no dates
    source: str | None = None  # which of the file's machines or devices
    machine: MachineFacts = field(default_factory=MachineFacts)
