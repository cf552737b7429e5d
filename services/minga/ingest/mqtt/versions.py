"""The versions of MQTT that clients of the embedded broker ask for. amqtt itself reads only 3.1.1."""

from dataclasses import dataclass

from minga.ingest.mqtt.packets import ProtocolError, packet, read_number
from minga_core.reasons import Reason

MQTT_3_1, MQTT_3_1_1, MQTT_5 = 3, 4, 5
_CONNECT, _HAS_WILL = 0x10, 0b100
_NAME_AND_LEVEL = b"\x00\x04MQTT\x04"


@dataclass(frozen=True)
class Connect:
    level: int
    as_3_1_1: bytes  # the packet, without what 3.1.1 does not have

    @property
    def served(self) -> bool:
        """After its CONNECT, a 3.1 client sends and expects the same packets as a 3.1.1 one."""
        return self.level in (MQTT_3_1, MQTT_3_1_1)

    @property
    def refusal(self) -> bytes:
        """The CONNACK that says "unsupported version" in the client's own."""
        return b"\x20\x03\x00\x84\x00" if self.level == MQTT_5 else b"\x20\x02\x00\x01"

    @property
    def advice(self) -> Reason:
        other = Reason("MQTT protocol level {level}", level=self.level)
        return Reason(
            "it asked for {version}, which the embedded broker does not speak; "
            "set the device to MQTT 3.1.1, or use Mosquitto",
            version="MQTT 5" if self.level == MQTT_5 else other,
        )


def parse_connect(data: bytes) -> Connect:
    try:
        body = data[read_number(data, 1)[1] :]
        name_end = _past_text(body, 0)
        if data[0] != _CONNECT or body[2:name_end] not in (b"MQTT", b"MQIsdp"):
            raise ProtocolError("that is not an MQTT client")
        level, flags, header_end = body[name_end], body[name_end + 1], name_end + 4
        fields = body[header_end:]
        if level == MQTT_5:
            fields = _without_properties(fields, 0)
            if flags & _HAS_WILL:
                fields = _without_properties(fields, _past_text(fields, 0))  # they follow the client id
    except IndexError:
        raise ProtocolError("the CONNECT is malformed") from None
    return Connect(level, packet(_CONNECT, _NAME_AND_LEVEL + body[name_end + 1 : header_end] + fields))


def _past_text(data: bytes, at: int) -> int:
    return at + 2 + int.from_bytes(data[at : at + 2])


def _without_properties(data: bytes, at: int) -> bytes:
    return data[:at] + data[sum(read_number(data, at)) :]
