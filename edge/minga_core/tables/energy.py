"""Settling what each column of energy holds, and whether it is in Wh or kWh."""

from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from minga_core.signals import base_signal
from minga_core.tables.choices import MachineFacts
from minga_core.tables.columns import SignalColumn
from minga_core.tables.courses import Course, Kind, kind_of, survey
from minga_core.tables.headings import RETURNED_ENERGY, words_of
from minga_core.tables.intervals import HOUR_MS, MAX_SLACK_MS, Intervals
from minga_core.tables.layout import Layout
from minga_core.tables.rows import Hint, Message, TableError
from minga_core.tables.scanning import LENGTH
from minga_core.tables.vocabulary import INTERVAL_ENERGY, Unit, own_name, squash

_MAX_INTERVAL_MS = 25 * HOUR_MS
_MAX_WORKING_RATINGS = 3  # a motor draws less than this many times its rating for as long as an interval
_REVERSED = 3  # times the energy drawn that must come back, for the clamp to be the wrong way round
_STANDBY = 0.2  # of the working draw
_KWH = Unit(1000)
_AS_TOTAL = Hint("; if it is a running total, map it to energy_wh")
_AS_INTERVALS = Hint("; if it is the energy of each interval, map it to interval_wh")


def settle_energy(
    layout: Layout, machine: MachineFacts, notes: list[Message]
) -> tuple[Layout, Intervals | None]:
    """Read the columns of energy to decide what each holds. What was assumed is added to `notes`."""
    drawn, returned = _columns(layout, "energy_wh", INTERVAL_ENERGY), _columns(layout, RETURNED_ENERGY)
    has_ends, has_power = layout.timing.end is not None, bool(_columns(layout, "power_w"))
    meters = _columns(layout, "power_w") or _columns(layout, "current_a")
    if not (drawn or (has_ends and meters)):
        return layout, None
    surveyed = drawn + returned + (meters if has_ends or not all(each.unit for each in drawn) else [])
    courses = survey(replace(layout, columns=surveyed, coarse_ms=0, with_lengths=has_ends), bool(returned))
    kinds = {each: kind_of(each, courses, layout, machine.power_w) for each in drawn}
    by_interval = [each for each in drawn if kinds[each] is Kind.INTERVALS]
    if not by_interval:
        stood_still = _stood_still(meters, courses, machine)
        changed = {
            each: _as_total(each, courses[each.signal], machine, has_power, stood_still, notes)
            for each in drawn
        }
        for each in drawn:
            if kinds[each] is Kind.EITHER and not (has_power or stood_still):
                raise _which_kind(each, changed[each], courses[each.signal])
        return _as_given(layout, changed, meters, courses, machine, notes)
    if has_power and not any(each.mapped for each in by_interval):
        notes.append(
            Message(
                "{column} is the energy of each interval; it is charted, and the power gives the total{hint}",
                column=by_interval[0].label,
                hint=_AS_TOTAL,
            )
        )
        changed = {each: replace(each, signal=_renamed(each)) for each in by_interval}
        return _as_given(layout, changed, meters, courses, machine, notes)
    # The phases of one meter are of one kind, though an idle one does not show it.
    phases = [each for each in drawn if each in by_interval or ("." in each.signal and not each.mapped)]
    pace_ms = _pace_ms(phases, courses)
    changed = {each: _as_intervals(each, courses[each.signal], pace_ms, machine, notes) for each in phases}
    terms = {}
    for each, column in changed.items():
        back = next((it for it in returned if _phase(it) == _phase(each)), None)
        terms["power_w" + _phase(each)] = [column.signal, *_reversed(each, back, courses, notes)]
    is_log = _is_log(courses[LENGTH])
    notes.append(_about_intervals(phases[0], None if is_log else pace_ms))
    columns = [changed.get(each, each) for each in layout.columns]
    layout = replace(layout, columns=columns, coarse_ms=0, with_lengths=has_ends)
    return layout, Intervals(
        pace_ms, layout.timing.at_end, terms, _voltage_range(layout), machine.draw, is_log
    )


def _columns(layout: Layout, *signals: str) -> list[SignalColumn]:
    return [each for each in layout.columns if each.expected and base_signal(each.signal) in signals]


def _as_given(
    layout: Layout,
    changed: dict[SignalColumn, SignalColumn],
    meters: list[SignalColumn],
    courses: dict[str, Course],
    machine: MachineFacts,
    notes: list[Message],
) -> tuple[Layout, Intervals | None]:
    """Keep the table's own power or current. If its rows say when they end, it lasts until then."""
    layout = replace(layout, columns=[changed.get(each, each) for each in layout.columns])
    if layout.timing.end is None or not (meters and courses[LENGTH].samples):
        return layout, None
    notes.append(
        Message("each row lasts until its time in {column}", column=layout.grid.label(layout.timing.end))
    )
    signals = [each.signal for each in meters]
    return replace(layout, coarse_ms=0, with_lengths=True), Intervals(
        _pace_ms(meters, courses), False, {}, None, machine.draw, _is_log(courses[LENGTH]), signals
    )


def _is_log(lengths: Course) -> bool:
    """Whether the rows are runs with stops between them, and not a meter's intervals end to end."""
    apart = [
        later - start - length > MAX_SLACK_MS for (start, length), (later, _) in pairwise(lengths.ordered)
    ]
    return bool(lengths.samples) and sum(apart) * 2 >= len(apart)


def _about_intervals(column: SignalColumn, pace_ms: int | None) -> Message:
    if pace_ms is None:
        return Message(
            "{column} is read as the energy of each row, from its start to its end{hint}",
            column=column.label,
            hint=_AS_TOTAL,
        )
    return Message(
        "{column} is read as the energy of each {minutes} min, and kept as their mean power; "
        "starts and stops are known only to within that time{hint}",
        column=column.label,
        minutes=round(pace_ms / 60_000, 2) if pace_ms % 60_000 else pace_ms // 60_000,
        hint=_AS_TOTAL,
    )


def _which_kind(column: SignalColumn, settled: SignalColumn, course: Course) -> TableError:
    kwh = (1 if column.unit else (settled.unit or Unit()).scale) / 1000
    return TableError(
        "{column} could be a meter's running total, which makes {total} kWh, "
        "or the energy of each interval, which makes {sum} kWh; say which{hint}",
        column=column.label,
        total=round(course.gain * kwh, 3),
        sum=round(sum(course.samples.values()) * kwh, 3),
        hint=Hint(
            " with --map {column}=energy_wh or --map {column}=interval_wh",
            column=column.series.index + 1 if column.series.key is None else column.label,
        ),
    )


def _stood_still(meters: list[SignalColumn], courses: dict[str, Course], machine: MachineFacts) -> bool:
    """Whether the power or the current shows only standby, whose Wh are as few as a working motor's kWh."""
    peaks = [
        max(courses[each.signal].samples.values(), default=0) for each in meters if each.signal in courses
    ]
    if not (peaks and machine.draw):
        return False
    is_power = base_signal(meters[0].signal) == "power_w"
    return sum(peaks) <= _STANDBY * (machine.draw.working_w if is_power else machine.draw.working_a or 0)


def _as_total(
    column: SignalColumn,
    course: Course,
    machine: MachineFacts,
    has_power: bool,
    stood_still: bool,
    notes: list[Message],
) -> SignalColumn:
    if course.falls and course.falls * 4 >= course.rises:
        notes.append(
            Message(
                "{column} is read as a running total, though it falls {count} times{hint}",
                column=column.label,
                count=course.falls,
                hint=_AS_INTERVALS,
            )
        )
    if column.unit or not course.steps:
        return column
    in_kwh = course.rises > 0 and not stood_still and _fits_kwh(course.fastest_rise, machine)
    documented_as_wh = column.mapped or (column.plain and column.series.key is None)
    if documented_as_wh:
        return _in_unit(column, in_kwh, notes) if in_kwh else column
    if has_power or not machine.power_w:
        notes.append(
            Message(
                "{column} could be in Wh or kWh, so it is only charted{hint}",
                column=column.label,
                hint=Hint("; to count it, map it to 'energy_wh (kWh)' or 'energy_wh (Wh)'"),
            )
        )
        return replace(column, signal=f"other.{own_name(column.series.label)}"[:64], expected=False)
    return _in_unit(column, in_kwh or not course.rises, notes)


def _as_intervals(
    column: SignalColumn, course: Course, pace_ms: int, machine: MachineFacts, notes: list[Message]
) -> SignalColumn:
    is_shellys = "act" in words_of(column.series.name)  # its headings give no unit, and it is always Wh
    if column.unit is None and not is_shellys:
        in_kwh = _fits_kwh(max(course.samples.values(), default=0) * HOUR_MS / pace_ms, machine)
        column = _in_unit(column, in_kwh, notes) if in_kwh or not column.mapped else column
    return replace(column, signal=INTERVAL_ENERGY + _phase(column))


def _fits_kwh(per_hour: float, machine: MachineFacts) -> bool:
    """Whether the motor could draw that many kWh in an hour."""
    return machine.power_w is not None and per_hour * 1000 <= _MAX_WORKING_RATINGS * machine.power_w


def _in_unit(column: SignalColumn, in_kwh: bool, notes: list[Message]) -> SignalColumn:
    notes.append(
        Message(
            "column {column} gives no unit, and is read in {unit}",
            column=column.label,
            unit="kWh" if in_kwh else "Wh",
        )
    )
    return replace(column, unit=_KWH if in_kwh else Unit())


def _pace_ms(columns: list[SignalColumn], courses: dict[str, Course]) -> int:
    if lengths := courses[LENGTH].samples:
        return int(median_low(lengths.values()))
    pace_ms = min(filter(None, (courses[column.signal].pace_ms for column in columns)), default=None)
    if pace_ms is None or pace_ms > _MAX_INTERVAL_MS:
        raise TableError(
            "{column} is the energy of each interval, which needs two or more rows within a day{hint}",
            column=columns[0].label,
            hint=_AS_TOTAL,
        )
    return pace_ms


def _reversed(
    drawn: SignalColumn, returned: SignalColumn | None, courses: dict[str, Course], notes: list[Message]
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
