"""A cooperative's own settings, and its API tokens."""

from dataclasses import dataclass, replace
from zoneinfo import available_timezones

from babel import Locale
from fastapi import Response

from minga.accounts import tokens
from minga.derivation.changes import follow_settings
from minga.fleet.cooperatives import save_cooperative
from minga.fleet.machines import list_machines
from minga.i18n import LANGUAGES, N_, Language
from minga.web.access import Admin
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/settings")

NEW_TOKEN = "minga_new_token"
TOKENS = "/settings/tokens"
ANDEAN_ZONES = {
    "America/Lima": "PE",
    "America/Guayaquil": "EC",
    "America/La_Paz": "BO",
    "America/Bogota": "CO",
    "America/Santiago": "CL",
    "America/Argentina/Buenos_Aires": "AR",
    "America/Caracas": "VE",
}


@dataclass(frozen=True)
class CooperativeFields:
    name: str
    timezone: str
    altitude_m: int
    language: Language


def zones(page: Page) -> list[tuple[str, str]]:
    """Time zones and their labels: the Andes by country, then the rest by name."""
    countries = Locale(page.language).territories
    rest = {zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/")} | {"UTC"}
    if page.membership:
        rest.add(page.coop.timezone)
    return [
        *((zone, str(countries[country])) for zone, country in ANDEAN_ZONES.items()),
        *((zone, zone.replace("_", " ")) for zone in sorted(rest - set(ANDEAN_ZONES))),
    ]


def read_place(page: Page) -> CooperativeFields:
    form = page.form
    return CooperativeFields(
        form.text("name"),
        form.choice("timezone", (zone for zone, _ in zones(page))),
        form.whole("altitude_m", -500, 6000, "m"),
        form.choice("language", LANGUAGES),
    )


@router.get("/cooperative")
def cooperative(page: Admin) -> Response:
    return page.render("settings/cooperative.html", zones=zones(page))


@router.post("/cooperative")
def change_cooperative(page: Admin) -> Response:
    with page.form.checking():
        changed = replace(page.coop, **vars(read_place(page)))
        with page.write() as connection:
            save_cooperative(connection, changed)
            if changed.altitude_m != page.coop.altitude_m:
                for machine in list_machines(connection, changed):
                    follow_settings(connection, machine)
        return page.redirect("/settings/cooperative", N_("Saved."))
    return cooperative(page)


@router.get("/tokens")
def list_tokens(page: Admin) -> Response:
    secret = page.request.cookies.get(NEW_TOKEN, "")
    with page.read() as connection:
        listed = tokens.list_tokens(connection, page.coop)
        holder = tokens.authenticate_token(connection, secret)
    ours = holder is not None and holder.coop == page.coop
    response = page.render("settings/tokens.html", tokens=listed, secret=secret if ours else None)
    if secret:
        response.delete_cookie(NEW_TOKEN, TOKENS)
    return response


@router.post("/tokens")
def add_token(page: Admin) -> Response:
    """The secret reaches the next page in a cookie, so that reloading that page makes no second token."""
    with page.form.checking():
        name, role = page.form.text("name"), page.form.choice("role", tokens.ROLES[1:])
        with page.write() as connection:
            secret = tokens.add_token(connection, page.coop, role, name, page.now_ms)
        response = page.redirect(TOKENS)
        page.set_cookie(response, NEW_TOKEN, secret, 60, TOKENS)
        return response
    return list_tokens(page)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(page: Admin, token_id: int) -> Response:
    with page.write() as connection:
        tokens.revoke_token(connection, page.coop, token_id, page.now_ms)
    return page.redirect(TOKENS, N_("The token no longer works."))
