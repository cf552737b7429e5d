"""The subscriber under a broker's limits: Mosquitto's, or a scripted broker's for those that it never sets.

The scripted broker's bytes are written out from the MQTT 5 specification.
"""

import asyncio
import socket
import threading
import time
from contextlib import closing, contextmanager

import pytest

from minga.ingest.messages import Reply
from minga.ingest.mqtt.subscriber import Subscriber
from minga_core.broker import Broker
from tests.ingest.devices import Fed
from tests.mosquitto import Mosquitto
from tests.service import Device, eventually

CONNECT, PUBLISH, PUBLISH_QOS_1, SUBSCRIBE, PINGREQ = 0x10, 0x30, 0x32, 0x82, 0xC0


class Marking(Subscriber):
    """Publishes at QoS 1 once it is listening, as a worker does."""

    def _listening(self):
        for _ in range(3):
            self._publish("marker", b"", qos=1)


@contextmanager
def subscribed(site, port, kind=Subscriber):
    with closing(asyncio.new_event_loop()) as loop:
        subscriber = kind(Broker("127.0.0.1", port), "minga-test", site.pipeline, site.clock)
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        site.pipeline.start()
        asyncio.run_coroutine_threadsafe(subscriber.start(), loop).result()
        try:
            yield subscriber
        finally:
            asyncio.run_coroutine_threadsafe(subscriber.stop(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


class ScriptedBroker:
    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(20)
        self.port = self._server.getsockname()[1]

    def accept(self, properties=b""):
        self.connection = self._server.accept()[0]
        self.connection.settimeout(20)
        assert self.read()[0] == CONNECT
        self.send(0x20, b"\x00\x00" + bytes([len(properties)]) + properties)

    def grant(self):
        """Refuse the filters for wrong topics, which Minga can do without, and grant its own."""
        for answers in (b"\x87" * 4, b"\x01" * 3):
            first_byte, body = self.read()
            assert first_byte == SUBSCRIBE
            self.send(0x90, body[:2] + b"\x00" + answers)
        assert self.read()[0] == 0xA2  # it gives up the filter that 0.1.0 had

    def read(self):
        first_byte, size = self.connection.recv(2, socket.MSG_WAITALL)
        assert size < 128
        return first_byte, self.connection.recv(size, socket.MSG_WAITALL) if size else b""

    def send(self, first_byte, body):
        self.connection.sendall(bytes([first_byte, len(body)]) + body)

    def close(self):
        self.connection.close()
        self._server.close()


@pytest.fixture
def scripted():
    with closing(ScriptedBroker()) as broker:
        yield broker


def test_no_packet_is_longer_than_mosquitto_allows(site, tmp_path, caplog):
    plugs = [Fed(site, "esphome", root=f"{letter * 40}/plug") for letter in "abcd"]
    too_long = Fed(site, "esphome", root="z" * 120)
    with Mosquitto(tmp_path, "max_packet_size 120") as broker, subscribed(site, broker.port) as subscriber:
        eventually(lambda: subscriber.trouble is None)
        subscriber.send(Reply("minga/tinta/m1/v1/ack", bytes(200)))
        eventually(lambda: "no packet over 120 bytes" in caplog.text)
        with Device(broker.port) as device:
            for plug in plugs:
                device.publish(f"{plug.root}/sensor/speed/state", "994")
        eventually(lambda: [plug.status().readings for plug in plugs] == [1, 1, 1, 1])
        assert "does not let Minga subscribe" in too_long.reasons[0]
    assert "lost" not in caplog.text


def test_a_mosquitto_that_allows_only_qos_0_is_used_with_a_warning(site, grader, tmp_path, caplog):
    with Mosquitto(tmp_path, "max_qos 0") as broker, Device(broker.port) as device:
        device.subscribe("marker")
        with subscribed(site, broker.port, Marking):
            eventually(lambda: len(device.received) == 3)
            device.publish(grader.topics.telemetry, {"rpm": 994}, qos=0)
            eventually(lambda: grader.status().readings == 1)
    assert "only at QoS 0" in caplog.text and "lost the" not in caplog.text


def test_a_device_that_mosquittos_acl_hides_is_noted_after_ten_minutes(site, tmp_path):
    seen, hidden = Fed(site, "esphome", root="seen"), Fed(site, "esphome", root="hidden")
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite minga/#\ntopic readwrite seen/#\ntopic write hidden/#\n")
    with Mosquitto(tmp_path, f"acl_file {acl}") as broker, subscribed(site, broker.port) as subscriber:
        eventually(lambda: subscriber.trouble is None)
        with Device(broker.port) as device:
            for root in ("hidden", "seen"):
                device.publish(f"{root}/sensor/speed/state", "994")
        eventually(lambda: seen.status().readings == 1)
        assert hidden.reasons == []
        site.now_ms += 600_000
        [reason] = eventually(lambda: hidden.reasons)
    assert "nothing has come" in reason and "ACL" in reason
    assert (seen.reasons, hidden.status().readings) == ([], 0)


def test_a_shorter_keep_alive_and_session_are_heeded(site, scripted, caplog):
    with subscribed(site, scripted.port):
        scripted.accept(b"\x13\x00\x02" + b"\x11\x00\x00\x0e\x10")
        began_s = time.monotonic()
        while scripted.read()[0] != PINGREQ:
            pass
        assert time.monotonic() - began_s < 3
    assert "for only 3600 s" in caplog.text


def test_no_more_is_in_flight_than_the_broker_receives(site, scripted):
    with subscribed(site, scripted.port, Marking):
        scripted.accept(b"\x21\x00\x02")
        scripted.grant()
        assert [scripted.read()[0] for _ in range(3)] == [PUBLISH_QOS_1, PUBLISH_QOS_1, PUBLISH]


def test_a_broker_without_wildcards_is_named_as_the_trouble(site, scripted):
    with subscribed(site, scripted.port) as subscriber:
        scripted.accept(b"\x28\x00")
        eventually(lambda: "allows no wildcard subscriptions" in subscriber.trouble)


@pytest.mark.parametrize(
    ("body", "said"),
    [(b"\x97\x06\x1f\x00\x03pay", "quota exceeded (pay)"), (b"\x8e", "--broker-client-id")],
)
def test_the_reason_for_a_disconnection_is_given_in_words(site, scripted, caplog, body, said):
    with subscribed(site, scripted.port) as subscriber:
        scripted.accept()
        scripted.grant()
        eventually(lambda: subscriber.trouble is None)
        scripted.send(0xE0, body)
        eventually(lambda: said in (subscriber.trouble or ""))
    assert said in caplog.text
