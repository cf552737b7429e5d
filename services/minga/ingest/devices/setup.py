"""Connecting a device to a machine, and what is shown of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count

from sqlalchemy import Connection

from minga.clock import maybe_moment
from minga.errors import ConflictError, InputError
from minga.fleet import devices
from minga.fleet.devices import Device, NewDevice
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.devices.channels import Labels, channel_of, labels_of_rule, mapped_channel
from minga.ingest.devices.field_map import IGNORE, check_spelling, parse_map
from minga.ingest.devices.memory import recall
from minga.ingest.formats import FORMATS
from minga.ingest.formats.shelly import line_in_topic
from minga.text import clean_cell

MAX_CHANNEL_LENGTH = 64
_OWN_ENDING = re.compile(r"/(#|\+|SENSOR|events/.*|(status|sensor|relay|emeter)/.*)$")


@dataclass(frozen=True)
class DeviceRequest:
    format: str
    topic: str
    field_map: Iterable[str] = ()
    channel: str | None = None


@dataclass(frozen=True)
class DeviceEntry:
    id: int
    machine: str
    format: str
    topic: str
    map: list[str]
    max_gap_s: float
    heard: datetime | None  # when it last gave a reading
    clock_ahead_s: float  # what is taken off its times
    signals: dict[str, str]  # what each of the fields that it has sent became
    channel: str | None = None  # the part of its messages that is this machine's, where one is set
    shared_with: tuple[str, ...] = ()  # the other machines that its topics feed


def connect_device(
    connection: Connection,
    machine: Machine,
    request: DeviceRequest,
    *,
    vetted: bool,
    shared_broker: bool = False,
) -> DeviceEntry:
    """`vetted` when it is asked for by whoever runs the server, and not by one of its cooperatives."""
    kind, topic = request.format.strip().lower(), request.topic.strip()
    if kind not in FORMATS:
        raise InputError(
            N_("There is no format “{name}”. The formats are: {known}."), name=kind, known=", ".join(FORMATS)
        )
    rules = tuple(filter(None, (" ".join(rule.split()) for rule in request.field_map)))
    check_spelling(parse_map(rules))
    if shared_broker and not vetted and not topic.startswith(f"{machine.coop.slug}/"):
        raise InputError(
            N_(
                "Others use this MQTT server too, so the topic must begin with {coop}/. "
                "Whoever runs Minga can add any other topic with: minga device add"
            ),
            coop=machine.coop.slug,
        )
    new = NewDevice(
        kind, topic, rules, FORMATS[kind].max_gap_s, vetted, checked_channel(request.channel, kind)
    )
    devices.add_device(connection, machine, _with_channel(connection, machine, new))
    return device_entries(connection, machine)[-1]


def device_entries(connection: Connection, machine: Machine) -> list[DeviceEntry]:
    own = devices.list_devices(connection, machine)
    sharing = devices.shared_devices(connection, machine.coop) if any(each.shared for each in own) else []
    return [_entry(connection, device, sharing) for device in own]


def prefix_of(topic_filter: str) -> str:
    """Return what all the topics of the filter's device begin with."""
    return _OWN_ENDING.sub("", topic_filter)


def checked_channel(channel: str | None, kind: str) -> str | None:
    text = clean_cell(channel or "", MAX_CHANNEL_LENGTH)
    if text and FORMATS[kind].numbered and not re.fullmatch("[1-9][0-9]?", text):
        raise InputError(N_("The channel of this kind of meter is a number, and its first channel is 1."))
    if text and not channel_of(text):
        raise InputError(
            N_("“{channel}” cannot be a channel. Write its name or number, such as mill or 2."), channel=text
        )
    return text or None


def _with_channel(connection: Connection, machine: Machine, new: NewDevice) -> NewDevice:
    """Where nothing says which line of a shared meter is whose, give them out in the order of adding."""
    others = devices.sharers(connection, machine, new)
    on_meter = [each for each in others if prefix_of(each.topic) == prefix_of(new.topic)]
    taken = {_stated(each): each for each in on_meter}
    wanted = _stated(new)
    if wanted and wanted in taken:
        raise ConflictError(
            N_("That channel of “{topic}” already feeds {path}."), topic=new.topic, path=taken[wanted].machine
        )
    if not (FORMATS[new.format].numbered and on_meter):
        return new
    used = {*taken, wanted}
    for other in on_meter:
        if not _stated(other):
            devices.set_channel(connection, other, _take_free_line(other, used))
    if wanted:
        return new
    own = [
        each
        for each in devices.list_devices(connection, machine)
        if prefix_of(each.topic) == prefix_of(new.topic)
    ]
    return replace(
        new,
        channel=next((min(lines) for lines in map(_stated, own) if lines), None)
        or _take_free_line(new, used),
    )


def _take_free_line(device: Device | NewDevice, used: set[Labels]) -> str:
    """Return the first line that is not used, and that the device's map does not ignore."""
    rules = parse_map(device.field_map).rules
    barred = used | {labels_of_rule(rule, numbered=True) for rule in rules if rule.signal == IGNORE}
    line = next(str(line) for line in count(1) if channel_of(str(line)) not in barred)
    used.add(channel_of(line))
    return line


def _stated(device: Device | NewDevice) -> Labels:
    """The channel that it was given, or that its map or its filter names."""
    line = line_in_topic(device.topic) if device.format == "shelly" else None
    mapped = mapped_channel(parse_map(device.field_map), FORMATS[device.format].numbered)
    return channel_of(device.channel or "") or mapped or channel_of(str(line[1]) if line else "")


def _entry(connection: Connection, device: Device, sharing: list[Device]) -> DeviceEntry:
    others = {each.machine for each in sharing if devices.overlap(each.topic, device.topic)} - {
        device.machine
    }
    memory = recall(connection, device)
    return DeviceEntry(
        device.id,
        device.machine,
        device.format,
        device.topic,
        list(device.field_map),
        device.max_gap_s,
        maybe_moment(device.heard_ms),
        -memory.clock.shift_ms / 1000,
        memory.naming.signals,
        device.channel,
        tuple(sorted(others)),
    )
