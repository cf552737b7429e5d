"""What is peculiar to the JSON of ChirpStack and Zigbee2MQTT, which are read as the format `json`."""

import re
from typing import Any

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import load_json
from minga.ingest.formats.limits import MAX_DEVICE_VALUES
from minga.ingest.formats.parsed import UNWANTED, DeviceMessage, ParsedRow
from minga_core.reasons import Reason

_ZIGBEE_ROOT = "zigbee2mqtt"
_ZIGBEE_ENERGY = re.compile(r"energy(_(l?\d|[abc]|left|right))?")


def is_about_itself(levels: list[str]) -> bool:
    """Whether it is Zigbee2MQTT's log, settings or list of devices."""
    return levels[:2] == [_ZIGBEE_ROOT, "bridge"]


def is_zigbee(item: dict[str, Any], levels: list[str]) -> bool:
    return "linkquality" in item or levels[0] == _ZIGBEE_ROOT


def date_by_last_seen(row: ParsedRow, message: DeviceMessage, notes: list[Reason]) -> None:
    """`last_seen` is when Zigbee2MQTT last heard the device, which dates a state that it sends again too."""
    if seen := next((field for field in row.fields if field.path == "last_seen"), None):
        seen.signal = UNWANTED
        row.stamp = row.stamp or message.stamp(seen.value, notes)


def mark_zigbee_energy(row: ParsedRow) -> None:
    """Zigbee2MQTT gives energy in kWh, and does not say so."""
    for field in row.fields:
        if _ZIGBEE_ENERGY.fullmatch(field.path):
            field.usual_unit = "kWh"


def is_uplink(item: dict[str, Any]) -> bool:
    """Whether it is an event of ChirpStack 4 or 3."""
    return ("deviceInfo" in item and "deduplicationId" in item) or ("devEUI" in item and "txInfo" in item)


def opened_uplink(item: dict[str, Any]) -> dict[str, Any]:
    """Return the event with its decoded readings under `object`, and no batch in its list of radios."""
    if isinstance(text := item.get("objectJSON"), str) and text:
        item["object"] = load_json(text.encode(errors="replace"), MAX_DEVICE_VALUES)
    if item.get("data") and isinstance(item["data"], str) and not item.get("object"):
        raise PayloadError(Reason("the uplink has no decoded object; give its device profile a codec"))
    if isinstance(radios := item.get("rxInfo"), list):
        item["rxInfo"] = dict(zip(map(str, range(len(radios))), radios, strict=True))
    return item


def without_radio(rows: list[ParsedRow]) -> list[ParsedRow]:
    """Only a map asks for what the network adds to the readings, such as the data rate."""
    for row in rows:
        for field in row.fields:
            if not field.path.startswith("object."):
                field.signal = UNWANTED
    return rows
