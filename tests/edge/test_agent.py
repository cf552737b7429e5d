"""The agent against a real Mosquitto."""

import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from minga_core.wire import Ack, encode_ack
from minga_edge.agent import Agent
from minga_edge.config import Broker, Config
from minga_edge.host import uptime_ms
from minga_edge.sensors import Sample, SensorError
from minga_edge.spool import Spool
from tests.edge.stand_ins import MACHINE, TOPICS, Computer, Proxy, Service, wait_until
from tests.mosquitto import Mosquitto, free_port


class Counter:
    interval_s = 0.005

    def __init__(self):
        self.count = 0
        self.closed = False

    def read(self):
        self.count += 1
        return [Sample({"cycles": self.count})]

    def close(self):
        self.closed = True


@contextmanager
def running(folder, broker, *sensors, host=None, **settings):
    broker = broker if isinstance(broker, Broker) else Broker("127.0.0.1", broker)
    quick = {"flush_s": 0.02, "resend_s": 0.2, "reconnect_s": 0.05}
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(
            Agent(Config(broker, MACHINE, folder, **quick | settings), sensors, host).run, stop
        )
        try:
            yield
        finally:
            stop.set()
            done.result()


def catch_up(service, counter, more=10):
    target = counter.count + more
    wait_until(lambda: len(service.values("cycles")) >= target)


def assert_each_arrived_once(service, counter):
    assert sorted(service.values("cycles")) == list(range(1, counter.count + 1))


def test_an_orderly_stop_delivers_the_last_reading_and_says_goodbye(tmp_path, broker, service):
    counter = Counter()
    with running(tmp_path, broker.port, counter, resend_s=5):
        catch_up(service, counter)
    assert_each_arrived_once(service, counter)
    wait_until(lambda: not service.statuses[-1].online)
    assert (service.statuses[-1].clean, service.statuses[-1].backlog, counter.closed) == (True, 0, True)


def test_readings_taken_with_no_broker_arrive_after_a_restart(tmp_path, broker, service):
    counter = Counter()
    with running(tmp_path, free_port(), counter):
        wait_until(lambda: counter.count >= 50)
    with running(tmp_path, broker.port):
        catch_up(service, counter, more=0)
    assert_each_arrived_once(service, counter)
    assert (service.statuses[0].backlog, len(service.stored)) == (counter.count, 1)


def test_the_brokers_acknowledgement_deletes_nothing(tmp_path, broker, service):
    service.verdict, service.answers_status = (lambda frame: False), False
    counter = Counter()
    with running(tmp_path, broker.port, counter, resend_s=0.05, frame_size=5, trust_clock=True):
        wait_until(lambda: len(service.received) >= 4)
    assert {frame.seq for frame in service.received} == {1}
    with Spool(tmp_path, MACHINE, 5) as spool:
        assert spool.backlog == counter.count


def test_a_service_that_starts_late_is_sent_everything_without_a_long_wait(tmp_path, broker):
    counter = Counter()
    with running(tmp_path, broker.port, counter, resend_s=600, status_s=0.3):
        wait_until(lambda: counter.count >= 30)
        with Service(broker.port) as service:
            catch_up(service, counter)
    assert sorted(service.values("cycles"))[:40] == list(range(1, 41))


def test_a_lost_frame_is_sent_again_unchanged(tmp_path, broker, service):
    def copies():
        return [frame for frame in service.received if frame.seq == 3]

    service.verdict = lambda frame: frame.seq != 3 or len(copies()) > 1
    counter = Counter()
    with running(tmp_path, broker.port, counter, frame_size=2):
        catch_up(service, counter, more=30)
    assert_each_arrived_once(service, counter)
    assert copies()[0] == copies()[1]


def test_confirmations_for_another_stream_and_noise_delete_nothing(tmp_path, broker, service, caplog):
    service.verdict = lambda frame: False
    counter = Counter()
    with running(tmp_path, broker.port, counter):
        wait_until(lambda: service.received)
        service.client.publish(TOPICS.ack, encode_ack(Ack("other", [1], {}, 0)))
        service.client.publish(TOPICS.ack, b"\xff")
        wait_until(lambda: "cannot be read" in caplog.text)
        service.verdict = lambda frame: True
        catch_up(service, counter)
    assert_each_arrived_once(service, counter)


def test_a_broker_restart_loses_nothing(tmp_path, broker, service):
    counter = Counter()
    with running(tmp_path, broker.port, counter):
        catch_up(service, counter)
        broker.restart()
        catch_up(service, counter)
    assert_each_arrived_once(service, counter)


def test_a_link_that_goes_silent_is_replaced(tmp_path, broker, service):
    counter = Counter()
    with Proxy(broker.port) as link, running(tmp_path, link.port, counter, keepalive_s=1):
        catch_up(service, counter)
        link.stall()
        catch_up(service, counter)
        assert link.connections >= 2
    assert_each_arrived_once(service, counter)


def test_a_failing_sensor_is_retried_and_stops_no_other(tmp_path, broker, service, caplog):
    class Loose(Counter):
        def read(self):
            self.count += 1
            if self.count == 1:
                raise SensorError("no answer on the serial port")
            return [Sample({"RPM": 50, "a/b": 1, "power_w": float("inf")})]

    counter = Counter()
    with running(tmp_path, broker.port, Loose(), counter):
        wait_until(lambda: service.values("rpm"))
    assert_each_arrived_once(service, counter)
    assert {signal for _, signal, _ in service.readings()} == {"rpm", "cycles"}
    assert "no answer on the serial port" in caplog.text


def test_a_sensor_that_keeps_failing_is_named_in_the_status_until_it_works(
    tmp_path, broker, service, monkeypatch
):
    monkeypatch.setattr("minga_edge.polling._RETRY_MS", 10)

    class Meter(Counter):
        unplugged = True

        def read(self):
            if self.unplugged:
                raise SensorError("no answer")
            return super().read()

    meter = Meter()
    with running(tmp_path, broker.port, Counter(), meter):
        wait_until(lambda: service.statuses and service.statuses[-1].sensors_failing)
        assert service.statuses[-1].sensors_failing == ("sensor 2 (Meter): no answer",)
        meter.unplugged = False
        wait_until(lambda: not service.statuses[-1].sensors_failing)


def test_sensors_read_in_one_tick_share_its_instant_however_long_they_take(tmp_path, broker, service):
    class Slow(Counter):
        interval_s = 0.1

        def read(self):
            time.sleep(0.03)
            return [Sample({"rpm": 50})]

    quick = Counter()
    quick.interval_s = 0.1
    with running(tmp_path, broker.port, Slow(), quick, flush_s=0.1):
        wait_until(lambda: len(service.values("rpm")) >= 6)
    times = {
        name: {at for at, signal, _ in service.readings() if signal == name} for name in ("rpm", "cycles")
    }
    assert len(times["rpm"] & times["cycles"]) >= 3
    assert len({at % 100 for at in times["rpm"] | times["cycles"]}) == 1


def test_a_computer_that_believes_it_is_1970_takes_the_time_from_the_service(tmp_path, broker, service):
    host, counter = Computer("first boot", clock_ms=0), Counter()
    host.uptime_ms = uptime_ms
    began_ms = time.time() * 1000
    with running(tmp_path, broker.port, counter, host=host):
        catch_up(service, counter)
        wait_until(lambda: service.statuses[-1].clock_set)
    assert_each_arrived_once(service, counter)
    assert not service.statuses[0].clock_set
    assert all(began_ms - 5000 < at < time.time() * 1000 for at, _, _ in service.readings())


@pytest.mark.parametrize("trust_clock", [True, False])
def test_frames_refused_by_a_service_that_has_lost_the_time_arrive_once_it_is_set(
    tmp_path, broker, service, trust_clock
):
    host, counter = Computer("no NTP", round(time.time() * 1000) - uptime_ms()), Counter()
    host.uptime_ms = uptime_ms
    with running(tmp_path, broker.port, counter, host=host, trust_clock=trust_clock):
        catch_up(service, counter)
        service.behind_ms = 25 * 365 * 86_400_000
        service.verdict = lambda frame: "over a day ahead"
        wait_until(lambda: len(service.received) >= len(service.stored) + 3)
    service.verdict, service.behind_ms = (lambda frame: True), 0
    with running(tmp_path, broker.port, host=host):
        catch_up(service, counter, more=0)
    assert_each_arrived_once(service, counter)


def test_a_frame_refused_for_another_reason_is_not_sent_again(tmp_path, broker, service):
    service.verdict = lambda frame: frame.seq != 2 or "unreadable"
    counter = Counter()
    with running(tmp_path, broker.port, counter, resend_s=30, status_s=30):
        wait_until(lambda: len(service.stored) >= 6)
    assert [frame.seq for frame in service.received].count(2) == 1
    with Spool(tmp_path, MACHINE, 10) as spool:
        assert [(refusal.seq, refusal.reason) for refusal in spool.refusals()] == [(2, "unreadable")]


def test_a_ruined_spool_is_kept_aside_and_recording_goes_on(tmp_path, broker, service):
    (tmp_path / "tinta.grader-1.sqlite").write_bytes(b"worn out" * 1000)
    counter = Counter()
    with running(tmp_path, broker.port, counter):
        catch_up(service, counter)
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*")] == [b"worn out" * 1000]


def test_what_the_cap_cost_is_told_to_the_service(tmp_path, broker, service):
    with Spool(tmp_path, MACHINE, 10) as spool:
        spool.count_lost(7)
    with running(tmp_path, broker.port):
        wait_until(lambda: service.statuses)
    assert service.statuses[0].dropped == 7


def test_a_wrong_password_is_named_and_recording_goes_on(tmp_path, caplog):
    counter = Counter()
    with (
        Mosquitto(tmp_path, passwords={"tinta.grader-1": "right"}) as broker,
        running(tmp_path, Broker(broker.host, broker.port, password="s3cret"), counter),
    ):
        wait_until(lambda: "refused the username or password of 'tinta.grader-1'" in caplog.text)
        seen = counter.count
        wait_until(lambda: counter.count > seen + 5)
    assert "s3cret" not in caplog.text
    with Spool(tmp_path, MACHINE, 10) as spool:
        assert spool.backlog == counter.count


def test_tls_works_with_a_trusted_certificate_and_with_no_other(tmp_path, caplog):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext"
    command = ["openssl", *request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    counter = Counter()
    with (
        Mosquitto(tmp_path, f"certfile {cert}\nkeyfile {key}") as broker,
        Service(broker.port, ca_file=cert) as service,
    ):
        with running(tmp_path, Broker(broker.host, broker.port, tls=True), counter):
            wait_until(lambda: "is not trusted" in caplog.text)
        assert not service.statuses
        with running(tmp_path, Broker(broker.host, broker.port, tls=True, ca_file=cert), counter):
            catch_up(service, counter)
    assert_each_arrived_once(service, counter)
