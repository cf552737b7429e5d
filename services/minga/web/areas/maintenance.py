"""Maintenance across the fleet: what is due, the work log, the spares to buy, and calendar links."""

from fastapi import Response

from minga.fleet.machines import list_machines
from minga.http_limits import MAX_RECORDS, check_records
from minga.i18n import N_
from minga.maintenance import feeds
from minga.maintenance.log import WorkFilter, get_work, work_log
from minga.maintenance.plan import plan_of
from minga.maintenance.spares import spares_list
from minga.maintenance.tables import spares_sheet, work_sheet
from minga.maintenance.work import void_work
from minga.text import MAX_NOTE_LENGTH
from minga.web.access import Operator, Technician
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/maintenance")

RECORDS_SHOWN = 30


@router.get("")
def due(page: Operator) -> Response:
    with page.read() as connection:
        machines = list_machines(connection, page.coop)
        plans = [plan_of(connection, each, page.now_ms, page.language) for each in machines]
    pressing = sorted((plan for plan in plans if plan.pressing), key=lambda plan: plan.pressing[0].urgency)
    with_daily = [plan for plan in plans if plan.checklist.items]
    return page.render(
        "maintenance/due.html",
        plans=plans,
        pressing=pressing,
        in_use=[plan for plan in with_daily if plan.checklist.expected],
        resting=[plan for plan in with_daily if not plan.checklist.expected],
    )


@router.get("/history")
def history(page: Operator) -> Response:
    form = page.form
    skipped = form.whole("skip", most=10**9) if form.has("skip") else 0
    with page.read() as connection:
        machines = list_machines(connection, page.coop)
        chosen = [each for each in machines if each.slug == form.raw("machine")] or machines
        if form.has("format"):
            with page.turn():
                selection = WorkFilter(checklist=form.has("daily"), limit=MAX_RECORDS + 1)
                everything = work_log(connection, chosen, selection, page.language)
                check_records(len(everything))
                return page.download(work_sheet(everything, page.language))
        selection = WorkFilter(checklist=form.has("daily"), limit=RECORDS_SHOWN + 1, offset=skipped)
        entries = work_log(connection, chosen, selection, page.language)
    return page.render(
        "maintenance/history.html",
        machines=machines,
        names={each.path: each.title(page.language) for each in machines},
        entries=entries[:RECORDS_SHOWN],
        older=skipped + RECORDS_SHOWN if len(entries) > RECORDS_SHOWN else None,
    )


@router.get("/work/{work_id}")
def show_work(page: Operator, work_id: int) -> Response:
    with page.read() as connection:
        entry, machine = get_work(connection, page.coop, work_id, page.language)
    return page.render("maintenance/work.html", entry=entry, machine=machine)


@router.post("/work/{work_id}/void")
def void(page: Technician, work_id: int) -> Response:
    with page.form.checking():
        reason = page.form.text("reason", MAX_NOTE_LENGTH, required=False)
        with page.write() as connection:
            void_work(connection, page.caller, work_id, reason, page.now_ms)
        return page.redirect(f"/maintenance/work/{work_id}", N_("The record is voided."))
    return show_work(page, work_id)


@router.get("/spares")
def spares(page: Operator) -> Response:
    form, listed = page.form, None
    with page.read() as connection:
        machines = list_machines(connection, page.coop)
        with form.checking():
            fields = {each.slug: f"hours-{each.slug}" for each in machines}
            hours = {slug: form.number(name, unit="h") for slug, name in fields.items() if form.has(name)}
            until = form.day("until") if form.has("until") else None
            listed = spares_list(connection, page.coop, machines, hours, until, page.now_ms, page.language)
    if listed and form.has("format"):
        return page.download(spares_sheet(listed, page.language))
    names = {each.path: each.title(page.language) for each in machines}
    return page.render("maintenance/spares.html", machines=machines, names=names, listed=listed)


@router.get("/calendar")
def calendar(page: Technician) -> Response:
    return _calendar(page, None)


@router.post("/calendar")
def add_calendar(page: Technician) -> Response:
    made = None
    with page.form.checking(), page.write() as connection:
        name, site_url = page.form.text("name"), str(page.request.base_url)
        made = feeds.add_feed(connection, page.caller, name, page.language, site_url, page.now_ms)
    return _calendar(page, made)


@router.post("/calendar/{feed_id}/revoke")
def revoke_calendar(page: Technician, feed_id: int) -> Response:
    with page.write() as connection:
        feeds.revoke_feed(connection, page.caller, feed_id, page.now_ms)
    return page.redirect("/maintenance/calendar", N_("That link no longer works."))


def _calendar(page: Page, made: feeds.NewCalendarFeed | None) -> Response:
    with page.read() as connection:
        links = feeds.list_feeds(connection, page.caller)
    return page.render("maintenance/calendar.html", links=links, made=made)
