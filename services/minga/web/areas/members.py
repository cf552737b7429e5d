"""Members and their statements; lots, their labels and their traces."""

from fastapi import Response

from minga.accounts.users import link_member, list_users
from minga.errors import InputError
from minga.http_limits import check_batches
from minga.i18n import N_
from minga.production import members as people
from minga.production.batches import BatchFilter, list_batches
from minga.production.lots import change_lot, get_lot, list_lots, lot_for
from minga.production.reports import statement_of, trace_of
from minga.web.access import Admin, Member, Operator, Public
from minga.web.batch_forms import actor_of, read_harvest, read_member, read_period
from minga.web.forms import FieldError
from minga.web.page import Page
from minga.web.routing import page_router
from minga.web.trading import qr_code, render
from minga_core.signals import fold

router = page_router()

MEMBERS, LOTS = "/production/members", "/production/lots"
MAX_LISTED = 200


def _read_member(page: Page, member_id: int) -> people.Member:
    form = page.form
    texts = (
        form.text("name"),
        form.text("code", 40, False),
        form.text("community", required=False),
        form.text("phone", 40, False),
    )
    return people.Member(member_id, *texts, active=not member_id or form.has("active"))


def _matches(page: Page, *texts: str) -> bool:
    return all(word in fold(" ".join(texts)) for word in fold(page.form.raw("q")).split())


@router.get(MEMBERS)
def members(page: Operator) -> Response:
    with page.read() as connection:
        everyone = people.list_members(connection, page.coop)
    found = [each for each in everyone if _matches(page, each.label, each.community)]
    return render(
        page, "production/members.html", found=found[:MAX_LISTED], count=len(found), total=len(everyone)
    )


@router.post(MEMBERS)
def add_member(page: Operator) -> Response:
    with page.form.checking(), page.write() as connection:
        people.save_member(connection, page.coop, _read_member(page, 0))
    return members(page) if page.form.errors else page.redirect(MEMBERS, N_("Saved."))


@router.get(MEMBERS + "/{member_id}")
def statement(page: Member, member_id: int) -> Response:
    with page.turn(), page.read() as connection:
        actor, period = actor_of(page), read_period(page, connection)
        check_batches(connection, actor, BatchFilter(period, member_id=member_id))
        found = statement_of(connection, actor, member_id, period, page.language)
    return render(page, "production/statement.html", statement=found, period=found.period)


@router.get(MEMBERS + "/{member_id}/edit")
def edit_member(page: Operator, member_id: int) -> Response:
    with page.read() as connection:
        member = people.get_member(connection, actor_of(page), member_id)
        users = [(user, user.membership(page.coop.slug)) for user in list_users(connection, page.coop)]
    linked = next((user.username for user, held in users if held and held.member_id == member_id), "")
    return render(
        page, "production/member.html", member=member, users=[user for user, _ in users], linked=linked
    )


@router.post(MEMBERS + "/{member_id}/edit")
def change_member(page: Operator, member_id: int) -> Response:
    with page.form.checking(), page.write() as connection:
        people.get_member(connection, actor_of(page), member_id)
        people.save_member(connection, page.coop, _read_member(page, member_id))
    return (
        edit_member(page, member_id)
        if page.form.errors
        else page.redirect(f"{MEMBERS}/{member_id}", N_("Saved."))
    )


@router.post(MEMBERS + "/{member_id}/user")
def link_user(page: Admin, member_id: int) -> Response:
    """The user chosen becomes the only one who is this member."""
    with page.form.checking(), page.write() as connection:
        people.get_member(connection, actor_of(page), member_id)
        users = list_users(connection, page.coop)
        chosen = page.form.choice("user", ["", *(user.username for user in users)])
        for user in users:
            held = user.membership(page.coop.slug)
            if user.username == chosen or (held and held.member_id == member_id):
                link_member(connection, user, page.coop, member_id if user.username == chosen else None)
    return (
        edit_member(page, member_id)
        if page.form.errors
        else page.redirect(f"{MEMBERS}/{member_id}/edit", N_("Saved."))
    )


@router.get(LOTS)
def lots(page: Member) -> Response:
    with page.read() as connection:
        actor = actor_of(page)
        names = {each.id: each for each in people.list_members(connection, page.coop) if actor.sees(each.id)}
        every = list_lots(connection, actor)
    found = [
        lot for lot in every if _matches(page, lot.code, lot.product, lot.place, names[lot.member_id].label)
    ]
    return render(
        page,
        "production/lots.html",
        found=found[:MAX_LISTED],
        count=len(found),
        total=len(every),
        members=list(names.values()),
        names=names,
    )


@router.post(LOTS)
def add_lot(page: Member) -> Response:
    with page.form.checking(), page.write() as connection:
        if (member_id := read_member(page, connection)) is None:
            raise FieldError("member", InputError(N_("Choose the member whose lot it is.")))
        code = lot_for(connection, actor_of(page), member_id, read_harvest(page)).code
    return lots(page) if page.form.errors else page.redirect(f"{LOTS}/{code}", N_("Saved."))


@router.get(LOTS + "/{lot_code}")
def label(page: Member, lot_code: str) -> Response:
    with page.read() as connection:
        actor = actor_of(page)
        lot = get_lot(connection, actor, lot_code)
        member = people.get_member(connection, actor, lot.member_id)
        found = list_batches(connection, actor, BatchFilter(lot=lot, limit=MAX_LISTED), page.language)
    return render(
        page,
        "production/lot.html",
        lot=lot,
        member=member,
        found=found,
        code=qr_code(page, f"/trace/{lot.code}"),
    )


@router.post(LOTS + "/{lot_code}")
def correct_lot(page: Operator, lot_code: str) -> Response:
    with page.form.checking(), page.write() as connection:
        code = get_lot(connection, actor_of(page), lot_code).code
        change_lot(connection, actor_of(page), code, read_harvest(page))
    return label(page, lot_code) if page.form.errors else page.redirect(f"{LOTS}/{code}", N_("Saved."))


@router.get("/trace/{lot_code}")
def trace(page: Public, lot_code: str) -> Response:
    with page.read() as connection:
        found = trace_of(connection, lot_code, page.language, actor_of(page) if page.membership else None)
    return page.render("production/trace.html", trace=found)
