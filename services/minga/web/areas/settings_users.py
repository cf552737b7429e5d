"""Who may sign in to a cooperative, and as what."""

from fastapi import Response

from minga.accounts import users
from minga.accounts.passwords import check_length, readable_secret
from minga.accounts.tokens import ROLES
from minga.accounts.users import User
from minga.errors import ForbiddenError
from minga.i18n import N_
from minga.web.access import Admin
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/settings/users")


@router.get("")
def list_users(page: Admin) -> Response:
    with page.read() as connection:
        people = users.list_users(connection, page.coop)
    return page.render("settings/users.html", people=people, suggested=readable_secret())


@router.post("")
def add_user(page: Admin) -> Response:
    """Someone from another cooperative that the caller administers joins with the account they have."""
    form = page.form
    with form.checking():
        name, username, role = form.text("name"), form.text("username"), form.choice("role", ROLES)
        with page.write_shared() as connection:
            user = users.find_user(connection, username)
            if user and page.user.knows(user) and not user.membership(page.coop.slug):
                notice = N_("{name} already had an account, and joins with the same password as before.")
            else:
                notice = N_("{name} can now sign in.")
                with form.about("password"):
                    check_length(form.raw("password"))
                with form.about("username"):
                    user = users.add_user(connection, username, name, form.raw("password"), page.now_ms)
            users.set_role(connection, user, page.coop, role)
        return page.redirect("/settings/users", notice, name=user.name)
    return list_users(page)


def _may_reset(page: Page, person: User) -> bool:
    """One's own password is changed on the account page, which asks for the current one."""
    return person.id != page.user.id and page.user.answers_for(person)


@router.get("/{username}")
def show_user(page: Admin, username: str) -> Response:
    with page.read() as connection:
        person = users.get_user(connection, username, within=page.coop)
    return page.render(
        "settings/user.html", person=person, may_reset=_may_reset(page, person), suggested=readable_secret()
    )


@router.post("/{username}/role")
def change_role(page: Admin, username: str) -> Response:
    with page.form.checking():
        with page.write() as connection:
            person = users.get_user(connection, username, within=page.coop)
            users.set_role(connection, person, page.coop, page.form.choice("role", ROLES))
            users.require_an_admin(connection, page.coop)
        return page.redirect("/" if person.id == page.user.id else "/settings/users", N_("Saved."))
    return show_user(page, username)


@router.post("/{username}/password")
def reset_password(page: Admin, username: str) -> Response:
    with page.form.checking():
        with page.write_shared() as connection:
            person = users.get_user(connection, username, within=page.coop)
            if not _may_reset(page, person):
                raise ForbiddenError(N_("You cannot change this person's password here."))
            with page.form.about("password"):
                users.set_password(connection, person, page.form.raw("password"))
        return page.redirect("/settings/users", N_("{name} has a new password."), name=person.name)
    return show_user(page, username)


@router.post("/{username}/remove")
def remove_user(page: Admin, username: str) -> Response:
    with page.form.checking():
        with page.write_shared() as connection:
            person = users.get_user(connection, username, within=page.coop)
            users.remove_user(connection, person, page.coop)
            users.require_an_admin(connection, page.coop)
        after = "/" if person.id == page.user.id else "/settings/users"
        return page.redirect(after, N_("{name} no longer has access."), name=person.name)
    return show_user(page, username)
