import json
from datetime import timedelta
from pathlib import Path

import pytest

from minga.clock import moment
from tests.site import START_MS

#: 1.5 kW and 10 A. In these tests it works at 7 A and 1,200 W.
MILL = (Path(__file__).parent / "mill.toml").read_text()


class Sender:
    """A machine, fed and read as a user's would be. Times are seconds from the start."""

    def __init__(self, site, folder, text=MILL):
        self.site, self.rig, self._folder = site, site.add(text=text), folder
        self.path = self.rig.path

    def file(self, headings, rows):
        lines = [
            ",".join([(moment(START_MS) + timedelta(seconds=at)).isoformat(), *map(str, values)])
            for at, *values in rows
        ]
        path = self._folder / "readings.csv"
        path.write_text("\n".join([f"time,{headings}", *lines]))
        return path

    def imports(self, headings, rows):
        self.site.command("import", self.path, self.file(headings, rows))

    def publishes(self, signals, rows):
        names = signals.split(",")
        body = [
            {"time": START_MS + round(at * 1000)} | dict(zip(names, row, strict=True)) for at, *row in rows
        ]
        self.site.now_ms = max(self.site.now_ms, *(reading["time"] for reading in body))
        assert not self.rig.publish(json.dumps(body).encode()).refusal

    @property
    def status(self):
        return self.site.command("status", self.path)

    @property
    def totals(self):
        status = self.status
        return status["run_hours"], status["energy_kwh"], status["starts"]

    @property
    def problems(self):
        return [(problem["kind"], problem["signal"]) for problem in self.status["data_problems"]]

    @property
    def rules(self):
        return [alert["rule"] for alert in self.status["alerts"]]


@pytest.fixture
def sender(site, tmp_path):
    return lambda text=MILL: Sender(site, tmp_path, text)


@pytest.fixture
def mill(sender):
    return sender()
