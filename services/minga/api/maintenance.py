"""Maintenance: plans, work, parts, spares and the calendar."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from minga.api.access import IN_TURN, Reading, TheCaller, TheLanguage, TheMachine, TheService
from minga.api.files import GIVES_A_SHEET, download
from minga.api.routing import api_router
from minga.api.values import WHEN, Body, Day, Exact, ThePaging, TheSpan, Time, day_or_time_of
from minga.api.writing import Write
from minga.fleet.machines import Machine, get_machine, list_machines
from minga.http_limits import MAX_RECORDS, check_records
from minga.maintenance import feeds, work
from minga.maintenance.calendar import calendar_of
from minga.maintenance.log import Replacement, WorkEntry, WorkFilter, get_work, with_offer, work_log
from minga.maintenance.parts import PartHistory, part_history
from minga.maintenance.plan import Plan, plan_of
from minga.maintenance.spares import SparesList, planned_hours, spares_list
from minga.maintenance.tables import spares_sheet, work_sheet
from minga.sheets import Format, Sheet, export

router = api_router("maintenance")

_MACHINE = "/machines/{coop}/{machine}"
_WHEN = f"A day, or a time: {WHEN}"

Daily = Annotated[bool, Query(description="Include the daily ticks.")]


class _SignedBody(Body):
    by: str = Field("", description="Who did it. Default: the token's name.")
    note: str = ""


class RelearnBody(_SignedBody):
    time: Time | None = Field(None, description=f"{_WHEN} Default: now.")


class _CostBody(RelearnBody):
    cost: Exact | None = Field(None, description="In the cooperative's currency.")


class WorkBody(_CostBody):
    tasks: list[str] = Field([], description="Ids from the plan. With none, the note says what was done.")


class ReplacementBody(_CostBody):
    failed: bool = Field(description="Whether the old part failed, or was changed in time.")
    used_hours: float = Field(0, description="What the part that goes in has already run.")
    relearn: bool = False


class UsedPartBody(_SignedBody):
    hours: float | None = Field(None, description="What it had run before Minga's readings of it begin.")
    fitted: Time | None = Field(None, description=_WHEN)


class VoidBody(Body):
    reason: str = ""


class CalendarFeedBody(Body):
    name: str = Field("", description="Whose calendar it is.")


@dataclass(frozen=True)
class _WorkWriter:
    service: TheService
    write: Write
    caller: TheCaller
    language: TheLanguage

    @contextmanager
    def transaction(self) -> Iterator[tuple[Connection, int]]:
        with self.write() as connection:
            yield connection, self.service.clock()

    def entry(self, connection: Connection, work_id: int) -> WorkEntry:
        return get_work(connection, self.caller.coop, work_id, self.language)[0]


@dataclass(frozen=True)
class _MachineWorkWriter(_WorkWriter):
    the_machine: TheMachine
    idempotency_key: Annotated[
        str | None, Header(description="Any text of your own. Sent again, it returns the first record.")
    ] = None

    def details(self, body: _SignedBody, when: str | None, cost: Decimal | None = None) -> work.WorkDetails:
        at = None if when is None else day_or_time_of(when, self.caller.coop)
        return work.WorkDetails(at, body.by, body.note, cost, self.idempotency_key)


@dataclass(frozen=True)
class _WorkQuery:
    connection: Reading
    caller: TheCaller
    language: TheLanguage
    machine: Annotated[
        list[str] | None, Query(description="An id such as grader-1. Repeat it for several. Default: all.")
    ] = None

    @property
    def machines(self) -> list[Machine]:
        coop = self.caller.coop
        slugs = dict.fromkeys(slug.removeprefix(f"{coop.slug}/") for slug in self.machine or ())
        named = [get_machine(self.connection, f"{coop.slug}/{slug}", coop) for slug in slugs]
        return named or list_machines(self.connection, coop)

    def download(self, sheet: Sheet, kind: Format) -> Response:
        return download(export(sheet, kind, self.caller.coop.zone, self.language))


WorkWriter = Annotated[_WorkWriter, Depends()]
MachineWorkWriter = Annotated[_MachineWorkWriter, Depends()]
Listing = Annotated[_WorkQuery, Depends()]
NOW, NO_REASON, UNNAMED = RelearnBody.model_validate({}), VoidBody(), CalendarFeedBody.model_validate({})


@router.get("/maintenance")
def plans(service: TheService, connection: Reading, caller: TheCaller, language: TheLanguage) -> list[Plan]:
    """Each machine's tasks and parts with their due dates, and today's checklist."""
    machines = list_machines(connection, caller.coop)
    return [plan_of(connection, each, service.clock(), language) for each in machines]


@router.get(f"{_MACHINE}/maintenance")
def plan(
    service: TheService,
    connection: Reading,
    the_machine: TheMachine,
    language: TheLanguage,
    day: Annotated[Day | None, Query(description="Of the checklist. Default: today.")] = None,
) -> Plan:
    return plan_of(connection, the_machine, service.clock(), language, day)


@router.post(f"{_MACHINE}/work", status_code=201)
def record_work(booking: MachineWorkWriter, body: WorkBody) -> WorkEntry:
    """Tasks of the plan or the checklist, or unplanned work."""
    details = booking.details(body, body.time, body.cost)
    with booking.transaction() as (connection, now_ms):
        work_id = work.record_work(
            connection, booking.caller, booking.the_machine, body.tasks, details, now_ms
        )
        return booking.entry(connection, work_id)


@router.get(f"{_MACHINE}/parts/{{part}}")
def history(
    part: str, service: TheService, connection: Reading, the_machine: TheMachine, language: TheLanguage
) -> PartHistory:
    """The part now fitted and those before it, against the design life."""
    return part_history(connection, the_machine, part, service.clock(), language)


@router.post(f"{_MACHINE}/parts/{{part}}/replace", status_code=201)
def replace_part(part: str, booking: MachineWorkWriter, body: ReplacementBody) -> Replacement:
    """Needs the role technician. Restarts the part's life and resolves its alerts."""
    details = booking.details(body, body.time, body.cost)
    with booking.transaction() as (connection, now_ms):
        work_id = work.replace_part(
            connection,
            booking.caller,
            booking.the_machine,
            part,
            details,
            now_ms,
            failed=body.failed,
            used_hours=body.used_hours,
            relearn=body.relearn,
        )
        return with_offer(booking.entry(connection, work_id), booking.language)


@router.post(f"{_MACHINE}/parts/{{part}}/used", status_code=201)
def begin_used(part: str, booking: MachineWorkWriter, body: UsedPartBody) -> WorkEntry:
    """Needs the role technician. The part was not new when Minga began. Sending it again corrects it."""
    details = booking.details(body, body.fitted)
    with booking.transaction() as (connection, now_ms):
        work_id = work.begin_used(
            connection, booking.caller, booking.the_machine, part, body.hours, details, now_ms
        )
        return booking.entry(connection, work_id)


@router.post(f"{_MACHINE}/relearn", status_code=201)
def relearn(booking: MachineWorkWriter, body: RelearnBody = NOW) -> WorkEntry:
    """Needs the role technician. The machine is sound as it is now: learn its baselines again."""
    details = booking.details(body, body.time)
    with booking.transaction() as (connection, now_ms):
        work_id = work.relearn(connection, booking.caller, booking.the_machine, details, now_ms)
        return booking.entry(connection, work_id)


@router.get("/maintenance/work")
def log(listing: Listing, span: TheSpan, paging: ThePaging, checklist: Daily = False) -> list[WorkEntry]:
    """Newest first, with the voided records."""
    selection = WorkFilter(span.start_ms, span.end_ms, checklist, paging.limit, paging.offset)
    return work_log(listing.connection, listing.machines, selection, listing.language)


@router.get(
    "/maintenance/exports/work.{kind}",
    response_class=Response,
    responses=GIVES_A_SHEET,
    dependencies=[IN_TURN],
)
def export_log(listing: Listing, span: TheSpan, kind: Format, checklist: Daily = False) -> Response:
    selection = WorkFilter(span.start_ms, span.end_ms, checklist, MAX_RECORDS + 1)
    entries = work_log(listing.connection, listing.machines, selection, listing.language)
    check_records(len(entries))
    return listing.download(work_sheet(entries, listing.language), kind)


@router.post("/maintenance/work/{work_id}/void")
def void_work(work_id: int, writing: WorkWriter, body: VoidBody = NO_REASON) -> WorkEntry:
    """Needs the role technician. The record stays in the log and loses its effect."""
    with writing.transaction() as (connection, now_ms):
        work.void_work(connection, writing.caller, work_id, body.reason, now_ms)
        return writing.entry(connection, work_id)


@router.get("/maintenance/spares")
def spares(
    service: TheService,
    listing: Listing,
    hours: Annotated[
        list[str] | None, Query(description="MACHINE=HOURS. Repeat it. Default: the machine file's year.")
    ] = None,
    until: Annotated[Day | None, Query(description="The season's last day. Default: in a year.")] = None,
) -> SparesList:
    """What to buy before the season."""
    coop, language = listing.caller.coop, listing.language
    planned = planned_hours(hours or [], coop)
    return spares_list(listing.connection, coop, listing.machines, planned, until, service.clock(), language)


@router.get("/maintenance/exports/spares.{kind}", response_class=Response, responses=GIVES_A_SHEET)
def export_spares(listing: Listing, listed: Annotated[SparesList, Depends(spares)], kind: Format) -> Response:
    return listing.download(spares_sheet(listed, listing.language), kind)


@router.get("/maintenance/calendars")
def calendars(connection: Reading, caller: TheCaller) -> list[feeds.CalendarFeed]:
    """Needs the role technician. The links in force, without their secrets."""
    return feeds.list_feeds(connection, caller)


@router.post("/maintenance/calendars", status_code=201)
def add_calendar(
    request: Request, writing: WorkWriter, body: CalendarFeedBody = UNNAMED
) -> feeds.NewCalendarFeed:
    """Needs the role technician. The address is shown only this once."""
    with writing.transaction() as (connection, now_ms):
        site_url = str(request.base_url)
        return feeds.add_feed(connection, writing.caller, body.name, writing.language, site_url, now_ms)


@router.delete("/maintenance/calendars/{feed_id}", status_code=204)
def revoke_calendar(feed_id: int, writing: WorkWriter) -> None:
    """Needs the role technician."""
    with writing.transaction() as (connection, now_ms):
        feeds.revoke_feed(connection, writing.caller, feed_id, now_ms)


@router.get(
    "/calendar/{secret}.ics", response_class=Response, responses={200: {"content": {"text/calendar": {}}}}
)
def calendar(secret: str, service: TheService) -> Response:
    """Due dates as iCalendar. A calendar app cannot send a token, so the address is the secret."""
    with service.database.read() as connection:
        coop, language = feeds.open_feed(connection, secret)
    service.analyser.before_reading(coop)
    with service.database.read() as connection:
        content = calendar_of(connection, coop, service.database.installation_id(), service.clock(), language)
    return Response(content, headers={"Cache-Control": "no-store"}, media_type="text/calendar")
