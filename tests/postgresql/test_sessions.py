"""Workers in this process, on a real Mosquitto. Undated readings show any that is taken twice."""

import asyncio
import threading
from contextlib import closing, contextmanager

import pytest

from minga.clock import now_ms
from minga.ingest.cluster.leases import Leases
from minga.ingest.cluster.sessions import LeasedSessions
from minga.ingest.mqtt.subscriber import Subscriber
from minga.ingest.pipeline import Pipeline
from minga.metrics import exposition, health_of
from minga.service import Service
from minga_edge.config import Broker
from tests.ingest.devices import Fed
from tests.mosquitto import Mosquitto
from tests.service import Device, eventually


@pytest.fixture
def broker(tmp_path, stack):
    return stack.enter_context(Mosquitto(tmp_path))


@pytest.fixture
def device(broker, stack):
    return stack.enter_context(Device(broker.port))


@contextmanager
def running(site, broker, alone=False):
    """`alone` is one process with its single session, as on SQLite."""
    with closing(site.open_database()) as database, closing(asyncio.new_event_loop()) as loop:
        leases = None if alone else Leases(database)
        pipeline = Pipeline(database, now_ms, leases)
        opening = (Broker.from_url(broker.url), "minga-test", pipeline, now_ms)
        mqtt = Subscriber(*opening) if alone else LeasedSessions(*opening, leases)
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        pipeline.start()
        asyncio.run_coroutine_threadsafe(mqtt.start(), loop).result()
        if leases:
            leases.start()
        try:
            eventually(lambda: mqtt.trouble is None)
            yield Service(database, pipeline, now_ms, lambda: mqtt.trouble, False, {"mqtt": mqtt}, leases)
        finally:
            pipeline.stop()
            asyncio.run_coroutine_threadsafe(mqtt.stop(), loop).result()
            if leases:
                leases.stop()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def test_an_upgrade_loses_no_queued_message_and_takes_none_twice(site, grader, broker, device):
    plug = Fed(site, "esphome", root="plug")

    def publish():
        for _ in range(20):
            device.publish(grader.topics.telemetry, {"rpm": 994})
            device.publish("plug/sensor/speed/state", "994")
        device.publish("minga/tinta/nothing/telemetry", {"rpm": 1})
        device.publish("minga/nowhere/m1/telemetry", {"rpm": 1})

    def stored():
        return grader.status().readings, plug.status().readings, len(site.command("rejects"))

    with running(site, broker, alone=True):
        pass
    publish()
    with running(site, broker):
        publish()
        eventually(lambda: stored() == (40, 40, 4))

    publish()
    newcomer = site.add(coop=site.add_coop("pisac"))
    device.publish(newcomer.topics.telemetry, {"rpm": 994})
    with running(site, broker):
        eventually(lambda: stored() == (60, 60, 6))
    assert (stored(), newcomer.status().readings) == ((60, 60, 6), 1)


def test_a_worker_that_joins_under_load_takes_its_share_with_nothing_lost_or_doubled(site, broker, device):
    machines, sent = [site.add(), site.add(coop=site.add_coop("pisac"))], []

    def publish():
        for machine in machines:
            device.publish(machine.topics.telemetry, {"rpm": 994})
        sent.append(1)

    with running(site, broker) as first, running(site, broker) as second:
        eventually(lambda: publish() or second.pipeline.tally.readings)
        eventually(lambda: all(machine.status().readings >= len(sent) for machine in machines))
        assert [health_of(each).owned for each in (first, second)] == [1, 1]
    assert [machine.status().readings for machine in machines] == [len(sent)] * 2


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("alone", [True, False])
def test_a_dead_mqtt_thread_is_reported(site, grader, broker, device, alone):
    with running(site, broker, alone) as service:
        assert health_of(service).ok
        service.pipeline.submit = None
        device.publish(grader.topics.telemetry, {"rpm": 994})
        eventually(lambda: "the mqtt thread has stopped" in health_of(service).troubles)
        assert b'minga_thread_up{thread="mqtt"} 0' in exposition(health_of(service))
