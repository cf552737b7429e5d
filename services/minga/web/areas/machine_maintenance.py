"""One machine's maintenance: its plan, its parts, and the forms that record work on it."""

from datetime import date

from fastapi import Response

from minga.clock import to_ms
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.maintenance import work
from minga.maintenance.log import RELEARN_OFFER
from minga.maintenance.parts import get_part, part_history
from minga.maintenance.plan import plan_of
from minga.production.trade import trade_of
from minga.text import MAX_NOTE_LENGTH
from minga.web.access import Operator, Technician
from minga.web.health import health_of
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/machines/{coop}/{machine}/maintenance")


@router.get("")
def plan(page: Operator) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        health = health_of(connection, machine, page.now_ms, page.language)
        planned = plan_of(connection, machine, page.now_ms, page.language)
    return page.render("maintenance/plan.html", health=health, machine=machine, plan=planned)


@router.post("/checklist")
def tick(page: Operator) -> Response:
    with page.write() as connection:
        machine = page.machine(connection)
        task = page.form.choice("task", [name for name, task in machine.design.tasks.items() if task.daily])
        work.record_work(
            connection, page.caller, machine, [task], work.WorkDetails(key=page.form.key), page.now_ms
        )
    back = "/maintenance" if page.form.has("fleet") else _home(machine)
    return page.redirect(f"{back}#today-{machine.slug}")


@router.get("/record")
def record_form(page: Operator) -> Response:
    return _form(page, "record")


@router.post("/record")
def record(page: Operator) -> Response:
    with page.form.checking():
        with page.write() as connection:
            machine, tasks = page.machine(connection), page.form.values.get("task", [])
            work.record_work(connection, page.caller, machine, tasks, _details(page), page.now_ms)
        return page.redirect(_home(machine), N_("The work is recorded."))
    return record_form(page)


@router.get("/parts/{part}")
def show_part(page: Operator, part: str) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        history = part_history(connection, machine, part, page.now_ms, page.language)
    return page.render("maintenance/part.html", machine=machine, history=history)


@router.get("/parts/{part}/replace")
def replace_form(page: Technician, part: str) -> Response:
    return _form(page, "replace", part)


@router.post("/parts/{part}/replace")
def replace_part(page: Technician, part: str) -> Response:
    form = page.form
    with form.checking():
        with page.write() as connection:
            machine = page.machine(connection)
            failed = form.choice("outcome", ("failed", "in-time")) == "failed"
            hours = _hours(page, "used_hours") or 0
            work.replace_part(
                connection,
                page.caller,
                machine,
                part,
                _details(page),
                page.now_ms,
                failed=failed,
                used_hours=hours,
            )
        return page.redirect(f"{_home(machine)}/relearn?offer=1", N_("The replacement is recorded."))
    return replace_form(page, part)


@router.get("/parts/{part}/used")
def used_form(page: Technician, part: str) -> Response:
    return _form(page, "used", part)


@router.post("/parts/{part}/used")
def begin_used(page: Technician, part: str) -> Response:
    form = page.form
    with form.checking():
        with page.write() as connection:
            machine, hours = page.machine(connection), _hours(page, "hours")
            details = work.WorkDetails(form.day("fitted") if form.has("fitted") else None, key=form.key)
            work.begin_used(connection, page.caller, machine, part, hours, details, page.now_ms)
        return page.redirect(f"{_home(machine)}/parts/{part}", N_("Saved."))
    return used_form(page, part)


@router.get("/relearn")
def relearn_form(page: Technician) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
    offer = RELEARN_OFFER if page.form.has("offer") else None
    return page.render("maintenance/relearn.html", machine=machine, offer=offer)


@router.post("/relearn")
def relearn(page: Technician) -> Response:
    with page.write() as connection:
        machine = page.machine(connection)
        work.relearn(connection, page.caller, machine, work.WorkDetails(key=page.form.key), page.now_ms)
    return page.redirect(_home(machine), N_("Minga will learn what is normal from the next runs."))


def _home(machine: Machine) -> str:
    return f"/machines/{machine.path}/maintenance"


def _form(page: Page, name: str, part_id: str | None = None) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        return page.render(
            f"maintenance/{name}.html",
            machine=machine,
            part=get_part(machine, part_id) if part_id else None,
            plan=plan_of(connection, machine, page.now_ms, page.language),
            currency=trade_of(connection, page.coop).currency,
        )


def _hours(page: Page, name: str) -> float | None:
    return page.form.number(name, most=work.MAX_HOURS, unit="h") if page.form.has(name) else None


def _details(page: Page) -> work.WorkDetails:
    form = page.form
    when: int | date | None = None
    if form.has("when"):
        when = to_ms(form.moment("when", page.zone)) if ":" in form.raw("when") else form.day("when")
    return work.WorkDetails(
        when,
        form.text("by", required=False),
        form.text("note", MAX_NOTE_LENGTH, required=False),
        form.decimal("cost") if form.has("cost") else None,
        form.key,
    )
