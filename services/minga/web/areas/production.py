"""The production log's lists and reports, its stickers and its exports."""

from dataclasses import replace
from datetime import datetime

from fastapi import Response
from sqlalchemy import Connection

from minga.errors import InputError
from minga.fleet.machines import list_machines
from minga.http_limits import MAX_OFFSET, check_batches, check_table
from minga.i18n import N_
from minga.production.batches import BatchFilter, BatchWithSources, list_batches
from minga.production.downtime import MAX_MINUTES, REASONS, add_stop, list_stops, withdraw_stop
from minga.production.members import list_members
from minga.production.reports import ProductionReport, counted, report_from
from minga.production.tables import TABLES, table_of
from minga.web.access import Member, Operator
from minga.web.batch_forms import actor_of, read_clock, read_machine, read_member, read_period
from minga.web.drawing.curves import curves_of
from minga.web.page import Page
from minga.web.routing import page_router
from minga.web.trading import qr_code, render

router = page_router("/production")

LATEST = 12
A_PAGE = 50


def _selection(page: Page, connection: Connection) -> BatchFilter:
    machine = read_machine(page, connection) if page.form.has("machine") else None
    return BatchFilter(read_period(page, connection), machine, read_member(page, connection))


@router.get("")
def home(page: Member) -> Response:
    with page.read() as connection:
        latest = list_batches(connection, actor_of(page), BatchFilter(limit=A_PAGE), page.language)
    running = [each for each in latest if each.batch.state == "open"]
    others = [each for each in latest if each.batch.state != "open"][:LATEST]
    return render(page, "production/home.html", running=running, latest=others)


@router.get("/batches")
def batches(page: Member) -> Response:
    skipped = page.form.whole("after") if page.form.has("after") else 0
    if skipped > MAX_OFFSET:
        raise InputError(N_("A list goes back {most} batches. Choose an earlier period."), most=MAX_OFFSET)
    with page.read() as connection:
        selection = replace(_selection(page, connection), limit=skipped + A_PAGE + 1)
        found = list_batches(connection, actor_of(page), selection, page.language)[skipped:]
        members = list_members(connection, page.coop) if page.may("operator") else []
    following = skipped + A_PAGE if len(found) > A_PAGE else None
    return render(
        page,
        "production/batches.html",
        found=found[:A_PAGE],
        following=following,
        period=selection.period,
        members=members,
    )


def _report(page: Page) -> tuple[ProductionReport, list[BatchWithSources]]:
    with page.turn(), page.read() as connection:
        actor, period = actor_of(page), read_period(page, connection)
        check_batches(connection, actor, BatchFilter(period))
        sourced = counted(list_batches(connection, actor, BatchFilter(period), page.language))
        return report_from(connection, actor, period, sourced, page.language), sourced


@router.get("/report")
def report(page: Operator) -> Response:
    found, sourced = _report(page)
    paths = [each.totals.machine for each in found.machines]
    by_machine = {path: [each for each in sourced if each.batch.machine == path] for path in paths}
    curves = {path: curves_of(own, page.figures) for path, own in by_machine.items()}
    doubtful = [each for each in sourced if each.batch.doubts]
    return render(
        page,
        "production/report.html",
        report=found,
        period=found.period,
        curves=curves,
        doubtful=doubtful,
        reasons=REASONS,
    )


@router.get("/downtime")
def downtime(page: Operator) -> Response:
    found, _ = _report(page)
    with page.read() as connection:
        stops = list_stops(connection, page.caller, found.period)
    return render(
        page,
        "production/downtime.html",
        report=found,
        period=found.period,
        stops=stops[:A_PAGE],
        reasons=REASONS,
    )


@router.post("/downtime")
def record_stop(page: Operator) -> Response:
    form = page.form
    with form.checking(), page.write() as connection:
        machine, start = (
            read_machine(page, connection),
            datetime.combine(form.day("day"), read_clock(page, "from")),
        )
        minutes, reason = form.number("minutes", 1, MAX_MINUTES, "min"), form.choice("reason", REASONS)
        add_stop(
            connection,
            page.caller,
            machine,
            start,
            minutes,
            reason,
            form.text("note", 500, False),
            page.now_ms,
        )
    return downtime(page) if form.errors else page.redirect("/production/downtime", N_("Saved."))


@router.post("/downtime/{stop_id}/withdraw")
def remove_stop(page: Operator, stop_id: int) -> Response:
    with page.write() as connection:
        withdraw_stop(connection, page.caller, stop_id)
    return page.redirect("/production/downtime", N_("Saved."))


@router.get("/stickers")
def stickers(page: Operator) -> Response:
    with page.read() as connection:
        codes = {
            each.path: qr_code(page, f"/start/{each.path}") for each in list_machines(connection, page.coop)
        }
    return render(page, "production/stickers.html", codes=codes)


@router.get("/export")
def export_table(page: Member) -> Response:
    form = page.form
    name = form.choice("table", TABLES) if form.has("table") else "batches"
    with page.turn(), page.read() as connection:
        actor, selection = actor_of(page), _selection(page, connection)
        for mistake in form.errors.values():
            raise mistake
        check_table(connection, actor, name, selection)
        return page.download(table_of(connection, actor, name, selection, page.translator))
