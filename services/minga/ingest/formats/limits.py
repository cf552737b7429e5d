"""How much one message may hold. Each check costs far less than reading the message would."""

import numpy as np

from minga.ingest.formats.decoded import PayloadError
from minga_core import wire
from minga_core.reasons import Reason

MAX_JSON_DEPTH = 64
MAX_VALUES = 250_000
MAX_DEVICE_VALUES = 50_000  # each has to be named, which is slow
MAX_CELLS = wire.MAX_BODY_BYTES // 8  # readings times signals: what a frame can hold
MAX_FIELD_LENGTH = 200

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def check_json(payload: bytes, most_values: int = MAX_VALUES) -> None:
    """Values are counted by their commas and opening brackets."""
    if len(payload) <= 2 * MAX_JSON_DEPTH:  # too short to close so many brackets
        return
    opened = payload.count(b"{") + payload.count(b"[")
    if len(payload) > most_values:
        check_values(opened + payload.count(b","), most_values)
    if opened > MAX_JSON_DEPTH and _depth(payload) > MAX_JSON_DEPTH:
        raise PayloadError(Reason("the JSON is nested too deeply: over {most} levels", most=MAX_JSON_DEPTH))


def check_values(count: int, most: int) -> None:
    if count > most:
        raise PayloadError(Reason("the message has more than {most} values; send it in parts", most=most))


def check_table(rows: int, signals: int) -> None:
    """Readings are kept as a table, in which even a value that is left out takes room."""
    if signals > wire.MAX_SIGNALS:
        raise PayloadError(Reason("the message has more than {most} signals", most=wire.MAX_SIGNALS))
    if rows * signals > MAX_CELLS:
        raise PayloadError(
            Reason(
                "the message has {rows} readings of {signals} signals, "
                "and their product can be at most {most}; send it in parts",
                rows=rows,
                signals=signals,
                most=MAX_CELLS,
            )
        )


def clipped(field: str) -> str:
    """A name that is too long stays too long, but no longer costs its length for each value under it."""
    return field[: MAX_FIELD_LENGTH + 1]


def _depth(payload: bytes) -> int:
    if b"\\" in payload:
        payload = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(payload.translate(_STEPS, _NOT_STRUCTURE).replace(b'""', b""), np.int8)
    quotes = marks == ord('"')
    outside = ~(quotes | np.logical_xor.accumulate(quotes))
    return int(marks[outside].cumsum(dtype=np.int32).max(initial=0))
