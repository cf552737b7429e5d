"""What an agent and the service say to each other over MQTT. docs/protocol.md is the reference."""

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, TypeGuard

from minga_core.reasons import Reason, reason_of
from minga_core.signals import signal_name
from minga_core.times import LATEST_MS

MAX_COUNT = 100_000
MAX_SIGNALS = 128
MAX_HEADER_BYTES = 16_384
MAX_BODY_BYTES = 8 * 1024 * 1024  # once inflated
MAX_SEQ = 2**53 - 1  # the largest integer that every JSON library keeps exact
MAX_OFFSET_MS = 2**32 - 1
MAX_FAILING = 8
MAX_FAILING_CHARS = 160

ID = re.compile(r"[a-z0-9][a-z0-9_-]*")
_STREAM = re.compile(r"[A-Za-z0-9_.:-]{1,64}")
_THE_HEADER = Reason("the header")

Clock = Literal["utc", "local"]
Bytes = bytes | bytearray | memoryview


class Topics:
    """The topics and MQTT username of one machine, given as "COOP/MACHINE"."""

    def __init__(self, machine: str) -> None:
        coop, _, name = machine.partition("/")
        if not (ID.fullmatch(coop) and ID.fullmatch(name)):
            raise ValueError(
                f"{machine!r} is not COOP/MACHINE in lower-case letters, digits, - and _, "
                "such as tinta/grader-1"
            )
        self.username = f"{coop}.{name}"
        self.telemetry = f"minga/{machine}/telemetry"
        self.frame = f"minga/{machine}/v1/frame"
        self.ack = f"minga/{machine}/v1/ack"
        self.status = f"minga/{machine}/v1/status"


@dataclass(frozen=True)
class Frame:
    """`count` readings in columns.

    `offsets` holds `count` little-endian uint32, in ms from `t0_ms`; they may repeat or go back.
    `values` holds `count` little-endian float64 for each signal in turn; NaN is missing.
    """

    stream: str
    seq: int
    t0_ms: int
    offsets: Bytes
    signals: tuple[str, ...]
    values: Bytes
    clock: Clock = "utc"
    count: int = 0  # left out, it is taken from the offsets

    def __post_init__(self) -> None:
        if not self.count:
            object.__setattr__(self, "count", memoryview(self.offsets).nbytes // 4)


class FrameError(ValueError):
    """An unusable frame. `stream` and `seq` are set when its header gave them, so it can be refused."""

    def __init__(self, reason: str, stream: str | None = None, seq: int | None = None) -> None:
        super().__init__(reason)
        self.stream = stream
        self.seq = seq


@dataclass(frozen=True)
class Ack:
    """The frames that the service has committed, those that it never will, and its clock."""

    stream: str
    seqs: list[int] = field(default_factory=list)
    refused: dict[int, str] = field(default_factory=dict)
    time_ms: int = 0


@dataclass(frozen=True)
class Status:
    """Whether an agent is connected, and how many readings wait in its spool, and what is wrong."""

    online: bool
    stream: str
    backlog: int = 0
    version: str = ""
    clean: bool = False
    dropped: int = 0  # readings lost at the spool's cap, since the spool was made
    thinned: int = 0  # readings left out there to make room, with their neighbours kept
    clock_set: bool = True
    sensors_failing: tuple[str, ...] = ()


def encode_frame(frame: Frame) -> bytes:
    """The frame as a payload, compressed when that makes it smaller."""
    header: dict[str, object] = {
        "stream": frame.stream,
        "seq": frame.seq,
        "t0": frame.t0_ms,
        "count": frame.count,
        "signals": frame.signals,
    }
    if frame.clock != "utc":
        header["clock"] = frame.clock
    body = b"".join((frame.offsets, frame.values))
    raw = _dump(header) + b"\n" + body
    packed = _dump(header | {"encoding": "zlib"}) + b"\n" + zlib.compress(body, 3)
    return min(raw, packed, key=len)


def decode_frame(payload: bytes | bytearray) -> Frame:
    """Check a payload and return views of its columns. Signal names are canonical and distinct."""
    end = payload.find(b"\n", 0, MAX_HEADER_BYTES)
    if end < 0:
        raise FrameError(Reason("no header line in the first {most} bytes", most=MAX_HEADER_BYTES))
    stream = seq = None
    try:
        header = _load(payload[:end], _THE_HEADER)
        stream = _stream(header)
        seq = _whole(header, "seq", 0, MAX_SEQ)
        count = _whole(header, "count", 1, MAX_COUNT)
        t0_ms = _whole(header, "t0", 0, LATEST_MS - MAX_OFFSET_MS)
        signals = _signals(header.get("signals"))
        clock = header.get("clock", "utc")
        if clock not in ("utc", "local"):
            raise ValueError(Reason('"clock" must be "utc" or "local"'))
        size = count * (4 + 8 * len(signals))
        body = _body(memoryview(payload)[end + 1 :], header.get("encoding", "raw"), size)
    except ValueError as error:
        raise FrameError(reason_of(error), stream, seq) from None
    offsets, values = body[: 4 * count], body[4 * count :]
    return Frame(stream, seq, t0_ms, offsets, signals, values, "utc" if clock == "utc" else "local", count)


def encode_ack(ack: Ack) -> bytes:
    return _dump({"stream": ack.stream, "seqs": ack.seqs, "refused": ack.refused, "time": ack.time_ms})


def decode_ack(payload: bytes | bytearray) -> Ack:
    message = _load(payload, "the ack")
    seqs, refused = message.get("seqs", []), message.get("refused", {})
    if not isinstance(seqs, list) or not all(_is_whole(seq, 0, MAX_SEQ) for seq in seqs):
        raise ValueError('"seqs" must be a list of frame numbers')
    if not isinstance(refused, dict) or not all(re.fullmatch(r"[0-9]{1,16}", seq) for seq in refused):
        raise ValueError('"refused" must map frame numbers to reasons')
    reasons = {int(seq): str(reason) for seq, reason in refused.items()}
    return Ack(_stream(message), seqs, reasons, _whole({"time": 0} | message, "time", 0, LATEST_MS))


def encode_status(status: Status) -> bytes:
    return _dump(
        {
            "online": status.online,
            "stream": status.stream,
            "backlog": status.backlog,
            "version": status.version,
            "clean": status.clean,
            "dropped": status.dropped,
            "thinned": status.thinned,
            "clock_set": status.clock_set,
            "sensors_failing": _short_texts(status.sensors_failing),
        }
    )


def decode_status(payload: bytes | bytearray) -> Status:
    if len(payload) > MAX_HEADER_BYTES:
        raise ValueError(Reason("the status is longer than {most} bytes", most=MAX_HEADER_BYTES))
    message = {"backlog": 0, "dropped": 0, "thinned": 0, "version": "", "clean": False}
    message |= _load(payload, Reason("the status"))
    online, version, clean = message.get("online"), message["version"], message["clean"]
    if not isinstance(online, bool) or not isinstance(clean, bool):
        raise ValueError(Reason('"online" and "clean" must be true or false'))
    if not isinstance(version, str) or len(version) > 64 or not version.isprintable():
        raise ValueError(Reason('"version" must be text of at most 64 characters'))
    clock_set, failing = message.get("clock_set", True), message.get("sensors_failing", [])
    if not isinstance(clock_set, bool):
        raise ValueError(Reason('"clock_set" must be true or false'))
    if not isinstance(failing, list) or not all(isinstance(text, str) for text in failing):
        raise ValueError(Reason('"sensors_failing" must be a list of texts'))
    backlog, dropped, thinned = (
        _whole(message, key, 0, MAX_SEQ) for key in ("backlog", "dropped", "thinned")
    )
    stream = _stream(message)
    return Status(online, stream, backlog, version, clean, dropped, thinned, clock_set, _short_texts(failing))


def _short_texts(texts: Sequence[str]) -> tuple[str, ...]:
    cut = (text[:MAX_FAILING_CHARS] for text in texts[:MAX_FAILING])
    return tuple("".join(char if char.isprintable() else " " for char in text) for text in cut)


def _dump(message: dict[str, object]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def _load(text: bytes | bytearray, what: str) -> dict[str, object]:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(Reason("{what} is not JSON", what=what)) from None
    if not isinstance(message, dict):
        raise ValueError(Reason("{what} is not a JSON object", what=what))
    return message


def _is_whole(value: object, least: int, most: int) -> TypeGuard[int]:
    return type(value) is int and least <= value <= most


def _whole(message: dict[str, object], key: str, least: int, most: int) -> int:
    value = message.get(key)
    if not _is_whole(value, least, most):
        raise ValueError(
            Reason('"{key}" must be a whole number from {least} to {most}', key=key, least=least, most=most)
        )
    return value


def _stream(message: dict[str, object]) -> str:
    stream = message.get("stream")
    if not isinstance(stream, str) or not _STREAM.fullmatch(stream):
        raise ValueError(Reason('"stream" must be 1 to 64 letters, digits or _ . : -'))
    return stream


def _signals(names: object) -> tuple[str, ...]:
    if not isinstance(names, list) or not 1 <= len(names) <= MAX_SIGNALS:
        raise ValueError(Reason('"signals" must list 1 to {most} names', most=MAX_SIGNALS))
    try:
        return _checked_signals(tuple(names))
    except TypeError:  # a list or an object among them, which cannot be looked up
        return _checked_signals.__wrapped__(tuple(names))


@lru_cache(maxsize=256)
def _checked_signals(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if not (isinstance(name, str) and len(name) <= 64 and signal_name(name) == name):
            raise ValueError(
                Reason("{name} is not a signal name such as current_a or rpm.motor", name=ascii(name)[:70])
            )
    if len(set(names)) < len(names):
        raise ValueError(Reason('"signals" lists a name twice'))
    return names


def _body(data: memoryview, encoding: object, size: int) -> memoryview:
    if size > MAX_BODY_BYTES:
        raise ValueError(
            Reason("the body would take {size} bytes; the limit is {most}", size=size, most=MAX_BODY_BYTES)
        )
    if encoding == "zlib":
        inflater = zlib.decompressobj()
        try:
            data = memoryview(inflater.decompress(data, size + 1))
        except zlib.error:
            raise ValueError(Reason("the body is not valid zlib data")) from None
        if not inflater.eof or inflater.unused_data:
            raise ValueError(
                Reason("the zlib data does not end after the {size} bytes that the header implies", size=size)
            )
    elif encoding != "raw":
        raise ValueError(Reason('"encoding" must be "raw" or "zlib"'))
    if len(data) != size:
        raise ValueError(
            Reason(
                "the body has {length} bytes; its count and signals need {size}", length=len(data), size=size
            )
        )
    return data
