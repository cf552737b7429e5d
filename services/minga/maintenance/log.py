"""The work log as people and programs see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Row, select

from minga.clock import moment
from minga.errors import NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language, Translator
from minga.store.schema.maintenance import work, work_steps

WorkKind = Literal["planned", "checklist", "unplanned", "replacement", "already-used", "relearn"]

MAX_ID = 2**31 - 1
RELEARN_OFFER = N_(
    "A new part can change what is normal for the machine. If it now runs well, have Minga relearn it."
)


@dataclass(frozen=True)
class Voiding:
    time: datetime
    by: str
    reason: str


@dataclass(frozen=True)
class WorkEntry:
    """`failed` is of the part taken out, and `used_hours` of the one that went in."""

    id: int
    machine: str
    kind: WorkKind
    title: str
    time: datetime
    by: str
    note: str
    cost: Decimal | None
    currency: str | None
    tasks: list[str]
    part: str | None
    failed: bool | None
    used_hours: float | None
    relearned: bool
    recorded: datetime
    recorded_by: str
    voided: Voiding | None


@dataclass(frozen=True)
class Replacement(WorkEntry):
    relearn_offer: str | None  # null when the baselines were relearned with it


@dataclass(frozen=True)
class WorkFilter:
    """From `start_ms` up to `end_ms`. Daily ticks would bury the rest, so they must be asked for."""

    start_ms: int | None = None
    end_ms: int | None = None
    checklist: bool = False
    limit: int | None = None
    offset: int = 0


def work_log(
    connection: Connection, machines: Sequence[Machine], selection: WorkFilter, language: Language
) -> list[WorkEntry]:
    """List records of work, newest first, with the voided ones."""
    conditions: list[ColumnElement[bool]] = []
    if selection.start_ms is not None:
        conditions.append(work.c.at_ms >= selection.start_ms)
    if selection.end_ms is not None:
        conditions.append(work.c.at_ms < selection.end_ms)
    if not selection.checklist:
        conditions.append(work.c.kind != "checklist")
    return _entries(connection, machines, conditions, language, selection)


def get_work(
    connection: Connection, coop: Cooperative, work_id: int, language: Language | None = None
) -> tuple[WorkEntry, Machine]:
    """Return a record of work. One of another cooperative is reported as if it did not exist."""
    machines = list_machines(connection, coop)
    if 0 < work_id <= MAX_ID:
        for entry in _entries(
            connection, machines, [work.c.id == work_id], language or coop.language, WorkFilter()
        ):
            return entry, next(machine for machine in machines if machine.path == entry.machine)
    raise NotFoundError(N_("There is no record of work {id} in {coop}."), id=work_id, coop=coop.slug)


def with_offer(entry: WorkEntry, language: Language) -> Replacement:
    offer = None if entry.relearned or entry.voided else Translator(language).gettext(RELEARN_OFFER)
    return Replacement(**vars(entry), relearn_offer=offer)


def standing(machine: Machine) -> ColumnElement[bool]:
    """A machine's records that are not voided."""
    return (work.c.machine_id == machine.id) & work.c.voided_ms.is_(None)


def of_part(machine: Machine, part_id: str, *kinds: WorkKind) -> ColumnElement[bool]:
    return standing(machine) & (work.c.part == part_id) & work.c.kind.in_(kinds)


def _entries(
    connection: Connection,
    machines: Sequence[Machine],
    conditions: Sequence[ColumnElement[bool]],
    language: Language,
    page: WorkFilter,
) -> list[WorkEntry]:
    by_id = {machine.id: machine.listable for machine in machines}
    query = (
        select(work)
        .where(work.c.machine_id.in_(by_id), *conditions)
        .order_by(work.c.at_ms.desc(), work.c.id.desc())
        .limit(page.limit)
        .offset(page.offset)
    )
    chosen = work_steps.c.work_id.in_(query.with_only_columns(work.c.id))
    steps: dict[int, list[Row[Any]]] = {}
    for step in connection.execute(select(work_steps).where(chosen).order_by(work_steps.c.position)):
        steps.setdefault(step.work_id, []).append(step)
    return [
        _entry(row, steps.get(row.id, []), by_id[row.machine_id], language)
        for row in connection.execute(query)
    ]


def _entry(row: Row[Any], steps: Sequence[Row[Any]], machine: Machine, language: Language) -> WorkEntry:
    tasks = [step.subject for step in steps if step.kind == "service"]
    return WorkEntry(
        id=row.id,
        machine=machine.path,
        kind=row.kind,
        title=_title(row, tasks, machine, language),
        time=moment(row.at_ms),
        by=row.done_by,
        note=row.note,
        cost=None if row.cost is None else Decimal(row.cost),
        currency=row.currency,
        tasks=tasks,
        part=row.part,
        failed=row.failed,
        used_hours=row.used_hours,
        relearned=any(step.kind == "relearn" for step in steps),
        recorded=moment(row.recorded_ms),
        recorded_by=row.recorded_by,
        voided=row.voided_ms and Voiding(moment(row.voided_ms), row.voided_by, row.void_reason),
    )


def _title(row: Row[Any], tasks: Sequence[str], machine: Machine, language: Language) -> str:
    """A task or a part that has since left the machine file goes by its id."""
    _, plan = Translator(language).gettext, machine.design.tasks
    if tasks:
        return "; ".join(plan[task].name.of(language) if task in plan else task for task in tasks)
    part = next((each.name.of(language) for each in machine.setup.parts if each.id == row.part), row.part)
    if row.kind == "already-used":
        return _("{part}: began already used", part=part)
    if row.kind == "replacement":
        if row.failed:
            return _("{part}: replaced after it failed", part=part)
        return _("{part}: replaced in time", part=part)
    return _("Normal values relearned") if row.kind == "relearn" else _("Unplanned work")
