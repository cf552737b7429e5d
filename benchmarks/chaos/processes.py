"""The programs under test, each in a process that can be killed and started again."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

import httpx

from benchmarks.chaos.dial import Dial
from benchmarks.chaos.disk import Disk
from tests.mosquitto import Mosquitto, free_port
from tests.service import ENVIRONMENT

ROOT = Path(__file__).parents[2]
PATIENCE_S = 120


class Stuck(Exception):
    """Something did not recover."""


def wait_for(
    condition: Callable[[], object],
    what: str,
    meanwhile: Callable[[], None] = lambda: None,
    patience_s: float = PATIENCE_S,
) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise Stuck(f"waited {patience_s:.0f} s for {what}")
        meanwhile()
        time.sleep(0.02)


def kill_broker(broker: Mosquitto) -> None:
    broker.process.kill()
    broker.process.wait()


class Child:
    """A module of this tree. Its output comes through a pipe, which a full disk does not stop."""

    def __init__(self, module: str, clock: Dial, disk: Disk | None = None) -> None:
        self.log: list[str] = []
        self._module, self._clock, self._disk = module, clock, disk
        self._process: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def exit_status(self) -> int | None:
        return self._process.poll() if self._process else None

    def launch(self, *arguments: object) -> None:
        path = os.pathsep.join(map(str, (ROOT, ROOT / "services", ROOT / "edge", self._clock.path.parent)))
        words = ("-m", "benchmarks.chaos.shifted", self._clock.path, self._module, *arguments)
        self._process = subprocess.Popen(
            [sys.executable, *map(str, words)],
            env=ENVIRONMENT | {"PYTHONPATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if self._disk:
            self._disk.admit(self._process)
        threading.Thread(target=self._listen, args=(self._process,), daemon=True).start()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def terminate(self) -> None:
        assert self._process
        self._process.terminate()
        wait_for(lambda: not self.running, f"{self._module} to stop")

    def said(self, *phrases: str) -> int:
        """How many lines of its output have any of these."""
        return sum(any(phrase in line for phrase in phrases) for line in self.log)

    def _listen(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        with process.stdout as output:
            for line in output:
                self.log.append(line)


class Service(Child):
    """`minga serve` on loopback: on the broker at `broker_port`, or else with its embedded one."""

    def __init__(
        self, data: Path, clock: Dial, disk: Disk | None = None, broker_port: int | None = None
    ) -> None:
        super().__init__("minga", clock, disk)
        port, self.mqtt_port = free_port(), broker_port or free_port()
        broker = (
            ("--broker", f"mqtt://127.0.0.1:{broker_port}")
            if broker_port
            else ("--mqtt-port", self.mqtt_port)
        )
        self._arguments = ("serve", "--data", data, "--port", port, *broker)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30)

    def start(self) -> None:
        """Two faults may have killed it, and the first to end starts it again."""
        if not self.running:
            self.launch(*self._arguments)

    def health(self) -> httpx.Response | None:
        """None while it starts."""
        if not self.running:
            raise Stuck(f"the service has ended by itself:\n{''.join(self.log[-20:])}")
        try:
            return self.http.get("/healthz")
        except httpx.TransportError:
            return None

    def wait_until_healthy(self) -> None:
        wait_for(lambda: (answer := self.health()) and answer.is_success, "the service to be healthy")
