"""Shelly: Gen1's one value on each topic, and the `status` and `events/rpc` JSON of later generations."""

import re
from collections.abc import Iterator

from minga.ingest.dating import Stamp
from minga.ingest.formats.lenient import number_or_none
from minga.ingest.formats.parsed import (
    SAME,
    UNWANTED,
    DeviceMessage,
    ParsedField,
    ParsedMessage,
    ParsedRow,
    leaves,
    on_line,
)
from minga.ingest.values import MAX_VALUE
from minga_core.tables.vocabulary import Unit

MAX_GAP_S = 900
ECHO_MS = 2000  # a change that is told on both topics arrives twice within this

_GEN1_TOPIC = re.compile(r"(?:^|/)(relay|emeter)/(\d)/(\w+)$")
_GEN1 = {
    ("relay", "power"): ("power_w", SAME),
    ("relay", "energy"): ("energy_wh", Unit(1 / 60)),  # watt-minutes
    ("emeter", "power"): ("power_w", SAME),
    ("emeter", "total"): ("energy_wh", SAME),
    ("emeter", "current"): ("current_a", SAME),
    ("emeter", "voltage"): ("voltage_v", SAME),
    ("emeter", "pf"): ("power_factor", SAME),
    ("emeter", "reactive_power"): ("reactive_power_var", SAME),
}
_GEN1_PROBE = re.compile(r"/ext_temperature/(\d)$")

_COMPONENT = re.compile(
    r"(switch|pm1|cover|light|em|emdata|em1|em1data|temperature|humidity|input):(\d{1,3})"
)
_GEN2 = {
    "current": "current_a",
    "voltage": "voltage_v",
    "apower": "power_w",
    "act_power": "power_w",
    "total_act_power": "power_w",
    "aenergy.total": "energy_wh",
    "total_act_energy": "energy_wh",
    "total_act": "energy_wh",
    "aprt_power": "apparent_power_va",
    "pf": "power_factor",
    "freq": "frequency_hz",
    "temperature.tC": "device_temperature_c",
    "tC": "temperature_c",
    "rh": "humidity",
    "counts.total": "counter",
}
_SUMS = (".total_act_power", ".total_act")
_LINE_TOPIC = re.compile(
    r"(.+)/(?:status/(?:switch|pm1|cover|light|em1|em1data):(\d)|(?:relay|emeter)/(\d)/.+)"
)
_FIRST_ADD_ON = 100
_MAX_HELD = 120  # they are given again with each change, so fewer than a message may have


def read(message: DeviceMessage) -> ParsedMessage:
    *_, parent, last = ("", *message.levels)
    if last == "online":
        # Values may have changed unseen. Only Gen1's totals keep their bearings.
        for key in [key for key in message.held if not key.startswith("emeter.")]:
            del message.held[key]
        return ParsedMessage()
    if (parent, last) == ("events", "rpc"):
        document = message.json_object()
        params = document.get("params")
        if document.get("method") not in ("NotifyStatus", "NotifyFullStatus") or not isinstance(params, dict):
            return ParsedMessage()
        return _gen2(message, params, "rpc", source if isinstance(source := document.get("src"), str) else "")
    if parent == "status" and _COMPONENT.fullmatch(last):
        return _gen2(message, {last: message.json_object()}, "status")
    if found := _GEN1_TOPIC.search(message.topic):
        return ParsedMessage([ParsedRow(list(_gen1(message, found[1], int(found[2]), found[3])))])
    if found := _GEN1_PROBE.search(message.topic):
        signal = on_line("temperature_c", int(found[1]), phased=False)
        return ParsedMessage([ParsedRow([ParsedField(f"ext_temperature.{found[1]}", message.text, signal)])])
    return ParsedMessage()


def line_in_topic(topic_filter: str) -> tuple[str, int] | None:
    """Return the meter's prefix and the line, counted from 1, where a filter names just one line."""
    found = _LINE_TOPIC.fullmatch(topic_filter)
    return (found[1], int(found[2] or found[3]) + 1) if found else None


def _gen1(message: DeviceMessage, kind: str, index: int, key: str) -> Iterator[ParsedField]:
    """Of the meters only the three-phase 3EM has a third line or reports current."""
    held, (signal, unit) = message.held, _GEN1.get((kind, key), (UNWANTED, SAME))
    if kind == "emeter" and (index == 2 or key == "current" or "shellyem3" in message.topic):
        held["emeter.phased"] = 1
    phased = kind == "emeter" and "emeter.phased" in held
    yield ParsedField(f"{kind}.{index}.{key}", message.text, signal and on_line(signal, index, phased), unit)
    value = number_or_none(message.text)
    if kind != "emeter" or key not in ("power", "total") or value is None or abs(value) > MAX_VALUE:
        return
    if key == "total" and index:
        # The phases' totals arrive one by one, and a newcomer's past must not count as use.
        value -= held.setdefault(f"emeter.{index}.first", value)
    held[f"emeter.{index}.{key}"] = value
    if phased and (key == "power" or "emeter.0.total" in held):
        total = sum(held.get(f"emeter.{n}.{key}", 0) for n in range(3))
        yield ParsedField(f"emeter.{key}", total, signal, of_all_lines=True)


def _gen2(
    message: DeviceMessage, components: dict[str, object], channel: str, sender: str = ""
) -> ParsedMessage:
    """A notification has only what changed, so the values that it leaves out are given again with it."""
    held, now_ms, parsed = message.held, message.arrived_ms, ParsedMessage()
    told = dict(_told(components))
    if not any(_signal(field) for field in told):
        return parsed
    if now_ms - max(held.get("rpc", 0), held.get("status", 0)) > MAX_GAP_S * 1000:
        held.clear()
    values = {f: n for f, value in told.items() if _signal(f) and (n := number_or_none(value)) is not None}
    unchanged = all(held.get(field) == value for field, value in values.items())
    echo = now_ms - held.get("status" if channel == "rpc" else "rpc", 0) < ECHO_MS
    held[channel] = now_ms
    if echo and unchanged:
        return parsed
    stamp = message.stamp(components.get("ts"), parsed.notes)
    after_ms, is_late = 0, False
    if channel == "rpc":
        # Of two values at one instant the greater is kept, and that might be one that was only repeated.
        behind_ms = int(held.get("ts", 0)) - stamp.at_ms if stamp else -1
        is_late = behind_ms >= ECHO_MS
        after_ms = 0 if is_late else max(behind_ms + 1, 0)
        held["ts"] = stamp.at_ms + after_ms if stamp else 0
    elif echo and held.get("ts"):
        held["ts"] += 1
        stamp = Stamp(int(held["ts"]))
    for field in told.keys() - values.keys():
        held.pop(field, None)
    if len(held.keys() | values.keys()) <= _MAX_HELD or values.keys() <= held.keys():
        held.update(values)
    steady = {f: value for f, value in held.items() if _signal(f) and not _signal(f).startswith("energy_wh")}
    fields = [
        ParsedField(field, value, _signal(field), of_all_lines=field.endswith(_SUMS), sender=sender)
        for field, value in (told if is_late else steady | told).items()
    ]
    parsed.rows.append(ParsedRow(fields, stamp, after_ms=after_ms))
    return parsed


def _told(components: dict[str, object]) -> Iterator[tuple[str, object]]:
    for name, status in components.items():
        if _COMPONENT.fullmatch(name) and isinstance(status, dict):
            # Power falling to nothing is not always told together with the current.
            if status.get("apower") == 0 or status.get("act_power") == 0:
                yield f"{name}.current", 0
            yield from leaves(status, name)


def _signal(field: str) -> str:
    component, _, key = field.partition(".")
    if not (found := _COMPONENT.fullmatch(component)):
        return UNWANTED
    if found[1] in ("em", "emdata") and key[:2] in ("a_", "b_", "c_"):
        signal = _GEN2.get(key[2:], UNWANTED)
        return signal and on_line(signal, "abc".index(key[0]), phased=True)
    signal = _GEN2.get(key, UNWANTED)
    return signal and on_line(signal, int(found[2]) % _FIRST_ADD_ON, phased=False)
