"""Messages on a topic that is not their sender's to use, and the machine on which each is shown.

The embedded broker knows who sent a message. An outside one does not say, so there the topic is all that
there is to go by.
"""

from difflib import SequenceMatcher

from sqlalchemy import Connection

from minga.fleet.cooperatives import list_cooperatives
from minga.fleet.machines import list_machines
from minga.ingest.messages import MAX_TOPIC_LENGTH, ROOT, Message
from minga_core.reasons import Reason
from minga_core.wire import Topics

#: With `/v1/frame` and `/v1/status`, the filters for what may follow minga/COOP/MACHINE. None of them
#: matches `/v1/ack`, which only the service may write, and has no use for reading.
ANY_LAST_LEVEL = "/+"
WRONG_ENDINGS = ("", "/+/telemetry", "/telemetry/+", "/+/+/+/#")

NO_MACHINE = Reason("the topic names no machine; add it with: minga machine add")
NO_DEVICE = Reason(
    "the topic is that of another machine's device, which only a machine that has a device may feed; "
    "sign in as that machine"
)
MIN_LIKENESS = 0.6


def is_meant_for_minga(topic: str) -> bool:
    return topic.lstrip("/ ")[: len(ROOT)].lower() in (ROOT, ROOT[:-1])


def wrong_login(sender: str) -> Reason:
    """`NO_DEVICE`, as it is told to a machine that the message was for."""
    return Reason(
        "the device signs in as {username}, whose machine has no device; "
        "give it this machine's username and password",
        username=Topics(sender).username,
    )


def bar(message: Message, machine: str) -> Message:
    """Have the message refused unread, with the topic that the machine should have used."""
    topics, ending = Topics(machine), message.topic.lower().rstrip("/")
    agents = (each for each in (topics.frame, topics.status) if ending.endswith(each.split("/", 3)[3]))
    message.right_topic = next(agents, topics.telemetry)
    message.barred = Reason(
        "the topic is wrong; this machine's is {topic}, and any other machine needs its own username",
        topic=message.right_topic,
    )
    return message


class LikelySenders:
    """Guesses the machine that a topic was meant for. It reads the database once for each cooperative."""

    def __init__(self, connection: Connection, shared_broker: bool) -> None:
        self._connection, self._shared_broker = connection, shared_broker
        self._coops = {coop.slug: coop for coop in list_cooperatives(connection)}
        self._slugs: dict[str, list[str]] = {}
        self._guesses: dict[str, str | None] = {}

    def of(self, topic: str) -> str | None:
        """Return COOP/MACHINE. A misspelt cooperative is guessed only where there is just one."""
        if topic not in self._guesses:
            self._guesses[topic] = self._guess(topic) if topic.startswith(ROOT) else None
        return self._guesses[topic]

    def _guess(self, topic: str) -> str | None:
        _, coop, slug, *_ = (*topic[:MAX_TOPIC_LENGTH].lower().split("/"), "")
        if coop not in self._coops:
            if len(self._coops) != 1:
                return None
            named, (coop,) = coop, self._coops
            if named in self._machines(coop):  # the cooperative was left out
                slug = named
            elif self._shared_broker and _likeness(named, coop) < MIN_LIKENESS:
                return None  # it may be another installation's
        if slug == "_":  # the service's own markers
            return None
        nearest = _nearest(slug, self._machines(coop))
        return nearest and f"{coop}/{nearest}"

    def _machines(self, coop: str) -> list[str]:
        if coop not in self._slugs:
            self._slugs[coop] = [each.slug for each in list_machines(self._connection, self._coops[coop])]
        return self._slugs[coop]


def _nearest(slug: str, slugs: list[str]) -> str | None:
    """The only one, or the one that is most like it."""
    if slug in slugs or len(slugs) < 2:
        return slug if slug in slugs else next(iter(slugs), None)
    (second, _), (first, nearest) = sorted((_likeness(slug, each), each) for each in slugs)[-2:]
    return nearest if first >= MIN_LIKENESS and first > second else None


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
