"""Any JSON: an object of any shape, an array of them, or one bare value named by its topic."""

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import is_missing, number_or_none
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow, leaves

TIME_KEYS = ("time", "datetime", "timestamp", "ts")


def read(delivery: DeviceMessage) -> ParsedMessage:
    if is_missing(delivery.text) or number_or_none(delivery.text) is not None:
        return ParsedMessage([ParsedRow([ParsedField(delivery.levels[-1], delivery.text)])])
    document, heard = delivery.json(), ParsedMessage()
    for item in document if isinstance(document, list) else [document]:
        if isinstance(item, dict):
            heard.reports.append(_report(dict(leaves(item)), delivery, heard.notes))
        elif not heard.notes:
            heard.notes.append('a reading must be a JSON object, such as {"rpm": 994}')
    if heard.notes and not heard.reports:
        raise PayloadError(heard.notes[0])
    return heard


def _report(values: dict[str, object], delivery: DeviceMessage, notes: list[str]) -> ParsedRow:
    report = ParsedRow([])
    if "boot" in values and "seq" in values:
        report.identity = ascii((delivery.topic, values.pop("boot"), values.pop("seq")))[-200:]
    for key in [delivery.time_field] if delivery.time_field else TIME_KEYS:
        for path in [path for path in values if f".{path.lower()}".endswith(f".{key}")]:
            value = values.pop(path)
            report.stamp = report.stamp or delivery.stamp(value, notes)
    report.samples = [ParsedField(path, value) for path, value in values.items()]
    return report
