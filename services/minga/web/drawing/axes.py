"""Scales with round ticks. Positions are percentages of the plot, so text keeps its size at any width."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from babel.dates import format_datetime

from minga.clock import moment, to_ms
from minga.web.figures import NumberFormatter

MAX_TIME_TICKS = 5
_MINUTES = (1 / 60, 5 / 60, 1 / 4, 1 / 2, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_DAYS = (1, 2, 4, 7, 14)
_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 600)


@dataclass(frozen=True)
class Tick:
    at: float
    label: str


@dataclass(frozen=True)
class Axis:
    """From the value at 0 % to the value at 100 %."""

    first: float
    last: float

    def percent(self, value: float) -> float:
        return round(min(max(100 * (value - self.first) / (self.last - self.first), -5), 105), 1) + 0


def round_step(span: float, most_steps: int) -> float:
    power = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= most_steps)


def value_axis(low: float, high: float, figures: NumberFormatter) -> tuple[Axis, list[Tick]]:
    """A vertical scale that covers both values and ends on round ones."""
    low, high = (min(max(value, -1e15), 1e15) for value in (low, high))
    if high - low < 1e-6 * max(abs(high), 1):
        margin = abs(high) * 0.05 or 1
        low, high = low - margin if low else 0, high + margin
    if -0.005 * high < low < 0:  # the noise of an empty scale
        low = 0
    step = round_step(high - low, 5)
    first, last = math.floor(low / step), math.ceil(high / step)
    scale = Axis(last * step, first * step)
    size, suffix = next(
        ((size, suffix) for size, suffix in ((1e6, "M"), (1e3, "k")) if step >= size and high >= 10 * size),
        (1, ""),
    )
    decimals = max(-math.floor(math.log10(step / size)), 0)
    return scale, [
        Tick(scale.percent(n * step), figures.number(n * step / size, decimals, suffix if n else ""))
        for n in range(first, last + 1)
    ]


def time_axis(start_ms: int, end_ms: int, zone: tzinfo, language: str) -> tuple[Axis, list[Tick]]:
    """Ticks fall on the cooperative's own hours, days and months."""
    scale = Axis(start_ms, end_ms)
    least = timedelta(milliseconds=end_ms - start_ms) / MAX_TIME_TICKS
    midnight = moment(start_ms).astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    steps = [*(timedelta(minutes=m) for m in _MINUTES), *(timedelta(days=d) for d in _DAYS)]
    times: list[datetime]
    if step := next((step for step in steps if step >= least), None):
        first = (moment(start_ms).astimezone(zone) - midnight) // step
        times = [midnight + step * (first + n) for n in range(MAX_TIME_TICKS + 2)]
        pattern = "HH:mm:ss" if step < timedelta(minutes=1) else "HH:mm"
    else:
        months = next((months for months in _MONTHS if months * 30.5 >= least.days), _MONTHS[-1])
        counts = ((midnight.year * 12 + midnight.month - 1) // months + n for n in range(MAX_TIME_TICKS + 2))
        times = [midnight.replace(n * months // 12, n * months % 12 + 1, 1) for n in counts]
        pattern = "MMM yy" if months < 12 else "y"

    def label(time: datetime) -> str:
        is_day = step and time.time() == midnight.time()
        return format_datetime(time, "d MMM" if is_day else pattern, tzinfo=zone, locale=language)

    ticks = (Tick(scale.percent(to_ms(time)), label(time)) for time in times)
    return scale, [tick for tick in ticks if 0 <= tick.at <= 97]
