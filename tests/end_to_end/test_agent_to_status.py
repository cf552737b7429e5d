"""The real agent, a real broker and the real service, each in its own process."""

import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from minga.analysis.readings import merge
from minga.store import chunks
from tests.mosquitto import Mosquitto
from tests.service import Device, Server, eventually, start
from tests.site import START_MS, START_S, columns


@pytest.fixture(params=["embedded", "mosquitto"])
def server(request, site, tmp_path):
    with ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(tmp_path)) if request.param == "mosquitto" else None
        yield stack.enter_context(Server(site.folder, mosquitto))


@pytest.fixture
def replay(server, tmp_path):
    started = []

    def begin(machine, readings, *options):
        file = tmp_path / f"{len(started)}.csv"
        table = np.column_stack([readings.times, *readings.columns.values()])
        np.savetxt(file, table, "%.15g", ",", header=",".join(["time", *readings.columns]), comments="")
        broker = f"mqtt://{machine.topics.username}:{machine.password}@127.0.0.1:{server.mqtt_port}"
        arguments = ("--broker", broker, "--machine", machine.path, "--spool", tmp_path / "spool", *options)
        started.append(start("minga-edge", "replay", file, *arguments, stderr=subprocess.DEVNULL))
        return started[-1]

    yield begin
    for process in started:
        process.kill()
        process.wait()


def test_readings_go_from_agent_to_comparison_and_alert(site, server, replay):
    sheller, grader, broken = site.add("pea-sheller"), site.add(), site.add()
    agents = [
        replay(
            sheller, columns(START_MS, every=40, dose_g=[263, 248, 259, 257, 245, 240, 266, 251, 249, 266])
        ),
        replay(grader, columns(START_MS, 3601, rpm=994.3)),
        replay(broken, columns(START_MS, current_a=4.2, rpm=[994] * 60 + [0] * 60)),
    ]
    assert [agent.wait(60) for agent in agents] == [0, 0, 0]

    def get(path):
        return server.http.get(
            f"/api/v1/machines/{path}", headers={"Authorization": f"Bearer {site.token()}"}
        ).json()

    doses = get(sheller.path)["doses"]
    assert (doses["mean_g"], round(doses["sd_g"], 2), doses["within_tolerance"]) == (254.4, 9.12, 4)
    parts = {part["id"]: part for part in get(grader.path)["parts"]}
    assert parts["shaft-bearing-a"]["count"] == pytest.approx(59_660, abs=5)
    assert parts["shaft-bearing-a"]["design_life_h"] == pytest.approx(18_198, abs=1)
    assert parts["belt"]["count"] == pytest.approx(27_740, abs=5)
    assert [alert["rule"] for alert in get(broken.path)["alerts"]] == ["belt-broken"]
    eventually(lambda: get(f"{grader.path}/link")["agent_online"] is False)
    assert get(f"{grader.path}/link")["agent_backlog"] == 0

    with Device(server.mqtt_port, grader.topics.username, grader.password) as device:
        device.publish(grader.topics.telemetry, b"{oops")
        device.publish(grader.topics.telemetry, {"time": START_S + 3601, "rpm": 994.3})
    eventually(lambda: get(grader.path)["readings"] == 3602)
    assert get(grader.path)["rejected"] == 1
    server.stop()
    assert server.process.returncode == 0
    assert "Traceback" not in server.log.read_text()


@pytest.mark.parametrize("server", ["embedded"], indirect=True)  # test_chaos.py does it on Mosquitto
@pytest.mark.long
def test_a_service_killed_in_mid_replay_ends_with_every_reading_exactly_once(site, server, replay, grader):
    count = 60_000
    noise = np.random.default_rng(0).normal(0, 1, count)
    sent = columns(
        START_MS, rpm=(994 + noise).round(), current_a=(4.4 + noise / 50).round(2), cycles=np.arange(count)
    )
    agent = replay(grader, sent, "--frame-size", 60)
    for reached in (5_000, 25_000):
        eventually(lambda reached=reached: grader.status().readings >= reached)
        server.kill()
        assert grader.status().readings < count
        server.start()
    assert agent.wait(120) == 0
    assert grader.status().readings == count
    with site.database.read() as connection:
        pages = list(chunks.read(connection, grader.installed.id, 0, chunks.AFTER_ALL))
    assert sum(map(len, pages)) == count
    assert merge(pages).same_as(sent)
    undisturbed = site.add()
    undisturbed.record(sent)
    assert grader.comparable() == undisturbed.comparable()
