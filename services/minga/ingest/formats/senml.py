"""SenML in JSON (RFC 8428)."""

import re

from minga.ingest.dating import Stamp
from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import to_number
from minga.ingest.formats.limits import clipped
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow
from minga_core.reasons import Reason, about, reason_of
from minga_core.times import epoch_ms

VERSION = 10
SECONDARY_UNITS = 16  # a feature that is added to the version (RFC 9100)
RELATIVE_BELOW_S = 2**28
_BASES = ("bn", "bt", "bu", "bv", "bs")


def read(message: DeviceMessage) -> ParsedMessage:
    pack = message.json()
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise PayloadError(
            Reason('a SenML pack is a JSON array of objects, such as [{"n": "current", "v": 7.4}]')
        )
    parsed = ParsedMessage()
    base: dict[str, object] = {}
    by_time: dict[float, ParsedRow] = {}
    for record in pack:
        _check_understood(record)
        base |= {key: _short(record[key]) for key in _BASES if key in record}
        try:
            if fields := _fields(base, record):
                seconds = (to_number(base.get("bt")) or 0) + (to_number(record.get("t")) or 0)
                by_time.setdefault(seconds, _row(seconds)).fields += fields
        except ValueError as error:
            parsed.notes.append(about(str(record.get("n", "")), reason_of(error)))
    parsed.rows = [by_time[seconds] for seconds in sorted(by_time)]
    return parsed


def _short(value: object) -> object:
    """A base is read again for each record that follows it."""
    return clipped(str(value)) if value and isinstance(value, str | list | dict) else value


def _check_understood(record: dict[str, object]) -> None:
    if key := next((key for key in record if key.endswith("_")), None):
        raise PayloadError(
            Reason(
                "the pack has the field {key}, which must be understood and is unknown", key=repr(key[:40])
            )
        )
    version = record.get("bver", VERSION)
    if not isinstance(version, int) or (version > VERSION and version != VERSION + SECONDARY_UNITS):
        raise PayloadError(
            Reason(
                "the pack is of SenML version {version}, and Minga reads {known}",
                version=str(version)[:20],
                known=VERSION,
            )
        )


def _row(seconds: float) -> ParsedRow:
    if seconds < RELATIVE_BELOW_S:
        return ParsedRow([], ago_ms=round(min(max(-seconds, 0), RELATIVE_BELOW_S) * 1000))
    return ParsedRow([], Stamp(epoch_ms(seconds)))


def _fields(base: dict[str, object], record: dict[str, object]) -> list[ParsedField]:
    field = f"{base.get('bn') or ''}{record.get('n') or ''}"
    name = re.split("[:/]", str(record.get("n") or field).rstrip(":/"))[-1]
    unit = str(record.get("u") or base.get("bu") or "") or None
    unit = "degC" if unit == "Cel" else unit
    fields = []
    if isinstance(state := record.get("vb"), bool):
        fields.append(ParsedField(field, state, name=name))
    elif (value := to_number(record.get("v"))) is not None:
        fields.append(
            ParsedField(field, value + (to_number(base.get("bv")) or 0), name=name, stated_unit=unit)
        )
    if (total := to_number(record.get("s"))) is not None:
        total += to_number(base.get("bs")) or 0
        # A sum is in the value's unit times seconds.
        named, stated = ("energy", "J") if unit == "W" else (f"{name}_sum", None)
        fields.append(ParsedField(f"{field}.sum", total, name=named, stated_unit=stated))
    # A base name with no name after it is the quantity's, and not the sender's.
    sender = str(base.get("bn") or "").rstrip(":/") if record.get("n") else ""
    for each in fields:
        each.sender = sender
    return fields
