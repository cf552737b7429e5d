"""Minga as a user runs it: real commands, a real service process, a real MQTT client."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx
from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from tests.mosquitto import free_port

PROGRAMS = Path(sys.executable).parent
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith("MINGA_")} | {"LC_ALL": "C.UTF-8"}
URL_FILE = "postgresql.url"  # in the data folder of a site that is in PostgreSQL


def eventually(condition, seconds=40):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def _environment(arguments):
    url = Path(arguments[arguments.index("--data") + 1], URL_FILE) if "--data" in arguments else None
    return ENVIRONMENT | ({"MINGA_DATABASE": url.read_text()} if url and url.exists() else {})


def start(program, *arguments, environment=None, **options):
    command = [PROGRAMS / program, *map(str, arguments)]
    return subprocess.Popen(command, env=_environment(arguments) | (environment or {}), text=True, **options)


def run(program, *arguments):
    command = [PROGRAMS / program, *map(str, arguments)]
    return subprocess.run(command, env=_environment(arguments), text=True, capture_output=True, timeout=120)


class Server:
    """`minga serve` on free loopback ports, with its embedded broker unless given a Mosquitto."""

    def __init__(self, data, mosquitto=None, arguments=(), environment=None):
        self.data, self._environment = Path(data), environment
        self.port = free_port()
        self.mqtt_port = mosquitto.port if mosquitto else free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.data / f"serve-{self.port}.log"
        broker = ("--broker", mosquitto.url) if mosquitto else ("--mqtt-port", self.mqtt_port)
        self._arguments = ("serve", "--data", self.data, "--port", self.port, *broker, *arguments)
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=30)
        self.process = None

    def start(self, wait=True):
        self.data.mkdir(exist_ok=True)
        with self.log.open("a") as log:
            self.process = start(
                "minga", *self._arguments, environment=self._environment, stdout=log, stderr=log
            )
        if wait:
            eventually(lambda: self.health() == 200)
        return self

    def health(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get("/healthz").status_code
        except httpx.TransportError:
            return None

    def kill(self):
        """As a power cut does: a notification that a child process is sending ends too."""
        if self.process.poll() is not None:
            return
        self.process.send_signal(signal.SIGSTOP)
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError):
                if f"\nPPid:\t{self.process.pid}\n" in status.read_text():
                    os.kill(int(status.parent.name), signal.SIGKILL)
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(30)
            finally:
                self.kill()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *exception):
        self.stop()


class Device:
    """An MQTT client that remembers what it was told."""

    def __init__(
        self,
        port,
        username=None,
        password=None,
        client_id="",
        will=None,
        keepalive=60,
        protocol=mqtt.MQTTv311,
        clean_session=None,
    ):
        self.client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        self.received, self.granted = [], []
        self.gone, answered = threading.Event(), threading.Event()
        self.refused = self.reason = None

        def connected(_client, _data, _flags, reason, _properties):
            self.refused, self.reason = reason.is_failure, str(reason)
            answered.set()

        self.client.on_connect = connected
        self.client.on_message = lambda _client, _data, message: self.received.append(message)
        self.client.on_subscribe = lambda _client, _data, _mid, reasons, _p: self.granted.append(reasons[0])
        self.client.on_disconnect = lambda *_: self.gone.set()
        if username:
            self.client.username_pw_set(username, password)
        if will:
            self.client.will_set(*will, qos=1)
        self.client.connect("127.0.0.1", port, keepalive)
        self.client.loop_start()
        assert answered.wait(20)

    def publish(self, topic, payload, qos=1, retain=False):
        body = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        sent = self.client.publish(topic, body, qos, retain)
        sent.wait_for_publish(20)
        assert sent.is_published()

    def subscribe(self, topic):
        """Whether the broker allowed it."""
        before = len(self.granted)
        self.client.subscribe(topic, 1)
        return not eventually(lambda: self.granted[before:])[0].is_failure

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()
