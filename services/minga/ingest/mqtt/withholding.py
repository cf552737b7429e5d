"""Noticing a broker that grants a subscription and then delivers nothing, as Mosquitto's ACL does.

Minga's own topics are tested with a message to itself. A device's topics are not Minga's to publish on,
so there the only sign is that nothing ever comes.
"""

from minga.ingest.devices.routing import Routes
from minga.ingest.messages import ROOT
from minga_core.reasons import Reason

PROBE_TOPIC = f"{ROOT}_/_/v1/ack"  # one that the service may write, of a machine that cannot exist
PROBE_WAIT_S = 3
PROBE_LOST = (
    "the broker at {address} has delivered nothing, not even a test message; "
    f"let Minga's user read and write {ROOT}# in its ACL"
)
SILENCE_MS = 600_000  # twice the time between a Tasmota's reports
NOTHING_CAME = Reason(
    "nothing has come on this topic in the {minutes} minutes since Minga subscribed; "
    "if the device is publishing, check that the broker's ACL lets it write there, and Minga read",
    minutes=SILENCE_MS // 60_000,
)


class SilentFilters:
    """The filters of devices that have never given a reading, and on which nothing has come."""

    def __init__(self) -> None:
        self._since_ms: dict[str, int] = {}
        self._settled: set[str] = set()  # something came, or it has been reported

    def watch(self, filters: frozenset[str], now_ms: int) -> None:
        self._since_ms = {each: self._since_ms.get(each, now_ms) for each in filters - self._settled}

    def note_arrival(self, topic: str, routes: Routes) -> None:
        for route in routes.find(topic) if self._since_ms and not topic.startswith(ROOT) else ():
            self.settle(route.device.topic)

    def settle(self, topic_filter: str) -> None:
        self._since_ms.pop(topic_filter, None)
        self._settled.add(topic_filter)

    def take_overdue(self, now_ms: int) -> list[str]:
        overdue = [each for each, since_ms in self._since_ms.items() if now_ms - since_ms >= SILENCE_MS]
        for topic_filter in overdue:
            self.settle(topic_filter)
        return overdue
