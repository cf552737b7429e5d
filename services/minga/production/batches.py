"""Booked batches as people read them, with their figures, fees and history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection, func, select

from minga.clock import maybe_moment, moment
from minga.derivation.status import in_doubt
from minga.errors import NotFoundError
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language, Translator
from minga.production import ledger
from minga.production.figures import BatchAmounts, Figure, doubts_of, figures_of
from minga.production.ledger import BatchRevision, BatchState, MeasuredAmounts, Source, StoredBatch, Terms
from minga.production.lots import Lot, lots_by_id
from minga.production.members import Actor, get_member, names_by_id
from minga.production.periods import Period, day_of
from minga.production.redating import has_unknown_length
from minga.production.sensing import DetectedWork, live_measures
from minga.store import clock_lags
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
    batch_amounts: BatchAmounts
    lot: Lot | None

    @property
    def terms(self) -> Terms:
        return self.batch_amounts.terms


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


def get_stored_batch(connection: Connection, actor: Actor, number: int) -> StoredBatch:
    found = ledger.find(connection, actor.coop, batches.c.number == number) if 0 < number < 2**31 else []
    if not found or not actor.sees(found[0].revision.member_id):
        raise NotFoundError(N_("There is no batch {number}."), number=number)
    return found[0]


def machine_of(connection: Connection, actor: Actor, stored: StoredBatch) -> Machine:
    return next(each for each in list_machines(connection, actor.coop) if each.id == stored.machine_id)


def get_batch(connection: Connection, actor: Actor, number: int, language: Language) -> BatchWithSources:
    return _current(connection, actor, [get_stored_batch(connection, actor, number)], language)[0]


def list_batches(
    connection: Connection, actor: Actor, selection: BatchFilter, language: Language
) -> list[BatchWithSources]:
    """List batches, newest first, with the void ones."""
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
    stored = ledger.find(connection, actor.coop, *conditions, limit=selection.limit)
    return _current(connection, actor, stored, language)


def history_of(connection: Connection, actor: Actor, number: int, language: Language) -> list[Revision]:
    """Each revision as it stood when it was made, oldest first. A member sees those that were theirs."""
    stored = get_stored_batch(connection, actor, number)
    revisions = ledger.revisions(connection, stored)
    reader = _BatchReader(connection, actor, [revision for _, revision in revisions], language)
    return [
        Revision(
            moment(by.at_ms),
            by.author,
            by.reason,
            reader.read(stored, revision_number, revision, revision.measured).batch,
        )
        for revision_number, (by, revision) in enumerate(revisions, 1)
        if actor.sees(revision.member_id)
    ]


def sensed_now(connection: Connection, machine: Machine, stored: StoredBatch) -> MeasuredAmounts | None:
    window = stored.revision.window
    return DetectedWork(connection, machine, *window).of(stored) if window else None


def _current(
    connection: Connection, actor: Actor, stored: Sequence[StoredBatch], language: Language
) -> list[BatchWithSources]:
    reader = _BatchReader(connection, actor, [each.revision for each in stored], language)
    by_machine: dict[int, list[StoredBatch]] = {}
    for each in stored:
        by_machine.setdefault(each.machine_id, []).append(each)
    live: dict[int, MeasuredAmounts | None] = {}
    for machine_id, own in by_machine.items():
        live.update(live_measures(connection, reader.machines[machine_id], own))
    return [
        reader.read(b, b.revision_number, b.revision, live.get(b.id) or b.revision.measured) for b in stored
    ]


class _BatchReader:
    """It has the members and lots of the entries given."""

    def __init__(
        self, connection: Connection, actor: Actor, revisions: Sequence[BatchRevision], language: Language
    ) -> None:
        self._translator = Translator(language)
        self.machines = {machine.id: machine for machine in list_machines(connection, actor.coop)}
        self._in_doubt = {each.machine.id for each in in_doubt(connection, actor.coop)}
        self._lags = clock_lags.every(connection)
        self._members = names_by_id(
            connection, {revision.member_id for revision in revisions if revision.member_id}
        )
        self._lots = lots_by_id(connection, {revision.lot_id for revision in revisions if revision.lot_id})

    def read(
        self,
        stored: StoredBatch,
        revision_number: int,
        revision: BatchRevision,
        measured: MeasuredAmounts | None,
    ) -> BatchWithSources:
        machine, lot = self.machines[stored.machine_id], self._lots.get(revision.lot_id or 0)
        batch_amounts = BatchAmounts(machine.design.recorded, revision, measured, stored.terms)
        doubts = list(doubts_of(batch_amounts, self._translator))
        if revision.follows and revision.window and stored.machine_id in self._in_doubt:
            doubts.append(
                self._translator.gettext("Its machine's figures are not up to date, so it may change.")
            )
        if has_unknown_length(revision, self._lags):
            message = N_(
                "It was open when the server restarted with a wrong clock, so some work may be missing. "
                "Check its amounts, and fill in its minutes."
            )
            doubts.append(self._translator.gettext(message))
        batch = Batch(
            number=stored.number,
            revision=revision_number,
            machine=machine.path,
            member_id=revision.member_id,
            member=self._members.get(revision.member_id or 0),
            lot=lot.code if lot else None,
            state=revision.state,
            source=revision.source,
            day=day_of(revision.start_ms, machine.coop),
            start=moment(revision.start_ms) if revision.timed else None,
            end=maybe_moment(revision.end_ms),
            hours=batch_amounts.hours,
            energy_kwh=batch_amounts.energy_kwh,
            input_kg=batch_amounts.kg("input"),
            product_kg=batch_amounts.kg("product"),
            amounts=batch_amounts.amounts,
            typed=revision.amounts,
            measured=batch_amounts.measured.amounts,
            figures=figures_of(
                machine.design, machine.setup.working_input_w, [batch_amounts], self._translator
            ),
            fee=batch_amounts.fee(),
            currency=stored.terms.currency,
            doubts=[] if revision.state == "void" else doubts,
            note=revision.note,
        )
        return BatchWithSources(batch, machine, batch_amounts, lot)
