"""Simulated machines of the five models, and a cooperative that holds them."""

from functools import cache

import numpy as np

from minga.analysis.readings import Readings, merge
from minga.derivation.changes import record
from minga.design.loader import ModelSource, load
from minga.fleet.cooperatives import add_cooperative
from minga.fleet.machines import add_machine
from minga.fleet.status import status_of
from minga.simulator import Simulator
from minga.store.database import FILE_NAME, Database
from minga.store.sqlite import sqlite_file
from minga.store.versions import migrate
from tests.released import SCHEMA, released_environment
from tests.service import Server

MODELS = ("maize-grader", "pea-sheller", "macadamia-cracker", "peanut-peeler", "honey-extractor")
FOUR_SIGNALS = ("current_a", "rpm", "weight_kg", "cycles")
START_MS = 1_779_976_800_000
SHIFT_S = 4 * 3600


def models(count):
    return [MODELS[index % len(MODELS)] for index in range(count)]


@cache
def working(model, seconds, signals=FOUR_SIGNALS):
    """A reading each second, shift after shift with no rest. With no `signals`, all that the model has."""
    simulator = Simulator(load(ModelSource(model)), seed=1, dropouts=False, brisk=True)
    shifts = [simulator.shift(START_MS + at * 1000, SHIFT_S) for at in range(0, seconds, SHIFT_S)]
    readings = merge([Readings(shift.times_ms, shift.signals) for shift in shifts])[:seconds]
    return only(readings, signals) if signals else readings


def only(readings, signals):
    columns = dict(readings.columns)
    if "weight_kg" not in columns:  # a scale for each grade
        grades = [
            v for name, v in columns.items() if name.startswith("weight_kg.") and name != "weight_kg.in"
        ]
        columns["weight_kg"] = np.round(sum(grades), 3)
    columns["rpm"] = np.round(columns["rpm"])
    return Readings(readings.times, {signal: columns[signal] for signal in signals})


def moved(readings, by_ms):
    return Readings(readings.times + by_ms, readings.columns)


class Fleet:
    def __init__(self, folder, of_models):
        self.folder, self.database = folder, Database(folder)
        with self.database.write() as connection:
            self._add(connection, of_models)

    def _add(self, connection, of_models):
        self.coop = add_cooperative(connection, "simulated", "America/Lima", 0, "es")
        added = [
            add_machine(connection, self.coop, f"m{index}", ModelSource(model))
            for index, model in enumerate(of_models)
        ]
        self.machines = [machine for machine, _ in added]
        self.passwords = [password for _, password in added]

    def server(self, broker=None):
        return Server(self.folder, broker)

    def record(self, machine, readings):
        with self.database.write() as connection:
            record(connection, machine, readings)

    def check(self, readings_each):
        """A figure counts only if every reading is stored and analysed."""
        with self.database.read() as connection:
            for machine in self.machines:
                status = status_of(connection, machine, START_MS)
                assert (status.readings, status.rejected) == (readings_each, 0), status
                assert status.run_hours > 0, status

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.database.close()


class ReleasedFleet(Fleet):
    """The same, run by Minga 0.1.0. Today's code opens its database only to check it."""

    def __init__(self, folder, of_models):
        self.folder, self.database = folder, None
        (source := folder / "source").mkdir(parents=True)
        self._environment = released_environment(source)
        with sqlite_file(folder / FILE_NAME) as connection:
            migrate(connection, SCHEMA)
            self._add(connection, of_models)

    def server(self, broker=None):
        return Server(self.folder, broker, environment=self._environment)

    def check(self, readings_each):
        self.database = Database(self.folder)
        super().check(readings_each)

    def __exit__(self, *exception):
        if self.database:
            self.database.close()


def has_analysed(server, readings):
    """Whether it has committed so many readings, and analysed them. 0.1.0 does both at once."""
    health = server.http.get("/healthz").json()
    return health["readings"] >= readings and not health.get("analysis_behind")
