"""What ingest remembers of a device between its messages. It is JSON, so a new field needs a default."""

import msgspec
from msgspec import Struct, field
from sqlalchemy import Connection

from minga.fleet import devices
from minga.fleet.devices import Device
from minga.ingest.devices.clock import DeviceClock
from minga.ingest.devices.signals import FieldNames

MAX_ORIGINS = 64


class Source(Struct, omit_defaults=True):
    """One sender, as a source of one group of signals. Its times are those of its readings."""

    origin: str
    name: str
    group: str
    order: int  # among the machine's sources, by first arrival
    first_ms: int
    last_ms: int
    signals: list[str] = field(default_factory=list)
    spacing_ms: int = 0
    named: bool = False  # like the machine
    used: bool = False
    used_ms: int = 0  # when it last began to be
    overlapped: bool = False  # it has reported in the same period as the source in use
    alone_ms: int = 0  # for which it has kept reporting since that one last did
    came_back: bool = False  # after it was taken to have been replaced
    left_out_ms: int | None = None  # the arrival from which its readings have been left out
    #: Its readings since the last of the source in use, to be stored if that one proves to have gone.
    waiting: list[tuple[int, dict[str, float], bool]] = field(default_factory=list)

    @property
    def was_used(self) -> bool:
        return self.used_ms > 0


class EnvelopeApart(Struct, array_like=True):
    signal: str
    used: str
    other: str
    since_ms: int
    last_ms: int


class LastValue(Struct, array_like=True):
    at_ms: int
    value: float
    spacing_ms: int = 0


class DeviceMemory(Struct, omit_defaults=True):
    clock: DeviceClock = field(default_factory=DeviceClock)
    naming: FieldNames = field(default_factory=FieldNames)
    held: dict[str, float] = field(default_factory=dict)  # the format's own
    recent: dict[str, int] = field(default_factory=dict)  # the times of the latest messages, by digest
    totals: dict[str, float] = field(default_factory=dict)  # of the signals that come as gains
    last: dict[str, LastValue] = field(default_factory=dict)  # weights, doses and gains
    restarted_ms: int = -1
    channel_seen: bool = False
    counters: list[str] | None = None  # those that it has given; not known for a device of an earlier release
    sources: list[Source] = field(default_factory=list)
    envelope_apart: EnvelopeApart | None = None
    ids: list[str] = field(default_factory=list)  # in its latest messages
    origin: str | None = None  # of the last message, whose `clock` and `held` those are
    parked: dict[str, tuple[DeviceClock, dict[str, float]]] = field(default_factory=dict)  # the others'

    def turn_to(self, origin: str) -> None:
        """Bring out the clock and the held values of one of the senders that the filter covers."""
        if self.origin not in (None, origin):
            self.parked[self.origin or ""] = self.clock, self.held
            self.clock, self.held = self.parked.pop(origin, (DeviceClock(), {}))
            if len(self.parked) > MAX_ORIGINS:
                del self.parked[next(iter(self.parked))]
        self.origin = origin


def recall(connection: Connection, device: Device) -> DeviceMemory:
    return _decoded(devices.recall(connection, device))


class Memories:
    """Those of one machine's devices, for one transaction."""

    def __init__(self, connection: Connection, machine_id: int) -> None:
        self._connection = connection
        self._stored = dict(devices.with_memories(connection, [machine_id]))
        self.all = [(device, _decoded(stored)) for device, stored in self._stored.items()]
        self._heard_ms: dict[int, int] = {}

    def of(self, device: Device) -> DeviceMemory:
        """One that has just been removed has none to keep."""
        return next((memory for each, memory in self.all if each.id == device.id), None) or _decoded(None)

    def heard(self, device: Device, at_ms: int) -> None:
        self._heard_ms[device.id] = at_ms

    def save(self) -> None:
        for device, memory in self.all:
            encoded = msgspec.json.encode(memory)
            if encoded != self._stored[device] or device.id in self._heard_ms:
                devices.remember(self._connection, device, encoded, self._heard_ms.get(device.id))


def _decoded(stored: bytes | None) -> DeviceMemory:
    return msgspec.json.decode(stored, type=DeviceMemory) if stored else DeviceMemory(counters=[])
