import re
import signal
import subprocess
import time

import pytest

from minga.errors import InputError
from minga.ingest.mqtt.takeover import BRIEF_S
from tests.deploy.files import make_certificate
from tests.mosquitto import Mosquitto, free_port
from tests.service import Device, Server, eventually, run
from tests.site import START_S, Site


def publish(broker, machine, seconds):
    with Device(broker.port) as device:
        for second in seconds:
            device.publish(machine.topics.telemetry, {"time": START_S + second, "rpm": 994})


def test_messages_sent_while_the_service_is_down_arrive_and_it_resubscribes_to_a_restarted_broker(
    site, grader, tmp_path
):
    with Mosquitto(tmp_path) as broker, Server(site.folder, broker) as server:
        server.kill()
        publish(broker, grader, range(50))
        server.start()
        eventually(lambda: grader.status().readings == 50)

        broker.stop()
        eventually(lambda: server.health() == 503)
        assert "broker" in server.http.get("/healthz").text
        broker.start()
        eventually(lambda: server.health() == 200)
        publish(broker, grader, range(50, 60))
        eventually(lambda: grader.status().readings == 60)

        with Device(broker.port) as device:
            device.publish(grader.topics.telemetry, bytes(20_000_000))
        publish(broker, grader, [60])
        eventually(lambda: grader.status().readings == 61)
        assert "over 4194304 bytes" in site.command("rejects", grader.path)[0]["reason"]


def test_a_refused_login_shows_in_the_health_check_without_the_password(site, tmp_path):
    with Mosquitto(tmp_path, passwords={"minga": "right"}) as broker:
        broker.url = f"mqtt://minga:s3cret@127.0.0.1:{broker.port}"
        server = Server(site.folder, broker).start(wait=False)
        try:
            eventually(lambda: server.health() == 503 and "refused us" in server.http.get("/healthz").text)
        finally:
            server.stop()
    assert "s3cret" not in server.log.read_text()


def test_a_broker_that_speaks_only_mqtt_3_is_used_too(site, tmp_path, empty_database):
    """Another Minga's embedded broker is one. It lets a machine in, but not subscribe to everything."""
    other = Site(tmp_path / "other", empty_database)
    machine = other.add()
    with Server(other.folder) as broker:
        broker.port = broker.mqtt_port
        broker.url = f"mqtt://{machine.topics.username}:{machine.password}@127.0.0.1:{broker.port}"
        server = Server(site.folder, broker).start(wait=False)
        try:
            eventually(lambda: server.health() and "subscribe" in server.http.get("/healthz").text)
        finally:
            server.stop()
    other.close()


def troubles(server):
    return " ".join(server.http.get("/healthz").json()["troubles"]) if server.health() else ""


def refusal(site, broker, *arguments):
    """What the health check says of a service that cannot connect."""
    server = Server(site.folder, broker, arguments).start(wait=False)
    try:
        return eventually(lambda: re.search("cannot reach.*", troubles(server)))[0]
    finally:
        server.stop()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """An authority, a server's certificate from it, and a client's that is its own authority."""
    folder = tmp_path_factory.mktemp("tls")
    assert make_certificate(folder, "127.0.0.1").returncode == 0
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=minga"
    files = "-keyout client.key -out client.pem"
    subprocess.run(["openssl", *new.split(), *files.split()], cwd=folder, check=True, capture_output=True)
    return folder


def with_listener(folder, scheme, keys, *settings):
    """A Mosquitto whose `url` is that of a second listener. Devices use the first."""
    port = free_port()
    lines = [f"listener {port} 127.0.0.1", *settings]
    if scheme.startswith("ws"):
        lines += ["protocol websockets", "socket_domain ipv4"]
    if scheme in ("mqtts", "wss"):
        lines += [f"certfile {keys}/fullchain.pem", f"keyfile {keys}/privkey.pem"]
    broker = Mosquitto(folder, "\n".join(lines))
    broker.url = f"{scheme}://127.0.0.1:{port}" + ("/mqtt" if scheme.startswith("ws") else "")
    return broker


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
def test_over_tls_each_side_checks_the_others_certificate(site, grader, tmp_path, keys, scheme):
    authority = "--broker-ca", keys / "ca.pem"
    certificate = "--broker-cert", keys / "client.pem", "--broker-key", keys / "client.key"
    with with_listener(
        tmp_path, scheme, keys, f"cafile {keys}/client.pem", "require_certificate true"
    ) as broker:
        assert "certificate" in refusal(site, broker, *certificate)
        assert "certificate" in refusal(site, broker, *authority)
        with Server(site.folder, broker, authority + certificate):
            publish(broker, grader, range(3))
            eventually(lambda: grader.status().readings == 3)


def test_a_websocket_carries_a_backlog_and_a_long_message(site, grader, tmp_path, keys):
    with with_listener(tmp_path, "ws", keys) as broker, Server(site.folder, broker) as server:
        server.kill()
        publish(broker, grader, range(50))
        with Device(broker.port) as device:
            device.publish(grader.topics.telemetry, b" " * 70_000 + b'{"rpm": 994}')
        server.start()
        eventually(lambda: grader.status().readings == 51)

        server.stop()
        broker.url = f"ws://127.0.0.1:{broker.port}"
        assert "WebSocket" in refusal(site, broker)


def test_mistaken_broker_options_are_named(site, keys):
    secure, certificate = "mqtts://127.0.0.1:1", ("--broker-cert", keys / "client.pem")
    for arguments, said in (
        (("mqtt://127.0.0.1:1", *certificate), "mqtts://"),
        ((secure, "--broker-key", keys / "client.key"), "needs --broker-cert"),
        ((secure, *certificate, "--broker-key", keys / "privkey.pem"), "must be a pair"),
        ((secure, "--broker-client-id", "a copy"), "letters, digits"),
        (("mqtt://127.0.0.1:1/mqtt",), "ws://HOST:PORT/PATH"),
    ):
        with pytest.raises(InputError, match=said):
            site._invoke(
                list(map(str, ["serve", "--data", site.folder, "--port", 0, "--broker", *arguments]))
            )


def test_a_copy_gives_way_and_says_why_and_can_have_a_session_of_its_own(site, grader, tmp_path):
    def readings(server):
        return server.http.get("/healthz").json()["readings"]

    copy = tmp_path / "copy"
    assert run("minga", "backup", tmp_path / "backup.sqlite3", "--data", site.folder).returncode == 0
    assert run("minga", "restore", tmp_path / "backup.sqlite3", "--data", copy).returncode == 0
    with Mosquitto(tmp_path) as broker, Server(site.folder, broker) as original:
        time.sleep(BRIEF_S)
        rival = Server(copy, broker).start(wait=False)
        try:
            eventually(lambda: "restored copy" in troubles(rival))
            publish(broker, grader, range(20))  # while they still contend
            eventually(lambda: readings(original) == 20)
            assert readings(rival) == 0
            eventually(lambda: (original.health(), rival.health()) == (200, 503))
            for text in (troubles(rival), rival.log.read_text(), original.log.read_text()):
                assert "restored copy" in text and "--broker-client-id" in text

            original.stop()
            publish(broker, grader, range(20, 25))
            eventually(lambda: readings(rival) == 5 and rival.health() == 200)
        finally:
            rival.stop()

        original.start()
        with Server(copy, broker, ("--broker-client-id", "rehearsal")) as beside:
            publish(broker, grader, range(25, 35))
            eventually(lambda: (readings(original), readings(beside)) == (10, 10))


def test_an_acl_that_grants_the_subscription_and_delivers_nothing_is_noticed(site, grader, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic write minga/#\n")
    with Mosquitto(tmp_path, f"acl_file {acl}") as broker, Server(site.folder, broker) as server:
        with Device(broker.port) as device:
            assert device.subscribe("minga/#")
        eventually(lambda: "read and write minga/# in its ACL" in troubles(server))
        acl.write_text("topic readwrite minga/#\n")
        broker.process.send_signal(signal.SIGHUP)
        eventually(lambda: server.health() == 200)
    assert site.command("rejects") == []
