"""Readings a second, from the first publish until the last is committed and analysed."""

import os
import subprocess
import time
from contextlib import ExitStack
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.speed.fleet import Fleet, ReleasedFleet, has_analysed, models, working
from benchmarks.speed.peer import running_peer
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import Publisher, arrays, frames, send_all, singles, wait_for
from minga.ingest.mqtt.subscriber import IN_FLIGHT
from tests.mosquitto import Mosquitto, find_program

MACHINES = 100
SINGLES_EACH, BATCHED_EACH = 3000, 14_400
SETTLE_S = 1  # for a subscription to reach the broker
#: Mosquitto drops nothing. It lets the peer have as many messages in flight as Minga asks for by MQTT 5.
LOSSLESS = f"max_queued_messages 0\nmax_inflight_messages {IN_FLIGHT}"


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


def of_minga(folder, encode, each, machines=MACHINES, kind=Fleet):
    with kind(folder / "minga", models(machines)) as fleet:
        with Mosquitto(folder, LOSSLESS) as broker, fleet.server(broker) as server:
            per_s = _burst(
                broker.port, encode, machines, each, partial(has_analysed, server, machines * each)
            )
            run = Run(per_s, peak_mb(server.process))
        fleet.check(each)
        return run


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


def of_embedded(folder, encode, each, in_flight, kind):
    """Each machine has its own connection, as it must here."""
    with kind(folder, models(MACHINES)) as fleet:
        with fleet.server() as server, ExitStack() as stack:
            publishers = []
            for machine, password, payloads in zip(
                fleet.machines, fleet.passwords, _payloads(encode, MACHINES, each), strict=True
            ):
                publisher = Publisher(server.mqtt_port, machine.topics.username, password)
                publishers.append(stack.enter_context(publisher))
                topic = machine.topics.frame if encode is frames else machine.topics.telemetry
                for payload in payloads:
                    publisher.prepare(topic, payload)
            began = time.perf_counter()
            send_all(publishers, in_flight)
            wait_for(partial(has_analysed, server, MACHINES * each))
            run = Run(MACHINES * each / (time.perf_counter() - began), peak_mb(server.process))
        fleet.check(each)
        return run


def _medians(report, new_folder, cases):
    """Run the cases in turn, round after round, and print each one's rate."""
    runs = {name: [] for name in cases}
    for _ in range(report.rounds):
        for name, (measure, *arguments) in cases.items():
            runs[name].append(measure(new_folder(), *arguments))
    rates = []
    for name, found in runs.items():
        per_s, memory = [run.per_s for run in found], max(run.peak_mb for run in found)
        rates.append(median(per_s))
        spread = f"{min(per_s):,.0f} to {max(per_s):,.0f}"
        report.figure(name, f"{rates[-1]:,.0f} ({spread})" + (f", {memory:.0f} MB" if memory else ""))
    return rates


def _ratio(report, name, ratio, least):
    report.target(name, f"{ratio:.2f}×", f"{least}×", ratio >= least)


def beside_the_peer(report, new_folder):
    report.heading(
        f"Readings a second: {MACHINES} machines, four signals, Mosquitto, {IN_FLIGHT:,} in flight"
    )
    cases = {
        "mosquitto_sub to /dev/null, one reading a message": (of_limit, singles, SINGLES_EACH),
        "Node-RED + InfluxDB, one reading a message": (of_peer, singles, SINGLES_EACH),
        "Minga, one reading a message": (of_minga, singles, SINGLES_EACH),
        "Node-RED + InfluxDB, JSON arrays of 60": (of_peer, arrays, BATCHED_EACH),
        "Minga, JSON arrays of 60": (of_minga, arrays, BATCHED_EACH),
        "Minga 0.1.0, agent frames of 60": (partial(of_minga, kind=ReleasedFleet), frames, BATCHED_EACH),
        "Minga, agent frames of 60": (of_minga, frames, BATCHED_EACH),
    }
    _, peer_single, single, peer_batched, batched, released, framed = _medians(report, new_folder, cases)
    _ratio(report, "Minga over the peer, one reading a message", single / peer_single, 1)
    _ratio(report, "Minga over the peer, JSON arrays of 60", batched / peer_batched, 1)
    _ratio(report, "Minga over 0.1.0, frames", framed / released, 1)


def embedded_ceiling(report, new_folder):
    report.heading(f"Readings a second on the embedded broker: {MACHINES} machines, a connection each")
    waiting = "one reading a message, each acknowledged before the next"
    cases = {
        f"0.1.0, {waiting}": (of_embedded, singles, 120, 1, ReleasedFleet),
        waiting: (of_embedded, singles, 120, 1, Fleet),
        "one reading a message, 20 in flight": (of_embedded, singles, 600, 20, Fleet),
        "agent frames of 60, 20 in flight": (of_embedded, frames, BATCHED_EACH, 20, Fleet),
    }
    released, today, _, _ = _medians(report, new_folder, cases)
    _ratio(report, "over 0.1.0, each acknowledged before the next", today / released, 5)
