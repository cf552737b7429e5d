"""What it costs only to receive and acknowledge a message: Minga's subscriber and paho-mqtt, beside the peer.

Decoding, storing and analysis share the subscriber's interpreter. So a client can keep up with the peer
only if it takes well under the time that the peer has for each message.
"""

import asyncio
import multiprocessing
import os
import select
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.speed.peer import running_peer
from benchmarks.speed.sending import singles
from benchmarks.speed.throughput import LOSSLESS, MACHINES, SINGLES_EACH, _burst
from minga.clock import now_ms
from minga.ingest.mqtt.link import GATHER_S
from minga.ingest.mqtt.subscriber import IN_FLIGHT, Subscriber
from minga_core.broker import Broker
from tests.mosquitto import Mosquitto

MESSAGES = MACHINES * SINGLES_EACH
PAHO_BATCH = 1000


class Run(NamedTuple):
    per_s: float
    cpu_us: float  # for each message


class _InstantPipeline:
    """Counts each message as committed at once."""

    full, count = False, 0

    def submit(self, message):
        self.count += 1
        message.committed = True
        message.done(message)


def receive_with_minga(port, subscribed, finished):
    async def receive():
        pipeline = _InstantPipeline()
        subscriber = Subscriber(Broker("127.0.0.1", port), "minga", pipeline, now_ms)
        await subscriber.start()
        while subscriber.trouble:
            await asyncio.sleep(0.05)
        subscribed.set()
        while pipeline.count < MESSAGES or not subscriber.answered_all:
            await asyncio.sleep(0.05)
        finished.set()
        await asyncio.Event().wait()

    asyncio.run(receive())


def receive_with_paho(port, subscribed, finished):
    """The fastest way found: MQTT 3.1.1, no thread of paho's, and Minga's pause for packets to gather."""
    client = mqtt.Client(CallbackAPIVersion.VERSION2, "paho", clean_session=False, manual_ack=True)
    received, count, keeping_busy = [], 0, False
    client.on_message = lambda _client, _data, message: received.append(message)
    client.on_subscribe = lambda *_: subscribed.set()
    client.connect("127.0.0.1", port, keepalive=0)
    client.subscribe("minga/+/+/telemetry", qos=1)
    client.on_socket_register_write = lambda *_: None  # so that `ack` only queues its packet
    while True:
        if not keeping_busy:
            time.sleep(GATHER_S)
        select.select([client.socket()], [client.socket()] if client.want_write() else [], [])
        for before in range(PAHO_BATCH):
            client.loop_read()
            if len(received) == before:
                break
        for message in received:
            client.ack(message.mid, message.qos)
        client.loop_write()
        count, keeping_busy = count + len(received), len(received) == PAHO_BATCH
        received.clear()
        if count >= MESSAGES:
            finished.set()


def _cpu_s(processes):
    """User and system time, added up. Linux only."""
    stats = [Path(f"/proc/{each.pid}/stat").read_text().rpartition(")")[2].split() for each in processes]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def _measure(broker, processes, finished):
    before_s = _cpu_s(processes)
    per_s = _burst(broker.port, singles, MACHINES, SINGLES_EACH, finished)
    return Run(per_s, (_cpu_s(processes) - before_s) / MESSAGES * 1e6)


def of_client(folder, receive):
    subscribed, finished = multiprocessing.Event(), multiprocessing.Event()
    with Mosquitto(folder, LOSSLESS) as broker:
        process = multiprocessing.Process(target=receive, args=(broker.port, subscribed, finished))
        process.start()
        try:
            assert subscribed.wait(30), "the client did not subscribe"
            return _measure(broker, [process], finished.is_set)
        finally:
            process.kill()
            process.join()


def of_peer(folder):
    with Mosquitto(folder, LOSSLESS) as broker, running_peer(folder, broker) as peer:
        return _measure(broker, peer.processes, lambda: peer.stored() >= MESSAGES)


def receiving_only(report, new_folder):
    report.heading(f"Messages a second, and CPU time for each: Mosquitto, QoS 1, {IN_FLIGHT:,} in flight")
    cases = {
        "Node-RED + InfluxDB, which also store": of_peer,
        "Minga's subscriber, only acknowledging": lambda folder: of_client(folder, receive_with_minga),
        "paho-mqtt, only acknowledging": lambda folder: of_client(folder, receive_with_paho),
    }
    runs = {name: [] for name in cases}
    for _ in range(report.rounds):
        for name, measure in cases.items():
            runs[name].append(measure(new_folder()))
    for name, found in runs.items():
        per_s, cpu_us = (median(column) for column in zip(*found, strict=True))
        report.figure(name, f"{per_s:,.0f}, {cpu_us:.1f} µs")
