import json
import re
import struct
import zlib
from pathlib import Path

import pytest

from minga_core import wire
from minga_core.signals import signal_name
from minga_core.times import epoch_ms, parse_iso
from tests.edge.stand_ins import readings_of

BODY = struct.pack("<2I2d", 0, 1000, 5.5, 6.0)


def payload(body=BODY, **changes):
    header = {"stream": "s1", "seq": 7, "t0": 1780000000000, "count": 2, "signals": ["current_a"]}
    return json.dumps(header | changes).encode() + b"\n" + body


def test_the_documented_frame_decodes_to_the_documented_readings():
    page = (Path(__file__).parents[2] / "docs/protocol.md").read_text(encoding="utf-8")
    header, *rows = re.search(r"```text\n(\{.*?)```", page, re.DOTALL)[1].splitlines()
    body = bytes.fromhex("".join(row.partition("#")[0] for row in rows))
    assert readings_of(wire.decode_frame(header.encode() + b"\n" + body)) == [
        (1780000000000, "current_a", 5.5),
        (1780000001000, "current_a", 6.0),
        (1780000000000, "rpm", 50.0),
    ]


def test_a_compressed_frame_with_unknown_keys_is_read():
    frame = wire.decode_frame(payload(zlib.compress(BODY), encoding="zlib", clock="local", boot="b7"))
    assert (frame.clock, bytes(frame.offsets) + bytes(frame.values)) == ("local", BODY)


def test_a_steady_signal_is_sent_compressed():
    frame = wire.Frame("s1", 1, 5, struct.pack("<500I", *range(500)), ("rpm",), struct.pack("<d", 50) * 500)
    sent = wire.encode_frame(frame)
    assert len(sent) < 1500
    assert wire.decode_frame(sent) == frame


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (payload(BODY[:-1]), "23 bytes"),
        (payload(count=0), "count"),
        (payload(count=True), "count"),
        (payload(t0=-1), "t0"),
        (payload(signals=["Corriente"]), "not a signal name"),
        (payload(signals=["a", "a"]), "twice"),
        (payload(clock=[]), "clock"),
        (payload(encoding="gzip"), "encoding"),
        (payload(encoding="zlib"), "not valid zlib"),
        (payload(zlib.compress(bytes(1_000_000)), encoding="zlib"), "does not end"),
        (payload(count=100_000, signals=list("abcdefghijklmnop")), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_says_why_and_can_be_refused_by_number(bad, reason):
    with pytest.raises(wire.FrameError, match=reason) as caught:
        wire.decode_frame(bad)
    assert (caught.value.stream, caught.value.seq) == ("s1", 7)


@pytest.mark.parametrize("decode", [wire.decode_frame, wire.decode_ack, wire.decode_status])
@pytest.mark.parametrize("bad", [b"", b"\xff\n", b"[]\n", b"{}\n", b"[" * 9000 + b"\n"], ids=range(5))
def test_noise_is_a_value_error(decode, bad):
    with pytest.raises(ValueError, match=r"JSON|header|must"):
        decode(bad)


def test_acks_and_statuses_keep_their_published_keys():
    ack = {"stream": "s1", "seqs": [1], "refused": {"2": "bad"}, "time": 9}
    assert json.loads(wire.encode_ack(wire.Ack("s1", [1], {2: "bad"}, 9))) == ack
    assert wire.decode_ack(json.dumps(ack).encode()) == wire.Ack("s1", [1], {2: "bad"}, 9)
    assert wire.decode_status(b'{"online":true,"stream":"s1"}') == wire.Status(True, "s1", 0, "", False)


@pytest.mark.parametrize("machine", ["tinta", "Tinta/a", "a/b/c", "a/+", "a/#", "a.b/c", "a/b\n"])
def test_a_machine_id_cannot_reach_other_topics(machine):
    with pytest.raises(ValueError, match="COOP/MACHINE"):
        wire.Topics(machine)


def test_signal_names_have_one_form():
    names = [" Presión  Alta ", "rpm.Motor", "2x", "a/b", "", "a" * 65]
    assert [signal_name(name) for name in names] == ["presion_alta", "rpm.motor", None, None, None, None]


def test_epoch_units_are_told_by_size():
    numbers = [1780000000.25, 1780000000250, 1780000000250000, 1780000000250000000]
    assert {epoch_ms(number) for number in numbers} == {1780000000250}
    for bad in (-1, float("nan"), float("inf"), 10**400, True):
        with pytest.raises(ValueError, match="epoch"):
            epoch_ms(bad)


def test_iso_times_say_whether_they_had_a_zone():
    assert parse_iso("2026-05-28T15:26:40.123456789-05:00") == (1780000000123, True)
    assert parse_iso("2026-05-28 20:26:40") == (1780000000000, False)
    for bad in ("28/05/2026", "2026-02-30T00:00", "20260528", ""):
        with pytest.raises(ValueError, match="ISO 8601"):
            parse_iso(bad)


def test_a_status_carries_losses_clock_and_short_plain_texts_and_an_older_one_has_none():
    sent = wire.Status(
        True, "s", dropped=3, thinned=4, clock_set=False, sensors_failing=("a\nb", "é" * 999) * 20
    )
    read = wire.decode_status(wire.encode_status(sent))
    assert (read.dropped, read.thinned, read.clock_set) == (3, 4, False)
    assert read.sensors_failing == ("a b", "é" * 160) * 4
    assert wire.decode_status(b'{"online":true,"stream":"s"}') == wire.Status(
        True, "s", dropped=0, clock_set=True
    )
