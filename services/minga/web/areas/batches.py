"""Logging a batch at a machine, and its slip."""

from fastapi import Response
from sqlalchemy import Connection

from minga.clock import DAY_MS, to_ms
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.production import booking, ledger
from minga.production.batches import (
    BatchFilter,
    get_batch,
    get_stored_batch,
    history_of,
    list_batches,
    sensed_now,
)
from minga.production.booking import MAX_NOTE_LENGTH, BatchDetails
from minga.production.members import list_members
from minga.production.periods import Period, day_of
from minga.production.sensing import DetectedBatch, DetectedWork, detected_batches, measure
from minga.production.trade import trade_of
from minga.web.access import Member, Operator
from minga.web.batch_forms import actor_of, fields_of, read_details, read_member, read_when
from minga.web.drawing.curves import curves_of
from minga.web.page import Page
from minga.web.routing import page_router
from minga.web.trading import render

router = page_router()

START = "/start/{coop}/{machine}"
BATCH = "/batches/{coop}/{number}"
RECENT_DAYS = 7
MAX_DETECTED = 120


def _to_batch(page: Page, number: int, notice: str = "") -> Response:
    return page.redirect(f"/batches/{page.coop.slug}/{number}", notice)


def _key(page: Page) -> str:
    """The browser's Back button shows a form with its old key, so what was typed into it counts too."""
    return ledger.request_key(page.form.key, sorted(page.form.values.items()), page.request.url.path)


def _people(page: Page, connection: Connection) -> dict[str, object]:
    return {"members": [each for each in list_members(connection, page.coop) if actor_of(page).sees(each.id)]}


def _unclaimed(page: Page, connection: Connection, machine: Machine) -> list[DetectedBatch]:
    """Those of the day in the query, or else of the last days."""
    span_ms = page.now_ms - RECENT_DAYS * DAY_MS, page.now_ms + DAY_MS
    if page.form.has("on"):
        with page.form.checking():
            span_ms = Period(page.form.day("on"), page.form.day("on")).span_ms(page.coop)
    return detected_batches(connection, [machine], *span_ms)


@router.get(START)
def at_the_machine(page: Member) -> Response:
    with page.read() as connection:
        machine, actor = page.machine(connection), actor_of(page)
        running = booking.open_on(connection, machine, page.now_ms)
        own = [
            get_batch(connection, actor, each.number, page.language)
            for each in running
            if actor.sees(each.revision.member_id)
        ]
        recent = list_batches(connection, actor, BatchFilter(machine=machine, limit=40), page.language)
        usual = list(dict.fromkeys(each.batch.member_id for each in recent if each.batch.member_id))
        found, people = _unclaimed(page, connection, machine), _people(page, connection)
    return render(
        page,
        "production/start.html",
        machine=machine,
        own=own,
        busy=bool(running),
        usual=usual,
        detected=found,
        **people,
    )


@router.post(START)
def start(page: Member) -> Response:
    with page.form.checking(), page.write() as connection:
        machine = page.machine(connection)
        details = BatchDetails(read_member(page, connection))
        number = booking.start(connection, actor_of(page), machine, details, page.now_ms, _key(page))
    return at_the_machine(page) if page.form.errors else _to_batch(page, number, N_("The batch has started."))


@router.get(START + "/by-hand")
def by_hand(page: Member) -> Response:
    with page.read() as connection:
        machine, people = page.machine(connection), _people(page, connection)
    return render(page, "production/by_hand.html", machine=machine, shown={"day": str(page.today)}, **people)


@router.post(START + "/by-hand")
def book(page: Member) -> Response:
    with page.form.checking(), page.write() as connection:
        machine, weights = page.machine(connection), trade_of(connection, page.coop).weights
        when, details = read_when(page), read_details(page, machine, read_member(page, connection), weights)
        number = booking.book(connection, actor_of(page), machine, when, details, page.now_ms, _key(page))
    return by_hand(page) if page.form.errors else _to_batch(page, number, N_("The batch is saved."))


def _span(page: Page) -> tuple[int, int]:
    """From the first to the last of the ticked detections, each named START-END in ms."""
    edges = [part for each in page.form.values.get("span", []) for part in each.split("-")]
    if not edges or not all(part.isdecimal() and len(part) <= 13 for part in edges):
        raise InputError(N_("Tick the batches that you want to claim."))
    first, last = min(map(int, edges)), max(map(int, edges))
    if last - first > ledger.MAX_BATCH_MS:
        raise InputError(N_("A batch must end after it starts, and within 7 days."))
    return first, last


@router.get(START + "/claim")
def to_claim(page: Member) -> Response:
    with page.read() as connection:
        machine, people = page.machine(connection), _people(page, connection)
        found, span_ms, measured = _unclaimed(page, connection, machine), None, None
        if page.form.has("span") or page.form.has("chosen"):
            with page.form.checking():
                chosen = _span(page)
                sensed = DetectedWork(connection, machine, *chosen)
                pieces = booking.claimable(sensed, chosen)
                if len(sensed.unclaimed(*chosen)) > len(page.form.values["span"]):
                    raise InputError(N_("Tick batches that follow one another. Claim the others separately."))
                span_ms, measured = chosen, measure(pieces)
    if measured:
        return render(
            page,
            "production/claim.html",
            machine=machine,
            span=span_ms,
            measured=measured,
            shown={},
            **people,
        )
    rows = [
        (f"{to_ms(each.start)}-{to_ms(each.end)}", day_of(to_ms(each.start), page.coop), each)
        for each in found
    ]
    return render(
        page, "production/detected.html", machine=machine, rows=rows[:MAX_DETECTED], days=RECENT_DAYS
    )


@router.post(START + "/claim")
def claim(page: Member) -> Response:
    with page.form.checking(), page.write() as connection:
        machine, weights = page.machine(connection), trade_of(connection, page.coop).weights
        details = read_details(page, machine, read_member(page, connection), weights)
        number = booking.claim(
            connection, actor_of(page), machine, _span(page), details, page.now_ms, _key(page)
        )
    return to_claim(page) if page.form.errors else _to_batch(page, number, N_("The batch is saved."))


@router.get(BATCH)
def slip(page: Member, number: int) -> Response:
    with page.read() as connection:
        actor = actor_of(page)
        sourced, history = (
            get_batch(connection, actor, number, page.language),
            history_of(connection, actor, number, page.language),
        )
        now = sensed_now(connection, sourced.machine, get_stored_batch(connection, actor, number))
    if sourced.batch.state == "open" or (sourced.batch.state == "unfinished" and page.form.has("finish")):
        return render(
            page,
            "production/open.html",
            sourced=sourced,
            machine=sourced.machine,
            shown=fields_of(page, sourced),
        )
    changed = now if now and now.amounts != sourced.batch.measured else None
    curves = curves_of([sourced], page.figures)
    return render(
        page,
        "production/slip.html",
        sourced=sourced,
        machine=sourced.machine,
        history=history,
        changed=changed,
        curves=curves,
    )


@router.post(BATCH + "/finish")
def finish(page: Member, number: int) -> Response:
    with page.form.checking(), page.write() as connection:
        before = get_batch(connection, actor_of(page), number, page.language)
        details = read_details(page, before.machine, before.batch.member_id, before.terms.weights, before)
        booking.finish(connection, actor_of(page), number, details, page.now_ms)
    return slip(page, number) if page.form.errors else _to_batch(page, number, N_("The batch is saved."))


@router.get(BATCH + "/correct")
def to_correct(page: Operator, number: int) -> Response:
    with page.read() as connection:
        sourced, people = (
            get_batch(connection, actor_of(page), number, page.language),
            _people(page, connection),
        )
    return render(
        page,
        "production/correct.html",
        sourced=sourced,
        machine=sourced.machine,
        shown=fields_of(page, sourced),
        **people,
    )


@router.post(BATCH + "/correct")
def correct(page: Operator, number: int) -> Response:
    form, actor = page.form, actor_of(page)
    with form.checking(), page.write() as connection:
        before = get_batch(connection, actor, number, page.language)
        shown = fields_of(page, before)
        moved = any(form.raw(name) != shown[name] for name in ("day", "from", "until"))
        details = read_details(
            page, before.machine, read_member(page, connection), before.terms.weights, before
        )
        when, reason = read_when(page) if moved else None, form.text("reason", MAX_NOTE_LENGTH)
        booking.correct(
            connection,
            actor,
            number,
            when,
            details,
            reason,
            page.now_ms,
            form.whole("revision"),
            form.has("remeasure"),
        )
    return to_correct(page, number) if form.errors else _to_batch(page, number, N_("The batch is saved."))


@router.post(BATCH + "/void")
def void(page: Operator, number: int) -> Response:
    with page.form.checking(), page.write() as connection:
        get_stored_batch(connection, actor_of(page), number)
        booking.void(connection, actor_of(page), number, page.form.text("why", MAX_NOTE_LENGTH), page.now_ms)
    return to_correct(page, number) if page.form.errors else _to_batch(page, number)
