"""A web process and two workers, each real, on PostgreSQL and Mosquitto."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain

import numpy as np
import pytest

from minga.analysis.readings import merge
from minga.notifications.worker import TICK_S
from minga.store import chunks
from minga_edge.config import Broker, Config
from minga_edge.replay import Recording, replay
from tests.mosquitto import Mosquitto
from tests.notifications.receivers import Webhook
from tests.postgres import PASSWORD
from tests.service import Device, Server, eventually
from tests.site import START_MS, Site, as_json, columns

FRAMED, PLAIN, AT_ONCE = 15_000, 1500, 3


def shift(count, seed):
    """Work that ends with a broken belt."""
    noise = np.random.default_rng(seed).normal(0, 1, count)
    rpm = np.where(np.arange(count) < count - 60, (994 + noise).round(), 0)
    return columns(START_MS, rpm=rpm, current_a=(4.3 + noise / 50).round(2), cycles=np.arange(count) // 7)


def equip(site):
    """Four cooperatives, each with a machine that has an agent and one that publishes JSON."""
    coops = [site.coop, *(site.add_coop(slug) for slug in ("pisac", "lares", "ccatca"))]
    return [site.add(coop=coop) for coop in coops], [site.add(coop=coop) for coop in coops]


def stored(machine):
    with machine.site.database.read() as connection:
        return merge(list(chunks.read(connection, machine.installed.id, 0, chunks.AFTER_ALL)))


def report_a_jam(site, web):
    jammed, now_ms = site.add(), round(time.time() * 1000)
    jam = columns(now_ms - 80_000, current_a=[4.4] * 60 + [36] * 20, rpm=[994] * 60 + [0] * 20)
    login = (jammed.topics.username, jammed.password)
    answer = web.http.post(f"/api/v1/machines/{jammed.path}/telemetry", json=as_json(jam), auth=login)
    assert answer.json()["accepted"] == 80


@pytest.mark.long
def test_with_one_worker_killed_under_load_the_totals_are_those_of_an_undisturbed_run(
    site, stack, tmp_path, empty_sqlite
):
    framed, plain = equip(site)
    machines = framed + plain
    work = {each: shift(FRAMED if each in framed else PLAIN, seed) for seed, each in enumerate(machines)}
    webhook = Webhook().start()
    stack.callback(webhook.stop)
    site.command("recipient", "add", "tinta", "Taller", "--url", webhook.url)
    broker = stack.enter_context(Mosquitto(tmp_path, "max_queued_messages 100000"))
    victim, survivor, web = (
        Server(site.folder, broker, ("--only", part)) for part in ("ingest", "ingest", "web")
    )
    for server in (victim, survivor, web):
        stack.callback(server.stop)
    victim.start()  # the first has the chores too
    survivor.start(wait=False)
    web.start()

    def health(server):
        return server.http.get("/healthz").json()

    eventually(lambda: survivor.health() == 200 and health(survivor)["owned"] == health(victim)["owned"] == 2)
    assert [survivor.http.get(path).status_code for path in ("/metrics", "/", "/docs")] == [200, 404, 404]

    webhook.answering.clear()
    report_a_jam(site, web)
    eventually(lambda: webhook.received)
    time.sleep(1.5 * TICK_S)  # in which a second notifier would send it too
    webhook.answering.set()
    eventually(lambda: health(web)["outbox_backlog"] == 0)

    killed = threading.Event()

    def agent(machine):
        file, readings = tmp_path / f"{machine.installed.slug}.csv", work[machine]
        table = np.column_stack([readings.times, *readings.columns.values()])
        np.savetxt(file, table, "%.15g", ",", header=",".join(["time", *readings.columns]), comments="")
        config = Config(Broker.from_url(broker.url), machine.path, tmp_path / "spool", 500, window=2)
        return replay(Recording(file), config, timeout_s=90)

    def publisher(machine):
        """It sends each message once, so only the broker can bring it to a successor."""
        rows = as_json(work[machine])
        with Device(broker.port) as device:
            for first in range(0, PLAIN, AT_ONCE):
                device.publish(machine.topics.telemetry, rows[first : first + AT_ONCE])
                killed.wait(0.02 if first < PLAIN / 2 else 60)

    with ThreadPoolExecutor(len(machines)) as pool:
        senders = [pool.submit(agent if each in framed else publisher, each) for each in machines]
        try:
            eventually(lambda: (now := health(victim))["readings"] > FRAMED / 4 and now["queued"])
            victim.kill()
            at_death = [each.status().readings for each in framed]
        finally:
            killed.set()
        assert [each.result() for each in senders[:4]] == [FRAMED] * 4
    assert sum(count < FRAMED for count in at_death) >= 2
    eventually(lambda: all(each.status().readings >= PLAIN for each in plain))

    calm = stack.enter_context(closing(Site(tmp_path / "calm", empty_sqlite)))
    for machine, twin in zip(machines, chain(*equip(calm)), strict=True):
        twin.record(work[machine])
        assert stored(machine).same_as(work[machine])
        assert totals(machine) == totals(twin)
        assert machine.alerts() == [("belt-broken", "belt", "open")]
    assert [health(survivor)[key] for key in ("ok", "owned", "workers", "unowned")] == [True, 4, 1, 0]

    report_a_jam(site, web)  # the old alerts, which would wait, leave with an urgent one
    eventually(lambda: "".join(webhook.received).count("jammed") > 1 and not health(web)["outbox_backlog"])
    told = "".join(webhook.received)
    assert (told.count("jammed"), told.count("belt is broken")) == (2, 2)

    for server in (survivor, web):
        server.stop()
        log = server.log.read_text()
        assert (server.process.returncode, "Traceback" in log, PASSWORD in log) == (0, False, False)


def totals(machine):
    """The status, without the ids of alerts, which depend on whose came first."""
    return machine.comparable() | {"alerts": [(each.rule, each.opened) for each in machine.status().alerts]}
