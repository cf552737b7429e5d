"""The first run: an account, then a cooperative. Its first machine is added as any other is."""

import logging

from fastapi import Response
from sqlalchemy import Connection

from minga.accounts import claim, passwords, users
from minga.errors import ForbiddenError, InputError
from minga.fleet.cooperatives import add_cooperative, list_cooperatives
from minga.i18n import N_
from minga.service import Service
from minga.web.access import Public, SignedIn
from minga.web.areas.settings import read_place, zones
from minga.web.page import Page
from minga.web.routing import page_router

log = logging.getLogger(__name__)
router = page_router("/setup")

LOOPBACK = ("127.0.0.1", "::1", "localhost")
PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via")


def announce(service: Service) -> None:
    """Tell whoever started a service with no account how to make one."""
    with service.database.read() as connection:
        if users.any_user(connection):
            return
    try:
        code = claim.setup_code(service.database.path.parent)
    except InputError as error:
        log.warning("%s", error)
    else:
        log.warning("There is no account yet. Open Minga in a browser to make one. Setup code: %s", code)


def _needs_code(page: Page, connection: Connection) -> bool:
    """Only a service with nothing in it, opened on its own computer, is given away without the code."""
    request = page.request
    local = page.address in LOOPBACK and request.url.hostname in LOOPBACK
    proxied = any(header in request.headers for header in PROXY_HEADERS)
    return proxied or not local or bool(list_cooperatives(connection))


@router.get("")
def account_form(page: Public) -> Response:
    with page.read() as connection:
        if users.any_user(connection):
            return page.redirect("/")
        needs_code = _needs_code(page, connection)
    if needs_code:
        claim.setup_code(page.service.database.path.parent)
    return page.render("setup/account.html", needs_code=needs_code, code_file=claim.CODE_FILE)


@router.post("")
def make_account(page: Public) -> Response:
    form, folder = page.form, page.service.database.path.parent
    with form.checking():
        with page.write_shared() as connection:
            if users.any_user(connection):
                return page.redirect("/")
            if _needs_code(page, connection):
                with form.about("code"):
                    claim.check_code(folder, form.text("code"))
            name = form.text("name")
            with form.about("username"):
                username = users.check_username(form.text("username"))
            with form.about("password"):
                passwords.check_length(form.raw("password"))
            user = claim.claim(connection, username, name, form.raw("password"), page.now_ms)
            response = page.sign_in(connection, user, page.redirect("/"))
        claim.forget_code(folder)
        return response
    return account_form(page)


def _require_owner(page: Page) -> None:
    if not page.user.owner:
        raise ForbiddenError(N_("Only the person who runs this server can add a cooperative."))


@router.get("/cooperative")
def cooperative_form(page: SignedIn) -> Response:
    _require_owner(page)
    return page.render("setup/cooperative.html", zones=zones(page))


@router.post("/cooperative")
def make_cooperative(page: SignedIn) -> Response:
    _require_owner(page)
    with page.form.checking():
        place = read_place(page)
        slug = page.form.slug("slug", otherwise=place.name)
        with page.write_shared() as connection:
            coop = add_cooperative(
                connection, slug, place.timezone, place.altitude_m, place.language, place.name
            )
            users.set_role(connection, page.user, coop, "admin")
        return page.redirect(f"/settings/machines/new?_coop={coop.slug}")
    return cooperative_form(page)
