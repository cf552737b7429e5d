"""What one message may hold, in every format."""

import json
import tracemalloc
from datetime import UTC

import pytest

from minga.ingest.formats import FORMATS
from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import load_json
from minga.ingest.formats.parsed import DeviceMessage
from tests.ingest.devices import Fed
from tests.site import START_MS, START_S

JSON_TOPICS = {
    "tasmota": "SENSOR",
    "shelly": "events/rpc",
    "hiveeyes": "data.json",
    "senml": "pack",
    "ttn": "up",
    "json": "data",
}


def nested(depth):
    return b'{"a":' * depth + b"1" + b"}" * depth


def heard(kind, payload):
    return FORMATS[kind].read(DeviceMessage(f"x/{JSON_TOPICS.get(kind)}", payload, START_MS, UTC, {}))


@pytest.mark.parametrize("kind", JSON_TOPICS)
@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (nested(65), "over 64 levels"),
        (b"[" * 9000, "over 64 levels"),
        (b"[1" + b",1" * 50_000, "50000 values"),
        (b'"a"' * 101_000, "50000 values"),
    ],
    ids=["deep", "unclosed", "long", "no commas"],
)
def test_json_beyond_a_limit_is_refused_in_every_format(kind, payload, cause):
    with pytest.raises(PayloadError, match=cause):
        heard(kind, payload)


def test_json_may_be_64_deep_and_brackets_in_text_do_not_count():
    document = [json.loads(nested(63)), "\\", "[" * 100, '"' + "{" * 100, "", [[]] * 100]
    assert load_json(json.dumps(document).encode()) == document
    with pytest.raises(PayloadError, match="too deeply"):
        load_json(json.dumps(["]" * 100, "\\", json.loads(nested(64))]).encode())


def test_telemetry_beyond_a_limit_is_refused(grader):
    sparse = [{"time": START_S + n, f"s{n % 128}": 1} for n in range(8200)]
    assert "8200 readings of 128 signals" in grader.publish(sparse).refusal
    assert "over 64 levels" in grader.publish(b'{"rpm":1,"a":' + nested(64) + b"}").refusal
    assert "250000 values" in grader.publish(b"[" + b'{"rpm":1},' * 125_000 + b'{"rpm":1}]').refusal


def test_a_devices_message_beyond_a_limit_is_refused(site):
    device = Fed(site, "influx")
    sparse = "".join(f"m s{n % 128}=1 {START_S + n}\n" for n in range(8200))
    assert "8200 readings of 128 signals" in device.send("x", sparse).refusal
    assert "50000 values" in device.send("x", "m a=1\n" * 50_001).refusal


LONG = "k" * 100_000
LONG_NAMES = {
    "json": json.dumps({LONG: list(range(500))}),
    "tasmota": json.dumps({LONG: list(range(500))}),
    "senml": json.dumps([{"bn": LONG}, *[{"n": "a", "v": 1}] * 500]),
    "influx": f"{LONG},part={LONG} " + ",".join(f"f{n}=1" for n in range(500)),
}


@pytest.mark.parametrize("kind", LONG_NAMES)
def test_a_long_name_is_not_copied_for_each_value_under_it(kind):
    tracemalloc.start()
    try:
        heard(kind, LONG_NAMES[kind].encode())
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


def test_an_absurd_total_from_a_3em_does_not_spoil_what_is_remembered_of_it(site):
    device = Fed(site, "shelly")
    for total in ("9e307", "-9e307"):
        device.send("emeter/2/total", total, after_s=1)
    assert device.send("emeter/0/current", "2.5", after_s=1).refusal is None
    assert device.values["current_a"] == 2.5


def test_a_shellys_message_of_too_many_signals_does_not_spoil_the_next(site):
    device = Fed(site, "shelly")
    switches = {f"switch:{n}": {"apower": 1, "voltage": 220} for n in range(70)}
    assert "128 signals" in device.send("events/rpc", {"method": "NotifyStatus", "params": switches}).refusal
    device.send("status/switch:0", {"apower": 362}, after_s=5)
    assert device.values == {"power_w": 362}
