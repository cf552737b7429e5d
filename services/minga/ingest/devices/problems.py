"""The data problem of a machine for which two senders give the same signal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec
from sqlalchemy import Connection

from minga.clock import DAY_MS, HOUR_MS
from minga.data_problem import DataProblem
from minga.fleet import devices
from minga.fleet.devices import Device
from minga.fleet.machines import Machine
from minga.fleet.signal_names import title_of
from minga.i18n import N_
from minga.ingest.devices.arbiter import DeviceSource, used_instead
from minga.ingest.devices.memory import EnvelopeApart, Source
from minga.ingest.formats.naming import label

KIND = "two-senders"
MAX_SENDERS_NAMED = 4

_GUESSED = N_(
    "{subject} comes from both “{used}” and “{other}”. Minga uses only the first of these, "
    "which may be the wrong one."
)
_BY_NAME = N_(
    "{subject} comes from both “{used}” and “{other}”. Minga uses only the first of these, "
    "which is named like this machine."
)
_BY_NAME_SINCE = N_(
    "{subject} comes from both “{used}” and “{other}”. Minga now uses only the first of these, "
    "which is named like this machine. The readings from before it was heard are the other's."
)
_GONE_QUIET = N_(
    "{subject} came from “{used}”, which has gone quiet. That of “{other}” is not used, "
    "since it may be another machine's."
)
_NARROW_IT = N_(
    "Remove device {device} ({topic}) and add it again with only this machine's topic, "
    "or with its name in the messages as the channel."
)
_REMOVE_ONE = N_(
    "Remove whichever of devices {device} and {other_device} is not on this machine. "
    "If both are, add one again with a map that gives its signal another name."
)


class _Senders(msgspec.Struct):
    """As much of a `DeviceMemory` as is needed here."""

    sources: list[Source] = []
    envelope_apart: EnvelopeApart | None = None


def problems(
    connection: Connection, machines: Sequence[Machine], now_ms: int
) -> dict[int, list[DataProblem]]:
    """Return them by machine id, in one query."""
    by_path = {machine.path: machine for machine in machines}
    sources: dict[int, list[DeviceSource]] = defaultdict(list)
    found: dict[int, list[DataProblem]] = defaultdict(list)
    for device, stored in devices.with_memories(connection, [machine.id for machine in machines]):
        machine, memory = by_path[device.machine], msgspec.json.decode(stored or b"{}", type=_Senders)
        sources[machine.id] += [DeviceSource(device, each) for each in memory.sources]
        if (apart := memory.envelope_apart) and now_ms - apart.last_ms <= DAY_MS:
            found[machine.id].append(_of_envelopes(machine, device, apart))
    for machine_id, own in sources.items():
        found[machine_id] += _of_sources(own)
    return found


def _of_sources(sources: list[DeviceSource]) -> Iterator[DataProblem]:
    """One for each source in use, however many others it keeps out."""
    kept_out: dict[int, list[DeviceSource]] = defaultdict(list)
    for other in (each for each in sources if each.source.left_out_ms is not None):
        for used in used_instead(other, sources):
            if used.source.last_ms - other.source.last_ms <= DAY_MS:
                kept_out[used.source.order].append(other)
    return (_problem(used, kept_out[used.source.order]) for used in sources if used.source.order in kept_out)


def _problem(used: DeviceSource, others: list[DeviceSource]) -> DataProblem:
    latest = max(others, key=lambda each: each.source.last_ms)
    lead_ms = latest.source.last_ms - used.source.last_ms
    is_certain = used.source.named and not any(each.source.named for each in others)
    if lead_ms > used.patience_ms:
        message, blinds = _GONE_QUIET, True
    elif is_certain:
        message, blinds = _BY_NAME_SINCE if any(each.source.was_used for each in others) else _BY_NAME, False
    else:
        message, blinds = _GUESSED, -lead_ms <= HOUR_MS
    signal = min(set(used.source.signals) & set(latest.source.signals))
    fields = {
        "subject": title_of(signal),
        "used": used.title,
        "other": "”, “".join(each.title for each in others[:MAX_SENDERS_NAMED]),
        "device": used.device.id,
        "other_device": latest.device.id,
        "topic": used.device.topic,
    }
    since_ms = min(each.source.left_out_ms or 0 for each in others)
    remedy = _NARROW_IT if latest.device.id == used.device.id else _REMOVE_ONE
    return DataProblem(KIND, signal, since_ms, message, fields, blinds, remedy)


def _of_envelopes(machine: Machine, device: Device, apart: EnvelopeApart) -> DataProblem:
    names = {label(machine.slug), label(machine.name or "")} - {""}
    is_named = not names.isdisjoint(map(label, apart.used.split(".")))
    fields = {
        "subject": title_of(apart.signal),
        "used": apart.used or apart.signal,
        "other": apart.other,
        "device": device.id,
        "topic": device.topic,
    }
    message = _BY_NAME if is_named else _GUESSED
    return DataProblem(KIND, apart.signal, apart.since_ms, message, fields, not is_named, _NARROW_IT)
