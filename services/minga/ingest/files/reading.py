"""Opening a table of readings for a machine, and listing its columns for a person to choose from."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from pathlib import Path

from minga.clock import moment
from minga.design.machine import Motor
from minga.design.motor import current_at, input_power_at
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.files.line_protocol import as_points
from minga.production.periods import check_year
from minga.sheets.reading import ReadOptions, open_table
from minga_core.tables import TableError
from minga_core.tables.choices import Choices, Draw, MachineFacts
from minga_core.tables.columns import sources_of
from minga_core.tables.grid import Grid
from minga_core.tables.layout import split_table
from minga_core.tables.readings import ReadingsTable
from minga_core.tables.zones import zone_named
from minga_core.times import as_datetime


@dataclass(frozen=True)
class FileColumn:
    """A column, or one series of a long table."""

    key: str  # how a mapping names it
    name: str
    example: str
    is_series: bool = False


@dataclass(frozen=True)
class Outline:
    columns: list[FileColumn]
    sources: list[str]  # the machines or devices in it, if there are several


def open_readings(path: Path, machine: Machine, options: ReadOptions) -> ReadingsTable:
    """Raises the table reader's TableError."""
    return ReadingsTable(as_points(open_table(path, options.sheet)), _choices(machine, options))


def outline_of(path: Path, machine: Machine, options: ReadOptions) -> Outline:
    """List what can be chosen about a file, as far as it can be read, even if its import is refused."""
    columns, sources = list[FileColumn](), list[str]()
    with suppress(TableError, InputError):
        table = as_points(open_table(path, options.sheet))
        try:
            grid = Grid(table, options.mapping)
        except TableError:
            grid = Grid(table, {})
        for index, heading in enumerate(grid.headings):
            example = next(iter(grid.cells(index)), "")
            if heading or example:
                columns.append(FileColumn(str(index + 1), heading or str(index + 1), example))
        choices = _choices(machine, options)
        series = split_table(grid, choices)[1].series
        columns += [FileColumn(each.label, each.label, each.example, True) for each in series if each.key]
        sources = sources_of(grid, series, choices)
    return Outline(columns, sources)


def _choices(machine: Machine, options: ReadOptions) -> Choices:
    zone, design = _zone(options.timezone, machine.coop.zone), machine.listable.design
    facts = MachineFacts(
        (machine.slug, *filter(None, [machine.name]), design.name.of("en"), design.name.of("es")),
        None if machine.design_error else design.motor.power_w,
        design.doser.target_g if design.doser else None,
        None if machine.design_error else _draw(design.motor),
    )
    start = None if options.day is None else _wall_time(options.day, zone)
    return Choices(options.mapping, zone, options.date_order, options.decimal, start, options.source, facts)


def _draw(motor: Motor) -> Draw:
    no_load_w, working_w = map(float, input_power_at(motor, [0, motor.working_load]))
    working_a = motor.working_current_a or float(current_at(motor, motor.working_load))
    return Draw(motor.on_power_w, no_load_w, working_w, None if math.isnan(working_a) else working_a)


def _zone(name: str | None, site: tzinfo) -> tzinfo:
    zone = zone_named(name, site) if name else site
    if zone is None:
        raise InputError(N_("“{zone}” is not a time zone. Write one as America/Lima or UTC-5."), zone=name)
    return zone


def _wall_time(day: date | int, zone: tzinfo) -> datetime:
    start = as_datetime(day) if isinstance(day, date) else moment(day).astimezone(zone).replace(tzinfo=None)
    check_year(start.year)
    return start
