"""Which device, and so which machine, a topic belongs to."""

from dataclasses import dataclass

from paho.mqtt.matcher import MQTTMatcher
from sqlalchemy import Connection

from minga.fleet.devices import Device, every_device, revision
from minga.ingest.devices.field_map import FieldMap, parse_map
from minga.ingest.messages import ROOT


@dataclass(frozen=True)
class DeviceRoute:
    device: Device
    field_map: FieldMap


class Routes:
    """The devices as they were at one moment. Any thread may read it, as it never changes."""

    def __init__(self, devices: tuple[Device, ...] = (), revision: int = 0, shared: bool = False) -> None:
        #: Others use the broker too, so one cooperative's word is not enough to read a topic.
        self.shared = shared
        self._revision = revision
        read = [d for d in devices if not d.removed and (d.may_share_broker or not shared)]
        self.filters = frozenset(device.topic for device in read)
        #: Those whose devices had yet to give a reading.
        self.unproven = frozenset(device.topic for device in read if device.heard_ms is None)
        #: Filters that a broker may still hold for us.
        self.given_up = frozenset(device.topic for device in devices) - self.filters
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for device in read:
            self._matcher[device.topic] = DeviceRoute(device, parse_map(device.field_map))

    def current(self, connection: Connection) -> "Routes":
        latest = revision(connection)
        if latest == self._revision:
            return self
        return Routes(tuple(every_device(connection)), latest, self.shared)

    def find(self, topic: str) -> DeviceRoute | None:
        route: DeviceRoute | None = next(self._matcher.iter_match(topic), None)  # type: ignore[no-untyped-call]
        return route

    def owner(self, topic: str) -> str | None:
        """COOP/MACHINE."""
        if topic.startswith(ROOT):
            return "/".join(topic.split("/", 3)[1:3])
        route = self.find(topic)
        return route.device.machine if route else None
