"""Any JSON: an object of any shape, an array of them, or one bare value named by its topic."""

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import is_missing, number_or_none
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow, leaves
from minga_core.reasons import Reason

TIME_KEYS = ("time", "datetime", "timestamp", "ts")


def read(message: DeviceMessage) -> ParsedMessage:
    if is_missing(message.text) or number_or_none(message.text) is not None:
        return ParsedMessage([ParsedRow([ParsedField(message.levels[-1], message.text)])])
    document, parsed = message.json(), ParsedMessage()
    for item in document if isinstance(document, list) else [document]:
        if isinstance(item, dict):
            parsed.rows.append(_row(dict(leaves(item)), message, parsed.notes))
        elif not parsed.notes:
            parsed.notes.append(Reason('a reading must be a JSON object, such as {"rpm": 994}'))
    if parsed.notes and not parsed.rows:
        raise PayloadError(parsed.notes[0])
    return parsed


def _row(values: dict[str, object], message: DeviceMessage, notes: list[Reason]) -> ParsedRow:
    row = ParsedRow([])
    if "boot" in values and "seq" in values:
        row.identity = ascii((message.topic, values.pop("boot"), values.pop("seq")))[-200:]
    for key in [message.time_field] if message.time_field else TIME_KEYS:
        for path in [path for path in values if f".{path.lower()}".endswith(f".{key}")]:
            value = values.pop(path)
            row.stamp = row.stamp or message.stamp(value, notes)
    row.fields = [ParsedField(path, value) for path, value in values.items()]
    return row
