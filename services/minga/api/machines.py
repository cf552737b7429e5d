"""Machines: status, history, and what their links have been doing."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import Query, Response
from msgspec import json

from minga.api.access import IN_TURN, TECHNICIAN, Reading, TheCaller, TheLanguage, TheMachine, TheService
from minga.api.files import GIVES_A_SHEET, download
from minga.api.routing import api_router
from minga.api.values import ThePaging, TheSpan
from minga.clock import moment
from minga.design.report import predict
from minga.errors import InputError
from minga.fleet.coverage import Coverage, coverage_of
from minga.fleet.exports import ExportRequest, MachineTable, machine_sheet
from minga.fleet.history import History, RunStatus, history_of, runs_of
from minga.fleet.link import LinkStatus, RejectStatus, link_status, rejects_of
from minga.fleet.machines import list_machines
from minga.fleet.status import MachineStatus, status_of
from minga.i18n import N_, Translator
from minga.sheets import Format, export
from minga.store import derived

router = api_router("machines", "/machines")

MAX_POINTS = 10_000
MAX_POINTS_IN_ALL = 200_000  # of all the signals in one answer


@dataclass(frozen=True)
class DoseEntry:
    time: datetime
    grams: float
    target_g: float


@router.get("")
def fleet(
    service: TheService, connection: Reading, caller: TheCaller, language: TheLanguage
) -> list[MachineStatus]:
    """The status of every machine in the token's cooperative."""
    return [
        status_of(connection, each, service.clock(), language)
        for each in list_machines(connection, caller.coop)
    ]


@router.get("/{coop}/{machine}")
def status(
    service: TheService, connection: Reading, the_machine: TheMachine, language: TheLanguage
) -> MachineStatus:
    return status_of(connection, the_machine, service.clock(), language)


@router.get("/{coop}/{machine}/design")
def design(the_machine: TheMachine) -> Response:
    """What the design predicts at the cooperative's altitude, as `minga design --json` gives it."""
    prediction = predict(the_machine.design, the_machine.coop.altitude_m)
    return Response(json.encode(prediction), media_type="application/json")


@router.get("/{coop}/{machine}/series")
def series(
    service: TheService,
    connection: Reading,
    the_machine: TheMachine,
    span: TheSpan,
    signal: Annotated[list[str] | None, Query(description="Repeat it for several. Default: all.")] = None,
    points: Annotated[int, Query(ge=2, le=MAX_POINTS)] = 500,
) -> History:
    """Least, mean and greatest value in each interval. By default, the day up to the last reading."""
    signals = signal or list(derived.load_state(connection, the_machine.id).latest)
    if points * len(set(signals)) > MAX_POINTS_IN_ALL:
        raise InputError(
            N_("That is over {most} points in all. Ask for fewer signals."), most=MAX_POINTS_IN_ALL
        )
    return history_of(connection, the_machine, signals, span.start_ms, span.end_ms, points, service.archive)


@router.get("/{coop}/{machine}/runs")
def runs(connection: Reading, the_machine: TheMachine, span: TheSpan, paging: ThePaging) -> list[RunStatus]:
    """Newest first."""
    return paging.of(runs_of(connection, the_machine, *span.edges_ms, paging.end))


@router.get("/{coop}/{machine}/doses")
def doses(connection: Reading, the_machine: TheMachine, span: TheSpan, paging: ThePaging) -> list[DoseEntry]:
    """Newest first."""
    found = paging.of(derived.latest_doses(connection, the_machine.id, *span.edges_ms, paging.end))
    return [DoseEntry(moment(dose.at_ms), dose.grams, dose.target_g) for dose in found]


@router.get(
    "/{coop}/{machine}/exports/{table}.{kind}",
    response_class=Response,
    responses=GIVES_A_SHEET,
    dependencies=[IN_TURN],
)
def export_table(
    service: TheService,
    connection: Reading,
    the_machine: TheMachine,
    language: TheLanguage,
    span: TheSpan,
    table: MachineTable,
    kind: Format,
) -> Response:
    """One of the machine's tables as a spreadsheet."""
    export_request = ExportRequest(the_machine, Translator(language), service.clock(), *span.edges_ms)
    return download(
        export(machine_sheet(connection, table, export_request), kind, the_machine.coop.zone, language)
    )


@router.get("/{coop}/{machine}/rules")
def rules(connection: Reading, the_machine: TheMachine, language: TheLanguage) -> Coverage:
    """Which rules watch the machine, which sensors the others need, and the baselines learned."""
    return coverage_of(connection, the_machine, language)


@router.get("/{coop}/{machine}/link")
def link(connection: Reading, the_machine: TheMachine) -> LinkStatus:
    """When the machine was last heard, and its agent's own report."""
    return link_status(connection, the_machine)


@router.get("/{coop}/{machine}/rejects", dependencies=[TECHNICIAN])
def rejects(
    connection: Reading, the_machine: TheMachine, paging: ThePaging, language: TheLanguage
) -> list[RejectStatus]:
    """Needs the role technician. Messages that were refused or partly left out, and why. Newest first."""
    return paging.of(rejects_of(connection, the_machine, paging.end, language))
