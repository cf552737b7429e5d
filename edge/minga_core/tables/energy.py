"""Telling a meter's running total from the energy of each interval, and Wh from kWh."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

from minga_core.signals import base_signal
from minga_core.tables.choices import MachineFacts
from minga_core.tables.columns import SignalColumn
from minga_core.tables.headings import RETURNED_ENERGY, words_of
from minga_core.tables.intervals import HOUR_MS, Intervals
from minga_core.tables.layout import Layout
from minga_core.tables.rows import Hint, Message, TableError
from minga_core.tables.scanning import Scan
from minga_core.tables.vocabulary import INTERVAL_ENERGY, Unit, own_name, squash

_SURVEY_SAMPLES = 20_000  # of each column, which show its pace and its course
_MAX_INTERVAL_MS = 25 * HOUR_MS
_MAX_RATINGS = 10  # a motor draws less than this many times its rating, even when it is locked
_MAX_WORKING_RATINGS = 3  # and less than this many for as long as an interval
_MAX_POWER_W = 200_000  # where the motor is not known
_REVERSED = 3  # times the energy drawn that must come back, for the clamp to be the wrong way round
_KWH = Unit(1000)
_BY_INTERVAL = frozenset(("interval", "intervalo", "period", "periodo", "delta", "per", "por"))
_MAYBE_BY_INTERVAL = frozenset(("consumption", "consumed", "consumo", "usage", "used", "import", "act"))
# Columns that only a Shelly's own log has, whose "total" is that of one interval.
_SHELLY_LOG = re.compile(r"returnedenergywh[a-c\d]?|[abc]?((max|min)actpower|(max|min|avg)voltage)")
_AS_TOTAL = Hint("; if it is a running total, map it to energy_wh")
_AS_INTERVALS = Hint("; if it is the energy of each interval, map it to interval_wh")


@dataclass
class _Course:
    """A column's first samples, and the sum of all of them."""

    samples: dict[int, float] = field(default_factory=dict)
    total: float = 0.0

    @property
    def steps(self) -> list[tuple[int, float, float]]:
        """The ms from each sample to the next, and the two values."""
        return [
            (end - start, old, new) for (start, old), (end, new) in pairwise(sorted(self.samples.items()))
        ]

    @property
    def pace_ms(self) -> int | None:
        """The usual time between samples. Of two that are as common, the shorter: the other is a gap."""
        gaps = Counter(gap if gap < 10_000 else round(gap, -3) for gap, _, _ in self.steps)
        return max(gaps, key=lambda gap: (gaps[gap], -gap), default=None)


def settle_energy(
    layout: Layout, machine: MachineFacts, notes: list[Message]
) -> tuple[Layout, Intervals | None]:
    """Read the columns of energy to decide what each holds. What was assumed is added to `notes`."""
    drawn = [each for each in layout.columns if base_signal(each.signal) in ("energy_wh", INTERVAL_ENERGY)]
    drawn = [each for each in drawn if each.expected]
    returned = [
        each for each in layout.columns if base_signal(each.signal) == RETURNED_ENERGY and each.expected
    ]
    if not drawn:
        return layout, None
    courses = _survey(replace(layout, columns=drawn + returned, coarse_ms=0), whole=bool(returned))
    max_w = _MAX_RATINGS * machine.power_w if machine.power_w else _MAX_POWER_W
    has_power = any(each.expected and base_signal(each.signal) == "power_w" for each in layout.columns)
    by_interval = [each for each in drawn if _is_by_interval(each, courses[each.signal], layout, max_w)]
    if not by_interval:
        changed = {each: _as_total(each, courses[each.signal], machine, has_power, notes) for each in drawn}
        return replace(layout, columns=[changed.get(each, each) for each in layout.columns]), None
    if has_power and not any(each.mapped for each in by_interval):
        notes.append(
            Message(
                "{column} is the energy of each interval; it is charted, and the power gives the total{hint}",
                column=by_interval[0].label,
                hint=_AS_TOTAL,
            )
        )
        changed = {each: replace(each, signal=_renamed(each)) for each in by_interval}
        return replace(layout, columns=[changed.get(each, each) for each in layout.columns]), None
    # The phases of one meter are of one kind, though an idle one does not show it.
    phases = [each for each in drawn if each in by_interval or ("." in each.signal and not each.mapped)]
    pace_ms = _pace_ms(phases, courses, layout)
    changed = {each: _as_intervals(each, courses[each.signal], pace_ms, machine, notes) for each in phases}
    terms = {}
    for each, column in changed.items():
        back = next((it for it in returned if _phase(it) == _phase(each)), None)
        terms["power_w" + _phase(each)] = [column.signal, *_reversed(each, back, courses, notes)]
    notes.append(
        Message(
            "{column} is read as the energy of each {minutes} min, and kept as their mean power; "
            "starts and stops are known only to within that time{hint}",
            column=phases[0].label,
            minutes=round(pace_ms / 60_000, 2) if pace_ms % 60_000 else pace_ms // 60_000,
            hint=_AS_TOTAL,
        )
    )
    layout = replace(layout, columns=[changed.get(each, each) for each in layout.columns], coarse_ms=0)
    return layout, Intervals(pace_ms, layout.timing.at_end, terms, _voltage_range(layout))


def _survey(layout: Layout, whole: bool) -> dict[str, _Course]:
    courses = {column.signal: _Course() for column in layout.columns}
    try:
        for block in Scan(layout).blocks(_SURVEY_SAMPLES):
            for signal, values in block.columns.items():
                course = courses[signal]
                samples = [
                    pair for pair in zip(block.times_ms, values, strict=True) if not math.isnan(pair[1])
                ]
                course.total += sum(value for _, value in samples)
                course.samples.update(samples[: _SURVEY_SAMPLES - len(course.samples)])
            if not whole and all(len(each.samples) * 2 >= _SURVEY_SAMPLES for each in courses.values()):
                break
    except TableError:
        pass  # the columns are empty, or the pass that reads them all will name the cause
    return courses


def _is_by_interval(column: SignalColumn, course: _Course, layout: Layout, max_w: float) -> bool:
    """A running total only rises, but for resets. Amounts by interval also fall a little, and often."""
    if column.mapped or base_signal(column.signal) == INTERVAL_ENERGY:
        return base_signal(column.signal) == INTERVAL_ENERGY
    words = set(words_of(column.series.name))
    from_shelly = sum(bool(_SHELLY_LOG.fullmatch(squash(heading))) for heading in layout.grid.headings)
    says_so = words & _BY_INTERVAL or (from_shelly and words & {"active", "act"})
    steps, pace_ms = course.steps, course.pace_ms
    if pace_ms is None:
        return bool(says_so and course.samples)
    rises, falls = sum(new > old for _, old, new in steps), sum(new < old for _, old, new in steps)
    dips = sum(old / 2 < new < old for _, old, new in steps)
    usual = sorted(course.samples.values())[len(course.samples) // 2]
    possible = usual * HOUR_MS / pace_ms <= max_w
    if says_so:
        return possible or falls > 0
    if words & _MAYBE_BY_INTERVAL and falls * 10 >= rises + falls > 0:
        return possible
    return possible and dips >= 2 and dips * 5 >= rises + falls


def _as_total(
    column: SignalColumn, course: _Course, machine: MachineFacts, has_power: bool, notes: list[Message]
) -> SignalColumn:
    steps = course.steps
    falls, changes = sum(new < old for _, old, new in steps), sum(new != old for _, old, new in steps)
    if falls and falls * 5 >= changes:
        notes.append(
            Message(
                "{column} is read as a running total, though it falls {count} times{hint}",
                column=column.label,
                count=falls,
                hint=_AS_INTERVALS,
            )
        )
    documented_as_wh = column.mapped or (column.plain and column.series.key is None)
    if column.unit or documented_as_wh or not steps:
        return column
    if has_power or not machine.power_w:
        notes.append(
            Message(
                "{column} could be in Wh or kWh, so it is only charted{hint}",
                column=column.label,
                hint=Hint("; to count it, map it to 'energy_wh (kWh)' or 'energy_wh (Wh)'"),
            )
        )
        return replace(column, signal=f"other.{own_name(column.series.label)}"[:64], expected=False)
    rates = sorted((new - old) * HOUR_MS / gap for gap, old, new in steps if new > old) or [0]
    return _in_likely_unit(column, rates[len(rates) * 3 // 4], machine.power_w, notes)


def _as_intervals(
    column: SignalColumn, course: _Course, pace_ms: int, machine: MachineFacts, notes: list[Message]
) -> SignalColumn:
    is_shellys = "act" in words_of(column.series.name)  # its headings give no unit, and it is always Wh
    if column.unit is None and not (column.mapped or is_shellys):
        peak = max(course.samples.values(), default=0) * HOUR_MS / pace_ms
        column = _in_likely_unit(column, peak, machine.power_w, notes)
    return replace(column, signal=INTERVAL_ENERGY + _phase(column))


def _in_likely_unit(
    column: SignalColumn, per_hour: float, rated_w: float | None, notes: list[Message]
) -> SignalColumn:
    """Take kWh if the motor could draw that many in an hour."""
    in_kwh = rated_w is not None and per_hour * 1000 <= _MAX_WORKING_RATINGS * rated_w
    notes.append(
        Message(
            "column {column} gives no unit, and is read in {unit}",
            column=column.label,
            unit="kWh" if in_kwh else "Wh",
        )
    )
    return replace(column, unit=_KWH if in_kwh else Unit())


def _pace_ms(columns: list[SignalColumn], courses: dict[str, _Course], layout: Layout) -> int:
    pace_ms = min(filter(None, (courses[column.signal].pace_ms for column in columns)), default=None)
    if pace_ms is None or pace_ms > _MAX_INTERVAL_MS:
        raise TableError(
            "{column} is the energy of each interval, which needs two or more rows within a day{hint}",
            column=columns[0].label,
            hint=_AS_TOTAL,
        )
    return pace_ms


def _reversed(
    drawn: SignalColumn, returned: SignalColumn | None, courses: dict[str, _Course], notes: list[Message]
) -> list[str]:
    """The column of returned energy, if that is where a reversed clamp has put what the machine drew."""
    if returned is None:
        return []
    drawn_wh, returned_wh = courses[drawn.signal].total, courses[returned.signal].total
    if returned_wh > _REVERSED * drawn_wh:
        notes.append(
            Message(
                "nearly all the energy is in {column}, and is counted as drawn; turn the clamp round",
                column=returned.label,
            )
        )
        return [returned.signal]
    if returned_wh * 20 > drawn_wh:
        notes.append(
            Message(
                "{column} has {kwh} kWh, which is not counted; "
                "if the clamp was the wrong way round for a time, import those rows by themselves",
                column=returned.label,
                kwh=round(returned_wh / 1000, 3),
            )
        )
    return []


def _voltage_range(layout: Layout) -> tuple[str, str] | None:
    """The signals of an interval's least and greatest voltage, if the table has no other."""
    signals = {squash(column.series.name): column.signal for column in layout.columns}
    if any(base_signal(signal) == "voltage_v" for signal in signals.values()):
        return None
    for least, most in (("minv", "maxv"), ("minvoltage", "maxvoltage")):
        if least in signals and most in signals:
            return signals[least], signals[most]
    return None


def _phase(column: SignalColumn) -> str:
    return column.signal.removeprefix(base_signal(column.signal))


def _renamed(column: SignalColumn) -> str:
    return INTERVAL_ENERGY + _phase(column)
