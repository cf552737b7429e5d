"""ESPHome: each sensor's state on a topic of its own, with no time and no unit."""

from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow


def read(message: DeviceMessage) -> ParsedMessage:
    *_, component, name, last = ("", "", *message.levels)
    if last != "state" or component not in ("sensor", "binary_sensor"):
        return ParsedMessage()
    return ParsedMessage([ParsedRow([ParsedField(name, message.text)])])
