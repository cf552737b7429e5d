"""The packets of an MQTT 5 or 3.1.1 subscriber, as bytes.

paho reads and answers one packet at a time, which takes longer than all else that Minga does with a reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from minga.ingest.messages import MAX_PAYLOAD_BYTES

Version = Literal[4, 5]  # 4 is MQTT 3.1.1

PING, DISCONNECT = b"\xc0\x00", b"\xe0\x00"
_CONNACK, _PUBLISH, _PUBACK, _SUBACK, _UNSUBACK, _PINGRESP, _DISCONNECT = 2, 3, 4, 9, 11, 13, 14
_SESSION_EXPIRY, _RECEIVE_MAXIMUM = b"\x11", b"\x21"
_MAX_HEAD_LENGTH = 128 * 1024  # a topic, a packet id and properties

WRONG_VERSION = "it does not speak this version of MQTT"
_REFUSALS = {
    code: reason
    for codes, reason in (
        ((1, 0x84), WRONG_VERSION),
        ((2, 0x85), "it does not accept our client id"),
        ((3, 0x88, 0x89), "it is busy or unavailable"),
        ((4, 0x86), "wrong username or password"),
        ((5, 0x87, 0x8A), "not authorised; check the username and password"),
    )
    for code in codes
}


class ProtocolError(ValueError):
    """The other end does not speak MQTT."""


@dataclass(frozen=True)
class ConnAck:
    refusal: str | None


@dataclass(frozen=True)
class SubAck:
    packet_id: int
    granted: list[bool]


@dataclass(slots=True)
class Publish:
    topic: str
    payload: bytes  # only its start, if it is `oversize`
    packet_id: int  # 0 at QoS 0
    retained: bool
    oversize: bool


Packet = ConnAck | SubAck | Publish


class Codec:
    """One connection's. It never holds more of a packet than the service would accept."""

    def __init__(self, version: Version) -> None:
        self._version = version
        self._no_properties = b"\x00" if version == 5 else b""
        self._partial = bytearray()
        self._awaited = 0  # bytes that `_partial` needs to hold a packet
        self._to_skip = 0

    def connect(
        self,
        client_id: str,
        login: tuple[str | None, str | None],
        keep_alive_s: int,
        kept_s: int,
        window: int,
    ) -> bytes:
        """To a session that the broker keeps. Only MQTT 5 can ask how long, and for how many in flight."""
        username, password = login
        given = [] if not username else [username] if password is None else [username, password]
        head = _text("MQTT") + bytes([self._version, (0, 0x80, 0xC0)[len(given)]]) + keep_alive_s.to_bytes(2)
        if self._version == 5:
            properties = _SESSION_EXPIRY + kept_s.to_bytes(4) + _RECEIVE_MAXIMUM + window.to_bytes(2)
            head += bytes([len(properties)]) + properties
        return _packet(0x10, head + b"".join(map(_text, [client_id, *given])))

    def subscribe(self, packet_id: int, filters: Sequence[str]) -> bytes:
        """At QoS 1."""
        wanted = b"".join(_text(each) + b"\x01" for each in filters)
        return _packet(0x82, packet_id.to_bytes(2) + self._no_properties + wanted)

    def unsubscribe(self, packet_id: int, filters: Sequence[str]) -> bytes:
        return _packet(0xA2, packet_id.to_bytes(2) + self._no_properties + b"".join(map(_text, filters)))

    def publish(self, topic: str, payload: bytes, packet_id: int = 0) -> bytes:
        """At QoS 1 if it has a packet id."""
        first_byte, number = (0x32, packet_id.to_bytes(2)) if packet_id else (0x30, b"")
        return _packet(first_byte, _text(topic) + number + self._no_properties + payload)

    @staticmethod
    def acknowledge(packet_ids: Sequence[int]) -> bytes:
        return b"".join([b"\x40\x02" + each.to_bytes(2) for each in packet_ids])

    def read(self, data: bytes) -> list[Packet]:
        """The packets that these bytes complete, apart from those that call for nothing."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(self._to_skip - len(data), 0)
        self._partial += data
        if len(self._partial) < self._awaited:
            return []
        data, at, self._awaited = bytes(self._partial), 0, 0
        packets: list[Packet] = []
        while at < len(data):
            if data[at] >> 4 not in (_PUBLISH, _CONNACK, _PUBACK, _SUBACK, _UNSUBACK, _PINGRESP, _DISCONNECT):
                raise ProtocolError("that is not an MQTT broker")
            try:
                size, start = _number(data, at + 1)
            except IndexError:
                break
            end = start + min(size, _MAX_HEAD_LENGTH + MAX_PAYLOAD_BYTES + 1)
            if end > len(data):
                self._awaited = end - at
                break
            try:
                if packet := self._parse(data[at], data[start:end], cut=end < start + size):
                    packets.append(packet)
            except (IndexError, UnicodeDecodeError):
                raise ProtocolError("the broker sent a malformed packet") from None
            at = start + size
        self._partial = bytearray(data[at:])
        self._to_skip += max(at - len(data), 0)
        return packets

    def _parse(self, first_byte: int, body: bytes, cut: bool) -> Packet | None:
        kind = first_byte >> 4
        if kind == _PUBLISH:
            at = 2 + (body[0] << 8 | body[1])
            topic, packet_id = body[2:at].decode(), 0
            if first_byte & 0b110:
                packet_id, at = body[at] << 8 | body[at + 1], at + 2
            payload = body[self._past_properties(body, at) :]
            oversize = cut or len(payload) > MAX_PAYLOAD_BYTES
            return Publish(
                topic, payload[:256] if oversize else payload, packet_id, first_byte & 1 == 1, oversize
            )
        if kind == _CONNACK:
            return ConnAck(_REFUSALS.get(body[1], f"reason {body[1]:#04x}") if body[1] else None)
        if kind == _SUBACK:
            codes = body[self._past_properties(body, 2) :]
            return SubAck(int.from_bytes(body[:2]), [code < 0x80 for code in codes])
        return None

    def _past_properties(self, body: bytes, at: int) -> int:
        return sum(_number(body, at)) if self._version == 5 else at


def _number(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer, and where it ends."""
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return value, at
    raise ProtocolError("the broker sent a malformed length")


def _text(text: str) -> bytes:
    encoded = text.encode(errors="surrogateescape")
    return len(encoded).to_bytes(2) + encoded


def _packet(first_byte: int, body: bytes) -> bytes:
    size, head = len(body), [first_byte]
    while size > 0x7F:
        size, low = divmod(size, 0x80)
        head.append(low | 0x80)
    return bytes([*head, size]) + body
