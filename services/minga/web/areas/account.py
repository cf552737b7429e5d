"""Signing in and out, and one's own account."""

import re

from fastapi import Response

from minga.accounts import sessions, users
from minga.accounts.sign_in import check_password
from minga.errors import NotFoundError
from minga.i18n import N_
from minga.web.access import Public, SignedIn
from minga.web.page import SESSION, Page
from minga.web.routing import page_router

router = page_router()

_OWN_PATH = re.compile(r"/(?!/)[^\\\s\x00-\x1f]*")


def _next_path(page: Page) -> str:
    """Where the visitor was going, if that is on this site."""
    path = page.form.raw("next")
    return path if _OWN_PATH.fullmatch(path) else "/"


@router.get("/sign-in")
def sign_in_form(page: Public) -> Response:
    with page.read() as connection:
        if page.visitor or not users.any_user(connection):
            return page.redirect(_next_path(page))
    return page.render("account/sign_in.html")


@router.post("/sign-in")
def sign_in(page: Public) -> Response:
    form = page.form
    with form.checking():
        database = page.service.database
        user = check_password(
            database, form.text("username"), form.raw("password"), page.address, page.now_ms
        )
        with page.write_shared() as connection:
            return page.sign_in(connection, user, page.redirect(_next_path(page)))
    return page.render("account/sign_in.html")


@router.get("/enter/{secret}")
def enter(page: Public, secret: str) -> Response:
    with page.read() as connection:
        user = sessions.session_user(connection, secret, page.now_ms, "link")
    if user is None:
        raise NotFoundError(N_("This link no longer works. Use the one that the demo printed last."))
    with page.write_shared() as connection:
        return page.sign_in(connection, user, page.redirect(_next_path(page)))


@router.post("/sign-out")
def sign_out(page: SignedIn) -> Response:
    with page.write_shared() as connection:
        sessions.end_session(connection, page.request.cookies[SESSION])
    response = page.redirect("/sign-in")
    response.delete_cookie(SESSION)
    return response


@router.get("/account")
def account(page: SignedIn) -> Response:
    return page.render("account/account.html")


@router.post("/account")
def change_password(page: SignedIn) -> Response:
    form, user = page.form, page.user
    with form.checking():
        with form.about("current"):
            check_password(
                page.service.database, user.username, form.raw("current"), page.address, page.now_ms
            )
        with page.write_shared() as connection, form.about("password"):
            users.set_password(connection, user, form.raw("password"))
            done = page.redirect(
                "/account", N_("Your password is changed, and your other devices are signed out.")
            )
            return page.sign_in(connection, user, done)
    return account(page)
