"""Who is told of alerts. A destination's URL is never shown again, not even in a form with a mistake."""

from dataclasses import replace
from typing import get_args

from fastapi import Response

from minga.fleet.machines import list_machines
from minga.i18n import LANGUAGES, N_
from minga.notifications import recipients, views
from minga.notifications.delivery import MAX_URL_LENGTH, Destination, check_destination
from minga.notifications.recipients import MAX_ESCALATION_MIN, Preferences, Threshold
from minga.web.access import Admin
from minga.web.page import Page
from minga.web.routing import page_router

RECIPIENTS = "/settings/recipients"

router = page_router(RECIPIENTS)


@router.get("")
def list_recipients(page: Admin) -> Response:
    with page.read() as connection:
        listed = views.recipient_entries(connection, page.coop, page.language)
        machines = list_machines(connection, page.coop)
    return page.render(
        "settings/recipients.html",
        recipients=listed,
        machines=machines,
        usual=Preferences("", page.coop.language),
    )


@router.post("")
def add_recipient(page: Admin) -> Response:
    with page.form.checking():
        preferences, destination = _preferences(page), _destination(page)
        with page.write() as connection:
            added = recipients.add_recipient(connection, page.coop, preferences, destination, page.now_ms)
        return page.redirect(f"{RECIPIENTS}/{added.id}", N_("Saved. Now send a test."))
    return list_recipients(page)


@router.get("/{recipient_id}")
def show_recipient(page: Admin, recipient_id: int) -> Response:
    with page.read() as connection:
        recipient = recipients.get_recipient(connection, page.coop, recipient_id)
        entry = views.recipient_entry(connection, recipient, page.language)
        machines = list_machines(connection, page.coop)
    return page.render("settings/recipient.html", recipient=entry, machines=machines)


@router.post("/{recipient_id}")
def change_recipient(page: Admin, recipient_id: int) -> Response:
    with page.form.checking():
        preferences, destination = _preferences(page), _destination(page) if page.form.has("url") else None
        with page.write() as connection:
            recipient = recipients.get_recipient(connection, page.coop, recipient_id)
            recipients.change_recipient(connection, recipient, preferences, destination, page.now_ms)
        return page.redirect(f"{RECIPIENTS}/{recipient_id}", N_("Saved."))
    return show_recipient(page, recipient_id)


@router.post("/{recipient_id}/test")
def test_recipient(page: Admin, recipient_id: int) -> Response:
    """A failure is kept with the recipient, whose page shows it."""
    with page.read() as connection:
        recipient = recipients.get_recipient(connection, page.coop, recipient_id)
    trial = views.send_test(page.service.database, recipient, page.service.clock, page.language)
    notice = N_("The test was sent. Ask {name} whether it arrived.") if trial.sent else ""
    return page.redirect(f"{RECIPIENTS}/{recipient_id}", notice, name=recipient.preferences.name)


@router.post("/{recipient_id}/remove")
def remove_recipient(page: Admin, recipient_id: int) -> Response:
    with page.write() as connection:
        recipient = recipients.get_recipient(connection, page.coop, recipient_id)
        recipients.remove_recipient(connection, recipient)
    return page.redirect(RECIPIENTS, N_("{name} will get no more messages."), name=recipient.preferences.name)


def _destination(page: Page) -> Destination:
    with page.form.about("url"):
        return check_destination(page.form.text("url", MAX_URL_LENGTH), trusted=False)


def _preferences(page: Page) -> Preferences:
    form = page.form
    preferences = Preferences(
        name=form.text("name"),
        language=form.choice("language", LANGUAGES),
        severity=form.choice("severity", get_args(Threshold)),
        machines=tuple(form.values.get("machines", ())),
        escalate_after_min=form.whole("escalate", 0, MAX_ESCALATION_MIN, "min")
        if form.has("escalate")
        else None,
        digest=form.has("digest"),
    )
    if not form.has("quiet_hours"):
        return preferences
    with form.about("quiet_hours"):
        recipients.parse_hours(form.raw("quiet_hours"))
    return replace(preferences, quiet_hours=form.raw("quiet_hours"))
