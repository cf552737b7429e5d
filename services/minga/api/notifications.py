"""Who is told of a cooperative's alerts. A destination's URL goes in and never comes out."""

from dataclasses import replace
from typing import Annotated

from fastapi import Depends
from pydantic import Field, SecretStr

from minga.accounts.tokens import Caller
from minga.api.access import Reading, TheCaller, TheLanguage, TheService
from minga.api.routing import api_router
from minga.api.values import Body
from minga.api.writing import Write
from minga.i18n import Language
from minga.notifications import recipients, views
from minga.notifications.delivery import check_destination
from minga.notifications.recipients import ESCALATE_AFTER_MIN, Preferences, Recipient, Threshold
from minga.notifications.views import RecipientEntry, TestSendResult

_URL = "An Apprise URL, such as tgram://BOT_TOKEN/CHAT_ID."

router = api_router("notifications", "/recipients")


class _PreferencesBody(Body):
    language: Language | None = Field(None, description="Default: the cooperative's.")
    severity: Threshold = Field("warning", description="The least that is told at once.")
    machines: tuple[str, ...] = Field((), strict=False, description="Their ids. Empty for all.")
    quiet_hours: str | None = Field(None, examples=["21:00-06:00"])
    escalate_after_min: int | None = Field(ESCALATE_AFTER_MIN, description="Null or 0 for never.")
    digest: bool = True

    def over(self, preferences: Preferences) -> Preferences:
        given = self.model_dump(exclude_unset=True, exclude={"url"})
        given["language"] = self.language or preferences.language
        return replace(preferences, **given)


class NewRecipient(_PreferencesBody):
    name: str
    url: SecretStr = Field(description=_URL)


class RecipientChange(_PreferencesBody):
    name: str = ""
    url: SecretStr | None = Field(None, description=_URL)


def _admin(caller: TheCaller) -> Caller:
    caller.require("admin")
    return caller


Admin = Annotated[Caller, Depends(_admin)]


def _recipient(recipient_id: int, connection: Reading, caller: Admin) -> Recipient:
    return recipients.get_recipient(connection, caller.coop, recipient_id)


TheRecipient = Annotated[Recipient, Depends(_recipient)]


@router.get("")
def list_recipients(connection: Reading, caller: Admin, language: TheLanguage) -> list[RecipientEntry]:
    """All of these routes need the role admin."""
    return views.recipient_entries(connection, caller.coop, language)


@router.post("", status_code=201)
def add_recipient(
    service: TheService, write: Write, caller: Admin, language: TheLanguage, body: NewRecipient
) -> RecipientEntry:
    """A destination on a private address can be added only with `minga recipient add`."""
    destination = check_destination(body.url.get_secret_value(), trusted=False)
    preferences = body.over(Preferences(body.name, caller.coop.language))
    with write() as connection:
        added = recipients.add_recipient(connection, caller.coop, preferences, destination, service.clock())
        return views.recipient_entry(connection, added, language)


@router.patch("/{recipient_id}")
def change_recipient(
    service: TheService, write: Write, known: TheRecipient, language: TheLanguage, body: RecipientChange
) -> RecipientEntry:
    """Changes only the fields that are given."""
    destination = None if body.url is None else check_destination(body.url.get_secret_value(), trusted=False)
    with write() as connection:
        recipient = recipients.get_recipient(connection, known.coop, known.id)
        preferences = body.over(recipient.preferences)
        changed = recipients.change_recipient(
            connection, recipient, preferences, destination, service.clock()
        )
        return views.recipient_entry(connection, changed, language)


@router.delete("/{recipient_id}", status_code=204)
def remove_recipient(write: Write, recipient: TheRecipient) -> None:
    """What is waiting for them is dropped."""
    with write() as connection:
        recipients.remove_recipient(connection, recipient)


@router.post("/{recipient_id}/test")
def test_recipient(service: TheService, recipient: TheRecipient, language: TheLanguage) -> TestSendResult:
    """Sends a message now, and waits to report whether the destination took it."""
    return views.send_test(service.database, recipient, service.clock, language)
