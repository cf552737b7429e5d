"""Readings a second, from the first publish until the last is committed and analysed."""

import os
import subprocess
import time
from contextlib import ExitStack
from statistics import median
from typing import NamedTuple

from benchmarks.speed.fleet import Fleet, models, working
from benchmarks.speed.peer import running_peer
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import Publisher, arrays, frames, send_all, singles, wait_for
from tests.mosquitto import Mosquitto, find_program
from tests.service import Server

MACHINES = 100
SINGLES_EACH, BATCHED_EACH = 3000, 14_400
SETTLE_S = 1  # for a subscription to reach the broker
#: Mosquitto drops nothing, and keeps no subscriber waiting for want of messages in flight.
LOSSLESS = "max_queued_messages 0\nmax_inflight_messages 1000"


class Run(NamedTuple):
    per_s: float
    peak_mb: float = 0


def _payloads(encode, machines, each):
    encoded = {model: encode(working(model, each)) for model in set(models(machines))}
    return [encoded[model] for model in models(machines)]


def _burst(port, encode, machines, each, finished):
    """The machines take turns, oldest readings first, as when all send their backlogs at once."""
    channel = "v1/frame" if encode is frames else "telemetry"
    with Publisher(port) as publisher:
        for turn in zip(*_payloads(encode, machines, each), strict=True):
            for index, payload in enumerate(turn):
                publisher.prepare(f"minga/simulated/m{index}/{channel}", payload)
        time.sleep(SETTLE_S)
        began = time.perf_counter()
        send_all([publisher], in_flight=1000)
        wait_for(finished)
        return machines * each / (time.perf_counter() - began)


def _committed(server, readings):
    return lambda: server.http.get("/healthz").json()["readings"] >= readings


def of_minga(folder, encode, each, machines=MACHINES):
    with (
        Fleet(folder / "minga", models(machines)) as fleet,
        Mosquitto(folder, LOSSLESS) as broker,
        Server(fleet.folder, broker) as server,
    ):
        per_s = _burst(broker.port, encode, machines, each, _committed(server, machines * each))
        fleet.check(each)
        return Run(per_s, peak_mb(server.process))


def of_peer(folder, encode, each):
    with Mosquitto(folder, LOSSLESS) as broker, running_peer(folder, broker) as peer:
        per_s = _burst(broker.port, encode, MACHINES, each, lambda: peer.stored() >= MACHINES * each)
        run = Run(per_s, peak_mb(*peer.processes))
        assert peer.counted() == MACHINES * each
        return run


def of_limit(folder, encode, each):
    with Mosquitto(folder, LOSSLESS) as broker, open(os.devnull, "w") as nowhere:  # noqa: PTH123
        options = ["-h", broker.host, "-p", str(broker.port), "-q", "1", "-C", str(MACHINES * each)]
        command = [find_program("mosquitto_sub", "mosquitto-clients"), *options, "-t", "minga/#"]
        with subprocess.Popen(command, stdout=nowhere) as reader:
            try:
                return Run(_burst(broker.port, encode, MACHINES, each, lambda: reader.poll() is not None))
            finally:
                reader.kill()


def of_embedded(folder, encode, each, machines, in_flight):
    """Each machine has its own connection, as it must here."""
    with Fleet(folder, models(machines)) as fleet, Server(folder) as server, ExitStack() as stack:
        publishers = []
        for machine, password, payloads in zip(
            fleet.machines, fleet.passwords, _payloads(encode, machines, each), strict=True
        ):
            publisher = stack.enter_context(Publisher(server.mqtt_port, machine.topics.username, password))
            publishers.append(publisher)
            for payload in payloads:
                publisher.prepare(
                    machine.topics.frame if encode is frames else machine.topics.telemetry, payload
                )
        began = time.perf_counter()
        send_all(publishers, in_flight)
        wait_for(_committed(server, machines * each))
        per_s = machines * each / (time.perf_counter() - began)
        fleet.check(each)
        return Run(per_s, peak_mb(server.process))


def beside_the_peer(report, new_folder):
    report.heading(f"Readings a second: {MACHINES} machines, four signals, Mosquitto, QoS 1")
    cases = {
        "mosquitto_sub to /dev/null, one reading a message": (of_limit, singles, SINGLES_EACH),
        "Node-RED + InfluxDB, one reading a message": (of_peer, singles, SINGLES_EACH),
        "Minga, one reading a message": (of_minga, singles, SINGLES_EACH),
        "Node-RED + InfluxDB, JSON arrays of 60": (of_peer, arrays, BATCHED_EACH),
        "Minga, JSON arrays of 60": (of_minga, arrays, BATCHED_EACH),
        "Minga, agent frames of 60": (of_minga, frames, BATCHED_EACH),
    }
    runs = {name: [] for name in cases}
    for _ in range(report.rounds):
        for name, (measure, encode, each) in cases.items():
            runs[name].append(measure(new_folder(), encode, each))
    rates = []
    for name, found in runs.items():
        per_s, memory = [run.per_s for run in found], max(run.peak_mb for run in found)
        rates.append(median(per_s))
        spread = f"{min(per_s):,.0f} to {max(per_s):,.0f}"
        report.figure(name, f"{rates[-1]:,.0f} ({spread})" + (f", {memory:.0f} MB" if memory else ""))
    _, peer_single, single, peer_batched, _, framed = rates
    for name, ratio, least in (
        ("frames", framed / peer_batched, 2),
        ("one a message", single / peer_single, 0.6),
    ):
        report.target(f"Minga over the peer, {name}", f"{ratio:.2f}×", f"{least}×", ratio >= least)


def embedded_ceiling(report, new_folder):
    report.heading(f"Readings a second on the embedded broker: {MACHINES} machines, a connection each")
    for name, encode, each, in_flight in (
        ("one reading a message, each acknowledged before the next", singles, 120, 1),
        ("one reading a message, 20 in flight", singles, 600, 20),
        ("agent frames of 60, 20 in flight", frames, BATCHED_EACH, 20),
    ):
        report.figure(name, f"{of_embedded(new_folder(), encode, each, MACHINES, in_flight).per_s:,.0f}")
