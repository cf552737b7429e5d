"""The course of a column of energy, which tells a meter's running total from the energy of each interval."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

from minga_core.signals import base_signal
from minga_core.tables.columns import SignalColumn
from minga_core.tables.headings import words_of
from minga_core.tables.intervals import HOUR_MS
from minga_core.tables.layout import Layout
from minga_core.tables.rows import TableError
from minga_core.tables.scanning import LENGTH, Scan
from minga_core.tables.vocabulary import INTERVAL_ENERGY, squash

_SURVEY_SAMPLES = 20_000  # of each column, which show its pace and its course
_FLAT_SAMPLES = 1000  # that are kept of a beginning in which nothing happens
_MAX_RATINGS = 10  # a motor draws less than this many times its rating, even when it is locked
_USUAL_RATINGS = 2  # and seldom more than this many
_MAX_POWER_W = 200_000  # where the motor is not known
_PROVING_RISES = 5  # amounts by interval hardly ever rise so often by chance
_SAME_TOTAL = 0.02
_BY_INTERVAL = frozenset(("interval", "intervalo", "period", "periodo", "delta", "per", "por"))
_MAYBE_BY_INTERVAL = frozenset(("consumption", "consumed", "consumo", "usage", "used", "import", "act"))
_TOTAL = re.compile(r"cumulative|ac+umula(ted|d[ao])|counter|contador|lectura|reading|lifetime")
# Columns that only a Shelly's own log has, whose "total" is that of one interval.
_SHELLY_LOG = re.compile(r"returnedenergywh[a-c\d]?|[abc]?((max|min)actpower|(max|min|avg)voltage)")


class Kind(Enum):
    TOTAL = auto()
    INTERVALS = auto()
    EITHER = auto()


@dataclass
class Course:
    """A column's first samples, and the sum of all of them."""

    samples: dict[int, float] = field(default_factory=dict)
    total: float = 0.0

    @cached_property
    def ordered(self) -> list[tuple[int, float]]:
        return sorted(self.samples.items())

    @cached_property
    def steps(self) -> list[tuple[int, float, float]]:
        """The ms from each sample to the next, and the two values."""
        return [(end - start, old, new) for (start, old), (end, new) in pairwise(self.ordered)]

    @cached_property
    def pace_ms(self) -> int | None:
        """The usual time between samples. Of two that are as common, the shorter: the other is a gap."""
        gaps = Counter(gap if gap < 10_000 else round(gap, -3) for gap, _, _ in self.steps)
        return max(gaps, key=lambda gap: (gaps[gap], -gap), default=None)

    @property
    def rises(self) -> int:
        return sum(new > old for _, old, new in self.steps)

    @property
    def falls(self) -> int:
        return sum(new < old for _, old, new in self.steps)

    @property
    def gain(self) -> float:
        """What it counts if it is a running total, which starts again from 0 where it falls far."""
        return sum(new if new < old / 2 else new - old for _, old, new in self.steps)

    @property
    def fastest_rise(self) -> float:
        """Per hour, but for a rare jump. A coarse counter's step took all the time since its last one."""
        rates, waited_ms = [], 0
        for gap, old, new in self.steps:
            waited_ms += gap
            if new > old:
                rates.append((new - old) * HOUR_MS / waited_ms)
            if new != old:
                waited_ms = 0
        return sorted(rates)[(len(rates) - 1) * 19 // 20] if rates else 0


def survey(layout: Layout, whole: bool) -> dict[str, Course]:
    """The course of each of the layout's columns, and of the intervals' lengths if the rows give them."""
    courses = {signal: Course() for signal in (LENGTH, *(column.signal for column in layout.columns))}
    try:
        for block in Scan(layout).blocks(_SURVEY_SAMPLES):
            for signal, values in block.columns.items():
                course = courses[signal]
                samples = [
                    pair for pair in zip(block.times_ms, values, strict=True) if not math.isnan(pair[1])
                ]
                course.total += sum(value for _, value in samples)
                course.samples.update(samples[: _SURVEY_SAMPLES - len(course.samples)])
                if signal != LENGTH and len(set(course.samples.values())) == 1:
                    course.samples = dict(list(course.samples.items())[-_FLAT_SAMPLES:])
            seen = (len(courses[column.signal].samples) for column in layout.columns)
            if not whole and min(seen) * 2 >= _SURVEY_SAMPLES:
                break
    except TableError:
        pass  # the columns are empty, or the pass that reads them all will name the cause
    return courses


def kind_of(column: SignalColumn, courses: dict[str, Course], layout: Layout, rated_w: float | None) -> Kind:
    """What the user, the heading and the course say that a column of energy is."""
    if column.mapped or base_signal(column.signal) == INTERVAL_ENERGY:
        return Kind.INTERVALS if base_signal(column.signal) == INTERVAL_ENERGY else Kind.TOTAL
    course, words = courses[column.signal], set(words_of(column.series.name))
    from_shelly = any(_SHELLY_LOG.fullmatch(squash(heading)) for heading in layout.grid.headings)
    says_intervals = words & _BY_INTERVAL or (from_shelly and words & {"active", "act"})
    says_total = bool(_TOTAL.search(squash(column.series.name))) or column.series.name == column.signal
    lengths = courses[LENGTH].samples
    if not course.samples or not (course.pace_ms or lengths):
        return Kind.INTERVALS if says_intervals and course.samples else Kind.TOTAL
    watts = sorted(
        value * HOUR_MS / (lengths.get(time) or course.pace_ms or HOUR_MS)
        for time, value in course.samples.items()
        if value
    )
    usual_w = watts[len(watts) // 2] if watts else 0
    possible = usual_w <= (_MAX_RATINGS * rated_w if rated_w else _MAX_POWER_W)
    if says_intervals:
        return Kind.INTERVALS if possible or course.falls else Kind.TOTAL
    if not (possible and watts):
        return Kind.TOTAL
    kind = _by_shape(course, layout.zone, bool(words & _MAYBE_BY_INTERVAL))
    if kind is Kind.INTERVALS:
        if _often_dips(course) or not says_total:
            return kind
        # Minga's own name for a running total has always been taken at its word, with a note.
        return Kind.TOTAL if column.series.name == column.signal else Kind.EITHER
    likely = rated_w is not None and watts[-1] <= _USUAL_RATINGS * rated_w
    if kind is Kind.TOTAL or says_total or not likely:
        return Kind.TOTAL
    if lengths:
        return Kind.INTERVALS
    same_total = math.isclose(course.gain, sum(course.samples.values()), rel_tol=_SAME_TOTAL)
    return Kind.TOTAL if same_total else Kind.EITHER


def _by_shape(course: Course, zone: tzinfo | None, named_as_use: bool) -> Kind:
    """A running total rises many times for each reset. Amounts by interval fall as often as they rise."""
    rises, falls = course.rises, course.falls
    largest_step = max((abs(new - old) for _, old, new in course.steps), default=0)
    if course.ordered[-1][1] - course.ordered[0][1] > _PROVING_RISES * largest_step:
        return Kind.TOTAL  # though its last digit may flicker
    if _often_dips(course):
        return Kind.INTERVALS
    if falls and _resets_at_midnight(course, zone):
        return Kind.TOTAL if rises > falls + 1 else Kind.EITHER
    if rises >= max(_PROVING_RISES, 3 * falls):
        return Kind.TOTAL
    stays_at_zero = any(one[1] > one[2] == other[2] == 0 for one, other in pairwise(course.steps))
    balanced = rises <= max(1.5 * falls, falls + 1) and (falls > 1 or stays_at_zero)
    return Kind.INTERVALS if falls and (balanced or named_as_use) else Kind.EITHER


def _often_dips(course: Course) -> bool:
    """Whether it often falls a little, which a running total never does."""
    dips = sum(old / 2 < new < old for _, old, new in course.steps)
    return dips >= 2 and dips * 5 >= course.rises + course.falls


def _resets_at_midnight(course: Course, zone: tzinfo | None) -> bool:
    """Whether it falls only as the day changes, here or in UTC, as a meter's total for today does."""
    falls = [(start, end) for (start, old), (end, new) in pairwise(course.ordered) if new < old]
    return (course.pace_ms or 0) < 12 * HOUR_MS and any(
        all(_day(start - 1, where) != _day(end, where) for start, end in falls)
        for where in (zone or UTC, UTC)
    )


def _day(time_ms: int, zone: tzinfo) -> int:
    return datetime.fromtimestamp(time_ms / 1000, zone).toordinal()
