"""The off-the-shelf devices that feed a machine, and who may claim which topics."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select, update

from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.devices import devices

MAX_TOPIC_LENGTH = 200
MAX_DEVICES = 32  # on one machine


@dataclass(frozen=True)
class Device:
    id: int
    machine: str  # COOP/MACHINE
    format: str
    topic: str  # an MQTT filter
    field_map: tuple[str, ...]
    max_gap_s: float
    vetted: bool  # added by whoever runs the server, and not by one cooperative
    removed: bool
    heard_ms: int | None
    channel: str | None  # the part of its messages that is this machine's
    shared: bool  # its topics feed another machine too, or once did

    @property
    def may_share_broker(self) -> bool:
        """Whether its topics may be read from a broker that others use too."""
        return self.vetted or self.topic.startswith(self.machine.partition("/")[0] + "/")


@dataclass(frozen=True)
class NewDevice:
    format: str
    topic: str
    field_map: tuple[str, ...]
    max_gap_s: float
    vetted: bool
    channel: str | None = None


_c = devices.c
_ALL = (
    select(_c.id, cooperatives.c.slug, machines.c.slug, _c.format, _c.topic, _c.field_map, _c.max_gap_s)
    .add_columns(_c.vetted, _c.removed_ms, _c.heard_ms, _c.channel, _c.shared)
    .select_from(devices.join(machines).join(cooperatives))
    .order_by(_c.id)
)
_IN_USE = _ALL.where(_c.removed_ms.is_(None))
_WITH_MEMORIES = _IN_USE.add_columns(_c.memory).where(
    _c.machine_id.in_(bindparam("machine_ids", expanding=True))
)
_CHANGES = select(
    select(func.max(_c.id)).scalar_subquery(),
    select(func.count()).where(_c.removed_ms >= 0).scalar_subquery(),
)
_THIS = _c.id == bindparam("device_id")
_RECALL, _REMEMBER = select(_c.memory).where(_THIS), update(devices).where(_THIS)


def _device(row: Sequence[Any]) -> Device:
    device_id, coop, slug, kind, topic, rules, gap_s, vetted, removed_ms, heard_ms, channel, shared = row
    field_map, removed = tuple(rules.splitlines()), removed_ms is not None
    return Device(
        device_id,
        f"{coop}/{slug}",
        kind,
        topic,
        field_map,
        gap_s,
        vetted,
        removed,
        heard_ms,
        channel,
        bool(shared),
    )


def add_device(connection: Connection, machine: Machine, new: NewDevice) -> Device:
    if len(list_devices(connection, machine)) >= MAX_DEVICES:
        raise ConflictError(N_("A machine can have at most {most} devices."), most=MAX_DEVICES)
    others = sharers(connection, machine, new)
    connection.execute(update(devices).where(_c.id.in_([each.id for each in others])).values(shared=True))
    values = vars(new) | {
        "machine_id": machine.id,
        "field_map": "\n".join(new.field_map),
        "shared": bool(others),
    }
    connection.execute(insert(devices), values)
    return list_devices(connection, machine)[-1]


def set_channel(connection: Connection, device: Device, channel: str) -> None:
    """Call it only together with `add_device`, which is what makes the service read its devices again."""
    connection.execute(_REMEMBER, {"device_id": device.id, "channel": channel})


def list_devices(connection: Connection, machine: Machine) -> list[Device]:
    return [_device(row) for row in connection.execute(_IN_USE.where(_c.machine_id == machine.id))]


def devices_of(connection: Connection, machine_ids: Collection[int]) -> list[Device]:
    return [_device(row) for row in connection.execute(_IN_USE.where(_c.machine_id.in_(machine_ids)))]


def shared_devices(connection: Connection, coop: Cooperative) -> list[Device]:
    return [
        _device(row) for row in connection.execute(_IN_USE.where(_c.shared, cooperatives.c.id == coop.id))
    ]


def remove_device(connection: Connection, machine: Machine, device_id: int, now_ms: int) -> None:
    """Its readings stay, and its topics are free again."""
    if device_id not in [device.id for device in list_devices(connection, machine)]:
        raise NotFoundError(N_("{path} has no device {id}."), path=machine.path, id=device_id)
    connection.execute(_REMEMBER, {"device_id": device_id, "removed_ms": now_ms, "memory": None})


def every_device(connection: Connection) -> list[Device]:
    """Of all cooperatives, with the removed ones."""
    return [_device(row) for row in connection.execute(_ALL)]


def revision(connection: Connection) -> int:
    """A number that grows whenever a device is added or removed."""
    last_id, removed = connection.execute(_CHANGES).one()
    return int((last_id or 0) + removed)


def recall(connection: Connection, device: Device) -> bytes | None:
    memory: bytes | None = connection.scalar(_RECALL, {"device_id": device.id})
    return memory


def with_memories(connection: Connection, machine_ids: Collection[int]) -> list[tuple[Device, bytes | None]]:
    rows = connection.execute(_WITH_MEMORIES, {"machine_ids": list(machine_ids)})
    return [(_device(row[:-1]), row[-1]) for row in rows]


def remember(connection: Connection, device: Device, memory: bytes, heard_ms: int | None) -> None:
    heard = {} if heard_ms is None else {"heard_ms": heard_ms}
    connection.execute(_REMEMBER, {"device_id": device.id, "memory": memory} | heard)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters."""
    shorter, longer = sorted((one.split("/"), other.split("/")), key=len)
    for pair in zip(shorter, longer, strict=False):
        if "#" in pair:
            return True
        if pair[0] != pair[1] and "+" not in pair:
            return False
    return longer[len(shorter) :] in ([], ["#"])


def covers(wide: str, narrow: str) -> bool:
    """Whether every topic that matches the second filter matches the first."""
    for outer, inner in zip_longest(wide.split("/"), narrow.split("/")):
        if outer == "#":
            return True
        if outer != inner and not (outer == "+" and inner not in (None, "#")):
            return False
    return True


def _check_filter(topic: str) -> None:
    levels = topic.split("/")
    misplaced = "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels)
    if not 0 < len(topic) <= MAX_TOPIC_LENGTH or not topic.isprintable() or misplaced:
        raise InputError(
            N_(
                "“{topic}” is not an MQTT topic. Write one such as tele/mill1/#, where + stands for one "
                "whole level and # for all the rest."
            ),
            topic=topic[:MAX_TOPIC_LENGTH],
        )
    if overlap(topic, "minga/#") or topic.startswith("$"):
        raise InputError(
            N_("A device's topic cannot begin with +, #, $ or minga/. Write one such as tele/mill1/#.")
        )


def sharers(connection: Connection, machine: Machine, new: NewDevice) -> list[Device]:
    """Return the other machines' devices whose topics the new one would share, or raise if it may not.

    Nothing is told of another cooperative but that the topic is taken.
    """
    _check_filter(new.topic)
    coop, root = machine.coop, new.topic.partition("/")[0]
    taken = N_("“{topic}” overlaps the topics of another cooperative. Give the device another topic.")
    named = select(cooperatives.c.id).where(cooperatives.c.slug == root, cooperatives.c.id != coop.id)
    if not new.vetted and connection.scalar(named):
        raise ConflictError(taken, topic=new.topic)
    alike = _IN_USE.where(_c.topic.startswith(root, autoescape=True))
    others = [each for each in map(_device, connection.execute(alike)) if overlap(new.topic, each.topic)]
    if any(not other.machine.startswith(f"{coop.slug}/") for other in others):
        raise ConflictError(taken, topic=new.topic)
    for other in others:
        fields = {"topic": new.topic, "other": other.topic, "path": other.machine}
        if other.machine == machine.path:
            raise ConflictError(N_("“{topic}” overlaps “{other}”, which already feeds {path}."), **fields)
        is_nested = covers(new.topic, other.topic) or covers(other.topic, new.topic)
        if other.format != new.format or not is_nested:
            raise ConflictError(
                N_(
                    "“{topic}” overlaps “{other}”, which already feeds {path}. "
                    "To share that device, give the same topic and the format {format}."
                ),
                format=other.format,
                **fields,
            )
    return others
