"""Recipients as people and programs see them, never with their URLs, and the test message."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.clock import Clock, maybe_moment
from minga.fleet.cooperatives import Cooperative
from minga.i18n import Language
from minga.notifications import messages
from minga.notifications.delivery import deliver
from minga.notifications.outbox import waiting_counts
from minga.notifications.recipients import Preferences, Recipient, list_recipients, note_outcome
from minga.store.database import Database


@dataclass(frozen=True, kw_only=True)
class RecipientEntry(Preferences):
    id: int
    service: str
    private_allowed: bool
    waiting: int  # alerts not yet sent
    last_tried: datetime | None
    last_delivered: datetime | None
    problem: str | None  # with the last try


@dataclass(frozen=True)
class TestSendResult:
    sent: bool
    problem: str | None


def recipient_entries(connection: Connection, coop: Cooperative, language: Language) -> list[RecipientEntry]:
    waiting = waiting_counts(connection)
    return [_entry(each, waiting, language) for each in list_recipients(connection, coop)]


def recipient_entry(connection: Connection, recipient: Recipient, language: Language) -> RecipientEntry:
    return _entry(recipient, waiting_counts(connection), language)


def _entry(recipient: Recipient, waiting: dict[int, int], language: Language) -> RecipientEntry:
    return RecipientEntry(
        **vars(recipient.preferences),
        id=recipient.id,
        service=recipient.destination.service,
        private_allowed=recipient.destination.trusted,
        waiting=waiting.get(recipient.id, 0),
        last_tried=maybe_moment(recipient.tried_ms),
        last_delivered=maybe_moment(recipient.delivered_ms),
        problem=recipient.last.explanation(language),
    )


def send_test(database: Database, recipient: Recipient, clock: Clock, language: Language) -> TestSendResult:
    """Sends at once and only once. If it arrives, whatever is waiting follows without further delay."""
    outcome = deliver(recipient.destination, messages.trial(recipient))
    with database.write([recipient.coop.slug]) as connection:
        note_outcome(connection, recipient, outcome, clock())
    return TestSendResult(outcome.problem is None, outcome.explanation(language))
