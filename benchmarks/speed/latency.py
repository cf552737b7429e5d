"""Under a live load, with pages open: from publishing a reading until it, and its alert, are committed."""

import random
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing
from functools import cache

import httpx
import numpy as np

from benchmarks.speed.fleet import (
    FOUR_SIGNALS,
    MODELS,
    START_MS,
    Fleet,
    has_analysed,
    models,
    moved,
    only,
    working,
)
from benchmarks.speed.pages import signed_in
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import Publisher, send_live, singles, wait_for
from minga.analysis.engine import advance
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.windows import WIDTH_MS
from minga.design.loader import ModelSource, load
from minga.simulator import Onset, Simulator, faults_of
from tests.mosquitto import Mosquitto
from tests.service import Server

MACHINES, FAULTY = 1000, 300
LIVE_S, HEALTHY_S = 120, 1800
LOSSLESS = "max_queued_messages 0"
#: The rules that open within 20 s of what they see.
SUDDEN = ("stall", "belt-broken", "phase-lost", "overspeed", "resonance", "ripple", "current-surge")
MACHINE_PAGES, REFRESH_S = 4, 5  # open beside the fleet's, and refreshing as a browser does


@cache
def _faulty_shifts():
    """For each fault that four signals show within an hour: the model, its readings, the alert's time."""
    found = []
    for model in MODELS:
        design = load(ModelSource(model))
        for fault in faults_of(design):
            onset = Onset(fault.id, START_MS + HEALTHY_S * 1000)
            simulator = Simulator(design, seed=1, faults=[onset], dropouts=False, brisk=True)
            shift = simulator.shift(START_MS, HEALTHY_S + 3600)
            readings = merge([only(Readings(shift.times_ms, shift.signals), FOUR_SIGNALS)])
            opened = [finding.opened_ms for finding in advance(Setup(design), State(), readings).findings]
            if opened and min(opened) < readings.times[-LIVE_S]:
                found.append((model, readings, min(opened)))
    return found


def _lives(live_from_ms):
    """Each machine's model and readings. Clocks agree, so all machines' half-minute windows close at once."""
    chance, lives = random.Random(1), []
    for index in range(FAULTY):
        model, readings, opened_ms = _faulty_shifts()[index % len(_faulty_shifts())]
        windows = (opened_ms - START_MS) // WIDTH_MS - chance.randrange(1, LIVE_S * 1000 // WIDTH_MS)
        lives.append((model, moved(readings, live_from_ms - START_MS - windows * WIDTH_MS)))
    for model in models(MACHINES - FAULTY):
        before_ms = (HEALTHY_S + chance.randrange(3600)) * 1000
        lives.append((model, moved(working(model, 7200), live_from_ms - START_MS - before_ms)))
    chance.shuffle(lives)
    return lives


def _watch_alerts(path, seen, stop):
    """Another process can read only what is committed."""
    with closing(sqlite3.connect(path)) as database:
        (last,) = database.execute("SELECT coalesce(max(id), 0) FROM alerts").fetchone()
        while not stop.wait(0.005):
            query = "SELECT id, machine_id, opened_ms, rule FROM alerts WHERE id > ? ORDER BY id"
            for alert_id, *alert in database.execute(query, [last]).fetchall():
                seen.append((*alert, time.perf_counter()))
                last = alert_id


def _watch_commits(path, samples, stop):
    """Note, ten times a second, the time of each machine's newest committed reading."""
    with closing(sqlite3.connect(path)) as database:
        while not stop.wait(0.1):
            rows = database.execute("SELECT machine_id, newest_ms FROM links").fetchall()
            samples.append((time.perf_counter(), np.array(rows, np.int64).reshape(-1, 2)))


def _longest_commit_wait(samples, sent_at, first_id, live_from_ms):
    """The greatest age that a published reading was seen to have before its commit."""
    sent, longest = np.vstack((np.reshape(sent_at, (LIVE_S, MACHINES)), np.full(MACHINES, np.inf))), 0
    for seen_at, rows in samples:
        next_second = np.zeros(MACHINES, np.int64)
        next_second[rows[:, 0] - first_id] = (rows[:, 1] - live_from_ms) // 1000 + 1
        longest = max(longest, seen_at - sent[next_second, np.arange(MACHINES)].min())
    return longest


def _keep_open(show, path, taken, stop):
    while not stop.is_set():
        began = time.perf_counter()
        try:
            show(path)
        except (httpx.ReadError, httpx.RemoteProtocolError):  # an idle connection was just closed
            continue
        taken.append(time.perf_counter() - began)
        stop.wait(REFRESH_S)


def publish_to_alert(report, new_folder):
    report.heading(f"Publish to alert: {MACHINES:,} machines at 1 Hz, one reading a message, Mosquitto")
    folder, live_from_ms = new_folder(), int(time.time() * 1000) // WIDTH_MS * WIDTH_MS
    lives = _lives(live_from_ms)
    with Fleet(folder / "minga", [model for model, _ in lives]) as fleet:
        live = []
        for machine, (_, readings) in zip(fleet.machines, lives, strict=True):
            fleet.record(machine, readings.between(0, live_from_ms))
            live.append(singles(readings.between(live_from_ms, live_from_ms + LIVE_S * 1000)))
        seen, commits, fleet_s, machine_s, stop = [], [], [], [], threading.Event()
        with (
            Mosquitto(folder, LOSSLESS) as broker,
            Server(fleet.folder, broker) as server,
            Publisher(broker.port) as publisher,
        ):
            for second in zip(*live, strict=True):
                for machine, payload in zip(fleet.machines, second, strict=True):
                    publisher.prepare(machine.topics.telemetry, payload)
            show, path = signed_in(fleet, server), fleet.database.path
            jobs = [
                (_watch_alerts, path, seen),
                (_watch_commits, path, commits),
                (_keep_open, show, "/", fleet_s),
            ]
            jobs += [
                (_keep_open, show, f"/machines/{m.path}", machine_s) for m in fleet.machines[:MACHINE_PAGES]
            ]
            threads = [threading.Thread(target=job, args=(*given, stop)) for job, *given in jobs]
            for thread in threads:
                thread.start()
            try:
                sent_at = send_live(publisher, MACHINES, LIVE_S)
                assert all(thread.is_alive() for thread in threads), "a page or a watcher failed"
                wait_for(lambda: has_analysed(server, MACHINES * LIVE_S))
            finally:
                stop.set()
                for thread in threads:
                    thread.join()
            memory = peak_mb(server.process)
    place = {machine.id: index for index, machine in enumerate(fleet.machines)}
    waits = [
        (seen_at - sent_at[(opened_ms - live_from_ms) // 1000 * MACHINES + place[machine_id]], rule)
        for machine_id, opened_ms, rule, seen_at in seen
    ]
    assert len(waits) >= FAULTY, f"only {len(waits)} alerts were raised"
    sudden = [(wait, rule) for wait, rule in waits if rule in SUDDEN]
    for name, found in ("all", waits), ("sudden", sudden):
        median, p99, worst = np.percentile([wait for wait, _ in found], [50, 99, 100])
        title = f"{name}: {len(found)} alerts of {len({rule for _, rule in found})} rules: median, p99, worst"
        report.figure(title, f"{median:.2f} s, {p99:.2f} s, {worst:.2f} s")
    report.target("sudden faults, 99th percentile", f"{p99:.2f} s", "under 1 s", p99 < 1)
    rules = Counter(rule for _, rule in waits)
    if slow := Counter(rule for wait, rule in waits if wait >= 1):
        report.figure("over 1 s", ", ".join(f"{rule} {n} of {rules[rule]}" for rule, n in slow.most_common()))
    longest = _longest_commit_wait(commits, sent_at, fleet.machines[0].id, live_from_ms)
    report.target("longest that any reading waited for its commit", f"{longest:.2f} s", "1 s", longest <= 1)
    pages = f"{np.median(fleet_s):.2f} s, {np.median(machine_s):.2f} s"
    report.figure(f"median of the fleet's page, and of {MACHINE_PAGES} machines' pages", pages)
    report.figure("memory", f"{memory:.0f} MB")
