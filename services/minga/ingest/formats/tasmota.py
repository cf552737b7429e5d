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
_ROUNDING_KWH = 0.002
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
    parsed.rows.append(ParsedRow(list(_fields(document, message.held, parsed.notes)), stamp))
    return parsed


def _fields(
    document: dict[str, object], held: dict[str, float], notes: list[Reason]
) -> Iterator[ParsedField]:
    degrees = "degF" if document.get("TempUnit") == "F" else None
    for sensor, values in document.items():
        if sensor == "ENERGY" and isinstance(values, dict):
            yield from _meter(values, held)
        elif sensor == "HX711" and isinstance(values, dict) and _saturated(values.get("AbsRaw")):
            notes.append(about(sensor, AT_ITS_LIMIT))
        else:
            for path, value in leaves(values, sensor):
                unwanted = sensor in ("ESP32", "ENERGY") or path.endswith(".Id")
                stated = degrees if "Temperature" in path else None
                yield ParsedField(path, value, UNWANTED if unwanted else None, stated_unit=stated)


def _saturated(raw: object) -> bool:
    return number_or_none(raw) in SATURATED


def _meter(values: dict[str, object], held: dict[str, float]) -> Iterator[ParsedField]:
    has_lines = any(isinstance(values.get(key), list) for key in ("Power", "Current"))
    for key, value in values.items():
        if key == "Total" and isinstance(value, list) and _is_by_tariff(value, values, held):
            yield ParsedField("ENERGY.Total.0", value[0], *_ENERGY[key], of_all_lines=has_lines)
            yield from (ParsedField(f"ENERGY.Total.{tariff}", value[tariff], UNWANTED) for tariff in (1, 2))
        else:
            yield from _energy(key, value, has_lines)


def _is_by_tariff(totals: list[object], values: dict[str, object], held: dict[str, float]) -> bool:
    """Whether `Total` is the total and then its two tariffs, as older firmware has it, and not three phases.

    Firmware that splits `Total` by phase splits `Today` too. The tariffs need not add up to the total, since
    they count only from when they were set.
    """
    if len(totals) != PHASES or isinstance(values.get("Today"), list) or "TotalTariff" in values:
        return False
    total, *tariffs = (number_or_none(each) or 0 for each in totals)
    has_lines = any(isinstance(values.get(key), list) for key in ("Power", "Current"))
    if "Today" in values and not has_lines:
        return True
    if "by_tariff" not in held and total:  # settled once, or the counter would jump when the sums cross
        surplus = total - sum(tariffs)
        only_one_total = "Today" in values or not has_lines
        held["by_tariff"] = float(abs(surplus) <= _ROUNDING_KWH or (surplus > 0 and only_one_total))
    return bool(held.get("by_tariff"))


def _energy(key: str, value: object, has_lines: bool) -> Iterator[ParsedField]:
    """An array of three is phases, and of any other length channels."""
    field = f"ENERGY.{key}"
    if key not in _ENERGY:
        for path, each in leaves(value, field):
            yield ParsedField(path, each, UNWANTED if key in _BY_DAY else None, name=f"meter.{path[7:]}")
        return
    signal, unit = _ENERGY[key]
    if not isinstance(value, list):
        yield ParsedField(field, value, signal, unit, of_all_lines=has_lines)
        return
    phased = len(value) == PHASES
    for index, each in enumerate(value):
        yield ParsedField(f"{field}.{index}", each, on_line(signal, index, phased), unit)
    known = [number for number in map(number_or_none, value) if number is not None]
    if phased and len(known) == PHASES and on_line(signal, 0, phased) != signal:
        yield ParsedField(field, sum(known), signal, unit, of_all_lines=True)
