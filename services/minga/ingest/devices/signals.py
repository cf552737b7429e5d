"""From a device's fields to signals in their own units: by its map, by its format, or by their names."""

from collections.abc import Collection

import msgspec

from minga.ingest.devices.field_map import IGNORE, TIME, FieldMap, FieldRule
from minga.ingest.formats.lenient import to_number
from minga.ingest.formats.limits import MAX_FIELD_LENGTH
from minga.ingest.formats.naming import MAX_UNIT_LENGTH, guess, own_name, storable
from minga.ingest.formats.parsed import OF_A_MOTOR, SAME, UNWANTED, ParsedField
from minga.ingest.values import AT_ITS_LIMIT, SATURATED, impossible, least, most
from minga_core.reasons import Reason, about, reason_of
from minga_core.signals import KNOWN, base_signal
from minga_core.tables.vocabulary import Unit

MAX_FIELDS = 512
_STATES = {"on": True, "true": True, "off": False, "false": False}
_PHASES = ("l1", "l2", "l3")


class FieldNames(msgspec.Struct, omit_defaults=True):
    """What has been learned of one device's fields."""

    signals: dict[str, str] = msgspec.field(default_factory=dict)  # by field
    #: By signal and sender: its field, and when.
    sources: dict[str, tuple[str, int]] = msgspec.field(default_factory=dict)
    parts: dict[str, str] = msgspec.field(default_factory=dict)  # by the suffix of a meter's channel
    envelopes: dict[str, list[str]] = msgspec.field(default_factory=dict)  # by quantity
    channel: list[str] = msgspec.field(default_factory=list)  # the labels by which it found its own


class SignalNamer:
    def __init__(
        self, field_map: FieldMap, naming: FieldNames, own_words: frozenset[str], hold_ms: int
    ) -> None:
        self._map, self._naming, self._own_words, self._hold_ms = field_map, naming, own_words, hold_ms
        self._mapped = {rule.signal for rule in field_map.rules}
        #: The signals whose values are gains, and not levels.
        self.deltas = {rule.signal for rule in field_map.rules if rule.delta}
        for rule in field_map.rules:
            self._learn_part(".".join(rule.path), rule)

    def values(
        self, fields: list[ParsedField], sender: str, now_ms: int, notes: list[Reason]
    ) -> dict[str, float]:
        named = []
        for field in fields:
            if isinstance(field.value, str) and field.signal is None:
                field.value = _STATES.get(field.value.lower(), field.value)
            if len(field.path) <= MAX_FIELD_LENGTH:
                if field.usual_unit and not self._is_scaled(field):
                    field.stated_unit = field.usual_unit
                signal, unit = self._unmapped(field)
                rule = self._map.rule_for(field.path, field.former) if field.former else None
                if rule := rule or self._map.rule_for(field.path, signal):
                    self._learn_part(signal, rule)
                named.append((field, signal, unit, rule))
        values: dict[str, float] = {}
        for field, signal, unit, rule in named:
            if rule:
                signal, unit = _by_rule(rule, signal, unit)
            if signal in (UNWANTED, IGNORE, TIME):
                continue
            try:
                if (number := _number(field, signal, rule)) is None:
                    continue
                if not rule:
                    signal, unit = self._free(field, self._on_part(signal), unit, sender, now_ms)
                values[signal] = _possible(signal, number, unit)
            except ValueError as error:
                notes.append(about(field.path, reason_of(error)))
            else:
                if len(self._naming.signals) < MAX_FIELDS:
                    self._naming.signals[storable(field.path)] = signal
        return values

    def forget_sources(self, quantities: Collection[str]) -> None:
        """Let other fields give these from now on."""
        for signal in [each for each in self._naming.sources if base_signal(each) in quantities]:
            del self._naming.sources[signal]

    def _is_scaled(self, field: ParsedField) -> bool:
        rule = self._map.rule_for(field.path, UNWANTED)
        return rule is not None and rule.scale != 1

    def _unmapped(self, field: ParsedField) -> tuple[str, Unit]:
        if field.signal is not None:
            return field.signal, field.unit
        name = (field.name or field.path)[:MAX_FIELD_LENGTH]
        signal, unit = guess(name, field.stated_unit and field.stated_unit[:MAX_UNIT_LENGTH], self._own_words)
        if isinstance(field.value, bool) and base_signal(signal) in KNOWN:
            return own_name(f"{name}_state"), SAME
        return signal, unit

    def _learn_part(self, unmapped: str, rule: FieldRule) -> None:
        """A meter whose current is the blower's gives the blower's power too, and not the main motor's."""
        (base, _, channel), (target, _, part) = unmapped.partition("."), rule.signal.partition(".")
        on_main = not channel and self._mapped.intersection(OF_A_MOTOR)
        if base == target and base in OF_A_MOTOR[:2] and not on_main and not {part, channel} & set(_PHASES):
            parts = self._naming.parts
            if channel in parts or len(parts) < MAX_FIELDS:
                parts[channel] = part

    def _on_part(self, signal: str) -> str:
        base, _, suffix = signal.partition(".")
        part = self._naming.parts.get("" if suffix in _PHASES else suffix)
        if part is None or base not in OF_A_MOTOR:
            return signal
        return ".".join(filter(None, (base, part, suffix if suffix in _PHASES else "")))[:64]

    def _free(
        self, field: ParsedField, signal: str, unit: Unit, sender: str, now_ms: int
    ) -> tuple[str, Unit]:
        """Two fields of a sender never give one signal by a guess: the second keeps its own name."""
        sources, path = self._naming.sources, storable(field.path)
        key = f"{signal}.{sender}"
        source, at_ms = sources.get(key, (path, 0))
        taken = field.signal is None and source != path and now_ms - at_ms <= self._hold_ms
        if taken or signal in self._mapped:
            return own_name(path), SAME
        if field.signal is None and (key in sources or len(sources) < MAX_FIELDS):
            sources[key] = path, now_ms
        return signal, unit


def _by_rule(rule: FieldRule, unmapped: str, unit: Unit) -> tuple[str, Unit]:
    """A rule that only renames a quantity keeps the unit that the format knows it to be in."""
    unit = rule.unit or (unit if base_signal(unmapped) == base_signal(rule.signal) else SAME)
    return rule.signal, Unit(rule.scale * unit.scale, rule.offset * unit.scale + unit.shift)


def _number(field: ParsedField, signal: str, rule: FieldRule | None) -> float | None:
    if isinstance(field.value, bool):
        return float(field.value)
    try:
        return to_number(field.value)
    except ValueError:
        # Text under a name such as power_outage_memory is a setting, and no second motor's power.
        is_reading = signal in KNOWN or (field.signal is not None and base_signal(signal) in KNOWN)
        if rule or is_reading or not isinstance(field.value, str):
            raise
        return None  # a label


def _possible(signal: str, number: float, unit: Unit) -> float:
    if number in SATURATED and base_signal(signal) == "weight_kg":
        raise ValueError(AT_ITS_LIMIT)
    value = number if unit == SAME else float(f"{number * unit.scale + unit.shift:.14g}")
    if not least(signal) <= value <= most(signal):
        raise ValueError(impossible(value))
    return value
