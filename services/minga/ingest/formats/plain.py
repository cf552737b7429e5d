"""Minga's own telemetry: a JSON object of signals with an optional time, or an array of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import msgspec
import numpy as np

from minga.analysis.readings import Floats, Readings, base_signal
from minga.ingest.dating import parse_time
from minga.ingest.formats.decoded import DecodedMessage, Envelope, PayloadError, Row
from minga.ingest.formats.lenient import load_json, to_number
from minga.ingest.formats.limits import MAX_CELLS, MAX_FIELD_LENGTH, MAX_VALUES, clipped
from minga.ingest.formats.naming import ENVELOPES
from minga.ingest.values import impossible, least, most
from minga_core.reasons import Reason, about, all_of, reason_of
from minga_core.signals import KNOWN, signal_name
from minga_core.wire import MAX_SIGNALS

TIME_KEYS = frozenset({"time", "timestamp", "ts", "datetime"})
MAX_DEPTH = 4
MAX_NOTES = 20
MIN_TABLE_ROWS = 8  # fewer are quicker one by one
NumericRow = dict[str, float | None]
_NUMBERS: msgspec.json.Decoder[NumericRow | list[NumericRow]] = msgspec.json.Decoder(
    NumericRow | list[NumericRow]
)


def decode(payload: bytes, envelope: Envelope) -> DecodedMessage:
    document = load_json(payload)
    decoded = DecodedMessage()
    for item in document if isinstance(document, list) else [document]:
        if not isinstance(item, dict):
            decoded.notes.append(Reason('a reading must be a JSON object, such as {"rpm": 994}'))
        elif row := _row(item, envelope, decoded.notes):
            decoded.rows.append(row)
        if len(decoded.notes) > MAX_NOTES:
            del decoded.notes[MAX_NOTES:]
    if not decoded.rows:
        raise PayloadError(all_of(decoded.notes or [Reason("the message holds no number")]))
    return decoded


def numeric_rows(payload: bytes) -> list[NumericRow] | None:
    """The message's readings, if it has some and they hold nothing but numbers."""
    if len(payload) > MAX_VALUES:  # it may have too many, which `decode` finds out first
        return None
    try:
        found = _NUMBERS.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return [found] if isinstance(found, dict) else found or None


def as_table(rows: list[NumericRow], earliest_ms: int, latest_ms: int) -> Readings | None:
    """Take readings a column at a time, which is many times quicker than `decode`.

    None unless they need no judgement: only possible values, and epoch times in s or ms within the bounds.
    """
    layout = _layout(frozenset().union(*rows)) if len(rows) >= MIN_TABLE_ROWS else None
    if layout is None or len(rows) * len(layout.keys) > MAX_CELLS:
        return None
    table = np.array([[row.get(key, math.nan) for row in rows] for key in layout.keys], np.float64)
    stamps, values = table[0], table[1:]
    times = np.rint(np.where(stamps >= 1e11, stamps, stamps * 1000))
    timely = (times >= earliest_ms) & (times <= latest_ms)
    out_of_range = (values < layout.lowest) | (values > layout.highest)
    if not timely.all() or out_of_range.any() or np.isnan(values).all(axis=0).any():
        return None
    return Readings(times.astype(np.int64), dict(zip(layout.signals, values, strict=True)))


@dataclass(frozen=True)
class _Layout:
    keys: tuple[str, ...]  # the time's first
    signals: tuple[str, ...]
    lowest: Floats  # a row for each signal
    highest: Floats


def _layout(keys: frozenset[str]) -> _Layout | None:
    is_small = len(keys) <= MAX_SIGNALS and max(map(len, keys), default=0) <= MAX_FIELD_LENGTH
    return _known_layout(keys) if is_small and not keys >= {"boot", "seq"} else None


@lru_cache(maxsize=256)
def _known_layout(keys: frozenset[str]) -> _Layout | None:
    """None unless one key is the time and each of the others is a different signal."""
    by_signal = {signal: key for key in keys if (signal := _named(key)[0])}
    times, signals = by_signal.keys() & TIME_KEYS, sorted(by_signal.keys() - TIME_KEYS)
    if len(by_signal) < len(keys) or len(times) != 1 or not signals:
        return None
    lowest, highest = (np.array([[bound(signal)] for signal in signals]) for bound in (least, most))
    return _Layout(tuple(by_signal[name] for name in (*times, *signals)), tuple(signals), lowest, highest)


def _row(item: dict[str, object], envelope: Envelope, notes: list[Reason]) -> Row | None:
    row = Row(None, {})
    if "seq" in item and "boot" in item:
        row.identity = ascii((item.pop("boot"), item.pop("seq")))[:200]
    for key, value in _flat(_opened(item), "", 1) if dict in map(type, item.values()) else item.items():
        signal, lowest, highest = _named(key) if len(key) <= MAX_FIELD_LENGTH else (None, 0, 0)
        if (type(value) is float or type(value) is int) and signal and lowest <= value <= highest:
            row.values[signal] = float(value)
            continue
        try:
            if signal in TIME_KEYS:
                if value is not None and (signal == "time" or row.at_ms is None):
                    row.at_ms = parse_time(value, envelope.zone, envelope.arrived_ms)
            elif signal is None:
                raise ValueError(Reason("not a signal name such as current_a or rpm.motor"))
            elif base_signal(signal) not in KNOWN and isinstance(value, bool):
                row.values[signal] = float(value)
            elif (number := to_number(value)) is not None:
                if not lowest <= number <= highest:
                    raise ValueError(impossible(number))
                row.values[signal] = number
        except ValueError as error:
            # Text under a name that is no signal of ours is a label, not a mistake.
            if signal in TIME_KEYS or not isinstance(value, str) or base_signal(signal or "") in KNOWN:
                notes.append(about(key, reason_of(error)))
            if signal == "time":
                return None
    return row if row.values else None


def _opened(item: dict[str, object], depth: int = 1) -> dict[str, object]:
    """Bring Minga's own signals out of an envelope such as `values`, unless there are some outside it."""
    if depth >= MAX_DEPTH or any(map(_is_known, item)):
        return item
    for key, value in item.items():
        if key in ENVELOPES and isinstance(value, dict):
            inner = _opened(value, depth + 1)
            if known := {name: each for name, each in inner.items() if _is_known(name) or name in TIME_KEYS}:
                return known | item | {key: {name: each for name, each in inner.items() if name not in known}}
    return item


def _is_known(key: str) -> bool:
    return base_signal(key) in KNOWN


def _flat(item: dict[str, object], prefix: str, depth: int) -> Iterator[tuple[str, object]]:
    for key, value in item.items():
        if isinstance(value, dict) and depth < MAX_DEPTH and key != "time":
            yield from _flat(value, clipped(f"{prefix}{key}."), depth + 1)
        else:
            yield prefix + key, value


@lru_cache(maxsize=4096)
def _named(key: str) -> tuple[str | None, float, float]:
    """The signal, and the range of its values. A time's is empty."""
    signal = signal_name(key)
    if signal in TIME_KEYS:
        return signal, 1, 0
    return signal, least(signal or ""), most(signal or "")
