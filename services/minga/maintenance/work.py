"""Recording work, and voiding a record. Analysis learns of both through marks."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal

import msgspec
from sqlalchemy import Connection, func, insert, select, update

from minga.accounts.tokens import Caller
from minga.analysis.marks import Mark, MarkKind
from minga.clock import to_ms
from minga.derivation.changes import add_mark, remove_mark
from minga.errors import ConflictError, InputError
from minga.fleet.machines import Machine
from minga.i18n import N_, Translator
from minga.maintenance.log import WorkKind, get_work, of_part
from minga.maintenance.parts import get_part
from minga.production.trade import rounded_money, trade_of
from minga.store import derived, marks
from minga.store.schema.maintenance import work, work_steps
from minga.text import clean, clean_name, clean_note

EARLIEST = date(1980, 1, 1)
CLOCK_SLACK_MS = 120_000  # a sender's clock may be this far ahead of ours
MAX_COST = 10**12
MAX_HOURS = 1_000_000
MAX_KEY_LENGTH = 200


@dataclass(frozen=True)
class WorkDetails:
    """`when` is epoch ms, a day, or None for now. A request with a `key` already seen books nothing."""

    when: int | date | None = None
    by: str = ""
    note: str = ""
    cost: Decimal | None = None
    key: str | None = None


@dataclass(frozen=True)
class _WorkRequest:
    kind: WorkKind
    tasks: tuple[str, ...] = ()
    part: str | None = None
    failed: bool | None = None
    used_hours: float | None = None
    relearn: bool = False


def record_work(
    connection: Connection,
    caller: Caller,
    machine: Machine,
    tasks: Sequence[str],
    details: WorkDetails,
    now_ms: int,
) -> int:
    """Tasks of the plan or, with none, unplanned work. Returns the record's id, as the others here do."""
    caller.require("operator")
    plan = machine.design.tasks
    if unknown := [task for task in tasks if task not in plan]:
        raise InputError(
            N_("The plan of {path} has no task “{task}”. Its tasks: {known}."),
            path=machine.path,
            task=clean(unknown[0], one_line=True),
            known=", ".join(plan) or "–",
        )
    if not tasks and not clean(details.note):
        raise InputError(N_("Choose a task, or say in the note what was done."))
    kind: WorkKind = "planned" if tasks else "unplanned"
    if tasks and all(plan[task].daily for task in tasks) and not details.cost:
        kind = "checklist"
    return _record(
        connection, caller, machine, _WorkRequest(kind, tuple(dict.fromkeys(tasks))), details, now_ms
    )


def replace_part(
    connection: Connection,
    caller: Caller,
    machine: Machine,
    part_id: str,
    details: WorkDetails,
    now_ms: int,
    *,
    failed: bool,
    used_hours: float = 0,
    relearn: bool = False,
) -> int:
    """Record a part's replacement. `failed` is of the old part, and `used_hours` of the new one."""
    caller.require("technician")
    request = _WorkRequest(
        "replacement", (), get_part(machine, part_id).id, failed, _hours(used_hours), relearn
    )
    return _record(connection, caller, machine, request, details, now_ms)


def begin_used(
    connection: Connection,
    caller: Caller,
    machine: Machine,
    part_id: str,
    hours: float | None,
    details: WorkDetails,
    now_ms: int,
) -> int:
    """The part that Minga found in the machine was not new. `details.when` is when it was fitted.

    `hours` are those that no reading shows. Saying it again voids what was said before.
    """
    caller.require("technician")
    part = get_part(machine, part_id)
    if hours is None and details.when is None:
        raise InputError(N_("Give the hours that the part had run, the date it was fitted, or both."))
    request = _WorkRequest("already-used", part=part.id, used_hours=_hours(hours or 0))
    if earlier_id := _already_recorded(connection, machine, request, details):
        return earlier_id
    reason = Translator(machine.coop.language).gettext("Corrected by a later record.")
    for earlier in connection.scalars(select(work.c.id).where(of_part(machine, part.id, request.kind))).all():
        void_work(connection, caller, earlier, reason, now_ms)
    return _record(connection, caller, machine, request, details, now_ms)


def relearn(
    connection: Connection, caller: Caller, machine: Machine, details: WorkDetails, now_ms: int
) -> int:
    """Record that the machine is sound as it is now, so that its normal is learned again."""
    caller.require("technician")
    return _record(connection, caller, machine, _WorkRequest("relearn", relearn=True), details, now_ms)


def void_work(connection: Connection, caller: Caller, work_id: int, reason: str, now_ms: int) -> None:
    """The record stays in the log, and all else is as if it had never been made."""
    caller.require("technician")
    record, machine = get_work(connection, caller.coop, work_id)
    if record.voided:
        return
    connection.execute(
        update(work)
        .where(work.c.id == work_id)
        .values(voided_ms=now_ms, voided_by=clean(caller.name, one_line=True), void_reason=clean_note(reason))
    )
    its_marks = (work_steps.c.work_id == work_id) & work_steps.c.mark_id.is_not(None)
    if mark_ids := connection.scalars(select(work_steps.c.mark_id).where(its_marks)).all():
        connection.execute(update(work_steps).where(its_marks).values(mark_id=None))
        # They share one time, so deriving again once serves them all.
        for mark_id in mark_ids[:-1]:
            marks.remove(connection, machine.id, mark_id)
        remove_mark(connection, machine, mark_ids[-1])


def _record(
    connection: Connection,
    caller: Caller,
    machine: Machine,
    request: _WorkRequest,
    details: WorkDetails,
    now_ms: int,
) -> int:
    if earlier_id := _already_recorded(connection, machine, request, details):
        return earlier_id
    state = derived.load_state(connection, machine.id)
    if request.kind == "already-used":
        at_ms = mark_ms = _fitted_ms(connection, machine, request, details.when, state.first_ms, now_ms)
    else:
        at_ms = _checked_ms(machine, details.when, now_ms, time.max)
        # A device's clock may run ahead of ours, and work done just now follows every reading so far.
        mark_ms = max(at_ms, state.last_ms or 0) if at_ms == now_ms else at_ms
    by = clean_name(details.by) or clean_name(caller.name)
    currency = None if details.cost is None else trade_of(connection, machine.coop).currency
    added = insert(work).values(
        machine_id=machine.id,
        kind=request.kind,
        at_ms=at_ms,
        done_by=by,
        note=clean_note(details.note),
        cost=str(_cost(details.cost, currency)) if details.cost is not None and currency else None,
        currency=currency,
        part=request.part,
        failed=request.failed,
        used_hours=request.used_hours,
        recorded_ms=now_ms,
        recorded_by=clean(caller.name, one_line=True),
        request_key=details.key or None,
        request_digest=_digest(request, details),
    )
    work_id = int(connection.execute(added.returning(work.c.id)).scalar_one())
    _add_steps(connection, machine, work_id, request, mark_ms)
    return work_id


def _add_steps(
    connection: Connection, machine: Machine, work_id: int, request: _WorkRequest, at_ms: int
) -> None:
    steps: list[tuple[MarkKind, str]] = [("service", task) for task in request.tasks]
    if request.part:
        steps.append(("fit", request.part))
    if request.relearn:
        steps.append(("relearn", ""))
    marked = [step for step in steps if step[0] != "service" or not machine.design.tasks[step[1]].daily]
    for position, (kind, subject) in enumerate(steps):
        mark_id = None
        if (kind, subject) in marked:
            mark = Mark(at_ms, kind, subject, (request.used_hours or 0) if kind == "fit" else 0)
            last = (kind, subject) == marked[-1]  # deriving again once serves them all
            mark_id = add_mark(connection, machine, mark) if last else marks.add(connection, machine.id, mark)
        values = {"work_id": work_id, "position": position, "kind": kind, "subject": subject}
        connection.execute(insert(work_steps).values(**values, mark_id=mark_id))


def _already_recorded(
    connection: Connection, machine: Machine, request: _WorkRequest, details: WorkDetails
) -> int | None:
    if not details.key:
        return None
    if len(details.key) > MAX_KEY_LENGTH or not details.key.isprintable():
        raise InputError(
            N_("A request's key must be up to {most} printable characters."), most=MAX_KEY_LENGTH
        )
    same_key = (work.c.machine_id == machine.id) & (work.c.request_key == details.key)
    row = connection.execute(select(work.c.id, work.c.request_digest).where(same_key)).first()
    if row and row.request_digest != _digest(request, details):
        raise ConflictError(
            N_("This request was already sent with other details, and is record {id}. Check the history."),
            id=row.id,
        )
    return int(row.id) if row else None


def _digest(request: _WorkRequest, details: WorkDetails) -> str:
    cleaned = replace(details, by=clean(details.by), note=clean(details.note))
    return hashlib.sha256(msgspec.json.encode([request, cleaned])).hexdigest()


def _checked_ms(machine: Machine, when: int | date | None, now_ms: int, hour: time) -> int:
    """A day alone stands for its `hour`, or for now while that is still to come."""
    if when is None:
        return now_ms
    zone = machine.coop.zone
    if isinstance(when, date):
        begins_ms = to_ms(datetime.combine(when, time.min, zone))
        at_ms = to_ms(datetime.combine(when, hour, zone)) if begins_ms <= now_ms else begins_ms
    else:
        begins_ms, at_ms = when - CLOCK_SLACK_MS, when
    if begins_ms > now_ms:
        raise InputError(N_("That date is in the future. Record work once it is done."))
    if at_ms < to_ms(datetime.combine(EARLIEST, time.min, zone)):
        raise InputError(N_("That date is before {year}. Check the year."), year=EARLIEST.year)
    return min(at_ms, now_ms)


def _fitted_ms(
    connection: Connection,
    machine: Machine,
    request: _WorkRequest,
    when: int | date | None,
    first_ms: int | None,
    now_ms: int,
) -> int:
    """With no date, the part went in just before all else that is known of it."""
    replacements = of_part(machine, request.part or "", "replacement")
    replaced_ms = connection.scalar(select(func.min(work.c.at_ms)).where(replacements))
    if when is None:
        return min(at_ms for at_ms in (first_ms, replaced_ms, now_ms) if at_ms is not None) - 1
    at_ms = _checked_ms(machine, when, now_ms, time.min)
    if replaced_ms is not None and at_ms >= replaced_ms:
        raise ConflictError(N_("The part had already been replaced by then. Record a replacement instead."))
    return at_ms


def _cost(cost: Decimal, currency: str) -> Decimal:
    if not (cost.is_finite() and 0 <= cost <= MAX_COST):
        raise InputError(N_("A cost must be from 0 to {most}."), most=MAX_COST)
    rounded = rounded_money(cost, currency)
    if rounded != cost:
        raise InputError(N_("{cost} has more decimals than {currency} has."), cost=cost, currency=currency)
    return abs(rounded)


def _hours(hours: float) -> float:
    if not 0 <= hours <= MAX_HOURS:
        raise InputError(N_("The hours must be from 0 to {most}."), most=MAX_HOURS)
    return float(hours)
