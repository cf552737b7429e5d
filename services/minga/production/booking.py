"""The ways in which a batch enters the log, and is corrected. Each returns the batch's number.

`key` identifies a request: sending it again books nothing more.
"""

import secrets
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import Connection

from minga.analysis.state import Slice
from minga.clock import DAY_MS, to_ms
from minga.derivation.status import analysis_status
from minga.errors import ConflictError, InputError, UnavailableError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.production import amounts, ledger
from minga.production.batches import BatchWithSources, get_stored_batch, machine_of, sensed_now
from minga.production.ledger import (
    MAX_BATCH_MS,
    MAX_OPEN_MS,
    BatchRevision,
    NewBatch,
    Signature,
    Source,
    StoredBatch,
)
from minga.production.lots import Harvest, get_lot, lot_for
from minga.production.members import Actor, get_member
from minga.production.periods import check_year, midnight_ms
from minga.production.sensing import DetectedWork, measure
from minga.production.trade import trade_of
from minga.text import clean_cell

MAX_NOTE_LENGTH = 500
MIN_MINUTES = Decimal("0.001")


@dataclass(frozen=True)
class BatchDetails:
    """What a person says of a batch. `lot` is a lot's code, or the harvest that makes one."""

    member_id: int | None = None
    lot: str | Harvest | None = None
    minutes: Decimal | None = None
    amounts: dict[str, Decimal] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class BatchPeriod:
    """A day alone, or a start and perhaps an end. Without a zone they are the cooperative's."""

    start: date | datetime
    end: datetime | None = None


def book(
    connection: Connection,
    actor: Actor,
    machine: Machine,
    when: BatchPeriod,
    details: BatchDetails,
    now_ms: int,
    key: str = "",
) -> int:
    """Add a batch that is typed in afterwards."""

    def typed() -> BatchRevision:
        if not (details.amounts or details.minutes or when.end):
            raise InputError(N_("Fill in at least one amount or the time worked."))
        return dated("typed", when, details.minutes, actor.coop, now_ms)

    return _add(connection, actor, machine, details, now_ms, key, typed)


def start(
    connection: Connection, actor: Actor, machine: Machine, details: BatchDetails, now_ms: int, key: str = ""
) -> int:
    """Start a batch now. One that another member left open on the machine ends here."""
    if key and (before := ledger.with_key(connection, actor.coop, key)):
        return before.number
    for other in open_on(connection, machine, now_ms):
        if other.revision.member_id == details.member_id and now_ms - other.revision.start_ms < MAX_OPEN_MS:
            return other.number
        ended = replace(other.revision, state="unfinished", end_ms=_latest_end(other.revision, now_ms))
        ledger.revise(connection, other, ended, Signature("", now_ms))
    return _add(
        connection,
        actor,
        machine,
        details,
        now_ms,
        key,
        lambda: BatchRevision("started", now_ms, state="open"),
    )


def open_on(connection: Connection, machine: Machine, now_ms: int) -> list[StoredBatch]:
    return [
        each for each in ledger.around(connection, machine, now_ms, now_ms) if each.revision.state == "open"
    ]


def finish(connection: Connection, actor: Actor, number: int, details: BatchDetails, now_ms: int) -> int:
    stored = get_stored_batch(connection, actor, number)
    machine, revision = machine_of(connection, actor, stored), stored.revision
    details = BatchDetails(
        revision.member_id, details.lot, details.minutes, details.amounts, details.note or revision.note
    )
    filled = with_details(connection, actor, machine, revision, details)
    filled = replace(
        filled, lot_id=filled.lot_id or revision.lot_id, amounts=revision.amounts | filled.amounts
    )
    if revision.state in ("done", "void"):
        if filled != revision:
            raise ConflictError(
                N_("Batch {number} is already closed. To change it, correct it."), number=number
            )
        return number
    measured = sensed_now(connection, machine, stored)
    forgotten = revision.state == "unfinished" or now_ms - revision.start_ms > MAX_OPEN_MS
    if forgotten and not (details.minutes or (measured and measured.run_ms)):
        raise InputError(N_("This batch was left open. Fill in how many minutes it took."))
    end_ms = revision.end_ms or _latest_end(revision, now_ms)
    if forgotten and details.minutes:
        end_ms = min(end_ms, revision.start_ms + round(details.minutes * 60_000))
    _revise(
        connection,
        machine,
        stored,
        replace(filled, state="done", end_ms=end_ms),
        Signature(actor.caller.name, now_ms),
    )
    return number


def claim(
    connection: Connection,
    actor: Actor,
    machine: Machine,
    span_ms: tuple[int, int],
    details: BatchDetails,
    now_ms: int,
    key: str = "",
) -> int:
    """All the detected work in a span becomes one batch, with the amounts that it has now."""
    if not 0 < span_ms[1] - span_ms[0] <= MAX_BATCH_MS:
        raise InputError(N_("A batch must end after it starts, and within 7 days."))

    def claimed() -> BatchRevision:
        _require_whole_history(connection, machine)
        sensed = DetectedWork(connection, machine, *span_ms)
        pieces = claimable(sensed, span_ms)
        draining = pieces[-1] is sensed.open
        return BatchRevision(
            "claimed", pieces[0].start_ms, pieces[-1].end_ms, measured=measure(pieces), follows=draining
        )

    return _add(connection, actor, machine, details, now_ms, key, claimed)


def _require_whole_history(connection: Connection, machine: Machine) -> None:
    """Amounts that are about to be fixed for a bill must not come from a result that is out of date."""
    if not analysis_status(connection, machine).is_whole:
        raise UnavailableError(
            N_("This machine's figures are not up to date. Try again in a minute, or type the batch in.")
        )


def claimable(sensed: DetectedWork, span_ms: tuple[int, int]) -> list[Slice]:
    found = sensed.within(*span_ms)
    if not found:
        raise ConflictError(N_("The readings show no batch at that time. Type it in instead."))
    if any(owner for _, owner in found):
        raise ConflictError(N_("Some of that work is already in another batch."))
    return [piece for piece, _ in found]


def correct(
    connection: Connection,
    actor: Actor,
    number: int,
    when: BatchPeriod | None,
    details: BatchDetails,
    reason: str,
    now_ms: int,
    revision_number: int | None = None,
    remeasure: bool = False,
) -> int:
    """Give a batch new details. If it has changed since `revision_number` was read, refuse."""
    stored, signature = _to_change(connection, actor, number, reason, now_ms)
    machine, revision = machine_of(connection, actor, stored), stored.revision
    if revision.state == "void":
        raise ConflictError(N_("Batch {number} is void. Book it again instead."), number=number)
    if when:
        new = dated(revision.source, when, details.minutes, actor.coop, now_ms)
        if (new.start_ms, new.end_ms, new.timed) != (revision.start_ms, revision.end_ms, revision.timed):
            stays_open = revision.state == "open" and new.timed and not new.end_ms
            # Work left behind can be claimed again, so its amounts must not come along too.
            kept = None if sensed_now(connection, machine, stored) else revision.measured
            revision = replace(new, state="open" if stays_open else "done", measured=kept)
    revision = with_details(connection, actor, machine, revision, details)
    known = machine.design.recorded.amounts
    retired = {k: v for k, v in stored.revision.amounts.items() if k.removesuffix(amounts.SHARE) not in known}
    revision = replace(revision, amounts=retired | revision.amounts)
    if revision.state == "unfinished" and revision.minutes:
        revision = replace(revision, state="done")
    if remeasure:
        _require_whole_history(connection, machine)
        revision = replace(revision, measured=sensed_now(connection, machine, stored) or revision.measured)
    if replace(revision, measured=None) == replace(stored.revision, measured=None) and not remeasure:
        return number
    if revision != stored.revision and revision_number not in (None, stored.revision_number):
        raise ConflictError(N_("Someone changed batch {number} meanwhile. Open it again."), number=number)
    _revise(connection, machine, stored, revision, signature)
    return number


def amended(
    before: BatchWithSources, changes: BatchDetails, changed: Collection[str], cleared: Collection[str]
) -> BatchDetails:
    """Return a batch's details with the `changed` fields and the amounts of `changes`, less the `cleared`."""
    batch, known = before.batch, before.machine.design.recorded.amounts
    member_id = changes.member_id if "member_id" in changed else batch.member_id
    kept = {
        k: v for k, v in batch.typed.items() if k not in cleared and k.removesuffix(amounts.SHARE) in known
    }
    lot: str | Harvest | None = batch.lot
    if before.lot and member_id != batch.member_id:
        lot = before.lot.harvest if member_id else None
    return BatchDetails(
        member_id,
        changes.lot if "lot" in changed else lot,
        changes.minutes if "minutes" in changed else before.batch_amounts.revision.minutes,
        kept | changes.amounts,
        changes.note if "note" in changed else batch.note,
    )


def moved(
    before: BatchWithSources, start: date | datetime | None, end: datetime | None
) -> BatchPeriod | None:
    """A batch's times with those given changed. None if none is."""
    if start is None:
        return BatchPeriod(before.batch.start or before.batch.day, end) if end else None
    return BatchPeriod(start, end or (before.batch.end if isinstance(start, datetime) else None))


def void(connection: Connection, actor: Actor, number: int, reason: str, now_ms: int) -> int:
    """Make a batch count for nothing. It stays in the log, and its detected work can be claimed again."""
    stored, signature = _to_change(connection, actor, number, reason, now_ms)
    ledger.revise(connection, stored, replace(stored.revision, state="void"), signature)
    return number


def dated(
    source: Source, when: BatchPeriod, minutes: Decimal | None, coop: Cooperative, now_ms: int
) -> BatchRevision:
    def instant(value: datetime) -> int:
        check_year(value.year)
        return to_ms(value if value.tzinfo else value.replace(tzinfo=coop.zone))

    check_year(when.start.year)
    check_minutes(minutes)
    if isinstance(when.start, datetime):
        start_ms = instant(when.start)
        by_minutes = start_ms + round(minutes * 60_000) if minutes else None
        revision = BatchRevision(source, start_ms, instant(when.end) if when.end else by_minutes)
    elif when.end:
        raise InputError(N_("A batch with an end needs the time at which it started."))
    else:
        revision = BatchRevision(source, midnight_ms(when.start, coop), timed=False)
    if revision.end_ms is not None and not 0 < revision.end_ms - revision.start_ms <= MAX_BATCH_MS:
        raise InputError(N_("A batch must end after it starts, and within 7 days."))
    if revision.start_ms > now_ms + DAY_MS:
        raise InputError(N_("That date has not come yet."))
    return revision


def check_minutes(minutes: Decimal | None) -> None:
    if minutes is not None and not (minutes.is_finite() and MIN_MINUTES <= minutes <= MAX_BATCH_MS // 60_000):
        raise InputError(N_("The time worked must be more than 0 minutes, and within 7 days."))


def with_details(
    connection: Connection, actor: Actor, machine: Machine, revision: BatchRevision, details: BatchDetails
) -> BatchRevision:
    if not actor.sees(details.member_id):
        raise ConflictError(
            N_("You can log only your own batches. Ask an administrator to link your account to a member.")
        )
    member = None if details.member_id is None else get_member(connection, actor, details.member_id)
    amounts.check(machine.design.recorded, details.amounts, actor.coop.language)
    check_minutes(details.minutes)
    lot = None
    if isinstance(details.lot, str):
        lot = get_lot(connection, actor, details.lot)
    elif details.lot and member:
        lot = lot_for(connection, actor, member.id, details.lot)
    if details.lot and (lot is None or lot.member_id != details.member_id):
        raise InputError(N_("A batch and its lot must be of the same member."))
    return replace(
        revision,
        member_id=details.member_id,
        lot_id=lot.id if lot else None,
        minutes=details.minutes,
        amounts=details.amounts,
        note=clean_cell(details.note, MAX_NOTE_LENGTH),
    )


def _add(
    connection: Connection,
    actor: Actor,
    machine: Machine,
    details: BatchDetails,
    now_ms: int,
    key: str,
    make: Callable[[], BatchRevision],
) -> int:
    if key and (before := ledger.with_key(connection, actor.coop, key)):
        return before.number
    revision = with_details(connection, actor, machine, make(), details)
    terms = ledger.terms_of(trade_of(connection, actor.coop), machine)
    draft = NewBatch(machine.id, terms, revision, key or secrets.token_hex(16))
    return ledger.add(connection, actor.coop, [draft], Signature(actor.caller.name, now_ms))[0]


def _to_change(
    connection: Connection, actor: Actor, number: int, reason: str, now_ms: int
) -> tuple[StoredBatch, Signature]:
    actor.caller.require("operator")
    if not clean_cell(reason, MAX_NOTE_LENGTH):
        raise InputError(N_("Say why, for the batch's history."))
    return get_stored_batch(connection, actor, number), Signature(
        actor.caller.name, now_ms, clean_cell(reason, MAX_NOTE_LENGTH)
    )


def _revise(
    connection: Connection, machine: Machine, stored: StoredBatch, revision: BatchRevision, by: Signature
) -> None:
    """A revision keeps what the sensors gave at the time, to stand if their readings are ever gone."""
    if revision.follows and revision.window:
        revised = StoredBatch(
            stored.id, stored.number, stored.machine_id, stored.revision_number, stored.terms, revision
        )
        sensed = DetectedWork(connection, machine, *revision.window, instead=revised).of(revised)
        revision = replace(revision, measured=sensed or revision.measured)
    ledger.revise(connection, stored, revision, by)


def _latest_end(revision: BatchRevision, now_ms: int) -> int:
    return min(max(now_ms, revision.start_ms + 1), revision.start_ms + MAX_OPEN_MS)
