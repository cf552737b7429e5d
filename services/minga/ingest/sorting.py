"""Sorting a batch of messages by the machines that they are for, and that their senders may feed."""

from collections import defaultdict
from dataclasses import replace

from sqlalchemy import Connection

from minga.ingest import wrong_topics
from minga.ingest.devices.routing import DeviceRoute, Routes
from minga.ingest.messages import Channel, Message, route

Delivery = tuple[Channel | DeviceRoute, Message]
NOBODY = ""  # in place of a machine, for the messages whose topic names none


def by_machine(batch: list[Message], routes: Routes) -> dict[str, list[Delivery]]:
    """Return each machine's messages. One that feeds several is copied, as each has its own outcome."""
    found: dict[str, list[Delivery]] = defaultdict(list)
    for message in batch:
        sender, own = message.sender, route(message.topic)
        if own and sender in (None, own[0]):
            found[own[0]].append((own[1], message))
        elif (feeds := routes.find(message.topic)) and (not sender or _may_feed(sender, feeds[0], routes)):
            for feed in feeds:
                found[feed.device.machine].append((feed, message if feed is feeds[0] else replace(message)))
        elif not sender:
            found[NOBODY].append(("telemetry", message))
        elif feeds and _coop(feeds[0].device.machine) == _coop(sender):
            for feed in feeds:  # these are the machines that go without
                starved = replace(message, barred=wrong_topics.wrong_login(sender))
                found[feed.device.machine].append(("telemetry", starved))
            message.barred = wrong_topics.NO_DEVICE
            found[sender].append(("telemetry", message))
        elif wrong_topics.is_meant_for_minga(message.topic):
            found[sender].append(("telemetry", wrong_topics.bar(message, sender)))
        # Firmware also announces itself on topics that are nobody's, which is no mistake.
    return found


def by_likely_sender(
    connection: Connection, strays: list[Message], routes: Routes
) -> dict[str, list[Message]]:
    """Refuse messages whose topic is no machine's, and return those to be shown on each machine.

    `NOBODY` has all whose topic does not name their machine outright, since a guess may be wrong.
    """
    senders = wrong_topics.LikelySenders(connection, routes.shared)
    found: dict[str, list[Message]] = defaultdict(list)
    for message in strays:
        message.refusal = wrong_topics.NO_MACHINE
        # A retained message would come again with each connection, long after its topic was corrected.
        # An empty one only clears it.
        machine = senders.of(message.topic) if message.payload and not message.retained else None
        if machine:
            shown = wrong_topics.bar(replace(message), machine)
            shown.refusal = shown.barred
            found[machine].append(shown)
        if machine not in routes.owners(message.topic):
            found[NOBODY].append(message)
    return found


def _may_feed(sender: str, feed: DeviceRoute, routes: Routes) -> bool:
    return sender in routes.machines and _coop(sender) == _coop(feed.device.machine)


def _coop(machine: str) -> str:
    return machine.partition("/")[0]
