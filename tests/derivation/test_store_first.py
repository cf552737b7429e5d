"""A sender is answered once its readings are stored. Analysis follows, and readers wait for it."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import select, update

from minga.derivation import stretch
from minga.derivation.analyser import Analyser
from minga.ingest.messages import Message
from minga.store import arrivals, derived
from minga.store.schema.accounts import machines
from minga.store.schema.readings import chunks
from tests.service import eventually
from tests.site import START_MS, as_json, columns
from tests.web.pages import Pages


def acknowledged(rig, readings):
    """As a service that was killed just after it had answered leaves them."""
    with rig.site.database.write() as connection:
        arrivals.add(connection, [(rig.installed.id, readings)])


def send(rig, payload, topic=None):
    """Through the pipeline, with nobody reading."""
    rig.site.start()
    done = threading.Event()
    body = json.dumps(payload).encode()
    message = Message(topic or rig.topics.telemetry, body, rig.site.now_ms, lambda _: done.set())
    rig.site.pipeline.submit(message)
    assert done.wait(30)
    return message


def stored_state(rig):
    with rig.site.database.read() as connection:
        return derived.load_state(connection, rig.installed.id)


def test_a_sender_is_answered_while_analysis_is_held_up(grader, monkeypatch):
    release, advance = threading.Event(), stretch.advance
    monkeypatch.setattr(stretch, "advance", lambda *given: release.wait(30) and advance(*given))
    try:
        accepted = [send(grader, {"time": START_MS + 1000 * n, "rpm": 994}).accepted for n in range(5)]
        assert (accepted, stored_state(grader).readings) == ([1] * 5, 0)
    finally:
        release.set()
    eventually(lambda: stored_state(grader).readings == 5)


def test_the_api_a_page_and_a_command_each_see_all_that_was_acknowledged(site, grader):
    api, visitor = site.api(), Pages(site).visitor()
    site.pipeline.analysis.stop()
    readers = {
        "status": lambda: api.get(f"/api/v1/machines/{grader.path}").json()["readings"],
        "fleet": lambda: api.get("/api/v1/machines").json()[0]["readings"],
        "command": lambda: site.command("status", grader.path)["readings"],
        "machine's page": lambda: visitor.get(f"/machines/{grader.path}") and stored_state(grader).readings,
        "fleet's page": lambda: visitor.get("/") and stored_state(grader).readings,
    }
    for count, (name, read) in enumerate(readers.items(), 1):
        acknowledged(grader, columns(START_MS + count * 40_000_000, 20_000, rpm=994))
        assert read() == count * 20_000, name


def test_what_was_left_unanalysed_raises_its_alert_after_a_start_with_nobody_asking(site, grader):
    acknowledged(grader, columns(START_MS, current_a=[4.4] * 60 + [36] * 10, rpm=[994] * 60 + [0] * 10))
    site.start()
    eventually(lambda: "stall/motor/" in stored_state(grader).latches)
    assert grader.alerts() == [("stall", "motor", "open")]


def test_processes_that_catch_up_at_once_count_each_reading_once(site):
    machine, alone = site.add(), site.add()
    readings = columns(START_MS, rpm=np.where(np.arange(60_000) % 5000 < 4000, 994, 0))
    alone.record(readings)
    for first in np.random.default_rng(1).permutation(range(0, 60_000, 3000)):
        acknowledged(machine, readings[first : first + 3000])

    def catch_up(_):
        with closing(site.open_database()) as database:
            Analyser(database).finish([machine.installed])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(catch_up, range(3)))
    assert machine.comparable() == alone.comparable()
    assert (machine.status().readings, machine.status().starts) == (60_000, 12)


def test_a_machine_whose_analysis_fails_keeps_its_readings_says_why_and_catches_up(site, monkeypatch, caplog):
    broken, other, api, advance = site.add("pea-sheller"), site.add(), site.api(), stretch.advance
    broken.publish(as_json(columns(START_MS, 10, rpm=79.5)))

    def failing(setup, state, readings):
        return advance(setup, state, readings) if setup.design.id != "pea-sheller" else 1 / 0

    with monkeypatch.context() as patch:
        patch.setattr(stretch, "advance", failing)
        for rig in broken, other:
            for first in (10, 3000, 6000):
                message = rig.publish(as_json(columns(START_MS + first * 1000, 2000, rpm=79.5)))
                assert (message.accepted, message.refusal) == (2000, None)
        health = api.get("/healthz")
        assert (health.status_code, "ZeroDivisionError" in health.json()["troubles"][0]) == (503, True)
        assert (other.status().readings, other.status().analysis_error) == (6000, None)
        assert (broken.status().readings, broken.status().rejected) == (10, 0)
        assert broken.status().analysis_error == "ZeroDivisionError: division by zero"
        assert "cannot be analysed" in site.printed("status", broken.path)
        assert "cannot be analysed" in Pages(site).visitor().get(f"/machines/{broken.path}").text
        assert "Not being analysed" in Pages(site).visitor().get("/").text
        exported = api.get(f"/api/v1/machines/{broken.path}/exports/readings.csv").text
        assert len(exported.splitlines()) == 1 + 6010
        assert caplog.text.count(f"The analysis of {broken.path} has failed") == 1
    eventually(lambda: api.get("/healthz").status_code == 200)
    assert (stored_state(broken).readings, broken.status().analysis_error) == (6010, None)


def test_a_design_that_no_longer_loads_costs_no_reading_of_a_device(site, grader):
    site.command("device", "add", grader.path, "--format", "json", "--topic", "workshop/mill")
    with site.database.write() as connection:
        connection.execute(update(machines).values(model="withdrawn-model"))
    assert send(grader, {"rpm": 994}, "workshop/mill").accepted == 1
    api = site.api()
    assert "withdrawn-model" in eventually(lambda: api.get("/healthz").json()["troubles"])[0]
    site.command("machine", "set", grader.path, "--model", "maize-grader")
    assert (grader.status().readings, api.get("/healthz").status_code) == (1, 200)


def test_a_late_reading_for_a_damaged_chunk_is_kept_until_the_chunk_is_mended(site, grader):
    grader.send(3600, rpm=994)
    with site.database.write() as connection:
        sound = connection.scalar(select(chunks.c.data))
        connection.execute(update(chunks).values(data=b"damaged"))
    assert grader.publish({"time": START_MS + 500, "rpm": 990}).accepted == 1
    assert grader.status().analysis_error
    with site.database.write() as connection:
        connection.execute(update(chunks).values(data=sound))
    assert (grader.status().readings, grader.status().analysis_error) == (3601, None)


@pytest.mark.parametrize("step", [1, 7])
def test_late_readings_in_many_chunks_are_all_filed(site, grader, step):
    for _ in range(20):
        grader.send(3600, rpm=994)
    acknowledged(grader, columns(START_MS + 500, 20 * 3600, every=600 * step, rpm=994))
    assert grader.status().readings == 20 * 3600 + round(120 / step)
