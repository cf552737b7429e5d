import asyncio
import re
import socket
from contextlib import closing

import pytest

from minga.ingest.mqtt.subscriber import Subscriber
from minga.ingest.pipeline import Pipeline
from minga_edge.config import Broker
from tests.ingest.devices import EXAMPLES, Fed, reasons, values
from tests.mosquitto import Mosquitto
from tests.service import Device, Server, eventually
from tests.site import Site

READING = '{"ENERGY": {"Current": 2.2}}'


@pytest.fixture(scope="module")
def site(tmp_path_factory, empty_database):
    with closing(Site(tmp_path_factory.mktemp("data"), empty_database)) as opened:
        yield opened


@pytest.fixture(scope="module")
def server(site):
    with Server(site.folder) as running:
        yield running
    assert "Traceback" not in running.log.read_text()


def signed_in(server, machine, **options):
    return Device(server.mqtt_port, machine.topics.username, machine.password, **options)


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_device_added_while_the_service_runs_gives_its_signals_with_no_map(site, server, example):
    kind, topic_filter, messages, expected = EXAMPLES[example]
    node = f"node{list(EXAMPLES).index(example)}"
    topic_filter = topic_filter.replace("NODE", node)
    added = site.command(
        "machine",
        "add",
        f"tinta/{node}",
        "--model",
        "maize-grader",
        "--format",
        kind,
        "--topic",
        topic_filter,
    )
    with Device(server.mqtt_port, added["username"], added["password"]) as device:
        for topic, payload in messages:
            device.publish(topic.replace("NODE", node), payload, retain=True)
    status = site.command("status", added["machine"])
    assert {signal: latest["value"] for signal, latest in status["signals"].items()} == pytest.approx(
        expected
    )
    assert (added["topic"], status["rejected"], site.command("rejects", added["machine"])) == (
        topic_filter,
        0,
        [],
    )


def test_firmware_does_what_it_does_at_boot_and_stays_connected(site, server):
    plug = Fed(site, "tasmota", root="tele/boots")
    with signed_in(
        server, plug.machine, client_id="DVES_1A2B3C", will=("tele/boots/LWT", "Offline")
    ) as device:
        commands = ("cmnd/boots/#", "cmnd/tasmotas/#", "shellies/command", "boots/rpc", "esphome/discover")
        assert all(device.subscribe(topic) for topic in commands)
        for topic in (
            "tasmota/discovery/1A2B3C/config",
            "homeassistant/sensor/boots/a/config",
            "stat/boots/POWER",
        ):
            device.publish(topic, '{"ip": "10.0.0.7"}', retain=True)
        for topic in ("cmnd/boots/POWER", "tele/boots/SENSOR"):
            device.publish(topic, "")
        device.publish("tele/boots/SENSOR", READING, qos=2)
        assert not device.gone.is_set()
        device.client.socket().shutdown(socket.SHUT_RDWR)
        assert device.gone.wait(10)
    assert (plug.values, plug.reasons, site.command("rejects")) == ({"current_a": 2.2}, [], [])


def test_a_machine_neither_feeds_nor_hears_another_cooperatives_device(site, server):
    ours = Fed(site, "tasmota", root="tele/ours")
    theirs = Fed(site, "tasmota", root="tele/theirs", machine=site.add(coop=site.add_coop("other")))
    with signed_in(server, theirs.machine) as other:
        assert other.subscribe("tele/theirs/#")
        other.publish("tele/theirs/LWT", "Online", retain=True)
        with signed_in(server, ours.machine) as device:
            assert not any(device.subscribe(topic) for topic in ("tele/theirs/#", "#", "+/theirs/#"))
            assert device.subscribe("tele/#")
            device.publish("tele/theirs/SENSOR", READING)
            other.publish("tele/theirs/STATE", "{}")
            eventually(lambda: len(other.received) == 2)
            device.publish("tele/ours/SENSOR", READING)
            assert [message.topic for message in eventually(lambda: device.received)] == ["tele/ours/SENSOR"]
        assert [message.topic for message in other.received] == ["tele/theirs/LWT", "tele/theirs/STATE"]
    assert (ours.values, theirs.values) == ({"current_a": 2.2}, {})


def test_a_removed_device_is_read_no_more(site, server):
    plug = Fed(site, "tasmota")
    with signed_in(server, plug.machine) as device:
        device.publish(f"{plug.root}/SENSOR", READING)
        site.command("device", "remove", plug.machine.path, plug.id)
        device.publish(f"{plug.root}/SENSOR", READING)
    assert plug.status().readings == 1


class Following:
    """A site's pipeline as a client of a broker, in this process."""

    def __init__(self, site, url):
        site.pipeline.stop()
        site.pipeline = Pipeline(site.database, site.clock)
        self.site, self._broker = (
            site,
            Subscriber(Broker.from_url(url), "minga", site.pipeline, site.clock),
        )

    def until(self, *steps):
        """Connect, and do each step until it returns something true."""

        async def connected():
            self.site.pipeline.start()
            await self._broker.start()
            try:
                for step in steps:
                    await asyncio.to_thread(eventually, step)
            finally:
                await self._broker.stop()

        asyncio.run(connected())


@pytest.fixture
def own_site(tmp_path, empty_database):
    with closing(Site(tmp_path / "own", empty_database)) as opened:
        yield opened


def test_an_outside_broker_is_asked_for_exactly_the_filters_in_use(own_site, tmp_path):
    site, machine = own_site, own_site.add()
    early, absent = (
        Fed(site, "tasmota", machine=machine, root=f"tele/{name}") for name in ("early", "absent")
    )
    unvetted = {"format": "json", "topic": "neighbours/#"}
    assert site.api().post(f"/api/v1/machines/{machine.path}/devices", json=unvetted).status_code == 201

    with Mosquitto(tmp_path, "log_type subscribe\nlog_type unsubscribe") as broker:

        def asked():
            """The log's lines are `TIME: CLIENT QOS FILTER`, with no QOS to unsubscribe."""
            held = set()
            for qos, topic in re.findall(r": minga (1 )?(\S+)\n", broker.log.read_text()):
                (held.add if qos else held.discard)(topic)
            return {topic for topic in held if not topic.startswith("minga/")}

        def publish(topic, payload, **options):
            with Device(broker.port) as device:
                device.publish(topic, payload, **options)
            return True

        publish("late/sensor/current/state", "9.9", retain=True)
        Following(site, broker.url).until(
            lambda: asked() == {"tele/early/#", "tele/absent/#"},
            lambda: Fed(site, "esphome", machine=machine, root="late"),
            lambda: site.command("device", "remove", machine.path, early.id),
            lambda: asked() == {"tele/absent/#", "late/#"},
            lambda: publish("late/sensor/speed/state", "994"),
            lambda: values(machine) == {"rpm": 994},
        )
        site.command("device", "remove", machine.path, absent.id)
        Following(site, broker.url).until(
            lambda: asked() == {"late/#"},
            lambda: broker.stop() or broker.log.write_text("") or broker.start(),
            lambda: asked() == {"late/#"},
        )
    assert "retained" in reasons(machine)[0]


def test_a_session_that_has_the_former_telemetry_filter_gets_each_message_once(own_site, tmp_path):
    machine = own_site.add()
    with Mosquitto(tmp_path, "log_type unsubscribe") as broker:
        with Device(broker.port, client_id="minga", clean_session=False) as former:
            assert former.subscribe("minga/+/+/telemetry")
        with Device(broker.port) as device:
            device.publish(machine.topics.telemetry, {"rpm": 1})
            Following(own_site, broker.url).until(
                lambda: "minga/+/+/telemetry" in broker.log.read_text(),
                lambda: device.publish(machine.topics.telemetry, {"rpm": 2}) or True,
                lambda: device.publish(machine.topics.telemetry, {"cycles": 3}) or True,
                lambda: "cycles" in values(machine),
            )
    assert machine.status().readings == 3


def test_a_filter_that_the_broker_refuses_is_noted_on_its_machine(site, server, own_site):
    """The other Minga's broker refuses a machine the topics of another."""
    guest, owner = site.add(), Fed(site, "tasmota", root="tele/private")
    with signed_in(server, owner.machine) as device:
        device.publish("tele/private/LWT", "Online")
    plug = Fed(own_site, "tasmota", root="tele/private")
    url = f"mqtt://{guest.topics.username}:{guest.password}@127.0.0.1:{server.mqtt_port}"
    Following(own_site, url).until(lambda: plug.reasons)
    assert "does not let Minga subscribe" in plug.reasons[0]
