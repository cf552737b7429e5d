"""Connecting a device to a machine, and what is shown of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.clock import maybe_moment
from minga.errors import InputError
from minga.fleet import devices
from minga.fleet.devices import Device, NewDevice
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.devices.field_map import check_spelling, parse_map
from minga.ingest.devices.reader import recall
from minga.ingest.formats import FORMATS


@dataclass(frozen=True)
class DeviceRequest:
    format: str
    topic: str
    field_map: Iterable[str] = ()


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
    new = NewDevice(kind, topic, rules, FORMATS[kind].max_gap_s, vetted)
    return _entry(connection, devices.add_device(connection, machine, new))


def device_entries(connection: Connection, machine: Machine) -> list[DeviceEntry]:
    return [_entry(connection, device) for device in devices.list_devices(connection, machine)]


def _entry(connection: Connection, device: Device) -> DeviceEntry:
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
    )
