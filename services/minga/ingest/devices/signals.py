"""From a device's fields to signals in their own units: by its map, by its format, or by their names."""

from msgspec import Struct, field

from minga.ingest.devices.field_map import IGNORE, TIME, FieldMap, FieldRule
from minga.ingest.formats.lenient import to_number
from minga.ingest.formats.limits import MAX_FIELD_LENGTH
from minga.ingest.formats.naming import guess, own_name
from minga.ingest.formats.parsed import SAME, UNWANTED, ParsedField
from minga.ingest.values import SATURATED, least, most
from minga_core.signals import KNOWN, base_signal
from minga_core.tables.vocabulary import Unit

MAX_FIELDS = 512
_MAX_UNIT_LENGTH = 20
_OF_A_MOTOR = ("current_a", "power_w", "energy_wh", "voltage_v")
_STATES = {"on": True, "true": True, "off": False, "false": False}
_PHASES = ("l1", "l2", "l3")


class FieldNames(Struct, omit_defaults=True):
    """What has been learned of one device's fields."""

    signals: dict[str, str] = field(default_factory=dict)  # by field
    sources: dict[str, tuple[str, int]] = field(default_factory=dict)  # by signal: its field, and when
    parts: dict[str, str] = field(default_factory=dict)  # by the suffix of a meter's channel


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

    def values(self, samples: list[ParsedField], now_ms: int, notes: list[str]) -> dict[str, float]:
        named = []
        for sample in samples:
            if isinstance(sample.value, str) and sample.signal is None:
                sample.value = _STATES.get(sample.value.lower(), sample.value)
            if len(sample.field) <= MAX_FIELD_LENGTH:
                signal, unit = self._unmapped(sample)
                if rule := self._map.rule_for(sample.field, signal):
                    self._learn_part(signal, rule)
                named.append((sample, signal, unit, rule))
        values: dict[str, float] = {}
        for sample, signal, unit, rule in named:
            if rule:
                signal, unit = _by_rule(rule, signal, unit)
            if signal in (UNWANTED, IGNORE, TIME):
                continue
            try:
                if (number := _number(sample, signal, rule)) is None:
                    continue
                if not rule:
                    signal, unit = self._free(sample, self._on_part(signal), unit, now_ms)
                values[signal] = _possible(signal, number, unit)
            except ValueError as error:
                notes.append(f"{sample.field[:64]}: {error}")
            else:
                if len(self._naming.signals) < MAX_FIELDS:
                    self._naming.signals[_text(sample.field)] = signal
        return values

    def _unmapped(self, sample: ParsedField) -> tuple[str, Unit]:
        if sample.signal is not None:
            return sample.signal, sample.unit
        name = (sample.name or sample.field)[:MAX_FIELD_LENGTH]
        signal, unit = guess(
            name, sample.stated_unit and sample.stated_unit[:_MAX_UNIT_LENGTH], self._own_words
        )
        if isinstance(sample.value, bool) and base_signal(signal) in KNOWN:
            return own_name(f"{name}_state"), SAME
        return signal, unit

    def _learn_part(self, unmapped: str, rule: FieldRule) -> None:
        """A meter whose current is the blower's gives the blower's power too, and not the main motor's."""
        (base, _, channel), (target, _, part) = unmapped.partition("."), rule.signal.partition(".")
        on_main = not channel and self._mapped.intersection(_OF_A_MOTOR)
        if base == target and base in _OF_A_MOTOR[:2] and not on_main and not {part, channel} & set(_PHASES):
            parts = self._naming.parts
            if channel in parts or len(parts) < MAX_FIELDS:
                parts[channel] = part

    def _on_part(self, signal: str) -> str:
        base, _, suffix = signal.partition(".")
        part = self._naming.parts.get("" if suffix in _PHASES else suffix)
        if part is None or base not in _OF_A_MOTOR:
            return signal
        return ".".join(filter(None, (base, part, suffix if suffix in _PHASES else "")))[:64]

    def _free(self, sample: ParsedField, signal: str, unit: Unit, now_ms: int) -> tuple[str, Unit]:
        """Two fields never feed one signal by a guess: the second keeps its own name."""
        sources, field = self._naming.sources, _text(sample.field)
        source, at_ms = sources.get(signal, (field, 0))
        taken = sample.signal is None and source != field and now_ms - at_ms <= self._hold_ms
        if taken or signal in self._mapped:
            return own_name(field), SAME
        if sample.signal is None and (signal in sources or len(sources) < MAX_FIELDS):
            sources[signal] = field, now_ms
        return signal, unit


def _by_rule(rule: FieldRule, unmapped: str, unit: Unit) -> tuple[str, Unit]:
    """A rule that only renames a quantity keeps the unit that the format knows it to be in."""
    unit = rule.unit or (unit if base_signal(unmapped) == base_signal(rule.signal) else SAME)
    return rule.signal, Unit(rule.scale * unit.scale, rule.offset * unit.scale + unit.shift)


def _number(sample: ParsedField, signal: str, rule: FieldRule | None) -> float | None:
    if isinstance(sample.value, bool):
        return float(sample.value)
    try:
        return to_number(sample.value)
    except ValueError:
        if rule or base_signal(signal) in KNOWN or not isinstance(sample.value, str):
            raise
        return None  # a label


def _possible(signal: str, number: float, unit: Unit) -> float:
    if number in SATURATED and base_signal(signal) == "weight_kg":
        raise ValueError("the load cell's converter is at its limit; check its wiring")
    value = number if unit == SAME else float(f"{number * unit.scale + unit.shift:.14g}")
    if not least(signal) <= value <= most(signal):
        raise ValueError(f"{value:g} is impossible")
    return value


def _text(field: str) -> str:
    """JSON may hold half of a surrogate pair, which cannot be stored."""
    return field if field.isascii() else field.encode(errors="replace").decode()
