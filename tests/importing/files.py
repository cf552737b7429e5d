"""A mill, and files to import into it. Unless a test says otherwise, it works for 1 h and draws 1.2 kWh."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parent / "samples"
MILL = (SAMPLES.parents[1] / "screening" / "mill.toml").read_text()
START = datetime(2026, 12, 1, 13, tzinfo=UTC)  # 08:00 in Lima


def at(minute, form="%FT%TZ"):
    return (START + timedelta(minutes=minute)).strftime(form)


def epoch(minute):
    return int(START.timestamp()) + 60 * minute


def working(minute, value):
    return value if 0 <= minute < 60 else 0


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


class Importer:
    """One machine, through the API."""

    def __init__(self, site, client, **design):
        self.rig, self.client = site.add(**design), client
        self.url = f"/api/v1/machines/{self.rig.path}"

    def load(self, content, **query):
        answer = self.client.post(f"{self.url}/imports", content=content, params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def refusal(self, content, **query):
        answer = self.client.post(f"{self.url}/imports", content=content, params=query)
        assert answer.status_code == 422, answer.text
        return answer.json()["detail"]

    def status(self):
        return self.client.get(self.url).json()

    def totals(self):
        status = self.status()
        return pytest.approx((status["run_hours"], status["energy_kwh"], status["starts"]), abs=1e-6)

    def stored(self, signal):
        """Each stored value of a signal, by its time of day in Lima."""
        header, *rows = self.client.get(f"{self.url}/exports/readings.csv").text.splitlines()
        column = header.split(",").index(signal)
        cells = [row.split(",") for row in rows]
        return {row[0][11:19]: float(row[column]) for row in cells if row[column]}
