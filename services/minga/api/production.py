"""Batches: booked, detected and corrected."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated

from fastapi import Depends, Header, Query
from pydantic import Field

from minga.api.access import IN_TURN, Reading, TheCaller, TheLanguage, TheMachine, TheService
from minga.api.routing import api_router
from minga.api.values import Body, Day, Exact, ThePaging, Time, time_of
from minga.api.writing import Write
from minga.clock import moment
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, get_machine, list_machines
from minga.i18n import N_
from minga.production import amounts, booking
from minga.production.batches import (
    Batch,
    BatchFilter,
    Revision,
    get_batch,
    get_stored_batch,
    history_of,
    list_batches,
    machine_of,
)
from minga.production.booking import BatchDetails, BatchPeriod
from minga.production.members import Actor
from minga.production.periods import Period, check_year, day_of, period_of
from minga.production.sensing import DetectedBatch, detected_batches
from minga.production.trade import WeightUnits, trade_of

router = api_router("production")

MAX_DAYS_DETECTED = 92


def _actor(caller: TheCaller) -> Actor:
    caller.require("operator")
    return Actor(caller)


TheActor = Annotated[Actor, Depends(_actor)]


def _period(
    connection: Reading,
    actor: TheActor,
    service: TheService,
    season: Annotated[
        int | None, Query(description="The year in which it begins. Default: this one.")
    ] = None,
    first: Day | None = None,
    last: Day | None = None,
) -> Period:
    return period_of(
        trade_of(connection, actor.coop), day_of(service.clock(), actor.coop), season, first, last
    )


ThePeriod = Annotated[Period, Depends(_period)]


def _chosen_machine(connection: Reading, actor: TheActor, machine: str | None = None) -> Machine | None:
    if machine is None:
        return None
    return get_machine(connection, machine if "/" in machine else f"{actor.coop.slug}/{machine}", actor.coop)


ChosenMachine = Annotated[Machine | None, Depends(_chosen_machine)]


def _key(
    idempotency_key: Annotated[
        str, Header(max_length=200, description="Sent again, it books nothing more.")
    ] = "",
) -> str:
    return idempotency_key and f"api:{idempotency_key}"


Key = Annotated[str, Depends(_key)]


def local_time(text: str, coop: Cooperative) -> datetime:
    return moment(time_of(text, coop)).astimezone(coop.zone)


class BatchBody(Body):
    member_id: int | None = None
    lot: str | None = Field(default=None, description="A lot's code.")
    minutes: Exact | None = Field(default=None, description="Time worked.")
    amounts: dict[str, float | str] = Field(
        default_factory=dict,
        description="By their ids in the machine file. A bare weight is kg.",
        examples=[{"roasted": "50 lb", "peeled": 22.1, "unpeeled%": 5}],
    )
    note: str = ""

    def details(self, machine: Machine, weights: WeightUnits) -> BatchDetails:
        records = machine.design.recorded
        written = {name: value for name, value in self.amounts.items() if isinstance(value, str)}
        numbers = {
            name: amounts.plain(Decimal(repr(v))) for name, v in self.amounts.items() if name not in written
        }
        parsed = numbers | amounts.parse_all(records, written, weights, "kg")
        return BatchDetails(self.member_id, self.lot, self.minutes, parsed, self.note)


class TypedBatchBody(BatchBody):
    day: Day | None = Field(default=None, description="When the time of day is not known. Default: today.")
    start: Time | None = None
    end: Time | None = None

    def times(self, coop: Cooperative) -> tuple[date | datetime | None, datetime | None]:
        start, end = (None if text is None else local_time(text, coop) for text in (self.start, self.end))
        return start or self.day, end


class ClaimBody(BatchBody):
    start: Time
    end: Time


class ReasonBody(Body):
    reason: str


class CorrectionBody(TypedBatchBody, ReasonBody):
    revision: int | None = Field(default=None, description="The one that was read; a later one gives 409.")
    remeasure: bool = Field(default=False, description="Take what the readings now give.")


@router.get("/batches")
def batches(
    connection: Reading,
    actor: TheActor,
    language: TheLanguage,
    period: ThePeriod,
    machine: ChosenMachine,
    paging: ThePaging,
    member_id: int | None = None,
) -> list[Batch]:
    """Newest first."""
    found = list_batches(
        connection, actor, BatchFilter(period, machine, member_id, limit=paging.end), language
    )
    return [each.batch for each in paging.of(found)]


@router.get("/detected-batches", dependencies=[IN_TURN])
def detected(
    connection: Reading,
    actor: TheActor,
    service: TheService,
    machine: ChosenMachine,
    paging: ThePaging,
    first: Day | None = None,
    last: Day | None = None,
) -> list[DetectedBatch]:
    """Work that nobody has claimed, newest first. By default that of the last 7 days."""
    last = last or day_of(service.clock(), actor.coop)
    check_year(last.year)
    period = Period(first or last - timedelta(6), last)
    if (period.last - period.first).days >= MAX_DAYS_DETECTED:
        raise InputError(N_("Ask for at most {most} days at once."), most=MAX_DAYS_DETECTED)
    machines = [machine] if machine else list_machines(connection, actor.coop)
    return paging.of(detected_batches(connection, machines, *period.span_ms(actor.coop)))


@router.get("/batches/{number}")
def batch(connection: Reading, actor: TheActor, language: TheLanguage, number: int) -> Batch:
    return get_batch(connection, actor, number, language).batch


@router.get("/batches/{number}/history")
def batch_history(connection: Reading, actor: TheActor, language: TheLanguage, number: int) -> list[Revision]:
    return history_of(connection, actor, number, language)


@router.post("/machines/{coop}/{machine}/batches", status_code=201)
def book(
    service: TheService,
    write: Write,
    actor: TheActor,
    the_machine: TheMachine,
    language: TheLanguage,
    key: Key,
    body: TypedBatchBody,
) -> Batch:
    """A batch typed in afterwards."""
    now_ms = service.clock()
    start, end = body.times(actor.coop)
    when = BatchPeriod(start or day_of(now_ms, actor.coop), end)
    with write() as connection:
        details = body.details(the_machine, trade_of(connection, actor.coop).weights)
        number = booking.book(connection, actor, the_machine, when, details, now_ms, key)
        return get_batch(connection, actor, number, language).batch


@router.post("/machines/{coop}/{machine}/batches/start", status_code=201)
def start(
    service: TheService,
    write: Write,
    actor: TheActor,
    the_machine: TheMachine,
    language: TheLanguage,
    key: Key,
    body: BatchBody,
) -> Batch:
    """A batch that begins now, and takes the machine's readings until it is finished."""
    with write() as connection:
        details = body.details(the_machine, trade_of(connection, actor.coop).weights)
        number = booking.start(connection, actor, the_machine, details, service.clock(), key)
        return get_batch(connection, actor, number, language).batch


@router.post("/machines/{coop}/{machine}/batches/claim", status_code=201)
def claim(
    service: TheService,
    write: Write,
    actor: TheActor,
    the_machine: TheMachine,
    language: TheLanguage,
    key: Key,
    body: ClaimBody,
) -> Batch:
    """All the detected work from `start` to `end`, as one batch."""
    span_ms = time_of(body.start, actor.coop), time_of(body.end, actor.coop)
    with write() as connection:
        details = body.details(the_machine, trade_of(connection, actor.coop).weights)
        number = booking.claim(connection, actor, the_machine, span_ms, details, service.clock(), key)
        return get_batch(connection, actor, number, language).batch


@router.post("/batches/{number}/finish")
def finish(
    service: TheService, write: Write, actor: TheActor, language: TheLanguage, number: int, body: BatchBody
) -> Batch:
    with write() as connection:
        stored = get_stored_batch(connection, actor, number)
        details = body.details(machine_of(connection, actor, stored), stored.terms.weights)
        booking.finish(connection, actor, number, details, service.clock())
        return get_batch(connection, actor, number, language).batch


@router.patch("/batches/{number}")
def correct(
    service: TheService,
    write: Write,
    actor: TheActor,
    language: TheLanguage,
    number: int,
    body: CorrectionBody,
) -> Batch:
    """What is left out stays. An amount given as "" is taken away."""
    with write() as connection:
        before = get_batch(connection, actor, number, language)
        cleared = {name for name, value in body.amounts.items() if value == ""}
        kept = {name: value for name, value in body.amounts.items() if name not in cleared}
        changes = body.model_copy(update={"amounts": kept}).details(before.machine, before.terms.weights)
        details = booking.amended(before, changes, body.model_fields_set, cleared)
        when = booking.moved(before, *body.times(actor.coop))
        booking.correct(
            connection,
            actor,
            number,
            when,
            details,
            body.reason,
            service.clock(),
            body.revision,
            body.remeasure,
        )
        return get_batch(connection, actor, number, language).batch


@router.post("/batches/{number}/void")
def void(
    service: TheService, write: Write, actor: TheActor, language: TheLanguage, number: int, body: ReasonBody
) -> Batch:
    with write() as connection:
        booking.void(connection, actor, number, body.reason, service.clock())
        return get_batch(connection, actor, number, language).batch
