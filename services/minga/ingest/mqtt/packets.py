"""The packets of an MQTT 5 or 3.1.1 subscriber, as bytes.

A library's client reads and answers one packet at a time, which takes longer than all else that Minga does
with a reading: see `make bench ARGS=clients`. paho is used for what is rare, properties and reason codes.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from minga.ingest.messages import MAX_PAYLOAD_BYTES

Version = Literal[4, 5]  # 4 is MQTT 3.1.1

PING, DISCONNECT = b"\xc0\x00", b"\xe0\x00"
_CONNACK, _PUBLISH, _PUBACK, _SUBACK, _UNSUBACK, _PINGRESP, _DISCONNECT = 2, 3, 4, 9, 11, 13, 14
_SESSION_EXPIRY, _RECEIVE_MAXIMUM = b"\x11", b"\x21"
_MAX_HEAD_LENGTH = 128 * 1024  # a topic, a packet id and properties
MAX_PACKET_BYTES = 2**28 + 4  # MQTT's own limit
MAX_SUBSCRIBE_FILTERS = 100
_SUBSCRIBE_OVERHEAD, _FILTER_OVERHEAD = 8, 3  # bytes, at most

SESSION_TAKEN_OVER = 0x8E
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
class BrokerLimits:
    """What an MQTT 5 broker imposes. The defaults are what it means by saying nothing."""

    keep_alive_s: int | None = None  # in place of ours
    session_s: int | None = None  # in place of ours
    max_packet_bytes: int = MAX_PACKET_BYTES
    max_qos: int = 2
    max_in_flight: int = 65_535  # of what we publish
    wildcards: bool = True


@dataclass(frozen=True)
class ConnAck:
    refusal: str | None
    limits: BrokerLimits = BrokerLimits()


@dataclass(frozen=True)
class SubAck:
    packet_id: int
    granted: list[int | None]  # each filter's QoS, or None if it is refused


@dataclass(frozen=True)
class PubAck:
    packet_id: int


@dataclass(frozen=True)
class Disconnect:
    code: int
    reason: str


@dataclass(slots=True)
class Publish:
    topic: str
    payload: bytes  # only its start, if it is `oversize`
    packet_id: int  # 0 at QoS 0
    retained: bool
    oversize: bool


Packet = ConnAck | SubAck | PubAck | Disconnect | Publish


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
        session_s: int,
        max_in_flight: int,
    ) -> bytes:
        """To a session that the broker keeps. Only MQTT 5 can ask how long, and for how many in flight."""
        username, password = login
        given = [] if not username else [username] if password is None else [username, password]
        head = _text("MQTT") + bytes([self._version, (0, 0x80, 0xC0)[len(given)]]) + keep_alive_s.to_bytes(2)
        if self._version == 5:
            properties = (
                _SESSION_EXPIRY + session_s.to_bytes(4) + _RECEIVE_MAXIMUM + max_in_flight.to_bytes(2)
            )
            head += bytes([len(properties)]) + properties
        return packet(0x10, head + b"".join(map(_text, [client_id, *given])))

    def subscribe(self, packet_id: int, filters: Sequence[str]) -> bytes:
        """At QoS 1."""
        wanted = b"".join(_text(each) + b"\x01" for each in filters)
        return packet(0x82, packet_id.to_bytes(2) + self._no_properties + wanted)

    def unsubscribe(self, packet_id: int, filters: Sequence[str]) -> bytes:
        return packet(0xA2, packet_id.to_bytes(2) + self._no_properties + b"".join(map(_text, filters)))

    def publish(self, topic: str, payload: bytes, packet_id: int = 0) -> bytes:
        """At QoS 1 if it has a packet id."""
        first_byte, number = (0x32, packet_id.to_bytes(2)) if packet_id else (0x30, b"")
        return packet(first_byte, _text(topic) + number + self._no_properties + payload)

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
                size, start = read_number(data, at + 1)
            except IndexError:
                break
            end = start + min(size, _MAX_HEAD_LENGTH + MAX_PAYLOAD_BYTES + 1)
            if end > len(data):
                self._awaited = end - at
                break
            try:
                if parsed := self._parse(data[at], data[start:end], cut=end < start + size):
                    packets.append(parsed)
            except IndexError:
                raise ProtocolError("the broker sent a malformed packet") from None
            at = start + size
        self._partial = bytearray(data[at:])
        self._to_skip += max(at - len(data), 0)
        return packets

    def _parse(self, first_byte: int, body: bytes, cut: bool) -> Packet | None:
        kind = first_byte >> 4
        if kind == _PUBLISH:
            return parse_publish(first_byte, body, self._version, cut)
        if kind == _CONNACK:
            return _parse_connack(body)
        if kind == _SUBACK:
            codes = body[_past_properties(body, 2) if self._version == 5 else 2 :]
            return SubAck(int.from_bytes(body[:2]), [code if code < 0x80 else None for code in codes])
        if kind == _PUBACK:
            return PubAck(int.from_bytes(body[:2]))
        if kind == _DISCONNECT:
            code = body[0] if body else 0
            return Disconnect(code, _reason(_DISCONNECT, code, _properties(_DISCONNECT, body[1:])))
        return None


def in_packets(filters: Iterable[str], max_packet_bytes: int) -> Iterator[list[str]]:
    """Group filters so that each group fits one SUBSCRIBE or UNSUBSCRIBE, if each filter does."""
    group: list[str] = []
    for topic_filter in filters:
        if group and (
            len(group) == MAX_SUBSCRIBE_FILTERS or not fits([*group, topic_filter], max_packet_bytes)
        ):
            yield group
            group = []
        group.append(topic_filter)
    if group:
        yield group


def fits(filters: Sequence[str], max_packet_bytes: int) -> bool:
    size = _SUBSCRIBE_OVERHEAD + sum(len(each.encode()) + _FILTER_OVERHEAD for each in filters)
    return size <= max_packet_bytes


def parse_publish(first_byte: int, body: bytes, version: Version, cut: bool = False) -> Publish:
    """Raises IndexError if the body is too short. One that is `cut` is only the start of a longer one."""
    at = 2 + (body[0] << 8 | body[1])
    if at > len(body):
        raise IndexError("the topic is longer than its packet")
    topic, packet_id = body[2:at].decode(errors="replace"), 0
    if first_byte & 0b110:
        packet_id, at = body[at] << 8 | body[at + 1], at + 2
    payload = body[_past_properties(body, at) if version == 5 else at :]
    oversize = cut or len(payload) > MAX_PAYLOAD_BYTES
    return Publish(topic, payload[:256] if oversize else payload, packet_id, first_byte & 1 == 1, oversize)


def _parse_connack(body: bytes) -> ConnAck:
    code, properties = body[1], _properties(_CONNACK, body[2:])
    if code:
        return ConnAck(_REFUSALS.get(code) or _reason(_CONNACK, code, properties))
    limits = BrokerLimits(
        getattr(properties, "ServerKeepAlive", None),
        getattr(properties, "SessionExpiryInterval", None),
        getattr(properties, "MaximumPacketSize", BrokerLimits.max_packet_bytes),
        getattr(properties, "MaximumQoS", BrokerLimits.max_qos),
        getattr(properties, "ReceiveMaximum", BrokerLimits.max_in_flight),
        getattr(properties, "WildcardSubscriptionAvailable", 1) == 1,
    )
    return ConnAck(None, limits)


def _properties(kind: int, data: bytes) -> Properties:
    properties = Properties(kind)  # type: ignore[no-untyped-call]
    try:
        properties.unpack(data or b"\x00")  # type: ignore[no-untyped-call]
    except Exception as error:  # paho raises half a dozen kinds, with no common base
        raise ProtocolError("the broker sent malformed properties") from error
    return properties


def _reason(kind: int, code: int, properties: Properties) -> str:
    """The standard's name for a reason code, with whatever the broker adds."""
    try:
        name = str(ReasonCode(kind, identifier=code))
    except (KeyError, ValueError):
        name = f"reason {code:#04x}"
    details = [getattr(properties, each, "") for each in ("ReasonString", "ServerReference")]
    said = "".join(filter(str.isprintable, "; ".join(filter(None, details))[:200]))
    return name[0].lower() + name[1:] + (f" ({said})" if said else "")


def _past_properties(body: bytes, at: int) -> int:
    return sum(read_number(body, at)) if body[at] else at + 1


def read_number(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """A variable-length integer, and where it ends."""
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return value, at
    raise ProtocolError("a packet's length is malformed")


def _text(text: str) -> bytes:
    encoded = text.encode(errors="surrogateescape")
    return len(encoded).to_bytes(2) + encoded


def packet(first_byte: int, body: bytes) -> bytes:
    size, head = len(body), [first_byte]
    while size > 0x7F:
        size, low = divmod(size, 0x80)
        head.append(low | 0x80)
    return bytes([*head, size]) + body
