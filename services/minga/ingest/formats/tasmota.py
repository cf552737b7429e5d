"""Tasmota: the SENSOR message, and the same in answer to `Status 8` or `Status 10`."""

from collections.abc import Iterator

from minga.ingest.formats.lenient import number_or_none
from minga.ingest.formats.parsed import (
    KILO,
    SAME,
    UNWANTED,
    DeviceMessage,
    ParsedField,
    ParsedMessage,
    ParsedRow,
    leaves,
    on_line,
)
from minga.ingest.values import AT_ITS_LIMIT, SATURATED
from minga_core.reasons import Reason, about

PHASES = 3
_ENERGY = {
    "Current": ("current_a", SAME),
    "Voltage": ("voltage_v", SAME),
    "Power": ("power_w", SAME),
    "Total": ("energy_wh", KILO),
    "Factor": ("power_factor", SAME),
    "Frequency": ("frequency_hz", SAME),
    "ApparentPower": ("apparent_power_va", SAME),
    "ReactivePower": ("reactive_power_var", SAME),
}
# These repeat Total, by a clock that may be wrong.
_BY_DAY = ("Today", "Yesterday", "Period", "TodaySum", "TotalTariff")


def read(message: DeviceMessage) -> ParsedMessage:
    kind = message.levels[-1].upper()
    if kind not in ("SENSOR", "STATUS8", "STATUS10"):
        return ParsedMessage(restarted=kind == "INFO1")
    document = message.json_object()
    if isinstance(answer := document.get("StatusSNS"), dict):
        document = answer
    parsed = ParsedMessage()
    time, epoch = document.pop("Time", None), document.pop("Epoch", None)
    stamp = message.stamp(epoch or time, parsed.notes)
    parsed.rows.append(ParsedRow(list(_fields(document, parsed.notes)), stamp))
    return parsed


def _fields(document: dict[str, object], notes: list[Reason]) -> Iterator[ParsedField]:
    degrees = "degF" if document.get("TempUnit") == "F" else None
    for sensor, values in document.items():
        if sensor == "ENERGY" and isinstance(values, dict):
            for key, value in values.items():
                yield from _energy(key, value)
        elif sensor == "HX711" and isinstance(values, dict) and _saturated(values.get("AbsRaw")):
            notes.append(about(sensor, AT_ITS_LIMIT))
        else:
            for path, value in leaves(values, sensor):
                unwanted = sensor in ("ESP32", "ENERGY") or path.endswith(".Id")
                stated = degrees if "Temperature" in path else None
                yield ParsedField(path, value, UNWANTED if unwanted else None, stated_unit=stated)


def _saturated(raw: object) -> bool:
    return number_or_none(raw) in SATURATED


def _energy(key: str, value: object) -> Iterator[ParsedField]:
    """An array of three is phases, and of any other length channels."""
    field = f"ENERGY.{key}"
    if key not in _ENERGY:
        for path, each in leaves(value, field):
            yield ParsedField(path, each, UNWANTED if key in _BY_DAY else None, name=f"meter.{path[7:]}")
        return
    signal, unit = _ENERGY[key]
    if not isinstance(value, list):
        yield ParsedField(field, value, signal, unit)
        return
    phased = len(value) == PHASES
    for index, each in enumerate(value):
        yield ParsedField(f"{field}.{index}", each, on_line(signal, index, phased), unit)
    known = [number for number in map(number_or_none, value) if number is not None]
    if phased and len(known) == PHASES and on_line(signal, 0, phased) != signal:
        yield ParsedField(field, sum(known), signal, unit)
