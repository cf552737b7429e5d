"""Hiveeyes and Kotori: a JSON object, one value named by its topic, or Tasmota's message."""

from minga.ingest.formats import any_json, tasmota
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow


def read(message: DeviceMessage) -> ParsedMessage:
    *_, parent, last = ("", *message.levels)
    if last in ("data.json", "message-json", "loop") or (parent, last) == ("data", "__json__"):
        return any_json.read(message)
    if parent in ("data", "measure"):
        return ParsedMessage([ParsedRow([ParsedField(last, message.text)])])
    return tasmota.read(message)
