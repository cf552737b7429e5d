import json
from contextlib import ExitStack

import pytest
from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from minga.cli.mosquitto import access_keeper, public_address
from minga.errors import InputError
from minga.fleet import devices
from minga.fleet.machines import renew_password
from minga.ingest.messages import MAX_PAYLOAD_BYTES
from minga_edge.config import Broker
from tests.deploy.broker import SERVICE_PASSWORD, DeployedMosquitto
from tests.service import Device, eventually

SERVICE = Broker("127.0.0.1", username="minga", password=SERVICE_PASSWORD)


class Stack:
    """The deployed broker, and the files that Minga keeps for it."""

    def __init__(self, site, folder, closing):
        self.site, self._closing = site, closing
        self.broker = DeployedMosquitto(folder)

    def start(self):
        self.keeper = access_keeper(self.broker.access, SERVICE, self.site.database)
        self._closing.enter_context(self.broker)

    def apply(self):
        self.broker.after_reloading(self.keeper.write)

    def connect(self, *credentials, **options):
        return self._closing.enter_context(Device(self.broker.port, *credentials, **options))

    def machine(self, rig, **options):
        return self.connect(rig.topics.username, rig.password, **options)

    def service(self):
        client = self.connect("minga", SERVICE_PASSWORD)
        assert client.subscribe("#")
        return client

    def add_device(self, rig, topic):
        with self.site.database.write() as connection:
            return devices.add_device(
                connection, rig.installed, devices.NewDevice("json", topic, (), 60, False)
            )


@pytest.fixture
def stack(site, tmp_path):
    with ExitStack() as closing:
        yield Stack(site, tmp_path, closing)


def topics_until(client, last):
    """One client's messages arrive in order, so whatever was let through before `last` is here."""
    eventually(lambda: last in [message.topic for message in client.received])
    return [message.topic for message in client.received]


def test_nobody_gets_in_without_their_own_password(stack, grader):
    other = stack.site.add()
    stack.start()
    assert stack.connect().refused
    assert stack.connect(grader.topics.username, other.password).refused
    assert stack.connect("minga", grader.password).refused
    assert not stack.machine(grader).refused


def test_a_device_cannot_publish_as_another(stack, grader):
    other = stack.site.add()
    stack.add_device(grader, "tele/mill 1/#")
    stack.add_device(grader, " minga/#")
    stack.add_device(stack.site.add(coop=stack.site.add_coop("other")), "tele/mill2/#")
    stack.start()
    service, device = stack.service(), stack.machine(grader)
    dying = stack.machine(grader, client_id="dying", will=(other.topics.status, "offline"))
    stack.machine(grader, client_id="dying")
    assert dying.gone.wait(20)
    own = [grader.topics.frame, grader.topics.status, "tele/mill 1/SENSOR", grader.topics.telemetry]
    for topic in [other.topics.telemetry, "tele/mill2/SENSOR", grader.topics.ack, "nobodys", *own]:
        device.publish(topic, {"rpm": 1})
    assert topics_until(service, own[-1]) == own


def test_a_device_hears_only_its_own_machine(stack, grader):
    other = stack.site.add()
    stack.start()
    service, device = stack.service(), stack.machine(grader)
    device.subscribe("#")
    device.subscribe("$SYS/#")
    stack.machine(other).publish(other.topics.telemetry, {"rpm": 1})
    service.publish(other.topics.ack, "{}")
    service.publish(grader.topics.ack, "{}")
    assert topics_until(device, grader.topics.ack) == [grader.topics.ack]


def test_a_revoked_password_is_cut_off_and_refused_while_others_stay_connected(stack, grader):
    other = stack.site.add()
    removed = stack.add_device(other, "tele/mill2/#")
    stack.start()
    service, revoked, bystander = stack.service(), stack.machine(grader), stack.machine(other)
    with stack.site.database.write() as connection:
        password = renew_password(connection, grader.installed)
        devices.remove_device(connection, other.installed, removed.id, 1)
    stack.apply()
    assert revoked.gone.wait(20)
    assert stack.machine(grader).refused
    assert not stack.connect(grader.topics.username, password).refused
    bystander.publish("tele/mill2/SENSOR", {"rpm": 1})
    bystander.publish(other.topics.telemetry, {"rpm": 1})
    assert topics_until(service, other.topics.telemetry) == [other.topics.telemetry]


def test_the_largest_message_that_minga_takes_gets_through_and_a_larger_one_does_not(stack, grader):
    stack.start()
    service, device = stack.service(), stack.machine(grader)
    device.publish(grader.topics.frame, bytes(MAX_PAYLOAD_BYTES))
    assert len(eventually(lambda: service.received)[0].payload) == MAX_PAYLOAD_BYTES
    device.client.publish(grader.topics.frame, bytes(MAX_PAYLOAD_BYTES + 2000), 1)
    assert device.gone.wait(20)


def test_messages_wait_for_an_absent_service_through_a_restart_and_a_reload(stack, grader):
    """More than the 1,000 that Mosquitto keeps by default, and at QoS 0, of which it would keep none."""
    stack.start()
    received, subscribed = [], []
    service = mqtt.Client(CallbackAPIVersion.VERSION2, "minga-1", clean_session=False)
    service.username_pw_set("minga", SERVICE_PASSWORD)
    service.on_message = lambda _client, _data, message: received.append(json.loads(message.payload))
    service.on_subscribe = lambda *_: subscribed.append(True)

    def listen_until(condition):
        service.connect(stack.broker.host, stack.broker.port)
        service.subscribe(grader.topics.telemetry, 1)
        service.loop_start()
        try:
            eventually(condition)
        finally:
            service.disconnect()
            service.loop_stop()

    def publish(numbers):
        with Device(stack.broker.port, grader.topics.username, grader.password) as device:
            for number in numbers[:-1]:
                device.client.publish(grader.topics.telemetry, number)
            device.publish(grader.topics.telemetry, numbers[-1])

    listen_until(lambda: subscribed)
    publish(range(5))
    stack.broker.restart()
    stack.site.add()
    stack.apply()
    publish(range(5, 1100))
    listen_until(lambda: 1099 in received)
    assert received == list(range(1100))


def test_a_second_process_leaves_the_files_alone(site, grader, tmp_path):
    def inodes():
        access_keeper(tmp_path / "access", SERVICE, site.database)
        return {file.name: (file.stat().st_ino, file.stat().st_mode & 0o777) for file in files()}

    def files():
        return (tmp_path / "access").iterdir()

    first = inodes()
    assert {name: mode for name, (_, mode) in first.items()} == {"acl": 0o640, "passwords": 0o640}
    assert inodes() == first
    assert not any(secret in f.read_text() for f in files() for secret in (SERVICE_PASSWORD, grader.password))


def test_a_folder_that_stops_working_is_reported_until_it_works_again(site, tmp_path, monkeypatch):
    monkeypatch.setattr("minga.integrations.mosquitto.keeper.TICK_S", 0.02)
    keeper = access_keeper(tmp_path / "access", SERVICE, site.database)
    (tmp_path / "access/acl").unlink()
    (tmp_path / "access/acl").mkdir()
    keeper.start()
    try:
        assert "Is a directory" in eventually(lambda: keeper.trouble)
        (tmp_path / "access/acl").rmdir()
        eventually(lambda: keeper.trouble is None)
    finally:
        keeper.stop()
    assert "user minga" in (tmp_path / "access/acl").read_text()


@pytest.mark.parametrize(
    ("broker", "folder", "cause"),
    [
        (None, "access", "needs --broker"),
        (Broker("127.0.0.1", username="minga"), "access", "MINGA_BROKER_PASSWORD"),
        (Broker("127.0.0.1", username="tinta.m1", password="x"), "access", "cannot be the service's user"),
        (SERVICE, "file/access", "Not a directory"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_the_start(site, tmp_path, broker, folder, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        access_keeper(tmp_path / folder, broker, site.database)


@pytest.mark.parametrize("url", ["minga.example:1883", "mqtt://minga:secret@minga.example"])
def test_the_address_shown_to_everyone_is_a_url_with_no_password(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT"):
        public_address(url)


def test_while_there_is_one_cooperative_a_topic_without_it_gets_through_but_no_other_machines(stack, grader):
    other = stack.site.add()
    stack.start()
    service, device = stack.service(), stack.machine(grader)
    mistakes = ["minga/m1/telemetry", "minga/tinta/m-1/v1/frame"]
    forbidden = [other.topics.frame, other.topics.status, other.topics.ack, f"minga/{other.path}/x"]
    for topic in [*forbidden, "minga/tinta/_/v1/ack", *mistakes]:
        device.publish(topic, {"rpm": 1})
    assert topics_until(service, mistakes[-1]) == mistakes
