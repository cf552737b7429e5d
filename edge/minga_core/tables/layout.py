"""How a table is read: its times, its signals, and the way its dates and numbers are written."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

from minga_core.tables.bags import as_doses, doubt_about_bags, mass_column, set_points
from minga_core.tables.choices import Choices
from minga_core.tables.columns import SignalColumn, find_columns
from minga_core.tables.dates import (
    DateOrder,
    DateOrderUnknown,
    TimeParser,
    detect_date_order,
    has_clock,
    has_seconds,
    is_date,
    is_serial,
)
from minga_core.tables.grid import Grid
from minga_core.tables.numbers import DecimalMark, detect_decimals, is_number
from minga_core.tables.rows import Hint, Message, quoted
from minga_core.tables.series import Split, find_series
from minga_core.tables.timing import Timing, find_timing
from minga_core.tables.zones import zone_named, zone_text

_HOBO_TIME = re.compile(r"Date Time, GMT|Date-Time \(")
_ZONE_TITLE = re.compile(r"(time ?zone|zona horaria|huso horario)\b(.*)", re.IGNORECASE)
_MINUTE_MS, _DAY_MS = 60_000, 86_400_000


@dataclass(frozen=True)
class Layout:
    grid: Grid
    timing: Timing
    keys: list[int]  # the columns that say what a row's value is, in a long table
    columns: list[SignalColumn]
    zone: tzinfo | None  # of the times that give none
    date_order: DateOrder | None
    serials: bool  # the times are a spreadsheet's counts of days
    decimals: Mapping[int, DecimalMark | None]
    #: Rows that share a time follow one another within so many ms: a minute, where the seconds were cut off.
    coarse_ms: int = 0
    newest_first: bool = False
    is_list: bool = False  # of doses, whose times are made up
    with_lengths: bool = False  # a scan also gives the time from each row's start to its end


def split_table(grid: Grid, choices: Choices) -> tuple[Timing, Split]:
    timing = find_timing(grid, choices.start, is_list=mass_column(grid) is not None)
    return timing, find_series(grid, timing)


def find_layout(grid: Grid, choices: Choices, notes: list[Message]) -> Layout:
    """Work out the layout. What was assumed is added to `notes`."""
    timing, split = split_table(grid, choices)
    time_text = timing.new_pass()
    times = [time_text(cells) for _, cells in grid.sample]
    times_repeat = len(set(times)) < len(times)
    only_dates = times_repeat and is_date(times[0]) and not has_clock(times[0])
    is_list = not timing.columns or bool(only_dates and choices.machine.dose_g and not split.keys)
    mass = mass_column(grid) if is_list else None
    if mass is None:
        columns = find_columns(grid, split.series, choices, notes)
    else:
        columns = [SignalColumn(each, "dose_g") for each in split.series if each.index == mass]
        columns += set_points(split.series)
    indexes = sorted({column.series.index for column in columns})
    order = choices.date_order or _date_order(grid, timing, times, notes)
    decimals: Mapping[int, DecimalMark | None] = (
        dict.fromkeys(indexes, choices.decimal)
        if choices.decimal
        else detect_decimals(grid.data(), indexes, grid.table.delimiter)
    )
    zone = _zone(grid, timing, choices.zone, notes)
    layout = Layout(grid, timing, split.keys, columns, zone, order, _are_serials(times), decimals)
    if mass is not None:
        columns[0] = as_doses(grid, columns[0].series, decimals[mass], choices.machine, notes)
        return replace(layout, columns=columns, coarse_ms=_DAY_MS if only_dates else 0, is_list=True)
    for column in columns:
        notes += doubt_about_bags(grid, column, decimals[column.series.index], choices.machine)
    return layout if only_dates else _with_cut_seconds(layout, times)


def _date_order(grid: Grid, timing: Timing, times: list[str], notes: list[Message]) -> DateOrder | None:
    time_text = timing.new_pass()
    try:
        return detect_date_order((line, time_text(cells)) for line, cells in grid.data())
    except DateOrderUnknown:
        from_hobo = any(_HOBO_TIME.match(grid.headings[index]) for index in timing.columns)
        if not (from_hobo and times[0].rstrip().endswith(("AM", "PM"))):
            raise
    notes.append(
        Message(
            "{cell} is read with the month first, as HOBO loggers write it{hint}",
            cell=quoted(times[0]),
            hint=Hint("; if that is wrong, use --date-order day-first"),
        )
    )
    return "month-first"


def _zone(grid: Grid, timing: Timing, site: tzinfo | None, notes: list[Message]) -> tzinfo | None:
    """The zone that the heading of the time names, or a title above it; else the site's."""
    titles = [found[2] for title in grid.titles if (found := _ZONE_TITLE.search(title))]
    for text in filter(None, map(zone_text, [*(grid.headings[index] for index in timing.columns), *titles])):
        if zone := zone_named(text, site):
            return zone
        notes.append(
            Message(
                "the zone {name} is not known, so the times are read as local{hint}",
                name=quoted(text),
                hint=Hint("; give it with --timezone"),
            )
        )
    return site


def _are_serials(times: list[str]) -> bool:
    """Whether the times are a spreadsheet's day counts. Whole numbers alone could as well be seconds."""
    cells = list(filter(is_number, times))
    return all(map(is_serial, cells)) and any("." in cell or "," in cell for cell in cells)


def _with_cut_seconds(layout: Layout, texts: list[str]) -> Layout:
    """Times have lost their seconds if they are written with none, or if most repeat a whole minute."""
    parse, times, written = TimeParser(layout.date_order, serials=layout.serials).parse, list[int](), False
    for text in texts:
        with suppress(ValueError):
            times.append(parse(text)[0])
            written = written or has_seconds(text)
    repeats = sum(one == other for one, other in pairwise(times))
    if not times or any(time % _MINUTE_MS for time in times) or (written and repeats * 3 < len(times)):
        return layout
    return replace(layout, coarse_ms=_MINUTE_MS, newest_first=times[0] > times[-1] and not layout.keys)
