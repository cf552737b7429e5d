"""Which of a message's fields are one machine's, where a meter or gateway feeds several.

A field has labels: the number of its line on the meter, or the words and names around it that say whose it
is. A channel is a set of labels, and has the fields that carry them all.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from minga.ingest.devices.field_map import IGNORE, TIME, FieldMap, FieldRule
from minga.ingest.formats import naming
from minga.ingest.formats.limits import MAX_FIELD_LENGTH
from minga.ingest.formats.parsed import OF_A_MOTOR, ParsedField
from minga_core.signals import KNOWN, base_signal

Labels = frozenset[str]
NO_LABELS: Labels = frozenset()

MAX_SENDERS = 512  # in one reading

_OF_THE_SUPPLY = ("voltage_v", "frequency_hz")
_LINE_SUFFIX = re.compile(r"(?:ch|l)(\d+)")
#: The keys whose values say whose the readings beside them are.
_SENDER_KEYS = frozenset(
    {"name", "id", "device", "devicename", "deviceid", "devid", "deveui", "friendlyname", "node", "sensor"}
    | {"machine", "machineid", "machinename", "maquina", "nombre", "dispositivo", "meter", "medidor"}
)
_NUMBER_KEYS = frozenset({"channel", "ch", "canal"})


@dataclass(frozen=True)
class Claim:
    """What one machine takes of a device's messages. With no channel, it looks for its name in them."""

    name: str
    channel: Labels


def channel_of(text: str) -> Labels:
    return frozenset(filter(None, map(naming.label, text.split("."))))


def mapped_channel(field_map: FieldMap, numbered: bool) -> Labels:
    """The channel from which a map takes the machine's main signals."""
    main = sorted((r for r in field_map.rules if r.signal in KNOWN), key=lambda r: r.signal not in OF_A_MOTOR)
    return next(filter(None, (labels_of_rule(rule, numbered) for rule in main)), NO_LABELS)


def labels_of_rule(rule: FieldRule, numbered: bool) -> Labels:
    """A numbered meter's fields count their lines from 0, and signals count them from 1."""
    for step in rule.path if numbered else ():
        if step.isdecimal():
            return frozenset({str(int(step) % 100 + 1)})
        if step[:2] in ("a_", "b_", "c_"):
            return frozenset({naming.label(step[0])})
    labels = channel_of(".".join(rule.path))
    is_line = numbered and base_signal(rule.signal) in OF_A_MOTOR
    return frozenset(filter(str.isdecimal, labels)) if is_line else labels


class ChannelPicker:
    """One machine's. `found` is the channel that it has found for itself, and is kept between messages."""

    def __init__(
        self,
        field_map: FieldMap,
        numbered: bool,
        channel: Labels,
        names: Labels,
        found: list[str],
        counted: bool,
    ) -> None:
        """A channel is `counted` if it was given as a number from 1, whatever the messages count from."""
        self._counted = counted and not numbered
        self._map, self._numbered, self._given, self._names = field_map, numbered, channel, names
        self._found = found
        #: The parts to which the map gives further lines of the meter.
        self._parts = {
            labels: rule.signal.partition(".")[2]
            for rule in field_map.rules
            if numbered and "." in rule.signal and base_signal(rule.signal) in OF_A_MOTOR
            if (labels := labels_of_rule(rule, numbered))
        }

    @property
    def has_channel(self) -> bool:
        return bool(self._given or self._found)

    def pick(
        self, fields: list[ParsedField], in_topic: Labels, rivals: Sequence[Claim]
    ) -> list[ParsedField] | None:
        """Return the machine's fields, renamed as its own. None if it has no claim on any that are left."""
        labelled = list(zip(fields, _labels(fields, in_topic, self._numbered), strict=True))
        present = NO_LABELS.union(*(labels for _, labels in labelled))
        claims = [rival.channel or frozenset({rival.name}) for rival in rivals]
        free = [(field, labels) for field, labels in labelled if not any(each <= labels for each in claims)]
        if named := self._names & present:
            self._found[:] = [min(named)]
        rivals_are_known = all(rival.channel or rival.name in present for rival in rivals)
        if not self.has_channel and rivals_are_known:
            left = _motor_channels(free)
            if left <= {NO_LABELS} or not rivals:
                return [field for field, _ in free]
            if len(left) == 1:
                self._found[:] = sorted(*left)
        channel = self._given or frozenset(self._found)
        if self._counted and _counts_from_zero(labelled):
            channel = frozenset(str(int(number) - 1) for number in channel)
        picked = self._own(labelled, channel, {id(field) for field, _ in free})
        return picked if picked or not any(_quantity(field) for field, _ in free) else None

    def _own(
        self, labelled: list[tuple[ParsedField, Labels]], channel: Labels, free: set[int]
    ) -> list[ParsedField]:
        ours = [(field, labels) for field, labels in labelled if channel and channel <= labels]
        around = NO_LABELS.union(*(labels for _, labels in ours))
        answered = {self._rule(field) for field, _ in ours}
        picked = []
        for field, labels in labelled:
            rule = self._rule(field)
            is_line = bool(field.signal) and not field.of_all_lines
            if is_line and labels in self._parts and base_signal(field.signal or "") in OF_A_MOTOR:
                picked.append(_on_part(field, self._parts[labels]))
            elif channel and channel <= labels:
                picked.append(_without(field, channel))
            elif rule and labels_of_rule(rule, self._numbered):
                picked.append(field)
            elif rule:  # it names a field of every channel, or one of none
                is_anothers = is_line or rule in answered or id(field) not in free
                picked += [] if is_anothers else [field]
            elif _quantity(field) in _OF_THE_SUPPLY:
                picked += [field] if ours and labels <= around else []
            elif self._numbered and channel == {"1"} and field.signal is None and id(field) in free:
                picked.append(field)  # the meter's other sensors
        return picked

    def _rule(self, field: ParsedField) -> FieldRule | None:
        rule = self._map.rule_for(field.path, _signal(field))
        return rule if rule and rule.signal not in (IGNORE, TIME) else None


def _labels(fields: list[ParsedField], in_topic: Labels, numbered: bool) -> list[Labels]:
    senders = _senders(fields)
    # `current_a` is in amperes, unless there is a `current_b`.
    lettered = any(field.path.lower().endswith("current_b") for field in fields)
    found = []
    for field in fields:
        if field.signal:
            line = _LINE_SUFFIX.fullmatch(field.signal.partition(".")[2])
            labels = set() if field.of_all_lines else {line[1] if line else "1"}
        else:
            labels = {*channel_of(field.path), *channel_of(field.name or "")}
            labels |= {"1"} if lettered and field.path.lower().endswith("current_a") else set()
            labels |= {label for scope, label in senders if field.path.startswith(scope)}
        found.append(frozenset(labels if numbered and field.signal else labels | in_topic))
    return found


def _senders(fields: list[ParsedField]) -> set[tuple[str, str]]:
    """Each name that a message gives as a value, with the start of the paths for which it holds."""
    measured = {field.path.rpartition(".")[0] for field in fields if _quantity(field)}
    scopes = {path[: dot.start()] for path in measured for dot in re.finditer(r"\.|$", path)}
    found = set()
    for field in fields:
        parent, _, key = field.path.rpartition(".")
        key = "".join(naming.words_of(key))
        if key in _NUMBER_KEYS or (key in _SENDER_KEYS and isinstance(field.value, str)):
            while parent and parent not in scopes:
                parent = parent.rpartition(".")[0]
            found.add((parent and f"{parent}.", naming.label(str(field.value)[:MAX_FIELD_LENGTH])))
    return set(sorted(each for each in found if each[1])[:MAX_SENDERS])


def _counts_from_zero(labelled: list[tuple[ParsedField, Labels]]) -> bool:
    """Whether some readings are numbered 0 and others are not, as those in an array are."""
    return (
        len(
            {
                "0" in channel_of(field.name or field.path)
                for field, _ in labelled
                if _quantity(field) in OF_A_MOTOR[:2]
            }
        )
        == 2
    )


def _motor_channels(labelled: list[tuple[ParsedField, Labels]]) -> set[Labels]:
    """The channels that give a current, or failing that a power."""
    for quantity in OF_A_MOTOR[:2]:
        if found := {labels for field, labels in labelled if _quantity(field) == quantity}:
            return found
    return set()


def _signal(field: ParsedField) -> str:
    if field.signal is not None:
        return field.signal
    return naming.guess((field.name or field.path)[:MAX_FIELD_LENGTH], None, NO_LABELS)[0]


def _quantity(field: ParsedField) -> str | None:
    if field.signal is not None:
        return base_signal(field.signal) or None
    last_steps = (field.name or field.path)[:MAX_FIELD_LENGTH].removesuffix(".value").rpartition(".")[2]
    base = base_signal(naming.guess(last_steps, None, NO_LABELS)[0])
    return base if base in KNOWN else None


def _on_part(field: ParsedField, part: str) -> ParsedField:
    field.former, field.signal = field.signal, f"{base_signal(field.signal or '')}.{part}"
    return field


def _without(field: ParsedField, channel: Labels) -> ParsedField:
    """Rename the field as if its channel were the only one."""
    field.former = _signal(field)
    if field.signal:
        field.signal = base_signal(field.signal)
    elif field.signal is None:
        steps = (field.name or field.path)[:MAX_FIELD_LENGTH].split(".")
        kept = (naming.unlabelled(step) if naming.label(step) in channel else step for step in steps)
        field.name = ".".join(filter(None, kept)) or field.name
    return field
