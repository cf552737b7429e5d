"""The bytes here are written out from the MQTT 3.1.1 and 5 specifications."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minga.ingest.mqtt.packets import (
    WRONG_VERSION,
    BrokerLimits,
    Codec,
    ConnAck,
    Disconnect,
    Packet,
    ProtocolError,
    PubAck,
    Publish,
    SubAck,
)

STREAM = b"".join(
    [
        b"\x20\x06\x01\x00\x03\x21\x00\x14",  # CONNACK, with Receive Maximum
        b"\x90\x05\x00\x07\x00\x01\x87",  # SUBACK: granted, not authorised
        b"\x30\x08\x00\x03a/b\x00hi",
        b"\xd0\x00",  # PINGRESP
        b"\x3b\x0c\x00\x03\xc3\xb1u\x01\x02\x02\x01\x01{}",  # again, QoS 1, retained, with a property
        b"\x32\xce\x01\x00\x01t\xff\xff\x00" + bytes(200),
        b"\x40\x02\x00\x09",
        b"\xe0\x07\x8b\x05\x1f\x00\x02ok",  # DISCONNECT, with a Reason String
    ]
)
PACKETS = [
    ConnAck(None, BrokerLimits(max_in_flight=20)),
    SubAck(7, [1, None]),
    Publish("a/b", b"hi", 0, False, False),
    Publish("ñu", b"{}", 258, True, False),
    Publish("t", bytes(200), 65535, False, False),
    PubAck(9),
    Disconnect(0x8B, "server shutting down (ok)"),
]


@given(st.sets(st.integers(0, len(STREAM))))
def test_packets_are_the_same_wherever_the_reads_end(cuts):
    codec, ends = Codec(5), sorted(cuts | {len(STREAM)})
    reads = [STREAM[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    assert [packet for data in reads for packet in codec.read(data)] == PACKETS


def test_a_huge_message_is_passed_over_without_being_held():
    codec = Codec(4)
    found = codec.read(b"\x32\x85\x80\x80\x20\x00\x01t\x00\x09")  # 64 MiB of payload follows
    for _ in range(64):
        found += codec.read(bytes(2**20))
        assert len(codec._partial) < 5 * 2**20
    found += codec.read(b"\x30\x04\x00\x01t!")
    assert [(each.packet_id, each.oversize) for each in found] == [(9, True), (0, False)]
    assert found[1].payload == b"!"


def test_what_we_send():
    login = b"\x00\x02id\x00\x01u\x00\x01p"
    assert Codec(4).connect("id", ("u", "p"), 30, 60, 7) == b"\x10\x14\x00\x04MQTT\x04\xc0\x00\x1e" + login
    assert Codec(5).connect("", (None, None), 30, 60, 7) == (
        b"\x10\x15\x00\x04MQTT\x05\x00\x00\x1e\x08\x11\x00\x00\x00\x3c\x21\x00\x07\x00\x00"
    )
    assert Codec(5).subscribe(3, ["a/#"]) == b"\x82\x09\x00\x03\x00\x00\x03a/#\x01"
    assert Codec(4).unsubscribe(3, ["a/#"]) == b"\xa2\x07\x00\x03\x00\x03a/#"
    assert Codec(4).publish("t", bytes(125)) == b"\x30\x80\x01\x00\x01t" + bytes(125)
    assert Codec.acknowledge([1, 258]) == b"\x40\x02\x00\x01\x40\x02\x01\x02"


def test_an_old_brokers_refusal_of_mqtt_5_is_understood():
    assert Codec(5).read(b"\x20\x02\x00\x01") == [ConnAck(WRONG_VERSION)]


@pytest.mark.parametrize("data", [b"\x15\x03\x03\x00\x02", b"\x30\xff\xff\xff\xff\x01", b"\x30\x01\x00"])
def test_what_is_not_mqtt_is_refused(data):
    with pytest.raises(ProtocolError):
        Codec(5).read(data)


@given(st.integers(0, len(STREAM)), st.binary(max_size=8), st.sampled_from([4, 5]))
def test_damage_gives_packets_or_one_kind_of_error(at, damage, version):
    with suppress(ProtocolError):
        packets = Codec(version).read(STREAM[:at] + damage + STREAM[at + 1 :])
        assert all(isinstance(packet, Packet) for packet in packets)
