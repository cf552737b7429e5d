"""How long a quiet machine waits while another sends as fast as it can."""

import multiprocessing
import time
from itertools import count

import numpy as np

from benchmarks.speed.fleet import START_MS, Fleet, models, working
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import Publisher, frames, singles
from minga_core.wire import Topics
from tests.mosquitto import Mosquitto
from tests.service import Device, Server

FLOOD_S = 60
PROBES_A_SECOND = 5


def _flood(port, path, login, sent):
    with Publisher(port, *login) as publisher:
        topic, until = Topics(path).telemetry, time.monotonic() + FLOOD_S
        tails = [payload.partition(b",")[2] for payload in singles(working(models(1)[0], 3600))[-500:]]
        for first in count(START_MS, 10 * len(tails)):
            if time.monotonic() > until:
                return
            for index, tail in enumerate(tails):
                publisher.prepare(topic, b'{"time":%d,%s' % (first + 10 * index, tail))
            publisher.send(len(tails))
            while publisher.unanswered > len(tails):
                publisher.hear()
            sent.value += len(tails)


def _waits(report, name, fleet, server, logins):
    """From the quiet machine's frame until the service's confirmation of it."""
    noisy, quiet = fleet.machines
    sent, waits = multiprocessing.Value("q"), []
    flooder = multiprocessing.Process(target=_flood, args=(server.mqtt_port, noisy.path, logins[0], sent))
    flooder.start()
    try:
        with Device(server.mqtt_port, *logins[1]) as device:
            device.subscribe(quiet.topics.ack)
            for payload in frames(working(models(2)[1], FLOOD_S * PROBES_A_SECOND * 60)):
                if not flooder.is_alive():
                    break
                began = time.perf_counter()
                device.client.publish(quiet.topics.frame, payload, 1)
                while len(device.received) == len(waits):
                    assert time.perf_counter() - began < FLOOD_S, "the quiet machine was never answered"
                    time.sleep(0.005)
                waits.append(time.perf_counter() - began)
                time.sleep(1 / PROBES_A_SECOND)
    finally:
        flooder.kill()
        flooder.join()
    median, worst = np.percentile(waits, [50, 100])
    load = f"{name}, {sent.value / FLOOD_S:,.0f} messages a second"
    report.figure(load, f"{median:.2f} s, {worst:.2f} s, {peak_mb(server.process):.0f} MB")


def noisy_neighbour(report, new_folder):
    report.heading(f"A quiet machine's wait while another floods for {FLOOD_S} s: median, worst, memory")
    with Fleet(new_folder(), models(2)) as fleet, Server(fleet.folder) as server:
        logins = [(m.topics.username, p) for m, p in zip(fleet.machines, fleet.passwords, strict=True)]
        _waits(report, "embedded broker", fleet, server, logins)
    with (
        Fleet(new_folder(), models(2)) as fleet,
        Mosquitto(new_folder(), "max_queued_messages 0") as broker,
        Server(fleet.folder, broker) as server,
    ):
        _waits(report, "Mosquitto", fleet, server, [(), ()])
