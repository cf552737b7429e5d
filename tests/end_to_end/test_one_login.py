"""What one login may feed, and what is shown of its mistakes, on each broker."""

from contextlib import ExitStack, closing

import pytest

from minga.fleet.machines import get_machine
from tests.deploy.broker import DeployedMosquitto
from tests.ingest.devices import SENDERS, connect, recorded, refusal_problems, values
from tests.service import Device, Server, eventually
from tests.site import Rig, Site

MACHINES = (
    "tinta/mill tinta/press tinta/plug-a tinta/plug-b tinta/grader-1 tinta/sheller otra/grader-1 otra/mill"
)


class Running:
    def __init__(self, site, knows_senders):
        self.site, self.knows_senders, self.machines = site, knows_senders, {}
        site.add_coop("otra")
        for path in MACHINES.split():
            password = site.command("machine", "add", path, "--model", SENDERS / "mill.toml")["password"]
            with site.database.read() as connection:
                self.machines[path] = Rig(site, get_machine(connection, path), password)
        for path, kind, topic in [
            ("tinta/mill", "shelly", "two/status/em1:0"),
            ("tinta/press", "shelly", "two/status/em1:1"),
            ("tinta/plug-a", "shelly", "pro/#"),
            ("tinta/plug-b", "shelly", "pro/events/rpc"),
            ("otra/mill", "json", "theirs/#"),
        ]:
            connect(self.machines[path], kind, topic)

    def login(self, path):
        machine = self.machines[path]
        return Device(self.port, machine.topics.username, machine.password)

    def refused(self, *path):
        return [reject["topic"] for reject in reversed(self.site.command("rejects", *path, "--limit", 1000))]


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def running(request, tmp_path_factory, empty_database):
    folder = tmp_path_factory.mktemp(request.param)
    with ExitStack() as stack:
        site = stack.enter_context(closing(Site(folder / "data", empty_database)))
        running = Running(site, knows_senders=request.param == "embedded")
        if request.param == "embedded":
            server = Server(site.folder)
        else:
            broker = stack.enter_context(DeployedMosquitto(folder))
            server = Server(site.folder, broker, ("--mosquitto-access", broker.access))
        running.port = stack.enter_context(server).mqtt_port
        yield running
    assert "Traceback" not in server.log.read_text()


def test_one_meter_feeds_two_machines_with_the_login_of_either(running):
    mill, press = running.machines["tinta/mill"], running.machines["tinta/press"]
    for rounds, path in enumerate(("tinta/mill", "tinta/press"), 1):
        with running.login(path) as meter:
            for message in recorded("one-meter-two-machines.mqtt"):
                meter.publish(*message)
        eventually(lambda: (mill.status().readings, press.status().readings) == (3 * rounds,) * 2)  # noqa: B023
    assert (values(mill)["current_a"], values(press)["current_a"]) == (7.05, 6.95)
    assert mill.status().running and press.status().running


def test_one_message_feeds_two_machines_once_each(running):
    first, second = running.machines["tinta/plug-a"], running.machines["tinta/plug-b"]
    lines = {"switch:0": {"apower": 1200}, "switch:1": {"apower": 500}}
    with running.login("tinta/plug-b") as meter:
        meter.publish("pro/events/rpc", {"method": "NotifyStatus", "params": lines})
        meter.publish(second.topics.telemetry, {"rpm": 994})
    eventually(lambda: "rpm" in values(second))
    assert (values(first), first.status().readings) == ({"power_w": 1200}, 1)
    assert values(second) == {"power_w": 500, "rpm": 994}


def test_a_login_feeds_no_other_cooperative_and_no_other_machines_own_topic(running):
    sheller, stranger, press = (
        running.machines[path] for path in ("tinta/sheller", "otra/mill", "tinta/press")
    )
    before = press.status().readings
    with running.login("otra/mill") as theirs, running.login("tinta/mill") as ours:
        theirs.publish("two/status/em1:1", {"current": 9})
        for topic in (
            "theirs/up",
            stranger.topics.telemetry,
            sheller.topics.telemetry,
            "minga/otra/mil/telemetry",
        ):
            ours.publish(topic, {"current_a": 9})
    with running.login("tinta/sheller") as without_a_device:
        without_a_device.publish("two/status/em1:1", {"current": 9})
        without_a_device.publish(sheller.topics.telemetry, {"rpm": 994})
    assert eventually(lambda: values(sheller)) == {"rpm": 994}
    assert (values(stranger), press.status().readings, running.refused("otra/mill")) == ({}, before, [])
    if running.knows_senders:
        wrong = [stranger.topics.telemetry, sheller.topics.telemetry, "minga/otra/mil/telemetry"]
        assert (running.refused("tinta/mill"), running.refused("tinta/sheller")) == (
            wrong,
            ["two/status/em1:1"],
        )


def test_a_wrong_topic_is_shown_on_the_logins_machine_with_the_right_one(running):
    grader = running.machines["tinta/grader-1"]
    wrong = [
        *(f"minga/tinta/{name}/telemetry" for name in ("grader1", "Grader-1", "grader_1")),
        *(
            f"minga/tinta/grader-1{end}"
            for end in ("", "/", "/telemetri", "/Telemetry", "/telemetry/rpm", "/a/b/c")
        ),
        "minga/Tinta/grader-1/telemetry",
    ]
    if running.knows_senders:
        wrong += [
            "minga/tnta/grader-1/telemetry",
            "Minga/tinta/grader-1/telemetry",
            f"/{grader.topics.telemetry}",
        ]
        wrong += ["minga/otra/grader-1/telemetry", "minga/tinta/grader-1/v1/frames", "minga/" + "x" * 60_000]
    with running.login(grader.path) as device:
        for topic in wrong:
            device.publish(topic, {"rpm": 994})
        eventually(lambda: wrong[-1][:300] in running.refused(grader.path))
        assert sorted(running.refused(grader.path)) == sorted(topic[:300] for topic in wrong)
        (problem,) = refusal_problems(grader)
        assert (problem.kind, problem.blinds) == ("wrong-topic", True)
        assert all("minga/tinta/grader-1/telemetry" in problem.text(language) for language in ("en", "es"))
        assert (grader.status().readings, running.refused("otra/grader-1")) == (0, [])

        device.publish(grader.topics.telemetry, {"rpm": 994})
        eventually(lambda: not refusal_problems(grader))
