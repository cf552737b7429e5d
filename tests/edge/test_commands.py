"""minga-edge as a process."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from minga_edge.config import Broker, ConfigError, load_machines
from minga_edge.spool import Spool
from tests.edge.stand_ins import MACHINE, Service, wait_until
from tests.mosquitto import Mosquitto, free_port

EXAMPLE = (Path(__file__).parents[2] / "edge/agent.example.toml").read_text()
ROWS = 300
READINGS = [(1780000000000 + row * 1000, "rpm", row) for row in range(ROWS)]


@pytest.fixture(autouse=True)
def readings_file(tmp_path):
    lines = "".join(f"{time},{value}\n" for time, _, value in READINGS)
    (tmp_path / "readings.csv").write_text("time,rpm\n" + lines)


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "minga_edge", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(*arguments):
    with started(*arguments) as process:
        output = process.communicate(timeout=60)[0]
    assert "Traceback" not in output
    return process.returncode, output


def replay(folder, url, *more):
    return "replay", folder / "readings.csv", "--broker", url, "--machine", MACHINE, "--spool", folder, *more


def configured(folder, url, extra=""):
    path = folder / "agent.toml"
    path.write_text(EXAMPLE.replace("mqtt://127.0.0.1:1883", url) + extra)
    return path


def test_replay_delivers_a_file_with_its_own_times(tmp_path):
    passwords = {"tinta.grader-1": "p@ss/w#rd", "service": "x"}
    with (
        Mosquitto(tmp_path, passwords=passwords) as broker,
        Service(broker.port, ("service", "x")) as service,
    ):
        code, output = finish(*replay(tmp_path, f"mqtt://tinta.grader-1:p@ss/w#rd@127.0.0.1:{broker.port}"))
    assert (code, service.readings()) == (0, READINGS)
    assert "all 300 readings" in output
    assert "p@ss" not in output


@pytest.mark.parametrize(
    ("option", "clock", "hours"), [((), "local", 0), (("--timezone", "America/Lima"), "utc", 5)]
)
def test_replay_leaves_the_zone_to_the_service_unless_told(tmp_path, broker, service, option, clock, hours):
    (tmp_path / "readings.csv").write_text("time,rpm\n2026-05-28 20:26:40,50\n")
    assert finish(*replay(tmp_path, broker.url, *option))[0] == 0
    assert (service.received[0].clock, service.received[0].t0_ms) == (
        clock,
        1780000000000 + hours * 3_600_000,
    )


def test_replay_takes_the_day_and_the_device_of_a_file_that_leaves_them_open(tmp_path, broker, service):
    (tmp_path / "readings.csv").write_text("time,device,rpm\n20:26:40,a,50\n20:26:41,b,60\n")
    assert finish(*replay(tmp_path, broker.url, "--day", "2026-05-28", "--source", "b"))[0] == 0
    assert [(frame.t0_ms, frame.count) for frame in service.received] == [(1780000001000, 1)]


def test_replay_killed_and_run_again_delivers_each_reading_once(tmp_path, broker, service):
    service.verdict = lambda frame: frame.seq <= 12
    arguments = replay(tmp_path, broker.url, "--frame-size", 10)
    with started(*arguments):
        wait_until(lambda: len(service.received) > 12)
    wait_until(lambda: not service.statuses[-1].online)
    assert not service.statuses[-1].clean
    assert len({frame.seq for frame in service.received}) <= 12 + 8
    service.verdict = lambda frame: True
    assert (finish(*arguments)[0], service.readings()) == (0, READINGS)


def test_replay_waits_for_a_broker_and_says_so(tmp_path, broker):
    broker.stop()
    with started(*replay(tmp_path, broker.url)) as process:
        assert any("waiting" in line and "cannot reach the broker" in line for line in process.stdout)
        broker.start()
        with Service(broker.port) as service:
            assert (process.wait(60), service.readings()) == (0, READINGS)


def test_replay_with_no_service_fails_after_its_timeout(tmp_path, broker):
    code, output = finish(*replay(tmp_path, broker.url, "--timeout", 0.3))
    assert (code, "300 readings stay in the spool" in output) == (1, True)


def test_refused_frames_fail_the_replay_and_are_kept_but_not_sent_again(tmp_path, broker, service):
    service.verdict = lambda frame: frame.seq != 2 or "too old"
    arguments = replay(tmp_path, broker.url, "--frame-size", 100)
    code, output = finish(*arguments)
    assert (code, "refused 100 readings: 'too old'" in output) == (1, True)
    service.received.clear()
    assert finish(*arguments)[0] == 0
    assert {frame.seq for frame in service.received} == {4, 5, 6}
    with Spool(tmp_path, MACHINE, 10) as spool:
        assert spool.refusals() == [(2, 100, "too old")]


def test_replay_names_a_wrong_password(tmp_path):
    with Mosquitto(tmp_path, passwords={"tinta.grader-1": "right"}) as broker:
        code, output = finish(*replay(tmp_path, f"mqtt://tinta.grader-1:s3cret@127.0.0.1:{broker.port}"))
    assert (code, "password" in output, "s3cret" in output) == (1, True, False)


def test_replay_names_a_refused_subscription(tmp_path):
    # Mosquitto's ACL file grants every subscription, so these few bytes play the broker.
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        with started(*replay(tmp_path, url)) as process, server.accept()[0] as client:
            client.recv(1000)
            client.sendall(b"\x20\x02\x00\x00")
            client.sendall(b"\x90\x03" + client.recv(1000)[2:4] + b"\x80")
            assert process.wait(30) == 1
            assert "subscribe to minga/tinta/grader-1/v1/ack" in process.stdout.read()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--timezone", "Lima"), "America/Lima"),
        (("--map", "amps=current_a"), "no such column"),
        (("--broker", "http://me:s3cret@127.0.0.1"), "mqtt://HOST:PORT"),
        (("mqtt://me:s3cret@127.0.0.1",), "unrecognized"),
    ],
)
def test_a_bad_argument_gets_one_line_with_no_password(tmp_path, more, message):
    code, output = finish(*replay(tmp_path, f"mqtt://127.0.0.1:{free_port()}", *more))
    assert code != 0
    assert (message in output, output.count("\n"), "s3cret" in output) == (True, 1, False)


def test_run_plays_a_file_from_the_example_configuration_and_stops_on_sigterm(tmp_path, broker, service):
    with started("run", configured(tmp_path, broker.url, "speed = 1000\n")) as process:
        wait_until(lambda: len(service.values("rpm")) == ROWS)
        process.terminate()
        assert process.wait(30) == 0
    times = [time for time, _, _ in service.readings()]
    assert (service.values("rpm"), times[-1] - times[0]) == (list(range(ROWS)), ROWS - 1)
    wait_until(lambda: service.statuses[-1].clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spool =", "spol =", "spol: unknown key; did you mean spool"),
        ("mqtt://127", "127", "broker: must look like"),
        ('"paste it here"', "1234", "machine.password: must be text in quotes"),
        ("paste it here", "paste\xa0it", "machine.password: has an invisible character"),
        ('"tinta/grader-1"', '"Tinta"', "machine.id: 'Tinta' is not COOP/MACHINE"),
        ("[[machine]]", "[machine]", "machine: .*double brackets"),
        ('"csv"', '"cvs"', "machine.sensor 1: type: 'cvs' is unknown; use one of ads1115, csv"),
        ("readings.csv", "gone.csv", "machine.sensor 1: path: gone.csv: cannot be read"),
        ("# speed = 1", 'speed = "fast"', "machine.sensor 1: speed: must be a number"),
        ('"spool"', "spool", "is not valid TOML: .*line 11"),
        ("spool = ", "spool =\xa0", "is not valid TOML: .*line 11.*no-break spaces"),
    ],
)
def test_a_mistake_in_the_configuration_names_file_key_and_remedy(tmp_path, old, new, message):
    path = tmp_path / "agent.toml"
    path.write_text(EXAMPLE.replace(old, new), encoding="utf-8-sig")
    with pytest.raises(ConfigError, match=f"agent.toml: {message}"):
        load_machines(path)


def test_a_password_in_another_code_page_is_not_guessed(tmp_path):
    path = tmp_path / "agent.toml"
    path.write_text("# configuración\n" + EXAMPLE.replace("paste it here", "año"), encoding="cp1252")
    with pytest.raises(ConfigError, match=r"machine\.password: .*UTF-8"):
        load_machines(path)


def test_a_broker_url_gives_its_parts_and_hides_its_password():
    broker = Broker.from_url("mqtts://me:a%25b@[::1]")
    assert broker == Broker("::1", 8883, "me", "a%b", tls=True)
    assert "a%b" not in f"{broker} {broker!r}"
