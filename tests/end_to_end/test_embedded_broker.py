import json
import select
import socket
import sqlite3
from contextlib import closing

import pytest
from paho.mqtt.client import MQTTv5, MQTTv31

from tests.service import Device, Server, eventually, run
from tests.site import START_S, Site

OFFLINE = json.dumps({"online": False, "stream": "s1"})


@pytest.fixture(scope="module")
def site(tmp_path_factory, empty_database):
    with closing(Site(tmp_path_factory.mktemp("data"), empty_database)) as opened:
        yield opened


@pytest.fixture(scope="module")
def server(site):
    with Server(site.folder) as running:
        yield running
    assert "Traceback" not in running.log.read_text()


def device_of(server, machine, **options):
    return Device(server.mqtt_port, machine.topics.username, machine.password, **options)


class RawDevice:
    """Sends bytes written out from the MQTT 3.1.1 specification, which a library would not let us choose."""

    def __init__(self, server, machine):
        self.topic = machine.topics.telemetry
        self.socket = socket.create_connection(("127.0.0.1", server.mqtt_port), timeout=20)
        self.answers = self.socket.makefile("rb")
        login = b"".join(map(self._text, ["esp32", machine.topics.username, machine.password]))
        self.send(0x10, b"\x00\x04MQTT\x04\xc0\x00\x3c" + login)
        assert self.answers.read(4) == b"\x20\x02\x00\x00"

    @staticmethod
    def _text(text):
        return len(text).to_bytes(2) + text.encode()

    def send(self, first_byte, body):
        assert len(body) < 128
        self.socket.sendall(bytes([first_byte, len(body)]) + body)

    def publish(self, first_byte, packet_id, rpm=994, topic=None):
        self.send(first_byte, self._text(topic or self.topic) + packet_id.to_bytes(2) + b'{"rpm": %d}' % rpm)

    def close(self):
        self.answers.close()
        self.socket.close()


QOS_1, QOS_2, QOS_2_AGAIN, PUBREL = 0x32, 0x34, 0x3C, 0x62
PUBREC_7, PUBCOMP_7 = b"\x50\x02\x00\x07", b"\x70\x02\x00\x07"


def online(server, machine):
    headers = {"Authorization": f"Bearer {machine.site.token()}"}
    return server.http.get(f"/api/v1/machines/{machine.path}/link", headers=headers).json()["agent_online"]


def test_only_a_machines_own_password_connects(site, server, grader):
    other = site.add()
    for login in [(), (grader.topics.username, "wrong"), (grader.topics.username, other.password)]:
        with Device(server.mqtt_port, *login) as device:
            assert device.refused


def test_a_machine_can_neither_publish_nor_listen_as_another(site, server, grader):
    other = site.add()
    with device_of(server, grader, will=(other.topics.status, OFFLINE)) as device:
        assert not any(device.subscribe(topic) for topic in ("#", "minga/+/+/telemetry", other.topics.ack))
        assert device.subscribe(f"minga/{grader.path}/#")
        device.publish(other.topics.telemetry, {"rpm": 1})
        device.publish(grader.topics.ack, {"stream": "s1", "seqs": [1]})
        device.publish(grader.topics.telemetry, {"rpm": 1})
        assert [message.topic for message in eventually(lambda: device.received)] == [grader.topics.telemetry]
        device.client.socket().shutdown(socket.SHUT_RDWR)
        assert device.gone.wait(10)
    assert (grader.status().readings, other.status().readings, online(server, other)) == (1, 0, None)


def test_another_login_with_the_same_client_id_disturbs_nobody(site, server, grader):
    with device_of(server, grader, client_id="esp32") as device:
        with (
            Device(server.mqtt_port, "nobody", "x", "esp32"),
            device_of(server, site.add(), client_id="esp32"),
        ):
            device.publish(grader.topics.telemetry, {"rpm": 1})
        assert not device.gone.is_set()


def test_a_device_that_comes_back_takes_over_without_a_false_will(server, grader):
    with (
        device_of(server, grader, client_id="esp32", will=(grader.topics.status, OFFLINE)) as old,
        device_of(server, grader, client_id="esp32") as new,
    ):
        assert old.gone.wait(10)
        new.publish(grader.topics.telemetry, {"rpm": 1})
    assert online(server, grader) is None


def test_a_link_that_dies_silently_publishes_the_will(server, grader):
    with device_of(server, grader, will=(grader.topics.status, OFFLINE), keepalive=1) as device:
        device.client.loop_stop()
        eventually(lambda: online(server, grader) is False)


def test_a_message_is_acknowledged_only_after_its_commit(site, server, grader):
    with (
        device_of(server, grader) as device,
        closing(sqlite3.connect(site.database.path, timeout=30)) as lock,
    ):
        lock.execute("BEGIN IMMEDIATE")
        sent = device.client.publish(grader.topics.telemetry, '{"rpm": 1}', qos=1)
        sent.wait_for_publish(0.5)
        assert not sent.is_published()
        lock.rollback()
        sent.wait_for_publish(20)
        assert grader.status().readings == 1


def test_a_burst_followed_at_once_by_a_disconnection_is_kept_whole(server, grader):
    with device_of(server, grader) as device:
        for second in range(500):
            device.client.publish(grader.topics.telemetry, json.dumps({"time": START_S + second, "rpm": 994}))
    eventually(lambda: grader.status().readings == 500)


def test_each_quality_of_service_is_stored_and_passed_on_once(server, grader):
    login = server.mqtt_port, grader.topics.username, grader.password
    with Device(*login) as sender, Device(*login) as receiver:
        assert receiver.subscribe(grader.topics.telemetry)
        for qos in (2, 1, 0):
            sender.publish(grader.topics.telemetry, {"rpm": 990 + qos}, qos)
        eventually(lambda: len(receiver.received) == 3)
    assert [each.payload for each in receiver.received] == [b'{"rpm": %d}' % rpm for rpm in (992, 991, 990)]
    assert grader.status().readings == 3


def test_a_repeat_at_qos_2_is_taken_once_until_its_id_is_released(server, grader):
    with closing(RawDevice(server, grader)) as device:
        device.publish(QOS_2, 7)
        device.publish(QOS_2_AGAIN, 7)
        assert device.answers.read(8) == 2 * PUBREC_7
    with closing(RawDevice(server, grader)) as device:
        device.publish(QOS_2_AGAIN, 7)
        device.send(PUBREL, b"\x00\x07")
        assert device.answers.read(8) == PUBREC_7 + PUBCOMP_7
        assert grader.status().readings == 1
        device.publish(QOS_2_AGAIN, 7)  # a new message, whose first sending was lost
        assert device.answers.read(4) == PUBREC_7
    assert grader.status().readings == 2


def test_a_restarted_device_that_uses_an_unreleased_id_again_loses_nothing(server, grader):
    for first_byte, rpm in ((QOS_2, 994), (QOS_2, 994), (QOS_2_AGAIN, 995)):
        with closing(RawDevice(server, grader)) as device:
            device.publish(first_byte, 7, rpm)
            assert device.answers.read(4) == PUBREC_7
    assert grader.status().readings == 3


def test_answers_keep_their_order_and_a_repeat_waits_for_its_originals_commit(site, server, grader):
    with closing(sqlite3.connect(site.database.path, timeout=30)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        with closing(RawDevice(server, grader)) as device:
            device.publish(QOS_2, 7)
            device.send(0xC0, b"")
            assert device.answers.read(2) == b"\xd0\x00"
        with closing(RawDevice(server, grader)) as device:
            device.publish(QOS_2_AGAIN, 7)
            device.publish(QOS_1, 8, topic=f"minga/{grader.path}/needs-no-commit")
            device.publish(QOS_1, 9)
            assert not select.select([device.socket], [], [], 0.5)[0]
            lock.rollback()
            assert device.answers.read(12) == PUBREC_7 + b"\x40\x02\x00\x08\x40\x02\x00\x09"
    assert grader.status().readings == 2


@pytest.mark.parametrize("packet", [b"\x36\x05\x00\x01t\x00\x01", b"\x32\x03\x00\x09t", b"\x30\x00\xc0\x00"])
def test_a_malformed_message_ends_its_connection(server, grader, packet):
    with closing(RawDevice(server, grader)) as device:
        device.socket.sendall(packet)
        assert device.answers.read() == b""


def test_mqtt_3_1_is_served(server, grader):
    will = grader.topics.status, OFFLINE
    with device_of(server, grader, client_id="old", will=will, protocol=MQTTv31) as device:
        assert device.subscribe(grader.topics.telemetry)
        device.publish(grader.topics.telemetry, {"rpm": 994}, qos=2)
        eventually(lambda: device.received)
        device.client.socket().shutdown(socket.SHUT_RDWR)
        eventually(lambda: online(server, grader) is False)
    assert grader.status().readings == 1


def test_an_mqtt_5_client_is_told_why_it_is_refused_and_so_is_the_installer_once(site, server, grader):
    other, will = site.add(), (grader.topics.status, OFFLINE)
    logins = [(other.topics.username, "wrong"), (grader.topics.username, grader.password)]
    for login in 3 * logins:
        with Device(server.mqtt_port, *login, will=will, protocol=MQTTv5) as device:
            assert device.reason == "Unsupported protocol version"
    [note] = eventually(lambda: site.command("rejects", grader.path))
    assert "MQTT 5" in note["reason"] and "set the device to MQTT 3.1.1" in note["reason"]
    assert site.command("rejects", other.path) == []
    logged = [line for line in server.log.read_text().splitlines() if "MQTT 5" in line]
    assert sorted(grader.path in line for line in logged) == [False, True]


def test_an_oversized_packet_or_another_protocol_ends_only_that_connection(server, grader):
    for opening in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\xff\xff"):
        with socket.create_connection(("127.0.0.1", server.mqtt_port)) as stranger:
            stranger.sendall(opening)
    with device_of(server, grader) as device:
        device.client.publish(grader.topics.telemetry, b" " * 5_000_000)
        assert device.gone.wait(20)
    with device_of(server, grader) as device:
        device.publish(grader.topics.telemetry, {"rpm": 1})
    assert grader.status().readings == 1


def test_a_new_password_ends_the_old_connection(site, server, grader):
    with device_of(server, grader) as device:
        grader.password = site.command("machine", "password", grader.path)["password"]
        assert device.gone.wait(20)
    with device_of(server, grader) as device:
        assert not device.refused


def test_a_port_in_use_is_named(site, server):
    done = run("minga", "serve", "--data", site.folder, "--port", 0, "--mqtt-port", server.mqtt_port)
    assert done.returncode == 1
    assert f"{server.mqtt_port}: Address already in use. Choose another with --mqtt-port." in done.stderr
