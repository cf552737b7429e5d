"""Who sent a device's message, where its filter may bring those of several senders."""

import re
from collections.abc import Collection
from functools import lru_cache

from minga.ingest.formats import naming
from minga.ingest.formats.lenient import number_or_none
from minga.ingest.formats.parsed import DeviceMessage, ParsedField

MAX_NAME_LENGTH = 100
IDS_KEPT = 32

#: By format, the levels of a topic that say what a message is, and not whose.
_ENDINGS = {
    "tasmota": re.compile(r"/[^/]*$"),
    "shelly": re.compile(r"/(online|events/rpc|status/[^/]*|(relay|emeter)/\d(/[^/]*)?|ext_temperature/\d)$"),
    "esphome": re.compile(r"/(binary_)?sensor/[^/]*/state$"),
    "hiveeyes": re.compile(r"/((data|measure)/)?[^/]*$"),
}
_KINDS_OF_MESSAGE = naming.ENVELOPES | {"tele", "stat", "event", "events", "up", "json", "sensor", "report"}


def origin_of(message: DeviceMessage, kind: str) -> str:
    """Return the topic without the levels that differ between the topics of one sender."""
    topic = naming.storable(message.topic)
    if kind in _ENDINGS:
        topic = _ENDINGS[kind].sub("", topic)
    elif kind == "json" and message.text[:1] not in ("{", "["):  # a bare value, which its last level names
        topic = topic.rpartition("/")[0]
    levels = [level for level in topic.split("/") if level.lower() not in _KINDS_OF_MESSAGE]
    return "/".join(levels)[-2 * MAX_NAME_LENGTH :]


def name_in(fields: list[ParsedField], recent_ids: list[str]) -> str:
    """Return the name that a reading gives to the sender of all its values, if it gives one.

    An `id` may be the message's own, so it is a name only once it comes again. It is added to `recent_ids`.
    """
    keyed = [(key, field) for field in fields if (key := _key(field.path)) and _is_name(field.value, key)]
    if not keyed:
        return ""
    measured = [each.path for each in fields if number_or_none(each.value) is not None and _measures(each)]
    for key, field in sorted(
        keyed, key=lambda each: (naming.SENDER_KEYS.index(each[0]), each[1].path.count("."))
    ):
        name = naming.storable(str(field.value)[:MAX_NAME_LENGTH])
        if _speaks_for_all(field.path.rpartition(".")[0], key, measured):
            return name if key != "id" or _has_recurred(name, recent_ids) else ""
    return ""


def _speaks_for_all(parent: str, key: str, measured: Collection[str]) -> bool:
    inside = [not parent or path.startswith(f"{parent}.") for path in measured]
    if any(inside):
        return all(inside)
    return not parent or key in naming.DEVICE_KEYS or parent.rpartition(".")[2].lower() in naming.DEVICE_KEYS


def _has_recurred(name: str, recent_ids: list[str]) -> bool:
    is_known = name in recent_ids
    recent_ids[:] = [*(each for each in recent_ids if each != name), name][-IDS_KEPT:]
    return is_known


def _is_name(value: object, key: str) -> bool:
    """In {"name": "current", "value": 7} it is the quantity's. A number under `meter` may be a reading."""
    if isinstance(value, str):
        return bool(value) and not naming.quantities_in(value[:MAX_NAME_LENGTH])
    return type(value) is int and key.endswith(("id", "node", "device"))


def _measures(field: ParsedField) -> bool:
    return field.signal is None and bool(naming.quantities_in(field.name or field.path))


@lru_cache(maxsize=4096)
def _key(path: str) -> str | None:
    key = "".join(naming.words_of(path.rpartition(".")[2]))
    return key if key in naming.SENDER_KEYS else None
