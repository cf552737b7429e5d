"""Which devices, and so which machines, a topic belongs to."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from paho.mqtt.matcher import MQTTMatcher
from sqlalchemy import Connection

from minga.fleet.devices import Device, covers, every_device, revision
from minga.ingest.devices.channels import NO_LABELS, Claim, Labels, channel_of, mapped_channel
from minga.ingest.devices.field_map import FieldMap, parse_map
from minga.ingest.formats import FORMATS
from minga.ingest.formats.naming import label
from minga.ingest.formats.shelly import line_in_topic
from minga.ingest.messages import ROOT


@dataclass(frozen=True)
class DeviceRoute:
    device: Device
    field_map: FieldMap
    channel: Labels = NO_LABELS
    #: The other machines' devices whose filters are this one's or lie within it.
    rivals: tuple[tuple[str, Claim], ...] = ()


class Routes:
    """The devices as they were at one moment. Any thread may read it, as it never changes."""

    def __init__(self, devices: tuple[Device, ...] = (), revision: int = 0, shared: bool = False) -> None:
        #: Others use the broker too, so one cooperative's word is not enough to read a topic.
        self.shared = shared
        self._revision = revision
        read = [d for d in devices if not d.removed and (d.may_share_broker or not shared)]
        by_filter = defaultdict(list)
        for route in _routes(read):
            by_filter[route.device.topic].append(route)
        sharing = {device.topic for device in read if device.shared}
        inner = {each for each in sharing if any(covers(other, each) for other in sharing - {each})}
        #: None overlaps another, or a broker would deliver a message once for each.
        self.filters = frozenset(by_filter) - inner
        #: Those whose devices had yet to give a reading.
        self.unproven = frozenset(device.topic for device in read if device.heard_ms is None)
        #: Filters that a broker may still hold for us.
        self.given_up = frozenset(device.topic for device in devices) - self.filters
        #: The machines that have a device. Their logins may feed any device of their cooperative.
        self.machines = frozenset(device.machine for device in read)
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic_filter, routes in by_filter.items():
            self._matcher[topic_filter] = routes

    def current(self, connection: Connection) -> "Routes":
        latest = revision(connection)
        if latest == self._revision:
            return self
        return Routes(tuple(every_device(connection)), latest, self.shared)

    def find(self, topic: str) -> list[DeviceRoute]:
        """They are all of one cooperative."""
        matches = self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
        found: list[DeviceRoute] = next(matches, [])
        if found and found[0].device.shared:
            return found + [route for routes in matches for route in routes]
        return found

    def owners(self, topic: str) -> list[str]:
        """Each as COOP/MACHINE."""
        if topic.startswith(ROOT):
            return ["/".join(topic.split("/", 3)[1:3])]
        return [route.device.machine for route in self.find(topic)]


def _routes(devices: list[Device]) -> list[DeviceRoute]:
    lines = _lines_by_meter(devices)
    counts = Counter(device.machine for device in devices)
    maps = {device.id: parse_map(device.field_map) for device in devices}
    channels = {d.id: _channel(d, maps[d.id], lines, counts[d.machine]) for d in devices}
    by_root = defaultdict(list)
    for device in devices:
        if device.shared:
            claim = Claim(label(device.machine.partition("/")[2]), channels[device.id])
            by_root[device.topic.partition("/")[0]].append((device, claim))
    return [
        DeviceRoute(
            device,
            maps[device.id],
            channels[device.id],
            tuple(
                (other.topic, claim)
                for other, claim in (by_root[device.topic.partition("/")[0]] if device.shared else ())
                if other is not device and covers(device.topic, other.topic)
            ),
        )
        for device in devices
    ]


def _lines_by_meter(devices: list[Device]) -> dict[str, list[tuple[str, int]]]:
    """For each Shelly, the machine and the line of each filter that names one of its lines."""
    lines = defaultdict(list)
    for device in devices:
        if device.format == "shelly" and (found := line_in_topic(device.topic)):
            lines[found[0]].append((device.machine, found[1]))
    return lines


def _channel(
    device: Device, field_map: FieldMap, lines: dict[str, list[tuple[str, int]]], machines_devices: int
) -> Labels:
    """The channel that it was given, or that its map or its filter names."""
    numbered = FORMATS[device.format].numbered
    if device.channel:
        return channel_of(device.channel)
    mapped = mapped_channel(field_map, numbered)
    is_later_line = numbered and mapped != {"1"} and all(map(str.isdecimal, mapped))
    if mapped and (device.shared or is_later_line):
        return mapped
    if device.format == "shelly" and (found := line_in_topic(device.topic)):
        meter, line = found
        own = [each for machine, each in lines[meter] if machine == device.machine]
        is_divided = device.shared or len(own) < len(lines[meter])
        has_no_other_meter = len(own) == machines_devices
        if line == min(own) and (is_divided or has_no_other_meter) and (line > 1 or device.shared):
            return frozenset({str(line)})
    return NO_LABELS
