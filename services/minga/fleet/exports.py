"""A machine's own records as tables for a spreadsheet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from sqlalchemy import Connection

from minga.alerts.records import list_alerts
from minga.alerts.views import alert_status
from minga.analysis.readings import Readings, merge
from minga.clock import moment
from minga.errors import InputError
from minga.fleet.history import runs_of
from minga.fleet.machines import Machine
from minga.fleet.status import status_of
from minga.i18n import N_, Translator
from minga.sheets import Cell, Sheet
from minga.store import chunks, derived, retention
from minga.store.chunks import AFTER_ALL, BEFORE_ALL

MachineTable = Literal["readings", "runs", "doses", "alerts", "parts"]
MACHINE_TABLES: tuple[MachineTable, ...] = get_args(MachineTable)
MAX_ROWS = 100_000
MAX_CELLS = 2_000_000

Rows = tuple[Sequence[str], Sequence[Sequence[Cell]]]


@dataclass(frozen=True)
class ExportRequest:
    machine: Machine
    reader: Translator
    now_ms: int
    start_ms: int = BEFORE_ALL
    end_ms: int = AFTER_ALL


def machine_sheet(connection: Connection, table: MachineTable, wanted: ExportRequest) -> Sheet:
    title, build = _TABLES[table]
    headings, rows = build(connection, wanted)
    _check_size(len(rows))
    return Sheet(f"{wanted.machine.slug} {wanted.reader.gettext(title)}", headings, rows)


def _check_size(rows: int, columns: int = 1) -> None:
    if rows > (most := min(MAX_ROWS, MAX_CELLS // max(columns, 1))):
        raise InputError(N_("That is over {most} rows. Choose a shorter period."), most=most)


def _headings(wanted: ExportRequest, *headings: str) -> list[str]:
    return [wanted.reader.gettext(heading) for heading in headings]


def _readings(connection: Connection, wanted: ExportRequest) -> Rows:
    """With signal names and ISO times, so that the file imports again as it was."""
    machine, pages = wanted.machine, list[Readings]()
    horizon_ms = retention.horizon_ms(connection, machine.id)
    if horizon_ms != BEFORE_ALL and wanted.start_ms <= horizon_ms:
        raise InputError(
            N_("Readings up to {time} have been pruned. Choose a later start."),
            time=wanted.reader.moment(moment(horizon_ms), machine.coop.zone),
        )
    for page in chunks.read(connection, machine.id, wanted.start_ms, wanted.end_ms):
        pages.append(page)
        _check_size(sum(map(len, pages)), len({signal for each in pages for signal in each.columns}))
    readings, zone = merge(pages), machine.coop.zone
    times = [moment(at_ms).astimezone(zone).isoformat() for at_ms in readings.times.tolist()]
    columns = ([None if math.isnan(v) else v for v in each.tolist()] for each in readings.columns.values())
    return ["time", *readings.columns], list(zip(times, *columns, strict=True))


def _runs(connection: Connection, wanted: ExportRequest) -> Rows:
    runs = runs_of(connection, wanted.machine, wanted.start_ms, wanted.end_ms, MAX_ROWS + 1)
    headings = _headings(wanted, N_("Start"), N_("End"), N_("Hours"), "kWh", N_("Cycles"))
    return headings, [(run.start, run.end, run.hours, run.energy_kwh, run.cycles) for run in reversed(runs)]


def _doses(connection: Connection, wanted: ExportRequest) -> Rows:
    doses = derived.latest_doses(connection, wanted.machine.id, wanted.start_ms, wanted.end_ms, MAX_ROWS + 1)
    headings = _headings(wanted, N_("Date and time"), N_("Dose (g)"), N_("Set point (g)"))
    return headings, [(moment(dose.at_ms), dose.grams, dose.target_g) for dose in reversed(doses)]


def _alerts(connection: Connection, wanted: ExportRequest) -> Rows:
    found = list_alerts(connection, [wanted.machine.id], limit=MAX_ROWS + 1, before_ms=wanted.end_ms)
    alerts = [
        alert_status(alert, wanted.machine, wanted.reader.language)
        for alert in reversed(found)
        if alert.opened_ms >= wanted.start_ms
    ]
    headings = _headings(wanted, N_("Start"), N_("End"), N_("Rule"), N_("Alert"), N_("Detail"), N_("Spare"))
    return headings, [(a.opened, a.resolved, a.rule, a.title, a.detail, a.spare) for a in alerts]


def _parts(connection: Connection, wanted: ExportRequest) -> Rows:
    parts = status_of(connection, wanted.machine, wanted.now_ms, wanted.reader.language).parts
    headings = _headings(
        wanted, N_("Part"), N_("Spare"), N_("Hours"), N_("Life used (%)"), N_("Hours left"), N_("Due date")
    )
    return headings, [(p.name, p.spare, p.run_hours, 100 * p.life_used, p.remaining_h, p.due) for p in parts]


_TABLES: dict[MachineTable, tuple[str, Callable[[Connection, ExportRequest], Rows]]] = {
    "readings": (N_("Readings"), _readings),
    "runs": (N_("Runs"), _runs),
    "doses": (N_("Doses"), _doses),
    "alerts": (N_("Alerts"), _alerts),
    "parts": (N_("Parts"), _parts),
}
