"""A site whose server has no clock battery. The tests know the true time, and the service does not."""

import json

from minga.clock import to_ms
from minga.ingest.pipeline import Pipeline
from minga.ingest.timekeeping.timekeeper import Timekeeper
from minga.store import provisional
from tests.service import eventually
from tests.site import START_MS

MINUTE_MS = 60_000


class Computer:
    """It stands in for `Host`."""

    def __init__(self, site):
        self.site, self.true_ms, self.error_ms, self.ntp = site, START_MS, 0, False
        self._boots = 0
        self.reboot(0)

    def clock_ms(self):
        return self.true_ms + self.error_ms

    def uptime_ms(self):
        return self.true_ms - self._booted_ms

    def is_synchronised(self):
        return self.ntp

    def reboot(self, off_ms, clock_ms=None):
        """A power cut. The clock then shows `clock_ms`, or else the truth."""
        self.site.pipeline.stop()
        self.true_ms += off_ms
        self.error_ms = 0 if clock_ms is None else clock_ms - self.true_ms
        self._boots += 1
        self.boot, self._booted_ms = f"boot {self._boots}", self.true_ms
        self.restart_service()

    def restart_service(self):
        site, keeper = self.site, Timekeeper(self)
        site.pipeline.stop()
        with site.database.read() as connection:
            keeper.resume(connection)
        site.clock, site.now_ms = keeper.now_ms, keeper.now_ms()
        site.pipeline = Pipeline(site.database, keeper.now_ms, timekeeper=keeper)
        site.pipeline.send = site.replies.append
        site.start()

    def set_clock(self, error_ms=0, ntp=False):
        self.error_ms, self.ntp = error_ms, ntp
        self.settle()

    def settle(self):
        """Wait until the service has had a look at its clock, and has moved whatever is due."""
        self.wait(1)
        eventually(lambda: self.send("minga/tinta/none/v1/status", b"") and not self._moving())
        self.site.catch_up()

    def wait(self, seconds):
        self.true_ms += round(seconds * 1000)
        self.site.now_ms = self.site.clock()

    def send(self, topic, payload):
        self.site.now_ms = self.site.clock()
        return self.site.deliver(topic, payload)

    def run(self, machine, seconds, every=20, **signals):
        """Undated readings, the first of them now. Returns their true times."""
        times = []
        for _ in range(seconds // every):
            times.append(self.true_ms)
            assert not self.send(machine.topics.telemetry, json.dumps(signals).encode()).refusal
            self.wait(every)
        return times

    def _moving(self):
        with self.site.database.read() as connection:
            return provisional.machine_due(connection) is not None


def last_ms(machine):
    return to_ms(machine.status().last_seen)
