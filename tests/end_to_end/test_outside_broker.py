import asyncio

from minga.ingest.mqtt.subscriber import Subscriber
from minga_edge.config import Broker
from tests.deploy.files import make_certificate
from tests.mosquitto import Mosquitto, free_port
from tests.service import Device, Server, eventually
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


def test_over_tls_the_brokers_certificate_is_checked(site, grader, tmp_path):
    assert make_certificate(tmp_path / "tls", "127.0.0.1").returncode == 0
    port, keys = free_port(), tmp_path / "tls"
    secure = f"listener {port} 127.0.0.1\ncertfile {keys}/fullchain.pem\nkeyfile {keys}/privkey.pem"

    async def trouble_with(ca_file):
        address = Broker("127.0.0.1", port, tls=True, ca_file=ca_file)
        client = Subscriber(address, "minga-test", site.pipeline, site.clock)
        await client.start()
        await asyncio.to_thread(eventually, lambda: "connecting" not in (client.trouble or ""))
        if client.trouble is None:
            publish(broker, grader, range(3))
            await asyncio.to_thread(eventually, lambda: grader.status().readings == 3)
        await client.stop()
        return client.trouble

    site.pipeline.start()
    with Mosquitto(tmp_path, secure) as broker:
        assert "certificate" in asyncio.run(trouble_with(None))
        assert asyncio.run(trouble_with(keys / "ca.pem")) is None
