"""A cooperative's alerts, and what people do about them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends
from pydantic import Field
from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.alerts import lifecycle
from minga.alerts.records import AlertState
from minga.alerts.views import AlertDetail, AlertEntry, alert_detail, alert_entries
from minga.analysis.state import Severity
from minga.api.access import Reading, TheCaller, TheLanguage, TheMachine, TheService
from minga.api.routing import api_router
from minga.api.values import Body, ThePaging, TheSpan, Time, time_of
from minga.api.writing import Write
from minga.clock import to_ms
from minga.fleet.machines import Machine, list_machines

router = api_router("alerts")


class NoteBody(Body):
    note: str = ""


class Assignment(NoteBody):
    to: str | None = Field(description="A person's name, or null for nobody.")


class Snooze(NoteBody):
    until: Time | None = Field(description="Null ends a snooze.")


@dataclass(frozen=True)
class _AlertQuery:
    connection: Reading
    caller: TheCaller
    language: TheLanguage
    span: TheSpan
    paging: ThePaging
    state: AlertState | None = None
    severity: Severity | None = None
    assignee: str | None = None

    def of(self, machines: list[Machine]) -> list[AlertEntry]:
        (start_ms, end_ms), count = self.span.edges_ms, self.paging.end
        found = alert_entries(
            self.connection, machines, self.state, count, self.language, self.severity, self.assignee, end_ms
        )
        return self.paging.of([each for each in found if to_ms(each.opened) >= start_ms])


@dataclass(frozen=True)
class _AlertAction:
    alert_id: int
    service: TheService
    write: Write
    caller: TheCaller
    language: TheLanguage

    def do(self, action: Callable[[Connection, Caller, int, str, int], None], note: str) -> AlertDetail:
        with self.write() as connection:
            action(connection, self.caller, self.alert_id, note, self.service.clock())
            return self.outcome(connection)

    def outcome(self, connection: Connection) -> AlertDetail:
        return alert_detail(connection, self.caller.coop, self.alert_id, self.language)


Listing = Annotated[_AlertQuery, Depends()]
Acting = Annotated[_AlertAction, Depends()]
NO_NOTE = NoteBody()


@router.get("/alerts")
def alerts(listing: Listing) -> list[AlertEntry]:
    """Newest first, by when they opened."""
    return listing.of(list_machines(listing.connection, listing.caller.coop))


@router.get("/machines/{coop}/{machine}/alerts")
def machine_alerts(the_machine: TheMachine, listing: Listing) -> list[AlertEntry]:
    """Newest first, by when they opened."""
    return listing.of([the_machine])


@router.get("/alerts/{alert_id}")
def alert(connection: Reading, acting: Acting) -> AlertDetail:
    """One alert, with its history."""
    return acting.outcome(connection)


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(acting: Acting, body: NoteBody = NO_NOTE) -> AlertDetail:
    """Someone knows, so it does not escalate. Doing it again adds a note."""
    return acting.do(lifecycle.acknowledge, body.note)


@router.post("/alerts/{alert_id}/assign")
def assign(acting: Acting, body: Assignment) -> AlertDetail:
    """Needs the role technician. A recipient of that name is told."""
    with acting.write() as connection:
        lifecycle.assign(
            connection, acting.caller, acting.alert_id, body.to, body.note, acting.service.clock()
        )
        return acting.outcome(connection)


@router.post("/alerts/{alert_id}/snooze")
def snooze(acting: Acting, body: Snooze) -> AlertDetail:
    """Needs the role technician. Recipients are reminded if it is still open when the snooze ends."""
    until_ms = None if body.until is None else time_of(body.until, acting.caller.coop)
    with acting.write() as connection:
        lifecycle.snooze(
            connection, acting.caller, acting.alert_id, until_ms, body.note, acting.service.clock()
        )
        return acting.outcome(connection)


@router.post("/alerts/{alert_id}/resolve")
def resolve(acting: Acting, body: NoteBody = NO_NOTE) -> AlertDetail:
    """A fault that is still there is raised again."""
    return acting.do(lifecycle.resolve, body.note)


@router.post("/alerts/{alert_id}/false-alarm")
def false_alarm(acting: Acting, body: NoteBody = NO_NOTE) -> AlertDetail:
    """Needs the role technician."""
    return acting.do(lifecycle.mark_false_alarm, body.note)


@router.post("/alerts/{alert_id}/reopen")
def reopen(acting: Acting, body: NoteBody = NO_NOTE) -> AlertDetail:
    """Needs the role technician. Takes back a verdict of false alarm."""
    return acting.do(lifecycle.reopen, body.note)
