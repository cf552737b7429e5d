"""InfluxDB's line protocol. A bad field costs only itself, and a time's unit is taken from its size."""

import re
from typing import NamedTuple

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.limits import MAX_DEVICE_VALUES, check_values, clipped
from minga.ingest.formats.naming import SENDER_KEYS, quantities_in, words_of
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow
from minga_core.reasons import Reason, all_of

_NAME = r"(?:[^\\, =\n]|\\.)++"
_FIELD = re.compile(rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^, "\r\n]*+)', re.DOTALL)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_LINE = re.compile(
    rf"[ \t]*+(?P<measurement>(?:[^\\, \n#]|\\.)(?:[^\\, \n]|\\.)*+)(?P<tags>(?:{_TAG.pattern})*+)"
    rf" ++(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: ++(?P<time>-?\d{{1,20}}))?[ \t\r]*+(?:\n|\Z)"
    r"|(?P<other>[^\n]++)",
)
_WHOLE = re.compile(r"[-+]?\d{1,20}[iu]")
_NUMBER = re.compile(r"[-+]?\d{1,30}(?:\.\d*)?(?:[eE][-+]?\d\d?)?")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_NAMING_TAGS = ("phase", "part")


def read(message: DeviceMessage) -> ParsedMessage:
    check_values(max(message.payload.count(b"="), message.payload.count(b"\n")), MAX_DEVICE_VALUES)
    parsed = ParsedMessage()
    dated: dict[str, dict[str, ParsedField]] = {}
    for line in _LINE.finditer(message.text):
        if other := line["other"]:
            if other.strip() and not other.lstrip().startswith("#") and len(parsed.notes) < 5:
                parsed.notes.append(
                    Reason("{text} is not line protocol such as: mill current=7.4", text=repr(other[:60]))
                )
        elif line["time"]:
            dated.setdefault(line["time"], {}).update(_fields(line))
        else:
            parsed.rows.append(ParsedRow(list(_fields(line).values())))
    if parsed.notes and not (dated or parsed.rows):
        raise PayloadError(all_of(parsed.notes))
    for time, fields in dated.items():
        parsed.rows.append(ParsedRow(list(fields.values()), message.stamp(int(time), parsed.notes)))
    return parsed


class DatedPoint(NamedTuple):
    """One line of an export. Its tags are as they were written, and its numbers are text."""

    measurement: str
    tags: str
    numbers: dict[str, str]
    time: str


def point_of(text: str) -> DatedPoint | None:
    line = _LINE.fullmatch(text)
    if line is None or not line["time"]:
        return None
    fields = ((key, it[:-1] if _WHOLE.fullmatch(it) else it) for key, it in _FIELD.findall(line["fields"]))
    numbers = {_unescaped(key): value for key, value in fields if _NUMBER.fullmatch(value)}
    return DatedPoint(_unescaped(line["measurement"]), line["tags"][1:], numbers, line["time"])


def _fields(line: re.Match[str]) -> dict[str, ParsedField]:
    measurement = clipped(_unescaped(line["measurement"]))
    tags = {key: clipped(_unescaped(value)) for key, value in sorted(_TAG.findall(line["tags"]))}
    series = clipped(".".join([measurement, *tags.values()]))
    labels = [tags[key] for key in _NAMING_TAGS if key in tags]
    by_key = {"".join(words_of(key)): value for key, value in tags.items() if not quantities_in(value)}
    sender = next((by_key[key] for key in SENDER_KEYS if key in by_key), "")
    fields = {}
    for escaped, text in _FIELD.findall(line["fields"]):
        if not text.startswith('"'):
            key = _unescaped(escaped)
            value = text[:-1] if _WHOLE.fullmatch(text) else _BOOLEANS.get(text.lower(), text)
            name = ".".join([measurement if key == "value" else key, *labels])
            fields[f"{series}.{key}"] = ParsedField(f"{series}.{key}", value, name=name, sender=sender)
    return fields


def _unescaped(text: str) -> str:
    return re.sub(r"\\([, =])", r"\1", text)
