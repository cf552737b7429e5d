"""Any JSON: an object of any shape, an array of them, or one bare value named by its topic."""

from minga.ingest.formats import gateways
from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import is_missing, number_or_none
from minga.ingest.formats.nested import NestedReadings
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow
from minga_core.reasons import Reason

TIME_KEYS = ("time", "datetime", "timestamp", "ts")


def read(message: DeviceMessage) -> ParsedMessage:
    if gateways.is_about_itself(message.levels):
        return ParsedMessage()
    if is_missing(message.text) or number_or_none(message.text) is not None:
        return ParsedMessage([ParsedRow([ParsedField(message.levels[-1], message.text)])])
    document, parsed = message.json(), ParsedMessage(nested=True)
    keys = (message.time_field.rpartition(".")[2],) if message.time_field else TIME_KEYS
    for item in document if isinstance(document, list) else [document]:
        if not isinstance(item, dict):
            parsed.notes = parsed.notes or [Reason('a reading must be a JSON object, such as {"rpm": 994}')]
            continue
        is_uplink = gateways.is_uplink(item)
        nested = NestedReadings(keys)
        nested.add(gateways.opened_uplink(item) if is_uplink else item)
        rows = [_row(fields, message, parsed.notes) for fields in nested.readings]
        if is_uplink:
            rows = gateways.without_radio(rows)
        if gateways.is_zigbee(item, message.levels):
            gateways.mark_zigbee_energy(rows[0])
            gateways.date_by_last_seen(rows[0], message, parsed.notes)
        parsed.rows += rows
    if parsed.notes and not parsed.rows:
        raise PayloadError(parsed.notes[0])
    return parsed


def _row(fields: list[ParsedField], message: DeviceMessage, notes: list[Reason]) -> ParsedRow:
    """Of several times, the one nearest the top of the message is the reading's."""
    row, by_path = ParsedRow([]), {field.path: field for field in fields}
    if "boot" in by_path and "seq" in by_path:
        row.identity = ascii((message.topic, by_path.pop("boot").value, by_path.pop("seq").value))[-200:]
    for key in [message.time_field] if message.time_field else TIME_KEYS:
        paths = [path for path in by_path if f".{path.lower()}".endswith(f".{key}")]
        for path in sorted(paths, key=lambda path: path.count(".")):
            value = by_path.pop(path).value
            row.stamp = row.stamp or message.stamp(value, notes)
    row.fields = list(by_path.values())
    return row
