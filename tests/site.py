"""A cooperative in a real database, driven in this process, with a clock that tests move."""

import json
import math
import shutil
import threading
from pathlib import Path

import msgspec
import numpy as np
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from minga.accounts.tokens import add_token
from minga.analysis.readings import Readings, merge
from minga.cli.commands import app
from minga.derivation.changes import record
from minga.design.loader import ModelSource
from minga.fleet.cooperatives import add_cooperative
from minga.fleet.machines import add_machine, get_machine, list_machines
from minga.fleet.status import status_of
from minga.ingest.messages import Message
from minga.ingest.pipeline import Pipeline
from minga.server import create_app
from minga.service import Service
from minga.store.database import FILE_NAME, Database, parse_url
from minga.store.schema import metadata
from tests.service import URL_FILE

START_MS = 1_779_976_800_000  # 2026-05-28T14:00:00Z
START_S = START_MS // 1000


def columns(start_ms, seconds=None, every=1, **signals):
    """Readings from lists, or from single values held for `seconds`. `rpm__motor` is `rpm.motor`."""
    count = round(seconds / every) if seconds else max(np.size(values) for values in signals.values())
    times = start_ms + np.round(np.arange(count) * every * 1000).astype(np.int64)
    filled = {name: np.array(values, float) + np.zeros(count) for name, values in signals.items()}
    return Readings(times, {name.replace("__", "."): values for name, values in filled.items()})


def as_json(readings):
    """The readings as telemetry objects."""
    return [
        {"time": int(at)} | {k: v[row] for k, v in readings.columns.items() if not math.isnan(v[row])}
        for row, at in enumerate(readings.times)
    ]


class Site:
    """`empty_database` is an SQLite file to copy, or a `Postgres`."""

    def __init__(self, folder, empty_database):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self._empty_database, self.url = empty_database, None
        if isinstance(empty_database, Path):
            shutil.copy(empty_database, folder / FILE_NAME)
        else:
            self.url = empty_database.migrated()
            (folder / URL_FILE).write_text(self.url)
        self.environment = {"MINGA_DATABASE": self.url}
        self.database = self.open_database()
        self.now_ms = START_MS + 86_400_000
        self.replies = []
        self.pipeline = Pipeline(self.database, self.clock)
        self.pipeline.send = self.replies.append
        self.coop = self.add_coop("tinta")
        self._machines = 0

    def open_database(self):
        """As another process would."""
        return Database(self.folder, parse_url(self.url) if self.url else None)

    def dump(self):
        """Every row of every table, as text."""
        with self.database.read() as connection:
            tables = metadata.tables.items()
            return sorted(
                f"{name} {tuple(row)}" for name, it in tables for row in connection.execute(it.select())
            )

    def clock(self):
        return self.now_ms

    def add_coop(self, slug, timezone="America/Lima", altitude_m=0, language="en"):
        with self.database.write() as connection:
            return add_cooperative(connection, slug, timezone, altitude_m, language)

    def add(self, model="maize-grader", text=None, coop=None):
        """A machine of a built-in model, or of a file's text."""
        self._machines += 1
        source = ModelSource("custom.toml", text) if text else ModelSource(model)
        with self.database.write() as connection:
            added = add_machine(connection, coop or self.coop, f"m{self._machines}", source)
        return Rig(self, *added)

    def token(self, role="admin", coop=None):
        with self.database.write() as connection:
            return add_token(connection, coop or self.coop, role, f"{role} token", self.now_ms)

    def api(self, role="admin", coop=None, feed=None):
        """An HTTP client with a token, or with none if `role` is None."""
        self.start()
        headers = {"Authorization": f"Bearer {self.token(role, coop)}"} if role else {}
        service = Service(self.database, self.pipeline, self.clock, feed=feed)
        return TestClient(create_app(service), headers=headers)

    def command(self, *arguments):
        """The parsed output of a `minga` command with --json. A mistake is raised."""
        arguments = [*map(str, arguments), "--data", str(self.folder), "--json"]
        return json.loads(self._invoke(arguments))

    def printed(self, *arguments):
        return self._invoke([*map(str, arguments), "--data", str(self.folder)])

    def _invoke(self, arguments):
        result = CliRunner().invoke(app, arguments, env=self.environment, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    def deliver(self, topic, payload, retained=False):
        """Put a message through the pipeline, and return it with its outcome."""
        self.start()
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        done = threading.Event()
        message = Message(topic, body, self.now_ms, lambda _: done.set(), retained)
        self.pipeline.submit(message)
        assert done.wait(60)
        self.catch_up()
        return message

    def catch_up(self):
        """As every reader does, for tests that look into the database themselves."""
        with self.database.read() as connection:
            machines = list_machines(connection)
        self.pipeline.analysis.analyser.catch_up(machines)

    def start(self):
        if not self.pipeline.alive:
            self.pipeline.start()

    def close(self):
        self.pipeline.stop()
        self.database.close()
        if self.url:
            self._empty_database.drop(self.url)


class Rig:
    """One machine. `send` carries on from where the last call ended."""

    def __init__(self, site, installed, password):
        self.site, self.installed, self.password = site, installed, password
        self.path, self.topics = installed.path, installed.topics
        self.next_ms = START_MS

    def send(self, seconds=None, every=1, **signals):
        readings = columns(self.next_ms, seconds, every, **signals)
        self.next_ms += round(len(readings) * every * 1000)
        self.record(readings)

    def wait(self, seconds):
        self.next_ms += round(seconds * 1000)

    def record(self, readings):
        with self.site.database.write() as connection:
            record(connection, get_machine(connection, self.path), merge([readings]))

    def publish(self, payload, retained=False):
        return self.site.deliver(self.topics.telemetry, payload, retained)

    def status(self):
        self.site.pipeline.analysis.analyser.before_reading(self.installed.coop, self.installed.slug)
        with self.site.database.read() as connection:
            return status_of(connection, get_machine(connection, self.path), self.site.now_ms)

    def comparable(self):
        """The status as JSON, without the machine's name."""
        return msgspec.to_builtins(self.status()) | {"machine": None}

    def part(self, part_id):
        return next(part for part in self.status().parts if part.id == part_id)

    def alerts(self):
        """(rule, part, state) of each alert, oldest first."""
        in_order = sorted(self.status().alerts, key=lambda alert: alert.opened)
        return [(alert.rule, alert.part, alert.state) for alert in in_order]
