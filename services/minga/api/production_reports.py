"""The report, downtime, and the log's tables as spreadsheets."""

from fastapi import Response

from minga.api.access import IN_TURN, Reading, TheLanguage, TheMachine, TheService
from minga.api.files import GIVES_A_SHEET, download
from minga.api.production import ChosenMachine, TheActor, ThePeriod, local_time
from minga.api.routing import api_router
from minga.api.values import Body, ThePaging, Time
from minga.api.writing import Write
from minga.http_limits import check_batches, check_table
from minga.i18n import Translator
from minga.production.batches import BatchFilter
from minga.production.downtime import Reason, Stop, add_stop, list_stops, withdraw_stop
from minga.production.reports import ProductionReport, report_of
from minga.production.tables import TableName, table_of
from minga.sheets import Format, export

router = api_router("production")


class StopBody(Body):
    start: Time
    minutes: float
    reason: Reason
    note: str = ""


@router.get("/report", dependencies=[IN_TURN])
def report(
    connection: Reading, actor: TheActor, language: TheLanguage, period: ThePeriod
) -> ProductionReport:
    """Totals, figures and OEE by machine, and totals by member."""
    check_batches(connection, actor, BatchFilter(period))
    return report_of(connection, actor, period, language)


@router.get("/downtime")
def stops(connection: Reading, actor: TheActor, period: ThePeriod, paging: ThePaging) -> list[Stop]:
    """Newest first."""
    return paging.of(list_stops(connection, actor.caller, period))


@router.post("/machines/{coop}/{machine}/downtime", status_code=201)
def record_stop(
    service: TheService, write: Write, actor: TheActor, the_machine: TheMachine, body: StopBody
) -> Stop:
    with write() as connection:
        return add_stop(
            connection,
            actor.caller,
            the_machine,
            local_time(body.start, actor.coop),
            body.minutes,
            body.reason,
            body.note,
            service.clock(),
        )


@router.delete("/downtime/{stop_id}", status_code=204)
def remove_stop(write: Write, actor: TheActor, stop_id: int) -> None:
    with write() as connection:
        withdraw_stop(connection, actor.caller, stop_id)


@router.get(
    "/exports/{table}.{kind}", response_class=Response, responses=GIVES_A_SHEET, dependencies=[IN_TURN]
)
def export_table(
    connection: Reading,
    actor: TheActor,
    language: TheLanguage,
    period: ThePeriod,
    machine: ChosenMachine,
    table: TableName,
    kind: Format,
    member_id: int | None = None,
) -> Response:
    selection = BatchFilter(period, machine, member_id)
    check_table(connection, actor, table, selection)
    sheet = table_of(connection, actor, table, selection, Translator(language))
    return download(export(sheet, kind, actor.coop.zone, language))
