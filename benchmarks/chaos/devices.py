"""What devices with no agent lose and double, on each broker, when service, broker or link fails."""

import json
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from threading import Event

from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.chaos.agents import Login
from benchmarks.chaos.dial import Dial
from benchmarks.chaos.installation import found
from benchmarks.chaos.outcome import stored_readings
from benchmarks.chaos.processes import PATIENCE_S, ROOT, Service, Stuck, kill_broker, wait_for
from benchmarks.chaos.work import FIRST_MS
from benchmarks.speed.sending import Publisher, send_all
from minga.fleet.machines import get_machine
from minga.store.database import Database
from minga_core.wire import Topics
from tests.edge.stand_ins import Proxy
from tests.mosquitto import Mosquitto

EMBEDDED, PLAIN, SHIPPED = "embedded", "Mosquitto's defaults", "Mosquitto as in deploy/"
FAILURES = ("service killed", "link lost", "broker restarted", "broker killed")
PAYLOADS = ("dated", "numbered", "bare")
PER_S, OUTAGES, OUTAGE_S, CALM_S = 20, 3, 2, 3
BURST_MACHINES, BURST_EACH, KILL_AT = 100, 1000, 10_000
SETTLED_S = 3


@dataclass(frozen=True)
class Count:
    sent: int
    lost: int
    doubled: int

    def __str__(self) -> str:
        return f"{self.lost} / {self.doubled}"


def message(kind: str, number: int) -> bytes:
    reading: dict[str, object] = {"rpm": 994, "current_a": 4.4, "voltage_v": 220.5, "number": number}
    identity = {
        "dated": {"time": FIRST_MS + 1000 * number},
        "numbered": {"boot": 1, "seq": number},
        "bare": {},
    }
    return json.dumps(reading | identity[kind]).encode()


@dataclass(frozen=True)
class Bench:
    data: Path
    logins: list[Login]
    broker: Mosquitto | None
    service: Service

    def committed(self) -> int:
        """Messages, since the service last started."""
        answer = self.service.health()
        return int(answer.json()["messages"]) if answer else 0

    def has_caught_up(self) -> bool:
        answer = self.service.health()
        return bool(answer and answer.json()["ingest_lag_s"] < 0.5)

    def count(self, logins: Sequence[Login], sent_each: int) -> Count:
        lost = doubled = 0
        with closing(Database(self.data)) as database, database.read() as connection:
            for login in logins:
                readings, _ = stored_readings(connection, get_machine(connection, login.machine))
                numbers = readings.samples("number")[1].tolist()
                lost += sent_each - len(set(numbers))
                doubled += len(numbers) - len(set(numbers))
        return Count(sent_each * len(logins), lost, doubled)

    def settle(self) -> None:
        """Wait for the service to take all that is queued, however slowly."""
        committed, moved_at = self.committed(), time.monotonic()
        while (still_s := time.monotonic() - moved_at) < PATIENCE_S:
            time.sleep(0.5)
            health = answer.json() if (answer := self.service.health()) else None
            if health and health["messages"] != committed:
                committed, moved_at = health["messages"], time.monotonic()
            elif health and health["ok"] and not health["queued"] and still_s > SETTLED_S:
                return
        raise Stuck("the service does not take what is queued")


@contextmanager
def bench(broker_name: str, machines: int) -> Iterator[Bench]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="minga-chaos-")))
        logins = found(folder / "data", {f"m{n}": "maize-grader" for n in range(machines)})
        shipped = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        queueing = re.findall(r"^(?:persist|autosave|queue_|max_queued).*", shipped, re.MULTILINE)
        settings = "\n".join([*queueing, f"persistence_location {folder}/"]) if broker_name == SHIPPED else ""
        broker = None if broker_name == EMBEDDED else stack.enter_context(Mosquitto(folder, settings))
        service = Service(folder / "data", Dial(folder / "clock"), None, broker.port if broker else None)
        stack.enter_context(service).start()
        service.wait_until_healthy()
        yield Bench(folder / "data", list(logins.values()), broker, service)


def publish(login: Login, port: int, qos: int, kind: str, stop: Event) -> int:
    """As good firmware does: it reconnects, and at QoS 1 resends what was not acknowledged."""
    topics, acknowledged = Topics(login.machine), []
    client = Client(CallbackAPIVersion.VERSION2, topics.username)
    client.username_pw_set(topics.username, login.password)
    client.reconnect_delay_set(1, 1)
    client.on_publish = lambda *_: acknowledged.append(True)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected, "a device to connect")
        began, sent = time.monotonic(), 0
        while not stop.is_set():
            client.publish(topics.telemetry, message(kind, sent), qos)
            sent += 1
            time.sleep(max(began + sent / PER_S - time.monotonic(), 0))
        wait_for(lambda: not qos or len(acknowledged) >= sent, "a device's messages to be acknowledged")
    finally:
        client.disconnect()
        client.loop_stop()
    return sent


def fail(failure: str, site: Bench, link: Proxy) -> None:
    if failure == "service killed":
        site.service.kill()
        time.sleep(OUTAGE_S)
        site.service.start()
    elif failure == "link lost":  # first the answers, then the rest
        link.stall(one_way=True)
        time.sleep(OUTAGE_S)
        link.cut()
        link.resume()
    else:
        assert site.broker
        if failure == "broker killed":
            kill_broker(site.broker)
        site.broker.stop()
        time.sleep(OUTAGE_S)
        site.broker.start()
    site.service.wait_until_healthy()


def steady(broker_name: str, failure: str) -> list[Count]:
    """For each QoS, each kind of payload."""
    devices = list(product((0, 1), PAYLOADS))
    with bench(broker_name, len(devices)) as site, Proxy(site.service.mqtt_port) as link:
        with ThreadPoolExecutor(len(devices)) as pool:
            stop = Event()
            sending = [
                pool.submit(publish, login, link.port, *device, stop)
                for login, device in zip(site.logins, devices, strict=True)
            ]
            try:
                for _ in range(OUTAGES):
                    time.sleep(CALM_S)
                    wait_for(site.has_caught_up, "the service to catch up")
                    fail(failure, site, link)
                time.sleep(CALM_S)
            finally:
                stop.set()
        site.settle()
        return [site.count([login], each.result()) for login, each in zip(site.logins, sending, strict=True)]


def burst(broker_name: str, kind: str) -> tuple[Count, int]:
    """Also how many messages were known to be committed at the SIGKILL."""
    with (
        bench(broker_name, BURST_MACHINES) as site,
        Publisher(site.service.mqtt_port) as publisher,
        ThreadPoolExecutor(1) as pool,
    ):
        for number, login in product(range(BURST_EACH), site.logins):
            publisher.prepare(Topics(login.machine).telemetry, message(kind, number))
        sending = pool.submit(send_all, [publisher], 100)
        wait_for(lambda: site.committed() >= KILL_AT, "the burst to begin")
        before = site.committed()
        site.service.kill()
        site.service.start()
        sending.result()
        site.settle()
        return site.count(site.logins, BURST_EACH), before


def measure_devices() -> int:
    """Returns how many results break a promise of docs/reliability.md."""
    broken = 0
    cases = [(EMBEDDED, failure) for failure in FAILURES[:2]] + list(product((PLAIN, SHIPPED), FAILURES))
    print(f"Lost / doubled. Six devices send {PER_S} messages a second each, through {OUTAGES} outages.")
    print(f"{'':44}{'sent':>6}", *(f"{f'QoS {qos} {kind}':>16}" for qos, kind in product((0, 1), PAYLOADS)))
    with ProcessPoolExecutor(2) as pool:
        for (name, failure), counts in zip(cases, pool.map(steady, *zip(*cases, strict=True)), strict=True):
            print(f"{name:26}{failure:18}{counts[0].sent:6}", *(f"{c!s:>16}" for c in counts), flush=True)
            kept = (
                name == EMBEDDED or failure == "link lost" or (name == SHIPPED and failure != "broker killed")
            )
            for (qos, kind), count in zip(product((0, 1), PAYLOADS), counts, strict=True):
                broken += bool((count.lost and qos and kept) or (count.doubled and kind != "bare"))
    print(f"\nSIGKILL of the service in a burst of {BURST_MACHINES * BURST_EACH:,} messages at QoS 1")
    for name, kind in [(PLAIN, "dated"), *((SHIPPED, kind) for kind in PAYLOADS)]:
        count, before = burst(name, kind)
        print(f"{name:26}{kind:10}killed after {before:6}: lost / doubled {count}", flush=True)
        broken += bool(
            (count.lost and name == SHIPPED) or (count.doubled and kind != "bare") or before == count.sent
        )
    print(f"\n{broken} results break a promise")
    return broken
