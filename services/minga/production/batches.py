"""Booked batches as people read them, with their figures, fees and history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection, func, select

from minga.clock import maybe_moment, moment
from minga.errors import NotFoundError
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language, Translator
from minga.production import ledger
from minga.production.figures import BatchAmounts, Figure, doubts_of, figures_of
from minga.production.ledger import BatchRevision, BatchState, MeasuredAmounts, Source, StoredBatch, Terms
from minga.production.lots import Lot, lots_by_id
from minga.production.members import Actor, get_member, names_by_id
from minga.production.periods import Period, day_of
from minga.production.sensing import DetectedWork, live_measures
from minga.store.schema.production import batches


@dataclass(frozen=True)
class Batch:
    """Amounts are in kg, litres, counts, percent or minutes. `start` is null if only the day is known."""

    number: int
    revision: int
    machine: str
    member_id: int | None
    member: str | None
    lot: str | None
    state: BatchState
    source: Source
    day: date
    start: datetime | None
    end: datetime | None
    hours: float | None
    energy_kwh: float | None
    input_kg: Decimal | None
    product_kg: Decimal | None
    amounts: dict[str, Decimal]
    typed: dict[str, Decimal]
    measured: dict[str, Decimal]
    figures: list[Figure]
    fee: Decimal | None
    currency: str
    doubts: list[str]
    note: str


@dataclass(frozen=True)
class BatchWithSources:
    """A batch with all that it was worked out from."""

    batch: Batch
    machine: Machine
    work: BatchAmounts
    lot: Lot | None

    @property
    def terms(self) -> Terms:
        return self.work.terms


@dataclass(frozen=True)
class Revision:
    at: datetime
    author: str
    reason: str
    batch: Batch


@dataclass(frozen=True)
class BatchFilter:
    period: Period | None = None
    machine: Machine | None = None
    member_id: int | None = None
    lot: Lot | None = None
    limit: int | None = None


def get_booked(connection: Connection, actor: Actor, number: int) -> StoredBatch:
    found = ledger.find(connection, actor.coop, batches.c.number == number) if 0 < number < 2**31 else []
    if not found or not actor.sees(found[0].entry.member_id):
        raise NotFoundError(N_("There is no batch {number}."), number=number)
    return found[0]


def machine_of(connection: Connection, actor: Actor, booked: StoredBatch) -> Machine:
    return next(each for each in list_machines(connection, actor.coop) if each.id == booked.machine_id)


def get_batch(connection: Connection, actor: Actor, number: int, language: Language) -> BatchWithSources:
    return _current(connection, actor, [get_booked(connection, actor, number)], language)[0]


def list_batches(
    connection: Connection, actor: Actor, selection: BatchFilter, language: Language
) -> list[BatchWithSources]:
    """Newest first, with the void ones."""
    c, conditions = batches.c, []
    if not actor.caller.may("operator"):
        conditions.append(c.member_id == (actor.member_id or 0))
    if selection.member_id is not None:
        conditions.append(c.member_id == get_member(connection, actor, selection.member_id).id)
    if selection.period:
        start_ms, end_ms = selection.period.span_ms(actor.coop)
        conditions += [c.start_ms >= start_ms, c.start_ms < end_ms]
    if selection.machine:
        conditions.append(c.machine_id == selection.machine.id)
    if selection.lot:
        # Without its first and last times, SQLite would go through all the batches to have them in order.
        times = (select(end(c.start_ms)).where(c.lot_id == selection.lot.id) for end in (func.min, func.max))
        first_ms, last_ms = (query.correlate(None).scalar_subquery() for query in times)
        conditions += [c.lot_id == selection.lot.id, c.start_ms.between(first_ms, last_ms)]
    booked = ledger.find(connection, actor.coop, *conditions, limit=selection.limit)
    return _current(connection, actor, booked, language)


def history_of(connection: Connection, actor: Actor, number: int, language: Language) -> list[Revision]:
    """Each revision as it stood when it was made, oldest first. A member sees those that were theirs."""
    booked = get_booked(connection, actor, number)
    revisions = ledger.revisions(connection, booked)
    reader = _BatchReader(connection, actor, [entry for _, entry in revisions], language)
    return [
        Revision(
            moment(by.at_ms), by.author, by.reason, reader.read(booked, revision, entry, entry.measured).batch
        )
        for revision, (by, entry) in enumerate(revisions, 1)
        if actor.sees(entry.member_id)
    ]


def sensed_now(connection: Connection, machine: Machine, booked: StoredBatch) -> MeasuredAmounts | None:
    window = booked.entry.window
    return DetectedWork(connection, machine, *window).of(booked) if window else None


def _current(
    connection: Connection, actor: Actor, booked: Sequence[StoredBatch], language: Language
) -> list[BatchWithSources]:
    reader = _BatchReader(connection, actor, [each.entry for each in booked], language)
    by_machine: dict[int, list[StoredBatch]] = {}
    for each in booked:
        by_machine.setdefault(each.machine_id, []).append(each)
    live: dict[int, MeasuredAmounts | None] = {}
    for machine_id, own in by_machine.items():
        live.update(live_measures(connection, reader.machines[machine_id], own))
    return [reader.read(b, b.revision, b.entry, live.get(b.id) or b.entry.measured) for b in booked]


class _BatchReader:
    """It has the members and lots of the entries given."""

    def __init__(
        self, connection: Connection, actor: Actor, entries: Sequence[BatchRevision], language: Language
    ) -> None:
        self._translator = Translator(language)
        self.machines = {machine.id: machine for machine in list_machines(connection, actor.coop)}
        self._members = names_by_id(connection, {entry.member_id for entry in entries if entry.member_id})
        self._lots = lots_by_id(connection, {entry.lot_id for entry in entries if entry.lot_id})

    def read(
        self, booked: StoredBatch, revision: int, entry: BatchRevision, measured: MeasuredAmounts | None
    ) -> BatchWithSources:
        machine, lot = self.machines[booked.machine_id], self._lots.get(entry.lot_id or 0)
        work = BatchAmounts(machine.design.recorded, entry, measured, booked.terms)
        batch = Batch(
            number=booked.number,
            revision=revision,
            machine=machine.path,
            member_id=entry.member_id,
            member=self._members.get(entry.member_id or 0),
            lot=lot.code if lot else None,
            state=entry.state,
            source=entry.source,
            day=day_of(entry.start_ms, machine.coop),
            start=moment(entry.start_ms) if entry.timed else None,
            end=maybe_moment(entry.end_ms),
            hours=work.hours,
            energy_kwh=work.energy_kwh,
            input_kg=work.kg("input"),
            product_kg=work.kg("product"),
            amounts=work.amounts,
            typed=entry.amounts,
            measured=work.measured.amounts,
            figures=figures_of(machine.design, machine.setup.working_input_w, [work], self._translator),
            fee=work.fee(),
            currency=booked.terms.currency,
            doubts=[] if entry.state == "void" else list(doubts_of(work, self._translator)),
            note=entry.note,
        )
        return BatchWithSources(batch, machine, work, lot)
