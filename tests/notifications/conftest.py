from collections import defaultdict

import pytest

from minga.notifications.delivery import DeliveryResult, Destination, SecretUrl
from minga.notifications.recipients import Preferences, add_recipient
from minga.notifications.worker import Notifier
from tests.notifications.receivers import Mailbox, Webhook
from tests.site import START_MS


class Post:
    """The real worker on the site's clock, with each recipient's messages kept in a list instead of sent."""

    def __init__(self, site):
        self.site, self.down, self.tries = site, set(), defaultdict(int)
        self._inboxes = defaultdict(list)
        self.notifier = Notifier(site.database, site.clock, self.send)
        site.now_ms = START_MS

    def send(self, destination, message):
        self.tries[destination.url] += 1
        if destination.url in self.down:
            return DeliveryResult("unreachable")
        self._inboxes[destination.url].append(f"{message.title}\n{message.body}".strip())
        return DeliveryResult()

    def add(self, name, language="en", longest=3000, coop=None, **choices):
        wants = Preferences(name, language, **{"digest": False, "escalate_after_min": None} | choices)
        destination = Destination(SecretUrl(name), False, "a list", longest)
        with self.site.database.write() as connection:
            add_recipient(connection, coop or self.site.coop, wants, destination, self.site.now_ms)
        return self._inboxes[name]

    def tick(self, minutes=0):
        self.site.now_ms += round(minutes * 60_000)
        self.notifier.tick()
        self.notifier.wait(30)

    def live(self, machine, seconds, **signals):
        """Readings that begin now, and a turn of the worker when they end."""
        machine.next_ms = max(machine.next_ms, self.site.now_ms)
        machine.send(seconds, **signals)
        self.site.now_ms = machine.next_ms
        self.tick()


@pytest.fixture
def post(site):
    return Post(site)


@pytest.fixture
def webhook():
    receiver = Webhook()
    yield receiver
    receiver.stop()


@pytest.fixture
def mailbox():
    receiver = Mailbox()
    yield receiver
    receiver.stop()
