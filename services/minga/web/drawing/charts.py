"""A signal over time, a control chart and a histogram."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from minga.analysis.screening.ranges import ANY, Range
from minga.design.dosing import ROUNDING_G
from minga.store.series import Series
from minga.web.drawing.axes import Axis, Tick, round_step, value_axis
from minga.web.figures import NumberFormatter
from minga.web.signals import NormalBand

D2 = 1.128  # the mean range of two normal values, in standard deviations
MAX_BINS = 24
MIN_SHADE = 1.6  # percent of the width, so that a single value shows


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class ChartMark:
    x: float
    y: float
    outside: bool


@dataclass(frozen=True)
class Chart:
    """Everything is in percent of the plot, from its top left corner. The strings are SVG paths."""

    x_ticks: Sequence[Tick]
    y_ticks: Sequence[Tick]
    band: Box | None = None
    line: str = ""
    lone: str = ""  # readings with no neighbour
    spread: str = ""
    guides: Sequence[float] = ()
    marks: Sequence[ChartMark] = ()
    bars: Sequence[Box] = ()
    set_aside: Sequence[Box] = ()


def signal_chart(
    series: Series,
    band: NormalBand | None,
    time: tuple[Axis, list[Tick]],
    gap_ms: int,
    figures: NumberFormatter,
    set_aside_ms: Sequence[tuple[int, int]] = (),
    possible: Range = ANY,
) -> Chart:
    """The line breaks where readings are missing for over `gap_ms`. Impossible values run off the chart."""
    times, lows, highs = (np.array(each) for each in (series.times_ms, series.low, series.high))
    spoilt = possible.excludes(lows) | possible.excludes(highs)
    for first_ms, last_ms in set_aside_ms:
        spoilt |= (times >= first_ms) & (times <= last_ms)
    sound = ~spoilt if not spoilt.all() else spoilt
    anchors = [*np.array(series.mean)[sound].tolist(), *((band.low, band.high) if band else ())]
    # A starting current is many times the working one. It runs off the top, so as not to flatten the rest.
    ceiling = max(anchors) + 0.5 * abs(max(anchors))
    least, greatest = min(*anchors, float(lows[sound].min())), max(*anchors, float(highs[sound].max()))
    y, y_ticks = value_axis(least, min(greatest, ceiling), figures)
    x, x_ticks = time

    def points(values: Sequence[float], rows: Sequence[int]) -> str:
        return " ".join(f"{x.percent(series.times_ms[row]):g},{y.percent(values[row]):g}" for row in rows)

    stretches = list(_unbroken(series.times_ms, gap_ms))
    return Chart(
        x_ticks,
        y_ticks,
        band=_across(y, band) if band else None,
        line="".join(f"M{points(series.mean, rows)}" for rows in stretches if len(rows) > 1),
        lone="".join(f"M{points(series.mean, rows)}h0" for rows in stretches if len(rows) == 1),
        spread="".join(
            f"M{points(series.high, rows)} {points(series.low, rows[::-1])}z" for rows in stretches
        ),
        set_aside=[_upright(x, *span) for span in set_aside_ms],
    )


def _upright(x: Axis, first: float, last: float) -> Box:
    left = min(max(x.percent(first) - MIN_SHADE / 2, 0), 100 - MIN_SHADE)
    return Box(round(left, 1), 0, round(min(x.percent(last) + MIN_SHADE / 2, 100) - left, 1), 100)


def control_limits(grams: Sequence[float]) -> tuple[float, float] | None:
    """Three SDs about the mean, with the SD taken from successive differences (an individuals chart)."""
    if len(grams) < 2:
        return None
    reach = 3 * statistics.fmean(abs(after - before) for before, after in pairwise(grams)) / D2
    return statistics.fmean(grams) - reach, statistics.fmean(grams) + reach


def control_chart(grams: Sequence[float], band: NormalBand, figures: NumberFormatter) -> Chart:
    limits = control_limits(grams) or ()
    shown = (*grams, *limits, band.low, band.high)
    y, y_ticks = value_axis(min(shown), max(shown), figures)
    x = Axis(0, len(grams) + 1)
    marks = [
        ChartMark(x.percent(n), y.percent(dose), not band.low - ROUNDING_G <= dose <= band.high + ROUNDING_G)
        for n, dose in enumerate(grams, 1)
    ]
    step = max(round(round_step(len(grams), 5)), 1)
    return Chart(
        [Tick(x.percent(n), str(n)) for n in range(step, len(grams) + 1, step)],
        y_ticks,
        band=_across(y, band),
        spread="M" + " ".join(f"{mark.x:g},{mark.y:g}" for mark in (*marks, *reversed(marks))),
        guides=[y.percent(limit) for limit in limits],
        marks=marks,
    )


def histogram(grams: Sequence[float], band: NormalBand, figures: NumberFormatter) -> Chart:
    low, high = min(*grams, band.low), max(*grams, band.high)
    width = round_step(high - low, MAX_BINS)
    counts = Counter(math.floor(dose / width) for dose in grams)
    x = Axis((math.floor(low / width) - 1) * width, (math.floor(high / width) + 2) * width)
    y, y_ticks = value_axis(0, max(*counts.values(), 5), figures)
    step = round_step(x.last - x.first, 6)
    ticks = range(math.ceil(x.first / step), math.floor(x.last / step) + 1)

    def upright(first: float, last: float, top: float) -> Box:
        return Box(x.percent(first), top, round(x.percent(last) - x.percent(first), 1), round(100 - top, 1))

    return Chart(
        [Tick(x.percent(n * step), figures.number(n * step)) for n in ticks],
        y_ticks,
        band=upright(band.low, band.high, 0),
        bars=[upright(n * width, (n + 1) * width, y.percent(count)) for n, count in sorted(counts.items())],
    )


def _across(y: Axis, band: NormalBand) -> Box:
    return Box(0, y.percent(band.high), 100, round(y.percent(band.low) - y.percent(band.high), 1))


def _unbroken(times_ms: Sequence[int], gap_ms: int) -> Iterator[range]:
    breaks = [row for row in range(1, len(times_ms)) if times_ms[row] - times_ms[row - 1] > gap_ms]
    return (range(first, end) for first, end in pairwise([0, *breaks, len(times_ms)]))
