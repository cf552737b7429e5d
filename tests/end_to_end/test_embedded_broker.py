import json
import socket
import sqlite3
from contextlib import closing

import pytest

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
    with Device(*login) as sender, Device(*login) as listener:
        assert listener.subscribe(grader.topics.telemetry)
        for qos in (2, 1, 0):
            sender.publish(grader.topics.telemetry, {"rpm": 990 + qos}, qos)
        eventually(lambda: len(listener.received) == 3)
    assert [each.payload for each in listener.received] == [b'{"rpm": %d}' % rpm for rpm in (992, 991, 990)]
    assert grader.status().readings == 3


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
